"""Export a fit's results as strict JSON, which has no NaN or infinity."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Json
from .._version import __version__
from ..errors import DataError, warn_of_unused
from ..measures import comparison
from ..measures.accuracy import Measures
from ..measures.association import association
from ..measures.network import compared
from ..measures.weights import study_weights
from ..messages import Message, Option
from .inference import inference_of
from .notes import fit_notes
from .presenter import Subject
from .summary import formula_text

#: The version of the layout of the exported dict.
FORMAT_VERSION = 1


def plain(value: object) -> Any:
    """Return ``value`` in built-in types that JSON can hold.

    NaN and infinities become None. Keys, and objects of any other type, become text.
    """
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def _by_row(table: pd.DataFrame) -> Json:
    """Return ``table`` as a dict of its rows, by their labels as text."""
    return {str(name): row for name, row in table.to_dict("index").items()}


def _comparisons(subject: Subject, alpha: float) -> Json:
    """Return the contrasts between the levels of each categorical covariate, with any Wald
    tests.
    """
    (fit, model), by_covariate = subject, {}
    for name in compared(fit.problem):
        with suppress(DataError):  # a saved formula may use a function that is no longer there
            table = model._comparisons(fit, name, alpha)
            by_covariate[name] = {
                "contrasts": {pair: _by_row(table.loc[pair]) for pair in table.index.unique(0)}
            }
            if inference_of(fit).has_tests:
                by_covariate[name]["overall_test"] = _by_row(comparison.overall_test(fit, name))
    return by_covariate


def to_dict(subject: Subject, alpha: float, prevalence: float | None) -> Json:
    """Return the estimates, accuracy, weights and notes of a fit, as a dict that JSON can hold."""
    fit, model = subject
    problem, weights = fit.problem, study_weights(fit)
    table = fit.parameter_table(alpha)

    def by_name(values: Array) -> dict[str, object]:
        return dict(zip(problem.names, values, strict=True))

    content = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "model": type(model).__name__,
        "options": model.options,
        "covariates": formula_text(fit.problem),
        **inference_of(fit).exported(),
        "alpha": alpha,
        "nobs": fit.n_studies,
        "converged": fit.converged,
        "at_boundary": fit.at_boundary,
        "params": by_name(fit.params),
        "bse": by_name(table["se"].to_numpy()),
        "conf_int": by_name(table[["lower", "upper"]].to_numpy()),
        "cov_params": fit.public_cov,
        "association": _by_row(association(fit, alpha)),
        "accuracy": None,
        "accuracy_by_covariates": None,
        "study_weights": {"studies": weights.index.tolist(), "percent": weights.to_dict("list")},
        "notes": fit_notes(fit),
    }
    if prevalence is not None and not problem.link:
        warn_of_unused(Message(Option("prevalence")), "the model has general effect sizes")
    if problem.link:
        table = Measures.of(fit, None, prevalence, average=True).table(alpha)
        if table.index.nlevels == 1:
            content["accuracy"] = _by_row(table)
        else:
            blocks = table.index.unique(0)
            content["accuracy_by_covariates"] = {
                block: _by_row(table.loc[block]) for block in blocks
            }
    content |= model._exported(fit, alpha)
    return plain(content | {"comparisons": _comparisons(subject, alpha)})
