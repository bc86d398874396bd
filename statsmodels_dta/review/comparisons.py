"""Compare a review's tests: in one model of them all, and in the head-to-head studies alone."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.stats.proportion import confint_proportions_2indep

from ..data.checks import extreme_value
from ..data.remarks import term_for
from ..errors import listing
from ..measures.network import networks
from ..measures.points import level_points
from ..messages import MODEL_NAMES
from ..numerics.parallel import Progress
from ..results.results import DTAResults
from .ladder import FEWEST, MEASURES, Summary, largest_tables
from .plan import Plan, with_levels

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


def _contrasts(plan: Plan, results: DTAResults) -> Any:
    """By pair of levels in order, kind, and estimate, limits and p-value."""
    problem = results._fit.problem
    points = level_points(problem.studies, problem.inputs(["sens", "spec"]), plan.test)
    table = plan.approach.contrasts(results, points, plan.alpha)
    return table[[*_NETWORK, "pvalue"]].to_numpy().reshape(-1, len(plan.approach.kinds), 4)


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


def compare_tests(plan: Plan, summaries: Mapping[str, Summary], progress: Progress) -> Comparisons:
    tests = {name: plan.approach.comparable(summary) for name, summary in summaries.items()}
    everything, column, notes = pd.concat(tests.values()).sort_index(), plan.test, list[str]()
    if len(tests) > 1 and (empty := [name for name, rows in tests.items() if rows.empty]):
        notes.append(f"No table of {listing(empty)} is near its threshold, so it is not compared.")
        tests = {name: rows for name, rows in tests.items() if name not in empty}
    names, formula, network, estimates = _estimable(tests), f"~ {term_for(column)}", None, {}
    if len(tests) > 1 and (left_out := [name for name in tests if name not in names]):
        notes.append(
            f"The joint model leaves out {listing(left_out)}, whose sensitivity or specificity is "
            "100%, 0% or unreported in every study, and so has no finite difference from the rest."
        )
    if len(names) > 1:
        rows = with_levels(everything, column, names)
        if isinstance(found := plan.approach.joint(rows, formula), str):
            notes.append(f"The joint model of the tests could not be fitted. {found}")
        else:
            network, contrasts = found, _contrasts(plan, found)
            estimates = dict(zip(combinations(names, 2), contrasts, strict=True))
            notes += filter(None, [item.gaps() for item in networks(network._fit.problem)])
            linked = rows.drop_duplicates(["study", column])["study"].duplicated().any()
            notes += [
                "No study assessed two of these tests, so any other difference between their "
                "studies confounds the comparisons."
            ] * (not linked)
    lines, pairs = [], {}
    for pair in progress.over(list(combinations(tests, 2)), "Comparisons"):
        shared = set(tests[pair[0]]["study"]) & set(tests[pair[1]]["study"])
        direct, model = np.full((len(plan.approach.kinds), 3), np.nan), ""
        if len(shared) >= FEWEST:
            rows = with_levels(everything[everything["study"].isin(shared)], column, pair)
            if not isinstance(found := plan.approach.joint(rows, formula), str):
                pairs[pair], model = found, MODEL_NAMES[type(found.model).__name__]
                direct = _contrasts(plan, found)[0, :, :3]
        if shared and not model and plan.approach.has_point:
            first, second = (tests[name][tests[name]["study"].isin(shared)] for name in pair)
            direct, model = _pooled(first, second, plan.alpha), POOLED
        joint = estimates.get(pair, np.full((len(plan.approach.kinds), 4), np.nan))
        for kind, whole, own in zip(plan.approach.kinds, joint, direct, strict=True):
            lines.append([*pair[::-1], kind, *whole, len(shared), *own, model])
    table = pd.DataFrame(lines, columns=[*COLUMNS, "direct_model"])
    return Comparisons(table, network, pairs, notes)
