"""HSROC regression, after Rutter and Gatsonis (2001).

The model is given under "HSROC" in ``docs/hsroc.md``. Its three regressions, or *blocks*, are those
of accuracy, threshold and shape. Its two *margins* are sensitivity and specificity. A *fallback* is
a simpler model, which is tried when a subgroup has too few studies for this one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from ..._docstrings import formula_docstring
from ..._typing import Array, Column, Covariates, LinkChoice, Missing, Scope, Subset, Table
from ...data import checks, tables
from ...data.studies import Studies
from ...data.syntax import is_empty
from ...documents.citations import RUTTER, Cite
from ...errors import check_choice
from ...fitting.problem.criterion import FULL
from ...fitting.search import search
from ...flags import Flag
from ...likelihoods.base import Likelihood
from ...likelihoods.between import BetweenCovariance
from ...likelihoods.binomial_normal.hsroc import BLOCKS, RutterGatsonis
from ...likelihoods.binomial_normal.studies import BinomialNormal
from ...likelihoods.random_effects import Covariances
from ...messages import Message, Option
from ...numerics.links import get_link
from ..shared.base import DTAModel, Fallback, caller_scope
from ..shared.counts import LINK_FLAG, CountModel, fitted_by, refuse_extremes
from ..shared.registry import register
from .answers import CurveAnswers
from .problem import SIGN, CurveProblem

#: The blocks that have a random effect, for each value of the option ``random``.
_RANDOM = {"both": BLOCKS[:2], "accuracy": BLOCKS[:1], "threshold": BLOCKS[1:2], "none": ()}


def _optimum(likelihood: Likelihood) -> Array:
    """Return the working parameters at the maximum of ``likelihood``."""
    return search(likelihood).x[0]


Varying: TypeAlias = Literal["both", "accuracy", "threshold", "none"]


@register("hsroc")
class HSROC(CurveAnswers, CountModel):
    """A summary ROC curve whose accuracy, threshold and shape each have a regression.

    With intercepts alone it has the likelihood of ``BivariateGLMM``.

    Parameters
    ----------
    endog
        A row per study and the columns tp, fp, fn, tn.
    exog
        Covariates of accuracy and threshold, with any intercept. The default is an intercept alone.
    exog_accuracy, exog_threshold, exog_shape
        One predictor's own covariates. With no columns in ``exog_shape``, the curve is symmetric.
    random
        Which vary between studies: "both", "accuracy", "threshold" or "none".
    link
        "logit", "probit" or "cloglog".
    study
        The label column, or an array of labels.
    missing
        "drop" leaves out what is blank, with a warning; "raise" refuses it.

    Examples
    --------
    >>> results = dta.HSROC(dta.datasets.load("fever")).fit()
    >>> results.auc()["estimate"].round(2).to_dict()
    {'auc': 0.94, 'partial_auc': 0.88}
    """

    _flags = (
        DTAModel._flags
        | LINK_FLAG
        | {
            "accuracy_formula": Flag("covariates of accuracy alone", metavar="FORMULA"),
            "threshold_formula": Flag("covariates of threshold alone", metavar="FORMULA"),
            "shape_formula": Flag("covariates of shape; '~ 0' for symmetry", metavar="FORMULA"),
            "random": Flag("what varies between studies (default: both)", _RANDOM),
        }
    )

    def __init__(
        self,
        endog: Table | Studies,
        exog: Covariates | None = None,
        *,
        exog_accuracy: Covariates | None = None,
        exog_threshold: Covariates | None = None,
        exog_shape: Covariates | None = None,
        random: Varying = "both",
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        **unknown: object,
    ) -> None:
        self._refuse(unknown)
        check_choice("random", random, _RANDOM)
        link_function = get_link(link)
        if isinstance(endog, Studies):
            studies = endog
        else:
            block_exog = tables.own_or_shared(
                exog, {"accuracy": exog_accuracy, "threshold": exog_threshold}
            )
            if exog_shape is None or np.size(np.asarray(exog_shape)):
                block_exog["shape"] = exog_shape
            studies = tables.from_arrays(endog, block_exog, tables.Layout(study, missing))
        simpler = Message(Option("random", "none"), " with ", Option("shape_formula", "~ 0"))
        too_few = checks.check_enough(studies, random != "none", simpler)
        refuse_extremes(studies, "curve")
        for block in studies.blocks:
            checks.check_rank(studies, block)
        accuracy, threshold = (studies.designs[name] for name in BLOCKS[:2])
        for margin in SIGN if accuracy.names == threshold.names else ():
            shared = replace(studies, designs={margin: accuracy})
            checks.check_rank(shared, margin)
            checks.check_separation(shared, margin)
        # Starting values need a design that each margin's own studies can determine.
        has_both_margins = all(studies.informs(margin).all() for margin in SIGN)
        matrix = accuracy.matrix if has_both_margins else np.ones((len(studies), 1))
        y, n = np.transpose([studies.binomial(margin) for margin in SIGN], (1, 2, 0))
        between = Covariances(BetweenCovariance(list(SIGN), "unstructured"))
        bivariate = BinomialNormal(
            list(SIGN), [matrix] * 2, y, n, link_function, between, studies.codes
        )
        matrices = [studies.designs[block].matrix for block in studies.blocks]
        likelihood = RutterGatsonis(matrices, _RANDOM[random], link_function, bivariate, _optimum)
        problem = CurveProblem(
            studies, likelihood, likelihood.extra, FULL, link_function, too_few=too_few
        )
        title = "HSROC" if "shape" in studies.designs else "HSROC, symmetric"
        title += {"both": "", "none": ", fixed effect"}.get(random, f", random {random} only")
        super().__init__(problem, {"random": random, "link": link_function.name}, title)

    @classmethod
    @formula_docstring(
        "accuracy and threshold",
        shape_formula='Those of the shape. ``"~ 0"`` gives a symmetric curve.',
    )
    def from_formula(
        cls,
        formula: str,
        data: Table,
        subset: Subset | None = None,
        *,
        accuracy_formula: str | None = None,
        threshold_formula: str | None = None,
        shape_formula: str = "~ 1",
        random: Varying = "both",
        link: LinkChoice = "logit",
        study: Column | None = None,
        missing: Missing = "drop",
        eval_env: Scope = 0,
        **unknown: object,
    ) -> HSROC:
        cls._refuse_in_formula(unknown)
        block_formulas = {"accuracy": accuracy_formula, "threshold": threshold_formula}
        if not is_empty(shape_formula):
            block_formulas["shape"] = shape_formula
        layout = tables.Layout(study, missing, subset)
        studies = tables.from_formula(formula, block_formulas, data, caller_scope(eval_env), layout)
        options = {"random": random, "link": link}
        return cls._of(studies, options | unknown)._from(formula)

    def _describe(self, cite: Cite) -> list[str]:
        random = " and ".join(_RANDOM[str(self.options["random"])])
        effects = f"normal random effects on {random}" if random else "no random effects"
        how = " with adaptive Gauss-Hermite quadrature" if random else ""
        parts = [
            f"We fitted the hierarchical summary ROC model {cite(RUTTER)}, with a "
            f"{self.options['link']} link and {effects}, {fitted_by(self._problem)}{how}."
        ]
        if "shape" not in self._studies.designs:
            parts.append("The curve was symmetric.")
        return parts

    def _fallbacks(self, studies: Studies) -> list[Fallback]:
        symmetric = replace(studies, designs={name: studies.designs[name] for name in BLOCKS[:2]})
        description = "a symmetric fixed-effect curve, whose intervals ignore heterogeneity"
        return [Fallback(description, HSROC, symmetric, self.options | {"random": "none"})]
