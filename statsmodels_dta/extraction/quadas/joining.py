"""Give each row of counts the judgements that another table holds for its study."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array, Cell, Domains, Labels
from ...cells.columns import study_ids
from ...cells.headers import find_column, role_of
from ...cells.judgements import holds_judgements, is_unjudged
from ...cells.numbers import as_text
from ...cells.quadas import QUADAS_2, TOOL, judgement_score
from ...cells.spellings import level_key
from ...errors import AlteredDataWarning, DataError, listing, quietly, warn
from ...messages import Option, Remedy, sentences
from ..formats.grid import MAX_TITLE_ROWS, Sheet
from ..formats.revman import RISK_OF_BIAS
from ..sheets.labels import joined_labels, label_columns
from ..sheets.layout import column_names
from .domains import Judged, read_judgements
from .named_tests import group_of, tests_of_rows


class _Label(NamedTuple):
    """A study's label, reduced to a name and a year for comparison."""

    #: The letters and digits apart from the year, in lower case.
    name: str
    #: The year with any letter after it, or "" if there is none.
    year: str

    @classmethod
    def of(cls, label: object) -> "_Label":
        """Reduce ``label``, ignoring its case, accents, punctuation and any "et al"."""
        text = unicodedata.normalize("NFKD", as_text(label)).casefold()
        text = re.sub(r"\bet\W*al\b|[\u0300-\u036f]", "", text)
        if year := re.search(r"(?<!\d)(19|20)\d\d[a-z]?(?![^\W_])", text):
            text = text.replace(year[0], "")
        return cls(re.sub(r"[\W_]", "", text), year[0] if year else "")


def _partners(labels: Sequence[str], others: Sequence[str]) -> dict[str, str]:
    """Return the one of ``others`` that matches each of ``labels``, for the labels that have one.

    Labels match if their names and years are the same. They also match if one lacks a year, and no
    other label on either side has that name.
    """
    ours, theirs = ({text: _Label.of(text) for text in side} for side in (labels, others))
    partners = {}
    for label, key in ours.items():
        same = (
            [label]
            if label in theirs
            else [o for o, k in theirs.items() if k == key and o not in ours]
        )
        if not same and [k.name for k in ours.values()].count(key.name) == 1:
            namesakes = [other for other, k in theirs.items() if k.name == key.name]
            is_undated = len(namesakes) == 1 and not (key.year and theirs[namesakes[0]].year)
            same = namesakes if is_undated else []
        if len(same) == 1:
            partners[label] = same[0]
    return partners


def _as_table(sheet: Sheet) -> tuple[pd.DataFrame, list[str]]:
    """Return a sheet of judgements as a frame without its labels, and each row's label."""
    top = [cells for _, cells in sheet.rows[:MAX_TITLE_ROWS]]
    merits = [(judgement_score(cells), len(set(cells) - {None}) > 1) for cells in top]
    position = merits.index(max(merits))
    names = column_names(sheet, position)
    rows = [row for row in sheet.rows[position + 1 :] if len(set(row[1]) - {None}) > 1]
    if not rows:
        return pd.DataFrame(columns=names), []
    padding: list[Cell] = [None] * len(names)
    table = dict(
        zip(names, zip(*((c + padding)[: len(names)] for _, c in rows), strict=True), strict=True)
    )
    free = [name for name in names if not holds_judgements(table[name])]
    roles = {r: n for r in ("study", "author", "year", "label") if (n := find_column(free, r))}
    sources = label_columns(table, roles) or names[:1]
    if (
        "study" in roles
        and "year" in roles
        and not any(_Label.of(v).year for v in table[sources[0]])
    ):
        sources.append(roles["year"])
    labels = joined_labels([table[name] for name in sources], [number for number, _ in rows])
    frame = pd.DataFrame(
        {n: pd.Series(c, dtype=object) for n, c in table.items() if n not in sources}
    )
    return frame, list(map(as_text, labels))


def _agreed(rows: pd.DataFrame) -> tuple[list[Cell], list[Hashable]]:
    """Merge one study's ``rows``, and return the merged cells and the disputed columns.

    Consensus rows are preferred, if there are any. A cell on which the rows disagree is None.
    """
    is_consensus = [any(level_key(c) == "consensus" for c in row) for row in rows.to_numpy()]
    rows = rows[is_consensus] if any(is_consensus) else rows
    cells, disputed = [], []
    for name, column in rows.items():
        given = {level_key(value): value for value in column if not is_unjudged(value)}
        cells.append(next(iter(given.values())) if len(given) == 1 else None)
        if len(given) > 1:
            disputed.append(name)
    return cells, disputed


def joined_judgements(
    frame: pd.DataFrame,
    labels: Labels,
    sheet: Sheet,
    quadas: Domains | None = None,
    test: Hashable | None = None,
) -> Judged:
    """Return the judgements in ``sheet``, matched to the rows of ``frame`` by their ``labels``.

    ``sheet`` has a row for each study, or for each study and test. ``quadas`` is the user's mapping
    between domains and headers, and ``test`` is the frame's column of tests if it is known.
    """
    if not sheet.rows:
        return Judged()
    table, others = _as_table(sheet)
    row_labels = list(map(as_text, labels))
    partners = _partners(list(dict.fromkeys(row_labels)), list(dict.fromkeys(others)))
    if not partners and (ids := study_ids(frame)):  # the names took the place of the IDs
        pairs = zip(row_labels, map(as_text, ids), strict=True)
        partners = {label: number for label, number in pairs if number in others}
    naming = [n for n in table.columns if role_of(n) == "test" and not holds_judgements(table[n])]
    groups = [as_text(value) for value in table[naming[0]]] if naming else []
    tests = (tests_of_rows(frame, set(groups), test) if groups else []) or [""] * len(row_labels)
    lines: dict[tuple[str, str], list[Cell]] = {}
    disputes: dict[Hashable, list[str]] = {}
    for label, name in dict.fromkeys(zip(row_labels, tests, strict=True)):
        rows = [i for i, other in enumerate(others) if other == partners.get(label)]
        if name and (group := group_of(name, {groups[i] for i in rows})):
            rows = [i for i in rows if groups[i] == group]
        lines[label, name], disputed = _agreed(table.iloc[rows])
        for column in disputed:
            disputes.setdefault(column, []).append(label)
    aligned = pd.DataFrame(
        [lines[key] for key in zip(row_labels, tests, strict=True)],
        columns=table.columns,
        dtype=object,
    )
    judged = read_judgements(
        aligned if partners else table,
        row_labels if partners else others,
        quadas,
        test,
        frame if partners else None,
    )
    if not partners:
        judged.values = {domain: [""] * len(row_labels) for domain in judged.values}
    if unsettled := [label for name in judged.used for label in disputes.get(name, [])]:
        judged.losses.append(
            f"Several rows of judgements disagree for {listing(dict.fromkeys(unsettled))}, so "
            "those domains were left unjudged. Keep one row for each study and test."
        )
    judged.losses += _unjoined(row_labels, others, partners)
    return judged


def _unjoined(labels: Sequence[str], others: Sequence[str], partners: dict[str, str]) -> list[str]:
    """Return a message that names the labels of either table that found no partner, or else []."""
    statements = []
    if lacking := [label for label in dict.fromkeys(labels) if label not in partners]:
        statements.append(f"No judgements were found for {listing(lacking, 40)}.")
    if spare := [label for label in dict.fromkeys(others) if label not in partners.values()]:
        statements.append(f"The judgements of {listing(spare, 40)} joined no study.")
    return (
        [" ".join([*statements, "Spell each label the same way in both tables."])]
        if statements
        else []
    )


def add_judgements(frame: pd.DataFrame, rows: Array, sheets: Mapping[str, Sheet]) -> list[str]:
    """Add to ``frame``, in place, the judgements in other ``sheets`` of its file, and return
    doubts.

    The mask ``rows`` selects the rows that came from that file. A domain is added only if one sheet
    alone has it.
    """
    of_file = frame[rows]
    labels = of_file["study"].tolist()
    by_sheet = {}
    for name, sheet in sheets.items():
        with suppress(DataError), quietly():  # it only looked like a table of judgements
            judged = joined_judgements(of_file, labels, sheet)
            if judged.values or judged.unused:
                by_sheet[name] = judged
    domains = [
        *read_judgements(of_file, labels).values,
        *(d for j in by_sheet.values() for d in j.values),
    ]
    for name, judged in by_sheet.items():
        new = [domain for domain in judged.values if domains.count(domain) == 1]
        for domain in new:
            if domain not in frame:
                frame[domain] = pd.Series(np.nan, frame.index, object)
            frame.loc[rows, domain] = [value or np.nan for value in judged.values[domain]]
        statements = []
        if new and judged.tool is not QUADAS_2:
            frame[TOOL] = judged.tool.name
        if new:
            statements += [
                f"The {judged.tool.name} judgements in {name!r} were joined by label.",
                *judged.readings,
            ]
            statements += judged.losses
        if new and set(judged.guessed) & set(judged.used):
            statements.append(
                "A domain's first column was taken as risk of bias, and a second as applicability."
            )
        if judged.unused:
            statements.append(
                f"{listing(judged.unused, 8)} in {name!r} may hold judgements, but went unused."
            )
        if rivals := [domain for domain in judged.values if domain not in new]:
            statements.append(
                f"The judgements of {listing(rivals)} in {name!r} were not used, as the file has "
                "others."
            )
        if name == RISK_OF_BIAS:
            statements.append("Its signalling questions and supporting text were not read.")
        else:
            statements.append(
                Remedy("To choose the judgements, give ", Option("quadas_sheet"), ".")
            )
        warn(sentences(statements), AlteredDataWarning)
    return [doubt for judged in by_sheet.values() for doubt in judged.doubts]
