"""A document as a list of blocks, from which its HTML and Word forms are both made."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar, cast

import pandas as pd

from ..display import in_a_list, one_line
from ..errors import DataError, NotSupportedError
from ..messages import for_report, message_of
from .pictures import Picture, Renderer
from .tables import TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Drawing

    from ..graphics.figure import JournalFigure

#: The lines of a forest plot, and the rows of traffic lights, that fit on a printed page.
FOREST_LINES, QUADAS_ROWS = 48, 38
#: What only the authors can write, as ``gap`` marks it.
GAP = re.compile(r"(\[Authors: [^\]]*\])")


class Heading(NamedTuple):
    text: str
    level: int
    anchor: str


class Paragraph(NamedTuple):
    text: str
    #: "", "finding" or "note".
    style: str = ""
    #: The names of tables and figures to point to, once all have their numbers.
    see: Sequence[str] = ()


class Items(NamedTuple):
    texts: list[str]
    numbered: bool = False


class Table(NamedTuple):
    """``name`` is safe as a file's."""

    number: str
    name: str
    content: TextTable
    note: str


class Figure(NamedTuple):
    """One page of a numbered figure. ``stem`` is its file's name."""

    number: str
    name: str
    stem: str
    caption: str
    continued: bool
    picture: Picture


Block: TypeAlias = Heading | Paragraph | Items | Table | Figure
Kind = TypeVar("Kind", bound=Block)


def slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[a-z0-9]+", plain.lower()))[:48].strip("_")


def gap(what: str) -> str:
    return f"[Authors: {what}]"


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number, alone or with its interval."""
    number = r"[<>+−-]?(\d[\d.,e+-]*|inf|∞)%?"
    return bool(re.fullmatch(rf"{number}( \(.*\d.*\)| to \S+)?[*†‡§¶]?", cell))


def _run_of(kind: str, numbers: list[str]) -> str:
    """As in "Table 2" or "Figures S1 to S4"."""
    if len(numbers) == 1:
        return f"{kind} {numbers[0]}"
    prefix, first = numbers[0].rstrip("0123456789"), int(numbers[0].lstrip("S"))
    if len(numbers) > 2 and numbers == [f"{prefix}{first + i}" for i in range(len(numbers))]:
        return f"{kind}s {numbers[0]} to {numbers[-1]}"
    return f"{kind}s {in_a_list(numbers)}"


class Document:
    """Tables and figures are numbered as they are added. Without a renderer, it has no figures.

    Attributes
    ----------
    supplement
        Where to put what is not for the main text: the document itself, unless it is given one.
    files
        By name, each table's unrounded numbers; or its text, if it has no others.
    """

    def __init__(self, title: str, subtitle: str, renderer: Renderer | None = None) -> None:
        self.title, self.subtitle, self.renderer = one_line(title), one_line(subtitle), renderer
        self.alerts: list[str] = []
        self.blocks: list[Block] = []
        #: What earlier sections have shown, for the methods to describe.
        self.topics: set[str] = set()
        self.supplement = self
        self.files: dict[str, pd.DataFrame | TextTable] = {}
        self._prefix = ""

    def add_supplement(self) -> None:
        self.supplement = Document(f"Supplement: {self.title}", self.subtitle, self.renderer)
        self.supplement._prefix, self.supplement.files = "S", self.files

    @property
    def parts(self) -> list[Document]:
        return [self] if self.supplement is self else [self, self.supplement]

    def every(self, kind: type[Kind]) -> list[Kind]:
        return [block for block in self.blocks if isinstance(block, kind)]

    def heading(self, text: str, level: int = 1) -> None:
        """A heading that nothing has followed gives way to the next."""
        while self.blocks and isinstance(last := self.blocks[-1], Heading) and last.level >= level:
            self.blocks.pop()
        self.blocks.append(Heading(one_line(text), level, f"section{len(self.blocks)}"))

    def say(self, text: str, style: str = "", see: Sequence[str] = ()) -> None:
        if text.strip():
            self.blocks.append(Paragraph(one_line(text), style, list(map(slug, see))))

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
        number = f"{self._prefix}{len(self.every(Table)) + 1}"
        name = slug(name or content.title) or "table"
        while name in self.files:
            name += f"_{number}"
        self.files[name] = content if frame is None else frame
        self.blocks.append(Table(number, name, content, one_line(note)))

    def figure(self, pages: Drawing | Sequence[Drawing], caption: str, name: str) -> None:
        """``pages`` is a figure, or a list of those that continue one another."""
        if self.renderer is None:
            return
        pages = pages if isinstance(pages, Sequence) else [pages]
        pictures = [self.renderer.take(cast("JournalFigure", page)) for page in pages]
        self._add_pictures(pictures, caption, name)

    def _add_pictures(self, pages: Sequence[Picture], caption: str, name: str) -> None:
        count = len({figure.number for figure in self.every(Figure)}) + 1
        for i, picture in enumerate(pages):
            stem = f"figure_{self._prefix}{count:02}_{slug(name)}"
            if len(pages) > 1:
                stem += f"_page_{i + 1}"
            number = f"{self._prefix}{count}"
            self.blocks.append(Figure(number, slug(name), stem, one_line(caption), i > 0, picture))

    def extend(self, other: Document) -> None:
        """Add the blocks of an unfinished document, and of its supplement, under new numbers."""
        for own, part in zip(self.parts, other.parts, strict=True):
            own.topics |= part.topics
            for block in part.blocks:
                if isinstance(block, Heading):
                    own.heading(block.text, block.level)
                elif isinstance(block, Table):
                    own.table(block.content, block.name, block.note, part.files[block.name])
                elif not isinstance(block, Figure):
                    own.blocks.append(block)
                elif not block.continued:
                    pages = [f.picture for f in part.every(Figure) if f.number == block.number]
                    own._add_pictures(pages, block.caption, block.name)

    def _pointer(self, names: Sequence[str]) -> str:
        tables = [t.number for part in self.parts for t in part.every(Table) if t.name in names]
        figures = [f.number for part in self.parts for f in part.every(Figure) if f.name in names]
        kinds = {"Table": tables, "Figure": list(dict.fromkeys(figures))}
        return "; ".join(_run_of(kind, numbers) for kind, numbers in kinds.items() if numbers)

    def finish(self) -> None:
        """Point each paragraph to its tables and figures, and drop any empty last section."""
        for part in self.parts:
            while part.blocks and isinstance(part.blocks[-1], Heading):
                part.blocks.pop()
            for i, block in enumerate(part.blocks):
                if isinstance(block, Paragraph) and (pointer := self._pointer(block.see)):
                    if block.text.endswith((").", "]")):
                        text = f"{block.text} See {pointer.replace('; ', ' and ')}."
                    else:
                        text = f"{block.text.removesuffix('.')} ({pointer})."
                    part.blocks[i] = Paragraph(text, block.style)

    @contextmanager
    def if_possible(self) -> Iterator[None]:
        """What a model cannot give is replaced by the reason."""
        try:
            yield
        except (NotSupportedError, DataError) as error:
            self.say(f"Not shown: {for_report(message_of(error))}", "note")


#: Adds its heading, tables and figures to a document.
Section: TypeAlias = Callable[[Document], None]


def caption_of(figure: Figure) -> str:
    return "(continued)" if figure.continued else figure.caption
