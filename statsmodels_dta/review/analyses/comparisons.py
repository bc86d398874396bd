"""Compare a review's tests: in one model of them all, and in the head-to-head studies alone.

*Head-to-head* studies assessed both of two tests, and a comparison in them is *direct*. Each
``Comparison`` is the record of one measure of ``test`` against ``versus``. The *network* is the
record of the joint model of the tests. ``mains`` has each test's main summary of accuracy, and the
*plan* is the review's checked table and options.
"""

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
from .differences import allowed_by, checked_against_summaries, has_few_errors
from .margins import Counts
from .posteriors import Reporter

#: The most tests that are put in one joint model, whose time grows with the cube of their number.
MOST_TOGETHER = 16


def _within_studies(direct: Comparison, first: pd.DataFrame, second: pd.DataFrame) -> Comparison:
    """Return ``direct`` with a difference and a ratio from very few head-to-head studies.

    ``first`` has the rows of ``direct.versus``, and ``second`` those of ``direct.test``. Each
    test's accuracy is averaged over the same studies, with Mantel and Haenszel's weights. There is
    no interval, since so few studies cannot show how much the difference varies.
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
    """Compares pairs of a review's tests."""

    #: The plan of the review, or of one of its questions.
    plan: Plan
    #: The way in which the tests are modelled.
    approach: Approach
    #: Each test's main summary.
    mains: Mapping[str, Summary]
    #: For each test, the object that summarises some of its rows.
    reporters: Mapping[str, Reporter]
    #: The rows by which each test is compared.
    rows: Mapping[str, pd.DataFrame]
    #: The results of ``_summary`` so far, by the index of their rows.
    _summaries: dict[tuple[int, ...], Summary] = field(default_factory=dict)

    def model_of(self, rows: Mapping[str, pd.DataFrame]) -> Compared:
        """Fit one model to the tests in ``rows``, and return it with its comparisons."""
        together = pd.concat(rows.values()).sort_index()
        return self.approach.compare(together, str(self.plan.test), list(rows), self.plan.alpha)

    def _measures(self, versus: str, test: str) -> list[str]:
        """Return the names of the measures on which two tests can be compared."""
        if self.plan.has_pair(versus) and self.plan.has_pair(test):
            return list(self.approach.compared)
        both = [margin for margin in self.plan.margins[test] if margin in self.plan.margins[versus]]
        return [name for name in names_of(both) if name in MEASURES]

    def _summary(self, test: str, rows: pd.DataFrame) -> Summary:
        """Return a test's summary in some head-to-head studies, which other pairs may share."""
        if rows.index.equals(self.mains[test].rows.index) and self.mains[test].threshold is None:
            return self.mains[test]
        if (key := tuple(rows.index)) not in self._summaries:
            self._summaries[key] = self.reporters[test].summarise_chosen(rows)
        return self._summaries[key]

    def _overall(self, whole: Compared, versus: str, test: str, measure: str) -> Comparison:
        """Return the comparison from all the studies, whose joint model is ``whole``.

        Unless the tests are summarised by curves, it is checked against their main summaries.
        """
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
        return checked_against_summaries(comparison, self.mains[versus], self.mains[test])

    def _needs_summaries(self, direct: Comparison, shared: Mapping[str, pd.DataFrame]) -> bool:
        """Return whether to check ``direct`` against each test's summary in the same studies.

        ``shared`` has each test's rows in those studies. The check costs nothing if they are the
        rows of the main summaries. Otherwise it needs new fits, so it is made only if a test has
        few errors, and the interval is absent or is wider than the main summaries allow.
        """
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
        """Return the counterpart of ``overall`` in the head-to-head studies.

        ``shared`` has each test's rows in those studies. ``fitted`` is their joint model, or None
        if they are too few for one.
        """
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
            direct = checked_against_summaries(
                direct, *(self._summary(name, shared[name]) for name in shared)
            )
        return replace(direct, baseline=overall)

    def pair(self, whole: Compared, versus: str, test: str) -> list[Comparison]:
        """Return two tests' comparisons on each measure: in all studies, then head to head.

        ``whole`` is the joint model of all the studies.
        """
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


def _with_unconnected_noted(network: Record, rows: Mapping[str, pd.DataFrame]) -> Record:
    """Return the network's record, with notes on any tests that no study joins to the rest."""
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
    """Return a record for each test, or each test's predictive values, that cannot be compared.

    ``compared`` has the rows of the tests that can be.
    """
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
    """Return the records of the joint model of the tests, and of their comparisons.

    Every pair is compared, unless the tests are too many for one model. Each is then compared with
    a single comparator, in a model of those two alone.
    """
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
    return [_with_unconnected_noted(network, rows), *records]
