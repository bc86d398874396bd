"""Link functions, with binomial log-likelihoods that stay exact in the tails.

``eta`` is a linear predictor, and ``p`` is its probability. A count is ``y`` events among ``n``
patients.
"""

import numpy as np
from scipy import special
from statsmodels.genmod.families import links

from .._typing import Array, LinkChoice, Value
from ..errors import check_choice


class Link:
    """A link between a probability and a linear predictor ``eta``."""

    #: The value of the option ``link`` that chooses it.
    name: str
    #: statsmodels' link object, which takes ``p`` to ``eta``.
    function: links.Link
    #: The standard deviation of its distribution, as a multiple of the logistic's.
    width = 1.0

    def log_probabilities(self, eta: Value) -> tuple[Value, Value]:
        """Return ``log(p)`` and ``log(1 - p)``. ``eta`` may be a jet, which carries derivatives."""
        raise NotImplementedError

    def logit(self, eta: Value) -> Value:
        """Return the logit of ``p``."""
        log_p, log_q = self.log_probabilities(eta)
        return log_p - log_q

    def binomial(self, eta: Array, y: Array, n: Array | float) -> tuple[Array, Array, Array]:
        """Return ``y log(p) + (n - y) log(1 - p)``, and its first two derivatives in ``eta``."""
        raise NotImplementedError

    def loglike(self, eta: Array, y: Array, n: Array | float) -> Array:
        """Return ``y log(p) + (n - y) log(1 - p)``, without derivatives."""
        return self.binomial(eta, y, n)[0]

    def distribution(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """Return ``p``, ``1 - p``, the density ``dp / dz``, and the slope of the log density.

        ``z`` is the predictor, and is clipped so that no tail falls below 1e-90.
        """
        raise NotImplementedError

    @property
    def reflected(self) -> "Link":
        """The link between ``1 - p`` and ``-eta``, which for a symmetric link is the same link."""
        return self

    def inverse(self, eta: Value) -> Array:
        """Return the probability ``p`` of the predictor ``eta``."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(self.log_probabilities(np.asarray(eta, float))[0])

    def predictor(self, p: Array) -> Value:
        """Return the predictor of the probability ``p``, which is first kept off 0 and 1."""
        return self.function(np.clip(p, 1e-9, 1 - 1e-9))

    def information(self, eta: Array) -> Array:
        """Return one patient's expected information about ``eta``: ``p (1 - p)`` for the logit."""
        return -self.binomial(eta, self.inverse(eta), 1.0)[2]

    def empirical(self, y: Array, n: Array | float) -> tuple[Array, Array]:
        """Return the observed predictor, with 0.5 added to each count, and its precision.

        The precision is zero where there are no patients.
        """
        eta = self.function((y + 0.5) / (n + 1))
        return eta, np.where(n > 0, (n + 1) * self.information(eta), 0.0)


class Logit(Link):
    """The link ``eta = log(p / (1 - p))``."""

    name = "logit"
    function = links.Logit()

    def log_probabilities(self, eta: Value) -> tuple[Value, Value]:
        if not isinstance(eta, np.ndarray):
            return special.log_expit(eta), special.log_expit(-eta)
        shared = np.log1p(np.exp(-np.abs(eta)))  # several times as fast, on a posterior's draws
        return np.minimum(eta, 0.0) - shared, np.minimum(-eta, 0.0) - shared

    def logit(self, eta: Value) -> Value:
        return eta

    def binomial(self, eta: Array, y: Array, n: Array | float) -> tuple[Array, Array, Array]:
        eta = np.minimum(eta, 600.0)
        odds = np.exp(eta)
        total = 1 + odds
        expected = n * (odds / total)
        return y * eta - n * np.log(total), y - expected, -expected / total

    def loglike(self, eta: Array, y: Array, n: Array | float) -> Array:
        eta = np.minimum(eta, 600.0)
        return y * eta - n * np.log(1 + np.exp(eta))

    def distribution(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """Return ``p``, ``1 - p``, the logistic density at ``z``, and the slope of its log."""
        odds = np.exp(np.clip(z, -200.0, 200.0))
        upper = 1 / (1 + odds)
        lower = odds * upper
        return lower, upper, lower * upper, upper - lower


class Probit(Link):
    """The link whose ``eta`` is the standard normal quantile of ``p``."""

    name = "probit"
    function = links.Probit()
    width = np.sqrt(3) / np.pi

    def log_probabilities(self, eta: Value) -> tuple[Value, Value]:
        return special.log_ndtr(eta), special.log_ndtr(-eta)

    def binomial(self, eta: Array, y: Array, n: Array | float) -> tuple[Array, Array, Array]:
        log_p, log_q = self.log_probabilities(eta)
        log_density = -0.5 * (eta * eta + np.log(2 * np.pi))
        up, down = np.exp(log_density - log_p), np.exp(log_density - log_q)
        rest = n - y
        second = -y * up * (eta + up) - rest * down * (down - eta)
        return y * log_p + rest * log_q, y * up - rest * down, second

    def distribution(self, z: Array) -> tuple[Array, Array, Array, Array]:
        z = np.clip(z, -20.0, 20.0)
        return special.ndtr(z), special.ndtr(-z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi), -z


class CLogLog(Link):
    """The complementary log-log link, ``eta = log(-log(1 - p))``."""

    name = "cloglog"
    function = links.CLogLog()
    width = np.sqrt(0.5)

    def log_probabilities(self, eta: Value) -> tuple[Value, Value]:
        rate = np.exp(eta)
        return np.log(-np.expm1(-rate)), -rate

    def binomial(self, eta: Array, y: Array, n: Array | float) -> tuple[Array, Array, Array]:
        rate = np.exp(np.clip(eta, -600.0, 100.0))
        p = -np.expm1(-rate)
        up = rate * np.exp(-rate) / p
        log_q = -(n - y) * rate
        return y * np.log(p) + log_q, y * up + log_q, y * up * (1 - rate - up) + log_q

    def distribution(self, z: Array) -> tuple[Array, Array, Array, Array]:
        rate = np.exp(np.clip(z, -200.0, 5.3))
        upper = np.exp(-rate)
        return -np.expm1(-rate), upper, rate * upper, 1 - rate

    @property
    def reflected(self) -> Link:
        return _LogLog()


class _LogLog(Link):
    """The link ``eta = -log(-log(p))``, which is the reflection of the complementary log-log."""

    name = "loglog"
    function = links.LogLog()

    def log_probabilities(self, eta: Value) -> tuple[Value, Value]:
        return CLogLog().log_probabilities(-eta)[::-1]

    def binomial(self, eta: Array, y: Array, n: Array | float) -> tuple[Array, Array, Array]:
        value, first, second = CLogLog().binomial(-eta, n - y, n)
        return value, -first, second


LINKS: dict[str, Link] = {link.name: link for link in (Logit(), Probit(), CLogLog())}
LOGIT = LINKS["logit"]


def get_link(link: LinkChoice) -> Link:
    """Return the link that has this name, or that matches a link object of statsmodels."""
    name = type(link).__name__.lower() if isinstance(link, links.Link) else link
    check_choice("link", name, LINKS)
    return LINKS[name]
