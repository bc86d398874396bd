"""Compare the accuracy of tests, or of any other groups: contrasts, an overall test and ranks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._typing import Array, Value
from ..data.patterns import covariates, pattern_label, patterns
from ..data.studies import CUTOFF
from ..errors import NotSupportedError, UnreliableEstimateWarning, check_choice, listing, warn
from ..fitting import wald
from ..fitting.covariance import matrix_power
from ..fitting.fit import Fit, Quantity, critical_value, two_sided
from ..likelihoods.base import POSITIVE, REAL, Scale
from ..numerics import jet
from .accuracy import MARGIN_OF, Measures
from .network import Network, chosen_covariate, compared, networks
from .points import Points, at_cutoffs, choose_points, level_points, usual_cutoffs, without_cutoff

_MEASURES = ("sensitivity", "specificity")
RANKS_NOTE = "Ranks hide how small a difference is; read them beside the differences' intervals."


def _points_and_pairs(
    fit: Fit, exog: Any, inputs: list[str]
) -> tuple[Points, list[tuple[int, int]]]:
    """Every pair of points; for a covariate's name, those that differ in it alone."""
    studies = fit.problem.studies
    found, alike = patterns(studies, inputs), None
    if isinstance(exog, str):
        table = covariates(studies, inputs)
        check_choice("covariate", exog, list(table.columns))
        if found:
            alike = table.drop(columns=exog).to_numpy()[[rows[0] for rows in found.values()]]
            pairs = [
                (i, j)
                for i, j in combinations(range(len(found)), 2)
                if (alike[i] == alike[j]).all()
            ]
            if pairs:
                return choose_points(studies, inputs), pairs
    by_level = isinstance(exog, str) or (
        exog is None and found is None and len(compared(fit.problem)) == 1
    )
    if by_level and exog in (None, *compared(fit.problem)):
        points = level_points(studies, inputs, chosen_covariate(fit.problem, exog))
    else:
        points = choose_points(studies, inputs, None if by_level else exog)
    if len(points) < 2:
        raise NotSupportedError(
            "There is nothing to compare: fit a formula with a covariate, such as '~ test', and "
            "give exog= two or more rows if that covariate is continuous."
        )
    return points, list(combinations(range(len(points)), 2))


def _against(
    reference: Any, labels: pd.Index, pairs: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """The pairs that have the reference, with it first. It is a level, or a point's whole label."""
    level = re.escape(pattern_label("", reference))
    is_it = [
        label == reference or bool(re.search(rf"{level}($|, [^=]*=)", str(label)))
        for label in labels
    ]
    exact = [
        str(label).partition("=")[2] == str(reference) or label == reference for label in labels
    ]
    is_it = exact if any(exact) else is_it
    if not any(is_it):
        raise ValueError(f"reference={reference!r} is not among {listing(labels)}.")
    return [(i, j) if is_it[i] else (j, i) for i, j in pairs if is_it[i] != is_it[j]]


def _limits_along(fit: Fit, quantity: Quantity, on_link: Quantity, alpha: float) -> Array:
    """Limits of a quantity that exclude zero exactly when those of ``on_link`` do.

    The parameters are moved until ``on_link`` is at each of its limits. What they could do to the
    quantity there, without moving ``on_link``, is added in squares.
    """
    estimate, gradient = fit.linearise(quantity).value, fit.linearise(on_link).grad
    critical, limits = critical_value(alpha, fit.degrees_of_freedom(gradient)), []
    with np.errstate(all="ignore"):
        direction = gradient @ fit.cov / fit.standard_error(gradient)[:, None]  # point, parameter
        for side in (-1, 1):
            moved = fit.params + side * critical[:, None] * np.nan_to_num(direction)
            variables = jet.variables(moved.T, second=False)
            there = jet.as_jet(quantity(variables), variables[0]).broadcast()
            across = fit.standard_error(there.grad) ** 2 - (there.grad * direction).sum(1) ** 2
            reach = np.hypot(there.value - estimate, critical * np.sqrt(np.maximum(across, 0.0)))
            limits.append(estimate + side * reach)
    return np.array(limits)


def contrast(
    fit: Fit, quantity: Quantity, scale: Scale, alpha: float, on_link: Quantity | None = None
) -> dict[str, Array]:
    """An estimate with its interval, and the p-value for zero on ``scale``.

    ``on_link`` is the same contrast of linear predictors. A level with few studies that vary widely
    has a skewed proportion, so where levels have their own variances the test is made of that.
    """
    result, value = fit.delta(quantity, alpha, scale)._asdict(), fit.linearise(quantity)
    if on_link is not None and fit.corrects_each_level and fit.draws is None:
        result["lower"], result["upper"] = scale.back(_limits_along(fit, quantity, on_link, alpha))
        value = fit.linearise(on_link)
    se = fit.standard_error(value.grad)
    known = np.where(se > 1e-12, 1.0, np.nan)
    result["pvalue"] = two_sided(value.value / (se * known), fit.degrees_of_freedom(value.grad))
    return result | {limit: result[limit] * known for limit in ("lower", "upper")}


#: A difference of two proportions.
DIFFERENCE = Scale(REAL.forward, lambda x: jet.clip(x, -1.0, 1.0))


def paired_points(fit: Fit, exog: Any, inputs: list[str], reference: Any) -> tuple[Points, Points]:
    """The first and the second point of each comparison."""
    studies, chosen = fit.problem.studies, exog is None or isinstance(exog, str)
    points, pairs = _points_and_pairs(fit, exog, without_cutoff(inputs) if chosen else inputs)
    if chosen and CUTOFF in inputs:
        points = at_cutoffs(studies, points, usual_cutoffs(studies))
    assert points.labels is not None
    first, second = zip(
        *(pairs if reference is None else _against(reference, points.labels, pairs)), strict=True
    )
    return points.take(first), points.take(second)


def pairs_table(sides: tuple[Points, Points], blocks: dict[str, Any]) -> pd.DataFrame:
    first, second = (side.labels for side in sides)
    assert first is not None and second is not None
    labels = pd.Index([f"{b} vs {a}" for a, b in zip(first, second, strict=True)])
    table = replace(sides[0], labels=labels).table(blocks, "measure")
    return table.rename_axis(["comparison", "measure"])


def compare(
    fit: Fit, exog: Any, alpha: float, population_average: bool = False, reference: Any = None
) -> pd.DataFrame:
    """Differences and ratios of sensitivity and specificity between each pair of points."""
    fit.problem.require_counts("A comparison of tests")
    sides = paired_points(
        fit, exog, fit.problem.inputs(["sens", "spec"], population_average), reference
    )
    first, second = (Measures(fit, side, {}, population_average) for side in sides)

    def gap(params: Sequence[Value], margin: str, kind: str) -> Value:
        a, b = (side.log_probabilities(params, margin)[0] for side in (second, first))
        return a - b if kind == "ratio" else np.exp(a) - np.exp(b)

    def link_gap(params: Sequence[Value], margin: str) -> Value:
        a, b = (fit.problem.predictor(params, margin, side.matrices) for side in sides)
        return b - a

    blocks = {}
    for name in _MEASURES:
        margin = MARGIN_OF[name]
        on_link = None if population_average else partial(link_gap, margin=margin)
        for kind, scale in (("difference", DIFFERENCE), ("ratio", POSITIVE)):
            quantity = partial(gap, margin=margin, kind=kind)
            blocks[f"{name}_{kind}"] = contrast(fit, quantity, scale, alpha, on_link)
    return pairs_table(sides, blocks)


def warn_of_gaps(fit: Fit) -> None:
    for network in networks(fit.problem):
        if message := network.gaps():
            warn(message, UnreliableEstimateWarning)


def _levels(fit: Fit, covariate: str | None) -> Points:
    problem = fit.problem
    return level_points(
        problem.studies, problem.inputs(["sens", "spec"]), chosen_covariate(problem, covariate)
    )


def overall_test(fit: Fit, covariate: str) -> pd.DataFrame:
    """Wald tests that a covariate's levels are alike: in each measure, and in both."""
    problem, points, hypotheses = fit.problem, _levels(fit, covariate), dict[str, Array]()
    for name in _MEASURES:
        if MARGIN_OF[name] not in problem.extreme:
            eta = fit.linearise(
                partial(problem.predictor, margin=MARGIN_OF[name], matrices=points.matrices)
            )
            gaps = np.column_stack([eta.grad, eta.value])
            gaps = (gaps[1:] - gaps[0])[np.abs(eta.grad[1:] - eta.grad[0]).max(1) > 1e-12]
            hypotheses |= {name: gaps} if len(gaps) else {}
    if len(hypotheses) == 2:
        hypotheses["both"] = np.vstack(list(hypotheses.values()))
    rows = []
    for gaps in hypotheses.values():
        # A margin's levels may span fewer directions than there are levels.
        basis = linalg.orth(gaps[:, :-1], 1e-10).T
        matrix, value = basis @ gaps[:, :-1], basis @ gaps[:, -1]
        target = matrix @ np.nan_to_num(fit.params, posinf=0, neginf=0) - value
        test = wald.wald_test(fit, (matrix, target), fit.cov, None, fit.use_t, None)
        df = [test.df_num, test.df_denom] if fit.use_t else [test.df_denom, np.nan]
        rows.append([test.statistic, *df, float(test.pvalue)])
    return pd.DataFrame(rows, list(hypotheses), ["statistic", "df", "df_denom", "pvalue"])


def _draws(fit: Fit, count: int, seed: Any) -> Array:
    """Of the parameters: the bootstrap's, or else from the distribution behind the intervals."""
    if fit.draws is not None:
        return fit.draws
    rng, problem = np.random.default_rng(seed), fit.problem
    coef = problem.active[: problem.likelihood.n_coef]
    coef = coef[~fit.boundary[coef]]
    scale = fit.bse[coef]
    root = matrix_power(fit.cov[np.ix_(coef, coef)] / np.outer(scale, scale), 0.5) * scale
    noise = rng.standard_normal((count, len(coef))) @ root
    df = fit.degrees_of_freedom(np.eye(len(fit.params))[coef]).min(initial=np.inf)
    draws = np.tile(fit.params, (count, 1))
    draws[:, coef] += noise / np.sqrt(1.0 if np.isinf(df) else rng.chisquare(df, (count, 1)) / df)
    return draws


def ranks(fit: Fit, covariate: str | None, seed: Any, count: int) -> pd.DataFrame:
    """The probability of each rank, with 1 the best. Levels that tie share their ranks."""
    if not isinstance(count, int | np.integer) or count < 1:
        raise ValueError(f"draws={count!r} must be a positive whole number.")
    network, measures = Network.of(fit.problem, covariate), Measures(fit, _levels(fit, covariate))
    draws, size, tables = _draws(fit, count, seed), len(network.levels), {}
    places = np.arange(1, size + 1)
    for name in (*_MEASURES, "dor"):
        with np.errstate(all="ignore"):
            values = np.broadcast_to(
                measures.quantity(name)(list(draws.T[:, :, None])), (len(draws), size)
            )
        best, worst = (
            stats.rankdata(-values.round(10), how, axis=1)[..., None] for how in ("min", "max")
        )
        shares = ((best <= places) & (places <= worst)) / (worst - best + 1)
        tables[name] = pd.DataFrame(shares.mean(0), network.levels, pd.Index(places, name="rank"))
    table = pd.concat(tables, names=["measure", network.covariate])
    table.attrs["note"] = RANKS_NOTE
    return table
