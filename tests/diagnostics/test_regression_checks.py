"""Heterogeneity explained, permutation tests and cumulative meta-analysis."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from support import build, close, drawn, fitted, load, review_for, rich_review

import statsmodels_dta as dta
from statsmodels_dta.diagnostics.arrangements import Arrangements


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


def with_an_effect(data, chosen):
    """Two in three of the chosen rows' true positives are missed."""
    lost = np.where(chosen, 2 * data.tp // 3, 0)
    return data.assign(tp=data.tp - lost, fn=data.fn + lost)


def test_the_design_itself_can_be_permuted():
    data = rich_review()
    data = with_an_effect(data, data.design == "cohort")
    results = dta.HybridGLMM.from_formula("~ 1", data, sens_formula="~ design").fit()
    assert results.permutation_test(nrep=999, seed=1).pvalue.item() < 0.01


@pytest.mark.parametrize("unit", ["study", "cluster", "every study"])
def test_units_that_have_both_levels_do_not_hold_the_others_still(unit):
    data = review_for("multilevel").assign(x=lambda rows: (rows.pair % 2).astype(float))
    data.loc[0, "x"] = 1.0
    data = with_an_effect(data, data.x == 1)
    if unit == "every study":
        data["x"] += np.linspace(0, 0.01, len(data))
    if unit == "cluster":
        results = build("bivariate", "x", data).fit(
            cov_type="cluster", cov_kwds={"groups": data.pair}
        )
    else:
        results = build("multilevel", "x", data).fit(cov_type="sandwich")
    assert results.permutation_test("x", nrep=499, seed=1).pvalue.item() < 0.03


def test_every_arrangement_is_as_likely_as_any_other():
    """Studies of 2, 2, 1, 3 and 2 rows. The first two are mixed: 2 x 2 x 2 x 3 arrangements."""
    values = np.array([0, 1, 0, 2, 0, 1, 1, 1, 1, 1])
    data = rich_review()[:10].assign(pair=np.repeat(range(5), [2, 2, 1, 3, 2]))
    found = Arrangements(build("groups", "1", data)._studies, None, values, np.zeros(10))
    drawn = values[found.donors(24_000, 0)]
    counts = np.unique(drawn, axis=0, return_counts=True)[1]
    assert (drawn[0] == values).all() and found.count == len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.01


def test_too_few_arrangements_are_refused():
    data = rich_review()[:8].assign(x=[1] + [0] * 7)
    with pytest.raises(dta.NotSupportedError, match="only 8 ways"):
        build("fixed", "x", data).fit().permutation_test()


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
