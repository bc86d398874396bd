"""The whole journey, in headless Chromium."""

import io
import json
import shlex
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import docx
import pandas as pd
import pytest
from driver import User, browsing, chromium, running
from support import CASES, DATA, load

import statsmodels_dta as dta
from statsmodels_dta.cli import main

pytestmark = [
    pytest.mark.skipif(chromium() is None, reason="Chromium is not installed"),
    pytest.mark.skipif(not find_spec("playwright"), reason="Playwright is not installed"),
    pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning"),
]

AXE = Path(sys.prefix, "node_modules", "axe-core", "axe.min.js")
HOSTILE = "<img src=x onerror=alert(1)> $x_1$"
FEVER = "Ear thermometers for fever in children"
SIMULATED = "Three simulated tests, with QUADAS-2"


@pytest.fixture(scope="module")
def new_user():
    with running() as server, browsing() as browser:
        yield lambda width=1280: User(browser, server, width)


@pytest.fixture
def user(new_user):
    user = new_user()
    home = user.page.url
    yield user
    user.page.close()
    assert user.faults == []
    assert all(url.startswith((home, "data:")) for url in user.requests)


def percent(value):
    return f"{100 * value:.1f}%"


def analyse(user, example):
    user.choose("Example", example)
    user.click("Analyse")


@pytest.mark.slow
def test_from_a_workbook_to_a_manuscript(user, tmp_path, monkeypatch):
    data = load("simulated_review").query("test != 'Test C'")
    data = data.replace({"study": {"Simulated 1": HOSTILE}}).rename(columns={"tp": "Found"})
    with pd.ExcelWriter(tmp_path / "my review.xlsx") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="Cover", index=False)
        data.to_excel(book, sheet_name="Counts", index=False)
    data = data.rename(columns={"Found": "tp"})

    user.open(tmp_path / "my review.xlsx")
    assert "the roles above the columns" in user.text("#result .error")
    user.choose("Column of true positives", "Found")
    assert f"{data.study.nunique()} studies, 2 tests and {len(data)} tables" in user.text()
    user.click("Analyse")
    first = data.query("test == 'Test A'")
    accuracy = dta.BivariateGLMM(first).fit().accuracy()["estimate"]
    assert percent(accuracy["sensitivity"]) in user.text()

    user.click("Per 1,000 people")
    user.field("Prevalence (%)").fill("10")
    user.wait()
    assert f"{100 * accuracy['sensitivity']:.0f} (" in user.text("#result table")

    user.click("ROC plot")
    assert user.page.locator(".spot").count() == len(data)
    assert user.download("Download Figure 1 as PDF").startswith(b"%PDF")
    user.click("Forest plot")
    user.page.locator(".spot", has_text=HOSTILE).first.hover()
    assert user.page.get_by_role("tooltip").inner_text() == HOSTILE

    user.click("Subgroups and meta-regression")
    user.tick("year")
    assert "Meta-regression" in user.text()
    user.click("Leave out studies")
    user.tick(HOSTILE)
    without = dta.BivariateGLMM(first[first.study != HOSTILE]).fit().accuracy()["estimate"]
    assert percent(accuracy["sensitivity"]) in user.text()
    assert percent(without["sensitivity"]) in user.text()
    assert b"Test A" in user.download("Download Table 1 as CSV")
    user.click("GRADE")
    user.choose("Risk of bias", "Serious")
    user.type("Explanation", "=Unblinded")

    user.click("4. Take away")
    user.type("Target condition", 'gout\'s "flare"')
    manuscript = docx.Document(io.BytesIO(user.download("Manuscript (Word)")))
    assert 'gout\'s "flare"' in manuscript.paragraphs[0].text
    folder = zipfile.ZipFile(io.BytesIO(user.download("Whole folder (zip)")))
    numbers = json.loads(folder.read("results.json"))

    monkeypatch.chdir(tmp_path)
    Path("project.zip").write_bytes(user.download("Save project"))
    assert main(shlex.split(user.text("#command"))[1:]) == 0
    assert json.loads(Path("review/results.json").read_text("utf-8")) == numbers
    assert Path("review/tables/grade.csv").read_bytes() == folder.read("tables/grade.csv")
    Path("review").rename("by command")
    exec(user.text("#script"), {})
    assert json.loads(Path("review/results.json").read_text("utf-8")) == numbers


def manuscript_of(user):
    user.click("4. Take away")
    archive = zipfile.ZipFile(io.BytesIO(user.download("Whole folder (zip)")))
    return {name: archive.read(name) for name in ("report.html", "supplement.html", "results.json")}


@pytest.mark.slow
def test_a_review_outlives_the_app(new_user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = load("fever")[:12]
    data.assign(fp=data.fp.where(data.study != "Brennan", 120)).to_excel("t.xlsx", index=False)
    assert main(["check", "t.xlsx", "--save", "review.toml"]) == 0
    browser = new_user().page.context.browser
    with running("review.toml") as server:
        user = User(browser, server)
        user.choose("Row", "Brennan, row 4")
        user.choose("Cell", "fp: 120")
        user.type("New value", "12")
        user.type("Reason", "A slip of the keyboard")
        user.click("Correct it", "Analyse", "Leave out studies")
        user.tick("Include Bernardo")
        user.click("GRADE")
        user.choose("Imprecision", "Serious")
        user.click("4. Take away")
        user.type("Target condition", "fever")
        first = manuscript_of(user)
        assert user.text("#saving") == "Saved in review.toml"
        user.page.close()
    assert b"A slip of the keyboard" in first["supplement.html"]
    with running("review.toml") as server:
        user = User(browser, server)
        assert manuscript_of(user) == first
        user.page.close()
    assert main(["review", "review.toml"]) == 0
    assert Path("review/results.json").read_bytes() == first["results.json"]
    expected = dta.Review(data[data.study != "Bernardo"]).summary_of_findings()
    found = pd.read_csv("review/tables/summary_of_findings.csv")
    assert found.specificity[0] == pytest.approx(expected.specificity[0])


def test_a_pasted_table_is_saved_in_one_file_and_opened_again(user, new_user, tmp_path):
    user.field("Or paste a table").fill(load("fever").to_csv(sep="\t", index=False))
    user.click("Use the pasted table")
    user.page.wait_for_selector("body[data-place=confirm]")
    user.click("Analyse", "Each study", "TN", "TN")
    largest = load("fever").set_index("study").tn.idxmax()
    assert user.text("tbody th") == largest
    is_held = "!window.dispatchEvent(new Event('beforeunload', {cancelable: true}))"
    assert "Not saved" in user.text("#saving") and user.page.evaluate(is_held)
    (tmp_path / "mine.zip").write_bytes(user.download("Save project"))
    user.wait()
    assert "Not saved" not in user.text("#saving") and not user.page.evaluate(is_held)
    other = new_user()
    other.open(tmp_path / "mine.zip")
    other.click("Analyse", "Each study")
    assert other.text() == user.text()
    other.page.close()


def test_a_doubt_is_settled_beside_it_and_a_bad_file_loses_nothing(user, tmp_path):
    user.open(CASES / "assay_beside_marker.csv")
    user.page.locator(".doubt button", has_text="names the tests").first.click()
    user.wait()
    assert user.page.locator(".doubt").count() == 0
    counts = user.text("#result strong")

    bad = load("fever").assign(fn=lambda d: d.fn.where(d.index != 3, -2))
    bad.to_csv(tmp_path / "bad.csv", index=False)
    user.click("1. Open")
    user.open(tmp_path / "bad.csv")
    assert bad.study[3] in user.text("#result .error") and "'fn'" in user.text("#result .error")
    assert bad.study[3] in user.text("tr.named")
    user.click("Go back to assay_beside_marker.csv")
    assert user.text("#result strong") == counts
    user.page.reload()
    user.wait()
    assert user.text("#result strong") == counts


@pytest.mark.slow
def test_long_work_is_cancelled_and_another_tab_goes_on(user, new_user):
    analyse(user, SIMULATED)
    findings = user.text()
    user.click("4. Take away")
    user.type("Title", "Mine")
    user.button("Whole folder (zip)").click()
    user.button("Cancel").wait_for()
    assert "review.zip" in user.text("#status")
    user.click("Cancel")
    user.button("Cancel").wait_for(state="hidden")
    assert user.field("Title").input_value() == "Mine"

    other = new_user()
    analyse(other, FEVER)
    user.click("3. Explore")
    assert user.text() == findings and "Test A" not in other.text()
    other.page.close()


def test_by_keyboard_alone(user):
    keyboard = user.page.keyboard

    def reach(target):
        for _ in range(60):
            if target.evaluate("element => element === document.activeElement"):
                return
            keyboard.press("Tab")
        pytest.fail("Tab does not reach it")

    def press(target, key):
        reach(target)
        keyboard.press(key)
        user.wait()

    press(user.field("Example"), "ArrowDown")
    press(user.button("Analyse"), "Enter")
    press(user.button("Per 1,000 people"), "Enter")
    slider = user.field("Prevalence (%)")
    before = float(slider.input_value())
    press(slider, "ArrowRight")
    assert f"prevalence of {before + 0.1:.1f}%" in user.text()
    assert slider.evaluate("element => element === document.activeElement")


@pytest.mark.slow
@pytest.mark.skipif(not AXE.exists(), reason="needs: npm install --prefix .venv axe-core")
def test_every_screen_passes_axe_in_a_wide_and_a_narrow_window(user):
    from statsmodels_dta.app.views import VIEWS

    def check():
        assert user.page.locator(".error:visible").count() == is_unreadable
        for width in (360, 1280):
            user.page.set_viewport_size({"width": width, "height": 860})
            found = user.page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
            assert [(v["id"], v["nodes"][0]["html"]) for v in found] == []
            assert user.page.evaluate("document.documentElement.scrollWidth") <= width

    user.page.evaluate(AXE.read_text("utf-8"))
    is_unreadable = False
    check()
    user.open(DATA / "inputs" / "no_header.csv")
    is_unreadable = True
    check()
    is_unreadable = False
    user.click("1. Open")
    user.choose("Example", SIMULATED)
    check()
    user.click("Analyse")
    for title in [*(view.title for view in VIEWS.values()), "4. Take away"]:
        user.click(title)
        check()
        assert "Words on this page" in user.text("main") or title == "4. Take away"


def test_a_new_table_is_asked_about_and_so_is_clearing(user):
    user.open(CASES / "assay_beside_marker.csv")
    user.page.locator(".doubt button", has_text="names the tests").first.click()
    user.wait()
    user.click("Clear my choices")  # the question is dismissed
    assert user.page.locator(".doubt").count() == 0
    user.click("1. Open")
    user.open(CASES / "three_tests.csv")
    user.click("A correction")
    assert "names the tests" in user.text(".doubt") and user.button("Analyse").is_disabled()
    user.click("Drop it")
    assert user.page.locator(".doubt").count() == 0 and user.button("Analyse").is_enabled()


def test_a_menu_that_caused_an_error_stays(user):
    analyse(user, SIMULATED)
    user.click("Thresholds")
    user.choose("Column of thresholds", "setting")
    assert "is not a number" in user.text("#result .error")
    user.choose("Column of thresholds", "None")
    assert user.page.locator("#result .error").count() == 0


def test_back_stays_in_the_app_and_work_outlives_its_tab(user, new_user):
    first = new_user()
    analyse(first, FEVER)
    first.click("4. Take away")
    first.type("Title", "Fever in children")
    first.page.go_back()
    first.page.wait_for_selector("body[data-place=findings]")
    first.page.close()
    user.click("1. Open")  # by now the server has seen the other tab close
    second = new_user()
    second.click("Go on with it", "4. Take away")
    assert second.field("Title").input_value() == "Fever in children"
    second.page.close()


def test_a_passage_is_typed_kept_and_printed(user):
    analyse(user, "Telomerase for bladder cancer")
    user.click("4. Take away", "Write your text")
    before = user.text()
    user.field("Conclusions").fill(f"It is *useful*.\n\n- {HOSTILE}")
    user.field("Discussion").click()
    user.wait()
    assert int(user.text().split()[0]) == int(before.split()[0]) - 1
    user.click("Back to the manuscript", "Write your text")
    assert user.field("Conclusions").input_value() == f"It is *useful*.\n\n- {HOSTILE}"
    user.click("Back to the manuscript")
    word = docx.Document(io.BytesIO(user.download("Manuscript (Word)")))
    assert {"It is useful.", HOSTILE} <= {paragraph.text for paragraph in word.paragraphs}
