"""Fit a model within each subgroup, falling back to a simpler one where studies are few."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..data.studies import Studies
from ..errors import DataError, FallbackWarning, TooFewStudiesError, warn
from ..graphics import plot_subgroups
from ..results.results import DTAResults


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


def fit_each(model: Any, by: Any, fit_options: Mapping[str, Any]) -> SubgroupResults:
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


def _model_for(model: Any, studies: Studies) -> tuple[Any, str]:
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
