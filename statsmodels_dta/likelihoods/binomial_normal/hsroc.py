"""The likelihood of Rutter and Gatsonis's model, which is given under "HSROC" in ``docs/hsroc.md``.

    link(sens) = (threshold + accuracy / 2) exp(-shape / 2)
    link(spec) = (accuracy / 2 - threshold) exp(shape / 2)

``x`` holds the *working* parameters, in which the likelihood is maximised. Each study has five
*local* parameters, which are linear in them: its accuracy, threshold and shape, then the standard
deviations of accuracy and of threshold. The two *margins* are sensitivity and specificity. On the
link scale they are ``eta + L u``, for a standard normal ``u``. The methods of the base class,
``Likelihood``, say what each override returns.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..._typing import Array, Value
from ...numerics import jet
from ...numerics.adaptive import input_slopes, integrate, log_integrals, posterior_mode
from ...numerics.links import Link
from ...numerics.nested import in_parameters
from ...numerics.tiny_matrices import with_effects
from ..base import POSITIVE, Likelihood, Parameter, log_choose
from .base import LIMIT, RULES
from .integrand import Binomials, Counts
from .studies import BinomialNormal

BLOCKS = ("accuracy", "threshold", "shape")
#: A shape this large stands for infinity: one margin's tau is then a thousandth of the other's.
SHAPE_LIMIT = 7.0

#: By margin: its multiples of accuracy and threshold, and the multiple of shape in its exponent.
_MIX, _TILT = np.array([[0.5, 1.0], [0.5, -1.0]]), np.array([-0.5, 0.5])
#: Beyond this shape one margin's tau is over seven times the other's, and the maximum may have
#: rivals.
_STRONG_SHAPE = 2


class RutterGatsonis(Likelihood):
    """The likelihood of binomial counts whose accuracy and threshold have normal random effects.

    Parameters
    ----------
    exog
        The design matrices of accuracy, of threshold, and of any shape.
    random
        Which of "accuracy" and "threshold" vary between studies.
    bivariate
        The bivariate likelihood of the same counts, which gives starting values.
    optimum
        A function that maximises it. It is called only if the data are few, or a boundary is near.
    """

    def __init__(
        self,
        exog: Sequence[Array],
        random: Sequence[str],
        link: Link,
        bivariate: BinomialNormal,
        optimum: Callable[[Likelihood], Array],
    ) -> None:
        super().__init__(BLOCKS[: len(exog)], exog, np.ones((len(exog[0]), len(exog)), bool))
        self.link, self.bivariate, self.optimum = link, bivariate, optimum
        extra = [Parameter(f"tau_{name}", "tau", (name,), POSITIVE) for name in random]
        self._declare(extra, [True] * len(extra), LIMIT)
        self.n_rules = len(RULES[2]) if random else 1
        self.shape = np.arange(self.slices[1].stop, self.n_coef)
        self.bounds[0][self.shape], self.bounds[1][self.shape] = -SHAPE_LIMIT, SHAPE_LIMIT
        self.counts = Counts(*(field[:, :, None] for field in bivariate.rows))
        self.constant = log_choose(self.counts.n, self.counts.y).sum((1, 2))
        #: d local / d x: study, local parameter, working parameter.
        self.local = np.zeros((self.n_studies, 5, self.size))
        self.local[:, : len(exog), : self.n_coef] = self.design
        for i, name in enumerate(random, self.n_coef):
            self.local[:, 3 + BLOCKS.index(name), i] = 1.0

    def _linearised(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """Return ``eta``, its derivatives in the local parameters, ``L``, and those of ``L``.

        The first axis runs over the studies at each row of ``x`` in turn, and the second over the
        margins. The two random effects are rotated so that ``L`` is a lower triangle.
        """
        local = (x @ self.local.reshape(-1, self.size).T).reshape(-1, 5)
        mix = np.exp(local[:, 2, None] * _TILT)[:, :, None] * _MIX  # integral, margin, effect
        eta = (mix @ local[:, :2, None])[:, :, 0]
        angle = np.arctan2(local[:, 4], local[:, 3] / 2)
        cos, sin = np.cos(angle), np.sin(angle)
        turn = np.stack([cos, sin, sin, -cos], 1).reshape(-1, 2, 2)  # integral, effect, coordinate
        of_eta, of_factor = np.zeros((len(local), 2, 5)), np.zeros((len(local), 2, 2, 5))
        of_factor[..., 3:] = mix[:, :, None] * turn[:, None]
        factor = (mix * local[:, None, 3:]) @ turn
        of_eta[..., :2], of_eta[..., 2] = mix, eta * _TILT
        of_factor[..., 2] = factor * _TILT[:, None]
        return eta, of_eta, factor, of_factor

    def _evaluate(self, x: Array, weights: Array, rule: int) -> tuple[Array, Array, Array]:
        """Return each study's log-likelihood and score, and the weighted Hessian, by point.

        The derivatives are found in each study's local parameters, and then mapped to the working
        ones.
        """
        batch, (eta, of_eta, factor, of_factor) = len(x), self._linearised(x)
        integrand = Binomials(eta[:, :, None], self.counts.tiled(batch), self.link)
        affine = posterior_mode(integrand, factor)
        size = RULES[2][rule] if self.extra else 1
        moments = integrate(integrand, factor, affine, size, dense=True)
        slopes = input_slopes(affine, of_eta[:, :, None], of_factor, np.ones(1))
        value, score, hessian = in_parameters(moments, slopes)
        # A predictor is not linear in shape. Its second derivatives that involve shape are
        # multiples of its first derivatives, so their part of the Hessian is added here.
        tilted = ((moments.mean * _TILT.repeat(3))[:, None] @ slopes)[:, 0]
        hessian[:, 2] += tilted
        tilted[:, 2] = 0.0
        hessian[:, :, 2] += tilted
        # point, study, local, then local or working
        hessian = hessian.reshape(batch, -1, 5, 5) * weights[:, :, None, None]
        flat = self.local.reshape(-1, self.size)
        return (
            value.reshape(batch, -1) + self.constant,
            (score.reshape(batch, -1, 1, 5) @ self.local)[:, :, 0],
            flat.T @ (hessian @ self.local).reshape(batch, -1, self.size),
        )

    def _values(self, x: Array, rule: int) -> Array:
        """Return the total log-likelihood at each row of ``x``, without derivatives."""
        eta, _, factor, _ = self._linearised(x)
        integrand = Binomials(eta[:, :, None], self.counts.tiled(len(x)), self.link)
        size = RULES[2][rule] if self.extra else 1
        by_study = log_integrals(integrand, factor, posterior_mode(integrand, factor), size)
        return by_study.reshape(len(x), -1).sum(1) + self.constant.sum()

    def _matching(self, eta: Array, shape: float) -> Array:
        """Return the point without heterogeneity whose predictors are nearest to ``eta``.

        ``eta`` is by study and margin. The shape is as near to ``shape`` as its design allows.
        """
        x = np.zeros(self.size)
        x[self.shape] = self.local[:, 2, self.shape].mean(0) * shape
        mix = np.exp((self.local[:, 2] @ x)[:, None] * _TILT)[:, :, None] * _MIX
        free = slice(self.slices[1].stop)
        design = (mix @ self.local[:, :2, free]).reshape(eta.size, -1)
        x[free] = np.linalg.lstsq(design, eta.ravel(), rcond=None)[0]
        return x

    def _from_bivariate(self, point: Array, floor: float) -> Array:
        """Return the working parameters that match a ``point`` of the bivariate likelihood.

        This is Harbord's mapping, as far as the designs allow. ``floor`` squared is first added to
        each variance, so that the shape is finite.
        """
        other = self.bivariate
        cov = other.between.matrix(point[other.n_coef :]) + floor**2 * np.eye(2)
        product, shape = np.sqrt(cov[0, 0] * cov[1, 1]), np.log(cov[1, 1] / cov[0, 0]) / 2
        x = self._matching(other.design @ point[: other.n_coef], np.clip(shape, -6.5, 6.5))
        taus = np.sqrt(np.abs([2 * (product + cov[0, 1]), (product - cov[0, 1]) / 2]))
        return x + taus @ self.local[0, 3:]

    @cached_property
    def _start(self) -> Array:
        """The bivariate likelihood's default start, as working parameters of this one."""
        return self._from_bivariate(self.bivariate.start(), 0.0)

    def start(self) -> Array:
        return self._start

    @cached_property
    def _distant(self) -> Array:
        """Further starts, by row: the bivariate maximum, a symmetric curve and two skewed ones."""
        point = self.optimum(self.bivariate)
        eta = self.bivariate.design @ point[: self.bivariate.n_coef]
        taus = np.append(np.zeros(self.n_coef), self._start[self.n_coef :])
        leaning = [self._matching(eta, shape) + taus / 2 for shape in (-2, 2) if len(self.shape)]
        return np.array(
            [self._from_bivariate(point, 1e-4), 2 * taus + self._matching(eta, 0), *leaning]
        )

    def restarts(self, x: Array, thorough: bool) -> tuple[Array, Array]:
        """Return starts with each tau at zero, and their slack. ``thorough`` adds distant ones.

        A start's *slack* is how far below the best log-likelihood it may be, and still be followed.
        """
        points = [x * (np.arange(self.size) != i) for i in range(self.n_coef, self.size)]
        if not points:
            return super().restarts(x, thorough)
        slack = [10.0 if thorough else 3.0] * len(points)
        for point in self._distant if thorough else []:
            points.append(np.tile(point, (len(x), 1)))
            slack.append(np.inf)
        return np.stack(points, 1), np.array(slack)

    def may_have_rivals(self, x: Array, hessian: Array) -> bool:
        """Return whether a tau is near zero, or the curve is strongly asymmetric."""
        return super().may_have_rivals(x, hessian) or bool(
            (np.abs(x[:, self.shape]) > _STRONG_SHAPE).any()
        )

    def _is_flat(self, x: Array) -> bool:
        """Return whether ``x`` has no heterogeneity, and other shapes would fit equally well."""
        if x[self.n_coef :].any() or not len(self.shape):
            return False
        slopes = (self._linearised(x[None])[1] @ self.local)[self.counts.n[:, :, 0] > 0]
        return bool(np.linalg.matrix_rank(slopes[:, : self.n_coef], 1e-7) < self.n_coef)

    def settle(self, x: Array, hessian: Array) -> Array:
        """Return ``x`` with negligible taus at zero, and the shape too if it has no effect."""
        x = super().settle(x, hessian)
        for i in np.flatnonzero(~x[:, self.n_coef :].any(1)):
            eta = self._linearised(x[i, None])[0]
            symmetric = self._matching(eta, 0.0)
            if np.allclose(self._linearised(symmetric[None])[0], eta, 0, 1e-7):
                x[i] = symmetric
        return x

    def held(self, x: Array) -> Array:
        """Return a mask of the shape's coefficients, if the shape is infinite or undetermined."""
        held = np.zeros(self.n_coef, bool)
        shape = x[self.shape]
        held[self.shape] = (np.abs(shape) >= SHAPE_LIMIT).any() or (
            not shape.any() and self._is_flat(x)
        )
        return held

    def diverged(self, x: Array) -> Array:
        return np.abs(x[:, self.n_coef :]).max(1, initial=0.0) >= LIMIT

    def _report_extra(self, x: Sequence[Value]) -> list[Value]:
        """Return the taus, which are the absolute values of their working parameters."""
        return [value * np.sign(jet.value_of(value)) + 0.0 for value in x]

    def _working_extra(self, params: Sequence[Value]) -> list[Value]:
        return list(params)

    def at_boundary(self, x: Array) -> Array:
        return x[self.n_coef :] == 0

    def random_effects(self, x: Array) -> tuple[Array, Array]:
        """Return the predicted effects on the two margins, and their standard deviations."""
        eta, _, factor, _ = self._linearised(x[None])
        integrand = Binomials(eta[:, :, None], self.counts, self.link)
        effects = factor @ posterior_mode(integrand, factor, 1e-14)
        return effects[:, :, 0], np.linalg.norm(effects[:, :, 1:], axis=2)

    def study_information(self, x: Array) -> Array:
        """Return each study's information on the working coefficients.

        Shape is learned from the variances, so the information in them counts too. The taus are
        then projected out.
        """
        eta, of_eta, factor, of_factor = self._linearised(x[None])
        precision = self.counts.n[:, :, 0] * self.link.information(eta + self.random_effects(x)[0])
        inverse = with_effects(precision[:, :, None] * np.eye(2), factor)
        half = np.moveaxis(of_factor, 3, 1) @ factor.swapaxes(1, 2)[:, None]
        change = inverse[:, None] @ (half + half.swapaxes(2, 3))  # study, local, margin, margin
        local = of_eta.swapaxes(1, 2) @ inverse @ of_eta
        local += np.einsum("iajk,ibkj->iab", change, change) / 2
        whole, p = self.local.swapaxes(1, 2) @ local @ self.local, self.n_coef
        total = whole.sum(0)
        follow = np.vstack([np.eye(p), -np.linalg.pinv(total[p:, p:], 1e-12) @ total[p:, :p]])
        return follow.T @ whole @ follow
