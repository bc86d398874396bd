"""HSROC regression, and what is read from summary curves."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special
from support import CELLS, bivariate, close, expected, grid_loglike, load, review, table

import statsmodels_dta as dta

METHODS = ["LA", "ELISA", "Nephelometry"]


def hsroc(data, formula="~ 1", small_sample=False, **options):
    return dta.HSROC.from_formula(formula, data, **options).fit(small_sample=small_sample)


def two_tests():
    return dta.simulation.HSROCDesign().sample(1)


@pytest.mark.parametrize(("key", "want"), expected("hsroc", "expected_extensions.json"))
def test_reference_values(key, want):
    main, _, shape = key.partition(", shape ")
    data = review("rheumatoid_factor")
    if "method" in main:
        data = data[data.method.isin(METHODS)].astype({"method": pd.CategoricalDtype(METHODS)})
    results = hsroc(data, main[main.index("~") :], shape_formula=shape or "~ 1")
    close([*results.params[:-2], results.llf], [*want["beta"], want["llf"]], 2e-3)
    close([*results.bse[:-2], *results.params[-2:]], [*want["bse"], *want["tau"]], 1e-2)


@pytest.mark.parametrize("name", ["fever", "telomerase", "alzheimer", "cervical_ct", "ca125"])
@pytest.mark.parametrize("link", ["logit", "cloglog"])
@pytest.mark.filterwarnings("ignore:The correlation is on a boundary")
def test_with_intercepts_it_is_the_bivariate_model(name, link):
    data = review(name)
    ours = hsroc(data, small_sample=True, link=link)
    other = dta.BivariateGLMM(data, link=link).fit(small_sample=True)
    close(ours.llf, other.llf, 1e-5)
    close(ours.accuracy().iloc[:2], other.accuracy().iloc[:2], 1e-4)
    close(ours.hsroc()["estimate"], other.hsroc()["estimate"], 1e-3)
    close(ours.auc()["estimate"], other.auc()["estimate"], 1e-4)
    if link == "logit":
        close(ours.to_revman(), [*ours.params[:3], *ours.params[3:] ** 2, *other.to_revman()], 1e-3)
    close(ours.study_weights({"x": [0]}), other.study_weights(), 0.02)


@pytest.mark.parametrize("random", ["accuracy", "threshold"])
def test_reduced_random_effects_on_a_plain_grid(random):
    data = load("fever")
    results = hsroc(data, random=random, shape_formula="~ 0")
    accuracy, threshold, tau = results.params
    loading = tau * np.array([0.5, 0.5] if random == "accuracy" else [1, -1])
    means = np.array([accuracy / 2 + threshold, accuracy / 2 - threshold])
    close(results.llf, grid_loglike(data, means, np.outer(loading, loading), 401), 1e-4)


def test_a_shape_that_cannot_be_estimated_is_a_named_boundary():
    same = table([40] * 6, [5, 30, 12, 60, 2, 20], [10] * 6, [95, 70, 88, 40, 98, 80])
    for data, phrase in ((same, "runs to infinity"), (same.assign(fp=9, tn=91), "not determined")):
        with pytest.warns(dta.UnreliableEstimateWarning, match=f"{phrase}.*symmetric"):
            results = hsroc(data)
        assert results.converged and "shape_Intercept" in results.at_boundary
        close(results.llf, bivariate(data).llf, 1e-3)
        close(results.accuracy().iloc[:2], bivariate(data).accuracy().iloc[:2], 2e-3)
        with pytest.raises(dta.NotSupportedError, match="symmetric"):
            results.auc()
        assert "boundary" in results.to_html() and results.to_dict()
        assert hsroc(data, shape_formula="~ 0").auc()["estimate"].between(0.5, 1).all()
    with pytest.raises(dta.DataError, match="sensitivity 100%.*BivariateGLMM"):
        hsroc(same.assign(fn=0))


def test_a_fixed_symmetric_curve_is_that_of_the_pooled_counts():
    data = load("fever")
    tp, fp, fn, tn = data[CELLS].sum()
    results = hsroc(data, random="none", shape_formula="~ 0")
    close(results.params["accuracy_Intercept"], np.log(tp * tn / (fp * fn)), 1e-7)
    close(results.bse["accuracy_Intercept"], np.sqrt(1 / tp + 1 / fp + 1 / fn + 1 / tn), 1e-7)
    arrays = dta.HSROC(data[CELLS], exog_shape=np.empty((23, 0)), random="none").fit()
    close(arrays.params, results.params, 1e-12)


def test_curves_are_read_and_compared():
    results = hsroc(two_tests(), "~ test")
    a, gain, _, _, shape = results.params[:5]

    def curve(spec, accuracy):
        return special.expit(accuracy * np.exp(-shape / 2) - np.exp(-shape) * special.logit(spec))

    found = results.accuracy_at(specificity=[0.8, 0.9999])
    close(found["sensitivity"], [curve(s, x) for x in (a, a + gain) for s in (0.8, 0.9999)], 1e-10)
    assert list(found["extrapolated"]) == [False, True] * 2
    back = results.accuracy_at(sensitivity=curve(0.8, a), exog={"test": ["A"]})
    close(back["specificity"], [0.8], 1e-9)
    observed = two_tests().eval("tn / (tn + fp)").quantile([0.25, 0.5, 0.75])
    close(results.accuracy_at()["specificity"][:3], observed, 1e-12)
    compared = results.compare_accuracy().droplevel(0)["estimate"]
    close(compared["relative_odds_ratio"], np.exp(gain * np.exp(-shape / 2)), 1e-9)
    areas = [integrate.quad(curve, 0, 1, (x,))[0] for x in (a, a + gain)]
    close(compared["auc_difference"], areas[1] - areas[0], 1e-6)
    crossing = hsroc(two_tests(), "~ test", shape_formula="~ test").compare_curves(specificity=0.9)
    assert "relative_odds_ratio" not in crossing.droplevel(0).index and len(crossing) == 3
    assert len(results.plot_sroc().findobj(lambda artist: artist.get_gid() == "band")) == 2
    with pytest.raises(ValueError, match="between 0 and 1"):
        results.accuracy_at(90)


def test_likelihood_ratio_tests():
    data = two_tests()
    results = hsroc(data, "~ test")
    others = [
        hsroc(data, "~ test", **{f"{name}_formula": text})
        for name, text in (("shape", "test"), ("threshold", "1"), ("accuracy", "1"), ("shape", "0"))
    ]
    tests = results.curve_tests()
    assert list(tests.index) == ["shape", "threshold", "accuracy", "symmetry"]
    close(tests["statistic"], [2 * abs(results.llf - other.llf) for other in others], 1e-5)
    close(tests["pvalue"], special.chdtrc(1, tests["statistic"]), 1e-12)
    assert "relative odds ratio" in results.to_html()


def test_swapping_the_margins_reverses_threshold_and_shape():
    data = two_tests()
    swapped = data.rename(columns=dict(zip(CELLS, CELLS[::-1], strict=True)))
    close(hsroc(swapped).params * [1, -1, -1, 1, 1], hsroc(data).params, 1e-5)


@pytest.mark.slow
def test_a_review_of_curves(tmp_path):
    data = two_tests().assign(arm=list("xy") * 10)
    result = dta.Review(data, subgroups="arm", prevalence=0.1, model="hsroc")
    found, own = result.summary_of_findings().iloc[0], hsroc(data[:10], small_sample=True)
    close(
        found[["specificity", "sensitivity", "sensitivity_lower"]],
        own.accuracy_at().iloc[1, [0, 1, 3]],
        1e-9,
    )
    joint = hsroc(data, "~ test", True).compare_curves()
    close(result.comparisons()["lower"], joint["lower"], 1e-9)
    assert "pvalue_accuracy" in result.subgroup_analyses()
    assert (result.write(tmp_path) / "tables" / "curves.csv").exists()
