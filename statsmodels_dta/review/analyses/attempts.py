"""Try to fit a model, and if that fails, give a reason that can be printed in a report.

``rows`` has a row for each two-by-two table. A ``Summary`` is the record of a test's accuracy, and
a *note* is a remark on an analysis with the facts that fill it in.
"""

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
    """Turn a model's refusal within the block into ``NoFit``.

    Any advice is removed from the message, since it is meant for users who fit the model
    themselves.
    """
    try:
        yield
    except (DataError, NotSupportedError, np.linalg.LinAlgError) as error:
        text = for_report(without_advice(message_of(error)))
        raise NoFit(Remark.QUOTED.of(text=text.rstrip(" .") + ".")) from error


def attempt(
    model: type[DTAModel], rows: pd.DataFrame, formula: str = "~ 1", /, **options: object
) -> DTAResults:
    """Return a converged fit of ``model`` to ``rows``, or raise ``NoFit``.

    ``options`` go to the model's ``from_formula``. A model with random effects gets the
    small-sample correction, and a single table gets exact intervals. Standard errors are clustered
    by study if the model leaves some of a study's tables dependent. A regression's intervals are
    widened if a few studies dominate the rest.
    """
    fixed = options.get("cov_struct") == "fixed" or options.get("random") == "none"
    with trying():
        built = model.from_formula(formula, rows, eval_env=-1, **options)
        fit_options = FitOptions(small_sample=not fixed, exact=fixed and len(rows) == 1)
        if built._problem.dependence():
            fit_options = replace(fit_options, cov_type="cluster", cov_kwds={"groups": "study"})
        results = built._fit_with(fit_options)
        if not results.converged:
            raise NoFit(Remark.NOT_CONVERGED.of())
        if not built._studies.has_covariates:
            return results
        return type(results)(built, widened(fit_of(results)))


def corrections(results: DTAResults) -> list[Note]:
    """Return notes on whether a fit's standard errors were clustered by study, or widened."""
    notes = []
    if results.cov_type == "cluster":
        notes.append(Remark.CLUSTERED.of())
    if WIDENED in fit_of(results).notes:
        notes.append(Remark.WIDENED.of(widening=WIDENED))
    return notes


def random_effects_model(rows: pd.DataFrame) -> type[DTAModel]:
    """Return the multilevel model if any study has several rows, or else the bivariate model."""
    return MultilevelGLMM if rows["study"].duplicated().any() else BivariateGLMM


def summary_of(
    offered: pd.DataFrame, fits: Sequence[DTAResults], model: str, notes: Sequence[Note]
) -> Summary:
    """Return the summary of ``fits``, whose rows are the part of ``offered`` that the fits kept.

    ``model`` is the name of the model.
    """
    return Summary(
        offered=offered, rows=rows_fitted(offered, fits), fits=fits, model=model, notes=notes
    )


def not_fitted(offered: pd.DataFrame, *notes: Note) -> Summary:
    """Return the summary of rows to which no model could be fitted. The ``notes`` say why."""
    return Summary(offered=offered, rows=offered, model=FAILED, done=False, notes=notes)
