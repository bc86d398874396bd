"""The estimators of the normal model, which serves effect sizes, areas and observed logits.

The estimators are listed under "MultivariateMeta" in ``docs/multivariate.md``. A *margin* is one
outcome of a model, such as sensitivity. A *problem* is a model before fitting: its studies, its
likelihood and its parameters' names. ``params`` holds the parameters as they are reported, and
``x`` the *working* parameters, in which the likelihood is maximised.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array, Mask, Structure
from ...data import checks
from ...data.studies import Studies
from ...documents.citations import CHEN_PSEUDO, DERSIMONIAN, JACKSON_MOMENTS, RILEY, Cite
from ...fitting.problem import PriorUnit, Problem, Sampling, Variation
from ...fitting.problem.criterion import Criterion
from ...likelihoods.normal.gls import NormalNormal
from ...likelihoods.normal.moments import MatrixMoments
from ...likelihoods.normal.riley import Riley
from ...messages import Message, Option, ParameterName, Remedy
from ...numerics.links import LOGIT

#: Beyond this size, a correlation of Riley's is so near its limit that the fit warns of its
#: standard errors.
_RILEY_STRONGEST = 0.95
#: With fewer studies than this, a note says that Riley's intervals are too narrow.
_RILEY_FEWEST = 10


class Estimator(NamedTuple):
    """One way to fit the normal model."""

    #: Its name in the title of a summary.
    title: str
    #: What it maximises, and which covariances suit it.
    criterion: Criterion
    #: The structure of the covariance between studies.
    structure: Structure
    #: Whether it uses the correlations within studies.
    needs_correlations: bool
    #: Its name in a methods paragraph.
    method: str
    #: The paper to cite for it, if there is one.
    reference: str = ""

    def describe(self, model: str, cite: Cite) -> str:
        """Return the sentence which says that the ``model`` was fitted by this estimator."""
        source = f" {cite(self.reference)}" if self.reference else ""
        return f"We fitted the {model} by {self.method}{source}."


_ML = Criterion(
    covariances=("nonrobust", "HC2"),
    remedy=Message(Option("estimator", "ml")),
    correlated=Message(Option("estimator", "reml")),
)
_REML = replace(_ML, name="restricted", restricted=True)
_PSEUDO = replace(
    _REML,
    name="composite restricted",
    composite=True,
    covariances=("opg", "composite", "HC2"),
    instead=Message(Option("estimator", "reml")),
)
_MOMENTS = replace(
    _ML,
    name="moments",
    maximised=False,
    incomparable=Message(
        "The method of moments maximises no likelihood. ",
        Remedy("Use ", Option("estimator", "ml"), "."),
    ),
)

ESTIMATORS = {
    "pseudo": Estimator("pseudo-REML", _PSEUDO, "independent", False, "pseudo-REML", CHEN_PSEUDO),
    "riley": Estimator(
        "Riley's overall correlation",
        replace(_REML, name="Riley", is_working=True),
        "unstructured",
        False,
        "REML with one overall correlation",
        RILEY,
    ),
    "reml": Estimator("REML", _REML, "unstructured", True, "restricted maximum likelihood"),
    "ml": Estimator("maximum likelihood", _ML, "unstructured", True, "maximum likelihood"),
    "mm": Estimator(
        "matrix method of moments",
        _MOMENTS,
        "unstructured",
        True,
        "the matrix method of moments",
        JACKSON_MOMENTS,
    ),
    "fixed": Estimator(
        "fixed effect", _ML, "fixed", True, "generalised least squares without random effects"
    ),
}


def estimator_of(studies: Studies, name: str) -> Estimator:
    """Return the estimator ``name`` as it applies to ``studies``.

    For one outcome, the method of moments is DerSimonian and Laird's. For a posterior, REML,
    maximum likelihood and the method of moments are the same, since they estimate one model.
    """
    estimator = ESTIMATORS[name]
    if name == "mm" and len(studies.blocks) == 1 and not studies.with_priors:
        how = "DerSimonian and Laird's method of moments"
        return estimator._replace(title="method of moments", method=how, reference=DERSIMONIAN)
    if not studies.with_priors:
        return estimator
    if name in ("reml", "ml", "mm"):
        return ESTIMATORS["ml"]._replace(title="random effects", method="Bayesian inference")
    method = {"riley": "with one overall correlation", "fixed": "without random effects"}
    return estimator._replace(method=f"Bayesian inference {method.get(name, '')}")


class NormalVariation(Variation):
    """The normal random effects of the outcomes, which have no bivariate I-squared."""

    has_joint_i2 = False


@dataclass(frozen=True)
class NormalSampling(Sampling):
    """The sampling variation of values that are normal, with known variances."""

    #: The values and their variances, each by row and margin.
    observed: tuple[Array, Array]

    @property
    def ignores_correlations(self) -> bool:
        """Whether some study has several effect sizes, which the fit takes as uncorrelated."""
        likelihood = self.problem.likelihood
        takes_none = self.problem.composite or isinstance(likelihood, Riley)
        has_pairs = bool((likelihood.observed.sum(1) > 1).any())
        return takes_none and has_pairs and not self.problem.studies.has_counts

    def observed_values(self, margin: str) -> tuple[Array, Array]:
        j = self.problem.margins.index(margin)
        return self.observed[0][:, j], self.observed[1][:, j]

    def precision(self, x: Array, margin: str) -> Array:
        return np.nan_to_num(1 / self.observed_values(margin)[1])

    def mid_p(self, draws: Array, margin: str, row: int) -> float:
        """Return the normal chance of a smaller value than this row's, averaged over ``draws``."""
        value, variance = (part[row] for part in self.observed_values(margin))
        point = {name: matrix[[row]] for name, matrix in self.problem.matrices.items()}
        params = list(draws.T[:, :, None])
        if self.problem.extra:
            variance = variance + self.variation.tau(params, margin, point) ** 2
        residual = value - self.problem.predictor(params, margin, point)
        return float(special.ndtr(residual / np.sqrt(variance)).mean())

    def within_variance(self, params: Array, margin: str, rows: Mask) -> float:
        """Return Higgins and Thompson's typical variance, as metafor extends it to covariates."""
        used = self.problem.studies.informs(margin)
        weights = 1 / self.observed_values(margin)[1][used]
        basis = np.linalg.qr(self.problem.free_design(margin)[used] * np.sqrt(weights)[:, None])[0]
        return (len(weights) - basis.shape[1]) / (weights @ (1 - (basis**2).sum(1)))


@dataclass(frozen=True)
class NormalProblem(Problem):
    """The studies, likelihood and parameters of a normal model."""

    #: The values that are fitted and their variances, each by row and margin.
    observed: tuple[Array, Array]

    observation = "normal"

    @cached_property
    def variation(self) -> NormalVariation:
        return NormalVariation(self)

    @cached_property
    def sampling(self) -> NormalSampling:
        return NormalSampling(self, self.variation, self.observed)

    def prior_unit(self, block: str) -> PriorUnit:
        """Return the units of a block's default priors.

        An effect size has no natural unit. Its root mean square serves for the coefficients, and
        its standard deviation for tau; both include a typical sampling variance.
        """
        if self.link:
            return super().prior_unit(block)
        values, variances = self.sampling.observed_values(block)
        typical = np.exp(np.nanmean(np.log(variances)))
        size, spread = np.sqrt(np.array([np.nanmean(values**2), np.nanvar(values)]) + typical)
        return PriorUnit(size, spread)

    def data(self) -> Array:
        """Return the values and variances, in a form that is equal for models of the same data."""
        order = np.argsort(self.margins)
        return np.nan_to_num(np.hstack([part[:, order] for part in self.observed]), nan=-np.inf)

    def cautions(self, x: Array) -> list[str]:
        """Return a caution for each of Riley's correlations that is at or near its limit."""
        if not isinstance(self.likelihood, Riley) or self.studies.with_priors:
            return []
        at_limit = self.likelihood.at_boundary(x)[-1]
        return [
            Message(
                "Riley's correlation ",
                ParameterName(parameter.name),
                f" is {value:.3f}, at or near its limit, so the standard errors are unreliable. ",
                Remedy("Use ", Option("estimator", "pseudo"), "."),
            )
            for parameter, value in zip(self.parameters, self.report(x), strict=True)
            if parameter.kind == "rho" and (abs(value) > _RILEY_STRONGEST or at_limit)
        ]


def normal_problem(
    studies: Studies,
    y: Array,
    within: Array,
    name: str,
    notes: tuple[str, ...] = (),
    problem: type[NormalProblem] = NormalProblem,
    structure: Structure | None = None,
) -> Problem:
    """Check the studies, and return the problem of the estimator ``name``.

    ``y`` is by study and outcome, with NaN for a missing value, and ``within`` has each study's
    covariance matrix. ``problem`` is the class of the result. A ``structure`` replaces the
    estimator's usual structure of the covariance between studies.
    """
    estimator, margins = estimator_of(studies, name), list(studies.designs)
    structure = structure or estimator.structure
    too_few = checks.check_enough(
        studies, name != "fixed", Message("a fixed-effect model: ", Option("estimator", "fixed"))
    )
    for margin in margins:
        checks.check_rank(studies, margin)
    if structure == "unstructured":
        checks.check_overlap(studies, margins, Message(Option("estimator", "pseudo")))
    variances = np.diagonal(within, axis1=1, axis2=2)
    if not estimator.needs_correlations:
        within = np.nan_to_num(variances)[:, :, None] * np.eye(len(margins))
    exog = [design.matrix for design in studies.designs.values()]
    likelihood: NormalNormal
    if name == "riley":
        likelihood = Riley(margins, exog, y, within)
        if len(studies) < _RILEY_FEWEST and not studies.with_priors:
            notes += (
                Message(
                    "With fewer than 10 studies, Riley's intervals are too narrow even with ",
                    Option("small_sample", True),
                    ". ",
                    Remedy("Those of ", Option("estimator", "pseudo"), " are not."),
                ),
            )
    else:
        # Logits already share a scale, and the published moment estimator is truncated on it.
        likelihood = (NormalNormal if estimator.criterion.maximised else MatrixMoments)(
            margins,
            exog,
            y,
            within,
            structure,
            estimator.criterion.restricted,
            not studies.has_counts,
        )
    link = LOGIT if studies.has_counts else None
    criterion = estimator.criterion
    if likelihood.extra and (criterion.composite or link is None):
        criterion = replace(criterion, corrected="HC2")
    observed = y, np.where(np.isnan(y), np.nan, variances)
    return problem(
        studies,
        likelihood,
        likelihood.extra,
        criterion,
        link,
        observed,
        notes=notes,
        too_few=too_few,
    )
