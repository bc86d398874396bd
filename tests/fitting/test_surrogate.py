"""A surrogate of a likelihood makes a posterior quicker, and no different."""

import numpy as np
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import MODELS, SLOW_MODELS, build, close, load

import statsmodels_dta as dta
from statsmodels_dta.fitting.bayes import sampler
from statsmodels_dta.fitting.bayes.correction import Correction
from statsmodels_dta.likelihoods.binomial_normal.multilevel import Multilevel
from statsmodels_dta.likelihoods.binomial_normal.studies import BinomialNormal
from statsmodels_dta.numerics import tiny_matrices

WITH_SURROGATE = [
    name for name in MODELS | SLOW_MODELS if build(name)._problem.likelihood.has_surrogate
]


def error_for_each_study(likelihood, x):
    return np.abs(likelihood.values(x, None) - likelihood.values(x, 2)).max() / likelihood.n_studies


@pytest.mark.parametrize("name", WITH_SURROGATE)
def test_a_surrogate_is_near_its_likelihood(name):
    likelihood = build(name, "year")._problem.likelihood
    x = likelihood.start() + np.random.default_rng(0).normal(0, 0.02, (3, likelihood.size))
    assert error_for_each_study(likelihood, x) < 0.02


@pytest.mark.parametrize(
    ("copula", "rotation"), [("plackett", 0), ("frank", 0), ("clayton", 90), ("clayton", 180)]
)
def test_each_copula_has_its_surrogate(copula, rotation):
    data = load("fever")
    data.loc[0, ["tp", "fn"]] = 0
    model = dta.CopulaBetaBinomial(data, copula=copula, rotation=rotation, likelihood="mixed")
    likelihood = model._problem.likelihood
    assert error_for_each_study(likelihood, np.append(likelihood.start()[:-1], 0.5)[None]) < 0.02


@pytest.mark.parametrize(
    ("flaw", "is_used"),
    [(lambda x: x[:, 0] - 3 * x[:, 1], True), (lambda x: 0.3 * np.sin(60 * x[:, 0]), False)],
    ids=["tilted", "rippled"],
)
def test_a_flawed_surrogate_is_corrected_or_given_up(monkeypatch, flaw, is_used):
    model = build("multilevel")
    monkeypatch.setattr(Multilevel, "has_surrogate", False)
    exact = model.fit_bayes(progress=False)
    monkeypatch.undo()
    surrogate, values, counted = Multilevel._surrogate, Multilevel._values, []

    def counting(self, x, rule):
        counted.append(len(x))
        return values(self, x, rule)

    monkeypatch.setattr(Multilevel, "_surrogate", lambda self, x: surrogate(self, x) + flaw(x))
    monkeypatch.setattr(Multilevel, "_values", counting)
    found = model.fit_bayes(progress=False)
    assert found.converged and (sum(counted) < 1000) == is_used
    errors = np.hypot(found.diagnostics.mcse, exact.diagnostics.mcse)
    assert ((found.draws.mean() - exact.draws.mean()).abs() < 3 * errors).all()


def test_a_surrogate_that_misleads_the_proposal_is_dropped(monkeypatch):
    model = build("hybrid_full")
    monkeypatch.setattr(BinomialNormal, "_surrogate", lambda self, x: -50 * ((x - 3) ** 2).sum(1))
    monkeypatch.setattr(sampler, "_ATTEMPTS", 1)
    found = model.fit_bayes(draws=400)
    monkeypatch.setattr(sampler, "_FEWEST_FOR_SURROGATE", 1000)
    assert found.converged
    # Rounding in the last bit moves a draw by 1e-8. Any other run moves it by about 1.
    close(found.draws, model.fit_bayes(draws=400).draws, 1e-6)


def test_the_error_of_a_correction_is_that_at_points_left_out():
    rng = np.random.default_rng(0)
    u, weights = rng.uniform(-1, 1, (40, 2)), rng.dirichlet(np.full(40, 5))
    gaps, missed = u[:, 0] * (1 + u[:, 1]), []
    design = np.column_stack([np.ones(40), u, u * u])
    for i in range(40):
        root = np.sqrt(weights) * (np.arange(40) != i)
        coef = np.linalg.lstsq(design * root[:, None], gaps * root, rcond=None)[0]
        missed.append(gaps[i] - design[i] @ coef)
    close(Correction.fitted(u, gaps, weights).error, np.sqrt(weights @ np.square(missed)), 1e-5)


@pytest.mark.parametrize("size", [3, 4])
def test_many_tiny_matrices_against_lapack(size):
    rng = np.random.default_rng(0)
    roots, vectors = rng.standard_normal((500, size, size)), rng.standard_normal((500, size))
    matrices = roots @ roots.swapaxes(1, 2) + np.eye(size)
    inverses = np.linalg.inv(matrices)
    close(tiny_matrices.inverse_factor(matrices), np.linalg.cholesky(inverses), 1e-12)
    close(tiny_matrices.solve(matrices, vectors), (inverses @ vectors[..., None])[..., 0], 1e-12)


def test_a_failed_quadrature_is_not_blamed_on_the_surrogate(monkeypatch):
    runs, run = [], sampler._run
    monkeypatch.setattr(sampler, "_run", lambda *given: runs.append(given) or run(*given))
    monkeypatch.setattr(sampler, "QUADRATURE", 0.0)
    monkeypatch.setattr(sampler, "_FINEST", 1)
    with pytest.warns(ConvergenceWarning, match="quadrature's error"):
        found = build("hybrid_full").fit_bayes(draws=400)
    assert not found.converged and len(runs) == 1
