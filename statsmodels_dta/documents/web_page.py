"""A document as one self-contained HTML page."""

import base64
import html
import re
from importlib import resources

from .._extras import require
from .document import GAP, Document, Figure, caption_of, is_numeric


def _cell(text: str, columns: int) -> str:
    """An interval stays on one line, with its estimate if there is room. A long word may break."""
    if is_numeric(text):
        return re.sub(
            r"(\(.*)" if columns > 5 else r"(.* .*)",
            r'<span class="whole">\1</span>',
            html.escape(text),
        )
    long = any(len(word) > 22 and not is_numeric(word) for word in text.split())
    return f'<span class="long">{html.escape(text)}</span>' if long else html.escape(text)


def _prose(text: str) -> str:
    return GAP.sub(r"<mark>\1</mark>", html.escape(text))


def _source(figure: Figure) -> str:
    """As an image of its own, an SVG cannot act on the page or share ids with another."""
    return "data:image/svg+xml;base64," + base64.b64encode(figure.picture.forms["svg"]).decode()


def as_html(document: Document) -> str:
    jinja2 = require("jinja2")
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    settings = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    blocks = [(type(block).__name__, block) for block in document.blocks]
    return str(
        settings.from_string(template).render(
            document=document,
            blocks=blocks,
            cell=_cell,
            prose=_prose,
            source=_source,
            caption=caption_of,
        )
    )
