"""Who may talk to the app, and what it leaves behind."""

import http.client
import os
import socket
import subprocess
import sys
from contextlib import closing

import pytest
from driver import running

from statsmodels_dta.extraction.formats.grid import MAX_BYTES

SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def ask(server, path, method="GET", body=None, **headers):
    with closing(http.client.HTTPConnection(server.host, timeout=120)) as connection:
        connection.request(method, path, body, headers)
        return connection.getresponse()


def test_it_answers_only_its_own_page_and_leaves_nothing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with running("--port", port, TMPDIR=str(tmp_path)) as server:
            address, _, own_port = server.host.partition(":")
            assert address == "127.0.0.1" and int(own_port) != port
            home = server.address.partition(server.host)[2]
            page = ask(server, home)
            assert page.status == 200
            assert "default-src 'self'" in page.headers["Content-Security-Policy"]
            origin = f"http://{server.host}"
            assert ask(server, f"{home}websocket/", Origin=origin, **SOCKET).status == 101

            for path, own in (("", {}), ("static/app.js", {}), ("websocket/", SOCKET)):
                for wrong in ("/", home[:-2] + "/", "/%C3%A9/"):
                    assert ask(server, wrong + path, **own).status == 403
                for other in ("http://example.org", "null", f"http://127.0.0.1:{port}"):
                    assert ask(server, home + path, Origin=other, **own).status == 403
                assert ask(server, home + path, Host=f"example.org:{own_port}", **own).status == 403

            assert ask(server, f"{home}static/../guard.py").status == 404
            assert ask(server, f"{home}download/guess").status == 404
            assert ask(server, f"{home}session/a/upload/b", "POST", b"x").status == 403
            assert ask(server, f"{home}upload", "POST", b"x" * (MAX_BYTES + 1)).status == 413
            assert list(tmp_path.iterdir())
    assert server.process.returncode == 0 and not list(tmp_path.iterdir())


@pytest.mark.parametrize(("arguments", "said"), [(["--port", "70000"], "65535"), (["no"], "no")])
def test_bad_arguments(arguments, said, capsys):
    from statsmodels_dta.cli import main

    assert main(["app", "--no-browser", *arguments]) != 0
    assert said in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="the stand-in browser is a shell script")
def test_the_browser_does_not_inherit_the_temporary_folder(tmp_path):
    (browser := tmp_path / "browser").write_text('#!/bin/sh\necho "$TMPDIR"\n', "utf-8")
    browser.chmod(0o700)
    command = [sys.executable, "-m", "statsmodels_dta", "app"]
    environment = os.environ | {"BROWSER": str(browser), "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as app:
        lines = [app.stdout.readline().strip() for _ in range(3)]
        app.terminate()
    assert lines[2] == str(tmp_path)
