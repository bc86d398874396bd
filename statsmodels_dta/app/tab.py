"""Hold the state of one browser tab, and decide the order in which its work is done.

``Choices`` is everything that the user has chosen, including the *place*, which is the step or view
on show. The tab sends a ``Request`` to its own worker process, one at a time, and gets an
``Answer``. Downloads go before the contents of the page. The *shelf* keeps unsaved reviews that
were left behind, so that they can be resumed.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..errors import DataError
from ..extraction.source import Source, Upload
from ..messages import Message, message_of
from ..review.project.archive import as_archive, from_uploads
from .choices import Choices
from .controls import Control
from .jobs import ARCHIVE, FITTING, Answer, Request
from .opening import as_new_review, with_dropped_judgements, with_source
from .overview import Overview
from .saving import (
    BUNDLE,
    Opened,
    Saved,
    detached,
    is_unsaved,
    open_project,
    opened,
    save,
    with_edits,
)
from .shelf import Shelf
from .template import TEMPLATE, template
from .worker import Worker, Workers

#: Work that is no longer wanted may go on until it has taken this many seconds, since stopping the
#: worker loses the fits that it has kept.
_GRACE = 3.0
#: The page shows the progress of any work that has taken more than this many seconds.
_NOTICED = 0.4
#: A tab keeps this many of its latest answers, so that going back to them needs no work.
_MOST_ANSWERS = 30
#: A short description of each example that has counts.
EXAMPLES = {
    "fever": "Ear thermometers for fever in children",
    "telomerase": "Telomerase for bladder cancer",
    "melanoma_ct": "CT for distant metastasis of melanoma",
    "alzheimer": "PET for Alzheimer's disease",
    "simulated_review": "Three simulated tests, with QUADAS-2",
}


#: What some buttons ask for in place of a file: to open the project file again, and to take up or
#: discard work that is on the shelf.
REOPEN, RESUME, DISCARD = "reopen", "resume", "discard"


class Changes(NamedTuple):
    """What the user has changed since the last answer that had no error."""

    #: The labels of the controls that were used.
    labels: tuple[str, ...]
    #: The choices before those changes, to which "Undo" goes back.
    before: Choices
    #: The overview of the table before those changes.
    table: Overview


class Tab:
    """One browser tab's choices, answers and work under way.

    ``workers`` supplies the tab's worker process. The tab calls ``redraw`` when the page should be
    brought up to date, and ``deliver`` with a file for the browser to download.

    Attributes
    ----------
    choices, saved
        The user's present choices, and what was last opened or saved.
    latest, latest_place
        The last answer on show, and its place. The controls are built from that answer while
        another is awaited.
    readable
        The last set of files that could be read as a table.
    shelf
        The unsaved reviews, which all tabs share.
    changes
        The changes to which an error would be due, or None if they are not known.
    is_fresh
        Whether the user has yet to do anything in this tab.
    status
        Words on the progress of the work under way, or "".
    problem
        The reason why the last action or download failed, or "".
    is_cancelled
        Whether the work was cancelled. None is started until the user next acts.
    """

    def __init__(
        self,
        workers: Workers,
        redraw: Callable[[], None],
        deliver: Callable[[Upload], None],
        shelf: Shelf | None = None,
    ) -> None:
        self._workers, self._redraw, self._deliver = workers, redraw, deliver
        self._worker: Worker | None = None
        self._answers: dict[Choices, Answer] = {}
        self._downloads: list[Request] = []
        self._task: asyncio.Task[None] | None = None
        self.choices, self.readable, self.saved = Choices(), Source(), Saved()
        self.shelf, self.is_fresh = shelf or Shelf(), True
        self.changes: Changes | None = None
        self.latest, self.latest_place = Answer(), ""
        self.status, self.problem, self.is_cancelled = "", "", False

    @property
    def answer(self) -> Answer | None:
        """The answer for the present choices, or None if it has not come."""
        return self._answers.get(self.choices)

    @property
    def is_unsaved(self) -> bool:
        """Whether the tab has work that has not been written to a project or downloaded."""
        return is_unsaved(self.choices, self.saved)

    def choose(self, choices: Choices) -> None:
        """Adopt new choices, write them to any project file, and start the work that they need.

        While there are questions about the table, the user is kept at "Open" or "Confirm".
        """
        if choices.source != self.choices.source:
            self.latest, self.latest_place, self.changes = Answer(), "", None
        if choices.is_asking and choices.place != "open":
            choices = choices.at("confirm")
        self.problem, self.is_cancelled = self._renew_downloads(choices), False
        self.choices, self.saved = choices, save(choices, self.saved)
        self._carry_on()

    def begin(self, project: Opened) -> None:
        """Start on another review, after putting any unsaved work on the shelf."""
        self.shelve()
        self.saved, self.changes = project.saved, None
        self.choose(project.choices)

    def shelve(self) -> None:
        """Put the present review on the shelf, if it is unsaved."""
        if self.is_unsaved:
            self.shelf.put(detached(self.choices))

    def take_up_edits(self) -> None:
        """Adopt any edits that another program has made to the review's files."""
        choices, self.saved = with_edits(self.choices, self.saved)
        if choices != self.choices:
            self.choose(choices)

    def open(self, files: Sequence[Upload]) -> None:
        """Open uploaded files as a table or a project.

        An uploaded project gets its data only from the uploads, and no path in it is ever read.
        """
        if (recipe := from_uploads(files)) is None:
            self._move_on(with_source(self.choices, Source(tuple(files))))
        else:
            self.begin(opened(recipe))

    def add_judgements(self, file: Upload) -> None:
        """Use an uploaded file of QUADAS judgements, or ask which review it is for."""
        self.choose(with_dropped_judgements(self.choices, file))

    def _renew_downloads(self, choices: Choices) -> str:
        """Update the waiting downloads for new choices, and return a message about any dropped.

        A download from "Take away" follows the new choices if the table is the same. Any other is
        dropped unless only the place has changed. The message is "" if none was dropped.
        """
        waiting, lost, self._downloads = self._downloads, [], []
        for request in waiting:
            present = choices.at(request.choices.place)
            is_same_table = present.source == request.choices.source
            if present == request.choices or (is_same_table and present.place == "take"):
                self._downloads.append(Request(present, request.file))
            else:
                lost.append(request.file)
        return f"The review changed, so {', '.join(lost)} was not downloaded." if lost else ""

    def use(self, control: Control, sent: str) -> None:
        """Act on a control that the user has used, for which the browser ``sent`` some text."""
        if control.file == TEMPLATE:
            self._deliver(Upload(TEMPLATE, template()))
        elif control.file == BUNDLE:
            self._hand_over(self.choices, Upload(BUNDLE, as_archive(self.choices.to_save())))
            self._redraw()
        elif control.file == REOPEN:
            self.begin(open_project(str(self.choices.recipe.path)))
        elif control.file in (RESUME, DISCARD):
            work = self.shelf.take(control.key.about)
            if work is not None and control.file == RESUME:
                self.begin(Opened(work.at("confirm") if work.place == "open" else work))
            self._redraw()
        elif control.file:
            request = Request(self.choices, control.file)
            if request not in self._downloads:
                self._downloads.append(request)
            self.choose(self.choices)
        else:
            self._change(control, sent)

    def _change(self, control: Control, sent: str) -> None:
        """Apply a control's new value, and record the control in case an error follows."""
        try:
            choices = control.used(self.choices, sent)
        except DataError as error:
            raise DataError(Message(f"“{control.label}”: ", message_of(error))) from error
        if choices.place == self.choices.place and choices != self.choices:
            if self.changes is not None:
                self.changes = self.changes._replace(labels=(*self.changes.labels, control.label))
            elif self.answer is not None and not self.answer.error:
                self.changes = Changes((control.label,), self.choices, self.answer.table)
        self._move_on(choices)

    def _move_on(self, choices: Choices) -> None:
        """Adopt new choices, after shelving any unsaved review that they leave behind."""
        if self.choices.earlier is not None:
            is_left_behind = choices == as_new_review(self.choices)
        else:
            is_left_behind = choices.source != self.choices.source and choices.earlier is None
        if is_left_behind:
            self.shelve()
        self.choose(choices)

    def _hand_over(self, choices: Choices, file: Upload) -> None:
        """Send ``file`` to the browser.

        If there is no project file, a download that holds the project counts as saving ``choices``.
        """
        if file.name in (BUNDLE, ARCHIVE) and choices.recipe.path is None:
            self.saved = self.saved._replace(recipe=choices.to_save())
        self._deliver(file)

    def refuse(self, problem: str) -> None:
        """Show ``problem`` on the page, as the reason why an action was not carried out."""
        self.problem = problem
        self._redraw()

    def cancel(self) -> None:
        """Drop the waiting downloads, and have the work under way stopped."""
        self._downloads.clear()
        self.is_cancelled = True
        self._redraw()

    def close(self) -> None:
        """Stop the tab's worker, when the browser has gone."""
        self.is_cancelled = True
        if self._worker is not None:
            self._worker.stop()

    def _wanted(self) -> Request | None:
        """Return the next request to work on, with downloads first, or None if there is none."""
        if self.is_cancelled:
            return None
        if self._downloads:
            return self._downloads[0]
        if self.choices.place == "open" or self.answer is not None:
            return None
        return Request(self.choices)

    def _carry_on(self) -> None:
        """Take note of any answer for the present choices, start the next request, and redraw."""
        if (answer := self.answer) is not None:
            self.latest, self.latest_place = answer, self.choices.place
            if not answer.error:
                self.changes = None
            if answer.check is not None:
                self.readable = self.choices.source
        if self._task is None and (request := self._wanted()) is not None:
            self._task = asyncio.create_task(self._work(request))
        self._redraw()

    def _is_worth_finishing(self, request: Request, stages: list[str], seconds: float) -> bool:
        """Return whether work on ``request``, which has taken ``seconds``, should go on."""
        if self.is_cancelled:
            return False
        if request == self._wanted() or seconds < _GRACE:
            return True
        # Every view needs the main fits, so they go on if only the view has changed.
        return FITTING in stages and request.choices.at("") == self.choices.at("")

    async def _work(self, request: Request) -> None:
        """Send ``request`` to the worker, show its progress, and keep or deliver the answer."""
        start = time.monotonic()

        def goes_on(stages: list[str]) -> bool:
            seconds = time.monotonic() - start
            doing = ", ".join(stages[1:][-2:]) or "Working"
            status = f"{doing} ({seconds:.0f} s)" if seconds > _NOTICED else ""
            if status and request.file:
                status = f"For {request.file}: {status}"
            if status != self.status:
                self.status = status
                self._redraw()
            return self._is_worth_finishing(request, stages, seconds)

        if self._worker is None or not self._worker.is_alive:
            self._worker = self._workers.take()
        answer = await self._worker.ask(request, goes_on)
        if request in self._downloads:
            self._downloads.remove(request)
            if answer is not None and answer.error:
                self.problem = answer.error
            elif answer is not None:
                self._hand_over(request.choices, Upload(request.file, answer.file))
        elif answer is not None and not request.file:
            self._answers[request.choices] = answer
            self._answers = dict(list(self._answers.items())[-_MOST_ANSWERS:])
        self._task, self.status = None, ""
        self._carry_on()
