"""Apply a function to some items on several cores. A report uses a second core in no other way.

A *helper* is a fork of this process, so it has everything that this process has, and only its
results are pickled. The *queue* is a pipe that holds the positions of the items not yet begun. Only
Linux forks safely, and only while no other Python thread is at work. Elsewhere the items are done
in turn.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from importlib.util import find_spec
from typing import BinaryIO, NamedTuple, TypeVar

from .._extras import require
from ..errors import ignoring
from .progress import Progress, Stage, fall_silent, is_line, line_cleared

Item = TypeVar("Item")
Result = TypeVar("Result")

#: The most helpers to start, since each takes as much memory as this process does.
_MOST_HELPERS = 3
#: The most items in the queue. Each position takes two bytes, and a pipe is sure to hold only so
#: many. This process does any further items.
_MOST_SHARED = 2048


def spare_cores() -> int:
    """Return the number of further cores that forks may safely use."""
    if sys.platform != "linux" or multiprocessing.parent_process() is not None:
        return 0
    is_alone = sum(not is_line(thread) for thread in threading.enumerate()) == 1
    if not is_alone or find_spec("threadpoolctl") is None:
        return 0
    return len(os.sched_getaffinity(0)) - 1


@cache
def _limiter() -> Callable[[], AbstractContextManager[object]]:
    """Return a function that makes a context in which BLAS has one thread.

    The context does nothing if threadpoolctl is not installed.
    """
    if not find_spec("threadpoolctl"):
        return nullcontext
    return partial(require("threadpoolctl").ThreadpoolController().limit, limits=1, user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread within the block.

    Its threads gain nothing on our small matrices, compete with the helpers, and change the last
    digits of long sums.
    """
    with _limiter()():
        yield


class _Helper(NamedTuple):
    """A forked process that is working on items."""

    #: The helper's process id.
    pid: int
    #: The pipe from which to read the helper's pickled results.
    results: BinaryIO


def _queue_of(count: int) -> int:
    """Return the reading end of a queue of ``count`` items. Whoever reads a position does that
    item.
    """
    queue, entry = os.pipe()
    with open(entry, "wb") as file:
        file.writelines(i.to_bytes(2, "big") for i in range(min(count, _MOST_SHARED)))
    return queue


def _claimed(queue: int) -> Iterator[int]:
    """Yield positions from ``queue`` until it is empty. No other process gets the same
    positions.
    """
    while position := os.read(queue, 2):
        yield int.from_bytes(position, "big")


def _start_helper(task: Callable[[int], object], queue: int) -> _Helper:
    """Fork a helper that calls ``task`` on positions until none is left, then sends its results.

    The helper ends without returning from this function, and stops early if its parent has died.
    """
    parent = os.getpid()
    inlet, outlet = os.pipe()
    # Python warns of a fork beside threads, which ``spare_cores`` has ruled out.
    with open(outlet, "wb") as out, line_cleared(), ignoring(category=DeprecationWarning):
        if pid := os.fork():
            return _Helper(pid, open(inlet, "rb"))  # noqa: SIM115
        try:
            os.close(inlet)
            gc.freeze()
            fall_silent()
            results = {}
            for position in _claimed(queue):
                if os.getppid() != parent:
                    break
                results[position] = task(position)
            pickle.dump(results, out)
            out.flush()
        finally:
            os._exit(0)


def _with_helpers(task: Callable[[int], Result], stage: Stage, count: int) -> dict[int, Result]:
    """Share the items of ``stage`` between this process and ``count`` helpers.

    Return the results of ``task`` by position. The results of a helper that failed are missing.
    """
    queue = _queue_of(stage.total)
    helpers: list[_Helper] = []
    results: dict[int, Result] = {}
    try:
        with suppress(OSError):  # with no memory for a helper, there is none
            for _ in range(count):
                helpers.append(_start_helper(task, queue))
        for position in _claimed(queue):
            stage.done = position
            results[position] = task(position)
        for helper in helpers:
            with suppress(EOFError, pickle.UnpicklingError):
                results |= pickle.load(helper.results)
    finally:
        os.close(queue)
        for helper in helpers:
            helper.results.close()
            with suppress(OSError):
                os.kill(helper.pid, signal.SIGKILL)
                os.waitpid(helper.pid, 0)
    return results


def map_on_cores(
    function: Callable[[Item], Result], items: Sequence[Item], label: str
) -> list[Result]:
    """Return the function's result for each item, in order.

    The function must act only through its result. An item that fails in a helper is done again
    here, so that its error is raised in the usual way. ``label`` names the work in the line of
    progress.
    """
    results: dict[int, Result] = {}
    helpers = min(spare_cores(), _MOST_HELPERS, len(items) - 1)
    with one_thread(), Progress().stage(label, len(items)) as stage:
        if helpers > 0:
            results = _with_helpers(lambda position: function(items[position]), stage, helpers)
        for position, item in enumerate(items):
            if position not in results:
                results[position] = function(item)
            stage.done = len(results)
    return [results[position] for position in range(len(items))]
