"""The quick ways of making a report give what the plain ones do."""

import io
import subprocess
import sys
import textwrap
import warnings

import numpy as np
import pytest
from PIL import Image
from support import bivariate

import statsmodels_dta as dta
from statsmodels_dta.documents.document import Document
from statsmodels_dta.documents.pictures import Picture, Renderer
from statsmodels_dta.documents.slow_sections import InAdvance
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
        from functools import partial
        from statsmodels_dta.system.forks import Shared

        os.sched_getaffinity = lambda pid: {0, 1, 2}
        main, (done, said) = os.getpid(), os.pipe()

        def shared(task):
            def run(i):
                if os.getpid() != main:
                    os.write(said, b".")
                return task(i)

            work = Shared([partial(run, i) for i in range(9)], "Tasks")
            os.read(done, 1)  # a helper has begun
            found = work.results()
            os.write(said, b"."), os.read(done, 99)
            return found

        found = shared(lambda i: (i, os.getpid()))
        assert [i for i, _ in found] == list(range(9)) and {pid for _, pid in found} != {main}
        # A helper that dies, or whose result cannot be sent, costs only time.
        assert shared(lambda i: i if os.getpid() == main else os._exit(9)) == list(range(9))
        assert [give() for give in shared(lambda i: lambda: i)] == list(range(9))
        try:
            shared(lambda i: 1 / i)
        except ZeroDivisionError:
            print("raised")
        # While two helpers have the spare cores, no third is made.
        abandoned = Shared([partial(time.sleep, 600)] * 3, "Abandoned")
        assert Shared([os.getpid] * 50, "Crowded").results() == [main] * 50
        del abandoned
        try:
            os.wait()
        except ChildProcessError:
            print("none left")
        threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
        assert Shared([os.getpid] * 50, "Beside a thread").results() == [main] * 50
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    assert subprocess.check_output(command, text=True, timeout=300) == "raised\nnone left\n"


class Unprinted(Renderer):
    def take(self, figure):
        return Picture(figure, 1)


def test_a_section_made_in_advance_is_numbered_in_its_place():
    def section(document):
        document.heading("Empty")
        document.heading("Full")
        document.figure([1, 2], "Two pages", "forest")
        document.supplement.figure([3], "One", "roc")
        document.table(TextTable("Counts", None, [["a"]]), "counts")
        document.say("Look.", see=["roc"])
        document.topics.add("forest")
        warnings.warn("Mind", dta.DTAWarning, stacklevel=1)

    def built(second):
        document = Document("", "", Unprinted([], 0))
        document.add_supplement()
        document.figure([0], "First", "bars")
        document.supplement.figure([0], "First", "lights")
        with pytest.warns(dta.DTAWarning, match="Mind"):
            second(document)
        document.finish()
        return repr([part.blocks for part in document.parts]), document.topics

    placed = InAdvance([section], Unprinted([], 0), True).placing(section)
    assert placed is not section and built(placed) == built(section)


def test_a_report_is_the_same_without_helpers(monkeypatch):
    results = bivariate("telomerase")
    monkeypatch.setattr(forks, "_spare_cores", lambda: 0)
    alone = results.to_html(prevalence=0.2)
    monkeypatch.setattr(forks, "_spare_cores", lambda: int(sys.platform == "linux"))
    assert results.to_html(prevalence=0.2) == alone


def test_pillow_reads_our_png():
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
