"""Judge whether each margin can have a random effect, and fit a model accordingly.

A *margin* is a proportion that is modelled, such as "sens" or "spec". A margin whose counts cannot
show variation between studies is *pooled*: its counts are added up, with no random effect. The
other margin keeps its random effect. ``rows`` has a row for each two-by-two table, and a *note* is
a remark on an analysis.
"""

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
_FEWEST_ERRORS = 3
#: A margin is sparse if at least this share of its studies have at most one of the rarer results.
_SPARSE_SHARE = 0.5


class Counts(NamedTuple):
    """One margin's right and wrong results, in each study that reports it."""

    #: The number of right results by study, such as the true positives for sensitivity.
    right: pd.Series
    #: The number of wrong results by study, such as the false negatives for sensitivity.
    wrong: pd.Series

    @classmethod
    def of(cls, rows: pd.DataFrame, margin: str) -> "Counts":
        """Return the counts of ``margin`` in ``rows``, summed over each study's tables."""
        cells = np.column_stack([rows[cell].to_numpy(float) for cell in CELLS])
        right, total = binomial(cells, margin)
        used = total > 0
        codes, studies = pd.factorize(rows["study"].to_numpy()[used], sort=True)
        right, total = (np.bincount(codes, counts[used]) for counts in (right, total))
        return cls(pd.Series(right, studies), pd.Series(total - right, studies))

    @property
    def extreme(self) -> float | None:
        """1.0 if every study is at 100%, 0.0 if every study is at 0%, and otherwise None.

        It is 1.0 if there is no study at all.
        """
        return extreme_value(self.right.to_numpy(), (self.right + self.wrong).to_numpy())

    @property
    def rarer(self) -> int:
        """The total number of right results or of wrong results, whichever is smaller."""
        return int(min(self.right.sum(), self.wrong.sum()))

    @property
    def is_sparse(self) -> bool:
        """Whether at least half the studies have at most one result of the rarer kind."""
        rarer_by_study = min(self.right, self.wrong, key=sum)
        return bool((rarer_by_study <= 1).mean() >= _SPARSE_SHARE)

    def rare_results(self) -> Note:
        """Return a note that says how few results there are of the rarer kind."""
        remark = Remark.FEW_WRONG if self.wrong.sum() <= self.right.sum() else Remark.FEW_RIGHT
        return remark.of(count=self.rarer)

    def trouble(self) -> Note | None:
        """Return the reason why the counts cannot give a variance between studies, or None.

        An ``extreme`` margin gives None, since the models deal with that case themselves.
        """
        if self.extreme is not None:
            return None
        if len(self.right) == 1:
            return Remark.ONE_REPORTS.of()
        if ((self.right == 0) | (self.wrong == 0)).all():
            return Remark.ALL_OR_NONE.of()
        return self.rare_results() if self.rarer < _FEWEST_ERRORS else None


def fit_margins(model: type[DTAModel], rows: pd.DataFrame) -> tuple[DTAResults, list[Note]]:
    """Return a fit with a random effect for each margin that supports one, and notes on the others.

    A margin with few errors is tried with a random effect first. It is pooled if that fit fails, or
    gives a uselessly wide interval. ``NoFit`` is raised if no fit succeeds.
    """
    counts = {margin: Counts.of(rows, margin) for margin in PAIR}
    pooled = {
        margin: why for margin, margin_counts in counts.items() if (why := margin_counts.trouble())
    }
    with_few_errors = [
        m
        for m, margin_counts in counts.items()
        if 0 < margin_counts.rarer < FEW_ERRORS and m not in pooled
    ]
    try:
        results = attempt(model, rows, pooled=list(pooled))
        with_few_errors = [
            margin for margin in with_few_errors if is_useless(fit_of(results), margin)
        ]
    except NoFit:
        if not with_few_errors:
            raise
    if with_few_errors:
        pooled |= {margin: counts[margin].rare_results() for margin in with_few_errors}
        results = attempt(model, rows, pooled=list(pooled))
    return results, [Remark.POOLED.of(margin=margin, cause=why) for margin, why in pooled.items()]


def alone(rows: pd.DataFrame, margin: str) -> pd.DataFrame:
    """Return rows from which a bivariate model fits only ``margin``.

    The other margin is set to 100% in every row, since a model leaves out such a margin.
    """
    right, wrong = CELLS_OF[margin]
    other_right, other_wrong = CELLS_OF["spec" if margin == "sens" else "sens"]
    return rows[rows[right] + rows[wrong] > 0].assign(**{other_right: 1.0, other_wrong: 0.0})
