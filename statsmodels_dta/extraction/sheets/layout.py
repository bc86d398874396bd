"""Find a table's header, and the column that plays each role."""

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

#: It has a role only beside a total, where the size of a group is not given.
PREVALENCE = "prevalence"
_ROLES = (*CELLS, *TOTALS, *RATES, "study", "author", "year", "design", PREVALENCE)
SUMS = (("diseased", "tp", "fn"), ("nondiseased", "fp", "tn"), ("total", "diseased", "nondiseased"))
SHARES = (("sensitivity", "diseased", "tp"), ("specificity", "nondiseased", "tn"))


def _is_prevalence(header: Cell) -> bool:
    words = set(words_of(header)) - {"disease", "of", "percent", "pct", "study"}
    return words in ({"prevalence"}, {"prev"})


class Unnamed(str):
    """The name given to a column without a header."""


class Wanted:
    """The columns that are wanted, and the caller's names for them."""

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
        if {PREVALENCE, "total"} <= roles:
            roles = roles | {"diseased"}
        for _ in range(3):
            for members in map(set, SUMS):
                roles = roles | members if len(members - roles) == 1 else roles
            roles = roles | {cell for rate, size, cell in SHARES if {rate, size} <= roles}
        return roles

    def sets(self, names: Sequence[Cell]) -> list[tuple[str, list[int]]]:
        """Tests that stand side by side, unless the caller has said which columns to count."""
        return [] if self.outcomes or self.chosen.keys() & set(CELLS) else count_sets(names)

    def _found(self, cells: Sequence[Cell]) -> set[str | None]:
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
        role = self.mapped.get(name_key(header)) or role_of(header)
        return role or (PREVALENCE if _is_prevalence(header) else None)

    def score(self, cells: Sequence[Cell]) -> float:
        """A table that states a rate must have the cells of that rate."""
        found = self._found(cells)
        if not self.outcomes and is_a_design(found) and len(found) < len(CELLS):
            roles = self._roles_of(cells)
            if all(cell in found for rate, _, cell in SHARES if rate in roles):
                return PARTIAL
        return len(found) / len(self.outcomes or CELLS)

    def locate(self, rows: list[Row]) -> int:
        if not rows:
            raise DataError("The file is empty.")
        top = [cells for _, cells in rows[:MAX_TITLE_ROWS]]
        scores = [self.score(cells) for cells in top]
        if (best := max(scores)) >= PARTIAL:
            position = scores.index(best)
            # A title that lists the abbreviations can pass for the header just below it.
            return position + (scores[position + 1 : position + 2] == [best])
        if not any(scores) and all(sum(map(is_number, cells)) >= 4 for cells in top[:2]):
            raise DataError(
                "The file has no header row, so the order of its counts is not known. Add a first "
                "row that names the columns, such as: study, TP, FP, FN, TN."
            )
        nearest = max(range(len(top)), key=lambda i: (scores[i], len(top[i]), -i))
        header, body = top[nearest], [cells for _, cells in rows[nearest + 1 :]]
        absent = [name for name in self.outcomes or CELLS if name not in self._found(header)]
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
                found = next(filter(_is_prevalence, rest), None)
            elif spare:  # only used as a check, so only if one column has the role
                matches = [n for n in rest if role_of(n) == role and n.lower() not in ("se", "sp")]
                found = matches[0] if len(matches) == 1 else None
            else:
                found = find_column(rest, role)
            if found is not None:
                roles[role] = found
        return roles

    def needs_prevalence(self, roles: Mapping[str, str]) -> bool:
        """Whether the four cells cannot be worked out without the prevalence."""
        given: set[str | None] = set(roles)
        with_it, without_it = self._derivable(given), self._derivable(given - {PREVALENCE})
        return set(CELLS) <= with_it and not set(CELLS) <= without_it

    def counted(self, roles: Mapping[str, str]) -> list[str]:
        """The columns that the four cells come from."""
        used: list[str] = []
        for role in CELLS + TOTALS + RATES:
            known = self._derivable(set(used))
            gives = next((cell for rate, _, cell in SHARES if rate == role), role)
            if role in roles and (role in CELLS or gives not in known):
                used.append(role)
        return [roles[role] for role in used]


def _has_row_names(content: Sheet, position: int) -> bool:
    """R writes a table's row names, but no header above them."""
    header, below = content.rows[position][1], content.rows[position + 1 :]
    if not below or any(len(cells) != len(header) + 1 for _, cells in below):
        return False
    first = [cells[0] for _, cells in below]
    if len(set(first)) < len(first) or all(cells[-1] is None for _, cells in below):
        return False
    return (
        first == [str(i + 1) for i in range(len(first))]
        and len(first) > 2
        or all(number in content.quoted for number, _ in below)
        or (role_of(header[0]) in CELLS and not any(map(is_number, first)))
    )


def column_names(content: Sheet, position: int) -> list[str]:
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
