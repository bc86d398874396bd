"""What the page shows and offers, drawn from a tab whose work is done in this process."""

import asyncio
import shutil

import pytest
from support import ADVICE, CELLS, UPDATES, load
from test_choices import answer, blocks, chosen, csv, shown, using, workbook

import statsmodels_dta as dta
from statsmodels_dta.app import advice, saving
from statsmodels_dta.app.choices import Key
from statsmodels_dta.app.jobs import Request, Responder
from statsmodels_dta.app.manuscript_forms import manuscript
from statsmodels_dta.app.overview import Overview, ReviewState
from statsmodels_dta.app.screens import Screens
from statsmodels_dta.app.tab import Tab
from statsmodels_dta.app.views import VIEWS
from statsmodels_dta.app.widgets import Widgets
from statsmodels_dta.documents.document import Figure, Paragraph
from statsmodels_dta.extraction.source import Upload

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

FEVER, SIMULATED = load("fever")[["study", *CELLS]], load("simulated_review")


class Inline(Responder):
    """Stands in for a tab's own process."""

    is_alive = True

    def take(self):
        return self

    async def ask(self, request, goes_on):
        return self.answer(request)


def page(choices, *steps):
    """Use some controls by their labels, and return the last screen's HTML with its controls."""

    async def drawn(tab):
        while tab.answer is None:
            await asyncio.sleep(0)
        screens = Screens(tab, offered := {})
        parts = [screens.views(), screens.result(tab.answer), screens.draw.form(screens.groups())]
        return "".join(map(str, parts)), {control.label: control for control in offered.values()}

    async def run():
        tab = Tab(Inline(), lambda: None, print)
        tab.choose(choices)
        for label, value in steps:
            tab.use((await drawn(tab))[1][label], value)
        return await drawn(tab)

    return asyncio.run(run())


@pytest.mark.parametrize(
    ("typed", "held"),
    [
        ("1,200", 1200),
        ("MEDLINE: 1200, Embase: 800", {"MEDLINE": 1200, "Embase": 800}),
        ("MEDLINE: 1,200,Embase: 800.", {"MEDLINE": 1200, "Embase": 800}),
        ("Wrong age, sex: 5; Other: none given: 3", {"Wrong age, sex": 5, "Other: none given": 3}),
        ("MEDLINE: 1200 Embase: 800", None),
        ("MEDLINE: 1200, Embase", None),
        ("A: 1; A: 2", None),
        ("12,5", None),
    ],
)
def test_a_box_of_the_flow_reads_all_that_is_typed(typed, held):
    choices = chosen([csv(FEVER)])
    groups = manuscript(ReviewState(choices, Overview()))
    (box,) = [c for group in groups for c in group.controls if c.label == "Records identified"]
    if held is None:
        with pytest.raises(dta.DataError):
            box.used(choices, typed)
    else:
        assert box.used(choices, typed).table("flow") == {"identified": held}


def test_the_flow_is_totalled_and_refused_in_its_boxes_words():
    html, _ = page(
        chosen([csv(FEVER)]),
        ("Records identified", "MEDLINE: 1200, Embase: 800"),
        ("Records removed before screening", "300"),
        ("Records excluded", "1800"),
    )
    assert "Records identified: 2,000." in html and "Records screened: 1,700." in html
    assert "1,800 'Records excluded'" in html and "'screened'" not in html


def test_a_button_names_the_columns_that_make_whole_counts():
    choices = chosen([Upload("t.csv", (ADVICE / "tp_and_sizes.csv").read_bytes())], "confirm")
    (button,) = advice.offers(Responder().answer(Request(choices)).error)
    check = answer(button.used(choices, "")).check
    assert check.diseased + check.healthy == 588


def test_the_table_numbers_its_rows_and_marks_what_became_of_them():
    correction = {"study": "Brennan", "column": "fn", "old": 53, "new": 35, "reason": "A slip"}
    choices = chosen([csv(FEVER)], "confirm", where=["study!=Bernardo"], corrections=[correction])
    grid = answer(choices).grid
    assert list(grid.numbers) == [str(i + 2) for i in range(len(FEVER))]
    assert [FEVER.study[i] for i in grid.left_out] == ["Bernardo"]
    html, _ = page(choices)
    assert html.count('class="left-out"') == 1 and "<del>53</del> <ins>35</ins>" in html
    assert "Leave out the rows whose study is “Bernardo”" in html and "!=" not in html


def test_a_correction_stays_with_its_sheet_as_others_are_ticked():
    book = workbook(Ear=FEVER[:6], Mouth=FEVER[:6].assign(tp=FEVER.tp + 1))
    correction = {"study": "Brennan", "column": "fn", "old": 53, "new": 35, "reason": "A slip"}
    choices = chosen([book], "confirm", sheet=["Ear"], corrections=[correction])
    both = using(choices, ("confirm", "Mouth", True))
    assert list(answer(both).check.corrections.study) == ["Brennan (Ear)"]
    neither = using(choices, ("confirm", "Ear", False))
    for other in (
        using(both, ("confirm", "Ear", False)),
        using(neither, ("confirm", "Mouth", True)),
    ):
        assert answer(other).check.corrections.empty


def test_one_measure_is_offered_only_what_it_can_use():
    choices = chosen([csv(FEVER[:8].drop(columns=["fp", "tn"]))], "forest")
    _, controls = page(choices)
    assert "Forest plot" in controls and "Show sensitivity from (%)" in controls
    assert not controls.keys() & {"ROC plot", "Thresholds", "Imperfect reference"}
    for place in ("forest", "priors", "outcomes", "grade"):
        assert not [label for label in shown(choices, place) if "pecificity" in label]


def test_an_error_names_its_control_and_leaves_it_in_reach():
    choices, step = chosen([csv(FEVER)], "confirm"), ("The cells count", "3")
    html, controls = page(choices, step)
    assert "your change to “The cells count”" in html and "The cells count" in controls
    assert 'class="error"' not in page(choices, step, ("Undo that", ""))[0]
    with pytest.raises(dta.DataError, match="^“Records excluded”: 'many' is not a count"):
        page(choices.at("take"), ("Records excluded", "many"))


def test_a_title_belongs_to_its_own_plot():
    choices = chosen([csv(SIMULATED)], subgroups=["setting"])
    choices = using(choices, ("forest", "Title of the plot", "Of B"), ("forest", "Test", "Test A"))
    assert shown(choices, "forest")["Title of the plot"].usual == ""
    choices = using(choices, ("forest", "Test", "Test B"), ("roc", "Summaries by", "setting"))
    assert shown(choices, "forest")["Title of the plot"].usual == "Of B"
    assert {"Title for Test A", "Title for Test B"} <= shown(choices, "roc").keys()
    shared = chosen([csv(SIMULATED)]).changed(Key("title", "forest"), "Saved for all")
    assert shown(shared, "forest")["Title of the plot"].usual == "Saved for all"


@pytest.mark.slow
def test_the_manuscripts_names_are_in_every_view():
    data = SIMULATED.query("test != 'Test C'")[["study", "test", *CELLS, "setting"]]
    data = data.rename(columns={"setting": "zone"})
    names = {"Test A": "Ultrasound", "Test B": "Biopsy", "zone": "Setting"}
    choices, responder = chosen([csv(data)], labels=names, subgroups=["zone"]), Responder()
    for place, view in VIEWS.items():
        found = responder.answer(Request(choices.at(place)))
        draw = Widgets(choices, {})
        parts = [
            *map(draw.block, found.blocks),
            draw.form(view.form(ReviewState(choices, found.table))),
        ]
        html = "".join(map(str, parts))
        assert [name for name in names if name in html] == [], place


@pytest.mark.pictures
def test_the_colours_of_a_plot_have_the_manuscripts_names():
    names = {"setting": "Place", "Hospital": "Wards"}
    choices = chosen(
        [csv(SIMULATED)], "roc", labels=names, subgroups=["setting"], where=["test=Test B"]
    )
    (figure,) = blocks(choices.changed(Key("color_by"), "setting"), Figure)
    assert b"Place=Wards" in figure.picture.forms["svg"]


def test_a_rating_that_contradicts_its_domains_is_said_beside_them():
    steps = [("grade", "Risk of bias", "very serious"), ("grade", "Certainty", "high")]
    choices = using(chosen([csv(FEVER)], "grade"), *steps)
    assert "allow no more than low" in blocks(choices, Paragraph)[0].text
    agreeing = using(choices, ("grade", "Certainty", "very low"))
    assert "is given as" not in str(blocks(agreeing, Paragraph))


def test_an_edit_on_disk_moves_the_correction_and_questions_the_filter(tmp_path):
    table = tmp_path / "t.csv"
    shutil.copy(UPDATES / "before" / "numbered.csv", table)
    correction = {"study": 3, "column": "FN", "old": 3, "new": 8, "reason": "A slip"}
    dta.Project(table, corrections=[correction], where="TP<39").save(tmp_path / "p.toml")
    opened = saving.open_project(str(tmp_path / "p.toml"))
    assert saving.with_edits(*opened) == opened
    shutil.copy(UPDATES / "after" / "numbered.csv", table)
    choices, saved = saving.with_edits(*opened)
    assert [row[1:5] for row in answer(choices).grid.rows[2:4]] == [
        ["35", "12", "3", "70"],
        ["12", "3", "8", "45"],
    ]
    html, controls = page(choices)
    assert "1 new row is left out" in html and "Keep them out" in controls
    table.write_text("", "utf-8")
    with pytest.raises(dta.DataError, match="no table can now be found"):
        saving.with_edits(choices, saved)
