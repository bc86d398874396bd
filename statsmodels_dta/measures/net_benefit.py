"""Estimate net benefit: whether acting on a test is better than treating everyone, or no one.

A *threshold* here is the risk at which treatment becomes worthwhile, and ``odds`` holds the odds of
each threshold. The *margins* are sensitivity, specificity and prevalence. ``measures`` gives them
at a *point*, which is one set of covariate values. A *new setting* is a place whose true margins
vary as a new study's would.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array, Numbers, Value
from ..errors import ArgumentError, UnreliableEstimateWarning, warn
from ..fitting.estimates import Estimate, Estimates, Quantity
from ..fitting.fit import Fit
from ..likelihoods.base import Scale
from ..messages import Message, Model, Option, Remedy
from ..numerics.importance import even_scores
from .accuracy import Measures
from .points import Where

#: The default risk thresholds, from 1% to 75%.
THRESHOLDS = np.arange(1, 76) / 100
ASSUMES = (
    "Net benefit counts true positives, less false positives weighted by the odds of the risk "
    "threshold, for each test done. It assumes that every positive result leads to treatment, "
    "and that the test itself does no harm."
)
_GIVEN = "The prevalence is taken as known, and the same in every setting."
_UNCORRELATED = "A composite likelihood estimates no correlations, so predictions take none."
#: The number of new settings that are simulated.
_SETTINGS = 20_000
#: The normal scores at which each margin's prediction limits are computed. Values between them are
#: interpolated.
_SCORES = np.array([0.25, 0.5, 1, 1.3, 1.645, 1.96, 2.3, 2.7, 3.3, 4.2])
#: Omitted correlations matter if they move the probability of being useful by this much.
_OTHER_CHANCE = 0.05
#: They also matter if they change the prediction interval's width by this share.
_OTHER_WIDTH = 0.15
#: The fewest rows from which the correlation of two margins' residuals is estimated. With fewer,
#: it is taken as zero.
_FEWEST_FOR_CORRELATION = 4
#: The columns that describe a new setting.
_PREDICTED = ["prediction_lower", "prediction_upper", "probability_useful"]


def checked_thresholds(given: Numbers | None) -> Array:
    """Return the user's risk thresholds as a checked vector, or else the default thresholds."""
    values = THRESHOLDS if given is None else np.atleast_1d(np.asarray(given))
    if values.dtype.kind != "f" or values.ndim != 1 or not ((values > 0) & (values < 1)).all():
        raise ArgumentError(f"Each risk threshold must lie between 0 and 1, unlike {given!r}.")
    return values


def _benefit(sens: Value, false_alarms: Value, prevalence: Value, odds: Array) -> Value:
    """Return the net benefit per test done. ``false_alarms`` is one less the specificity."""
    return sens * prevalence - false_alarms * (1 - prevalence) * odds


def _summary(measures: Measures, odds: Array, alpha: float) -> Estimate:
    """Return the summary net benefit at each threshold, with its interval.

    The interval is computed on the logit of the benefit's position between the worst and the best
    values possible, so that it stays between them.
    """
    given_prevalence = measures.given.get("prev")
    worst, best = (
        (-odds, 1.0)
        if given_prevalence is None
        else (-odds * (1 - given_prevalence), given_prevalence)
    )
    scale = Scale(
        lambda value: np.log(value - worst) - np.log(best - value),
        lambda logit: special.expit(logit) * (best - worst) + worst,
    )

    def build(at_thresholds: Measures) -> Quantity:
        def quantity(params: Sequence[Value]) -> Value:
            (sens, _), (_, alarms), (prevalence, _) = (
                at_thresholds.log_probabilities(params, margin)
                for margin in ("sens", "spec", "prev")
            )
            value = _benefit(np.exp(sens), np.exp(alarms), np.exp(prevalence), odds)
            return scale.forward(value)

        return quantity

    repeated = replace(measures, points=measures.points.take([0] * len(odds)))
    return repeated.interval(build, scale, alpha)


def _at_limits_of_margins(measures: Measures, odds: Array, alpha: float) -> Array:
    """Return the net benefit with each margin in turn at each of its limits, a row for each.

    The other two margins move with that margin, as far as the correlation of their estimates
    implies.
    """
    fit, margins = measures.fit, ("sens", "spec", "prev")
    names = [fit.problem.studies.name_of(margin) for margin in margins]
    estimates = [measures.estimate(name, alpha) for name in names]
    slopes = np.vstack([fit.linearise(measures.quantity(name)).grad for name in names])
    with np.errstate(all="ignore"):
        cov = slopes @ fit.cov @ slopes.T
        correlations = np.nan_to_num(cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov))))
    np.fill_diagonal(correlations, 1.0)
    benefits = []
    for shifts in [*correlations, *-correlations]:
        sens, spec, prevalence = map(_towards_limit, estimates, shifts)
        benefits.append(_benefit(sens, 1 - spec, prevalence, odds))
    return np.array(benefits)


def _towards_limit(proportion: Estimate, share: float) -> Array:
    """Return a proportion moved, on the logit scale, ``share`` of the way to its upper limit.

    A negative ``share`` moves it towards its lower limit.
    """
    limit = proportion.upper if share > 0 else proportion.lower
    if share == 0:
        return proportion.estimate
    if abs(share) == 1:
        return limit
    start, end = special.logit([proportion.estimate, limit])
    return special.expit(start + abs(share) * (end - start))


def _limits(
    measures: Measures, odds: Array, alpha: float, summary: Estimate
) -> tuple[Array, Array]:
    """Return limits of net benefit that agree with those of sensitivity and specificity.

    The delta method alone can disagree with them when one of the two is much less certain than
    the other, since it treats a sum of two skewed terms as one.
    """
    lower, upper = summary.lower, summary.upper
    if isinstance(measures.fit, Fit) and measures.fit.draws is None:
        plausible = _at_limits_of_margins(measures, odds, alpha)
        lower, upper = (
            np.minimum(lower, np.fmin.reduce(plausible)),
            np.maximum(upper, np.fmax.reduce(plausible)),
        )
    # Net benefit is below what it would be with no false positives, or with no missed cases.
    sens, spec, prevalence = (
        measures.estimate(name, alpha) for name in ("sensitivity", "specificity", "prevalence")
    )

    def ceiling(sens: Array, spec: Array) -> Array:
        share = prevalence.estimate
        return np.fmin(_benefit(sens, 0.0, share, odds), _benefit(1.0, 1 - spec, share, odds))

    lower = np.minimum(lower, ceiling(sens.lower, spec.lower))
    if "prev" in measures.given:
        upper = np.minimum(upper, ceiling(sens.upper, spec.upper))
    return lower, upper


def _correlations(measures: Measures, margins: list[str], between: Array | None) -> Array:
    """Return the correlation matrix of the margins' predicted values in a new setting.

    It includes both the variation between studies and the errors of the estimates. If ``between``
    is given, it replaces the model's between-study correlations.
    """
    fit, point = measures.fit, measures.points.matrices
    variation, params = fit.problem.variation, list(fit.params)
    if between is None:
        between = np.eye(len(margins))
        for j, k in combinations(range(len(margins)), 2):
            between[j, k] = between[k, j] = variation.correlation(
                params, margins[j], margins[k], point
            )
    either_side = np.array([[-1.0, 1.0], [0.0, 0.0]])
    spread = [np.ptp(variation.new_value(params, m, point, either_side)) / 2 for m in margins]
    predictors = (partial(fit.problem.predictor, margin=m, matrices=point) for m in margins)
    slopes = np.vstack([fit.linearise(predictor).grad for predictor in predictors])
    cov = between * np.outer(spread, spread) + slopes @ fit.cov @ slopes.T
    return cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))


def _predictions(
    measures: Measures, odds: Array, alpha: float, between: Array | None = None
) -> Array:
    """Return the prediction limits of net benefit, and the probability that the test is useful.

    The result has those three rows, and a column for each threshold. The test is useful in a new
    setting if it beats treating both everyone and no one. Each margin is simulated from the
    distribution that its prediction intervals imply, and a Gaussian copula joins them. The result
    is NaN unless every estimated margin varies between studies.
    """
    fit, point = measures.fit, measures.points.matrices
    margins = [margin for margin in fit.problem.margins if margin not in measures.given]
    if not fit.problem.extra or set(margins) & set(fit.exact_margins):
        return np.full((len(_PREDICTED), len(odds)), np.nan)
    variances, axes = np.linalg.eigh(_correlations(measures, margins, between))
    scores = even_scores(_SETTINGS, len(margins)) @ (axes * np.sqrt(np.maximum(variances, 0))).T
    values = dict(measures.given)
    for margin, margin_scores in zip(margins, scores.T, strict=True):
        lower, upper = np.transpose(
            [fit.new_study(margin, point, 2 * special.ndtr(-z)) for z in _SCORES]
        )
        eta = np.interp(
            margin_scores, [*-_SCORES[::-1], *_SCORES], np.clip([*lower[::-1], *upper], -50, 50)
        )
        values[margin] = fit.problem.link_at(list(fit.params), margin).inverse(eta)[:, None]
    benefit = _benefit(values["sens"], 1 - values["spec"], values["prev"], odds)
    is_useful = benefit > np.maximum(_benefit(1.0, 1.0, values["prev"], odds), 0.0)
    return np.vstack([np.quantile(benefit, [alpha / 2, 1 - alpha / 2], axis=0), is_useful.mean(0)])


def _omitted_correlations_caution(
    measures: Measures, odds: Array, alpha: float, predicted: Array
) -> str:
    """Return a caution if the correlations that a composite fit omits matter, and otherwise "".

    They matter if using the correlations of the fit's residuals would change ``predicted``, which
    is the result of ``_predictions``.
    """
    fit = measures.fit
    margins = [margin for margin in fit.problem.margins if margin not in measures.given]
    if not fit.problem.composite or np.isnan(predicted).any():
        return ""
    pairs = (fit.problem.sampling.residuals(fit.params, margin) for margin in margins)
    residuals = pd.DataFrame([gap / np.sqrt(variance) for gap, variance in pairs]).T
    correlated = _predictions(
        measures,
        odds,
        alpha,
        residuals.corr(min_periods=_FEWEST_FOR_CORRELATION).fillna(0).to_numpy(),
    )
    width_change = np.abs(
        np.log((correlated[1] - correlated[0]) / (predicted[1] - predicted[0]))
    ).max()
    chance_change = np.abs(correlated[2] - predicted[2]).max()
    if width_change < np.log1p(_OTHER_WIDTH) and chance_change < _OTHER_CHANCE:
        return ""
    remedy = Remedy("Use ", fit.problem.criterion.correlated, ".")
    if "prev" in fit.problem.margins:
        remedy = Remedy("Use ", Model("HybridGLMM", Option("likelihood", "full")), ".")
    return Message(
        "This composite fit leaves out correlations that matter here. With those of its residuals, "
        f"the prediction interval's width would change by up to {np.expm1(width_change):.0%}, and "
        f"the probability of being useful by up to {chance_change:.2f}. ",
        remedy,
    )


def at_point(measures: Measures, thresholds: Array, alpha: float) -> pd.DataFrame:
    """Return the table of net benefit by threshold, for ``measures`` at a single point.

    The measures must have a prevalence, whether given or estimated.
    """
    measures.check("prevalence")
    odds = thresholds / (1 - thresholds)
    summary = _summary(measures, odds, alpha)
    lower, upper = _limits(measures, odds, alpha, summary)
    prevalence = measures.estimate("prevalence", alpha).estimate
    columns = {"net_benefit": summary.estimate, "lower": lower, "upper": upper}
    columns["treat_all"] = _benefit(1.0, 1.0, prevalence, odds)
    predicted = _predictions(measures, odds, alpha)
    if caution := _omitted_correlations_caution(measures, odds, alpha, predicted):
        warn(caution, UnreliableEstimateWarning)
    columns |= zip(_PREDICTED, predicted, strict=True)
    return pd.DataFrame(columns, pd.Index(thresholds, name="threshold"))


def net_benefit(
    fit: Estimates, thresholds: Numbers | None, prevalence: float | None, exog: Where, alpha: float
) -> pd.DataFrame:
    """Return the net benefit by point and threshold, with its assumptions in ``attrs["note"]``."""
    fit.problem.require_pair("Net benefit")
    if prevalence is not None and np.ndim(prevalence):
        raise ArgumentError(Message("Net benefit takes one ", Option("prevalence"), " at a time."))
    measures, risks = (
        Measures.of(fit, exog, prevalence, average=True, spread=True),
        checked_thresholds(thresholds),
    )
    points = measures.points
    table = points.stack(
        [
            at_point(replace(measures, points=points.take([i])), risks, alpha)
            for i in range(len(points))
        ]
    )
    table = table.rename_axis([*table.index.names[:-1], "threshold"])
    notes = [ASSUMES]
    if prevalence is not None:
        notes.append(_GIVEN)
    if fit.problem.composite:
        notes.append(_UNCORRELATED)
    table.attrs["note"] = " ".join(notes)
    return table
