"""Use a second core where a fork is not safe: on Windows and macOS, and beside other threads.

The helper is a fresh Python, which never imports the user's script. It is sent each task in a
file, so a task must pickle and must hold all that it needs. Whoever first creates a task's claim
does that task.
"""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Generic, TypeVar

from .forks import can_fork, cores
from .own_process import take_over
from .progress import Progress

Result = TypeVar("Result")

#: Nothing is imported from the current folder, unless this process too would do so.
_START = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve()"
#: Seconds between looks for the helper's last result.
_POLL = 0.01


def is_wanted() -> bool:
    """A program that embeds Python may give its own name as the executable."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False) and cores() > 1 and not can_fork()


def _claim(task: Path) -> bool:
    try:
        task.with_suffix(".claim").touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def _listen(names: "queue.SimpleQueue[str]") -> None:
    """The pipe closes when its owner ends, however that happens."""
    unread = b""
    while heard := os.read(0, 4096):
        *lines, unread = (unread + heard).split(b"\n")
        for line in lines:
            names.put(line.decode().strip())
    os._exit(0)


def serve() -> None:
    """A task that fails or warns has no result, and so its owner does it again."""
    folder, modules, names = Path(sys.argv[1]), sys.argv[2], queue.SimpleQueue[str]()
    take_over()
    for module in modules.split():
        import_module(module)
    warnings.simplefilter("error", UserWarning)
    # Not before the imports: on Windows, loading a library can wait for a read of this pipe.
    threading.Thread(target=_listen, args=(names,), daemon=True).start()
    while True:
        if _claim(task := folder / names.get()):
            with suppress(Exception):
                result = pickle.loads(task.read_bytes())()
                task.with_suffix(".result").write_bytes(pickle.dumps(result))
            task.with_suffix(".done").touch()


def _stop(
    owner: int, helper: "subprocess.Popen[bytes]", folder: "tempfile.TemporaryDirectory[str]"
) -> None:
    if os.getpid() == owner:
        helper.kill()
        helper.communicate()
        folder.cleanup()


class Backlog(Generic[Result]):
    """The helper takes tasks from the front as they come, and ``results`` from the back.

    ``modules`` are those that it imports before it takes any.
    """

    def __init__(self, modules: Sequence[str]) -> None:
        folder = tempfile.TemporaryDirectory(prefix="statsmodels-dta-", ignore_cleanup_errors=True)
        self._folder, self._tasks = Path(folder.name), list[Path]()
        paths = [os.path.abspath(path) for path in sys.path]
        self._helper = subprocess.Popen(
            [sys.executable, "-c", _START, folder.name, " ".join(modules), *paths],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.stop = weakref.finalize(self, _stop, os.getpid(), self._helper, folder)

    def add(self, task: Callable[[], Result]) -> bool:
        """False if it cannot be sent, and is left to the caller."""
        assert self._helper.stdin is not None
        path = self._folder / str(len(self._tasks))
        try:
            path.write_bytes(pickle.dumps(task))
            self._helper.stdin.write(f"{path.name}\n".encode())
        except (OSError, pickle.PicklingError, AttributeError, TypeError, RecursionError):
            return False
        self._tasks.append(path)
        return True

    def _result(self, task: Path) -> Result:
        found: Result
        if not _claim(task):
            while not task.with_suffix(".done").exists() and self._helper.poll() is None:
                time.sleep(_POLL)
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                found = pickle.loads(task.with_suffix(".result").read_bytes())
                return found
        found = pickle.loads(task.read_bytes())()
        return found

    def results(self, label: str) -> list[Result]:
        """In the order in which the tasks were added. The helper is then stopped."""
        try:
            return [self._result(task) for task in Progress().over(self._tasks[::-1], label)][::-1]
        finally:
            self.stop()
