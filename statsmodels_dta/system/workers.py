"""Run independent tasks, in order, on any number of workers, with a progress bar."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from .._extras import require
from ..errors import ArgumentError
from ..messages import Message, Option
from .progress import Progress

Item = TypeVar("Item")


def run_tasks(
    function: Callable[..., Item],
    tasks: Sequence[tuple[object, ...]],
    n_jobs: int | None,
    progress: bool | None,
    label: str,
) -> Iterator[Item]:
    """Yield ``function(*task)`` for each task, in order, and show progress under ``label``.

    With ``n_jobs=None``, the tasks go to joblib only if the user has imported it. Its
    ``parallel_config`` is then honoured, without making it a required package.
    """
    if n_jobs == 0:
        raise ArgumentError(
            Message(Option("n_jobs", 0), " is no number of workers; use 1 or more.")
        )
    results: Iterable[Item]
    if n_jobs == 1 or (n_jobs is None and sys.modules.get("joblib") is None):
        results = (function(*task) for task in tasks)
    else:
        results = _with_joblib(function, tasks, n_jobs)
    return Progress(progress).over(results, label, len(tasks))


def _with_joblib(
    function: Callable[..., Item], tasks: Sequence[tuple[object, ...]], n_jobs: int | None
) -> Iterable[Item]:
    """Run the tasks with joblib, and give each result as soon as the backend allows, in order."""
    joblib = require("joblib")
    backend, _ = joblib.parallel.get_active_backend()
    form = "generator" if backend.supports_return_generator else "list"
    calls = (joblib.delayed(function)(*task) for task in tasks)
    return joblib.Parallel(n_jobs=n_jobs, return_as=form)(calls)
