"""Start the page on this machine alone, and clear up after it."""

import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial

import uvicorn
from starlette.applications import Starlette
from starlette.routing import Mount, Route

from ..errors import ArgumentError
from ..review.project.archive import is_project
from .guard import Guard
from .page import Page
from .saving import Opened, open_project, open_tables
from .transfers import Transfers
from .worker import Workers

_ADDRESS = "127.0.0.1"


def _listening(port: int) -> socket.socket:
    if not 0 <= port < 2**16:
        raise ArgumentError(f"--port {port} must be from 0 to 65535.")
    try:
        return socket.create_server((_ADDRESS, port))
    except OSError:
        print(f"Port {port} is taken, so another is used.", file=sys.stderr)
        return socket.create_server((_ADDRESS, 0))


@contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """Libraries and stopped workers may leave files, so all are sent to one place."""
    with tempfile.TemporaryDirectory(prefix="statsmodels-dta-") as folder:
        tempfile.tempdir = os.environ["TMPDIR"] = folder
        try:
            yield
        finally:
            tempfile.tempdir = None
            del os.environ["TMPDIR"]


def _open_browser(address: str, environment: Mapping[str, str]) -> None:
    """It outlives the app, so it must not inherit the app's temporary folder."""
    code = "import sys, webbrowser; webbrowser.open(sys.argv[1])"
    subprocess.Popen([sys.executable, "-I", "-c", code, address], env=environment)


def _first(paths: Sequence[str]) -> Callable[[], Opened]:
    """A project is read again for each new tab, since the last may have changed it."""
    if any(map(is_project, paths)):
        if len(paths) > 1:
            raise ArgumentError("A project names its own data, so give it alone.")
        open_project(paths[0])  # any mistake in it is told at once
        return partial(open_project, paths[0])
    return partial(Opened, *open_tables(paths))


def serve(paths: Sequence[str], port: int, opens_browser: bool) -> None:
    """Runs until it is interrupted."""
    first, listener = _first(paths), _listening(port)
    host, token = f"{_ADDRESS}:{listener.getsockname()[1]}", secrets.token_urlsafe(24)
    for name in ("SIGTERM", "SIGHUP"):  # they must pass through the clearing up, as Ctrl+C does
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    environment = dict(os.environ)
    with listener, _own_temporary_folder(), suppress(KeyboardInterrupt):
        transfers, workers = Transfers(), Workers()
        try:
            routes = [
                Route("/upload", transfers.upload, methods=["POST"]),
                Route("/download/{ticket}", transfers.download),
                Mount("/", Page(first, workers, transfers).app),
            ]
            app = Guard(Starlette(routes=[Mount(f"/{token}", routes=routes)]), host, token)
            settings = uvicorn.Config(
                app,
                lifespan="off",
                log_level="error",
                proxy_headers=False,
                ws_max_size=2**20,
                ws_ping_timeout=None,
                timeout_graceful_shutdown=1,
            )
            address = f"http://{host}/{token}/"
            print(f"Open {address}\nKeep this window open. Ctrl+C stops the app.", flush=True)
            if opens_browser:
                _open_browser(address, environment)
            uvicorn.Server(settings).run([listener])
        finally:
            workers.stop()
