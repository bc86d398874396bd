"""Each row's QUADAS-2 judgements."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._typing import Array, Domains, Labels
from ..errors import DataError, listing
from ..files.cells.checks import is_blank
from ..files.cells.numbers import as_text
from ..files.cells.quadas import DOMAINS, domain_of, holds_judgements, judgement_of, topic_of
from ..messages import Message, Option, Remedy
from .selection import column_named


def _by_contents(frame: pd.DataFrame) -> dict[str, Hashable]:
    """Columns headed by a domain's name alone, if they hold judgements.

    The first of a name is of bias and a second of applicability, as in QUADAS-2's own table.
    """
    judged = []
    for name in filter(topic_of, frame.columns):
        values = [value for value in frame[name].tolist() if not is_blank(value)]
        if values and all(map(judgement_of, values)):
            judged.append(name)
    if len(judged) < 3:  # 1, 2 and 3 under "Index test" alone would number the tests
        judged = [name for name in judged if holds_judgements(frame[name])]
    found: dict[str, Hashable] = {}
    for name in judged:
        topic = topic_of(name)
        found.setdefault(f"ac_{topic}" if f"rob_{topic}" in found else f"rob_{topic}", name)
    return found


def quadas_columns(frame: pd.DataFrame, quadas: Domains | None = None) -> dict[str, Hashable]:
    """The column of each domain that the table has. ``quadas`` pairs them, either way round."""
    found = _by_contents(frame)
    found |= {known: name for name in frame.columns[::-1] if (known := domain_of(name))}
    for first, second in (quadas or {}).items():
        domain: Hashable
        header: Hashable
        domain, header = (
            (first, second)
            if domain_of(first) and (first not in frame or second in frame)
            else (second, first)
        )
        if (key := domain_of(domain)) is None:
            raise DataError(
                Message(Option("quadas"), f" must pair each header with one of {listing(DOMAINS)}.")
            )
        header = column_named(frame, header, Option("quadas"))
        found = {other: name for other, name in found.items() if name != header} | {key: header}
    return {domain: found[domain] for domain in DOMAINS if domain in found}


def judgements(frame: pd.DataFrame, labels: Labels, quadas: Domains | None = None) -> pd.DataFrame:
    """A column per domain, of "low", "high", "unclear", or "" for a blank."""
    table = {}
    for domain, name in quadas_columns(frame, quadas).items():
        values = frame[name].tolist()
        table[domain] = ["" if is_blank(value) else judgement_of(value) for value in values]
        if None in table[domain]:
            i = table[domain].index(None)
            raise DataError(
                f"Study {str(labels[i])!r}, column {name!r}: {as_text(values[i])!r} is not a "
                "QUADAS-2 judgement. Write low, high or unclear, or 1, 2 or 3 for those."
            )
    return pd.DataFrame(table, pd.Index(labels, name="study"))


def require_judgements(frame: pd.DataFrame, labels: Labels, quadas: Domains | None) -> pd.DataFrame:
    table = judgements(frame, labels, quadas)
    if table.columns.empty:
        raise DataError(
            Message(
                "No column of QUADAS-2 judgements was found. ",
                Remedy(
                    f"Name them {listing(DOMAINS)}, or map them, as in ",
                    Option("quadas", {"rob_PS": "your header"}),
                    ".",
                ),
            )
        )
    return table


def worst_by_study(table: pd.DataFrame) -> pd.DataFrame:
    """A row per study. Where its tables were judged differently, the least favourable counts."""
    order = ["", "low", "unclear", "high"]
    ranks = table.apply(lambda column: column.map(order.index))
    worst = ranks.groupby(pd.factorize(table.index)[0]).max()
    return pd.DataFrame(np.array(order, object)[worst], table.index.unique(), table.columns)


def overall_risk(table: pd.DataFrame) -> Array:
    """High if any domain of bias is, low if all are, and otherwise unclear."""
    bias = table.loc[:, table.columns.str.startswith("rob")].to_numpy(str)
    low = (bias == "low").all(1) & bool(bias.shape[1])
    return np.where((bias == "high").any(1), "high", np.where(low, "low", "unclear"))
