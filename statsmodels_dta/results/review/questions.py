"""Lay out a review's tables of data one question at a time, and stack them."""

from collections.abc import Callable, Sequence

import pandas as pd

from ...documents.tables import stacked
from .plan import Plan
from .record import Record


def by_question(plan: Plan, records: Sequence[Record]) -> list[tuple[Plan, Sequence[Record]]]:
    """Return each question's plan with its records. A review that is not divided has one."""
    return [
        (part, [record for record in records if record.question == part.question])
        for part in plan.parts
    ]


def of_every_question(
    lay_out: Callable[[Plan, Sequence[Record]], pd.DataFrame], plan: Plan, records: Sequence[Record]
) -> pd.DataFrame:
    """Return a table of data. If the review has questions, a first column names them."""
    if not plan.questions:
        return lay_out(plan, records)
    return stacked({part.question: lay_out(part, its) for part, its in by_question(plan, records)})
