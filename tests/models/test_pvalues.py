"""For every model, a p-value is under alpha just when its interval excludes no effect."""

import numpy as np
import pytest
from scipy import stats
from support import MODELS, SLOW_MODELS, bivariate, close, fitted, rich_review

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

COVARIANCES = {
    "default": None,
    "small": {"small_sample": True},
    "bootstrap": {"cov_type": "bootstrap", "nrep": 40, "seed": 1, "small_sample": True},
}


def with_covariance(results, kind):
    if COVARIANCES[kind] is None:
        return results
    default = results.model._problem.criterion.covariance_type(None, True)
    return results.get_robustcov_results(**{"cov_type": default} | COVARIANCES[kind])


def check(pvalues, limits_at, nulls, smallest=1e-9):
    """Ask for the intervals just above and just below some of the p-values, and at 5%."""
    pvalues = np.ravel(pvalues)
    usable = np.sort(pvalues[(pvalues > 1.01 * smallest) & (pvalues < 0.99)])
    for alpha in [0.05, *np.outer([*usable[:1], *usable[-1:]], [0.995, 1.005]).ravel()]:
        lower, upper = np.asarray(limits_at(alpha)).T
        has_both = ~np.isnan(pvalues) & ~np.isnan(lower)
        excludes = (lower > nulls) | (upper < nulls)
        assert has_both.any() and list((pvalues < alpha)[has_both]) == list(excludes[has_both])


def nulls_of(results):
    is_plackett = results.model.options.get("copula") == "plackett"
    return 1.0 * (is_plackett & (results.params.index == "theta"))


@pytest.mark.parametrize("kind", ["default", "small"])
@pytest.mark.parametrize("name", MODELS | SLOW_MODELS)
def test_parameters(name, kind):
    results = with_covariance(fitted(name), kind)
    nulls, is_variance = nulls_of(results), results.params.index.str.match("tau|icc")
    assert list(results.pvalues.isna()) == list(is_variance)
    for parameter, pvalue in results.pvalues.dropna().items():
        null = nulls[results.params.index.get_loc(parameter)]
        check([pvalue], lambda alpha, own=parameter: results.conf_int(alpha, [own]), null)
    rows = np.eye(len(nulls))[~is_variance]
    test = results.t_test((-2 * rows, -2 * nulls[~is_variance]))
    close(test.pvalue, results.pvalues.dropna(), 1e-12)
    close(test.conf_int(0.1), -2 * results.conf_int(0.1).to_numpy()[~is_variance, ::-1], 1e-9, 1e-9)
    close(
        results.wald_test((rows[-1], nulls[~is_variance][-1])).pvalue,
        np.ravel(test.pvalue)[-1],
        1e-9,
    )


@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, kind) for name in MODELS for kind in ("default", "small")]
    + [(name, "bootstrap") for name in ("bivariate", "hybrid", "normal_reml", "effects_reml")],
)
def test_comparisons_and_marginal_effects(name, kind):
    results = with_covariance(fitted(name, "test"), kind)
    smallest = 1 / 30 if kind == "bootstrap" else 1e-9
    effects = results.get_margeff()
    columns = ["Conf. Int. Low", "Cont. Int. Hi."]
    pvalues = effects.summary_frame()["Pr(>|z|)"]
    check(pvalues, lambda alpha: effects.summary_frame(alpha)[columns], 0.0, smallest)
    if results.model._problem.link is None:
        return
    table = results.compare_accuracy()
    nulls = table.index.get_level_values("measure").str.contains("ratio") * 1.0

    def limits_at(alpha):
        return results.compare_accuracy(alpha=alpha)[["lower", "upper"]]

    check(table["pvalue"], limits_at, nulls, smallest)


def test_a_correlation_near_its_limit_earns_no_stars():
    results = bivariate("ogt")
    rho, se = results.params["rho_sens_spec"], results.bse["rho_sens_spec"]
    fishers_z = np.arctanh(rho) * (1 - rho**2) / se
    close(results.pvalues["rho_sens_spec"], 2 * stats.norm.sf(abs(fishers_z)), 1e-12)
    assert results.pvalues["rho_sens_spec"] > 0.05 and results.conf_int().iloc[-1].prod() < 0


def test_placketts_theta_is_tested_against_one():
    results = fitted("plackett_continuous")
    theta, se = results.params["theta"], results.bse["theta"]
    close(results.tvalues["theta"], np.log(theta) * theta / se, 1e-12)
    close(results.t_test("theta = 1").tvalue, results.tvalues["theta"], 1e-12)


def test_no_bootstrap_pvalue_is_zero():
    data = rich_review().assign(is_high=lambda own: own.tp / (own.tp + own.fn) > 0.75)
    results = bivariate(data, "~ is_high").get_robustcov_results("bootstrap", nrep=40, seed=1)
    close(results.compare_accuracy()["pvalue"].iloc[:2], [1 / 41] * 2, 1e-12)
