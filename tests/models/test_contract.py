"""What statsmodels users expect, held against every model."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col
from support import CELLS, MODELS, SLOW_MODELS, build, close, fitted, review_for

import statsmodels_dta as dta

PAIRED = (
    "groups",
    "multilevel",
    "multilevel_variance_by",
    "multilevel_univariate",
    "threshold_location",
    "threshold_default",
    "threshold_boxcox",
)
#: Their sensitivity and specificity are not linear in the coefficients.
NONLINEAR = ("hsroc", "threshold_location")
SPLINE = "C(test) + bs(year, df=3)"
every = pytest.mark.parametrize("name", MODELS | SLOW_MODELS)
DEFAULTS = [
    pytest.param(name, marks=pytest.mark.slow) for name in ("threshold_default", "latent_estimated")
]
quick = pytest.mark.parametrize("name", [*MODELS, *DEFAULTS])


def coefficients(results):
    return list(results.study_weights().columns)


@every
def test_types_and_names(name):
    results = fitted(name)
    assert isinstance(results.model, GenericLikelihoodModel)
    assert isinstance(results, GenericLikelihoodModelResults)
    assert results.converged is True
    assert results.at_boundary == []
    assert list(results.params.index) == results.model.exog_names == list(results.cov_params())
    assert np.isfinite([results.bse, results.tvalues]).all()
    assert np.isfinite(results.pvalues[coefficients(results)]).all()
    assert results.pvalues.filter(regex="^(tau|icc)_").isna().all()


@every
def test_one_term_per_study(name):
    results = fitted(name)
    model, params = results.model, results.params
    assert model.loglikeobs(params).shape == (results.nobs,) == (12 if name in PAIRED else 24,)
    close(model.loglike(params), results.llf, 1e-9)
    close(model.score_obs(params).sum(0), model.score(params), 1e-9)
    if not name.endswith("_mm"):
        close(model.score(params) * results.bse, np.zeros(len(params)), 1e-4)


@every
def test_derivatives_match_numerical_ones(name):
    results = fitted(name)
    model, scale = results.model, results.bse.to_numpy()
    point = results.params.to_numpy() + 0.2 * scale * np.resize([1, -1, 0.5], len(scale))
    steps = np.diag(1e-3 * scale)
    scores = [(model.loglikeobs(point + h) - model.loglikeobs(point - h)) / 2e-3 for h in steps]
    hessian = [(model.score(point + h) - model.score(point - h)) / 2e-3 for h in steps]
    close(model.score_obs(point) * scale, np.transpose(scores), 1e-5)
    close(model.hessian(point) * np.outer(scale, scale), np.array(hessian) * scale, 1e-3)


@quick
def test_derivatives_with_covariates(name):
    model = build(name, "test")
    point = model.start_params
    steps = 1e-5 * np.eye(len(point))
    close(
        model.score(point),
        [(model.loglike(point + h) - model.loglike(point - h)) / 2e-5 for h in steps],
        1e-3,
        1e-5,
    )
    close(
        model.hessian(point),
        [(model.score(point + h) - model.score(point - h)) / 2e-5 for h in steps],
        1e-3,
        1e-4,
    )


@quick
@pytest.mark.parametrize("options", [{}, {"cov_type": "sandwich"}, {"small_sample": True}])
def test_everything_comes_from_one_covariance(name, options):
    results = build(name, "test").fit(**options)
    names = coefficients(results)
    free = results.params.index.difference(results.at_boundary, sort=False)
    cov = results.cov_params().loc[free, free]
    assert np.linalg.eigvalsh(cov / np.outer(results.bse[free], results.bse[free]))[0] > -1e-10
    close(results.bse[free], np.sqrt(np.diag(cov)), rtol=1e-12)

    a, b = names[1], names[-1]
    contrast = results.t_test(f"{a} = {b}")
    close(contrast.effect, results.params[a] - results.params[b], 1e-12)
    close(contrast.sd**2, cov.loc[a, a] + cov.loc[b, b] - 2 * cov.loc[a, b], rtol=1e-10)
    close(results.wald_test(f"{a} = {b}").pvalue, contrast.pvalue, rtol=1e-9)
    close(results.f_test(f"{a} = {b}").fvalue, contrast.tvalue**2, rtol=1e-9)
    each = results.t_test(np.eye(len(results.params))[: len(names)])
    close(each.conf_int(0.1), results.conf_int(0.1).loc[names], 1e-10)
    close(each.pvalue, results.pvalues[names], 1e-12)
    assert "Test for Constraints" in str(each)

    pair = names[1:3]
    statistic = results.params[pair] @ np.linalg.solve(cov.loc[pair, pair], results.params[pair])
    term = results.wald_test_terms().table.loc[names[0].replace("Intercept", "test")]
    close(term["statistic"], statistic / (2 if results.use_t else 1), rtol=1e-9)
    assert term["df_constraint"] == 2


@every
def test_intervals_stay_in_range(name):
    results = fitted(name)
    for parameter, (lower, upper) in results.conf_int(1e-6).iterrows():
        low, high = {"tau": (0, np.inf), "icc": (0, 1), "rho": (-1, 1)}.get(
            parameter[:3], (-np.inf, np.inf)
        )
        assert low <= lower < results.params[parameter] < upper <= high


@quick
def test_use_t(name):
    results = build(name).fit(use_t=True)
    half = np.diff(results.conf_int().iloc[0])[0] / 2
    close(half / results.bse.iloc[0], stats.t.isf(0.025, results.df_resid_inference), rtol=1e-10)


@quick
def test_prediction_on_new_data(name):
    results, data = fitted(name, SPLINE), review_for(name)
    new = data.loc[[20, 13, 17]].filter(["test", "year", "cutoff"])
    predicted = results.predict(new)
    assert list(predicted.index) == [20, 13, 17]
    close(predicted, results.predict().iloc[[20, 13, 17]], 1e-12)
    close(results.predict(new.iloc[:1]), predicted.iloc[:1], 1e-12)
    prediction = results.get_prediction(new)
    close(prediction.predicted, predicted, 1e-12)
    frame = prediction.summary_frame()
    assert (frame["ci_lower"] < frame["predicted"]).all()
    assert (frame["predicted"] < frame["ci_upper"]).all()
    with pytest.raises(dta.DataError, match="unseen"):
        results.predict(new.assign(test="unseen"))


@pytest.mark.parametrize("name", [name for name in MODELS if name not in NONLINEAR])
def test_linear_prediction_matches_a_contrast(name):
    results = fitted(name, "test")
    intercept, _, level_c = coefficients(results)[-3:]
    test = results.t_test(f"{intercept} + {level_c}")
    row = results.get_prediction({"test": ["c"]}, which="linear").summary_frame().iloc[-1]
    close(row, [test.effect[0], test.sd[0], *test.conf_int()[0]], 1e-10)
    pairs = results.t_test_pairwise(intercept.replace("Intercept", "test")).result_frame
    close(pairs.loc["c-a", "coef"], results.params[level_c], 1e-12)


@pytest.mark.parametrize("name", NONLINEAR)
def test_nonlinear_prediction_matches_a_numerical_delta_method(name):
    results, new = fitted(name, "test"), {"test": ["c"], "cutoff": [25]}

    def at(params):
        return results.model.predict(params, new, which="linear").to_numpy().ravel()

    steps = 1e-6 * np.eye(len(results.params))
    slope = np.array([(at(results.params + h) - at(results.params - h)) / 2e-6 for h in steps])
    se = np.sqrt(np.diag(slope.T @ results.cov_params().fillna(0).to_numpy() @ slope))
    value, half = at(results.params), stats.norm.isf(0.025) * se
    table = results.get_prediction(new, which="linear").summary_frame()
    close(table, np.column_stack([value, se, value - half, value + half]), 1e-7)


@every
def test_weights(name):
    weights = fitted(name).study_weights()
    assert len(weights) == fitted(name).nobs
    assert (weights >= 0).all().all()
    close(weights.sum(), np.full(weights.shape[1], 100), 1e-9)


@every
def test_summary_and_exports(name):
    results = fitted(name)
    summary = results.summary()
    assert isinstance(summary, Summary)
    for text in (str(summary), summary.as_html(), summary.as_csv(), summary.as_latex()):
        assert f"{results.params.iloc[0]:.4f}" in text
        assert results.cov_type in text
        assert "Study weights" in text
    content = json.loads(json.dumps(results.to_dict(), allow_nan=False))
    assert content["format_version"] == 1
    assert content["params"] == results.params.to_dict()
    side_by_side = str(summary_col([results, fitted("bivariate")], stars=True))
    assert f"({results.bse.iloc[0]:.4f})" in side_by_side


@quick
def test_pickling(name):
    results = fitted(name, SPLINE)
    copy = pickle.loads(pickle.dumps(results))
    new = pd.DataFrame({"test": ["b"], "year": [2005], "cutoff": [25]})
    pd.testing.assert_frame_equal(copy.predict(new), results.predict(new))
    pd.testing.assert_frame_equal(copy.cov_params(), results.cov_params())
    assert str(copy.summary()) == str(results.summary())
    close(pickle.loads(pickle.dumps(results.model)).fit().params, results.params, 1e-9)


@every
def test_inherited_members_work_or_say_why(name):
    results = fitted(name)
    for member in dir(GenericLikelihoodModelResults):
        if not member.startswith("_"):
            assert getattr(results, member) is not None
    assert np.isfinite([results.bsejac, results.bsejhj]).all()
    with pytest.raises(dta.NotSupportedError, match="need the studies"):
        results.remove_data()


@quick
def test_bootstrap(name):
    options = {"cov_type": "bootstrap", "cov_kwds": {"nrep": 30, "seed": 3}}
    results = build(name).fit(**options)
    mean, sd, draws = fitted(name).bootstrap(30, seed=3)
    assert draws.shape == (30, len(results.params))
    close(results.cov_params(), np.cov(draws.T), 1e-12)
    ratio = (results.bse / build(name).fit(cov_type="sandwich").bse)[coefficients(results)]
    assert ratio.between(0.5, 2).all()


@quick
def test_row_order_does_not_matter(name):
    results = fitted(name, "test")
    shuffled = build(name, "test", review_for(name).sample(frac=1, random_state=1)).fit()
    close(shuffled.params, results.params, 1e-6)
    close(shuffled.cov_params(), results.cov_params(), 1e-7, 1e-4)
    weights = results.study_weights()
    close(shuffled.study_weights().loc[weights.index], weights, 1e-4)


@quick
@pytest.mark.parametrize("small_sample", [False, True])
def test_rescaling_a_covariate_changes_only_its_coefficients(name, small_sample):
    raw, scaled = (
        build(name, x).fit(small_sample=small_sample) for x in ("year", "I((year - 2005) / 1e3)")
    )
    close(raw.llf, scaled.llf, 1e-7)
    a, b = (
        results.get_prediction({"year": [1999, 2011], "cutoff": [25, 40]}).summary_frame()
        for results in (raw, scaled)
    )
    close(a, b, 1e-6)


@pytest.mark.parametrize(
    "name", ["bivariate", "probit", "groups", "gauss", "frank", "normal_reml", "normal_mm"]
)
def test_swapping_the_margins_swaps_the_estimates(name):
    swapped = build(
        name, data=review_for(name).rename(columns=dict(zip(CELLS, CELLS[::-1], strict=True)))
    ).fit()
    order = [1, 0, 3, 2, 4]
    close(swapped.params.iloc[order], fitted(name).params, 1e-5)
    close(swapped.bse.iloc[order], fitted(name).bse, rtol=1e-4)


@quick
def test_nothing_of_the_callers_is_changed(name, capsys):
    data, state = review_for(name), np.random.get_state()[1].copy()  # noqa: NPY002
    results = build(name, "test", data).fit()
    fitted(name).bootstrap(3)
    pd.testing.assert_frame_equal(data, review_for(name))
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert capsys.readouterr() == ("", "")
    before = results.predict({"test": ["b"], "cutoff": [25]})
    data["test"] = "z"
    pd.testing.assert_frame_equal(results.predict({"test": ["b"], "cutoff": [25]}), before)


@quick
def test_unknown_keywords_and_values_list_the_valid_ones(name):
    model = build(name)
    with pytest.raises(TypeError, match="small_sample"):
        model.fit(smallsample=True)
    with pytest.raises(ValueError, match="'sandwich', 'HC0', 'bootstrap'"):
        model.fit(cov_type="HC3")
    with pytest.raises(ValueError, match="'newton'"):
        model.fit(method="magic")
    with pytest.raises(TypeError, match="nrep"):
        model.fit(cov_type="bootstrap", cov_kwds={"reps": 5})
    with pytest.raises(TypeError, match="study, missing"):
        type(model).from_formula(model.formula, review_for(name), weights="n")


@quick
def test_influence_equals_refitting(name):
    data = review_for(name)
    without = data[data["pair"] != 7] if name in PAIRED else data.drop(14)
    influence = fitted(name).get_influence()
    refit = build(name, data=without).fit()
    close(influence.params.iloc[7 if name in PAIRED else 14], refit.params, 2e-5)
    names = coefficients(refit)
    change = (fitted(name).params - refit.params)[names]
    distance = change @ np.linalg.solve(fitted(name).cov_params().loc[names, names], change)
    close(influence.cooks_distance.iloc[7 if name in PAIRED else 14], distance, 1e-4)


@quick
def test_prediction_from_the_models_own_matrix(name):
    for covariates in ("1", "test"):
        results = fitted(name, covariates)
        close(results.predict(results.model.exog, transform=False), results.fittedvalues, 1e-12)


@every
def test_summary2(name):
    results = fitted(name)
    summary = results.summary2(title="<b>50%</b>")
    assert isinstance(summary, summary2.Summary)
    close(summary.tables[1].iloc[:, :2], np.column_stack([results.params, results.bse]))
    assert f"{results.params.iloc[0]:.4f}" in str(summary)
    assert "&lt;b&gt;50%" in summary.as_html() and r"50\%" in summary.as_latex()


def test_pairwise_tests_take_several_methods():
    frame = (
        fitted("bivariate", "test").t_test_pairwise("sens_test", ["hs", "bonferroni"]).result_frame
    )
    close(frame["pvalue-bonferroni"], np.minimum(3 * frame["P>|z|"], 1), 1e-12)
    assert "reject-hs" in frame
