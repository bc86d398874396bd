"""Try a fit, and give a reason fit for a report if there is none."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError, NotSupportedError, quietly
from ...fitting.estimation import FitOptions
from ...fitting.fit import fit_of
from ...fitting.lopsided import WIDENED, widened
from ...messages import for_report, message_of
from ...models.bivariate import BivariateGLMM
from ...models.multilevel import MultilevelGLMM
from ...models.shared.base import DTAModel
from ...results.results import DTAResults
from ...results.review.analyses import CLUSTERED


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
    """A converged fit: with ``small_sample`` given random effects, and exact if of one table.

    A regression also allows for replicate tables, and for studies that dominate the rest.
    """
    fixed = options.get("cov_struct") == "fixed" or options.get("random") == "none"
    with trying():
        built = model.from_formula(formula, rows, eval_env=-1, **options)
        how = FitOptions(small_sample=not fixed, exact=fixed and len(rows) == 1)
        if built.problem.dependence():
            how = replace(how, cov_type="cluster", cov_kwds={"groups": "study"})
        results = built.fit_with(how)
        if not results.converged:
            raise NoFit("It did not converge.")
        if not built.studies.has_covariates:
            return results
        return type(results)(built, widened(fit_of(results)))


def corrections(results: DTAResults | None) -> list[str]:
    """What was done to a regression's standard errors, beyond the correction for few studies."""
    if results is None:
        return []
    said = [CLUSTERED] if results.cov_type == "cluster" else []
    return [*said, WIDENED] if WIDENED in fit_of(results).notes else said


def random_effects_model(rows: pd.DataFrame) -> type[DTAModel]:
    return MultilevelGLMM if rows["study"].duplicated().any() else BivariateGLMM
