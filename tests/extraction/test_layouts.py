"""Other kinds of file, and layouts that must not be misread. The files' labels are invented."""

import gzip
import io
import json
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import CELLS, DATA, bivariate, close

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.extraction.formats import grid as sheets

INPUTS = DATA / "inputs"
CLEAN = pd.read_csv(INPUTS / "clean.csv").rename(columns=str.lower)
TEXT = (INPUTS / "clean.csv").read_text("utf-8")


def read(source, **options):
    """The table, and everything that was said about it."""
    if isinstance(source, str):
        source = io.StringIO(source) if "\n" in source else INPUTS / source
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dta.DTAWarning)
        table = dta.read_studies(
            io.BytesIO(source) if isinstance(source, bytes) else source, **options
        )
    return table, " ".join(str(w.message) for w in caught)


def workbook(rows, merge=(), hide=()):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merge:
        book.active.merge_cells(cells)
    for row in hide:
        book.active.row_dimensions[row].hidden = True
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "name",
    [
        "clean.xls",
        "clean.ods",
        "clean.sav",
        "clean.rda",
        "labels_in_unnamed_column.csv",
        "r_write_table.txt",
        "space_separated.txt",
        "header_spaces_rows_tabs.txt",
        "repeated_value_label.dta",
    ],
)
def test_clean_in_every_form(name):
    table, said = read(name)
    pd.testing.assert_frame_equal(table[CELLS], CLEAN[CELLS])
    assert list(table["study"].str.replace("_", " ")) == list(CLEAN["study"]) and said == ""


@pytest.mark.parametrize(
    "header",
    [
        "studlab",
        "studylab",
        "Study (year)",
        '"Study, year"',
        "Studies",
        "Author name",
        "First author",
        "Paper",
        "Identifier",
        "names",
        "Author(s) and year",
        "Study/Year",
        "Estudio",
    ],
)
def test_labels(header):
    table, said = read(TEXT.replace("Study", header))
    assert list(table["study"]) == list(CLEAN["study"]) and said == ""


def test_row_numbers_and_blank_labels_are_owned_up_to():
    assert (
        "row numbers stand in" in read(CLEAN[CELLS].assign(study_year=2010).to_csv(index=False))[1]
    )
    assert (
        "no label, and were taken as studies of their own: 'row 3'"
        in read(TEXT.replace("Birch 2011", ""))[1]
    )
    notes = bivariate(read("label_column_studylab.csv")[0]).notes
    assert "repeated labels" in notes[0] and "'cutoff' holds 3 different thresholds" in notes[0]


@pytest.mark.parametrize(
    "name", ["merged_study_cells.xlsx", "merged_hidden.ods", "merged_hidden.xls"]
)
def test_merged_cells(name):
    table, said = read(name)
    assert list(table["study"]) == list(np.repeat(CLEAN["study"][::2], 2)) and "Merged" in said
    assert ("hidden in the workbook were read too: 'Cedar 2012'" in said) == ("hidden" in name)


def test_merged_rows_and_titles_add_no_study():
    rows = [
        ["Table 2"],
        ["Study", *CELLS, "note"],
        ["A", 1, 2, 3, 4, "one"],
        [None] * 5 + ["two"],
        ["B", 5, 6, 7, 8],
    ]
    table, said = read(workbook(rows, ["A1:F1", *(f"{c}3:{c}4" for c in "ABCDE")], hide=[5]))
    assert list(table["study"]) == ["A", "B"]
    assert "merged with those above" in said and "hidden in the workbook were read too: 'B'" in said


def test_totals_and_rates_that_contradict_the_cells():
    assert (
        "'Birch 2011' has 120, and its cells sum to 750" in read("total_contradicts_cells.csv")[1]
    )
    assert (
        "'Elm 2013' has 5,"
        in read(CLEAN.assign(Cases=[24, 38, 20, 5, 40, 57, 11, 47]).to_csv(index=False))[1]
    )
    stated = CLEAN.assign(Sensitivity=(CLEAN.tp / (CLEAN.tp + CLEAN.fn)).round(2))
    assert read(stated.to_csv(index=False))[1] == ""
    assert "swapped" in read(stated.rename(columns={"fp": "fn", "fn": "fp"}).to_csv(index=False))[1]


def test_a_last_study_without_counts_is_a_study():
    table, said = read("last_study_blank.csv")
    assert table["study"].iloc[-1] == "Oak 2018" and said == ""
    with pytest.raises(dta.DataError, match="Oak 2018"):
        dta.BivariateGLMM(table, missing="raise")


def test_value_labels_dates_and_percentages():
    assert read("true_false_with_blank.dta")[0]["blinded"].notna().sum() == 7
    assert list(read("repeated_value_label.dta")[0]["risk"].cat.categories) == ["low", "high"]
    assert list(read("year_as_date.dta")[0]["year"]) == list(range(2010, 2018))
    assert list(read("percent_text.csv")[0]["female"][:2]) == [0.4, 0.55]
    table, said = read("one_value_label.dta")
    assert "'lowest'" in said
    close(bivariate(table, "~ cutoff").params.iloc[[1, 3]], [-0.0712, 0.0411], 1e-4)


def test_a_code_labelled_as_missing_is_blank(tmp_path):
    CLEAN.assign(age=[99, *range(40, 47)]).to_stata(
        tmp_path / "r.dta", value_labels={"age": {99: "Not reported"}}
    )
    table, said = read(tmp_path / "r.dta")
    assert np.isnan(table["age"][0]) and "99 as blank" in said


def test_r_factors_dates_and_row_names():
    table, _ = read("dates_and_factors.rds")
    assert list(table["study"]) == list(CLEAN["study"]) and list(table["year"]) == list(
        range(2010, 2018)
    )
    assert list(table["risk"].cat.categories) == ["low", "high"] and table["risk"].isna().sum() == 1


def test_spellings_are_joined():
    table, said = read("levels_spelt_differently.csv")
    assert set(table["setting"]) == {"ward", "clinic"}
    assert "'Ward' as 'ward' ('Cedar 2012')" in said and "'Clinic.' as 'clinic'" in said
    assert read(CLEAN.assign(kit=["CT", "ＣＴ"] * 4).to_csv(index=False))[0]["kit"].nunique() == 1


def test_quadas_codes_as_a_number_get_a_note():
    data = CLEAN.assign(rob_PS=[1, 2, 3, 1] * 2)
    assert "C(rob_PS)" in " ".join(bivariate(data, "~ rob_PS").notes)
    assert "QUADAS" not in " ".join(bivariate(data, "~ C(rob_PS)").notes)


def test_counts_are_worked_back():
    table, said = read("proportions_and_sizes.csv")
    pd.testing.assert_frame_equal(table, CLEAN)
    assert "worked back" in said and "allow" not in said
    header = "Study,Sensitivity (%),Specificity (95% CI),Diseased,N\n"
    table, said = read(header + "A,83,92.3% (83-97),24,89\nB,90,50%,1000,1010\n")
    assert table[CELLS].to_numpy().tolist() == [[20, 5, 4, 60], [900, 5, 100, 5]]
    assert "several counts for 'B'" in said
    with pytest.raises(dta.DataError, match="'A'.*no whole number of 10 patients"):
        read(header + "A,83,50,10,20\n")
    with pytest.raises(dta.DataError, match="'B'.*may be a proportion"):
        read(header + "A,80,50,10,20\nB,0.9,50,10,20\n")
    table, said = read("back_calculated_counts.csv", round_counts=True)
    pd.testing.assert_frame_equal(table, CLEAN)
    assert "'Alder 2010' (19.92)" in said


@pytest.mark.parametrize(
    "top",
    [
        "Study,TP_A,FP_A,FN_A,TN_A,TP_B,FP_B,FN_B,TN_B",
        "Study,A TP,A FP,A FN,A TN,B TP,B FP,B FN,B TN",
        "Study,TP (A),FP (A),FN (A),TN (A),TP (B),FP (B),FN (B),TN (B)",
        "Study,A,,,,B,,,\n,TP,FP,FN,TN,TP,FP,FN,TN",
    ],
)
def test_tests_side_by_side(top):
    table, said = read(f"{top}\nX,1,2,3,4,5,6,7,8\nY,,,,,9,10,11,12\n")
    assert table.to_numpy().tolist() == [
        ["X", 1, 2, 3, 4, "A"],
        ["X", 5, 6, 7, 8, "B"],
        ["Y", 9, 10, 11, 12, "B"],
    ]
    assert "side by side" in said


def test_tests_named_in_columns():
    table, _ = read("two_tests_side_by_side.csv")
    assert list(table["test"]) == ["A", "B"] * 4 and list(table.iloc[1][CELLS]) == [18, 4, 6, 61]


def test_files_and_sheets_are_stacked(tmp_path, capsys):
    parts = {"CT": CLEAN.assign(Age=40), "MRI": CLEAN[::-1].assign(age=50, tp=CLEAN.tp + 3)}
    with pd.ExcelWriter(tmp_path / "both.xlsx") as book:
        for name, part in parts.items():
            part.to_excel(book, sheet_name=name, index=False)
            part.to_csv(tmp_path / f"{name}.csv", index=False)
    files = [str(tmp_path / f"{name}.csv") for name in parts]
    table, _ = read(files)
    assert list(table["test"]) == ["CT"] * 8 + ["MRI"] * 8 and table["Age"].sum() == 720
    for sheet in ("all", ["CT", 1]):
        pd.testing.assert_frame_equal(read(tmp_path / "both.xlsx", sheet=sheet)[0], table)
    assert main(["fit", *files]) == 0
    assert '--model multilevel --formula "~ test"' in capsys.readouterr().out.partition("\n")[0]


def zipped(name, content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


ODS_BOMB = (
    '<a xmlns:t="urn:oasis:names:tc:opendocument:xmlns:table:1.0"><t:table t:name="S">'
    '<t:table-row t:number-rows-repeated="999999"><t:table-cell t:number-columns-repeated="999">'
    "<p>1</p></t:table-cell></t:table-row></t:table></a>"
)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("uncalculated_row.xlsx", "no saved value"),
        ("back_calculated_counts.csv", "round_counts=True"),
        ("no_header.csv", "no header row"),
        ("Study TP FP FN TN age\nA 1 2 3 4 5\nB 1 2 3 4\n", "Row 3.*Write NA"),
        ("TP,FP,FN,TN\n20,5,4,60,89\n35,12,3,70,120\n", "more cells than the header"),
        ('<?xml version="1.0"?>\n<COCHRANE_REVIEW/>\n', "RevMan 5 review has no two-by-two"),
        (lambda: zipped("word/document.xml", "x"), "word-processor"),
        (lambda: zipped("content.xml", ODS_BOMB), "20,000,000 cells"),
        (lambda: gzip.compress(b"RDX3\n" + bytes(sheets.MAX_UNPACKED_BYTES), 1), "unpacked"),
        (lambda: (INPUTS / "clean.sav").read_bytes()[:300], "SPSS file cannot be read"),
    ],
)
def test_what_cannot_be_read_says_why(source, message):
    with pytest.raises(dta.DataError, match=message):
        read(source() if callable(source) else source)


def fit(capsys, name, *flags):
    status = main(["fit", str(INPUTS / name), "--json", *flags])
    out, err = capsys.readouterr()
    return json.loads(out) if status == 0 else err


def test_other_words_for_designs(capsys):
    for name in ("design_cross_sectional.csv", "design_prospective.csv"):
        content = fit(capsys, name)
        assert content["model"] == "BivariateGLMM" and "--designs" in " ".join(content["notes"])
        close(content["accuracy"]["sensitivity"]["estimate"], 0.7941, 1e-4)
    assert (
        fit(capsys, "design_cross_sectional.csv", "--designs", "cross-sectional=cohort")["model"]
        == "HybridGLMM"
    )
    assert "has only" in fit(capsys, "design_cross_sectional.csv", "--designs", "other=cohort")


def test_where_and_exclude(capsys):
    name = "one_value_label.dta"
    content = fit(capsys, name, "--where", "Cutoff=10,20.0", "--exclude", "alder 2010")
    data = read(name)[0].query("cutoff < 30 and study != 'Alder 2010'")
    assert content["study_weights"]["studies"] == list(data["study"])
    assert "Left out, as excluded by name (1 of 8 rows): 'Alder 2010'" in " ".join(content["notes"])
    assert fit(capsys, name, "--where", "cutoff!=30")["nobs"] == len(data) + 1
    for flags in (["--where", "cutoff=15"], ["--where", "cutoff=1/0"], ["--exclude", "Nobody"]):
        assert "No row has" in fit(capsys, name, *flags)
