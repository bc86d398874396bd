"""Check whether the studies that compare two tests head to head agree with the other studies.

For each pair of tests, the model is refitted with two *marks* as extra covariates. Each mark
indicates one test's tables in the studies that have both tests, and so gives those tables a
separate mean. The *direct* estimate of the difference comes from those studies, and the *indirect*
estimate from the rest. A *margin* is sensitivity or specificity.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .._typing import Array, Value
from ..data import checks
from ..data.designs import Design
from ..data.studies import Studies
from ..errors import DataError, NotSupportedError, quietly
from ..fitting.estimation import estimate_from
from ..fitting.fit import Fit
from ..likelihoods.base import REAL
from ..measures.comparison import DIFFERENCE
from ..measures.network import Network
from ..measures.points import Points, level_points
from ..messages import Message, Model, Remedy
from ..system.workers import run_tasks

_NAMES = {"sens": "sensitivity", "spec": "specificity"}
_COLUMNS = [
    *(f"{source}{end}" for source in ("direct", "indirect") for end in ("", "_lower", "_upper")),
    *("inconsistency", "se", "pvalue"),
]


def _split(studies: Studies, margin: str, marks: Array) -> tuple[Design, Array] | None:
    """Return the design of ``margin`` with the two ``marks`` added, and a mask of those added.

    A mark is left out if it is redundant, or if too few rows would remain to estimate it. The
    result is None if the new design separates the counts, so that a coefficient would be infinite.
    """
    design, used = studies.designs[margin], studies.informs(margin)
    kept = np.zeros(2, bool)
    for i in range(2):
        name = f"head-to-head {i + 1}"
        wider = Design(
            np.column_stack([design.matrix, marks[:, i]]),
            [*design.names, name],
            design.terms | {name: [len(design.names)]},
            design.rows,
        )
        if not wider.redundant(used).size and used.sum() > len(wider.names):
            design, kept[i] = wider, True
    try:
        checks.check_separation(replace(studies, designs={margin: design}), margin)
    except DataError:
        return None
    return design, kept


def _compare(fit: Fit, margin: str, pair_design: Array, kept: Array, alpha: float) -> list[float]:
    """Return one row of the table, in the order of ``_COLUMNS``, from the refit with marks.

    ``pair_design`` has the two tests' rows of the original design, and ``kept`` says which marks
    were added. Unless both were, there is no indirect estimate, and the row ends after the direct
    part.
    """
    problem, link = fit.problem, fit.problem.require_pair("A difference")

    def ends(params: Sequence[Value], direct: bool) -> list[Value]:
        """Return the two tests' linear predictors, with their marks set if ``direct``."""
        matrix = np.hstack([pair_design, np.eye(2)[:, kept] * direct])
        return [problem.regression(params, margin, {margin: row[None]}) for row in matrix]

    def difference(params: Sequence[Value], direct: bool) -> Value:
        first, second = (np.exp(link.log_probabilities(eta)[0]) for eta in ends(params, direct))
        return second - first

    def on_link(params: Sequence[Value], direct: bool) -> Value:
        first, second = ends(params, direct)
        return second - first

    def disagreement(params: Sequence[Value]) -> Value:
        return on_link(params, True) - on_link(params, False)

    row = []
    for direct in (True, False) if kept.all() else (True,):
        quantity, linear = partial(difference, direct=direct), partial(on_link, direct=direct)
        contrast = fit.contrast(quantity, DIFFERENCE, alpha, linear)
        row += [contrast.estimate[0], contrast.lower[0], contrast.upper[0]]
    if kept.all():
        contrast = fit.contrast(disagreement, REAL, alpha)
        row += [contrast.estimate[0], contrast.se[0], contrast.evidence[0]]
    return row


def _pair(
    fit: Fit, network: Network, points: Points, pair: tuple[int, int], alpha: float
) -> list[list[float]]:
    """Refit the model for one pair of tests, and return its rows for sensitivity and specificity.

    A row is empty if its margin cannot be given the marks, or the refit does not converge.
    """
    problem, studies = fit.problem, fit.problem.studies
    both = network.has[studies.codes, pair[0]] & network.has[studies.codes, pair[1]]
    marks = np.column_stack(
        [both & np.isin(np.arange(len(studies)), network.rows[i]) for i in pair]
    )
    splits = {m: _split(studies, m, marks) for m in _NAMES if m not in problem.extreme}
    designs = {margin: split[0] for margin, split in splits.items() if split}
    with quietly():  # the original fit has given these warnings already
        wider = fit.model._rebuilt(replace(studies, designs=studies.designs | designs))
        start = [
            dict(zip(problem.names, fit.params, strict=True)).get(name, 0.0)
            for name in wider._problem.names
        ]
        refit = estimate_from(fit, wider, start)
    return [
        _compare(refit, margin, points.matrices[margin][list(pair)], split[1], alpha)
        if (split := splits.get(margin)) and refit.converged
        else []
        for margin in _NAMES
    ]


def check_consistency(
    fit: Fit, covariate: str | None, alpha: float, progress: bool | None = None
) -> pd.DataFrame:
    """Return the direct and indirect differences of each pair of tests, and test their agreement.

    The tests are the levels of ``covariate``. There is a row for each measure of each pair that
    some study compares head to head. The column "inconsistency" is on the link scale.
    """
    problem = fit.problem
    network = Network.of(problem, covariate)
    if not network.head_to_head or problem.blocks != list(_NAMES):
        raise NotSupportedError(
            Message(
                "Consistency needs studies that have two or more levels of "
                f"{network.covariate!r}, and a model that knows which tables those are. ",
                Remedy("Use ", Model("MultilevelGLMM"), "."),
            )
        )
    points = level_points(problem.studies, problem.blocks, network.covariate)
    assert points.labels is not None
    tasks = [(fit, network, points, pair, alpha) for pair in network.head_to_head]
    rows = [row for pair in run_tasks(_pair, tasks, 1, progress, "Consistency") for row in pair]
    labels = [f"{points.labels[j]} vs {points.labels[i]}" for i, j in network.head_to_head]
    index = pd.MultiIndex.from_arrays(
        [np.repeat(labels, 2), list(_NAMES.values()) * len(labels)], names=["comparison", "measure"]
    )
    table = pd.DataFrame(
        [row + [np.nan] * (len(_COLUMNS) - len(row)) for row in rows], index, _COLUMNS
    )
    table.insert(
        0, "studies", np.repeat([network.together[pair] for pair in network.head_to_head], 2)
    )
    return table
