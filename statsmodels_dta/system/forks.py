"""Share tasks with helper processes, where that is safe. Elsewhere they are done in turn.

A helper is a fork, so it has everything that this process has and only its results are pickled.
Only Linux forks safely, and only while no other thread of Python's is at work.
"""

import gc
import multiprocessing
import os
import pickle
import select
import signal
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from importlib.util import find_spec
from typing import BinaryIO, Generic, NamedTuple, NoReturn, TypeVar

from .._extras import require
from .progress import Progress, fall_silent, is_line, line_cleared

Result = TypeVar("Result")

#: Each takes as much memory as this process does.
_MOST_HELPERS = 3
#: Tasks' numbers wait in a pipe, as two bytes each. It is sure to hold only so many.
_MOST_TASKS = 2048


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def can_fork() -> bool:
    if sys.platform != "linux" or multiprocessing.parent_process() is not None:
        return False
    is_alone = sum(not is_line(thread) for thread in threading.enumerate()) == 1
    return is_alone and find_spec("threadpoolctl") is not None


def _spare_cores() -> int:
    return cores() - 1 if can_fork() else 0


@cache
def _limiter() -> Callable[[], AbstractContextManager[object]]:
    if not find_spec("threadpoolctl"):
        return nullcontext
    return partial(require("threadpoolctl").ThreadpoolController().limit, limits=1, user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """BLAS's threads gain nothing on our small matrices, compete with the helpers, and change the
    last digits of long sums."""
    with _limiter()():
        yield


class _Helper(NamedTuple):
    pid: int
    results: BinaryIO

    def is_at_work(self) -> bool:
        """It writes nothing until it has finished."""
        poll = select.poll()
        poll.register(self.results, select.POLLIN)
        return not poll.poll(0)


#: All of this process's helpers whose results have not been taken.
_HELPERS: list[_Helper] = []


def _idle_cores() -> int:
    return _spare_cores() - sum(helper.is_at_work() for helper in _HELPERS)


def _stop(owner: int, queue: int, helpers: list[_Helper]) -> None:
    if os.getpid() != owner:
        return
    os.close(queue)
    for helper in helpers:
        _HELPERS.remove(helper)
        helper.results.close()
        with suppress(OSError):
            os.kill(helper.pid, signal.SIGKILL)
            os.waitpid(helper.pid, 0)


class Shared(Generic[Result]):
    """Helpers start on the tasks at once. ``results`` does those that are left, and waits.

    A task must act only through its result. One that fails in a helper is done again here, so that
    its error is raised in the usual way. With ``at_once``, all are done here and now.
    """

    def __init__(
        self, tasks: Sequence[Callable[[], Result]], label: str, at_once: bool = False
    ) -> None:
        self._tasks, self._label, self._owner = tasks, label, os.getpid()
        self._done: dict[int, Result] = {}
        self._helpers: list[_Helper] = []
        if at_once:
            self.results()
            return
        self._make_a_start()
        left = range(len(self._done), min(len(tasks), _MOST_TASKS))
        if (count := min(_idle_cores(), _MOST_HELPERS, len(left) - 1)) < 1:
            return
        self._queue, entry = os.pipe()
        self._stop = weakref.finalize(self, _stop, self._owner, self._queue, self._helpers)
        with open(entry, "wb") as queue:
            queue.writelines(i.to_bytes(2, "big") for i in left)
        with suppress(OSError):  # with no memory for a helper, there is none
            for _ in range(count):
                self._fork()

    def _make_a_start(self) -> None:
        """While earlier helpers have every core, one more would only take memory."""
        with Progress().stage(self._label, len(self._tasks)) as stage:
            while stage.done < len(self._tasks) and _spare_cores() and _idle_cores() < 1:
                with one_thread():
                    self._done[stage.done] = self._tasks[stage.done]()
                stage.done += 1

    def _fork(self) -> None:
        results, outlet = os.pipe()
        with open(outlet, "wb") as out, line_cleared(), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of threads, which were checked
            if not (pid := os.fork()):
                os.close(results)
                self._help(out)
        self._helpers.append(_Helper(pid, open(results, "rb")))  # noqa: SIM115
        _HELPERS.append(self._helpers[-1])

    def _claimed(self) -> Iterator[int]:
        while number := os.read(self._queue, 2):
            yield int.from_bytes(number, "big")

    def _help(self, out: BinaryIO) -> NoReturn:
        try:
            gc.freeze()
            fall_silent()
            self._done = {}
            with one_thread():
                for i in self._claimed():
                    if os.getppid() != self._owner:
                        break
                    self._done[i] = self._tasks[i]()
            pickle.dump(self._done, out)
            out.flush()
        finally:
            os._exit(0)

    def results(self) -> list[Result]:
        if self._helpers:
            try:
                self._join_in()
            finally:
                self._stop()
                self._helpers = []
        left = [i for i in range(len(self._tasks)) if i not in self._done]
        for i in Progress().over(left, self._label):
            self._done[i] = self._tasks[i]()
        return [self._done[i] for i in range(len(self._tasks))]

    def _join_in(self) -> None:
        with one_thread(), Progress().stage(self._label, len(self._tasks)) as stage:
            for i in self._claimed():
                stage.done = i
                self._done[i] = self._tasks[i]()
            for helper in self._helpers:
                with suppress(EOFError, pickle.UnpicklingError):
                    self._done |= pickle.load(helper.results)
