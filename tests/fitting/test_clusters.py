"""Clustered standard errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from support import DATA, close, load

import statsmodels_dta as dta

TEAMS = np.repeat(np.arange(9), [5, 4, 3, 3, 2, 2, 2, 1, 1])
#: From clubSandwich 0.5.8 on metafor's rma.mv: CR1 errors; CR2 errors and Satterthwaite's degrees
#: of freedom; and the p-value of the HTZ test of both slopes.
CLUB_SANDWICH = {
    "reml": (
        [0.30971828, 0.41832030, 0.34848058, 0.51114192],
        [0.33105085, 0.43709989, 0.35988140, 0.52856590],
        [3.8166451, 5.0298127, 4.0706020, 5.8238213],
        0.29553346,
    ),
    "ml": (
        [0.29300828, 0.40106526, 0.35240255, 0.51672558],
        [0.31396339, 0.41902007, 0.36446115, 0.53495053],
        [3.7594746, 4.9601549, 4.0507077, 5.8283708],
        0.30889969,
    ),
    "fixed": (
        [0.14046710, 0.18525366, 0.55090335, 0.69361439],
        [0.14872477, 0.19840265, 0.62475445, 0.77625526],
        [3.0809763, 3.8543186, 3.0404822, 5.5454747],
        0.16428681,
    ),
}


def fever(model=dta.BivariateGLMM, **options):
    return model.from_formula("~ firsttemp", load("fever").assign(team=TEAMS), **options)


def degrees_of_freedom(results):
    return results.t_test(np.eye(len(results.params))[:4]).df_denom


@pytest.mark.parametrize("estimator", CLUB_SANDWICH)
def test_against_club_sandwich(estimator):
    plain, corrected, df, joint = CLUB_SANDWICH[estimator]
    model = fever(dta.BivariateNormal, estimator=estimator)
    results = model.fit(cov_type="cluster", cov_kwds={"groups": "team"})
    close(results.bse[:4], plain, 1e-6)
    results = results.get_robustcov_results("cluster", groups=TEAMS, small_sample=True)
    close(results.bse[:4], corrected, 1e-6)
    close(degrees_of_freedom(results), df, 1e-5)
    close(results.wald_test("sens_firsttemp = 0, spec_firsttemp = 0").pvalue, joint, 1e-6)


def test_club_sandwich_with_missing_outcomes_in_unlike_units():
    data = pd.read_csv(DATA / "three_outcomes.csv").eval("y1 = 100 * y1\nv1 = 1e4 * v1")
    model = dta.MultivariateMeta.from_formula(
        "y1 + y2 ~ x", data, var=["v1", "v2"], within_corr=0, estimator="fixed"
    )
    teams = np.repeat(np.arange(6), [5, 3, 3, 2, 2, 1])
    results = model.fit(cov_type="cluster", cov_kwds={"groups": teams}, small_sample=True)
    close(results.bse, [10.82952019, 19.34646087, 0.17782040, 0.29606669], 1e-7)
    close(degrees_of_freedom(results), [3.9190592, 1.8661914, 4.0030476, 3.0751752], 1e-6)


def test_a_fixed_effect_fit_matches_statsmodels_glm():
    data = load("fever")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": TEAMS, "use_correction": False}}
    glm = sm.GLM(data[["tp", "fn"]], sm.add_constant(data.firsttemp), sm.families.Binomial())
    close(fever(cov_struct="fixed").fit(**options).bse[:2], glm.fit(**options).bse, 1e-7)


def test_the_correction_for_counts_is_that_of_leverage():
    """For a fixed effect in a group, a cluster's leverage is its share of the patients."""
    data = load("fever").assign(team=TEAMS)
    results = dta.BivariateGLMM(data, cov_struct="fixed").fit(
        cov_type="cluster", cov_kwds={"groups": "team"}, small_sample=True
    )
    sums = data.groupby("team")[["tp", "fn"]].sum()
    n, p = sums.sum(axis=1), sums.tp.sum() / sums.sum().sum()
    meat = ((sums.tp - n * p) ** 2 / (1 - n / n.sum())).sum()
    close(results.bse.iloc[0], np.sqrt(meat) / (n.sum() * p * (1 - p)), 1e-8)


def test_refits_and_files_keep_the_clusters():
    results = fever().fit(cov_type="cluster", cov_kwds={"groups": TEAMS}, small_sample=True)
    assert str(pickle.loads(pickle.dumps(results)).summary()) == str(results.summary())
    assert "There were 9 clusters" in results.to_html()
    overall = dta.BivariateGLMM(load("fever")).fit(cov_type="cluster", cov_kwds={"groups": TEAMS})
    rows = load("fever").firsttemp == 1
    own = dta.BivariateGLMM(load("fever")[rows])
    want = own.fit(cov_type="cluster", cov_kwds={"groups": TEAMS[rows]})
    close(dta.fit_subgroups(overall, "firsttemp")[1].bse, want.bse, 1e-7)
    assert any("only 9 clusters" in note for note in overall.notes)
    with pytest.warns(dta.UnreliableEstimateWarning, match="ignores the clusters"):
        results.compare_lr_test(overall)


def test_bad_clusters_are_refused():
    def fit(groups, model=None):
        return (model or fever()).fit(cov_type="cluster", cov_kwds={"groups": groups})

    with pytest.raises(ValueError, match="needs the cluster"):
        fit(None)
    with pytest.raises(dta.DataError, match="'Bernardo' is blank"):
        fit(["a", None] + ["b"] * 21)
    with pytest.raises(dta.DataError, match="no column 'nope' of clusters"):
        fit("nope")
    with pytest.raises(dta.DataError, match="two or more"):
        fit(["a"] * 23)
    with pytest.raises(dta.DataError, match="several values in column 'firsttemp'"):
        fit("firsttemp", fever(groups="team"))
    with pytest.warns(dta.UnreliableEstimateWarning, match="one cluster alone"):
        fit("firsttemp")
