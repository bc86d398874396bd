"""From a problem to a fit: search, covariance, corrections and notes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg, optimize

from .._typing import Array
from ..errors import (
    ConvergenceWarning,
    UnreliableEstimateWarning,
    check_choice,
    check_keywords,
    warn,
)
from ..likelihoods.base import Likelihood
from . import bootstrap
from .covariance import covariance, inverse
from .fit import Fit
from .problem.problem import Problem
from .search import MAXITER, search
from .small_sample import inflate

#: statsmodels' names for scipy's optimisers. Newton's method always finishes and verifies.
METHODS = {
    "newton": None,
    "bfgs": "BFGS",
    "lbfgs": "L-BFGS-B",
    "cg": "CG",
    "ncg": "Newton-CG",
    "nm": "Nelder-Mead",
    "powell": "Powell",
}


def _first_stage(likelihood: Likelihood, start: Array, method: str, maxiter: int) -> Array:
    def objective(x: Array) -> tuple[float, Array]:
        terms = likelihood.evaluate(np.clip(x, *likelihood.bounds)[None])
        return (-terms.total[0], -terms.gradient[0]) if terms.finite()[0] else (1e100, 0 * x)

    with_gradient = method not in ("Nelder-Mead", "Powell")
    result = optimize.minimize(
        objective if with_gradient else lambda x: objective(x)[0],
        start,
        method=method,
        jac=with_gradient or None,
        options={"maxiter": maxiter},
    )
    return np.clip(result.x, *likelihood.bounds)


def estimate(
    problem: Problem,
    start_params: Any,
    method: str,
    maxiter: int,
    cov_type: str | None,
    cov_kwds: Mapping[str, Any] | None,
    use_t: bool,
    df: float,
    small_sample: bool,
    quick: bool = False,
) -> Fit:
    check_choice("method", method, METHODS)
    if not isinstance(maxiter, int | np.integer) or maxiter < 0:
        raise ValueError(f"maxiter={maxiter!r} is not a number of iterations.")
    cov_type, cov_kwds = (
        problem.criterion.covariance_type(cov_type, small_sample),
        dict(cov_kwds or {}),
    )
    valid = bootstrap.OPTIONS if cov_type == "bootstrap" else ()
    check_keywords(f"cov_kwds for cov_type={cov_type!r}", cov_kwds, valid)

    likelihood = problem.likelihood
    start = None if start_params is None else problem.working(start_params)
    if (scipy_method := METHODS[method]) and likelihood.size and problem.criterion.maximised:
        start = _first_stage(
            likelihood, likelihood.start() if start is None else start, scipy_method, maxiter
        )
    solution = search(likelihood, start=start, maxiter=maxiter, quick=quick)
    x = solution.x[0]
    boundary = np.ones(len(problem.names), bool)
    held = likelihood.to_coef[:, likelihood.held(x)].any(1)
    boundary[problem.active] = np.append(held, likelihood.at_boundary(x))
    fit = Fit(
        problem,
        x,
        problem.report(x),
        np.zeros((len(boundary), len(boundary))),
        boundary,
        bool(solution.converged[0]) and not problem.unbounded,
        int(solution.iterations[0]),
        cov_type,
        small_sample,
        use_t,
        df,
    )
    if solution.terms is not None:
        fit.terms = solution.terms.take(0)
    _warn_of_trouble(fit)
    active = np.ix_(problem.active, problem.active)
    if cov_type == "bootstrap":
        draws, infinite, fit.cov_kwds = bootstrap.resample(fit, **cov_kwds)
        fit.draws = np.vstack([draws, infinite])
        fit.notes.append(bootstrap.describe(fit.cov_kwds))
        fit.cov[active] = np.cov(draws[:, problem.active], rowvar=False)
    else:
        modelled = "nonrobust" if cov_type == "HC2" else cov_type
        cov, repaired = covariance(likelihood, fit.equations, modelled, small_sample)
        if cov_type == "HC2":
            cov[: likelihood.n_coef, : likelihood.n_coef] = fit.leverage.cov
        jacobian = likelihood.jacobian(x)
        fit.cov[active] = jacobian @ cov @ jacobian.T
        if repaired:
            fit.notes.append(
                "The composite covariance of the coefficients was not positive semi-definite and "
                "was repaired: its variances are kept, and its correlations are the sandwich's."
            )
    if cov_type in ("sandwich", "bootstrap", "HC2") and fit.converged:
        _warn_of_collapse(fit)
    if small_sample:
        fit.cov = inflate(problem, fit.strata, fit.cov)
    fit.cov = (fit.cov + fit.cov.T) / 2
    for message in problem.doubts(x, fit.cov):
        warn(message, UnreliableEstimateWarning)
    return fit


def estimate_from(fit: Fit, problem: Problem, start: Sequence[float] | None) -> Fit:
    """Fit a closely related problem, with the corrections of ``fit`` but without resampling."""
    cov_type = None if fit.cov_type == "bootstrap" else fit.cov_type
    options = cov_type, None, fit.use_t, fit.df, fit.small_sample
    return estimate(problem, start, "newton", MAXITER, *options, quick=start is not None)


def _warn_of_collapse(fit: Fit) -> None:
    """A variance taken from the spread of studies is zero for a level that has only one."""
    problem, likelihood = fit.problem, fit.problem.likelihood
    modelled = inverse(fit.equations.information, fit.equations.free)
    for margin, block in zip(likelihood.margins, likelihood.slices, strict=True):
        if not fit.equations.free[block].all():
            continue
        back, columns = np.linalg.inv(likelihood.to_coef[block, block]), problem.columns[margin]
        empirical = back @ fit.cov[np.ix_(columns, columns)] @ back.T
        # HC2's degrees of freedom allow for a variance that is small by chance.
        floor = 1e-6 if fit.cov_type == "HC2" else 0.01
        if linalg.eigvalsh(empirical, modelled[block, block])[0] < floor:
            message = (
                f"A {fit.cov_type} variance for {problem.studies.name_of(margin)} is under 1% of "
                "the model's own, as when one study alone decides a coefficient or the studies "
                "agree exactly. Its intervals are too narrow; use "
                f"cov_type={'composite' if problem.composite else 'nonrobust'!r}."
            )
            fit.notes.append(warn(message, UnreliableEstimateWarning))


def _warn_of_trouble(fit: Fit) -> None:
    problem = fit.problem
    if not fit.converged:
        cause = "Raise maxiter=, or fit a simpler model."
        if problem.unbounded:
            names = " and ".join(map(problem.studies.name_of, problem.unbounded))
            remedy = "BivariateGLMM, which leaves prevalence out"
            if margins := [margin for margin in problem.unbounded if margin != "prev"]:
                remedy = f"BivariateGLMM with pooled={margins!r}"
            cause = (
                f"Every study is at 0% or 100% on {names}, so the heterogeneity has no finite "
                f"estimate. Use {remedy}."
            )
        message = f"The fit did not converge; do not report these estimates. {cause}"
        fit.notes.append(warn(message, ConvergenceWarning))
    fit.warn_of_cautions()
