"""A summary fits on a page, and has the tables that are asked for."""

import numpy as np
import pytest
from support import MODELS, close, fitted, rich_review, said

import statsmodels_dta as dta


def titles(summary):
    return [table.title.split()[0] for table in summary.tables[1:]]


def widest(summary):
    return max(map(len, summary.as_text().splitlines()))


@pytest.mark.parametrize("name", MODELS)
def test_every_model_keeps_within_80_columns(name):
    assert widest(fitted(name, "test").summary()) <= 80


def test_long_names_stay_whole_and_within_80_columns():
    long = "A reference standard that was applied to every patient"
    data = rich_review().assign(
        study=lambda d: d["study"] + " of a consortium with a very long name, second report",
        standard=lambda d: d["test"].map({"a": "A", "b": long, "c": "C" * 90}),
    )
    formula = "~ C(standard, Treatment('A')) + bs(year, df=3)"
    results = dta.HybridGLMM.from_formula(formula, data, prev_formula="~ half").fit()
    summary = results.summary(title="A title " * 15)
    assert widest(summary) <= 80
    assert data["study"][3] in str(summary) and long in summary.as_csv()
    assert all(f"{value:.4f}" in str(summary) for value in results.params)


def test_a_number_is_held_at_its_average():
    data = rich_review().assign(year=lambda d: d["year"] // 8)
    results = dta.BivariateGLMM.from_formula("~ half + year", data).fit()
    text = str(results.summary())
    assert text.count("Sensitivity") == 2 and text.count("Study weights") == 1
    odd = results.accuracy({"half": ["odd"], "year": [data.query("half == 'odd'")["year"].mean()]})
    assert f"{odd['estimate'].iloc[0]:.1%}" in text
    assert str(fitted("bivariate", "half + year").summary()).count("Sensitivity") == 2


def test_a_spline_has_one_weight_whatever_its_basis():
    tables = [
        fitted("bivariate", formula).summary(tables="weights").tables[1]
        for formula in ("bs(year, df=3)", "bs(-year, df=3)")
    ]
    assert tables[0].header[1:3] == ["sens_Intercept", "sens_bs(year, df=3)"]
    weights = [np.array(table.body)[:, [2, 4]].astype(float) for table in tables]
    close(weights[0], weights[1], 0.1)
    close(weights[0].sum(0), [100, 100], 0.5)
    factor = fitted("bivariate", "0 + C(pair // 4)").summary(tables="weights").tables[1:]
    assert sum(len(table.header) - 1 for table in factor) == 6


def test_choosing_tables():
    results = fitted("bivariate")
    usual = ["Coefficients", "Heterogeneity", "Association", "Accuracy", "Study"]
    assert titles(results.summary()) == usual
    summary = results.summary(tables=["heterogeneity", "coefficients"])
    assert titles(summary) == usual[1::-1] and "Converged" in str(summary)
    with pytest.raises(ValueError, match="'association', 'accuracy', 'weights'"):
        results.summary(tables=["weight"])
    with said() as messages:
        assert titles(fitted("hybrid").summary(tables="association")) == []
    assert "no such table" in messages[0]
