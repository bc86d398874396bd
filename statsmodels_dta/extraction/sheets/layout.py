"""Find a table's header, and the column that plays each role.

A *role* is what a column holds, such as "tp", "diseased", "sensitivity" or "study". The four cells
need not all have columns, if they can be worked out from totals and rates.
"""

import re
from collections.abc import Mapping, Sequence

from ..._typing import Cell
from ...cells.areas import AREA, area_columns
from ...cells.columns import name_key
from ...cells.headers import CELLS, RATES, TOTALS, find_column, role_of, words_of
from ...cells.measures import is_a_design
from ...cells.numbers import as_text, is_number
from ...errors import DataError, listing
from ...messages import Message, Option
from ..formats.grid import MAX_TITLE_ROWS, PARTIAL, Row, Sheet
from .missing_counts import without_areas, without_counts
from .side_by_side import count_sets

#: The role of a column of prevalences. With a total, it gives the groups' sizes if they are not
#: stated.
PREVALENCE = "prevalence"
_ROLES = (*CELLS, *TOTALS, *RATES, "study", "author", "year", "design", PREVALENCE)
#: Each total, with the two counts that add up to it.
SUMS = (("diseased", "tp", "fn"), ("nondiseased", "fp", "tn"), ("total", "diseased", "nondiseased"))
#: Each rate, with its denominator and its numerator.
SHARES = (("sensitivity", "diseased", "tp"), ("specificity", "nondiseased", "tn"))
#: A first column that counts 1, 2, 3 is taken for R's row names only if it has this many rows.
_FEWEST_ROW_NAMES = 3


def _is_prevalence(header: Cell) -> bool:
    words = set(words_of(header)) - {"disease", "of", "percent", "pct", "study"}
    return words in ({"prevalence"}, {"prev"})


class Unnamed(str):
    """The name given to a column without a header."""


class Wanted:
    """The columns that a table must have, and the caller's names for them.

    ``outcomes`` names the columns to find in place of counts, if any. ``columns`` pairs roles and
    headers, either way round. The attribute ``chosen`` has those headers by role, and ``mapped``
    has the roles by a key of the header.
    """

    def __init__(self, outcomes: Sequence[str], columns: Mapping[str, str]) -> None:
        self.outcomes = list(outcomes)
        forward = all(str(key).lower() in _ROLES for key in columns)
        pairs = [(k, v) if forward else (v, k) for k, v in columns.items()]
        self.chosen = {str(role).lower(): name for role, name in pairs}
        if len(self.chosen) < len(pairs) or not set(self.chosen) <= set(_ROLES):
            raise DataError(
                Message(
                    Option("columns"),
                    f" must pair each header with a different one of {listing(_ROLES)}, as in "
                    "{'tp': 'Hits'}.",
                )
            )
        self.mapped = {name_key(name): role for role, name in self.chosen.items()}
        if len(self.mapped) < len(self.chosen):
            raise DataError(
                Message(Option("columns"), " gives one header two roles; give each its own column.")
            )

    @staticmethod
    def _derivable(roles: set[str | None]) -> set[str | None]:
        """Return ``roles`` with every cell and total that can be worked out from them."""
        if {PREVALENCE, "total"} <= roles:
            roles = roles | {"diseased"}
        for _ in range(3):
            for members in map(set, SUMS):
                roles = roles | members if len(members - roles) == 1 else roles
            roles = roles | {cell for rate, size, cell in SHARES if {rate, size} <= roles}
        return roles

    def sets(self, names: Sequence[Cell]) -> list[tuple[str, list[int]]]:
        """Return the tag and the four positions of each test's counts, if tests stand side by side.

        The list is empty for an ordinary table, and if the caller has said which columns to read.
        """
        return [] if self.outcomes or self.chosen.keys() & set(CELLS) else count_sets(names)

    def _supplied(self, cells: Sequence[Cell]) -> set[str | None]:
        """Return the wanted outcomes, or else the cells, that a row would supply as the header."""
        if self.outcomes:
            # A row with numbers is a study's, even if one of its cells says "AUROC".
            has_numbers = any(is_number(c) or re.search(r"\d\.\d", str(c)) for c in cells)
            has_areas = area_columns(filter(None, cells)).areas and not has_numbers
            areas = {AREA} if has_areas else set()
            return {cell for cell in (*cells, *areas) if cell in self.outcomes}
        if self.sets(cells):
            return set(CELLS)
        return self._derivable(self._roles_of(cells)) & set(CELLS)

    def _roles_of(self, cells: Sequence[Cell]) -> set[str | None]:
        return {self._role_of(cell) for cell in cells if cell is not None}

    def _role_of(self, header: Cell) -> str | None:
        """Return the role of ``header``, preferring the caller's choice, or None."""
        role = self.mapped.get(name_key(header)) or role_of(header)
        return role or (PREVALENCE if _is_prevalence(header) else None)

    def score(self, cells: Sequence[Cell]) -> float:
        """Score a row as the header, by the share of the wanted columns that it supplies.

        A row with only the cells of some measures scores ``PARTIAL``, provided that it supplies the
        cells of any rate that it states.
        """
        supplied = self._supplied(cells)
        if not self.outcomes and is_a_design(supplied) and len(supplied) < len(CELLS):
            roles = self._roles_of(cells)
            if all(cell in supplied for rate, _, cell in SHARES if rate in roles):
                return PARTIAL
        return len(supplied) / len(self.outcomes or CELLS)

    def locate(self, rows: list[Row]) -> int:
        """Return the position of the header among ``rows``, or raise a DataError on what is
        lacking.
        """
        if not rows:
            raise DataError("The file is empty.")
        top = [cells for _, cells in rows[:MAX_TITLE_ROWS]]
        scores = [self.score(cells) for cells in top]
        if (best := max(scores)) >= PARTIAL:
            position = scores.index(best)
            # A title that lists the abbreviations can pass for the header just below it.
            is_title = scores[position + 1 : position + 2] == [best]
            return position + 1 if is_title else position
        if not any(scores) and all(sum(map(is_number, cells)) >= len(CELLS) for cells in top[:2]):
            raise DataError(
                "The file has no header row, so the order of its counts is not known. Add a first "
                "row that names the columns, such as: study, TP, FP, FN, TN."
            )
        nearest = max(range(len(top)), key=lambda i: (scores[i], len(top[i]), -i))
        header, body = top[nearest], [cells for _, cells in rows[nearest + 1 :]]
        absent = [name for name in self.outcomes or CELLS if name not in self._supplied(header)]
        if self.outcomes == [AREA]:
            raise DataError(without_areas(header, body))
        if self.outcomes:
            shown = listing(filter(None, header), 100)
            raise DataError(
                f"No column for {listing(absent)} was found; the headers are {shown}. "
                "Check the names."
            )
        roles = {" ".join(str(cell).split()): self._role_of(cell) for cell in header}
        raise DataError(without_counts(header, body, absent, roles))

    def roles(self, names: list[str]) -> dict[str, str]:
        """Return the header among ``names`` for each role that has one, with the caller's choices
        first.
        """
        for role, name in self.chosen.items():
            matches = [n for n in names if name_key(n) == name_key(name)]
            if len(matches) != 1:
                raise DataError(
                    Message(
                        Option("columns"), f" names {name!r}, but the headers are {listing(names)}."
                    )
                )
            self.chosen[role] = matches[0]
        roles = dict(self.chosen)
        rest = [name for name in names if name not in roles.values() and name not in self.outcomes]
        for role in (*_ROLES, "label"):
            spare = role in TOTALS + RATES and set(CELLS) <= self._derivable(set(roles))
            if role in roles or (self.outcomes and role in CELLS + TOTALS + RATES):
                continue
            if role == PREVALENCE:
                header = next(filter(_is_prevalence, rest), None)
            elif spare:  # only used as a check, so only if one column has the role
                matches = [n for n in rest if role_of(n) == role and n.lower() not in ("se", "sp")]
                header = matches[0] if len(matches) == 1 else None
            else:
                header = find_column(rest, role)
            if header is not None:
                roles[role] = header
        return roles

    def needs_prevalence(self, roles: Mapping[str, str]) -> bool:
        """Return whether the four cells can be worked out from ``roles`` only with
        the prevalence.
        """
        given: set[str | None] = set(roles)
        with_it, without_it = self._derivable(given), self._derivable(given - {PREVALENCE})
        return set(CELLS) <= with_it and not set(CELLS) <= without_it

    def counted(self, roles: Mapping[str, str]) -> list[str]:
        """Return the headers that the four cells come from, preferring cells to totals
        and rates.
        """
        used: list[str] = []
        for role in CELLS + TOTALS + RATES:
            known = self._derivable(set(used))
            gives = next((cell for rate, _, cell in SHARES if rate == role), role)
            if role in roles and (role in CELLS or gives not in known):
                used.append(role)
        return [roles[role] for role in used]


def _has_row_names(content: Sheet, position: int) -> bool:
    """Return whether the rows start with R's row names, above which R writes no header."""
    header, below = content.rows[position][1], content.rows[position + 1 :]
    if not below or any(len(cells) != len(header) + 1 for _, cells in below):
        return False
    first = [cells[0] for _, cells in below]
    if len(set(first)) < len(first) or all(cells[-1] is None for _, cells in below):
        return False
    counts_up = first == [str(i + 1) for i in range(len(first))]
    return (
        (counts_up and len(first) >= _FEWEST_ROW_NAMES)
        or all(number in content.quoted for number, _ in below)
        or (role_of(header[0]) in CELLS and not any(map(is_number, first)))
    )


def column_names(content: Sheet, position: int) -> list[str]:
    """Return the columns' names, from the header at ``position`` among the sheet's rows.

    A blank header is filled from the tier above, or else becomes an ``Unnamed``. A repeated name
    gets a suffix such as ".1", unless it is a cell or a total. If the rows start with R's row
    names, a blank is inserted in the sheet's header too.
    """
    header = list(content.rows[position][1])
    if content.delimiter is None:
        header += [None] * (max(len(cells) for _, cells in content.rows) - len(header))
    elif _has_row_names(content, position):
        header.insert(0, None)
        content.rows[position] = content.rows[position][0], list(header)
    above = content.rows[position - 1][1] if position else []
    if len(set(above) - {None}) > 1:  # a header in two tiers, with merged cells
        for i, cell in enumerate(above[: len(header)]):
            header[i] = cell if header[i] is None else header[i]
    names: list[str] = []
    for i, cell in enumerate(header):
        name = Unnamed(f"column_{i + 1}") if cell is None else " ".join(as_text(cell).split())
        if name in names and role_of(name) not in CELLS + TOTALS:
            name = f"{name}.{sum(n == name or n.startswith(f'{name}.') for n in names)}"
        names.append(name)
    return names
