"""Run each tab's work in a process of its own, so that the page responds and work can be stopped.

The server sends a ``Request`` down a pipe. The worker sends back lists of the *stages* under way,
which name its progress, and finally an ``Answer``.
"""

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
from .jobs import Answer, Request, Responder

#: The seconds between a worker's reports of progress, and between the server's checks for a reply.
_TICK, _POLL = 0.3, 0.01


def _report(connection: Connection, lock: threading.Lock) -> None:
    """Send the stages under way at intervals, and end the worker's process if the server has gone.

    This runs in a thread of the worker. ``lock`` keeps it from sending at the same time as the main
    thread.
    """
    parent = multiprocessing.parent_process()
    with suppress(OSError):
        while parent is None or parent.is_alive():
            time.sleep(_TICK)
            with lock:
                if stages := stages_under_way():
                    connection.send(stages)
    os._exit(0)


def _serve(connection: Connection) -> None:
    """Answer requests until the pipe is closed. This is the main function of a worker's process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server stops its workers
    take_over()
    for module in ("jinja2", "openpyxl", "matplotlib.figure", "matplotlib.backends.backend_svg"):
        require(module)
    responder, lock = Responder(), threading.Lock()
    threading.Thread(target=_report, args=(connection, lock), daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            request = connection.recv()
            with Progress().stage("Working"):
                answer = responder.answer(request)
            with lock:
                connection.send(answer)


class Worker:
    """The server's handle on one worker process, which starts at once.

    Only the package's own objects are pickled through the pipe. Whatever the browser sent is only
    text or bytes within them.
    """

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,))
        self._process.start()
        theirs.close()

    @property
    def is_alive(self) -> bool:
        """Whether the process is still running."""
        return self._process.is_alive()

    async def ask(self, request: Request, goes_on: Callable[[list[str]], bool]) -> Answer | None:
        """Send ``request`` to the worker, and return its answer.

        While waiting, ``goes_on`` is called repeatedly with the stages under way. If it returns
        false, the worker is stopped and the result is None. If the worker dies, the answer holds an
        error.
        """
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
        """Kill the process, and wait for it to end."""
        self._process.kill()
        self._process.join()


class Workers:
    """All the app's workers. A spare is always kept ready, since starting one takes seconds."""

    def __init__(self) -> None:
        self._all = [Worker()]

    def take(self) -> Worker:
        """Return the spare worker, and start another in its place."""
        *others, spare = self._all
        self._all = [*(worker for worker in others if worker.is_alive), spare, Worker()]
        return spare

    def stop(self) -> None:
        """Stop every worker, including the spare."""
        for worker in self._all:
            worker.stop()
