"""Read text files, detecting their encoding and the character that separates their cells."""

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
#: Each byte-order mark, with the encoding that it announces.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: So many bytes at the start are enough to tell UTF-16 by its zero bytes.
_SNIFFED_BYTES = 2000
#: Text is UTF-16 if its even or its odd bytes have more zeros than this share of all the bytes.
_SHARE_OF_ZEROS = 1 / 8
#: Western text seldom has a longer run of characters outside ASCII, but another script does.
_LONGEST_ACCENTED_RUN = 3
#: A line with fewer cells cannot hold a two-by-two table, so it is split at single spaces.
_FEWEST_CELLS = 4
#: The score of a full header that is split at spaces. It is below 1, so any other delimiter that
#: gives a full header wins.
_SCORE_OF_SPACES = 0.9


def decode_text(content: bytes, encoding: str | None) -> str:
    """Return ``content`` as text, or raise a DataError if it cannot be decoded.

    Without an ``encoding``, a byte-order mark decides, or else the zero bytes of UTF-16. Failing
    those, UTF-8 and then Windows-1252 are tried.
    """
    candidates = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if encoding is not None:
        candidates = [encoding]
    elif not candidates:
        even, odd = content[:_SNIFFED_BYTES:2].count(0), content[1:_SNIFFED_BYTES:2].count(0)
        wide = max(even, odd) > len(content[:_SNIFFED_BYTES]) * _SHARE_OF_ZEROS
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
    """Refuse text that shows signs of another encoding. Nearly any bytes decode as Windows-1252."""
    for run in re.findall(r"[^\x00-\x7f]{2,}", text):
        utf8_accent = re.search("Ã[\xa1-\xbf]|â€", run)
        if utf8_accent or (
            len(run) > _LONGEST_ACCENTED_RUN and len(set(run) - set("\xa0“”‘’«»…–—•†‡§")) > 1
        ):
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
        if len(cells) < _FEWEST_CELLS or any(
            re.fullmatch(r"\s*[\d.]+( +[\d.]+)+\s*", cell) for cell in cells
        ):
            cells = re.findall(r'"[^"]*"|\S+', line)
        yield number, [cell.strip().strip('"') for cell in cells]


def _parse(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's cells, after the number of the line on which the row starts."""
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
    """Refuse an unclosed quotation mark, which would silently swallow the studies after it."""
    four_counts = rf"[\r\n][^\r\n]*?(\d+\s*[{delimiter}]\s*){{3}}\d"
    if any(re.search(four_counts, cell[:5000]) for cell in row):
        raise DataError(
            f"A quotation mark on line {number} is not closed, so the lines after it would be read "
            "as one cell. Close or remove it."
        )


def text_sheet(text: str, score: HeaderScore, delimiter: str | None) -> Sheet:
    """Return the rows of delimited ``text`` as a sheet.

    Without a ``delimiter``, a first line such as "sep=;" decides. Otherwise the delimiter is the
    one under which some row has the best ``score`` as a header.
    """
    if declared := re.match(r'"?sep=(.)"?[ ,;]*(?=[\r\n])', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if delimiter is None:
        head = text[:1_000_000]

        def quality(candidate: str) -> tuple[float, int]:
            """Rank a delimiter by its best header score, and then by how often it occurs."""
            best = 0.0
            try:
                for _, cells in islice(collect(_parse(head, candidate)), MAX_TITLE_ROWS):
                    best = max(best, score(cells))
            except DataError:  # the full reading reports it, if this delimiter is the right one
                pass
            # Spaces are the last resort: a title that lists the four cells passes for a header.
            if candidate == " ":
                return _SCORE_OF_SPACES if best == 1 else 0.0, min(head.count(candidate), 1)
            return best, head.count(candidate)

        delimiter = max(_DELIMITERS, key=quality)
    elif len(delimiter) != 1:
        raise DataError(Message(Option("delimiter", delimiter), " must be a single character."))
    quoted = {i for i, line in enumerate(io.StringIO(text, newline=None), 1) if line[0] == '"'}
    sheet = Sheet(list(collect(_parse(text, delimiter))), delimiter, quoted=quoted)
    if delimiter == "\t" or (delimiter == " " and "\t" in text):
        line_up(sheet, score)
    return sheet
