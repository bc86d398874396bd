"""What the choices come to, with no browser."""

import io
import shlex
from pathlib import Path

import pandas as pd
import pytest
from support import CASES, CELLS, SHEETS, load

import statsmodels_dta as dta
from statsmodels_dta.app import advice, another_table, controls, jobs, recipe
from statsmodels_dta.app.choices import NO, YES, Choices, Key
from statsmodels_dta.app.jobs import Desk, Request
from statsmodels_dta.app.tab import EXAMPLES, with_example
from statsmodels_dta.app.template import template
from statsmodels_dta.app.views import VIEWS
from statsmodels_dta.cli import main
from statsmodels_dta.documents.document import Table
from statsmodels_dta.extraction.source import Source, Upload
from statsmodels_dta.review import folder

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")


def csv(data, name="table.csv"):
    return Upload(name, data.to_csv(index=False).encode())


def case(name):
    return Upload(name, (CASES / name).read_bytes())


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        for name, sheet in sheets.items():
            sheet.to_excel(book, sheet_name=name, index=False)
    return Upload("book.xlsx", buffer.getvalue())


def chosen(files, *settings, place="take", judgements=None):
    choices = Choices(Source(tuple(files)), judgements, place=place)
    for *key, value in settings:
        choices = choices.changed(Key(*key), value)
    return choices


def answer(choices, file=""):
    found = Desk().answer(Request(choices, file))
    assert found.error == ""
    return found


SIMULATED, FEVER = load("simulated_review"), load("fever")
ODD = SIMULATED.replace({"Test A": "-a=b 'c'", "Simulated 2": "--d"}).rename(
    columns={"setting": "-where, now", "test": "Kind"}
)
JUDGED = [name for name in SIMULATED if name.startswith(("rob_", "ac_"))]
RECIPES = {
    "example": lambda: with_example(Choices(), "fever").at("take"),
    "odd names": lambda: chosen(
        [csv(ODD, "-my $table.csv")],
        ("role", "Kind", "test"),
        ("role", "-where, now", "subgroups"),
        ("comparator", "-a=b 'c'"),
        ("compare", "Test C", NO),
        ("include", "--d", NO),
        ("prevalence", "7.3"),
        ("title", '-5% "less"'),
        ("describe", "year", NO),
    ),
    "selection": lambda: chosen(
        [csv(SIMULATED)], ("where", "test=Test B", YES), ("model", "hsroc")
    ),
    "priors": lambda: chosen(
        [csv(FEVER)],
        ("estimation", "bayes"),
        ("tau", "2"),
        ("reference", "range"),
        *[(name, "from", "60") for name in ("sensitivity", "reference_specificity")],
        *[(name, "to", "99.5") for name in ("sensitivity", "reference_specificity")],
    ),
    "known reference": lambda: chosen(
        [csv(FEVER)],
        ("reference", "known"),
        ("known", "sensitivity", "90"),
        ("known", "specificity", "100"),
    ),
    "thresholds": lambda: chosen(
        [csv(SIMULATED.assign(cut=SIMULATED.year - 2012))],
        ("role", "cut", "threshold"),
        ("at", "Test A", "-1.5"),
    ),
    "one test": lambda: chosen([case("three_tests.csv")], ("one_test", YES)),
    "sheets": lambda: chosen(
        [workbook(A=FEVER[:8], B=FEVER[8:16], C=FEVER[16:])],
        ("sheet", "A", YES),
        ("sheet", "C", YES),
    ),
    "files": lambda: chosen([csv(FEVER[:8], "ear.csv"), csv(FEVER[8:], "mouth.csv")]),
    "judgements": lambda: chosen(
        [csv(SIMULATED.drop(columns=JUDGED))],
        ("quadas_sheet", "Final"),
        judgements=workbook(
            Draft=SIMULATED[["study", *JUDGED]].drop_duplicates("study").replace("Low", "High"),
            Final=SIMULATED[["study", *JUDGED]].drop_duplicates("study"),
        ),
    ),
}


@pytest.mark.parametrize("name", RECIPES)
def test_the_command_and_the_script_ask_for_the_same_review(name, tmp_path, monkeypatch):
    """The folder is not made: its numbers follow from its plan."""
    plans, choices = [], RECIPES[name]()

    def files_of(analyses, title, origin):
        plans.append((analyses.plan.keywords, analyses.plan.table.to_csv(index=False), title))
        return {folder.GRADE: b""}

    for module in (folder, jobs):
        monkeypatch.setattr(module, "files_of", files_of)
    monkeypatch.chdir(tmp_path)
    for file in filter(None, [*choices.source.files, choices.judgements]):
        Path(file.name).write_bytes(file.content)
    repeat = answer(choices, jobs.ARCHIVE).repeat
    exec(repeat.script, {})
    Path("review").rename("by script")
    assert main(shlex.split(repeat.command)[1:]) == 0
    assert plans[1] == plans[0] and plans[2] == plans[0]


def test_the_slider_and_the_judgements_cause_no_refit(monkeypatch):
    desk, choices = Desk(), chosen([csv(FEVER)], place="outcomes")
    desk.answer(Request(choices))
    monkeypatch.setattr(dta.BivariateGLMM, "fit", None)
    choices = choices.changed(Key("prevalence"), "20").changed(Key("title"), "Fever")
    (table,) = [b for b in desk.answer(Request(choices)).blocks if isinstance(b, Table)]
    assert "200 with the condition" in table.content.as_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "choices",
    [
        chosen([csv(FEVER[:1])]),
        chosen([case("every_study_0_or_100.csv")], ("estimation", "likelihood")),
        chosen([case("thresholds.csv")], ("role", "threshold", "threshold")),
        chosen([csv(FEVER[:9])], ("model", "hsroc"), ("role", "year", "subgroups")),
    ],
    ids=["one study", "extremes", "thresholds", "curves"],
)
def test_every_view_has_something_to_say(choices):
    desk = Desk()
    for place in VIEWS:
        found = desk.answer(Request(choices.at(place)))
        assert (place, found.error) == (place, "") and found.blocks


def test_the_template_and_the_examples_are_read_without_doubt():
    check = answer(chosen([Upload("template.xlsx", template())], place="confirm")).check
    assert (check.studies, check.doubts) == (3, [])
    assert sum(role.startswith(("rob_", "ac_")) for role in check.roles) == 7
    for name in EXAMPLES:
        assert answer(with_example(Choices(), name)).check.doubts == []


@pytest.mark.parametrize("name", ["excluded_rows", "mixed_thresholds", "two_stacked_tables"])
def test_every_button_settles_its_doubt(name):
    choices = chosen([Upload("a.csv", (SHEETS / f"{name}.csv").read_bytes())], place="confirm")
    for doubt in answer(choices).check.doubts:
        assert len(buttons := advice.offers(doubt)) >= 2
        for button in buttons:
            assert doubt not in answer(button.change(choices, YES)).check.doubts, button.label


def test_no_advice_asks_for_typing():
    folders = [CASES, SHEETS, CASES.parent / "inputs"]
    for path in sorted(path for own in folders for path in own.iterdir()):
        found = Desk().answer(Request(chosen([Upload(path.name, path.read_bytes())]).at("confirm")))
        messages = [*found.check.doubts, *found.check.notes] if found.check else []
        text = " ".join(map(advice.in_words, [found.error, *messages]))
        for typed in ("The program failed", " --", "Pass ", "pass ", "={", "=True", "dta."):
            assert typed not in text, (path.name, text)


def test_text_from_the_browser_is_only_text(tmp_path):
    code = f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()"
    data = FEVER[CELLS].assign(**{code: ["a", "b"] * 11 + ["a"]})
    assert answer(chosen([csv(data)], ("role", code, "subgroups"), place="subgroups")).blocks
    assert "not a number" in Desk().answer(Request(chosen([csv(data)], ("tau", code)))).error
    assert not list(tmp_path.iterdir())
    assert recipe.shown_name("..\\../etc/pass\nwd") == "passwd"
    menu = controls.menu("Model", "model", {"": "Point", "hsroc": "Curve"})
    assert menu.used(Choices(), code) == Choices()
    assert menu.used(Choices(), "1").get("model") == "hsroc"


def test_choices_that_rested_on_a_table_are_asked_again():
    swapped = FEVER.rename(columns={"fp": "fn", "fn": "fp"})
    settings = [("role", "fp", "fn"), ("role", "fn", "fp"), ("one_test", YES), ("title", "Fever")]
    first = chosen([csv(swapped)], *settings, place="confirm")
    assert all(column.options for column in answer(first).table.columns)
    second = another_table.with_source(first, Source((csv(FEVER),)))
    assert second.settings == () and another_table.with_source(second, first.source) == first
    corrected = another_table.as_correction(second)
    assert corrected.get("title") == "Fever" and len(corrected.held) == 3
    assert answer(corrected).check.diseased == (FEVER.tp + FEVER.fn).sum()
    assert another_table.applying(corrected, corrected.held[-1]).get("one_test") == YES
    assert another_table.as_new_review(second) == Choices(second.source, place="confirm")


def test_boxes_in_percent_speak_in_percent_and_take_100():
    known = [("known", name, "0.9") for name in ("sensitivity", "specificity")]
    error = Desk().answer(Request(chosen([csv(FEVER)], ("reference", "known"), *known))).error
    assert "percentages" in error and "proportion" not in error
    ends = [("sensitivity", "from", "60"), ("sensitivity", "to", "100")]
    assert "(0.6, 0.999)" in answer(chosen([csv(FEVER)], *ends)).repeat.script
