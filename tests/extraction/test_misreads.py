"""Files that a library reads wrongly or refuses, and files built to exhaust memory."""

import io
import zipfile

import openpyxl
import pytest
from support import CASES, CELLS, DATA, clean, said

import statsmodels_dta as dta


def read(source, **options):
    if isinstance(source, str):
        source = io.StringIO(source) if "\n" in source else CASES / source
    with said() as messages:
        table = dta.read_studies(
            io.BytesIO(source) if isinstance(source, bytes) else source, **options
        )
    return table, " ".join(messages)


def edited(name, member, old, new):
    source, buffer = zipfile.ZipFile(CASES / name), io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for part in source.namelist():
            content = source.read(part)
            assert part != member or old in content
            copy.writestr(part, content.replace(old, new) if part == member else content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "name", ["doubled_tabs.txt", "carriage_returns.xlsx", "strict.xlsx", "workspace.RData"]
)
def test_clean(name):
    table, message = read(name)
    assert table[["study", *CELLS]].to_numpy().tolist() == clean() and not message


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("formulas_saved_as_zero.xlsx", "'Alder 2010', column 'FN'.*no saved value"),
        ("two_columns_named_tp.rds", "'TP', 'TP' could each hold tp"),
        ("error_in_count.ods", "'Elm 2013', column 'FN': '#DIV/0!'"),
        ("error_in_count.xls", "'Elm 2013', column 'FN': '#DIV/0!'"),
    ],
)
def test_refused(name, message):
    with pytest.raises(dta.DataError, match=message):
        read(name)


def test_a_column_of_zero_formulas_is_named_even_if_it_claims_to_be_calculated():
    flag = b' fullCalcOnLoad="1"'
    book = edited("formulas_saved_as_zero.xlsx", "xl/workbook.xml", flag, b"")
    assert "Every formula in column E" in read(book)[1]


def test_covariates():
    assert set(read("carriage_returns.xlsx")[0]["Setting"]) == {"Clinic", "Hospital"}
    assert read("missing_codes.rds")[0]["Age"].fillna(0).tolist() == [51, 48, 0, 60, 0, 44, 57, 49]
    assert read("dates_in_berlin.rds")[0]["Published"].tolist() == list(range(2010, 2018))
    table, message = read("error_in_covariate.xlsx")
    assert table["Age"].dtype == float and table["Age"].isna().sum() == 2
    assert "'Age'" in message and "#DIV/0! for 'Cedar 2012'" in message


def test_a_workspace_full_of_code():
    """Saved by R with a data.table, closures, bytecode, environments, S4 objects and raw bytes."""
    path = DATA / "inputs" / "crowded.RData"
    table, _ = read(path, sheet="studies")
    assert table[["study", *CELLS]].to_numpy().tolist() == clean()
    assert table["Age"].isna().tolist() == [True, False] * 4
    assert table["Published"].tolist() == list(range(2010, 2018))
    assert table["Note.1"].tolist() == ["b"] * 8


def test_hidden_sheets():
    table, message = read("hidden_sheet.xlsx", sheet="all")
    assert set(table["test"]) == {"Antigen", "PCR"} and "'Old draft'" in message
    assert not read("hidden_sheet.xlsx", sheet="Old draft")[1]
    style = b'<style:style xmlns:style="urn:oasis:names:tc:opendocument:xmlns:style:1.0" '
    style += b'style:name="h"><x table:display="false"/></style:style>'
    table = style + b'<table:table table:style-name="h" '
    book = edited("../inputs/clean.ods", "content.xml", b"<table:table ", table)
    assert "only table is on a hidden sheet" in read(book)[1]


@pytest.mark.parametrize("header", ["Study\tTP\tFP\tFN\tTN", "Study\t\tTP\tFP\tFN\tTN\tNotes"])
def test_tabs_that_line_up(header):
    body = (CASES / "doubled_tabs.txt").read_text("utf-8").partition("\n")[2]
    for text in (f"{header}\n{body}", f"{header.replace(2 * chr(9), chr(9))}\n{body}"):
        assert read(text)[0][["study", *CELLS]].to_numpy().tolist() == clean()


def test_tabs_with_true_blanks():
    rows = "Alder 2010\t20\t5\t4\t60\nElm\t\t\t20\t5\t66\nFir\t\t28\t2\t12\t90\n"
    table, _ = read(f"Study\t\tTP\tFP\tFN\tTN\n{rows}")
    assert table[CELLS].fillna(-1).to_numpy().tolist()[1:] == [[-1, 20, 5, 66], [28, 2, 12, 90]]
    for end in ("\t\n", "\n"):  # as programs write them, with or without the last tab
        text = f"Study\tTP\tFP\tFN\tTN\tAge\nA\t1\t2\t3\t4{end}B\t\t2\t3\t4\t50\n"
        assert read(text)[0][[*CELLS, "Age"]].fillna(-1).to_numpy().tolist()[1] == [-1, 2, 3, 4, 50]


def test_repeats_are_bounded_over_all_sheets():
    def book(rows):
        sheet = (
            f'<t:table t:name="S{{}}"><t:table-row t:number-rows-repeated="{rows}">'
            '<t:table-cell t:number-columns-repeated="200"><p>1</p></t:table-cell>'
            "</t:table-row></t:table>"
        )
        sheets = "".join(map(sheet.format, range(8)))
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            space = "urn:oasis:names:tc:opendocument:xmlns:table:1.0"
            archive.writestr("content.xml", f'<a xmlns:t="{space}">{sheets}</a>')
        return buffer.getvalue()

    for rows, message in ((90_000, "20,000,000 cells"), (9_000, "2,000,000 repeated cells")):
        with pytest.raises(dta.DataError, match=message):
            read(book(rows))


def test_formatted_empty_rows_never_reach_the_parser(monkeypatch):
    empty = b"".join(
        b'<row r="%d" s="0"><c r="A%d" s="0"/></row>' % (i, i) for i in range(10, 20_000)
    )
    note = b'<row r="20000"><c r="A20000" t="inlineStr"><is><t>Checked</t></is></c></row>'
    end = b"</sheetData>"
    book = edited("strict.xlsx", "xl/worksheets/sheet1.xml", end, empty + note + end)
    parser, seen = openpyxl.worksheet._reader.WorkSheetParser, []
    parse_row = parser.parse_row
    monkeypatch.setattr(
        parser, "parse_row", lambda self, row: seen.append(1) or parse_row(self, row)
    )
    table, message = read(book)
    assert len(table) == 8 and "Row 20000" in message and len(seen) < 50


def test_entities_are_refused_in_every_kind_of_xml():
    entity = b'<!DOCTYPE a [<!ENTITY e "text">]>'
    review = (CASES / "revman5.rm5").read_bytes().replace(b"<COCH", entity + b"<COCH")
    for content in (
        review,
        edited("strict.xlsx", "xl/worksheets/sheet1.xml", b"<worksheet", entity + b"<worksheet"),
        edited(
            "error_in_count.ods",
            "content.xml",
            b"<office:document-c",
            entity + b"<office:document-c",
        ),
    ):
        with pytest.raises(dta.DataError, match="XML entities"):
            read(content)
