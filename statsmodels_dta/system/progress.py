"""Say what long work is being done, on one line of a terminal.

A *stage* is a labelled piece of work. Stages nest, and the line shows the innermost two.
"""

import multiprocessing
import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

Item = TypeVar("Item")

#: The seconds after which work counts as long, and is shown unasked.
_PATIENCE = 0.7
#: The seconds between updates of the line.
_TICK = 0.2


@dataclass(eq=False)
class Stage:
    """A piece of work that is under way.

    Attributes
    ----------
    label
        The name of the work.
    total
        The number of steps, or zero if they cannot be counted.
    show
        True or False to show the stage always or never, or None to show it only on long runs.
    done
        The number of steps finished.
    start
        The time at which the work began, by ``time.monotonic``.
    """

    label: str
    total: int
    show: bool | None
    done: int = 0
    start: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        return f"{self.label}: {self.done}/{self.total}" if self.total else self.label


#: The stages under way, from the outermost inwards.
_stages: list[Stage] = []


def stages_under_way() -> list[str]:
    """Return the text of each stage under way that is not hidden, from the outermost inwards."""
    return [str(stage) for stage in list(_stages) if stage.show is not False]


def _is_watched() -> bool:
    """Return whether standard error is a terminal or a notebook, and this is not a worker
    process.
    """
    stream = sys.stderr
    if stream is None or stream.closed or multiprocessing.parent_process() is not None:
        return False
    return stream.isatty() or type(stream).__module__.startswith("ipykernel")


class _Line:
    """The line of progress on standard error.

    A thread rewrites the line, so that it moves even during one long step. ``width`` is the length
    of the text now showing, which the next text must cover.
    """

    def __init__(self) -> None:
        self.lock, self.width = threading.RLock(), 0
        self.thread: threading.Thread | None = None
        self.is_silent = False

    def write(self, text: str, end: str = "") -> None:
        """Replace the line's text with ``text``, cut to the terminal's width and followed by
        ``end``.
        """
        if self.is_silent:
            return
        with self.lock:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text.ljust(self.width)}", end=end, file=sys.stderr, flush=True)
            self.width = 0 if end else len(text)

    def clear(self) -> None:
        """Blank the line, if it shows anything."""
        with self.lock:
            if self.width:
                self.write("", "\r")

    def start(self) -> None:
        """Start the thread that updates the line, unless it is running already."""
        with self.lock:
            if self.thread is None:
                self.thread = threading.Thread(target=self._run, daemon=True)
                self.thread.start()

    def _run(self) -> None:
        """Show the innermost stages and the time taken at each tick, until no stage is left."""
        while True:
            time.sleep(_TICK)
            with self.lock:
                if not (stages := list(_stages)):
                    self.thread = None
                    return
                seconds = time.monotonic() - stages[0].start
                is_long = stages[0].show is None and seconds > _PATIENCE and _is_watched()
                if is_long or any(stage.show for stage in stages):
                    self.write(f"{', '.join(stages_under_way()[-2:])} [{seconds:.0f} s]")


_line = _Line()


def is_line(thread: threading.Thread) -> bool:
    """Return whether ``thread`` is the thread that updates the line of progress."""
    return thread is _line.thread


def fall_silent() -> None:
    """Stop this process from showing progress. A forked helper shares its parent's terminal."""
    _line.is_silent = True


@contextmanager
def line_cleared() -> Iterator[None]:
    """Keep the line blank within the block, so that something else can be printed."""
    with _line.lock:
        _line.clear()
        yield


@dataclass(frozen=True)
class Progress:
    """A choice of when to show progress, from which stages are opened."""

    #: True or False to show progress always or never. None shows it on a terminal, once the work
    #: has run long.
    show: bool | None = None

    @contextmanager
    def stage(self, label: str, total: int = 0) -> Iterator[Stage]:
        """Open a stage of ``total`` steps for the length of the block, and yield it.

        The caller counts finished steps in the stage's ``done``.
        """
        stage = Stage(label, total, self.show)
        _stages.append(stage)
        if self.show or (self.show is None and _is_watched()):
            _line.start()
        try:
            yield stage
        finally:
            with _line.lock:
                _stages.remove(stage)
                if self.show and total:
                    _line.write(f"{stage} ({stage.done / total:.0%})", "\n")
                elif not _stages:
                    _line.clear()

    def over(self, items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
        """Yield each of ``items`` within a stage, counting each as a step.

        Without ``total``, the items are first gathered into a list to be counted.
        """
        if total is None:
            items = list(items)
            total = len(items)
        with self.stage(label, total) as stage:
            for item in items:
                yield item
                stage.done += 1


def announce(word: str) -> None:
    """Show ``word`` at once if there is a terminal. Whatever is printed next covers it."""
    if _is_watched():
        _line.write(word, "\r")
