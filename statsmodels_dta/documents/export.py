"""Results as strict JSON."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ..errors import DataError
from ..fitting.fit import Fit
from ..measures import comparison
from ..measures.accuracy import Measures
from ..measures.curves import with_curves
from ..measures.network import compared
from .summary import formula_text

FORMAT_VERSION = 1


def plain(value: Any) -> Any:
    """Built-in types only, with None for what JSON cannot hold: NaN and infinities."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def _by_row(table: pd.DataFrame) -> dict[str, Any]:
    return table.to_dict("index")


def _comparisons(fit: Fit, alpha: float) -> dict[str, Any]:
    """For each categorical covariate: differences and ratios between its levels, and Wald tests."""
    found = {}
    for name in compared(fit.problem):
        with suppress(DataError):  # a saved formula may use a function that is no longer there
            table = with_curves(comparison.compare(fit, name, alpha), fit, name, alpha, None)
            found[name] = {
                "contrasts": {pair: _by_row(table.loc[pair]) for pair in table.index.unique(0)},
                "overall_test": _by_row(comparison.overall_test(fit, name)),
            }
    return found


def to_dict(results: Any, alpha: float, prevalence: float | None) -> dict[str, Any]:
    fit, weights = results._fit, results.study_weights()
    problem, limits = fit.problem, results.conf_int(alpha)
    comparable = not problem.criterion.incomparable
    content = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "model": type(results.model).__name__,
        "options": results.model.options,
        "covariates": formula_text(fit),
        **results.fit_options,
        "use_t": results.use_t,
        "alpha": alpha,
        "nobs": results.nobs,
        "converged": results.converged,
        "at_boundary": results.at_boundary,
        "likelihood": problem.criterion.name,
        "llf": results.llf,
        "aic": results.aic if comparable else None,
        "bic": results.bic if comparable else None,
        "params": results.params.to_dict(),
        "bse": results.bse.to_dict(),
        "pvalues": results.pvalues.to_dict(),
        "conf_int": dict(zip(limits.index, limits.to_numpy(), strict=True)),
        "cov_params": results.cov_params().to_numpy(),
        "association": _by_row(results.association(alpha)),
        "accuracy": None,
        "accuracy_by_covariates": None,
        "study_weights": {"studies": weights.index.tolist(), "percent": weights.to_dict("list")},
        "notes": results.notes,
    }
    if problem.link:
        table = Measures.of(fit, None, prevalence, average=True).table(alpha)
        if table.index.nlevels == 1:
            content["accuracy"] = _by_row(table)
        else:
            blocks = table.index.unique(0)
            content["accuracy_by_covariates"] = {
                block: _by_row(table.loc[block]) for block in blocks
            }
    if problem.has_reference:
        table = results.reference_accuracy(alpha, "wald").reset_index()
        content["reference_accuracy"] = table.to_dict("records")
    return plain(content | {"comparisons": _comparisons(fit, alpha)})
