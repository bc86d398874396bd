"""Say what only a posterior can: how probable a claim is, and how much the priors matter.

A *margin* is one outcome of a model, such as sensitivity. A *point* is a set of covariate values at
which estimates are reported.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array, Numbers, Value
from ..errors import ArgumentError, check_choice, listing
from ..fitting.bayes.estimation import posterior
from ..fitting.bayes.posterior import Posterior
from ..fitting.bayes.priors import Priors
from ..fitting.bayes.sampler import NARROWER
from ..fitting.estimates import Estimates
from ..fitting.wald import constraints
from ..messages import Message, Option
from .accuracy import SCALES, Measures
from .points import Points, Where, choose_points
from .prediction import margin_estimate

#: The priors matter if halving their widths moves a result by this share of its interval's width.
_MATTERS = 0.1
#: A proportion must also move by more than this, which is one percentage point.
_NOTICEABLE = 0.01
#: A posterior that is more than this share of its prior's width has learned little from the
#: studies.
_UNINFORMED = 0.8


def _holds(fit: Posterior, claim: str) -> Array:
    """Return a column that says, for each draw, whether the inequality ``claim`` is true.

    A parameter's name may itself contain "<" or ">", so each such sign is tried in turn as the one
    that divides the two sides.
    """
    for sign in re.finditer("[<>]=?", claim):
        with suppress(ValueError):
            equality = f"{claim[: sign.start()]} = {claim[sign.end() :]}"
            (row,), (target,) = constraints(fit.problem, equality)
            gap = fit.draws @ row - target
            return (gap > 0 if ">" in sign[0] else gap < 0)[:, None]
    raise ArgumentError(
        f"The claim {claim!r} cannot be read. Write one inequality, such as "
        f"'{fit.problem.names[0]} > 0'. The parameters are {listing(fit.problem.names, 60)}."
    )


def _points(fit: Estimates, exog: Where) -> Points:
    """Return the points of ``exog``, or else the observed patterns, or else the average study."""
    return choose_points(fit.problem.studies, fit.problem.inputs(fit.problem.margins), exog, True)


def _exceeds(
    fit: Posterior, limits: Mapping[str, float], exog: Where, prevalence: Numbers | None
) -> tuple[Points, list[Array]]:
    """Return the points, and for each of ``limits`` an array of whether the measure exceeds it.

    Each array has the axes (draw, point). It is NaN where the measure has no value.
    """
    problem, exceeded = fit.problem, []
    if not problem.link:
        points = _points(fit, exog)
        for name, limit in limits.items():
            check_choice("outcome", name, problem.margins)
            exceeded.append(
                problem.predictor(list(fit.draws.T[:, :, None]), name, points.matrices) > limit
            )
        return points, exceeded
    needs_prevalence = bool({"prevalence", "ppv", "npv"} & limits.keys())
    measures = Measures.of(fit, exog, prevalence, with_prevalence=needs_prevalence)
    for name, limit in limits.items():
        measures.check(name)
        lowest, highest = SCALES[name].back(np.array([-np.inf, np.inf]))
        if not lowest <= limit <= highest:
            raise ArgumentError(
                Message(Option(name, limit), f" must lie between {lowest:g} and {highest:g}.")
            )
        values: Value = SCALES[name].back(fit.values(measures.quantity(name)))
        exceeded.append(np.where(np.isnan(values), np.nan, values > limit))
    return measures.points, exceeded


def probability(
    fit: Posterior,
    claims: Sequence[str],
    limits: Mapping[str, float],
    exog: Where,
    prevalence: Numbers | None,
) -> float | pd.Series:
    """Return the posterior probability that all ``claims`` hold and all ``limits`` are exceeded.

    A claim is an inequality in the parameters, as text. ``limits`` maps measures to values. If
    there are limits and the model has covariates, the result has an entry for each point.
    """
    if not claims and not limits:
        raise ArgumentError(
            "Give a limit, such as sensitivity=0.9, or a claim about the parameters."
        )
    holds, labels = [_holds(fit, claim) for claim in claims], None
    if limits:
        points, exceeded = _exceeds(fit, limits, exog, prevalence)
        holds, labels = holds + exceeded, points.labels
    shares = np.prod(np.broadcast_arrays(*holds), 0).mean(0)
    return float(shares[0]) if labels is None else pd.Series(shares, labels, name="probability")


def main_results(fit: Estimates, exog: Where, alpha: float) -> pd.DataFrame:
    """Return each margin's summary value and interval, with a row for each point and margin."""
    points, name_of = _points(fit, exog), fit.problem.studies.name_of
    blocks = {
        name_of(m): margin_estimate(fit, points, m, alpha)._asdict() for m in fit.problem.margins
    }
    return points.table(blocks, "measure")


#: The widths of the priors under which a result is checked, as multiples of those that were given.
PRIOR_SPREADS = {"narrower": NARROWER, "as given": 1.0, "wider": 1 / NARROWER}


#: The names of two further priors, under one of which a review checks a result.
EMPIRICAL, DEFAULT = "empirical", "default"


def under_priors(fit: Posterior, priors: str) -> Posterior:
    """Return the posterior under other priors, named by a key of ``PRIOR_SPREADS``, or by
    ``EMPIRICAL`` or ``DEFAULT``.
    """
    if priors == "as given":
        return fit
    if priors in (EMPIRICAL, DEFAULT):
        return posterior(
            fit.model, replace(fit.options, priors=Priors(empirical=priors == EMPIRICAL))
        )
    return posterior(fit.model, replace(fit.options, spread=PRIOR_SPREADS[priors]))


def prior_sensitivity(fit: Posterior, exog: Where, alpha: float) -> pd.DataFrame:
    """Return the main results under narrower, given and wider priors.

    The rows of a posterior that did not converge are NaN.
    """
    tables = {}
    for priors in PRIOR_SPREADS:
        drawn = under_priors(fit, priors)
        tables[priors] = main_results(drawn, exog, alpha) * (1.0 if drawn.converged else np.nan)
    return pd.concat(tables, names=["priors"])


class Shift(NamedTuple):
    """How far narrower priors move one number among the main results.

    Attributes
    ----------
    result
        The label of the result, such as "sensitivity".
    part
        The number that moves: "estimate", "lower" or "upper".
    size
        The absolute change.
    """

    result: str
    part: str
    size: float


def largest_shift(fit: Posterior) -> Shift | None:
    """Return the largest change that narrower priors make, or None if no change matters."""
    given, narrower = (
        main_results(each_posterior, None, 0.05)[["estimate", "lower", "upper"]]
        for each_posterior in (fit, fit.under_narrower_priors)
    )
    moves = (narrower - given).abs()
    shares = moves.div(given["upper"] - given["lower"], axis=0).fillna(0.0).to_numpy()
    sizes = np.where(shares >= _MATTERS, shares, 0.0)
    if fit.problem.link:  # proportions share a scale, on which to find the largest
        sizes = np.where((shares >= _MATTERS) & (moves > _NOTICEABLE), moves, 0.0)
    if not sizes.any():
        return None
    row, column = divmod(int(sizes.argmax()), sizes.shape[1])
    key = given.index[row]
    label = f"{key[1]} at {key[0]}" if isinstance(key, tuple) else str(key)
    return Shift(label, given.columns[column], float(moves.to_numpy()[row, column]))


def uninformed(fit: Posterior) -> list[str]:
    """Return the names of the coefficients whose posteriors are about as wide as their priors."""
    posterior_width, prior_width = (
        np.ptp(np.quantile(draws, [0.1, 0.9], axis=0), axis=0)
        for draws in (fit.draws, fit.prior_draws)
    )
    names = fit.problem.names[: fit.problem.n_coef]
    return [
        name
        for i, name in enumerate(names)
        if posterior_width[i] > _UNINFORMED * prior_width[i] > 0
    ]
