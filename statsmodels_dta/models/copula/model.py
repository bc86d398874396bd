"""Beta-binomial margins joined by a copula, after Kuss, Hoyer and Solms (2014)."""

from collections.abc import Sequence
from typing import Literal, TypeAlias, TypeVar

from ..._docstrings import formula_docstring
from ..._typing import Array, Column, Covariates, Missing, Scope, Subset, Table
from ...data import tables
from ...data.studies import Studies
from ...documents.citations import KUSS, NIKOLOULOPOULOS, Cite
from ...errors import ArgumentError, check_choice, warn_of_unused
from ...fitting.problem.criterion import COMPOSITE, FULL, Criterion
from ...flags import Flag
from ...likelihoods.base import Likelihood
from ...likelihoods.copula.families import COPULAS, ROTATIONS
from ...likelihoods.copula.joint import BetaBinomialCopula, variance_parameters
from ...messages import MARGINS, Message, Option, Remedy
from ...numerics.links import LOGIT
from ..bivariate import fixed_effect
from ..shared.base import Fallback, caller_scope
from ..shared.counts import (
    PREVALENCE_FLAGS,
    CountModel,
    binomial_problem,
    fitted_by,
    read_arrays,
    without_prevalence,
)
from ..shared.registry import register
from .problem import BetaProblem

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

Own = TypeVar("Own")
Family: TypeAlias = Literal["gauss", "plackett", "clayton", "frank", "independence"]

LikelihoodChoice: TypeAlias = Literal["discrete", "continuous", "mixed"]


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
        As for ``HybridGLMM``. It adds prevalence by composite likelihood, and needs the
        independence copula.
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.

    Examples
    --------
    >>> data = dta.datasets.load("telomerase")
    >>> results = dta.CopulaBetaBinomial(data, copula="plackett").fit()
    >>> results.accuracy()["estimate"].round(2).head(2).to_dict()
    {'sensitivity': 0.77, 'specificity': 0.84}
    """

    flags = (
        CountModel.flags
        | PREVALENCE_FLAGS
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
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("copula", copula, COPULAS)
        check_choice("rotation", rotation, ROTATIONS)
        check_choice("likelihood", likelihood, self.flags["likelihood"].choices)
        own = self._by_margin(design, exog_prev, exog_sens, exog_spec)
        layout = tables.Layout(study, missing, with_prevalence="prev" in own, design=design)
        studies = read_arrays(endog, exog, own, layout)
        family, hybrid = COPULAS[copula], studies.cohort is not None
        if rotation and not family and not isinstance(endog, Studies):
            warn_of_unused(Message(Option("rotation")), "there is no copula to rotate")
        if hybrid and family:
            raise ArgumentError(
                Message(
                    "With ",
                    Option("design"),
                    ", the ",
                    MARGINS,
                    " are joined by the sandwich and not by a copula. ",
                    Remedy("Pass ", Option("copula", "independence"), ", or leave design out."),
                )
            )

        def build(margins: Sequence[str], exog: Sequence[Array], y: Array, n: Array) -> Likelihood:
            joined = family if len(margins) == 2 else None
            return BetaBinomialCopula(margins, exog, y, n, joined, rotation, likelihood)

        criterion = (
            COMPOSITE if hybrid else _APPROXIMATE if family and likelihood == "continuous" else FULL
        )
        extra = variance_parameters(list(studies.designs), family)
        title = f"Beta-binomial, {'composite likelihood' if hybrid else 'independent margins'}"
        if family:
            turned = f" rotated {rotation}" if rotation else ""
            title = f"Beta-binomial, {copula.capitalize()} copula{turned}, {likelihood} likelihood"
        options = {"copula": copula, "rotation": rotation, "likelihood": likelihood}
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
        **unknown: object,
    ) -> "CopulaBetaBinomial":
        cls._refuse_in_formula(unknown)
        own = cls._by_margin(design, prev_formula, sens_formula, spec_formula)
        layout = tables.Layout(study, missing, subset, with_prevalence="prev" in own, design=design)
        studies = tables.from_formula(formula, own, data, caller_scope(eval_env), layout)
        options = {"copula": copula, "rotation": rotation, "likelihood": likelihood}
        return cls.of(studies, options | unknown)._from(formula)

    @classmethod
    def _by_margin(cls, design: Column | None, prev: Own, sens: Own, spec: Own) -> dict[str, Own]:
        """Each margin's own covariates. Prevalence is one only if the designs are given."""
        if design is not None:
            return {"prev": prev, "sens": sens, "spec": spec}
        cls._refuse_prevalence(prev)
        return {"sens": sens, "spec": spec}

    def published_df(self) -> int | None:
        return self.nobs if self.problem.criterion is _APPROXIMATE else None

    def describe(self, cite: Cite) -> list[str]:
        problem, copula = self.problem, self.options["copula"]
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
        return [
            f"We fitted beta-binomial distributions joined by the {str(copula).capitalize()} copula"
            f"{turned} {cite(KUSS)}.",
            f"{method}{f' {cite(NIKOLOULOPOULOS)}' if likelihood == 'mixed' else ''}.",
        ]

    def fallbacks(self, studies: Studies) -> list[Fallback]:
        description = Message("the same ", MARGINS, " without prevalence, so with no PPV or NPV")
        smaller = Fallback(
            description, CopulaBetaBinomial, without_prevalence(studies), self.options
        )
        return [smaller, fixed_effect(studies, "logit")]
