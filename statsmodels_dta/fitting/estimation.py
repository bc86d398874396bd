"""From a model to a fit: the search, the covariance, its corrections and the notes.

The covariances are given under "Covariances" in ``docs/inference.md``. ``params`` holds the
parameters as they are reported, and ``x`` the *working* parameters, in which the likelihood is
maximised. A *margin* is one outcome of a model, such as sensitivity.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, optimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._typing import Array, Optimiser, Vector
from ..errors import ArgumentError, UnreliableEstimateWarning, check_choice, check_keywords, warn
from ..likelihoods.base import Likelihood
from ..messages import BAYES, Message, Option, Remedy
from ..messages import Model as ModelName
from ..numerics.optimize import Terms
from . import bootstrap, clusters
from .covariance import covariance, inverse
from .estimates import Model
from .fit import Fit
from .problem.criterion import HARTUNG_KNAPP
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
#: When Hartung and Knapp's factor is below this, their interval is apt to be too narrow.
_CLOSE = 0.5
_TOO_CLOSE = Message(
    "The studies agree more closely than their own standard errors predict, which may make Hartung "
    "and Knapp's interval too narrow. ",
    Remedy("Use ", Option("small_sample", True), "."),
)
#: A variance from the spread of studies has collapsed if it is below this share of the model's.
_COLLAPSED = 0.01
#: With leverage, the degrees of freedom allow for a variance that is small by chance, so only one
#: that is all but zero has collapsed.
_COLLAPSED_WITH_LEVERAGE = 1e-6


def _first_stage(likelihood: Likelihood, start: Array, method: str, maxiter: int) -> Array:
    """Return where scipy's optimiser ``method`` ends, as a start for Newton's method."""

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
    """The arguments of a model's ``fit``, which describes all but the last."""

    start_params: Vector | None = None
    method: Optimiser = "newton"
    maxiter: int = MAXITER
    disp: bool = False
    cov_type: str | None = None
    cov_kwds: Mapping[str, Any] | None = None
    use_t: bool | None = None
    small_sample: bool = False
    #: Whether this is one table, to be reported with its exact binomial intervals.
    exact: bool = False

    @classmethod
    def repeating(cls, fit: Fit) -> "FitOptions":
        """Return the options that give another model the covariance and corrections of ``fit``."""
        keywords: dict[str, Any] = fit.keywords
        return cls(**keywords)


class _CovarianceNote(Message):
    """A note that holds only for one covariance, and is dropped when the covariance is changed."""


def _choices(model: Model, options: FitOptions) -> dict[str, Any]:
    """Check the options, and return the fields of a ``Fit`` that concern its uncertainty."""
    if options.small_sample not in (0, 1):
        check_choice("small_sample", options.small_sample, (False, True))
    problem, published = model._problem, model._published_df()
    small_sample, given = bool(options.small_sample), options.cov_kwds or {}
    cov_type = problem.criterion.covariance_type(options.cov_type, small_sample)
    valid = {"bootstrap": bootstrap.OPTIONS, "cluster": clusters.OPTIONS}.get(cov_type, ())
    check_keywords(f"cov_kwds for the {cov_type} covariance", given, valid)
    df = published or problem.block_df.max()
    record: dict[str, object] = {"exact": True} if options.exact else {}
    if cov_type == "cluster":
        groups = clusters.as_saved(problem.studies, given.get("groups"))
        count = int(clusters.cluster_codes(problem.studies, groups).max()) + 1
        correct = bool(given.get("use_correction", True))
        df, record = count - 1, {"groups": groups, "use_correction": correct, "n_groups": count}
    return {
        "cov_type": cov_type,
        "cov_kwds": record,
        "small_sample": small_sample,
        "use_t": bool(small_sample or published if options.use_t is None else options.use_t),
        "df": float(df),
        "draws": None,
    }


def at_point(model: Model, options: FitOptions, x: Array, terms: Terms | None = None) -> Fit:
    """Return a fit whose estimates are the working parameters ``x``, with zeros as its covariance.

    ``terms`` is the likelihood with its derivatives at ``x``, if the caller has it already.
    """
    problem, likelihood = model._problem, model._problem.likelihood
    boundary = np.ones(len(problem.names), bool)
    held = likelihood.to_coef[:, likelihood.held(x)].any(1)
    boundary[problem.active] = np.append(held, likelihood.at_boundary(x))
    return Fit(
        model=model,
        x=x,
        params=problem.report(x),
        cov=np.zeros((len(boundary), len(boundary))),
        boundary=boundary,
        converged=True,
        iterations=0,
        known_terms=likelihood.accurate(x) if terms is None else terms,
        **_choices(model, options),
    )


def _maximum(model: Model, options: FitOptions, quick: bool) -> Fit:
    """Check the options, and return the fit at the likelihood's maximum, without a covariance."""
    model._problem.require_maximum()
    check_choice("method", options.method, METHODS)
    _choices(model, options)  # refuse them before the work of a search
    problem, likelihood, maxiter = model._problem, model._problem.likelihood, options.maxiter
    if not isinstance(maxiter, int | np.integer) or maxiter < 0:
        raise ArgumentError(Message(Option("maxiter", maxiter), " is not a number of iterations."))
    start = None if options.start_params is None else problem.working(options.start_params)
    if (first := METHODS[options.method]) and likelihood.size and problem.criterion.maximised:
        start = _first_stage(
            likelihood, likelihood.start() if start is None else start, first, maxiter
        )
    solution = search(likelihood, start=start, maxiter=maxiter, quick=quick)
    terms = None if solution.terms is None else solution.terms.take(0)
    return replace(
        at_point(model, options, solution.x[0], terms),
        converged=bool(solution.converged[0]) and not problem.unbounded,
        iterations=int(solution.iterations[0]),
        is_flat=bool(solution.flat[0]),
    )


def _resampled(fit: Fit, cov_kwds: Mapping[str, Any]) -> Fit:
    """Return ``fit`` with the bootstrap's covariance, draws and note."""
    draws, infinite, record = bootstrap.resample(fit, **cov_kwds)
    cov, active = np.zeros_like(fit.cov), fit.problem.active
    cov[np.ix_(active, active)] = np.cov(draws[:, active], rowvar=False)
    fit = replace(fit, cov=cov, draws=np.vstack([draws, infinite]), cov_kwds=record)
    return fit.with_notes([bootstrap.describe(record)])


def _scatter(fit: Fit) -> float:
    """Return Hartung and Knapp's factor, for a model of one margin.

    It is the weighted mean square of the residuals. Under ``small_sample`` it is at least 1.
    """
    (margin,) = fit.problem.margins
    residuals, variances = fit.problem.sampling.residuals(fit.params, margin)
    factor = float((residuals**2 / variances).sum() / fit.problem.block_df[0])
    return max(factor, 1.0) if fit.small_sample else factor


def _from_equations(fit: Fit) -> Fit:
    """Return ``fit`` with the covariance that the studies' scores and information give.

    It is found in the working parameters, and moved to the reported ones by the delta method.
    """
    likelihood, active, repaired = fit.problem.likelihood, fit.problem.active, False
    if fit.clusters is not None:
        corrected = fit.leverage if fit.small_sample and likelihood.n_coef else None
        use_correction = fit.cov_kwds["use_correction"]
        working = clusters.covariance(fit.equations, fit.clusters, use_correction, corrected)
    else:
        modelled = "nonrobust" if fit.cov_type in ("HC2", HARTUNG_KNAPP) else fit.cov_type
        working, repaired = covariance(likelihood, fit.equations, modelled, fit.small_sample)
    if fit.cov_type == "HC2":
        working[: likelihood.n_coef, : likelihood.n_coef] = fit.leverage.cov
    if fit.cov_type == HARTUNG_KNAPP:
        working[: likelihood.n_coef, : likelihood.n_coef] *= _scatter(fit)
    cov, jacobian = np.zeros_like(fit.cov), likelihood.jacobian(fit.x)
    if likelihood.constraint:
        jacobian = jacobian @ likelihood.constraint.projector(likelihood.size)
    cov[np.ix_(active, active)] = jacobian @ working @ jacobian.T
    note = _CovarianceNote(
        "The composite covariance of the coefficients was not positive semi-definite and was "
        "repaired: its variances are kept, and its correlations are the sandwich's."
    )
    return replace(fit, cov=cov, notes=[*fit.notes, note] if repaired else fit.notes)


def _with_covariance(fit: Fit, options: FitOptions) -> Fit:
    """Return ``fit`` with its covariance and any small-sample correction, and warn of flaws."""
    if fit.cov_type == "bootstrap":
        fit = _resampled(fit, options.cov_kwds or {})
    else:
        fit = _from_equations(fit)
    if fit.cov_type == HARTUNG_KNAPP and _scatter(fit) < _CLOSE:
        fit = fit.with_notes([_CovarianceNote(warn(_TOO_CLOSE, UnreliableEstimateWarning))])
    if fit.cov_type in ("sandwich", "bootstrap", "HC2", "cluster") and fit.converged:
        collapses = [warn(text, UnreliableEstimateWarning) for text in _collapses(fit)]
        fit = fit.with_notes([_CovarianceNote(text) for text in collapses])
    cov, free = fit.cov, ~fit.problem.fixed
    if fit.small_sample and fit.clusters is None and fit.cov_type != HARTUNG_KNAPP:
        cov = inflate(fit.problem, fit.strata, cov)
        cov = _within_constraint(fit, cov)
    fit = replace(fit, cov=(cov + cov.T) / 2 * np.outer(free, free))
    for message in fit.doubts:
        warn(message, UnreliableEstimateWarning)
    return fit


def _within_constraint(fit: Fit, cov: Array) -> Array:
    """Return ``cov`` projected back onto any constraints.

    Margins that share a coefficient may have been inflated unequally by the small-sample
    correction.
    """
    likelihood = fit.problem.likelihood
    if not likelihood.constraint:
        return cov
    coef, mapping = fit.problem.active[: likelihood.n_coef], np.eye(len(cov))
    projector = likelihood.constraint.projector(likelihood.n_coef)
    mapping[np.ix_(coef, coef)] = likelihood.to_coef @ projector @ np.linalg.inv(likelihood.to_coef)
    return mapping @ cov @ mapping.T


def estimate(model: Model, options: FitOptions, quick: bool = False) -> Fit:
    """Fit ``model`` by maximum likelihood, and warn of each reason to doubt the result.

    ``quick`` tries fewer other starting points, for a start that is known to be close.
    """
    fit = _maximum(model, options, quick)
    if not fit.converged:
        fit = fit.with_notes([warn(_no_convergence(fit), ConvergenceWarning)])
    fit.warn_of_cautions()
    return _with_covariance(fit, options)


def with_another_covariance(fit: Fit, options: FitOptions) -> Fit:
    """Return the estimates of ``fit`` with the covariance that ``options`` asks for."""
    resampling = bootstrap.describe(fit.cov_kwds) if fit.cov_type == "bootstrap" else None
    notes = [n for n in fit.notes if not isinstance(n, _CovarianceNote) and n != resampling]
    bare = replace(fit, notes=notes, known_terms=fit.terms, **_choices(fit.model, options))
    return _with_covariance(bare, options)


def estimate_from(fit: Fit, model: Model, start: Sequence[float] | None) -> Fit:
    """Fit a closely related ``model``, with the corrections of ``fit`` but without resampling.

    ``start`` has reported parameters near its maximum, or is None for the default start.
    """
    options = replace(FitOptions.repeating(fit), start_params=start, use_t=fit.use_t)
    if fit.cov_type == "bootstrap":
        options = replace(options, cov_type=None, cov_kwds=None)
    return replace(estimate(model, options, quick=start is not None), df=fit.df)


def _collapses(fit: Fit) -> Iterator[str]:
    """Yield a message for each margin whose robust variance is far below the model's own.

    A variance that is taken from the spread of studies is zero for a level that has only one study.
    There is also a message if one cluster alone decides a coefficient.
    """
    problem, likelihood = fit.problem, fit.problem.likelihood
    modelled = inverse(fit.equations.information, fit.equations.free)
    directions = likelihood.directions(fit.x)
    for margin, block in zip(likelihood.margins, likelihood.slices, strict=True):
        free_axes = linalg.orth(directions[block], 1e-9) if directions.size else directions[block]
        if not fit.equations.free[block].all() or not free_axes.size:
            continue
        back = free_axes.T @ np.linalg.inv(likelihood.to_coef[block, block])
        columns = problem.columns[margin]
        empirical = back @ fit.cov[np.ix_(columns, columns)] @ back.T
        floor = _COLLAPSED_WITH_LEVERAGE if fit.uses_leverage else _COLLAPSED
        name = problem.studies.in_words(margin)
        unit = "study" if fit.clusters is None else "cluster"
        if linalg.eigvalsh(empirical, free_axes.T @ modelled[block, block] @ free_axes)[0] < floor:
            yield Message(
                f"A {fit.cov_type} variance for {name} is under 1% of the model's own, as when one "
                f"{unit} alone decides a coefficient or the studies agree exactly. Its intervals "
                "are too narrow. ",
                Remedy("Use ", Option("cov_type", problem.criterion.covariances[0]), "."),
            )
    if fit.clusters is not None and fit.small_sample and len(fit.leverage.modelled):
        yield (
            "One cluster alone decides a coefficient. That part of the variance is the model's "
            "own, and does not allow for the clustering."
        )


def _no_convergence(fit: Fit) -> str:
    """Return the message that says why ``fit`` did not converge, and what to try."""
    problem, failed = fit.problem, "The fit did not converge; do not report these estimates. "
    if fit.is_flat and not problem.unbounded:
        cause = "The likelihood is flat at its maximum, so the studies leave a coefficient open. "
        return Message(failed, cause, Remedy("Fit a simpler model, or one of another kind."))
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
    priors = Remedy(" Or use ", BAYES, ", whose priors bound it.")
    return Message(failed, cause, remedy, "" if problem.criterion.instead else priors)
