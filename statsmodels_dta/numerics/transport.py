"""The posterior sampler's proposal: easy to draw from, and able to be fitted to weighted draws.

Each coordinate is made from a standard normal *score*, given the coordinates before it. Its centre
and the logarithm of its width are regressions on them, and it has a skew and a tail weight of its
own (the sinh-arcsinh family). So it can follow the funnel that a small standard deviation makes,
and a curved relation between two parameters.

The formula is given under "The proposal" in ``docs/computation.md``.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._typing import Array
from .adaptive import log_sum

#: Two kinds of draw keep the importance weights bounded. In the first, one score is stretched. The
#: second come from Student's t, and ignore the regressions. These are their shares.
_STRETCHED, _STUDENT = 0.12, 0.05
#: The factor by which that score is stretched, and the degrees of freedom of that t.
_STRETCH, _DF = 2.5, 4.0
#: Beyond this many standard deviations there are no draws to learn a curve from.
_REACH = 3.5
#: A coefficient is kept if it is this many standard errors from zero.
_CLEAR = 2.5
#: The least precision of a coefficient before any draw is seen, which keeps a poor sample harmless.
_RIDGE = 8.0
#: With this many curved coordinates, the products of their pairs are too many to be regressors.
_TOO_MANY_FOR_PRODUCTS = 10
#: The fitting stops when a step promises less than this of twice the log-likelihood.
_SMALL_GAIN = 0.5


def _features(earlier: Array, n_curved: int) -> tuple[Array, Array]:
    """Return the regressors of a coordinate's centre, and those of its log width.

    ``earlier`` has the earlier coordinates, with a row for each draw. The centre is linear in all
    of them. Only the first ``n_curved`` may curve the centre, or affect the width.
    """
    near = np.clip(earlier[:, :n_curved], -_REACH, _REACH)
    # Like a square in the middle and straight further out, with a mean of 0 and a variance of 1.
    bends = (np.sqrt(1 + near * near) - 1.355) / 0.406
    ones = np.ones((len(earlier), 1))
    products = [
        near[:, :j] * near[:, j, None]
        for j in range(near.shape[1] if n_curved < _TOO_MANY_FOR_PRODUCTS else 0)
    ]
    return np.hstack([ones, earlier, bends, *products]), np.hstack([ones, near, bends])


@dataclass(frozen=True)
class _Conditional:
    """The distribution of one coordinate, at some values of the earlier ones.

    Its coefficients ``coef`` are those of the centre, then of the log width, then the skew and the
    log of the tail weight.
    """

    #: The regressors of the centre, with a row for each draw.
    centre: Array
    #: The regressors of the log width, with a row for each draw.
    width: Array

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.centre.shape[1] + self.width.shape[1] + 2

    def _shape(self, coef: Array) -> tuple[Array, Array, float, float]:
        """Return each draw's centre and log width, and then the skew and the tail weight."""
        split = self.centre.shape[1]
        log_width = np.clip(self.width @ coef[split:-2], -5.0, 3.0)
        return self.centre @ coef[:split], log_width, coef[-2], np.exp(coef[-1])

    def from_score(self, coef: Array, z: Array) -> Array:
        """Return the coordinate's value at each standard normal score ``z``."""
        centre, log_width, skew, tail = self._shape(coef)
        return centre + np.exp(log_width) * np.sinh((np.arcsinh(z) + skew) / tail)

    def to_score(self, coef: Array, x: Array) -> tuple[Array, Array]:
        """Return the normal score ``z`` of each value ``x``, and the logarithm of ``dz / dx``."""
        centre, log_width, skew, tail = self._shape(coef)
        r = (x - centre) * np.exp(-log_width)
        z = np.sinh(tail * np.arcsinh(r) - skew)
        return z, np.log(tail * np.sqrt((1 + z * z) / (1 + r * r))) - log_width

    def log_density(self, coef: Array, x: Array) -> tuple[Array, Array]:
        """Return the log density at each ``x``, up to a constant, and its gradient in ``coef``."""
        centre, log_width, skew, tail = self._shape(coef)
        rate = np.exp(-log_width)
        r = (x - centre) * rate
        angle, square = np.arcsinh(r), 1 + r * r
        z = np.sinh(tail * angle - skew)
        cosh = np.sqrt(1 + z * z)
        value = np.log(tail * cosh / np.sqrt(square)) - z * z / 2 - log_width
        in_angle = z / cosh - z * cosh
        in_r = in_angle * tail / np.sqrt(square) - r / square
        scores = [
            self.centre * (-in_r * rate)[:, None],
            self.width * (-in_r * r - 1)[:, None],
            -in_angle,
            1 + in_angle * tail * angle,
        ]
        return value, np.column_stack(scores)

    def fit(self, x: Array, weights: Array) -> Array:
        """Return the coefficients that maximise the penalised likelihood of the draws ``x``.

        The ``weights`` sum to the effective number of draws. Coefficients that are not clearly
        different from zero are dropped, and the rest are fitted again.
        """
        coef, split = np.zeros(self.size), self.centre.shape[1]
        weighted, ridge = self.centre.T * weights, _RIDGE * np.eye(split)
        coef[:split] = np.linalg.solve(weighted @ self.centre + ridge / 10, weighted @ x)
        coef[split] = np.log(weights @ (x - self.centre @ coef[:split]) ** 2 / weights.sum()) / 2
        coef, precision = self._climb(coef, x, weights, np.ones(self.size, bool))
        kept = np.abs(coef) > _CLEAR * np.sqrt(np.diag(np.linalg.inv(precision)))
        kept[[0, split]] = True
        return self._climb(coef * kept, x, weights, kept)[0]

    def _climb(self, coef: Array, x: Array, weights: Array, free: Array) -> tuple[Array, Array]:
        """Return the coefficients after some scoring steps, and the ``free`` ones' precision."""
        ridge = np.full(self.size, max(_RIDGE, self.size))
        ridge[[0, self.centre.shape[1]]], ridge[-1] = 0.0, 4 * _RIDGE
        value, scores = self.log_density(coef, x)
        height, step = weights @ value - ridge @ coef**2 / 2, np.zeros(self.size)
        for _ in range(6):
            free_scores = scores[:, free]
            precision = (free_scores.T * weights) @ free_scores + np.diag(ridge[free] + 1e-6)
            gradient = weights @ free_scores - (ridge * coef)[free]
            step[free] = np.linalg.solve(precision, gradient)
            if step[free] @ gradient < _SMALL_GAIN:
                break
            for share in (1.0, 0.3, 0.1):
                trial = coef + share * step
                value, new_scores = self.log_density(trial, x)
                if (new := weights @ value - ridge @ trial**2 / 2) > height:
                    coef, height, scores = trial, new, new_scores
                    break
            else:
                break
        return coef, precision


def _log_scores(z: Array) -> Array:
    """Return the log density of each row of normal scores, of which one is sometimes stretched.

    It is multiplied by the share of the draws that are not from Student's t.
    """
    squares = z * z
    gain = log_sum(squares * (1 - _STRETCH**-2) / 2) - np.log(_STRETCH * z.shape[1])
    mixed = np.logaddexp(np.log(1 - _STRETCHED - _STUDENT), np.log(_STRETCHED) + gain)
    return mixed - (squares.sum(1) + z.shape[1] * np.log(2 * np.pi)) / 2


def _log_student(x: Array) -> Array:
    """Return the log density of each row under a multivariate t, times its share of the draws."""
    size = x.shape[1]
    constant = (
        special.gammaln((_DF + size) / 2)
        - special.gammaln(_DF / 2)
        - size / 2 * np.log(_DF * np.pi)
    )
    return np.log(_STUDENT) + constant - (_DF + size) / 2 * np.log1p((x * x).sum(1) / _DF)


@dataclass(frozen=True)
class Transport:
    """A proposal distribution. Its points are ``mean + factor @ x``, for the coordinates ``x``."""

    #: The point at which the coordinates are zero.
    mean: Array
    #: A lower triangle with a positive diagonal.
    factor: Array
    #: The number of leading coordinates that may curve the later ones, or affect their widths.
    n_curved: int
    #: Those of each coordinate's distribution. Without them, the coordinates are the scores.
    coefficients: tuple[Array, ...] = ()
    #: The standard deviation of the scores.
    width: float = 1.0

    def widened(self, by: float) -> "Transport":
        """Return a copy whose scores have the standard deviation ``1 + by / sqrt(dimension)``.

        Its draws then lose about the same share of their efficiency in any number of dimensions.
        """
        return replace(self, width=1 + by / np.sqrt(len(self.mean)))

    def _conditional(self, x: Array, j: int) -> _Conditional:
        """Return the distribution of coordinate ``j``, given the earlier columns of ``x``."""
        return _Conditional(*_features(x[:, :j], self.n_curved))

    def _coordinates(self, points: Array) -> Array:
        """Return the coordinates ``x`` of each row of ``points``."""
        return (points - self.mean) @ np.linalg.inv(self.factor).T

    def draw(self, uniforms: Array) -> Array:
        """Return a point for each row of ``uniforms``, which has one column more than a point.

        The first column chooses the kind of draw: ordinary, stretched or Student's.
        """
        uniforms = np.clip(uniforms, 1e-12, 1 - 1e-12)
        z, choice = self.width * special.ndtri(uniforms[:, 1:]), uniforms[:, 0]
        stretched = np.flatnonzero(1 - choice < _STRETCHED)
        z[stretched, ((1 - choice[stretched]) / _STRETCHED * z.shape[1]).astype(int)] *= _STRETCH
        x, student = z.copy(), choice < _STUDENT
        for j, coef in enumerate(self.coefficients):
            x[:, j] = self._conditional(x, j).from_score(coef, z[:, j])
        x[student] = (
            z[student] / np.sqrt(special.chdtri(_DF, choice[student] / _STUDENT) / _DF)[:, None]
        )
        return self.mean + x @ self.factor.T

    def log_density(self, points: Array) -> Array:
        """Return the log density at each row of ``points``, over all three kinds of draw."""
        x = self._coordinates(points)
        z, slopes = x.copy(), np.zeros(len(x))
        for j, coef in enumerate(self.coefficients):
            z[:, j], slope = self._conditional(x, j).to_score(coef, x[:, j])
            slopes += slope
        density = np.logaddexp(_log_scores(z / self.width) + slopes, _log_student(x / self.width))
        return density - np.log(self.width * np.diag(self.factor)).sum()

    def fitted(self, points: Array, weights: Array) -> "Transport":
        """Return a new proposal, fitted to ``points`` with ``weights`` that sum to one."""
        used = weights > 1e-3 / len(weights)
        points, weights, effective = points[used], weights[used], 1 / (weights @ weights)
        # Work in the present axes, so that a correlation which the draws cannot show is kept.
        x = self._coordinates(points)
        centre = weights @ x
        spread = np.sqrt(weights @ (x - centre) ** 2)
        x = (x - centre) / spread
        with np.errstate(all="ignore"):
            coefficients = tuple(
                self._conditional(x, j).fit(x[:, j], weights * effective) for j in range(x.shape[1])
            )
        mean = self.mean + self.factor @ centre
        return Transport(mean, self.factor * spread, self.n_curved, coefficients)
