"""What a statsmodels user does without thinking."""

import inspect
import io
import subprocess
import sys
from importlib.util import find_spec

import pandas as pd
import pytest
from support import load

import statsmodels_dta as dta
from statsmodels_dta.extraction.formats import statistical


def run(script, folder):
    """In a process of its own, so that the other tests never have pyplot."""
    opening = (
        "import matplotlib.pyplot as plt, statsmodels_dta as dta\n"
        "results = dta.BivariateGLMM(dta.datasets.load('telomerase')).fit()\n"
    )
    command = [sys.executable, "-c", f"import matplotlib\nmatplotlib.use('agg')\n{opening}{script}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_pyplot_has_our_figures_but_not_those_of_a_report(tmp_path):
    script = """
figure = results.plot_forest()
figure.show()
plt.savefig("forest.png")
print(plt.gcf() is figure, plt.imread("forest.png").std() > 0.01)
results.to_html("report.html")
dta.Review(dta.datasets.load("telomerase")).write("review", "svg")
print(len(plt.get_fignums()))
"""
    assert run(script, tmp_path) == ["True", "True", "1"]
    assert {path.suffix for path in (tmp_path / "review" / "figures").iterdir()} == {".svg"}


def test_a_refused_plot_leaves_pyplot_as_it_was(tmp_path):
    script = """
figure = results.plot_sroc()
for plot in (results.plot_fagan, results.plot_outcomes, lambda: results.plot_regions(alpha=3)):
    try:
        plot()
    except ValueError:
        print(len(plt.get_fignums()) == 1 and plt.gcf() is figure)
"""
    assert run(script, tmp_path) == ["True"] * 3


@pytest.mark.skipif(not find_spec("matplotlib_inline"), reason="IPython is not installed")
def test_a_notebook_shows_each_figure_once(tmp_path):
    script = """
from IPython.core.interactiveshell import InteractiveShell
shell, shown = InteractiveShell.instance(user_ns={"results": results}), []
shell.enable_gui = lambda gui: None
shell.display_formatter.active_types = shell.display_formatter.format_types
shell.display_pub.publish = lambda data, *_, **__: shown.append("image/png" in data)
shell.run_line_magic("matplotlib", "inline")
for cell in ("results.plot_sroc()", "figure = results.plot_sroc()"):
    shell.run_cell(cell)
    print(sum(shown))
"""
    assert run(script, tmp_path)[-2:] == ["1", "2"]


def test_a_posterior_can_be_inspected():
    posterior = dta.BivariateGLMM(load("telomerase")[:3]).fit_bayes(draws=500)
    assert not hasattr(posterior, "llf") and "draws" in dict(inspect.getmembers(posterior))
    with pytest.raises(dta.NotSupportedError, match="posterior"):
        _ = posterior.aic


def test_statas_labels_need_no_private_name(monkeypatch):
    data = load("telomerase").assign(kit=pd.Categorical(["new", "old"] * 5, ["old", "new"]))
    data.to_stata(file := io.BytesIO(), write_index=False)
    want = dta.read_studies(io.BytesIO(file.getvalue()))

    def without(source, name, default):
        return default

    monkeypatch.setattr(statistical, "getattr", without, raising=False)
    pd.testing.assert_frame_equal(dta.read_studies(io.BytesIO(file.getvalue())), want)
    assert list(want.kit[:2]) == ["new", "old"]
