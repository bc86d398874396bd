"""What each figure draws, and that its text neither overlaps nor leaves the page."""

from functools import cache

import matplotlib.style
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import special
from support import MODELS, bivariate, build, close, drawn, fitted, load

import statsmodels_dta as dta

LONG = "Müller & Søn $5 vs $x^2$, a label sixty characters in length"
FIGURES = {
    "forest": {},
    "sroc": {},
    "subgroups": {},
    "regions": {},
    "predictive_values": {},
    "qq": {},
    "funnel": {},
    "influence": {},
    "fagan": {"prevalence": 0.2},
    "outcomes": {"prevalence": 0.2},
}


def texts(figure):
    """The text that reaches the page, with its extent."""
    figure.canvas.draw()
    hidden = {
        id(t)
        for axes in figure.axes
        if not axes.axison
        for axis in (axes.xaxis, axes.yaxis)
        for t in axis.findobj(Text)
    }
    shown = [
        t for t in figure.findobj(Text) if t.get_visible() and t.get_text() and id(t) not in hidden
    ]
    return [(t.get_text(), t.get_window_extent()) for t in shown]


@cache
def awkward(count):
    data = dta.simulation.HybridDesign(count, prevalence=0.4, sensitivity=0.7).sample(1)
    data["study"] = [LONG, *(f"_{i} 2020" for i in range(1, count))]
    data["arm"] = np.resize([LONG, "_short"], count)
    return dta.HybridGLMM(data).fit()


@pytest.mark.parametrize("name", FIGURES)
@pytest.mark.parametrize(("count", "by"), [(4, None), (100, None), (16, "arm")])
def test_nothing_overlaps_or_is_clipped(name, count, by):
    options = FIGURES[name] | (
        {"by": by} if by and name not in ("funnel", "influence", "fagan", "outcomes") else {}
    )
    figure = getattr(awkward(count), f"plot_{name}")(**options)
    labels, boxes = zip(*texts(figure), strict=True)
    x0, y0, x1, y1 = np.array([box.extents for box in boxes]).T
    assert (
        min(x0.min(), y0.min()) >= 0 and x1.max() <= figure.bbox.x1 and y1.max() <= figure.bbox.y1
    )
    overlap = (x0[:, None] < x1) & (x0 < x1[:, None]) & (y0[:, None] < y1) & (y0 < y1[:, None])
    assert [(labels[i], labels[j]) for i, j in np.argwhere(np.triu(overlap, 1))] == []
    if "by" in options or name in ("forest", "influence"):
        assert any(LONG in " ".join(label.split()) for label in labels)
    assert not any(t.get_parse_math() for t in figure.findobj(Text) if "$" in t.get_text())


@pytest.mark.parametrize("model", [name for name in MODELS if build(name)._studies.has_pair])
def test_every_model_has_every_figure(model):
    for name, options in FIGURES.items():
        assert getattr(fitted(model), f"plot_{name}")(**options).axes[-1].has_data()


@pytest.mark.parametrize("name", FIGURES)
def test_figures_use_the_callers_axes_and_leave_settings_alone(name):
    before = dict.copy(matplotlib.rcParams)
    figure = Figure((10, 8))
    axes = figure.add_subplot()
    assert getattr(fitted("hybrid"), f"plot_{name}")(ax=axes, **FIGURES[name]) is figure
    assert axes.has_data() or all(child.has_data() for child in axes.child_axes)
    assert dict.copy(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_saving(tmp_path, suffix, start):
    awkward(4).plot_forest().savefig(tmp_path / f"forest.{suffix}")
    assert (tmp_path / f"forest.{suffix}").read_bytes().startswith(start)


def test_forest():
    data, results = load("fever"), bivariate("fever")
    figure, weights = results.plot_forest(), results.study_weights()
    sens, spec = drawn(figure, "studies")
    close(sens.get_offsets()[:, 0], data.tp / (data.tp + data.fn), 1e-12)
    close(spec.get_sizes() / spec.get_sizes().sum(), weights["spec_Intercept"] / 100, 1e-10)
    diamond = drawn(figure, "summary")[0].get_xy()[:3, 0]
    close(diamond, results.accuracy().loc["sensitivity", ["lower", "estimate", "upper"]], 1e-12)
    assert {"Akinyinka", "259", "73 (64, 81)", "5.1%"} <= {label for label, _ in texts(figure)}


def test_forest_with_subgroups():
    data = load("fever")
    diamonds = drawn(bivariate(data).plot_forest(by="firsttemp"), "summary")
    parts = [data[data.firsttemp == 0], data[data.firsttemp == 1], data]
    close(
        [d.get_xy()[1, 0] for d in diamonds[:3]],
        [bivariate(p).accuracy().iloc[0, 0] for p in parts],
        1e-9,
    )
    labels = {label for label, _ in texts(bivariate(data, "~ firsttemp").plot_forest("firsttemp"))}
    assert {"firsttemp=0", "firsttemp=1", "14.2%"} <= labels  # Akinyinka's, in Burke's Table 5


def test_forest_of_effect_sizes():
    data = load("periodontal")
    figure = (
        dta.MultivariateMeta.from_formula("pd + al ~ 1", data, var=["var_pd", "var_al"])
        .fit()
        .plot_forest()
    )
    ends = np.array(drawn(figure, "intervals")[1].get_segments())[:, :, 0]
    close(
        ends,
        data[["al"]].to_numpy() + 1.959964 * np.sqrt(data[["var_al"]].to_numpy()) * [-1, 1],
        1e-6,
    )


def test_sroc():
    data, results = load("fever"), bivariate("fever")
    figure = results.plot_sroc()
    ovals = drawn(figure, "study")
    close(
        [o.center for o in ovals],
        np.c_[data.fp / (data.fp + data.tn), data.tp / (data.tp + data.fn)],
        1e-12,
    )
    ratio = np.array([(o.height, o.width) for o in ovals]) / results.study_weights().to_numpy()
    close(ratio, np.full_like(ratio, ratio[0, 0]), 1e-12)
    close(
        drawn(figure, "prediction")[0].get_ydata(),
        results.region(kind="prediction")["sensitivity"],
        1e-12,
    )
    close(drawn(figure, "curve")[0].get_xdata(), 1 - results.sroc()["specificity"], 1e-12)
    by_size = drawn(results.plot_sroc(studies="size"), "study")
    close(by_size[0].height / by_size[0].width, np.sqrt(105 / 273), 1e-12)
    assert len(drawn(results.plot_sroc(studies="crosshairs"), "crosshairs")) == 2


def test_overlaid_fits_differ_without_colour():
    figure = dta.graphics.plot_sroc({"GLMM": fitted("bivariate"), "Copula": fitted("gauss")})
    assert len({point.get_marker() for point in drawn(figure, "summary")}) == 2
    assert (
        len(drawn(figure, "study")),
        len(drawn(figure, "confidence")),
        len(drawn(figure, "curve")),
    ) == (24, 2, 1)


def test_chens_figures():
    results = fitted("hybrid")
    accuracy = results.accuracy()["estimate"]
    assert len(drawn(results.plot_regions(by="test"), "confidence")) == 6 * 3
    close(
        [point.get_xdata()[0] for point in drawn(results.plot_subgroups(), "estimate")],
        accuracy[:5],
        1e-12,
    )
    figure = results.plot_predictive_values()
    close(
        np.interp(accuracy["prevalence"], *drawn(figure, "ppv")[0].get_data()),
        accuracy["ppv"],
        1e-4,
    )
    close(drawn(figure, "prevalence")[0].get_xdata()[0], accuracy["prevalence"], 1e-12)
    close(
        drawn(results.plot_qq(), "residuals")[1].get_ydata(),
        np.sort(results.resid["sensitivity"]),
        1e-12,
    )


def test_clinical_figures():
    results = bivariate("fever")
    accuracy = results.accuracy(prevalence=0.2)["estimate"]
    figure = results.plot_fagan(0.2)
    close(special.expit(drawn(figure, "positive")[0].get_ydata()), [0.8, accuracy["ppv"]], 1e-10)
    close(special.expit(drawn(figure, "negative")[0].get_ydata()[1]), 1 - accuracy["npv"], 1e-10)
    sens, spec = accuracy[:2]
    bars = [bar.get_width() for bar in results.plot_outcomes(0.2).axes[0].patches]
    close(bars, [200 * sens, 200 * (1 - sens), 800 * (1 - spec), 800 * spec], 1e-9)


def test_diagnostic_figures():
    results = bivariate("fever")
    figure = results.plot_funnel()
    close(drawn(figure, "studies")[0].get_xdata(), dta.describe(results)["dor"], rtol=1e-12)
    assert "Deeks' regression, p = 0.657" in {label for label, _ in texts(figure)}
    bars = [bar.get_width() for bar in drawn(results.plot_influence(), "cooks_distance")]
    close(bars, results.get_influence().cooks_distance, 1e-12)


def test_forest_options():
    data = load("simulated_review").query("test == 'Test B'")
    results = bivariate(data)
    figure = results.plot_forest(sort="sensitivity", columns=["setting", "quadas"])
    close(
        drawn(figure, "studies")[0].get_offsets()[:, 0],
        np.sort(data.tp / (data.tp + data.fn)),
        1e-12,
    )
    assert (
        sum(len(d.get_offsets()) for d in drawn(figure, "high"))
        == (data == "high").to_numpy().sum()
    )
    assert "Hospital" in {label for label, _ in texts(figure)}
    plain = results.plot_forest()
    assert plain.get_figwidth() == pytest.approx(7)
    assert min(t.get_fontsize() for t in plain.findobj(Text) if t.get_text()) >= 7
    assert sum(axes.get_position().width for axes in plain.axes[1:]) > 0.37
    pages = awkward(100).plot_forest(max_rows=50)
    assert sum(len(drawn(page, "studies")[0].get_offsets()) for page in pages) == 100
    assert len(pages) > 1 and max(page.get_figheight() for page in pages) < 9.5


def test_roc_labels_colours_and_panels():
    data = load("simulated_review")
    results = bivariate(data.query("test == 'Test B'"))
    figure = results.plot_sroc(study_labels=True, color_by="setting")
    assert {t.get_text() for t in drawn(figure, "label")} == set(results.model._studies.labels)
    assert len({oval.get_edgecolor() for oval in drawn(figure, "study")}) == 2
    assert drawn(figure, "summary")[0].zorder > max(o.zorder for o in drawn(figure, "study"))
    assert "High risk of bias" in dict(texts(results.plot_sroc(color_by="risk_of_bias")))
    assert len(bivariate(data, "~ test * setting").plot_sroc().axes) == 6


def test_accuracy_against_a_covariate():
    results = bivariate(load("simulated_review").query("test == 'Test B'"), "~ year")
    years, fitted_line = drawn(results.plot_covariate(), "curve")[0].get_data()
    close(
        fitted_line, special.expit(results.params.iloc[0] + results.params.iloc[1] * years), 1e-10
    )


def test_quadas_figures():
    data = load("simulated_review")
    studies = data.drop_duplicates("study")
    lights = drawn(dta.graphics.plot_quadas(data), "unclear")[0]
    assert len(lights.get_offsets()) == (studies == "unclear").to_numpy().sum()
    bars = drawn(dta.graphics.plot_quadas_summary(data), "low")
    close([bar.get_width() for bar in bars], 100 * (studies.iloc[:, -7:] == "low").mean(), 1e-10)


def test_pdfs_embed_truetype_and_ink_follows_the_style(tmp_path):
    with matplotlib.style.context("dark_background"):
        figure = fitted("bivariate").plot_forest()
    assert drawn(figure, "summary")[0].get_facecolor() == (1, 1, 1, 1)
    figure.savefig(tmp_path / "forest.pdf")
    content = (tmp_path / "forest.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content


def test_tests_and_shades_share_no_style():
    review = dta.Review(dta.datasets.load("simulated_review"), estimation="likelihood")
    figure = dta.graphics.plot_sroc(review.fits, color_by="risk_of_bias")
    (legend,) = figure.legends or [figure.axes[0].get_legend()]
    keys = zip(legend.get_texts(), legend.legend_handles, strict=True)
    own = [key for text, key in keys if "Test" in text.get_text() or "risk" in text.get_text()]
    assert len({key.get_color() for key in own}) == len({key.get_marker() for key in own}) == 6
