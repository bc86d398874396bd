"""The methods paragraph says what was done, over the grid of models and options."""

import re

import numpy as np
import pytest
from scipy import stats
from support import MODELS, build, rich_review

from statsmodels_dta.manuscript.of_fit.methods import methods
from statsmodels_dta.results.results import subject_of

OPTIONS = [
    {},
    {"use_t": True},
    {"small_sample": True},
    {"small_sample": True, "use_t": False},
    {"cov_type": "sandwich"},
    {"cov_type": "bootstrap", "cov_kwds": {"nrep": 12, "seed": 0}},
]


def paragraph(results):
    text, references = methods(subject_of(results), 0.05, ())
    assert re.findall(r"\[(\d+)\]", text) == [str(i + 1) for i in range(len(references))]
    return text


@pytest.mark.parametrize("name", MODELS)
def test_each_sentence_is_true(name):
    model = build(name)
    for options in OPTIONS:
        results = model.fit(**options)
        text, resampled = paragraph(results), "cov_kwds" in options
        half = np.diff(results.conf_int().iloc[0])[0] / 2 / results.bse.iloc[0]
        normal = abs(half - stats.norm.isf(0.025)) < 1e-9
        assert "Parameters have 95% Wald intervals" in text
        assert ("the normal distribution" in text) == normal != bool(re.search(r"\bt\b", text))
        if stated := re.search(r"t with (\d+) degrees", text):
            assert half == pytest.approx(stats.t.isf(0.025, int(stated[1])))
        assert ("percentiles" in text) == ("12 bootstrap resamples" in text) == resampled
        assert ("delta method" in text) == (not resampled and not name.startswith("effects"))
        assert ("corrected for the number" in text) == results.small_sample
        assert ("Hartung" in text) == (results.cov_type == "hartung-knapp")
        others = ("nonrobust", "bootstrap", "hartung-knapp")
        assert ("sandwich" in text) == (results.cov_type not in others)
        assert ("shared its random effects" in text) == (name == "groups")
        if "random effects, by" in text:
            assert ("correlated" in text) == results.params.index.str.startswith("rho").any()


@pytest.mark.filterwarnings("ignore::statsmodels_dta.ExtremeMarginWarning")
@pytest.mark.parametrize("name", ["bivariate", "groups", "gauss", "clayton_90"])
def test_a_margin_at_100_percent_is_not_said_to_be_modelled(name):
    text = paragraph(build(name, data=rich_review().assign(fp=0)).fit())
    assert "specificity 100%" in text and "exact binomial" in text
    assert "Intervals for sensitivity come from the delta method" in text
    assert "correlated" not in text and "copula" not in text
    text = paragraph(build(name, data=rich_review().assign(fp=0, fn=0)).fit())
    assert not re.search("We fitted|delta method|random effects|Standard errors", text)
