"""With covariates, every number and mark belongs to a group that the reader can name."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import bivariate, close, fitted, load, rich_review

import statsmodels_dta as dta


def labels(figure):
    return [text.get_text() for axes in figure.axes for text in axes.texts]


@pytest.mark.parametrize(
    ("formula", "exog"),
    [
        ("~ test", {"test": ["a", "b", "c"]}),
        ("~ C(dose)", {"dose": [1, 2, 3]}),
        ("~ dose", {"dose": [1.0, 2.0, 3.0]}),
    ],
)
def test_passing_the_observed_patterns_changes_nothing(formula, exog):
    results = bivariate(rich_review().assign(dose=[1, 2, 3] * 8), formula)
    for method in (results.auc, results.sroc, results.to_revman):
        close(method(exog), method(), 1e-12)
    assert set(results.to_revman(exog).loc["Studies"]) == {24 if formula == "~ dose" else 8}


def test_so_does_passing_them_as_a_matrix():
    data = load("fever")
    results = dta.BivariateGLMM(data, np.column_stack([np.ones(23), data.firsttemp])).fit()
    close(results.to_revman([[1, 0], [1, 1]]), results.to_revman(), 1e-12)


def test_leaving_a_study_out_gives_its_own_groups_summary():
    data = rich_review()
    influence = fitted("bivariate", "test").get_influence()
    want = bivariate(data.drop(4), "~ test").predict(data.loc[[4]])
    close(influence.estimates.iloc[[4]], want, 1e-5)
    paired = fitted("groups", "test").get_influence()
    want = bivariate(data.drop([4, 5]), "~ test", groups="pair").predict(data.loc[[4, 5]])
    close(paired.estimates_by_group.loc[2].loc[["test=b", "test=c"]], want, 1e-5)
    assert paired.estimates.isna().all().all()


def test_deeks_test_does_not_mix_tests():
    data = rich_review()
    test = dta.deeks_test(fitted("bivariate", "test"))
    table = test.studies.assign(test=data.test.to_numpy())
    line = smf.wls("log_dor ~ test + I(ess ** -0.5)", table, weights=table.ess).fit()
    close(
        [test.slope, test.pvalue, test.df], [line.params.iloc[-1], line.pvalues.iloc[-1], 20], 1e-9
    )
    lines = [line for line in fitted("bivariate", "test").plot_funnel().axes[0].lines]
    assert [line.get_gid() for line in lines] == ["studies", "regression"] * 3


def test_deeks_test_counts_a_study_once():
    data = load("fever").assign(study=np.arange(23))
    twice = pd.concat([data.assign(test="a"), data.assign(test="b")], ignore_index=True)
    test = dta.deeks_test(dta.BivariateGLMM.from_formula("~ test", twice, groups="study"))
    close([test.slope, test.se, test.df], [-2.7201869, 6.038672, 21], 1e-6)  # R's lm, on fever


def test_a_continuous_covariate_is_not_drawn_as_subgroups():
    data = rich_review().assign(dose=[1, 2, 3, 5] * 6)
    for formula, summaries in (("~ dose", 1), ("~ C(dose)", 4), ("~ test + year", 3)):
        results = bivariate(data, formula)
        assert sum(t.startswith("Summary") for t in labels(results.plot_forest())) == summaries
        points = [line for line in results.plot_sroc().axes[0].lines if line.get_gid() == "summary"]
        assert len(points) == summaries


def test_the_forest_plot_marks_fallbacks_and_single_studies():
    data = load("fever").assign(kind=["one"] + ["two"] * 2 + ["many"] * 20)
    with pytest.warns(dta.FallbackWarning):
        shown = labels(bivariate(data).plot_forest(by="kind"))
    marks = ["Summary", "Summary (one study only)", "Summary (fixed effect)"]
    assert [text for text in shown if text.startswith("Summary")] == marks
    assert marks[1] in labels(bivariate(data, "~ kind").plot_forest())
