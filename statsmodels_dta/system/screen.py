"""Whether a new figure is one of pyplot's. This module imports no part of matplotlib."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FOR_A_REPORT: ContextVar[bool] = ContextVar("for a report", default=False)


@contextmanager
def for_a_report() -> Iterator[None]:
    """Figures that are made meanwhile are kept from pyplot."""
    token = _FOR_A_REPORT.set(True)
    try:
        yield
    finally:
        _FOR_A_REPORT.reset(token)


def joins_pyplot() -> bool:
    """Only if the caller has imported it. Its windows belong to the main thread."""
    is_main = threading.current_thread() is threading.main_thread()
    return "matplotlib.pyplot" in sys.modules and is_main and not _FOR_A_REPORT.get()


@contextmanager
def closing_if_refused() -> Iterator[None]:
    """After an error, ``plt.show`` and ``plt.savefig`` would take an unfinished figure."""
    if not joins_pyplot():
        yield
        return
    pyplot = sys.modules["matplotlib.pyplot"]
    earlier = set(pyplot.get_fignums())
    try:
        yield
    except Exception:
        for number in set(pyplot.get_fignums()) - earlier:
            pyplot.close(number)
        raise
