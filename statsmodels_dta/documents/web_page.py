"""Write a document as one self-contained HTML page.

A *gap* is a mark in the prose that stands for something only the authors can write. ``passages``
has what they wrote, by each gap's mark. A *run* is a stretch of text in one format.
"""

import base64
import html
import re
from collections.abc import Mapping
from functools import cache, partial
from importlib import resources
from typing import TYPE_CHECKING

from .._extras import require
from .document import Document, Figure, NumberedTable, caption_of, is_numeric
from .markdown import Passage, Run, passage_html, runs_of

if TYPE_CHECKING:
    from jinja2 import Template

#: A table with up to this many columns has room for an estimate and its interval on one line.
_MOST_ROOMY_COLUMNS = 5
#: A word of more characters than this, such as a checksum, may be broken.
_LONGEST_WORD = 45


def _cell(text: str, columns: int, passages: Mapping[str, Passage]) -> str:
    """Return the HTML of one cell, in a table that has ``columns`` columns.

    An interval stays on one line, together with its estimate if the table has room. A very long
    word may be broken.
    """
    if is_numeric(text):
        return re.sub(
            r"(\(.*)" if columns > _MOST_ROOMY_COLUMNS else r"(.* .*)",
            r'<span class="whole">\1</span>',
            html.escape(text),
        )
    long = any(len(word) > _LONGEST_WORD and not is_numeric(word) for word in text.split())
    prose = _prose(text, passages)
    return f'<span class="long">{prose}</span>' if long else prose


def _run_html(run: Run) -> str:
    markup = html.escape(run.text).replace("\n", "<br>")
    for is_on, tag in ((run.is_gap, "mark"), (run.is_italic, "em"), (run.is_bold, "strong")):
        if is_on:
            markup = f"<{tag}>{markup}</{tag}>"
    return f'<a href="{html.escape(run.link)}">{markup}</a>' if run.link else markup


def _prose(text: str, passages: Mapping[str, Passage]) -> str:
    """Return ``text`` as HTML, with each gap filled by its passage or else highlighted."""
    return "".join(map(_run_html, runs_of(text, passages)))


def image_source(figure: Figure) -> str:
    """Return a figure's SVG file as a data address, for the ``src`` of an image.

    Shown as an image, an SVG cannot act on the page, and its ids cannot clash with another
    figure's.
    """
    return "data:image/svg+xml;base64," + base64.b64encode(figure.picture.forms["svg"]).decode()


@cache
def _template(name: str) -> "Template":
    """Return the Jinja template in the file ``name`` of this folder, which escapes its values."""
    jinja2 = require("jinja2")
    settings = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    return settings.from_string(resources.files(__package__).joinpath(name).read_text("utf-8"))


def table_html(table: NumberedTable, passages: Mapping[str, Passage] | None = None) -> str:
    """Return the HTML of a table with its number, title and note, and with any gaps filled."""
    cell = partial(_cell, passages=passages or {})
    return _template("table.html").render(block=table, cell=cell)


def as_html(document: Document) -> str:
    """Return the whole page for a finished document, whose figures were drawn as SVG."""
    return _template("page.html").render(
        document=document,
        blocks=[(type(block).__name__, block) for block in document.blocks],
        table=partial(table_html, passages=document.passages),
        prose=partial(_prose, passages=document.passages),
        passage=passage_html,
        source=image_source,
        caption=caption_of,
    )
