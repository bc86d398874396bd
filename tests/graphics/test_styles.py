"""Figures survive a user's matplotlib settings."""

import io
import threading
import zipfile

import matplotlib
import matplotlib.style
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from support import bivariate, drawn, fitted, load

import statsmodels_dta as dta
from statsmodels_dta.graphics.settings import package_settings

#: Each of these once hid data, or spoilt a file.
HOSTILE = {
    "lines.markeredgewidth": 0,
    "lines.markersize": 0,
    "lines.linewidth": 0,
    "lines.linestyle": "none",
    "lines.markerfacecolor": "none",
    "lines.markeredgecolor": "none",
    "scatter.edgecolors": "none",
    "patch.linewidth": 0,
    "axes.facecolor": "black",
    "figure.facecolor": "none",
    "savefig.transparent": True,
    "savefig.bbox": "tight",
    "text.usetex": True,
    "pdf.use14corefonts": True,
}


def pixels(figure):
    figure.set_dpi(50)
    figure.canvas.draw()
    figure.set_layout_engine("none")
    return np.array(figure.canvas.buffer_rgba(), int)


def is_seen(figure, gid):
    """Whether the picture plainly changes when some artists are hidden."""
    before, artists = pixels(figure), drawn(figure, gid)
    for artist in artists:
        artist.set_visible(False)
    return np.abs(pixels(figure) - before).max() > 30


@pytest.mark.parametrize(
    "style", ["seaborn-v0_8", "dark_background", "ggplot", "classic", HOSTILE], ids=str
)
def test_no_style_hides_the_data(style):
    results = fitted("bivariate")
    with matplotlib.style.context(style):
        before = dict.copy(matplotlib.rcParams)
        assert is_seen(results.plot_funnel(), "studies")
        assert is_seen(results.plot_qq(), "residuals")
        assert is_seen(results.plot_influence(), "specificity")
        assert is_seen(fitted("bivariate", "year").plot_covariate(), "curve")
        assert dict.copy(matplotlib.rcParams) == before


def test_a_users_figure_is_saved_without_tex_or_built_in_fonts():
    with matplotlib.rc_context(HOSTILE):
        fitted("bivariate").plot_sroc().savefig(pdf := io.BytesIO(), format="pdf")
        axes = Figure().add_subplot()
        fitted("bivariate").plot_sroc(ax=axes)
        assert not any(label.get_usetex() for label in axes.get_xticklabels())
    assert b"/FontFile2" in pdf.getvalue()


def test_a_title_is_where_the_user_wants_it():
    with matplotlib.rc_context({"axes.titley": 1.1}):
        assert fitted("bivariate").plot_qq().axes[0].title.get_position()[1] == 1.1


def test_a_reviews_files_take_only_the_users_typeface(tmp_path):
    def pictures(name, settings):
        with matplotlib.rc_context(settings):
            before = dict.copy(matplotlib.rcParams)
            folder = dta.Review(load("telomerase")[:5]).write(tmp_path / name)
            assert dict.copy(matplotlib.rcParams) == before
        word = zipfile.ZipFile(folder / "report.docx")
        media = {name: word.read(name) for name in word.namelist() if "media" in name}
        return media | {path.name: path.read_bytes() for path in folder.glob("figures/*")}

    plain = pictures("plain", {"font.family": "serif"})
    hostile = pictures("hostile", {"font.family": "serif", "font.size": 30, **HOSTILE})
    assert len(plain) > 9 and [name for name in plain if plain[name] != hostile[name]] == []
    assert all(b"DejaVuSerif" in plain[name] for name in plain if name.endswith(".pdf"))


def test_a_fits_report_is_the_same_under_any_style():
    results = bivariate(load("telomerase")[:5])
    with matplotlib.style.context(["seaborn-v0_8", HOSTILE]):
        matplotlib.rcParams["font.sans-serif"] = matplotlib.rcParamsDefault["font.sans-serif"]
        styled = results.to_html()
    assert styled == results.to_html()


def test_threads_leave_the_users_settings_as_they_were():
    """The second thread starts while the first is drawing, and would finish after it."""
    first_has_finished = threading.Event()

    def draw():
        with package_settings():
            first_has_finished.wait(10)

    with matplotlib.rc_context({"axes.linewidth": 3}):
        second = threading.Thread(target=draw)
        with package_settings():
            second.start()
            second.join(0.1)
        first_has_finished.set()
        second.join()
        assert matplotlib.rcParams["axes.linewidth"] == 3


@pytest.fixture
def postscript_font(tmp_path, monkeypatch):
    """The name of an installed OpenType font whose glyphs are boxes with PostScript outlines."""
    characters = {code: f"c{code}" for code in [*range(32, 127), 0x2212]}
    names, pen = [".notdef", *characters.values()], T2CharStringPen(600, None)
    pen.moveTo((100, 0))
    for corner in ((100, 700), (500, 700), (500, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder = FontBuilder(1000, isTTF=False)
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(characters)
    builder.setupCFF("Boxes", {}, dict.fromkeys(names, pen.getCharString()), {})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (600, 100)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Boxes", "styleName": "Regular", "psName": "Boxes"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "boxes.otf")
    manager = font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", list(manager.ttflist))
    manager.addfont(tmp_path / "boxes.otf")
    return "Boxes"


def test_a_main_font_with_postscript_outlines_is_not_embedded_as_truetype(postscript_font):
    with matplotlib.rc_context({"font.family": postscript_font}):
        fitted("bivariate").plot_sroc().savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" in pdf.getvalue() and b"/FontFile2" not in pdf.getvalue()
