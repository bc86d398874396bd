"""A document as a list of blocks, from which its HTML and Word forms are both made."""

from __future__ import annotations

import gc
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar, cast

import pandas as pd

from ..display import in_a_list, one_line
from ..errors import DataError, Notice, NotSupportedError, collecting, pass_on
from ..messages import for_report, message_of
from ..system.forks import map_on_cores
from .markdown import GAP, Passage, is_one_paragraph
from .pictures import Picture, Renderer, drawing_a_report
from .tables import TextTable, stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing

    from ..graphics.figure import JournalFigure

#: The lines of a forest plot, and the rows of traffic lights, that fit on a printed page.
FOREST_LINES, QUADAS_ROWS = 48, 38


class Heading(NamedTuple):
    text: str
    level: int
    anchor: str


class Paragraph(NamedTuple):
    text: str
    #: "", "finding" or "note".
    style: str
    #: The keys of the tables and figures to point to, once all have their numbers.
    see: list[str]


class Items(NamedTuple):
    texts: list[str]
    numbered: bool = False


class NumberedTable(NamedTuple):
    """``name`` is safe as a file's name, and paragraphs refer to the table by its ``key``."""

    number: str
    name: str
    content: TextTable
    note: str
    key: str


class Undrawn(NamedTuple):
    """A figure that is still to be drawn. ``draw`` returns it, or the pages that continue it."""

    draw: Callable[[], Drawing | Sequence[Drawing]]
    caption: str
    key: str


class _Drawn(NamedTuple):
    """The pages of a figure, or the reason why the model cannot give it."""

    pages: list[Picture]
    refusal: str
    notices: list[Notice]


class Figure(NamedTuple):
    """One page of a numbered figure. ``stem`` is its file's name."""

    number: str
    name: str
    stem: str
    caption: str
    continued: bool
    picture: Picture
    key: str


Block: TypeAlias = Heading | Paragraph | Passage | Items | NumberedTable | Undrawn | Figure
Kind = TypeVar("Kind", bound=Block)


def slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[a-z0-9]+", plain.lower()))[:48].strip("_")


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number, alone or with its interval."""
    number = r"[<>+−-]?(\d[\d.,e+-]*|inf|∞)%?"
    return bool(re.fullmatch(rf"{number}( \(.*\d.*\)| to \S+)?[*†‡§‖¶]?", cell))


def _run_of(kind: str, numbers: list[str]) -> str:
    """As in "Table 2" or "Figures S1 to S4"."""
    if len(numbers) == 1:
        return f"{kind} {numbers[0]}"
    prefix, first = numbers[0].rstrip("0123456789"), int(numbers[0].lstrip("S"))
    if len(numbers) > 2 and numbers == [f"{prefix}{first + i}" for i in range(len(numbers))]:
        return f"{kind}s {numbers[0]} to {numbers[-1]}"
    return f"{kind}s {in_a_list(numbers)}"


def _not_shown(error: Exception) -> str:
    return f"Not shown: {for_report(message_of(error))}"


def _draw(figure: Undrawn, renderer: Renderer) -> _Drawn:
    gc.collect(1)  # the last figure refers to itself, so only a search for garbage frees it
    with collecting() as notices:
        try:
            drawing = figure.draw()
        except (NotSupportedError, DataError) as error:
            return _Drawn([], _not_shown(error), notices)
        pages = drawing if isinstance(drawing, Sequence) else [drawing]
        pictures = [renderer.take(cast("JournalFigure", page)) for page in pages]
    return _Drawn(pictures, "", notices)


class Document:
    """Sections add blocks. Then ``draw_figures`` makes the pictures, and ``finish`` the references.

    Attributes
    ----------
    supplement
        Where to put what is not for the main text: the document itself, unless it is given one.
    files
        By name, each table's unrounded numbers; or its text, if it has no others.
    passages
        What the authors wrote, by the mark of the gap that each fills. The supplement shares them.
    for_authors
        The list of notes that the authors will delete before they submit, if there is one.
    """

    def __init__(self, title: str, subtitle: str) -> None:
        self.title, self.subtitle = one_line(title), one_line(subtitle)
        self.alerts: list[str] = []
        self.blocks: list[Block] = []
        #: What earlier sections have shown, for the methods to describe.
        self.topics: set[str] = set()
        self.supplement = self
        self.files: dict[str, pd.DataFrame | TextTable] = {}
        self.passages: dict[str, Passage] = {}
        self.for_authors: Items | None = None
        self._prefix = ""
        #: The paragraphs that point to whatever is added now.
        self._citing: list[Paragraph] = []
        #: The key of every table and figure, including figures that the model then refused.
        self._keys: set[str] = set()
        #: The question that blocks are now about: its name in the table, and its name in print.
        self._question = self._printed_question = ""
        #: The numbers of the questions' tables, by a table's name and then by question.
        self._files_by_question: dict[str, dict[str, pd.DataFrame | TextTable]] = {}

    def add_supplement(self) -> None:
        self.supplement = Document(f"Supplement: {self.title}", self.subtitle)
        self.supplement._prefix, self.supplement.files = "S", self.files
        self.supplement._citing, self.supplement._keys = self._citing, self._keys
        self.supplement.passages = self.passages

    @property
    def parts(self) -> list[Document]:
        return [self] if self.supplement is self else [self, self.supplement]

    def every(self, kind: type[Kind]) -> list[Kind]:
        return [block for block in self.blocks if isinstance(block, kind)]

    def gap_marks(self) -> list[str]:
        """Return the mark of each gap in the document and its supplement, once and in order."""
        texts = []
        for part in self.parts:
            for block in part.blocks:
                if isinstance(block, Paragraph):
                    texts.append(block.text)
                elif isinstance(block, Passage):
                    texts.append(block.mark)
                elif isinstance(block, NumberedTable):
                    texts += [*(cell for row in block.content.body for cell in row), block.note]
        return list(dict.fromkeys(mark for text in texts for mark in GAP.findall(text)))

    @contextmanager
    def about(self, question: str, printed: str) -> Iterator[None]:
        """Add the blocks of one question, whose name then begins each title and caption.

        Headings go one level down. In ``files``, the questions' tables of one name are stacked.
        """
        whole, of_question = self.files, dict[str, pd.DataFrame | TextTable]()
        for part in self.parts:
            part._question, part._printed_question, part.files = question, printed, of_question
        yield
        for part in self.parts:
            part._question, part._printed_question, part.files = "", "", whole
        for name, table in of_question.items():
            self._files_by_question.setdefault(name, {})[question] = table
            whole[name] = stacked(self._files_by_question[name])

    def key(self, name: str) -> str:
        """Return the key by which a paragraph refers to one of the present question's tables."""
        return f"{name} | {self._question}" if self._question else name

    def _titled(self, text: str) -> str:
        return f"{self._printed_question}: {text}" if self._question else text

    def once(self, text: str) -> str:
        """Return a general remark the first time that it is wanted, and afterwards a blank."""
        if text in self.topics:
            return ""
        self.topics.add(text)
        return text

    def heading(self, text: str, level: int = 1) -> None:
        """A heading that nothing has followed gives way to the next."""
        if self._question:
            level += 1
        while self.blocks and isinstance(last := self.blocks[-1], Heading) and last.level >= level:
            self.blocks.pop()
        self.blocks.append(Heading(one_line(text), level, f"section{len(self.blocks)}"))

    def say(self, text: str, style: str = "") -> Paragraph:
        """Add a paragraph, unless it is blank."""
        paragraph = Paragraph(one_line(text), style, [])
        if paragraph.text:
            self.blocks.append(paragraph)
        return paragraph

    @contextmanager
    def cited_by(self, paragraph: Paragraph) -> Iterator[None]:
        """Point a paragraph to each table and figure that is added in this block."""
        self._citing.append(paragraph)
        try:
            yield
        finally:
            self._citing.pop()

    def _register(self, key: str) -> None:
        self._keys.add(key)
        for paragraph in self._citing:
            paragraph.see.append(key)

    def items(self, texts: Sequence[str], numbered: bool = False) -> Items:
        items = Items(list(map(one_line, texts)), numbered)
        self.blocks.append(items)
        return items

    def table(
        self,
        content: TextTable,
        name: str = "",
        note: str = "",
        frame: pd.DataFrame | TextTable | None = None,
    ) -> None:
        if not content.body:
            return
        number = f"{self._prefix}{len(self.every(NumberedTable)) + 1}"
        key = self.key(name or content.title)
        name = slug(name or content.title) or "table"
        if self._question:
            title = self._titled(content.title)
            content = TextTable(title, content.header, content.body, content.headings)
        while name in self.files:
            name += f"_{number}"
        self.files[name] = content if frame is None else frame
        self._register(key)
        self.blocks.append(NumberedTable(number, name, content, one_line(note), key))

    def figure(
        self, draw: Callable[[], Drawing | Sequence[Drawing]], caption: str, name: str
    ) -> None:
        """Add a figure, which ``draw`` will make once the whole document is built."""
        self._register(self.key(name))
        self.blocks.append(Undrawn(draw, one_line(self._titled(caption)), self.key(name)))

    def _add_pages(self, figure: Undrawn, pages: Sequence[Picture]) -> None:
        count = len({earlier.number for earlier in self.every(Figure)}) + 1
        name, number = slug(figure.key), f"{self._prefix}{count}"
        for i, picture in enumerate(pages):
            stem = f"figure_{self._prefix}{count:02}_{name}"
            if len(pages) > 1:
                stem += f"_page_{i + 1}"
            self.blocks.append(
                Figure(number, name, stem, figure.caption, i > 0, picture, figure.key)
            )

    def draw_figures(self, renderer: Renderer) -> None:
        """Replace each undrawn figure by its numbered pages, or by the reason why it has none."""
        figures = [figure for part in self.parts for figure in part.every(Undrawn)]
        with drawing_a_report():
            drawn = iter(map_on_cores(partial(_draw, renderer=renderer), figures, "Figures"))
        for part in self.parts:
            blocks, part.blocks = part.blocks, []
            for block in blocks:
                if isinstance(block, Undrawn):
                    pages, refusal, notices = next(drawn)
                    part._add_pages(block, pages)
                    part.say(refusal, "note")
                    pass_on(notices)
                else:
                    part.blocks.append(block)

    def _pointers(self, keys: Sequence[str]) -> list[str]:
        """Return the references to some tables and figures, such as "Table 2" and "Figure S1"."""
        tables = [
            t.number for part in self.parts for t in part.every(NumberedTable) if t.key in keys
        ]
        figures = [f.number for part in self.parts for f in part.every(Figure) if f.key in keys]
        kinds = {"Table": tables, "Figure": list(dict.fromkeys(figures))}
        pointers = [_run_of(kind, numbers) for kind, numbers in kinds.items() if numbers]
        for key in keys:
            if key not in self._keys:
                bug = f"The report refers to {key!r}, which it lacks. This is a bug."
                warnings.warn(bug, RuntimeWarning, stacklevel=1)
                pointers.append("Table ??")
        return pointers

    def _divided(self, block: Block) -> list[Block]:
        """Divide a paragraph around any passage that has paragraphs or lists of its own."""
        if not isinstance(block, Paragraph):
            return [block]
        blocks: list[Block] = []
        text = ""
        for part in GAP.split(block.text):
            passage = self.passages.get(part)
            if passage is None or passage.is_phrase or is_one_paragraph(passage):
                text += part
            else:
                blocks += [block._replace(text=text.strip()), passage]
                text = ""
        blocks.append(block._replace(text=text.strip()))
        return [each for each in blocks if not isinstance(each, Paragraph) or each.text]

    def finish(self) -> None:
        """Point paragraphs to their tables and figures, and set out the authors' longer passages.

        An empty last section is dropped.
        """
        for part in self.parts:
            while part.blocks and isinstance(part.blocks[-1], Heading):
                part.blocks.pop()
            for i, block in enumerate(part.blocks):
                if isinstance(block, Paragraph) and (pointers := self._pointers(block.see)):
                    if block.text.endswith((").", "]")):
                        text = f"{block.text} See {' and '.join(pointers)}."
                    else:
                        text = f"{block.text.removesuffix('.')} ({'; '.join(pointers)})."
                    part.blocks[i] = Paragraph(text, block.style, [])
            part.blocks = [each for block in part.blocks for each in self._divided(block)]

    @contextmanager
    def if_possible(self) -> Iterator[None]:
        """What a model cannot give is replaced by the reason."""
        try:
            yield
        except (NotSupportedError, DataError) as error:
            self.say(_not_shown(error), "note")


#: Adds its heading, tables and figures to a document.
Section: TypeAlias = Callable[[Document], None]


def caption_of(figure: Figure) -> str:
    return "(continued)" if figure.continued else figure.caption
