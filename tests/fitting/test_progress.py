"""Long work is shown on a terminal, and nowhere else."""

import io
import time

import pytest

from statsmodels_dta.system import progress


@pytest.mark.parametrize(
    ("is_terminal", "show", "is_shown"),
    [(True, None, True), (False, None, False), (True, False, False), (False, True, True)],
)
def test_one_long_step(monkeypatch, is_terminal, show, is_shown):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    monkeypatch.setattr("multiprocessing.parent_process", lambda: None)
    with progress.Progress(show).stage("Tests", 1), progress.Progress().stage("Fitting"):
        for _ in range(600 if is_shown else 12):
            if not stream.getvalue():
                time.sleep(0.05)
    assert ("Tests: 0/1, Fitting [" in stream.getvalue()) == is_shown == bool(stream.getvalue())
    assert progress.stages_under_way() == []


def test_an_error_ends_its_stage():
    with pytest.raises(ZeroDivisionError):
        for value in progress.Progress().over([1, 0], "Tests"):
            assert 1 / value
    assert progress.stages_under_way() == []
