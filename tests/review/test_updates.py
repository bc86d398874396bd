"""A saved project meets a later version of its table, or comes in an archive."""

import io
import re
import shutil
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CELLS, UPDATES, close, load

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.extraction.source import Upload
from statsmodels_dta.review.project.archive import from_uploads
from statsmodels_dta.review.project.project import recipe_now

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

FEVER = load("fever")[["study", *CELLS]]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def updated(name, **choices):
    shutil.copy(UPDATES / "before" / name, name)
    dta.Project(name, **choices).save("p.toml")
    shutil.copy(UPDATES / "after" / name, name)
    return dta.Project.load("p.toml")


def cells(project):
    return recipe_now(project).read().table.frame[CELLS].to_numpy(int).tolist()


def slip(study, old, new, column="FN"):
    return {"study": study, "column": column, "old": old, "new": new, "reason": "A slip"}


def test_the_remedy_for_a_duplicate_drops_that_row_and_no_other(capsys):
    main(["check", str(UPDATES / "before" / "notes.csv")])
    assert re.search("--where .Notes!=duplicate of Elm.", capsys.readouterr().out)
    findings = updated("notes.csv", where="Notes!=duplicate of Elm").review().summary_of_findings()
    assert findings.studies[0] == 9
    close(findings[["sensitivity", "specificity"]].iloc[0], [0.806, 0.899], 5e-4)


def test_a_kept_filter_that_leaves_out_new_rows_is_a_doubt():
    project = updated("notes.csv", where="Notes=,abstract only")
    assert any("3 new rows are left out" in doubt for doubt in project.check().doubts)
    project.save()
    assert not project.check().doubts


def test_a_filter_whose_value_has_gone_is_a_note():
    FEVER.assign(kind=["old", *["new"] * 22]).to_csv("t.csv", index=False)
    dta.Project("t.csv", where="kind!=old", exclude=[FEVER.study[0]]).save("p.toml")
    FEVER[1:].assign(kind="new").to_csv("t.csv", index=False)
    for _ in ("before it is saved again", "and after"):
        check = (project := dta.Project.load("p.toml")).check()
        assert check.studies == 22 and sum("No row now has" in note for note in check.notes) == 2
        project.save()
    assert main(["check", "p.toml", "--exclude", "Mistyped"]) == 2


def test_a_correction_follows_its_row_when_the_rows_are_renumbered():
    project = updated("numbered.csv", corrections=[slip(3, 3, 8)])
    assert cells(project)[2:4] == [[35, 12, 3, 70], [12, 3, 8, 45]]
    project.save()
    assert cells(dta.Project.load("p.toml"))[2:4] == [[35, 12, 3, 70], [12, 3, 8, 45]]


@pytest.mark.parametrize("labels", ["numbers", "none", "names", "repeated names"])
def test_no_edit_moves_a_correction_to_another_study(labels):
    def write(rows):
        table = rows[CELLS].rename(columns=str.upper)
        if labels == "numbers":
            table.insert(0, "ID", range(1, len(rows) + 1))
        elif labels != "none":
            table.insert(0, "Study", rows.name)
        table.to_csv("t.csv", index=False)

    for seed in range(12):
        rng = np.random.default_rng(seed)
        # Every study has the same FN, so the old value alone cannot tell them apart.
        pool = pd.DataFrame({cell: rng.permutation(60)[:12] + 10 for cell in CELLS}).assign(fn=3)
        pool["name"] = [f"Author {i // 2 if labels == 'repeated names' else i}x" for i in range(12)]
        rows, chosen = pool[:6], int(rng.integers(6))
        write(rows)
        correction = slip(rows.name[chosen] if "names" in labels else chosen + 1, 3, 8)
        if labels == "repeated names":
            correction["where"] = {"TP": int(rows.tp[chosen])}
        Path("p.toml").unlink(missing_ok=True)
        dta.Project("t.csv", corrections=[correction]).save("p.toml")
        for added in (pool[6:9], pool[9:]):
            rows = pd.concat([rows, added]).sample(frac=0.8, random_state=rng)
            write(rows)
            project = dta.Project.load("p.toml")
            expected = rows.assign(fn=np.where(rows.index == chosen, 8, 3))
            assert cells(project) == expected[CELLS].to_numpy().tolist(), seed
            has_lapsed = any("has lapsed" in doubt for doubt in project.check().doubts)
            assert has_lapsed == (chosen not in rows.index), seed
            if seed % 2:
                project.save()


def write_workbook(**sheets):
    with pd.ExcelWriter("t.xlsx") as book:
        for name, sheet in sheets.items():
            sheet.to_excel(book, sheet_name=name, index=False)


def test_a_correction_is_found_by_a_long_identifier_and_in_one_of_two_sheets():
    data = FEVER[:6].assign(study=[f"{1330 + i}-{s}-2012" for i, s in enumerate(FEVER.study[:6])])
    write_workbook(Ear=data, Mouth=data.assign(tp=data.tp + 1))
    correction = slip(data.study[2], int(data.fn[2]), 99, "fn") | {"where": {"sheet": "Mouth"}}
    for sheets in (["Ear", "Mouth"], "Mouth"):
        check = dta.Project("t.xlsx", sheet=sheets, corrections=[correction]).check()
        assert list(check.corrections.new) == ["99"]


def test_a_correction_stays_with_the_sheet_that_it_was_saved_for():
    write_workbook(Ear=FEVER[:6], Mouth=FEVER[:6].assign(tp=FEVER.tp + 1))
    dta.Project("t.xlsx", sheet="Ear", corrections=[slip("Brennan", 53, 35, "fn")]).save("p.toml")
    project = dta.Project.load("p.toml")
    project.choices["sheet"] = ["Mouth"]
    assert project.check().corrections.empty and "has lapsed" in project.check().doubts[0]
    project.choices["sheet"] = ["Mouth", "Ear"]
    assert list(project.check().corrections.study) == ["Brennan (Ear)"]


def test_a_new_sheet_is_a_change():
    write_workbook(Ear=FEVER[:6])
    dta.Project("t.xlsx", sheet="Ear").save("p.toml")
    write_workbook(Ear=FEVER[:6], Mouth=FEVER[6:])
    assert "'Mouth'" in dta.Project.load("p.toml").check().summary()


def test_each_save_that_loses_choices_keeps_its_own_copy():
    FEVER.to_csv("t.csv", index=False)
    dta.Project("t.csv", corrections=[slip("Brennan", 53, 35, "fn")]).save("p.toml")
    for flags in (["--exclude", "Davis"], ["--alpha", "0.1"]):
        assert main(["check", "t.csv", *flags, "--save", "p.toml"]) == 0
    assert "A slip" in Path("p.toml.bak").read_text("utf-8")
    assert "Davis" in Path("p.toml.2.bak").read_text("utf-8")


def test_a_key_below_the_heading_of_the_app_is_refused():
    Path("p.toml").write_text(
        'format = 1\nexample = "fever"\n[app]\ncondition = "fever"\n', "utf-8"
    )
    with pytest.raises(ValueError, match="'condition' is no option of the app"):
        dta.Project.load("p.toml")


def archive(data, members, project="review.toml"):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as zipped:
        zipped.writestr(project, f"format = 1\ndata = '{data}'\n")
        for name in members:
            zipped.writestr(name, FEVER[:5].to_csv(index=False))
    return buffer.getvalue()


@pytest.mark.parametrize("name", ["../../private.csv", "../private.csv", "a/../../private.csv", ""])
def test_an_archive_reads_nothing_outside_itself(name, tmp_path, capsys):
    Path("inner").mkdir()
    for folder in (tmp_path, tmp_path / "inner"):
        FEVER.to_csv(folder / "private.csv", index=False)
    Path("inner/p.zip").write_bytes(archive(name or tmp_path / "private.csv", []))
    assert main(["review", "inner/p.zip", "-o", "out"]) == 2
    assert "outside its archive" in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.parametrize(
    ("project", "named", "member"),
    [
        ("review.toml", "données.csv", unicodedata.normalize("NFD", "données.csv")),
        ("./review.toml", "t.csv", "./t.csv"),
        ("mine\\review.toml", "data/t.csv", "mine\\data\\t.csv"),
        ("review.toml", ".\\data\\t.csv", "data/t.csv"),
    ],
)
def test_an_archive_that_was_packed_again_opens(project, named, member):
    Path("p.zip").write_bytes(content := archive(named, [member], project))
    assert dta.Project.load("p.zip").check().studies == 5
    assert from_uploads([Upload("p.zip", content)]).understand()[1].studies == 5


@pytest.mark.parametrize("name", ["t.csv", "t (later).csv"])
def test_a_spreadsheet_that_is_chosen_with_an_archive_replaces_its_own(name):
    later = Upload(name, FEVER.to_csv(index=False).encode())
    recipe = from_uploads([Upload("p.zip", archive("t.csv", ["t.csv"])), later])
    assert recipe.understand()[1].studies == len(FEVER)
