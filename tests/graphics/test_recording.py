"""A figure that is drawn once and replayed is the one that matplotlib would draw each time."""

import io
import re

import matplotlib
import numpy as np
import pytest
from benchmarks import gallery
from matplotlib import patheffects
from matplotlib.text import Text
from PIL import Image
from support import bivariate

from statsmodels_dta.documents.pictures import Renderer
from statsmodels_dta.graphics.canvas import new_figure
from statsmodels_dta.graphics.figure import JournalFigure
from statsmodels_dta.graphics.recording import Recording
from statsmodels_dta.system.screen import for_a_report


def saved(figure, form, **options):
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "text.hinting": "no_hinting"}):
        figure.savefig(buffer, format=form, **options)
    return buffer.getvalue()


def printed(figure, dpi):
    """A path effect makes matplotlib too fill outlines. Its bitmaps of text can be pixels off."""
    for text in figure.findobj(Text):
        text.set_path_effects([patheffects.Normal()])
    return Image.open(io.BytesIO(saved(figure, "png", dpi=dpi)))


def shapes(svg):
    return re.findall(r'\bd="[^"]*"|<text.*?</text>|\b[xy]="[^"]*"', svg.decode(), re.DOTALL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")
def test_every_kind_of_figure():
    with for_a_report():
        figures = gallery.figures()
    for name, figure in figures.items():
        recording = Recording(figure)
        ours = [" ".join(shape.split()) for shape in shapes(recording.as_svg())]
        assert ours == [" ".join(shape.split()) for shape in shapes(saved(figure, "svg"))], name
        images = Image.fromarray(recording.pixels(300)), printed(figure, 300)
        first, second = (np.asarray(image.convert("L").reduce(6), int) for image in images)
        assert np.abs(first - second).max() < 100, name


def test_three_formats_take_one_drawing(monkeypatch):
    draws, draw = [], JournalFigure.draw
    monkeypatch.setattr(JournalFigure, "draw", lambda *given: draws.append(draw(*given)))
    with for_a_report():
        picture = Renderer(["pdf", "svg", "png"], 100).take(bivariate("telomerase").plot_sroc())
    assert len(draws) == 1 and [own[:4] for own in picture.forms.values()] == [
        b"%PDF",
        b"<?xm",
        b"\x89PNG",
    ]


def test_a_label_is_measured_in_the_font_of_the_moment():
    for face in ("DejaVu Sans", "DejaVu Sans Mono"):
        with matplotlib.rc_context({"font.sans-serif": [face]}), for_a_report():
            figure = new_figure(2, 1, None)
            figure.text(0.9, 0.5, "illicit trill\nof two lines", ha="right")
            assert shapes(Recording(figure).as_svg()) == shapes(saved(figure, "svg"))


@pytest.mark.parametrize("face", ["DejaVu Sans", "DejaVu Sans Mono"])
def test_text_from_outlines_is_matplotlibs_own(face):
    with matplotlib.rc_context({"font.sans-serif": [face]}), for_a_report():
        figure = new_figure(3, 2, None)
        figure.text(0.1, 0.1, "Müller, $5 ≥ x$\n12.5%", parse_math=False)
        figure.text(0.6, 0.2, "Sensitivity", rotation=90, color="red", alpha=0.5, weight="bold")
        blank = figure.text(0.7, 0.7, " ")
        ours = Image.fromarray(Recording(figure).pixels(600))
        blank.remove()
        theirs = printed(figure, 600)
    first, second = (np.asarray(image.convert("RGB").reduce(8), int) for image in (ours, theirs))
    assert first.min() < 30 and np.abs(first - second).max() < 32  # a shift of one pixel
