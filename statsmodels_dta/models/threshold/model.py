"""Several thresholds per study: a location and a scale for the diseased and for the healthy.

The model is given under "ThresholdGLMM" in ``docs/threshold.md``. A *block* is the set of
coefficients of one regression. The blocks are the two locations, the two log scales and any Box-Cox
power. A *fallback* is a simpler model, which is tried when a subgroup has too few studies for this
one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from ..._docstrings import formula_docstring
from ..._typing import Column, Covariates, LinkChoice, Missing, Scope, Subset, Table
from ...cells.columns import BY_HEADER, BY_LABEL
from ...data import checks, tables, threshold_counts
from ...data.studies import Studies
from ...documents.citations import HOYER, Cite
from ...documents.document import Document
from ...errors import DataError, TooFewStudiesError, check_choice
from ...fitting.estimates import Estimates
from ...fitting.problem.criterion import FULL
from ...flags import Flag
from ...likelihoods.threshold.axis import TRANSFORMS, Axis
from ...likelihoods.threshold.studies import BLOCKS, LocationScale
from ...messages import Message, Option, Remedy
from ...numerics.links import get_link
from ...summaries.comparison import optimum_table
from ..shared.base import DTAModel, Fallback, caller_scope
from ..shared.counts import LINK_FLAG, CountModel, fitted_by, refuse_extremes
from ..shared.registry import register
from .problem import ThresholdProblem

_DIRECTIONS, _RANDOM = {"high": 1, "low": -1}, ("location-scale", "location")
#: Random scales need this many studies, and this many of them with several thresholds.
_FEWEST, _FEWEST_WITH_SEVERAL = 5, 3


def _check(studies: Studies, transform: str, random: str) -> str:
    """Raise an error if the studies cannot support this ``transform`` and these ``random`` effects.

    Return the reason if they are enough for a posterior but not for a maximum, and otherwise "".
    """
    levels, name = threshold_counts.cutoffs(studies), threshold_counts.cutoff_name(studies)
    for i in np.flatnonzero(levels <= 0).tolist() if transform != "identity" else []:
        raise DataError(
            Message(
                f"Study {str(studies.labels[i])!r}, column {name!r}: {levels[i]:g} has no "
                "logarithm. ",
                Remedy(
                    "Use ",
                    Option("transform", "identity"),
                    ", or add a constant to every threshold.",
                ),
            )
        )
    refuse_extremes(studies, "distribution")
    too_few = checks.check_enough(studies, True, "each study's own results, from describe")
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
    are_few = count < _FEWEST or several < _FEWEST_WITH_SEVERAL
    if random != "location" and are_few and not studies.with_priors:
        raise TooFewStudiesError(
            Message(
                f"Random scales need {_FEWEST} studies, {_FEWEST_WITH_SEVERAL} of them with "
                f"several thresholds, and there are {count} and {several}. ",
                Remedy("Use ", Option("random", "location"), "."),
            )
        )
    return too_few


#: One block's covariates, as a table or as a formula.
Regressors = TypeVar("Regressors")
Direction: TypeAlias = Literal["high", "low"]

Transform: TypeAlias = Literal["log", "identity", "boxcox"]

Varying: TypeAlias = Literal["location-scale", "location"]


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

    Examples
    --------
    >>> data = dta.simulation.ThresholdDesign().sample(1)
    >>> results = dta.ThresholdGLMM(data, threshold="cutoff").fit()
    >>> results.optimal_threshold()["estimate"].round(1).head(3).to_dict()
    {'threshold': 23.7, 'sensitivity': 0.8, 'specificity': 0.8}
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

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        exog_diseased: Covariates | None = None,
        exog_healthy: Covariates | None = None,
        threshold: Column | None = None,
        groups: Column | None = None,
        positive: Direction = "high",
        transform: Transform = "log",
        random: Varying = "location-scale",
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("positive", positive, _DIRECTIONS)
        check_choice("transform", transform, TRANSFORMS)
        check_choice("random", random, _RANDOM)
        link_function = get_link(link)
        if isinstance(endog, Studies):
            studies = endog
        else:
            given = {"diseased": exog_diseased, "healthy": exog_healthy}
            location_exog = list(tables.own_or_shared(exog, given).values())
            layout = self._layout(threshold, groups, study, missing)
            studies = tables.from_arrays(
                endog, self._blocks(location_exog, None, transform), layout
            )
        if transform != "identity":
            studies = threshold_counts.on_positive_scale(studies, _DIRECTIONS[positive])
        studies = threshold_counts.consistent(studies, _DIRECTIONS[positive], missing)
        too_few = _check(studies, transform, random)
        levels = threshold_counts.cutoffs(studies)
        coded = threshold_counts.cutoffs_when_coded(studies)
        middle = coded.mean() if transform == "identity" else np.exp(np.log(coded).mean())
        likelihood = LocationScale(
            [studies.designs[block].matrix for block in studies.blocks],
            levels,
            *threshold_counts.negatives(studies),
            studies.codes,
            Axis(transform, _DIRECTIONS[positive], float(middle)),
            link_function,
            random != "location",
        )
        options: dict[str, object] = {
            "positive": positive,
            "transform": transform,
            "random": random,
        }
        options |= {"link": link_function.name, "threshold": threshold_counts.cutoff_name(studies)}
        title = "Threshold GLMM, common scales" if random == "location" else "Threshold GLMM"
        super().__init__(
            ThresholdProblem(
                studies, likelihood, likelihood.extra, FULL, link_function, too_few=too_few
            ),
            options,
            title,
        )

    @classmethod
    @formula_docstring("both locations")
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        diseased_formula: str | None = None,
        healthy_formula: str | None = None,
        threshold: Column | None = None,
        groups: Column | None = None,
        positive: Direction = "high",
        transform: Transform = "log",
        random: Varying = "location-scale",
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        eval_env: Scope = 0,
        **unknown: object,
    ) -> ThresholdGLMM:
        cls._refuse_in_formula(unknown)
        block_formulas = cls._blocks([diseased_formula, healthy_formula], "1", transform)
        layout = replace(cls._layout(threshold, groups, study, missing), subset=subset)
        studies = tables.from_formula(formula, block_formulas, data, caller_scope(eval_env), layout)
        options = {
            "positive": positive,
            "transform": transform,
            "random": random,
            "link": link,
            "missing": missing,
        }
        return cls._of(studies, options | unknown)._from(formula)

    @staticmethod
    def _blocks(
        locations: list[Regressors], constant: Regressors, transform: str
    ) -> dict[str, Regressors]:
        """Return each block's covariates: the ``locations``, then ``constant`` for the rest."""
        count = 3 if transform == "boxcox" else 2
        return dict(zip(BLOCKS, locations + [constant] * count, strict=False))

    @staticmethod
    def _layout(
        threshold: Column | None, groups: Column | None, study: Column | None, missing: str
    ) -> tables.Layout:
        """Return how to read the table, which by default has its thresholds found by header."""
        return tables.Layout(
            study,
            missing,
            groups=BY_LABEL if groups is None else groups,
            threshold=BY_HEADER if threshold is None else threshold,
        )

    def _curve_source(self, cite: Cite) -> str:
        """Return no citation, since the curve is modelled and not derived from another model."""
        return ""

    def _coefficients_title(self, fit: Estimates) -> str:
        """Return a title that names no link, since the coefficients are on the result's scale."""
        return "Coefficients"

    def _add_to_accuracy(self, document: Document, fit: Estimates, alpha: float) -> None:
        """Add to a report the best threshold, and the accuracy along the thresholds."""
        from ...manuscript.parts.shared_blocks import add_thresholds

        document.table(optimum_table(fit, alpha))
        add_thresholds(document, fit, alpha)

    def _describe(self, cite: Cite) -> list[str]:
        options = {name: str(value) for name, value in self.options.items()}
        scales = "" if options["random"] == "location" else " and the two log scales"
        shape = {"logit": "logistic", "probit": "normal", "cloglog": "extreme-value"}[
            options["link"]
        ]
        result = {"log": "logarithm of the ", "boxcox": "Box-Cox transform of the ", "identity": ""}
        return [
            f"We fitted {shape} distributions to the {result[options['transform']]}result in "
            f"those with and without the condition {cite(HOYER)}, {fitted_by(self._problem)} with "
            "adaptive Gauss-Hermite quadrature.",
            f"{options['positive'].capitalize()} results were positive, and each study's counts "
            "between its thresholds were multinomial.",
            f"Each study had its own correlated normal effects on the two locations{scales}.",
        ]

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        description = "common scales, whose intervals are too narrow if the scales vary"
        return [
            Fallback(description, ThresholdGLMM, studies, self.options | {"random": "location"})
        ]
