"""Figures at a journal's widths, their arrows, and the colours that a manuscript keeps."""

import re
from functools import cache

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from support import bivariate, drawn, load

import statsmodels_dta as dta
from statsmodels_dta.declarations import Job
from statsmodels_dta.documents.document import Undrawn
from statsmodels_dta.documents.pictures import drawing_a_report
from statsmodels_dta.extraction.flow import read_flow
from statsmodels_dta.graphics.adjustments import Adjustments, adjust_forest, adjust_plane
from statsmodels_dta.graphics.flow import draw_flow
from statsmodels_dta.graphics.quadas import LOOKS
from statsmodels_dta.manuscript.of_review.sections import manuscript
from statsmodels_dta.manuscript.parts.paper import Paper

SIMULATED = load("simulated_review")
TITLE = "A title that is long enough to need two lines in a journal's column"


@cache
def fits():
    names = {"Test A": "Magnetic resonance imaging with contrast, read by two radiologists"}
    return {names.get(test, test): bivariate(rows) for test, rows in SIMULATED.groupby("test")}


def shown_texts(figure):
    figure.canvas.draw()
    hidden = [axis for axes in figure.axes if not axes.axison for axis in (axes.xaxis, axes.yaxis)]
    hidden = {id(text) for axis in hidden for text in axis.findobj(Text)}
    return [
        t for t in figure.findobj(Text) if t.get_visible() and t.get_text() and id(t) not in hidden
    ]


def check_print(figure, centimetres):
    texts = shown_texts(figure)
    assert figure.get_figwidth() * 2.54 == pytest.approx(centimetres, abs=0.01)
    assert min(text.get_fontsize() for text in texts) >= 6
    x0, y0, x1, y1 = np.array([text.get_window_extent().extents for text in texts]).T
    assert min(x0.min(), y0.min()) >= 0
    assert x1.max() <= figure.bbox.x1 and y1.max() <= figure.bbox.y1
    overlap = (x0[:, None] < x1) & (x0 < x1[:, None]) & (y0[:, None] < y1) & (y0 < y1[:, None])
    assert [(texts[i], texts[j]) for i, j in np.argwhere(np.triu(overlap, 1))] == []


PLOTS = {
    "roc": lambda width: fits()["Test B"].plot_sroc(width=width, color_by="risk_of_bias"),
    "roc of tests": lambda width: dta.graphics.plot_sroc(fits(), width=width),
    "roc in panels": lambda width: dta.graphics.plot_sroc(fits(), width=width, panels=True),
    "forest": lambda width: bivariate("fever").plot_forest(width=width),
    "forest with lights": lambda width: fits()["Test B"].plot_forest(columns="quadas", width=width),
    "forest by subgroup": lambda width: fits()["Test B"].plot_forest("setting", width=width),
    "forest of ratios": lambda width: fits()["Test C"].plot_forest(measures="dor", width=width),
}


@pytest.mark.parametrize("width", [8.5, 12, 17])
@pytest.mark.parametrize("name", PLOTS)
def test_no_text_is_clipped_or_too_small(name, width):
    figure = PLOTS[name](width)
    (adjust_plane if "roc" in name else adjust_forest)(figure, Adjustments(TITLE, width))
    check_print(figure, width)


@pytest.mark.parametrize("name", PLOTS)
def test_a_refusal_gives_the_least_width_that_works(name):
    with pytest.raises(dta.DataError, match="width of at least") as refusal:
        PLOTS[name](3)
    least = float(re.search(r"([\d.]+) cm", str(refusal.value))[1])
    check_print(PLOTS[name](least), least)
    with pytest.raises(dta.DataError):
        PLOTS[name](least - 0.11)


def test_a_height_is_kept_or_refused():
    with pytest.raises(dta.DataError, match="height of at least") as refusal:
        adjust_plane(PLOTS["roc in panels"](8.5), Adjustments(width=8.5, height=8))
    least = float(re.search(r"([\d.]+) cm", str(refusal.value))[1])
    adjust_plane(figure := PLOTS["roc in panels"](8.5), Adjustments(width=8.5, height=least))
    check_print(figure, 8.5)


def test_small_axes_of_the_callers():
    results, figure = fits()["Test C"], Figure((3.35, 5))
    results.plot_forest(ax=figure.add_axes((0, 0, 1, 1)))
    assert min(t.get_fontsize() for t in figure.findobj(Text) if t.get_text()) >= 6
    with pytest.warns(dta.DTAWarning, match="-point type"):
        results.plot_forest(ax=Figure((2, 2)).add_subplot())


def test_the_flow_diagram_with_every_box():
    given = {
        "identified": {"MEDLINE": 12000, "Embase and Cochrane CENTRAL": 9000},
        "duplicates": 900,
    }
    given |= {
        "removed_other": 100,
        "excluded": 19970,
        "reports_excluded": {"No two-by-two table": 25},
    }
    given |= {"other_identified": 9, "other_excluded": 2, "other_reports_excluded": 6}
    figure = draw_flow(read_flow(given | {"previous_studies": 15, "previous_excluded": 1}, 20), 19)
    check_print(figure, 16.99)
    boxes = [bar.get_window_extent() for bar in figure.axes[0].patches]
    for text in shown_texts(figure):
        x0, y0, x1, y1 = text.get_window_extent().extents
        assert any(box.contains(x0, y0) and box.contains(x1, y1) for box in boxes), text


def test_what_lies_beyond_an_axis_gets_an_arrow():
    results = bivariate("fever")
    figure = results.plot_forest()
    assert not any(
        len(a.get_xdata()) for a in drawn(figure, "beyond left") + drawn(figure, "beyond right")
    )
    figure.axes[1].set_xlim(0.6, 0.9)
    table = dta.describe(results)
    summary = results.accuracy().loc["sensitivity"]
    left, right = (
        len(drawn(figure, f"beyond {side}")[0].get_xdata()) for side in ("left", "right")
    )
    assert left == (table.sensitivity_lower < 0.6).sum() + (summary.lower < 0.6) > 5
    assert right == (table.sensitivity_upper > 0.9).sum() > 0


def legend_of(figure):
    (legend,) = figure.legends
    keys = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text(): (to_hex(key.get_color()), key.get_marker()) for text, key in keys}


def test_judgements_keep_their_colours_and_years_are_whole():
    rows = SIMULATED[SIMULATED.test == "Test B"]
    for data in (rows, rows.assign(rob_FT="unclear")):
        legend = legend_of(bivariate(data).plot_sroc(color_by="risk_of_bias"))
        assert legend["High risk of bias"][0] == LOOKS["high"][0]
        assert legend["Unclear risk of bias"][0] == LOOKS["unclear"][0]
    years = [
        name
        for name in legend_of(dta.graphics.plot_sroc(fits(), color_by="year"))
        if "year" in name
    ]
    assert len(years) == 4 and all(re.fullmatch(r"year=\d{4} to \d{4}", name) for name in years)


@pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")
def test_a_test_looks_the_same_throughout_a_manuscript():
    review = dta.Review(SIMULATED, comparator="Test C", conventional=True, decision_thresholds=0.1)
    document = manuscript(
        Paper(review._plan, review._records(*Job)), None, review._origin
    ).unprinted()
    looks, counts = {}, {}
    for block in (block for part in document.parts for block in part.every(Undrawn)):
        with drawing_a_report():
            pages = block.draw()
        for figure in pages if isinstance(pages, list) else [pages]:
            if block.key.startswith("forest"):
                colour = to_hex(drawn(figure, "studies")[0].get_facecolor()[0])
                looks.setdefault(block.key.removeprefix("forest "), set()).add(colour)
            named = legend_of(figure) if figure.legends and "quadas" not in block.key else {}
            for name, (colour, marker) in named.items():
                if (test := name[:6]) in set(SIMULATED.test):
                    counts[test] = counts.get(test, 0) + 1
                    looks.setdefault(test, set()).update({colour, marker} - {"None"})
    assert min(counts.values()) >= 4
    assert [len(look) for look in looks.values()] == [2, 2, 2] and len(
        set.union(*looks.values())
    ) == 6


def test_a_label_is_clear_of_every_study_and_a_zoomed_axis_has_numbers():
    results = dta.BivariateGLMM(dta.datasets.load("telomerase")).fit()
    figure = results.plot_sroc(width=8.5, study_labels=True)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    boxes = [text.get_window_extent() for text in axes.texts if text.get_gid() == "label"]
    studies = dta.describe(dta.datasets.load("telomerase"))
    points = axes.transData.transform(
        np.column_stack([1 - studies.specificity, studies.sensitivity])
    )
    assert len(boxes) == 10 and not any(box.contains(*at) for box in boxes for at in points)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)

    figure = results.plot_forest()
    panel = next(axes for axes in figure.axes if len(axes.get_xticks()) == 5)
    panel.set_xlim(0.6, 0.95)
    figure.draw_without_rendering()
    shown = [tick for tick in panel.get_xticklabels() if 0.6 <= tick.get_position()[0] <= 0.95]
    assert len(shown) > 1
    assert all(float(tick.get_text()) == round(100 * tick.get_position()[0]) for tick in shown)
