"""From a problem to a fit: search, covariance, corrections and notes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, optimize

from .._typing import Array, Optimiser, Vector
from ..errors import (
    ConvergenceWarning,
    DataError,
    UnreliableEstimateWarning,
    check_choice,
    check_keywords,
    quietly,
    warn,
)
from ..likelihoods.base import Likelihood
from ..messages import Message, Option, Remedy
from ..messages import Model as ModelName
from . import bootstrap
from .covariance import covariance, inverse
from .estimates import Model
from .fit import Fit
from .problem import Problem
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
    result = optimize.minimize(  # type: ignore[call-overload]
        objective if with_gradient else lambda x: objective(x)[0],
        start,
        method=method,
        jac=with_gradient or None,
        options={"maxiter": maxiter},
    )
    return np.clip(result.x, *likelihood.bounds)


@dataclass(frozen=True)
class FitOptions:
    """The arguments of ``fit``. ``exact`` asks for one table's exact binomial intervals."""

    start_params: Vector | None = None
    method: Optimiser = "newton"
    maxiter: int = MAXITER
    disp: bool = False
    cov_type: str | None = None
    cov_kwds: Mapping[str, Any] | None = None
    use_t: bool | None = None
    small_sample: bool = False
    exact: bool = False

    @classmethod
    def repeating(cls, fit: Fit) -> "FitOptions":
        keywords: dict[str, Any] = fit.keywords
        return cls(**keywords)


def _maximum(model: Model, options: FitOptions, quick: bool) -> Fit:
    """The estimates, as yet without a covariance."""
    check_choice("method", options.method, METHODS)
    if options.small_sample not in (0, 1):
        check_choice("small_sample", options.small_sample, (False, True))
    maxiter, small_sample = options.maxiter, bool(options.small_sample)
    if not isinstance(maxiter, int | np.integer) or maxiter < 0:
        raise ValueError(Message(Option("maxiter", maxiter), " is not a number of iterations."))
    problem, likelihood, published = model.problem, model.problem.likelihood, model.published_df()
    cov_type = problem.criterion.covariance_type(options.cov_type, small_sample)
    valid = bootstrap.OPTIONS if cov_type == "bootstrap" else ()
    check_keywords(f"cov_kwds for the {cov_type} covariance", options.cov_kwds or {}, valid)
    start = None if options.start_params is None else problem.working(options.start_params)
    if (first := METHODS[options.method]) and likelihood.size and problem.criterion.maximised:
        start = _first_stage(
            likelihood, likelihood.start() if start is None else start, first, maxiter
        )
    solution = search(likelihood, start=start, maxiter=maxiter, quick=quick)
    x, boundary = solution.x[0], np.ones(len(problem.names), bool)
    held = likelihood.to_coef[:, likelihood.held(x)].any(1)
    boundary[problem.active] = np.append(held, likelihood.at_boundary(x))
    return Fit(
        model=model,
        x=x,
        params=problem.report(x),
        cov=np.zeros((len(boundary), len(boundary))),
        boundary=boundary,
        cov_type=cov_type,
        small_sample=small_sample,
        use_t=bool(small_sample or published if options.use_t is None else options.use_t),
        df=float(published or problem.block_df.max()),
        draws=None,
        converged=bool(solution.converged[0]) and not problem.unbounded,
        iterations=int(solution.iterations[0]),
        cov_kwds={"exact": True} if options.exact else {},
        known_terms=likelihood.accurate(x) if solution.terms is None else solution.terms.take(0),
    )


def _resampled(fit: Fit, cov_kwds: Mapping[str, Any]) -> Fit:
    draws, infinite, record = bootstrap.resample(fit, **cov_kwds)
    cov, active = np.zeros_like(fit.cov), fit.problem.active
    cov[np.ix_(active, active)] = np.cov(draws[:, active], rowvar=False)
    fit = replace(fit, cov=cov, draws=np.vstack([draws, infinite]), cov_kwds=record)
    return fit.with_notes([bootstrap.describe(record)])


def _from_equations(fit: Fit) -> Fit:
    likelihood, active = fit.problem.likelihood, fit.problem.active
    modelled = "nonrobust" if fit.cov_type == "HC2" else fit.cov_type
    working, repaired = covariance(likelihood, fit.equations, modelled, fit.small_sample)
    if fit.cov_type == "HC2":
        working[: likelihood.n_coef, : likelihood.n_coef] = fit.leverage.cov
    cov, jacobian = np.zeros_like(fit.cov), likelihood.jacobian(fit.x)
    cov[np.ix_(active, active)] = jacobian @ working @ jacobian.T
    note = (
        "The composite covariance of the coefficients was not positive semi-definite and was "
        "repaired: its variances are kept, and its correlations are the sandwich's."
    )
    return replace(fit, cov=cov, notes=[*fit.notes, note] if repaired else fit.notes)


def estimate(model: Model, options: FitOptions, quick: bool = False) -> Fit:
    """``quick`` tries fewer other starting points, for a start that is known to be close."""
    fit = _maximum(model, options, quick)
    if not fit.converged:
        fit = fit.with_notes([warn(_no_convergence(fit.problem), ConvergenceWarning)])
    fit.warn_of_cautions()
    if fit.cov_type == "bootstrap":
        fit = _resampled(fit, options.cov_kwds or {})
    else:
        fit = _from_equations(fit)
    if fit.cov_type in ("sandwich", "bootstrap", "HC2") and fit.converged:
        fit = fit.with_notes([warn(text, UnreliableEstimateWarning) for text in _collapses(fit)])
    cov = inflate(fit.problem, fit.strata, fit.cov) if fit.small_sample else fit.cov
    fit = replace(fit, cov=(cov + cov.T) / 2)
    for message in fit.problem.doubts(fit.x, fit.cov):
        warn(message, UnreliableEstimateWarning)
    return fit


def estimate_from(fit: Fit, model: Model, start: Sequence[float] | None) -> Fit:
    """Fit a closely related model, with the corrections of ``fit`` but without resampling."""
    cov_type = None if fit.cov_type == "bootstrap" else fit.cov_type
    options = FitOptions(start, cov_type=cov_type, use_t=fit.use_t, small_sample=fit.small_sample)
    return replace(estimate(model, options, quick=start is not None), df=fit.df)


def naive_fit(fit: Fit) -> Fit | None:
    """The fit that this one corrects, such as that which takes the reference as perfect."""
    with quietly(), suppress(DataError):
        if (model := fit.model.naive()) is not None:
            naive = estimate(model, FitOptions(small_sample=fit.small_sample))
            return naive if naive.converged else None
    return None


def _collapses(fit: Fit) -> Iterator[str]:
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
            yield (
                Message(
                    f"A {fit.cov_type} variance for {problem.studies.name_of(margin)} is under 1% "
                    "of the model's own, as when one study alone decides a coefficient or the "
                    "studies agree exactly. Its intervals are too narrow. ",
                    Remedy(
                        "Use ",
                        Option("cov_type", "composite" if problem.composite else "nonrobust"),
                        ".",
                    ),
                )
            )


def _no_convergence(problem: Problem) -> str:
    failed = "The fit did not converge; do not report these estimates. "
    if not problem.unbounded:
        return Message(failed, Remedy("Raise ", Option("maxiter"), ", or fit a simpler model."))
    names = " and ".join(map(problem.studies.name_of, problem.unbounded))
    cause = (
        f"Every study is at 0% or 100% on {names}, so the heterogeneity has no finite estimate. "
    )
    if margins := [margin for margin in problem.unbounded if margin != "prev"]:
        remedy = Remedy("Use ", ModelName("BivariateGLMM", Option("pooled", margins)), ".")
    else:
        remedy = Remedy("Use ", ModelName("BivariateGLMM"), ", which leaves prevalence out.")
    return Message(failed, cause, remedy)
