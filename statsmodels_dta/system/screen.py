"""Decide whether pyplot should manage a new figure. This module imports no part of matplotlib."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Whether the figures now being made are for a report.
_FOR_A_REPORT: ContextVar[bool] = ContextVar("for a report", default=False)


@contextmanager
def for_a_report() -> Iterator[None]:
    """Keep the figures that are made within the block out of pyplot."""
    token = _FOR_A_REPORT.set(True)
    try:
        yield
    finally:
        _FOR_A_REPORT.reset(token)


def joins_pyplot() -> bool:
    """Return whether a new figure should be one of pyplot's.

    It should only if the user has imported pyplot, the figure is not for a report, and this is the
    main thread, to which pyplot's windows belong.
    """
    is_main = threading.current_thread() is threading.main_thread()
    return "matplotlib.pyplot" in sys.modules and is_main and not _FOR_A_REPORT.get()


@contextmanager
def closing_if_refused() -> Iterator[None]:
    """Close any pyplot figures that the block opened, if the block raises an error.

    Otherwise ``plt.show`` and ``plt.savefig`` would later use an unfinished figure.
    """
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
