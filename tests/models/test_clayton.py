"""Clayton's copula with a negative theta, where the usual theory fails."""

import pickle

import numpy as np
import pytest
from support import CELLS, load, review, table

import statsmodels_dta as dta

KINKED = table([15, 25, 72, 21], [138, 53, 442, 110], [2, 1, 8, 1], [306, 50, 1056, 55])


def clayton(data, **options):
    return dta.CopulaBetaBinomial(data, copula="clayton", **options).fit()


@pytest.mark.parametrize(
    ("name", "rotation", "advice"),
    [("fever", 0, (90, 270)), ("fever", 180, (90, 270)), ("betadg", 90, (0, 180))],
)
def test_a_negative_theta_names_the_rotations_that_make_it_positive(name, rotation, advice):
    words = "rotation={} or rotation={}".format(*advice)
    with pytest.warns(dta.UnreliableEstimateWarning, match=words):
        results = clayton(review(name), rotation=rotation)
    assert results.params["theta"] < 0
    assert words in " ".join(pickle.loads(pickle.dumps(results)).notes)
    better = clayton(review(name), rotation=advice[0])
    assert better.params["theta"] > 0 and "negative" not in " ".join(better.notes)


def test_the_likelihood_ratio_test_warns_too():
    with pytest.warns(dta.UnreliableEstimateWarning):
        results = clayton(load("fever"))
    independent = dta.CopulaBetaBinomial(load("fever"), copula="independence").fit()
    with pytest.warns(dta.UnreliableEstimateWarning, match="theta is negative"):
        results.compare_lr_test(independent)


@pytest.mark.filterwarnings("ignore::statsmodels_dta.UnreliableEstimateWarning")
@pytest.mark.parametrize("seed", [0, 5, 23])
@pytest.mark.slow
def test_a_maximum_on_a_kink_is_reached(seed):
    rng, data = np.random.default_rng(seed), KINKED.copy()
    data[CELLS] += rng.integers(-1, 2, (4, 4)) * bool(seed)
    results = clayton(data)
    assert results.converged
    assert seed or results.at_boundary == ["icc_sens", "theta"]
    for step in rng.normal(0, 1e-3, (20, 5)) * [1, 1, 0, 1, 0]:
        # Outside the support, the log-likelihood is NaN.
        assert (
            np.nan_to_num(results.model.loglike(results.params + step), nan=-np.inf)
            < results.llf + 1e-6
        )


@pytest.mark.filterwarnings("ignore:Clayton's theta is negative")
def test_the_highest_of_several_maxima_is_found():
    """A climb from the moment estimates ends 0.48 lower, with both iccs at zero."""
    data = dta.simulation.CopulaDesign("standard", 10, 20, 0.9, 0.9, None, -0.8, "rounded").sample(
        26
    )
    model = dta.CopulaBetaBinomial(data, copula="clayton")
    rival = [1.94, 2.22, 0.0877, 0.0, -0.775]
    assert model.fit().llf >= model.loglike(rival) > model.loglike([2.19, 2.24, 0, 0, -0.467]) + 0.3
    data = dta.simulation.CopulaDesign("plackett", 10, 20, 0.9, 0.9, None, -0.8).sample(368)
    model = dta.CopulaBetaBinomial(data, copula="clayton")
    assert model.fit().llf > model.loglike([2.76, 1.72, 0.213, 0.059, -0.654]) + 0.7
