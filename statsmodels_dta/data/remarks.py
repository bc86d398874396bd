"""Write notes on anything in the table that the model may be misreading."""

import keyword
import re
from collections.abc import Hashable

from ..cells.measures import PAIR
from ..cells.quadas import domain_of
from ..errors import listing
from ..messages import MARGINS, Message
from .patterns import covariates
from .studies import Studies
from .syntax import column_name

AT_THEIR_PREVALENCES = "A pooled predictive value holds only at the prevalences of these studies."


def term_for(column: Hashable) -> str:
    """Return the formula term for ``column``, quoted with ``Q`` unless its name is a plain word."""
    plain = isinstance(column, str) and column.isascii() and column.isidentifier()
    return str(column) if plain and not keyword.iskeyword(str(column)) else f"Q({column!r})"


def _misread_covariates(studies: Studies) -> list[str]:
    """Return notes on QUADAS codes that enter as numbers, and on dates that enter as categories."""
    notes = []
    terms = {term for design in studies.designs.values() for term in design.terms}
    for name, column in covariates(studies, studies.blocks).items():
        bare = any(column_name(term) == name for term in terms)
        is_judgement = domain_of(name) or re.search(r"(?i)quadas|bias|applicab|^rob\b", str(name))
        if (
            bare
            and is_judgement
            and column.dtype.kind in "iuf"
            and set(column.dropna()) <= {1, 2, 3}
        ):
            notes.append(
                f"Column {name!r} looks like QUADAS-2 judgements coded 1, 2 and 3, but enters as a "
                "number, which puts high risk halfway between low and unclear. Write "
                f"C({term_for(name)}) in the formula."
            )
        if bare and column.dtype.kind == "M":
            notes.append(
                f"Column {name!r} holds dates, and each is taken as a category. For a trend, write "
                f"{term_for(name)}.dt.year in the formula."
            )
    return notes


def data_remarks(studies: Studies) -> list[str]:
    """Return notes on misread covariates, pooled predictive values and studies of only
    one group.
    """
    notes = _misread_covariates(studies)
    if studies.has_counts and not set(studies.measured) <= set(PAIR):
        notes.append(AT_THEIR_PREVALENCES)
    if not studies.has_pair:
        return notes
    tp, fp, fn, tn = studies.endog.T
    for rows, lacking in ((tp + fn == 0, "diseased"), (tn + fp == 0, "non-diseased")):
        if rows.any():
            notes.append(
                Message(
                    f"No {lacking} patients in study {listing(studies.labels[rows], 5)}, which "
                    "informs only the other ",
                    MARGINS,
                    ".",
                )
            )
    return notes
