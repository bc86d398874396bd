"""How studies vary when they have several tables, or a covariance for each level of a column.

Such a model has several covariance matrices, or *layers*. Each is labelled by a *level*: "" for the
studies' effects and "table" for the tables', followed by a tag such as "[PCR]" if it serves one
value of ``variance_by``. A *margin* is one outcome of a model, such as sensitivity. A *block* is
the set of coefficients of one regression. A *stratum* is one source of information on a block, with
its own degrees of freedom.

``params`` holds the parameters as they are reported, and ``x`` the *working* parameters, in which
the likelihood is maximised. ``matrices`` holds the covariates of some points, as a matrix for each
design with a row for each point.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from ..._typing import Array, Mask, Value
from ...data.levels import VarianceLevels
from ...data.studies import VARIANCE
from ...fitting.problem import Layer, Matrices, Problem, Sampling, Stratum, Variation
from ...messages import Message, Model, Remedy
from ...numerics import jet

#: The significance level at which a study's tables are said to differ, on all margins together.
_TESTED = 0.05
#: The p-value of one margin alone is multiplied by this, so that it is tested at 1%.
_ALONE = 5
#: Information within studies that is below this, for each patient, is an error of rounding.
_NO_INFORMATION = 1e-10


def is_of_tables(level: str) -> bool:
    """Return whether a parameter's ``level`` is of the tables' effects, and not of the studies'."""
    return level.startswith("table")


class VariationByLevel(Variation):
    """Each level of ``variance_by``, if that is given, has variance parameters of its own."""

    def weights(self, matrices: Matrices) -> dict[str, Value]:
        """Return the weight of each covariance at some points, by its level.

        A covariance that all rows share has the weight 1. Any other has 1 at the points of its own
        level and 0 elsewhere, or a fraction at a point that averages over levels.
        """
        weights: dict[str, Value] = dict.fromkeys((p.level for p in self.problem.extra), 1.0)
        for level in weights:
            if "[" in level:
                position = self.levels.tags.index(level[level.index("[") :])
                weights[level] = matrices[VARIANCE] @ (self.levels.covariance_of_level == position)
        return weights

    @cached_property
    def levels(self) -> VarianceLevels:
        """The levels of ``variance_by``, and the covariance that each takes."""
        return VarianceLevels.of(self.problem.studies)

    def peers(self, point: Matrices) -> Mask:
        """Return a mask of the rows that have the covariance of ``point``, or True for all."""
        if VARIANCE not in point:
            return True
        levels = self.levels
        return np.isin(levels.covariance_of_row, levels.covariance_of_level[point[VARIANCE][0] > 0])


class LayeredVariation(VariationByLevel):
    """Variation in which a new table's covariance is a weighted sum of the model's covariances."""

    def layer(self, params: Sequence[Value], level: str, first: str, second: str) -> Value:
        """Return the covariance of the margins ``first`` and ``second`` in the layer ``level``."""
        one, other = (self.problem.find("tau", margin, level=level) for margin in (first, second))
        rho = self.problem.find("rho", first, second, level=level)
        if one is None or other is None or (rho is None and first != second):
            return 0.0
        return params[one] * params[other] * (1.0 if rho is None else params[rho])

    def layers(self, params: Array, margin: str) -> list[Layer]:
        """Return the variance of ``margin`` in each layer, with the rows that have that layer."""
        everyone = np.ones(len(self.problem.studies))
        return [
            Layer(
                is_of_tables(level),
                everyone * weight,
                everyone * self.layer(list(params), level, margin, margin),
            )
            for level, weight in self.weights(self.problem.matrices).items()
        ]

    def by_row(self, x: Array, margin: str, of_tables: bool) -> Array:
        """Return, for each row, the variance of its table's effect, or else that of its study's."""
        variance = np.zeros(len(self.problem.studies))
        for layer in self.layers(self.problem.report(x), margin):
            if layer.of_tables == of_tables:
                variance += layer.rows * layer.variance
        return variance

    @property
    def shares_effects(self) -> bool:
        """Whether a study's tables are taken to differ by chance and covariates alone."""
        return self.problem.studies.has_repeats and not any(
            is_of_tables(p.level) for p in self.problem.extra
        )

    def covariance(
        self, params: Sequence[Value], first: str, second: str, matrices: Matrices
    ) -> Value:
        layers = self.weights(matrices).items()
        return sum(self.layer(params, level, first, second) * weight for level, weight in layers)

    def tau(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        return (
            jet.root(self.covariance(params, margin, margin, matrices))
            if self.problem.extra
            else None
        )


class LayeredSampling(Sampling):
    """The information that rows supply when they share studies, or differ in their variances."""

    variation: LayeredVariation

    def table_precision(self, x: Array, margin: str) -> Array:
        """Return the inverse of each row's sampling variance plus its table effect's variance."""
        precision = self.precision(x, margin)
        return precision / (1 + precision * self.variation.by_row(x, margin, of_tables=True))

    def within_studies(self, x: Array, margin: str, columns: Array) -> tuple[Array, Array, Array]:
        """Split ``columns``, with a row for each table, into means and deviations by study.

        Return each study's total precision, its means weighted by precision, and each row's
        deviations from its study's means, multiplied by the root of its precision.
        """
        codes, precision = self.problem.studies.codes, self.table_precision(x, margin)
        total = np.bincount(codes, precision)
        sums = np.column_stack([np.bincount(codes, precision * column) for column in columns.T])
        means = sums / np.where(total > 0, total, 1.0)[:, None]
        return total, means, np.sqrt(precision)[:, None] * (columns - means[codes])

    def design(self, margin: str) -> Array:
        """Return a margin's design matrix in the working coefficients, by table."""
        j = self.problem.likelihood.margins.index(margin)
        return self.problem.likelihood.design[:, j, self.problem.likelihood.slices[j]]

    def strata(self, x: Array, block: str) -> dict[str, Stratum]:
        """Return a stratum for the studies of each level, and one for any further tables."""
        studies, params = self.problem.studies, list(self.problem.report(x))
        total, means, rest = self.within_studies(x, block, self.design(block))
        strata = {}
        for level, weight in (
            self.variation.weights(self.problem.matrices)
            if VARIANCE in studies.designs
            else {"": 1}
        ).items():
            member = (np.bincount(studies.codes, weight * np.ones(len(studies))) > 0) & (total > 0)
            precision = (
                member * total / (1 + total * self.variation.layer(params, level, block, block))
            )
            strata[level] = Stratum(int(member.sum()), (means.T * precision) @ means)
        if further := int(studies.informs(block).sum()) - studies.count(block):
            strata["table"] = Stratum(further, rest.T @ rest)
        return strata


class LayeredProblem(Problem):
    """The studies, likelihood and parameters of a model with repeated tables or ``variance_by``."""

    @cached_property
    def variation(self) -> LayeredVariation:
        return LayeredVariation(self)

    @cached_property
    def sampling(self) -> LayeredSampling:
        return LayeredSampling(self, self.variation)

    def contains(self, other: Problem) -> bool:
        """Return whether ``other`` has this link, and only random effects that this model has.

        A covariance that is common to all levels is a special case of a covariance for each.
        """

        def layers(problem: Problem) -> set[tuple[str, tuple[str, ...], str]]:
            # Where every row is a study, its one effect is a table's.
            unlabelled = (
                "table" if self.studies.has_repeats and not problem.studies.has_repeats else ""
            )
            return {(p.kind, p.margins, p.level or unlabelled) for p in problem.extra}

        if type(other) is not Problem and not isinstance(other, LayeredProblem):
            return False
        same_studies = self.likelihood.n_studies == other.likelihood.n_studies
        common = {(kind, margins, level.partition("[")[0]) for kind, margins, level in layers(self)}
        return (
            self.link is other.link
            and layers(other) <= layers(self) | common
            and (same_studies or not other.extra or not other.studies.has_repeats)
        )

    def remarks(self, x: Array) -> list[str]:
        """Return a note if a study's tables are assumed to share their random effects."""
        assumption = Message(
            "A study's tables share its random effects, so the difference between two "
            "tests is taken to be the same in every study. If it is not, comparisons are "
            "too confident. ",
            Remedy(Model("MultilevelGLMM"), " allows for that."),
        )
        return [assumption] if self.variation.shares_effects and self.extra else []

    def cautions(self, x: Array) -> list[str]:
        """Return cautions if tables that share effects disagree, or a level borrows variances."""
        messages = self._disagreement(x)
        if VARIANCE in self.studies.designs and self.variation.levels.borrowers:
            messages.append(self.variation.levels.borrowing())
        return messages

    def _disagreement(self, x: Array) -> list[str]:
        """Return a caution if Cochran's test finds that tables with the same random effects differ.

        The statistic is the weighted sum of squares of the linearised observations within studies,
        less the part that the covariates explain.
        """
        if not self.variation.shares_effects or not self.likelihood.extra:
            return []
        tests = []
        for margin in self.likelihood.margins:
            (y, n), link = self.studies.binomial(margin), self.require_link(margin)
            effect = self.sampling.effects(x, margin)[0]
            eta = np.nan_to_num(self.fitted(self.report(x), margin) + effect)
            working = effect + link.binomial(eta, y, n)[1] / (
                self.sampling.precision(x, margin) + 1e-300
            )
            rest = self.sampling.within_studies(
                x, margin, np.column_stack([working, self.sampling.design(margin)])
            )[2]
            values, vectors = np.linalg.eigh(rest[:, 1:].T @ rest[:, 1:])
            kept = values > _NO_INFORMATION * n.sum()
            explained = ((rest[:, 0] @ rest[:, 1:] @ vectors[:, kept]) ** 2 / values[kept]).sum()
            df = (n > 0).sum() - self.studies.count(margin) - kept.sum()
            if df > 0:
                tests.append((rest[:, 0] @ rest[:, 0] - explained, df))
        # Each margin is tested by itself, and then all are tested together.
        pvalues = [_ALONE * special.chdtrc(df, statistic) for statistic, df in tests]
        pvalues += [special.chdtrc(*np.sum(tests, 0)[::-1])] if tests else []
        if min(pvalues, default=1.0) >= _TESTED:
            return []
        return [
            Message(
                "The tables of one study differ by more than chance and the covariates allow, "
                "yet this model gives them the same random effects. Its comparisons of tests "
                "are too confident. ",
                Remedy("Use ", Model("MultilevelGLMM"), "."),
            )
        ]
