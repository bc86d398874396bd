"""The priors are the distributions that the manual states."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import build, close, load, rich_review

import statsmodels_dta as dta
from statsmodels_dta.fitting.bayes.normal_scores import Prior


def draws(model, spread=1.0, **given):
    prior = Prior(model._problem, dta.Priors(**given), spread)
    scores = np.random.default_rng(0).standard_normal((20_000, prior.size))
    return pd.DataFrame(prior.params(scores), columns=model._problem.names)


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 0.001


def exponential(limit):
    return stats.expon(scale=-limit / np.log(0.05))


@pytest.mark.parametrize(
    ("name", "dimension"), [("bivariate", 2), ("hybrid_full", 3), ("threshold_default", 4)]
)
def test_each_correlation_has_the_margin_of_lkj(name, dimension):
    shape = 2 - 1 + dimension / 2
    for _, column in draws(build(name)).filter(like="rho").items():
        assert follows(column, stats.beta(shape, shape, -1, 2))


def test_defaults_and_their_spread():
    for spread in (1, 0.5):
        found = draws(build("bivariate"), spread)
        assert follows(found.sens_Intercept, stats.norm(0, 5 * spread))
        assert follows(found.tau_spec, exponential(3 * spread))
    assert follows(draws(build("probit")).spec_Intercept, stats.norm(0, 5 * np.sqrt(3) / np.pi))
    assert follows(np.sqrt(1 / (1 / draws(build("frank")).icc_sens - 1)), exponential(1))


@pytest.mark.parametrize("coding", ["test", "0 + test", "C(test, Sum)"])
def test_each_level_has_the_same_prior_in_any_coding(coding):
    model = build("bivariate", coding, rich_review()[:20])
    levels = (
        draws(model).filter(regex="^sens").to_numpy() @ model._studies.designs["sens"].matrix[:3].T
    )
    close(np.cov(levels.T), 25 * np.eye(3), 1.0)


def test_replacing_by_kind_by_name_and_by_range():
    found = draws(
        build("latent_estimated", "year"),
        tau=stats.halfnorm(scale=0.5),
        tau_prev=2,
        sens_year=stats.t(4, scale=0.1),
        spec_year=(-0.1, 0.3),
        rho_sens_spec=(-0.8, 0.1),
        reference_specificity=(0.95, 0.99),
    )
    assert follows(found.tau_sens, stats.halfnorm(scale=0.5)) and follows(
        found.tau_prev, exponential(2)
    )
    assert follows(found.sens_year, stats.t(4, scale=0.1))
    limits = found.quantile([0.025, 0.975])
    close(limits[["spec_year", "rho_sens_spec"]].T, [[-0.1, 0.3], [-0.8, 0.1]], 0.02)
    close(special.ndtr(limits.ref_spec_Intercept), [0.95, 0.99], 0.001)
    close(special.ndtr(limits.ref_sens_Intercept), [0.6, 0.999], 0.01)


def test_weights_give_the_narrower_prior():
    model = build("hybrid_full")
    prior = Prior(model._problem, dta.Priors(tau_sens=(0.2, 1)))
    scores = np.random.default_rng(1).standard_normal((200_000, prior.size))
    weights = special.softmax(prior.log_ratio(scores, 0.5))
    narrower = draws(model, 0.5, tau_sens=(0.2, 1))
    close(weights @ prior.params(scores) ** 2, (narrower**2).mean(), rtol=0.07)


def test_priors_repeat_themselves():
    priors = dta.Priors(tau=stats.gamma(2, scale=0.3), sensitivity=[0.7, 0.9], **{"sens_x[T.b]": 1})
    assert eval(repr(priors), {"Priors": dta.Priors}) == priors == dta.Priors(**priors.to_dict())
    assert dta.Priors(coef=5) == dta.Priors() and repr(dta.Priors()) == "Priors()"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"tau": -1}, "positive number"),
        ({"tau": stats.poisson(2)}, "continuous"),
        ({"tau": ("gamma", -2)}, "continuous"),
        ({"sens_Intercept": (2, 1)}, "lower limit first"),
        ({"sensitivity": (70, 95)}, "such as 0.95"),
        ({"specificity": (0.95, 1)}, "give 0.999"),
        ({"tau_sens": stats.norm()}, "between 0 and inf"),
        ({"rho": (-1, 0)}, "between -1 and 1"),
        ({"tau_sen": 1}, "'tau_sen'.*'tau_sens'"),
        ({"reference_specificity": (0.9, 0.99)}, "LatentClassGLMM"),
    ],
)
def test_a_bad_prior_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        dta.BivariateGLMM(load("fever")).fit_bayes(given)
