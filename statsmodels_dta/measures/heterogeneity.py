"""How much studies differ: tau, prediction intervals, I-squared and shrunken estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Value
from ..errors import NotSupportedError
from ..fitting.fit import Estimate, Fit, critical_value
from ..fitting.problem import Problem
from ..likelihoods.base import POSITIVE
from ..numerics.links import LOGIT
from .new_study import prediction_interval
from .points import Points, choose_points


def require_random_effects(problem: Problem, what: str) -> None:
    if not problem.extra:
        raise NotSupportedError(
            f"{what} needs between-study variation, which a fixed-effect model assumes away. "
            "Fit a random-effects model."
        )


def between_covariance(
    problem: Problem, params: Sequence[Value], first: str, second: str, what: str
) -> Value:
    """The covariance of two margins' normal random effects."""
    require_random_effects(problem, what)
    if problem.family == "beta":
        raise NotSupportedError(
            f"{what} needs normal random effects on the link scale, and this model has beta "
            "margins. Use BivariateGLMM."
        )
    product = params[problem.find("tau", first) or 0] * params[problem.find("tau", second) or 0]
    if first == second:
        return product
    if problem.composite:
        remedy = "estimator='reml'" if problem.family == "normal" else "likelihood='full'"
        raise NotSupportedError(
            f"{what} needs the between-study correlation, which a composite likelihood does not "
            f"estimate. Use {remedy}."
        )
    rho = problem.find("rho", first, second)
    return product * (0.0 if rho is None else params[rho])


def probability_sd(fit: Fit, points: Points, margin: str, alpha: float) -> Estimate:
    """A beta margin's between-study standard deviation, ``sqrt(mu (1 - mu) icc)``."""
    icc = fit.problem.find("icc", margin) or 0
    if fit.boundary[icc]:
        return Estimate(np.zeros(len(points)), *np.full((3, len(points)), np.nan))

    def log_sd(params: Sequence[Value]) -> Value:
        eta = fit.problem.linear_predictor(params, margin, points.matrices[margin])
        return (sum(LOGIT.log_probabilities(eta)) + np.log(params[icc])) / 2

    result = fit.delta(log_sd, alpha, POSITIVE, percentile=False)
    return result._replace(upper=np.minimum(result.upper, 0.5))


def _within_variance(fit: Fit, margin: str) -> float:
    """The typical within-study variance that I-squared sets tau^2 against."""
    problem = fit.problem
    used = problem.studies.informs(margin)
    if problem.family == "normal":  # Higgins and Thompson's, as metafor extends it to covariates
        weights = 1 / problem.observed_values(margin)[1][used]
        basis = np.linalg.qr(
            problem.studies.designs[margin].matrix[used] * np.sqrt(weights)[:, None]
        )[0]
        return (len(weights) - basis.shape[1]) / (weights @ (1 - (basis**2).sum(1)))
    if problem.link is not LOGIT or margin in problem.extreme:
        return np.nan
    # Zhou and Dendukuri's: the mean of 1 / (n p (1 - p)) over the random effects.
    eta = problem.linear_predictor(
        list(fit.params), margin, problem.studies.designs[margin].matrix[used]
    )
    tau = fit.params[problem.find("tau", margin)]
    return np.mean(
        (2 + 2 * np.exp(tau**2 / 2) * np.cosh(eta)) / problem.studies.binomial(margin)[1][used]
    )


def joint_i2_is_undefined(fit: Fit) -> bool:
    """Whether the determinant behind the bivariate I-squared is zero although the studies vary."""
    problem = fit.problem
    if problem.family != "glmm" or problem.composite or problem.link is not LOGIT:
        return False
    if not problem.extra or problem.extreme.keys() - {"prev"}:
        return False
    taus = np.array([fit.params[problem.find("tau", margin)] for margin in ("sens", "spec")])
    rho = problem.find("rho", "sens", "spec")
    return bool(taus.any() and (not taus.all() or (rho and abs(fit.params[rho]) > 1 - 1e-9)))


def heterogeneity(fit: Fit, exog: Any, alpha: float) -> pd.DataFrame:
    problem = fit.problem
    require_random_effects(problem, "heterogeneity()")
    points = choose_points(problem.studies, problem.margins, exog, average=True)
    intervals = fit.wald_intervals(alpha)
    kind = "icc" if problem.family == "beta" else "tau"
    blocks: dict[str, dict[str, Any]] = {}
    within = {}
    for margin in problem.margins:
        i = problem.find(kind, margin)
        block = {
            kind: fit.params[i],
            f"{kind}_lower": intervals[i, 0],
            f"{kind}_upper": intervals[i, 1],
        }
        if kind == "icc":
            sd = probability_sd(fit, points, margin, alpha)
            block |= {"sd": sd.estimate, "sd_lower": sd.lower, "sd_upper": sd.upper}
        else:
            within[margin] = _within_variance(fit, margin)
            block["i2"] = fit.params[i] ** 2 / (fit.params[i] ** 2 + within[margin])
        lower, upper = prediction_interval(fit, points, margin, alpha)
        block |= {"prediction_lower": lower, "prediction_upper": upper}
        blocks[problem.studies.name_of(margin)] = block
    if problem.family == "glmm" and not problem.composite:
        sens, spec, both = (
            between_covariance(problem, list(fit.params), *pair, "I-squared")
            for pair in (("sens", "sens"), ("spec", "spec"), ("sens", "spec"))
        )
        root = np.sqrt(max(sens * spec - both**2, 0.0))
        joint = root / (root + np.sqrt(within["sens"] * within["spec"]))
        joint = np.nan if joint_i2_is_undefined(fit) else joint
        blocks["bivariate"] = dict.fromkeys(blocks["sensitivity"], np.nan) | {"i2": joint}
    return points.table(blocks, "margin")


def random_effects(fit: Fit) -> pd.DataFrame:
    """Each row's shrunken estimates, with 95% intervals that treat the parameters as known."""
    problem, studies = fit.problem, fit.problem.studies
    require_random_effects(problem, "random_effects")
    effects, spread = (part[studies.codes] for part in problem.likelihood.random_effects(fit.x))
    estimates, limits = {}, {}
    for margin in problem.margins:
        eta = problem.linear_predictor(list(fit.params), margin, studies.designs[margin].matrix)
        half = np.zeros(len(studies))
        if margin not in problem.extreme:
            j = problem.likelihood.margins.index(margin)
            eta, half = eta + effects[:, j], critical_value(0.05, np.inf) * spread[:, j]
        with np.errstate(invalid="ignore"):
            values = eta + np.array([[0], [-1], [1]]) * half
            values = problem.link.inverse(values) if problem.link else values
        if problem.link and margin == "prev":  # a case-control study has no prevalence of its own
            values[:, ~studies.informs(margin)] = np.nan
        name = studies.name_of(margin)
        estimates[name], limits[f"{name}_lower"], limits[f"{name}_upper"] = values
    return pd.DataFrame(estimates | limits, studies.labels)
