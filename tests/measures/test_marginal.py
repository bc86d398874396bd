"""Marginal effects."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import special
from support import build, close, fitted, load, rich_review

import statsmodels_dta as dta


@pytest.mark.parametrize(("at", "dummy"), [("overall", False), ("overall", True), ("mean", False)])
def test_against_statsmodels_logit(at, dummy):
    """With one patient in each row, a fixed-effect fit is a logistic regression."""
    rng = np.random.default_rng(1)
    data = load("fever").sample(200, replace=True, random_state=1).reset_index(drop=True)
    data["x"] = rng.normal(size=200)
    data["tp"] = rng.binomial(1, special.expit(data.x + data.firsttemp))
    data["fn"], data["study"] = 1 - data.tp, data.index
    want = smf.logit("tp ~ x + firsttemp", data).fit(disp=0).get_margeff(at, dummy=dummy)
    results = dta.BivariateGLMM.from_formula("~ x + firsttemp", data, cov_struct="fixed").fit()
    found = results.get_margeff(at, dummy=dummy)
    close([found.margeff[:, 0], found.margeff_se[:, 0]], [want.margeff, want.margeff_se], 1e-6)
    close(found.summary_frame().loc["sensitivity"], want.summary_frame(), 1e-5)
    assert list(found.summary_frame()) == list(want.summary_frame())


def test_a_variable_in_several_terms_is_one_effect():
    data = rich_review().assign(t=lambda d: d.year - 2005)
    results = build("bivariate", "C(test, Treatment('b')) * t + I(t**2)", data).fit()
    found, b = results.get_margeff(at={"t": 2, "test": "b"}), results.params
    assert found.effects == ["test: a vs b", "test: c vs b", "t"]
    p = special.expit(b["sens_Intercept"] + 2 * b["sens_t"] + 4 * b["sens_I(t ** 2)"])
    close(found.margeff[2, 0], p * (1 - p) * (b["sens_t"] + 4 * b["sens_I(t ** 2)"]), 1e-8)
    want = results.predict(data.assign(test="c")) - results.predict(data.assign(test="b"))
    close(results.get_margeff().margeff[1], want.mean(), 1e-12)


def test_a_spline_of_degree_one_is_the_line():
    line, spline = (
        fitted("bivariate", x).get_margeff() for x in ("year", "bs(year, df=1, degree=1)")
    )
    close([spline.margeff, spline.margeff_se], [line.margeff, line.margeff_se], 1e-7)


def test_predictive_values_and_a_cut_variable():
    data, results = rich_review(), fitted("hybrid", "C(year > 2005)")
    found = results.get_margeff()
    assert found.measures == ["prevalence", "sensitivity", "specificity", "ppv", "npv"]
    prev, sens, spec = results.predict({"year": [data.year.min(), data.year.max()]}).to_numpy().T
    ppv = prev * sens / (prev * sens + (1 - prev) * (1 - spec))
    assert len(found.effects) == 1 and "Positive predictive value" in str(found.summary())
    close(found.margeff[0, 3], ppv[1] - ppv[0], 1e-12)


def test_what_has_no_effect_is_refused():
    with pytest.raises(dta.NotSupportedError, match="need a covariate"):
        fitted("bivariate").get_margeff()
    with pytest.raises(dta.DataError, match="'age' is not among"):
        fitted("bivariate", "test").get_margeff(at={"age": 3})
    with pytest.raises(dta.DataError, match="do not fit"):
        fitted("bivariate", "test").get_margeff(at={"test": "unseen"})
