"""A posterior takes a copula's likelihood without derivatives, by formulas of their own."""

import numpy as np
import pytest
from scipy import special, stats
from support import close, load

import statsmodels_dta as dta

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")


def lopsided():
    data = load("fever")[:9].copy()
    data.loc[0, ["tp", "fn"]] = 0
    data.loc[1, ["tp", "fp", "fn", "tn"]] = 30_000, 9_000, 8_000, 200_000
    return data


@pytest.mark.parametrize("kind", ["discrete", "continuous", "mixed"])
@pytest.mark.parametrize(
    ("copula", "rotation"), [("gauss", 0), ("plackett", 0), ("frank", 0), ("clayton", 270)]
)
def test_they_are_those_of_the_fit(kind, copula, rotation):
    model = dta.CopulaBetaBinomial(lopsided(), copula=copula, rotation=rotation, likelihood=kind)
    likelihood = model._problem.likelihood
    x = np.abs(likelihood.start() + np.random.default_rng(0).normal(0, 0.3, (8, likelihood.size)))
    x[0, -1], x[1, -3], x[2, -1] = 0.0, 1e-4, -0.1 if copula == "clayton" else -1.0
    expected = likelihood.evaluate(x, rule=likelihood.n_rules // 3).total
    assert np.isfinite(expected).sum() >= 7
    found = likelihood.values(x, likelihood.n_rules // 3)
    close(found[np.isfinite(expected)], expected[np.isfinite(expected)], 1e-4)


@pytest.mark.parametrize("icc", [0.001, 0.05, 0.6])
def test_independent_margins_against_scipy(icc):
    data = lopsided()
    likelihood = dta.CopulaBetaBinomial(data, copula="independence")._problem.likelihood
    x = np.array([likelihood.working([1.0, 2.0, icc, icc])])
    right, wrong = data[["tp", "tn"]].to_numpy(), data[["fn", "fp"]].to_numpy()
    a, b = special.expit([[1.0, 2.0], [-1.0, -2.0]]) * (1 / icc - 1)
    close(likelihood.values(x), stats.betabinom.logpmf(right, right + wrong, a, b).sum(), 1e-6)
