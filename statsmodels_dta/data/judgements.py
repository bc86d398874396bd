"""Each row's QUADAS-2 judgements."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._typing import Array, Domains, Labels
from ..cells.quadas import DOMAINS, Tool
from ..errors import AlteredDataWarning, DataError, listing, warn
from ..extraction.quadas.domains import read_judgements
from ..messages import Message, Option, Remedy


def domains_in(frame: pd.DataFrame, column: Hashable, quadas: Domains | None) -> list[str]:
    """Those whose judgements a column holds."""
    judged = read_judgements(frame, frame.index, quadas)
    return [domain for domain, names in judged.columns.items() if column in names]


def judgements(frame: pd.DataFrame, labels: Labels, quadas: Domains | None = None) -> pd.DataFrame:
    """A column per domain, of "low", "high", "unclear", or "" for a blank."""
    judged = read_judgements(frame, labels, quadas)
    for message in [*judged.readings, *judged.losses]:
        warn(message, AlteredDataWarning)
    if judged.values and judged.unused and not quadas:
        warn(judged.unused_statement(), AlteredDataWarning)
    return pd.DataFrame(judged.values, pd.Index(labels, name="study"))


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


def tool_of(frame: pd.DataFrame, quadas: Domains | None = None) -> Tool:
    return read_judgements(frame, frame.index, quadas).tool
