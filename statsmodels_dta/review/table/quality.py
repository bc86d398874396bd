"""Find a review's QUADAS-2 judgements, in its table or in another, and say what was found."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..._typing import Array
from ...cells.quadas import DOMAINS
from ...errors import AlteredDataWarning, DataError, listing, warn
from ...extraction.quadas.domains import Judged, read_judgements
from ...extraction.quadas.joining import joined_judgements
from ..options import Options
from .check import TableCheck

_ASPECTS = {"rob": "risk of bias", "ac": "applicability"}


def _record(check: TableCheck, judged: Judged, options: Options, where: str = "") -> None:
    named = [*(options.quadas or {}), *(options.quadas or {}).values()]
    for domain, names in judged.columns.items():
        meaning = f"{_ASPECTS[domain.partition('_')[0]]} in {DOMAINS[domain].lower()}"
        if names[0] in named:
            why = "as you said"
        elif names[0] in judged.guessed:
            why = "by its header and its judgements"
        else:
            why = "by its header"
        if len(names) > 1:
            why += f", with {len(names) - 1} more for other tests"
        check.roles[domain], check.reasons[domain] = str(names[0]), f"{meaning}, {why}{where}"
    check.notes += judged.notes()
    for loss in judged.losses:
        warn(loss, AlteredDataWarning)


def _in_words(values: list[str]) -> Array:
    return np.array([value or np.nan for value in values], object)


def with_judgements(
    check: TableCheck, frame: pd.DataFrame, labels: Array, options: Options
) -> tuple[pd.DataFrame, Judged]:
    """A copy with a column of words for each domain; and all that was found."""
    separate = options.judgements
    judged = read_judgements(frame, labels, None if separate else options.quadas, options.test)
    other = Judged()
    if separate:
        other = joined_judgements(frame, labels, separate, options.quadas, options.test)
        if not other.values:
            raise DataError(
                "The table of judgements has no QUADAS-2 domain. It needs a column of study "
                "labels, and columns of low, high and unclear with headers such as "
                f"{listing(DOMAINS, 4)}."
            )
        if replaced := [name for d in other.values for name in judged.columns.pop(d, [])]:
            check.notes.append(f"The table of judgements was used in place of {listing(replaced)}.")
    _record(check, judged, options)
    _record(check, other, options, ", in the table of judgements")
    judged.values |= other.values
    judged.unused += other.unused
    # Later steps take any column with a domain's own name to hold judgements in words.
    frame = frame.rename(
        columns={d: f"{d}_" for d in DOMAINS if d not in judged.values and d not in judged.used}
    )
    for domain, values in judged.values.items():
        names = judged.columns.get(domain, [])
        for name in [domain, *names] if len(names) == 1 else [domain]:
            frame[name] = _in_words(values)
    return frame, judged


def record_unused(
    check: TableCheck, judged: Judged, options: Options, used: list[Hashable]
) -> None:
    """``used`` are the columns with other roles."""
    judged.unused = [name for name in judged.unused if name not in used]
    check.unused_quadas = list(map(str, judged.unused))
    if judged.unused:
        is_settled = options.quadas or len(judged.values) == len(DOMAINS)
        (check.notes if is_settled else check.doubts).append(judged.unused_statement())
