"""The accuracy of an imperfect reference standard, and what assuming another would imply."""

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

#: Builds the same model for a reference of some accuracy, or for None an estimated one, and
#: a share copied.
WithReference: TypeAlias = Callable[[KnownAccuracy | None, float], Model]

_IF = (
    "Each row is what the accuracy would be if the reference had that accuracy, and the index test "
    "erred independently of it, apart from any share of results that it copies."
)
_NAMES = {"ref_sens": "sensitivity", "ref_spec": "specificity"}


def _on_link(fit: Estimates, index: Array, alpha: float, method: str) -> Array:
    """The estimate and limits of some working coefficients, by row."""
    problem, likelihood = fit.problem, fit.problem.likelihood
    back = np.linalg.inv(likelihood.to_coef)[index]
    if not isinstance(fit, Fit):
        found = fit.interval(lambda params: np.hstack(params[: len(back.T)]) @ back.T, alpha)
        return np.column_stack([found.estimate, found.lower, found.upper])
    se, held = (
        fit.standard_error(np.pad(back, ((0, 0), (0, len(problem.extra))))),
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
    studies, inputs = fit.problem.studies, fit.problem.inputs(fit.problem.margins)
    point = average_point(studies, inputs) if exog is None else choose_points(studies, inputs, exog)
    if len(point) > 1:
        raise ArgumentError("A bias analysis is of one row of exog; run one for each.")
    own = cast(LatentClass, fit.problem.likelihood).copied
    shares = [own] if assumed.copied is None else np.atleast_1d(assumed.copied).tolist()
    pairs = list(product(*(np.atleast_1d(given).tolist() for given in assumed[:2])))
    models = {(*pair, share): with_reference(pair, share) for share in shares for pair in pairs}
    is_best = "ref_sens" in fit.problem.blocks and not studies.designs["ref_sens"].varies
    rows, heights = [], {own: float(fit.terms.total)} if is_best else {}
    with quietly():  # the table marks each fit that fails
        for *pair, share in Progress(progress).over(models, "Bias analysis"):
            if share not in heights:
                heights[share] = float(
                    estimate_from(fit, with_reference(None, share), None).terms.total
                )
            refit = estimate_from(fit, models[(*pair, share)], None)
            row = dict[str, float]()
            for name in ("sensitivity", "specificity", "prevalence"):
                value, _, lower, upper = np.ravel(Measures(refit, point).estimate(name, alpha))
                row |= {name: value, f"{name}_lower": lower, f"{name}_upper": upper}
            # A fit that has not settled is on a flat ridge, whose height is known well enough.
            row = row if refit.converged else dict.fromkeys(row, np.nan)
            rows.append(row | {"llf": float(refit.terms.total)})
            heights[share] = float(np.fmax(heights[share], refit.terms.total))
    names = ["reference_sensitivity", "reference_specificity", "copied"]
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(models, names=names))
    deviance = 2 * (np.array([heights[share] for *_, share in models]) - table["llf"])
    table["pvalue"] = special.chdtrc(2, deviance)
    table = table.assign(contradicted=table["pvalue"] < alpha)
    table = table.droplevel("copied") if assumed.copied is None else table
    table.attrs["note"] = _IF
    return table
