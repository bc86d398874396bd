"""How studies, and the tables within them, vary.

A *margin* is one outcome of a model, such as sensitivity. A *block* is the set of coefficients of
one regression. A *level* labels one covariance matrix, of the studies' effects or of the tables'. A
*stratum* is one source of information on the coefficients, with its own degrees of freedom.

``params`` holds the parameters as they are reported, and ``x`` the *working* parameters, in which
the likelihood is maximised. ``matrices`` holds the covariates of some points, as a matrix for each
design with a row for each point.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..._typing import Array, Value
from ...data.patterns import covariates
from ...data.studies import VARIANCE
from ...fitting.problem import Matrices, Stratum
from ...likelihoods.base import POSITIVE, Parameter, Scale
from ...messages import Message, Option, Remedy
from ...numerics.jet import root
from ..shared.several_covariances import (
    LayeredProblem,
    LayeredSampling,
    LayeredVariation,
    is_of_tables,
)

#: A study's tables at one value of a covariate are replicates. They matter if the average table is
#: one of more than this many. Below that, a variance can be too small by this factor at most, and a
#: test at 5% then errs in under 7%.
_REPLICATED = 1.15
#: With fewer tables than this beyond each study's first, a note says that the two layers of
#: variation can barely be told apart.
_FEW_FURTHER_TABLES = 5


class MultilevelVariation(LayeredVariation):
    """The variation between studies, and between the tables of one study."""

    def spreads(
        self, params: Sequence[Value], margin: str, matrices: Matrices
    ) -> dict[str, tuple[Value, Scale]]:
        """Return the spreads of studies ("tau") and tables ("tau_table"), with scales."""
        variances: dict[str, Value] = {}
        for level, weight in self.weights(matrices).items():
            name = "tau_table" if is_of_tables(level) else "tau"
            variances[name] = (
                variances.get(name, 0.0) + self.layer(params, level, margin, margin) * weight
            )
        return {name: (root(variance), POSITIVE) for name, variance in variances.items()}

    def constant(self, parameter: Parameter) -> str:
        name = self.problem.studies.in_words(parameter.margins[0])
        if is_of_tables(parameter.level):
            return f"within studies, {name} varies no more than chance and the covariates allow"
        return f"tables from one study are no more alike in {name} than those from different ones"

    def headings(self) -> tuple[str, str]:
        return (
            "Heterogeneity (tau: standard deviation of studies, and of tables within them)",
            super().headings()[1],
        )


class MultilevelSampling(LayeredSampling):
    """The information that each study and each table supplies in the two-level model."""

    def strata(self, x: Array, block: str) -> dict[str, Stratum]:
        """Return the strata of a block's information. With ``variance_by``, each covariance is one.

        The linearised observations of a study have the covariance ``V = sum_j V_j``. Stratum ``j``
        supplies the information ``X' V^-1 V_j V^-1 X``, and has ``trace(V^-1 V_j)`` units.
        """
        if VARIANCE not in self.problem.studies.designs or self.variation.shares_effects:
            return super().strata(x, block)
        codes, design = self.problem.studies.codes, self.design(block)
        precision = self.table_precision(x, block)
        total, means, _ = self.within_studies(x, block, design)
        study_variance = np.zeros(len(total))
        study_variance[codes] = self.variation.by_row(x, block, of_tables=False)
        # The share of a study's mean that is left once its predicted effect is subtracted.
        left = 1 / (1 + study_variance * total)
        rest = design - ((1 - left)[:, None] * means)[codes]
        units = (precision > 0) - precision * (study_variance * left)[codes]
        strata = {}
        for level, weight in self.variation.weights(self.problem.matrices).items():
            member = weight * np.ones(len(codes))
            if is_of_tables(level):
                strata[level] = Stratum(member @ units, (rest.T * member * precision) @ rest)
            else:
                study_units = (np.bincount(codes, member) > 0) * (1 - left)
                strata[level] = Stratum(
                    study_units.sum(), (means.T * study_units * total * left) @ means
                )
        return strata


class MultilevelProblem(LayeredProblem):
    """The studies, likelihood and parameters of a two-level model."""

    @cached_property
    def variation(self) -> MultilevelVariation:
        return MultilevelVariation(self)

    @cached_property
    def sampling(self) -> MultilevelSampling:
        return MultilevelSampling(self, self.variation)

    def dependence(self) -> list[str]:
        """Return a caution if studies have replicate tables, which it takes as independent."""
        studies = self.studies
        if (name := self._replicated) is None:
            return []
        groups = studies.study_labels[studies.codes].tolist()
        by_study = (header for header, column in studies.frame.items() if column.tolist() == groups)
        return [
            Message(
                f"Studies have several tables at one value of {name!r}, as when there are several "
                "readers or models. The model takes them as independent replicates of a "
                "difference, so its comparisons are too confident. ",
                Remedy(
                    "Use ",
                    Option("cluster", next(by_study, "study")),
                    " and ",
                    Option("small_sample", True),
                    ".",
                ),
            )
        ]

    @cached_property
    def _replicated(self) -> Hashable | None:
        """The first covariate that varies within studies and has replicate tables, or None."""
        codes = self.studies.codes
        for name, values in covariates(self.studies, self.blocks).items():
            cells = np.column_stack([codes, pd.factorize(values)[0]])
            tables = np.unique(cells, axis=0, return_counts=True)[1]
            if len(tables) > codes.max() + 1 and tables @ tables > _REPLICATED * tables.sum():
                return name
        return None

    def remarks(self, x: Array) -> list[str]:
        """Return the usual notes, and one more if too few studies have several tables."""
        notes, studies = super().remarks(x), self.studies
        further = len(studies) - len(studies.study_labels)
        if len({is_of_tables(p.level) for p in self.extra}) > 1 and further < _FEW_FURTHER_TABLES:
            notes.append(
                f"The studies have only {further} tables beyond their first, so the split of the "
                "heterogeneity between studies and tables is barely determined."
            )
        return notes
