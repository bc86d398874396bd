"""Find the columns of group sizes in a table of rates, whatever their headers.

A column is taken for a group's size if the stated rate of that size is a whole count in nearly
every row.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..._typing import Array, Cell
from ...cells.headers import RATES, find_column, role_of
from ...cells.numbers import parse
from ...errors import DataError
from ..formats.grid import MAX_TITLE_ROWS, Sheet
from .counts import allowed_counts, stated_rates
from .layout import column_names

#: A column is believed only if its chance of fitting the rates by accident is below this.
_CHANCE = 0.01
#: This share of the rows may fail to fit, since a few rates may be misprinted.
_MOST_MISFITS = 0.1


def _whole_numbers(cells: Sequence[Cell]) -> Array:
    """Return the positive whole numbers in ``cells``, with NaN for anything else."""
    numbers = np.array([parse(cell, ".") or np.nan for cell in cells], float)
    return np.where((numbers > 0) & (numbers % 1 == 0), numbers, np.nan)


def _only_fit(rates: Sequence[Cell], sizes: Mapping[str, Array]) -> str | None:
    """Return the header of the only column of ``sizes`` that fits ``rates``, or None."""
    stated, fitting = stated_rates(rates, [""] * len(rates), ""), []
    slack = np.nanmin(stated.slack, initial=0.5)
    for name, n in sizes.items():
        known = np.isfinite(n + stated.value)
        low, high = allowed_counts(stated, n, slack)
        chance = np.prod(np.minimum(2 * slack * n[known & (stated.value < 1)], 1))
        if chance < _CHANCE and (low > high)[known].mean() <= _MOST_MISFITS:
            fitting.append(name)
    return fitting[0] if len(fitting) == 1 else None


def sizes_for_rates(content: Sheet) -> dict[str, str]:
    """Return the headers for "diseased" and for either "nondiseased" or "total", or else {}."""
    top = [set(map(role_of, cells)) for _, cells in content.rows[:MAX_TITLE_ROWS]]
    if (header := next((i for i, roles in enumerate(top) if roles >= set(RATES)), None)) is None:
        return {}
    names = column_names(content, header)
    body = [cells + [None] * len(names) for _, cells in content.rows[header + 1 :]]
    body = [cells for cells in body if sum(cell is not None for cell in cells) > 2]
    columns = {name: [cells[i] for cells in body] for i, name in enumerate(names)}
    sens, spec = (columns[str(find_column(names, role))] for role in RATES)
    sizes = {n: _whole_numbers(c) for n, c in columns.items() if role_of(n) not in (*RATES, "year")}
    with suppress(DataError):  # the rates are not rates
        if (diseased := _only_fit(sens, sizes)) is None:
            return {}
        others = {name: n for name, n in sizes.items() if name != diseased}
        if healthy := _only_fit(spec, others):
            return {"diseased": diseased, "nondiseased": healthy}
        rest = {name: n - sizes[diseased] for name, n in others.items()}
        if total := _only_fit(spec, {name: n for name, n in rest.items() if not (n <= 0).any()}):
            return {"diseased": diseased, "total": total}
    return {}
