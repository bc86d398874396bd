"""The trivariate Gauss copula, and variances by level in the hybrid and copula models."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from support import close, expected, load, review, rich_review, said

import statsmodels_dta as dta
from statsmodels_dta.simulation import HybridDesign

THETAS = ["theta_prev_sens", "theta_prev_spec", "theta_sens_spec"]
ICCS = ["icc_prev", "icc_sens", "icc_spec"]
KINDS = ["discrete", "mixed"]


def trivariate(data, likelihood="discrete", **options):
    return dta.CopulaBetaBinomial(data, design="design", likelihood=likelihood, **options)


@pytest.mark.parametrize("likelihood", KINDS)
@pytest.mark.parametrize(("name", "want"), expected("trivariate", "expected_copulas.json"))
def test_reference_values(name, want, likelihood):
    data, want = review(name), want[likelihood]
    is_case_control = (np.arange(len(data)) % 3 == 0) & (name == "dementia")
    results = trivariate(data.assign(design=~is_case_control), likelihood).fit()
    assert results.converged and list(results.params.index[3:]) == ICCS + THETAS
    close(results.params[:6], want["beta"] + want["icc"], 2e-3)
    close([*results.params[THETAS], results.llf], [*want["theta"], want["llf"]], 1e-2)


def counts_of(row):
    """Events and patients for prevalence, sensitivity and specificity."""
    is_cohort = row.design == "cohort"
    y = np.array([(row.tp + row.fn) * is_cohort, row.tp, row.tn])
    return y, y + [(row.fp + row.tn) * is_cohort, row.fn, row.fp]


def shapes(params):
    mean, precision = special.expit(params[:3]), 1 / np.array(params[3:6]) - 1
    return mean * precision, (1 - mean) * precision


def box_mass(row, params):
    """By nested adaptive integration over the first two independent normal scores."""
    (y, n), (a, b), (r12, r13, r23) = counts_of(row), shapes(params), params[6:]
    lower, upper = (
        np.clip(stats.norm.ppf(stats.betabinom.cdf(k, n, a, b)), -9, 9) for k in (y - 1, y)
    )
    sd2 = np.sqrt(1 - r12**2)
    slope = (r23 - r12 * r13) / sd2
    sd3 = np.sqrt(max(1 - r13**2 - slope**2, 1e-24))

    def given_first(u):
        start, end = ((limit[1] - r12 * u) / sd2 for limit in (lower, upper))
        edges = [(limit[2] - r13 * u) / slope for limit in (lower, upper)]

        def density(v):
            ends = (np.array([lower[2], upper[2]]) - r13 * u - slope * v) / sd3
            return np.exp(-v * v / 2) * (special.ndtr(ends[1]) - special.ndtr(ends[0]))

        inside = [edge for edge in edges if start < edge < end]
        inner = integrate.quad(density, start, end, points=inside or None, epsabs=0, epsrel=1e-7)
        return np.exp(-u * u / 2) * inner[0] / (2 * np.pi)

    return integrate.quad(given_first, lower[0], upper[0], epsabs=0, epsrel=1e-6)[0]


def mixed_probability(row, params):
    """On a plain grid of the independent normal scores."""
    (y, n), (a, b), (r12, r13, r23) = counts_of(row), shapes(params), params[6:]
    values, vectors = np.linalg.eigh([[1, r12, r13], [r12, 1, r23], [r13, r23, 1]])
    axis, fine = np.linspace(-6, 6, 61), np.linspace(-8, 8, 8001)
    u = np.stack(np.meshgrid(axis, axis, axis), -1).reshape(-1, 3)
    z = u @ (vectors * np.sqrt(np.maximum(values, 0))).T
    density = stats.norm.pdf(u).prod(1) * 0.2**3
    for j in range(3):
        p = stats.beta.ppf(stats.norm.cdf(fine), a[j], b[j])
        density = density * np.interp(z[:, j], fine, stats.binom.pmf(y[j], n[j], p))
    return density.sum()


FEW = pd.DataFrame(
    [
        [12, 3, 4, 21, "cohort"],
        [5, 1, 2, 30, "cohort"],
        [9, 6, 0, 12, "cohort"],
        [0, 1, 0, 9, "cohort"],
        [14, 2, 6, 17, "case-control"],
    ],
    columns=["tp", "fp", "fn", "tn", "design"],
)
REGULAR = [-0.6, 1.1, 1.7, 0.12, 0.1, 0.07, 0.3, -0.4, -0.5]
#: The third correlation makes the determinant zero.
SINGULAR = [*REGULAR[:6], 0.6, -0.8, -0.96]


@pytest.mark.parametrize("params", [REGULAR, SINGULAR], ids=["regular", "singular"])
@pytest.mark.parametrize(
    ("likelihood", "probability"), [("discrete", box_mass), ("mixed", mixed_probability)]
)
def test_each_study_against_plain_integration(likelihood, probability, params):
    ours = np.exp(trivariate(FEW, likelihood).loglikeobs(params))
    close(ours, [probability(row, params) for row in FEW.itertuples()], 1e-12, 5e-4)


@pytest.mark.parametrize("likelihood", KINDS)
def test_a_case_control_study_has_the_bivariate_term(likelihood):
    pair = dta.CopulaBetaBinomial(FEW, likelihood=likelihood)
    without_prevalence = [REGULAR[i] for i in (1, 2, 4, 5, 8)]
    ours = trivariate(FEW, likelihood).loglikeobs(REGULAR)
    close(ours[-1], pair.loglikeobs(without_prevalence)[-1], 2e-5)


def test_huge_and_outlying_studies_keep_their_precision():
    """Without dependence the mass is the product of the margins, however small it is."""
    data = FEW.assign(tp=[12e4, 5e5, 1, 0, 14], fn=[4e4, 2e5, 900, 0, 6], tn=[21e4, 3e6, 12, 9, 17])
    data["fp"] = [3e4, 1e5, 6, 1, 2]
    params = [*REGULAR[:4], 0.02, 0.07, 0.0, 0.0, 0.0]
    margins = dta.CopulaBetaBinomial(data, design="design", copula="independence")
    close(trivariate(data).loglikeobs(params), margins.loglikeobs(params[:6]), 1e-5)
    close(trivariate(data).score_obs(params)[:, :6], margins.score_obs(params[:6]), 1e-4, 1e-4)


def test_a_review_with_a_cohort_of_millions_converges():
    data = rich_review()
    data.loc[20, ["tp", "fp", "fn", "tn"]] *= 50_000
    assert trivariate(data).fit().converged


def test_a_singular_matrix_is_a_boundary():
    results = trivariate(load("melanoma_ct"), "mixed").fit()
    assert results.converged and results.at_boundary == THETAS
    a, b, c = results.params[THETAS]
    close(1 + 2 * a * b * c - a * a - b * b - c * c, 0, 1e-9)
    assert np.isfinite(results.bse[:6]).all() and results.bse[THETAS].isna().all()
    assert np.isfinite(results.accuracy().loc["ppv"]).all()
    assert "On a boundary" in " ".join(results.notes)
    assert np.isfinite(results.model.hessian(results.params)).all()
    copy = pickle.loads(pickle.dumps(results))
    close(copy.llf, results.llf, 1e-4)
    close(copy.study_weights(), results.study_weights(), 1e-6)


def test_three_associations_with_their_rank_correlations():
    results = trivariate(rich_review()).fit()
    table, text = results.association()["estimate"], str(results.summary())
    for name in THETAS:
        tau = table[name.replace("theta", "kendall_tau")]
        close(tau, 2 / np.pi * np.arcsin(results.params[name]), 1e-12)
        assert name in text
    assert results.cov_type == "nonrobust" and "biased" not in text
    assert dta.regression_table([results]).as_text().count("Theta of") == 3
    is_cohort = (rich_review()["design"] == "cohort").to_numpy()
    weights = results.study_weights()["prev_Intercept"]
    assert weights[is_cohort].min() > weights[~is_cohort].max()


def test_each_margin_has_its_own_formula():
    model = dta.CopulaBetaBinomial.from_formula(
        "~ 1", rich_review(), prev_formula="~ year", spec_formula="~ half", design="design"
    )
    assert model.exog_names[:5] == [
        *("prev_Intercept", "prev_year", "sens_Intercept", "spec_Intercept", "spec_half[T.odd]")
    ]
    assert model.fit().compare_lr_test(trivariate(rich_review()).fit())[2] == 2


def test_a_margin_at_100_percent_leaves_the_other_two_joined():
    data = rich_review().assign(fp=0)
    with said():
        results = trivariate(data).fit()
    assert results.accuracy().loc["specificity", "estimate"] == 1
    assert np.isfinite(results.bse["theta_prev_sens"])
    assert results.association().loc["kendall_tau_sens_spec"].isna().all()


def test_case_control_studies_alone_give_the_bivariate_copula():
    data = load("telomerase")
    results = dta.CopulaBetaBinomial(data, design="case-control").fit()
    pd.testing.assert_series_equal(results.params, dta.CopulaBetaBinomial(data).fit().params)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"copula": "plackett"}, "copula='gauss' or 'independence'"),
        ({"rotation": 90}, "Leave rotation= out"),
        ({"likelihood": "continuous"}, "likelihood='discrete' or 'mixed'"),
    ],
)
def test_what_has_no_trivariate_form_says_what_to_use(options, advice):
    with pytest.raises(ValueError, match=advice):
        dta.CopulaBetaBinomial(FEW, design="design", **options)


@pytest.mark.parametrize("likelihood", KINDS)
def test_the_design_is_recovered(likelihood):
    design = HybridDesign(300, 0.7, 0.4, 0.8, rho=(0.5, 0.0, -0.5), cohort_size=(300, 600), icc=0.1)
    results = trivariate(design.sample(3), likelihood).fit()
    truth = [*special.logit([0.4, 0.8, 0.9]), 0.1, 0.1, 0.1, *design.rho]
    assert (np.abs(results.params - truth) < 3.5 * results.bse).all()


@pytest.mark.parametrize("likelihood", KINDS)
def test_a_posterior_weights_its_draws_by_the_same_likelihood(likelihood):
    model = trivariate(FEW, likelihood)
    x = model._problem.working(REGULAR)[None]
    close(model._problem.likelihood.values(x, 3), [model.loglike(REGULAR)], 1e-4)


def test_the_posterior_of_many_studies_is_near_the_maximum():
    model = trivariate(rich_review())
    fit, posterior = model.fit(), model.fit_bayes(draws=500)
    assert posterior.converged
    # The prior draws the correlations in, so only the margins' parameters are compared.
    assert (np.abs(posterior.params - fit.params) < 0.5 * fit.bse)[:6].all()
    close(pickle.loads(pickle.dumps(posterior)).draws, posterior.draws)


BY_LEVEL = {
    "composite": (dta.HybridGLMM, {}),
    "full": (dta.HybridGLMM, {"likelihood": "full"}),
    "beta": (dta.CopulaBetaBinomial, {"copula": "independence"}),
}


@pytest.mark.parametrize("kind", BY_LEVEL)
def test_own_means_and_variances_are_separate_fits(kind):
    (model, options), data = BY_LEVEL[kind], rich_review()
    joint = model.from_formula("~ 0 + half", data, variance_by="half", **options)
    joint, total = joint.fit(small_sample=True), 0.0
    for level, rows in data.groupby("half"):
        alone = model(rows, **options).fit(small_sample=True)
        names = [name for name in joint.params.index if name.endswith(f"[{level}]")]
        close(joint.params[names], alone.params, 1e-3)
        at = {"half": [level]}
        close(joint.accuracy(at)[:2], alone.accuracy()[:2], 2e-3)
        close(joint.heterogeneity(at).fillna(0), alone.heterogeneity().fillna(0), 5e-3, 5e-3)
        weights = joint.study_weights().loc[rows["study"], names[: alone.study_weights().shape[1]]]
        close(weights, alone.study_weights(), 0.05)
        total += alone.llf
    close(joint.llf, total, 1e-4)


@pytest.mark.parametrize("likelihood", KINDS)
@pytest.mark.parametrize("design", [None, "design"])
def test_each_study_has_the_icc_of_its_level(likelihood, design):
    data, options = rich_review(), {"likelihood": likelihood, "design": design}
    by_level = dta.CopulaBetaBinomial(data, variance_by="half", **options)
    common = dta.CopulaBetaBinomial(data, **options)
    kept = range(9) if design else (1, 2, 4, 5, 8)
    even = pd.Series([REGULAR[i] for i in kept], common.exog_names)
    odd = even * np.where(even.index.str.startswith("icc"), 0.3, 1.0)
    params = [
        (odd if "[odd]" in name else even)[name.split("[")[0]] for name in by_level.exog_names
    ]
    want = np.where(data["half"] == "odd", common.loglikeobs(odd), common.loglikeobs(even))
    close(by_level.loglikeobs(params), want, 2e-4)


def test_common_variances_are_nested_and_small_levels_are_refused():
    data = rich_review()
    for model in (dta.HybridGLMM, dta.CopulaBetaBinomial):
        own, common = model(data, variance_by="half").fit(), model(data).fit()
        assert own.compare_lr_test(common)[2] == len(own.params) - len(common.params)
        with pytest.raises(dta.NotSupportedError, match="not nested"):
            common.compare_lr_test(own)
    with pytest.raises(dta.TooFewStudiesError, match="'case-control': 0 inform prevalence"):
        dta.HybridGLMM(data, variance_by="design")


def test_gamma_of_cl_bic():
    fits = [dta.HybridGLMM.from_formula(f, rich_review()).fit() for f in ("~ 1", "~ half")]
    want = [fit.bic + 2 * 0.5 * fit.df_modelwc * np.log(len(fit.params)) for fit in fits]
    close([fit.info_criteria("bic", gamma=0.5) for fit in fits], want, 1e-10)
    close(dta.compare_models(fits, gamma=0.5)["bic"], want, 1e-10)
    for crit, gamma in (("aic", 0.5), ("bic", -1), ("bic", "1")):
        with pytest.raises(ValueError, match="gamma"):
            fits[0].info_criteria(crit, gamma=gamma)
