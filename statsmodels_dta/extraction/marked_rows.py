"""Raise doubts about rows that the file itself sets apart.

A column such as "Include?" or "Duplicate" may mark rows that should not be analysed, and a second
title may start a different table. No row is left out here. The user is asked to choose.
"""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._typing import Array
from ..cells.checks import is_blank
from ..cells.headers import CELLS, words_of
from ..cells.numbers import as_text
from ..cells.spellings import level_key
from ..display import plural
from ..errors import listing
from ..flags import one_or_list
from ..messages import Option, Remedy, sentences
from ..options import Options
from .table import DESCRIBED, UNUSED, Gravity, WorkingTable

#: The column in which the reader puts each row's title, if a sheet has several tables.
TITLE = "table title"

#: Words that head a column which marks the rows to keep.
_KEEPS = re.compile(
    r"incl(ude[d]?|usion|us[eo]?|ure|u[ií]d[oa]|uir)?|eligible|keep|used?|selected|analy[sz]ed|"
    r"eingeschlossen|einschluss|(是否)?纳入"
)
#: Words for pooling rows. They mark a header whatever stands beside them, unless it speaks of
#: samples, as "Pooled sputum" does.
_POOLS = re.compile(r"pool(ed|ing|able)?|keep|kept|retain(ed)?|meta|ma|bivariate|synthesis")
_OF_SAMPLES = re.compile(r"samples?|specimens?|swabs?|sputum|ser(a|um)|urine|testing|patients?")
#: Words that head a column which marks the rows to leave out.
_DROPS = re.compile(
    r"excl(ude[d]?|usion|ue?|ure|u[ií]d[oa]|uir)?|esclus[oa]|omit(ted)?|drop(ped)?|removed?|"
    r"dup(licat(e[sd]?|ion|[oa])|licad[oa]|likat)?|doublon|retracted|overlap(ping)?|"
    r"ausgeschlossen|ausschluss|(是否)?(排除|重复)"
)
#: Words that may accompany the words above. Any other, such as "patients", changes what the header
#: means.
_BESIDE = re.compile(
    r"in|from|for|of|the|to|is|as|meta|analysis|ma|review|pooling|main|primary|final|study|row|"
    r"record|data|flag|status|decision|reasons?|yes|no|y|n|[01]"
)
_YES = re.compile(r"y(es)?|true|1|x|oui|s[iíì]m?|ja|tak|да|是|[✓✔☑✅]\ufe0f?|include[d]?")
_NO = re.compile(r"no?|false|0|non|nein|nee|n[aã]o|nie|нет|否|none|[✗✘✖❌×]\ufe0f?")
#: What may follow an answer, as in "No (duplicate)" or "Yes, main analysis".
_REMARK = re.compile(r"(?<=[^\W\d]{2})\s*([(,:;–—]| - ).*")
_DENIALS = ("do", "not", "non")
#: A column is one of yes and no if more than this share of its cells say either, or are blank.
_MOSTLY = 0.7
#: Cells that exclude their row in words, such as "Duplicate".
_EXCLUDING = re.compile(r"(exclude[d]?|duplicate|retracted|not included|do not use)\b(\W.*)?")
#: A column with other words is listed as yes and no only if more than this share says either.
_LEAST_SHARE_ANSWERED = 0.5


def _answers(column: pd.Series) -> tuple[Array, Array, Array]:
    """Return whether each cell says yes, whether it says no, and whether it is blank."""
    cells = ["" if is_blank(cell) else _REMARK.sub("", level_key(cell)) for cell in column.tolist()]
    yes, no = (np.array([bool(word.fullmatch(cell)) for cell in cells]) for word in (_YES, _NO))
    return yes, no, np.array(cells) == ""


def _is_of_answers(column: pd.Series) -> bool:
    """Return whether a column says yes or no. A few cells may say "unclear" or the like."""
    return float(np.mean(np.any(_answers(column), axis=0))) > _MOSTLY


def _is_denied(name: Hashable) -> bool:
    """Return whether a header has a negation."""
    return bool({"not", "non"} & set(words_of(name)))


def _says_keep(name: Hashable, column: pd.Series, is_denied: bool = False) -> bool:
    """Return whether a column of yes and no is headed as marking the rows to keep or to pool.

    With ``is_denied``, return whether the header says the opposite, as "Do not pool" does.
    """
    every = words_of(name)
    words = [word for word in every if not _BESIDE.fullmatch(word) and word not in _DENIALS]
    if any(map(_DROPS.fullmatch, words)):
        is_headed = len(words) == 1 and is_denied != _is_denied(name)
    elif any(map(_POOLS.fullmatch, every)):
        is_headed = is_denied == _is_denied(name) and not any(map(_OF_SAMPLES.fullmatch, words))
    else:
        keeps = len(words) == 1 and bool(_KEEPS.fullmatch(words[0]))
        is_headed = keeps and is_denied == _is_denied(name)
    return is_headed and _is_of_answers(column)


def _marked(name: Hashable, column: pd.Series) -> Array:
    """Return a mask of the rows that the column says should not be analysed."""
    cells = ["" if is_blank(cell) else level_key(cell) for cell in column.tolist()]
    excluded, (yes, no, blank) = (
        np.array([bool(_EXCLUDING.fullmatch(c)) for c in cells]),
        _answers(column),
    )
    if _says_keep(name, column):
        return ~yes if no.any() or yes.any() else excluded
    words = [w for w in words_of(name) if not _BESIDE.fullmatch(w) and not _POOLS.fullmatch(w)]
    says_number = "n" in words_of(name) and "y" not in words_of(name)
    is_count = column.dtype.kind in "iuf" and (says_number or not (yes | no | blank).all())
    if len(words) == 1 and _DROPS.fullmatch(words[0]) and not is_count:
        return ~no & ~blank
    if _is_denied(name) and _says_keep(name, column, is_denied=True):
        return yes
    # "Excluded" in most rows of "Patients with HIV" describes the studies, and marks none.
    is_about_rows = not words or re.fullmatch(r"notes?|comments?|remarks?|screening", words[0])
    is_plain = any(cell.startswith(("duplicate", "retracted")) for cell in cells)
    return excluded if is_about_rows or is_plain else np.zeros(len(cells), bool)


def _filter(name: Hashable, column: pd.Series, marked: Array) -> Option:
    """Return the ``where`` option that would leave out the ``marked`` rows.

    For a column that marks rows to keep, it keeps the rows that say yes. For any other, it drops
    just the marked values. A row that is added later is then treated as its own cell says.
    """
    kept, lost = (
        list(dict.fromkeys("" if is_blank(cell) else as_text(cell) for cell in column[rows]))
        for rows in (~marked, marked)
    )
    has_commas = any("," in value for value in kept)
    if (
        _says_keep(name, column)
        and _answers(column)[0].any()
        and (len(kept) == 1 or not has_commas)
    ):
        return Option("where", f"{name}={','.join(kept)}")
    return Option("where", one_or_list([f"{name}!={value}" for value in lost]))


def unused_answers(table: WorkingTable) -> dict[str, dict[str, int]]:
    """Count the values of each column of yes and no that has no part in any analysis."""
    taken = [use.column for use in table.account.columns if use.use not in (DESCRIBED, UNUSED)]
    counts = {}
    for name, column in table.frame.items():
        if str(name) in (*taken, *CELLS) or column.nunique(dropna=False) < 2:
            continue
        yes, no, blank = _answers(column)
        is_of_words = column.dtype.kind not in "iuf" and (yes | no).mean() > _LEAST_SHARE_ANSWERED
        if (yes | no | blank).all() or (is_of_words and _is_of_answers(column)):
            cells = np.where(blank, "blank", list(map(as_text, column.tolist())))
            counts[str(name)] = dict(Counter(cells.tolist()).most_common())
    return counts


def _keep_all(name: Hashable) -> Remedy:
    """Return the advice to pool every row, and show the column ``name`` as a characteristic."""
    option = Option("characteristics", name)
    return Remedy("To pool them all, and only show that column, pass ", option, ".")


def doubt_marked_rows(table: WorkingTable, options: Options) -> WorkingTable:
    """Add a doubt for each column that seems to exclude some rows, unless an option names it."""
    account = table.account
    for name, column in table.frame.items():
        if name == "study" or options.names(name) or column.nunique(dropna=False) < 2:
            continue
        marked = _marked(name, column)
        if marked.any() and not marked.all():
            finding = (
                f"Column {name!r} seems to say that {plural(int(marked.sum()), 'row')} should be "
                f"left out ({listing(table.labels[marked], 4)}), but every row was used."
            )
            remedy = Remedy("To leave out what it marks, pass ", _filter(name, column, marked), ".")
            doubt = sentences([finding, "Remove any that do not belong.", remedy, _keep_all(name)])
            account = account.doubting(Gravity.WRONG_ROWS, doubt, about=name)
    return replace(table, account=account)


def doubt_second_title(table: WorkingTable, options: Options) -> WorkingTable:
    """Add a doubt if the rows stand under several titles, unless an option names their column."""
    if TITLE not in table.frame or options.names(TITLE) or table.frame[TITLE].nunique() < 2:
        return table
    first, *others = table.frame[TITLE].dropna().unique()
    statements = [
        f"A second title, {listing(others, 3)}, starts a table with its own header. Its rows were "
        f"read with those of {first!r}, and column {TITLE!r} tells them apart.",
        Remedy("To read the tables as different tests, pass ", Option("test", TITLE), "."),
        Remedy("To keep one, pass ", Option("where", f"{TITLE}={first}"), "."),
        _keep_all(TITLE),
    ]
    return replace(table, account=table.account.doubting(Gravity.WRONG_ROWS, sentences(statements)))
