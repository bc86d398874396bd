"""Fit tests or subgroups together, each with a variance of its own."""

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


@dataclass(frozen=True)
class GroupFit:
    """A regression on some ``levels`` of a column.

    ``cautions`` has a reason to doubt the comparisons with some levels, by level.
    """

    results: DTAResults
    column: str
    levels: list[str]
    alpha: float
    cautions: dict[str, Note] = field(default_factory=dict)

    @property
    def model(self) -> str:
        return MODEL_NAMES[type(self.results.model).__name__]

    @property
    def variances(self) -> str:
        return "separate" if "variance_by" in self.results.model.options else "common"

    @cached_property
    def points(self) -> Points:
        problem = fit_of(self.results).problem
        return level_points(problem.studies, problem.inputs(["sens", "spec"]), self.column)

    def contrasts(self) -> pd.DataFrame:
        """Return the table of contrasts between each pair of ``points``."""
        return compare(fit_of(self.results), self.points, self.alpha)

    @cached_property
    def _by_pair(self) -> dict[tuple[str, str], dict[str, Contrast]]:
        table = self.contrasts()[list(Contrast._fields)].droplevel(0)
        lines = [(str(name), Contrast(*values)) for name, *values in table.itertuples()]
        pairs = list(combinations(self.levels, 2))
        size = len(lines) // len(pairs)
        return {pair: dict(lines[i * size : (i + 1) * size]) for i, pair in enumerate(pairs)}

    def comparison(self, rows: pd.DataFrame, versus: str, test: str, measure: str) -> Comparison:
        """Return the record of one comparison. ``rows`` are those that the model was offered."""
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
        """Return a measure at each level, with an interval no narrower than its counts allow."""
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
    """Whether every study has one whole table of each of two levels.

    Their difference then has the sum of their variances, however that is divided.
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
    """The fits that compare the levels of a column.

    ``joint`` is of the levels that can be compared on both margins. If that leaves some out on a
    margin, or fails, then ``singly`` has a fit of that margin alone.
    """

    joint: GroupFit | None
    singly: dict[str, GroupFit]
    notes: list[Note]

    def fit_of(self, margin: str, levels: list[str]) -> GroupFit | None:
        """The fit that compares some levels on a margin."""
        for fit in (self.joint, self.singly.get(margin)):
            if fit is not None and set(levels) <= set(fit.levels):
                return fit
        return None


def fit_groups(rows: pd.DataFrame, column: str, names: list[str], alpha: float = 0.05) -> Groups:
    """Fit the levels of a column together. ``alpha`` is for the intervals of any comparisons."""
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
        # If the own variances fail, that may be on one margin, so each is first tried alone.
        has_few = all(part["study"].nunique() < 3 for part in split(chosen, column).values())
        if not any(own.trouble() for own in counts):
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
