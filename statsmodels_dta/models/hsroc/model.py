"""HSROC regression, after Rutter and Gatsonis (2001)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._typing import Array, Value
from ...data import checks, tables
from ...data.studies import Studies
from ...data.syntax import is_empty
from ...documents.methods import Cite
from ...errors import NotSupportedError, check_choice
from ...fitting.problem.criterion import FULL
from ...fitting.problem.parameters import Matrices
from ...fitting.problem.problem import JointProblem
from ...fitting.search import search
from ...likelihoods.base import Likelihood, Parameter
from ...likelihoods.between import BetweenCovariance
from ...likelihoods.binomial_normal.hsroc import BLOCKS, RutterGatsonis
from ...likelihoods.binomial_normal.studies import BinomialNormal
from ...likelihoods.random_effects import Covariances
from ...numerics.links import get_link
from ..shared.base import DTAModel, caller_scope
from ..shared.counts import LINK_FLAG, CountModel, refuse_extremes
from ..shared.registry import Flag, register
from ..shared.several_covariances import root

RUTTER = (
    "Rutter CM, Gatsonis CA. A hierarchical regression approach to meta-analysis of diagnostic "
    "test accuracy evaluations. Stat Med 2001;20:2865-84."
)

_RANDOM = {"both": BLOCKS[:2], "accuracy": BLOCKS[:1], "threshold": BLOCKS[1:2], "none": ()}
_SIGN = {"sens": 1.0, "spec": -1.0}
_SYMMETRIC = "Fit the symmetric curve: shape_formula='~ 0'."


class CurveProblem(JointProblem):
    models_curve = True

    def _shape(self, params: Sequence[Value], matrices: Matrices) -> Value:
        return self.regression(params, "shape", matrices) if "shape" in self.blocks else 0.0

    def _variances(self, params: Sequence[Value]) -> list[Value]:
        """What accuracy and threshold each add to a margin's variance, on a symmetric curve."""
        found = (self.find("tau", name) for name in BLOCKS[:2])
        return [
            0.0 if i is None else params[i] * params[i] / k
            for i, k in zip(found, (4, 1), strict=True)
        ]

    def predictor(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        accuracy, threshold = (self.regression(params, name, matrices) for name in BLOCKS[:2])
        scale = np.exp(self._shape(params, matrices) * (-_SIGN[margin] / 2))
        return (accuracy / 2 + threshold * _SIGN[margin]) * scale

    def between(
        self, params: Sequence[Value], first: str, second: str, matrices: Matrices
    ) -> Value:
        accuracy, threshold = self._variances(params)
        scale = np.exp(self._shape(params, matrices) * (-(_SIGN[first] + _SIGN[second]) / 2))
        return (accuracy + threshold * (_SIGN[first] * _SIGN[second])) * scale

    def tau(self, params: Sequence[Value], margin: str, matrices: Matrices) -> Value:
        return root(self.between(params, margin, margin, matrices)) if self.extra else None

    def curve_slope(self, params: Sequence[Value], matrices: Matrices) -> Value:
        return np.exp(-self._shape(params, matrices))

    def require_curve(self, what: str, params: Array, matrices: Matrices) -> None:
        if self.likelihood.held(self.working(params)).any():
            raise NotSupportedError(
                f"{what} needs the shape, which these studies cannot give. {_SYMMETRIC}"
            )

    def constant(self, parameter: Parameter) -> str:
        return f"the studies' {parameter.margins[0]} varies no more than chance allows"

    def headings(self) -> tuple[str, str]:
        return "Heterogeneity (tau: standard deviation between studies)", ""

    def cautions(self, x: Array) -> list[str]:
        if not self.likelihood.held(x).any():
            return []
        shape = self._shape(list(self.report(x)), self.matrices).mean()
        reason = (
            f"runs to infinity, since {'sensitivity' if shape > 0 else 'specificity'} varies no "
            "more than chance allows"
            if shape
            else "is not determined, since no variation between studies traces it, and is set to 0"
        )
        return [
            f"On a boundary: the shape {reason}. Sensitivity and specificity are still estimated, "
            f"but there is no curve, and the coefficients mean nothing. {_SYMMETRIC}"
        ]


def _optimum(likelihood: Likelihood) -> Array:
    return search(likelihood).x[0]


@register("hsroc")
class HSROC(CountModel):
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
        endog: Any,
        exog: Any = None,
        *,
        exog_accuracy: Any = None,
        exog_threshold: Any = None,
        exog_shape: Any = None,
        random: str = "both",
        link: Any = "logit",
        study: Any = None,
        missing: str = "drop",
        **unknown: Any,
    ) -> None:
        self._refuse(unknown)
        check_choice("random", random, _RANDOM)
        link, studies = get_link(link), endog
        if not isinstance(endog, Studies):
            own = {"accuracy": exog_accuracy, "threshold": exog_threshold}
            own = {name: exog if matrix is None else matrix for name, matrix in own.items()}
            own |= {"shape": exog_shape} if np.size(exog_shape) else {}
            studies = tables.from_arrays(endog, own, study=study, missing=missing)
        simpler = "random='none' with shape_formula='~ 0'"
        checks.check_enough(studies, random != "none", simpler)
        refuse_extremes(studies, "curve")
        for block in studies.blocks:
            checks.check_rank(studies, block)
        accuracy, threshold = (studies.designs[name] for name in BLOCKS[:2])
        for margin in _SIGN if accuracy.names == threshold.names else ():
            shared = replace(studies, designs={margin: accuracy})
            checks.check_rank(shared, margin)
            checks.check_separation(shared, margin)
        # Starting values need a design that each margin's own studies can determine.
        full = all(studies.informs(margin).all() for margin in _SIGN)
        matrix = accuracy.matrix if full else np.ones((len(studies), 1))
        y, n = np.transpose([studies.binomial(margin) for margin in _SIGN], (1, 2, 0))
        between = Covariances(BetweenCovariance(list(_SIGN), "unstructured"))
        bivariate = BinomialNormal(list(_SIGN), [matrix] * 2, y, n, link, between, studies.codes)
        matrices = [studies.designs[block].matrix for block in studies.blocks]
        likelihood = RutterGatsonis(matrices, _RANDOM[random], link, bivariate, _optimum)
        problem = CurveProblem(studies, likelihood, likelihood.extra, FULL, link)
        title = "HSROC" + ", symmetric" * ("shape" not in studies.designs)
        title += {"both": "", "none": ", fixed effect"}.get(random, f", random {random} only")
        super().__init__(problem, {"random": random, "link": link.name}, title)

    @classmethod
    def from_formula(  # type: ignore[override]
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        accuracy_formula: str | None = None,
        threshold_formula: str | None = None,
        shape_formula: str = "~ 1",
        eval_env: Any = 0,
        **options: Any,
    ) -> "HSROC":
        """Build the model from a formula, which serves accuracy and threshold, and a table.

        ``shape_formula="~ 0"`` gives a symmetric curve. The other keywords are those of the class.
        """
        own = {"accuracy": accuracy_formula, "threshold": threshold_formula}
        own |= {} if is_empty(shape_formula) else {"shape": shape_formula}
        return cls._from_formulas(formula, own, data, subset, caller_scope(eval_env), options)

    def _describe(self, cite: Cite) -> list[str]:
        random = " and ".join(_RANDOM[self.options["random"]])
        effects = f"normal random effects on {random}" if random else "no random effects"
        return [
            f"We fitted the hierarchical summary ROC model {cite(RUTTER)}, with a "
            f"{self.options['link']} link and {effects}, by maximum likelihood"
            f"{' with adaptive Gauss-Hermite quadrature' * bool(random)}.",
            *["The curve was symmetric."] * ("shape" not in self.studies.designs),
        ]

    def _fallbacks(self, studies: Studies) -> list[tuple[str, Any, Studies, dict[str, Any]]]:
        symmetric = replace(studies, designs={name: studies.designs[name] for name in BLOCKS[:2]})
        description = "a symmetric fixed-effect curve, whose intervals ignore heterogeneity"
        return [(description, HSROC, symmetric, self.options | {"random": "none"})]
