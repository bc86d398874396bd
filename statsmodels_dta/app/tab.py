"""The state of one browser tab, and the order in which its work is done."""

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

#: Seconds: for which work that is no longer wanted may go on, as stopping it loses the fits; and
#: after which work is shown to be under way.
_GRACE, _NOTICED = 3.0, 0.4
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
    """The controls that were used since the last answer without an error, and how things stood."""

    labels: tuple[str, ...]
    before: Choices
    table: Overview


class Tab:
    """
    Attributes
    ----------
    latest
        The last answer on show, from which the controls are drawn while another is awaited.
    readable
        The last source that could be read.
    shelf
        Unsaved work, of a tab that was closed or that another review took the place of.
    changes
        What an error would be due to, if that is known.
    is_fresh
        Whether its user has yet to do anything.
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
        """For the present choices, if it has come."""
        return self._answers.get(self.choices)

    @property
    def is_unsaved(self) -> bool:
        return is_unsaved(self.choices, self.saved)

    def choose(self, choices: Choices) -> None:
        if choices.source != self.choices.source:
            self.latest, self.latest_place, self.changes = Answer(), "", None
        if choices.is_asking and choices.place != "open":
            choices = choices.at("confirm")
        self.problem, self.is_cancelled = self._renew_downloads(choices), False
        self.choices, self.saved = choices, save(choices, self.saved)
        self._carry_on()

    def begin(self, project: Opened) -> None:
        """Any unsaved work that gives way can be taken up again."""
        self.shelve()
        self.saved, self.changes = project.saved, None
        self.choose(project.choices)

    def shelve(self) -> None:
        if self.is_unsaved:
            self.shelf.put(detached(self.choices))

    def take_up_edits(self) -> None:
        """Look whether another program has changed the review's files."""
        choices, self.saved = with_edits(self.choices, self.saved)
        if choices != self.choices:
            self.choose(choices)

    def open(self, files: Sequence[Upload]) -> None:
        """A table; or a project, for which no path is ever read."""
        if (recipe := from_uploads(files)) is None:
            self._move_on(with_source(self.choices, Source(tuple(files))))
        else:
            self.begin(opened(recipe))

    def add_judgements(self, file: Upload) -> None:
        self.choose(with_dropped_judgements(self.choices, file))

    def _renew_downloads(self, choices: Choices) -> str:
        """A manuscript follows the choices. Says which downloads could not."""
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
        """Take some choices, and shelve any unsaved review that they leave behind."""
        if self.choices.earlier is not None:
            is_left_behind = choices == as_new_review(self.choices)
        else:
            is_left_behind = choices.source != self.choices.source and choices.earlier is None
        if is_left_behind:
            self.shelve()
        self.choose(choices)

    def _hand_over(self, choices: Choices, file: Upload) -> None:
        if file.name in (BUNDLE, ARCHIVE) and choices.recipe.path is None:
            self.saved = self.saved._replace(recipe=choices.to_save())
        self._deliver(file)

    def refuse(self, problem: str) -> None:
        self.problem = problem
        self._redraw()

    def cancel(self) -> None:
        self._downloads.clear()
        self.is_cancelled = True
        self._redraw()

    def close(self) -> None:
        self.is_cancelled = True
        if self._worker is not None:
            self._worker.stop()

    def _wanted(self) -> Request | None:
        if self.is_cancelled:
            return None
        if self._downloads:
            return self._downloads[0]
        if self.choices.place == "open" or self.answer is not None:
            return None
        return Request(self.choices)

    def _carry_on(self) -> None:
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
        if self.is_cancelled:
            return False
        if request == self._wanted() or seconds < _GRACE:
            return True
        # Every view needs the main fits, so they go on if only the view has changed.
        return FITTING in stages and request.choices.at("") == self.choices.at("")

    async def _work(self, request: Request) -> None:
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
