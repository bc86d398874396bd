"""Whether the studies that compare two tests head to head agree with the rest of the network.

For each pair, the model is refitted with those studies' two tables given means of their own.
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
    """A margin's design with those marks that add something to it; None if one separates it."""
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


def _compare(fit: Fit, margin: str, own: Array, kept: Array, alpha: float) -> list[float]:
    """A row of the table. Unless both tests have other studies, it ends after the direct part."""
    problem, link = fit.problem, fit.problem.require_pair("A difference")

    def ends(params: Sequence[Value], direct: bool) -> list[Value]:
        matrix = np.hstack([own, np.eye(2)[:, kept] * direct])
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
        found = fit.contrast(quantity, DIFFERENCE, alpha, linear)
        row += [found.estimate[0], found.lower[0], found.upper[0]]
    if kept.all():
        found = fit.contrast(disagreement, REAL, alpha)
        row += [found.estimate[0], found.se[0], found.evidence[0]]
    return row


def _pair(
    fit: Fit, network: Network, points: Points, pair: tuple[int, int], alpha: float
) -> list[list[float]]:
    problem, studies = fit.problem, fit.problem.studies
    both = network.has[studies.codes, pair[0]] & network.has[studies.codes, pair[1]]
    marks = np.column_stack(
        [both & np.isin(np.arange(len(studies)), network.rows[i]) for i in pair]
    )
    splits = {m: _split(studies, m, marks) for m in _NAMES if m not in problem.extreme}
    designs = {margin: split[0] for margin, split in splits.items() if split}
    with quietly():  # the fit in hand has given them already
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
