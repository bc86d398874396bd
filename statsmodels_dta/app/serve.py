"""Serve the app to this machine alone, and clear up when it stops."""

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
    """Return a socket that listens on ``port``, or on any free port if that is 0 or is taken."""
    if not 0 <= port < 2**16:
        raise ArgumentError(f"--port {port} must be from 0 to 65535.")
    try:
        return socket.create_server((_ADDRESS, port))
    except OSError:
        print(f"Port {port} is taken, so another is used.", file=sys.stderr)
        return socket.create_server((_ADDRESS, 0))


@contextmanager
def _own_temporary_folder() -> Iterator[None]:
    """Send all temporary files to one folder, which is removed at the end of the block.

    Libraries and stopped workers may otherwise leave files behind.
    """
    with tempfile.TemporaryDirectory(prefix="statsmodels-dta-") as folder:
        tempfile.tempdir = os.environ["TMPDIR"] = folder
        try:
            yield
        finally:
            tempfile.tempdir = None
            del os.environ["TMPDIR"]


def _open_browser(address: str, environment: Mapping[str, str]) -> None:
    """Open ``address`` in the user's browser, from a process with the given ``environment``.

    The browser outlives the app, so it must not inherit the app's temporary folder.
    """
    code = "import sys, webbrowser; webbrowser.open(sys.argv[1])"
    subprocess.Popen([sys.executable, "-I", "-c", code, address], env=environment)


def _first(paths: Sequence[str]) -> Callable[[], Opened]:
    """Return a function that gives a new tab its starting state, from a project or tables.

    A project is read again for each new tab, since an earlier tab may have changed it.
    """
    if any(map(is_project, paths)):
        if len(paths) > 1:
            raise ArgumentError("A project names its own data, so give it alone.")
        open_project(paths[0])  # so that any mistake in it is reported at once
        return partial(open_project, paths[0])
    return partial(Opened, *open_tables(paths))


def serve(paths: Sequence[str], port: int, opens_browser: bool) -> None:
    """Run the app until it is interrupted, after printing its address.

    ``paths`` is one project, some tables, or empty. ``port`` may be 0 for any free port.
    """
    first, listener = _first(paths), _listening(port)
    host, token = f"{_ADDRESS}:{listener.getsockname()[1]}", secrets.token_urlsafe(24)
    for name in ("SIGTERM", "SIGHUP"):  # treat these as Ctrl+C, so that the app clears up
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
