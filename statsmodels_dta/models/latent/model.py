"""An imperfect reference standard: the latent-class model of Liu, Chen and Chu (2015)."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._typing import Array
from ...data import checks, tables
from ...data.designs import Source
from ...data.reference import checked_reference, known_accuracy, whole_cohorts
from ...data.studies import Studies
from ...data.syntax import split_formula
from ...documents.methods import Cite
from ...fitting.problem.criterion import FULL
from ...fitting.problem.problem import Problem
from ...likelihoods.latent.studies import BLOCKS, LatentClass
from ...numerics.links import get_link
from ..bivariate import BivariateGLMM, fixed_effect
from ..shared.base import caller_scope
from ..shared.counts import (
    LINK_FLAG,
    PREVALENCE_FLAGS,
    CountModel,
    refuse_extremes,
    without_prevalence,
)
from ..shared.registry import Flag, number_or_column, register

_LIU = (
    "Liu Y, Chen Y, Chu H. A unification of models for meta-analysis of diagnostic accuracy "
    "studies without a gold standard. Biometrics 2015;71:538-47."
)

#: An interval for the reference's accuracy that is wider than this says little.
_VAGUE = 0.1


class LatentProblem(Problem):
    likelihood: LatentClass

    pools_df = True
    has_joint_i2 = False
    has_reference = True

    @cached_property
    def margins(self) -> list[str]:
        return list(BLOCKS[:3])

    def _pseudo_values(self, x: Array, margin: str) -> tuple[Array, Array]:
        """Each study's own departure from the regression, to first order, and its variance."""
        (effects, pull, information), j = self.likelihood.posterior(x), BLOCKS.index(margin)
        cov = np.linalg.inv(information[:, :3, :3] + 1e-6 * np.eye(3))
        return effects[:, j, 0] + (cov[:, j] * pull[:, :3]).sum(1), cov[:, j, j]

    def link_residuals(self, params: Array, margin: str) -> Array:
        return self._pseudo_values(self.working(params), margin)[0]

    def residuals(self, params: Array, margin: str) -> tuple[Array, Array]:
        values, variance = self._pseudo_values(self.working(params), margin)
        return values, variance + self.tau(list(params), margin, self.matrices) ** 2

    def precision(self, x: Array, margin: str) -> Array:
        return 1 / self._pseudo_values(x, margin)[1]

    def within_variance(self, params: Array, margin: str, rows: Any) -> None:
        return None

    def contains(self, other: Problem) -> bool:
        if not isinstance(other, LatentProblem) or not super().contains(other):
            return False
        own, known = self.likelihood.known, other.likelihood.known
        if own is None or known is None:
            return own is None and (known is None or not np.ptp(known, axis=0).any())
        return np.array_equal(np.sort(own, 0), np.sort(known, 0))

    def remarks(self, x: Array) -> list[str]:
        return [
            "Given the true state, the index and reference tests are taken to err independently. "
            "If they err together, as two tests of one kind may, both look better than they are. "
            "Every study is taken to be a cohort, and the figures show its own results against "
            "the reference."
        ]

    def doubts(self, x: Array, cov: Array) -> list[str]:
        likelihood, found = self.likelihood, []
        held, reference = likelihood.held(x), slice(likelihood.slices[2].stop, likelihood.n_coef)
        for block, span in zip(BLOCKS, likelihood.slices, strict=False):
            if held[span].any():
                name = self.studies.name_of(block)
                name = {
                    "ref_sens": "The reference's sensitivity",
                    "ref_spec": "The reference's specificity",
                }.get(name, f"The true {name}")
                found.append(
                    f"{name} is estimated at {'100%' if x[span][held[span]].max() > 0 else '0%'}"
                    f"{' in some studies' * (not held[span].all())}, a boundary. It has no Wald "
                    "interval, and the other intervals take it as known; "
                    "conf_int(method='profile') does not."
                )
        back = np.linalg.inv(likelihood.to_coef)[reference]
        reach = 2 * np.sqrt(np.abs(np.diag(back @ cov[: self.n_coef, : self.n_coef] @ back.T)))
        ends = likelihood.link.inverse(x[reference] + np.array([[-1], [1]]) * reach)
        if (ends[1] - ends[0] > _VAGUE).any() or held[reference].any():
            found.append(
                "The reference's accuracy is barely determined: it is learned only from how "
                "prevalence varies between studies. If it is known from elsewhere, give it with "
                "reference=, and see what other values would imply with bias_analysis()."
            )
        return found


@register("latent-class")
class LatentClassGLMM(CountModel):
    """The accuracy of an index test against the true state, when the reference standard errs.

    It needs cohort studies, and takes the two tests to err independently.

    Parameters
    ----------
    endog
        A row per study and the columns tp, fp, fn, tn, against the reference.
    exog
        Covariates of prevalence and the index test, with any intercept.
    exog_prev, exog_sens, exog_spec, exog_reference
        The own covariates of each.
    reference
        Its sensitivity and specificity, as two numbers or two column names; or None to estimate.
    design
        A column that marks case-control studies, which are refused; by default, one named design.
    link
        "logit", "probit" or "cloglog".
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    """

    _flags = (
        CountModel._flags
        | LINK_FLAG
        | PREVALENCE_FLAGS
        | {
            "reference": Flag(
                "its known sensitivity and specificity, or their columns (default: estimated)",
                (),
                "VALUE",
                number_or_column,
                tuple,
            ),
            "reference_formula": Flag("covariates of the reference's accuracy", metavar="FORMULA"),
        }
    )
    _data_keywords = ("study",)

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_prev: Any = None,
        exog_sens: Any = None,
        exog_spec: Any = None,
        exog_reference: Any = None,
        reference: Any = None,
        design: Any = None,
        link: Any = "logit",
        study: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        link, reference, studies = get_link(link), checked_reference(reference), endog
        if not isinstance(endog, Studies):
            own = [exog if x is None else x for x in (exog_prev, exog_sens, exog_spec)]
            blocks = self._blocks(own, exog_reference, reference, exog_reference is not None)
            studies = tables.from_arrays(
                endog, blocks, design="cohort", study=study, missing=missing
            )
        studies = whole_cohorts(studies, design, missing)
        refuse_extremes(studies, "error of the reference")
        checks.check_enough(studies, True, "BivariateGLMM with cov_struct='fixed'")
        for block in studies.blocks:
            checks.check_rank(studies, block)
        matrices = [studies.designs[block].matrix for block in studies.blocks]
        likelihood = LatentClass(
            matrices, studies.endog, known_accuracy(studies.frame, studies.labels, reference), link
        )
        title = f"Latent-class GLMM, reference {'estimated' if reference is None else 'known'}"
        options = {"reference": reference, "link": link.name}
        super().__init__(
            LatentProblem(studies, likelihood, likelihood.extra, FULL, link), options, title
        )

    @staticmethod
    def _blocks(own: list[Any], of_reference: Any, reference: Any, given: bool) -> dict[str, Any]:
        if given and reference is not None:
            raise ValueError(
                "A known reference= has no covariates; give its values by study, in two columns."
            )
        return dict(zip(BLOCKS, own + [of_reference] * 2 * (reference is None), strict=False))

    @classmethod
    def from_formula(  # type: ignore[override]
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        prev_formula: str | None = None,
        sens_formula: str | None = None,
        spec_formula: str | None = None,
        reference_formula: str = "~ 1",
        eval_env: Any = 0,
        **options: Any,
    ) -> "LatentClassGLMM":
        """Build the model from a formula, which serves prevalence and the index test, and a table.

        ``reference_formula`` serves studies that used different references. The other keywords are
        those of the class.
        """
        given = split_formula(reference_formula)[1] != "1"
        own = cls._blocks(
            [prev_formula, sens_formula, spec_formula],
            reference_formula,
            options.get("reference"),
            given,
        )
        found = {"design": "cohort", "missing": options.get("missing", "drop")}
        return cls._from_formulas(
            formula, own, data, subset, caller_scope(eval_env), options, **found
        )

    def _with_reference(self, reference: Any) -> Problem:
        """The same model, with a reference of this accuracy, or of one that is estimated."""
        studies, designs = self.studies, {name: self.studies.designs[name] for name in BLOCKS[:3]}
        if reference is None:
            constant = Source().build(studies.frame, np.ones(len(studies), bool), studies.labels)
            designs |= dict.fromkeys(BLOCKS[3:], constant)
        return LatentClassGLMM(
            replace(studies, designs=designs), **self.options | {"reference": reference}
        ).problem

    def _naive(self) -> Any:
        return BivariateGLMM(without_prevalence(self.studies), link=self.options["link"])

    def _describe(self, cite: Cite) -> list[str]:
        reference = self.options["reference"]
        how = "estimated"
        if reference is not None:
            how = " and ".join(
                f"those in column {v}" if isinstance(v, str) else f"{100 * v:g}%" for v in reference
            )
            how = f"taken as {how}"
        return [
            f"We fitted the latent-class model {cite(_LIU)}, with a {self.options['link']} link, "
            "normal effects on the true prevalence and correlated ones on the index test, by "
            "maximum likelihood with adaptive Gauss-Hermite quadrature.",
            f"The reference's sensitivity and specificity were {how}, and the two tests were taken "
            "to err independently.",
        ]

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        description, model, reduced, options = fixed_effect(studies, self.options["link"])
        return [(f"{description}, with the reference taken as perfect", model, reduced, options)]
