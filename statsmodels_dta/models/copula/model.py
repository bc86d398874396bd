"""Beta-binomial margins joined by a copula, after Kuss, Hoyer and Solms (2014).

The model is given under "CopulaBetaBinomial" in ``docs/copula.md``. A *margin* is one outcome of a
model, such as sensitivity. A *fallback* is a simpler model, which is tried when a subgroup has too
few studies for this one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, TypeAlias, TypeVar

from ..._docstrings import formula_docstring
from ..._typing import Array, Column, Covariates, Missing, Scope, Subset, Table
from ...data import tables
from ...data.studies import Studies
from ...display import in_a_list
from ...documents.citations import KUSS, NIKOLOULOPOULOS, Cite
from ...errors import ArgumentError, check_choice, warn_of_unused
from ...fitting.problem.criterion import COMPOSITE, FULL, Criterion
from ...flags import Flag
from ...likelihoods.base import Likelihood
from ...likelihoods.copula.bivariate import BivariateCopula
from ...likelihoods.copula.families import COPULAS, ROTATIONS
from ...likelihoods.copula.independent import BetaBinomials, Counts, icc_parameters
from ...likelihoods.copula.joint import theta_parameters
from ...likelihoods.copula.trivariate import TrivariateGauss
from ...messages import MARGIN, MARGINS, Message, Option, Remedy
from ...numerics.links import LOGIT
from ..bivariate import fixed_effect
from ..shared.base import Fallback, caller_scope
from ..shared.counts import (
    PREVALENCE_FLAGS,
    VARIANCE_FLAG,
    CountModel,
    binomial_problem,
    common_variances,
    describe_variance_by,
    fitted_by,
    read_arrays,
    variance_levels,
    with_variance_by,
    without_prevalence,
)
from ..shared.registry import register
from .problem import BetaProblem

#: The criterion of the continuous likelihood, which is not a probability of the data.
_APPROXIMATE = Criterion(
    "approximate",
    incomparable=Message(
        "The 'continuous' likelihood is an approximation, not a probability of the "
        "data, so it cannot be compared. ",
        Remedy("Use ", Option("likelihood", "discrete"), " or 'mixed'."),
    ),
    remedy=Message(Option("likelihood", "discrete")),
    instead=Message(Option("likelihood", "discrete")),
)

#: One margin's covariates, as a table or as a formula.
Regressors = TypeVar("Regressors")
Family: TypeAlias = Literal["gauss", "plackett", "clayton", "frank", "independence"]

LikelihoodChoice: TypeAlias = Literal["discrete", "continuous", "mixed"]


def _check_with_prevalence(copula: str, rotation: int, likelihood: str) -> None:
    """Raise ArgumentError for a copula, rotation or likelihood that cannot join three margins."""
    if copula != "gauss":
        raise ArgumentError(
            Message(
                "With ",
                Option("design"),
                ", prevalence is a third ",
                MARGIN,
                f", and the {copula.capitalize()} copula joins only two. ",
                Remedy(
                    "Use ", Option("copula", "gauss"), " or 'independence', or leave design out."
                ),
            )
        )
    if rotation:
        raise ArgumentError(
            Message(
                "The trivariate Gauss copula has correlations of either sign, and no rotations. ",
                Remedy("Leave ", Option("rotation"), " out."),
            )
        )
    if likelihood == "continuous":
        raise ArgumentError(
            Message(
                "The continuous likelihood is a biased approximation, and is not offered with ",
                Option("design"),
                ". ",
                Remedy("Use ", Option("likelihood", "discrete"), " or 'mixed'."),
            )
        )


def _title(studies: Studies, copula: str, rotation: int, likelihood: str) -> str:
    """Return the model's name, as its summary prints it."""
    if copula == "independence":
        how = "independent margins" if studies.cohort is None else "composite likelihood"
        return f"Beta-binomial, {how}"
    name = f"{copula.capitalize()} copula"
    if "prev" in studies.blocks:
        name = f"trivariate {name}"
    if rotation:
        name += f" rotated {rotation}"
    return f"Beta-binomial, {name}, {likelihood} likelihood"


@register("copula")
class CopulaBetaBinomial(CountModel):
    """Mean sensitivity and specificity on the logit scale, with beta-distributed heterogeneity.

    Parameters
    ----------
    endog
        A row per study and the columns tp, fp, fn, tn.
    exog
        Covariates of every margin, with any intercept. The default is an intercept alone.
    exog_prev, exog_sens, exog_spec
        A margin's own covariates.
    copula
        "gauss", "plackett", "clayton", "frank" or "independence".
    rotation
        0, 90 (sensitivity reflected), 180 (both) or 270 (specificity reflected).
    likelihood
        "discrete" joins the counts, "mixed" joins the latent probabilities, and "continuous" is
        Kuss's approximation.
    design
        As for ``HybridGLMM``. It adds prevalence as a third margin, which "gauss" joins to the
        others by the trivariate copula, and "independence" by composite likelihood.
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.
    variance_by
        A column name or array. Each of its levels has its own iccs. The copula is common to all.

    Examples
    --------
    >>> data = dta.datasets.load("telomerase")
    >>> results = dta.CopulaBetaBinomial(data, copula="plackett").fit()
    >>> results.accuracy()["estimate"].round(2).head(2).to_dict()
    {'sensitivity': 0.77, 'specificity': 0.84}
    """

    _flags = (
        CountModel._flags
        | PREVALENCE_FLAGS
        | VARIANCE_FLAG
        | {
            "copula": Flag("the family (default: gauss)", COPULAS),
            "rotation": Flag("in degrees (default: 0)", ROTATIONS, type=int),
            "likelihood": Flag(
                "discrete (default), continuous or mixed", ("discrete", "continuous", "mixed")
            ),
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
        copula: Family = "gauss",
        rotation: int = 0,
        likelihood: LikelihoodChoice = "discrete",
        design: Column | None = None,
        study: Column | None = None,
        missing: Missing = "drop",
        variance_by: Column | None = None,
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("copula", copula, COPULAS)
        check_choice("rotation", rotation, ROTATIONS)
        check_choice("likelihood", likelihood, self._flags["likelihood"].choices)
        margin_exog = self._by_margin(design, exog_prev, exog_sens, exog_spec)
        layout = tables.Layout(
            study,
            missing,
            with_prevalence="prev" in margin_exog,
            design=design,
            variance_by=variance_by,
        )
        studies = read_arrays(endog, exog, margin_exog, layout)
        family, has_designs = COPULAS[copula], studies.cohort is not None
        if rotation and not family and not isinstance(endog, Studies):
            warn_of_unused(Message(Option("rotation")), "there is no copula to rotate")
        if has_designs and family:
            _check_with_prevalence(copula, rotation, likelihood)
        tags, level = variance_levels(studies)

        def build(margins: Sequence[str], exog: Sequence[Array], y: Array, n: Array) -> Likelihood:
            """Return the likelihood of ``margins``, without any at 100% or 0% in every study."""
            counts = Counts(y, n, tags, level)
            if family is None or len(margins) == 1:
                return BetaBinomials(margins, exog, counts)
            if len(margins) == 2:
                return BivariateCopula(margins, exog, counts, family, likelihood, rotation)
            return TrivariateGauss(margins, exog, counts, likelihood)

        extra = icc_parameters(studies.blocks, tags)
        if family:
            extra += theta_parameters(studies.blocks, family)
            criterion = _APPROXIMATE if likelihood == "continuous" else FULL
        else:
            criterion = COMPOSITE if has_designs else FULL
        options, title = with_variance_by(
            studies,
            {"copula": copula, "rotation": rotation, "likelihood": likelihood},
            _title(studies, copula, rotation, likelihood),
        )
        super().__init__(
            binomial_problem(studies, build, extra, criterion, LOGIT, BetaProblem), options, title
        )

    @classmethod
    @formula_docstring("every margin")
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        prev_formula: str | None = None,
        sens_formula: str | None = None,
        spec_formula: str | None = None,
        copula: Family = "gauss",
        rotation: int = 0,
        likelihood: LikelihoodChoice = "discrete",
        design: Column | None = None,
        study: Column | None = None,
        missing: Missing = "drop",
        eval_env: Scope = 0,
        variance_by: Column | None = None,
        **unknown: object,
    ) -> CopulaBetaBinomial:
        cls._refuse_in_formula(unknown)
        margin_formulas = cls._by_margin(design, prev_formula, sens_formula, spec_formula)
        layout = tables.Layout(
            study,
            missing,
            subset,
            with_prevalence="prev" in margin_formulas,
            design=design,
            variance_by=variance_by,
        )
        studies = tables.from_formula(
            formula, margin_formulas, data, caller_scope(eval_env), layout
        )
        options = {"copula": copula, "rotation": rotation, "likelihood": likelihood}
        return cls._of(studies, options | unknown)._from(formula)

    @classmethod
    def _by_margin(
        cls, design: Column | None, prev: Regressors, sens: Regressors, spec: Regressors
    ) -> dict[str, Regressors]:
        """Return each margin's covariates, by margin.

        Prevalence is a margin only if ``design`` is given. Otherwise its covariates are refused.
        """
        if design is not None:
            return {"prev": prev, "sens": sens, "spec": spec}
        cls._refuse_prevalence(prev)
        return {"sens": sens, "spec": spec}

    def _of_the_data(self) -> CopulaBetaBinomial:
        """Return this model, with the discrete likelihood in place of the continuous one."""
        if self._problem.criterion is not _APPROXIMATE:
            return self
        return self._of(self._studies, self.options | {"likelihood": "discrete"})

    def _published_df(self) -> int | None:
        """Return the number of studies, for the t intervals of Kuss's continuous likelihood.

        The other likelihoods use z, and get None.
        """
        return self.nobs if self._problem.criterion is _APPROXIMATE else None

    def _describe(self, cite: Cite) -> list[str]:
        return self._describe_margins(cite) + describe_variance_by(self.options)

    def _describe_margins(self, cite: Cite) -> list[str]:
        """Return the sentences for the methods on the margins and the copula that joins them."""
        problem, copula = self._problem, self.options["copula"]
        rotation, likelihood = self.options["rotation"], self.options["likelihood"]
        margins = [problem.studies.name_of(margin) for margin in problem.likelihood.margins]
        if problem.studies.with_priors:
            method = f"We used Bayesian inference with its {likelihood} likelihood"
        else:
            method = f"We maximised its {likelihood} likelihood"
        if len(margins) == 1:
            return [f"We fitted a beta-binomial model to {margins[0]} by maximum likelihood."]
        if copula == "independence":
            how = f"{fitted_by(problem)}, as independent"
            if problem.composite:
                how = "by maximum composite likelihood"
            return [f"We fitted beta-binomial distributions {cite(KUSS)} {how}."]
        turned = f", rotated by {rotation} degrees" if rotation else ""
        subject = f" to {in_a_list(margins)}," if "prev" in problem.margins else ""
        return [
            f"We fitted beta-binomial distributions{subject} joined by the "
            f"{str(copula).capitalize()} copula{turned} {cite(KUSS)}.",
            f"{method}{f' {cite(NIKOLOULOPOULOS)}' if likelihood == 'mixed' else ''}.",
        ]

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        description = Message("the same ", MARGINS, " without prevalence, so with no PPV or NPV")
        options = {key: self.options[key] for key in ("copula", "rotation", "likelihood")}
        smaller = Fallback(description, CopulaBetaBinomial, without_prevalence(studies), options)
        return [*common_variances(self, studies), smaller, fixed_effect(studies, "logit")]
