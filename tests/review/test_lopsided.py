"""Reviews with a very large study, with few errors, or with several readers of each test."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import case, close, load, said, table

import statsmodels_dta as dta
from statsmodels_dta.fitting.fit import fit_of
from statsmodels_dta.fitting.lopsided import relative_width


def drawn(sizes, effects, rng, **columns):
    """Tables with these departures from 80% and 90%, on the logit scale."""
    right = rng.binomial(sizes, special.expit(special.logit([0.8, 0.9]) + effects))
    wrong = sizes - right
    return table(right[:, 0], wrong[:, 1], wrong[:, 0], right[:, 1], **columns)


def with_a_giant(seed):
    """Two equal tests in each of six studies, one of them huge."""
    rng = np.random.default_rng(seed)
    sizes = np.vstack([[3000, 30_000], rng.integers(8, 80, (5, 2))]).repeat(2, 0)
    effects = rng.normal(0, 0.5, (6, 2)).repeat(2, 0) + rng.normal(0, 0.25, (12, 2))
    return drawn(sizes, effects, rng, study=np.repeat(list("abcdef"), 2), test=["A", "B"] * 6)


def with_readers(seed):
    """Two equal tests in each of eight studies, each read by three readers."""
    rng = np.random.default_rng(seed)
    effects = rng.normal(0, 0.6, (8, 2)).repeat(6, 0) + rng.normal(0, 0.5, (16, 2)).repeat(3, 0)
    sizes = rng.integers(60, 200, (8, 2)).repeat(6, 0)
    names = {"study": np.repeat(list("abcdefgh"), 6), "test": list("AAABBB") * 8}
    return drawn(sizes, effects, rng, **names)


def logit_width(results, name):
    return np.ptp(special.logit(results.accuracy().loc[name, ["lower", "upper"]].to_numpy(float)))


def test_one_huge_study_is_summarised_by_the_posterior():
    """It was simulated at a specificity of 90%."""
    line = dta.Review(case("one_huge_study")).summary_of_findings().iloc[0]
    assert line.estimation == "bayes" and "too narrow" in line.note
    close([line.specificity_lower, line.specificity_upper], [0.87, 0.97], 0.01)


@pytest.mark.parametrize("model", [dta.BivariateGLMM, dta.HSROC, dta.CopulaBetaBinomial])
def test_a_plain_fit_keeps_its_numbers_and_warns(model):
    with said() as messages:
        results = model(case("one_huge_study")).fit()
    assert any("too narrow" in text and "fit_bayes" in text for text in messages)
    assert any("A few very large studies" in note for note in results.notes)
    close(results.accuracy().loc["specificity", ["lower", "upper"]], [0.944, 0.948], 0.003)


def test_a_review_by_likelihood_warns():
    with pytest.warns(dta.UnreliableEstimateWarning, match="too narrow"):
        found = dta.Review(case("one_huge_study"), estimation="likelihood")
    assert not found.posteriors


def test_the_rough_posterior_is_near_the_real_one_in_any_order():
    data = case("one_huge_study")
    with said():
        fits = [dta.BivariateGLMM(rows).fit(small_sample=True) for rows in (data, data[::-1])]
    posterior = fits[0].model.fit_bayes()
    for margin, name in (("sens", "sensitivity"), ("spec", "specificity")):
        real = logit_width(fits[0], name) / logit_width(posterior, name)
        close([relative_width(fit_of(fit), margin) for fit in fits], real, rtol=0.2)


def test_one_more_false_positive_moves_the_lower_limit_little():
    limits = []
    for errors in range(3, 9):
        fp = np.array([errors - 2, 1, 1, 0, 0, 0])
        data = table([40, 35, 52, 28, 44, 31], fp, [8, 12, 9, 7, 15, 6], 150 - fp)
        with said():
            limits.append(dta.Review(data).summary_of_findings().specificity_lower.item())
    assert np.abs(np.diff(limits)).max() < 0.015


def rejections(pvalues):
    """The chance of so many below 0.05, if 8% are."""
    pvalues = np.ravel(pvalues)
    assert np.isfinite(pvalues).all()
    return stats.binom.sf((pvalues < 0.05).sum() - 1, len(pvalues), 0.08)


@pytest.mark.slow
@pytest.mark.parametrize("sample, count", [(with_a_giant, 30), (with_readers, 20)])
def test_equal_tests_seldom_differ(sample, count):
    with said():
        reviews = (dta.Review(sample(seed), estimation="likelihood") for seed in range(count))
        assert rejections([found.comparisons().pvalue[::2] for found in reviews]) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("covariate", [["x", "y"] * 5, np.arange(10.0)[::-1]])
def test_a_covariate_with_no_effect_seldom_has_one_beside_giants(covariate):
    pvalues = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        sizes = np.vstack([[[3000, 30_000]] * 2, rng.integers(8, 80, (8, 2))])
        data = drawn(sizes, rng.normal(0, 0.3, (10, 2)), rng, z=covariate)
        with said():
            line = dta.Review(data, subgroups="z", estimation="likelihood").subgroup_analyses()
        pvalues += [line.pvalue_sensitivity[0], line.pvalue_specificity[0]]
    assert rejections(pvalues) > 0.05


def test_readers_are_clustered_by_study_in_a_review_and_on_advice(tmp_path):
    data = with_readers(0)
    model = dta.MultilevelGLMM.from_formula("~ test", data)
    with pytest.warns(dta.UnreliableEstimateWarning, match=r"cov_kwds=\{'groups': 'study'\}"):
        model.fit()
    advised = model.fit(cov_type="cluster", cov_kwds={"groups": "study"}, small_sample=True)
    with said():
        found = dta.Review(data)
        found.write(tmp_path / "out")
        by_setting = dta.Review(data.rename(columns={"test": "setting"}), subgroups="setting")
    assert "clustered by study" in by_setting.subgroup_analyses().note[0]
    close(found.comparisons().estimate, advised.compare_accuracy().estimate, 0.01)
    text = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "clustered by study" in text and "inflates I²" in text


def test_shared_patients_are_said_to_inflate_i2():
    data = with_readers(1).query("test == 'A'")
    results = dta.MultilevelGLMM(data).fit()
    assert results.heterogeneity().attrs["note"] in results.notes
    scaled = data[["tp", "fp", "fn", "tn"]].mul([1, 2, 3] * 8, axis=0)
    others = dta.MultilevelGLMM(pd.concat([data.study, scaled], axis=1)).fit()
    assert "note" not in others.heterogeneity().attrs


def test_the_area_warns_if_the_correlation_is_on_a_boundary():
    results = dta.BivariateGLMM(load("telomerase")).fit()
    with pytest.warns(dta.UnreliableEstimateWarning, match="area.*fit_bayes"):
        results.auc()
