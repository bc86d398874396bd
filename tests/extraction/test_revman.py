"""RevMan's files hold the review of three tests."""

import io
import re
import zipfile

import pandas as pd
import pytest
from support import CASES, CELLS, case, said

import statsmodels_dta as dta
from statsmodels_dta.cells.quadas import DOMAINS
from statsmodels_dta.cli import main

PACKAGE = zipfile.ZipFile(CASES / "revman_web.zip")
COUNTS, JUDGEMENTS, _ = PACKAGE.namelist()


def read(source):
    with said() as messages:
        table = dta.read_studies(source)
    return table, " ".join(messages)


def tables(frame):
    test = next(name for name in frame.columns if re.fullmatch(r"(?i)test[ ._]*(name)?", name))
    return sorted(frame[[test, *CELLS]].to_numpy().tolist())


def package(changes):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in (COUNTS, JUDGEMENTS):
            text = PACKAGE.read(name).decode("utf-8-sig")
            archive.writestr(f"export/{name}", changes(name, text))
            archive.writestr(f"__MACOSX/._{name.partition('/')[2]}", b"\0\1")
    return io.BytesIO(buffer.getvalue())


@pytest.mark.parametrize(
    "name", ["revman5.rm5", "revman_web.zip", "revman_web_data_rows.csv", "folder", "table"]
)
def test_three_tests(name, tmp_path, capsys):
    PACKAGE.extractall(tmp_path / "folder")
    path = {"folder": tmp_path / "folder", "table": tmp_path / "folder" / COUNTS}.get(
        name, CASES / name
    )
    table, message = read(path)
    assert tables(table) == tables(case("three_tests").rename(columns=str.lower))
    assert name == "table" or "not" in message
    assert main(["check", str(path)]) == 0
    out = capsys.readouterr().out
    assert "8 studies, 3 tests and 22 tables" in out and "no doubts" in out


@pytest.mark.parametrize("title", ["", "Our review\nExported in May,,,\n\n"])
@pytest.mark.parametrize("spelt", [str, str.upper])
@pytest.mark.parametrize("space", [" ", "  ", ".", "_", ""])
def test_data_rows_count_once_below_a_title_and_however_spelt(title, spelt, space):
    header, rest = (CASES / "revman_web_data_rows.csv").read_text("utf-8-sig").split("\n", 1)
    header = spelt(header).replace(" ", space)
    table, message = read(io.StringIO(f"{title}{header}\n{rest}"))
    assert tables(table) == tables(case("three_tests").rename(columns=str.lower))
    assert "counted once" in message


def test_revman_5_keeps_its_encoding_and_names_what_it_left():
    text = (CASES / "revman5.rm5").read_bytes()
    text = text.replace(
        b"<COVARIATES/>", b"<COVARIATES><COVARIATE><NAME>Age</NAME></COVARIATE></COVARIATES>"
    )
    table, message = read(io.BytesIO(text.replace(b">PCR<", b">Antigen<")))
    assert "Örme 2013" in set(table["study"]) and "'Age'" in message and "quality" in message
    assert table["test"].nunique() == 3


def test_a_package_has_covariates_and_judgements(tmp_path):
    table, _ = read(CASES / "revman_web.zip")
    assert {"Setting", *DOMAINS} <= set(table.columns)
    alder = table[table["study"] == "Alder 2010"].set_index("test")
    assert alder["rob_IT"].to_dict() == {"Culture": "low", "Antigen": "low", "PCR": "high"}
    assert alder.loc["PCR", list(DOMAINS)].tolist() == [
        "unclear",
        "high",
        "unclear",
        "low",
        "high",
        "unclear",
        "low",
    ]
    with said():
        check = dta.check_table(
            PACKAGE.extract(COUNTS, tmp_path), subgroups="Setting", quadas=CASES / "revman_web.zip"
        )
    assert set(DOMAINS) <= set(check.roles)


def test_groups_begin_the_names_of_tests():
    def changes(name, text):
        if name == COUNTS:
            names = {"Culture": "IL10 at 5", "Antigen": "IL1 at 3", "PCR": "IL-1 beta"}
        else:
            names = {"Culture": "CRP", "Antigen": "IL-1", "PCR": "IL1 beta"}
        for old, new in names.items():
            text = text.replace(old, new)
        return text

    table, message = read(package(changes))
    alder = table[table["study"] == "Alder 2010"].set_index("test")["rob_IT"]
    assert pd.isna(alder["IL10 at 5"]) and "none is for 'IL10 at 5'" in message
    assert (alder["IL1 at 3"], alder["IL-1 beta"]) == ("low", "high")


def test_other_folders_and_archives_are_refused(tmp_path):
    with pytest.raises(IsADirectoryError, match="not a RevMan package"):
        dta.read_studies(tmp_path)
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("notes.csv", "a,b")
    with pytest.raises(dta.DataError, match="nor a RevMan package"):
        dta.read_studies(tmp_path / "other.zip")


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16"])
def test_a_review_saved_again_by_an_editor_keeps_its_accents(encoding):
    text = (CASES / "revman5.rm5").read_bytes().decode("latin-1")
    first = read(CASES / "revman5.rm5")[0]["study"].iloc[0]
    saved = text.replace(f'NAME="{first}"', 'NAME="Müller 2001"').encode(encoding)
    assert read(io.BytesIO(saved))[0]["study"].iloc[0] == "Müller 2001"
