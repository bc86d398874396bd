"""Settings for a process that is ours alone: a command's, or the app's worker."""

import atexit
import gc


def take_over() -> None:
    """Look for garbage seldom, and not at the end. Each look goes through every library loaded."""
    gc.set_threshold(50_000, 10, 10)
    atexit.register(gc.freeze)
