"""Seeded generators of reviews with more to them than one table per study."""

from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from .designs import check_proportions, correlate, counts_table


@dataclass(frozen=True)
class MultilevelDesign:
    """Studies that each assess some of the tests A, B, and so on, in the same numbers of patients.

    Parameters
    ----------
    n_studies
        The number of studies.
    sensitivity, specificity
        Each test's, in the median study.
    tau, rho, tau_table, rho_table
        The standard deviation and correlation of the studies' effects, and of the tables'.
    tests
        The range from which a study's number of tests is drawn; by default it has them all.
    diseased, healthy
        Ranges from which the sizes of the groups are drawn uniformly.
    """

    n_studies: int = 15
    sensitivity: tuple[float, ...] = (0.8, 0.8)
    specificity: tuple[float, ...] = (0.85, 0.85)
    tau: float = 0.6
    rho: float = -0.4
    tau_table: float = 0.3
    rho_table: float = -0.4
    tests: tuple[int, int] | None = None
    diseased: tuple[int, int] = (20, 120)
    healthy: tuple[int, int] = (50, 400)

    def __post_init__(self) -> None:
        if not 1 <= len(self.sensitivity) == len(self.specificity) <= 26:
            raise ValueError("Give one sensitivity and one specificity for each of 1 to 26 tests.")
        for sens, spec in zip(self.sensitivity, self.specificity, strict=True):
            check_proportions(sensitivity=sens, specificity=spec)

    @property
    def _names(self) -> Array:
        return np.array(list(ascii_uppercase[: len(self.sensitivity)]))

    @property
    def truth(self) -> dict[str, float]:
        """The coefficients of ``~ test``."""
        terms = ["Intercept", *(f"test[T.{name}]" for name in self._names[1:])]
        return {
            f"{margin}_{term}": float(logit - logits[0] * (term != "Intercept"))
            for margin, logits in (
                ("sens", special.logit(self.sensitivity)),
                ("spec", special.logit(self.specificity)),
            )
            for term, logit in zip(terms, logits, strict=True)
        }

    def sample(self, seed: Any = None) -> pd.DataFrame:
        rng, count, size = np.random.default_rng(seed), self.n_studies, len(self.sensitivity)
        tests, diseased, healthy = (
            rng.integers(low, high, count, endpoint=True)
            for low, high in (self.tests or (size, size), self.diseased, self.healthy)
        )
        study, test = np.nonzero(rng.random((count, size)).argsort(1) < tests[:, None])
        eta = special.logit([self.sensitivity, self.specificity]).T[test]
        eta += self.tau * correlate(rng.standard_normal((count, 2)), self.rho)[study]
        eta += self.tau_table * correlate(rng.standard_normal((len(study), 2)), self.rho_table)
        n = np.column_stack([diseased, healthy])[study]
        y = rng.binomial(n, special.expit(eta))
        table = counts_table(y[:, 0], n[:, 0], y[:, 1], n[:, 1], test=self._names[test])
        return table.assign(study=study + 1)
