"""Beta-binomial margins joined by a copula, after Kuss, Hoyer and Solms (2014)."""

from collections.abc import Sequence
from typing import Any

from ..._typing import Array
from ...data.studies import Studies
from ...documents.methods import Cite
from ...errors import check_choice
from ...fitting.problem.criterion import COMPOSITE, FULL, Criterion
from ...likelihoods.base import Likelihood
from ...likelihoods.copula.families import COPULAS, ROTATIONS
from ...likelihoods.copula.joint import BetaBinomialCopula, variance_parameters
from ...numerics.links import LOGIT
from ..bivariate import fixed_effect
from ..shared.counts import PREVALENCE_FLAGS, CountModel, binomial_problem, without_prevalence
from ..shared.registry import Flag, register
from .problem import BetaProblem

_KUSS = (
    "Kuss O, Hoyer A, Solms A. Meta-analysis for diagnostic accuracy studies: a new statistical "
    "model using beta-binomial distributions and bivariate copulas. Stat Med 2014;33:17-30."
)
_NIKOLOULOPOULOS = (
    "Nikoloulopoulos AK. A mixed effect model for bivariate meta-analysis of diagnostic test "
    "accuracy studies using a copula representation of the random effects distribution. Stat Med "
    "2015;34:3842-65."
)
_APPROXIMATE = Criterion(
    "approximate",
    incomparable="The 'continuous' likelihood is an approximation, not a probability of the data, "
    "so it cannot be compared. Use likelihood='discrete' or 'mixed'.",
    remedy="likelihood='discrete'",
)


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
    """

    _flags = (
        CountModel._flags
        | PREVALENCE_FLAGS
        | {
            "copula": Flag("the family (default: gauss)", COPULAS),
            "rotation": Flag("in degrees (default: 0)", ROTATIONS, type=int),
            "likelihood": Flag(
                "discrete (default), continuous or mixed", ("discrete", "continuous", "mixed")
            ),
        }
    )
    _data_keywords = ("study", "missing", "design")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_prev: Any = None,
        exog_sens: Any = None,
        exog_spec: Any = None,
        copula: str = "gauss",
        rotation: int = 0,
        likelihood: str = "discrete",
        design: Any = None,
        study: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("copula", copula, COPULAS)
        check_choice("rotation", rotation, ROTATIONS)
        check_choice("likelihood", likelihood, self._flags["likelihood"].choices)
        own = (exog_prev, exog_sens, exog_spec)
        studies = self._studies(endog, exog, own, design=design, study=study, missing=missing)
        family, hybrid = COPULAS[copula], studies.cohort is not None
        if hybrid and family:
            raise ValueError(
                "With design=, the margins are joined by the sandwich and not by a copula. "
                "Pass copula='independence', or leave design out."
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

    @staticmethod
    def _with_prevalence(data_options: dict[str, Any]) -> bool:
        return data_options.get("design") is not None

    def _published_df(self) -> int | None:
        return self.nobs if self.problem.criterion is _APPROXIMATE else None

    def _describe(self, cite: Cite) -> list[str]:
        problem, (copula, rotation, likelihood) = self.problem, self.options.values()
        margins = [problem.studies.name_of(margin) for margin in problem.likelihood.margins]
        if len(margins) == 1:
            return [f"We fitted a beta-binomial model to {margins[0]} by maximum likelihood."]
        if copula == "independence":
            how = "composite likelihood" if problem.composite else "likelihood, as independent"
            return [f"We fitted beta-binomial distributions {cite(_KUSS)} by maximum {how}."]
        return [
            f"We fitted beta-binomial distributions joined by the {copula.capitalize()} copula"
            f"{f', rotated by {rotation} degrees' * bool(rotation)} {cite(_KUSS)}.",
            f"We maximised its {likelihood} likelihood"
            f"{f' {cite(_NIKOLOULOPOULOS)}' if likelihood == 'mixed' else ''}.",
        ]

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        description = "the same margins without prevalence, so with no PPV or NPV"
        smaller = (description, CopulaBetaBinomial, without_prevalence(studies), self.options)
        return [smaller, fixed_effect(studies, "logit")]
