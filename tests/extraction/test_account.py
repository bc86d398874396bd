"""Every row is used or has a reason, and every column has a use or is listed."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from support import CASES, DATA, SHEETS, case

import statsmodels_dta as dta
from statsmodels_dta.extraction.formats.detect import open_sheets
from statsmodels_dta.extraction.sheets.stages import Reading

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

FILES = sorted([*(DATA / "inputs").iterdir(), *CASES.iterdir(), *SHEETS.iterdir()])
MESSY = """Accuracy of two tests
Study,Test,TP,FP,FN,TN,Total,Country,Remark
Adams 2001,CT,10,2,3,40,55,UK,
Adams 2001,CT,10,2,3,40,55,UK,

Adams 2001,MRI,11,3,2,39,55,UK,
Older studies
Baker 1999,CT,20,5,6,70,101,Peru,
Chen 1998,MRI,NR,NR,NR,NR,,China,
"""


def checked(path):
    try:
        return dta.check_table(path)
    except dta.DataError:
        return None


def test_each_row_and_column_of_a_messy_file_has_its_line(tmp_path):
    (path := tmp_path / "messy.csv").write_text(MESSY, "utf-8")
    check = dta.check_table(path)
    assert list(check.rows.columns) == ["row", "study", "test", "used", "reason"]
    assert dict(zip(check.rows.row, check.rows.used, strict=True)) == {
        **dict.fromkeys([3, 6, 8], True),
        **dict.fromkeys([4, 7, 9], False),
    }
    assert check.rows.iloc[-1][["study", "test"]].tolist() == ["Chen 1998", "MRI"]
    assert list(check.columns.column) == MESSY.splitlines()[1].split(",")
    uses = ["study", "test", "tp", "fp", "fn", "tn", "checked", "described", "unused"]
    assert list(check.columns.use) == uses
    assert "Rows: 3 used, and 3 left out" in check.summary() and "'Remark'" in check.summary()


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_the_rows_add_up(path):
    if (check := checked(path)) is None:
        with pytest.raises(dta.DataError):
            dta.Review(path)
        return
    rows, used = check.rows, check.rows[check.rows.used]
    assert (len(used), used.study.nunique()) == (check.tables, check.studies)
    assert used.groupby("test").study.nunique().to_dict() == check.tests
    assert ((rows.reason == "") == rows.used).all() and (check.columns.reason != "").all()
    (sheet,) = open_sheets(path, Reading().wanted().score, None, None, None).values()
    filled = {number for number, cells in sheet.rows if any(cell is not None for cell in cells)}
    first = rows.row.min()
    assert set(rows.row) == {number for number in filled if number >= first}
    assert len([number for number in filled if number < first]) <= 5  # titles and the header


@pytest.mark.parametrize("seed", range(8))
def test_the_rows_add_up_whatever_is_put_among_them(seed, tmp_path):
    rng = np.random.default_rng(seed)
    header, *body = csv.reader(io.StringIO((CASES / "three_tests.csv").read_text("utf-8")))
    strangers = [["See the protocol"], header, body[0], [], ["Later 2020", *[""] * 5]]
    lines = [*body, *(strangers[i] for i in rng.integers(5, size=6))]
    lines = [header, lines[0], *(lines[i] for i in 1 + rng.permutation(len(lines) - 1))]
    with (path := tmp_path / "table.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=",;\t"[seed % 3]).writerows(lines)
    check = dta.check_table(path)
    assert list(check.rows.row) == [i for i, line in enumerate(lines, 1) if line][1:]
    assert check.rows.used.sum() == len(body) and list(check.columns.column[:6]) == header


def test_a_row_that_the_model_leaves_out_is_in_the_account_and_in_no_summary(tmp_path):
    data = case("thresholds")
    alone = data.iloc[[0]].assign(Study="Silent 2020", Cutoff=np.nan)
    review = dta.Review(pd.concat([data, alone]), threshold="Cutoff", estimation="likelihood")
    (lost,) = review.rows[~review.rows.used].itertuples()
    assert (lost.row, lost.study) == (len(data) + 2, "Silent 2020") and "Cutoff" in lost.reason
    studies = data["Study"].nunique()
    assert review.summary_of_findings().studies[0] == studies
    text = " ".join(review.summary().split())
    assert f"We included {studies + 1} studies" in text and f"use {studies} of those" in text
