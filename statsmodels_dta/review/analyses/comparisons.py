"""Compare a review's tests: in one model of them all, and in the head-to-head studies alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd

from ...display import MEASURES
from ...extraction.measures import names_of
from ...fitting.fit import fit_of
from ...measures.network import networks
from ...options import MARGIN_OF
from ...results.review.comparison import (
    CONTRASTS,
    WITHIN,
    Comparison,
    Contrast,
    comparator_of,
    compared_rows,
)
from ...results.review.notes import Note, Remark, quoting
from ...results.review.plan import Plan
from ...results.review.record import Kind, Limits, Record
from ...results.review.rows import FEWEST, NEAR, largest_tables
from ...results.review.summary import Summary
from ...system.progress import Progress
from .approach import Approach, Compared, network_of
from .differences import allowed_by, as_sound_as, has_few_errors
from .margins import Counts
from .posteriors import Reporter

#: A joint model's time grows with the cube of the number of tests.
MOST_TOGETHER = 16


def _within_studies(direct: Comparison, first: pd.DataFrame, second: pd.DataFrame) -> Comparison:
    """Average each test's accuracy in the same studies, by Mantel and Haenszel's weights.

    There is no interval, since so few studies cannot show how much the difference varies.
    """
    a, b = (Counts.of(largest_tables(rows), MARGIN_OF[direct.measure]) for rows in (first, second))
    size_a, size_b = a.right + a.wrong, b.right + b.wrong
    weight = (size_a * size_b / (size_a + size_b)).dropna()
    if weight.empty:
        return direct
    mean_a = (weight * a.right / size_a).sum() / weight.sum()
    mean_b = (weight * b.right / size_b).sum() / weight.sum()
    difference, ratio = CONTRASTS[direct.measure]
    return replace(
        direct,
        done=True,
        model=WITHIN,
        notes=[],
        contrasts={
            difference: Contrast(mean_b - mean_a),
            ratio: Contrast(mean_b / mean_a if mean_a else np.nan),
        },
        accuracy={direct.versus: Limits(mean_a), direct.test: Limits(mean_b)},
    )


@dataclass
class _Comparer:
    """Compares pairs of tests. ``rows`` has the rows by which each is compared."""

    plan: Plan
    approach: Approach
    mains: Mapping[str, Summary]
    reporters: Mapping[str, Reporter]
    rows: Mapping[str, pd.DataFrame]
    _summaries: dict[tuple[int, ...], Summary] = field(default_factory=dict)

    def model_of(self, rows: Mapping[str, pd.DataFrame]) -> Compared:
        """Fit one model to the rows of some tests."""
        together = pd.concat(rows.values()).sort_index()
        return self.approach.compare(together, str(self.plan.test), list(rows), self.plan.alpha)

    def _measures(self, versus: str, test: str) -> list[str]:
        """List the measures that both tests have."""
        if self.plan.has_pair(versus) and self.plan.has_pair(test):
            return list(self.approach.compared)
        both = [margin for margin in self.plan.margins[test] if margin in self.plan.margins[versus]]
        return [name for name in names_of(both) if name in MEASURES]

    def _summary(self, test: str, rows: pd.DataFrame) -> Summary:
        """Summarise a test in the head-to-head studies, which several pairs may have in common."""
        if rows.index.equals(self.mains[test].rows.index) and self.mains[test].threshold is None:
            return self.mains[test]
        if (key := tuple(rows.index)) not in self._summaries:
            self._summaries[key] = self.reporters[test].summarise_chosen(rows)
        return self._summaries[key]

    def _overall(self, whole: Compared, versus: str, test: str, measure: str) -> Comparison:
        comparison = whole.find(versus, test, measure) or Comparison(
            test=test,
            versus=versus,
            measure=measure,
            rows=whole.network.rows,
            done=False,
            notes=[Remark.NO_ESTIMATE.of()],
        )
        if self.plan.has_curves:
            return comparison
        return as_sound_as(comparison, self.mains[versus], self.mains[test])

    def _needs_summaries(self, direct: Comparison, shared: Mapping[str, pd.DataFrame]) -> bool:
        """Whether a head-to-head interval is in doubt. The summaries that settle it take time."""
        if all(rows.index.equals(self.mains[test].rows.index) for test, rows in shared.items()):
            return True
        allowed = allowed_by(*(self.mains[test].limits(direct.measure) for test in shared))
        is_narrow = direct.quoted.limits.width <= allowed.width
        return not is_narrow and any(
            has_few_errors(rows, direct.measure) for rows in shared.values()
        )

    def _direct(
        self, overall: Comparison, shared: Mapping[str, pd.DataFrame], fitted: Compared | None
    ) -> Comparison:
        """``fitted`` is the model of the head-to-head studies, if they are enough for one."""
        versus, test, measure = overall.versus, overall.test, overall.measure
        rows = pd.concat(shared.values()).sort_index()
        why = Remark.NO_SHARED_STUDY if rows.empty else Remark.NO_DIRECT_ESTIMATE
        direct = Comparison(
            test=test, versus=versus, measure=measure, rows=rows, done=False, notes=[why.of()]
        )
        if fitted is not None and (modelled := fitted.find(versus, test, measure)) is not None:
            direct = modelled
        elif not rows.empty and not self.plan.has_curves:
            direct = _within_studies(direct, shared[versus], shared[test])
        if (
            fitted is not None
            and not self.plan.has_curves
            and self._needs_summaries(direct, shared)
        ):
            direct = as_sound_as(direct, *(self._summary(name, shared[name]) for name in shared))
        return replace(direct, baseline=overall)

    def pair(self, whole: Compared, versus: str, test: str) -> list[Comparison]:
        """Compare two tests on each measure: from all the studies, and then head to head."""
        studies = set(self.rows[versus]["study"]) & set(self.rows[test]["study"])
        shared = {
            name: self.rows[name][self.rows[name]["study"].isin(studies)] for name in (versus, test)
        }
        fitted = None
        if len(studies) >= FEWEST:
            is_whole = sum(map(len, shared.values())) == whole.tables
            fitted = whole if is_whole else self.model_of(shared)
        comparisons = []
        for measure in self._measures(versus, test):
            overall = self._overall(whole, versus, test, measure)
            comparisons += [overall, self._direct(overall, shared, fitted)]
        return comparisons


def _with_gaps(network: Record, rows: Mapping[str, pd.DataFrame]) -> Record:
    """Note any tests that no study joins to the rest."""
    notes = list(network.notes)
    for results in network.fits:
        notes += quoting(*(each.gaps() for each in networks(fit_of(results).problem)))
    studies = pd.concat(part["study"].drop_duplicates() for part in rows.values())
    if not studies.duplicated().any():
        notes.append(Remark.CONFOUNDED.of())
    return replace(network, notes=notes)


def _not_compared(
    plan: Plan, mains: Mapping[str, Summary], compared: Mapping[str, pd.DataFrame]
) -> list[Record]:
    """Record each test, or each measure of one, that cannot be compared with the others."""
    records = []
    for test, main in mains.items():
        if plan.compare and test not in plan.compare:
            continue
        record = Record(kind=Kind.COMPARISON, test=test, rows=main.rows, done=False)
        if not set(main.measured) <= set(MEASURES):
            records.append(
                replace(
                    record,
                    analysis="Comparison of predictive values",
                    notes=[Remark.PREDICTIVE.of()],
                )
            )
        if test not in compared:
            why = Remark.LACKS_A_MEASURE if main.comparable is None else Remark.NONE_NEAR
            request = "comparator" if test == plan.comparator else "compare" if plan.compare else ""
            records.append(
                replace(
                    record,
                    analysis="Comparison with other tests",
                    request=request,
                    notes=[why.of(points=100 * NEAR)],
                )
            )
    return records


def compare_tests(
    plan: Plan,
    approach: Approach,
    mains: Mapping[str, Summary],
    reporters: Mapping[str, Reporter],
    progress: Progress,
) -> list[Record]:
    """Compare every pair of tests; or if one model cannot hold them all, each with a comparator."""
    rows = compared_rows(plan, mains)
    rows = {name: rows[name] for name in sorted(rows, key=lambda name: name != plan.comparator)}
    records = _not_compared(plan, mains, rows) if len(mains) > 1 else []
    if len(rows) < 2:
        if not plan.compare and not plan.comparator:
            return records
        network = network_of(plan.rows, None, [Remark.NOTHING_TO_COMPARE.of()])
        return [replace(network, request="compare" if plan.compare else "comparator"), *records]
    comparer = _Comparer(plan, approach, mains, reporters, rows)
    if len(rows) <= MOST_TOGETHER:
        with progress.stage("Joint model"):
            whole = comparer.model_of(rows)
        network = whole.network
        for versus, test in progress.over(combinations(rows, 2), "Comparisons"):
            records += comparer.pair(whole, versus, test)
    else:
        comparator = comparator_of(plan, mains) or next(iter(rows))
        notes: list[Note] = [Remark.IN_PAIRS.of(most=MOST_TOGETHER, comparator=[comparator])]
        for test in progress.over([name for name in rows if name != comparator], "Comparisons"):
            whole = comparer.model_of({name: rows[name] for name in (comparator, test)})
            notes += whole.network.notes
            records += comparer.pair(whole, comparator, test)
        network = network_of(plan.rows, None, notes)
    return [_with_gaps(network, rows), *records]
