"""Models of effect sizes, against metafor 3.8-1's rma, rma.mv, confint and regtest."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import close, drawn, fitted, load, said

import statsmodels_dta as dta

#: Log risk ratios of the BCG trials (Colditz and colleagues 1994), from metafor's dat.bcg.
BCG = pd.DataFrame(
    {
        "yi": np.array([-8893, -15854, -13481, -14416, -2175, -7861, -16209, 120, -4694, -13713,
                        -3394, 4459, -173]) / 1e4,
        "vi": np.array([3256, 1946, 4154, 200, 512, 69, 2230, 40, 564, 730, 124, 5325, 714]) / 1e4,
        "latitude": [44, 55, 42, 52, 13, 44, 19, 13, 27, 42, 18, 33, 33],
    }
)  # fmt: skip


def bcg(covariates="1", **options):
    return dta.MultivariateMeta.from_formula(f"yi ~ {covariates}", BCG, var="vi", **options).fit()


def periodontal(covariates="1", estimator="reml", **options):
    data = load("periodontal")
    data["r"] = data["cov"] / np.sqrt(data["var_pd"] * data["var_al"])
    if estimator not in ("pseudo", "riley"):
        options["within_corr"] = "r"
    return dta.MultivariateMeta.from_formula(
        f"pd + al ~ {covariates}", data, var=["var_pd", "var_al"], estimator=estimator, **options
    ).fit()


def test_a_single_outcome():
    results = bcg()
    close([*results.params, results.bse.iloc[0]], [-0.714534267, 0.559689895, 0.179782843], 1e-6)
    close(results.heterogeneity().loc["yi", "i2"], 0.92208652, 1e-6)
    close(dta.MultivariateMeta(list(BCG.yi), var=list(BCG.vi)).fit().params, results.params, 1e-9)
    close(pickle.loads(pickle.dumps(results)).bse, results.bse)
    assert "Meta-analysis, REML" in results.to_html()
    with said() as messages:
        bcg(within_corr=0.5, estimator="reml")
    assert "only one outcome" in messages[0]


@pytest.mark.parametrize(
    ("fit", "statistic", "pvalue", "df"),
    [
        (bcg, 151.814919, 2.427859499e-26, 12),
        (lambda: bcg("latitude"), 30.73970181, 0.001211367424, 11),
        (periodontal, 128.2267162, 6.593131332e-24, 8),
        (lambda: periodontal("year", "fixed"), 125.7557072, 1.00524565e-24, 6),
    ],
)
def test_residual_heterogeneity(fit, statistic, pvalue, df):
    results = fit()
    close(
        results.heterogeneity_test()[["statistic", "pvalue", "df"]],
        [statistic, pvalue, df],
        0,
        1e-6,
    )
    assert f"Q({df}) = {statistic:.2f}" in str(results.summary())


def test_a_table_of_different_outcomes_names_only_the_missing_studies():
    data = BCG.assign(other=BCG.yi.mask(BCG.index == 3) / 2, study=list("ABCDEFGHIJKLM"))
    with said():
        fits = [
            dta.MultivariateMeta.from_formula(f"{y} ~ 1", data, var="vi").fit()
            for y in ("yi", "other")
        ]
    assert "The fits used different rows: (2) lacks 'D'." in dta.regression_table(fits).notes


def test_hartung_and_knapp_for_a_single_outcome():
    model = dta.MultivariateMeta.from_formula("yi ~ np.sqrt(vi)", BCG, var="vi")
    results = model.fit(cov_type="hartung-knapp", use_t=True)
    close(results.conf_int().iloc[0], [-1.212595840, 0.1914577555], 1e-6)


def test_heterogeneity_of_areas_from_their_variances():
    areas, se = [0.81, 0.72, 0.86, 0.78, 0.69, 0.9], np.array([2, 4, 3, 2, 5, 1.5]) / 100
    results = dta.AUCMeta(areas, var=se**2).fit()
    close(results.heterogeneity_test(), [38.83906536, 2.558710393e-07, 5], 0, 1e-7)
    in_percent = dta.AUCMeta(100 * np.array(areas), var=(100 * se) ** 2).fit()
    close(in_percent.params, results.params, 1e-9)
    with pytest.raises(ValueError, match="se= or var=, and not both"):
        dta.AUCMeta(areas, se=se, var=se**2)
    with pytest.raises(dta.DataError, match="not a likely variance"):
        dta.AUCMeta(areas, var=-(se**2))


def test_q_under_a_constraint_and_where_it_is_in_doubt():
    constrained = bcg("latitude").model.fit_constrained("yi_latitude = 0")
    close(constrained.heterogeneity_test(), bcg().heterogeneity_test(), 0, 1e-9)
    with pytest.warns(dta.UnreliableEstimateWarning, match="uncorrelated"):
        periodontal(estimator="pseudo").heterogeneity_test()
    with pytest.raises(dta.NotSupportedError, match="binomial counts"):
        fitted("bivariate").heterogeneity_test()


@pytest.mark.parametrize(
    ("estimator", "params", "se", "llf"),
    [
        ("reml", [0.3613388, -0.3529478, 0.1076488, 0.1795232], [0.0586249, 0.0873713], 3.2012447),
        ("ml", [0.3572553, -0.3538886, 0.0845313, 0.1596039], [0.0499616, 0.0788344], 5.1654176),
    ],
)
def test_independent_between_studies(estimator, params, se, llf):
    results = periodontal(estimator=estimator, cov_struct="independent")
    close([*results.params, *results.bse[:2], results.llf], [*params, *se, llf], 1e-6)
    assert periodontal(estimator=estimator).compare_lr_test(results)[2] == 1
    close(pickle.loads(pickle.dumps(results)).llf, llf, 1e-6)


@pytest.mark.parametrize("estimator", ["riley", "mm", "fixed"])
def test_estimators_that_cannot_be_independent(estimator):
    with pytest.raises(ValueError, match="Use estimator='reml' or 'ml'"):
        periodontal(estimator=estimator, cov_struct="independent")


def test_profile_intervals_under_reml():
    limits = periodontal().conf_int(method="profile")
    close(limits.loc[["tau_al", "rho_pd_al"]], [[0.0974497, 0.4547270], [-0.5996182, 1]], 5e-4)
    limits = periodontal(cov_struct="independent").conf_int(method="profile")
    close(limits.loc[["tau_pd", "tau_al"]], [[0, 0.3301472], [0.0962247, 0.4543475]], 5e-4)
    close(bcg("latitude").conf_int(method="profile").loc["tau_yi"], [0.0762678, 0.6657845], 5e-4)
    for estimator in ("pseudo", "riley"):
        with pytest.raises(dta.NotSupportedError, match="full likelihood or REML"), said():
            periodontal(estimator=estimator).conf_int(method="profile")


def test_with_exact_studies_the_corrected_profile_of_the_mean_is_students():
    results = dta.MultivariateMeta(BCG.yi, se=np.full(13, 1e-4)).fit(small_sample=True)
    want = stats.t.interval(0.95, 12, BCG.yi.mean(), BCG.yi.sem())
    close(results.conf_int(method="profile").iloc[0], want, 1e-3)


@pytest.mark.parametrize(
    ("covariates", "random_effects", "want"),
    [
        ("1", True, [-0.7627101502, 0.9772239454, -0.7804865545, 0.4515734015, 11]),
        ("latitude", True, [-0.4136641493, 0.8086416581, -0.5115543395, 0.6200681612, 10]),
        ("1", False, [-2.1000102208, 1.5086799248, -1.3919521207, 0.1914396825, 11]),
        ("latitude", False, [-0.82540713379, 0.75979269057, -1.08635835, 0.3028127665, 10]),
    ],
)
def test_eggers_test(covariates, random_effects, want):
    close(dta.egger_test(bcg(covariates), random_effects=random_effects).iloc[0, :5], want, 1e-6)


def test_the_funnel_plot_has_eggers_line():
    figure = bcg().plot_funnel()
    (studies,), (line,) = drawn(figure, "studies"), drawn(figure, "regression")
    close(studies.get_xydata(), np.column_stack([BCG.yi, np.sqrt(BCG.vi)]), 1e-12)
    close(line.get_xdata(), -0.5105690422 - 0.7627101502 * line.get_ydata(), 1e-6)
    assert len(drawn(periodontal().plot_funnel(), "studies")) == 2


def test_where_eggers_test_does_not_suit():
    with pytest.raises(dta.NotSupportedError, match="deeks_test"):
        dta.egger_test(fitted("normal_reml"))
    with pytest.raises(dta.DataError, match="same standard error"):
        dta.egger_test(dta.MultivariateMeta(BCG.yi, se=np.ones(13)).fit())
    with pytest.warns(dta.UnreliableEstimateWarning, match="grows with the area"):
        dta.egger_test(fitted("auc"))


@pytest.mark.parametrize(
    ("effects", "se", "first"),
    [
        ([0.012, 0.02, 0.015, 0.03], [0.3, 0.5, 0.4, 2], "0.012 (−0.576, 0.600)"),
        ([1.2, 0.4, 0.8, 1.1], [3, 5, 4, 3.5], "1.20 (−4.68, 7.08)"),
        ([152.0, 210.0, 98.0, 171.0], [30, 40, 25, 35], "152 (93, 211)"),
    ],
)
def test_a_forest_plot_shows_two_digits_of_its_effects(effects, se, first):
    figure = dta.MultivariateMeta(effects, se=se).fit().plot_forest()
    assert first in [text.get_text() for text in figure.axes[0].texts]
