"""Several thresholds per study: a location and a scale for the diseased and for the healthy."""

from typing import Any

import numpy as np

from ...data import checks, tables, thresholds
from ...data.studies import Studies
from ...documents.methods import Cite
from ...errors import DataError, TooFewStudiesError, check_choice
from ...fitting.problem.criterion import FULL
from ...likelihoods.threshold.axis import TRANSFORMS, Axis
from ...likelihoods.threshold.studies import BLOCKS, LocationScale
from ...numerics.links import get_link
from ..shared.base import DTAModel, caller_scope
from ..shared.counts import LINK_FLAG, CountModel, refuse_extremes
from ..shared.registry import Flag, register
from .problem import ThresholdProblem

_HOYER = (
    "Hoyer A, Hirt S, Kuss O. Meta-analysis of full ROC curves using bivariate time-to-event "
    "models for interval-censored data. Res Synth Methods 2018;9:62-72."
)

_DIRECTIONS, _RANDOM = {"high": 1, "low": -1}, ("location-scale", "location")
#: Random scales need this many studies, and this many of them with several thresholds.
_FEWEST, _FEWEST_WITH_SEVERAL = 5, 3


def _check(studies: Studies, transform: str, random: str) -> None:
    levels, name = thresholds.cutoffs(studies), studies.cutoff_column
    for i in np.flatnonzero(levels <= 0) if transform != "identity" else []:
        raise DataError(
            f"Study {str(studies.labels[i])!r}, column {name!r}: {levels[i]:g} has no logarithm. "
            "Use transform='identity', or add a constant to every threshold."
        )
    refuse_extremes(studies, "distribution")
    checks.check_enough(studies, True, "each study's own results, from describe")
    checks.check_overlap(studies, ["sens", "spec"], "BivariateGLMM")
    needed = 3 if transform == "boxcox" else 2
    for block in BLOCKS[:2]:
        checks.check_rank(studies, block)
        if len(set(levels[studies.informs(block)])) < needed:
            raise TooFewStudiesError(
                f"Column {name!r} has fewer than {needed} different thresholds, which cannot trace "
                f"a distribution. Use {'BivariateGLMM' if needed == 2 else 'the log transform'}."
            )
    count, several = len(studies.study_labels), int((np.bincount(studies.codes) > 1).sum())
    if random != "location" and (count < _FEWEST or several < _FEWEST_WITH_SEVERAL):
        raise TooFewStudiesError(
            f"Random scales need {_FEWEST} studies, {_FEWEST_WITH_SEVERAL} of them with several "
            f"thresholds, and there are {count} and {several}. Use random='location'."
        )


@register("threshold")
class ThresholdGLMM(CountModel):
    """The distributions of a test's result, from counts at one or more thresholds per study.

    A study's counts between its thresholds are multinomial, so no patient counts twice.

    Parameters
    ----------
    endog
        A row per study and threshold, and the columns tp, fp, fn, tn.
    exog
        Covariates of both locations, with any intercept. The default is an intercept alone.
    exog_diseased, exog_healthy
        One location's own covariates.
    threshold
        A column name or array; by default, a column with a header such as "threshold" or "cutoff".
    groups
        A column name or array that says which study each row is from; by default, its label.
    positive
        Whether "high" or "low" results are positive.
    transform
        Of the thresholds: "log", "identity", or "boxcox" with its power estimated.
    random
        What varies between studies: "location-scale", or "location" alone.
    link
        "logit", "probit" or "cloglog", for a logistic, normal or extreme-value distribution.
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out blank and contradictory rows, with a warning; "raise" refuses them.
    """

    _flags = (
        DTAModel._flags
        | LINK_FLAG
        | {
            "threshold": Flag("the column of thresholds", metavar="COLUMN"),
            "groups": Flag("the study of each row (default: its label)", metavar="COLUMN"),
            "positive": Flag("which results are positive (default: high)", _DIRECTIONS),
            "transform": Flag("of the thresholds (default: log)", TRANSFORMS),
            "random": Flag("what varies between studies (default: location-scale)", _RANDOM),
            "diseased_formula": Flag("covariates of the diseased alone", metavar="FORMULA"),
            "healthy_formula": Flag("covariates of the healthy alone", metavar="FORMULA"),
        }
    )
    _data_keywords = ("study",)

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        exog_diseased: Any = None,
        exog_healthy: Any = None,
        threshold: Any = None,
        groups: Any = None,
        positive: str = "high",
        transform: str = "log",
        random: str = "location-scale",
        link: Any = "logit",
        study: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("positive", positive, _DIRECTIONS)
        check_choice("transform", transform, TRANSFORMS)
        check_choice("random", random, _RANDOM)
        link, studies = get_link(link), endog
        if not isinstance(endog, Studies):
            own = [exog if matrix is None else matrix for matrix in (exog_diseased, exog_healthy)]
            blocks, found = self._blocks(own, None, transform), self._found(threshold, groups)
            studies = tables.from_arrays(endog, blocks, study=study, missing=missing, **found)
        if transform != "identity":
            studies = thresholds.on_positive_scale(studies, _DIRECTIONS[positive])
        studies = thresholds.consistent(studies, _DIRECTIONS[positive], missing)
        _check(studies, transform, random)
        levels = thresholds.cutoffs(studies)
        middle = levels.mean() if transform == "identity" else np.exp(np.log(levels).mean())
        likelihood = LocationScale(
            [studies.designs[block].matrix for block in studies.blocks],
            levels,
            *thresholds.negatives(studies),
            studies.codes,
            Axis(transform, _DIRECTIONS[positive], float(middle)),
            link,
            random != "location",
        )
        options = {"positive": positive, "transform": transform, "random": random}
        options |= {"link": link.name, "threshold": studies.cutoff_column}
        title = "Threshold GLMM" + ", common scales" * (random == "location")
        super().__init__(
            ThresholdProblem(studies, likelihood, likelihood.extra, FULL, link), options, title
        )

    @staticmethod
    def _blocks(locations: list[Any], constant: Any, transform: str) -> dict[str, Any]:
        return dict(
            zip(BLOCKS, locations + [constant] * (2 + (transform == "boxcox")), strict=False)
        )

    @staticmethod
    def _found(threshold: Any, groups: Any) -> dict[str, Any]:
        return {
            "threshold": tables.BY_HEADER if threshold is None else threshold,
            "groups": tables.BY_LABEL if groups is None else groups,
        }

    @classmethod
    def from_formula(  # type: ignore[override]
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        threshold: Any = None,
        groups: Any = None,
        diseased_formula: str | None = None,
        healthy_formula: str | None = None,
        eval_env: Any = 0,
        **options: Any,
    ) -> "ThresholdGLMM":
        """Build the model from a formula, which serves both locations, and a table.

        The other keywords are those of the class.
        """
        own = cls._blocks([diseased_formula, healthy_formula], "1", options.get("transform", "log"))
        found = cls._found(threshold, groups) | {"missing": options.get("missing", "drop")}
        return cls._from_formulas(
            formula, own, data, subset, caller_scope(eval_env), options, **found
        )

    def _describe(self, cite: Cite) -> list[str]:
        options = self.options
        shape = {"logit": "logistic", "probit": "normal", "cloglog": "extreme-value"}[
            options["link"]
        ]
        result = {"log": "logarithm of the ", "boxcox": "Box-Cox transform of the ", "identity": ""}
        return [
            f"We fitted {shape} distributions to the {result[options['transform']]}result in "
            f"those with and without the condition {cite(_HOYER)}, by maximum likelihood with "
            "adaptive Gauss-Hermite quadrature.",
            f"{options['positive'].capitalize()} results were positive, and each study's counts "
            "between its thresholds were multinomial.",
            "Each study had its own correlated normal effects on the two locations"
            f"{' and the two log scales' * (options['random'] != 'location')}.",
        ]

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        description = "common scales, whose intervals are too narrow if the scales vary"
        return [(description, ThresholdGLMM, studies, self.options | {"random": "location"})]
