"""Projects: the file, its corrections, and what happens when the table changes."""

import json
import shutil
import warnings
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import CELLS, DATA, load

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.extraction.corrections import correction_at
from statsmodels_dta.extraction.sheets.stages import Reading
from statsmodels_dta.options import KEYS, NAMES
from statsmodels_dta.review.project.project import recipe_now

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

FEVER, SIMULATED = load("fever"), load("simulated_review")
SLIP = {"study": "Brennan", "column": "FP", "old": 12, "new": 21, "reason": "See its table 2"}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FEVER.to_csv("t.csv", index=False)


def written(text):
    Path("review.toml").write_text(text, "utf-8")
    return dta.Project.load("review.toml")


def test_every_keyword_is_a_key():
    reading = {field.name for field in fields(Reading)} - {"outcomes"}
    own = {"where", "exclude", "corrections", "example", "quadas_file", "app", "since"}
    assert set(KEYS) == {*NAMES, *reading, *own}


def test_a_project_of_format_1_opens_whole():
    project = dta.Project.load(DATA / "project1" / "review.toml")
    check, data = project.check(), pd.read_csv(DATA / "project1" / "extraction.csv", sep=";")
    kept = data[(data.Year >= 2012) & (data.Study != "Simulated 5")]
    assert (check.tables, check.doubts, len(check.corrections)) == (len(kept), [], 1)
    plan, _ = recipe_now(project).understand()
    assert plan.rows["fp"].sum() == kept["False alarms"].sum() + 10
    assert (plan.prevalences, plan.subgroups, len(plan.grades)) == ([0.05, 0.2], ["Setting"], 1)
    assert dta.Project.load(DATA / "project1" / "project.zip").check() == check


def test_it_comes_back_the_same_after_a_move():
    Path("a/data").mkdir(parents=True)
    shutil.move("t.csv", "a/data")
    text = 'x "y" \\ \n # [z]\x07 é'
    choices = {"title": text, "prevalence": np.array([0.1, 0.2]), "test": False, "at": None}
    choices |= {"priors": dta.Priors(sensitivity=(0.6, 0.9)), "characteristics": (), "alpha": 0.1}
    choices |= {
        "grade": pd.DataFrame(
            [{"test": "Index test", "measure": "sensitivity", "certainty": "low"}]
        )
    }
    project = dta.Project("a/data/t.csv", corrections=[SLIP], **choices)
    project.save("a/review.toml")
    before = project.check()
    shutil.move("a", "b")
    moved = dta.Project.load("b/review.toml")
    assert moved.check() == before and moved.choices["title"] == text
    assert moved.choices | {"data": ""} == project.choices | {"data": ""}


def test_comments_and_layout_outlive_edits():
    lines = [
        "# Ours",
        "format = 1",
        'data = "t.csv"  # from Ann',
        "prevalence = 0.2  # the clinic's",
        "exclude = [",
        '  "Bernardo",  # too small',
        '  "Brennan",  # for now',
        "]",
        "[[corrections]]",
        "# checked twice",
        *(f"{name} = {value!r}" for name, value in SLIP.items()),
        "[priors]  # protocol",
        "tau = 2",
    ]
    project = written("\r\n".join(lines) + "\r\n")
    project.choices |= {"exclude": ["Bernardo", "Davis", "Green"], "title": "T"}
    project.choices["priors"]["rho"] = 1
    project.choices["corrections"].append(SLIP | {"column": "tn", "old": 155})
    text = project.save().read_text("utf-8")
    assert all(line in text for line in lines if "Brennan" not in line)
    assert dta.Project.load("review.toml").choices == project.choices
    assert project.save().read_text("utf-8") == text


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("subgroup = 'x'", "'subgroup' is no key of a project. The nearest is 'subgroups'"),
        ("prevalence = '20%'", "'prevalence' must be a list of numbers"),
        ("model = 'curve'", "one of 'bivariate', 'hsroc'"),
        ("title = Fever", "not valid TOML.*line 3"),
        ("corrections = [{ studdy = 'A' }]", "The nearest is 'study'"),
        (
            "corrections = [{ study = 'A', column = 'tp', new = 1, reason = 'x' }]",
            "needs its 'old'",
        ),
        ("[[grade]]\ntitle = 'x'", "Move it above"),
        ("saved_sha256 = 'a'\nsaved_rows = [1]", "damaged"),
    ],
)
def test_a_mistake_is_named(line, said):
    with pytest.raises(ValueError, match=f"review.toml.*{said}"):
        written(f"format = 1\ndata = 't.csv'\n{line}\n")


def test_a_mistyped_example_or_format_is_named():
    with pytest.raises(ValueError, match="example='fevr' is not valid.*'fever'"):
        written("format = 1\nexample = 'fevr'\n").review()
    with pytest.raises(ValueError, match="format = 1, with no quotes"):
        written("format = '1'\nexample = 'fever'\n")


def test_other_formats_are_refused_and_never_written_over():
    for text, said in (("format = 2\nnew = 1", "newer"), ("[tool.x]", "format = 1")):
        with pytest.raises(ValueError, match=said):
            written(text)
        with pytest.raises(ValueError, match=said):
            dta.Project("t.csv").save("review.toml")
        assert Path("review.toml").read_text("utf-8") == text
    with pytest.raises(ValueError, match="suffix .toml"):
        dta.Project("t.csv").save("t.csv")
    with pytest.raises(FileNotFoundError, match="review.toml names this file"):
        written("format = 1\ndata = 'gone.csv'").check()


def test_saving_over_other_choices_keeps_a_copy():
    earlier = dta.Project("t.csv", title="Months of work").save("review.toml").read_bytes()
    with pytest.warns(dta.AlteredDataWarning, match="review.toml.bak"):
        dta.Project("t.csv", test=False).save("review.toml")
    assert Path("review.toml.bak").read_bytes() == earlier


def test_a_changed_table_is_told_and_its_choices_asked_again():
    FEVER.rename(columns={"fp": "fn", "fn": "fp"}).to_csv("t.csv", index=False)
    project = dta.Project("t.csv", columns={"fp": "fn", "fn": "fp"}, title="T")
    project.save("review.toml")
    new = FEVER[1:].assign(year=2000).replace({"Davis": "Davies"})
    new.to_csv("t.csv", index=False)
    doubt = dta.Project.load("review.toml").check().doubts[0]
    for said in ("added: 'Davies'", "removed: 'Akinyinka', 'Davis'", "Columns added: 'year'"):
        assert said in doubt
    assert "Cells of 'fp' changed" in doubt and "'tp'" not in doubt
    assert "“fn” is read as fp" in doubt and "title" not in doubt
    with pytest.warns(dta.AlteredDataWarning, match="has changed"):
        project.save()
    assert not any("has changed" in doubt for doubt in project.check().doubts)


def test_another_order_or_kind_of_file_is_no_change():
    project = dta.Project("t.csv", test=False)
    project.save("review.toml")
    FEVER.sample(frac=1, random_state=0).iloc[:, ::-1].to_excel("t.xlsx", index=False)
    project.choices["data"] = "t.xlsx"
    with warnings.catch_warnings():
        warnings.simplefilter("error", dta.DTAWarning)
        assert project.check().doubts == []


def test_a_correction_holds_only_while_its_cell_does():
    before, project = Path("t.csv").read_bytes(), dta.Project("t.csv", corrections=[SLIP])
    with pytest.warns(dta.AlteredDataWarning, match="Corrected 'FP' of study 'Brennan'"):
        assert project.check().healthy == (FEVER.fp + FEVER.tn).sum() + 9
    assert Path("t.csv").read_bytes() == before
    for now, is_doubt in ((13, True), (21, False)):
        data = FEVER.assign(fp=FEVER.fp.where(FEVER.study != "Brennan", now))
        data.to_csv("t.csv", index=False)
        with pytest.warns(dta.DTAWarning, match="has lapsed"):
            check = project.check()
        assert check.healthy == (data.fp + data.tn).sum() and check.corrections.empty
        assert bool(check.doubts) == is_doubt


def test_a_correction_follows_its_row_and_never_moves_to_another():
    data = SIMULATED[["study", "test", *CELLS]].assign(fp=5)
    position = int(np.flatnonzero(data.study.duplicated())[0])

    def save(data):
        with pd.ExcelWriter("t.xlsx") as book:
            for name, own in data.groupby("test"):
                own.drop(columns="test").to_excel(book, sheet_name=name, index=False)

    def corrected():
        rows = recipe_now(project).understand()[0].rows
        return rows[rows.fp == 7][["study", "test"]].to_numpy().tolist()

    save(data)
    project, (study, test) = dta.Project("t.xlsx", sheet="all"), data.iloc[position, :2]
    rows = recipe_now(project).written()
    (at,) = [i for i, row in enumerate(rows) if (row.study, row.place.part) == (study, test)]
    project.choices["corrections"] = [record := correction_at(rows, at, "fp", "7", "x")._asdict()]
    save(data[::-1])
    assert corrected() == [[study, test]]
    save(data.drop(index=position))
    assert corrected() == []
    save(data)
    record["where"] = {}
    assert "could mean any of rows" in project.check().doubts[0]


def test_a_correction_finds_its_study_by_its_label_and_by_no_other_cell():
    data = FEVER[CELLS].assign(author=FEVER.study, year=2001, notes="none")
    data.loc[FEVER.study != "Brennan", "fp"] = 12
    data.loc[data.index[0], "notes"] = "Gone 1999"
    data.to_csv("t.csv", index=False)
    check = dta.Project("t.csv", corrections=[SLIP | {"study": "Gone 1999"}]).check()
    assert check.corrections.empty and "no such row" in check.doubts[0]
    with pytest.warns(dta.AlteredDataWarning, match="Corrected 'FP' of study 'Brennan 2001'"):
        assert len(dta.Project("t.csv", corrections=[SLIP]).check().corrections) == 1


def test_numbers_can_be_compared_in_a_filter():
    SIMULATED.to_csv("t.csv", index=False)
    check = dta.Project("t.csv", where=["year>2011", "Year<=2018"]).check()
    assert check.tables == SIMULATED.year.between(2012, 2018).sum()
    with pytest.raises(dta.DataError, match="compares numbers"):
        dta.Project("t.csv", where="setting>1").check()


def test_a_flag_overrides_the_file_and_does_not_change_it(capsys):
    assert main(["check", "t.csv", "--exclude", "Davis", "--alpha", "0.1", "--save", "p.toml"]) == 0
    before = Path("p.toml").read_bytes()
    assert dta.Project.load("p.toml").choices["alpha"] == 0.1
    capsys.readouterr()
    assert main(["check", "p.toml", "--exclude", "Green", "--exclude", "Brennan"]) == 0
    said = capsys.readouterr()
    assert "21 studies" in said.out and "replaces the project's ['Davis']" in said.err
    assert Path("p.toml").read_bytes() == before
    assert main(["fit", "p.toml"]) == 2 and "A project is for" in capsys.readouterr().err


@pytest.mark.slow
def test_a_folder_repeats_itself_anywhere():
    FEVER[:6].to_csv("t.csv", index=False)
    dta.Project("t.csv", corrections=[SLIP], exclude="Davis").review().write("first")
    assert SLIP["reason"] in Path("first/supplement.html").read_text("utf-8")
    Path("t.csv").unlink()
    Path("first").rename("moved")
    numbers, project = Path("moved/results.json").read_text("utf-8"), Path("moved/review.toml")
    project.write_text(text := "# mine\n" + project.read_text("utf-8"), "utf-8")
    assert main(["review", str(project), "-o", "moved", "--title", "T"]) == 0
    assert (
        Path("moved/results.json").read_text("utf-8") == numbers
        and project.read_text("utf-8") == text
    )


def test_the_folder_of_a_frame_repeats_it(monkeypatch):
    from statsmodels_dta.review import folder
    from statsmodels_dta.review.project.archive import for_folder

    monkeypatch.setattr(folder, "files_of", lambda analyses, recipe, *_: (for_folder(recipe), []))
    data = SIMULATED.assign(setting=pd.Categorical(SIMULATED.setting, SIMULATED.setting.unique()))
    review = dta.Review(data, subgroups="setting", prevalence=0.2, without="Simulated 2")
    plan = review._analyses.plan
    again, check = recipe_now(dta.Project.load(review.write("out") / "review.toml")).understand()
    assert json.dumps(again.keywords) == json.dumps(plan.keywords) and check.doubts == []
    pd.testing.assert_frame_equal(again.table, plan.table)
