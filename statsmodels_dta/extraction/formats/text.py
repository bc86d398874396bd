"""Text files: their encoding and what separates their cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from ...errors import DataError
from ...messages import Message, Option, Remedy
from .grid import MAX_TITLE_ROWS, HeaderScore, Sheet, collect
from .tabs import line_up

_DELIMITERS = ",;\t| "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(content: bytes, encoding: str | None) -> str:
    candidates = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if encoding is not None:
        candidates = [encoding]
    elif not candidates:
        even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
        wide = max(even, odd) > len(content[:2000]) / 8
        candidates = ["utf-16-be" if even > odd else "utf-16-le"] if wide else ["utf-8", "cp1252"]
    for name in candidates:
        try:
            text = content.decode(name)
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise DataError(
                Message(Option("encoding", name), " is not known; try 'utf-8' or 'cp1252'.")
            ) from None
        if name == "cp1252" and encoding is None:
            _check_western(text)
        if "\0" not in text:
            return text
    raise DataError(
        Message(
            f"The file is not text in {' or '.join(candidates)}, nor a kind of table that "
            "can be read. ",
            Remedy("Save it as CSV UTF-8, or pass ", Option("encoding"), "."),
        )
    )


def _check_western(text: str) -> None:
    """Nearly any bytes decode as Windows-1252, so look for signs of another encoding."""
    for run in re.findall(r"[^\x00-\x7f]{2,}", text):
        utf8_accent = re.search("Ã[\xa1-\xbf]|â€", run)
        if utf8_accent or (len(run) > 3 and len(set(run) - set("\xa0“”‘’«»…–—•†‡§")) > 1):
            raise DataError(
                Message(
                    f"The file is not UTF-8, and as Windows-1252 it has text like {run[:20]!r}. ",
                    Remedy(
                        "Save it as CSV UTF-8, or pass ",
                        Option("encoding"),
                        " (such as 'cp1251' or 'gbk').",
                    ),
                )
            )


def _by_spaces(text: str) -> Iterator[tuple[int, list[str]]]:
    """Split at tabs or wide gaps, which let a label hold a space, if that gives enough cells."""
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        cells = re.split("\t" if "\t" in line else "  +", line.strip(" \n"))
        if len(cells) < 4 or any(re.fullmatch(r"\s*[\d.]+( +[\d.]+)+\s*", cell) for cell in cells):
            cells = re.findall(r'"[^"]*"|\S+', line)
        yield number, [cell.strip().strip('"') for cell in cells]


def _parse(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        yield from _by_spaces(text)
        return
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            if reader.line_num > number:
                _check_quotes(row, delimiter, number)
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"Line {number} cannot be read ({error}). Check its quotation marks."
        ) from error


def _check_quotes(row: list[str], delimiter: str, number: int) -> None:
    """An unclosed quotation mark would silently swallow the studies after it."""
    four_counts = rf"[\r\n][^\r\n]*?(\d+\s*[{delimiter}]\s*){{3}}\d"
    if any(re.search(four_counts, cell[:5000]) for cell in row):
        raise DataError(
            f"A quotation mark on line {number} is not closed, so the lines after it would be read "
            "as one cell. Close or remove it."
        )


def text_sheet(text: str, score: HeaderScore, delimiter: str | None) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?[ ,;]*(?=[\r\n])', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if delimiter is None:
        head = text[:1_000_000]

        def quality(candidate: str) -> tuple[float, int]:
            best = 0.0
            try:
                for _, cells in islice(collect(_parse(head, candidate)), MAX_TITLE_ROWS):
                    best = max(best, score(cells))
            except DataError:  # the full reading reports it, if this delimiter is the right one
                pass
            # Spaces are the last resort: a title that lists the four cells passes for a header.
            if candidate == " ":
                return (best == 1) * 0.9, min(head.count(candidate), 1)
            return best, head.count(candidate)

        delimiter = max(_DELIMITERS, key=quality)
    elif len(delimiter) != 1:
        raise DataError(Message(Option("delimiter", delimiter), " must be a single character."))
    quoted = {i for i, line in enumerate(io.StringIO(text, newline=None), 1) if line[0] == '"'}
    sheet = Sheet(list(collect(_parse(text, delimiter))), delimiter, quoted=quoted)
    if delimiter == "\t" or (delimiter == " " and "\t" in text):
        line_up(sheet, score)
    return sheet
