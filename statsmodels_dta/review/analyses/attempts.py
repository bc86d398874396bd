"""Try a fit, and give a reason fit for a report if there is none."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import DataError, NotSupportedError
from ...fitting.estimation import FitOptions
from ...fitting.fit import fit_of
from ...fitting.lopsided import WIDENED, widened
from ...messages import for_report, message_of, without_advice
from ...models.bivariate import BivariateGLMM
from ...models.multilevel import MultilevelGLMM
from ...models.shared.base import DTAModel
from ...results.results import DTAResults
from ...results.review.notes import Note, Remark
from ...results.review.record import FAILED, rows_fitted
from ...results.review.summary import Summary


class NoFit(Exception):
    """A model could not be fitted, for the reason in ``why``."""

    def __init__(self, why: Note) -> None:
        super().__init__(why)
        self.why = why


@contextmanager
def trying() -> Iterator[None]:
    """Turn a model's refusal into ``NoFit``. Its advice is for those who fit it themselves."""
    try:
        yield
    except (DataError, NotSupportedError, np.linalg.LinAlgError) as error:
        text = for_report(without_advice(message_of(error)))
        raise NoFit(Remark.QUOTED.of(text=text.rstrip(" .") + ".")) from error


def attempt(
    model: type[DTAModel], rows: pd.DataFrame, formula: str = "~ 1", /, **options: object
) -> DTAResults:
    """Return a converged fit: with ``small_sample`` given random effects, and exact for one table.

    A regression also allows for replicate tables, and for studies that dominate the rest.
    """
    fixed = options.get("cov_struct") == "fixed" or options.get("random") == "none"
    with trying():
        built = model.from_formula(formula, rows, eval_env=-1, **options)
        how = FitOptions(small_sample=not fixed, exact=fixed and len(rows) == 1)
        if built._problem.dependence():
            how = replace(how, cov_type="cluster", cov_kwds={"groups": "study"})
        results = built._fit_with(how)
        if not results.converged:
            raise NoFit(Remark.NOT_CONVERGED.of())
        if not built._studies.has_covariates:
            return results
        return type(results)(built, widened(fit_of(results)))


def corrections(results: DTAResults) -> list[Note]:
    """Say what was done to a regression's standard errors, besides allowing for few studies."""
    notes = []
    if results.cov_type == "cluster":
        notes.append(Remark.CLUSTERED.of())
    if WIDENED in fit_of(results).notes:
        notes.append(Remark.WIDENED.of(widening=WIDENED))
    return notes


def random_effects_model(rows: pd.DataFrame) -> type[DTAModel]:
    return MultilevelGLMM if rows["study"].duplicated().any() else BivariateGLMM


def summary_of(
    offered: pd.DataFrame, fits: Sequence[DTAResults], model: str, notes: Sequence[Note]
) -> Summary:
    """Return the record of some fits, with the rows that they kept of those offered."""
    return Summary(
        offered=offered, rows=rows_fitted(offered, fits), fits=fits, model=model, notes=notes
    )


def not_fitted(offered: pd.DataFrame, *notes: Note) -> Summary:
    return Summary(offered=offered, rows=offered, model=FAILED, done=False, notes=notes)
