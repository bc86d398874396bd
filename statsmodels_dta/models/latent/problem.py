"""Residuals and cautions when each patient's true state is unknown."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array, Mask, Value
from ...errors import NotSupportedError
from ...fitting.problem import Curve, PriorUnit, Problem, Sampling, Variation
from ...likelihoods.latent.studies import BLOCKS, LatentClass
from ...messages import BAYES, PROFILE, Call, Message, Option, Remedy
from ...numerics.jet import value_of
from ...numerics.links import Link

#: An interval for the reference's accuracy that is wider than this says little.
_VAGUE = 0.1


@dataclass(frozen=True)
class PartlyCopied(Link):
    """From the predictor of a test's own results, to its accuracy with those that it copies."""

    own: Link
    copied: float
    reference: Value

    def log_probabilities(self, eta: Value) -> tuple[Value, Value]:
        right, wrong = (np.exp(log) * (1 - self.copied) for log in self.own.log_probabilities(eta))
        return (
            np.log(right + self.reference * self.copied),
            np.log(wrong + (1 - self.reference) * self.copied),
        )

    def predictor(self, p: Array) -> Value:
        """An estimated reference is taken as known here."""
        reference = value_of(self.reference)
        return self.own.predictor((p - self.copied * reference) / (1 - self.copied))


class LatentVariation(Variation):
    has_joint_i2 = False


class CopiedCurve(Curve):
    def require_hsroc(self, what: str) -> None:
        raise NotSupportedError(Message(what, " cannot allow for ", Option("copied"), " results."))


class LatentSampling(Sampling):
    problem: "LatentProblem"

    def _pseudo_values(self, x: Array, margin: str) -> tuple[Array, Array]:
        """Each study's own departure from the regression, to first order, and its variance."""
        (effects, pull, information), j = self.problem.likelihood.posterior(x), BLOCKS.index(margin)
        cov = np.linalg.inv(information[:, :3, :3] + 1e-6 * np.eye(3))
        return effects[:, j, 0] + (cov[:, j] * pull[:, :3]).sum(1), cov[:, j, j]

    def link_residuals(self, params: Array, margin: str) -> Array:
        return self._pseudo_values(self.problem.working(params), margin)[0]

    def residuals(self, params: Array, margin: str) -> tuple[Array, Array]:
        values, variance = self._pseudo_values(self.problem.working(params), margin)
        return values, variance + self.variation.tau(
            list(params), margin, self.problem.matrices
        ) ** 2

    def mid_p(self, draws: Array, margin: str, row: int) -> float:
        """There is none, since no count is of the patients' true states."""
        return np.nan

    def precision(self, x: Array, margin: str) -> Array:
        return 1 / self._pseudo_values(x, margin)[1]

    def within_variance(self, params: Array, margin: str, rows: Mask) -> None:
        return None


class LatentProblem(Problem):
    apart = ("ref_sens", "ref_spec")

    likelihood: LatentClass

    pools_df = True

    @cached_property
    def variation(self) -> LatentVariation:
        return LatentVariation(self)

    @cached_property
    def sampling(self) -> LatentSampling:
        return LatentSampling(self, self.variation)

    @cached_property
    def margins(self) -> list[str]:
        return list(BLOCKS[:3])

    @cached_property
    def curve(self) -> Curve:
        return CopiedCurve(self, self.variation) if self.likelihood.copied else super().curve

    def link_at(self, params: Sequence[Value], margin: str) -> Link:
        """If the studies' references differ, that which is copied is the average one."""
        link, likelihood, block = self.link_of(margin), self.likelihood, f"ref_{margin}"
        if not likelihood.copied or block not in self.apart:
            return link
        if likelihood.known is not None:
            reference = likelihood.known.mean(0)[self.apart.index(block)]
        else:
            average = {block: self.matrices[block].mean(0, keepdims=True)}
            reference = np.exp(link.log_probabilities(self.regression(params, block, average))[0])
        return PartlyCopied(link, likelihood.copied, reference)

    def prior_unit(self, block: str) -> PriorUnit:
        """A reference standard is at least a fair test."""
        unit = super().prior_unit(block)
        return unit._replace(proportions=(0.6, 0.999)) if block in self.apart else unit

    def contains(self, other: Problem) -> bool:
        if not isinstance(other, LatentProblem) or not super().contains(other):
            return False
        if self.likelihood.copied != other.likelihood.copied:
            return False
        own, known = self.likelihood.known, other.likelihood.known
        if own is None or known is None:
            return own is None and (known is None or not np.ptp(known, axis=0).any())
        return np.array_equal(np.sort(own, 0), np.sort(known, 0))

    def remarks(self, x: Array) -> list[str]:
        assumed = Message(
            "Given the true state, the index and reference tests are taken to err independently. "
            "If they err together, as two tests of one kind may, both look better than they are. ",
            Remedy("To see how far, assume a share that is ", Option("copied"), ". "),
        )
        if copied := self.likelihood.copied:
            assumed = Message(
                f"This is what the accuracy would be if the index test repeated the reference's "
                f"result in {100 * copied:g}% of patients, and erred independently in the rest. "
                "That share is assumed, and not estimated. The coefficients are of the rest. "
            )
        cohorts = (
            "Every study is taken to be a cohort, and the figures show its own results against "
            "the reference."
        )
        return [Message(assumed, cohorts)]

    def doubts(self, x: Array, cov: Array) -> list[str]:
        likelihood, found = self.likelihood, list[str]()
        held, reference = likelihood.held(x), slice(likelihood.slices[2].stop, likelihood.n_coef)
        for block, span in zip(BLOCKS, likelihood.slices, strict=False):
            if held[span].any():
                name = self.studies.name_of(block)
                name = {
                    "ref_sens": "The reference's sensitivity",
                    "ref_spec": "The reference's specificity",
                }.get(name, f"The true {name}")
                value = "100%" if x[span][held[span]].max() > 0 else "0%"
                where = "" if held[span].all() else " in some studies"
                found.append(
                    Message(
                        f"{name} is estimated at "
                        f"{value}{where}, "
                        "a boundary. It has no Wald interval, and the other intervals take it as "
                        "known; ",
                        PROFILE,
                        " does not.",
                    )
                )
        back = np.linalg.inv(likelihood.to_coef)[reference]
        reach = 2 * np.sqrt(np.abs(np.diag(back @ cov[: self.n_coef, : self.n_coef] @ back.T)))
        ends = likelihood.link.inverse(x[reference] + np.array([[-1], [1]]) * reach)
        if (ends[1] - ends[0] > _VAGUE).any() or held[reference].any():
            found.append(
                Message(
                    "The reference's accuracy is barely determined: it is learned only from how "
                    "prevalence varies between studies. ",
                    Remedy(
                        "If it is known from elsewhere, give it with ",
                        Option("reference"),
                        ", and see what other values would imply with ",
                        Call("bias_analysis()", "a bias analysis"),
                        ".",
                    ),
                    Remedy(" A range for it can be a prior, with ", BAYES, "."),
                )
            )
        return found
