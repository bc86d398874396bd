"""Generate reviews from a seed, for the multilevel, HSROC, threshold and latent class models.

Each *design* has ``sample(seed)``, which gives a table of studies, and ``truth``, which maps the
name of each quantity to be estimated to its true value.
"""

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

#: The names of the simulated tests, which are the letters A to Z.
_TESTS = np.array(list(ascii_uppercase))


def _coefficients(**blocks: Any) -> dict[str, float]:
    """Return the true coefficients of the formula ``~ test``, by their names in ``params``.

    Each keyword names a block of coefficients, such as ``sens``, and gives each test's value on the
    link scale. Test A is the reference.
    """
    coefficients = {}
    for block, (first, *others) in blocks.items():
        coefficients[f"{block}_Intercept"] = float(first)
        for i, value in enumerate(others, 1):
            coefficients[f"{block}_test[T.{_TESTS[i]}]"] = float(value - first)
    return coefficients


def _sizes(rng: np.random.Generator, count: int, *ranges: tuple[int, int]) -> list[Array]:
    """Return ``count`` uniform whole numbers from each of ``ranges``, whose ends are included."""
    return [rng.integers(low, high, count, endpoint=True) for low, high in ranges]


@dataclass(frozen=True)
class MultilevelDesign(Sampled):
    """Studies that each assess some of the tests A, B, and so on, in the same numbers of patients.

    Parameters
    ----------
    n_studies
        The number of studies.
    sensitivity, specificity
        Their values for each test, in the median study.
    tau, rho, tau_table, rho_table
        The standard deviation and correlation of the studies' random effects, and then those of
        the tables' random effects. ``tau_table`` may have a value for each test.
    tests
        The range from which a study's number of tests is drawn; by default it has every test.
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
        if not 1 <= len(self.sensitivity) == len(self.specificity) <= len(_TESTS):
            raise ArgumentError(
                "Give one sensitivity and one specificity for each of 1 to 26 tests."
            )
        for sens, spec in zip(self.sensitivity, self.specificity, strict=True):
            check_proportions(sensitivity=sens, specificity=spec)

    @property
    def truth(self) -> dict[str, float]:
        """The true coefficients of ``~ test``, by which ``run`` judges the fits."""
        return _coefficients(
            sens=special.logit(self.sensitivity), spec=special.logit(self.specificity)
        )

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        """Return a row for each study and each test that it assessed, named in the column
        "test".
        """
        count, size = self.n_studies, len(self.sensitivity)
        tests, diseased, healthy = _sizes(
            rng, count, self.tests or (size, size), self.diseased, self.healthy
        )
        # Each study gets a random subset of the tests, of the size that was drawn for it.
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
        The mean of each of these HSROC parameters, for each test.
    shape, tau_accuracy, tau_threshold
        The curves' shape, and the standard deviations between studies. The tests share them.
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
        if not 1 <= len(self.accuracy) == len(self.threshold) <= len(_TESTS):
            raise ArgumentError("Give one accuracy and one threshold for each of 1 to 26 tests.")

    @property
    def truth(self) -> dict[str, float]:
        """The true coefficients of ``~ test`` and the shape, by which ``run`` judges the fits."""
        coefficients = _coefficients(accuracy=self.accuracy, threshold=self.threshold)
        return coefficients | {"shape_Intercept": self.shape}

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        """Return a row for each study, with its one test in the column "test"."""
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
        The list of thresholds, and the range from which the number that a study reports is drawn.
    location, scale
        The location and scale of the marker's logarithm in the median study. Each has a value for
        the diseased, and then a value for the healthy.
    tau, tau_scale, rho
        The standard deviations of the locations and of the log scales, and the correlation
        between the diseased and the healthy in each of the two.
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
        """The true location and log scale of each group, under the model's names for them.

        A simulation study compares the fitted parameters with these.
        """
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
        """Return a row for each study and each threshold that it reports, in the column
        "cutoff".
        """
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
        # Patients fall between successive thresholds, so the sums count those below each threshold.
        negative = rng.multinomial(n, np.diff(below, prepend=0, append=1)).cumsum(2)
        # Each study reports a random subset of the thresholds.
        study, at = np.nonzero(rng.random((count, len(levels))).argsort(1) < reported[:, None])
        (fn, tn), (diseased, healthy) = negative[study, :, at].T, n[study].T
        table = counts_table(diseased - fn, diseased, tn, healthy, cutoff=levels[at])
        return table.assign(study=study + 1)


@dataclass(frozen=True)
class LatentClassDesign(Sampled):
    """Cohort studies in which the reference standard errs.

    Parameters
    ----------
    n_studies
        The number of studies.
    prevalence, sensitivity, specificity
        Their true values in the median study.
    reference
        The reference standard's sensitivity and specificity.
    tau_prev, tau, rho
        The standard deviation of the random effects on prevalence; the standard deviation of those
        on the index test's sensitivity and specificity; and the correlation of those last two.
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
        """Return a row for each study, whose cells set the index test against the imperfect
        reference.
        """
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
        # For the diseased and then the healthy: their share, and each test's chance of a positive.
        for share, index, reference in (
            (prev, sens, self.reference[0]),
            (1 - prev, 1 - spec, 1 - self.reference[1]),
        ):
            independent = (1 - self.copied) * np.column_stack([index, 1 - index])[:, :, None]
            cells += (
                share[:, None, None]
                * (independent + self.copied * np.eye(2))
                * [reference, 1 - reference]
            )
        (patients,) = _sizes(rng, count, self.patients)
        tp, fp, fn, tn = rng.multinomial(patients, cells.reshape(count, 4)).T
        return counts_table(tp, tp + fn, tn, fp + tn)
