"""The helper for where no fork is safe changes nothing but the time taken."""

import os
import subprocess
import sys
import textwrap
import time
import warnings
from functools import partial

import matplotlib
import pytest
from support import load

import statsmodels_dta as dta
from statsmodels_dta.system import backlog


def wait_until(holds):
    for _ in range(12_000):
        if holds():
            return
        time.sleep(0.01)
    raise TimeoutError


def left_to_the_helper(*tasks):
    work = backlog.Backlog([])
    assert all(map(work.add, tasks))
    wait_until(lambda: len(list(work._folder.glob("*.done"))) == len(tasks) or work._helper.poll())
    try:
        return work.results("Tasks")
    finally:
        assert work._helper.poll() is not None and not work._folder.exists()


def test_the_helper_does_the_tasks_in_order():
    pid, *powers = left_to_the_helper(os.getpid, partial(pow, 2, 3), partial(pow, 3, 2))
    assert pid != os.getpid() and powers == [8, 9]


def test_a_task_that_fails_warns_or_kills_the_helper_is_done_here():
    with pytest.raises(ZeroDivisionError):
        left_to_the_helper(partial(divmod, 1, 0))
    with pytest.warns(dta.DTAWarning, match="Mind"):
        left_to_the_helper(partial(warnings.warn, "Mind", dta.DTAWarning))
    dies = f"7 if __import__('os').getpid() == {os.getpid()} else __import__('os')._exit(9)"
    assert left_to_the_helper(partial(eval, dies, {}), partial(pow, 2, 3)) == [7, 8]


def test_what_cannot_be_sent_is_left_to_the_caller():
    work = backlog.Backlog(["a_module_that_is_not_there"])
    assert not work.add(lambda: 1) and work.add(os.getpid)
    assert work.results("Tasks") == [os.getpid()]


def test_the_helper_runs_none_of_the_users_files_and_ends_with_its_owner(tmp_path):
    """The script has no guard, and the current folder has a file that is named like a module."""
    script = """
        import os, sys, time
        from statsmodels_dta.system.backlog import Backlog

        with open("runs", "a") as file:
            file.write(".")
        work = Backlog([])
        work.add(os.getpid)
        while not list(work._folder.glob("*.done")):
            assert work._helper.poll() is None
            time.sleep(0.01)
        print(work._helper.pid, flush=True)
        os._exit(0)
    """
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    (data := tmp_path / "data").mkdir()
    (data / "queue.py").write_text("raise SystemExit")
    settings = {"cwd": data, "env": os.environ | {"TMPDIR": str(tmp_path)}, "timeout": 300}
    pid = int(subprocess.check_output([sys.executable, tmp_path / "script.py"], **settings))
    assert (data / "runs").read_text() == "."

    def has_ended():
        try:
            with open(f"/proc/{pid}/stat") as file:
                return ") Z " in file.read()
        except OSError:
            return True

    wait_until(has_ended)


def test_a_review_is_the_same_with_the_helper(tmp_path, monkeypatch):
    data = load("telomerase").assign(study=lambda frame: frame.study + " 研究 $x$")
    monkeypatch.setattr("statsmodels_dta.review.folder.DPI", 50)
    monkeypatch.setattr("statsmodels_dta.system.forks._spare_cores", lambda: 0)
    results, helped = backlog.Backlog.results, []

    def once_it_has_done_all(self, label):
        wait_until(lambda: len(list(self._folder.glob("*.done"))) == len(self._tasks))
        helped.extend(self._folder.glob("*.result"))
        return results(self, label)

    monkeypatch.setattr(backlog.Backlog, "results", once_it_has_done_all)
    folders = []
    for is_wanted in (False, True):
        monkeypatch.setattr(backlog, "is_wanted", lambda is_wanted=is_wanted: is_wanted)
        with matplotlib.rc_context({"font.family": "serif", "axes.linewidth": 3}):
            folder = dta.Review(data).write(tmp_path / str(is_wanted))
        files = [*folder.glob("figures/*"), *folder.glob("*.html")]
        folders.append({path.name: path.read_bytes() for path in files})
    assert [name for name, content in folders[0].items() if folders[1][name] != content] == []
    assert len(helped) == len(list(folder.glob("figures/*.pdf"))) > 2


@pytest.mark.parametrize(
    ("platform", "executable", "is_wanted"),
    [("win32", "pythonw.exe", True), ("darwin", "python3.12", True), ("darwin", "QGIS", False)],
)
def test_where_the_helper_is_wanted(monkeypatch, platform, executable, is_wanted):
    with monkeypatch.context() as patch:
        patch.setattr(backlog, "cores", lambda: 2)
        patch.setattr(sys, "platform", platform)
        patch.setattr(sys, "executable", executable)
        found = backlog.is_wanted()
    assert found == is_wanted
