"""Every model has every regression tool that has a meaning for it."""

import numpy as np
import pytest
from support import MODELS, build, close, fitted, review_for

import statsmodels_dta as dta

each = pytest.mark.parametrize("name", MODELS)
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")


NEW = {"year": [2003], "cutoff": [25], "kit": ["x"], "half": ["odd"], "design": ["cohort"]}
#: What a fit whose slopes are constrained to zero must share with the fit that lacks them.
ALIKE = {
    "degrees of freedom": lambda fit: [fit.df_model, fit.df_resid, fit.df_resid_inference],
    "criteria": lambda fit: [fit.aic, fit.bic],
    "accuracy": lambda fit: fit.accuracy(NEW),
    "prediction interval": lambda fit: fit.heterogeneity(NEW),
    "prediction region": lambda fit: fit.region(kind="prediction", exog=NEW),
    "confidence region": lambda fit: fit.region(exog=NEW),
    "weights": lambda fit: fit.study_weights(NEW),
    "borrowing": lambda fit: fit.borrowing_of_strength().dropna(),
    "funnel": lambda fit: [dta.deeks_test(fit).pvalue, dta.deeks_test(fit).df],
}


@each
@pytest.mark.parametrize("small_sample", [False, True])
def test_constraining_a_term_to_zero_is_leaving_it_out(name, small_sample):
    model = build(name, "year")
    zeros = [f"{each} = 0" for each in model.exog_names if each.endswith("_year")]
    if name.endswith("_mm"):
        with pytest.raises(dta.NotSupportedError, match="no likelihood"):
            model.fit_constrained(zeros)
        return
    results = model.fit_constrained(zeros, small_sample=small_sample)
    want = build(name).fit(small_sample=small_sample)
    kept = want.params.index
    close([results.llf, *results.params[kept]], [want.llf, *want.params], 1e-5)
    close(results.conf_int().loc[kept], want.conf_int(), 1e-4, 1e-4)  # a theta's limit is 1,490
    for label, member in ALIKE.items():
        try:
            expected = member(want)
        except dta.NotSupportedError:
            continue
        np.testing.assert_allclose(member(results), expected, 1e-4, 1e-4, err_msg=label)
    terms = results.wald_test_terms().table
    close(terms.loc[want.wald_test_terms().table.index], want.wald_test_terms().table, 1e-4, 1e-4)
    fixed = terms.filter(like="_year", axis=0)
    assert fixed["pvalue"].isna().all() and (fixed["df_constraint"] == 0).all()
    close(results.score_test(), want.score_test(review_for(name)[["year"]]), rtol=1e-4)


@each
def test_clusters_of_one_study_give_the_sandwich(name):
    results = fitted(name, "test")
    singly = results.model._studies.codes
    found = results.get_robustcov_results("cluster", groups=singly, use_correction=False)
    close(found.cov_params(), build(name, "test").fit(cov_type="sandwich").cov_params(), 1e-9)
    corrected = results.get_robustcov_results("cluster", groups=singly // 2, small_sample=True)
    count = results.study_weights().shape[1]
    assert (corrected.params == results.params).all() and results.cov_type != "cluster"
    assert np.all(corrected.t_test(np.eye(len(results.params))[:count]).df_denom < results.nobs / 2)


@each
def test_marginal_effects_are_those_of_the_predictions(name):
    data, results = review_for(name), fitted(name, "year")

    def slopes(params):
        up, down = (
            results.model.predict(params, data.assign(year=data.year + h)) for h in (1e-3, -1e-3)
        )
        return (up - down).mean().to_numpy() / 2e-3

    found, cov = results.get_margeff(), results.cov_params().fillna(0).to_numpy()
    steps = np.diag(1e-5 * results.bse.fillna(1))
    gradient = np.array(
        [(slopes(results.params + h) - slopes(results.params - h)) / (2 * h.sum()) for h in steps]
    )
    count = gradient.shape[1]
    close(found.margeff[0, :count], slopes(results.params), 1e-7)
    close(found.margeff_se[0, :count], np.sqrt(np.diag(gradient.T @ cov @ gradient)), rtol=1e-2)


@each
def test_the_other_tools(name):
    results, whole = fitted(name, "year"), fitted(name)
    assert f"{results.params.iloc[0]:.3f}" in dta.regression_table([results, whole]).as_text()
    pvalue = results.permutation_test("year", nrep=19, seed=1).pvalue
    assert round(20 * pvalue, 9) in range(1, 21)
    last = whole.cumulative(review_for(name).pair >= 9).iloc[-1]
    want = whole.predict(
        {"cutoff": [np.quantile(review_for(name).get("cutoff", 0), 0.5, method="lower")]}
    )
    close(last[want.columns].astype(float), want.iloc[0], 1e-6)
    if name.endswith("fixed"):
        with pytest.raises(dta.NotSupportedError, match="fixed-effect"):
            results.explained_heterogeneity()
    else:
        table = results.explained_heterogeneity(nrep=4)
        assert list(table.index) == list(want) and table.stack().dropna().between(0, 1).all()
