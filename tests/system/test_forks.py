"""The quick ways of making a report give what the plain ones do."""

import io
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from PIL import Image
from support import bivariate

import statsmodels_dta as dta
from statsmodels_dta.documents.document import Document, Figure, Paragraph
from statsmodels_dta.documents.pictures import Picture, Renderer
from statsmodels_dta.documents.tables import TextTable
from statsmodels_dta.graphics import trimmed_fonts
from statsmodels_dta.graphics.canvas import new_figure
from statsmodels_dta.graphics.png import as_png
from statsmodels_dta.graphics.recording import Recording
from statsmodels_dta.system import forks


@pytest.mark.skipif(sys.platform != "linux", reason="helpers are used only on Linux")
def test_tasks_in_helpers():
    """In a process of its own, since a test runner may have threads."""
    script = """
        import os, threading, time
        from statsmodels_dta.system.forks import map_on_cores

        os.sched_getaffinity = lambda pid: {0, 1, 2}
        main, (begun, begin) = os.getpid(), os.pipe()

        def shared(task):
            has_waited = []

            def run(i):
                if os.getpid() != main:
                    os.write(begin, b".")
                elif not has_waited:
                    has_waited.append(os.read(begun, 1))  # until a helper has an item too
                return task(i)

            try:
                return map_on_cores(run, range(9), "Tasks")
            finally:
                os.write(begin, b"."), os.read(begun, 99)

        found = shared(lambda i: (i, os.getpid()))
        assert [i for i, _ in found] == list(range(9)) and {pid for _, pid in found} != {main}
        # A helper that dies, or whose result cannot be sent, costs only time.
        assert shared(lambda i: i if os.getpid() == main else os._exit(9)) == list(range(9))
        assert [give() for give in shared(lambda i: lambda: i)] == list(range(9))
        try:
            shared(lambda i: 1 / 0 if os.getpid() == main else time.sleep(600))
        except ZeroDivisionError:
            print("raised")
        try:
            os.wait()
        except ChildProcessError:
            print("none left")
        threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
        assert map_on_cores(lambda _: os.getpid(), range(50), "Beside a thread") == [main] * 50
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    assert subprocess.check_output(command, text=True, timeout=300) == "raised\nnone left\n"


class Unprinted(Renderer):
    def take(self, figure):
        return Picture(figure, 1)


def test_figures_are_drawn_last_and_numbered_in_their_places():
    def refused():
        raise dta.NotSupportedError("The model has no curve.")

    document = Document("", "")
    document.add_supplement()
    with document.cited_by(document.say("Look.")):
        document.figure(refused, "None", "curve")
        document.figure(lambda: [1, 2], "Two pages", "forest")
        document.supplement.figure(lambda: [3], "One", "roc")
        document.table(TextTable("Counts", None, [["a"]]), "counts")
    document.draw_figures(Unprinted([], 0))
    document.finish()
    pages = [(f.stem, f.picture.width) for part in document.parts for f in part.every(Figure)]
    assert pages == [
        ("figure_01_forest_page_1", 1),
        ("figure_01_forest_page_2", 2),
        ("figure_S01_roc", 3),
    ]
    texts = [paragraph.text for paragraph in document.every(Paragraph)]
    assert texts == ["Look (Table 1; Figures 1 and S1).", "Not shown: The model has no curve."]


def test_a_reference_to_a_missing_table_does_not_vanish():
    document = Document("", "")
    document.say("Look.").see.append("counts")
    with pytest.warns(RuntimeWarning, match="refers to 'counts', which it lacks"):
        document.finish()
    assert document.blocks[0].text == "Look (Table ??)."


def test_a_report_is_the_same_without_helpers(monkeypatch):
    results = bivariate("telomerase")
    monkeypatch.setattr(forks, "spare_cores", lambda: 0)
    alone = results.to_html(prevalence=0.2)
    monkeypatch.setattr(forks, "spare_cores", lambda: int(sys.platform == "linux"))
    assert results.to_html(prevalence=0.2) == alone


def test_a_png_has_its_pixels_and_its_resolution():
    pixels = np.random.default_rng(0).integers(0, 256, (150, 37, 4), np.uint8)
    image = Image.open(io.BytesIO(as_png(pixels, 600)))
    assert np.array_equal(image, pixels[..., :3])
    assert np.round(image.info["dpi"]).tolist() == [600, 600]


@pytest.mark.parametrize("cache", ["", "a file/within"])
def test_a_pdf_with_trimmed_fonts_or_with_nowhere_to_keep_them(cache, tmp_path, monkeypatch):
    (tmp_path / "a file").touch()
    monkeypatch.setattr("matplotlib.get_cachedir", lambda: str(tmp_path / cache))
    monkeypatch.setattr(trimmed_fonts, "_trimmed", trimmed_fonts._trimmed.__wrapped__)
    figure = new_figure(2, 1, None)
    figure.text(0, 0, "Müller, ≥ 5%")
    content = Recording(figure).as_pdf()
    assert b"/CIDFontType2" in content and b"DejaVuSans" in content and b"/Type3" not in content
    assert len(list(tmp_path.rglob("*.ttf"))) == (not cache)
