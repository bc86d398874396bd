"""Keep one margin's trouble on that margin."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...cells.headers import CELLS
from ...cells.measures import CELLS_OF, PAIR, binomial
from ...data.checks import extreme_value
from ...data.studies import MARGIN_NAMES
from ...diagnostics.few_errors import FEW_ERRORS, is_useless
from ...display import plural
from ...fitting.fit import fit_of
from ...models.shared.base import DTAModel
from ...results.results import DTAResults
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

    def rare_results(self) -> str:
        kind = "wrong" if self.wrong.sum() <= self.right.sum() else "right"
        return (
            f"there {'is' if self.rarer == 1 else 'are'} only "
            f"{plural(self.rarer, f'{kind} result')}"
        )

    def trouble(self) -> str:
        """Why the counts cannot give a variance between studies; blank if they may."""
        if self.extreme is not None:
            return ""
        if len(self.right) == 1:
            return "only one study reports it"
        if ((self.right == 0) | (self.wrong == 0)).all():
            return "every study is at 0% or 100%"
        return self.rare_results() if self.rarer < _NO_ERRORS else ""


def fit_margins(model: type[DTAModel], rows: pd.DataFrame) -> tuple[DTAResults, str]:
    """A fit with a random effect on each margin that supports one, and a word on the rest."""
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
    said = [
        f"The variation in {MARGIN_NAMES[margin]} cannot be estimated, since {why}, so its counts "
        "were pooled, with an exact interval."
        for margin, why in pooled.items()
    ]
    return results, " ".join(said)


def alone(rows: pd.DataFrame, margin: str) -> pd.DataFrame:
    """Rows from which a model fits one margin only: it leaves out one that is 100% throughout."""
    right, wrong = CELLS_OF[margin]
    other_right, other_wrong = CELLS_OF["spec" if margin == "sens" else "sens"]
    return rows[rows[right] + rows[wrong] > 0].assign(**{other_right: 1.0, other_wrong: 0.0})
