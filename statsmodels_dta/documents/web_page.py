"""A document as one self-contained HTML page."""

import base64
import html
import re
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING

from .._extras import require
from .document import GAP, Document, Figure, Table, caption_of, is_numeric

if TYPE_CHECKING:
    from jinja2 import Template


def _cell(text: str, columns: int) -> str:
    """An interval stays on one line, with its estimate if there is room. A long word may break."""
    if is_numeric(text):
        return re.sub(
            r"(\(.*)" if columns > 5 else r"(.* .*)",
            r'<span class="whole">\1</span>',
            html.escape(text),
        )
    long = any(len(word) > 45 and not is_numeric(word) for word in text.split())
    return f'<span class="long">{html.escape(text)}</span>' if long else _prose(text)


def _prose(text: str) -> str:
    return GAP.sub(r"<mark>\1</mark>", html.escape(text))


def image_source(figure: Figure) -> str:
    """As an image of its own, an SVG cannot act on the page or share ids with another."""
    return "data:image/svg+xml;base64," + base64.b64encode(figure.picture.forms["svg"]).decode()


@cache
def _template(name: str) -> "Template":
    jinja2 = require("jinja2")
    settings = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    return settings.from_string(resources.files(__package__).joinpath(name).read_text("utf-8"))


def table_html(table: Table) -> str:
    return _template("table.html").render(block=table, cell=_cell)


def as_html(document: Document) -> str:
    return _template("page.html").render(
        document=document,
        blocks=[(type(block).__name__, block) for block in document.blocks],
        table=table_html,
        prose=_prose,
        source=image_source,
        caption=caption_of,
    )
