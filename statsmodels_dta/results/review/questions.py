"""Lay out a review's tables of data one question at a time, and stack them.

A *question* is a part of a review that is analysed separately. A *plan* is the checked table and
options of a review or a question, and a *record* holds one of its analyses.
"""

from collections.abc import Callable, Sequence

import pandas as pd

from ...documents.tables import stacked
from .plan import Plan
from .record import Record


def by_question(plan: Plan, records: Sequence[Record]) -> list[tuple[Plan, Sequence[Record]]]:
    """Return each question's plan with its records. A review without questions gives one pair."""
    return [
        (part, [record for record in records if record.question == part.question])
        for part in plan.parts
    ]


def of_every_question(
    lay_out: Callable[[Plan, Sequence[Record]], pd.DataFrame], plan: Plan, records: Sequence[Record]
) -> pd.DataFrame:
    """Return the table that ``lay_out`` makes of each question's plan and records, stacked.

    If the review has questions, a first column names them.
    """
    if not plan.questions:
        return lay_out(plan, records)
    return stacked(
        {
            part.question: lay_out(part, part_records)
            for part, part_records in by_question(plan, records)
        }
    )
