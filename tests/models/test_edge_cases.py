"""Boundaries, extreme margins, separation, too few studies and failure to converge."""

import pickle

import numpy as np
import pytest
from scipy import stats
from support import bivariate, close, load, table

import statsmodels_dta as dta

BINOMIAL = [
    (dta.HybridGLMM, {}),
    (dta.HybridGLMM, {"likelihood": "full"}),
    (dta.BivariateGLMM, {}),
    (dta.CopulaBetaBinomial, {}),
]
binomial = pytest.mark.parametrize(("model", "options"), BINOMIAL)


@binomial
def test_identical_studies_give_the_pooled_binomial(model, options):
    data = table([40] * 6, 10, 10, 90, design="cohort")
    if model is dta.CopulaBetaBinomial:
        options = {"likelihood": "mixed"}
    results = model(data, **options).fit()
    assert results.converged
    assert results.at_boundary == [n for n in results.params.index if "Intercept" not in n]
    close(results.accuracy().loc["sensitivity"][:2], [0.8, np.sqrt(0.16 / 300)], 1e-5)
    assert results.conf_int().loc[results.at_boundary].isna().all().all()
    assert np.isfinite(results.t_test("sens_Intercept = spec_Intercept").pvalue)
    assert np.isfinite(results.wald_test_terms().pvalues).all()
    assert results.at_boundary[1] + " is 0, a boundary" in " ".join(results.notes)
    with pytest.raises(dta.NotSupportedError, match="boundary"):
        results.wald_test(f"{results.at_boundary[0]} = 0")


@binomial
def test_a_start_at_zero_heterogeneity_is_left(model, options):
    model = model(load("melanoma_ct"), **options)
    start = np.zeros(len(model.exog_names))
    close(model.fit(start).llf, model.fit().llf, 1e-7)


def test_derivatives_exist_on_a_boundary():
    results = bivariate("telomerase")
    score = results.model.score(results.params)
    close(score[:4], np.zeros(4), 1e-4)
    inside = results.params + [0, 0, 0, 0, 1e-6]
    close(score[4], (results.model.loglike(inside) - results.llf) / 1e-6, rtol=1e-3)
    assert np.isfinite(results.model.hessian(results.params)).all()


@binomial
@pytest.mark.parametrize("value", [1, 0])
def test_a_margin_at_its_limit_in_every_study(model, options, value):
    data = load("melanoma_ct")
    diseased = data.tp + data.fn
    extreme = data.assign(tp=diseased * value, fn=diseased * (1 - value))
    with pytest.warns(dta.ExtremeMarginWarning, match=f"sensitivity {value:.0%}"):
        results = model(extreme, **options).fit()
    exact = stats.binomtest(int(diseased.sum()) * value, int(diseased.sum())).proportion_ci()
    accuracy = results.accuracy(prevalence=0.3)
    assert accuracy.loc["sensitivity", "estimate"] == value
    close(accuracy.loc["sensitivity"][2:], exact, 1e-9)
    assert (accuracy["lower"] <= accuracy["estimate"]).all()
    assert (accuracy["lower"] < accuracy["upper"]).drop("prevalence").all()
    if not options:
        alone = {"copula": "independence"} if model is dta.CopulaBetaBinomial else {}
        reference = (model if alone else dta.HybridGLMM)(data, **alone).fit()
        close(accuracy.loc["specificity"], reference.accuracy().loc["specificity"], 1e-6)
    assert results.converged
    assert np.isfinite(results.t_test("spec_Intercept").pvalue)
    close(results.study_weights()["sens_Intercept"], 100 * diseased / diseased.sum(), 1e-9)
    assert str(pickle.loads(pickle.dumps(results)).summary()) == str(results.summary())
    assert "exact binomial" in results.to_html()


@pytest.mark.parametrize("model", [dta.BivariateGLMM, dta.CopulaBetaBinomial])
def test_a_perfect_test(model):
    with pytest.warns(dta.ExtremeMarginWarning):
        results = model(table([5, 8, 7], 0, 0, [10, 20, 30])).fit(small_sample=True)
    close(results.accuracy()["lower"][:2], [0.025 ** (1 / 20), 0.025 ** (1 / 60)], 1e-12)
    assert results.llf == 0
    assert results.to_dict()["accuracy"]["dor"]["estimate"] is None
    assert "100.0%" in results.to_html()


@binomial
def test_separation_names_the_term_and_margin(model, options):
    data = load("melanoma_ct").assign(kit=lambda d: np.where(d.index.isin([1, 8]), "new", "old"))
    data.loc[[1, 8], "fp"] = 0
    with pytest.raises(dta.DataError, match=r"'kit' separates the specificity margin.*'24', '28'"):
        model.from_formula("~ 1", data, spec_formula="~ kit", **options)


def test_separation_by_a_continuous_covariate():
    data = table([0, 0, 4, 9, 9], 3, [7, 8, 5, 0, 0], 20, dose=[1, 2, 3, 4, 5])
    with pytest.raises(dta.DataError, match="'dose' separates the sensitivity"):
        bivariate(data, "~ dose")


@pytest.mark.parametrize("model", [dta.HybridGLMM, dta.CopulaBetaBinomial, dta.BivariateNormal])
def test_collinearity_names_the_term_and_margin(model):
    data = load("melanoma_ct").assign(x=np.arange(12), double=2 * np.arange(12))
    with pytest.raises(dta.DataError, match="'double' is collinear in the sensitivity margin"):
        model.from_formula("~ 1", data, sens_formula="~ x + double")


def test_a_covariate_that_is_constant_among_the_cohort_studies():
    data = load("melanoma_ct").assign(x=[1, 2, 3, 4, 5, 6, 7, 0, 0, 0, 0, 0])
    with pytest.raises(dta.DataError, match="'x' is collinear in the prevalence margin"):
        dta.HybridGLMM.from_formula("~ x", data)


def test_too_few_studies_names_the_margin_count_and_remedy():
    data = load("melanoma_ct")
    with pytest.raises(dta.TooFewStudiesError, match="prevalence.* 1 cohort study.*BivariateGLMM"):
        dta.HybridGLMM(data[:8])
    with pytest.raises(dta.TooFewStudiesError, match="sensitivity.* 2 studies.*'fixed'.*fit_bayes"):
        dta.BivariateGLMM(data[2:4]).fit()
    with pytest.raises(dta.TooFewStudiesError, match="sensitivity.* 1 study"):
        dta.BivariateGLMM(data[2:3])
    assert bivariate(data[2:4], cov_struct="fixed").converged


@binomial
def test_failure_to_converge_is_reported(model, options):
    with pytest.warns(dta.ConvergenceWarning, match="did not converge"):
        results = model(load("melanoma_ct"), **options).fit(maxiter=1)
    assert results.converged is False
    assert "did not converge" in str(results.summary())


def test_infinite_heterogeneity_is_not_called_converged():
    with pytest.warns(dta.ConvergenceWarning, match="0% or 100% on sensitivity"):
        assert not bivariate(table([9, 0, 8, 0], [1, 2, 3, 2], [0, 7, 0, 6], 20)).converged


def test_all_of_one_design():
    data = load("melanoma_ct")
    no_cohort = dta.HybridGLMM(data, design="case-control", likelihood="full").fit()
    close(no_cohort.params, bivariate(data).params, 1e-7)
    assert "ppv" not in no_cohort.accuracy().index
    all_cohort = dta.HybridGLMM(data, design="cohort").fit()
    assert (all_cohort.study_weights()["prev_Intercept"] > 0).all()


def test_a_flat_maximum_is_named_as_the_cause():
    """Under perfect dependence, these counts of sensitivity decide those of specificity."""
    data = table([8, 3, 0, 0], [1, 1, 0, 0], [300, 30, 20, 10], [60, 6, 4, 4])
    with pytest.warns(dta.ConvergenceWarning, match="flat at its maximum"):
        results = dta.CopulaBetaBinomial(data).fit()
    moved = results.params + [0, 0.001, 0, 0, 0]
    assert not results.converged
    close(results.model.loglike(moved), results.llf, 1e-8)
