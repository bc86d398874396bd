"""The accuracy of an imperfect reference standard, and what assuming another would imply.

The latent-class model's *working* coefficients are the values of its linear predictors in a few
studies, with one study for each level of a factor. So each is an accuracy on the link scale.
"""

from collections.abc import Callable
from itertools import product
from typing import TypeAlias, cast

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array, Covariates, KnownAccuracy
from ...data.patterns import covariates, pattern_label
from ...data.reference import known_accuracy
from ...errors import ArgumentError, check_choice, quietly
from ...fitting.delta import critical_value
from ...fitting.estimates import Estimates, Model
from ...fitting.estimation import estimate_from
from ...fitting.fit import Fit
from ...fitting.profile import working_intervals
from ...likelihoods.latent.studies import LatentClass
from ...measures.accuracy import Measures
from ...measures.points import average_point, choose_points
from ...results.answers import Assumed
from ...system.progress import Progress

#: Builds the same model from a reference's accuracy (None to estimate it) and a share copied.
WithReference: TypeAlias = Callable[[KnownAccuracy | None, float], Model]

#: The note under the table of a bias analysis.
_IF = (
    "Each row is what the accuracy would be if the reference had that accuracy, and the index test "
    "erred independently of it, apart from any share of results that it copies."
)
#: The measure that each of the reference's blocks of coefficients describes.
_NAMES = {"ref_sens": "sensitivity", "ref_spec": "specificity"}


def _on_link(fit: Estimates, index: Array, alpha: float, method: str) -> Array:
    """Return the estimate and two limits of each working coefficient in ``index``, by row.

    A coefficient at its bound is reported as infinite, and has no Wald limits. A posterior gives
    credible limits, whatever the ``method``.
    """
    problem, likelihood = fit.problem, fit.problem.likelihood
    to_working = np.linalg.inv(likelihood.to_coef)[index]
    if not isinstance(fit, Fit):
        interval = fit.interval(
            lambda params: np.hstack(params[: len(to_working.T)]) @ to_working.T, alpha
        )
        return np.column_stack([interval.estimate, interval.lower, interval.upper])
    se, held = (
        fit.standard_error(np.pad(to_working, ((0, 0), (0, len(problem.extra))))),
        likelihood.held(fit.x)[index],
    )
    se[held] = np.nan
    df = fit.degrees_of_freedom(np.eye(len(fit.params))[0])
    limits = fit.x[index, None] + np.outer(critical_value(alpha, df) * se, [-1, 1])
    if method == "profile":
        limits = working_intervals(fit, index, se, alpha)
    return np.column_stack(
        [np.where(held, np.copysign(np.inf, fit.x[index]), fit.x[index]), limits]
    )


def reference_accuracy(
    fit: Estimates, known: KnownAccuracy | None, alpha: float, method: str
) -> pd.DataFrame:
    """Return a table of the reference's sensitivity and specificity, with their limits.

    ``known`` is the model's option ``reference``, and a known value is its own limits. ``method``
    is "profile" or "wald". If the studies' references differ, each has a pair of rows.
    """
    check_choice("method", method, ("profile", "wald"))
    problem, columns = fit.problem, ["estimate", "lower", "upper"]
    likelihood = cast(LatentClass, problem.likelihood)
    if (values := known_accuracy(problem.studies.frame, problem.studies.labels, known)) is not None:
        pairs = np.unique(values, axis=0)
        table = np.repeat(pairs.reshape(-1, 1), 3, 1)
        names, labels = (
            list(_NAMES.values()) * len(pairs),
            [f"{a:g}, {b:g}" for a, b in pairs.repeat(2, 0)],
        )
    else:
        index = np.arange(likelihood.slices[3].start, likelihood.n_coef).reshape(2, -1).T.ravel()
        table = problem.link_of("sens").inverse(_on_link(fit, index, alpha, method))
        rows = covariates(problem.studies, ["ref_sens"]).iloc[likelihood.pivots[3].repeat(2)]
        labels = [
            ", ".join(pattern_label(name, row[name]) for name in rows.columns)
            for _, row in rows.iterrows()
        ]
        names = list(_NAMES.values()) * (len(index) // 2)
    if len(table) == 2:
        return pd.DataFrame(table, pd.Index(names, name="measure"), columns)
    blocks = pd.MultiIndex.from_arrays([labels, names], names=["covariates", "measure"])
    return pd.DataFrame(table, blocks, columns).sort_index()


def bias_analysis(
    fit: Fit,
    with_reference: WithReference,
    assumed: Assumed,
    exog: Covariates | None,
    alpha: float,
    progress: bool | None,
) -> pd.DataFrame:
    """Return the index test's accuracy and the prevalence under each assumed reference.

    The model is refitted for each combination in ``assumed``, and read at the one row of ``exog``
    or at the average covariates. ``pvalue`` is from a likelihood-ratio test against the best
    reference that has the same share copied. The estimates are NaN where a refit does not converge.
    """
    studies, inputs = fit.problem.studies, fit.problem.inputs(fit.problem.margins)
    point = average_point(studies, inputs) if exog is None else choose_points(studies, inputs, exog)
    if len(point) > 1:
        raise ArgumentError("A bias analysis is of one row of exog; run one for each.")
    fitted_share = cast(LatentClass, fit.problem.likelihood).copied
    shares = [fitted_share] if assumed.copied is None else np.atleast_1d(assumed.copied).tolist()
    pairs = list(product(*(np.atleast_1d(given).tolist() for given in assumed[:2])))
    models = {(*pair, share): with_reference(pair, share) for share in shares for pair in pairs}
    fit_is_best = "ref_sens" in fit.problem.blocks and not studies.designs["ref_sens"].varies
    rows, best_loglike = [], {fitted_share: float(fit.terms.total)} if fit_is_best else {}
    with quietly():  # the table marks each fit that fails
        for *pair, share in Progress(progress).over(models, "Bias analysis"):
            if share not in best_loglike:
                best_loglike[share] = float(
                    estimate_from(fit, with_reference(None, share), None).terms.total
                )
            refit = estimate_from(fit, models[(*pair, share)], None)
            row = dict[str, float]()
            for name in ("sensitivity", "specificity", "prevalence"):
                value, _, lower, upper = np.ravel(Measures(refit, point).estimate(name, alpha))
                row |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
            # A fit that has not converged is on a flat ridge, so its log-likelihood still serves.
            row = row if refit.converged else dict.fromkeys(row, np.nan)
            rows.append(row | {"llf": float(refit.terms.total)})
            best_loglike[share] = float(np.fmax(best_loglike[share], refit.terms.total))
    names = ["reference_sensitivity", "reference_specificity", "copied"]
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(models, names=names))
    deviance = 2 * (np.array([best_loglike[share] for *_, share in models]) - table["llf"])
    table["pvalue"] = special.chdtrc(2, deviance)
    table = table.assign(contradicted=table["pvalue"] < alpha)
    table = table.droplevel("copied") if assumed.copied is None else table
    table.attrs["note"] = _IF
    return table
