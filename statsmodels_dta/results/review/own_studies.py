"""Compare a threshold model's estimate with the studies that report that very threshold.

A *pool* is the summary of only those studies. Its ``baseline`` is the test's main result, which for
a threshold model also draws on the studies of other thresholds. A *record* holds one analysis of a
review.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from ...display import MEASURES
from .record import Kind, Record
from .summary import ESTIMATES, Summary
from .tables import summaries_of

#: The level of the check on each of the two measures, so that together they have about 5%.
_ALPHA = 0.025
#: If nearly every study reports the threshold, the two variances are nearly equal, and their
#: difference says little. It is then taken as at least this share of the pool's variance.
_LEAST_SHARE = 0.25


def model_beside(pool: Summary) -> Summary | None:
    """Return the threshold model's result at the pool's threshold, if there is such a model."""
    if pool.baseline is not None and pool.baseline.threshold is not None:
        return pool.baseline
    return None


def _disagree(pool: Summary, model: Summary, measure: str) -> bool:
    """Return whether the pool and the model differ on ``measure``, by Hausman's test on the logits.

    The model uses the pool's studies and more, so the variance of their difference is the pool's
    variance less the model's. Each variance is recovered from the limit that faces the other
    estimate.
    """
    of_pool = special.logit(pool.limits(measure, alpha=_ALPHA))
    of_model = special.logit(model.limits(measure, alpha=_ALPHA))
    if not np.isfinite([*of_pool, *of_model]).all():
        return False
    difference = of_model[0] - of_pool[0]
    if difference > 0:
        pool_reach, model_reach = of_pool[2] - of_pool[0], of_model[0] - of_model[1]
    else:
        pool_reach, model_reach = of_pool[0] - of_pool[1], of_model[2] - of_model[0]
    allowed = max(pool_reach**2 - model_reach**2, _LEAST_SHARE * pool_reach**2)
    return bool(difference**2 > allowed)


def disagreements(pool: Summary) -> list[str]:
    """Return the measures on which a pool and the model differ by more than chance would explain.

    A pool that ignores the variation between studies is too confident to be judged.
    """
    model = model_beside(pool)
    if model is None or not pool.done or pool.is_fallback:
        return []
    return [measure for measure in MEASURES if _disagree(pool, model, measure)]


def disagreeing(records: Iterable[Record]) -> list[Summary]:
    """Return the pools that disagree with their threshold model."""
    return [pool for pool in summaries_of(records, Kind.OWN_STUDIES) if disagreements(pool)]


def threshold_summaries(records: Sequence[Record]) -> pd.DataFrame:
    """Return a row for each test and reported threshold, with the pool's and the model's
    estimates.
    """
    of_model, lines = [f"model_{name}" for name in ESTIMATES], []
    for pool in summaries_of(records, Kind.OWN_STUDIES):
        line: dict[str, object] = {"test": pool.test, "threshold": pool.threshold}
        line |= {"studies": pool.studies, **pool.estimates()}
        if (model := model_beside(pool)) is not None:
            line |= dict(zip(of_model, model.estimates().values(), strict=True))
        lines.append(line | {"disagree": bool(disagreements(pool))})
    columns = ["test", "threshold", "studies", *ESTIMATES, *of_model, "disagree"]
    return pd.DataFrame(lines, columns=columns)
