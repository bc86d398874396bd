"""Constrained fits and score tests."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from support import build, close, fitted, load, rich_review, said, table

import statsmodels_dta as dta

EQUAL = "sens_firsttemp = spec_firsttemp"


def fever(formula="~ firsttemp", **options):
    return dta.BivariateGLMM.from_formula(formula, load("fever"), **options)


def test_a_fixed_effect_fit_matches_statsmodels_glm():
    data = load("fever")
    counts = np.vstack([data[["tp", "fn"]], data[["tn", "fp"]]])
    exog = np.kron(np.eye(2), sm.add_constant(data.firsttemp))
    constraint = np.array([[0, 1, 0, -1.0]]), np.array([0.3])
    want = sm.GLM(counts, exog, sm.families.Binomial()).fit_constrained(constraint)
    results = fever(cov_struct="fixed").fit_constrained(f"{EQUAL} + 0.3")
    close([results.params, results.bse], [want.params, want.bse], 1e-7)
    close([results.llf, results.aic], [want.llf, -2 * want.llf + 6], 1e-7)
    close(results.score_test()[:2], np.hstack(want.score_test()[:2]), rtol=1e-6)


def test_a_general_optimiser_finds_the_same_maximum():
    model = fever()
    results = model.fit_constrained(EQUAL)
    best = optimize.minimize(
        lambda v: -model.loglike([v[0], v[1], v[2], v[1], *np.exp(v[3:5]), np.tanh(v[5])]),
        [1, 0, 3, 0, 0, 0, 0],
    )
    close([results.llf, results.params["sens_firsttemp"]], [-best.fun, best.x[1]], 1e-4)
    statistic = 2 * (model.fit().llf + best.fun)
    close(model.fit().compare_lr_test(results), [statistic, stats.chi2.sf(statistic, 1), 1], 1e-4)
    gradient, hessian = model.score(results.params), model.hessian(results.params)
    for observed, own in ((True, slice(7)), (False, slice(4))):
        want = gradient[own] @ np.linalg.solve(-hessian[own, own], gradient[own])
        close(results.score_test(observed=observed).statistic, want, 1e-4)


def test_every_refit_obeys_the_constraint():
    results = fever().fit_constrained(EQUAL, small_sample=True)
    copy = pickle.loads(pickle.dumps(results))
    assert str(copy.summary()) == str(results.summary()) and "constrained" in str(copy.summary())
    refits = np.vstack([copy.bootstrap(10, seed=1)[2], copy.get_influence().params])
    close(refits[:, 1], refits[:, 3], 1e-10)
    limits = copy.conf_int(method="profile")
    close(limits.iloc[1], limits.iloc[3], 2e-3)
    close(results.t_test(EQUAL.replace("=", "-")).sd, 0, 1e-7)
    assert results.df_model == 1 and "1 linear constraint" in results.to_html()


def test_a_fixed_coefficient_has_no_error():
    results = fever().fit_constrained("sens_firsttemp = 0.25")
    assert results.params["sens_firsttemp"] == 0.25 and results.bse["sens_firsttemp"] == 0
    assert results.conf_int(method="profile").loc["sens_firsttemp"].tolist() == [0.25, 0.25]
    assert results.study_weights()["sens_firsttemp"].isna().all()


def test_margins_of_a_composite_likelihood_that_share_a_coefficient():
    model = build("hybrid", "year")
    results = model.fit_constrained("sens_year = spec_year")
    assert results.cov_type == "sandwich"
    basis = np.eye(9)[:, [0, 1, 2, 3, 4, 6, 7, 8]]
    basis[5, 3] = 1
    half = model.score_obs(results.params) @ basis
    half = half @ np.linalg.inv(basis.T @ model.hessian(results.params) @ basis) @ basis.T
    close(results.bse, np.sqrt(np.diag(half.T @ half)), rtol=1e-4)


def test_the_composite_score_test_allows_for_dependent_margins():
    """With each margin a copy of the other, the naive statistic would count the evidence twice."""
    data = rich_review().assign(design="case-control")
    data = data.assign(tn=data.tp, fp=data.fn)
    results = dta.HybridGLMM(data).fit()
    both, one = results.score_test(data[["year"]]), results.score_test({"sens": data[["year"]]})
    close(both, one, 1e-6)
    assert one.df == 1


def test_extra_covariates_are_aligned_and_checked():
    data, results = rich_review(), fitted("bivariate")
    want = results.score_test(pd.get_dummies(data.test, drop_first=True, dtype=float))
    close(results.score_test(data[["test"]][::-1]), want, 1e-9)
    assert want.df == 4
    z, pvalue = results.score_test({"sens": data.year}, hypothesis="separate")
    close([z.iloc[0] ** 2, pvalue.iloc[0]], results.score_test({"sens": data.year})[:2], 1e-9)
    with pytest.raises(dta.DataError, match="'Study 1' is blank in 'year'"):
        results.score_test(data.year.where(data.index > 0))
    with pytest.raises(ValueError, match="exog_extra"):
        results.score_test()


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("tau_sens = 1", "cannot be constrained"),
        ("sens_firsttemp = 0, sens_firsttemp = 1", "contradict"),
        ("sens_age = 0", "cannot be read"),
    ],
)
def test_bad_constraints(constraint, message):
    with pytest.raises(ValueError, match=message):
        fever().fit_constrained(constraint)


def test_zero_slopes_give_the_smaller_models_profile_influence_and_accuracy():
    model = build("bivariate", "auc")
    results = model.fit_constrained("sens_auc = 0, spec_auc = 0", small_sample=True)
    want = build("bivariate").fit(small_sample=True)
    limits = want.conf_int(method="profile")
    close(results.conf_int(method="profile").loc[limits.index], limits, 2e-3)
    close(results.accuracy(), want.accuracy(), 1e-6, 1e-6)
    ours, theirs = results.get_influence(), want.get_influence()
    close(ours.summary_frame(), theirs.summary_frame(), 1e-4)
    assert ours.cooks_threshold == theirs.cooks_threshold == 4 * 2 / 24


def test_zero_slopes_keep_the_warning_of_very_large_studies():
    data = table(
        [8000, 40, 30, 45, 33, 25],
        [1000, 9, 2, 8, 3, 7],
        [2000, 10, 8, 11, 8, 6],
        [9000, 81, 18, 72, 27, 63],
        x=[1, 2, 3, 4, 5, 6],
    )
    with said() as without:
        dta.BivariateGLMM(data).fit(small_sample=True)
    with said() as constrained:
        model = dta.BivariateGLMM.from_formula("~ x", data)
        model.fit_constrained("sens_x = 0, spec_x = 0", small_sample=True)
    assert constrained == without and "too narrow" in without[0]


@pytest.mark.parametrize("small_sample", [False, True])
def test_a_hypothesis_that_the_constraints_settle_has_no_test(small_sample):
    results = fever().fit_constrained(EQUAL, small_sample=small_sample)
    assert np.isnan(results.t_test(EQUAL).pvalue)
    with pytest.warns(dta.UnreliableEstimateWarning, match="already settle 1 of these 1"):
        assert np.isnan(results.wald_test(EQUAL).pvalue)
    both = results.wald_test_terms(combine_terms=["firsttemp"]).table.loc["firsttemp"]
    close(both[["pvalue", "df_constraint"]], [results.pvalues["sens_firsttemp"], 1], 1e-10)


@pytest.mark.parametrize("name", ["bivariate", "hybrid", "gauss"])
def test_a_shared_coefficient_counts_each_study_once(name):
    results = build(name, "year").fit_constrained("sens_year = spec_year", small_sample=True)
    close(results.t_test("sens_year = 0").df_denom, 24 - 2, 1e-9)
    close(results.f_test("sens_year = 0, spec_Intercept = 0").df_denom, 24 - 2, 1e-9)


def test_a_shared_coefficient_of_a_multilevel_model_has_no_more_freedom_than_its_tables():
    results = build("multilevel", "year").fit_constrained(
        "sens_year = spec_year", small_sample=True
    )
    assert 10 < results.t_test("sens_year = 0").df_denom < 24


def test_slopes_held_at_zero_take_no_part_in_a_further_test():
    data = load("fever").assign(order=np.arange(23) % 5)
    zero = "sens_firsttemp = 0, spec_firsttemp = 0"

    def fits(formula):
        held = dta.BivariateGLMM.from_formula(f"{formula} + firsttemp", data)
        smaller = dta.BivariateGLMM.from_formula(formula, data)
        return held.fit_constrained(zero, small_sample=True), smaller.fit(small_sample=True)

    (held, smaller), (held_wider, wider) = fits("~ 1"), fits("~ order")
    close(held.score_test(data[["order"]]), smaller.score_test(data[["order"]]), 1e-5)
    close(held_wider.compare_lr_test(held), wider.compare_lr_test(smaller), 1e-5)
