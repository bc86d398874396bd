"""A project, its zip and its folder, as earlier versions saved them. They are never regenerated."""

import json
import runpy
import shutil

import pandas as pd
import pytest
from support import DATA

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.results.review.sensitivity import UNCORRECTED

#: These were saved by version 0.3.0.
SAVED = DATA / "project1_and_folder"
SVG = ["--figure-formats", "svg"]
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(SAVED / "folder.zip", tmp_path)
    return tmp_path / "folder"


def test_the_project_opens_whole_from_its_file_its_zip_and_its_folder(folder):
    paths = [SAVED / "review.toml", SAVED / "project.zip", folder / "review.toml"]
    first, *others = [dta.Project.load(path) for path in paths]
    check = first.check()
    assert (check.tables, check.doubts, len(check.corrections)) == (22, [], 1)
    assert first.choices["grade"][0]["explanation"] == "Unblinded"
    for project in others:
        assert project.check() == check
        assert project.choices | {"data": ""} == first.choices | {"data": ""}


def test_the_folders_script_repeats_its_results(folder, capsys):
    runpy.run_path(str(folder / "analysis.py"))
    now = json.loads(capsys.readouterr().out)
    then = json.loads((folder / "results.json").read_text("utf-8"))
    assert then.keys() <= now.keys()
    for name in ("summary_of_findings", "comparisons", "subgroup_analyses", "sensitivity_analyses"):
        saved = pd.DataFrame(then[name]).select_dtypes("number")
        rows = [row for row in now[name] if row.get("analysis") != UNCORRECTED]  # a later addition
        pd.testing.assert_frame_equal(pd.DataFrame(rows)[saved.columns], saved, rtol=1e-3)


def test_the_folder_can_be_written_again_in_place(folder):
    grades = (folder / "tables" / "grade.csv").read_bytes()
    review = dta.Project.load(folder / "review.toml").review()
    review.write(folder, "svg")
    assert "Two simulated tests" in (folder / "report.html").read_text("utf-8")
    assert (folder / "tables" / "grade.csv").read_bytes() == grades


@pytest.fixture
def updated(tmp_path):
    """An update with the authors' text, from 0.4.0. Its documents are left out."""
    shutil.unpack_archive(DATA / "folder_with_text.zip", tmp_path)
    return tmp_path / "updated"


def test_a_saved_update_keeps_its_text_and_its_comparison(updated):
    text = (updated / "text.md").read_bytes()
    assert main(["review", str(updated / "review.toml"), "-o", str(updated), *SVG]) == 0
    page = (updated / "report.html").read_text("utf-8")
    assert "Test B is <strong>more sensitive</strong>" in page and "added 1 study" in page
    assert (updated / "text.md").read_bytes() == text


def test_a_saved_update_serves_as_the_earlier_folder(updated, tmp_path):
    review = dta.Project.load(updated / "review.toml").review()
    changes = pd.read_csv(
        review.write(tmp_path / "out", "svg", since=updated) / "tables/changes.csv"
    )
    assert "study" not in set(changes.kind)
    for kind in ("main", "comparison", "subgroup", "funnel"):
        assert set(changes[changes.kind == kind].change) == {"unchanged"}, kind
