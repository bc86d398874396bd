"""Read and edit text.md, the file in which a review's authors write what the software cannot.

A *gap* is a marked place in the manuscript for the authors' own text. A heading of one or two ``#``
names a gap, and the Markdown below it is the *passage* that fills that gap. A *prompt* tells the
authors what to write. It stands in an HTML comment, and comments are not printed.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import DataError

TEXT_FILE = "text.md"
#: The instructions at the top of a new file.
_PREFACE = (
    "Write below each heading, after its prompt. Whatever you write fills that gap of the\n"
    "manuscript in every later run, and this file is then never overwritten. Keep the headings as\n"
    "they are. Leave a blank line between paragraphs. You may use *italics*, **bold**, lists,\n"
    "[links](https://example.org) and ### subheadings. Comments such as this are not printed.\n"
    "To print a search strategy exactly, put a line of three backticks above it and below it."
)
#: A block between two lines of backticks, which is printed exactly. Nothing in it is a heading or a
#: comment. It cannot reach past a gap's heading and prompt, in case it was left unclosed.
EXACT = re.compile(
    r"^ {0,3}```[^`\n]*\n(?:(?!##.*\n\s*\n<!--).*\n)*? {0,3}```[ \t]*$", re.MULTILINE
)
_HEADING = re.compile(r"^ {0,3}(?:#[ \t]|##(?!#)).*$", re.MULTILINE)
#: A comment, whose text is the first group; or an exact block, within which none is looked for.
_COMMENT_OR_EXACT = re.compile(rf"<!--((?:(?!<!--)[\s\S])*?)-->|{EXACT.pattern}", re.MULTILINE)


def heading_key(heading: str) -> str:
    """Return a heading without the case, spacing and marks that make no difference to it."""
    return " ".join(heading.split()).strip("#*_: ").casefold()


def _comments(text: str) -> list[re.Match[str]]:
    """Return a match for each comment that is outside any block of exact text."""
    return [match for match in _COMMENT_OR_EXACT.finditer(text) if match[1] is not None]


class Section(NamedTuple):
    """One heading of the file, with everything up to the next."""

    #: The heading's line as it was typed. It is "" for the text above the first heading.
    line: str
    #: The text below the heading, with its comments.
    body: str

    @property
    def heading(self) -> str:
        """The heading's words, without its marks."""
        return self.line.strip("# \t")

    @property
    def passage(self) -> str:
        """The authors' Markdown, without any comments."""
        text = self.body
        for comment in reversed(_comments(text)):
            text = text[: comment.start()] + text[comment.end() :]
        return text.strip()

    @property
    def comments(self) -> list[str]:
        """The text of each comment in the section, on one line."""
        return [" ".join(comment[1].split()) for comment in _comments(self.body)]


def decoded_text(content: bytes, name: str) -> str:
    """Return a file's bytes as text, with plain line endings. ``name`` names it in any error."""
    try:
        return re.sub(r"\r\n?", "\n", content.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise DataError(
            f"{name!r} cannot be read as the authors' text. Save it as plain text, with the "
            "encoding UTF-8."
        ) from None


def _headings(text: str) -> list[re.Match[str]]:
    """Return a match for each heading of one or two ``#``, outside any block of exact text."""
    exact = [range(*block.span()) for block in EXACT.finditer(text)]
    lines = _HEADING.finditer(text)
    return [line for line in lines if not any(line.start() in block for block in exact)]


def sections_of(text: str) -> list[Section]:
    """Return the sections of the file. The first is whatever stands above all the headings."""
    sections, line, start = [], "", 0
    for heading in _headings(text):
        sections.append(Section(line, text[start : heading.start()]))
        line, start = heading[0], heading.end()
    return [*sections, Section(line, text[start:])]


def has_writing(text: str) -> bool:
    """Return whether the file has any text besides its headings and comments."""
    return any(section.passage for section in sections_of(text))


def passage_under(text: str, heading: str) -> str:
    """Return the passage under ``heading``. If the heading is repeated, its passages are joined."""
    key = heading_key(heading)
    sections = [section for section in sections_of(text) if heading_key(section.line) == key]
    return "\n\n".join(section.passage for section in sections if section.passage)


def with_headings(text: str, prompts: Mapping[str, str]) -> str:
    """Return the file with any missing headings added at its end, each with its prompt.

    ``prompts`` has the prompt for each heading. An empty file also gets the instructions.
    """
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
    """Return the file with ``passage`` as the text under ``heading``, whose comments are kept."""
    opening, *headed = sections_of(passage.strip())  # its own headings become subheadings
    passage = opening.body + "".join(f"### {part.line.lstrip('# ')}{part.body}" for part in headed)
    parts = []
    for section in sections_of(text):
        body = section.body
        if heading_key(section.line) == heading_key(heading):
            comments = [match[0] for match in _comments(body)]
            comments = [comment for comment in comments if comment not in passage]
            body = "\n\n".join(["", *comments, *filter(None, [passage]), ""])
            passage = ""  # a second heading of the same name is left empty
        parts.append(section.line + body)
    return "".join(parts)
