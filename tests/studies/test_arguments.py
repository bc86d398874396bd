"""Labels decide the order of what is passed, and an argument that has no effect says so."""

import numpy as np
import pandas as pd
import pytest
from support import (
    CELLS,
    DATA,
    bivariate,
    build,
    close,
    fitted,
    latent_review,
    load,
    rich_review,
    said,
)

import statsmodels_dta as dta
from statsmodels_dta.cli import main

OUTCOMES = ["y1", "y2", "y3"]
CORR = pd.DataFrame([[1, 0.7, -0.2], [0.7, 1, 0.3], [-0.2, 0.3, 1]], OUTCOMES, OUTCOMES)
TURNED = CORR.iloc[[2, 0, 1], [2, 0, 1]]
PAIRS = {"r_y2_y3": 0.3, "r_y2_y1": 0.7, "r_y1_y3": -0.2}
THREE = pd.read_csv(DATA / "three_outcomes.csv").assign(**PAIRS)


def three_outcomes(within_corr, **options):
    options = {"var": ["v1", "v2", "v3"], "estimator": "reml", **options}
    return dta.MultivariateMeta.from_formula(
        "y1 + y2 + y3 ~ 1", THREE, within_corr=within_corr, **options
    )


@pytest.mark.parametrize(
    "given",
    [
        TURNED,
        CORR.iloc[[2, 0, 1]],
        TURNED.reset_index(drop=True),
        [TURNED] * len(THREE),
        THREE[list(PAIRS)],
        list(PAIRS),
    ],
    ids=["turned", "rows turned", "columns alone", "by study", "pairs", "names of pairs"],
)
def test_within_study_correlations_are_read_by_their_labels(given):
    want = three_outcomes(CORR.to_numpy())._studies.within
    assert not np.allclose(three_outcomes(TURNED.to_numpy())._studies.within, want)
    close(three_outcomes(given)._studies.within, want)


def test_labels_that_are_not_all_outcomes_are_refused_or_mentioned():
    with pytest.raises(dta.DataError, match="must have 'y1', 'y2', 'y3'"):
        three_outcomes(TURNED.rename(index={"y2": "other"}, columns={"y2": "other"}))
    with pytest.warns(dta.DTAWarning, match="read in their order"):
        three_outcomes(TURNED.rename(index=str.upper, columns=str.upper))
    with pytest.raises(dta.DataError, match="var is labelled"):
        three_outcomes(0.1, var=THREE[["v2", "v1", "v3"]].set_axis(["y2", "y1", "v3"], axis=1))


@pytest.mark.parametrize("estimator", ["pseudo", "riley"])
def test_an_estimator_that_takes_no_correlations_says_so_once(estimator):
    with pytest.warns(dta.DTAWarning, match="within_corr= was not used") as caught:
        results = three_outcomes(0.3, estimator=estimator).fit()
        results.get_influence()
    assert sum("within_corr" in str(each.message) for each in caught) == 1
    assert any("within_corr= was not used" in note for note in results.notes)


@pytest.mark.parametrize(
    "analysis", [dta.selection_analysis, dta.conventional_table, dta.threshold_correlation]
)
def test_an_analysis_without_covariates_names_those_of_the_fit(analysis):
    with pytest.warns(dta.UnreliableEstimateWarning, match="without the fit's 'year'"):
        analysis(fitted("bivariate", "year"))


def test_a_label_column_serves_a_fit_too():
    assert list(dta.describe(fitted("bivariate"), study="year").index) == list(rich_review().year)


@pytest.mark.parametrize("dropped", [3, 23])
@pytest.mark.parametrize("index", [range(24), [f"row {i}" for i in range(24)]], ids=["0", "text"])
def test_a_series_follows_its_index_after_a_row_was_dropped(dropped, index):
    data = rich_review().set_axis(index)
    data["auc"] = data["auc"].mask(np.arange(24) == dropped)
    with pytest.warns(dta.DroppedDataWarning):
        results = bivariate(data, "~ auc")
    kept, shuffled = data.dropna(subset="auc"), data.sample(frac=1, random_state=0)
    want = results.score_test(kept[["year"]].to_numpy())
    for given in (shuffled[["year"]], shuffled["year"], {"year": shuffled["year"]}):
        close(results.score_test(given), want, 1e-9)
    close(results.score_test(shuffled.set_index("study")["year"]), want, 1e-9)
    close(
        results.score_test({"sens": shuffled.year}), results.score_test({"sens": kept.year}), 1e-9
    )
    clustered = results.get_robustcov_results("cluster", groups="pair").cov_params()
    close(
        results.get_robustcov_results("cluster", groups=shuffled.pair).cov_params(),
        clustered,
        1e-12,
    )
    refit = results.model.fit(cov_type="cluster", cov_kwds={"groups": shuffled.pair})
    close(refit.cov_params(), clustered, 1e-9)
    paired = dta.MultilevelGLMM(kept, groups=shuffled.pair)
    assert list(paired._studies.groups) == list(kept.pair)
    close(*(results.check_assumptions(by)["pvalue"] for by in (shuffled.test, "test")))


def test_a_column_of_a_longer_table_is_refused_if_the_data_were_renumbered():
    whole = rich_review()
    results = bivariate(whole[4:].reset_index(drop=True))
    with pytest.raises(dta.DataError, match="renumbered"):
        results.score_test(whole["year"])


def test_a_centred_column_of_a_longer_table_is_read_by_its_index():
    whole = rich_review()
    results = bivariate(whole[:-1])
    centred = results.score_test(whole["year"] - 2000)
    close(centred.statistic, results.score_test(whole["year"].to_numpy()[:-1] - 2000).statistic)


def test_labels_that_name_nothing_leave_the_order_alone():
    results, new = fitted("bivariate", "year"), {"year": [1995, 2015]}
    close(results.accuracy(new, pd.Series([0.4, 0.1], [1, 2])), results.accuracy(new, [0.4, 0.1]))
    columns = THREE[["r_y2_y1", "r_y1_y3", "r_y2_y3"]].set_axis(["r"] * 3, axis=1)
    close(three_outcomes(columns).fit().llf, three_outcomes(CORR).fit().llf)


def test_values_for_the_parameters_are_read_by_name():
    results = fitted("bivariate", "year")
    names, cov = results.params.index, results.cov_params()
    row = pd.DataFrame([np.arange(7.0) * (np.arange(7) < 4)], columns=names)
    turned, want = row[names[::-1]], results.t_test(row.to_numpy())
    for given in (turned, turned.iloc[0], (turned, [0])):
        close(results.t_test(given).tvalue, want.tvalue)
    close(results.t_test(row, cov_p=cov.iloc[::-1, ::-1]).sd, want.sd)
    close(results.cov_params(turned, other=turned), want.sd[:, None] ** 2, rtol=1e-12)
    with pytest.raises(dta.DataError, match="is labelled"):
        results.model.loglike(results.params[::-1].rename({"tau_sens": "tau"}))


def test_prevalences_and_a_references_accuracy_are_read_by_name():
    results, new = fitted("bivariate", "year"), pd.DataFrame({"year": [1995, 2015]}, ["old", "new"])
    by_name = results.accuracy(new, pd.Series({"new": 0.1, "old": 0.4}))
    close(by_name, results.accuracy(new, [0.4, 0.1]))
    reference = pd.Series({"specificity": 0.97, "sensitivity": 0.9})
    assert dta.LatentClassGLMM(latent_review(), reference=reference)._known_reference == (0.9, 0.97)


def constant(count=24):
    return np.ones((count, 1))


UNUSED = {
    "formula": lambda: dta.BivariateGLMM.from_formula(
        "~ year", rich_review(), sens_formula="~ 1", spec_formula="~ 1"
    ),
    "exog": lambda: dta.BivariateGLMM(
        rich_review(), constant(), exog_sens=constant(), exog_spec=constant()
    ),
    "covariate of prevalence": lambda: dta.HybridGLMM.from_formula(
        "~ 1", rich_review(), prev_formula="~ year", design="case-control"
    ),
    "rng": lambda: fitted("fixed").bootstrap(3, rng=1, seed=2),
    "atexog": lambda: fitted("fixed", "year").get_margeff({"year": 2000}, atexog={"year": 1990}),
    "draws": lambda: build("fixed", "test").fit_bayes(draws=500).rank_tests(draws=100),
    "search": lambda: dta.fit_subgroups(build("fixed").fit_bayes(draws=500), "test", maxiter=5),
    "prevalence=": lambda: fitted("effects_reml").to_dict(prevalence=0.2),
    "condition": lambda: fitted("auc").to_html(condition="asthma"),
    "quadas was": lambda: fitted("fixed").plot_sroc(quadas={"rob_PS": "test"}),
    "quadas was not": lambda: fitted("fixed").plot_forest(quadas={"rob_PS": "test"}),
    "color_by": lambda: fitted("fixed").plot_sroc(studies="none", color_by="test"),
    "band": lambda: fitted("bivariate").plot_sroc(curve=False, band=True),
    "delimiter": lambda: dta.read_studies(DATA / "inputs" / "clean.ods", delimiter=";"),
    "encoding": lambda: dta.read_studies(DATA / "inputs" / "clean.ods", encoding="cp1251"),
    "unit": lambda: dta.check_table(load("fever"), unit="mg"),
    "comparator": lambda: dta.check_table(load("fever"), comparator="Index test"),
    "reference": lambda: dta.Review(
        load("fever")[:2][["study", *CELLS]], reference=(0.9, 0.95)
    ).sensitivity_analyses(),
    "conventional": lambda: dta.Review(load("fever")[:2], conventional=True).to_dict(),
}


@pytest.mark.parametrize("name", UNUSED)
def test_an_argument_that_has_no_effect_says_so(name):
    with said() as messages:
        UNUSED[name]()
    assert [text for text in messages if name in text and "was not used" in text]


def test_a_flag_that_has_no_effect_says_so(capsys):
    assert main(["fit", "--example", "fever", "--stars", "--prevalence", "0.2"]) == 0
    assert "--prevalence was not used" in capsys.readouterr().err
    assert main(["fit", "--example", "fever", "--json", "--title", "Fever"]) == 0
    assert "--title was not used" in capsys.readouterr().err


def test_covariates_that_are_indexed_by_study_are_matched_by_study():
    data = load("fever")
    exog = data.set_index("study")[["firsttemp"]].assign(Intercept=1.0)
    want = dta.BivariateGLMM(data, exog.to_numpy()).fit().llf
    close(dta.BivariateGLMM(data, exog[::-1]).fit().llf, want, 1e-8)
    with pytest.warns(dta.DroppedDataWarning, match=data.study[0]):
        assert dta.BivariateGLMM(data, exog[1:]).nobs == len(data) - 1


def test_a_series_may_lack_the_row_that_is_dropped():
    data = load("fever")
    data.loc[3, CELLS] = np.nan
    with said():
        want = dta.BivariateGLMM(data, groups="study").fit().llf
        close(dta.BivariateGLMM(data, groups=data.study.drop(3)).fit().llf, want, 1e-8)
    with said(), pytest.raises(dta.DataError, match="one value for each"):
        dta.BivariateGLMM(data, groups=data.study.drop(3).reset_index(drop=True))


def test_the_targets_of_a_labelled_hypothesis_follow_its_rows():
    results = bivariate("fever")
    rows = pd.DataFrame(np.eye(5)[:2], ["first", "second"], results.params.index)
    test = results.t_test((rows, pd.Series({"second": 3.0, "first": 1.0})))
    close(test.tvalue, (results.params[:2] - [1, 3]) / results.bse[:2], 1e-9)


def test_a_rotation_or_a_prevalence_that_has_no_effect_says_so():
    with pytest.warns(dta.DTAWarning, match="rotation= was not used"):
        dta.CopulaBetaBinomial(load("fever"), copula="independence", rotation=90)
    with pytest.warns(dta.DTAWarning, match="prevalence= was not used"):
        bivariate("fever").region(prevalence=0.2)


def test_check_says_that_a_cell_is_no_area():
    data = load("fever").assign(auc=["0.8"] * 22 + ["see text"])
    with said():
        notes = " ".join(dta.check_table(data).notes)
    assert "'see text'" in notes and "not pooled" in notes


def test_a_prior_called_self_and_the_lock_of_a_workbook_are_mistakes(tmp_path, capsys):
    load("fever").head(3).to_csv(table := tmp_path / "in.csv", index=False)
    (lock := tmp_path / "~$review.xlsx").write_bytes(b"\x04Anna".ljust(165))
    assert main(["fit", str(table), "--bayes", "--priors", "self=1"]) != 0
    assert main(["check", str(lock)]) != 0
    errors = capsys.readouterr().err
    assert "'self'" in errors and "while a workbook is open" in errors and "bug" not in errors
