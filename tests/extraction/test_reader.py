"""Files as reviewers keep them."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import CELLS

import statsmodels_dta as dta
from statsmodels_dta.extraction.formats import grid as files

CLEAN = pd.DataFrame(
    {
        "study": ["Müller 2001", "O’Neil, 2003", "Søn 2010", "Total 2012"],
        "tp": [12, 30, 8, 40],
        "fp": [3, 0, 5, 11],
        "fn": [4, 6, 2, 9],
        "tn": [1234, 50, 61, 70],
        "age": [41.5, np.nan, 60.25, 33.0],
        "test": ["CT", "MRI", "CT", "US"],
        "blinded": [True, False, True, True],
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")


def read(content, **options):
    return dta.read_studies(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def same(table, want=CLEAN):
    pd.testing.assert_frame_equal(table, want)


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
    book.save(buffer)
    return buffer.getvalue()


ROWS = [list(CLEAN), *CLEAN.to_numpy().tolist()]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize(
    ("delimiter", "decimal"), [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ",")]
)
def test_encodings_and_delimiters(encoding, delimiter, decimal):
    same(
        read(
            CLEAN.to_csv(index=False, sep=delimiter, decimal=decimal, lineterminator="\r\n").encode(
                encoding
            )
        )
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("study,", 'Table 2. TP, FP and more\n"Exported, 2020",,\n\nstudy,'),
        ("study,", "sep=,\nstudy,"),
        ("\n", "\n,,,,,,,\n\n"),
        ("\n", ",,\n"),
        ("\n", "\r"),
        (",12,3,", ", 12 ,\u00a03,"),
        (",12,", ",12.0,"),
        ("1234", '"1,234"'),
        ("1234", "1 234"),
        *[(",50,,", f",50,{blank},") for blank in ("NA", "NR", "-", "n/a")],
        ("study,tp,fp,fn,tn", "Study ID,True positives,FALSE POS,False-negative (n),tneg"),
        ("study,tp,fp,fn,tn", "STUDY,True +ve,No. of false positives,False negatives (FN),True -"),
    ],
)
def test_untidy_text(old, new):
    assert old in TEXT
    same(read(TEXT.replace(old, new)))


def test_columns_in_any_order_and_blank_ones():
    shuffled = CLEAN[["tn", "age", "fn", "study", "test", "tp", "fp", "blinded"]].copy()
    shuffled.insert(0, "", "")
    same(read(shuffled.to_csv(index=False)))


def test_author_with_year():
    table = read("First author,Year,TP,FP,FN,TN\nLee,1999,1,2,3,4\nKim 2005,2005,5,6,7,8\n")
    assert list(table["study"]) == ["Lee 1999", "Kim 2005"] and list(table["Year"]) == [1999, 2005]


def test_totals_in_place_of_cells():
    totals = CLEAN.assign(fn=CLEAN.tp + CLEAN.fn, fp=CLEAN.fp + CLEAN.tn)
    same(
        read(
            totals.rename(columns={"fn": "Number diseased", "fp": "Non-diseased"}).to_csv(
                index=False
            )
        )
    )
    with_n = CLEAN.assign(tn=CLEAN[CELLS].sum(axis=1))
    same(read(with_n.rename(columns={"tn": "N"}).to_csv(index=False)))


def test_mapping_columns():
    text = TEXT.replace("study,tp", "Paper,Hits")
    same(read(text, columns={"tp": "Hits", "study": "paper"}))
    same(read(text, columns={"Hits": "tp", "Paper": "study"}))


@pytest.mark.parametrize(
    "extra",
    [
        "Total,90,19,21,1415,,,",
        "TOTAL (n = 4):,90,19,21,1415,,,",
        ",90,19,21,1415,,,",
        "Gesamt,90,19,21,1415,,,",
        "* TP, true positive; FP, false positive",
    ],
)
def test_totals_and_footnotes_are_left_out_with_a_warning(extra):
    with pytest.warns(dta.DroppedDataWarning, match="Row 6 left out"):
        same(read(TEXT + extra))


def test_blank_counts_are_kept_for_the_model_to_report():
    table = read(TEXT + "Late 2020,NR,NR,NR,NR,,CT,True\n")
    assert table.iloc[-1][CELLS].isna().all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("study,tp,fp,fn,tn\n", "no studies"),
        (TEXT.replace("tp", "hits"), "No column for 'tp'.*columns="),
        (TEXT.replace("age", "True positives"), "could each hold tp"),
        (TEXT.replace(",12,", ",12a,"), "Study 'Müller 2001', column 'tp'.*not a number"),
        (TEXT.replace(",12,", ",12²,"), "not a number"),
        (TEXT.replace(",12,", ",12.5,"), "whole number"),
        (TEXT.replace("1234", "1.234"), "ambiguous"),
        (TEXT.replace("1234", "1,234"), "more cells than the header"),
        (TEXT.replace("Søn", '"Søn'), "quotation mark on line 4"),
        (TEXT + "study,tn,fp,fn,tp\nA,1,2,3,4", "second table"),
        ("study;tp;fp;fn;tn;dose\nA;1;2;3;4;1,250\n", "ambiguous.*decimal="),
        ("study,tp,diseased,fp,tn\nA,9,5,3,4\n", "Study 'A', column 'diseased'.*less than"),
        ("study,tp,fn,diseased,fp,tn\nA,9,1,11,3,4\n", r"not tp \+ fn"),
        (b"\xd0\xcf\x11\xe0rest", "Save it as .xlsx"),
        ("study,tp,fp,fn,tn\nИванов,1,2,3,4".encode("cp1251"), "pass encoding="),
        (b"PK\x03\x04broken", "cannot be read"),
        (b"\x89PNG\x00\x81\x8d", "not text"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(content, message):
    with pytest.raises(dta.DataError, match=message):
        read(content)


def test_workbooks():
    titled = [["Table 1"], [], *([None, *row] for row in ROWS)]
    same(read(workbook(Notes=[["About this file"]], Data=titled)))
    two = workbook(CT=ROWS[:3], MRI=ROWS)
    same(read(two, sheet="MRI"))
    same(read(two, sheet=1))
    for sheet, message in ((None, "'CT', 'MRI' each hold"), ("US", "no sheet 'US'")):
        with pytest.raises(dta.DataError, match=message):
            read(two, sheet=sheet)
    with pytest.raises(dta.DataError, match="column 'tp'.*no saved value"):
        read(workbook(Data=[ROWS[0][:5], ["A", "=1+1", 2, 3, 4]]))


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    want = CLEAN.drop(columns="blinded").assign(
        study=list("ABCD"),
        age=[41.6, np.nan, 60.2, 33.0],
        test=pd.Categorical(CLEAN.test, ["US", "CT", "MRI"]),
    )
    want.astype({"tp": "int8", "tn": float, "age": "float32"}).to_stata(
        tmp_path / "r.dta", write_index=False, version=version
    )
    same(dta.read_studies(tmp_path / "r.dta"), want)


def test_a_wide_sheet_of_free_text():
    remarks = {
        f"Note {i}": ['tabs\tand; "quotes"', "two\nlines, here", "x" * 3000, "1,5"]
        for i in range(60)
    }
    wide = pd.concat([CLEAN, pd.DataFrame(remarks)], axis=1)
    for delimiter in ",;\t":
        same(read(wide.to_csv(index=False, sep=delimiter)), wide)


def test_limits(tmp_path):
    with pytest.raises(dta.DataError, match="100,000 rows"):
        read("tp,fp,fn,tn\n" + "1,2,3,4\n" * 100_500)
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(dta.DataError, match="50 MB"):
        dta.read_studies(tmp_path / "large.csv")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(files.MAX_UNPACKED_BYTES + 1))
    with pytest.raises(dta.DataError, match="unpacked"):
        dta.read_studies(tmp_path / "packed.xlsx")
