"""Estimate marginal effects: the change in a summary value per unit of a variable.

A variable acts through all its terms in the formula, such as its square and its interactions. A
*block* is a set of regression coefficients with its design matrix, and a *margin* is one outcome of
the model, such as "sens".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array, Value
from ..cells.checks import is_blank
from ..data.studies import CUTOFF, Studies
from ..data.variables import columns_of, design_for, is_factor, values_of
from ..errors import DataError, NotSupportedError, listing
from ..fitting.estimates import Contrast, Estimates
from ..likelihoods.base import REAL
from ..numerics.jet import Jet
from .accuracy import Measures
from .points import Points

#: A difference quotient's step, in standard deviations of its variable.
_STEP = 1e-5


class Change(NamedTuple):
    """A change in one variable, whose effect is to be estimated.

    Attributes
    ----------
    label
        The variable's name, with the two levels if it is categorical.
    before, after
        The values of all the variables in each row, before and after the change.
    size
        The size of the change in each row, by which the effect is divided.
    """

    label: str
    before: pd.DataFrame
    after: pd.DataFrame
    size: Array


@dataclass(frozen=True)
class Setting:
    """The values of the variables at which effects are evaluated.

    Attributes
    ----------
    values
        The variables, with a row for each row of the data.
    averaged
        Whether the rows of each design are averaged, and the effect taken at that one point.
        Otherwise the effect is taken in each row, and those effects are averaged.
    population_average
        Whether the effects are on the mean study, and not on the median study.
    """

    values: pd.DataFrame
    averaged: bool
    population_average: bool


def _blocks(fit: Estimates, population_average: bool = False) -> list[str]:
    """Return the names of the designs that the effects depend on.

    Effects on the mean study also depend on the design of the between-study variances.
    """
    return fit.problem.inputs(fit.problem.margins, spread=population_average)


def setting(
    fit: Estimates, at: str, given: Mapping[str, object], population_average: bool
) -> Setting:
    """Return the setting in which the variables in ``given`` are held at the values given.

    ``at`` serves the other continuous variables. "overall" leaves them as observed, and "mean",
    "median" or "zero" sets them to that value, except that a threshold is set to its median.
    """
    studies = fit.problem.studies
    values = values_of(studies, _blocks(fit, population_average))
    designs = [design for name, design in studies.designs.items() if name != CUTOFF]
    if unknown := [name for name in given if name not in values.columns]:
        raise DataError(
            f"{listing(unknown)} is not among the variables: {listing(values.columns)}."
        )
    for name in values.columns:
        if name in given:
            values[name] = pd.Series([given[name]] * len(values))
        elif at != "overall" and name in studies.scale_columns:
            values[name] = np.quantile(values[name], 0.5, method="lower")
        elif at != "overall" and not is_factor(designs, name):
            numbers = values[name].astype(float)
            values[name] = {"mean": numbers.mean(), "median": numbers.median(), "zero": 0.0}[at]
    for design in designs:
        if given and design.formula and design.formula.variables:
            design.formula.evaluate(values[design.rows])  # refuse a level that it never had
    return Setting(values, at != "overall", population_average)


def _with(values: pd.DataFrame, name: str, value: object) -> pd.DataFrame:
    """Return a copy of ``values`` in which the variable ``name`` is ``value`` in every row."""
    return values.assign(**{name: pd.Series([value] * len(values))})


def _levels(studies: Studies, blocks: Sequence[str], name: str) -> dict[str, object]:
    """Return a value for each category of the variable ``name``, by label, the reference first.

    Values that the designs code alike, as when a formula bins them, make one category.
    """
    values = values_of(studies, blocks)
    distinct = values[name].drop_duplicates()
    try:
        distinct = distinct.sort_values()
    except TypeError:
        distinct = distinct.sort_values(key=lambda column: column.astype(str))
    values_by_coding: dict[bytes, list[object]] = {}
    reference, rows = None, np.arange(len(values))
    for value in distinct.tolist():
        coded = np.hstack(
            [
                design_for(design, _with(values, name, value), rows)[:, columns_of(design, name)]
                for design in (studies.designs[block] for block in blocks if block != "prev")
            ]
            + [np.zeros((len(rows), 0))]
        )
        key = coded.tobytes() if coded.size else repr(value).encode()
        if coded.size and np.isnan(coded).all():
            continue
        values_by_coding.setdefault(key, []).append(value)
        if reference is None and coded.size and not np.nan_to_num(coded).any():
            reference = key
    groups = [
        values_by_coding[key] for key in sorted(values_by_coding, key=lambda key: key != reference)
    ]
    words = [["(blank)" if is_blank(value) else str(value) for value in group] for group in groups]
    labels = [texts[0] if len(texts) == 1 else f"{texts[0]} to {texts[-1]}" for texts in words]
    return {label: group[0] for label, group in zip(labels, groups, strict=True)}


def changes(fit: Estimates, at: Setting, dummy: bool) -> list[Change]:
    """Return the changes whose effects are reported.

    Each level of a categorical variable is set against its reference. A continuous variable takes a
    small step, to give a derivative. With ``dummy``, a variable of zeros and ones goes from 0 to 1.
    """
    studies, all_changes = fit.problem.studies, []
    blocks = [block for block in _blocks(fit) if block in fit.problem.blocks]
    observed, ones = values_of(studies, blocks), np.ones(len(studies))
    for name in observed.columns:
        if is_factor([studies.designs[block] for block in blocks], name):
            (first, base), *others = _levels(studies, blocks, name).items()
            for label, value in others:
                before, after = (_with(at.values, name, v) for v in (base, value))
                all_changes.append(Change(f"{name}: {label} vs {first}", before, after, ones))
            continue
        observed_values, current = observed[name].to_numpy(float), at.values[name].to_numpy(float)
        low, high, step = (
            np.nanmin(observed_values),
            np.nanmax(observed_values),
            _STEP * (np.nanstd(observed_values) or 1.0),
        )
        if dummy and set(observed_values[~np.isnan(observed_values)]) == {0.0, 1.0}:
            lower, upper = 0 * ones, ones
        else:  # one-sided at the ends of the range, beyond which a spline has no value
            lower = np.where(current == low, current, current - step)
            upper = np.where(current == high, current, current + step)
            upper = np.where(upper == lower, current + step, upper)
        before, after = (at.values.assign(**{name: side}) for side in (lower, upper))
        all_changes.append(Change(name, before, after, upper - lower))
    if not all_changes:
        raise NotSupportedError(
            "Marginal effects need a covariate; fit a formula such as '~ year'."
        )
    return all_changes


def measure_names(fit: Estimates) -> list[str]:
    """Return the names of the measures that have effects: the margins, and PPV and NPV if the model
    has prevalence.
    """
    problem = fit.problem
    names = [problem.studies.name_of(margin) for margin in problem.margins]
    return [*names, "ppv", "npv"] if problem.link and "prev" in problem.margins else names


def _value(
    fit: Estimates, points: Points, name: str, params: Sequence[Value], population_average: bool
) -> Value:
    """Return the measure ``name`` at each point, as a proportion or an effect size."""
    if not fit.problem.link:  # the random effects of an effect size average to zero
        return fit.problem.predictor(params, name, points.matrices)
    return special.expit(Measures(fit, points, {}, population_average).quantity(name)(params))


def effect(fit: Estimates, change: Change, name: str, at: Setting, alpha: float) -> Contrast:
    """Return the mean effect of ``change`` on the measure ``name``, with its interval and test.

    The mean is over the rows whose covariates give the measure a value both before and after. The
    result is NaN if there is no such row, or if the measure depends on a margin that is at 100% or
    0% in every study.
    """
    problem, rows = fit.problem, np.arange(len(change.size))
    margins = [m for m in problem.margins if problem.studies.name_of(m) == name] or problem.margins
    blocks, averaged = _blocks(fit, at.population_average), at.averaged
    sides = [
        {block: design_for(problem.studies.designs[block], values, rows) for block in blocks}
        for values in (change.before, change.after)
    ]
    needed = [side[block] for side in sides for block in problem.inputs(margins)]
    used = np.isfinite(np.column_stack([change.size, *needed])).all(1)
    if not used.any() or set(margins) & set(problem.extreme):
        return Contrast._make(np.full((5, 1), np.nan))
    weights, points = 1 / (change.size[used] * used.sum()), []
    for side in sides:
        matrices = {block: np.nan_to_num(matrix[used]) for block, matrix in side.items()}
        if averaged:
            matrices = {block: matrix.mean(0, keepdims=True) for block, matrix in matrices.items()}
        points.append(Points(matrices, None, [rows] * (1 if averaged else used.sum())))
    if averaged:
        weights = weights.sum(keepdims=True)

    def mean_change(params: Sequence[Value]) -> Value:
        before, after = (_value(fit, side, name, params, at.population_average) for side in points)
        by_row = (after - before) * weights
        return (
            by_row.sum(0) * np.ones(1) if isinstance(by_row, Jet) else by_row.sum(-1, keepdims=True)
        )

    return fit.contrast(mean_change, REAL, alpha)
