"""Start the app as a user does, and work it in headless Chromium."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

#: Milliseconds. It only bounds a hang.
PATIENCE = 180_000
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def chromium():
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    return next(filter(None, found), None)


class Server(NamedTuple):
    process: subprocess.Popen
    address: str

    @property
    def host(self):
        return self.address.split("/")[2]


@contextmanager
def running(*arguments, cwd=None, **environment):
    process = subprocess.Popen(
        [sys.executable, "-m", "statsmodels_dta", "app", "--no-browser", *map(str, arguments)],
        stdout=subprocess.PIPE,
        text=True,
        cwd=cwd,
        env=os.environ | environment,
    )
    with process:
        try:
            yield Server(process, process.stdout.readline().split()[1])
        finally:
            process.terminate()


@contextmanager
def browsing():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium(), args=_OFFLINE)


class User:
    """One tab. Each action returns when the page has answered it."""

    def __init__(self, browser, server, width=1280):
        self.page = page = browser.new_page(viewport={"width": width, "height": 860})
        self.faults, self.requests = [], []
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(server.address)
        self.wait()

    def wait(self):
        self.page.wait_for_selector("#result[aria-busy=false]", state="attached")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True).first

    def field(self, label):
        return self.page.get_by_label(label, exact=True).first

    def click(self, *names):
        for name in names:
            self.button(name).click()
            self.wait()

    def choose(self, label, option):
        self.field(label).select_option(label=option)
        self.wait()

    def tick(self, label):
        self.field(label).click()
        self.wait()

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")
        self.wait()

    def open(self, *paths, label="Table of studies"):
        self.field(label).set_input_files(paths)
        self.wait()

    def download(self, name):
        with self.page.expect_download() as waiting:
            self.button(name).click()
        return Path(waiting.value.path()).read_bytes()

    def text(self, selector="#result"):
        return self.page.inner_text(selector)
