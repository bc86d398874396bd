"""Find the columns of each QUADAS domain, and each row's judgement in them.

A domain's key, such as "rob_PS", joins an *aspect* and a *topic*. The aspects are risk of bias
("rob") and applicability ("ac"). The topics are patient selection ("PS"), index test ("IT"),
reference standard ("RS"), and flow and timing ("FT"). A domain may have a column for each test or
*group* of tests, whose name is then in the header.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from ..._typing import Cell, Domains, Labels
from ...cells.columns import column_named
from ...cells.headers import words_of
from ...cells.judgements import (
    CODES,
    aspect_of,
    holds_answers,
    holds_judgements,
    is_between,
    is_unjudged,
    judgement_of,
    legend_of,
)
from ...cells.numbers import as_text
from ...cells.quadas import (
    DOMAINS,
    QUADAS_2,
    QUADAS_3,
    TOOL,
    Heading,
    Tool,
    domain_of,
    heading_of,
    is_comparative,
    mentions_quadas,
)
from ...errors import DataError, listing
from ...messages import Message, Option, Remedy, sentences
from .named_tests import group_of, rival_groups, tests_of_rows

#: Headers that name no aspect are trusted if they cover this many topics. With fewer, codes such as
#: 1, 2 and 3 under "Index test" may only number the tests.
_FEWEST_TOPICS = 3


class _Candidate(NamedTuple):
    """A column that may hold a domain: its header, and what the header says."""

    name: Hashable
    heading: Heading


@dataclass
class Judged:
    """A table's judgements, and how they were found."""

    #: For each domain, each row's "low", "high" or "unclear", or "" if the row has no judgement.
    values: dict[str, list[str]] = field(default_factory=dict)
    #: The columns of each domain: one, or one for each test.
    columns: dict[str, list[Hashable]] = field(default_factory=dict)
    #: Columns whose headers do not say whether they are of bias or of applicability.
    guessed: list[Hashable] = field(default_factory=list)
    #: Columns that look like a domain, but were not used.
    unused: list[Hashable] = field(default_factory=list)
    #: Sentences on how unusual words and codes were read.
    readings: list[str] = field(default_factory=list)
    #: Sentences on the judgements that could not be read or matched.
    losses: list[str] = field(default_factory=list)
    #: Findings that the user should settle.
    doubts: list[str] = field(default_factory=list)
    #: The version of QUADAS.
    tool: Tool = QUADAS_2

    @property
    def used(self) -> list[Hashable]:
        """The headers of all the columns from which judgements were read."""
        return [name for names in self.columns.values() for name in names]

    def notes(self) -> list[str]:
        """Return a sentence for each assumption that was made in reading the judgements."""
        bias = {
            n: d
            for d, headers in self.columns.items()
            for n in headers
            if n in self.guessed and "rob" in d
        }
        if not bias:
            return self.readings
        name, domain = next(iter(bias.items()))
        example = Option("quadas", {f"ac_{domain[-2:].replace('FT', 'PS')}": name})
        finding = f"The judgements in {listing(bias)} were taken to be of risk of bias."
        remedy = Remedy("If one is of applicability, say so, as in ", example, ".")
        return [*self.readings, sentences([finding, remedy])]

    def unused_statement(self) -> str:
        """Return a message that names the ``unused`` columns, and says how to map them."""
        finding = f"{listing(self.unused, 8)} may hold QUADAS-2 judgements, but went unused."
        free = [domain for domain in DOMAINS if domain not in self.values]
        if not free:
            return finding
        example = Option("quadas", {free[0]: self.unused[0]})
        remedy = Remedy(
            "Name each one's domain, as in ", example, ", and write low, high or unclear."
        )
        return sentences([finding, remedy])


def _present(column: pd.Series) -> list[Cell]:
    """Return the cells of ``column`` that are not blank, missing or "not applicable"."""
    return [value for value in column.tolist() if not is_unjudged(value)]


def _is_readable(column: pd.Series, codes: dict[str, str]) -> bool:
    """Return whether at least half of a column's cells are judgements, and it is not yes and no."""
    values = _present(column)
    known = {value: judgement_of(value, legend_of(column.name) or codes) for value in set(values)}
    readable = sum(known[value] is not None for value in values)
    return 2 * readable >= len(values) and not holds_answers(values)


def _codes(frame: pd.DataFrame) -> dict[str, str]:
    """Return MetaDTA's codes 1, 2 and 3, or {} if a 0 shows that the table uses other codes."""
    for name in frame.columns:
        if domain_of(name) and not legend_of(name) and "0" in map(as_text, _present(frame[name])):
            return {}
    return CODES


def _candidates(frame: pd.DataFrame, codes: dict[str, str]) -> list[_Candidate]:
    """Return the columns that are headed as a domain and hold judgements, the clearest first."""
    # Beside "1c", "1a" and "1b" are signalling questions.
    has_questions = any(re.search(r"(?i)(\b|_)[1-4]\W?c$", str(name)) for name in frame.columns)
    plain, vague = [], []
    for name in frame.columns:
        heading = heading_of(name)
        if heading is None or (heading.is_code and heading.aspect and has_questions):
            continue
        if not _is_readable(frame[name], codes):
            continue
        if heading.aspect:
            plain.append(_Candidate(name, heading))
        elif _present(frame[name]):
            vague.append(_Candidate(name, heading))
    if not any(c.heading.topic == "IT" for c in plain + vague):  # other tools judge an analysis too
        plain, vague = ([c for c in kind if not _is_of_quadas_3(c.name)] for kind in (plain, vague))
    if len({c.heading.topic for c in vague}) < _FEWEST_TOPICS:
        vague = [c for c in vague if holds_judgements(frame[c.name]) and not _is_ordinary(c)]
    return sorted(plain, key=lambda c: c.heading.is_code) + vague


def _is_of_quadas_3(name: Hashable) -> bool:
    """Return whether a header names a domain that only QUADAS-3 has."""
    words = " ".join(words_of(name))
    return bool(re.search("analysis|target", words)) and not re.search("ref|flow|index", words)


def _tool(frame: pd.DataFrame, names: Sequence[Hashable]) -> Tool:
    """Return the version of QUADAS, going by the headers ``names`` or else by their
    cells' words.
    """
    headers = " ".join(map(str, names)).lower()
    if TOOL in frame and (frame[TOOL] == QUADAS_3.name).any() or re.search(r"quadas\W?3", headers):
        return QUADAS_3
    if re.search("flow|timing|reference", headers):
        return QUADAS_2
    cells = (as_text(cell).lower() for name in names for cell in _present(frame[name]))
    is_quadas_3 = any(map(_is_of_quadas_3, names)) or any(
        c.startswith("insufficient") for c in cells
    )
    return QUADAS_3 if is_quadas_3 else QUADAS_2


def _is_ordinary(candidate: _Candidate) -> bool:
    """Return whether a header, such as "Population" or "D1", often heads something else."""
    return not re.search(r"(?i)select|index|ref|flow|timing|\b(ps|it|rs|ft)\b", str(candidate.name))


def _by_domain(
    frame: pd.DataFrame, candidates: list[_Candidate], judged: Judged
) -> dict[str, dict[str, Hashable]]:
    """Return each domain's columns by the test that their headers name, or by "" for no test.

    A column whose aspect had to be guessed is added to ``judged.guessed``.
    """
    by_domain: dict[str, dict[str, Hashable]] = {}
    for name, (topic, aspect, rest, _) in candidates:
        if aspect is None:
            aspect = aspect_of(_present(frame[name]))
        if aspect is None:
            # As in the tool's table, a topic's first column is bias, and its second applicability.
            earlier = by_domain.get(f"rob_{topic}", {}).get(rest)
            if earlier is not None and earlier not in judged.guessed:
                continue
            aspect = "rob" if earlier is None else "ac"
            judged.guessed.append(name)
        if f"{aspect}_{topic}" in DOMAINS:
            by_domain.setdefault(f"{aspect}_{topic}", {}).setdefault(rest, name)
    return by_domain


def _mapped(frame: pd.DataFrame, quadas: Domains) -> dict[str, Hashable]:
    """Return the header of each domain in ``quadas``, which pairs them either way round."""
    headers = {}
    for first, second in quadas.items():
        domain: Hashable = first
        header: Hashable = second
        if not domain_of(first) or (first in frame and second not in frame):
            domain, header = second, first
        if (key := domain_of(domain)) is None:
            raise DataError(
                Message(Option("quadas"), f" must pair each header with one of {listing(DOMAINS)}.")
            )
        headers[key] = column_named(frame, header, Option("quadas"))
    return headers


def _column_of_rows(
    domain: str, columns: dict[str, Hashable], tests: Sequence[str], rows: int, judged: Judged
) -> list[Hashable | None]:
    """Return, for each row, the header from which it takes ``domain``, or None.

    ``columns`` has the domain's headers by the group of tests that they name. ``tests`` has each
    row's test, and ``rows`` is the number of rows. Any doubt or loss is added to ``judged``.
    """
    general, groups = columns.get(""), [group for group in columns if group]
    group_of_test = {test: group_of(test, groups) for test in dict.fromkeys(tests) if test}
    for test, group in group_of_test.items():
        if group and (rivals := rival_groups(test, group, groups)):
            judged.doubts.append(
                f"The judgements of {listing([group, *rivals])} could each be those of {test!r}. "
                "The first was taken. Rename the test or the columns, so that only one matches."
            )
    if not any(group_of_test.values()):
        is_for_all = len(group_of_test) < 2 or not domain.endswith("IT")
        if general is None and len(groups) == 1 and is_for_all:
            only = columns[groups[0]]
            general = None if only in judged.guessed else only
        return [general] * rows
    if general is None and (
        left := [test for test, group in group_of_test.items() if group is None]
    ):
        judged.losses.append(
            f"The columns of {domain} are for particular tests, and none is for "
            f"{listing(left, 10)}, which is left unjudged. Start the test's name with the name in "
            "its column's header."
        )
    return [columns[group] if (group := group_of_test.get(test)) else general for test in tests]


def _read(
    frame: pd.DataFrame, labels: Labels, name: Hashable, codes: dict[str, str], judged: Judged
) -> list[str]:
    """Return each row's judgement in the column ``name``, or "". Unread cells go in the losses."""
    values = frame[name].tolist()
    words = {v: judgement_of(v, legend_of(name) or codes) for v in set(_present(frame[name]))}
    unread = [i for i, value in enumerate(values) if words.get(value, "") is None]
    if unread:
        cells = dict.fromkeys(f"{as_text(values[i])[:40]!r} for {str(labels[i])!r}" for i in unread)
        judged.losses.append(
            f"Column {name!r} has {', '.join(list(cells)[:10])}. That is no QUADAS-2 judgement, so "
            "it was left unjudged. Write low, high or unclear."
        )
    return [words.get(value) or "" for value in values]


def _note_readings(frame: pd.DataFrame, judged: Judged) -> None:
    """Add to ``judged.readings`` how other tools' words and numerical codes were read."""
    cells = {name: set(_present(frame[name])) for name in judged.used}
    between = {as_text(v)[:30] for values in cells.values() for v in values if is_between(v)}
    if between:
        judged.readings.append(
            f"{judged.tool.name} has no judgement {listing(sorted(between), 5)}, so that was read "
            f"as {judged.tool.unclear}. If it means low or high, write that."
        )
    coded = [
        name
        for name, values in cells.items()
        if name not in DOMAINS and not legend_of(name) and set(map(as_text, values)) & set(CODES)
    ]
    if coded:
        judged.readings.append(
            f"In {listing(coded, 7)}, 1 was read as low, 2 as high and 3 as unclear. If your codes "
            "differ, write the words."
        )


def _may_be_domain(column: pd.Series) -> bool:
    """Return whether an unused column looks like the judgements of a domain.

    Low and high alone may be a risk group, so the header must suggest QUADAS or a cell must say
    "unclear".
    """
    heading, values = heading_of(column.name), _present(column)
    if column.name == TOOL or is_comparative(column.name):
        return False
    if heading is not None and heading.aspect and not (heading.rest or heading.is_code):
        return bool(values)
    if not values or holds_answers(values) or re.match(r"(?i)\W*overall", str(column.name)):
        return False
    words = {as_text(value).lower() for value in values}
    if holds_judgements(values):
        is_question = heading is None and "?" in str(column.name) and words == {"unclear"}
        is_telling = any(word.startswith(("unclear", "insufficient")) for word in words)
        return not is_question and (mentions_quadas(column.name) or is_telling)
    return (
        len(words) > 1
        and words <= {"0", *CODES}
        and mentions_quadas(column.name)
        and words != {"0", "1"}
    )


def read_judgements(
    frame: pd.DataFrame,
    labels: Labels,
    quadas: Domains | None = None,
    test: Hashable | None = None,
    beside: pd.DataFrame | None = None,
) -> Judged:
    """Return the judgements in ``frame``, with a record of how they were found.

    ``labels`` names the rows in messages. ``quadas`` is the user's mapping between domains and
    headers. ``test`` is the column of tests, if it is known. The tests are looked up in ``beside``,
    a frame with the same rows, if that is given.
    """
    judged, codes, mapped = Judged(), _codes(frame), _mapped(frame, quadas or {})
    free = [c for c in _candidates(frame, codes) if c.name not in mapped.values()]
    by_domain = _by_domain(frame, free, judged) | {key: {"": name} for key, name in mapped.items()}
    groups = {group for columns in by_domain.values() for group in columns if group}
    tests = tests_of_rows(frame if beside is None else beside, groups, test) if groups else []
    for domain in [domain for domain in DOMAINS if domain in by_domain]:
        sources = _column_of_rows(domain, by_domain[domain], tests, len(frame), judged)
        names = [name for name in dict.fromkeys(sources) if name is not None]
        if names:
            words = {name: _read(frame, labels, name, codes, judged) for name in names}
            judged.columns[domain] = names
            judged.values[domain] = [
                words[n][i] if n in words else "" for i, n in enumerate(sources)
            ]
    judged.tool = _tool(frame, judged.used)
    _note_readings(frame, judged)
    spare = [name for name in frame.columns if name not in judged.used]
    judged.unused = [name for name in spare if _may_be_domain(frame[name])]
    return judged
