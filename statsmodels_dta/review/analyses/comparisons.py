"""Compare a review's tests: in one model of them all, and in the head-to-head studies alone."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from ...cells.measures import PAIR
from ...display import MEASURES
from ...errors import listing
from ...extraction.measures import names_of
from ...fitting.fit import fit_of
from ...measures.network import networks
from ...messages import MODEL_NAMES
from ...results.review.analyses import WITHIN, Comparisons, HeadToHead, Pair
from ...results.review.plan import Plan
from ...results.review.summary import FEWEST, Summary, largest_tables
from ...system.progress import Progress
from .approach import Approach, Contrast, Contrasts
from .attempts import random_effects_model
from .margins import Counts

COLUMNS = ["test", "versus", "measure", "estimate", "lower", "upper", "pvalue", "direct_studies"]
COLUMNS += ["direct", "direct_lower", "direct_upper", "direct_model", "note"]
COLUMNS += ["studies", "tables", "direct_tables"]
#: A joint model's time grows with the cube of the number of tests.
MOST_TOGETHER = 16
_MOST_WITHOUT_COMPARATOR = 4


def _means(first: pd.DataFrame, second: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """Each test's accuracy in the same studies, by Mantel and Haenszel's weights."""
    found, first, second = {}, largest_tables(first), largest_tables(second)
    for margin, measure in zip(PAIR, MEASURES, strict=True):
        a, b = Counts.of(first, margin), Counts.of(second, margin)
        size_a, size_b = a.right + a.wrong, b.right + b.wrong
        weight = (size_a * size_b / (size_a + size_b)).dropna()
        if not weight.empty:
            mean_a = (weight * a.right / size_a).sum() / weight.sum()
            found[measure] = mean_a, (weight * b.right / size_b).sum() / weight.sum()
    return found


def within_studies(first: pd.DataFrame, second: pd.DataFrame) -> dict[str, float]:
    """The second test against the first within each study.

    There is no interval, since so few studies cannot show how much the contrast varies.
    """
    found = {}
    for measure, (mean_a, mean_b) in _means(first, second).items():
        found[f"{measure}_difference"] = mean_b - mean_a
        found[f"{measure}_ratio"] = mean_b / mean_a if mean_a else np.nan
    return found


def _head_to_head(pair: Pair, own: Sequence[pd.DataFrame], direct: Contrasts) -> HeadToHead:
    means, estimates = _means(*own), dict[str, list[float]]()
    for i, name in enumerate(pair):
        estimates[name] = []
        for measure in MEASURES:
            alone = [means[measure][i] if measure in means else np.nan, np.nan, np.nan]
            estimates[name] += direct.accuracy.get((name, measure), alone)
    return HeadToHead(dict(zip(pair, own, strict=True)), estimates)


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


def _lines(
    kinds: Sequence[str],
    pair: Pair,
    own: Sequence[pd.DataFrame],
    whole: Contrasts,
    direct: Contrasts,
    used: pd.DataFrame,
) -> list[list[object]]:
    """``own`` has each test's rows from the head-to-head studies, and ``used`` the whole's."""
    used = used if whole.results is None else whole.results.model.studies.frame
    shared, lines = own[0]["study"].nunique(), []
    simple = within_studies(*own) if shared else {}
    fitted = type(direct.results.model) if direct.results else random_effects_model(pd.concat(own))
    for kind in kinds:
        key = (*pair, kind)
        overall = whole.found.get(key, Contrast())
        head, model = direct.found.get(key), MODEL_NAMES[fitted.__name__]
        if head is None:
            head, model = Contrast(simple.get(kind, np.nan)), WITHIN if kind in simple else ""
        note = overall.note or head.note
        lines.append([pair.test, pair.versus, kind, *overall[:4], shared, *head[:3], model, note])
        rows = whole.rows.get(key, used)
        lines[-1] += [rows["study"].nunique(), len(rows), sum(map(len, own))]
    return lines


def _pairs(plan: Plan, names: list[str], comparator: str | None) -> list[Pair]:
    """Every pair, unless a comparator was named or the tests are too many for one model."""
    if comparator is None or (plan.comparator is None and len(names) <= MOST_TOGETHER):
        return [Pair(first, second) for first, second in combinations(names, 2)]
    return [Pair(comparator, name) for name in names if name != comparator]


def comparable_rows(
    plan: Plan, approach: Approach, summaries: Mapping[str, Summary]
) -> dict[str, pd.DataFrame]:
    chosen = [name for name in summaries if not plan.compare or name in plan.compare]
    is_plain = plan.threshold is None and approach.has_point
    return {
        name: approach.comparable(summaries[name].by_likelihood)
        for name in chosen
        if plan.has_pair(name) or (is_plain and set(PAIR) & set(plan.margins[name]))
    }


def _kinds(plan: Plan, approach: Approach, pair: Pair) -> list[str]:
    """Those of the measures that both tests have."""
    if all(map(plan.has_pair, pair)):
        return approach.kinds
    both = names_of([m for m in plan.margins[pair.test] if m in plan.margins[pair.versus]])
    return [kind for kind in approach.kinds if kind.partition("_")[0] in both]


def comparator_of(plan: Plan, tests: Mapping[str, pd.DataFrame]) -> str | None:
    """The test that the main text sets the others against, if there is one."""
    studies = {name: rows["study"].nunique() for name, rows in tests.items() if not rows.empty}
    if plan.comparator in studies and len(studies) > 1:
        return plan.comparator
    return (
        max(studies, key=studies.__getitem__) if len(studies) > _MOST_WITHOUT_COMPARATOR else None
    )


def compare_tests(
    plan: Plan, approach: Approach, tests: Mapping[str, pd.DataFrame], progress: Progress
) -> Comparisons:
    column, notes, joint = plan.test, [], Contrasts()
    if len(plan.margins) > 1 and plan.predictive:
        notes.append("Pooled predictive values depend on prevalence, so they are not compared.")
    if len(tests) > 1 and (empty := [name for name, rows in tests.items() if rows.empty]):
        notes.append(f"No table of {listing(empty)} is near its threshold, so it is not compared.")
        tests = {name: rows for name, rows in tests.items() if name not in empty}
    if column is None or len(tests) < 2:
        return Comparisons(pd.DataFrame([], columns=COLUMNS), None, {}, notes)
    comparator = comparator_of(plan, tests)
    names = sorted(tests, key=lambda name: name != plan.comparator)
    everything = pd.concat(tests.values()).sort_index()
    in_pairs = len(tests) > MOST_TOGETHER
    if not in_pairs:
        with progress.stage("Joint model"):
            joint = approach.compare(everything, column, names, plan.alpha)
    lines, fits, singly, corrections = [], {}, joint.singly, list[str]()
    paired: dict[Pair, HeadToHead] = {}
    for pair in progress.over(_pairs(plan, names, comparator), "Comparisons"):
        whole, fitted = joint, everything
        if in_pairs:
            fitted = pd.concat([tests[name] for name in pair]).sort_index()
            whole = approach.compare(fitted, column, list(pair), plan.alpha)
            notes, singly = notes + whole.notes, singly or whole.singly
        shared = set(tests[pair.versus]["study"]) & set(tests[pair.test]["study"])
        own = [tests[name][tests[name]["study"].isin(shared)] for name in pair]
        rows, direct = pd.concat(own).sort_index(), Contrasts()
        if len(rows) == len(fitted) and len(shared) >= FEWEST:
            direct = whole
        elif len(shared) >= FEWEST:
            direct = approach.compare(rows, column, list(pair), plan.alpha)
        if direct.results is not None:
            fits[pair] = direct.results
        corrections += whole.corrections + direct.corrections
        lines += _lines(_kinds(plan, approach, pair), pair, own, whole, direct, fitted)
        if shared and approach.has_point:
            paired[pair] = _head_to_head(pair, own, direct)
    if in_pairs:
        notes.append(
            f"More than {MOST_TOGETHER} tests are too many for one model, so each was compared "
            f"with {comparator} in a model of those two alone."
        )
    notes = list(dict.fromkeys(notes + _network_notes(joint, everything, column)))
    table = pd.DataFrame(lines, columns=COLUMNS)
    corrections = list(dict.fromkeys(corrections))
    return Comparisons(table, joint.results, fits, notes, singly, corrections, paired)
