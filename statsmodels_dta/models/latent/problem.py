"""Residuals and cautions when each patient's true state is unknown.

The *margins* are the true prevalence, and the index test's sensitivity and specificity. Each has a
*block* of coefficients, and an estimated reference standard has two more. ``copied`` is the share
of patients in whom the index test repeats the reference's result.

``params`` holds the parameters as they are reported, and ``x`` the *working* parameters, in which
the likelihood is maximised.
"""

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

#: An interval for the reference's accuracy that is wider than ten points says little.
_VAGUE = 0.1


@dataclass(frozen=True)
class PartlyCopied(Link):
    """The link from the predictor of a test's uncopied results to the accuracy of all its results.

    That accuracy is ``(1 - copied) p + copied reference``, where ``p`` is the accuracy of the
    uncopied results.
    """

    #: The link of the results that are not copied.
    uncopied: Link
    #: The share of results that are copied.
    copied: float
    #: The reference's sensitivity or specificity, whichever this link is for.
    reference: Value

    def log_probabilities(self, eta: Value) -> tuple[Value, Value]:
        """Return the logs of the chances that any result, copied or not, is right and is wrong."""
        right, wrong = (
            np.exp(log) * (1 - self.copied) for log in self.uncopied.log_probabilities(eta)
        )
        return (
            np.log(right + self.reference * self.copied),
            np.log(wrong + (1 - self.reference) * self.copied),
        )

    def predictor(self, p: Array) -> Value:
        """Return the predictor at which the accuracy of all results is ``p``.

        An estimated reference is taken as known here.
        """
        reference = value_of(self.reference)
        return self.uncopied.predictor((p - self.copied * reference) / (1 - self.copied))


class LatentVariation(Variation):
    """The normal random effects of the three margins, which have no bivariate I-squared."""

    has_joint_i2 = False


class CopiedCurve(Curve):
    """The summary curve of a test that copies some results, which has no HSROC parameters."""

    def require_hsroc(self, what: str) -> None:
        raise NotSupportedError(Message(what, " cannot allow for ", Option("copied"), " results."))


class LatentSampling(Sampling):
    """What each study's table says about its true prevalence, sensitivity and specificity."""

    problem: "LatentProblem"

    def _pseudo_values(self, x: Array, margin: str) -> tuple[Array, Array]:
        """Return each study's departure from a margin's regression, and its sampling variance.

        No count shows the departure directly. It is estimated without shrinkage, by one step of
        Fisher's scoring from the study's predicted random effects.
        """
        (effects, gradient, information), j = (
            self.problem.likelihood.posterior(x),
            BLOCKS.index(margin),
        )
        cov = np.linalg.inv(information[:, :3, :3] + 1e-6 * np.eye(3))
        return effects[:, j, 0] + (cov[:, j] * gradient[:, :3]).sum(1), cov[:, j, j]

    def link_residuals(self, params: Array, margin: str) -> Array:
        return self._pseudo_values(self.problem.working(params), margin)[0]

    def residuals(self, params: Array, margin: str) -> tuple[Array, Array]:
        values, variance = self._pseudo_values(self.problem.working(params), margin)
        return values, variance + self.variation.tau(
            list(params), margin, self.problem.matrices
        ) ** 2

    def mid_p(self, draws: Array, margin: str, row: int) -> float:
        """Return NaN, since no count is of the patients' true states."""
        return np.nan

    def precision(self, x: Array, margin: str) -> Array:
        return 1 / self._pseudo_values(x, margin)[1]

    def within_variance(self, params: Array, margin: str, rows: Mask) -> None:
        """Return None, since this model has no I-squared."""
        return None


class LatentProblem(Problem):
    """The studies, likelihood and parameters of a latent-class model."""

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
        """Return the link from a margin's predictor to its accuracy, including any copied results.

        If the studies' references differ, the results are copied from the average reference.
        """
        link, likelihood, block = self.link_of(margin), self.likelihood, f"ref_{margin}"
        if not likelihood.copied or block not in self.apart:
            return link
        if likelihood.known_reference is not None:
            reference = likelihood.known_reference.mean(0)[self.apart.index(block)]
        else:
            average = {block: self.matrices[block].mean(0, keepdims=True)}
            reference = np.exp(link.log_probabilities(self.regression(params, block, average))[0])
        return PartlyCopied(link, likelihood.copied, reference)

    def prior_unit(self, block: str) -> PriorUnit:
        """Return the usual default priors, but take a reference to be a fair test at least."""
        unit = super().prior_unit(block)
        return unit._replace(proportions=(0.6, 0.999)) if block in self.apart else unit

    def contains(self, other: Problem) -> bool:
        """Return whether ``other`` is a special case of this model, with the same share copied.

        An estimated reference contains a known one that is the same in every study. A known
        reference contains only the same known values.
        """
        if not isinstance(other, LatentProblem) or not super().contains(other):
            return False
        if self.likelihood.copied != other.likelihood.copied:
            return False
        this_reference, other_reference = (
            self.likelihood.known_reference,
            other.likelihood.known_reference,
        )
        if this_reference is None or other_reference is None:
            return this_reference is None and (
                other_reference is None or not np.ptp(other_reference, axis=0).any()
            )
        return np.array_equal(np.sort(this_reference, 0), np.sort(other_reference, 0))

    def remarks(self, x: Array) -> list[str]:
        """Return the note on what is assumed of the two tests' errors, and of the designs."""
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
        """Return a caution for each block at 0% or 100%, and one for a poorly known reference."""
        likelihood, messages = self.likelihood, list[str]()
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
                messages.append(
                    Message(
                        f"{name} is estimated at "
                        f"{value}{where}, "
                        "a boundary. It has no Wald interval, and the other intervals take it as "
                        "known; ",
                        PROFILE,
                        " does not.",
                    )
                )
        to_working = np.linalg.inv(likelihood.to_coef)[reference]
        half_width = 2 * np.sqrt(
            np.abs(np.diag(to_working @ cov[: self.n_coef, : self.n_coef] @ to_working.T))
        )
        ends = likelihood.link.inverse(x[reference] + np.array([[-1], [1]]) * half_width)
        if (ends[1] - ends[0] > _VAGUE).any() or held[reference].any():
            messages.append(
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
        return messages
