"""Fit tests or subgroups together, each with a variance of its own."""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd

from ..._typing import Array
from ...cells.measures import PAIR
from ...data import tables
from ...data.levels import VarianceLevels
from ...data.remarks import term_for
from ...data.studies import MARGIN_NAMES
from ...errors import DataError, listing, quietly
from ...fitting.fit import fit_of
from ...measures.accuracy import Measures
from ...measures.comparison import compare
from ...measures.points import Points, level_points
from ...results.results import DTAResults
from ...results.review.plan import split, with_levels
from .attempts import NoFit, attempt, random_effects_model
from .margins import Counts, alone

#: The columns of a contrast.
CONTRAST = ["estimate", "lower", "upper", "pvalue"]
_COMMON = (
    "so they were given one variance. If they vary unequally, the comparison is too confident."
)


@dataclass(frozen=True)
class GroupFit:
    """A regression on some ``levels`` of a column.

    ``cautions`` has a reason to doubt the comparisons with some levels, by level.
    """

    results: DTAResults
    column: str
    levels: list[str]
    cautions: dict[str, str] = field(default_factory=dict)

    @property
    def points(self) -> Points:
        problem = fit_of(self.results).problem
        return level_points(problem.studies, problem.inputs(["sens", "spec"]), self.column)

    def by_pair(self, table: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
        """Split a table of contrasts between each pair of ``points``."""
        pairs = list(combinations(self.levels, 2))
        size = len(table) // len(pairs)
        table = table[CONTRAST].droplevel(0)
        return {pair: table.iloc[i * size : (i + 1) * size] for i, pair in enumerate(pairs)}

    def accuracy(self, measure: str, level: str, alpha: float) -> list[float]:
        """The estimate and its limits."""
        point = self.points.take([self.levels.index(level)])
        found = Measures(fit_of(self.results), point).estimate(measure, alpha)
        return [found.estimate[0], found.lower[0], found.upper[0]]

    def contrasts(self, alpha: float) -> dict[tuple[str, str], pd.DataFrame]:
        return self.by_pair(compare(fit_of(self.results), self.points, alpha))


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
        with quietly():
            studies = tables.from_arrays(
                rows,
                {"sens": None, "spec": None},
                tables.Layout(groups="study", variance_by=column),
            )
        levels = VarianceLevels.of(studies)
    except DataError as error:
        raise NoFit("None has three studies") from error
    model, by = random_effects_model(rows), column
    if levels.borrowers and not studies.has_repeats:  # the bivariate model lends to no level
        by = f"{column} (variance)"
        owners: Array = np.array(levels.levels, object)[levels.owner[levels.of_row]]
        rows = rows.assign(**{by: owners})
    try:
        return attempt(model, rows, formula, variance_by=by), levels
    except NoFit as error:
        raise NoFit("Their own variances could not be estimated") from error


def _fit(rows: pd.DataFrame, column: str, names: list[str], or_common: bool) -> GroupFit:
    rows, formula = with_levels(rows, column, names), f"~ {term_for(column)}"
    cautions = {}
    if not _is_paired(rows, column):
        try:
            results, levels = _with_own_variances(rows, column, formula)
            return GroupFit(
                results, column, names, dict.fromkeys(levels.borrowers, levels.borrowing())
            )
        except NoFit as reason:
            if not or_common:
                raise
            cautions = dict.fromkeys(names, f"{reason}, {_COMMON}")
    return GroupFit(attempt(random_effects_model(rows), rows, formula), column, names, cautions)


@dataclass(frozen=True)
class Groups:
    """The fits that compare the levels of a column.

    ``joint`` is of the levels that can be compared on both margins. If that leaves some out on a
    margin, or fails, then ``singly`` has a fit of that margin alone.
    """

    joint: GroupFit | None
    singly: dict[str, GroupFit]
    notes: list[str]

    def fit_of(self, margin: str, levels: list[str]) -> GroupFit | None:
        """The fit that compares some levels on a margin."""
        for fit in (self.joint, self.singly.get(margin)):
            if fit is not None and set(levels) <= set(fit.levels):
                return fit
        return None


def fit_groups(rows: pd.DataFrame, column: str, names: list[str]) -> Groups:
    parts, notes = split(with_levels(rows, column, names), column), []
    finite: dict[str, list[str]] = {}
    for margin in PAIR:
        finite[margin] = [name for name in names if Counts.of(parts[name], margin).extreme is None]
        left_out = [name for name in names if name not in finite[margin]]
        if any(len(Counts.of(parts[name], margin).right) for name in left_out):
            notes.append(
                f"For {listing(left_out)}, {MARGIN_NAMES[margin]} is 100%, 0% or unreported in "
                "every study, so the model gives it no finite difference from another's."
            )
    both, joint = [name for name in finite["sens"] if name in finite["spec"]], None
    if len(both) > 1:
        chosen = with_levels(rows, column, both)
        counts = [Counts.of(chosen, margin) for margin in PAIR]
        # If the own variances fail, that may be on one margin, so each is first tried alone.
        has_few = all(part["study"].nunique() < 3 for part in split(chosen, column).values())
        if not any(own.trouble() for own in counts):
            with suppress(NoFit):
                joint = _fit(rows, column, both, or_common=has_few)
    singly = {}
    for margin, own in finite.items():
        if len(own) > 1 and (joint is None or own != joint.levels):
            chosen = alone(with_levels(rows, column, own), margin)
            try:
                if why := Counts.of(chosen, margin).trouble():
                    raise NoFit(f"{why[0].upper()}{why[1:]}.")
                singly[margin] = _fit(chosen, column, own, or_common=True)
            except NoFit as reason:
                notes.append(f"No model could compare {MARGIN_NAMES[margin]}. {reason}")
    return Groups(joint, singly, notes)
