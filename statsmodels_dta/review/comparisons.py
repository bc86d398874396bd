"""Compare a review's tests: in one model of them all, and in the head-to-head studies alone."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.stats.proportion import confint_proportions_2indep

from ..data.checks import extreme_value
from ..data.remarks import term_for
from ..errors import listing
from ..measures.comparison import compare
from ..measures.network import networks
from ..measures.points import level_points
from ..models.multilevel import MultilevelGLMM
from ..numerics.parallel import Progress
from ..results.results import DTAResults
from .ladder import FEWEST, MEASURES, attempt, largest_tables, random_effects_model
from .plan import Plan, with_levels

_KINDS = [f"{name}_{kind}" for name in MEASURES for kind in ("difference", "ratio")]
_NETWORK, _DIRECT = ["estimate", "lower", "upper"], ["direct", "direct_lower", "direct_upper"]
COLUMNS = ["test", "versus", "measure", *_NETWORK, "pvalue", "direct_studies", *_DIRECT]
POOLED = "pooled counts"


class Comparisons(NamedTuple):
    table: pd.DataFrame
    network: DTAResults | None
    #: The fits of the head-to-head studies, by pair of tests.
    pairs: dict[tuple[str, str], DTAResults]
    notes: list[str]


def _counts(rows: pd.DataFrame, measure: str) -> tuple[Any, Any]:
    right, wrong = ("tp", "fn") if measure == "sensitivity" else ("tn", "fp")
    rows = rows.dropna(subset=[right, wrong])
    return rows[right].to_numpy(), (rows[right] + rows[wrong]).to_numpy()


def _estimable(tests: dict[str, pd.DataFrame]) -> list[str]:
    """A test at 100% or 0% throughout has no finite difference from one that is not."""
    kept = set(tests)
    for measure in MEASURES:
        values = {name: extreme_value(*_counts(rows, measure)) for name, rows in tests.items()}
        if len(set(values.values())) > 1:
            kept -= {name for name, value in values.items() if value is not None}
    return [name for name in tests if name in kept]


def _contrasts(results: DTAResults, column: str, alpha: float) -> Any:
    """By pair of levels in order, kind, and estimate, limits and p-value."""
    problem = results._fit.problem
    points = level_points(problem.studies, problem.inputs(["sens", "spec"]), column)
    table = compare(results._fit, points, alpha)
    table = table[table.index.isin(_KINDS, level="measure")]
    return table[[*_NETWORK, "pvalue"]].to_numpy().reshape(-1, len(_KINDS), 4)


def _pooled(first: pd.DataFrame, second: pd.DataFrame, alpha: float) -> Any:
    """As if the two tests had been given to different patients of one study."""
    found = []
    for measure in MEASURES:
        counts = [
            p.sum() for rows in (second, first) for p in _counts(largest_tables(rows), measure)
        ]
        with np.errstate(all="ignore"):
            a, b = counts[0] / counts[1], counts[2] / counts[3]
            for value, how, method in (
                (a - b, "diff", "newcomb"),
                (a / b, "ratio", "log-adjusted"),
            ):
                limits = (np.nan, np.nan)
                if np.isfinite(value):
                    limits = confint_proportions_2indep(*counts, method, how, alpha)
                found.append([value, *limits])
    return found


def compare_tests(plan: Plan, progress: Progress) -> Comparisons:
    tests, column, notes = plan.by_test(), plan.test, list[str]()
    names, formula, network, estimates = _estimable(tests), f"~ {term_for(column)}", None, {}
    if len(tests) > 1 and (left_out := [name for name in tests if name not in names]):
        notes.append(
            f"The joint model leaves out {listing(left_out)}, whose sensitivity or specificity is "
            "100%, 0% or unreported in every study, and so has no finite difference from the rest."
        )
    if len(names) > 1:
        rows = with_levels(plan.rows, column, names)
        if isinstance(found := attempt(random_effects_model(rows), rows, formula), str):
            notes.append(f"The joint model of the tests could not be fitted. {found}")
        else:
            network, contrasts = found, _contrasts(found, column, plan.alpha)
            estimates = dict(zip(combinations(names, 2), contrasts, strict=True))
            linked = networks(network._fit.problem)
            notes += filter(None, [item.gaps() for item in linked])
            notes += [
                "No study assessed two of these tests, so any other difference between their "
                "studies confounds the comparisons."
            ] * (not linked)
    lines, pairs = [], {}
    for pair in progress.over(list(combinations(tests, 2)), "Comparisons"):
        shared = set(tests[pair[0]]["study"]) & set(tests[pair[1]]["study"])
        direct, model = np.full((len(_KINDS), 3), np.nan), ""
        if len(shared) >= FEWEST:
            rows = with_levels(plan.rows[plan.rows["study"].isin(shared)], column, pair)
            if not isinstance(found := attempt(MultilevelGLMM, rows, formula), str):
                pairs[pair], model = found, "multilevel"
                direct = _contrasts(found, column, plan.alpha)[0, :, :3]
        if shared and not model:
            first, second = (tests[name][tests[name]["study"].isin(shared)] for name in pair)
            direct, model = _pooled(first, second, plan.alpha), POOLED
        joint = estimates.get(pair, np.full((len(_KINDS), 4), np.nan))
        for kind, whole, own in zip(_KINDS, joint, direct, strict=True):
            lines.append([*pair[::-1], kind, *whole, len(shared), *own, model])
    table = pd.DataFrame(lines, columns=[*COLUMNS, "direct_model"])
    return Comparisons(table, network, pairs, notes)
