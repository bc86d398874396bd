"""Define the signs that follow a number in a table, and their footnotes.

A ``Summary`` is the record of a test's accuracy. It gets a sign unless it comes from the usual
random-effects model by maximum likelihood.
"""

from collections.abc import Iterable
from typing import NamedTuple

from ...results.review import record
from ...results.review.summary import Summary


class Mark(NamedTuple):
    """A sign that warns of how a number was found."""

    #: The character that follows the number.
    sign: str
    #: The explanation below the table.
    footnote: str
    #: The sentence that the prose gives in place of the sign.
    caveat: str = ""


FIXED = Mark(
    "*",
    "Ignores differences between studies, so the interval may be far too narrow.",
    "The intervals ignore differences between studies, and may be far too narrow.",
)
SINGLE = Mark(
    "†",
    "One study's own result.",
    "The result rests on one study, and may not hold in other settings.",
)
WITHIN = Mark(
    "‡",
    (
        "A weighted mean of the studies' own differences. They are too few, or too extreme, for "
        "an interval."
    ),
)
NOTED = Mark("§", "The supplement has a caution about this comparison.")
BAYES = Mark(
    "¶",
    "Bayesian: the posterior median, with its credible interval (CrI). The methods give the "
    "priors.",
    "The estimates are Bayesian, and depend in part on the priors.",
)


FROM_SUMMARIES = Mark(
    "‖",
    "From a separate summary of each test, since the joint model gave no interval that lay within "
    "what the two allow. It is not adjusted for which studies assessed which test.",
)


def mark_of(summary: Summary) -> Mark | None:
    """Return the mark of a Bayesian, fixed-effect or single-study summary, and otherwise None."""
    if not summary.done:
        return None
    if summary.estimation == record.BAYES:
        return BAYES
    return {record.FIXED: FIXED, record.SINGLE: SINGLE}.get(summary.model)


def marked(cell: str, summary: Summary) -> str:
    """Return a table's cell with the summary's sign, or a dash if it is blank."""
    if not cell:
        return "–"
    mark = mark_of(summary)
    return cell if mark is None else cell + mark.sign


def footnotes(marks: Iterable[Mark | None]) -> str:
    """Return the footnotes of ``marks`` as one text, each once and in a fixed order."""
    used = set(marks)
    every = (FIXED, SINGLE, WITHIN, NOTED, FROM_SUMMARIES, BAYES)
    return " ".join(f"{mark.sign} {mark.footnote}" for mark in every if mark in used)


def footnotes_of(summaries: Iterable[Summary]) -> str:
    """Return the footnotes that a table of ``summaries`` needs."""
    return footnotes(map(mark_of, summaries))
