"""How studies vary when they have several tables, or a covariance for each level of a column."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._typing import Array, Value
from ..data.levels import variance_levels
from ..data.studies import VARIANCE
from ..fitting.parameters import Matrices
from ..fitting.problem import Problem
from ..numerics import jet

#: The level at which tables are said to differ within studies.
_TESTED = 0.05


def root(variance: Value) -> Value:
    """A square root whose derivative at zero is zero."""
    positive = jet.value_of(variance) > 0
    return np.sqrt(variance + ~positive) * positive


class LayeredProblem(Problem):
    """A new table's covariance is a weighted sum of the model's."""

    def _layers(self, matrices: Matrices) -> dict[str, Value]:
        """The weight of each covariance at some points."""
        if VARIANCE not in self.studies.designs:
            return dict.fromkeys((parameter.level for parameter in self.extra), 1.0)
        return dict(zip(self._levels, matrices[VARIANCE].T, strict=True))

    @cached_property
    def _levels(self) -> list[str]:
        return variance_levels(self.studies)[1]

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
        return VARIANCE not in point or self.matrices[VARIANCE] @ point[VARIANCE][0] > 0

    def table_precision(self, x: Array, margin: str) -> Array:
        precision = self.precision(x, margin)
        return precision / (
            1 + precision * self._layer(list(self.report(x)), "table", margin, margin)
        )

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

    def strata(self, x: Array, block: str) -> dict[str, tuple[int, Array]]:
        studies, params = self.studies, list(self.report(x))
        total, means, rest = self._within_studies(x, block, self._design(block))
        found = {}
        for level, weight in (
            self._layers(self.matrices) if len(self._levels) > 1 else {"": 1}
        ).items():
            member = (np.bincount(studies.codes, weight * np.ones(len(studies))) > 0) & (total > 0)
            precision = member * total / (1 + total * self._layer(params, level, block, block))
            found[level] = int(member.sum()), (means.T * precision) @ means
        if further := int(studies.informs(block).sum()) - studies.count(block):
            found["table"] = further, rest.T @ rest
        return found

    def contains(self, other: Problem) -> bool:
        def layers(problem: Problem) -> set[tuple[str, tuple[str, ...], str]]:
            # Where every row is a study, its one effect is a table's.
            own = "table" if self.studies.has_repeats and not problem.studies.has_repeats else ""
            return {(p.kind, p.margins, p.level or own) for p in problem.extra}

        if type(other) is not Problem and not isinstance(other, LayeredProblem):
            return False
        same_studies = self.likelihood.n_studies == other.likelihood.n_studies
        common = {(kind, margins, "") for kind, margins, level in layers(self) if level[:1] == "["}
        return (
            self.link is other.link
            and layers(other) <= layers(self) | common
            and (same_studies or not other.extra or not other.studies.has_repeats)
        )

    @property
    def _shares_effects(self) -> bool:
        """Whether a study's tables are taken to differ by chance and covariates alone."""
        return self.studies.has_repeats and all(p.level != "table" for p in self.extra)

    def remarks(self, x: Array) -> list[str]:
        assumption = (
            "A study's tables share its random effects, so the difference between two tests is "
            "taken to be the same in every study. If it is not, comparisons are too confident; "
            "MultilevelGLMM allows for that."
        )
        return [assumption] * (self._shares_effects and bool(self.extra))

    def cautions(self, x: Array) -> list[str]:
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
