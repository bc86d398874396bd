"""The file text.md, in which a review's authors write what the software cannot.

A heading of one or two ``#`` names a gap of the manuscript, and the Markdown below the heading
fills that gap. Comments, which hold our prompts, are not printed.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import DataError

TEXT_FILE = "text.md"
_PREFACE = (
    "Write below each heading, after its prompt. Whatever you write fills that gap of the\n"
    "manuscript in every later run, and this file is then never overwritten. Keep the headings as\n"
    "they are. Leave a blank line between paragraphs. You may use *italics*, **bold**, lists,\n"
    "[links](https://example.org) and ### subheadings. Comments such as this are not printed.\n"
    "To print a search strategy exactly, put a line of three backticks above it and below it."
)
#: Text that is printed exactly, between two lines of backticks. It can hold no heading.
EXACT = re.compile(r"^ {0,3}```[^`\n]*\n(?:(?!<!--).*\n)*? {0,3}```[ \t]*$", re.MULTILINE)
_HEADING = re.compile(r"^ {0,3}(?:#[ \t]|##(?!#)).*$", re.MULTILINE)
_COMMENT = re.compile(r"<!--((?:(?!<!--).)*?)-->", re.DOTALL)


def heading_key(heading: str) -> str:
    """Return a heading without the case, spacing and marks that make no difference to it."""
    return " ".join(heading.split()).strip("#*_: ").casefold()


class Section(NamedTuple):
    """A heading's line as it was typed, and all below it. The file's opening has a blank line."""

    line: str
    body: str

    @property
    def heading(self) -> str:
        return self.line.strip("# \t")

    @property
    def passage(self) -> str:
        """The authors' Markdown, without any comments."""
        return _COMMENT.sub("", self.body).strip()

    @property
    def comments(self) -> list[str]:
        return [" ".join(comment.split()) for comment in _COMMENT.findall(self.body)]


def decoded_text(content: bytes, name: str) -> str:
    """Return the content of the file called ``name`` as text, with plain line endings."""
    try:
        return re.sub(r"\r\n?", "\n", content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise DataError(
            f"{name!r} cannot be read as the authors' text. Save it as plain text, with the "
            "encoding UTF-8."
        ) from None


def _headings(text: str) -> list[re.Match[str]]:
    """Find the lines that are headings of gaps."""
    exact = [range(*block.span()) for block in EXACT.finditer(text)]
    lines = _HEADING.finditer(text)
    return [line for line in lines if not any(line.start() in block for block in exact)]


def sections_of(text: str) -> list[Section]:
    """Divide the file at its headings. The first section is whatever stands above them all."""
    sections, line, start = [], "", 0
    for heading in _headings(text):
        sections.append(Section(line, text[start : heading.start()]))
        line, start = heading[0], heading.end()
    return [*sections, Section(line, text[start:])]


def has_writing(text: str) -> bool:
    """Whether the authors have written any passage in the file."""
    return any(section.passage for section in sections_of(text))


def passage_under(text: str, heading: str) -> str:
    """Return what is written under a heading, or under each of them if it is there twice."""
    key = heading_key(heading)
    sections = [section for section in sections_of(text) if heading_key(section.line) == key]
    return "\n\n".join(section.passage for section in sections if section.passage)


def with_headings(text: str, prompts: Mapping[str, str]) -> str:
    """Return the file with a heading and its prompt added for each of ``prompts`` that it lacks."""
    present = {heading_key(section.line) for section in sections_of(text)}
    added = [
        f"\n## {heading}\n\n<!-- {prompt} -->\n\n"
        for heading, prompt in prompts.items()
        if heading_key(heading) not in present
    ]
    if added and not text.endswith("\n"):
        text = f"{text}\n" if text else f"<!--\n{_PREFACE}\n-->\n"
    return text + "".join(added)


def with_passage(text: str, heading: str, passage: str) -> str:
    """Return the file with ``passage`` in place of the text under one of its headings."""
    opening, *headed = sections_of(passage.strip())  # its own headings become subheadings
    passage = opening.body + "".join(f"### {part.line.lstrip('# ')}{part.body}" for part in headed)
    parts = []
    for section in sections_of(text):
        body = section.body
        if heading_key(section.line) == heading_key(heading):
            comments = [match[0] for match in _COMMENT.finditer(body)]
            comments = [comment for comment in comments if comment not in passage]
            body = "\n\n".join(["", *comments, *filter(None, [passage]), ""])
            passage = ""  # a second heading of the same name is left empty
        parts.append(section.line + body)
    return "".join(parts)
