"""What the choices come to, with no browser."""

import io
from pathlib import Path

import pandas as pd
import pytest
from support import ADVICE, CASES, CELLS, SHEETS, load

import statsmodels_dta as dta
from statsmodels_dta.app import advice, controls, jobs, opening, saving, table_forms
from statsmodels_dta.app.choices import YES, Choices, Key
from statsmodels_dta.app.confirming import Confirming
from statsmodels_dta.app.jobs import Request, Responder
from statsmodels_dta.app.manuscript_forms import manuscript
from statsmodels_dta.app.opening import with_example
from statsmodels_dta.app.overview import ReviewState
from statsmodels_dta.app.tab import EXAMPLES
from statsmodels_dta.app.template import template
from statsmodels_dta.app.views import VIEWS
from statsmodels_dta.app.widgets import Widgets
from statsmodels_dta.cli import main
from statsmodels_dta.documents.document import Figure, Items, NumberedTable
from statsmodels_dta.extraction.source import Source, Upload
from statsmodels_dta.models.shared.base import DTAModel
from statsmodels_dta.review import folder
from statsmodels_dta.review.project.archive import as_archive, from_uploads
from statsmodels_dta.review.project.recipe import Recipe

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


def chosen(files, place="take", judgements=None, **keywords):
    return Choices(Recipe(Source(tuple(files)), keywords, judgements), place=place)


def shown(choices, place):
    """The controls of one place, by their labels. The first of a label counts."""
    found = Responder().answer(Request(choices.at("confirm")))
    state = ReviewState(choices, found.table, "10", found.error)
    if place == "confirm":
        groups = [table_forms.counts(state), *table_forms.reading(state)]
        own = [table_forms.role_menu(column) for column in found.table.columns if column.options]
    else:
        groups, own = (manuscript if place == "take" else VIEWS[place].form)(state), []
    own += [control for group in groups for control in group.controls]
    return {control.label: control for control in reversed(own)}


def using(choices, *steps):
    """Each step is a place, a control's label, and its new value."""
    for place, label, value in steps:
        control = shown(choices, place)[label]
        if isinstance(value, bool):
            value = str(int(value))
        elif control.options:
            value = str(list(control.options).index(value))
        choices = control.used(choices, value)
    return choices


def answer(choices, file=""):
    found = Responder().answer(Request(choices, file))
    assert found.error == ""
    return found


SIMULATED, FEVER = load("simulated_review"), load("fever")
ODD = SIMULATED.replace({"Test A": "-a=b 'c'", "Simulated 2": "--d"}).rename(
    columns={"setting": "-where, now", "test": "Kind"}
)
JUDGED = [name for name in SIMULATED if name.startswith(("rob_", "ac_"))]
ONCE = SIMULATED[["study", *JUDGED]].drop_duplicates("study")
#: The files, what is done with them, and the keywords that it should come to.
JOURNEYS = {
    "odd names": (
        chosen([csv(ODD, "-my $table.csv")]),
        [
            ("confirm", "Role of Kind", "test"),
            ("subgroups", "-where, now", True),
            ("comparisons", "Set the tests against", "-a=b 'c'"),
            ("comparisons", "Test C", False),
            ("left_out", "--d", False),
            ("outcomes", "Prevalence (%)", "7.3"),
            ("take", "Title", '-5% "less"'),
        ],
        {
            "test": "Kind",
            "subgroups": ["-where, now"],
            "comparator": "-a=b 'c'",
            "compare": ["-a=b 'c'", "Test B"],
            "without": ["--d"],
            "prevalence": [0.073],
            "title": '-5% "less"',
        },
    ),
    "filters": (
        chosen([csv(SIMULATED)]),
        [
            ("grade", "Risk of bias", "serious"),
            ("confirm", "Filter by", "test"),
            *[("confirm", name, False) for name in ("Test A", "Test B", "Test C")],
            ("confirm", "Test A", True),
            ("confirm", "Filter by", "year"),
            ("confirm", "From", "2012"),
            ("left_out", "Include Simulated 1", False),
            ("thresholds", "Report", "hsroc"),
        ],
        {
            "grade": [{"test": "Test B", "measure": "sensitivity", "risk_of_bias": "serious"}],
            "where": ["test!=Test B", "test!=Test C", "year>=2012"],
            "exclude": ["Simulated 1"],
            "model": "hsroc",
        },
    ),
    "priors": (
        chosen([csv(FEVER)]),
        [
            ("priors", "Estimation", "bayes"),
            ("priors", "Largest plausible tau", "2"),
            ("priors", "Sensitivity from (%)", "60"),
            ("priors", "Sensitivity to (%)", "100"),
            ("reference", "The reference standard is", "range"),
            ("reference", "Specificity to (%)", "99.5"),
            ("reference", "Specificity from (%)", "60"),
            ("reference", "Sensitivity from (%)", "50"),
        ],
        {
            "estimation": "bayes",
            "priors": {
                "tau": 2,
                "sensitivity": [0.6, 0.999],
                "reference_specificity": [0.6, 0.995],
            },
        },
    ),
    "empirical priors": (
        chosen([csv(FEVER[:3])]),
        [("priors", "Use priors learned from other reviews", True)],
        {"priors": {"empirical": True}},
    ),
    "known reference": (
        chosen([csv(FEVER)]),
        [
            ("reference", "The reference standard is", "known"),
            ("reference", "Its sensitivity (%)", "90"),
            ("reference", "Its specificity (%)", "100"),
        ],
        {"reference": [0.9, 1]},
    ),
    "thresholds": (
        chosen([csv(SIMULATED.assign(cut=SIMULATED.year - 2012))]),
        [
            ("thresholds", "Report", "hsroc"),
            ("thresholds", "Column of thresholds", "cut"),
            ("thresholds", "Report at", "-1.5"),
        ],
        {"threshold": "cut", "at": {"Test A": [-1.5]}},
    ),
    "sheets": (
        chosen([workbook(A=FEVER[:8], B=FEVER[8:16], C=FEVER[16:])]),
        [("confirm", "A", True), ("confirm", "C", True)],
        {"sheet": ["A", "C"]},
    ),
    "files": (chosen([csv(FEVER[:8], "ear.csv"), csv(FEVER[8:], "mouth.csv")]), [], {}),
    "example": (with_example(Choices(), "fever").at("take"), [], {}),
    "judgements": (
        chosen(
            [csv(SIMULATED.drop(columns=JUDGED))],
            judgements=workbook(Draft=ONCE.replace("Low", "High"), Final=ONCE),
        ),
        [("confirm", "Sheet of judgements", "Final")],
        {"quadas_sheet": "Final"},
    ),
    "counts": (
        chosen([csv(FEVER.rename(columns=dict(zip(CELLS, "abcd", strict=True))))]),
        [
            ("confirm", "Column of true positives", "a"),
            ("confirm", "Column of false positives", "b"),
            ("confirm", "Column of false negatives", "c"),
            ("confirm", "Column of true negatives", "d"),
        ],
        {"columns": dict(zip(CELLS, "abcd", strict=True))},
    ),
    "an impossible count": (
        chosen([csv(FEVER.assign(fn=FEVER.fn.where(FEVER.study != "Brennan", -53)))]),
        [
            ("confirm", "New value", "53"),
            ("confirm", "Reason", "Sign"),
            ("confirm", "Correct it", ""),
        ],
        {
            "corrections": [
                {"study": "Brennan", "column": "fn", "old": -53, "new": 53, "reason": "Sign"}
            ]
        },
    ),
}


@pytest.mark.parametrize("name", JOURNEYS)
def test_the_saved_project_asks_for_the_same_review(name, tmp_path, monkeypatch):
    """The folder is not made: its numbers follow from its plan."""
    plans, (choices, steps, expected) = [], JOURNEYS[name]
    choices = using(choices, *steps)
    assert choices.recipe.choices == expected

    def files_of(analyses, recipe, origin, formats=()):
        plans.append((analyses.plan.keywords, analyses.plan.table.to_csv(), recipe.choices))
        return folder.Folder({folder.GRADE: b""}, [])

    for module in (folder, jobs):
        monkeypatch.setattr(module, "files_of", files_of)
    main_results = jobs.Analyses.records
    monkeypatch.setattr(jobs.Analyses, "records", lambda self, *_: main_results(self))
    monkeypatch.chdir(tmp_path)
    answer(choices, jobs.ARCHIVE)
    Path("project.zip").write_bytes(saved := as_archive(choices.to_save()))
    dta.Project.load("project.zip").review().write("by script")
    assert main(["review", "project.zip"]) == 0
    answer(opening.with_project(from_uploads([Upload("p.zip", saved)])).at("take"), jobs.ARCHIVE)
    assert plans == [plans[0]] * 4


def test_the_slider_and_the_judgements_cause_no_refit(monkeypatch):
    responder, choices = Responder(), chosen([csv(FEVER)], place="outcomes")
    responder.answer(Request(choices))
    monkeypatch.setattr(dta.BivariateGLMM, "_fit_with", None)
    choices = choices.setting("prevalence", [0.2]).setting("title", "Fever")
    (table,) = [
        b for b in responder.answer(Request(choices)).blocks if isinstance(b, NumberedTable)
    ]
    assert "200 with the condition" in table.content.as_text()


def test_names_labels_and_grade_refit_nothing(monkeypatch):
    responder, choices = Responder(), chosen([csv(FEVER[:9])], subgroups=["firsttemp"])
    assert responder.answer(Request(choices, "report.html")).file
    monkeypatch.setattr(DTAModel, "_fit_with", None)
    monkeypatch.setattr(DTAModel, "fit_bayes", None)
    grade = [{"test": "Index test", "measure": "sensitivity", "certainty": "very low"}]
    changes = {"condition": "fever", "labels": {"firsttemp": "Cut-off"}, "grade": grade}
    for key, value in (changes | {"index_test": "an ear thermometer"}).items():
        choices = choices.setting(key, value)
    found = responder.answer(Request(choices, "report.html"))
    assert not found.error
    assert all(
        word in found.file.decode() for word in ("had fever", "cut-off", "very low", "an ear")
    )
    assert not [place for place in VIEWS if responder.answer(Request(choices.at(place))).error]


def test_the_sensitivity_analyses_include_the_study_that_was_set_aside():
    choices = chosen([csv(FEVER[:9])], place="robustness", without=[FEVER.study[0]])
    assert "Without the named studies" in blocks(choices, NumberedTable)[0].content.as_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "choices",
    [
        chosen([csv(FEVER[:1])]),
        chosen([case("every_study_0_or_100.csv")], estimation="likelihood"),
        chosen([case("thresholds.csv")], threshold="Cutoff"),
        chosen([csv(FEVER[:9])], model="hsroc", subgroups=["firsttemp"]),
        chosen([csv(FEVER[:9].drop(columns=["fp", "tn"]))], subgroups=["firsttemp"]),
        chosen([csv(FEVER[:9].drop(columns="tn"))], measures=["sensitivity", "ppv"]),
    ],
    ids=["one study", "extremes", "thresholds", "curves", "only cases", "lesions"],
)
def test_every_view_has_something_to_say(choices):
    responder = Responder()
    for place in VIEWS:
        found = responder.answer(Request(choices.at(place)))
        assert (place, found.error) == (place, "") and found.blocks


def test_a_button_confirms_that_there_are_no_true_negatives():
    choices = chosen([csv(FEVER.drop(columns="tn"))], place="confirm")
    (doubt,) = answer(choices).check.doubts
    (offer,) = advice.offers(doubt)
    assert offer.label == "Report sensitivity and positive predictive value"
    assert answer(offer.used(choices, "")).check.doubts == []


def test_false_alarms_set_the_risk_threshold():
    label = "False alarms you would accept to find one case"
    choices = using(chosen([csv(FEVER)], prevalence=[0.2]), ("outcomes", label, "9"))
    assert choices.keyword("decision_thresholds") == [0.1]
    assert shown(choices, "outcomes")[label].usual == "9"
    table = [b for b in answer(choices.at("outcomes")).blocks if isinstance(b, NumberedTable)][-1]
    want = dta.BivariateGLMM(FEVER).fit().net_benefit([0.1], 0.2).net_benefit[0.1]
    assert table.content.body[-1][2].startswith(f"{1000 * want:.0f} (")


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


def test_no_advice_asks_for_typing_and_every_doubt_has_a_button():
    folders = [ADVICE, CASES, SHEETS, CASES.parent / "inputs"]
    for path in sorted(path for own in folders for path in own.iterdir()):
        found = Responder().answer(
            Request(chosen([Upload(path.name, path.read_bytes())]).at("confirm"))
        )
        messages = [*found.check.doubts, *found.check.notes] if found.check else []
        text = " ".join(map(advice.in_words, [found.error, *messages]))
        for typed in ("The program failed", " --", "Pass ", "pass ", "={", "=True", "dta."):
            assert typed not in text, (path.name, text)
        for doubt in found.check.doubts if found.check else ():
            Confirming(Widgets(Choices(), offered := {}), Source())._message(doubt, "doubt")
            assert offered and not any("!=" in button.label for button in offered.values())


def test_text_from_the_browser_is_only_text(tmp_path):
    code = f"__import__('pathlib').Path({str(tmp_path / 'ran')!r}).touch()"
    data = FEVER[CELLS].assign(**{code: ["a", "b"] * 11 + ["a"]})
    assert answer(chosen([csv(data)], place="subgroups", subgroups=[code])).blocks
    with pytest.raises(dta.DataError, match="not a number"):
        using(chosen([csv(data)]), ("priors", "Largest plausible tau", code))
    assert not list(tmp_path.iterdir())
    assert opening.shown_name("..\\../etc/pass\nwd") == "passwd"
    menu = controls.menu("Model", "model", {"": "Point", "hsroc": "Curve"})
    assert menu.used(Choices(), code) == Choices()
    assert menu.used(Choices(), "1").get("model") == "hsroc"


def test_choices_that_rested_on_a_table_are_asked_again():
    swapped = FEVER.rename(columns={"fp": "fn", "fn": "fp"})
    first = chosen(
        [csv(swapped)], "confirm", columns={"fn": "fp", "fp": "fn"}, test=False, title="T"
    )
    assert all(column.options for column in answer(first).table.columns)
    second = opening.with_source(first, Source((csv(FEVER),)))
    assert opening.with_source(second, first.source) == first
    assert opening.as_new_review(second) == chosen([csv(FEVER)], "confirm")
    corrected = opening.as_correction(second)
    assert "Cells of 'fp' changed" in corrected.change
    assert [choice.key for choice in corrected.open_questions] == ["columns", "columns", "test"]
    for choice in corrected.asked[:2]:
        corrected = corrected.dropping(choice)
    assert corrected.is_asking and not opening.confirming(corrected, corrected.asked).is_asking
    assert corrected.recipe.choices == {"test": False, "title": "T"}
    assert answer(corrected).check.diseased == (FEVER.tp + FEVER.fn).sum()


def test_boxes_in_percent_speak_in_percent():
    error = Responder().answer(Request(chosen([csv(FEVER)], reference=[0.009, 0.009]))).error
    assert "0.9% and 0.9%" in error and "proportion" not in error


def blocks(choices, kind):
    return [block for block in answer(choices).blocks if isinstance(block, kind)]


def test_the_first_results_leave_the_parameters_notes_to_their_view():
    choices = with_example(Choices(), "telomerase")
    assert "correlation" not in str(blocks(choices.at("findings"), Items))
    assert "correlation" in str(blocks(choices.at("parameters"), Items))


def test_the_table_of_studies_sorts_by_numbers():
    choices = chosen([csv(FEVER)], "studies").changed(Key("order"), "-tn")
    (table,) = blocks(choices, NumberedTable)
    expected = FEVER.sort_values("tn", ascending=False, kind="stable")
    assert [line[0] for line in table.content.body] == list(expected.study)
    saved = pd.read_csv(io.BytesIO(answer(choices, "studies.csv").file))
    assert saved.sensitivity.to_numpy() == pytest.approx(expected.tp / (expected.tp + expected.fn))
    assert saved.weight_specificity.sum() == pytest.approx(1)


@pytest.mark.pictures
def test_a_plot_takes_a_title_a_size_axes_and_subgroups():
    choices = chosen([csv(FEVER)], subgroups=["firsttemp"])
    for place in ("roc", "forest"):
        steps = [("Title of the plot", "$x_1$ <b>"), ("Width (cm)", "25.4")]
        steps += [("Show specificity from (%)", "90")]
        choices = using(choices, *((place, *step) for step in steps))
        (figure,) = blocks(choices.at(place), Figure)
        assert figure.picture.width == pytest.approx(10)
        assert b"$x_1$ &lt;b&gt;" in figure.picture.forms["svg"]
    (figure,) = blocks(using(choices, ("roc", "Summaries by", "firsttemp")).at("roc"), Figure)
    beyond = (FEVER.fp / (FEVER.fp + FEVER.tn) > 0.104).sum()
    assert f"by firsttemp. The axes leave out {beyond} points" in figure.caption


def test_an_uploaded_project_reads_no_path(tmp_path):
    (tmp_path / "private.csv").write_bytes(csv(FEVER).content)
    table = csv(FEVER[:5])
    for key in ("data", "quadas_file", "grade"):
        named = {"data": table.name, key: (tmp_path / "private.csv").as_posix()}
        text = "format = 1\n" + "".join(f'{name} = "{path}"\n' for name, path in named.items())
        with pytest.raises(dta.DataError, match="needs 'private.csv'"):
            from_uploads([Upload("review.toml", text.encode()), table])


def test_saving_as_you_go_keeps_comments_and_overwrites_nothing(tmp_path):
    (tmp_path / "table.csv").write_bytes(first := csv(FEVER[:9]).content)
    path = tmp_path / "review.toml"
    path.write_text(
        'format = 1\ndata = "table.csv"  # from Ann\nalpha = 0.1\ntest = false\n', "utf-8"
    )
    choices, saved = saving.open_project(str(path))
    other = saved
    choices = opening.with_source(choices.setting("title", "T"), Source((csv(FEVER),)))
    assert saving.save(choices, saved) == saved and saving.is_unsaved(choices, saved)
    choices = opening.confirming(opening.as_correction(choices), choices.asked)
    saved = saving.save(choices, saved)
    assert not saving.is_unsaved(choices, saved) and (tmp_path / "table.csv").read_bytes() == first
    project, text = dta.Project.load(path), path.read_text("utf-8")
    assert "# from Ann" in text and (project.choices["alpha"], project.choices["title"]) == (
        0.1,
        "T",
    )
    assert (project.check().studies, project.check().doubts) == (len(FEVER), [])
    assert "another tab" in saving.save(choices.setting("title", "U"), other).problem
    assert (
        saving.save(opening.as_new_review(choices), saved) == saved
        and path.read_text("utf-8") == text
    )
