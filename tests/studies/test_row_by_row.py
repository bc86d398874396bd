"""Formulas that use statistics of the data, against the same covariate held in a column."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import close, rich_review, said

import statsmodels_dta as dta

DATA = rich_review()
YEAR = DATA.year.astype(float)
NEW = pd.DataFrame({"year": [1991.5, 2030.0], "test": ["a", "c"]})


def fit(formula, data=DATA):
    return dta.BivariateGLMM.from_formula(formula, data).fit()


@pytest.mark.parametrize(
    "term, function",
    [
        ("I(year - year.mean())", lambda x: x - YEAR.mean()),
        ("I((year - np.mean(year)) / year.std())", lambda x: (x - YEAR.mean()) / YEAR.std()),
        ("np.log(1 + Q('year') / max(year))", lambda x: np.log(1 + x / YEAR.max())),
        ("I(center(year) / center(year).std())", lambda x: (x - YEAR.mean()) / YEAR.std()),
        ("I(year > year.median())", lambda x: x > YEAR.median()),
        ("I(year - year.iloc[0])", lambda x: x - YEAR[0]),
    ],
)
def test_a_statistic_keeps_its_fitted_value(term, function):
    found, want = fit(f"~ {term} + test"), fit("~ x + test", DATA.assign(x=function(YEAR)))
    expected = want.predict(NEW.assign(x=function(NEW.year)))
    close(found.predict(NEW), expected, 1e-6)
    close(found.predict(NEW[:1]), expected[:1], 1e-6)


def test_marginal_effects_and_permutations_do_not_depend_on_the_centre(tmp_path):
    fit("~ I(year - year.mean())").save(tmp_path / "fit")
    found, want = dta.DTAResults.load(tmp_path / "fit"), fit("~ year")
    for at in ("overall", "mean"):
        close(found.get_margeff(at).margeff, want.get_margeff(at).margeff, 1e-7)
    close(found.permutation_test(nrep=50, seed=1), want.permutation_test(nrep=50, seed=1), 1e-5)


def test_a_blank_is_filled_with_the_fitted_mean():
    data = DATA.assign(year=YEAR.mask(YEAR.index < 3))
    found = fit("~ year.fillna(year.mean())", data)
    close(found.predict(data[:1]), found.fittedvalues[:1], 1e-9)


@pytest.mark.parametrize(
    "term", ["year.rank()", "stats.zscore(year)", "C(pd.qcut(year, 2))", "scaled(center(year))"]
)
def test_any_other_use_of_the_other_rows_is_refused(term, tmp_path):
    def scaled(x):
        return x / np.abs(x).max()

    scope = {"stats": stats, "pd": pd, "scaled": scaled}
    results = dta.BivariateGLMM.from_formula(f"~ {term} + test", DATA, eval_env=scope).fit()
    for call in (results.predict, results.accuracy, results.get_prediction):
        with pytest.raises(dta.NotSupportedError, match=r"center\(\)"):
            call(NEW)
    with pytest.raises(dta.NotSupportedError, match=r"center\(\)"):
        results.get_margeff(at={"year": 1991.5})
    if "scaled" not in term:
        close(results.predict(DATA[3:4]), results.fittedvalues[3:4], 1e-9)
    with said():
        results.to_html(tmp_path / "report.html")
    assert "Heterogeneity" in (tmp_path / "report.html").read_text(encoding="utf-8")
