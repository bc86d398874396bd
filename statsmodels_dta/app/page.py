"""Define the Shiny app: the page's fixed frame, and each browser tab's link to its state.

The frame has empty *parts*, which the server fills with HTML. ``app.js`` sends each of the user's
actions as a list of strings. A ``Tab`` holds one browser tab's choices and runs its work. A file
passes to or from the browser under a *ticket*, which is a random name that can be used once.
"""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from pathlib import Path

from htmltools import HTMLDependency, Tag, TagList, head_content, tags
from shiny import App, Inputs, Outputs, Session, reactive, render

from ..errors import USER_ERRORS
from ..extraction.formats.grid import MAX_BYTES
from ..extraction.source import Upload
from ..messages import message_of
from .controls import Control
from .jobs import bug_in_the_app
from .opening import shown_name, with_earlier
from .saving import PASTED, Opened, detached
from .screens import Screens
from .shelf import Shelf
from .tab import Tab
from .transfers import TOO_LARGE, Transfers
from .views import VIEWS
from .worker import Workers

#: The parts that stand below the boxes for uploading files.
_BELOW = ("actions", "form", "result", "words")
#: All the parts of the page that the server draws.
_PARTS = ("steps", "saving", "views", "title", "problem", "recovery", *_BELOW)
#: The most closed tabs that a reload can resume, and the most files in one table.
_MOST_KEPT, _MOST_FILES = 20, 100


def _file_input(name: str, label: str, hint: str, is_multiple: bool) -> Tag:
    """Return a box in which to drop or choose a file, or several files if ``is_multiple``."""
    return tags.div(
        tags.label(label, for_=name),
        tags.p(hint, class_="note", id=f"{name}-hint"),
        tags.input(
            {"data-shiny-no-bind-input": "", "aria-describedby": f"{name}-hint"},
            id=name,
            type="file",
            multiple="" if is_multiple else None,
        ),
        class_="drop",
    )


def _frame() -> Tag:
    """Return the HTML that never changes, with an empty element for each part."""
    part = {name: tags.div(id=name, class_="part") for name in _PARTS}
    files = tags.div(
        _file_input(
            "studies",
            "Table of studies",
            "Drop it here, or choose it: Excel, CSV, RevMan, Stata, SPSS or R, with a row for each "
            "two-by-two table. Several files are read as one test each. A project that you saved "
            "opens here too.",
            True,
        ),
        tags.div(
            tags.label("Or paste a table", for_="pasted"),
            tags.p("Copy it from your spreadsheet, with its row of headings.", class_="note"),
            tags.textarea({"data-shiny-no-bind-input": ""}, id="pasted", rows="3", wrap="off"),
            tags.button("Use the pasted table", id="paste", type="button", data_name=PASTED),
            class_="drop",
        ),
        _file_input(
            "judgements",
            "File of judgements",
            "Optional: QUADAS judgements, if they are in another file.",
            False,
        ),
        _file_input(
            "earlier",
            "Earlier version of this review",
            "Optional: a zip of its whole folder. The manuscript will then say what is new.",
            False,
        ),
        id="files",
    )
    status = tags.div(
        tags.progress(aria_label="Work under way"),
        tags.span(id="doing"),
        tags.button("Cancel", id="cancel", type="button"),
        id="status",
        hidden="",
    )
    return tags.html(
        # This displaces Shiny's busy indicators, whose inline script the security policy forbids.
        HTMLDependency("shiny-busy-indicators", "9999"),
        head_content(
            tags.title("statsmodels-dta"),
            tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
            tags.link(rel="icon", href="data:,"),
            tags.link(rel="stylesheet", href="static/app.css"),
            tags.script(src="static/app.js", defer=""),
        ),
        tags.body(
            {"data-most-bytes": str(MAX_BYTES), "data-place": "open"},
            tags.header(tags.h1("Review of test accuracy"), part["steps"], part["saving"]),
            tags.main(
                part["views"],
                tags.div(
                    tags.p(id="closed", class_="error", role="alert", hidden=""),
                    tags.p(id="announcement", class_="unseen", role="status"),
                    status,
                    part["title"],
                    part["problem"],
                    part["recovery"],
                    files,
                    *(part[name] for name in _BELOW),
                    id="content",
                    tabindex="-1",
                ),
            ),
            tags.footer("statsmodels-dta. Your data stay on this computer.", class_="note"),
        ),
        lang="en",
    )


def _texts(sent: object) -> list[str]:
    """Return a message from the browser if it is a list of strings, and otherwise an empty list."""
    if isinstance(sent, list | tuple) and all(isinstance(item, str) for item in sent):
        return list(sent)
    return []


class _Visit:
    """One connection from a browser tab, which lasts until the tab is closed or reloaded.

    Attributes
    ----------
    name
        A random name. The browser keeps it, and gives it after a reload to resume the choices.
    tab
        The tab's state.
    offered
        Every control that has been drawn, by id. The browser can use no others.
    parts
        The HTML of each part of the page, by name.
    """

    def __init__(self, page: "Page", session: Session) -> None:
        self.page, self.session, self.name = page, session, secrets.token_urlsafe(16)
        self.tab = Tab(page.workers, self.redraw, self.deliver, page.shelf)
        self.offered: dict[str, Control] = {}
        self.parts = {name: reactive.Value("") for name in _PARTS}
        #: The number of the browser's last message, by which it tells if the page is up to date.
        self._heard = ""
        #: What ``_is_new`` was last given, by name.
        self._drawn: dict[str, object] = {}
        self._tasks: set[asyncio.Future[None]] = set()

    def _soon(self, work: Awaitable[None]) -> None:
        """Run ``work`` in the background, keeping a reference so that it is not lost unfinished."""
        task = asyncio.ensure_future(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def redraw(self) -> None:
        """Have the page brought up to date shortly."""
        self._soon(self._draw())

    def deliver(self, file: Upload) -> None:
        """Tell the browser to download ``file``."""
        ticket = self.page.transfers.put(file)
        self._soon(self.session.send_custom_message("download", {"ticket": ticket}))

    def _is_new(self, name: str, made_from: object) -> bool:
        """Record ``made_from`` under ``name``, and return whether it differs from before."""
        is_new = self._drawn.get(name) != made_from
        self._drawn[name] = made_from
        return is_new

    def _changed_parts(self) -> dict[str, TagList]:
        """Return the page's parts by name, omitting the results and glossary if unchanged."""
        tab, screens = self.tab, Screens(self.tab, self.offered)
        # While a view's options change, its last answer stays, dimmed.
        answer = tab.answer or (tab.latest if tab.latest_place == tab.choices.place else None)
        parts = {
            "steps": TagList(screens.steps()),
            "saving": TagList(screens.saving()),
            "problem": TagList(screens.problem()),
            "recovery": TagList(screens.recovery()),
            "views": TagList(screens.views()),
            "title": TagList(screens.title()),
            "actions": TagList(screens.actions()),
        }
        state = (tab.choices, answer, tab.changes, tab.is_cancelled)
        if self._is_new("result", state):
            parts |= {"result": TagList(screens.result(answer))}
            parts |= {"words": TagList(screens.words(answer))}
        return parts | {"form": screens.draw.form(screens.groups())}

    async def _draw(self) -> None:
        """Send the browser each part whose HTML has changed, and then the tab's status."""
        async with reactive.lock():
            tab = self.tab
            self.page.keep(self.name, Opened(tab.choices, tab.saved))
            for name, part in self._changed_parts().items():
                if self._is_new(f"{name} html", html := str(part)):
                    self.parts[name].set(html)
            await reactive.flush()
            is_waiting = tab.answer is None and tab.choices.place != "open" and not tab.is_cancelled
            state: dict[str, object] = {"name": self.name, "place": tab.choices.place}
            state |= {"status": tab.status, "is_waiting": is_waiting, "heard": self._heard}
            state["is_unsaved"] = tab.is_unsaved
            await self.session.send_custom_message("state", state)

    def _open(self, kind: str, pairs: list[str]) -> None:
        """Open files that were uploaded as ``kind``: "studies", "judgements" or "earlier".

        ``pairs`` alternates each file's name and its ticket.
        """
        files = []
        for name, ticket in zip(pairs[::2], pairs[1::2], strict=False):
            if (file := self.page.transfers.take(ticket)) is not None:
                files.append(file._replace(name=shown_name(name)))
        if not files or 2 * len(files) != len(pairs) or len(files) > _MOST_FILES:
            self.tab.refuse(f"The upload failed. Try again, with at most {_MOST_FILES} files.")
        elif kind == "judgements":
            self.tab.add_judgements(files[0])
        elif kind == "earlier":
            self.tab.choose(with_earlier(self.tab.choices, files[0]))
        else:
            self.tab.open(files)

    def receive(self, sent: object) -> None:
        """Act on a message from the browser, and show any error on the page.

        A message is a list with its number, its kind, and any arguments. After each message, the
        review's files on disk are checked for edits.
        """
        if len(words := _texts(sent)) < 2:
            return
        self._heard, kind, *rest = words
        try:
            if kind not in ("start", "focus"):
                self.tab.is_fresh = False
            self._act(kind, rest)
            self.tab.take_up_edits()
        except OSError as error:
            self.tab.refuse(f"{error.filename}: {error.strerror}.")
        except USER_ERRORS as error:
            self.tab.refuse(message_of(error))
        except Exception:  # a fault of ours must not close the tab
            self.tab.refuse(bug_in_the_app())

    def _act(self, kind: str, rest: list[str]) -> None:
        """Do what a message of this ``kind`` asks, with the arguments ``rest``, or else redraw."""
        if kind == "start":
            self.tab.begin(self.page.start("".join(rest)))
        elif kind == "back" and self.tab.choices.can_show(place := "".join(rest), VIEWS):
            self.tab.choose(self.tab.choices.at(place))
        elif kind == "control" and len(rest) == 2 and rest[0] in self.offered:
            self.tab.use(self.offered[rest[0]], rest[1])
        elif kind in ("studies", "judgements", "earlier"):
            self._open(kind, rest)
        elif kind == "too_large":
            self.tab.refuse(TOO_LARGE)
        elif kind == "cancel":
            self.tab.cancel()
        else:
            self.redraw()


class Page:
    """The Shiny app, with what all its tabs share.

    Attributes
    ----------
    first
        A function that returns what a new tab starts from.
    workers, transfers
        The processes that do the tabs' work, and the files that are being uploaded or downloaded.
    kept
        The states of recent tabs, by name, so that a tab can go on after it is reloaded.
    shelf
        The unsaved reviews that were left behind, which a new tab is offered.
    app
        The Shiny application.
    """

    def __init__(self, first: Callable[[], Opened], workers: Workers, transfers: Transfers) -> None:
        self.first, self.workers, self.transfers = first, workers, transfers
        self.kept: dict[str, Opened] = {}
        self.shelf = Shelf()
        static = {"/static": Path(__file__).with_name("static")}
        self.app = App(_frame(), self._serve, static_assets=static)

    def keep(self, name: str, state: Opened) -> None:
        """Record a tab's latest state under its ``name``, keeping only the recent tabs."""
        self.kept.pop(name, None)
        self.kept = dict([*self.kept.items(), (name, state)][-_MOST_KEPT:])

    def start(self, name: str) -> Opened:
        """Return what a tab starts from. A reloaded tab gives the ``name`` that it had before."""
        if name not in self.kept:
            return self.first()
        self.shelf.forget(detached(self.kept[name].choices))
        return self.kept[name]

    def _close(self, tab: Tab) -> None:
        """Stop a closed tab's worker, and keep any of its work that is unsaved."""
        tab.close()
        tab.shelve()

    def _serve(self, inputs: Inputs, outputs: Outputs, session: Session) -> None:
        """Connect a new Shiny session to a visit. Shiny calls this once for each connection."""
        visit = _Visit(self, session)
        session.on_ended(lambda: self._close(visit.tab))

        def show(name: str) -> None:
            @outputs(id=name, suspend_when_hidden=False)
            @render.text
            def part() -> str:
                """Return the part as text, which ``app.js`` shows as HTML."""
                return visit.parts[name]()

        for name in _PARTS:
            show(name)

        @reactive.effect
        @reactive.event(inputs.event)
        def _() -> None:
            visit.receive(inputs.event())
