"""Settings for a process that is ours alone: a command's, the app's worker, or a helper."""

import atexit
import gc


def take_over() -> None:
    """Look for garbage seldom, and not at the end. Each look goes through every library loaded."""
    gc.set_threshold(50_000, 10, 10)
    atexit.register(gc.freeze)
