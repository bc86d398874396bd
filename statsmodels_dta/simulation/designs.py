"""Generate reviews from a seed, after the simulation studies of the models' source papers.

A *design* has ``sample(seed)``, which gives a table of studies, and ``truth``, which maps each
estimand to its true value. An *estimand* is a row of ``accuracy()`` or a ``t_test`` expression. A
*margin* is prevalence, sensitivity or specificity.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

from .._typing import Array, Numbers, Seed
from ..errors import ArgumentError, check_choice
from ..likelihoods.between import cholesky
from ..likelihoods.copula.families import COPULAS


def counts_table(
    tp: Array, diseased: Array, tn: Array, healthy: Array, **more: object
) -> pd.DataFrame:
    """Return a table of numbered studies with their four cells, and with ``more`` as further
    columns.
    """
    cells = {"tp": tp, "fp": healthy - tn, "fn": diseased - tp, "tn": tn}
    return pd.DataFrame({"study": np.arange(1, len(tp) + 1), **cells, **more})


def correlate(normals: Array, rho: Numbers) -> Array:
    """Return the independent standard ``normals`` transformed to have the correlations ``rho``.

    ``normals`` has a column for each variable. ``rho`` is in the order (1, 2), (1, 3), (2, 3).
    """
    corr = np.zeros((normals.shape[1],) * 2)
    corr[np.triu_indices_from(corr, 1)] = rho
    return normals @ np.array(cholesky(np.eye(len(corr)) + corr + corr.T), float).T


def check_proportions(**values: float) -> None:
    """Raise ArgumentError, naming the keyword, if a value is not strictly between 0 and 1."""
    for name, value in values.items():
        if not 0 < value < 1:
            raise ArgumentError(f"{name}={value!r} must lie between 0 and 1.")


class Sampled(ABC):
    """The base class of the designs, which turns a seed into a simulated review."""

    @abstractmethod
    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        """Return the table of one simulated review, drawn with ``rng``."""

    def sample(self, seed: Seed = None) -> pd.DataFrame:
        """Draw one review.

        Parameters
        ----------
        seed
            An integer or a generator, for repeatable draws.

        Returns
        -------
        DataFrame
            The review's table of studies.
        """
        return self._draw(np.random.default_rng(seed))


@dataclass(frozen=True)
class HybridDesign(Sampled):
    """Chen's design: case-control and cohort studies with correlated random effects on logits.

    Parameters
    ----------
    n_studies, cohort_share
        The number of studies, and the share of them that are cohort studies.
    prevalence, sensitivity, specificity
        Their values in the median study, with any covariates at zero.
    tau
        The scale of the random effects: one number, or one for each of those three proportions.
    rho
        The random effects' correlations, for (prevalence, sensitivity), (prevalence, specificity)
        and (sensitivity, specificity).
    other_rho
        If given, the correlations in every second study.
    df
        If given, the random effects are multivariate t with these degrees of freedom.
    slopes
        If given, the coefficients of a 0/1 covariate ``x1`` and a uniform covariate ``x2``, for
        each of the three proportions.
    diseased, healthy, cohort_size
        Ranges from which the sizes of case-control groups and of cohorts are drawn uniformly.
    icc
        If given, the design is that of the trivariate copula. The studies' probabilities follow
        beta distributions with this intraclass correlation, one number or one per margin, in place
        of ``tau``. The three proportions are then means, and ``rho`` is that of Gauss's copula.
    """

    n_studies: int = 30
    cohort_share: float = 0.5
    prevalence: float = 0.2
    sensitivity: float = 0.9
    specificity: float = 0.9
    tau: float | tuple[float, float, float] = 1.0
    rho: tuple[float, float, float] = (0.0, 0.0, 0.0)
    other_rho: tuple[float, float, float] | None = None
    df: float | None = None
    slopes: tuple[tuple[float, float], tuple[float, float], tuple[float, float]] | None = None
    diseased: tuple[int, int] = (10, 100)
    healthy: tuple[int, int] = (10, 124)
    cohort_size: tuple[int, int] = (20, 220)
    icc: float | tuple[float, float, float] | None = None

    def __post_init__(self) -> None:
        check_proportions(
            prevalence=self.prevalence, sensitivity=self.sensitivity, specificity=self.specificity
        )
        if self.icc is not None:
            for icc in np.atleast_1d(self.icc).tolist():
                check_proportions(icc=icc)

    @property
    def _intercepts(self) -> Array:
        """The logits of prevalence, sensitivity and specificity in the median study."""
        return special.logit([self.prevalence, self.sensitivity, self.specificity])

    @property
    def truth(self) -> dict[str, float]:
        """The true value of each estimand, by which ``run`` judges the fits."""
        if self.slopes is not None:
            values = np.column_stack([self._intercepts, self.slopes]).ravel().tolist()
            names = [
                f"{m}_{x}" for m in ("prev", "sens", "spec") for x in ("Intercept", "x1", "x2")
            ]
            return dict(zip(names, values, strict=True))
        prev, sens, spec = self.prevalence, self.sensitivity, self.specificity
        return {
            "prevalence": prev,
            "sensitivity": sens,
            "specificity": spec,
            "ppv": prev * sens / (prev * sens + (1 - prev) * (1 - spec)),
            "npv": (1 - prev) * spec / ((1 - prev) * spec + prev * (1 - sens)),
        }

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        """Return a table of case-control and then cohort studies, with the column "design"."""
        count = self.n_studies
        normals = rng.standard_normal((count, 3))
        effects = correlate(normals, self.rho)
        if self.other_rho is not None:
            effects[1::2] = correlate(normals[1::2], self.other_rho)
        if self.df is not None:
            effects /= np.sqrt(rng.chisquare(self.df, (count, 1)) / self.df)
        eta, covariates = np.tile(self._intercepts, (count, 1)), {}
        if self.slopes is not None:
            covariates = {"x1": rng.integers(0, 2, count), "x2": rng.random(count)}
            eta += np.column_stack(list(covariates.values())) @ np.transpose(self.slopes)
        if self.icc is None:
            prev, sens, spec = special.expit(eta + effects * self.tau).T
        else:
            mean, precision = special.expit(eta), 1 / np.asarray(self.icc) - 1
            shapes = mean * precision, (1 - mean) * precision
            prev, sens, spec = special.betaincinv(*shapes, special.ndtr(effects)).T
        diseased, healthy, size = (
            rng.integers(low, high, count, endpoint=True)
            for low, high in (self.diseased, self.healthy, self.cohort_size)
        )
        cohort = np.arange(count) >= count - round(count * self.cohort_share)
        diseased = np.where(cohort, rng.binomial(size, prev), diseased)
        healthy = np.where(cohort, size - diseased, healthy)
        design = np.where(cohort, "cohort", "case-control")
        return counts_table(
            rng.binomial(diseased, sens),
            diseased,
            rng.binomial(healthy, spec),
            healthy,
            design=design,
            **covariates,
        )


@dataclass(frozen=True)
class CopulaDesign(Sampled):
    """Kuss's design: equal groups, with beta margins and a copula, or with logit-normal margins.

    Parameters
    ----------
    model
        "gauss", "plackett", "clayton" or "frank"; or "standard" for the bivariate GLMM.
    n_studies, group_size
        The number of studies, and of patients in each of a study's two groups.
    sensitivity, specificity
        Their means for a copula, and their medians for the standard model.
    variance
        The variance between studies. It is that of the probabilities for a copula (0.01 by
        default), and that of the logits for the standard model (0.15 by default).
    correlation
        The correlation of sensitivity and specificity. It is Pearson's for "gauss" and "standard",
        and Spearman's for the other copulas.
    counts
        "binomial" draws the counts at random. "rounded" takes the group size times the
        probability, as Kuss did.
    """

    model: str = "gauss"
    n_studies: int = 10
    group_size: int = 100
    sensitivity: float = 0.7
    specificity: float = 0.7
    variance: float | None = None
    correlation: float = 0.0
    counts: str = "binomial"

    def __post_init__(self) -> None:
        check_choice("model", self.model, ["standard", *(name for name, c in COPULAS.items() if c)])
        check_choice("counts", self.counts, ("binomial", "rounded"))
        check_proportions(sensitivity=self.sensitivity, specificity=self.specificity)
        limit = min(p * (1 - p) for p in self.truth.values())
        if self.model != "standard" and not 0 < self._variance < limit:
            raise ArgumentError(f"With these means, a beta variance lies between 0 and {limit:g}.")

    @property
    def truth(self) -> dict[str, float]:
        """The true value of each estimand, by which ``run`` judges the fits."""
        return {"sensitivity": self.sensitivity, "specificity": self.specificity}

    @property
    def _variance(self) -> float:
        """The variance between studies, with the model's default filled in."""
        default = 0.15 if self.model == "standard" else 0.01
        return default if self.variance is None else self.variance

    @cached_property
    def theta(self) -> float:
        """The copula parameter that gives ``correlation``."""
        copula = COPULAS.get(self.model)
        if copula is None or self.model == "gauss":
            return self.correlation

        def excess(working: float) -> float:
            with np.errstate(all="ignore"):
                return copula.rank_correlations(copula.working.back(working))[1] - self.correlation

        return float(
            copula.working.back(
                optimize.brentq(excess, *copula.limits) if self.correlation else 0.0
            )
        )

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        """Return a table of studies whose two probabilities are joined as ``model`` says."""
        means = np.array([self.sensitivity, self.specificity])
        if (copula := COPULAS.get(self.model)) is None:
            effects = correlate(rng.standard_normal((self.n_studies, 2)), self.correlation)
            p = special.expit(special.logit(means) + np.sqrt(self._variance) * effects)
        else:
            u, w = rng.random((2, self.n_studies))
            uniforms = np.column_stack([u, copula.conditional_quantile(w, u, self.theta)])
            precision = means * (1 - means) / self._variance - 1
            p = special.betaincinv(means * precision, (1 - means) * precision, uniforms)
        size = np.full(self.n_studies, self.group_size)
        y = (
            rng.binomial(self.group_size, p)
            if self.counts == "binomial"
            else np.rint(self.group_size * p).astype(int)
        )
        return counts_table(y[:, 0], size, y[:, 1], size)


@dataclass(frozen=True)
class EffectSizeDesign(Sampled):
    """The pseudo-REML paper's design: two normal effect sizes, ``y1`` and ``y2``, per study.

    Standard errors ``s1`` and ``s2`` are absolute values of a normal variable with mean 0.25 and
    variance 0.5, so the median within-study variance is about 0.25.

    Parameters
    ----------
    n_studies, means
        The number of studies, and the two true effects.
    tau2, between_corr
        The between-study variance of each outcome, and their correlation.
    within_corr
        The correlation within a study: a number, or a range to draw from uniformly. The table has
        it in the column ``within_corr``.
    """

    n_studies: int = 5
    means: tuple[float, float] = (0.0, 2.0)
    tau2: float = 0.25
    between_corr: float = 0.0
    within_corr: float | tuple[float, float] = 0.0

    @property
    def truth(self) -> dict[str, float]:
        """The true value of each estimand, by which ``run`` judges the fits."""
        first, second = self.means
        return {
            "y1_Intercept": first,
            "y2_Intercept": second,
            "y1_Intercept - y2_Intercept": first - second,
        }

    def _draw(self, rng: np.random.Generator) -> pd.DataFrame:
        """Return a table of two effect sizes for each study, with their errors and correlation."""
        count = self.n_studies
        se = np.abs(rng.normal(0.25, np.sqrt(0.5), (count, 2)))
        low, high = np.broadcast_to(self.within_corr, 2)
        corr = rng.uniform(low, high, count)
        errors = rng.standard_normal((count, 2))
        errors[:, 1] = corr * errors[:, 0] + np.sqrt(1 - corr**2) * errors[:, 1]
        effects = np.sqrt(self.tau2) * correlate(rng.standard_normal((count, 2)), self.between_corr)
        y = self.means + effects + se * errors
        columns = {
            "y1": y[:, 0],
            "s1": se[:, 0],
            "y2": y[:, 1],
            "s2": se[:, 1],
            "within_corr": corr,
        }
        return pd.DataFrame({"study": np.arange(1, count + 1), **columns})
