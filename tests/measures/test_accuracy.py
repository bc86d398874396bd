"""Accuracy measures, curves, regions, heterogeneity and comparisons of tests."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from statsmodels.stats.contingency_tables import Table2x2
from statsmodels.tools.numdiff import approx_fprime
from support import bivariate, build, close, fitted, load

import statsmodels_dta as dta

Z = stats.norm.isf(0.025)


def delta_se(results, function):
    gradient = np.atleast_2d(approx_fprime(results.params.to_numpy(), function, centered=True))
    return np.sqrt(np.diag(gradient @ results.cov_params().to_numpy() @ gradient.T))


def test_accuracy_by_definition():
    results = fitted("hybrid_full")

    def measures(params):
        p, se, sp = special.expit(params[:3])
        ppv, npv = (
            p * se / (p * se + (1 - p) * (1 - sp)),
            (1 - p) * sp / ((1 - p) * sp + p * (1 - se)),
        )
        return np.array(
            [
                se,
                sp,
                p,
                ppv,
                npv,
                se / (1 - sp),
                (1 - se) / sp,
                se * sp / (1 - se) / (1 - sp),
                se + sp - 1,
            ]
        )

    table = results.accuracy()
    assert list(table.index) == [
        "sensitivity",
        "specificity",
        "prevalence",
        "ppv",
        "npv",
        "lr_pos",
        "lr_neg",
        "dor",
        "youden",
    ]
    close(table["estimate"], measures(results.params.to_numpy()), 1e-10)
    close(table["se"], delta_se(results, measures), rtol=1e-6)
    for name, scale in (("npv", special.logit), ("dor", np.log)):
        row = list(table.index).index(name)
        half = Z * delta_se(results, lambda params, r=row, s=scale: s(measures(params)[r]))
        close(scale(table.loc[name][2:]), scale(table.loc[name, "estimate"]) + half * [-1, 1], 1e-6)


def test_a_given_prevalence():
    results = bivariate("fever")
    table = results.accuracy(prevalence=0.1)
    close(
        special.logit(table.loc["ppv"].drop("se")),
        np.log(table.loc["lr_pos"].drop("se") / 9),
        1e-10,
    )
    close(
        results.predictive_values([0.1]).loc[0, ["ppv", "ppv_lower", "ppv_upper"]],
        table.loc["ppv"].drop("se"),
        1e-12,
    )
    outcomes = results.expected_outcomes(0.1)["estimate"]
    close(
        [outcomes["tp"], outcomes.sum()], [100 * table.loc["sensitivity", "estimate"], 1000], 1e-9
    )
    with pytest.raises(ValueError, match="such as 0.2"):
        results.accuracy(prevalence=10)


def test_population_average():
    results = bivariate("fever", link="probit")
    mean = stats.norm.cdf(
        results.params[:2].to_numpy() / np.hypot(1, results.params[2:4].to_numpy())
    )
    close(results.accuracy(population_average=True)["estimate"][:2], mean, 1e-10)
    close(fitted("gauss").accuracy(population_average=True), fitted("gauss").accuracy(), 1e-12)


def test_describe():
    table = dta.describe(load("fever"))
    row, reference = table.loc["Akinyinka"], Table2x2([[77, 28], [14, 259]])
    close(
        row[["sensitivity_lower", "sensitivity_upper"]], [0.63814325, 0.81492538], 1e-8
    )  # R's binom.test
    close(
        row[["dor", "dor_lower", "dor_upper"]],
        [reference.oddsratio, *reference.oddsratio_confint()],
        1e-9,
    )
    close(
        row[["lr_pos", "lr_pos_lower", "lr_pos_upper"]],
        [reference.riskratio, *reference.riskratio_confint()],
        1e-9,
    )
    assert table.loc["Green", "corrected"] and table.loc["Green", "specificity"] == 1
    close(table.loc["Green", "dor"], 8.5 * 12.5 / (0.5 * 1.5), 1e-12)
    assert dta.describe(load("melanoma_ct")).loc[23, ["sensitivity", "dor"]].isna().all()


def test_deeks_test_against_r():
    # lm(log_dor ~ I(1 / sqrt(ess)), weights = ess), with 0.5 added to studies with a zero
    test = dta.deeks_test(load("fever"))
    close([test.slope, test.se, test.pvalue, test.df], [-2.7201869, 6.038672, 0.6569942, 21], 1e-6)
    with pytest.warns(dta.DroppedDataWarning, match="'23'"):
        assert dta.deeks_test(bivariate("melanoma_ct")).df == 9


def test_hsroc_maps_back_to_the_bivariate_model():
    results = bivariate("fever")
    table = results.hsroc()
    accuracy, threshold, shape, var_accuracy, var_threshold = table["estimate"]
    b = np.exp(shape / 2)
    _, _, first, second, rho = results.params
    close(
        results.params[:2], [(threshold + accuracy / 2) / b, -(threshold - accuracy / 2) * b], 1e-10
    )
    total = var_threshold + var_accuracy / 4
    close(
        [first**2, second**2, rho * first * second],
        [total / b**2, total * b**2, var_accuracy / 4 - var_threshold],
        1e-10,
    )
    close(table.loc["beta", "se"], delta_se(results, lambda p: np.log(p[3] / p[2])), 1e-7)


def test_the_curve_and_its_area():
    results = bivariate("fever")
    accuracy, _, shape = results.hsroc()["estimate"][:3]

    def curve(fpr):
        return special.expit(accuracy * np.exp(-shape / 2) + np.exp(-shape) * special.logit(fpr))

    points = results.sroc()
    close(points["sensitivity"], curve(1 - points["specificity"]), 1e-9)
    close(points["specificity"].min(), 60 / 104, 1e-12)
    areas = results.auc(fpr_range=(0.05, 0.3))
    close(
        areas["estimate"],
        [integrate.quad(curve, 0, 1)[0], integrate.quad(curve, 0.05, 0.3)[0] / 0.25],
        1e-7,
    )
    assert ((areas["lower"] < areas["estimate"]) & (areas["estimate"] < areas["upper"])).all()
    resampled = results.model.fit(cov_type="bootstrap", cov_kwds={"nrep": 100, "seed": 0})
    close(
        resampled.auc().loc["auc", ["lower", "upper"]],
        results.auc().loc["auc", ["lower", "upper"]],
        0.03,
    )


@pytest.mark.parametrize("kind", ["confidence", "prediction"])
def test_regions_are_ellipses_of_the_stated_radius(kind):
    results = bivariate("fever")
    _, _, first, second, rho = results.params
    between = np.outer([first, second], [first, second]) * [[1, rho], [rho, 1]]
    cov = results.cov_params().to_numpy()[:2, :2] + between * (kind == "prediction")
    gaps = (
        special.logit(results.region("sensitivity", "specificity", kind).to_numpy())
        - results.params[:2].to_numpy()
    )
    close(
        (gaps @ np.linalg.inv(cov) * gaps).sum(1),
        np.full(len(gaps), 2 * stats.f.isf(0.05, 2, 21)),
        1e-7,
    )


def test_a_region_for_predictive_values_spans_their_intervals():
    results = fitted("hybrid")
    region, table = (
        special.logit(results.region("ppv", "npv")),
        special.logit(results.accuracy().loc[["ppv", "npv"]]),
    )
    ratio = (region.max() - region.min()) / (table["upper"] - table["lower"])
    close(ratio, np.full(2, np.sqrt(2 * stats.f.isf(0.05, 2, 22)) / Z), 1e-4)


def test_heterogeneity():
    data, results = load("fever"), bivariate("fever")
    table, (mean, _, tau, other, rho) = results.heterogeneity(), results.params
    within = [
        stats.norm(m, t).expect(lambda x: 2 + 2 * np.cosh(x), lb=m - 12 * t, ub=m + 12 * t)
        * np.mean(1 / n)
        for m, t, n in (
            (mean, tau, data.tp + data.fn),
            (results.params.iloc[1], other, data.tn + data.fp),
        )
    ]
    root = tau * other * np.sqrt(1 - rho**2)
    close(
        table["i2"],
        [
            tau**2 / (tau**2 + within[0]),
            other**2 / (other**2 + within[1]),
            root / (root + np.sqrt(np.prod(within))),
        ],
        1e-7,
    )
    half = stats.t.isf(0.025, 21) * np.hypot(tau, results.bse.iloc[0])
    close(
        table.loc["sensitivity", ["prediction_lower", "prediction_upper"]],
        special.expit([mean - half, mean + half]),
        1e-10,
    )


@pytest.mark.parametrize("name", ["hybrid", "beta_hybrid", "normal_pseudo"])
def test_shrunken_estimates_lie_between_the_study_and_the_summary(name):
    results = fitted(name)
    own, pooled = (
        dta.describe(results)["specificity"],
        results.accuracy().loc["specificity", "estimate"],
    )
    assert ((results.random_effects["specificity"] - pooled) / (own - pooled)).between(0, 1).all()


def test_compare_accuracy():
    results = bivariate("fever", "~ firsttemp")
    table = results.compare_accuracy().loc["firsttemp=1 vs firsttemp=0"]

    def contrasts(params):
        before, after = (
            special.expit(params[[0, 2]]),
            special.expit(params[[0, 2]] + params[[1, 3]]),
        )
        return np.array([after - before, after / before]).T.ravel()

    close(table["estimate"], contrasts(results.params.to_numpy()), 1e-10)
    close(table["se"], delta_se(results, contrasts), 1e-7)
    assert list(fitted("groups", "test").compare_accuracy().index.unique(0)) == [
        "test=b vs test=a",
        "test=c vs test=a",
        "test=c vs test=b",
    ]
    assert len(build("bivariate", "test + design").fit().compare_accuracy("design")) == 3 * 4


def test_revman():
    results = bivariate("fever")
    values, (sens, spec, first, second, rho), cov = (
        results.to_revman(),
        results.params,
        results.cov_params(),
    )
    close(
        values,
        [
            sens,
            spec,
            first**2,
            second**2,
            rho * first * second,
            rho,
            *results.bse[:2],
            cov.iloc[0, 1],
            23,
        ],
        1e-12,
    )
    assert list(bivariate("fever", "~ firsttemp").to_revman().loc["Studies"]) == [9, 14]


@pytest.mark.parametrize(
    ("name", "call", "reason"),
    [
        ("hybrid", lambda r: r.hsroc(), "correlation"),
        ("hybrid", lambda r: r.region(kind="prediction"), "likelihood='full'"),
        ("gauss", lambda r: r.auc(), "beta margins"),
        ("fixed", lambda r: r.heterogeneity(), "fixed-effect"),
        ("probit", lambda r: r.to_revman(), "logit"),
        ("bivariate", lambda r: r.region("ppv", "npv"), "prevalence="),
        ("bivariate", lambda r: r.compare_accuracy(), "nothing to compare"),
        ("bivariate", lambda r: r.borrowing_of_strength(), "BivariateNormal"),
        ("effects_reml", lambda r: r.accuracy(), "effect sizes"),
        ("effects_reml", lambda r: r.plot_sroc(), "effect sizes"),
        ("effects_riley", lambda r: r.random_effects, "Riley"),
    ],
)
def test_what_is_not_defined_says_why(name, call, reason):
    with pytest.raises(dta.NotSupportedError, match=reason):
        call(fitted(name))
