"""Fits reach the highest maximum, in hard designs too; and profiles trace the likelihood."""

import warnings

import numpy as np
import pytest
from scipy import optimize, stats
from support import bivariate, build, close, fitted, grid_loglike, load, table

import statsmodels_dta as dta
from statsmodels_dta.simulation import HybridDesign


def sized(n):
    return {"diseased": (n, n), "healthy": (n, n), "cohort_size": (2 * n, 2 * n)}


DESIGNS = {
    "8 studies": {"n_studies": 8},
    "30 studies": {"n_studies": 30},
    "3 studies": {"n_studies": 3, "cohort_share": 2 / 3},
    "groups of 5": {"n_studies": 10, **sized(5)},
    "groups of a million": {"n_studies": 8, **sized(10**6)},
    "tau 0": {"n_studies": 8, "tau": 0},
    "tau 3": {"n_studies": 10, "tau": 3},
}


@pytest.mark.parametrize("settings", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("likelihood", ["composite", "full", "bivariate"])
def test_no_start_finds_a_higher_maximum(settings, likelihood):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        data = HybridDesign(rho=(0.8, -0.8, -0.8), **settings).sample(rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dta.ExtremeMarginWarning)
            model = (
                dta.BivariateGLMM(data)
                if likelihood == "bivariate"
                else dta.HybridGLMM(data, likelihood=likelihood)
            )
        results = model.fit()
        assert results.converged
        assert (results.bse.drop(results.at_boundary) > 0).all()
        start = [
            rng.uniform(-0.45, 0.45) if "rho" in n else rng.uniform(0, 3) for n in model.exog_names
        ]
        assert model.fit(start).llf < results.llf + 1e-4


def test_the_higher_of_two_maxima_in_tau():
    # Three large studies agree exactly, and the small ones scatter widely.
    tp = np.array([8000, 8000, 8000, 8, 19, 9, 20, 10, 19])
    n = np.array([10000] * 3 + [20] * 6)
    model = dta.BivariateGLMM(table(tp, n // 10, n - tp, n - n // 10), cov_struct="independent")
    taus = np.linspace(0, 2, 41)
    profile = np.array(
        [
            -optimize.minimize_scalar(
                lambda b, t=t: -model.loglike([b, np.log(9), t, 0]), (1, 1.5)
            ).fun
            for t in taus
        ]
    )
    assert profile[0] > profile[1] and (np.diff(profile) > 0).any()
    with pytest.warns(dta.UnreliableEstimateWarning, match="very large studies"):
        assert model.fit().llf >= profile.max() - 1e-6


def test_large_tau_with_studies_at_the_limits():
    data = table([30, 30, 29, 0, 30, 12, 30], [3, 0, 9, 1, 0, 0, 25], [0, 0, 1, 30, 0, 18, 0], 30)
    results = bivariate(data)
    *means, first, second, rho = results.params
    assert first > 4
    cov = [[first**2, rho * first * second], [rho * first * second, second**2]]
    close(results.llf, grid_loglike(data, means, cov, 801), 1e-5)


@pytest.mark.parametrize("method", ["bfgs", "nm", "lbfgs", "powell", "cg", "ncg"])
def test_statsmodels_optimisers_end_at_the_same_maximum(method):
    close(build("bivariate").fit(method=method).params, fitted("bivariate").params, 1e-5)


def deviance_at(results, index, value):
    """Maximise over the other parameters with scipy, on the reported scale."""
    ranges = {"tau": (0, None), "rho": (-1, 1), "icc": (0, 0.9), "the": (-0.999, 0.999)}
    bounds = [ranges.get(name[:3], (None, None)) for name in results.params.index]
    best = optimize.minimize(
        lambda rest: -results.model.loglike(np.insert(rest, index, value)),
        np.delete(results.model.start_params, index),
        method="SLSQP",
        bounds=bounds[:index] + bounds[index + 1 :],
        tol=1e-9,
    )
    return 2 * (results.llf + best.fun)


@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # from scipy's own search
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (dta.BivariateGLMM, {}),
        (dta.BivariateNormal, {"estimator": "ml"}),
        (dta.CopulaBetaBinomial, {}),
    ],
)
def test_profile_limits_are_where_the_deviance_meets_the_cutoff(model, options):
    results = model(
        load("telomerase" if model is not dta.CopulaBetaBinomial else "fever"), **options
    ).fit()
    for index, limits in enumerate(results.conf_int(method="profile").to_numpy()):
        for value in limits:
            if value in (0, -1):
                assert deviance_at(results, index, value) < 3.85
            else:
                close(deviance_at(results, index, value), stats.chi2.isf(0.05, 1), 0.02)


@pytest.mark.slow
def test_profile_intervals_on_boundaries():
    limits = bivariate(table([40, 41, 39, 40], [10, 11, 9, 10], 10, 90)).conf_int(method="profile")
    assert limits.loc["tau_sens", 0] == 0 < limits.loc["tau_sens", 1] < 1
    assert list(limits.loc["rho_sens_spec"]) == [-1, 1]
    results = dta.HybridGLMM(load("melanoma_ct"), likelihood="full").fit()
    limits = results.conf_int(method="profile")
    assert ((limits[0] <= results.params) & (results.params <= limits[1])).all()
    assert limits.loc["rho_prev_sens", 1] == 1


def test_profiles_need_a_full_likelihood():
    with pytest.raises(dta.NotSupportedError, match="composite"):
        fitted("hybrid").conf_int(method="profile")


def test_a_maximum_on_a_flat_ridge_is_verified():
    data = dta.simulation.HybridDesign(8, rho=(0.6, -0.6, -0.6)).sample(488)
    assert dta.HybridGLMM(data, likelihood="full").fit().converged
