"""How studies vary when they have several tables, or a covariance for each level of a column."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._typing import Array, Value
from ...data.levels import VarianceLevels
from ...data.studies import VARIANCE
from ...fitting.problem.parameters import Matrices
from ...fitting.problem.problem import Problem, Stratum
from ...numerics import jet

#: The level at which tables are said to differ within studies.
_TESTED = 0.05


def root(variance: Value) -> Value:
    """A square root whose derivative at zero is zero."""
    positive = jet.value_of(variance) > 0
    return np.sqrt(variance + ~positive) * positive


def is_of_tables(level: str) -> bool:
    """Whether a parameter's level is of the tables' effects, and not of the studies'."""
    return level.startswith("table")


class LayeredProblem(Problem):
    """A new table's covariance is a weighted sum of the model's."""

    def _layers(self, matrices: Matrices) -> dict[str, Value]:
        """The weight of each covariance at some points."""
        weights: dict[str, Value] = dict.fromkeys((p.level for p in self.extra), 1.0)
        for level in weights:
            if "[" in level:
                position = self._levels.tags.index(level[level.index("[") :])
                weights[level] = matrices[VARIANCE] @ (self._levels.covariance_of_level == position)
        return weights

    @cached_property
    def _levels(self) -> VarianceLevels:
        return VarianceLevels.of(self.studies)

    def _variance(self, x: Array, margin: str, of_tables: bool) -> Array:
        """By row: the variance of its table's effect, or of its study's."""
        params, variance = list(self.report(x)), np.zeros(len(self.studies))
        for level, weight in self._layers(self.matrices).items():
            if is_of_tables(level) == of_tables:
                variance += self._layer(params, level, margin, margin) * weight
        return variance

    def _layer(self, params: Sequence[Value], level: str, first: str, second: str) -> Value:
        one, other = (self.find("tau", margin, level=level) for margin in (first, second))
        rho = self.find("rho", first, second, level=level)
        if one is None or other is None or (rho is None and first != second):
            return 0.0
        return params[one] * params[other] * (1.0 if rho is None else params[rho])

    def inputs(self, margins: Sequence[str], spread: bool = False) -> list[str]:
        return [*margins, *[VARIANCE] * (spread and VARIANCE in self.studies.designs)]

    def between(
        self, params: Sequence[Value], first: str, second: str, matrices: Matrices
    ) -> Value:
        layers = self._layers(matrices).items()
        return sum(self._layer(params, level, first, second) * weight for level, weight in layers)

    def tau(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        return root(self.between(params, margin, margin, matrices)) if self.extra else None

    def peers(self, point: Matrices) -> Any:
        if VARIANCE not in point:
            return True
        levels = self._levels
        return np.isin(levels.covariance_of_row, levels.covariance_of_level[point[VARIANCE][0] > 0])

    def table_precision(self, x: Array, margin: str) -> Array:
        precision = self.precision(x, margin)
        return precision / (1 + precision * self._variance(x, margin, of_tables=True))

    def _within_studies(self, x: Array, margin: str, columns: Array) -> tuple[Array, Array, Array]:
        """Each study's precision and weighted mean of some columns, and the rows' scaled rest."""
        codes, precision = self.studies.codes, self.table_precision(x, margin)
        total = np.bincount(codes, precision)
        sums = np.column_stack([np.bincount(codes, precision * column) for column in columns.T])
        means = sums / np.where(total > 0, total, 1.0)[:, None]
        return total, means, np.sqrt(precision)[:, None] * (columns - means[codes])

    def _design(self, margin: str) -> Array:
        j = self.likelihood.margins.index(margin)
        return self.likelihood.design[:, j, self.likelihood.slices[j]]

    def strata(self, x: Array, block: str) -> dict[str, Stratum]:
        studies, params = self.studies, list(self.report(x))
        total, means, rest = self._within_studies(x, block, self._design(block))
        found = {}
        for level, weight in (
            self._layers(self.matrices) if VARIANCE in studies.designs else {"": 1}
        ).items():
            member = (np.bincount(studies.codes, weight * np.ones(len(studies))) > 0) & (total > 0)
            precision = member * total / (1 + total * self._layer(params, level, block, block))
            found[level] = Stratum(int(member.sum()), (means.T * precision) @ means)
        if further := int(studies.informs(block).sum()) - studies.count(block):
            found["table"] = Stratum(further, rest.T @ rest)
        return found

    def contains(self, other: Problem) -> bool:
        def layers(problem: Problem) -> set[tuple[str, tuple[str, ...], str]]:
            # Where every row is a study, its one effect is a table's.
            own = "table" if self.studies.has_repeats and not problem.studies.has_repeats else ""
            return {(p.kind, p.margins, p.level or own) for p in problem.extra}

        if type(other) is not Problem and not isinstance(other, LayeredProblem):
            return False
        same_studies = self.likelihood.n_studies == other.likelihood.n_studies
        common = {(kind, margins, level.partition("[")[0]) for kind, margins, level in layers(self)}
        return (
            self.link is other.link
            and layers(other) <= layers(self) | common
            and (same_studies or not other.extra or not other.studies.has_repeats)
        )

    @property
    def _shares_effects(self) -> bool:
        """Whether a study's tables are taken to differ by chance and covariates alone."""
        return self.studies.has_repeats and not any(is_of_tables(p.level) for p in self.extra)

    def remarks(self, x: Array) -> list[str]:
        assumption = (
            "A study's tables share its random effects, so the difference between two tests is "
            "taken to be the same in every study. If it is not, comparisons are too confident; "
            "MultilevelGLMM allows for that."
        )
        return [assumption] * (self._shares_effects and bool(self.extra))

    def cautions(self, x: Array) -> list[str]:
        found = self._disagreement(x)
        if VARIANCE in self.studies.designs and self._levels.borrowers:
            found.append(self._levels.borrowing())
        return found

    def _disagreement(self, x: Array) -> list[str]:
        """Cochran's test that tables agree within studies, given the covariates."""
        if not self._shares_effects or not self.likelihood.extra:
            return []
        tests = []
        for margin in self.likelihood.margins:
            (y, n), link = self.studies.binomial(margin), self.require_counts(margin)
            effect = self.effects(x, margin)[0]
            eta = np.nan_to_num(self.fitted(self.report(x), margin) + effect)
            working = effect + link.binomial(eta, y, n)[1] / (self.precision(x, margin) + 1e-300)
            rest = self._within_studies(
                x, margin, np.column_stack([working, self._design(margin)])
            )[2]
            values, vectors = np.linalg.eigh(rest[:, 1:].T @ rest[:, 1:])
            kept = values > 1e-10 * n.sum()
            explained = ((rest[:, 0] @ rest[:, 1:] @ vectors[:, kept]) ** 2 / values[kept]).sum()
            df = (n > 0).sum() - self.studies.count(margin) - kept.sum()
            tests += [(rest[:, 0] @ rest[:, 0] - explained, df)] * bool(df > 0)
        # Together, or either margin by itself.
        pvalues = [5 * special.chdtrc(df, statistic) for statistic, df in tests]
        pvalues += [special.chdtrc(*np.sum(tests, 0)[::-1])] if tests else []
        if min(pvalues, default=1.0) >= _TESTED:
            return []
        return [
            "The tables of one study differ by more than chance and the covariates allow, yet this "
            "model gives them the same random effects. Its comparisons of tests are too confident. "
            "Use MultilevelGLMM."
        ]
