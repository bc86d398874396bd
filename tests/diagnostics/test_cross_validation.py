"""Leave-one-out scores, against refits by hand and the reference values."""

import numpy as np
import pytest
from scipy import special, stats
from support import build, close, expected, fitted, grid_loglike, load, rich_review, said

import statsmodels_dta as dta

SMALL = load("telomerase")


@pytest.mark.parametrize(("name", "want"), expected("left_out", "expected_copulas.json"))
def test_reference_totals(name, want):
    data = load(name)
    fits = {"bivariate_glmm": dta.BivariateGLMM(data).fit()} | {
        f"plackett {kind}": dta.CopulaBetaBinomial(data, copula="plackett", likelihood=kind).fit()
        for kind in ("discrete", "continuous")
    }
    table = dta.compare_models(fits, cross_validate=True)
    close(table["cv"], [want[model] for model in fits], 0.03)
    assert table[["llf", "aic", "rank"]].isna().all(axis=None) and "blank" in table.attrs["note"]


@pytest.mark.parametrize("model", [dta.BivariateGLMM, dta.BivariateNormal])
def test_a_study_is_scored_by_the_binomial_model_at_the_others_estimates(model):
    data = load("fever")[:12]
    row = model(data).fit().cross_validate().iloc[5]
    sens, spec, tau_sens, tau_spec, rho = model(data.drop(5)).fit().params
    cov = np.array([[1, rho], [rho, 1]]) * np.outer([tau_sens, tau_spec], [tau_sens, tau_spec])
    close(row["log_score"], grid_loglike(data.loc[[5]], [sens, spec], cov), 1e-3)
    z, weights = special.roots_hermitenorm(200)
    y, n = data.tp[5], data.tp[5] + data.fn[5]
    counts = stats.binom(n, special.expit(sens + tau_sens * z))
    close(row["sensitivity_p"], weights @ (counts.cdf(y) - counts.pmf(y) / 2) / weights.sum(), 1e-3)


def test_beta_margins():
    row = dta.CopulaBetaBinomial(SMALL, copula="independence").fit().cross_validate().iloc[0]
    params = dta.CopulaBetaBinomial(SMALL[1:], copula="independence").fit().params.to_numpy()
    (tp, fp, fn, tn), precision = SMALL[["tp", "fp", "fn", "tn"]].iloc[0], 1 / params[2:] - 1
    mean = special.expit(params[:2])
    counts = stats.betabinom([tp + fn, tn + fp], mean * precision, (1 - mean) * precision)
    close(row["log_score"], counts.logpmf([tp, tn]).sum(), 1e-5)
    close(row[1:], counts.cdf([tp, tn]) - counts.pmf([tp, tn]) / 2, 1e-3)


def test_effect_sizes_are_scored_by_their_normal_density():
    data = rich_review()
    row = fitted("effects_reml").cross_validate().iloc[3]
    *mean, tau1, tau2, rho = build("effects_reml", data=data.drop(3)).fit().params
    se, tau = data.loc[3, ["s1", "s2"]].to_numpy(float), np.array([tau1, tau2])
    cov = np.outer(se, se) * [[1, 0.3], [0.3, 1]] + np.outer(tau, tau) * [[1, rho], [rho, 1]]
    y = data.loc[3, ["y1", "y2"]].to_numpy(float)
    close(row["log_score"], stats.multivariate_normal(mean, cov).logpdf(y), 1e-5)
    close(row[["y1_p", "y2_p"]], stats.norm.cdf(y, mean, np.sqrt(np.diag(cov))), 1e-5)


def test_a_posterior_averages_over_the_draws_of_the_others():
    data = SMALL[:4]
    row = dta.BivariateGLMM(data, cov_struct="fixed").fit_bayes().cross_validate().iloc[0]
    logit, score = np.linspace(-8, 8, 4001)[:, None], 0.0
    for right, wrong in (("tp", "fn"), ("tn", "fp")):
        each = stats.binom.pmf(data[right], data[right] + data[wrong], special.expit(logit))
        others = stats.norm.pdf(logit[:, 0], 0, 5) * each[:, 1:].prod(1)
        score += np.log(others @ each[:, 0] / others.sum())
    close(row["log_score"], score, 0.1)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("hybrid", "ignores their correlation"),
        ("groups", "most extreme"),
        ("threshold_location", "most extreme"),
        ("hsroc", ""),
        ("auc", ""),
        ("univariate_ppv", ""),
    ],
)
def test_other_models(name, note):
    results = fitted(name)
    table = results.cross_validate()
    assert len(table) == results.nobs and note in table.attrs["note"]
    in_sample = results.model.loglikeobs(results.params)
    if name != "auc":  # its likelihood is restricted
        assert (table["log_score"] < in_sample + 1e-4).all()
    assert table.iloc[:, -1].between(0, 1).all() and 0.3 < table.iloc[:, -1].mean() < 0.7
    if name == "hybrid":
        assert (table["prevalence_p"].isna() == (rich_review()["design"] != "cohort").values).all()


def test_leaving_a_study_out_keeps_the_meaning_of_box_and_coxs_parameters():
    model = build("threshold_boxcox")
    rows = np.flatnonzero(model._studies.codes > 0)
    others = model._rebuilt(model._studies.coded_alike(rows))
    close(others.predict(model.start_params), model.predict(model.start_params).iloc[rows], 1e-12)


def test_differences_pair_the_studies_in_any_order():
    glmm = dta.BivariateGLMM(SMALL).fit()
    shuffled = dta.BivariateGLMM(SMALL[::-1], link="probit").fit()
    table = dta.compare_models(glmm, shuffled, cross_validate=True)
    gaps = glmm.cross_validate()["log_score"] - shuffled.cross_validate()["log_score"]
    worse = table.iloc[table["cv"].argmin()]
    close(worse[["delta_cv", "delta_cv_se"]], [abs(gaps.sum()), 10**0.5 * gaps.std()], 1e-9)
    close(table["aic"], [glmm.aic, shuffled.aic], 1e-12)


def test_a_study_that_decides_a_coefficient_has_no_score():
    data = SMALL.assign(kind=["rare"] + ["usual"] * 9)
    fits = [dta.BivariateGLMM.from_formula(f, data).fit() for f in ("~ 1", "~ kind")]
    with said() as messages:
        table = dta.compare_models(fits, cross_validate=True)
    assert f"Every total leaves out {SMALL['study'][0]!r}" in messages[-1]
    close(table["cv"].iloc[0], fits[0].cross_validate()["log_score"].iloc[1:].sum(), 1e-9)


def test_the_only_study_with_an_error_is_given_no_chance():
    results = dta.BivariateGLMM(SMALL.assign(fn=[4] + [0] * 9)).fit()
    with pytest.warns(dta.UnreliableEstimateWarning, match="no chance at all"):
        scores = results.cross_validate()["log_score"]
    assert scores.iloc[0] == -np.inf and np.isfinite(scores[1:]).all()


def test_refits_need_as_many_studies_as_a_fit():
    with pytest.warns(dta.UnreliableEstimateWarning, match="Too few studies"):
        table = dta.BivariateGLMM(SMALL[:3]).fit().cross_validate()
    assert table.isna().all(axis=None)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (lambda: dta.BivariateGLMM(rich_review()[1:]).fit(), "different studies"),
        (lambda: fitted("groups"), "different studies"),
        (lambda: fitted("hybrid"), "predict different things"),
        (lambda: fitted("effects_reml"), "predict different things"),
    ],
)
def test_other_studies_or_margins_are_refused(other, reason):
    with pytest.raises(dta.NotSupportedError, match=reason):
        dta.compare_models(fitted("bivariate"), other(), cross_validate=True)
