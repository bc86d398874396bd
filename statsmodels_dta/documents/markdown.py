"""Read the authors' own passages, which are written in Markdown, as runs of formatted text.

A *gap* is a mark in the generated prose that stands for something only the authors can write, and a
*passage* is what they wrote for it.

Raw HTML is off, so a tag prints as it was typed. So does an image, since a manuscript loads nothing
from elsewhere. An indented paragraph is still a paragraph. Text between two lines of three
backticks is printed exactly, which a search strategy needs.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from .._extras import require

if TYPE_CHECKING:
    from markdown_it import MarkdownIt
    from markdown_it.token import Token

#: The mark that stands in the prose for something that only the authors can write.
GAP = re.compile(r"(\[Authors: [^\]]*\])")
#: Characters that a Word file cannot hold.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
#: A line break before a search's "#2" or a table's row. Markdown would join such lines, so the
#: break is made explicit.
_BEFORE_OWN_LINE = re.compile(r"(?<=\S)\n(?=#\d|\|)")
#: The start of an address that a link may have. Brackets before anything else, as in "[1](2019)",
#: are the authors' text and not a link.
_ADDRESS = re.compile(r"(?i)https?://|mailto:")

#: The kinds of line. "exact" is text between lines of backticks, and "within item" is a further
#: paragraph of a list's item.
LineKind: TypeAlias = Literal["paragraph", "heading", "quotation", "exact", "item", "within item"]


class Passage(NamedTuple):
    """What the authors wrote for one gap."""

    #: The gap's mark, as it stands in the prose.
    mark: str
    #: The authors' text.
    markdown: str
    #: Whether the text is part of a generated sentence, and not whole sentences of its own.
    is_phrase: bool = False


class Run(NamedTuple):
    """A stretch of text that has one format throughout."""

    #: The text. A line break is a run that holds only a newline.
    text: str
    #: Whether the text is in bold.
    is_bold: bool = False
    #: Whether the text is in italics.
    is_italic: bool = False
    #: The address to which the text links, or "".
    link: str = ""
    #: Whether the text is the mark of an unfilled gap, which is highlighted.
    is_gap: bool = False


class Line(NamedTuple):
    """One paragraph, heading or list item of a passage.

    Attributes
    ----------
    runs
        The text, with its formats.
    kind
        What sort of paragraph the line is.
    depth
        The number of lists that the line is within.
    number
        The number of an item in a numbered list. It is None for a bullet.
    starts_list
        Whether an item is the first of its list.
    """

    runs: list[Run]
    kind: LineKind
    depth: int = 0
    number: int | None = None
    starts_list: bool = False


@cache
def _parser() -> MarkdownIt:
    """Return the Markdown parser, restricted as the module's docstring describes."""
    parser: MarkdownIt = require("markdown_it").MarkdownIt("commonmark", {"html": False})
    vars(parser)["validateLink"] = _ADDRESS.match  # the library's own way to restrict links
    # An unused definition of a link would vanish, and a line of dashes would make a heading.
    return parser.disable(["code", "reference", "lheading"])


def _tokens(passage: Passage) -> list[Token]:
    """Return the parser's tokens for a passage, adjusted so that nothing typed is lost.

    Images become text. An item of a list that skips a number is given that number as its ``value``.
    """
    source = _BEFORE_OWN_LINE.sub("  \n", _UNPRINTABLE.sub(" ", passage.markdown))
    tokens = _parser().parse(source)
    last_numbers: dict[int, int] = {}
    for token in tokens:
        if token.type == "ordered_list_open":
            last_numbers.pop(token.level + 1, None)
        elif token.type == "list_item_open" and token.info:
            typed = int(token.info)
            expected = last_numbers.get(token.level, typed - 1) + 1
            if typed > expected:
                token.attrSet("value", typed)
            last_numbers[token.level] = max(typed, expected)
        elif token.type == "fence":
            # Two spaces mark a line break in prose, but an exact block would print them.
            token.content = token.content.replace("  \n", "\n")
            if len(token.info.split()) > 1:  # that is its first line, and not a language's name
                token.content, token.info = f"{token.info}\n{token.content}", ""
        for image in (inner for inner in token.children or () if inner.type == "image"):
            image.type, image.content = "text", f"![{image.content}]({image.attrGet('src')})"
    return tokens


def passage_html(passage: Passage) -> str:
    """Return a passage as HTML, in which all the authors' text is escaped."""
    return str(_parser().renderer.render(_tokens(passage), _parser().options, {}))


def _runs(tokens: Sequence[Token]) -> Iterator[Run]:
    """Yield the runs of one paragraph, from the parser's tokens for it."""
    bold_depth, italic_depth, link = 0, 0, ""
    for token in tokens:
        if token.tag == "strong":
            bold_depth += token.nesting
        elif token.tag == "em":
            italic_depth += token.nesting
        elif token.tag == "a":
            link = str(token.attrGet("href") or "")
        elif token.type == "hardbreak":
            yield Run("\n")
        elif token.type == "softbreak":
            yield Run(" ", bold_depth > 0, italic_depth > 0, link)
        elif token.content:
            text = _UNPRINTABLE.sub(" ", token.content)
            yield Run(text, bold_depth > 0, italic_depth > 0, link)


def lines_of(passage: Passage) -> list[Line]:
    """Return the paragraphs, headings and list items of a passage, in order."""
    lines: list[Line] = []
    # For each list that is open: the number of its next item, or None if it has bullets.
    next_numbers: list[int | None] = []
    starts_list = starts_item = is_heading = False
    quotation_depth = 0
    for token in _tokens(passage):
        if token.type == "bullet_list_open":
            next_numbers.append(None)
            starts_list = True
        elif token.type == "ordered_list_open":
            next_numbers.append(int(token.attrs.get("start", 1)))
            starts_list = True
        elif token.type in ("bullet_list_close", "ordered_list_close"):
            next_numbers.pop()
        elif token.type == "list_item_open":
            starts_item = True
            if "value" in token.attrs:
                next_numbers[-1], starts_list = int(token.attrs["value"]), True
        elif token.type == "list_item_close":
            starts_item = False
            if (number := next_numbers[-1]) is not None:
                next_numbers[-1] = number + 1
        elif token.tag == "blockquote":
            quotation_depth += token.nesting
        elif token.type in ("heading_open", "heading_close"):
            is_heading = token.type == "heading_open"
        elif token.type == "fence":
            lines += [Line([Run(text.rstrip())], "exact") for text in token.content.splitlines()]
        elif token.type == "inline":
            runs, depth = list(_runs(token.children or ())), len(next_numbers)
            if starts_item:
                lines.append(Line(runs, "item", depth, next_numbers[-1], starts_list))
                starts_list = starts_item = False
            elif depth:
                lines.append(Line(runs, "within item", depth))
            elif is_heading:
                lines.append(Line(runs, "heading"))
            else:
                lines.append(Line(runs, "quotation" if quotation_depth else "paragraph"))
    return lines


def is_one_paragraph(passage: Passage) -> bool:
    """Return whether a passage can stand within a generated paragraph and keep its layout."""
    return [line.kind for line in lines_of(passage)] == ["paragraph"]


def _within_a_paragraph(passage: Passage) -> list[Run]:
    """Return a passage as the runs of one paragraph, with any further lines after line breaks."""
    if passage.is_phrase:
        # Our sentence has its own full stop. That of an abbreviation such as "U.S." is kept.
        passage = passage._replace(markdown=re.sub(r"(?<!\.\w)\.([*_]*)$", r"\1", passage.markdown))
    runs: list[Run] = []
    for line in lines_of(passage):
        if runs:
            runs.append(Run("\n"))
        if line.kind == "item":
            runs.append(Run("• " if line.number is None else f"{line.number}. "))
        runs += line.runs
    return runs


def runs_of(prose: str, passages: Mapping[str, Passage]) -> list[Run]:
    """Return generated ``prose`` as runs, with the authors' ``passages`` in place of their gaps.

    ``passages`` is keyed by the gaps' marks. A gap without a passage keeps its mark.
    """
    runs = []
    for part in filter(None, GAP.split(prose)):
        if part in passages:
            runs += _within_a_paragraph(passages[part])
        else:
            runs.append(Run(part, is_gap=bool(GAP.fullmatch(part))))
    return runs
