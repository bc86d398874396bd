"""Functions of the parameters, the test of all slopes, and predictions at chosen covariates."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import build, close, fitted, load, rich_review, said

import statsmodels_dta as dta


def turning_point(p):
    return -p["sens_year"] / (2 * p["sens_I(year ** 2)"])


def test_the_delta_method_against_its_formula():
    results = fitted("bivariate", "year + I(year ** 2)")
    names = ["sens_year", "sens_I(year ** 2)"]
    (b, c), cov = results.params[names], results.cov_params(column=names)
    gradient = np.array([-1 / (2 * c), b / (2 * c * c)])
    estimate, se = -b / (2 * c), np.sqrt(gradient @ cov @ gradient)
    with said():
        test = results.nonlinear_test(turning_point)
    assert list(test.index) == ["estimate", "se", "lower", "upper", "pvalue"]
    close(test[:4], [estimate, se, *stats.norm.interval(0.95, estimate, se)], 0, 1e-5)


@pytest.mark.parametrize("options", [{}, {"small_sample": True}, {"cov_type": "sandwich"}])
def test_a_linear_function_is_a_t_test(options):
    results = build("hybrid", "test").fit(**options)
    want = results.t_test("sens_test[T.b] - spec_test[T.c]")
    table = results.nonlinear_test(
        lambda p: {"gap": p["sens_test[T.b]"] - p["spec_test[T.c]"], "tau": math.log(p["tau_sens"])}
    )
    close(table.loc["gap"], [*want.effect, *want.sd, *want.conf_int()[0], want.pvalue], 1e-7)
    close(np.exp(table.loc["tau", ["lower", "upper"]]), results.conf_int().loc["tau_sens"], 1e-6)


def test_a_raw_year_and_its_square_lose_no_precision():
    results = fitted("bivariate", "year + I(year ** 2)")
    test = results.nonlinear_test(lambda p: special.expit(p.iloc[:3] @ [1, 2000, 2000**2]))
    close(test[:2], results.accuracy({"year": [2000]}).iloc[0, :2], 0, 1e-5)


def test_there_must_be_more_clusters_than_slopes():
    clusters = np.arange(24) // 8
    with said():
        results = fitted("bivariate", "test").get_robustcov_results("cluster", groups=clusters)
    with pytest.raises(dta.NotSupportedError, match="3 clusters are too few to test 4 slopes"):
        results.covariates_test()
    assert "All slopes" not in str(results.summary())
    with pytest.warns(dta.UnreliableEstimateWarning, match="rank 2"):
        assert 0 < results.wald_test(np.eye(9)[:6]).statistic < 1e8


def test_draws_give_their_own_quantiles():
    model = dta.BivariateGLMM(load("telomerase"))
    posterior = model.fit_bayes(draws=400)
    values = posterior.draws["tau_sens"] / posterior.draws["tau_spec"] - 0.2
    test = posterior.nonlinear_test(lambda p: p["tau_sens"] / p["tau_spec"] - 0.2)
    close(test[["estimate", "lower", "upper"]], values.quantile([0.5, 0.025, 0.975]), 1e-12)
    assert test["probability"] == (values > 0).mean()
    with pytest.raises(ValueError, match="no value at some of the posterior's draws"):
        posterior.nonlinear_test(lambda p: math.log(-p["rho_sens_spec"]))
    resampled = model.fit(cov_type="bootstrap", cov_kwds={"nrep": 50, "seed": 1})
    test = resampled.nonlinear_test(lambda p: special.expit(p["sens_Intercept"]))
    close(test[["lower", "upper"]], resampled.accuracy().loc["sensitivity"][2:], 1e-4)


def test_it_says_when_the_delta_method_fails():
    with pytest.warns(dta.UnreliableEstimateWarning, match="far from linear"):
        fitted("bivariate", "test").nonlinear_test(lambda p: 1 / p["sens_test[T.b]"])
    singular = dta.BivariateGLMM(load("telomerase")).fit()
    with pytest.warns(dta.UnreliableEstimateWarning, match="'rho_sens_spec', which is on a bound"):
        table = singular.nonlinear_test(lambda p: [p["rho_sens_spec"] * p["tau_sens"], p.iloc[0]])
    assert table["se"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        ("sens_Intercept / 2", "takes a function"),
        (lambda p: p["sens_age"], "'sens_age', which is not among the parameters"),
        (lambda p: np.log(-p["tau_sens"]), "must give finite numbers"),
        (lambda p: "high", "must give a number"),
        (lambda p: None, "must give"),
    ],
)
def test_bad_functions(function, cause):
    with pytest.raises(ValueError, match=cause):
        fitted("bivariate").nonlinear_test(function)


@pytest.mark.parametrize("name", ["hybrid", "gauss", "normal_reml", "hsroc"])
def test_all_slopes(name):
    results = fitted(name, "test")
    slopes = [slope for slope in results.params.index if "test[" in slope]
    b = results.params[slopes]
    statistic = b @ np.linalg.solve(results.cov_params(column=slopes), b)
    want = [statistic, stats.chi2.sf(statistic, len(b)), len(b)]
    close(results.covariates_test(), want, 0, 1e-8)
    assert f"chi2({len(b)}) = {statistic:.2f}" in str(results.summary())


def test_all_slopes_ignores_the_coding_and_follows_the_fit():
    coded = [build("bivariate", f).fit(small_sample=True) for f in ("test", "0 + test")]
    close(coded[1].covariates_test(), coded[0].covariates_test(), 0, 1e-5)
    slopes = ", ".join(name for name in coded[0].params.index if "test[" in name)
    want = coded[0].f_test(slopes)
    close(coded[0].covariates_test(), [want.fvalue, want.pvalue, 4, want.df_denom], 0, 1e-8)
    assert coded[0].model.fit_constrained("sens_test[T.b] = 0").covariates_test()["df"] == 3
    for results in (fitted("bivariate"), coded[0].model.fit_constrained(slopes)):
        with pytest.raises(dta.NotSupportedError, match="slope"):
            results.covariates_test()
        assert "All slopes" not in str(results.summary())


def test_marginal_effects_on_the_mean_study_at_several_values():
    results, years = fitted("bivariate", "year"), [1995, 2015]
    effects = results.get_margeff({"year": years}, population_average=True)
    assert effects.effects == ["year, at year = 1995", "year, at year = 2015"]
    intercept, slope, tau = results.params[["sens_Intercept", "sens_year", "tau_sens"]]
    z, weights = special.roots_hermitenorm(80)
    p = special.expit(intercept + slope * np.array(years)[:, None] + tau * z)
    close(effects.margeff[:, 0], slope * (p * (1 - p)) @ weights / weights.sum(), 0, 1e-6)
    assert "mean study" in str(effects.summary())
    several, one = results.get_margeff({"year": years}), results.get_margeff({"year": 2015})
    close(several.conf_int()[1], one.conf_int()[0], 1e-12)
    with pytest.raises(ValueError, match="as long as the others"):
        fitted("bivariate", "year + test").get_margeff({"year": years, "test": ["a", "b", "c"]})


def test_a_mean_effect_uses_each_levels_own_variance():
    data = rich_review()
    results = dta.BivariateGLMM.from_formula("~ half", data, variance_by="half").fit()
    means = results.accuracy({"half": ["even", "odd"]}, population_average=True)["estimate"]
    effect = results.get_margeff(population_average=True).margeff[0, 0]
    close(effect, means[1, "sensitivity"] - means[0, "sensitivity"], 1e-10)


def test_covariates_that_are_not_given_are_at_their_average():
    data, results = (
        rich_review(),
        fitted("bivariate", "test + I(year - 2000) + I((year - 2000) ** 2)"),
    )
    with pytest.warns(dta.DTAWarning, match=f"'year' at its mean of {data['year'].mean():.6g}"):
        table = results.accuracy({"test": ["a", "c"]})
    assert "'year'" in table.attrs["note"]
    close(table, results.accuracy({"test": ["a", "c"], "year": data["year"].mean()}), 1e-9)
    with pytest.warns(dta.DTAWarning, match="'test' at the studies' shares"):
        table = results.accuracy({"year": [2000]})
    linear = results.predict({"test": ["a", "b", "c"], "year": 2000}, which="linear").mean()
    close(table["estimate"].iloc[:2], special.expit(linear), 1e-9)
    with pytest.raises(dta.DataError, match="lack 'year', and have 'yaer'"):
        results.accuracy({"test": ["a"], "yaer": [2000]})
    with pytest.raises(dta.DataError, match="lack 'year'"):
        results.predict({"test": ["a"]})


@pytest.mark.parametrize("name", ["bivariate", "gauss_variance_by", "effects_reml", "multilevel"])
def test_the_interval_of_a_new_study(name):
    results, new = fitted(name, "test"), pd.DataFrame({"test": ["b", "c"], "half": ["odd", "even"]})
    limits = results.get_prediction(new).conf_int(0.1, obs=True)
    want = results.heterogeneity(new, 0.1)[["prediction_lower", "prediction_upper"]].dropna()
    close(limits.reshape(-1, 2), want, 1e-12)


def test_the_interval_of_a_new_study_by_its_formula():
    results = fitted("bivariate")
    spread = np.hypot(results.bse["sens_Intercept"], results.params["tau_sens"])
    want = stats.t.interval(0.95, 22, results.params["sens_Intercept"], spread)
    close(results.get_prediction(which="linear").conf_int(obs=True)[0, 0], want, 1e-9)
    limits = results.get_prediction(which="sensitivity").conf_int(obs=True)
    close(limits, np.tile(special.expit(want), (24, 1)), 1e-9)
    for name, which in (("fixed", "mean"), ("bivariate", "dor")):
        with pytest.raises(dta.NotSupportedError, match="prediction interval"):
            fitted(name).get_prediction(which=which).conf_int(obs=True)
