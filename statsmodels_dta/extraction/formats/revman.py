"""Read Cochrane's files: a RevMan 5 review, or a RevMan Web data package or one of its tables.

A data package is an archive of CSV files. Its *test data* list each two-by-two table once, and its
*data rows* list a table once for each analysis that includes it.
"""

import re
import zipfile
from collections import Counter, deque
from collections.abc import Sequence
from pathlib import PurePosixPath
from xml.etree.ElementTree import Element

from ..._typing import Cell
from ...cells.headers import role_of, words_of
from ...cells.numbers import as_text
from ...errors import DataError, DroppedDataWarning, listing, warn
from ...messages import Message, Option, Remedy
from .grid import MAX_BYTES, MAX_TITLE_ROWS, HeaderScore, Row, Sheet, collect, too_large
from .markup import elements
from .text import decode_text, text_sheet

_REVIEW_SIGNATURE = re.compile(rb"(?s)\W{0,3}<.{0,2000}?(?<=<)COCHRANE_REVIEW")
#: How the names of a package's tables end.
TEST_DATA, DATA_ROWS, RISK_OF_BIAS = "study-test-data.csv", "data-rows.csv", "risk-of-bias.csv"
#: What starts the header of a covariate.
COVARIATE = "Cov: "

#: The whole XML tree is held in memory, so a file with more tags than this is refused.
_MAX_TAGS = 5_000_000
_CELLS = ("TP", "FP", "FN", "TN")
#: The headers that mark a table as the data rows.
_OF_DATA_ROWS = ("Analysis number", "Test number", "Test name", "Study", *_CELLS)
_OF_ANALYSES = ("Analysis number", "Analysis name", "Subgroup by", "Subgroup item", "Subgroup")
_GIVE_JUDGEMENTS = Remedy(
    "Give the judgements in a table of their own, with ", Option("quadas_file"), "."
)


def _name(element: Element) -> str:
    name = element.find("NAME")
    return "" if name is None else "".join(name.itertext())


def _unread_parts(root: Element) -> list[str]:
    """Return a phrase for each part of a RevMan 5 review that is not read."""
    parts = []
    for part in root:
        if re.search("QUALITY|QUADAS", part.tag) and len(part):
            parts.append(f"its judgements of quality ({part.tag})")
    if covariates := root.findall(".//COVARIATES/*"):
        parts.append(f"its covariates ({listing(map(_name, covariates))})")
    return [*parts, "its text and analyses"]


def is_review(content: bytes) -> bool:
    """Return whether ``content`` starts as a RevMan 5 review does."""
    return bool(_REVIEW_SIGNATURE.match(content[:8000].replace(b"\0", b"")))


def _as_saved(xml: bytes, encoding: str | None) -> bytes:
    """Return ``xml`` in a form whose encoding the parser will read correctly.

    An editor may save the file in Unicode, and leave RevMan's declaration of Latin-1.
    """
    if encoding is None and b"\0" not in xml[:100]:
        try:
            xml.decode("utf-8")
        except UnicodeDecodeError:
            return xml
    return re.sub(r"^\s*<\?xml.*?\?>", "", decode_text(xml, encoding), count=1).encode()


def review_sheet(xml: bytes, encoding: str | None) -> Sheet:
    """Return a RevMan 5 review as a sheet, with a row for each two-by-two table of each test."""
    xml = _as_saved(xml, encoding)
    if xml.count(b"<") > _MAX_TAGS:
        raise too_large(f"{_MAX_TAGS:,} XML tags")
    (root,) = deque(elements(xml), maxlen=1)
    studies = {study.get("ID"): study for study in root.iterfind(".//INCLUDED_STUDIES/STUDY")}
    rows: list[list[Cell]] = [["Study", "Year", "test", *_CELLS]]
    tests, empty = root.findall(".//TESTS/TEST"), []
    names = [_name(test) for test in tests]
    for number, (test, name) in enumerate(zip(tests, names, strict=True), 1):
        if not name or names.count(name) > 1:  # RevMan tells its tests apart by number
            name = f"{name} (test {number})"
        entries = test.findall("TEST_DATA/TEST_DATA_ENTRY")
        if not entries:
            empty.append(name)
        for entry in entries:
            study = studies.get(entry.get("STUDY_ID"))
            if study is None:
                raise DataError(
                    f"Test {name!r} has counts for {entry.get('STUDY_ID')!r}, which is not among "
                    "the included studies. Correct that in RevMan."
                )
            rows.append([study.get("NAME"), study.get("YEAR"), name, *map(entry.get, _CELLS)])
    if len(rows) == 1:
        raise DataError(
            "This RevMan 5 review has no two-by-two tables of a test. Only reviews of diagnostic "
            "test accuracy can be read."
        )
    unread = "; ".join(_unread_parts(root))
    finding = f"The RevMan file's studies, tests and counts were read. These were not: {unread}. "
    warn(Message(finding, _GIVE_JUDGEMENTS), DroppedDataWarning)
    if empty:
        warn(f"Tests with no counts were left out: {listing(empty)}.", DroppedDataWarning)
    return Sheet(list(collect(enumerate(rows))))


def _keys(names: Sequence[Cell]) -> list[str]:
    """Return ``names`` without case and spacing, so that "Test.name" and "testname" are alike."""
    return ["".join(words_of(name)) for name in names]


def _positions(header: list[Cell], names: tuple[str, ...]) -> list[int]:
    """Return the positions in ``header`` of any of ``names``."""
    wanted = _keys(names)
    return [i for i, key in enumerate(_keys(header)) if key in wanted]


def _drop_columns(sheet: Sheet, unwanted: tuple[str, ...]) -> None:
    dropped = _positions(sheet.rows[0][1], unwanted)
    for _, cells in sheet.rows:
        cells[:] = [cell for i, cell in enumerate(cells) if i not in dropped]


def _count_once(sheet: Sheet) -> None:
    """Keep one copy of each table in a sheet of data rows, and drop the columns about analyses."""
    _drop_columns(sheet, _OF_ANALYSES)
    telling = _positions(sheet.rows[0][1], ("Test number", "Study", *_CELLS))
    first: dict[tuple[Cell, ...], Row] = {}
    for number, cells in sheet.rows:
        first.setdefault(tuple(cells[i] for i in telling if i < len(cells)), (number, cells))
    repeats = {number for number, _ in sheet.rows} - {number for number, _ in first.values()}
    sheet.left_out = dict.fromkeys(repeats, "it lists a table again, for another analysis")
    sheet.rows = list(first.values())
    warn(
        f"These are RevMan's data rows, so each table was counted once, whatever analyses it is in "
        f"({len(repeats)} repeated rows). Their subgroups were not read. Tests in no analysis, "
        "covariates and judgements are only in the whole data package.",
        DroppedDataWarning,
    )


def _number_namesakes(header: list[Cell], rows: list[Row]) -> None:
    """Add its number to the name of each test that shares its name with another, in place."""
    numbers, names = _positions(header, ("Test number",)), _positions(header, ("Test", "Test name"))
    if not numbers or not names:
        return
    tests = [cells for _, cells in rows if len(cells) > max(numbers[0], names[0])]
    distinct = {(cells[names[0]], cells[numbers[0]]) for cells in tests if cells != header}
    counts = Counter(name for name, number in distinct if name and number is not None)
    for cells in tests:
        if counts[cells[names[0]]] > 1:
            cells[names[0]] = f"{cells[names[0]]} (test {as_text(cells[numbers[0]])})"


def tidy_table(sheet: Sheet) -> None:
    """If a sheet is one of a package's tables, make it a row for each two-by-two table."""
    marks = set(_keys(_OF_DATA_ROWS))
    for i, (_, cells) in enumerate(sheet.rows[:MAX_TITLE_ROWS]):
        if set(_keys(("Study", "Test number", *_CELLS))).issubset(_keys(cells)):
            is_revmans = marks.issubset(_keys(cells)) or "totalcount" in _keys(cells)
            _number_namesakes(cells, sheet.rows[i + 1 :] if is_revmans else [])
        if marks.issubset(_keys(cells)):
            sheet.rows = sheet.rows[i:]
            _count_once(sheet)
            return


def package_members(names: list[str]) -> dict[str, str]:
    """Return the files among ``names`` that are a package's tables, by the endings of
    their names.
    """
    members = {}
    for ending in (TEST_DATA, DATA_ROWS, RISK_OF_BIAS):
        matches = [
            n for n in names if n.endswith(ending) and not PurePosixPath(n).name.startswith(".")
        ]
        if len(matches) > 1:
            raise DataError(
                f"There is more than one RevMan package here: {listing(matches)}. Give one."
            )
        if matches:
            members[ending] = matches[0]
    return members


def package_sheet(archive: zipfile.ZipFile, score: HeaderScore, encoding: str | None) -> Sheet:
    """Return the sheet of counts in a data package, with any table of judgements attached."""
    members = package_members(archive.namelist())
    source = members.get(TEST_DATA) or members.get(DATA_ROWS)
    if source is None:
        raise DataError(
            f"This is not a workbook, nor a RevMan package with a file that ends in {TEST_DATA!r}. "
            "Give the file of the table itself."
        )

    def table(name: str) -> Sheet:
        if archive.getinfo(name).file_size > MAX_BYTES:
            raise too_large(f"{MAX_BYTES // 10**6} MB")
        return text_sheet(decode_text(archive.read(name), encoding), score, None)

    sheet = table(source)
    if not sheet.rows:
        raise DataError(f"The package's {source!r} is empty.")
    tidy_table(sheet)
    _number_namesakes(sheet.rows[0][1], sheet.rows[1:])
    _drop_columns(sheet, ("Test number",))
    header = sheet.rows[0][1]
    for i, name in enumerate(header):
        if name in ("Test", "Test name"):
            header[i] = "test"
        elif isinstance(name, str) and role_of(name.removeprefix(COVARIATE)) is None:
            header[i] = name.removeprefix(COVARIATE)
    read = [source]
    if RISK_OF_BIAS in members:
        read.append(members[RISK_OF_BIAS])
        sheet.judgements[RISK_OF_BIAS] = table(read[-1])
    rest = [PurePosixPath(n).name for n in archive.namelist() if n not in read and n[-1] != "/"]
    if rest := [name for name in rest if not name.startswith(".")]:
        warn(
            f"These parts of the RevMan package were not read: {listing(rest)}.", DroppedDataWarning
        )
    return sheet
