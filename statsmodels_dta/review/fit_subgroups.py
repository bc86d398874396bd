"""Fit a model to each subgroup, and choose the default model for a table of studies."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._typing import Column, CovType, Optimiser, Table, Vector
from ..cells.checks import is_blank
from ..cells.columns import cells_by_name, design_word
from ..cells.frames import named_table
from ..cells.headers import find_column
from ..cells.measures import allowed
from ..cells.numbers import as_text
from ..display import MEASURES, in_a_list, in_words
from ..errors import ArgumentError, FallbackWarning, check_keywords, listing, warn, warn_of_unused
from ..extraction.measures import names_of
from ..fitting.estimates import estimates_of
from ..fitting.estimation import FitOptions
from ..fitting.refits import Method, for_parts
from ..fitting.search import MAXITER
from ..messages import Message, Option, Remedy
from ..models.bivariate import BivariateGLMM
from ..models.hybrid import HybridGLMM
from ..models.shared.base import DTAModel, keywords_of
from ..models.subgroups import SubgroupResults
from ..models.univariate import UnivariateGLMM
from ..results.results import DTAResults


def _measures(data: pd.DataFrame) -> list[str]:
    """Return the names of the measures that the counts allow, or else sensitivity and specificity.

    A cell that is not a number is taken as blank here. The model will refuse it later.
    """
    cells = [pd.to_numeric(values, errors="coerce") for _, values in cells_by_name(data, ())]
    return names_of(allowed(np.column_stack(cells).astype(float))) or list(MEASURES)


def first_measure(data: pd.DataFrame) -> str:
    """Return the name of the first measure that the counts in ``data`` allow."""
    return _measures(data)[0]


def default_model(data: pd.DataFrame) -> tuple[type[DTAModel], list[str]]:
    """Return the default model's class for a table, and the text of any warning about that choice.

    The default is the hybrid model if every study's design is known, and otherwise the bivariate
    model. A design column that cannot be understood gives a warning.
    """
    if (column := find_column(data.columns, "design")) is None:
        return BivariateGLMM, []
    unknown = list(dict.fromkeys(v for v in data[column].tolist() if design_word(v) is None))
    if not unknown:
        return HybridGLMM, []
    named = [as_text(value) for value in unknown if not is_blank(value)]
    remedy = Remedy("For the hybrid model, fill it in.")
    if named:
        example = Option("designs", {named[0]: "cohort"})
        remedy = Remedy("For the hybrid model, say what they mean, as in ", example, ".")
    note = Message(
        f"Column {column!r} does not say cohort or case-control for every study (it has "
        f"{listing(named, 5) or 'blanks'}), so the bivariate model was fitted, without "
        "prevalence. ",
        remedy,
    )
    return BivariateGLMM, [warn(note, FallbackWarning)]


def usual_model(data: pd.DataFrame) -> tuple[type[DTAModel], list[str]]:
    """Return what ``default_model`` does, for a table that may lack sensitivity or specificity.

    Such a table gets the univariate model, with a warning.
    """
    if (measures := _measures(data)) == list(MEASURES):
        return default_model(data)
    first, *others = measures
    note = f"The table allows only {in_a_list(map(in_words, measures))}. "
    note += f"This is of {in_words(first)}. " if others else ""
    remedies = (Remedy("Pass ", Option("measure", other), " for the other.") for other in others)
    return UnivariateGLMM, [warn(Message(note, *remedies), FallbackWarning)]


def fit_subgroups(
    model: DTAModel | DTAResults | Table,
    by: Column,
    *,
    start_params: Vector | None = None,
    method: Optimiser = "newton",
    maxiter: int = MAXITER,
    full_output: bool = True,
    disp: bool = False,
    cov_type: CovType | None = None,
    cov_kwds: Mapping[str, object] | None = None,
    use_t: bool | None = None,
    small_sample: bool | None = None,
    **unknown: object,
) -> SubgroupResults:
    """Fit a model to each subgroup, or a simpler model to a subgroup with too few studies.

    Parameters
    ----------
    model
        A model, a fit, a posterior or a table of studies. The subgroups of a fit or a posterior
        use its options by default. A table gets the hybrid model if a design column says whether
        each study is a cohort or a case-control study, and otherwise the bivariate model.
    by
        The name of a column, a list of names, or an array with a value for each row of the model.
    start_params, method, maxiter, full_output, disp, cov_type, cov_kwds, use_t, small_sample
        As in ``fit``.

    Returns
    -------
    dict
        The fits by subgroup. The dict also has ``accuracy()``, ``plot()`` and ``fallbacks``.

    Examples
    --------
    >>> data = dta.datasets.load("simulated_review").query("test == 'Test B'")
    >>> sorted(dta.fit_subgroups(data, "setting"))
    ['Hospital', 'Primary care']
    """
    check_keywords("fit_subgroups", unknown, keywords_of(fit_subgroups))
    source = named_table(model)
    defaults: Method = FitOptions()
    if isinstance(source, pd.DataFrame):
        source = default_model(source)[0].from_formula("~ 1", source)
    elif isinstance(source, DTAResults):
        defaults = for_parts(estimates_of(source))
        source = source.model
    if not isinstance(source, DTAModel):
        raise TypeError(
            "fit_subgroups takes a model, a fit or a table, as in "
            "fit_subgroups(HybridGLMM.from_formula('~ 1', data), 'stage')."
        )
    if not isinstance(defaults, FitOptions):
        if any(
            option is not None for option in (start_params, cov_type, cov_kwds, use_t, small_sample)
        ):
            raise ArgumentError(
                "A posterior's subgroups keep its priors, and take no options of fit."
            )
        if (method, maxiter, disp) != ("newton", MAXITER, False):
            warn_of_unused("An option of the search", "a posterior's subgroups are not maximised")
        return source._subgroups(by, defaults)
    options = FitOptions(
        start_params=start_params,
        method=method,
        maxiter=maxiter,
        disp=disp,
        cov_type=cov_type or defaults.cov_type,
        cov_kwds=defaults.cov_kwds if cov_kwds is None else cov_kwds,
        use_t=defaults.use_t if use_t is None else use_t,
        small_sample=defaults.small_sample if small_sample is None else small_sample,
    )
    return source._subgroups(by, options)
