"""Run independent tasks, in order, on any number of workers, with a progress bar."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from .._extras import require

Item = TypeVar("Item")

#: Seconds after which a run counts as long, and shows its progress unasked.
_PATIENCE = 2.0


class Progress:
    """A bar for each stage of one job: always, never, or (for None) once the job has run long."""

    def __init__(self, show: bool | None = None) -> None:
        self.show, self.start = show, time.monotonic() + (0.0 if show else _PATIENCE)

    def over(self, items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
        if total is None:
            items = list(items)
            total = len(items)
        if self.show is False or not total:
            return iter(items)
        try:
            bar = require("tqdm").tqdm
        except ImportError:
            return self._counted(items, label, total)
        delay = max(self.start - time.monotonic(), 0.0)
        return iter(bar(items, total=total, desc=label, delay=delay, unit="step", mininterval=0.4))

    def _counted(self, items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
        for done, item in enumerate(items, 1):
            if time.monotonic() >= self.start:
                end = "\n" if done == total else ""
                print(f"\r{label}: {done}/{total}", end=end, file=sys.stderr, flush=True)
            yield item


def run_tasks(
    function: Callable[..., Item],
    tasks: Sequence[tuple[object, ...]],
    n_jobs: int | None,
    progress: bool | None,
    label: str,
) -> Iterator[Item]:
    """Yield ``function(*task)`` for each task.

    With ``n_jobs=None`` the tasks go to joblib only if the caller has loaded it, so that its
    ``parallel_config`` is honoured without making it a required package.
    """
    results: Iterable[Item]
    if n_jobs == 1 or (n_jobs is None and sys.modules.get("joblib") is None):
        results = (function(*task) for task in tasks)
    else:
        results = _with_joblib(function, tasks, n_jobs)
    return Progress(progress).over(results, label, len(tasks))


def _with_joblib(
    function: Callable[..., Item], tasks: Sequence[tuple[object, ...]], n_jobs: int | None
) -> Iterable[Item]:
    joblib = require("joblib")
    backend, _ = joblib.parallel.get_active_backend()
    form = "generator" if backend.supports_return_generator else "list"
    calls = (joblib.delayed(function)(*task) for task in tasks)
    return joblib.Parallel(n_jobs=n_jobs, return_as=form)(calls)
