"""The layers, the extras and the examples in the documentation."""

import ast
import doctest
import graphlib
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import statsmodels_dta as dta
from statsmodels_dta.cli import main, options
from statsmodels_dta.cli.parser import reader_of
from statsmodels_dta.options import NAMES, Options
from statsmodels_dta.review.planning import plan_of

LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"app"},
    {"review", "simulation"},
    {"models"},
    {"manuscript"},
    {"results"},
    {"summaries"},
    {"documents"},
    {"graphics"},
    {"measures", "diagnostics"},
    {"fitting"},
    {"likelihoods"},
    {"data", "datasets"},
    {"extraction"},
    {"cells"},
    {"numerics"},
    {"system"},
    {"declarations", "display", "errors", "flags", "messages", "options"},
    {"_docstrings", "_extras", "_lazy", "_nouns", "_typing", "_version"},
]
SOURCE = ROOT / "statsmodels_dta"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def imports(path):
    """The package's files that a file imports, inside functions too, and the other libraries."""
    own, others = set(), set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            others |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            others.add(node.module.partition(".")[0])
        elif isinstance(node, ast.ImportFrom):
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                files = [f"{base / alias.name}.py", base / alias.name / "__init__.py"]
                files += [f"{base}.py", base / "__init__.py"]
                own.add(next(file for file in map(Path, files) if file.exists()))
    return own, others


def test_imports_run_down_the_layers_and_never_in_a_circle():
    depth = {name: i for i, names in enumerate(LAYERS) for name in names}

    def layer(path):
        return path.relative_to(SOURCE).parts[0].removesuffix(".py")

    graph = {}
    for path in SOURCE.rglob("*.py"):
        graph[path], others = imports(path)
        assert [file for file in graph[path] if depth[layer(file)] < depth[layer(path)]] == [], path
        assert "statsmodels_dta" not in others, path
        assert "pandas" not in others or layer(path) not in ("likelihoods", "numerics"), path
    graphlib.TopologicalSorter(graph).prepare()


def test_no_private_name_of_a_library_is_used():
    """Python documents the underscores of its named tuples, ``sys._getframe`` and ``os._exit``."""
    ours, used = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_exit"}, set()
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                ours.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                ours.add(node.id)
            elif isinstance(node, ast.Attribute):
                (ours if isinstance(node.ctx, ast.Store) else used).add(node.attr)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                used |= {*node.module.split("."), *(alias.name for alias in node.names)}
    assert {name for name in used - ours if re.match("_[^_]", name)} == set()


def loaded_by(script):
    """The libraries, and the package's own rooms and their parts."""
    script = f"import sys; {script}; print(*sys.modules, file=sys.stderr)"
    names = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert names.returncode == 0, names.stderr
    return {name.removeprefix("statsmodels_dta.") for name in names.stderr.split()}


def test_a_fit_loads_no_extra_reader_figure_or_manuscript():
    loaded = loaded_by(
        "import statsmodels_dta as dta;"
        "print(dta.HybridGLMM(dta.datasets.load('melanoma_ct')).fit().summary())"
    )
    unused = {"matplotlib", "openpyxl", "jinja2", "joblib", "dask", "graphics", "manuscript"}
    unused |= {"extraction.reader", "extraction.formats", "review", "results.review", "simulation"}
    assert "models.hybrid" in loaded and not loaded & unused


def test_help_and_check_load_nothing_slow():
    run = "from statsmodels_dta.cli import main; main({})"
    helped = loaded_by(
        "from statsmodels_dta.cli.parser import build_parser; build_parser(['review']).print_help()"
    )
    assert "cli.parser" in helped and not helped & {"numpy", "pandas"}
    checked = loaded_by(run.format(["check", "--example", "fever"]))
    assert "extraction.stages" in checked
    assert not checked & {"statsmodels", "scipy.stats", "scipy.linalg", "models", "graphics"}


def test_drawing_a_finished_figure_loads_no_statistics():
    loaded = loaded_by("import statsmodels_dta.graphics.recording, statsmodels_dta.graphics.canvas")
    assert "graphics.fonts" in loaded and not loaded & {"statsmodels", "scipy.stats", "fitting"}


def test_every_public_name_completes_and_loads():
    assert set(dta.__all__) <= set(dir(dta)) and len(dta.__all__) == 42
    assert all(getattr(dta, name) is not None for name in dta.__all__)
    assert not hasattr(dta, "Bivariate")


def test_a_review_option_is_declared_once():
    """Its function, its flags and its record all follow ``Options``."""
    for function in (dta.Review, dta.check_table):
        assert list(inspect.signature(function).parameters) == NAMES
    offered = reader_of("review").keywords - {*options.READING, "where", "exclude"}
    spelt_otherwise = {"one_test", "quadas_file", "reference_sensitivity", "reference_specificity"}
    spelt_otherwise.add("since")  # it is a keyword of write
    assert offered - spelt_otherwise == set(NAMES) - {"data", "title", "progress"}
    plan, _ = plan_of(Options(dta.datasets.load("fever")))
    unrecorded = ("data", "quadas", "quadas_sheet", "study", "title", "progress", "labels", "text")
    assert [*plan.recorded_options] == [name for name in NAMES if name not in unrecorded]
    with pytest.raises(TypeError, match="does not take 'subgroup'"):
        dta.Review(dta.datasets.load("fever"), subgroup="firsttemp")


def test_an_option_is_named_in_few_files():
    sources = (ROOT / "statsmodels_dta").rglob("*.py")
    assert sum("decision_thresholds" in path.read_text("utf-8") for path in sources) <= 4


def test_a_missing_extra_is_named(monkeypatch, capsys):
    results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
    for name in ("matplotlib", "joblib"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=r"statsmodels-dta\[plot\]"):
        results.plot_sroc()
    assert len(results.bootstrap(5, disp=True)[2]) == 5
    assert "Bootstrap: 1/1" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    sessions = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.S))
    assert "```python" not in text, "write examples as pycon, so that they run"
    examples = doctest.DocTestParser().get_doctest(sessions, {}, page.name, str(page), 0)
    assert (
        doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        .run(examples)
        .failed
        == 0
    )
    for command in re.findall(
        r"(?:^|\.venv/bin/)statsmodels-dta ((?:fit|report|review|check) .*)",
        text.replace("\\\n", ""),
        re.M,
    ):
        assert main(shlex.split(command)) == 0
    for link in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    members = [
        name
        for cls in dta.BayesResults.__mro__
        if cls.__module__.startswith("statsmodels_dta")
        for name in vars(cls)
    ]
    for name in [
        *dta.__all__,
        *dta.graphics.__all__,
        *dta.simulation.__all__,
        *dta.datasets.__all__,
        *members,
    ]:
        assert name.startswith("_") or re.search(rf"[`.]{name}\b", text), name


def test_the_workflow_runs_the_commands_of_the_readme():
    commands = re.findall(r"```sh\n(.*)\n```", (ROOT / "README.md").read_text("utf-8"))
    workflow = (ROOT / ".github" / "workflows" / "readme.yml").read_text("utf-8")
    workflow = workflow.replace("${{ matrix.python }}", "python3")
    workflow = workflow.replace("${{ matrix.bin }}", ".venv/bin")
    assert len(commands) == 2 and re.findall(r"run: (.+)", workflow) == commands
