"""Tune a process that runs only this package: a command's process, or the app's worker."""

import atexit
import gc


def take_over() -> None:
    """Make Python collect garbage seldom, and not at all on exit.

    A full collection walks the objects of every library that is loaded, which is slow.
    """
    gc.set_threshold(50_000, 10, 10)
    atexit.register(gc.freeze)
