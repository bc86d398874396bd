"""The work that a tab asks for. It runs in that tab's own process, which remembers the last."""

import io
import traceback
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

from .. import datasets
from ..documents.document import Block, Document, Figure
from ..documents.pictures import Renderer
from ..errors import DTAWarning, quietly, recorded
from ..extraction.check import TableCheck
from ..extraction.grades import read_grades
from ..extraction.table import Table
from ..manuscript.of_review.draft import Draft
from ..manuscript.of_review.notes import Origin
from ..manuscript.parts.grade import grade_frame
from ..manuscript.parts.paper import median_prevalence
from ..messages import message_of
from ..review.folder import DPI, as_csv, files_of
from ..review.review import analyses_of
from ..system.progress import Progress
from .advice import in_words
from .choices import Choices
from .forms import Known
from .overview import Overview, as_grid, read_columns, unread_columns
from .preview import Grid, Preview, preview_of
from .recipe import Recipe, for_reading, with_analyses, with_roles
from .repeat import GRADE_FILE, Repeat, repeat
from .views import VIEWS, Scene

Value = TypeVar("Value")

ARCHIVE, SCRIPT = "review.zip", "repeat_review.py"
FITTING = "Fitting each test"


class Request(NamedTuple):
    """For what is shown at the place of the ``choices``; or for a ``file`` to download there."""

    choices: Choices
    file: str = ""


@dataclass
class Answer:
    """As much as was found before any ``error``."""

    table: Overview = Overview()
    grid: Grid = Grid()
    check: TableCheck | None = None
    prevalence: str = ""
    blocks: Sequence[Block] = ()
    warnings: list[str] = field(default_factory=list)
    repeat: Repeat | None = None
    file: bytes = b""
    error: str = ""


class _Last(Generic[Value]):
    """Keeps a value until what it was made from changes."""

    def __init__(self) -> None:
        self.kept: tuple[object, Value] | None = None

    def get(self, made_from: object, make: Callable[[], Value]) -> Value:
        if self.kept is None or self.kept[0] != made_from:
            self.kept = made_from, make()
        return self.kept[1]


class _Read(NamedTuple):
    data: Table
    notes: list[str]


class _Understood(NamedTuple):
    recipe: Recipe
    data: Table
    check: TableCheck


def _read(recipe: Recipe) -> _Read:
    with quietly(), recorded() as notes:
        data = recipe.read()
    return _Read(data, notes)


def _check(recipe: Recipe, read: _Read) -> TableCheck:
    with quietly():
        with recorded() as selected:
            recipe.rows(read.data)
        check = recipe.check(read.data)
    return replace(check, notes=list(dict.fromkeys([*read.notes, *selected, *check.notes])))


def _draft(recipe: Recipe, data: Table) -> Draft:
    with quietly(), Progress().stage(FITTING):  # the views give each reason
        return Draft.of(analyses_of(recipe.analyse(data)))


def _folder(recipe: Recipe, data: Table, check: TableCheck) -> dict[str, bytes]:
    source = {
        "Command": repeat(recipe, data.frame).command,
        **recipe.source.record(datasets.citation),
    }
    with quietly():
        review = recipe.analyse(data)
        return files_of(analyses_of(review), review.title, Origin(check, source, in_words))


def _zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


class Desk:
    def __init__(self) -> None:
        self._previews, self._judged = _Last[list[Preview]](), _Last[list[str]]()
        self._read, self._check = _Last[_Read](), _Last[TableCheck]()
        self._draft, self._folder = _Last[Draft](), _Last[dict[str, bytes]]()

    def answer(self, request: Request) -> Answer:
        answer = Answer()
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DTAWarning)
                self._fill(answer, request)
            ours = (message_of(w.message) for w in caught if issubclass(w.category, DTAWarning))
            answer.warnings = list(dict.fromkeys(ours))
        except (ValueError, OSError, ImportError) as error:
            answer.error = message_of(error)
        except MemoryError:
            answer.error = "There is not enough memory. Use fewer tests, covariates or rows."
        except Exception as error:  # a fault of ours must not cost the user their choices
            traceback.print_exc()
            answer.error = (
                f"The program failed here ({type(error).__name__}). The details are in the window "
                "from which it was started."
            )
        return answer

    def _understand(self, answer: Answer, choices: Choices) -> _Understood:
        """Each step leaves in the answer what is known so far, in case the next one fails."""
        how = choices.get("encoding") or None, choices.get("delimiter") or None
        files, judgements = choices.source.files, choices.judgements
        previews = self._previews.get((files, how), lambda: [preview_of(f, *how) for f in files])
        judged = self._judged.get(
            judgements, lambda: list(preview_of(judgements).sheets) if judgements else []
        )
        reading, sheets = for_reading(choices, previews), previews[0].sheets
        answer.grid = sheets[[*choices.ticked("sheet", sheets), previews[0].likeliest][0]]
        answer.table = Overview(list(sheets), judged, unread_columns(answer.grid, choices))
        read, in_file = self._read.get(reading, lambda: _read(reading)), answer.grid.header
        frame = read.data.frame
        answer.grid = as_grid(frame)
        answer.table = answer.table._replace(columns=read_columns(frame, in_file, choices, None))
        recipe = with_roles(reading, choices, frame, judged)
        answer.check = check = self._check.get(recipe, lambda: _check(recipe, read))
        answer.table = answer.table._replace(
            columns=read_columns(frame, in_file, choices, check),
            tests=list(check.tests),
            most_studied=max(check.tests, key=check.tests.__getitem__),
            studies=list(check.rows["study"][check.rows["used"]].unique()),
            characteristics=check.characteristics,
            is_judged=check.quadas_tool is not None,
        )
        return _Understood(recipe, read.data, check)

    def _fill(self, answer: Answer, request: Request) -> None:
        choices, file = request
        understood, data, check = self._understand(answer, choices)
        if choices.place == "confirm":
            return
        recipe = with_analyses(understood, choices, data.frame, check)
        if choices.place in VIEWS:
            self._view(answer, request, self._shown(recipe, data), recipe)
            return
        answer.repeat = repeat(recipe, data.frame)
        if file == SCRIPT:
            answer.file = answer.repeat.script.encode()
        elif file == GRADE_FILE:
            answer.file = as_csv(grade_frame(self._shown(recipe, data).paper))
        elif file:
            files = self._folder.get(recipe, lambda: _folder(recipe, data, check))
            answer.file = _zipped(files) if file == ARCHIVE else files[file]

    def _shown(self, recipe: Recipe, data: Table) -> Draft:
        """The prevalences and the judgements are put in without fitting again."""
        fitted = recipe.for_fits()
        draft = self._draft.get(fitted, lambda: _draft(fitted, data))
        paper = replace(
            draft.paper,
            prevalences=list(
                dict.fromkeys(recipe.review.get("prevalence", draft.paper.prevalences))
            ),
            grades=read_grades(recipe.review.get("grade"), draft.paper.tests),
        )
        return replace(draft, paper=paper)

    def _view(self, answer: Answer, request: Request, draft: Draft, recipe: Recipe) -> None:
        choices, file = request
        answer.prevalence = f"{round(100 * median_prevalence(draft.plan.rows), 6):g}"
        stem, _, form = file.rpartition(".")
        document = Document("", "", None if form == "csv" else Renderer([form or "svg"], DPI))
        scene = Scene(draft, Known(choices, answer.table), recipe.review.get("without", ()))
        VIEWS[choices.place].build(document, scene)
        document.finish()
        if not file:
            answer.blocks = document.blocks
        elif form == "csv":
            answer.file = as_csv(document.files[stem])
        else:
            (figure,) = [figure for figure in document.every(Figure) if figure.stem == stem]
            answer.file = figure.picture.forms[form]
