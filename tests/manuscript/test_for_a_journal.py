"""What a journal asks for: the flow, references, a checklist, and a short, plain abstract."""

import re

import audit
import numpy as np
import pandas as pd
import pytest
from support import CELLS, load

import statsmodels_dta as dta
from statsmodels_dta.documents.document import Items
from statsmodels_dta.extraction.flow import read_flow
from statsmodels_dta.simulation import ThresholdDesign

TEN = load("telomerase")
DATABASES = {"identified": 500, "duplicates": 90, "removed_automatically": 6, "removed_other": 4}
DATABASES |= {"excluded": 370, "not_retrieved": 2, "reports_excluded": {"No table": 21}}
OTHER = {"other_identified": {"Citation searching": 9}, "other_reports_excluded": 6}


def test_the_flow_has_both_arms_and_an_update():
    counts = read_flow(DATABASES | OTHER, 10).counts
    assert [counts[n] for n in ("screened", "assessed", "other_assessed", "reports")] == [
        400,
        28,
        9,
        10,
    ]
    flow = read_flow(DATABASES | OTHER | {"previous_studies": 15, "previous_excluded": 1}, 24)
    assert [flow.counts[n] for n in ("new_studies", "new_reports", "reports")] == [10, 10, 24]
    assert read_flow(flow.to_dict(), 24) == flow
    several = DATABASES | {"previous_studies": 5, "previous_reports": 8, "new_reports": 7}
    assert [read_flow(several, 10).counts[n] for n in ("new_studies", "reports")] == [5, 15]
    for wrong, message in (
        (DATABASES, "leave 7 reports.*'other_identified'"),
        (DATABASES | OTHER | {"screened": 410}, "less 90 'duplicates' and 6 .* cannot give 410"),
        (DATABASES | OTHER | {"previous_studies": 11}, "cannot give 10 'included'"),
        (DATABASES | OTHER | {"other_reports_excluded": 11}, "cannot come from 9"),
    ):
        with pytest.raises(dta.DataError, match=message):
            read_flow(wrong, 10)


def test_references_rows_left_out_and_the_checklist():
    cited = [f"Author{i} A. The <b>title</b> of a paper. J Tests 2001;{i}:1-9." for i in range(8)]
    data = TEN.assign(Citation=[*cited, "doi:10.1000/xyz123", None], Reference="Histology")
    data = pd.concat([data, data[:1].assign(study="Blank", **dict.fromkeys(CELLS, np.nan))])
    assert dta.check_table(TEN.assign(Reference="Biopsy")).characteristics == ["Reference"]
    written = audit.written(data, {"flow": DATABASES | OTHER})
    assert written.review.columns.set_index("column").use["Citation"] == "citation"
    listed = written.document.every(Items)[1].texts
    assert listed[0] == f"{TEN.study[0]}: {cited[0]}" and len(listed) == 9
    assert listed[-1].endswith(": https://doi.org/10.1000/xyz123")
    assert f"It has none for {TEN.study[9]!r}" in " ".join(written.document.for_authors.texts)
    assert "Other methods found 9 records" in written.text()
    (left_out,) = written.table("left_out").body
    assert (left_out[0], left_out[-1]) == ("Blank", "12") and "no counts" in left_out[2]
    items = {number: where for number, _, where in written.table("prisma_dta").body}
    assert set(items) == {"D1", "D2", *map(str, range(1, 28))} - {"15", "22"}
    assert "[Authors:" in items["27"] and "[Authors:" not in items["17"]


def many_tests():
    data = load("simulated_review")
    more = data.assign(test=data.test + " with a long name of many words", fn=data.fn + 3)
    return pd.concat([data, more[:20]], ignore_index=True), {"test": "test"}


@pytest.mark.parametrize(
    ("data", "options"),
    [
        many_tests(),
        (TEN, {"condition": "a very long name " * 70}),
        (ThresholdDesign(6).sample(1), {"threshold": "cutoff", "at": list(range(2, 12))}),
    ],
    ids=["tests", "names", "thresholds"],
)
def test_the_abstract_is_short_and_advice_is_for_the_authors(data, options):
    written = audit.written(data, options)
    assert list(audit.it_is_fit_to_send(written)) == []
    if "condition" not in options:
        assert re.search(r"sensitivity was [\d.]+% \(95% C", written.abstract())
        assert "has the other results" in written.abstract()
    if "threshold" in options:
        assert "Compare other links" in " ".join(written.document.for_authors.texts)


def test_no_code_or_free_text_enters_a_sentence():
    story = "Patients were seen by two doctors in turn"
    data = TEN.assign(
        rob=[1, 2] * 5, arm=[0, 1] * 5, Setting=[story, "Ward"] * 5, site=["A", "B"] * 5
    )
    data = data.assign(Country=["Spain", "Japan"] * 5)
    written = audit.written(data, {"subgroups": ["arm", "Setting"], "test": False})
    text = written.text()
    assert "The country was Spain in 5 studies and Japan in 5" in text
    assert story not in text and not re.search(r"was (\d|A|B)\b(?![.%])", text)
    assert "in the subgroups by the arm" in text
    named = audit.written(
        data, {"subgroups": "arm", "labels": {"arm: 0": "urine", "arm: 1": "blood"}, "test": False}
    )
    assert re.search("where the arm was (urine|blood)", named.text())


def test_the_table_of_studies_prefers_what_a_reader_needs():
    questions = ["Was the reference standard likely to be right?", "Case-control design avoided?"]
    questions += ["Consecutive patients", "SQ 1", "Blinded", "Funded"]
    data = TEN.assign(**dict.fromkeys(questions, ["Yes", "No"] * 4 + ["Unclear"] * 2))
    data = data.assign(Age=range(50, 60), Setting="Ward", Country="Peru", Design="Cohort")
    data["Reference standard"] = "Histology, or follow-up for a year if there was no biopsy"
    assert dta.check_table(data, test=False).characteristics == [
        "Reference standard", "Design", "Country", "Setting", "Age",
    ]  # fmt: skip


def test_a_count_that_only_makes_the_others_add_up_is_shown():
    with pytest.warns(
        dta.AlteredDataWarning, match="'duplicates' was not given, and is taken to be 20"
    ):
        read_flow({"identified": 100, "excluded": 70, "reports_excluded": 6}, 4)
    with pytest.raises(dta.DataError, match="cannot be worked out"):
        read_flow({"identified": 100, "excluded": 70, "other_identified": 5}, 15)


def test_working_notes_are_not_printed_unasked():
    data = load("telomerase").assign(Notes="emailed the author", Include="yes", Country="Chile")
    assert dta.check_table(data).characteristics == ["Country"]
