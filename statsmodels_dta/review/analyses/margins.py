"""Keep one margin's trouble on that margin."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cells.headers import CELLS
from ...cells.measures import CELLS_OF, PAIR, binomial
from ...data.checks import extreme_value
from ...diagnostics.few_errors import FEW_ERRORS, is_useless
from ...fitting.fit import fit_of
from ...models.shared.base import DTAModel
from ...results.results import DTAResults
from ...results.review.notes import Note, Remark
from .attempts import NoFit, attempt

#: Fewer errors than this say nothing of heterogeneity.
_NO_ERRORS = 3


class Counts(NamedTuple):
    """One margin's right and wrong results, in each study that reports it."""

    right: pd.Series
    wrong: pd.Series

    @classmethod
    def of(cls, rows: pd.DataFrame, margin: str) -> "Counts":
        cells = np.column_stack([rows[cell].to_numpy(float) for cell in CELLS])
        right, total = binomial(cells, margin)
        used = total > 0
        codes, studies = pd.factorize(rows["study"].to_numpy()[used], sort=True)
        right, total = (np.bincount(codes, counts[used]) for counts in (right, total))
        return cls(pd.Series(right, studies), pd.Series(total - right, studies))

    @property
    def extreme(self) -> float | None:
        """1.0 or 0.0 if every study is at 100% or at 0%. No study at all counts as 1.0."""
        return extreme_value(self.right.to_numpy(), (self.right + self.wrong).to_numpy())

    @property
    def rarer(self) -> int:
        return int(min(self.right.sum(), self.wrong.sum()))

    @property
    def is_sparse(self) -> bool:
        """Whether half the studies have at most one result of the rarer kind."""
        return bool((min(self, key=sum) <= 1).mean() >= 0.5)

    def rare_results(self) -> Note:
        remark = Remark.FEW_WRONG if self.wrong.sum() <= self.right.sum() else Remark.FEW_RIGHT
        return remark.of(count=self.rarer)

    def trouble(self) -> Note | None:
        """Say why the counts cannot give a variance between studies, if they cannot."""
        if self.extreme is not None:
            return None
        if len(self.right) == 1:
            return Remark.ONE_REPORTS.of()
        if ((self.right == 0) | (self.wrong == 0)).all():
            return Remark.ALL_OR_NONE.of()
        return self.rare_results() if self.rarer < _NO_ERRORS else None


def fit_margins(model: type[DTAModel], rows: pd.DataFrame) -> tuple[DTAResults, list[Note]]:
    """Fit a random effect to each margin that supports one, and note any that is pooled."""
    counts = {margin: Counts.of(rows, margin) for margin in PAIR}
    pooled = {margin: why for margin, own in counts.items() if (why := own.trouble())}
    few = [m for m, own in counts.items() if 0 < own.rarer < FEW_ERRORS and m not in pooled]
    try:
        results = attempt(model, rows, pooled=list(pooled))
        few = [margin for margin in few if is_useless(fit_of(results), margin)]
    except NoFit:
        if not few:
            raise
    if few:
        pooled |= {margin: counts[margin].rare_results() for margin in few}
        results = attempt(model, rows, pooled=list(pooled))
    return results, [Remark.POOLED.of(margin=margin, cause=why) for margin, why in pooled.items()]


def alone(rows: pd.DataFrame, margin: str) -> pd.DataFrame:
    """Rows from which a model fits one margin only: it leaves out one that is 100% throughout."""
    right, wrong = CELLS_OF[margin]
    other_right, other_wrong = CELLS_OF["spec" if margin == "sens" else "sens"]
    return rows[rows[right] + rows[wrong] > 0].assign(**{other_right: 1.0, other_wrong: 0.0})
