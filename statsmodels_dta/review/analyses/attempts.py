"""Try a fit, and give a reason fit for a report if there is none."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import DataError, NotSupportedError, quietly
from ...messages import for_report, message_of
from ...models.bivariate import BivariateGLMM
from ...models.multilevel import MultilevelGLMM
from ...models.shared.counts import CountModel
from ...results.results import DTAResults


class NoFit(Exception):
    """Its text is the reason, in one sentence."""


def attempt(
    model: type[CountModel], rows: pd.DataFrame, formula: str = "~ 1", /, **options: Any
) -> DTAResults:
    """A converged fit, with ``small_sample`` if it has random effects."""
    fixed = options.get("cov_struct") == "fixed" or options.get("random") == "none"
    try:
        with quietly():
            built = model.from_formula(formula, rows, eval_env=-1, **options)
            results = built.fit(small_sample=not fixed)
    except (DataError, NotSupportedError, np.linalg.LinAlgError) as error:
        raise NoFit(for_report(message_of(error)).partition(". ")[0].rstrip(".") + ".") from error
    if not results.converged:
        raise NoFit("It did not converge.")
    return results


def random_effects_model(rows: pd.DataFrame) -> type[CountModel]:
    return MultilevelGLMM if rows["study"].duplicated().any() else BivariateGLMM
