"""Contrasts, ranks and consistency in a network of tests."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import bivariate, close, drawn, fitted, review, rich_review

import statsmodels_dta as dta
from statsmodels_dta.simulation import MultilevelDesign

DESIGN = MultilevelDesign(24, (0.7, 0.8, 0.78), (0.9, 0.85, 0.8), tests=(1, 2))


@cache
def network():
    return dta.MultilevelGLMM.from_formula("~ test", DESIGN.sample(4)).fit()


def test_the_specificity_ratio_on_ascus():
    table = (
        dta.MultilevelGLMM.from_formula("~ Test", review("ascus")).fit().compare_accuracy("Test")
    )
    close(table.iloc[-1][["estimate", "lower", "upper"]], [1.12, 0.94, 1.33], 5e-3)


def test_a_reference_test():
    every, against = (
        network().compare_accuracy("test"),
        network().compare_accuracy("test", reference="B"),
    )
    assert list(against.index.unique(0)) == ["test=A vs test=B", "test=C vs test=B"]
    close(against.loc["test=C vs test=B"], every.loc["test=C vs test=B"], 1e-12)
    turned = against.loc["test=A vs test=B"]["estimate"], every.loc["test=B vs test=A"]["estimate"]
    close(
        [turned[0].iloc[0], 1 / turned[0].iloc[1]], [-turned[1].iloc[0], turned[1].iloc[1]], 1e-12
    )
    with pytest.raises(ValueError, match="not among 'test=A'"):
        network().compare_accuracy(reference="Z")


def test_other_covariates_are_held_at_their_average():
    results = fitted("bivariate", "test + year")
    at = pd.DataFrame({"test": list("abc"), "year": rich_review().year.mean()})
    close(results.compare_accuracy(), results.compare_accuracy(at), 1e-9)


def test_ranks_of_two_tests_are_a_tail_area():
    results = bivariate("fever", "~ firsttemp")
    table = results.rank_tests("firsttemp", seed=1)
    close(table.loc[("sensitivity", 1), 1], stats.norm.cdf(results.tvalues.iloc[1]), 0.01)
    pd.testing.assert_frame_equal(table, results.rank_tests(seed=1))
    table = network().rank_tests("test", seed=1)
    close([*table.sum(axis=1), *table.loc["dor"].sum()], np.ones(12), 1e-9)
    assert "how small" in table.attrs["note"]


@pytest.mark.filterwarnings("ignore:Studies have several tables at one value")
def test_consistency_against_a_formula_with_the_same_terms():
    data = DESIGN.sample(4)
    both = data.groupby("study").test.transform(lambda tests: {"A", "C"} <= set(tests))
    data = data.assign(a=(both & (data.test == "A")) * 1, c=(both & (data.test == "C")) * 1)
    split = dta.MultilevelGLMM.from_formula("~ test + a + c", data).fit()
    row, test = (
        network().check_consistency("test").loc[("test=C vs test=A", "specificity")],
        split.t_test("spec_c = spec_a"),
    )
    close(row[["inconsistency", "se", "pvalue"]], [test.effect[0], test.sd[0], test.pvalue], 1e-3)
    new = pd.DataFrame({"test": list("ACAC"), "a": [1, 0, 0, 0], "c": [0, 1, 0, 0]})
    close(row[["direct", "indirect"]], np.diff(split.predict(new)["specificity"])[::2], 1e-4)
    assert row["studies"] == both.sum() / 2


def test_with_only_paired_studies_all_evidence_is_direct():
    results = dta.MultilevelGLMM.from_formula("~ test", MultilevelDesign(8).sample(0)).fit()
    table = results.check_consistency()
    close(table["direct"], results.compare_accuracy()["estimate"][::2], 1e-4)
    assert table["indirect"].isna().all()
    with pytest.raises(dta.NotSupportedError, match="MultilevelGLMM"):
        fitted("bivariate", "test").check_consistency()


def test_a_test_that_shares_no_study_is_named():
    data = MultilevelDesign(9).sample(0)
    data = data.assign(test=data.test.where(data.study > 3, "lone")).drop_duplicates(
        ["study", "test"]
    )
    results = dta.MultilevelGLMM.from_formula("~ test", data).fit()
    assert "no study has one of 'lone'" in " ".join(results.notes)
    for method in (results.compare_accuracy, results.rank_tests):
        with pytest.warns(dta.UnreliableEstimateWarning, match="'lone'"):
            method("test")


@pytest.mark.parametrize("formula", ["test", "0 + test"])
def test_the_json_and_the_report_carry_the_comparison(formula):
    results = fitted("bivariate", formula)
    content = results.to_dict()["comparisons"]["test"]
    want = fitted("bivariate", "test").wald_test_terms(combine_terms=["test"]).table["pvalue"]
    close([test["pvalue"] for test in content["overall_test"].values()], want.iloc[[1, 3, 4]], 1e-5)
    ratio = results.compare_accuracy().loc[("test=c vs test=a", "sensitivity_ratio")]
    assert content["contrasts"]["test=c vs test=a"]["sensitivity_ratio"] == ratio.to_dict()
    page = results.to_html()
    assert "Overall test" in page and f"{ratio['estimate']:.2f} ({ratio['lower']:.2f} to" in page


def test_figures():
    data, results = DESIGN.sample(4), network()
    assert len(drawn(results.plot_network(), "edge")) == 3
    assert len(drawn(results.plot_sroc(), "joined")) == (data.groupby("study").size() > 1).sum()
    assert not drawn(results.plot_sroc(join=False), "joined")
    marks = drawn(results.plot_comparisons(reference="A"), "estimate")
    sens = special.expit(results.params.iloc[0] + np.array([0, *results.params[1:3]]))
    close(
        [marks[0].get_xdata(), marks[2].get_xdata()],
        [100 * (sens[1:] - sens[0]), sens[1:] / sens[0]],
        1e-9,
    )
