"""Give each row's QUADAS judgements as a table, and summarise them.

A domain has a key such as "rob_PS". Throughout, ``quadas`` is the user's mapping between domains
and headers, for columns that are not recognised by themselves.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._typing import Array, Domains, Labels
from ..cells.quadas import DOMAINS, Tool
from ..errors import AlteredDataWarning, DataError, listing, warn
from ..extraction.quadas.domains import read_judgements
from ..messages import Message, Option, Remedy


def domains_in(frame: pd.DataFrame, column: Hashable, quadas: Domains | None) -> list[str]:
    """Return the keys of the domains whose judgements are in ``column``."""
    judged = read_judgements(frame, frame.index, quadas)
    return [domain for domain, names in judged.columns.items() if column in names]


def judgements(frame: pd.DataFrame, labels: Labels, quadas: Domains | None = None) -> pd.DataFrame:
    """Return a frame with a column for each domain, indexed by ``labels``.

    Its cells are "low", "high", "unclear", or "" for a blank. Anything that was assumed or left
    unread is reported in a warning.
    """
    judged = read_judgements(frame, labels, quadas)
    for message in [*judged.readings, *judged.losses]:
        warn(message, AlteredDataWarning)
    if judged.values and judged.unused and not quadas:
        warn(judged.unused_statement(), AlteredDataWarning)
    return pd.DataFrame(judged.values, pd.Index(labels, name="study"))


def require_judgements(frame: pd.DataFrame, labels: Labels, quadas: Domains | None) -> pd.DataFrame:
    """Return the same as ``judgements``, but raise a DataError if no domain is found."""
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
    """Return one row of judgements per study, with the least favourable of its rows in
    each domain.
    """
    order = ["", "low", "unclear", "high"]
    ranks = table.apply(lambda column: column.map(order.index))
    worst = ranks.groupby(pd.factorize(table.index)[0]).max()
    return pd.DataFrame(np.array(order, object)[worst], table.index.unique(), table.columns)


def overall_risk(table: pd.DataFrame) -> Array:
    """Return each row's risk of bias: high if any domain is, low if all are, or else unclear."""
    bias = table.loc[:, table.columns.str.startswith("rob")].to_numpy(str)
    has_domains = bias.shape[1] > 0
    low = (bias == "low").all(1) & has_domains
    return np.where((bias == "high").any(1), "high", np.where(low, "low", "unclear"))


def tool_of(frame: pd.DataFrame, quadas: Domains | None = None) -> Tool:
    """Return the version of QUADAS that the judgements in ``frame`` follow."""
    return read_judgements(frame, frame.index, quadas).tool
