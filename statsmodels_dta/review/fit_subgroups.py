"""Fit a model, or the default one for a table, to each subgroup."""

from typing import Any

import pandas as pd

from ..data.columns import design_word
from ..data.frames import named_table
from ..errors import FallbackWarning, check_keywords, listing, warn
from ..files.cells.checks import is_blank
from ..files.cells.headers import find_column
from ..files.cells.numbers import as_text
from ..models.bivariate import BivariateGLMM
from ..models.hybrid import HybridGLMM
from ..models.shared.base import DTAModel, keywords_of
from ..models.subgroups import SubgroupResults, fit_each
from ..results.results import DTAResults


def default_model(data: pd.DataFrame) -> tuple[Any, list[str]]:
    """The hybrid model if every study's design is known, and else the bivariate one; with notes."""
    if (column := find_column(data.columns, "design")) is None:
        return BivariateGLMM, []
    unknown = list(dict.fromkeys(v for v in data[column].tolist() if design_word(v) is None))
    if not unknown:
        return HybridGLMM, []
    named = [as_text(value) for value in unknown if not is_blank(value)]
    remedy = (
        f"say what they mean, as in designs={{{named[0]!r}: 'cohort'}}" if named else "fill it in"
    )
    note = (
        f"Column {column!r} does not say cohort or case-control for every study (it has "
        f"{listing(named, 5) or 'blanks'}), so the bivariate model was fitted, without prevalence. "
        f"For the hybrid model, {remedy}."
    )
    return BivariateGLMM, [warn(note, FallbackWarning)]


def fit_subgroups(model: Any, by: Any, **fit_options: Any) -> SubgroupResults:
    """Fit a model to each subgroup, falling back to a simpler one where there are too few studies.

    Parameters
    ----------
    model
        A model, or a fit (whose options are then the default), or a table of studies (for the
        hybrid model if a design column says cohort or case-control, else the bivariate one).
    by
        A column name, a list of them, or an array with a value per row of the model.
    **fit_options
        Passed to each ``fit``.
    """
    model = named_table(model)
    if isinstance(model, pd.DataFrame):
        model = default_model(model)[0].from_formula("~ 1", model)
    elif isinstance(model, DTAResults):
        inherited = model.fit_options
        if model.cov_type == model.model.problem.criterion.covariance_type(
            None, model.small_sample
        ):
            del inherited["cov_type"]  # each subgroup's model has a default of its own
        model, fit_options = model.model, inherited | fit_options
    if not isinstance(model, DTAModel):
        raise TypeError(
            "fit_subgroups takes a model, a fit or a table, as in "
            "fit_subgroups(HybridGLMM.from_formula('~ 1', data), by='stage')."
        )
    check_keywords("fit_subgroups", fit_options, keywords_of(model.fit))
    return fit_each(model, by, fit_options)
