"""Read the authors' GRADE judgements from a filled-in copy of a review's grade.csv.

A *finding* is one measure of one test. Each finding is judged in five domains, which together imply
the certainty of its evidence.
"""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from typing import NamedTuple, TypeAlias

from .._typing import Cell, GradeTable
from ..cells.checks import is_blank
from ..cells.frames import as_frame
from ..cells.headers import words_of
from ..cells.numbers import as_text, parse
from ..errors import DataError, UnreliableEstimateWarning, listing, warn
from ..messages import Message, Option
from ..options import MARGIN_OF
from .formats.detect import open_sheets

DOMAINS = ("risk_of_bias", "indirectness", "inconsistency", "imprecision", "publication_bias")
#: The columns that the authors fill in.
JUDGED = (*DOMAINS, "certainty", "explanation")
#: All the columns that are read.
COLUMNS = ("question", "test", "threshold", "measure", *JUDGED)
#: The levels of certainty, from the highest down.
CERTAINTIES = ("high", "moderate", "low", "very low")
NOT_RATED = "not rated"

#: The number of levels by which each judgement lowers the certainty.
LEVELS = {"not serious": 0, "serious": 1, "very serious": 2, "extremely serious": 3}
LEVELS |= {"undetected": 0, "strongly suspected": 1}
_SYNONYMS = {
    **dict.fromkeys(["no", "none", "0", "not detected", "not suspected"], "not serious"),
    **dict.fromkeys(["1", "suspected"], "serious"),
    "2": "very serious",
    "3": "extremely serious",
}
#: The words that GRADE uses for publication bias, in place of the usual judgements.
_OF_PUBLICATION = {"not serious": "undetected", "serious": "strongly suspected"}


class Graded(NamedTuple):
    """The finding that a row of judgements is about."""

    #: The name of the test.
    test: str
    #: The measure, such as "sensitivity".
    measure: str
    #: The threshold, or None for the test's first finding.
    threshold: float | None = None
    #: The review question, or "" if the review has only one.
    question: str = ""

    @property
    def words(self) -> str:
        """The finding as a phrase, such as "the sensitivity of 'CT' at 10"."""
        text = f"the {self.measure} of {self.test!r}"
        if self.threshold is not None:
            text += f" at {self.threshold:.10g}"
        return f"{text}, for {self.question!r}" if self.question else text


@dataclass(frozen=True)
class Grade:
    """The authors' judgements of one finding."""

    #: The judgement in each domain that was judged.
    domains: Mapping[str, str] = field(default_factory=dict)
    #: The certainty that the authors wrote in, or "".
    stated: str = ""
    #: The authors' explanation, or "".
    explanation: str = ""

    @property
    def highest(self) -> str:
        """The highest certainty that the judged domains allow. Accuracy studies start as high."""
        lost = sum(LEVELS[judgement] for judgement in self.domains.values())
        return CERTAINTIES[min(lost, len(CERTAINTIES) - 1)]

    @property
    def implied(self) -> str:
        """The certainty that the domains imply, or "" until all five are judged."""
        return self.highest if len(self.domains) == len(DOMAINS) else ""

    def contradiction(self, about: str) -> str:
        """Return a sentence if the stated certainty goes against the domains, or else "".

        ``about`` is the phrase that names the finding.
        """
        if not self.stated or self.stated == self.highest:
            return ""
        if self.implied:
            reason = f"its five domains imply {self.implied}"
        elif CERTAINTIES.index(self.stated) < CERTAINTIES.index(self.highest):
            reason = f"the domains that are judged allow no more than {self.highest}"
        else:
            return ""
        return (
            f"The certainty of {about} is given as {self.stated}, though {reason}. It is reported "
            "as given; leave it blank to follow them."
        )

    def lowered(self) -> list[str]:
        """Return the names of the domains that lower the certainty."""
        return [name for name, word in self.domains.items() if LEVELS[word]]

    @property
    def certainty(self) -> str:
        """The certainty to report: as stated, or else as implied, or else "not rated"."""
        return self.stated or self.implied or NOT_RATED


Grades: TypeAlias = Mapping[Graded, Grade]


def _key(header: object) -> str:
    return "_".join(words_of(header))


def _header_score(cells: Sequence[Cell]) -> float:
    """Score a row as the header: 1 if it has both "test" and "measure", and 0.5 for one of them."""
    return len({"test", "measure"} & set(map(_key, cells))) / 2


def _lines(given: GradeTable | BytesIO) -> list[dict[str, str]]:
    """Return each row below the header as a dict of its text by column, without its blank cells."""
    if isinstance(given, str | os.PathLike | BytesIO):
        (sheet, *_) = open_sheets(given, _header_score, None, None, None).values()
        rows = [cells for _, cells in sheet.rows]
    else:
        frame = as_frame(given)
        rows = [list(frame.columns), *frame.astype(object).to_numpy().tolist()]
    while rows and _header_score(rows[0]) < 1:
        rows = rows[1:]
    if not rows or not set(JUDGED) & set(map(_key, rows[0])):
        raise DataError(
            "The GRADE judgements need the columns 'test' and 'measure', and one for each domain. "
            "Fill in a copy of tables/grade.csv from the review's folder."
        )
    header = list(map(_key, rows[0]))
    return [
        {name: as_text(cell) for name, cell in zip(header, row, strict=False) if not is_blank(cell)}
        for row in rows[1:]
    ]


def _word(line: Mapping[str, str], column: str) -> str:
    """Return the judgement in ``column`` in the words that reports use, or "" if there is none."""
    text = " ".join(word for word in words_of(line.get(column, "")) if word not in ("neg", "pos"))
    if text in ("", NOT_RATED):
        return ""
    if column == "certainty":
        word, choices = text.removesuffix(" certainty"), list(CERTAINTIES)
    else:
        word, choices = _SYNONYMS.get(text, text), list(LEVELS)[:4]
    if column == "publication_bias":
        word = _OF_PUBLICATION.get(word, word)
        choices = [_OF_PUBLICATION.get(choice, choice) for choice in choices]
    if word not in choices:
        raise DataError(
            f"The GRADE judgements have {line[column]!r} in column {column!r}, for the "
            f"{line['measure']} of {line['test']!r}. Write one of {listing(choices)}, or leave it "
            "blank."
        )
    return word


def _named(name: str, names: Collection[str]) -> str | None:
    """Find the one name that a cell means, whatever a spreadsheet has done to its spelling."""

    def plain(text: str) -> str:
        return " ".join(text.lstrip("'").casefold().split())

    alike = [name] if name in names else [other for other in names if plain(other) == plain(name)]
    return alike[0] if len(alike) == 1 else None


def _question(line: Mapping[str, str], tests: Mapping[str, Sequence[str]]) -> str:
    """Return a row's question. It need not be named if only one question has the row's test."""
    if "question" not in line:
        having = [name for name in tests if _named(line.get("test", ""), tests[name])]
        if len(having) < 2:
            return having[0] if having else next(iter(tests))
        raise DataError(
            f"The GRADE judgements of {line['test']!r} do not say which question they are for. Add "
            f"a column 'question', with one of {listing(having)}."
        )
    if (question := _named(line["question"], tests)) is not None:
        return question
    row = f"The GRADE judgements have a row for the question {line['question']!r}"
    if list(tests) == [""]:
        raise DataError(
            Message(row, ", but the review is not divided. Divide it with ", Option("by"), ".")
        )
    raise DataError(f"{row}. Column 'question' must be one of {listing(tests)}.")


def _threshold(line: Mapping[str, str]) -> float | None:
    """Return a row's threshold as a number, or None if it has none."""
    if "threshold" not in line:
        return None
    for decimal in ".,":
        if (number := parse(line["threshold"], decimal)) is not None:
            return float(number)
    raise DataError(
        f"The GRADE judgements of {line['test']!r} have {line['threshold']!r} in column "
        "'threshold'. Write a number without its unit, or leave it blank."
    )


def _which(line: Mapping[str, str], tests: Mapping[str, Sequence[str]]) -> Graded:
    """Return the finding that a row is about, or raise a DataError if the review has no
    such test.
    """
    question = _question(line, tests)
    name, measure = line.get("test", ""), line.get("measure", "").lower()
    if (test := _named(name, tests[question])) is None or measure not in MARGIN_OF:
        raise DataError(
            f"The GRADE judgements have a row for the {measure!r} of {name!r}. Column 'test' must "
            f"be one of {listing(tests[question])}, and 'measure' one of {listing(MARGIN_OF)}."
        )
    return Graded(test, measure, _threshold(line), question)


def is_filled_in(given: GradeTable) -> bool:
    """Return whether any row of ``given`` judges a domain or states a certainty."""
    written = [line.get(name) for line in _lines(given) for name in (*DOMAINS, "certainty")]
    return bool(set(written) - {None, NOT_RATED})


def grade_records(given: GradeTable | BytesIO) -> list[dict[str, str]]:
    """Return the rows of ``given`` that are filled in, with only the columns that are read."""
    records = [
        {name: line[name] for name in COLUMNS if line.get(name, NOT_RATED) != NOT_RATED}
        for line in _lines(given)
    ]
    return [record for record in records if record.keys() & set(JUDGED)]


def read_grades(given: GradeTable | None, tests: Mapping[str, Sequence[str]]) -> Grades:
    """Return the judgements in ``given``, which is a file, a table or None, by finding.

    ``tests`` has the names of the tests of each question. A review with one question names it "".
    """
    grades: dict[Graded, Grade] = {}
    for line in [] if given is None else grade_records(given):
        finding = _which(line, tests)
        domains = {domain: word for domain in DOMAINS if (word := _word(line, domain))}
        grade = Grade(domains, _word(line, "certainty"), line.get("explanation", "").lstrip("'"))
        about = finding.words
        if grades.setdefault(finding, grade) != grade:
            raise DataError(f"The GRADE judgements have two rows for {about}. Keep one.")
        if contradiction := grade.contradiction(about):
            warn(contradiction, UnreliableEstimateWarning)
    return grades


def as_records(grades: Grades) -> list[dict[str, str]]:
    """Return rows from which ``read_grades`` would give ``grades`` again."""
    records = []
    for finding, grade in grades.items():
        record = {"test": finding.test, "measure": finding.measure, **grade.domains}
        if finding.question:
            record["question"] = finding.question
        if finding.threshold is not None:
            record["threshold"] = f"{finding.threshold:.10g}"
        records.append(record | {"certainty": grade.stated, "explanation": grade.explanation})
    return records
