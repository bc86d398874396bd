"""The correction that brings a surrogate likelihood close to an accurate one.

The *surrogate* is a cheap approximation to the log-likelihood. Its error is small, and nearly
linear over a posterior. So a regression on a few hundred *calibration points* can estimate that
error, and show how well it does. The regressors are the priors' standard normal scores ``u``, and
their squares.

The formula is given under "The surrogate likelihood" in ``docs/computation.md``.
"""

from typing import NamedTuple

import numpy as np

from ..._typing import Array

#: There are no calibration points beyond this many standard deviations, so the correction is
#: constant from there on.
_REACH = 4.0


def _features(z: Array) -> Array:
    """Return the regressors of each row of standardised scores: 1, the scores and their squares."""
    near = np.clip(z, -_REACH, _REACH)
    return np.hstack([np.ones((len(z), 1)), near, near * near])


class Correction(NamedTuple):
    """A regression of the surrogate's error on the priors' scores."""

    #: The weighted mean of each score over the calibration points.
    centre: Array
    #: The weighted standard deviation of each score.
    spread: Array
    #: The coefficients of the regressors in ``_features``.
    coef: Array
    #: The root mean square of the leave-one-out residuals, which is the error that remains.
    error: float

    @classmethod
    def fitted(cls, u: Array, differences: Array, weights: Array) -> "Correction":
        """Fit the regression by weighted least squares.

        ``u`` has a row of scores for each calibration point, and ``differences`` has the accurate
        log-likelihood less the surrogate there. The ``weights`` sum to one.
        """
        centre = weights @ u
        spread = np.sqrt(weights @ (u - centre) ** 2) + 1e-9
        features = _features((u - centre) / spread)
        weighted = features.T * weights
        solver = np.linalg.solve(weighted @ features + 1e-6 * np.eye(len(weighted)), weighted)
        coef, leverage = solver @ differences, (features * solver.T).sum(1)
        left_out = (differences - features @ coef) / (1 - leverage)
        return cls(centre, spread, coef, float(np.sqrt(weights @ left_out**2)))

    def at(self, u: Array) -> Array:
        """Return what to add to the surrogate at each row of the scores ``u``."""
        return _features((u - self.centre) / self.spread) @ self.coef
