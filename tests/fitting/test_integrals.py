"""Integrals over random effects, and the links' derivatives, against scipy's distributions."""

import numpy as np
import pytest
from scipy import special, stats

from statsmodels_dta.likelihoods.binomial_normal.integrand import Binomials, Counts
from statsmodels_dta.numerics.adaptive import log_integrals, posterior_mode
from statsmodels_dta.numerics.links import LINKS

INVERSES = {"logit": special.expit, "probit": stats.norm.cdf, "cloglog": stats.gumbel_l.cdf}


def kernel(name, eta, y, n):
    p = INVERSES[name](eta)
    return special.xlogy(y, p) + special.xlog1py(n - y, -p)


@pytest.mark.parametrize("name", LINKS)
def test_a_link_s_slopes_and_logit(name):
    eta, y, n, step = np.linspace(-3, 1.5, 10), np.arange(10.0), 9.0, 1e-4
    below, at, above = (kernel(name, eta + shift, y, n) for shift in (-step, 0, step))
    _, first, second = LINKS[name].binomial(eta, y, n)
    assert first == pytest.approx((above - below) / (2 * step), abs=1e-5)
    assert second == pytest.approx((above - 2 * at + below) / step**2, abs=1e-4)
    assert LINKS[name].logit(eta) == pytest.approx(special.logit(INVERSES[name](eta)))


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("dimension, tables", [(1, 1), (1, 3), (2, 1), (2, 2), (3, 1)])
def test_integrals_match_a_plain_grid(name, dimension, tables):
    rng, link = np.random.default_rng(dimension), LINKS[name]
    n = rng.integers(1, 12, (5, dimension, tables)).astype(float)
    y, eta = rng.binomial(n.astype(int), 0.7).astype(float), rng.normal(0, 0.5, n.shape)
    factor = np.tril(rng.uniform(-0.5, 0.5, (5, dimension, dimension)))
    integrand = Binomials(eta, Counts(y, n, *link.empirical(y, n)), link)
    found = log_integrals(integrand, factor, posterior_mode(integrand, factor), 19)

    axis, width = np.linspace(-7, 7, 47, retstep=True)
    u = np.stack(np.meshgrid(*[axis] * dimension)).reshape(dimension, -1)
    moved = eta[..., None] + (factor @ u)[:, :, None]
    heights = kernel(name, moved, y[..., None], n[..., None]).sum((1, 2))
    expected = special.logsumexp(heights + (stats.norm.logpdf(u) + np.log(width)).sum(0), 1)
    assert found == pytest.approx(expected, abs=1e-6)
