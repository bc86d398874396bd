"""Wald's ellipse for two quantities, each of which is a function of the parameters.

The formula is given under "Curves and regions" in ``docs/inference.md``.
"""

from collections.abc import Sequence

import numpy as np

from .._typing import Array
from ..errors import NotSupportedError
from ..messages import MARGIN, Call, Message
from ..numerics import jet
from .delta import DeltaMethod
from .estimates import Pair
from .new_study import new_covariance, prediction_df, radius
from .problem import Matrices

#: A region of ``m`` studies has ``m - 2`` degrees of freedom, so it needs this many.
_FEWEST_STUDIES = 3


def ellipse(
    fit: DeltaMethod, pair: Pair, point: Matrices, varying: Sequence[str], alpha: float
) -> Array:
    """Return the boundary of a region for the two quantities of ``pair``, with a row for each.

    ``point`` has one row of covariates for each design. If any outcomes are ``varying``, it is a
    prediction region, which allows for a new study's random effects on them. Otherwise it is a
    confidence region.
    """
    problem, size = fit.problem, len(fit.params)
    if fit.n_studies < _FEWEST_STUDIES:
        raise NotSupportedError("A region needs at least three studies.")
    # A new study's random effects join the parameters as variables with a known covariance.
    variables = jet.variables(np.append(fit.params, np.zeros(len(varying))), second=False)
    with np.errstate(all="ignore"):
        shifts = dict(zip(varying, variables[size:], strict=True))
        values = jet.stack(pair(variables, shifts), variables[0])
    if np.isinf(values.value).any():
        raise NotSupportedError(
            Message(
                "A ",
                MARGIN,
                " is at 100% or 0% in every study, so there is no Wald region. ",
                Call("accuracy()", "the table of accuracy"),
                " gives its exact interval.",
            )
        )
    cov, gradient = np.zeros((len(variables),) * 2), np.nan_to_num(values.grad[:, 0])
    cov[:size, :size] = fit.cov
    if varying:
        cov[size:, size:] = new_covariance(fit, point, varying, alpha)
    df = problem.studies.count("any", problem.variation.peers(point)) - 2.0
    if fit.small_sample and varying:
        df = prediction_df(fit, point, varying)
    elif fit.small_sample:
        df = min(df, fit.degrees_of_freedom(gradient[:, :size], True).min())
    return values.value + radius(2, alpha, df) * _outline(gradient @ cov @ gradient.T)


def _outline(cov: Array) -> Array:
    """Return 361 points on the ellipse that lies one standard deviation from zero under ``cov``."""
    sd, angle = np.sqrt(np.diag(cov)), np.linspace(0, 2 * np.pi, 361)
    phase = np.arccos(np.clip(cov[0, 1] / (sd.prod() + 1e-300), -1, 1))
    return sd[:, None] * np.cos([angle, angle + phase])
