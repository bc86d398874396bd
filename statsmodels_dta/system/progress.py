"""Say what long work is being done, on one line of a terminal."""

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

#: Seconds: after which work counts as long, and between one showing and the next.
_PATIENCE, _TICK = 0.7, 0.2


@dataclass(eq=False)
class Stage:
    """A ``total`` of zero means that its steps cannot be counted."""

    label: str
    total: int
    show: bool | None
    done: int = 0
    start: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        return f"{self.label}: {self.done}/{self.total}" if self.total else self.label


#: Those under way, from the outermost.
_stages: list[Stage] = []


def stages_under_way() -> list[str]:
    return [str(stage) for stage in list(_stages) if stage.show is not False]


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and this is not a worker."""
    stream = sys.stderr
    if stream is None or stream.closed or multiprocessing.parent_process() is not None:
        return False
    return stream.isatty() or type(stream).__module__.startswith("ipykernel")


class _Line:
    """A thread rewrites it, so that it moves even during one long step."""

    def __init__(self) -> None:
        self.lock, self.width = threading.RLock(), 0
        self.thread: threading.Thread | None = None
        self.is_silent = False

    def write(self, text: str, end: str = "") -> None:
        if self.is_silent:
            return
        with self.lock:
            text = text[: shutil.get_terminal_size().columns - 1]
            print(f"\r{text.ljust(self.width)}", end=end, file=sys.stderr, flush=True)
            self.width = 0 if end else len(text)

    def clear(self) -> None:
        with self.lock:
            if self.width:
                self.write("", "\r")

    def start(self) -> None:
        with self.lock:
            if self.thread is None:
                self.thread = threading.Thread(target=self._run, daemon=True)
                self.thread.start()

    def _run(self) -> None:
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
    return thread is _line.thread


def fall_silent() -> None:
    """For a helper, which shares its terminal."""
    _line.is_silent = True


@contextmanager
def line_cleared() -> Iterator[None]:
    """For printing something else during a stage."""
    with _line.lock:
        _line.clear()
        yield


@dataclass(frozen=True)
class Progress:
    """``show`` is always, never, or (for None) on a terminal once the work has run long."""

    show: bool | None = None

    @contextmanager
    def stage(self, label: str, total: int = 0) -> Iterator[Stage]:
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
        if total is None:
            items = list(items)
            total = len(items)
        with self.stage(label, total) as stage:
            for item in items:
                yield item
                stage.done += 1


def announce(word: str) -> None:
    """On a terminal, at once. Whatever is printed next covers it."""
    if _is_watched():
        _line.write(word, "\r")
