"""Tables of other libraries, ordered categories, and values from outside the frame."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import bivariate, build, close, fitted, load, rich_review

import statsmodels_dta as dta

KINDS = {
    "polars": lambda d: pytest.importorskip("polars").DataFrame(d.to_dict("list")),
    "lazy": lambda d: pytest.importorskip("polars").LazyFrame(d.to_dict("list")),
    "pyarrow": lambda d: pytest.importorskip("pyarrow").table(d.to_dict("list")),
    "structured": lambda d: d.to_records(index=False),
    "dict": lambda d: d.to_dict("list"),
    "records": lambda d: d.to_dict("records"),
}
GRADES = ["low", "moderate", "high"]


@pytest.mark.parametrize("kind", KINDS)
def test_named_columns_are_matched_by_name(kind):
    convert, data, want = KINDS[kind], load("fever"), bivariate("fever", "~ firsttemp")
    cells, covariates = data[["tp", "fn", "fp", "tn"]], data.assign(one=1)[["one", "firsttemp"]]
    results = dta.BivariateGLMM(convert(cells), convert(covariates)).fit()
    close(results.params, want.params, 1e-8)
    new = convert(pd.DataFrame({"firsttemp": [0, 1], "one": 1}))
    for fit in (results, bivariate(convert(data), "~ firsttemp")):
        close(fit.predict(new), want.predict({"firsttemp": [0, 1]}), 1e-8)
    close(dta.describe(convert(data))["specificity"], data.tn / (data.tn + data.fp), 1e-12)
    assert dta.deeks_test(convert(cells)).slope == dta.deeks_test(data).slope
    assert [fit.nobs for fit in dta.fit_subgroups(convert(data), "firsttemp").values()] == [9, 14]

    data = rich_review()
    errors = convert(pd.DataFrame({"y2": data.s2, "y1": data.s1}))
    results = dta.MultivariateMeta(convert(data[["y1", "y2"]]), se=errors).fit()
    close(results.params, fitted("effects_pseudo").params, 1e-10)


def graded():
    return rich_review().assign(q=pd.Categorical(GRADES * 8, GRADES, ordered=True))


@pytest.mark.parametrize("formula", ["~ I(q >= 'moderate')", "~ q.cat.codes", "~ C(q, Poly)"])
def test_ordered_categories_keep_their_order_in_new_data(formula):
    data = graded()
    results = bivariate(data, formula)
    for fit in (results, pickle.loads(pickle.dumps(results))):
        for new in (
            data,
            data.astype({"q": str}),
            data.astype({"q": str}).astype({"q": "category"}),
        ):
            close(fit.predict(new), results.fittedvalues, 1e-12)
        close(fit.accuracy({"q": ["high"]})["estimate"][:2], results.fittedvalues.iloc[2], 1e-12)


def test_a_comparison_may_name_a_category_that_no_study_has():
    data = graded().query("q != 'moderate'")
    results = bivariate(data, "~ I(q >= 'moderate')")
    close(results.predict({"q": ["moderate"]}), results.predict({"q": ["high"]}), 1e-12)


def test_subgroups_follow_the_order():
    data = graded()
    for by in ("q", data["q"], data["q"].array):
        assert list(dta.fit_subgroups(data.drop(columns="design"), by)) == GRADES


def test_a_saved_fit_with_intervals_for_levels_predicts():
    data = rich_review().assign(era=lambda d: pd.cut(d.year, [900, 2000, 2010, 2020]))
    results = bivariate(data, "~ era")
    close(pickle.loads(pickle.dumps(results)).predict(data), results.fittedvalues, 1e-12)


@pytest.mark.parametrize("term", ["d.year", "np.log(d['year'])", "C(d.test)", "I(pair + d.year)"])
def test_an_outside_series_in_another_order_is_refused(term):
    d = rich_review()
    with pytest.raises(dta.DataError, match="add it to the data as a column"):
        dta.BivariateGLMM.from_formula(f"~ y1 + {term}", d.sort_values("tp"))
    assert dta.BivariateGLMM.from_formula(f"~ y1 + {term}", d).fit().converged


def test_a_bare_series_is_aligned_or_refused():
    d = rich_review()
    year = d["year"]
    results = dta.BivariateGLMM.from_formula(
        "~ year", d.drop(columns="year").sort_values("tp")
    ).fit()
    close(results.params, fitted("bivariate", "year").params, 1e-6)
    year = year.set_axis(d["study"])
    with pytest.raises(dta.DataError, match="index of year"):
        dta.BivariateGLMM.from_formula("~ year", d.drop(columns="year"))


def test_a_formula_may_fill_blanks_in():
    data = rich_review().assign(g=["yes", "no", None] * 8, x=[1.0, np.nan, 2, 4] * 6)
    filled = data.fillna({"g": "unclear", "x": 0})
    results = bivariate(data, "~ g.fillna('unclear') + np.nan_to_num(x)")
    close(results.params, bivariate(filled, "~ g + x").params, 1e-8)
    close(results.predict(data), results.fittedvalues, 1e-12)
    assert len(bivariate(data, "~ g.fillna('unclear')").accuracy().index.unique(0)) == 3
    with pytest.warns(dta.DroppedDataWarning, match="'x' is blank"):
        assert bivariate(data, "~ I(x > 1) + g.fillna('unclear')").nobs == 18
    with pytest.warns(dta.DroppedDataWarning, match="Study 3"):
        assert bivariate(data.assign(h=[None] * 12 + ["no"] * 12), "~ g.fillna(h)").nobs == 20


def test_a_combined_term_is_not_confused_with_a_margin():
    results = build("hybrid", "prev + year", rich_review().assign(prev=np.arange(24) % 2)).fit()
    table = results.wald_test_terms(combine_terms=["prev", "sens_year"]).table
    want = results.wald_test("prev_prev = 0, sens_prev = 0, spec_prev = 0")
    close(table.loc["prev"], [want.statistic, want.pvalue, 3], 1e-10)
    assert table["df_constraint"].iloc[-1] == 1
