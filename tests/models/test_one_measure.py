"""UnivariateGLMM, AUCMeta and the conventional table."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.stats.meta_analysis import combine_effects
from support import CELLS, bivariate, close, drawn, expected, load, review, said

import statsmodels_dta as dta

FILE = "expected_summaries.json"
FEVER = load("fever")[["study", *CELLS]]
AREAS = pd.DataFrame(
    {
        "study": list("ABCDEFG"),
        "auc": [0.81, 0.72, 0.86, 0.78, 0.9, 0.66, 0.75],
        "auc_se": [0.02, 0.04, 0.03, 0.02, 0.025, 0.05, 0.015],
        "x": [1, 0, 1, 0, 1, 0, 1],
    }
)


@pytest.mark.parametrize(("key", "want"), expected("one_measure", FILE))
def test_one_measure_against_the_reference(key, want):
    name, measure = key.split()
    results = dta.UnivariateGLMM.from_formula("~ 1", review(name), measure=measure).fit()
    close(
        [*results.params, results.bse.iloc[0], results.llf],
        [want[k] for k in ("beta", "tau", "bse", "llf")],
        1e-3,
    )
    assert list(results.accuracy().index) == [measure]
    assert any("prevalences" in note for note in results.notes) == (measure == "ppv")


def test_a_measure_needs_only_its_own_two_cells():
    whole = dta.UnivariateGLMM(FEVER, measure="specificity").fit().params
    renamed = FEVER.rename(columns={"tn": "cleared", "fp": "alarms"})
    for model in (
        dta.UnivariateGLMM(FEVER[["fp", "tn"]], measure="specificity"),
        dta.UnivariateGLMM(FEVER[["tn", "fp"]].to_numpy(), measure="specificity"),
        dta.UnivariateGLMM(FEVER[["study", "fp", "tn"]], measure="specificity"),
        dta.UnivariateGLMM.from_formula("cleared + alarms ~ 1", renamed, measure="specificity"),
    ):
        close(model.fit().params, whole, 1e-8)
    as_npv = dta.UnivariateGLMM(FEVER.rename(columns={"fp": "fn", "fn": "fp"}), measure="npv")
    close(as_npv.fit().params, whole, 1e-8)
    with pytest.raises(dta.DataError, match="needs 'tp', 'fn'.*given 'tn', 'fp'"):
        dta.UnivariateGLMM.from_formula("tn + fp ~ 1", FEVER)
    with pytest.raises(dta.DataError, match="recognised as 'fp'"):
        dta.UnivariateGLMM.from_formula("~ 1", FEVER[["study", "tp", "fn"]], measure="ppv")


def test_a_study_of_only_cases_says_nothing_of_a_predictive_value():
    data = FEVER.copy()
    data.loc[0, ["fp", "tn"]] = 0
    with pytest.warns(dta.DroppedDataWarning, match="Akinyinka"):
        assert dta.UnivariateGLMM(data, measure="ppv").nobs == len(data) - 1


def test_several_tables_a_study_are_a_margin_of_the_multilevel_model():
    data = load("simulated_review")
    options = {"cov_struct": "independent", "table_cov_struct": "independent"}
    both = dta.MultilevelGLMM.from_formula("~ test", data, **options).fit()
    alone = dta.UnivariateGLMM.from_formula("~ test", data).fit()
    close(alone.params, both.params[alone.params.index], 1e-4)
    found = alone.compare_accuracy()
    close(found.estimate, both.compare_accuracy().estimate[found.index], 1e-4)


def test_a_huge_study_is_warned_of():
    data = pd.DataFrame({"tp": [8000, 40, 33, 25], "fn": [2000, 9, 9, 6]})
    with pytest.warns(dta.UnreliableEstimateWarning, match="too narrow"):
        dta.UnivariateGLMM(data).fit(small_sample=True)


def test_a_posterior_of_one_measure_against_a_grid():
    data = FEVER[:3]
    results = dta.UnivariateGLMM(data).fit_bayes(draws=20_000)
    mean, tau = np.linspace(-9, 9, 361), (np.arange(200) + 0.5) / 20
    z = np.linspace(-6, 6, 601)
    p = special.expit(mean[:, None, None] + tau[:, None] * z)
    terms = [p**r.tp * (1 - p) ** r.fn @ stats.norm.pdf(z) for r in data.itertuples()]
    density = stats.norm.pdf(mean, 0, 5) * (np.prod(terms, 0) @ np.exp(tau * np.log(0.05) / 3))
    below = (np.cumsum(density) - density / 2) / density.sum()
    want = special.expit(np.interp([0.5, 0.025, 0.975], below, mean))
    close(results.accuracy().iloc[0][["estimate", "lower", "upper"]], want, 0.015)
    assert str(pickle.loads(pickle.dumps(results)).summary()) == str(results.summary())


@pytest.mark.parametrize("call", ["plot_sroc", "auc", "predictive_values", "plot_funnel"])
def test_what_needs_both_measures_says_so(call):
    with pytest.raises(dta.NotSupportedError, match="is of sensitivity alone"):
        getattr(dta.UnivariateGLMM(FEVER).fit(), call)()


@pytest.mark.parametrize(("name", "want"), expected("auc", FILE))
def test_the_published_areas(name, want):
    named = {"limits": ("auc_lower", "auc_upper"), "sizes": ("diseased", "nondiseased")}
    for options in ({"se": "auc_se", **named}, {}):
        results = dta.AUCMeta.from_formula("auc ~ 1", review(name), **options).fit()
        found = [*results.accuracy().loc["auc"].drop("se"), results.params["tau_auc"], results.nobs]
        close(found, [want[key] for key in ("auc", "lower", "upper", "tau", "studies")], 1e-4)
    assert any("its limits for 'Nashef'" in note for note in results.notes)


#: From metafor's rma(test = "knha"): coefficients, their errors, tau, and the slope's p-value.
METAFOR = {
    "reml": [0.9806245, 0.5914897, 0.2346494, 0.3115355, 0.3632843, 0.1160677],
    "ml": [0.9908385, 0.5536207, 0.2331843, 0.3092753, 0.2874726, 0.1334550],
    "mm": [0.9819599, 0.5864529, 0.2344536, 0.3112591, 0.3509204, 0.1182477],
}


@pytest.mark.parametrize("estimator", METAFOR)
def test_a_regression_of_areas_against_metafor(estimator):
    results = dta.AUCMeta.from_formula("auc ~ x", AREAS, estimator=estimator).fit()
    found = [*results.params[:2], *results.bse[:2], results.params.iloc[2], results.pvalues.iloc[1]]
    close(found, METAFOR[estimator], 1e-5)


def test_weights_heterogeneity_and_prediction_against_metafor():
    results = dta.AUCMeta(AREAS).fit()
    close(results.study_weights().iloc[:3, 0], [15.552113, 14.027795, 12.763530], 1e-4)
    reach = stats.t.isf(0.025, 5) * np.hypot(0.18831907, 0.43586989) * np.array([-1, 1])
    found = results.heterogeneity().loc["auc", ["i2", "prediction_lower", "prediction_upper"]]
    close(found, [0.8945643, *special.expit(1.32337659 + reach)], 1e-5)


def test_areas_as_they_are_printed():
    want = dta.AUCMeta(AREAS).fit().params
    close(
        dta.AUCMeta(AREAS.assign(auc=100 * AREAS.auc, auc_se=100 * AREAS.auc_se)).fit().params,
        want,
        1e-8,
    )
    reach = stats.norm.isf(0.025) * AREAS.auc_se / (AREAS.auc * (1 - AREAS.auc))
    lower, upper = (special.expit(special.logit(AREAS.auc) + side * reach) for side in (-1, 1))
    texts = [f"{a} ({b:.9f}–{c:.9f})" for a, b, c in zip(AREAS.auc, lower, upper, strict=True)]
    close(dta.AUCMeta.from_formula("~ 1", {"AUROC (95% CI)": texts}).fit().params, want, 1e-6)
    close(dta.AUCMeta(AREAS.auc, limits=(lower, 0 * upper + 1)).fit().params, want, 1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"auc": 1.2}, "not an area between 0 and 1"),
        ({"auc": -0.3}, "not an area between 0 and 1"),
        ({"auc": 1.0}, "has no logit"),
        ({"auc": 86.0}, "not a likely standard error, in percentage points"),
        ({"auc_se": 3.0}, "not a likely standard error"),
        ({"auc_se": np.nan}, "no standard error, limits or group sizes"),
        ({"auc_lower": 0.87, "auc_upper": 0.9}, "no interval around its area"),
    ],
)
def test_a_bad_area_names_its_study(change, message):
    data = AREAS.assign(auc_lower=np.nan, auc_upper=np.nan)
    data.loc[2, list(change)] = list(change.values())
    with pytest.raises(dta.DataError, match=f"'C'.*{message}"):
        dta.AUCMeta.from_formula("auc ~ 1", data)


def test_areas_that_agree_too_well_or_are_too_precise_are_warned_of():
    model = dta.AUCMeta([0.8, 0.801, 0.799], se=[0.05] * 3)
    with pytest.warns(dta.UnreliableEstimateWarning, match="agree more closely"):
        model.fit()
    close(model.fit(small_sample=True).bse.iloc[0], 0.05 / 0.16 / np.sqrt(3), 1e-4)
    with said() as messages:
        dta.AUCMeta(AREAS.assign(diseased=[3, *[90] * 6], nondiseased=[4, *[90] * 6]))
    assert len(messages) == 1 and messages[0].startswith("For 'A', the standard error")


@pytest.mark.parametrize(("name", "want"), expected("conventional", FILE))
def test_the_conventional_table_against_the_reference(name, want):
    table = dta.conventional_table(review(name))
    for measure in table.index:
        close(table.loc[measure, list(want[measure])], list(want[measure].values()), rtol=1e-4)
    close(dta.threshold_correlation(review(name)).statistic, want["spearman"], 1e-5)


def test_the_conventional_table_against_statsmodels():
    cells = FEVER[CELLS].add(0.5 * (FEVER[CELLS] == 0).any(axis=1), axis=0)
    odds = np.log(cells.tp * cells.tn / (cells.fp * cells.fn))
    want = combine_effects(odds.to_numpy(), (1 / cells).sum(axis=1).to_numpy(), method_re="dl")
    found = dta.conventional_table(FEVER).loc["dor", ["estimate", "q", "i2"]]
    close(found, [np.exp(want.mean_effect_re), want.q, want.i2], rtol=1e-9)
    with pytest.warns(dta.UnreliableEstimateWarning, match="Every row counts as a study"):
        dta.conventional_table(load("simulated_review"))


def test_the_figures_of_ratios_show_the_studies_and_the_models_summary():
    results, own = bivariate("fever"), dta.describe(FEVER)
    forest, scatter = results.plot_forest(measures=["dor"]), results.plot_likelihood_ratios()
    close(drawn(forest, "studies")[0].get_offsets()[:, 0], own.dor, rtol=1e-9)
    want = results.accuracy().loc["dor", ["lower", "estimate", "upper"]]
    close(drawn(forest, "summary")[0].get_xy()[:3, 0], want, rtol=1e-9)
    close(drawn(scatter, "studies")[0].get_offsets(), own[["lr_neg", "lr_pos"]], rtol=1e-9)
    assert [line.get_xydata().max() for line in drawn(scatter, "limit")] == [1, 10]
    with pytest.raises(ValueError, match="'lr_pos'"):
        results.plot_forest(measures="odds")


def test_a_note_names_a_predictive_value_in_words():
    with said() as messages:
        dta.UnivariateGLMM(FEVER.assign(fp=0), measure="ppv").fit()
    assert any("Every study has positive predictive value 100%" in text for text in messages)
    alike = dta.UnivariateGLMM(FEVER.assign(tp=90, fp=10), measure="ppv").fit()
    assert "the studies' positive predictive value varies no more" in " ".join(alike.notes)
