"""The copula families and the three beta-binomial likelihoods."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
from scipy import integrate, special, stats
from statsmodels.distributions.copula import api as reference
from support import close, load, table

import statsmodels_dta as dta
from statsmodels_dta.likelihoods.copula.families import COPULAS, Unit
from statsmodels_dta.simulation import CopulaDesign

THETAS = {
    "gauss": (-0.9, 0.5),
    "plackett": (0.05, 7.0),
    "clayton": (-0.4, 3.0),
    "frank": (-9.0, 2.0),
}
FAMILIES = [(name, theta) for name, thetas in THETAS.items() for theta in thetas]
POINTS = np.array([[0.3, 0.6], [0.9, 0.2], [0.5, 0.5], [0.97, 0.99]])


def shapes(mean, icc):
    return mean * (1 / icc - 1), (1 - mean) * (1 / icc - 1)


@pytest.mark.parametrize(
    ("name", "theta", "other"),
    [
        ("gauss", -0.7, reference.GaussianCopula(-0.7)),
        ("clayton", 2.5, reference.ClaytonCopula(2.5)),
        ("frank", 4.0, reference.FrankCopula(4.0)),
        ("frank", -4.0, reference.FrankCopula(-4.0)),
    ],
)
def test_against_statsmodels(name, theta, other):
    copula, (u, v) = COPULAS[name], map(Unit.of, POINTS.T)
    close(copula.cdf(u, v, theta), other.cdf(POINTS), 1e-7)
    close(np.exp(copula.log_density(u, v, theta)), other.pdf(POINTS), rtol=1e-9)
    if theta > 0 or name == "gauss":
        close(copula.rank_correlations(theta)[0], other.tau(), 1e-6)


@pytest.mark.parametrize(("name", "theta"), FAMILIES)
def test_each_familys_formulas_agree(name, theta):
    copula, (u, v), h = COPULAS[name], POINTS.T, 1e-4

    def cdf(a, b):
        return copula.cdf(Unit.of(a), Unit.of(b), theta)

    density = (cdf(u + h, v + h) - cdf(u - h, v + h) - cdf(u + h, v - h) + cdf(u - h, v - h)) / (
        4 * h * h
    )
    close(np.exp(copula.log_density(Unit.of(u), Unit.of(v), theta)), density, 1e-6, 1e-3)
    close(copula.conditional_cdf(copula.conditional_quantile(v, u, theta), u, theta), v, 1e-9)


@pytest.mark.parametrize("name", THETAS)
def test_independence_and_perfect_dependence(name):
    copula, (u, v) = COPULAS[name], map(Unit.of, POINTS.T)
    for working in (0.0, 1e-9, -1e-9):
        close(copula.cdf(u, v, copula.working.back(working)), POINTS.prod(1), 1e-9)
    with np.errstate(all="ignore"):
        taus = [copula.rank_correlations(copula.working.back(t))[0] for t in copula.limits]
    close(taus, [-0.999, 0.999], 3e-4)


def test_plackett_spearman_in_closed_form():
    close(
        COPULAS["plackett"].rank_correlations(0.1)[1], 1.1 / -0.9 - 0.2 * np.log(0.1) / 0.81, 1e-8
    )


@pytest.mark.parametrize(("name", "theta"), [*FAMILIES, ("clayton", -0.8)])
@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_probabilities_sum_to_one(name, theta, rotation):
    tp, tn = np.array(list(product(range(5), range(4)))).T
    for likelihood, tolerance in [("discrete", 1e-9)] + [("mixed", 1e-5)] * (rotation == 90):
        model = dta.CopulaBetaBinomial(
            table(tp, 3 - tn, 4 - tp, tn), copula=name, rotation=rotation, likelihood=likelihood
        )
        mass = np.nan_to_num(np.exp(model.loglikeobs([0.8, 1.1, 0.2, 0.1, theta]))).reshape(5, 4)
        close(
            mass.sum(1),
            stats.betabinom.pmf(range(5), 4, *shapes(special.expit(0.8), 0.2)),
            tolerance,
        )
        close(mass.sum(), 1, tolerance)
        covariance = mass.ravel() @ (tp * tn) - (mass.ravel() @ tp) * (mass.ravel() @ tn)
        assert (covariance > 0) == ((theta == THETAS[name][1]) == (rotation in (0, 180)))


def test_the_three_likelihoods_agree_under_independence():
    data, params = load("fever"), [0.7, 2.5, 0.18, 0.09]
    want = sum(
        stats.betabinom.logpmf(y, y + rest, *shapes(special.expit(eta), icc))
        for y, rest, eta, icc in ((data.tp, data.fn, 0.7, 0.18), (data.tn, data.fp, 2.5, 0.09))
    )
    for likelihood in ("discrete", "continuous", "mixed"):
        close(
            dta.CopulaBetaBinomial(data, copula="independence", likelihood=likelihood).loglikeobs(
                params
            ),
            want,
            1e-10,
        )
        close(
            dta.CopulaBetaBinomial(data, copula="frank", likelihood=likelihood).loglikeobs(
                [*params, 0]
            ),
            want,
            1e-6,
        )


@pytest.mark.parametrize("n", [300, 10**6])
def test_tail_sums_against_adding_every_term(n):
    tp, tn = (
        np.array(share * n, int)
        for share in (np.array([0.62, 0.9, 0.1]), np.array([0.95, 0.7, 0.999]))
    )
    model = dta.CopulaBetaBinomial(
        table(tp, n - tn, n - tp, tn), copula="frank", likelihood="continuous"
    )
    masses = [stats.betabinom.pmf(np.arange(n + 1), n, *shapes(mean, 0.2)) for mean in (0.7, 0.9)]
    u = np.column_stack([np.cumsum(masses[0])[tp], np.cumsum(masses[1])[tn]])
    want = np.log(masses[0][tp] * masses[1][tn] * reference.FrankCopula(-5).pdf(u))
    close(model.loglikeobs([*special.logit([0.7, 0.9]), 0.2, 0.2, -5]), want, 1e-6)


def test_the_mixed_likelihood_against_scipys_integration():
    data = load("telomerase")[:3]
    first, second = stats.beta(*shapes(0.75, 0.05)), stats.beta(*shapes(0.8, 0.2))
    nodes = (np.arange(1500) + 0.5) / 1500
    density = (
        reference.FrankCopula(-6)
        .pdf(np.stack(np.meshgrid(nodes, nodes), -1).reshape(-1, 2))
        .reshape(1500, 1500)
    )
    want = [
        integrate.trapezoid(
            [
                0,
                stats.binom.pmf(r.tp, r.tp + r.fn, first.ppf(nodes))
                @ density
                @ stats.binom.pmf(r.tn, r.tn + r.fp, second.ppf(nodes)),
                0,
            ]
        )
        / 1500**2
        for r in data.itertuples()
    ]
    model = dta.CopulaBetaBinomial(data, copula="frank", likelihood="mixed")
    close(model.loglikeobs([*special.logit([0.75, 0.8]), 0.05, 0.2, -6]), np.log(want), 1e-4)


@pytest.mark.parametrize("name", THETAS)
@pytest.mark.filterwarnings("ignore:Clayton's theta is negative")
def test_large_reviews_recover_the_means(name):
    data = CopulaDesign(name, 1500, 100, 0.9, 0.7, correlation=-0.4).sample(1)
    accuracy = dta.CopulaBetaBinomial(data, copula=name).fit().accuracy()[:2]
    assert (np.abs(accuracy["estimate"] - [0.9, 0.7]) < 3 * accuracy["se"]).all()


@pytest.mark.parametrize("likelihood", ["discrete", "continuous", "mixed"])
def test_groups_of_a_million_in_bounded_memory(likelihood):
    data = CopulaDesign("gauss", 20, 10**6, correlation=-0.5).sample(2)
    tracemalloc.start()
    results = dta.CopulaBetaBinomial(data, likelihood=likelihood).fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert results.converged and peak < 100e6
    # With such groups each proportion is its latent beta variable.
    p = np.column_stack([data.tp, data.tn]) / 1e6
    a, b = shapes(special.expit(results.params[:2].to_numpy()), results.params[2:4].to_numpy())
    latent = (
        stats.beta.logpdf(p, a, b).sum()
        + reference.GaussianCopula(results.params["theta"]).logpdf(stats.beta.cdf(p, a, b)).sum()
    )
    close(results.llf, latent - 40 * np.log(1e6), 0.01)


@pytest.mark.filterwarnings("ignore::statsmodels_dta.ExtremeMarginWarning")
@pytest.mark.parametrize("name", THETAS)
@pytest.mark.filterwarnings("ignore:Clayton's theta is negative")
@pytest.mark.slow
def test_kuss_small_design_converges(name):
    for seed, (mean, correlation, counts) in enumerate(
        product((0.7, 0.9), (0, -0.2, -0.8), ("rounded", "binomial"))
    ):
        data = CopulaDesign(
            "gauss", 10, 20, mean, mean, correlation=correlation, counts=counts
        ).sample(seed)
        results = dta.CopulaBetaBinomial(data, copula=name).fit()
        assert results.converged and (results.bse[:2] > 0.05).all()


@pytest.mark.parametrize("name", THETAS)
@pytest.mark.filterwarnings("ignore:Clayton's theta is negative")
def test_perfect_dependence_is_a_boundary(name):
    tp = np.array([10, 12, 13, 14, 15, 16, 17, 18])
    results = dta.CopulaBetaBinomial(table(tp, tp - 8, 20 - tp, 28 - tp), copula=name).fit()
    assert results.converged and "theta" in results.at_boundary
    assert results.association().loc["kendall_tau", "estimate"] < -0.99
    close(results.accuracy().loc["sensitivity", "se"], np.std(tp / 20) / np.sqrt(8), rtol=0.5)
    assert np.isfinite(results.bse.drop(results.at_boundary)).all()


def test_a_margin_without_overdispersion():
    results = dta.CopulaBetaBinomial(
        load("telomerase").assign(tp=[30, 31] * 5, fn=[10, 9] * 5)
    ).fit()
    assert results.params["icc_sens"] == 0 and results.at_boundary == ["icc_sens"]
    assert "icc_sens is 0" in " ".join(results.notes)


def test_a_study_with_one_margin_contributes_that_margin():
    for likelihood in ("discrete", "continuous", "mixed"):
        model = dta.CopulaBetaBinomial(load("melanoma_ct"), likelihood=likelihood)
        want = stats.betabinom.logpmf(124, 151, *shapes(special.expit(1.8), 0.03))
        close(model.loglikeobs([0.5, 1.8, 0.05, 0.03, -0.6])[0], want, 1e-10)


def test_association_and_standard_deviations():
    results = dta.CopulaBetaBinomial(load("fever")).fit()
    association = results.association()
    ends = association.loc["theta", ["estimate", "lower", "upper"]].to_numpy()
    close(
        association.loc["kendall_tau", ["estimate", "lower", "upper"]],
        2 / np.pi * np.arcsin(ends),
        1e-10,
    )
    close(
        association.loc["spearman_rho", "se"],
        3 / np.pi / np.sqrt(1 - ends[0] ** 2 / 4) * results.bse["theta"],
        1e-7,
    )
    close(results.t_test("theta = -0.5").tvalue, (ends[0] + 0.5) / results.bse["theta"], 1e-10)
    sd = stats.beta.std(*shapes(special.expit(results.params.iloc[0]), results.params["icc_sens"]))
    close(results.heterogeneity().loc["sensitivity", "sd"], sd, 1e-10)
    assert f"{sd:.4f}" in str(results.summary()) and "Kendall's tau" in str(results.summary())
    rotated = (
        dta.CopulaBetaBinomial(load("fever"), copula="clayton", rotation=270).fit().association()
    )
    assert (
        rotated.loc["theta", "estimate"]
        > 0
        > rotated.loc["kendall_tau", "estimate"]
        > rotated.loc["kendall_tau", "lower"]
    )


def test_prevalence_as_a_third_margin():
    data = load("melanoma_ct")
    results = dta.CopulaBetaBinomial(data, copula="independence", design="design").fit()
    cohort = data[data.design == "cohort"]
    alone = dta.CopulaBetaBinomial(
        table(cohort.tp + cohort.fn, cohort.fp, cohort.fp + cohort.tn, cohort.tn),
        copula="independence",
    ).fit()
    close(results.accuracy().loc["prevalence"], alone.accuracy().loc["sensitivity"], 1e-6)
    assert results.cov_type == "composite" and {"ppv", "npv"} <= set(results.accuracy().index)
