"""Find a review's QUADAS judgements, in its table or in another, and say what was found."""

from dataclasses import replace

import numpy as np

from ..._typing import Array, Domains
from ...cells.quadas import DOMAINS, QUADAS_2, TOOL, is_comparative
from ...errors import AlteredDataWarning, DataError, listing, warn
from ...options import Options
from ..table import AS_YOU_SAID, CHECKED, UNUSED, Account, Gravity, WorkingTable
from .domains import Judged, read_judgements
from .joining import joined_judgements

_ASPECTS = {"rob": "risk of bias", "ac": "applicability"}


def _recorded(account: Account, judged: Judged, headers: Domains, where: str = "") -> Account:
    """Return ``account`` with the columns, notes and doubts of ``judged``, and warn of its losses.

    ``headers`` is the user's mapping of domains. ``where`` is added to each reason, to name a
    separate table.
    """
    named = [*headers, *headers.values()]
    for domain, names in judged.columns.items():
        meaning = f"{_ASPECTS[domain.partition('_')[0]]} in {judged.tool.domains[domain].lower()}"
        if names[0] in named:
            why = AS_YOU_SAID
        elif names[0] in judged.guessed:
            why = "by its header and its judgements"
        else:
            why = "by its header"
        if len(names) > 1:
            why += f", with {len(names) - 1} more for other tests"
        account = account.taking(names[0], domain, f"{meaning}, {why}{where}")
        for name in names[1:]:
            account = account.using(name, domain, f"{meaning}, for some tests")
    for loss in judged.losses:
        warn(loss, AlteredDataWarning)
    return account.noting(*judged.notes()).doubting(Gravity.JUDGEMENTS, *judged.doubts)


def _in_words(values: list[str]) -> Array:
    """Return judgements as an array for a column, with NaN for a blank."""
    return np.array([value or np.nan for value in values], object)


def read_quadas(table: WorkingTable, options: Options) -> WorkingTable:
    """Add a column for each domain, such as "rob_PS", that holds low, high or unclear.

    A separate table of judgements takes precedence over the columns beside the counts.
    """
    frame, account, headers = table.frame, table.account, options.quadas_headers or {}
    judged = read_judgements(frame, table.labels, None if table.beside else headers, table.test)
    other = Judged()
    if table.beside:
        other = joined_judgements(frame, table.labels, table.beside, headers, table.test)
        if not other.values:
            raise DataError(
                "The table of judgements has no QUADAS-2 domain. It needs a column of study "
                "labels, and columns of low, high and unclear with headers such as "
                f"{listing(DOMAINS, 4)}."
            )
        if replaced := [name for d in other.values for name in judged.columns.pop(d, [])]:
            note = f"The table of judgements was used in place of {listing(replaced)}."
            account = account.noting(note)
    account = _recorded(account, judged, headers)
    account = _recorded(account, other, headers, ", in the table of judgements")
    judged.values |= other.values
    judged.tool = other.tool if other.values else judged.tool
    judged.unused += other.unused
    # Later steps take any column with a domain's own name to hold judgements in words.
    frame = frame.rename(
        columns={d: f"{d}_" for d in DOMAINS if d not in judged.values and d not in judged.used}
    )
    for domain, values in judged.values.items():
        names = judged.columns.get(domain, [])
        for name in [domain, *names] if len(names) == 1 else [domain]:
            frame[name] = _in_words(values)
    if judged.tool is not QUADAS_2:
        frame[TOOL] = judged.tool.name
        account = account.using(TOOL, CHECKED, "it names the tool of the judgements")
    return replace(table, frame=frame, judged=judged, account=account)


def list_unused_judgements(table: WorkingTable, options: Options) -> WorkingTable:
    """Report the columns that look like a domain, but have been given no role."""
    judged = replace(table.judged, unused=[n for n in table.judged.unused if n not in table.used])
    account = table.account
    for name in judged.unused:
        account = account.using(name, UNUSED, "it may be a domain of QUADAS")
    for name in filter(is_comparative, table.frame.columns):
        account = account.using(name, UNUSED, "QUADAS-C judges comparisons, and is not read")
    if judged.unused and (options.quadas_headers or len(judged.values) == len(DOMAINS)):
        account = account.noting(judged.unused_statement())
    elif judged.unused:
        account = account.doubting(Gravity.JUDGEMENTS, judged.unused_statement())
    return replace(table, judged=judged, account=account)
