"""Cells that count lesions, or anything else of which one person may have several."""

import audit
import pandas as pd
import pytest
from support import CASES

import statsmodels_dta as dta

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

LESIONS = pd.read_csv(CASES / "lesions.csv")
PLAIN = LESIONS[["Study", "TP", "FP", "FN", "TN"]]


def test_lesions_are_called_lesions_throughout():
    options = {"model": "bivariate", "unit_of_analysis": "lesions", "decision_thresholds": 0.1}
    written = audit.written(LESIONS.rename(columns={"Study": "study"}), options)
    assert "4 studies with 213 lesions in 146 patients" in written.abstract()
    assert list(audit.the_unit_is_named(written)) == []
    assert "several may come from one person" in written.text("Limitations")
    studies = written.table("characteristics")
    assert studies.header[1:4] == ["Diagnostic cut-off", "Patients", "Lesions"]
    assert studies.body[0][1:4] == [LESIONS["Diagnostic cut-off"][0], "52", "71"]
    assert "four definitions" in written.abstract() and "enhancement" not in written.text().lower()


@pytest.mark.parametrize(
    ("columns", "noun"),
    [
        ({"No. of nodules": LESIONS.Lesions}, "nodules"),
        ({"Eye (n)": LESIONS.Lesions}, "eyes"),
        ({"N patients": LESIONS.Patients}, "lesions"),
        ({"Unit of analysis": ["Per patient", "Per segment"] * 2}, "segments"),
        ({"Patients": LESIONS.Lesions, "Lesions": LESIONS.Lesions}, None),
        ({"Patients": LESIONS.Lesions + 3}, None),
        ({"Sample size": LESIONS.Lesions}, None),
        ({"Patients excluded": [1, 2, 3, 4]}, None),
    ],
)
def test_a_doubt_is_raised_and_can_be_settled(columns, noun):
    data = PLAIN.assign(**columns)
    doubts = dta.check_table(data).doubts
    assert [f"unit_of_analysis={noun!r}" in doubt for doubt in doubts] == [True] * bool(noun)
    for unit in ("participants", "lesions"):
        assert dta.check_table(data, unit_of_analysis=unit).doubts == []


def test_patients_that_some_studies_do_not_give_are_at_least_so_many():
    data = PLAIN.assign(Patients=[52, None, 28, 36])
    text = " ".join(dta.Review(data, unit_of_analysis="lesions").summary().split())
    assert "213 lesions in at least 116 patients" in text


def test_a_count_of_patients_that_is_not_plain_is_named():
    data = PLAIN.assign(Patients=["1,052", "30 (26 analysed)", "28", "NR"])
    review = dta.Review(data, unit_of_analysis="lesion")
    assert "213 lesions in at least 1,080 patients" in " ".join(review.summary().split())
    notes = dta.check_table(data, unit_of_analysis="lesions").notes
    (note,) = [note for note in notes if "not a plain number" in note]
    assert PLAIN.Study[1] in note and PLAIN.Study[3] not in note


def test_a_unit_must_be_a_word():
    with pytest.raises(ValueError, match="noun in the plural"):
        dta.check_table(PLAIN, unit_of_analysis=3)
