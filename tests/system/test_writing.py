"""A folder is whole, or restored by the next run, wherever its replacement is stopped."""

import itertools
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from statsmodels_dta.cli import main
from statsmodels_dta.system import files, folders

OLD = {"report.docx": b"old", "same.txt": b"same", "tables/gone.csv": b"old"}
NEW = {"report.docx": b"new", "same.txt": b"same", "figures/added.png": b"new"}


def contents(root):
    paths = [path for path in root.rglob("*") if path.is_file() and path.name != folders.MANIFEST]
    paths = [path for path in paths if path.stat().st_size]  # not the probe of a folder
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}


def at_each_step(monkeypatch, act):
    """Call ``act`` before and after everything that changes the disk."""

    def watched(function):
        def call(*args, **keywords):
            act()
            function(*args, **keywords)
            act()

        return call

    for name in ("replace", "unlink", "rmdir"):
        monkeypatch.setattr(os, name, watched(getattr(os, name)))
    monkeypatch.setattr(folders, "write_new", watched(files.write_new))


def interrupted(monkeypatch, target, steps):
    """Whether Ctrl-C at these steps stopped the writing."""
    counter = itertools.count()

    def act():
        if next(counter) in steps:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        at_each_step(patch, act)
        try:
            folders.write_folder(target, NEW)
        except KeyboardInterrupt:
            return True
    return False


@pytest.mark.parametrize("again", [None, 1, 4])
def test_ctrl_c_at_every_step(tmp_path, monkeypatch, again):
    for step in itertools.count():
        target = folders.write_folder(tmp_path / str(step), OLD)
        if not interrupted(monkeypatch, target, {step, step + (again or 0)}):
            break
        if again is None:
            visible = {name: c for name, c in contents(target).items() if not name.startswith(".")}
            assert visible in (OLD, NEW)
        folders.check_folder(target, NEW)
        assert contents(target) in (OLD, NEW)
    assert step > 20


@pytest.mark.parametrize("before", [OLD, {}])
def test_a_kill_at_every_step(tmp_path, monkeypatch, before):
    """A copy of the disk at any instant is what a kill would leave."""
    root, copies = tmp_path / "root", []
    root.mkdir()
    if before:
        folders.write_folder(root / "out", before)

    def copy():
        copies.append(shutil.copytree(root, tmp_path / str(len(copies))))

    with monkeypatch.context() as patch:
        at_each_step(patch, copy)
        folders.write_folder(root / "out", NEW)
    for state in copies:
        shutil.rmtree(root)
        state.rename(root)
        folders.check_folder(root / "out", NEW)
        found = {name.removeprefix("out/"): c for name, c in contents(root).items()}
        assert found in (
            before,
            NEW,
        )
        assert NEW.items() <= contents(folders.write_folder(root / "out", NEW)).items()


def refusing(monkeypatch, is_refused):
    replace = os.replace

    def held(source, target):
        if is_refused(Path(source)):
            raise PermissionError(13, "The file is in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)


def test_a_locked_file_is_named_and_the_work_is_kept(tmp_path, monkeypatch):
    folder = folders.write_folder(tmp_path / "out", OLD)
    refusing(monkeypatch, lambda source: source == folder / "report.docx")
    with pytest.raises(PermissionError, match="open in Word.*out-new-.*report.docx"):
        folders.write_folder(folder, NEW)
    (kept,) = tmp_path.glob("out-new-*")
    assert (contents(folder), contents(kept)) == (OLD, NEW)


def test_a_file_that_cannot_be_put_in_place_is_kept(tmp_path, monkeypatch):
    refusing(monkeypatch, lambda source: True)
    with pytest.raises(PermissionError, match="kept in"):
        files.write_whole(tmp_path / "report.docx", b"new")
    assert [(path.suffix, path.read_bytes()) for path in tmp_path.iterdir()] == [(".docx", b"new")]


def test_a_brief_refusal_is_waited_out(tmp_path, monkeypatch):
    refusals = itertools.cycle([True, True, False])
    refusing(monkeypatch, lambda source: next(refusals))
    for wanted in (OLD, NEW):
        assert contents(folders.write_folder(tmp_path / "out", wanted)) == wanted


def test_a_file_is_whole_before_it_is_synced(tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda number: sizes.append(os.fstat(number).st_size))
    files.write_whole(tmp_path / "a.txt", b"four")
    assert sizes == [4]


def test_runs_on_one_folder_take_turns(tmp_path):
    runs = [{f"tables/{i}.csv": bytes([65 + run]) for i in range(30)} for run in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda own: folders.write_folder(tmp_path / "out", own), runs))
    assert contents(tmp_path / "out") in runs


def test_the_lock_of_a_killed_run_blocks_nothing(tmp_path, monkeypatch):
    code = (
        "import sys; from statsmodels_dta.system.folders import _opened\n"
        "with _opened(sys.argv[1]): print(flush=True); input()"
    )
    monkeypatch.setattr(folders, "_PATIENCE", 0)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(TimeoutError, match="Another run"):
            folders.write_folder(tmp_path, NEW)
        other.kill()
    assert contents(folders.write_folder(tmp_path, NEW)) == NEW


def test_the_destination_is_checked_first(tmp_path, monkeypatch, capsys):
    def refused(command, output):
        assert main([command, "--example", "fever", "-o", str(output)]) == 2
        return capsys.readouterr().err

    monkeypatch.setattr("statsmodels_dta.review.project.recipe.read_files", None)
    folders.write_folder(tmp_path / "out", NEW)
    (tmp_path / "out" / "figures" / "added.png").write_text("edited", "utf-8")
    assert "figures/added.png" in refused("review", tmp_path / "out")
    assert "same.txt" in refused("review", tmp_path / "out" / "same.txt" / "inner")
    assert "No such folder" in refused("report", tmp_path / "absent" / "report.html")
    monkeypatch.setattr(Path, "exists", lambda *_, **__: False)
    assert "no such drive" in refused("review", tmp_path / "new")
