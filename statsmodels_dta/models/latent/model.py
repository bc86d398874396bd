"""An imperfect reference standard: the latent-class model of Liu, Chen and Chu (2015).

The model is given under "LatentClassGLMM" in ``docs/latent.md``. A *block* is the set of
coefficients of one regression. The blocks are those of prevalence, of the index test's sensitivity
and specificity, and of the reference's two if they are estimated. A *fallback* is a simpler model,
which is tried when a subgroup has too few studies for this one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..._docstrings import formula_docstring
from ..._typing import Column, Covariates, KnownAccuracy, LinkChoice, Missing, Scope, Subset, Table
from ...data import checks, tables
from ...data.designs import Source
from ...data.reference import checked_reference, known_accuracy, whole_cohorts
from ...data.studies import Studies
from ...data.syntax import split_formula
from ...documents.citations import LIU, Cite
from ...errors import ArgumentError
from ...fitting.problem.criterion import FULL
from ...flags import Flag, number_or_column
from ...likelihoods.latent.studies import BLOCKS, LatentClass
from ...messages import Message, Model, Option
from ...numerics.links import get_link
from ..bivariate import BivariateGLMM, fixed_effect
from ..shared.base import Fallback, caller_scope
from ..shared.counts import (
    LINK_FLAG,
    PREVALENCE_FLAGS,
    CountModel,
    fitted_by,
    refuse_extremes,
    without_prevalence,
)
from ..shared.registry import register
from .answers import ReferenceAnswers
from .problem import LatentProblem

#: One block's covariates, as a table or as a formula.
Regressors = TypeVar("Regressors")


@register("latent-class")
class LatentClassGLMM(ReferenceAnswers, CountModel):
    """The accuracy of an index test against the true state, when the reference standard errs.

    It needs cohort studies, and takes the two tests to err independently, but for ``copied``.

    Parameters
    ----------
    endog
        A row per study and the columns tp, fp, fn, tn, against the reference.
    exog
        Covariates of prevalence and the index test, with any intercept.
    exog_prev, exog_sens, exog_spec, exog_reference
        The covariates of prevalence, sensitivity, specificity or the reference alone.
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
    copied
        The share of patients in whom the index test is assumed to repeat the reference's result.
        The parameters then describe its own results, and the accuracy all of them.

    Examples
    --------
    >>> data = dta.simulation.LatentClassDesign().sample(1)
    >>> results = dta.LatentClassGLMM(data, reference=(0.85, 0.95)).fit()
    >>> results.accuracy()["estimate"].round(2).head(2).to_dict()
    {'sensitivity': 0.79, 'specificity': 0.9}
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
            "copied": Flag("the assumed share of results that repeat the reference's", type=float),
            "reference_formula": Flag("covariates of the reference's accuracy", metavar="FORMULA"),
        }
    )

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        exog_prev: Covariates | None = None,
        exog_sens: Covariates | None = None,
        exog_spec: Covariates | None = None,
        exog_reference: Covariates | None = None,
        reference: KnownAccuracy | None = None,
        design: Column | None = None,
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        copied: float = 0.0,
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        if not isinstance(copied, int | float) or not 0 <= copied < 1:
            raise ArgumentError(
                Message(Option("copied", copied), " must be a share from 0, below 1.")
            )
        link_function, reference = get_link(link), checked_reference(reference)
        if isinstance(endog, Studies):
            studies = endog
        else:
            given = {"prev": exog_prev, "sens": exog_sens, "spec": exog_spec}
            of_index_test = list(tables.own_or_shared(exog, given).values())
            blocks = self._blocks(
                of_index_test, exog_reference, reference, exog_reference is not None
            )
            layout = tables.Layout(study, missing, with_prevalence=True, design="cohort")
            studies = tables.from_arrays(endog, blocks, layout)
        studies = whole_cohorts(studies, design, missing)
        refuse_extremes(studies, "error of the reference")
        too_few = checks.check_enough(
            studies, True, Message(Model("BivariateGLMM", Option("cov_struct", "fixed")))
        )
        for block in studies.blocks:
            checks.check_rank(studies, block)
        matrices = [studies.designs[block].matrix for block in studies.blocks]
        likelihood = LatentClass(
            matrices,
            studies.endog,
            known_accuracy(studies.frame, studies.labels, reference),
            link_function,
            copied,
        )
        title = f"Latent-class GLMM, reference {'estimated' if reference is None else 'known'}"
        options: dict[str, object] = {"reference": reference, "link": link_function.name}
        if copied:
            title, options["copied"] = f"{title}, if {100 * copied:g}% is copied", float(copied)
        self._known_reference = reference
        super().__init__(
            LatentProblem(
                studies, likelihood, likelihood.extra, FULL, link_function, too_few=too_few
            ),
            options,
            title,
        )

    @classmethod
    @formula_docstring(
        "prevalence and the index test",
        reference_formula="Covariates of the reference, for studies that used different ones.",
    )
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        prev_formula: str | None = None,
        sens_formula: str | None = None,
        spec_formula: str | None = None,
        reference_formula: str = "~ 1",
        reference: KnownAccuracy | None = None,
        design: Column | None = None,
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        eval_env: Scope = 0,
        copied: float = 0.0,
        **unknown: object,
    ) -> LatentClassGLMM:
        cls._refuse_in_formula(unknown)
        reference_has_covariates = split_formula(reference_formula)[1] != "1"
        block_formulas = cls._blocks(
            [prev_formula, sens_formula, spec_formula],
            reference_formula,
            reference,
            reference_has_covariates,
        )
        layout = tables.Layout(study, missing, subset, with_prevalence=True, design="cohort")
        studies = tables.from_formula(formula, block_formulas, data, caller_scope(eval_env), layout)
        options = {"reference": reference, "design": design, "link": link, "missing": missing}
        return cls._of(studies, options | {"copied": copied} | unknown)._from(formula)

    @staticmethod
    def _blocks(
        covariates: list[Regressors],
        of_reference: Regressors,
        reference: KnownAccuracy | None,
        reference_has_covariates: bool,
    ) -> dict[str, Regressors]:
        """Return the covariates of each block, by its name.

        ``covariates`` has those of prevalence, sensitivity and specificity. If the reference is
        estimated, ``of_reference`` serves both its blocks. A known reference may have no
        covariates.
        """
        if reference_has_covariates and reference is not None:
            raise ArgumentError(
                Message(
                    "A known ",
                    Option("reference"),
                    " has no covariates; give its values by study, in two columns.",
                )
            )
        if reference is None:
            covariates = [*covariates, of_reference, of_reference]
        return dict(zip(BLOCKS, covariates, strict=False))

    def _with_reference(self, reference: KnownAccuracy | None, copied: float) -> LatentClassGLMM:
        """Return the same model, with another reference and another share of copied results.

        A ``reference`` of None is estimated, and is then the same in every study.
        """
        studies, designs = self._studies, {name: self._studies.designs[name] for name in BLOCKS[:3]}
        if reference is None:
            constant = Source().build(studies.frame, np.ones(len(studies), bool), studies.labels)
            designs |= dict.fromkeys(BLOCKS[3:], constant)
        return self._of(
            replace(studies, designs=designs),
            self.options | {"reference": reference, "copied": copied},
        )

    def _naive(self) -> BivariateGLMM:
        """Return the bivariate model of the same studies, which takes the reference as perfect."""
        return BivariateGLMM._of(without_prevalence(self._studies), {"link": self.options["link"]})

    def _describe(self, cite: Cite) -> list[str]:
        reference = self._known_reference
        how = "estimated"
        if reference is not None:
            how = " and ".join(
                f"those in column {v}" if isinstance(v, str) else f"{100 * v:g}%" for v in reference
            )
            how = f"taken as {how}"
        exception = ""
        if copied := self.options.get("copied"):
            exception = (
                f", but for {100 * copied:g}% of patients, in whom they were assumed to agree"
            )
        return [
            f"We fitted the latent-class model {cite(LIU)}, with a {self.options['link']} link, "
            "normal effects on the true prevalence and correlated ones on the index test, "
            f"{fitted_by(self._problem)} with adaptive Gauss-Hermite quadrature.",
            f"The reference's sensitivity and specificity were {how}, and the two tests were taken "
            f"to err independently{exception}.",
        ]

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        simplest = fixed_effect(studies, self.options["link"])
        description = f"{simplest.description}, with the reference taken as perfect"
        return [simplest._replace(description=description)]
