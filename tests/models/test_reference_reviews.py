"""Every entry of the reference file, to the tolerances that come with it."""

import numpy as np
import pytest
from scipy import special
from support import bivariate, close, expected, review

import statsmodels_dta as dta
from statsmodels_dta.likelihoods.copula.families import COPULAS


def sigma(results):
    first, second, rho = results.params[-3:]
    return [first**2, first * second * rho, second**2]


@pytest.mark.parametrize(("key", "want"), expected("bivariate_glmm"))
def test_bivariate_glmm(key, want):
    name, _, covariates = key.partition(" ~ ")
    results, size = bivariate(name, f"~ {covariates or 1}"), len(want["beta"])
    assert results.converged
    close([*results.params[:size], results.llf], [*want["beta"], want["llf"]], 1e-4)
    close(
        [*results.bse[:size], *results.params[size:]], want["bse"] + want["tau"] + want["rho"], 2e-3
    )


@pytest.mark.parametrize(("name", "want"), expected("hybrid_composite"))
def test_hybrid_composite(name, want):
    for cov_type in ("composite", "sandwich"):
        results = dta.HybridGLMM(review(name)).fit(cov_type=cov_type)
        close([*results.params, results.llf], [*want["beta"], *want["tau"], want["llf"]], 1e-4)
        close(results.cov_params().iloc[:3, :3], want[f"cov_beta_{cov_type}"], 1e-4)


@pytest.mark.parametrize(("name", "want"), expected("hybrid_full"))
def test_hybrid_full(name, want):
    results = dta.HybridGLMM(review(name), likelihood="full").fit()
    close([*results.params[:3], results.llf], [*want["beta"], want["llf"]], 1e-3)
    close([*results.bse[:3], *results.params[3:]], want["bse"] + want["tau"] + want["rho"], 1e-2)


@pytest.mark.parametrize(("name", "estimators"), expected("bivariate_normal"))
def test_bivariate_normal(name, estimators):
    for estimator, want in estimators.items():
        results = dta.BivariateNormal(review(name), estimator=estimator).fit()
        close([*results.params[:2], *results.bse[:2]], want["beta"] + want["bse"], 1e-3)
        if estimator != "fixed":
            close(sigma(results), want["sigma"], 1e-3)


@pytest.mark.parametrize(("name", "want"), expected("mada_auc"))
@pytest.mark.filterwarnings("ignore:The correlation is on a boundary")
def test_auc(name, want):
    close(dta.BivariateNormal(review(name)).fit().auc().loc["auc", "estimate"], want, 0.015)


@pytest.mark.parametrize(("key", "want"), expected("copula"))
@pytest.mark.filterwarnings("ignore:Clayton's theta is negative")
def test_copula(key, want):
    name, copula, likelihood = key.split()
    results = dta.CopulaBetaBinomial(review(name), copula=copula, likelihood=likelihood).fit()
    close(
        [*special.expit(results.params[:2]), *results.params[2:4]], want["mean"] + want["icc"], 1e-3
    )
    close(results.llf, want["llf"], 5e-3)
    measure = "theta" if "theta" in want else "kendall_tau"
    close(results.association().loc[measure, "estimate"], want[measure], 1e-3)


@pytest.mark.parametrize(("name", "_"), expected("mada_auc"))
@pytest.mark.filterwarnings("ignore:Clayton's theta is negative")
@pytest.mark.slow
def test_every_copula_converges(name, _):
    for copula in COPULAS:
        for options in ({}, {"likelihood": "continuous"}, {"rotation": 90 * (copula == "clayton")}):
            results = dta.CopulaBetaBinomial(review(name), copula=copula, **options).fit()
            assert results.converged
            assert (results.bse.drop(results.at_boundary) > 0).all()


@pytest.mark.parametrize(("key", "want"), expected("multivariate"))
def test_multivariate(key, want):
    name, estimator = key.split()
    data = review(name)
    if name == "periodontal":
        corr = data["cov"] / np.sqrt(data.var_pd * data.var_al)
        formula, options = "pd + al ~ 1", {"var": ["var_pd", "var_al"], "within_corr": corr}
    else:
        formula, options = "y1 + y2 ~ 1", {"se": ["s1", "s2"]}
    results = dta.MultivariateMeta.from_formula(formula, data, estimator=estimator, **options).fit()
    actual = {
        "beta": results.params[:2],
        "bse": results.bse[:2],
        "tau2": results.params[2:4] ** 2,
        "psi2": results.params[2:4] ** 2,
        "rho": results.params.iloc[-1],
        "sigma": sigma(results),
        "cov_beta_opg": results.cov_params().iloc[:2, :2],
    }
    for field, value in want.items():
        close(actual[field], value, 1e-2 if estimator == "riley" else 1e-4)


@pytest.mark.parametrize(("name", "want"), expected("weights"))
def test_weights(name, want):
    if name == "fever_firsttemp":
        close(bivariate("fever", "~ firsttemp").study_weights().T, list(want.values()), 0.25)
        return
    close(bivariate(name).study_weights().T, [want["glmm_sens"], want["glmm_spec"]], 0.25)
    weights = dta.BivariateNormal(review(name)).fit().study_weights()
    close(weights.T, [want["normal_sens"], want["normal_spec"]], 0.06)


def test_two_tests_in_each_study_against_glmmadaptive():
    results = bivariate("ascus", "~ Test", groups="study")
    close([*results.params[:4], results.llf], [2.220, -1.321, 0.577, 0.001, -200.030], 1e-3)
    assert results.nobs == len(results.study_weights()) == len(results.get_influence().params) == 10
