"""The sampler reaches the right posterior, repeats itself, and knows when it has not."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from support import (
    CASES,
    MODELS,
    SHARED,
    SLOW_MODELS,
    build,
    close,
    load,
    review,
    review_for,
    table,
)

import statsmodels_dta as dta
from statsmodels_dta.fitting.bayes import sampler
from statsmodels_dta.numerics import importance
from statsmodels_dta.numerics.transport import Transport

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.ExtremeMarginWarning")

REFERENCE = (
    json.loads((SHARED / "expected_bayes.json").read_text("utf-8")) if SHARED.exists() else {"": {}}
)


def with_limits(posterior):
    return np.column_stack([posterior.params, posterior.conf_int()])


@pytest.mark.skipif(not SHARED.exists(), reason="the reference posteriors in ../shared are absent")
@pytest.mark.parametrize("key", REFERENCE)
def test_reference_posteriors(key):
    name, _, covariates = key.partition(" ~ ")
    name, _, rows = name.partition(", first ")
    data = pd.read_csv(path) if (path := CASES / f"{name}.csv").exists() else review(name)
    data = data[: int(rows.split()[0])] if rows else data
    found = dta.BivariateGLMM.from_formula(f"~ {covariates or 1}", data).fit_bayes(draws=20_000)
    want = pd.DataFrame(REFERENCE[key]).T
    gaps = np.abs(with_limits(found) - want[["median", "lower", "upper"]]).div(want["sd"], axis=0)
    assert found.converged and gaps["median"].max() < 0.05 and gaps.max(axis=None) < 0.2


def test_values_of_three_outcomes_with_some_missing():
    rng = np.random.default_rng(0)
    y, se = rng.normal(size=(8, 3)), rng.uniform(0.2, 0.6, (8, 3))
    y[0, 1] = y[1, :2] = y[2, 2] = np.nan
    problem = dta.MultivariateMeta(y, se=se, within_corr=0.3, estimator="ml")._problem
    mean, tau, rho = np.array([0.1, -0.2, 0.3]), np.array([0.5, 0.9, 1.3]), -0.2
    expected = 0.0
    for values, errors in zip(y, se, strict=True):
        cov = np.outer(tau, tau) * rho + np.outer(errors, errors) * 0.3
        np.fill_diagonal(cov, tau**2 + errors**2)
        seen = ~np.isnan(values)
        expected += stats.multivariate_normal(mean[seen], cov[seen][:, seen]).logpdf(values[seen])
    x = problem.working(np.array([*mean, *tau, rho, rho, rho]))
    close(problem.likelihood.values(x[None]), expected, 1e-9)


@pytest.mark.parametrize("name", MODELS | SLOW_MODELS)
def test_values_are_those_of_the_likelihood(name):
    likelihood = build(name, "year")._problem.likelihood
    if getattr(likelihood, "restricted", False):
        likelihood.restricted = False
    x = likelihood.start() + np.random.default_rng(0).normal(0, 0.02, (3, likelihood.size))
    rule = min(1, likelihood.n_rules - 1)
    close(likelihood.values(x, rule), likelihood.evaluate(x, rule=rule).total, 1e-4)


def test_no_errors_at_all_against_a_grid():
    """A margin at 100% is estimated like any other, here with independent margins."""
    data = table([18, 40, 9], 0, [4, 6, 3], [50, 120, 30])
    found = dta.BivariateGLMM(data, cov_struct="independent").fit_bayes(draws=20_000)
    mean, tau = np.linspace(0, 28, 561), (np.arange(200) + 0.5) / 16
    z, weights = special.roots_hermitenorm(80)
    log_p = special.log_expit(mean[:, None, None] + tau[:, None] * z)
    likelihood = np.prod([np.exp(n * log_p) @ weights for n in data.tn], 0)
    density = stats.norm.pdf(mean, 0, 5) * (likelihood @ np.exp(tau * np.log(0.05) / 3))
    below = integrate.cumulative_trapezoid(density, initial=0)
    close(with_limits(found)[1], np.interp([0.5, 0.025, 0.975], below / below[-1], mean), rtol=0.02)


def test_a_normal_model_has_its_closed_form_under_a_constraint():
    data = review_for("effects")
    options = {"se": ["s1", "s2"], "within_corr": 0.0, "estimator": "fixed"}
    model = dta.MultivariateMeta.from_formula("y1 + y2 ~ 1", data, **options)
    tied = model.fit_constrained("y1_Intercept = y2_Intercept + 1").model
    found = tied.fit_bayes({"y1_Intercept": 0.05, "y2_Intercept": 0.1}, 20_000)
    weights = np.concatenate([data.s1**-2, data.s2**-2, [400, 100]])
    values = np.concatenate([data.y1, data.y2 + 1, [0, 1]])
    exact = stats.norm(np.average(values, weights=weights), weights.sum() ** -0.5)
    close(with_limits(found)[0], exact.ppf([0.5, 0.025, 0.975]), 0.05 * exact.std())
    close(found.draws.y1_Intercept - found.draws.y2_Intercept, 1, 1e-9)


def test_monte_carlo_errors_are_no_larger_than_stated():
    model = dta.BivariateGLMM(load("telomerase")[:2])
    runs = [model.fit_bayes(draws=1000, seed=seed) for seed in range(25)]
    spread = np.std([run.draws.mean() for run in runs], 0, ddof=1)
    assert (
        spread.all() and (spread < 1.3 * np.mean([run.diagnostics.mcse for run in runs], 0)).all()
    )


@pytest.mark.slow
def test_the_tails_get_their_share():
    """Weighting the draws to which a proposal was fitted leaves about 4% outside these limits."""
    model = dta.HSROC(load("telomerase")[:3])
    lower, upper = model.fit_bayes(draws=60_000).conf_int().to_numpy().T
    draws = np.vstack([model.fit_bayes(draws=1000, seed=seed).draws for seed in range(1, 21)])
    assert ((draws < lower) | (draws > upper)).mean() == pytest.approx(0.05, abs=0.004)


@pytest.mark.parametrize(
    "name", ["bivariate", "hybrid_full", "multilevel", "threshold_location", "effects_reml"]
)
def test_the_order_of_the_rows_changes_no_draw(name):
    data = review_for(name)[:12]
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (
        build(name, "1", rows).fit_bayes(draws=200)
        for rows in (data, data.sample(frac=1, random_state=1))
    )
    close(first.draws, second.draws, 1e-7)
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002


def test_units_of_a_covariate_and_swapping_the_margins():
    data = review_for("bivariate")[:8]
    plain = build("bivariate", "year", data).fit_bayes(draws=20_000)
    other = dta.BivariateGLMM.from_formula(
        "~ I((year - 2000) / 10)", data.assign(tp=data.tn, tn=data.tp, fp=data.fn, fn=data.fp)
    ).fit_bayes(draws=20_000)
    gaps = (
        with_limits(other)[[3, 1, 5, 4]] / [[10], [10], [1], [1]] - with_limits(plain)[[1, 3, 4, 5]]
    )
    assert (np.abs(gaps).max(1) < 0.12 * plain.bse.iloc[[1, 3, 4, 5]]).all()


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("hybrid", "likelihood='full'"),
        ("beta_hybrid", "HybridGLMM"),
        ("plackett_continuous", "likelihood='discrete'"),
        ("effects_pseudo", "estimator='reml'"),
    ],
)
def test_what_is_no_likelihood_has_no_posterior(name, remedy):
    with pytest.raises(dta.NotSupportedError, match=remedy):
        build(name).fit_bayes()


def test_every_estimator_of_the_normal_model_has_one_posterior():
    first, *others = (build(f"normal_{name}").fit_bayes(draws=200) for name in ("ml", "reml", "mm"))
    for other in others:
        close(other.draws, first.draws, 1e-6)  # rounding in the last bit moves a draw by 1e-8
        assert "REML" not in repr(other)


def test_a_failed_check_is_a_warning(monkeypatch):
    model = dta.BivariateGLMM(load("telomerase")[:2])
    poor = Transport(np.zeros(5), 3 * np.eye(5), 5)
    monkeypatch.setattr(Transport, "widened", lambda *_: poor)
    with pytest.warns(dta.ConvergenceWarning, match="effective draws"):
        found = model.fit_bayes()
    assert (
        not found.converged
        and "DID NOT CONVERGE" in repr(found)
        and "do not report" in found.notes[0]
    )
    monkeypatch.undo()
    monkeypatch.setattr(sampler, "QUADRATURE", 0.0)
    with pytest.warns(dta.ConvergenceWarning, match="quadrature"):
        model.fit_bayes(draws=200)


def test_progress(capsys):
    model = dta.BivariateGLMM(load("telomerase"))
    model.fit_bayes(draws=200, progress=False)
    assert not capsys.readouterr().err
    model.fit_bayes(draws=200, progress=True)
    assert "100/100" in capsys.readouterr().err


def test_a_transport_learns_a_funnel_and_its_density_is_that_of_its_draws():
    rng = np.random.default_rng(0)
    first = rng.standard_normal(4000)
    points = np.column_stack([first, np.exp(first / 2) * rng.standard_normal(4000)])
    transport = Transport(np.zeros(2), np.eye(2), 2).fitted(points, np.full(4000, 1 / 4000))
    drawn = transport.draw(rng.random((40_000, 3)))
    target = stats.norm.logpdf(drawn[:, 0]) + stats.norm.logpdf(
        drawn[:, 1], 0, np.exp(np.clip(drawn[:, 0], -20, 20) / 2)
    )
    ratio = np.exp(target - transport.log_density(drawn))
    assert ratio.mean() == pytest.approx(1, abs=0.01)
    assert importance.effective_draws(ratio / ratio.sum()) > 0.9 * len(ratio)


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.5, 0.8, 1.2])
def test_the_shape_of_a_tail(shape):
    weights = stats.genpareto(shape).rvs(400_000, np.random.default_rng(2))
    assert importance.tail_shape(weights) == pytest.approx(shape, abs=0.07)


def test_the_shape_of_a_tail_against_arviz():
    """Its psislw gives these for the logarithms of the same weights."""
    weights = [stats.genpareto(shape).ppf(np.arange(0.5, 4000) / 4000) for shape in (0.2, 0.8)]
    close([importance.tail_shape(own) for own in weights], [0.219311, 0.777324], 1e-5)


def test_a_tail_that_is_too_heavy_is_usually_found():
    draws = stats.genpareto(0.8).rvs((300, 4000), np.random.default_rng(0))
    assert np.mean([importance.tail_shape(weights) > 0.7 for weights in draws]) > 0.7


@pytest.mark.slow
def test_a_network_of_26_parameters():
    model = dta.MultilevelGLMM.from_formula("~ test", review("hpv_network"))
    found, fit = model.fit_bayes(draws=1600, progress=False), model.fit()
    assert found.converged and len(found.params) == 26 and found.diagnostics.ess.min() > 400
    assert ((found.params - fit.params).abs() / found.bse)[:20].max() < 0.4
