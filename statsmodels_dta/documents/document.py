"""A document as a list of blocks, from which its HTML and Word forms are both made."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, TypeVar, cast

import pandas as pd

from ..errors import DataError, NotSupportedError
from ..graphics.canvas import one_line
from ..messages import for_report, message_of
from ..numerics.parallel import Progress
from .tables import TextTable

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
    style: str = ""


class Items(NamedTuple):
    texts: list[str]
    numbered: bool = False


class Table(NamedTuple):
    """``frame`` has the unrounded numbers, if there are any. ``name`` is safe as a file's."""

    number: int
    name: str
    content: TextTable
    note: str
    frame: pd.DataFrame | None


@dataclass
class Figure:
    """One page of a numbered figure."""

    number: int
    name: str
    caption: str
    continued: bool
    figure: JournalFigure
    forms: dict[str, bytes] = field(default_factory=dict)


Block: TypeAlias = Heading | Paragraph | Items | Table | Figure
Kind = TypeVar("Kind", bound=Block)


def slug(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "_".join(re.findall("[a-z0-9]+", plain.lower()))[:48].strip("_")


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number, alone or with its interval."""
    return bool(re.fullmatch(r"[<+−-]?(\d[\d.,e+-]*|inf)%?( \(.*\d.*\)| to \S+)?[*†‡§¶]?", cell))


class Document:
    """Tables and figures are numbered as they are added."""

    def __init__(self, title: str, subtitle: str) -> None:
        self.title, self.subtitle = one_line(title), one_line(subtitle)
        self.alerts: list[str] = []
        self.blocks: list[Block] = []
        #: What earlier sections have shown, for the methods to describe.
        self.topics: set[str] = set()

    def every(self, kind: type[Kind]) -> list[Kind]:
        return [block for block in self.blocks if isinstance(block, kind)]

    def heading(self, text: str, level: int = 1) -> None:
        """A heading that nothing has followed gives way to the next."""
        while self.blocks and isinstance(last := self.blocks[-1], Heading) and last.level >= level:
            self.blocks.pop()
        self.blocks.append(Heading(one_line(text), level, f"section{len(self.blocks)}"))

    def say(self, text: str, style: str = "") -> None:
        if text:
            self.blocks.append(Paragraph(one_line(text), style))

    def items(self, texts: Sequence[str], numbered: bool = False) -> Items:
        items = Items(list(map(one_line, texts)), numbered)
        self.blocks.append(items)
        return items

    def table(
        self, content: TextTable, name: str = "", note: str = "", frame: pd.DataFrame | None = None
    ) -> None:
        if not content.body:
            return
        earlier, name = self.every(Table), slug(name or content.title) or "table"
        number = len(earlier) + 1
        while name in (table.name for table in earlier):
            name += f"_{number}"
        self.blocks.append(Table(number, name, content, one_line(note), frame))

    def figure(self, pages: Drawing | Sequence[Drawing], caption: str, name: str) -> None:
        """``pages`` is a figure, or a list of those that continue one another."""
        number = max((figure.number for figure in self.every(Figure)), default=0) + 1
        pages = pages if isinstance(pages, Sequence) else [pages]
        for i, page in enumerate(pages):
            stem = f"figure_{number:02}_{slug(name)}"
            if len(pages) > 1:
                stem += f"_page_{i + 1}"
            self.blocks.append(
                Figure(number, stem, one_line(caption), i > 0, cast("JournalFigure", page))
            )

    def draw(self, forms: Sequence[str], dpi: int, progress: Progress) -> None:
        """Give each figure its "pdf", "svg" or "png" form."""
        jobs = []
        with ThreadPoolExecutor(1) as pool:
            for block in progress.over(self.every(Figure), "Figures"):
                if "png" in forms:
                    jobs.append((block, pool.submit(block.figure.as_png(dpi))))
                block.forms |= {
                    form: block.figure.as_vector(form) for form in forms if form != "png"
                }
        for block, job in jobs:
            block.forms["png"] = job.result()

    @contextmanager
    def if_possible(self) -> Iterator[None]:
        """What a model cannot give is replaced by the reason."""
        try:
            yield
        except (NotSupportedError, DataError) as error:
            self.say(f"Not shown: {for_report(message_of(error))}", "note")


def caption_of(figure: Figure) -> str:
    return "(continued)" if figure.continued else figure.caption
