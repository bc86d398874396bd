"""Run independent tasks, in order, on any number of workers, with a progress bar."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from .._extras import require

#: Seconds after which a run counts as long, and shows its progress unasked.
_PATIENCE = 2.0


def run_tasks(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool | None,
    label: str,
) -> Iterator[Any]:
    """Yield ``function(*task)`` for each task.

    With ``n_jobs=None`` the tasks go to joblib only if the caller has loaded it, so that its
    ``parallel_config`` is honoured without making it a required package.
    """
    results: Iterable[Any]
    if n_jobs == 1 or (n_jobs is None and sys.modules.get("joblib") is None):
        results = (function(*task) for task in tasks)
    else:
        results = _with_joblib(function, tasks, n_jobs)
    if progress is False:
        return iter(results)
    return _with_progress(results, len(tasks), 0.0 if progress else _PATIENCE, label)


def _with_joblib(
    function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], n_jobs: int | None
) -> Iterable[Any]:
    joblib = require("joblib")
    backend, _ = joblib.parallel.get_active_backend()
    form = "generator" if backend.supports_return_generator else "list"
    calls = (joblib.delayed(function)(*task) for task in tasks)
    return joblib.Parallel(n_jobs=n_jobs, return_as=form)(calls)


def _with_progress(results: Iterable[Any], total: int, delay: float, label: str) -> Iterator[Any]:
    try:
        bar = require("tqdm").tqdm
    except ImportError:
        shown = time.monotonic() + delay
        for done, result in enumerate(results, 1):
            if time.monotonic() >= shown:
                end = "\n" if done == total else ""
                print(f"\r{label}: {done}/{total}", end=end, file=sys.stderr, flush=True)
            yield result
    else:
        yield from bar(results, total=total, desc=label, delay=delay, unit="batch")
