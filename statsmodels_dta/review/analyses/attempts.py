"""Try a fit, and give a reason fit for a report if there is none."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from ...errors import DataError, NotSupportedError, quietly
from ...fitting.estimation import FitOptions
from ...messages import for_report, message_of
from ...models.bivariate import BivariateGLMM
from ...models.multilevel import MultilevelGLMM
from ...models.shared.base import DTAModel
from ...results.results import DTAResults


class NoFit(Exception):
    """Its text is the reason, in one sentence."""


@contextmanager
def trying() -> Iterator[None]:
    try:
        with quietly():
            yield
    except (DataError, NotSupportedError, np.linalg.LinAlgError) as error:
        raise NoFit(for_report(message_of(error)).partition(". ")[0].rstrip(".") + ".") from error


def attempt(
    model: type[DTAModel], rows: pd.DataFrame, formula: str = "~ 1", /, **options: object
) -> DTAResults:
    """A converged fit: with ``small_sample`` given random effects, and exact if of one table."""
    fixed = options.get("cov_struct") == "fixed" or options.get("random") == "none"
    with trying():
        built = model.from_formula(formula, rows, eval_env=-1, **options)
        exact = fixed and len(rows) == 1
        results = built.fit_with(FitOptions(small_sample=not fixed, exact=exact))
    if not results.converged:
        raise NoFit("It did not converge.")
    return results


def random_effects_model(rows: pd.DataFrame) -> type[DTAModel]:
    return MultilevelGLMM if rows["study"].duplicated().any() else BivariateGLMM
