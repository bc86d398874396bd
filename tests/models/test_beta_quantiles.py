"""The beta quantiles of the mixed copula, far into their tails."""

import numpy as np
from scipy import special
from support import close

from statsmodels_dta.likelihoods.copula.quantiles import GRID, logit_quantiles


def test_the_slopes_hold_where_a_shape_is_just_above_one():
    """There scipy's inverse returns NaN for some quantiles near 1e-16."""
    rng = np.random.default_rng(0)
    a, b = rng.uniform(1.01, 1.06, 100), rng.uniform(0.05, 0.9, 100)
    eta, s = np.log(a / b), (a + b) ** -0.5
    value, slope = np.moveaxis(logit_quantiles(eta, s)[:, :, :2], 2, 0)
    lower = GRID <= -2
    tails = special.betainc(a[:, None], b[:, None], special.expit(value[:, lower]))
    close(tails / special.ndtr(GRID[lower]), 1, 1e-8)
    above, below = (logit_quantiles(eta + step, s)[:, :, 0] for step in (1e-5, -1e-5))
    close(slope, (above - below) / 2e-5, 1e-3, 1e-3)
