"""Compare the accuracy of tests, or of any other groups: contrasts, an overall test and ranks.

A *margin* is one outcome of a model, such as "sens". A *point* is a set of covariate values at
which estimates are reported. ``inputs`` names the design matrices that the compared margins depend
on. Every difference is the second point of a pair less the first.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._typing import Array, Seed, Value
from ..data.patterns import covariates, pattern_label, patterns
from ..data.studies import CUTOFF
from ..errors import (
    ArgumentError,
    NotSupportedError,
    UnreliableEstimateWarning,
    check_choice,
    listing,
    warn,
    warn_of_unused,
)
from ..fitting.estimates import Contrast, Estimates
from ..likelihoods.base import POSITIVE, REAL, Scale
from ..messages import Message, Option
from ..numerics import jet
from .accuracy import Measures
from .network import Network, chosen_covariate, compared, networks
from .points import (
    Points,
    Where,
    at_cutoffs,
    choose_points,
    level_points,
    usual_cutoffs,
    without_cutoff,
)

#: The usual number of draws behind the probabilities of ranks.
RANKED_DRAWS = 20_000
RANKS_NOTE = "Ranks hide how small a difference is; read them beside the differences' intervals."
#: Two levels whose predictors' gradients differ by no more than this have the same predictor.
_ROUNDING = 1e-12


def _measures(fit: Estimates) -> dict[str, str]:
    """Return the margin of each measure that is compared, by the measure's name."""
    studies = fit.problem.studies
    return {studies.name_of(margin): margin for margin in studies.measured}


def _points_and_pairs(
    fit: Estimates, exog: Where | str, inputs: list[str]
) -> tuple[Points, list[tuple[int, int]]]:
    """Return the points to compare, and the positions of each pair of them.

    Every point is paired with every other, unless ``exog`` is a covariate's name. The pairs are
    then those that differ in that covariate alone. If no observed patterns do, its levels are
    compared at the average of the other covariates.
    """
    studies = fit.problem.studies
    rows_by_pattern, other_covariates = patterns(studies, inputs), None
    if isinstance(exog, str):
        table = covariates(studies, inputs)
        check_choice("covariate", exog, list(table.columns))
        if rows_by_pattern:
            other_covariates = table.drop(columns=exog).to_numpy()[
                [rows[0] for rows in rows_by_pattern.values()]
            ]
            pairs = [
                (i, j)
                for i, j in combinations(range(len(rows_by_pattern)), 2)
                if (other_covariates[i] == other_covariates[j]).all()
            ]
            if pairs:
                return choose_points(studies, inputs), pairs
    by_level = isinstance(exog, str) or (
        exog is None and rows_by_pattern is None and len(compared(fit.problem)) == 1
    )
    named = exog if isinstance(exog, str) else None
    if by_level and named in (None, *compared(fit.problem)):
        points = level_points(studies, inputs, chosen_covariate(fit.problem, named))
    else:
        points = choose_points(studies, inputs, None if by_level else exog)
    if len(points) < 2:
        raise NotSupportedError(
            Message(
                "There is nothing to compare: fit a formula with a covariate, such as '~ "
                "test', and give ",
                Option("exog"),
                " two or more rows if that covariate is continuous.",
            )
        )
    return points, list(combinations(range(len(points)), 2))


def _against(
    reference: object, labels: pd.Index, pairs: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """Return the pairs that include ``reference``, each with the reference first.

    ``reference`` is a level of a covariate, or a point's whole label.
    """
    level = re.escape(pattern_label("", reference))
    is_reference = [
        label == reference or bool(re.search(rf"{level}($|, [^=]*=)", str(label)))
        for label in labels
    ]
    exact = [
        str(label).partition("=")[2] == str(reference) or label == reference for label in labels
    ]
    is_reference = exact if any(exact) else is_reference
    if not any(is_reference):
        raise ArgumentError(
            Message(Option("reference", reference), f" is not among {listing(labels)}.")
        )
    return [
        (i, j) if is_reference[i] else (j, i)
        for i, j in pairs
        if is_reference[i] != is_reference[j]
    ]


#: The scale of a difference of two proportions, whose limits are kept between -1 and 1.
DIFFERENCE = Scale(REAL.forward, lambda x: jet.clip(x, -1.0, 1.0))


def paired_points(
    fit: Estimates, exog: Where | str, inputs: list[str], reference: object
) -> tuple[Points, Points]:
    """Return the first points of all the comparisons, and the matching second points.

    ``exog`` holds covariate values, or names the covariate to compare. Unless it holds values, a
    model of thresholds is compared at the median threshold. With a ``reference``, only comparisons
    against that level are kept.
    """
    studies, is_automatic = fit.problem.studies, exog is None or isinstance(exog, str)
    points, pairs = _points_and_pairs(fit, exog, without_cutoff(inputs) if is_automatic else inputs)
    if is_automatic and CUTOFF in inputs:
        points = at_cutoffs(studies, points, usual_cutoffs(studies))
    assert points.labels is not None
    first, second = zip(
        *(pairs if reference is None else _against(reference, points.labels, pairs)), strict=True
    )
    return points.take(first), points.take(second)


def pairs_table(
    fit: Estimates, sides: tuple[Points, Points], contrasts: Mapping[str, Contrast]
) -> pd.DataFrame:
    """Return a table of ``contrasts``, with a row for each comparison and each named contrast.

    ``sides`` holds the first and the second points, which label a comparison "second vs first".
    """
    blocks = {name: contrast.columns(fit.wording) for name, contrast in contrasts.items()}
    first, second = (side.labels for side in sides)
    assert first is not None and second is not None
    labels = pd.Index([f"{b} vs {a}" for a, b in zip(first, second, strict=True)])
    table = replace(sides[0], labels=labels).table(blocks, "measure")
    return table.rename_axis(["comparison", "measure"])


def compare(
    fit: Estimates,
    exog: Where | str,
    alpha: float,
    population_average: bool = False,
    reference: object = None,
) -> pd.DataFrame:
    """Return the differences and ratios of sensitivity and specificity for each pair of points."""
    fit.problem.require_link("A comparison of tests")
    sides = paired_points(
        fit, exog, fit.problem.inputs(fit.problem.studies.measured, population_average), reference
    )
    first, second = (Measures(fit, side, {}, population_average) for side in sides)

    def gap(params: Sequence[Value], margin: str, kind: str) -> Value:
        """Return the difference of the two probabilities, or the logarithm of their ratio."""
        a, b = (side.log_probabilities(params, margin)[0] for side in (second, first))
        return a - b if kind == "ratio" else np.exp(a) - np.exp(b)

    def link_gap(params: Sequence[Value], margin: str) -> Value:
        a, b = (fit.problem.predictor(params, margin, side.matrices) for side in sides)
        return b - a

    blocks = {}
    for name, margin in _measures(fit).items():
        on_link = None if population_average else partial(link_gap, margin=margin)
        for kind, scale in (("difference", DIFFERENCE), ("ratio", POSITIVE)):
            quantity = partial(gap, margin=margin, kind=kind)
            blocks[f"{name}_{kind}"] = fit.contrast(quantity, scale, alpha, on_link)
    return pairs_table(fit, sides, blocks)


def warn_of_gaps(fit: Estimates) -> None:
    """Warn of any levels, such as tests, that no chain of studies links to the other levels."""
    for network in networks(fit.problem):
        if message := network.gaps():
            warn(message, UnreliableEstimateWarning)


def _levels(fit: Estimates, covariate: str | None) -> Points:
    """Return a point for each level of ``covariate``, at the average of the other covariates."""
    problem = fit.problem
    return level_points(
        problem.studies,
        problem.inputs(problem.studies.measured),
        chosen_covariate(problem, covariate),
    )


def overall_test(fit: Estimates, covariate: str) -> pd.DataFrame:
    """Return Wald tests that the levels of ``covariate`` are alike, in each measure and in both."""
    problem, points, hypotheses = fit.problem, _levels(fit, covariate), dict[str, Array]()
    for name, margin in _measures(fit).items():
        if margin not in problem.extreme:
            eta = fit.linearise(partial(problem.predictor, margin=margin, matrices=points.matrices))
            # A row for each level, with the gradient of its predictor and then the value.
            gaps = np.column_stack([eta.grad, eta.value])
            gaps = (gaps[1:] - gaps[0])[np.abs(eta.grad[1:] - eta.grad[0]).max(1) > _ROUNDING]
            hypotheses |= {name: gaps} if len(gaps) else {}
    if len(hypotheses) == 2:
        hypotheses["both"] = np.vstack(list(hypotheses.values()))
    rows = []
    for gaps in hypotheses.values():
        # A margin's levels may span fewer directions than there are levels.
        basis = linalg.orth(gaps[:, :-1], 1e-10).T
        matrix, value = basis @ gaps[:, :-1], basis @ gaps[:, -1]
        target = matrix @ np.nan_to_num(fit.params, posinf=0, neginf=0) - value
        rows.append(fit.joint_test(matrix, target))
    return pd.DataFrame(rows, list(hypotheses), ["statistic", "df", "df_denom", "pvalue"])


def ranks(fit: Estimates, covariate: str | None, seed: Seed, count: int) -> pd.DataFrame:
    """Return the probability of each rank, for each measure and each level of ``covariate``.

    Rank 1 is the best, and levels that tie share their ranks. The probabilities come from ``count``
    draws of the parameters, unless the fit already has draws of its own.
    """
    if not isinstance(count, int | np.integer) or count < 1:
        raise ArgumentError(f"draws={count!r} must be a positive whole number.")
    network, measures = Network.of(fit.problem, covariate), Measures(fit, _levels(fit, covariate))
    draws, size, tables = fit.sample(count, seed), len(network.levels), {}
    if count not in (RANKED_DRAWS, len(draws)):
        warn_of_unused(f"draws={count}", f"the ranks are those of the fit's own {len(draws)} draws")
    places = np.arange(1, size + 1)
    for name in (name for name in measures.names if name in (*_measures(fit), "dor")):
        with np.errstate(all="ignore"):
            values = np.broadcast_to(
                measures.quantity(name)(list(draws.T[:, :, None])), (len(draws), size)
            )
        best, worst = (
            stats.rankdata(-values.round(10), how, axis=1)[..., None] for how in ("min", "max")
        )
        # The axes are (draw, level, rank).
        shares = ((best <= places) & (places <= worst)) / (worst - best + 1)
        tables[name] = pd.DataFrame(shares.mean(0), network.levels, pd.Index(places, name="rank"))
    table = pd.concat(tables, names=["measure", network.covariate])
    table.attrs["note"] = RANKS_NOTE
    return table
