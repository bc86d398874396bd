"""Each chosen threshold is a finding, beside the pool of the studies that report it."""

from functools import cache

import audit
import pandas as pd
import pytest
from support import CELLS, SHARED, close, load

import statsmodels_dta as dta

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

DESIGN = dta.simulation.ThresholdDesign(9, reported=(2, 3), diseased=(80, 150))
DATA = DESIGN.sample(1).rename(columns={"cutoff": "threshold"})[["study", "threshold", *CELLS]]
FIRST, SECOND = DATA.threshold.value_counts().index[:2].tolist()
GRADES = [
    {"test": "Index test", "measure": "sensitivity", "certainty": "low"},
    {"test": "Index test", "threshold": SECOND, "measure": "specificity", "certainty": "high"},
    {"test": "Index test", "threshold": 1234, "measure": "specificity", "certainty": "moderate"},
]


@cache
def written():
    return audit.written(DATA, {"at": [FIRST, SECOND], "grade": GRADES})


def test_the_pool_is_the_bivariate_model_of_the_studies_that_report_the_threshold():
    table = written().review.threshold_summaries().set_index("threshold")
    rows = DATA[DATA.threshold == FIRST]
    pool = dta.BivariateGLMM(rows[CELLS]).fit(small_sample=True).accuracy().loc["sensitivity"]
    columns = ["sensitivity", "sensitivity_lower", "sensitivity_upper"]
    assert table.studies[FIRST] == len(rows) and not table.disagree.any()
    close(table.loc[FIRST, columns], pool[["estimate", "lower", "upper"]], 1e-5)
    findings = written().review.summary_of_findings()
    close(table[[f"model_{name}" for name in columns]], findings[columns])
    assert list(audit.each_threshold_has_two_answers(written())) == []


def test_each_threshold_has_its_own_prediction_interval_and_judgements():
    files, text = written().document.files, written().text("Heterogeneity")
    assert files["heterogeneity"].threshold.tolist() == [FIRST, SECOND]
    predicted = written().review.fits["Index test"].heterogeneity({"threshold": [SECOND]})
    assert f"{SECOND:g} it was {predicted.prediction_lower.iloc[0]:.1%} to" in text
    certainties = files["evidence_summary"].certainty.tolist()
    assert certainties == ["low", "not rated", "not rated", "high"]
    warnings = " ".join(written().warnings)
    assert f"taken to be of the first: the sensitivity of 'Index test' at {FIRST:.10g}" in warnings
    assert "no finding is of them: the specificity of 'Index test' at 1234" in warnings


def test_a_threshold_that_no_study_reports_has_only_the_model():
    rows = DATA[DATA.study <= 5]
    at = (FIRST + SECOND) / 2 + 0.123
    line = dta.Review(rows, at=at, estimation="likelihood").threshold_summaries().iloc[0]
    assert line.studies == 0 and pd.isna(line.sensitivity) and 0 < line.model_sensitivity < 1


@pytest.mark.slow
@pytest.mark.skipif(not SHARED.exists(), reason="the reference reviews are absent")
def test_feno():
    data = pd.read_csv(SHARED / "whole" / "feno.csv")
    feno = audit.written(data, {"threshold": "cutpoint", "at": [25, 50]})
    table = feno.review.threshold_summaries()
    columns = ["studies", "sensitivity", "sensitivity_lower", "sensitivity_upper"]
    close(table.loc[0, [*columns, "model_sensitivity"]], [11, 0.526, 0.351, 0.695, 0.692], 6e-4)
    assert table.disagree.tolist() == [True, False]
    for words in ("52.6%", "69.2%", "threshold of 50", "chose which thresholds to report"):
        assert words in feno.abstract()
    checks = feno.review.sensitivity_analyses().set_index("analysis")
    without = checks.loc["Without studies that report a single cut-off"]
    close(without[["studies", "sensitivity"]], [29 - 12, 0.638], 6e-4)

    # A baseline that is not the main result is printed.
    (single,) = feno.done("sensitivity", analysis="One table from each study")
    (normal,) = feno.done("sensitivity", model="normal")
    assert normal.baseline == single.id
    rows = feno.rows(single).rename(columns=str.lower)[CELLS]
    sensitivity = dta.BivariateGLMM(rows).fit().accuracy().estimate["sensitivity"]
    text = feno.text("Sensitivity analyses")
    assert f"{sensitivity:.1%}" in text and "changed the estimates little" not in text


def test_the_uncorrected_interval_is_that_of_a_plain_fit():
    data = load("telomerase").head(4)
    review = dta.Review(data)
    line = (
        review.sensitivity_analyses().set_index("analysis").loc["Uncorrected likelihood interval"]
    )
    plain = dta.BivariateGLMM(data).fit().accuracy().loc["sensitivity", ["lower", "upper"]]
    close(line[["sensitivity_lower", "sensitivity_upper"]], plain, 1e-6)
    text = " ".join(review.summary().split())
    assert f"uncorrected likelihood interval was {plain.lower:.1%} to {plain.upper:.1%}" in text
    assert "Our intervals are wider than the uncorrected ones because" in text


def test_the_uncorrected_interval_says_when_a_margin_was_pooled():
    data = pd.DataFrame(
        {"tp": [50, 0, 9], "fp": [900, 40, 22], "fn": [3, 0, 0], "tn": [250, 70, 14]}
    )
    checks = dta.Review(data).sensitivity_analyses().set_index("analysis")
    line = checks.loc["Uncorrected likelihood interval"]
    close(line["sensitivity"], 59 / 62, 1e-6)
    assert "variation in sensitivity cannot be estimated" in line["note"]
    assert "its counts were pooled" in line["note"]
