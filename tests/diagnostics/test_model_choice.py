"""Comparing models, checking assumptions and fitting subgroups."""

import numpy as np
import pytest
from scipy import stats
from support import bivariate, build, close, fitted, load, rich_review

import statsmodels_dta as dta
from statsmodels_dta.simulation import HybridDesign


def test_a_table_like_chens():
    fits = {"baseline": fitted("hybrid"), "+ test": fitted("hybrid", "test")}
    table = dta.compare_models(fits, penalty="count")
    assert list(table.index) == list(fits) and list(table["d"]) == [6, 12]
    close(table["aic"], [-2 * fit.llf + 2 * len(fit.params) for fit in fits.values()], 1e-9)
    close(dta.compare_models(*fits.values())["bic"], [fit.bic for fit in fits.values()], 1e-9)


def test_copulas_are_ranked_beside_the_glmm():
    fits = [fitted(name) for name in ("gauss", "frank", "clayton_90", "gauss_mixed", "bivariate")]
    assert list(dta.compare_models(fits)["rank"]) == list(stats.rankdata([fit.aic for fit in fits]))
    shuffled = build("bivariate", data=rich_review()[::-1]).fit()
    close(dta.compare_models(fitted("bivariate"), shuffled)["delta_aic"], [0, 0], 1e-7)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (("hybrid",), ("hybrid_full",), "types differ"),
        (("bivariate",), ("normal_ml",), "types differ"),
        (("bivariate",), ("hybrid_full",), "different data"),
        (("gauss",), ("plackett_continuous",), "approximation"),
        (("normal_reml", "test"), ("normal_reml",), "REML"),
        (("effects_pseudo", "test"), ("effects_pseudo",), "REML"),
        (("effects_riley", "test"), ("effects_riley",), "REML"),
        (("normal_mm", "test"), ("normal_mm",), "moments"),
    ],
)
def test_incomparable_fits_are_refused(first, second, message):
    with pytest.raises(ValueError, match=message):
        dta.compare_models(fitted(*first), fitted(*second))
    with pytest.raises(ValueError, match=message):
        fitted(*first).compare_lr_test(fitted(*second))


def test_fits_of_other_studies_are_refused():
    with pytest.raises(ValueError, match="different data"):
        dta.compare_models(fitted("bivariate"), build("bivariate", data=rich_review()[1:]).fit())


def test_the_plain_likelihood_ratio_test():
    large, small = fitted("bivariate", "test"), fitted("bivariate")
    statistic = 2 * (large.llf - small.llf)
    close(large.compare_lr_test(small), [statistic, stats.chi2.sf(statistic, 4), 4], 1e-9)
    assert small.compare_lr_test(bivariate(rich_review(), cov_struct="independent"))[2] == 1
    for other in (large, fitted("bivariate", "year"), fitted("probit")):
        with pytest.raises(ValueError, match="not nested"):
            (small if other is large else large).compare_lr_test(other)


@pytest.mark.slow
def test_the_adjusted_test_holds_its_size_where_chi_square_does_not():
    design = HybridDesign(30, rho=(0.9, -0.9, -0.9), sensitivity=0.7, slopes=((0, 0),) * 3)
    adjusted, plain = [], []
    for seed in range(1000):
        data = design.sample(seed)
        large, small = (dta.HybridGLMM.from_formula(f, data).fit() for f in ("~ x1", "~ 1"))
        statistic, pvalue, df = large.compare_lr_test(small)
        adjusted.append(pvalue < 0.05)
        plain.append(stats.chi2.sf(statistic, df) < 0.05)
    close(np.mean(adjusted), 0.05, 2.5 * np.sqrt(0.05 * 0.95 / 1000))
    assert np.mean(plain) > 0.08


def test_assumption_checks_against_r():
    # s <- log((tp + .5) / (fn + .5)); shapiro.test(s[firsttemp == 1]); bartlett.test(s, firsttemp)
    checks = (
        bivariate("fever")
        .check_assumptions(by="firsttemp")
        .set_index(["margin", "test", "subgroup"])
    )
    close(checks.loc[("sensitivity", "shapiro", 1)], [14, 0.9489081, 0.5438853], 1e-5)
    close(checks.loc[("sensitivity", "bartlett", "all")], [23, 2.2389799, 0.1345697], 1e-6)
    checks = dta.HybridGLMM(load("melanoma_ct")).fit().check_assumptions(by="design")
    untestable = checks[checks["pvalue"].isna()]
    assert set(untestable["margin"]) == {"prevalence"} and len(untestable) == 2


def test_subgroups_equal_separate_fits():
    data = rich_review()
    fits = dta.fit_subgroups(fitted("hybrid", "center(year)"), "test", small_sample=True)
    assert list(fits) == ["a", "b", "c"] and not fits.fallbacks
    alone = build("hybrid", "center(year)", data[data.test == "b"]).fit(small_sample=True)
    close(fits["b"].conf_int(), alone.conf_int(), 1e-9)


def test_small_subgroups_fall_back_and_say_so():
    data = load("melanoma_ct").assign(stage=list("aaabbccabbbb"))
    with pytest.warns(dta.FallbackWarning) as caught:
        fits = dta.fit_subgroups(data, by="stage", cov_type="composite")
    assert len(caught) == 2 and list(fits.fallbacks) == ["a", "c"]
    assert "BivariateGLMM" in fits.fallbacks["a"] and "1 cohort study" in fits.fallbacks["a"]
    assert fits.fallbacks["c"] in fits["c"].notes and "fixed-effect" in fits.fallbacks["c"]
    close(fits["a"].params, bivariate(data[data.stage == "a"]).params, 1e-9)
    assert isinstance(fits["b"].model, dta.HybridGLMM)
    assert ("b", "ppv") in fits.accuracy().index and ("a", "ppv") not in fits.accuracy().index


def test_the_small_sample_test_has_the_bartlett_factor_of_the_manual():
    full = dta.BivariateGLMM.from_formula("~ 1", rich_review(), sens_formula="~ test")
    statistic, pvalue, df = full.fit(small_sample=True).compare_lr_test(fitted("bivariate"))
    assert (statistic, df) == full.fit().compare_lr_test(fitted("bivariate"))[::2]
    close(pvalue, stats.chi2.sf(statistic / (24 / (24 - 3 - 1 + 2 / 2)), 2), 1e-12)
