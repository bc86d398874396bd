"""Seeded generators of reviews for the models beyond the source papers."""

from __future__ import annotations

from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..errors import ArgumentError
from .designs import Sampled, check_proportions, correlate, counts_table

_TESTS = np.array(list(ascii_uppercase))


def _coefficients(**blocks: Any) -> dict[str, float]:
    """Those of ``~ test``, from each test's value in each block."""
    return {
        f"{block}_test[T.{_TESTS[i]}]" if i else f"{block}_Intercept": float(
            value - values[0] * bool(i)
        )
        for block, values in blocks.items()
        for i, value in enumerate(values)
    }


def _sizes(rng: np.random.Generator, count: int, *ranges: tuple[int, int]) -> list[Array]:
    return [rng.integers(low, high, count, endpoint=True) for low, high in ranges]


@dataclass(frozen=True)
class MultilevelDesign(Sampled):
    """Studies that each assess some of the tests A, B, and so on, in the same numbers of patients.

    Parameters
    ----------
    n_studies
        The number of studies.
    sensitivity, specificity
        Each test's, in the median study.
    tau, rho, tau_table, rho_table
        The standard deviation and correlation of the studies' effects, and of the tables'.
        ``tau_table`` may have a value for each test.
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
    tau_table: float | tuple[float, ...] = 0.3
    rho_table: float = -0.4
    tests: tuple[int, int] | None = None
    diseased: tuple[int, int] = (20, 120)
    healthy: tuple[int, int] = (50, 400)

    def __post_init__(self) -> None:
        if not 1 <= len(self.sensitivity) == len(self.specificity) <= 26:
            raise ArgumentError(
                "Give one sensitivity and one specificity for each of 1 to 26 tests."
            )
        for sens, spec in zip(self.sensitivity, self.specificity, strict=True):
            check_proportions(sensitivity=sens, specificity=spec)

    @property
    def truth(self) -> dict[str, float]:
        """The coefficients of ``~ test``."""
        return _coefficients(
            sens=special.logit(self.sensitivity), spec=special.logit(self.specificity)
        )

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        count, size = self.n_studies, len(self.sensitivity)
        tests, diseased, healthy = _sizes(
            rng, count, self.tests or (size, size), self.diseased, self.healthy
        )
        study, test = np.nonzero(rng.random((count, size)).argsort(1) < tests[:, None])
        eta = special.logit([self.sensitivity, self.specificity]).T[test]
        eta += self.tau * correlate(rng.standard_normal((count, 2)), self.rho)[study]
        tau_table = np.broadcast_to(self.tau_table, size)[test, None]
        eta += tau_table * correlate(rng.standard_normal((len(study), 2)), self.rho_table)
        n = np.column_stack([diseased, healthy])[study]
        y = rng.binomial(n, special.expit(eta))
        table = counts_table(y[:, 0], n[:, 0], y[:, 1], n[:, 1], test=_TESTS[test])
        return table.assign(study=study + 1)


@dataclass(frozen=True)
class HSROCDesign(Sampled):
    """Separate studies of the tests A, B, and so on, whose curves have one shape.

    Parameters
    ----------
    n_studies
        The number of studies of each test.
    accuracy, threshold
        Each test's.
    shape, tau_accuracy, tau_threshold
        Common to the tests.
    df
        If given, the random effects are t with these degrees of freedom.
    diseased, healthy
        Ranges from which the sizes of the groups are drawn uniformly.
    """

    n_studies: int = 10
    accuracy: tuple[float, ...] = (2.5, 3.2)
    threshold: tuple[float, ...] = (-0.3, 0.0)
    shape: float = 0.3
    tau_accuracy: float = 0.8
    tau_threshold: float = 0.7
    df: float | None = None
    diseased: tuple[int, int] = (20, 120)
    healthy: tuple[int, int] = (50, 400)

    def __post_init__(self) -> None:
        if not 1 <= len(self.accuracy) == len(self.threshold) <= 26:
            raise ArgumentError("Give one accuracy and one threshold for each of 1 to 26 tests.")

    @property
    def truth(self) -> dict[str, float]:
        """The coefficients of ``~ test``."""
        own = _coefficients(accuracy=self.accuracy, threshold=self.threshold)
        return own | {"shape_Intercept": self.shape}

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        test = np.arange(len(self.accuracy)).repeat(self.n_studies)
        size = (2, len(test))
        noise = rng.standard_normal(size) if self.df is None else rng.standard_t(self.df, size)
        accuracy = np.take(self.accuracy, test) + self.tau_accuracy * noise[0]
        threshold = np.take(self.threshold, test) + self.tau_threshold * noise[1]
        sens = special.expit((threshold + accuracy / 2) * np.exp(-self.shape / 2))
        spec = special.expit((accuracy / 2 - threshold) * np.exp(self.shape / 2))
        diseased, healthy = _sizes(rng, len(test), self.diseased, self.healthy)
        tp, tn = rng.binomial(diseased, sens), rng.binomial(healthy, spec)
        return counts_table(tp, diseased, tn, healthy, test=_TESTS[test])


@dataclass(frozen=True)
class ThresholdDesign(Sampled):
    """Studies that report a log-logistic marker at some of a list of thresholds.

    Parameters
    ----------
    n_studies
        The number of studies.
    thresholds, reported
        The list, and the range from which a study's number of them is drawn.
    location, scale
        Of the marker's logarithm in the median study: for the diseased, then the healthy.
    tau, tau_scale, rho
        The standard deviations of the locations and of the log scales, and the correlation within
        each of those pairs.
    df
        If given, the marker's logarithm is t with these degrees of freedom, and not logistic.
    diseased, healthy
        Ranges from which the sizes of the groups are drawn uniformly.
    """

    n_studies: int = 15
    thresholds: tuple[float, ...] = (10, 15, 20, 25, 30, 40, 50, 70)
    reported: tuple[int, int] = (1, 6)
    location: tuple[float, float] = (3.8, 2.7)
    scale: tuple[float, float] = (0.45, 0.4)
    tau: float = 0.3
    tau_scale: float = 0.25
    rho: float = 0.4
    df: float | None = None
    diseased: tuple[int, int] = (30, 150)
    healthy: tuple[int, int] = (50, 400)

    @property
    def truth(self) -> dict[str, float]:
        """The true value of each estimand, by which ``run`` judges the fits."""
        groups = zip(("diseased", "healthy"), self.location, self.scale, strict=True)
        return {
            name: float(value)
            for group, location, scale in groups
            for name, value in (
                (f"{group}_Intercept", location),
                (f"log_scale_{group}", np.log(scale)),
            )
        }

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        count = self.n_studies
        reported, *sizes = _sizes(rng, count, self.reported, self.diseased, self.healthy)
        effects = [correlate(rng.standard_normal((count, 2)), self.rho) for _ in range(2)]
        location, scale = (
            np.array(self.location) + self.tau * effects[0],
            np.array(self.scale) * np.exp(self.tau_scale * effects[1]),
        )
        levels = np.sort(self.thresholds)
        z = (np.log(levels) - location[:, :, None]) / scale[:, :, None]  # study, group, threshold
        below = special.expit(z) if self.df is None else special.stdtr(self.df, z)
        n = np.column_stack(sizes)
        negative = rng.multinomial(n, np.diff(below, prepend=0, append=1)).cumsum(2)
        study, at = np.nonzero(rng.random((count, len(levels))).argsort(1) < reported[:, None])
        (missed, cleared), (diseased, healthy) = negative[study, :, at].T, n[study].T
        table = counts_table(diseased - missed, diseased, cleared, healthy, cutoff=levels[at])
        return table.assign(study=study + 1)


@dataclass(frozen=True)
class LatentClassDesign(Sampled):
    """Cohort studies in which the reference standard errs.

    Parameters
    ----------
    n_studies
        The number of studies.
    prevalence, sensitivity, specificity
        The true ones, in the median study.
    reference
        Its sensitivity and specificity.
    tau_prev, tau, rho
        The standard deviation of prevalence's effects; and that of the index test's, with their
        correlation.
    copied
        The share of patients in whom the index test repeats the reference's result, right or wrong.
        Any such share breaks the model's assumption of independent errors.
    patients
        The range from which a study's size is drawn uniformly.
    """

    n_studies: int = 20
    prevalence: float = 0.35
    sensitivity: float = 0.8
    specificity: float = 0.9
    reference: tuple[float, float] = (0.85, 0.95)
    tau_prev: float = 1.0
    tau: float = 0.5
    rho: float = -0.4
    copied: float = 0.0
    patients: tuple[int, int] = (100, 500)

    @property
    def truth(self) -> dict[str, float]:
        """The true value of each estimand, by which ``run`` judges the fits."""
        sens, spec = (1 - self.copied) * np.array(
            [self.sensitivity, self.specificity]
        ) + self.copied * np.array(self.reference)
        return {
            "prevalence": self.prevalence,
            "sensitivity": float(sens),
            "specificity": float(spec),
        }

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        check_proportions(
            prevalence=self.prevalence, sensitivity=self.sensitivity, specificity=self.specificity
        )
        count = self.n_studies
        prev = special.expit(
            special.logit(self.prevalence) + self.tau_prev * rng.standard_normal(count)
        )
        effects = self.tau * correlate(rng.standard_normal((count, 2)), self.rho)
        sens, spec = special.expit(special.logit([self.sensitivity, self.specificity]) + effects).T
        cells = np.zeros((count, 2, 2))  # study, index result, reference result
        for share, index, reference in (
            (prev, sens, self.reference[0]),
            (1 - prev, 1 - spec, 1 - self.reference[1]),
        ):
            own = (1 - self.copied) * np.column_stack([index, 1 - index])[:, :, None]
            cells += (
                share[:, None, None] * (own + self.copied * np.eye(2)) * [reference, 1 - reference]
            )
        (patients,) = _sizes(rng, count, self.patients)
        tp, fp, fn, tn = rng.multinomial(patients, cells.reshape(count, 4)).T
        return counts_table(tp, tp + fn, tn, fp + tn)
