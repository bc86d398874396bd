"""Heterogeneity explained, permutation tests and cumulative meta-analysis."""

from itertools import combinations

import numpy as np
import pytest
from support import build, close, drawn, fitted, load, review_for, rich_review

import statsmodels_dta as dta


def test_heterogeneity_explained_against_metafor():
    """Its rma gives 0% and 20.174954% for the logits of each margin, by REML."""
    model = dta.BivariateNormal.from_formula("~ firsttemp", load("fever"), estimator="pseudo")
    table = model.fit().explained_heterogeneity(nrep=100)
    close(table.r2, [0, 0.20174954], 2e-5)
    assert (table.lower <= table.r2).all() and table.upper.between(0.1, 1).all()
    assert table.equals(model.fit().explained_heterogeneity(nrep=100))


def test_the_null_fit_is_of_the_same_rows():
    data = load("fever")
    data.loc[:3, "firsttemp"] = np.nan
    with pytest.warns(dta.DroppedDataWarning):
        results = dta.BivariateGLMM.from_formula("~ firsttemp", data).fit()
    taus = ["tau_sens", "tau_spec"]
    ratio = results.params[taus] / dta.BivariateGLMM(data[4:]).fit().params[taus]
    close(results.explained_heterogeneity(nrep=5).r2, np.maximum(1 - ratio**2, 0), 1e-6)


def test_permutation_against_every_arrangement():
    """For a fixed effect and two groups, the statistic is the sum of two Pearson chi-squares."""
    data = load("fever")[2:12]

    def pearson(group):
        total = 0.0
        for right, wrong in ((data.tp, data.fn), (data.tn, data.fp)):
            n, p = right + wrong, right.sum() / (right + wrong).sum()
            size = n[group].sum() * n[~group].sum() / n.sum()
            total += (right[group].sum() - p * n[group].sum()) ** 2 / (size * p * (1 - p))
        return total

    observed = pearson(data.firsttemp == 1)
    groups = combinations(data.index, data.firsttemp.sum())
    exact = np.mean([pearson(data.index.isin(group)) >= observed - 1e-9 for group in groups])
    results = dta.BivariateGLMM.from_formula("~ firsttemp", data, cov_struct="fixed").fit()
    found = results.permutation_test("firsttemp", nrep=20_000, seed=1)
    close(found.statistic, observed, 1e-6)
    close(found.pvalue, exact, 0.011)  # three Monte Carlo errors


def test_permutation_is_seeded_and_ignores_order_and_coding():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    want = fitted("bivariate", "test + year").permutation_test(nrep=200, seed=3)
    shuffled = rich_review().sample(frac=1, random_state=1)
    found = build("bivariate", "0 + test + I(year / 7)", shuffled).fit()
    close(found.permutation_test(nrep=200, seed=3), want, 1e-5)
    assert (want.pvalue_adjusted > want.pvalue).all() and want.df.tolist() == [4, 2]
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert found.permutation_test(["sens_test"], nrep=10).df.item() == 2
    with pytest.raises(dta.DataError, match="'age' is not among"):
        found.permutation_test("age")


def test_a_covariate_that_varies_within_studies_stays_within_them():
    """If it varies in only one study, there are just two arrangements."""
    data = review_for("multilevel")
    data["x"] = data.pair.astype(float)
    data.loc[0, "x"] += 0.5
    pvalue = build("multilevel", "x", data).fit().permutation_test("x", seed=1).pvalue
    assert pvalue == 1 or abs(pvalue - 0.5) < 0.05


def test_cumulative_steps_are_fits_of_the_studies_so_far():
    data, results = rich_review(), fitted("bivariate")
    with pytest.warns(dta.FallbackWarning, match="simpler model"):
        table = results.cumulative("year")
    assert table.index.tolist() == sorted(set(data.year)) and table.simpler.iloc[0]
    year = table.index[len(table) // 2]
    want = dta.BivariateGLMM(data[data.year <= year]).fit().accuracy().loc["sensitivity"]
    found = table.loc[year, ["sensitivity", "sensitivity_lower", "sensitivity_upper"]]
    close(found.astype(float), want[["estimate", "lower", "upper"]], 1e-7)
    with pytest.warns(dta.FallbackWarning):
        marks = drawn(results.plot_cumulative("year"), "estimate")
    close(marks[0].get_xdata(), table.sensitivity[~table.simpler], 1e-12)
