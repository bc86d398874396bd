"""Every measure of a posterior is a summary of its draws, worked out here from their formulas."""

import json
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from scipy import optimize, special, stats
from support import CASES, build, close, drawn, fitted, load, review_for

import statsmodels_dta as dta
from statsmodels_dta.cli import main

LIMITS = ["estimate", "lower", "upper"]
FORBIDDEN = r"(?i:confidence|p-?value|maximum likelihood)|\bCI\b|P>\|"
expit = special.expit


@cache
def posterior(name="bivariate", covariates="1", rows=9):
    """An odd number of draws, so that a median is one of them."""
    return build(name, covariates, review_for(name)[:rows]).fit_bayes(draws=2001, progress=False)


def summary(values):
    return np.quantile(values, [0.5, 0.025, 0.975])


def test_parameters_accuracy_and_area():
    found = posterior()
    d = found.draws
    close(
        [found.params, found.bse, *found.conf_int(0.1).T.to_numpy()],
        [d.median(), d.std(), *d.quantile([0.05, 0.95]).to_numpy()],
        1e-12,
    )
    close(found.cov_params(), d.cov(), 1e-12)
    table, sens, spec = (
        found.accuracy(prevalence=0.2)[LIMITS],
        expit(d.sens_Intercept),
        expit(d.spec_Intercept),
    )
    close(table.loc["sensitivity"], summary(sens), 1e-12)
    close(table.loc["ppv"], summary(sens / (sens + 4 * (1 - spec))), 1e-12)
    logit_fpr = special.logit((np.arange(5000) + 0.5) / 5000)[:, None]
    slope = (d.tau_sens / d.tau_spec).to_numpy()
    heights = expit(d.sens_Intercept.to_numpy() + slope * (logit_fpr + d.spec_Intercept.to_numpy()))
    close(found.auc().loc["auc", LIMITS], summary(heights.mean(0)), 2e-4)
    both = ((sens > 0.7) & (spec > 0.85)).mean()
    assert found.probability(sensitivity=0.7, specificity=0.85) == pytest.approx(both)


def test_comparisons_ranks_and_marginal_effects():
    found = posterior("bivariate", "test")
    d = found.draws
    levels = expit(
        d.sens_Intercept.to_numpy()
        + np.array([0 * d.tau_sens, d["sens_test[T.b]"], d["sens_test[T.c]"]])
    )
    gap = levels[1] - levels[0]
    row = found.compare_accuracy().loc[("test=b vs test=a", "sensitivity_difference")]
    assert list(row.index) == ["estimate", "se", "lower", "upper", "probability"]
    close(row[[*LIMITS, "probability"]], [*summary(gap), (gap > 0).mean()], 1e-12)
    assert found.probability("sens_test[T.b] > 0") == row["probability"]
    close(found.rank_tests().loc["sensitivity", 1], np.bincount(levels.argmax(0)) / len(d), 1e-12)
    close(
        found.get_margeff().summary_frame().iloc[0].drop("Std. Dev."),
        row[["estimate", "probability", "lower", "upper"]],
        1e-9,
    )
    close(found.probability(sensitivity=0.75), (levels > 0.75).mean(1), 1e-12)
    close(found.predict({"test": ["c"]})["sensitivity"], np.median(levels[2]), 1e-12)
    for claim in ("sens_test[T.b] = 0", "nothing > 0"):
        with pytest.raises(ValueError, match="one inequality"):
            found.probability(claim)


def test_a_new_study_and_the_regions():
    found, rng = posterior(), np.random.default_rng(0)
    d = found.draws
    limits = found.heterogeneity().loc["sensitivity", ["prediction_lower", "prediction_upper"]]
    shares = [stats.norm.cdf(special.logit(v), d.sens_Intercept, d.tau_sens).mean() for v in limits]
    close(shares, [0.025, 0.975], 0.002)
    means, (z, w) = (
        d[["spec_Intercept", "sens_Intercept"]].to_numpy(),
        rng.standard_normal((2, len(d))),
    )
    rho = d.rho_sens_spec
    effects = np.column_stack([d.tau_spec * z, d.tau_sens * (rho * z + np.sqrt(1 - rho**2) * w)])
    for kind, points, margin in (
        ("credible", means, 0.003),
        ("prediction", means + effects, 0.015),
    ):
        inside = Path(found.region(kind=kind).to_numpy()).contains_points(expit(points))
        assert inside.mean() == pytest.approx(0.95, abs=margin)


def test_a_new_study_with_beta_margins():
    found = posterior("gauss", rows=4)
    mean, size = expit(found.draws.sens_Intercept), 1 / found.draws.icc_sens - 1
    limits = found.heterogeneity().loc["sensitivity", ["prediction_lower", "prediction_upper"]]
    close(
        [stats.beta.cdf(v, mean * size, (1 - mean) * size).mean() for v in limits],
        [0.025, 0.975],
        0.002,
    )


def test_a_huge_study_keeps_its_own_value():
    data = load("telomerase")[:3].assign(tp=[25, 17, 8000], fn=[8, 4, 2000])
    own = dta.BivariateGLMM(data).fit_bayes(draws=400).random_effects.iloc[2]
    close(
        own[["sensitivity_lower", "sensitivity_upper"]],
        stats.binomtest(8000, 10_000).proportion_ci(),
        0.001,
    )


def test_the_best_threshold_is_that_of_each_draw():
    found = posterior("threshold_location", rows=18)

    def best(d):
        def loss(at):
            below = [
                -np.expm1(-np.exp((at - d[f"{b}_Intercept"]) / np.exp(d[f"log_scale_{b}"])))
                for b in ("diseased", "healthy")
            ]
            return below[0] - below[1]

        return np.exp(optimize.minimize_scalar(loss, bounds=(2, 4.5)).x)

    want = summary([best(d) for d in found.draws.to_dict("records")])
    close(found.optimal_threshold().loc["threshold", LIMITS], want, rtol=0.002)


def test_a_note_says_when_the_priors_decide():
    def notes(data, **priors):
        return " ".join(dta.BivariateGLMM(data).fit_bayes(priors).notes)

    assert "priors decide" in notes(load("telomerase")[:2])
    assert "prior" not in notes(load("fever"))
    assert "add little to the prior on sens_Intercept" in notes(
        load("fever"), sensitivity=(0.69, 0.72)
    )


def test_prior_sensitivity_is_the_posterior_under_other_priors():
    model = dta.BivariateGLMM(load("telomerase")[:2])
    table = model.fit_bayes().prior_sensitivity()[LIMITS]
    for name, priors in {
        "narrower": (2.5, 1.5, 4),
        "as given": (5, 3, 2),
        "wider": (10, 6, 1),
    }.items():
        close(table.loc[name], model.fit_bayes(dta.Priors(*priors)).accuracy()[LIMITS][:2], 0.01)


@pytest.mark.parametrize("case", ["one_false_positive", "every_study_0_or_100"])
@pytest.mark.filterwarnings("ignore::statsmodels_dta.ConvergenceWarning")
def test_a_useless_interval_points_to_priors(case):
    notes = " ".join(dta.BivariateGLMM(pd.read_csv(CASES / f"{case}.csv")).fit().notes)
    assert "fit_bayes()" in notes and ("profile" in notes or "did not converge" in notes)
    assert "fit_bayes" not in " ".join(fitted("bivariate").notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "covariates", "rows"),
    [
        ("bivariate", "test + year", 12),
        ("hybrid_full", "1", 16),
        ("multilevel", "kit", 8),
        ("hsroc", "test", 9),
        ("threshold_location", "1", 18),
        ("latent_known", "1", 3),
        ("clayton_90", "1", 3),
        ("normal_reml", "1", 3),
        ("effects_riley", "year", 6),
    ],
)
def test_the_same_face_in_other_words(name, covariates, rows, tmp_path):
    found = build(name, covariates, review_for(name)[:rows]).fit_bayes(draws=300, progress=False)
    for member in ("association", "heterogeneity", "study_weights", "check_assumptions", "predict"):
        assert isinstance(getattr(found, member)(), pd.DataFrame)
    page = re.sub(r"base64,[^\"']*", "", found.to_html())
    texts = [
        found.summary(),
        found.summary2(),
        found,
        json.dumps(found.to_dict(), allow_nan=False),
        page,
    ]
    texts += [
        dta.regression_table([found], below=below, stars=True) for below in ("se", "ci", "pvalue")
    ]
    assert [re.findall(FORBIDDEN, str(text)) for text in texts] == [[]] * len(texts)
    assert "Bayesian inference" in page and "The priors" in page and "credible" in page
    found.save(tmp_path / "posterior.pickle")
    loaded = dta.BayesResults.load(tmp_path / "posterior.pickle")
    assert loaded.draws.equals(found.draws) and loaded.to_dict() == found.to_dict()


def test_what_needs_a_maximum_is_refused():
    found = posterior()
    for member in (
        "pvalues",
        "tvalues",
        "llf",
        "aic",
        "get_influence",
        "bootstrap",
        "plot_influence",
    ):
        with pytest.raises(dta.NotSupportedError, match="posterior"):
            getattr(found, member)()
    with pytest.raises(dta.NotSupportedError, match="probability"):
        found.t_test("sens_Intercept = 0")
    with pytest.raises(dta.NotSupportedError, match="posterior"):
        dta.compare_models(found, found.model.fit())
    assert "confidence or credible" in str(
        dta.regression_table([found, found.model.fit()], below="ci")
    )


def test_subgroups_are_posteriors_with_the_same_priors():
    data = load("fever")[:5].assign(half=list("aabbb"))
    priors = dta.Priors(tau=1)
    parts = dta.fit_subgroups(
        dta.BivariateGLMM.from_formula("~ 1", data).fit_bayes(priors, 200), "half"
    )
    close(parts["a"].draws, dta.BivariateGLMM(data[:2]).fit_bayes(priors, 200).draws, 1e-6)
    assert pickle.loads(pickle.dumps(parts["a"])).priors == priors


def test_the_figure_draws_both_densities():
    figure = posterior().plot_posterior(["sens_Intercept", "tau_sens"])
    (x, y), (tau, density) = (line.get_data() for line in drawn(figure, "prior"))
    close(y, stats.norm.pdf(x, 0, 5), rtol=0.12)
    close(density[20:-20], stats.expon.pdf(tau[20:-20]), 0.05)
    for line in drawn(figure, "posterior"):
        assert line.get_ydata().sum() * np.diff(line.get_xdata())[0] == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    pytest.importorskip("arviz")
    close(posterior().to_arviz().posterior["tau_sens"], [posterior().draws.tau_sens])


def test_the_command_line(tmp_path, capsys):
    load("telomerase")[:2].to_csv(path := tmp_path / "two.csv", index=False)
    assert main(["fit", str(path)]) == 2 and "--bayes" in capsys.readouterr().err
    flags = ["--seed", "3", "--draws", "500", "--priors", "tau=2", "sensitivity=0.6,0.9"]
    assert main(["fit", str(path), "--json", "--bayes", *flags]) == 0
    same = dta.BivariateGLMM(load("telomerase")[:2]).fit_bayes(
        {"tau": 2, "sensitivity": (0.6, 0.9)}, 500, 3
    )
    assert json.loads(capsys.readouterr().out)["params"] == same.params.to_dict()
    assert main(["fit", str(path), "--bayes", "--small-sample"]) == 2
    assert main(["fit", "--example", "melanoma_ct", "--bayes", "--draws", "200"]) == 0
    assert "full likelihood" in capsys.readouterr().out


@pytest.mark.slow
def test_priors_on_the_reference(tmp_path, capsys):
    """Ranges that leave no doubt give the posterior of a known reference."""
    data = review_for("latent")[:4]
    data.to_csv(path := tmp_path / "cohorts.csv", index=False)
    flags = [
        "--reference-sensitivity",
        "0.8499",
        "0.8501",
        "--reference-specificity",
        "0.9499",
        "0.9501",
    ]
    assert main(["fit", str(path), "--json", "--draws", "2000", *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    known = dta.LatentClassGLMM.from_formula("~ 1", data, reference=(0.85, 0.95)).fit_bayes(
        draws=2000
    )
    assert ((pd.Series(found["params"]) - known.params).abs() / known.bse).max() < 0.15
    close(
        [found["reference_accuracy"][1][end] for end in ("lower", "upper")], [0.9499, 0.9501], 3e-5
    )
