"""Link functions, with binomial log-likelihoods that stay exact in the tails."""

import numpy as np
from scipy import special
from statsmodels.genmod.families import links

from .._typing import Array, LinkChoice, Value
from ..errors import check_choice


class Link:
    """A link between a probability and a linear predictor ``eta``."""

    name: str
    function: links.Link
    #: The standard deviation of its distribution, as a multiple of the logistic's.
    width = 1.0

    def log_probabilities(self, eta: Value) -> tuple[Value, Value]:
        """``log(p)`` and ``log(1 - p)``."""
        raise NotImplementedError

    def logit(self, eta: Value) -> Value:
        """That of ``p``."""
        log_p, log_q = self.log_probabilities(eta)
        return log_p - log_q

    def binomial(self, eta: Array, y: Array, n: Array | float) -> tuple[Array, Array, Array]:
        """``y log(p) + (n - y) log(1 - p)`` and its first two derivatives in ``eta``."""
        raise NotImplementedError

    def loglike(self, eta: Array, y: Array, n: Array | float) -> Array:
        """The same, without the derivatives."""
        return self.binomial(eta, y, n)[0]

    def distribution(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """``p``, ``1 - p``, the density and its logarithm's slope. No tail falls below 1e-90."""
        raise NotImplementedError

    @property
    def reflected(self) -> "Link":
        """The link of ``1 - p`` to ``-eta``."""
        return self

    def inverse(self, eta: Value) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(self.log_probabilities(np.asarray(eta, float))[0])

    def predictor(self, p: Array) -> Value:
        """The ``eta`` of a probability, which is kept finite."""
        return self.function(np.clip(p, 1e-9, 1 - 1e-9))

    def information(self, eta: Array) -> Array:
        """Expected information about ``eta`` from one patient: ``p (1 - p)`` for the logit."""
        return -self.binomial(eta, self.inverse(eta), 1.0)[2]

    def empirical(self, y: Array, n: Array | float) -> tuple[Array, Array]:
        """Observed values on the link scale, with 0.5 added to each count, and their precision."""
        eta = self.function((y + 0.5) / (n + 1))
        return eta, np.where(n > 0, (n + 1) * self.information(eta), 0.0)


class Logit(Link):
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
        odds = np.exp(np.clip(z, -200.0, 200.0))
        upper = 1 / (1 + odds)
        lower = odds * upper
        return lower, upper, lower * upper, upper - lower


class Probit(Link):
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
    """Look a link up by its name, or by a statsmodels link object."""
    name = type(link).__name__.lower() if isinstance(link, links.Link) else link
    check_choice("link", name, LINKS)
    return LINKS[name]
