"""A folder is whole, or restored by the next run, wherever its replacement is stopped."""

import itertools
import os
import shutil
from pathlib import Path

import pytest

from statsmodels_dta.cli import loading, main
from statsmodels_dta.system import folders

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
    monkeypatch.setattr(Path, "write_bytes", watched(Path.write_bytes))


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


def test_a_locked_file_is_named(tmp_path, monkeypatch):
    folders.write_folder(tmp_path, OLD)
    replace = os.replace

    def locked(source, target):
        if Path(source) == tmp_path / "report.docx":
            raise PermissionError(13, "The file is in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(PermissionError, match="open in Word.*report.docx"):
        folders.write_folder(tmp_path, NEW)
    assert contents(tmp_path) == OLD


def test_the_destination_is_checked_first(tmp_path, monkeypatch, capsys):
    def refused(command, output):
        assert main([command, "--example", "fever", "-o", str(output)]) == 2
        return capsys.readouterr().err

    monkeypatch.setattr(loading, "read_files", None)
    folders.write_folder(tmp_path / "out", NEW)
    (tmp_path / "out" / "figures" / "added.png").write_text("edited")
    assert "figures/added.png" in refused("review", tmp_path / "out")
    assert "same.txt" in refused("review", tmp_path / "out" / "same.txt" / "inner")
    assert "No such folder" in refused("report", tmp_path / "absent" / "report.html")
    monkeypatch.setattr(Path, "exists", lambda *_, **__: False)
    assert "no such drive" in refused("review", tmp_path / "new")
