"""A process that does one tab's work, so that the page stays alive and the work can be stopped."""

import asyncio
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

from .._extras import require
from ..system.own_process import take_over
from ..system.progress import Progress, stages_under_way
from .jobs import Answer, Desk, Request

#: Seconds between reports of progress, and between looks for an answer.
_TICK, _POLL = 0.3, 0.01


def _report(connection: Connection, lock: threading.Lock) -> None:
    parent = multiprocessing.parent_process()
    with suppress(OSError):
        while parent is None or parent.is_alive():
            time.sleep(_TICK)
            with lock:
                if stages := stages_under_way():
                    connection.send(stages)
    os._exit(0)


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server stops its workers
    take_over()
    for module in ("jinja2", "openpyxl", "matplotlib.figure", "matplotlib.backends.backend_svg"):
        require(module)
    desk, lock = Desk(), threading.Lock()
    threading.Thread(target=_report, args=(connection, lock), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            request = connection.recv()
            with Progress().stage("Working"):
                answer = desk.answer(request)
            with lock:
                connection.send(answer)


class Worker:
    """Only our own objects pass through its pipe; what the browser sent is text within them."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,))
        self._process.start()
        theirs.close()

    @property
    def is_alive(self) -> bool:
        return self._process.is_alive()

    async def ask(self, request: Request, goes_on: Callable[[list[str]], bool]) -> Answer | None:
        """``goes_on`` is told of the stages under way. If it is false, the worker is stopped."""
        stages: list[str] = []
        try:
            await asyncio.to_thread(self._connection.send, request)
            while goes_on(stages):
                if not self._connection.poll():
                    await asyncio.sleep(_POLL)
                elif isinstance(sent := await asyncio.to_thread(self._connection.recv), Answer):
                    return sent
                else:
                    stages = sent
        except (EOFError, OSError):
            self.stop()
            return Answer(error="The work stopped unexpectedly, perhaps for lack of memory.")
        self.stop()
        return None

    def stop(self) -> None:
        self._process.kill()
        self._process.join()


class Workers:
    """One is kept ready, since starting takes seconds."""

    def __init__(self) -> None:
        self._all = [Worker()]

    def take(self) -> Worker:
        *others, spare = self._all
        self._all = [*(worker for worker in others if worker.is_alive), spare, Worker()]
        return spare

    def stop(self) -> None:
        for worker in self._all:
            worker.stop()
