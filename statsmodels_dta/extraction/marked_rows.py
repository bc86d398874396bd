"""Doubts about rows that the file itself sets apart: by a column, or under a second title."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._typing import Array
from ..cells.checks import is_blank
from ..cells.headers import words_of
from ..cells.numbers import as_text
from ..cells.spellings import level_key
from ..display import plural
from ..errors import listing
from ..messages import Option, Remedy, sentences
from ..options import Options
from .table import Gravity, Table

#: The column in which the reader puts each row's title, if a sheet has several tables.
TITLE = "table title"

_KEEPS = re.compile(
    r"incl(ude[d]?|usion|us[eo]?|ure|u[ií]d[oa]|uir)?|eligible|keep|used?|selected|analy[sz]ed|"
    r"eingeschlossen|einschluss|(是否)?纳入"
)
_DROPS = re.compile(
    r"excl(ude[d]?|usion|ue?|ure|u[ií]d[oa]|uir)?|esclus[oa]|omit(ted)?|drop(ped)?|removed?|"
    r"dup(licat(e[sd]?|ion|[oa])|licad[oa]|likat)?|doublon|retracted|overlap(ping)?|"
    r"ausgeschlossen|ausschluss|(是否)?(排除|重复)"
)
#: Words that may stand beside those. Any other, such as "patients", makes the header another thing.
_BESIDE = re.compile(
    r"in|from|for|of|the|to|is|as|meta|analysis|ma|review|pooling|main|primary|final|study|row|"
    r"record|data|flag|status|decision|reasons?|yes|no|y|n|[01]"
)
_YES = re.compile(r"y(es)?|true|1|x|oui|s[iíì]m?|ja|tak|да|是|[✓✔]|include[d]?")
_NO = re.compile(r"no?|false|0|non|nein|nee|n[aã]o|nie|нет|否|none")
#: Cells that say so in any column.
_SAID = re.compile(r"(exclude[d]?|duplicate|retracted|not included|do not use)\b(\W.*)?")


def _marked(name: Hashable, column: pd.Series) -> Array:
    """The rows that a column says should not be analysed."""
    cells = ["" if is_blank(cell) else level_key(cell) for cell in column.tolist()]
    said, yes, no = (
        np.array([bool(pattern.fullmatch(cell)) for cell in cells])
        for pattern in (_SAID, _YES, _NO)
    )
    blank = np.array(cells) == ""
    words = [word for word in words_of(name) if not _BESIDE.fullmatch(word)]
    if len(words) == 1 and _KEEPS.fullmatch(words[0]) and (yes | no | blank).mean() > 0.8:
        return ~yes if no.any() or yes.any() else said
    says_number = "n" in words_of(name) and "y" not in words_of(name)
    is_count = column.dtype.kind in "iuf" and (says_number or not (yes | no | blank).all())
    if len(words) == 1 and _DROPS.fullmatch(words[0]) and not is_count:
        return ~no & ~blank
    # "Excluded" in most rows of "Patients with HIV" describes the studies, and marks none.
    is_about_rows = not words or re.fullmatch(r"notes?|comments?|remarks?|screening", words[0])
    is_plain = any(cell.startswith(("duplicate", "retracted")) for cell in cells)
    return said if is_about_rows or is_plain else np.zeros(len(cells), bool)


def _can_be_listed(values: list[str]) -> bool:
    return len(values) <= 3 and not any("," in value for value in values)


def _filter(name: Hashable, column: pd.Series, marked: Array) -> Option:
    kept, lost = (
        list(dict.fromkeys("" if is_blank(cell) else as_text(cell) for cell in column[rows]))
        for rows in (~marked, marked)
    )
    if _can_be_listed(kept) and (any(kept) or not _can_be_listed(lost)):
        return Option("where", f"{name}={','.join(kept)}")
    return Option("where", f"{name}!={','.join(lost)}")


def _keep_all(name: Hashable) -> Remedy:
    option = Option("characteristics", name)
    return Remedy("To pool them all, and only show that column, pass ", option, ".")


def doubt_marked_rows(table: Table, options: Options) -> Table:
    account = table.account
    for name, column in table.frame.items():
        if name == "study" or options.names(name) or column.nunique(dropna=False) < 2:
            continue
        marked = _marked(name, column)
        if marked.any() and not marked.all():
            finding = (
                f"Column {name!r} seems to say that {plural(int(marked.sum()), 'row')} should be "
                f"left out ({listing(table.labels[marked], 4)}), but every row was used. If so, "
                "keep only the others."
            )
            remedy = Remedy("To do that, pass ", _filter(name, column, marked), ".")
            doubt = sentences([finding, remedy, _keep_all(name)])
            account = account.doubting(Gravity.WRONG_ROWS, doubt)
    return replace(table, account=account)


def doubt_second_title(table: Table, options: Options) -> Table:
    if TITLE not in table.frame or options.names(TITLE) or table.frame[TITLE].nunique() < 2:
        return table
    first, *others = table.frame[TITLE].dropna().unique()
    said = [
        f"A second title, {listing(others, 3)}, starts a table with its own header. Its rows were "
        f"read with those of {first!r}, and column {TITLE!r} tells them apart.",
        Remedy("To read the tables as different tests, pass ", Option("test", TITLE), "."),
        Remedy("To keep one, pass ", Option("where", f"{TITLE}={first}"), "."),
        _keep_all(TITLE),
    ]
    return replace(table, account=table.account.doubting(Gravity.WRONG_ROWS, sentences(said)))
