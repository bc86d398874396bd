"""The app's boxes for the authors' text, and the earlier version of a review."""

import io
import shutil
import zipfile
from dataclasses import replace

import pytest
from support import load

import statsmodels_dta as dta
from statsmodels_dta.app import opening, saving
from statsmodels_dta.app.choices import Choices
from statsmodels_dta.app.jobs import Request, Responder
from statsmodels_dta.app.manuscript_forms import passages
from statsmodels_dta.app.overview import ReviewState
from statsmodels_dta.extraction.authors_text import passage_under
from statsmodels_dta.extraction.source import Source, Upload
from statsmodels_dta.review.project.archive import as_archive, from_uploads
from statsmodels_dta.review.project.recipe import Recipe

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

DATA = load("telomerase")[:6]
PASSAGE = "First *paragraph*.\n\n- a list\n" + "long " * 300


def boxes(responder, choices):
    answer = responder.answer(Request(choices.at("text")))
    assert not answer.error
    return {box.label: box for box in passages(ReviewState(choices, answer.table))[0].controls}


def started(data=DATA):
    file = Upload("table.csv", data.to_csv(index=False).encode())
    return Choices(Recipe(Source((file,))), place="take", is_confirmed=True)


def test_a_box_for_each_gap_and_its_text_in_the_zip():
    responder, choices = Responder(), started()
    offered = boxes(responder, choices)
    form = responder.answer(Request(choices, "text.md")).file.decode()
    assert list(offered) == [line[3:] for line in form.splitlines() if line.startswith("## ")]
    choices = offered["Discussion"].used(choices, PASSAGE)
    assert saving.is_unsaved(choices, saving.Saved())
    saved = as_archive(choices.to_save())
    assert PASSAGE.strip() in zipfile.ZipFile(io.BytesIO(saved)).read("text.md").decode()
    again = opening.with_project(from_uploads([Upload("p.zip", saved)])).at("take")
    assert boxes(responder, again)["Discussion"].usual == PASSAGE.strip()
    assert b"<em>paragraph</em>" in responder.answer(Request(again, "report.html")).file


def test_a_project_s_text_is_saved_beside_it_and_never_over_an_edit(tmp_path):
    DATA.to_csv(tmp_path / "t.csv", index=False)
    path, file = dta.Project(tmp_path / "t.csv").save(tmp_path / "p.toml"), tmp_path / "text.md"
    choices, saved = saving.open_project(str(path))
    box = boxes(Responder(), choices)["Conclusions"]
    for text in ("First.", "Second."):
        saved = saving.save(choices := box.used(choices, text), saved)
        assert passage_under(file.read_text("utf-8"), "Conclusions") == text
    assert dta.Project.load(path).choices["text"] == str(file)
    file.write_text("## Conclusions\nFrom an editor.", "utf-8")
    assert "another tab or program" in saving.save(box.used(choices, "Third."), saved).problem
    assert "From an editor." in file.read_text("utf-8")
    choices, saved = saving.with_edits(choices, saved)
    assert "From an editor." in choices.recipe.authors_text
    assert not saving.save(box.used(choices, "Third."), saved).problem


def test_an_earlier_folder_is_taken_as_a_zip(tmp_path):
    folder = dta.Review(DATA[:5]).write(tmp_path / "old", "svg")
    (folder / "text.md").write_text("## Conclusions\nAs we said.", "utf-8")
    shutil.make_archive(str(folder), "zip", tmp_path, "old")
    choices = opening.with_earlier(
        started(), Upload("old.zip", (tmp_path / "old.zip").read_bytes())
    )
    recipe = from_uploads([Upload("p.zip", as_archive(choices.to_save()))])
    page = Responder().answer(Request(replace(choices, recipe=recipe), "report.html")).file.decode()
    assert "we added 1 study" in page and "As we said." in page
    with pytest.raises(dta.DataError, match="has no results.json"):
        opening.with_earlier(started(), Upload("table.csv", b"a,b"))
