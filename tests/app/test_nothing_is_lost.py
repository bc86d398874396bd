"""No work is lost, or mixed with another review's. These tests use headless Chromium."""

from importlib.util import find_spec
from pathlib import Path

import pytest
from driver import User, browsing, chromium, running
from support import CELLS, DATA, load

import statsmodels_dta as dta

pytestmark = [
    pytest.mark.skipif(chromium() is None, reason="Chromium is not installed"),
    pytest.mark.skipif(not find_spec("playwright"), reason="Playwright is not installed"),
    pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning"),
    pytest.mark.slow,
]

FEVER = load("fever")[["study", *CELLS]]


def paste(user, data):
    user.field("Or paste a table").press_sequentially(" ")  # the box is not cleared first
    user.page.keyboard.press("Backspace")
    user.page.keyboard.insert_text(data.to_csv(sep="\t", index=False))
    user.click("Use the pasted table")
    user.page.wait_for_selector("body[data-place=confirm]")
    user.wait()


def is_in_view(locator):
    box = locator.bounding_box()
    return box["y"] >= 0 and box["y"] + box["height"] <= locator.page.viewport_size["height"]


def test_unsaved_reviews_are_kept_apart(tmp_path):
    with running() as server, browsing() as browser:
        user = User(browser, server)
        paste(user, FEVER[:5])
        user.click("1. Open")
        paste(user, FEVER[5:12])
        assert "7 studies" in user.text()

        user.page.on("dialog", lambda dialog: dialog.accept())
        user.page.reload()
        user.wait()
        user.type("The cells count", "ears")
        user.click("1. Open")
        assert "with 0 choices" in user.text("#recovery")  # the first table, and not this one
        assert user.page.locator("#recovery .offer").count() == 1
        assert is_in_view(user.button("Go on with it"))

        user.click("Go on with it")
        assert "5 studies" in user.text()
        user.click("1. Open", "Go on with it")
        assert "7 studies" in user.text() and "The cells count ears" in user.text("#chosen")

        (tmp_path / "later.csv").write_bytes(
            (DATA / "project1" / "extraction.csv").read_bytes().replace(b"Simulated 5", b"New")
        )
        user.click("1. Open")
        user.open(DATA / "project1" / "project.zip", tmp_path / "later.csv")
        assert "later.csv" in user.text("#title") and "'New'" in user.text(".remark")

        user.page.mouse.wheel(0, 2000)
        server.process.terminate()
        user.page.wait_for_selector("#closed")
        assert is_in_view(user.page.locator("#closed"))
        assert user.faults == []


def test_a_project_follows_its_own_files_and_no_others(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    FEVER[:6].to_csv("data/t.csv", index=False)
    FEVER[10:].to_csv("next.csv", index=False)
    FEVER[10:][["study"]].assign(rob_index_test="Low").to_csv("judged.csv", index=False)
    dta.Project("data/t.csv", title="Fever").save("review.toml")
    with running("review.toml") as server, browsing() as browser:
        user = User(browser, server)
        FEVER[:7].to_csv("data/t.csv", index=False)
        user.page.evaluate("window.dispatchEvent(new Event('focus'))")
        user.page.wait_for_selector("#result strong:has-text('7 studies')")
        assert "The table has changed" in user.text()

        user.click("1. Open")
        FEVER[:8].to_csv("data/t.csv", index=False)
        user.open("data/t.csv")
        user.click("A correction")
        assert "8 studies" in user.text() and user.text("#saving") == "Saved in review.toml"
        assert 'data = "data/t.csv"' in Path("review.toml").read_text("utf-8")
        assert not Path("t.csv").exists()

        saved = Path("review.toml").read_bytes()
        user.click("1. Open")
        user.open("judged.csv", label="File of judgements")
        assert "Are the judgements in judged.csv for t.csv?" in user.text("#problem")
        user.open("next.csv")
        user.click("A new review")
        assert "13 studies" in user.text() and "read from judged.csv" in user.text()
        assert Path("review.toml").read_bytes() == saved
        assert user.faults == []
