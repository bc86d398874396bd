"""Fit a model within each subgroup."""

from typing import Any

import pandas as pd

from ..data.frames import named_table
from ..data.headers import find_column
from ..data.studies import Studies
from ..errors import DataError, FallbackWarning, TooFewStudiesError, check_keywords, warn
from ..graphics import plot_subgroups
from ..inference.estimation import covariance_type
from ..results.results import DTAResults
from .base import DTAModel, keywords_of
from .bivariate import BivariateGLMM
from .hybrid import HybridGLMM


class SubgroupResults(dict[Any, DTAResults]):
    """A dict of fits by subgroup. ``fallbacks`` says where a simpler model was fitted, and why."""

    def __init__(self) -> None:
        super().__init__()
        self.fallbacks: dict[Any, str] = {}

    def accuracy(self, **options: Any) -> pd.DataFrame:
        """Each subgroup's ``accuracy()``, with its model and its number of studies."""
        tables = {
            str(level) if isinstance(level, tuple) else level: results.accuracy(**options).assign(
                studies=results.nobs, model=results.model.title
            )
            for level, results in self.items()
        }
        return pd.concat(tables, names=["subgroup"])

    def plot(self, **options: Any) -> Any:
        """Estimates by subgroup; see ``graphics.plot_subgroups``."""
        return plot_subgroups(self, **options)


def default_model(data: pd.DataFrame) -> Any:
    """The hybrid model if the table has a design column, and otherwise the bivariate one."""
    return BivariateGLMM if find_column(data.columns, "design") is None else HybridGLMM


def fit_subgroups(model: Any, by: Any, **fit_options: Any) -> SubgroupResults:
    """Fit a model to each subgroup, falling back to a simpler one where there are too few studies.

    Parameters
    ----------
    model
        A model, or a fit (whose options are then the default), or a table of studies (for the
        hybrid model if it has a design column, else the bivariate one).
    by
        A column name, a list of them, or an array with a value per row of the model.
    **fit_options
        Passed to each ``fit``.
    """
    model = named_table(model)
    if isinstance(model, pd.DataFrame):
        model = default_model(model).from_formula("~ 1", model)
    elif isinstance(model, DTAResults):
        inherited = model.fit_options
        if model.cov_type == covariance_type(model.model.problem, None, model.small_sample):
            del inherited["cov_type"]  # each subgroup's model has a default of its own
        model, fit_options = model.model, inherited | fit_options
    if not isinstance(model, DTAModel):
        raise TypeError(
            "fit_subgroups takes a model, a fit or a table, as in "
            "fit_subgroups(HybridGLMM.from_formula('~ 1', data), by='stage')."
        )
    check_keywords("fit_subgroups", fit_options, keywords_of(model.fit))
    fits = SubgroupResults()
    for level, rows in model.studies.subgroups(by).items():
        try:
            chosen, note = _model_for(model, model.studies.subset(rows))
        except DataError as error:
            raise type(error)(f"In subgroup {str(level)!r}: {error}") from error
        options = dict(fit_options)
        if not chosen.problem.composite and options.get("cov_type") in ("composite", "opg"):
            del options["cov_type"]
        if note and chosen.nobs < 3:  # nothing to resample, and no spread to be robust to
            options = {key: options[key] for key in options.keys() & {"method", "maxiter", "disp"}}
        if note:
            options.pop("start_params", None)
        chosen.formula = model.formula
        fits[level] = chosen.fit(**options)
        if note:
            fits.fallbacks[level] = warn(f"Subgroup {str(level)!r} {note}", FallbackWarning)
            fits[level]._fit.notes.append(fits.fallbacks[level])
    return fits


def _model_for(model: Any, studies: Studies) -> tuple[DTAModel, str]:
    try:
        return type(model)(studies, **model.options), ""
    except TooFewStudiesError as error:
        for description, simpler, reduced, options in model._fallbacks(studies):
            try:
                cause = str(error).partition(" Use ")[0]
                return simpler(reduced, **options), f"fell back to {description}. {cause}"
            except TooFewStudiesError as further:
                error = further
        raise error from None
