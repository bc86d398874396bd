"""The names of a review's sensitivity analyses, and how far each is from the main result."""

from collections.abc import Mapping

import pandas as pd

from ...display import plural
from ...messages import sentences
from .plan import Plan
from .summary import ESTIMATES, Summary, with_ends

MAIN, IMPERFECT = "Main analysis", "Allowing for an imperfect reference"
HIGH_RISK, INFLUENTIAL = "Without high-risk studies", "Without influential studies"
INTENTION, NAMED = "Intention to diagnose", "Without the named studies"
BY_LIKELIHOOD, POSTERIOR = "By maximum likelihood", "Bayesian posterior"
#: The note of an analysis that had no study to leave out.
NONE_FOUND = "There are none."
ONE_TABLE = "One table from each study"
REFERENCE_PRIORS = f"{IMPERFECT}, with priors on it"
#: Those that suppose a share of the index test's results to repeat the reference's.
COPIED = {f"{IMPERFECT}, if {share:.0%} of results copy it": share for share in (0.1, 0.2)}
#: An estimate is far from the main one if it moves by the first, or by the second and out of the
#: main interval.
_FAR, _FAR_IF_OUTSIDE = 0.05, 0.01
FAR_MEANS = (
    f"We took an estimate to have changed if it moved by more than {100 * _FAR:g} percentage "
    f"points, or by more than {100 * _FAR_IF_OUTSIDE:g} and out of its interval."
)


def left_out(rows: pd.DataFrame, kept: pd.DataFrame) -> str:
    """As in "3 studies"; or in tables, if a study keeps some of its own."""
    gone = rows["study"][~rows.index.isin(kept.index)]
    if gone.isin(kept["study"]).any():
        return plural(len(gone), "table")
    return plural(gone.nunique(), "study", "studies")


def moves(summary: Summary, main: Summary, alpha: float) -> dict[str, float]:
    """The measures that are far from the main result, or from their like, and by how much."""
    own, found = summary.estimates(alpha, main.measured), {}
    usual = summary.beside.estimates if summary.beside else main.estimates(alpha, main.measured)
    for name in main.measured:
        gap = own[name] - usual[name]
        inside = usual[f"{name}_lower"] <= own[name] <= usual[f"{name}_upper"]
        if abs(gap) > (_FAR if inside else _FAR_IF_OUTSIDE):
            found[name] = gap
    return found


def table_of(by_test: Mapping[str, Mapping[str, Summary]], plan: Plan) -> pd.DataFrame:
    lines = [
        [
            test,
            name,
            s.studies,
            s.model,
            *s.estimates(plan.alpha).values(),
            sentences([s.cautions, s.reason]),
            s.estimation,
            s.tables,
            *s.estimates(plan.alpha, plan.predictive).values(),
        ]
        for test, analyses in by_test.items()
        for name, s in analyses.items()
    ]
    columns = ["test", "analysis", "studies", "model", *ESTIMATES, "note", "estimation", "tables"]
    return pd.DataFrame(lines, columns=columns + with_ends(plan.predictive))
