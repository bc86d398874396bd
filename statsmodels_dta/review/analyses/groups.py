"""Fit tests or subgroups together, each with a between-study variance of its own if possible.

The tests or subgroups are the *levels* of a column of ``rows``, which has a row for each two-by-two
table. A *margin* is "sens" or "spec". A level with too few studies *borrows* another level's
variance. A *note* is a remark on an analysis, and ``NoFit`` is raised when a model cannot be
fitted.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from ..._typing import Array
from ...cells.measures import PAIR
from ...data import tables
from ...data.levels import VarianceLevels
from ...data.remarks import term_for
from ...errors import DataError
from ...fitting.fit import fit_of
from ...measures.accuracy import Measures
from ...measures.comparison import compare
from ...measures.points import Points, level_points
from ...messages import MODEL_NAMES
from ...options import MARGIN_OF
from ...results.results import DTAResults
from ...results.review.comparison import CONTRASTS, Comparison, Contrast
from ...results.review.notes import Note, Remark
from ...results.review.record import Limits, rows_fitted
from ...results.review.rows import split, with_levels
from .attempts import NoFit, attempt, corrections, random_effects_model
from .margins import Counts, alone

#: A level with fewer studies than this cannot have a variance of its own.
_FEWEST_FOR_VARIANCE = 3


@dataclass(frozen=True)
class GroupFit:
    """A regression on some levels of a column, from which those levels are compared."""

    #: The fit.
    results: DTAResults
    #: The header of the column.
    column: str
    #: The levels that were fitted, in order.
    levels: list[str]
    #: One minus the confidence level of the intervals.
    alpha: float
    #: For some levels, a reason to doubt any comparison with that level.
    cautions: dict[str, Note] = field(default_factory=dict)

    @property
    def model(self) -> str:
        """The model's name in the records, such as "bivariate"."""
        return MODEL_NAMES[type(self.results.model).__name__]

    @property
    def variances(self) -> str:
        """The word for the levels' between-study variances: "separate" or "common"."""
        return "separate" if "variance_by" in self.results.model.options else "common"

    @cached_property
    def points(self) -> Points:
        """The covariate values that stand for each level, in order."""
        problem = fit_of(self.results).problem
        return level_points(problem.studies, problem.inputs(["sens", "spec"]), self.column)

    def contrasts(self) -> pd.DataFrame:
        """Return the table of contrasts between each pair of ``points``."""
        return compare(fit_of(self.results), self.points, self.alpha)

    @cached_property
    def _by_pair(self) -> dict[tuple[str, str], dict[str, Contrast]]:
        """The named contrasts of each pair of levels, of the second level against the first."""
        table = self.contrasts()[list(Contrast._fields)].droplevel(0)
        lines = [(str(name), Contrast(*values)) for name, *values in table.itertuples()]
        pairs = list(combinations(self.levels, 2))
        size = len(lines) // len(pairs)
        return {pair: dict(lines[i * size : (i + 1) * size]) for i, pair in enumerate(pairs)}

    def comparison(self, rows: pd.DataFrame, versus: str, test: str, measure: str) -> Comparison:
        """Return the record of ``test`` against ``versus`` on one measure.

        ``versus`` must come first in ``levels``. ``rows`` are the rows that the model was offered.
        """
        caution = self.cautions.get(versus) or self.cautions.get(test)
        return Comparison(
            test=test,
            versus=versus,
            measure=measure,
            rows=rows_fitted(rows, [self.results]),
            model=self.model,
            variances=self.variances,
            fits=[self.results],
            contrasts={name: self._by_pair[versus, test][name] for name in CONTRASTS[measure]},
            caution=caution,
            notes=[*filter(None, [caution]), *corrections(self.results)],
        )

    def accuracy(self, measure: str) -> dict[str, Limits]:
        """Return the estimate and limits of ``measure`` at each level.

        If a cluster-robust interval is narrower than the exact interval of the level's pooled
        counts, it is extended to cover that interval.
        """
        estimates = Measures(fit_of(self.results), self.points).estimate(measure, self.alpha)
        rows, accuracy = split(self.results.model._studies.frame, self.column), {}
        for i, level in enumerate(self.levels):
            lower, upper = estimates.lower[i], estimates.upper[i]
            right, wrong = (
                int(count.sum()) for count in Counts.of(rows[level], MARGIN_OF[measure])
            )
            exact = stats.binomtest(right, right + wrong).proportion_ci(1 - self.alpha)
            if self.results.cov_type == "cluster" and upper - lower < exact.high - exact.low:
                lower, upper = min(lower, exact.low), max(upper, exact.high)
            accuracy[level] = Limits(estimates.estimate[i], lower, upper)
        return accuracy


def _is_paired(rows: pd.DataFrame, column: str) -> bool:
    """Return whether there are two levels, and every study has one whole table of each.

    Their difference then depends only on the sum of their variances, so separate variances are not
    needed.
    """
    counts = pd.crosstab(rows["study"], rows[column]).to_numpy()
    whole = all(
        len(Counts.of(part, m).right) == len(counts)
        for part in split(rows, column).values()
        for m in PAIR
    )
    return counts.shape[1] == 2 and bool((counts == 1).all()) and whole


def _with_own_variances(
    rows: pd.DataFrame, column: str, formula: str
) -> tuple[DTAResults, VarianceLevels]:
    """Return a fit with a variance for each level, and the account of which levels borrow one.

    ``NoFit`` is raised if no level has enough studies, or if the fit fails.
    """
    try:
        layout = tables.Layout(groups="study", variance_by=column)
        studies = tables.from_arrays(rows, {"sens": None, "spec": None}, layout)
        levels = VarianceLevels.of(studies)
    except DataError as error:
        raise NoFit(Remark.NONE_HAS_THREE.of()) from error
    model, by = random_effects_model(rows), column
    if levels.borrowers and not studies.has_repeats:  # the bivariate model lends to no level
        by = f"{column} (variance)"
        owners: Array = np.array(levels.levels, object)[levels.owner[levels.of_row]]
        rows = rows.assign(**{by: owners})
    try:
        return attempt(model, rows, formula, variance_by=by), levels
    except NoFit as error:
        raise NoFit(Remark.NO_OWN_VARIANCES.of()) from error


def _fit(
    rows: pd.DataFrame, column: str, names: list[str], alpha: float, or_common: bool
) -> GroupFit:
    """Fit the levels ``names`` with separate variances, or with a common one if they are paired.

    If separate variances cannot be fitted, ``or_common`` allows a common variance, with a caution.
    Otherwise ``NoFit`` is raised.
    """
    rows, formula = with_levels(rows, column, names), f"~ {term_for(column)}"
    cautions = {}
    if not _is_paired(rows, column):
        try:
            results, levels = _with_own_variances(rows, column, formula)
            cautions = dict.fromkeys(levels.borrowers, Remark.QUOTED.of(text=levels.borrowing()))
            return GroupFit(results, column, names, alpha, cautions)
        except NoFit as failure:
            if not or_common:
                raise
            cautions = dict.fromkeys(names, Remark.ONE_VARIANCE.of(why=failure.why))
    return GroupFit(
        attempt(random_effects_model(rows), rows, formula), column, names, alpha, cautions
    )


@dataclass(frozen=True)
class Groups:
    """The fits that compare the levels of a column."""

    #: The fit of the levels that can be compared on both margins, or None if there is no such fit.
    joint: GroupFit | None
    #: By margin, a fit of that margin alone. It is made if ``joint`` is None, or lacks a level that
    #: can be compared on that margin.
    singly: dict[str, GroupFit]
    #: Notes on the levels and margins that could not be compared.
    notes: list[Note]

    def fit_of(self, margin: str, levels: list[str]) -> GroupFit | None:
        """Return the fit that compares all of ``levels`` on ``margin``, or None if no fit does."""
        for fit in (self.joint, self.singly.get(margin)):
            if fit is not None and set(levels) <= set(fit.levels):
                return fit
        return None


def fit_groups(rows: pd.DataFrame, column: str, names: list[str], alpha: float = 0.05) -> Groups:
    """Return the fits that compare the levels ``names`` of ``column``.

    A level whose margin is 0%, 100% or unreported in every study is not compared on that margin.
    ``alpha`` is for the intervals of any comparisons.
    """
    parts, notes = split(with_levels(rows, column, names), column), []
    finite: dict[str, list[str]] = {}
    for margin in PAIR:
        finite[margin] = [name for name in names if Counts.of(parts[name], margin).extreme is None]
        left_out = [name for name in names if name not in finite[margin]]
        if any(len(Counts.of(parts[name], margin).right) for name in left_out):
            notes.append(Remark.NOT_FINITE.of(levels=left_out, margin=margin))
    both, joint = [name for name in finite["sens"] if name in finite["spec"]], None
    if len(both) > 1:
        chosen = with_levels(rows, column, both)
        counts = [Counts.of(chosen, margin) for margin in PAIR]
        # Separate variances may fail on just one margin, so each margin is tried alone before a
        # common variance is accepted. That is pointless if no level has enough studies.
        has_few = all(
            part["study"].nunique() < _FEWEST_FOR_VARIANCE
            for part in split(chosen, column).values()
        )
        if not any(margin_counts.trouble() for margin_counts in counts):
            with suppress(NoFit):
                joint = _fit(rows, column, both, alpha, or_common=has_few)
    singly = {}
    for margin, levels in finite.items():
        if len(levels) > 1 and (joint is None or levels != joint.levels):
            chosen = alone(with_levels(rows, column, levels), margin)
            try:
                if why := Counts.of(chosen, margin).trouble():
                    raise NoFit(Remark.NO_VARIANCE.of(cause=why))
                singly[margin] = _fit(chosen, column, levels, alpha, or_common=True)
            except NoFit as failure:
                notes.append(Remark.MARGIN_NOT_COMPARED.of(margin=margin, why=failure.why))
    return Groups(joint, singly, notes)
