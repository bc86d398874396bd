"""Do the work that a browser tab asks for: read its table, fit its models and draw its results.

This runs in the tab's own worker process, which keeps its latest results so that a small change
repeats little. ``Choices`` holds the user's *recipe*, which is the review's files and keywords, and
the *place*, which is the step or view on show. A ``Plan`` is the checked table and options.
``Analyses`` carries out the plan's *jobs* as they are needed, and keeps their results as *records*.
A *gap* is a part of the manuscript that only the authors can write.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

from .. import datasets
from ..declarations import Job, Topic
from ..documents.document import Block, Document, Figure, Paragraph
from ..documents.pictures import Renderer
from ..errors import USER_ERRORS, DTAWarning, collecting, quietly, report_bug
from ..extraction.check import TableCheck
from ..extraction.repeats import threshold_columns
from ..extraction.selection import BY_NAME
from ..extraction.sheets.layout import Wanted
from ..manuscript.of_review import passages
from ..manuscript.of_review.notes import ReviewSource
from ..manuscript.of_review.sections import manuscript
from ..manuscript.parts.paper import Paper
from ..messages import message_of
from ..options import KEYS, keys_of
from ..results.review.changes import Update
from ..results.review.plan import Plan, usual_prevalences
from ..results.review.record import Kind
from ..results.review.tables import summaries_of
from ..review.analyses.analyses import Analyses
from ..review.folder import DPI, as_csv, files_of
from ..review.project.earlier import files_in
from ..review.project.recipe import READ, Read, Recipe, as_for_review
from ..review.project.zips import zipped
from ..review.update.comparing import update_since
from ..review.update.results import results_of
from ..system.progress import Progress
from . import roles
from .advice import in_words
from .choices import Choices
from .overview import (
    Overview,
    ReviewState,
    as_grid,
    left_out_rows,
    read_columns,
    subgroup_levels,
    tests_by_question,
    unread_columns,
    with_filters,
)
from .percentages import check_percentages
from .preview import Grid, Preview, preview_of
from .views import VIEWS, Scene

Value = TypeVar("Value")

#: The name of the download that holds the review's whole folder.
ARCHIVE = "review.zip"
#: The name of the stage of progress in which the main models are fitted.
FITTING = "Fitting each test"
#: The keywords that decide how the table is read.
_READ = (*READ, "where", "exclude")
#: The keywords that decide which rows are used and what each column means.
_UNDERSTOOD = (*keys_of(Topic.READING, Topic.ROWS, Topic.ROLES), "at")


class Request(NamedTuple):
    """What a tab asks of its worker."""

    #: The tab's choices, whose place says which step or view is wanted.
    choices: Choices
    #: The name of a file to download from that place, or "" for the contents of the page.
    file: str = ""


@dataclass
class Answer:
    """The reply to a ``Request``. After an error, it holds whatever had been found until then."""

    #: What the controls need to know of the table.
    table: Overview = Overview()
    #: The table's cells, as text.
    grid: Grid = Grid()
    #: The report on how the table was understood, or None if it could not be.
    check: TableCheck | None = None
    #: The studies' median prevalence as a percentage, or "" if there is none.
    prevalence: str = ""
    #: The headings, paragraphs, tables and figures to show.
    blocks: Sequence[Block] = ()
    #: The package's warnings, each given once.
    warnings: list[str] = field(default_factory=list)
    #: The contents of the file that was asked for.
    file: bytes = b""
    #: The message of the error that stopped the work, or "".
    error: str = ""


class _Last(Generic[Value]):
    """A cache of one value, which is kept until the inputs that it was made from change."""

    def __init__(self) -> None:
        self.kept: tuple[object, Value] | None = None

    def get(self, made_from: object, make: Callable[[], Value]) -> Value:
        """Return the kept value if ``made_from`` is as before, or else call ``make``."""
        if self.kept is None or self.kept[0] != made_from:
            self.kept = made_from, make()
        return self.kept[1]


def _stale(before: Recipe, now: Recipe) -> list[Job]:
    """Return the jobs that must be repeated, because the recipes differ in something they use."""
    stale = []
    for job in Job:
        keys = [name for name, key in KEYS.items() if job in key.invalidates]
        if before.only(keys) != now.only(keys):
            stale.append(job)
    return stale


def bug_in_the_app() -> str:
    """Print the traceback of the error being handled, and return the message for the page."""
    return (
        f"The program failed here. {report_bug()} Please report it, with the traceback in the "
        "window from which the app was started."
    )


class Responder:
    """The object that answers one tab's requests, and keeps each step's last result for reuse."""

    def __init__(self) -> None:
        self._previews, self._judged = _Last[list[Preview]](), _Last[list[str]]()
        self._read, self._check, self._plan = _Last[Read](), _Last[TableCheck](), _Last[Plan]()
        self._folder, self._update = _Last[dict[str, bytes]](), _Last[Update]()
        self._analysed: tuple[Recipe, Analyses] | None = None

    def answer(self, request: Request) -> Answer:
        """Return the answer to ``request``. Any error is put in the answer, and is not raised."""
        answer = Answer()
        try:
            with collecting() as notices:
                self._fill(answer, request)
            dta_warnings = (
                message for message, category in notices if issubclass(category, DTAWarning)
            )
            answer.warnings = list(dict.fromkeys(dta_warnings))
        except USER_ERRORS as error:
            answer.error = message_of(error)
        except MemoryError:
            answer.error = "There is not enough memory. Use fewer tests, covariates or rows."
        except Exception:  # a fault of ours must not cost the user their choices
            answer.error = bug_in_the_app()
        return answer

    def _look(self, answer: Answer, choices: Choices) -> None:
        """Put a preview of the first file in ``answer``, to be shown even if it cannot be read."""
        reading = choices.recipe.reading()
        how = reading.encoding, reading.delimiter
        files, judgements = choices.source.files, choices.recipe.judgements
        previews = self._previews.get((files, how), lambda: [preview_of(f, *how) for f in files])
        judged = self._judged.get(
            judgements, lambda: list(preview_of(judgements).sheets) if judgements else []
        )
        sheets = previews[0].sheets
        wanted = [name for name in choices.listed("sheet") if name in sheets]
        answer.grid = grid = sheets[[*wanted, previews[0].likeliest][0]]
        columns = unread_columns(grid, choices)
        answer.table = Overview(
            sheets=list(sheets),
            judgement_sheets=judged,
            columns=columns,
            unread=columns,
            has_counts=Wanted((), roles.of_reading(choices)).score(grid.header) == 1,
            written=choices.recipe.written() if choices.place == "confirm" else (),
        )

    def _understand(self, answer: Answer, choices: Choices) -> Read:
        """Read and check the table, describe it in ``answer``, and return what was read.

        Each step adds its findings to the answer at once, in case the next step fails.
        """
        self._look(answer, choices)
        reading, recipe = choices.recipe.only(_READ), choices.recipe.only(_UNDERSTOOD)
        with recipe.advising(as_for_review):
            read, in_file = self._read.get(reading, reading.read), answer.grid.header
        frame = read.table.frame
        answer.grid, columns = as_grid(read.table), read_columns(frame, in_file, choices, None)
        answer.table = answer.table._replace(columns=columns, has_counts=True)
        answer.table = with_filters(answer.table, answer.grid, choices)
        answer.check = check = self._check.get(recipe, lambda: recipe.understand(read)[1])
        answer.grid = answer.grid._replace(left_out=left_out_rows(check, choices))
        rows = check.rows[check.rows["used"] | (check.rows["reason"] == BY_NAME)]
        answer.table = answer.table._replace(
            columns=read_columns(frame, in_file, choices, check),
            tests=list(check.tests),
            measures=check.measures,
            most_studied=max(check.tests, key=check.tests.__getitem__),
            studies=list(rows["study"].unique()),
            characteristics=check.characteristics,
            has_thresholds=bool(check.roles["threshold"] or threshold_columns(frame)),
            levels=subgroup_levels(answer.grid, choices),
            questions=tests_by_question(check),
            test_column=check.roles["test"] or "",
            question_column=check.roles.get("by") or "",
            citation=check.roles.get("citation") or "",
            is_judged=check.quadas_tool is not None,
        )
        return read

    def _fill(self, answer: Answer, request: Request) -> None:
        """Fill ``answer`` with what the request's place shows, or with the requested file."""
        (choices, file), recipe = request, request.choices.recipe
        with quietly():
            read = self._understand(answer, choices)
            if choices.place == "confirm":
                return
            check_percentages(choices)
            # Counts of the flow that do not yet add up stop only the manuscript.
            planned = recipe if choices.place in ("take", "text") else recipe.setting("flow", None)
            plan = self._plan.get(planned, lambda: planned.plan(read))
        if choices.place in VIEWS:
            self._view(answer, request, self._analyses(planned, plan))
        elif choices.place == "text":
            self._find_gaps(answer, recipe, self._analyses(planned, plan))
        elif file:
            saved = choices.to_save()
            files = self._folder.get(saved, lambda: self._files(saved, read))
            answer.file = zipped(files) if file == ARCHIVE else files[file]

    def _analyses(self, recipe: Recipe, plan: Plan) -> Analyses:
        """Return the analyses of ``plan``, keeping each earlier record that is still valid."""
        if self._analysed is None:
            analyses = Analyses(plan)
        else:
            before, earlier = self._analysed
            analyses = earlier.replanned(plan, _stale(before, recipe))
        self._analysed = recipe, analyses
        return analyses

    def _files(self, recipe: Recipe, read: Read) -> dict[str, bytes]:
        """Run the whole review, and return the contents of each file of its folder, by name."""
        with quietly():
            plan, check = recipe.understand(read)
            origin = ReviewSource(check, recipe.source.record(datasets.citation), in_words)
            return files_of(self._analyses(recipe, plan), recipe, origin).files

    def _find_gaps(self, answer: Answer, recipe: Recipe, analyses: Analyses) -> None:
        """Put the manuscript's gaps in ``answer``, with notes on what is left to do.

        The manuscript is composed, without its figures, to learn which gaps it has.
        """
        with Progress().stage(FITTING):
            paper = Paper(analyses.plan, analyses.records(*Job))
        update, text = None, recipe.authors_text
        if (earlier := recipe.earlier) is not None:
            update = self._update.get(
                replace(recipe, authors_text=""),
                lambda: update_since(
                    files_in(earlier), analyses, results_of(paper.records, paper.alpha)
                ),
            )
        with quietly():
            document = manuscript(
                paper, None, ReviewSource(TableCheck(), {}), text, update
            ).unprinted()
        filling = passages.filling_of(document, paper, text)
        answer.table = answer.table._replace(gaps=filling.gaps)
        notes = [passages.gaps_remaining(len(filling.open_gaps))]
        notes += passages.things_to_check(document, filling, paper, update)
        answer.blocks = [Paragraph(note, "", []) for note in notes]

    def _view(self, answer: Answer, request: Request, analyses: Analyses) -> None:
        """Put one view's blocks in ``answer``, or the file of one of its tables or figures."""
        choices, file = request
        question = ReviewState(choices, answer.table).question
        (plan,) = [part for part in analyses.plan.parts if part.question == question]
        with Progress().stage(FITTING):
            findings = summaries_of(analyses.of_question(question), Kind.MAIN)
        thresholds = {
            test: [f.threshold for f in findings if f.test == test and f.threshold is not None]
            for test in plan.margins
        }
        answer.table = answer.table._replace(thresholds=thresholds)
        for median in usual_prevalences(plan.rows):
            answer.prevalence = f"{round(100 * median, 6):g}"
        stem, _, form = file.rpartition(".")
        view, document = VIEWS[choices.place], Document("", "")
        view.build(
            document,
            Scene(
                Paper(plan, analyses.of_question(question, *view.jobs)),
                ReviewState(choices, answer.table),
            ),
        )
        if form == "csv":
            answer.file = as_csv(document.files[stem])
            return
        document.draw_figures(Renderer([form or "svg"], DPI))
        document.finish()
        if file:
            (figure,) = [figure for figure in document.every(Figure) if figure.stem == stem]
            answer.file = figure.picture.forms[form]
        else:
            answer.blocks = document.blocks
