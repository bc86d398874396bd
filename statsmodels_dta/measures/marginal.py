"""Marginal effects: the change in a summary value per unit of a variable, through all its terms."""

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
    """Each row's variables before and after a change, and the size that it is divided by."""

    label: str
    before: pd.DataFrame
    after: pd.DataFrame
    size: Array


@dataclass(frozen=True)
class Setting:
    """Where effects are taken: the variables by row, and whether the rows make one point.

    With ``population_average`` they are effects on the mean study, and not on the median one.
    """

    values: pd.DataFrame
    averaged: bool
    population_average: bool


def _blocks(fit: Estimates, population_average: bool = False) -> list[str]:
    """Return the designs that the effects depend on. The mean study's depend on its variance."""
    return fit.problem.inputs(fit.problem.margins, spread=population_average)


def setting(
    fit: Estimates, at: str, given: Mapping[str, object], population_average: bool
) -> Setting:
    """``at`` is "overall", "mean", "median" or "zero", and serves the variables not ``given``."""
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
    return values.assign(**{name: pd.Series([value] * len(values))})


def _levels(studies: Studies, blocks: Sequence[str], name: str) -> dict[str, object]:
    """A value for each category, with the reference first. Values that are coded alike are one."""
    values = values_of(studies, blocks)
    distinct = values[name].drop_duplicates()
    try:
        distinct = distinct.sort_values()
    except TypeError:
        distinct = distinct.sort_values(key=lambda column: column.astype(str))
    alike: dict[bytes, list[object]] = {}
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
        alike.setdefault(key, []).append(value)
        if reference is None and coded.size and not np.nan_to_num(coded).any():
            reference = key
    groups = [alike[key] for key in sorted(alike, key=lambda key: key != reference)]
    words = [["(blank)" if is_blank(value) else str(value) for value in group] for group in groups]
    labels = [each[0] if len(each) == 1 else f"{each[0]} to {each[-1]}" for each in words]
    return {label: group[0] for label, group in zip(labels, groups, strict=True)}


def changes(fit: Estimates, at: Setting, dummy: bool) -> list[Change]:
    studies, found = fit.problem.studies, []
    blocks = [block for block in _blocks(fit) if block in fit.problem.blocks]
    observed, ones = values_of(studies, blocks), np.ones(len(studies))
    for name in observed.columns:
        if is_factor([studies.designs[block] for block in blocks], name):
            (first, base), *others = _levels(studies, blocks, name).items()
            for label, value in others:
                before, after = (_with(at.values, name, v) for v in (base, value))
                found.append(Change(f"{name}: {label} vs {first}", before, after, ones))
            continue
        seen, now = observed[name].to_numpy(float), at.values[name].to_numpy(float)
        low, high, step = np.nanmin(seen), np.nanmax(seen), _STEP * (np.nanstd(seen) or 1.0)
        if dummy and set(seen[~np.isnan(seen)]) == {0.0, 1.0}:
            lower, upper = 0 * ones, ones
        else:  # one-sided at the ends of the range, beyond which a spline has no value
            lower = np.where(now == low, now, now - step)
            upper = np.where(now == high, now, now + step)
            upper = np.where(upper == lower, now + step, upper)
        before, after = (at.values.assign(**{name: side}) for side in (lower, upper))
        found.append(Change(name, before, after, upper - lower))
    if not found:
        raise NotSupportedError(
            "Marginal effects need a covariate; fit a formula such as '~ year'."
        )
    return found


def measure_names(fit: Estimates) -> list[str]:
    problem = fit.problem
    names = [problem.studies.name_of(margin) for margin in problem.margins]
    return [*names, "ppv", "npv"] if problem.link and "prev" in problem.margins else names


def _value(
    fit: Estimates, points: Points, name: str, params: Sequence[Value], population_average: bool
) -> Value:
    if not fit.problem.link:  # the random effects of an effect size average to zero
        return fit.problem.predictor(params, name, points.matrices)
    return special.expit(Measures(fit, points, {}, population_average).quantity(name)(params))


def effect(fit: Estimates, change: Change, name: str, at: Setting, alpha: float) -> Contrast:
    """Over the rows whose covariates give the measure a value, before and after."""
    problem, rows = fit.problem, np.arange(len(change.size))
    own = [m for m in problem.margins if problem.studies.name_of(m) == name] or problem.margins
    blocks, averaged = _blocks(fit, at.population_average), at.averaged
    sides = [
        {block: design_for(problem.studies.designs[block], values, rows) for block in blocks}
        for values in (change.before, change.after)
    ]
    needed = [side[block] for side in sides for block in problem.inputs(own)]
    used = np.isfinite(np.column_stack([change.size, *needed])).all(1)
    if not used.any() or set(own) & set(problem.extreme):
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
        each = (after - before) * weights
        return each.sum(0) * np.ones(1) if isinstance(each, Jet) else each.sum(-1, keepdims=True)

    return fit.contrast(mean_change, REAL, alpha)
