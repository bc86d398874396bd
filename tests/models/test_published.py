"""Numbers printed in the papers, or computed by other programs, for the bundled reviews."""

import numpy as np
import pytest
from scipy import stats
from support import bivariate, close, grid_loglike, load

import statsmodels_dta as dta


@pytest.mark.parametrize(
    ("name", "rows", "source"),
    [
        ("alzheimer", 9, "Hamza"),
        ("fever", 23, "Craig"),
        ("melanoma_ct", 12, "Xing"),
        ("periodontal", 5, "Berkey"),
        ("telomerase", 10, "Glas"),
    ],
)
def test_datasets(name, rows, source):
    data = load(name)
    assert len(data) == rows
    assert source in data.attrs["citation"]
    assert data is not load(name)


def test_chen_table_s2():
    results = dta.HybridGLMM.from_formula("~ 1", load("melanoma_ct")).fit()
    close(results.params[:3], [-0.16, 0.58, 1.87], 0.005)
    assert (results.study_weights()["prev_Intercept"][:7] == 0).all()


@pytest.mark.parametrize("means", [(0, 0, 0), (2.1, 1, 1), (2.1, 1.2, 1), (-4, 5, -3)])
def test_the_full_likelihood_from_the_starts_that_failed_for_chen(means):
    data = load("melanoma_ct")
    model = dta.HybridGLMM.from_formula("~ 1", data, likelihood="full")
    results = model.fit([*means, 1, 1, 1, 0, 0, 0])
    assert results.converged
    close(results.params, model.fit().params, 1e-5)
    assert (
        results.at_boundary == list(results.association().index) == list(results.params.index[6:])
    )


def test_the_full_likelihood_against_a_plain_grid():
    data = load("melanoma_ct")
    model = dta.HybridGLMM.from_formula("~ 1", data, likelihood="full")
    tau, corr = (
        np.array([0.6, 0.5, 0.4]),
        np.array([[1, 0.5, -0.3], [0.5, 1, -0.6], [-0.3, -0.6, 1]]),
    )
    reference = grid_loglike(data, [0.1, 0.6, 1.9], corr * np.outer(tau, tau), 61)
    close(model.loglike([0.1, 0.6, 1.9, *tau, 0.5, -0.3, -0.6]), reference, 1e-6)


def test_kuss_table_6_standard_model():
    results = bivariate("telomerase")
    close(results.accuracy()["estimate"][:2], [0.767, 0.912], 5e-4)
    assert results.converged
    assert results.params["rho_sens_spec"] == -1
    assert results.at_boundary == ["rho_sens_spec"]
    assert np.isfinite(results.bse[:4]).all()


def test_kuss_table_6_copulas():
    plackett, gauss = (
        dta.CopulaBetaBinomial.from_formula(
            "~ 1", load("telomerase"), copula=copula, likelihood="continuous"
        ).fit()
        for copula in ("plackett", "gauss")
    )
    accuracy = plackett.accuracy()[["estimate", "lower", "upper"]]
    close(accuracy.loc["sensitivity"], [0.776, 0.722, 0.822], 5e-4)
    close(accuracy.loc["specificity", ["estimate", "upper"]], [0.865, 0.946], 5e-4)
    close(accuracy.loc["specificity", "lower"], 0.700, 1e-3)  # one unit in the last printed digit
    close(plackett.association().loc["spearman_rho", "estimate"], -0.85, 5e-3)
    close(gauss.accuracy()["estimate"][:2], [0.794, 0.819], 5e-4)
    close(gauss.params["theta"], -0.71, 5e-3)
    assert "clipped at 1e-7" in " ".join(gauss.notes)


def test_burke_table_4():
    glmm = [
        [13.4, 13.0, 14.4, 7.5, 13.6, 11.4, 9.8, 7.7, 9.2],
        [13.9, 13.0, 9.5, 8.1, 14.7, 8.7, 13.1, 8.8, 10.2],
    ]
    normal = [
        [15.6, 15.1, 17.3, 4.5, 15.8, 12.4, 7.4, 4.5, 7.3],
        [16.5, 15.1, 4.9, 4.8, 18.4, 7.6, 15.1, 9.6, 7.9],
    ]
    close(bivariate("alzheimer").study_weights().T, glmm, 0.25)
    close(dta.BivariateNormal(load("alzheimer")).fit().study_weights().T, normal, 0.06)


def test_burke_odds_ratio_for_firsttemp():
    results = bivariate("fever", "~ firsttemp")
    estimates = [results.params["spec_firsttemp"], *results.conf_int().loc["spec_firsttemp"]]
    close(np.exp(estimates), [3.34, 1.17, 9.53], 0.005)


@pytest.mark.parametrize(
    ("link", "beta", "llf"),
    [("probit", (0.5265, 1.7026), -138.458), ("cloglog", (0.1438, 1.1148), -138.140)],
)
def test_links_against_glmmadaptive(link, beta, llf):
    results = bivariate("fever", link=link)
    close([*results.params[:2], results.llf], [*beta, llf], 3e-3)
    inverse = stats.norm.cdf if link == "probit" else stats.gumbel_l.cdf
    close(results.accuracy()["estimate"][:2], inverse(results.params[:2]), 1e-12)


def test_a_margin_against_lme4():
    # lme4 1.1.31: glmer(cbind(tp, fn) ~ firsttemp + (1 | study), fever, binomial, nAGQ = 25)
    for results in (
        bivariate("fever", "~ firsttemp", cov_struct="independent"),
        dta.HybridGLMM.from_formula("~ firsttemp", load("fever"), design="case-control").fit(),
    ):
        close(
            results.params[["sens_Intercept", "sens_firsttemp", "tau_sens"]],
            [1.03873, -0.26134, 1.08345],
            1e-4,
        )
        close(results.bse[:2], [0.41948, 0.52481], 1e-4)
        close(results.random_effects["sensitivity"][:3], [0.73354, 0.40463, 0.73784], 1e-4)


def test_the_fixed_structure_pools_the_counts():
    data = load("fever")
    p, n = data.tp.sum() / (data.tp + data.fn).sum(), (data.tp + data.fn).sum()
    row = bivariate(data, cov_struct="fixed").accuracy().loc["sensitivity"]
    close(row[:2], [p, np.sqrt(p * (1 - p) / n)], 1e-8)
