"""The priors that were learned from real reviews."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import CELLS, build, close, load, rich_review, said, table

import statsmodels_dta as dta

TWO = load("telomerase")[:2]
EMPIRICAL = dta.Priors.empirical()


def mixture_cdf(x, centre, sd):
    return (stats.norm.cdf(x, centre, sd) + stats.norm.cdf(x, centre, 5)) / 2


def prior_draws(model):
    return model.fit_bayes(EMPIRICAL, draws=100)._estimates.prior_draws


def test_the_released_numbers_never_change():
    """A saved project names these priors, so its results rest on exactly these distributions."""
    sens, spec, tau_sens, tau_spec, rho = prior_draws(dta.BivariateGLMM(TWO)).T
    uniforms = [
        mixture_cdf(sens, 1.5, 0.96),
        mixture_cdf(spec, 2.05, 1.43),
        stats.gamma.cdf(tau_sens, 3.7, scale=0.25),
        stats.gamma.cdf(tau_spec, 3.7, scale=0.28),
        stats.beta.cdf((1 + rho) / 2, 2.6, 5.0),
    ]
    # The sampler's own normal scores are drawn with this seed, the variances' first.
    scores = np.random.default_rng(0).standard_normal((20_000, 5))[:, [3, 4, 0, 1, 2]]
    close(np.transpose(uniforms), special.ndtr(scores), 1e-6)


def test_each_level_of_a_factor_has_the_prior_of_a_lone_test():
    draws = prior_draws(build("bivariate", "test"))
    for level in (draws[:, 0], draws[:, 0] + draws[:, 2]):
        assert stats.kstest(mixture_cdf(level, 1.5, 0.96), "uniform").pvalue > 0.01


def test_a_posterior_against_a_grid():
    model = dta.UnivariateGLMM(TWO, measure="sensitivity")
    ours = model.fit_bayes(EMPIRICAL, draws=10_000).conf_int().iloc[0]
    mean, tau = np.linspace(-6, 9, 751), np.linspace(0.02, 5, 250)
    z, weights = special.roots_hermitenorm(60)
    p = special.expit(mean[:, None, None] + tau[:, None] * z)
    density = np.outer(
        np.gradient(mixture_cdf(mean, 1.5, 0.96)), stats.gamma.pdf(tau, 3.7, scale=0.25)
    )
    for row in TWO.itertuples():
        density *= stats.binom.pmf(row.tp, row.tp + row.fn, p) @ weights
    mass = density.sum(1) / density.sum()
    close(ours, np.interp([0.025, 0.975], mass.cumsum() - mass / 2, mean), 0.04)


def test_every_way_of_asking_gives_the_same_draws():
    model = dta.BivariateGLMM(TWO)
    posterior = model.fit_bayes(EMPIRICAL, draws=200)
    for priors in ("empirical", EMPIRICAL.to_dict()):
        close(model.fit_bayes(priors, draws=200).draws, posterior.draws)
    loaded = pickle.loads(pickle.dumps(posterior))
    assert loaded.priors == EMPIRICAL != dta.Priors()
    assert "equal mixture of two normal distributions" in " ".join(str(loaded.summary()).split())
    page = posterior.to_html()
    assert "estimated from 328 meta-analyses" in page and "Zenodo record 1303259" in page
    with pytest.raises(ValueError, match="'empirical'"):
        model.fit_bayes("emprical")


@pytest.mark.parametrize(
    ("name", "learned"),
    [
        ("hybrid_full", ["sens_Intercept", "spec_Intercept", "tau_sens", "tau_spec"]),
        (
            "multilevel",
            ["sens_Intercept", "spec_Intercept", "tau_sens", "tau_spec", "rho_sens_spec"],
        ),
        ("gauss", ["sens_Intercept", "spec_Intercept"]),
        ("fixed", ["sens_Intercept", "spec_Intercept"]),
    ],
)
def test_they_serve_what_each_model_has(name, learned):
    stated = build(name).fit_bayes(EMPIRICAL, draws=100).to_dict()["priors_in_words"]
    is_learned = ("an equal mixture", "gamma", "beta")
    assert [name for name, prior in stated.items() if prior.startswith(is_learned)] == learned


@pytest.mark.parametrize(
    ("name", "instead"),
    [
        ("probit", "the probit link"),
        ("hsroc", "the parameters of a curve"),
        ("threshold_location", "the parameters of a curve"),
        ("univariate_ppv", "only positive predictive value"),
        ("auc", "areas under the curve"),
        ("effects_reml", "general effect sizes"),
    ],
)
def test_other_models_say_what_is_lacking(name, instead):
    with pytest.raises(dta.NotSupportedError, match=f"this model has {instead}"):
        build(name).fit_bayes(EMPIRICAL)


def test_a_prior_of_ones_own_replaces_the_empirical_one():
    priors = dta.Priors.empirical(sensitivity=(0.6, 0.9), tau_spec=1.0)
    stated = dta.BivariateGLMM(TWO).fit_bayes(priors, draws=100).to_dict()["priors_in_words"]
    assert [stated[name].split()[0] for name in ("sens_Intercept", "spec_Intercept")] == [
        "normal",
        "an",
    ]
    assert [stated[name].split()[0] for name in ("tau_sens", "tau_spec")] == [
        "gamma,",
        "exponential,",
    ]


SCREENING = table([41, 55, 30], [2, 1, 4], [9, 14, 8], [5200, 4100, 7300])
SCATTERED = rich_review().assign(tp=[2, 98] * 12, fn=[98, 2] * 12)


@pytest.mark.parametrize(
    ("data", "unusual"),
    [(SCREENING, "the specificity"), (SCATTERED, "the variation in sensitivity")],
)
def test_a_conflict_is_a_warning_and_a_note(data, unusual):
    with pytest.warns(dta.UnreliableEstimateWarning, match=f"conflict .* since {unusual} would"):
        posterior = dta.BivariateGLMM(data).fit_bayes(EMPIRICAL, draws=500)
    assert "conflict with the empirical priors" in " ".join(posterior.notes)


def prior_checks(review):
    analyses = review.analyses()
    return list(analyses.loc[analyses["kind"] == "prior", "analysis"].str.removeprefix("Priors "))


def test_a_review_checks_each_kind_of_prior_by_the_other():
    with said():
        default, learned = dta.Review(TWO), dta.Review(TWO, priors="empirical")
        assert prior_checks(default) == ["narrower", "as given", "wider", "empirical"]
        assert prior_checks(learned) == ["narrower", "as given", "wider", "default"]
    want = dta.BivariateGLMM(TWO).fit_bayes(EMPIRICAL, draws=10_000).accuracy()
    close(learned.summary_of_findings()["sensitivity_lower"], want["lower"].iloc[:1], 1e-9)


def test_a_review_says_when_they_conflict_or_do_not_suit():
    with said() as messages:
        text = str(dta.Review(SCREENING, priors="empirical").summary())
    assert any("conflict with the empirical priors" in message for message in messages)
    assert "conflict with the empirical priors" in " ".join(text.split())
    positives = TWO[["tp", "fp"]]
    with said() as messages:
        review = dta.Review(positives, priors="empirical", measures="ppv")
        assert prior_checks(review) == ["narrower", "as given", "wider"]
    assert any("do not suit a model that has only positive" in message for message in messages)
    with pytest.raises(ValueError, match="uses no priors"):
        dta.Review(TWO, priors="empirical", estimation="likelihood")


def test_a_subgroup_that_uses_them_is_no_refusal_and_has_its_own_warning():
    usual = load("telomerase")[CELLS]
    data = pd.concat([usual, SCREENING[CELLS]], ignore_index=True)
    data["setting"] = ["clinic"] * len(usual) + ["screening"] * 3
    with said() as messages:
        records = dta.Review(data, subgroups="setting", priors="empirical").analyses()
    assert "A posterior under the given priors" not in set(records["analysis"])
    assert any("'screening': The studies conflict" in message for message in messages)


def test_a_project_and_the_command_line(tmp_path, capsys):
    from statsmodels_dta.cli import main

    TWO.to_csv(data := tmp_path / "studies.csv", index=False)
    dta.Project(data, priors="empirical").save(path := tmp_path / "review.toml")
    by_hand = tmp_path / "by_hand.toml"
    by_hand.write_text('format = 1\ndata = "studies.csv"\npriors = "empirical"\n', "utf-8")
    for project in (path, by_hand):
        with said():
            (posterior,) = dta.Project.load(project).review().posteriors.values()
        assert posterior.priors == EMPIRICAL
    assert main(["fit", str(data), "--priors", "empirical", "tau=2", "--draws", "200"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "equal mixture" in text and "exponential, with 5% above 2" in text
