"""Comparisons of tests and subgroups that vary unequally, or that few studies compare."""

import warnings

import numpy as np
import pytest
from scipy import stats
from support import CASES, close

import statsmodels_dta as dta
from statsmodels_dta.simulation import MultilevelDesign

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

HUGE = {"diseased": (10**5, 10**5), "healthy": (10**5, 10**5)}


def apart(seed, counts=(20, 6), taus=(0.3, 1.2), **options):
    """Separate studies of each test."""
    size = len(counts)
    design = MultilevelDesign(
        sum(counts), (0.8,) * size, (0.85,) * size, tau=0, tau_table=taus, **options
    )
    data = design.sample(seed)
    return data[data.test == np.repeat(list("ABC"[:size]), counts)[data.study - 1]]


def logits(data):
    values = np.column_stack([np.log(data.tp / data.fn), np.log(data.tn / data.fp)])
    return [values[data.test == name] for name in sorted(set(data.test))]


def test_huge_studies_give_welchs_test():
    data = apart(1, **HUGE)
    first, second = logits(data)
    want = stats.ttest_ind(first, second, equal_var=False).pvalue
    close(dta.Review(data).comparisons().pvalue, want.repeat(2), 2e-3)
    line = (
        dta.Review(data.rename(columns={"test": "arm"}), subgroups="arm")
        .subgroup_analyses()
        .iloc[0]
    )
    close([line.pvalue_sensitivity, line.pvalue_specificity], want, 2e-3)


def test_the_joint_test_matches_two_wishart_matrices_to_one():
    data = apart(2, **HUGE)
    parts = [np.cov(own.T) / len(own) for own in logits(data)]
    shares = [part @ np.linalg.inv(sum(parts)) for part in parts]
    df = 6 / sum(
        (np.trace(s @ s) + np.trace(s) ** 2) / n for s, n in zip(shares, (19, 5), strict=True)
    )
    results = dta.BivariateGLMM.from_formula("~ test", data, variance_by="test").fit(
        small_sample=True
    )
    test = results.wald_test("sens_test[T.B] = 0, spec_test[T.B] = 0")
    close(
        stats.f.isf(0.05, 2, test.df_denom), stats.f.isf(0.05, 2, df - 1) * df / (df - 1), rtol=2e-3
    )


def test_an_interval_excludes_zero_exactly_when_its_test_does():
    for seed in range(3):
        results = dta.BivariateGLMM.from_formula("~ test", apart(seed), variance_by="test").fit(
            small_sample=True
        )
        row = results.compare_accuracy(alpha=results.compare_accuracy().pvalue.iloc[0]).iloc[0]
        close(np.abs(row[["lower", "upper"]]).min(), 0, 1e-9)


@pytest.mark.slow
def test_equal_tests_seldom_differ():
    rejects = [dta.Review(apart(seed)).comparisons().pvalue[::2] < 0.05 for seed in range(150)]
    assert 0.02 < np.mean(rejects) < 0.08


def test_a_common_variance_is_doubted():
    def warns(data):
        results = dta.BivariateGLMM.from_formula("~ test", data).fit()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results.compare_accuracy()
        return any("variance_by='test'" in str(item.message) for item in caught)

    assert sum(warns(apart(seed)) for seed in range(20)) >= 15
    assert sum(warns(apart(seed, taus=0.6)) for seed in range(40)) <= 2


def test_a_test_with_few_studies_borrows_the_largest_variance_and_says_so():
    data = apart(3, (12, 8, 2), (0.2, 1.2, 0.2))
    with pytest.warns(dta.FallbackWarning, match="'C'.*takes another test's"):
        found = dta.Review(data).comparisons().set_index(["test", "versus"]).sort_index()
    assert found.note["C", "A"].str.contains("given the variance of 'B'").all()
    assert not found.note["B", "A"].any()


def test_two_head_to_head_studies_are_combined_within_studies():
    data = dta.read_studies(CASES / "two_head_to_head.csv")
    found = dta.Review(data).comparisons().set_index("measure")
    # Its studies give 2 and 5 points, and have equal weights.
    close(found.direct["sensitivity_difference"], 0.035, 1e-12)
    close(found.direct["sensitivity_ratio"], (0.92 + 0.55) / (0.9 + 0.5), 1e-12)
    assert found[["direct_lower", "direct_upper"]].isna().all(axis=None)


def test_a_perfect_specificity_does_not_cost_the_comparison_of_sensitivity():
    data = apart(4, (8, 8), 0.5, **HUGE)
    want = stats.ttest_ind(*logits(data), equal_var=False).pvalue[0]
    data = data.assign(fp=data.fp * (data.test == "A"))
    found = dta.Review(data).comparisons().set_index("measure")
    close(found.pvalue["sensitivity_difference"], want, 2e-3)
    # The specificities are compared by their summaries, of which the second is 100%.
    alone = dta.BivariateGLMM(data[data.test == "A"]).fit().accuracy().estimate["specificity"]
    close(found.estimate["specificity_difference"], 1 - alone, 1e-6)
    line = (
        dta.Review(data.rename(columns={"test": "arm"}), subgroups="arm")
        .subgroup_analyses()
        .iloc[0]
    )
    close(line.pvalue_sensitivity, want, 2e-3)
    assert np.isnan(line.pvalue_specificity) and "specificity is 100%" in line.note
