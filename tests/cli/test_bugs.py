"""A user's mistake is one message, and a fault of the package is called a bug."""

import ast
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT, load

import statsmodels_dta as dta
from statsmodels_dta.app import jobs
from statsmodels_dta.app.choices import Choices
from statsmodels_dta.app.opening import with_example
from statsmodels_dta.app.page import _Visit
from statsmodels_dta.cli import main
from statsmodels_dta.review import planning


def shape_error(*_):
    return np.ones(2) + np.ones(3)


def test_a_command_keeps_the_traceback_of_a_bug(monkeypatch, capsys):
    monkeypatch.setattr(planning, "_plan", shape_error)
    assert main(["check", "--example", "fever"]) == 1
    error = capsys.readouterr().err
    assert "Traceback" in error and "in shape_error" in error and "This is a bug" in error


def test_the_apps_worker_keeps_the_traceback_of_a_bug(monkeypatch, capsys):
    monkeypatch.setattr(planning, "_plan", shape_error)
    answer = jobs.Responder().answer(jobs.Request(with_example(Choices(), "fever")))
    assert "This is a bug" in answer.error and "broadcast" not in answer.error
    assert "in shape_error" in capsys.readouterr().err


def test_the_apps_page_keeps_the_traceback_of_a_bug(capsys):
    shown = []
    visit = SimpleNamespace(_act=shape_error, tab=SimpleNamespace(refuse=shown.append))
    _Visit.receive(visit, ["1", "cancel"])
    assert "This is a bug" in shown[0] and "in shape_error" in capsys.readouterr().err


def test_the_package_raises_no_bare_value_error():
    """The commands would take it for a bug. The reader of R's files rewords its own."""
    for path in (ROOT / "statsmodels_dta").rglob("*.py"):
        raised = [
            ast.unparse(node.exc)
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.Raise) and node.exc
        ]
        is_bare = any(text.startswith(("ValueError", "ImportError")) for text in raised)
        assert not is_bare or path.name == "r_stream.py", path


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--bayes", "--seed", "-1"], "--seed -1 must not be negative"),
        (["--cov-type", "bootstrap", "--n-jobs", "0"], "use 1 or more"),
    ],
)
def test_a_value_that_a_library_would_refuse_is_the_users_mistake(flags, message, capsys):
    assert main(["fit", "--example", "telomerase", *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_name_that_starts_with_a_tilde_is_a_name(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["check", "~$review.xlsx"]) == 2
    assert "~$review.xlsx: No such file" in capsys.readouterr().err
    load("telomerase").to_excel(tmp_path / "~$review.xlsx", index=False)
    assert len(dta.read_studies("~$review.xlsx")) == 10
    assert main(["check", "~$review.xlsx", "--save", "~$review.toml"]) == 0
    assert main(["review", "~$review.toml", "-o", "~$out", "--figure-formats", "svg"]) == 0
    assert main(["fit", "~$review.xlsx", "-o", "~$fit.json"]) == 0
    assert {"~$out", "~$fit.json"} <= {path.name for path in tmp_path.iterdir()}
