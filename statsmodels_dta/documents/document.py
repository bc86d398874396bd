"""Hold a document as a list of blocks, from which its HTML and Word forms are both made.

A *block* is a heading, paragraph, list, table, figure or passage. A *gap* is a mark such as
"[Authors: ...]" that stands for something only the authors can write, and a *passage* is what they
wrote for it. A table or figure has a *key*, by which paragraphs refer to it before it has a number.
A review may be divided into *questions*, each of which is analysed and reported separately.
"""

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

#: The lines of a forest plot, and the rows of QUADAS traffic lights, that fit on a printed page.
FOREST_LINES, QUADAS_ROWS = 48, 38


class Heading(NamedTuple):
    """The heading of a section."""

    #: The words of the heading.
    text: str
    #: 1 for a section, 2 for a subsection, and so on.
    level: int
    #: The name by which the table of contents links to the heading.
    anchor: str


class Paragraph(NamedTuple):
    """A paragraph of prose."""

    #: The text, on one line, which may hold gaps.
    text: str
    #: "" for ordinary prose, "finding" for a main result, or "note".
    style: str
    #: The keys of the tables and figures to refer to, once they all have their numbers.
    see: list[str]


class Items(NamedTuple):
    """A list with bullets or numbers."""

    #: The text of each item.
    texts: list[str]
    #: Whether the items are numbered, as references are.
    numbered: bool = False


class NumberedTable(NamedTuple):
    """A table in its place in a document."""

    #: The number as it is printed, such as "2" or "S1".
    number: str
    #: A name for the table that is safe as a file's name.
    name: str
    #: The title, header and cells.
    content: TextTable
    #: The text beneath the table.
    note: str
    #: The key by which paragraphs refer to the table.
    key: str


class Undrawn(NamedTuple):
    """A figure that is still to be drawn."""

    #: A function that returns the matplotlib figure, or a list of figures with one for each page.
    draw: Callable[[], Drawing | Sequence[Drawing]]
    #: The caption, without a number.
    caption: str
    #: The key by which paragraphs refer to the figure.
    key: str


class _Drawn(NamedTuple):
    """The outcome of trying to draw a figure."""

    #: A picture of each page, or an empty list if the figure was refused.
    pages: list[Picture]
    #: A sentence that says why the model cannot give the figure, or "" if it was drawn.
    refusal: str
    #: The warnings that arose in drawing, to be passed on.
    notices: list[Notice]


class Figure(NamedTuple):
    """One page of a numbered figure."""

    #: The number as it is printed, such as "2" or "S1".
    number: str
    #: The key, in a form that is safe as part of a file's name.
    name: str
    #: The name of this page's file, without an extension.
    stem: str
    #: The caption of the whole figure.
    caption: str
    #: Whether this is a page after the first.
    continued: bool
    #: The page in each of its file formats.
    picture: Picture
    #: The key by which paragraphs refer to the figure.
    key: str


Block: TypeAlias = Heading | Paragraph | Passage | Items | NumberedTable | Undrawn | Figure
Kind = TypeVar("Kind", bound=Block)


def slug(text: str) -> str:
    """Return ``text`` as a short name for a file, of lower-case ASCII words and underscores."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[a-z0-9]+", plain.lower()))[:48].strip("_")


def is_numeric(cell: str) -> bool:
    """Return whether a cell is a number, alone or with its interval or a footnote's sign."""
    number = r"[<>+−-]?(\d[\d.,e+-]*|inf|∞)%?"
    return bool(re.fullmatch(rf"{number}( \(.*\d.*\)| to \S+)?[*†‡§‖¶]?", cell))


def _run_of(kind: str, numbers: list[str]) -> str:
    """Return a reference to tables or figures, such as "Table 2" or "Figures S1 to S4"."""
    if len(numbers) == 1:
        return f"{kind} {numbers[0]}"
    prefix, first = numbers[0].rstrip("0123456789"), int(numbers[0].lstrip("S"))
    if len(numbers) > 2 and numbers == [f"{prefix}{first + i}" for i in range(len(numbers))]:
        return f"{kind}s {numbers[0]} to {numbers[-1]}"
    return f"{kind}s {in_a_list(numbers)}"


def _not_shown(error: Exception) -> str:
    return f"Not shown: {for_report(message_of(error))}"


def _draw(figure: Undrawn, renderer: Renderer) -> _Drawn:
    """Draw a figure and turn its pages into pictures, keeping any warnings or refusal.

    This may run in another process, so everything that the caller needs is in the result.
    """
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
    """A manuscript or report that is being built.

    Sections add blocks to it. Then ``draw_figures`` makes the pictures, and ``finish`` writes the
    references to tables and figures into the paragraphs.

    Attributes
    ----------
    title, subtitle
        The text at the top of the first page.
    alerts
        Warnings to print prominently, beneath the title.
    blocks
        The contents, in order.
    supplement
        The document for whatever does not belong in the main text. It is this document itself
        until ``add_supplement`` is called.
    files
        What to save for each table, by name: its unrounded numbers if it has any, or else its text.
    passages
        What the authors wrote, by the mark of the gap that each fills. The supplement shares them.
    for_authors
        The list of notes that the authors will delete before they submit, if there is such a list.
    """

    def __init__(self, title: str, subtitle: str) -> None:
        self.title, self.subtitle = one_line(title), one_line(subtitle)
        self.alerts: list[str] = []
        self.blocks: list[Block] = []
        #: The topics that sections have shown, for the methods to describe, and the remarks that
        #: ``once`` has given.
        self.topics: set[str] = set()
        self.supplement = self
        self.files: dict[str, pd.DataFrame | TextTable] = {}
        self.passages: dict[str, Passage] = {}
        self.for_authors: Items | None = None
        #: The text before the number of each table and figure, which is "S" in a supplement.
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
        """Give the document a separate supplement, whose tables and figures start at S1."""
        self.supplement = Document(f"Supplement: {self.title}", self.subtitle)
        self.supplement._prefix, self.supplement.files = "S", self.files
        self.supplement._citing, self.supplement._keys = self._citing, self._keys
        self.supplement.passages = self.passages

    @property
    def parts(self) -> list[Document]:
        """The document, followed by its supplement if that is separate."""
        return [self] if self.supplement is self else [self, self.supplement]

    def every(self, kind: type[Kind]) -> list[Kind]:
        """Return the blocks of the class ``kind``, in order, without those of a supplement."""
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
        """Treat the blocks that are added within the ``with`` statement as one question's.

        ``question`` is its name in the data, and ``printed`` is the name that then begins each
        title and caption. Headings go one level down. In ``files``, the questions' tables of one
        name are stacked.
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
        """Return the key of the table or figure ``name``, for the present question if any."""
        return f"{name} | {self._question}" if self._question else name

    def _titled(self, text: str) -> str:
        """Return a title or caption, with the name of the present question before it if any."""
        return f"{self._printed_question}: {text}" if self._question else text

    def once(self, text: str) -> str:
        """Return the remark ``text`` the first time that it is asked for, and "" afterwards."""
        if text in self.topics:
            return ""
        self.topics.add(text)
        return text

    def heading(self, text: str, level: int = 1) -> None:
        """Add a heading, after removing those of any empty sections that it would close."""
        if self._question:
            level += 1
        while self.blocks and isinstance(last := self.blocks[-1], Heading) and last.level >= level:
            self.blocks.pop()
        self.blocks.append(Heading(one_line(text), level, f"section{len(self.blocks)}"))

    def say(self, text: str, style: str = "") -> Paragraph:
        """Add a paragraph unless ``text`` is blank, and return the paragraph in either case."""
        paragraph = Paragraph(one_line(text), style, [])
        if paragraph.text:
            self.blocks.append(paragraph)
        return paragraph

    @contextmanager
    def cited_by(self, paragraph: Paragraph) -> Iterator[None]:
        """Make ``paragraph`` refer to each table and figure that is added in the ``with`` block."""
        self._citing.append(paragraph)
        try:
            yield
        finally:
            self._citing.pop()

    def _register(self, key: str) -> None:
        """Record a new table's or figure's key, and add it to the paragraphs that are citing."""
        self._keys.add(key)
        for paragraph in self._citing:
            paragraph.see.append(key)

    def items(self, texts: Sequence[str], numbered: bool = False) -> Items:
        """Add a list, and return it so that the caller can add further items later."""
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
        """Add a numbered table with ``note`` beneath it, unless the table has no rows.

        ``name``, which by default is the title, gives the table its key and the name of its file.
        ``frame`` is what to save in that file, if that is not the printed ``content``.
        """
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
        """Add a figure, which ``draw`` will make once the whole document is built.

        ``draw`` returns a matplotlib figure or a list of pages. ``name`` gives the figure its key
        and the name of its file.
        """
        self._register(self.key(name))
        self.blocks.append(Undrawn(draw, one_line(self._titled(caption)), self.key(name)))

    def _add_pages(self, figure: Undrawn, pages: Sequence[Picture]) -> None:
        """Give a drawn figure the next number, and add a block for each of its pages."""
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
        """Return the references to the tables and figures with these keys, such as "Table 2".

        A figure that was refused is left out. A key that was never added is a bug, and gives a
        warning.
        """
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
        """Return ``block`` as a list, split around any passage that needs paragraphs of its own."""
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
        """Write each paragraph's references to tables and figures, and set out long passages.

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
        """Add a note of the reason, in place of raising, if the model or data refuse the block."""
        try:
            yield
        except (NotSupportedError, DataError) as error:
            self.say(_not_shown(error), "note")


#: A function that adds a heading, prose, tables and figures to a document.
Section: TypeAlias = Callable[[Document], None]


def caption_of(figure: Figure) -> str:
    """Return the caption for one page of a figure, which is "(continued)" after the first."""
    return "(continued)" if figure.continued else figure.caption
