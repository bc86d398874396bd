"""Compare a review's tests: in one model of them all, and in the head-to-head studies alone."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import listing
from ...fitting.fit import fit_of
from ...measures.network import networks
from ...messages import MODEL_NAMES
from ...numerics.parallel import Progress
from ...results.results import DTAResults
from ..table.plan import Plan
from .approach import Approach, Contrast, Contrasts
from .attempts import random_effects_model
from .margins import CELLS_OF, Counts
from .summaries import FEWEST, MEASURES, Summary, largest_tables

COLUMNS = ["test", "versus", "measure", "estimate", "lower", "upper", "pvalue", "direct_studies"]
COLUMNS += ["direct", "direct_lower", "direct_upper", "direct_model", "note"]
#: The ``direct_model`` of a difference that no model gave.
WITHIN = "within studies"


class Comparisons(NamedTuple):
    table: pd.DataFrame
    network: DTAResults | None
    #: The fits of the head-to-head studies, by pair of tests.
    pairs: dict[tuple[str, str], DTAResults]
    notes: list[str]
    #: Whether some comparison is from a model of one measure alone.
    singly: bool = False


def within_studies(first: pd.DataFrame, second: pd.DataFrame) -> dict[str, float]:
    """The second test against the first within each study, by Mantel and Haenszel's weights.

    There is no interval, since so few studies cannot show how much the contrast varies.
    """
    found = {}
    for margin, measure in zip(CELLS_OF, MEASURES, strict=True):
        a, b = (Counts.of(largest_tables(rows), margin) for rows in (first, second))
        size_a, size_b = a.right + a.wrong, b.right + b.wrong
        weight = (size_a * size_b / (size_a + size_b)).dropna()
        if weight.empty:
            continue
        mean_a = (weight * a.right / size_a).sum() / weight.sum()
        mean_b = (weight * b.right / size_b).sum() / weight.sum()
        found[f"{measure}_difference"] = mean_b - mean_a
        found[f"{measure}_ratio"] = mean_b / mean_a if mean_a else np.nan
    return found


def _network_notes(joint: Contrasts, rows: pd.DataFrame, column: str) -> list[str]:
    notes = [*joint.notes, *(contrast.note for contrast in joint.found.values())]
    if joint.results is not None:
        notes += [network.gaps() for network in networks(fit_of(joint.results).problem)]
    if joint.found and not rows.drop_duplicates(["study", column])["study"].duplicated().any():
        notes.append(
            "No study assessed two of these tests, so any other difference between their studies "
            "confounds the comparisons."
        )
    return list(dict.fromkeys(filter(None, notes)))


def compare_tests(
    plan: Plan, approach: Approach, summaries: Mapping[str, Summary], progress: Progress
) -> Comparisons:
    tests = {name: approach.comparable(summary) for name, summary in summaries.items()}
    column, notes, joint = plan.test, [], Contrasts()
    if len(tests) > 1 and (empty := [name for name, rows in tests.items() if rows.empty]):
        notes.append(f"No table of {listing(empty)} is near its threshold, so it is not compared.")
        tests = {name: rows for name, rows in tests.items() if name not in empty}
    if column is None or len(tests) < 2:
        return Comparisons(pd.DataFrame([], columns=COLUMNS), None, {}, notes)
    everything = pd.concat(tests.values()).sort_index()
    for _ in progress.over([column], "Joint model"):
        joint = approach.compare(everything, column, list(tests), plan.alpha)
    lines, pairs = [], {}
    for first, second in progress.over(list(combinations(tests, 2)), "Comparisons"):
        shared = set(tests[first]["study"]) & set(tests[second]["study"])
        own = [tests[name][tests[name]["study"].isin(shared)] for name in (first, second)]
        rows, direct = pd.concat(own).sort_index(), Contrasts()
        if len(rows) == len(everything) and len(shared) >= FEWEST:
            direct = joint
        elif len(shared) >= FEWEST:
            direct = approach.compare(rows, column, [first, second], plan.alpha)
        fitted: type = random_effects_model(rows)
        if direct.results is not None:
            pairs[first, second], fitted = direct.results, type(direct.results.model)
        simple = within_studies(*own) if shared else {}
        for kind in approach.kinds:
            whole = joint.found.get((first, second, kind), Contrast())
            head, model = direct.found.get((first, second, kind)), MODEL_NAMES[fitted.__name__]
            if head is None:
                head, model = Contrast(simple.get(kind, np.nan)), WITHIN if kind in simple else ""
            lines.append(
                [
                    second,
                    first,
                    kind,
                    *whole[:4],
                    len(shared),
                    *head[:3],
                    model,
                    whole.note or head.note,
                ]
            )
    notes += _network_notes(joint, everything, column)
    return Comparisons(
        pd.DataFrame(lines, columns=COLUMNS), joint.results, pairs, notes, joint.singly
    )
