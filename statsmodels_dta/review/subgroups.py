"""Fit a model, or the default one for a table, to each subgroup."""

from typing import Any

import pandas as pd

from ..data.frames import named_table
from ..errors import check_keywords
from ..files.headers import find_column
from ..models.base import DTAModel, keywords_of
from ..models.bivariate import BivariateGLMM
from ..models.hybrid import HybridGLMM
from ..models.subgroups import SubgroupResults, fit_each
from ..results.results import DTAResults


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
