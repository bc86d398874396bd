"""Counts, designs, labels and formulas, as the models take them."""

import numpy as np
import pandas as pd
import pytest
from support import CELLS, bivariate, close, load, rich_review

import statsmodels_dta as dta


@pytest.mark.parametrize("value", [-1, 2.5, np.inf, "twelve", True, "1_0"])
def test_an_impossible_count_names_the_study_and_column(value):
    data = load("fever").astype({"fn": object})
    data.loc[3, "fn"] = value
    with pytest.raises(dta.DataError, match="Study 'Davis', column 'fn'.*Correct it"):
        bivariate(data)


@pytest.mark.parametrize("dtype", [float, "Int64", object])
def test_blank_counts(dtype):
    data = load("fever").astype(dict.fromkeys(CELLS, dtype))
    data.loc[3, ["tp", "tn"]] = np.nan
    data.loc[5, "fp"] = np.nan
    with pytest.warns(dta.DroppedDataWarning) as caught:
        results = bivariate(data)
    dropped, partly = (str(warning.message) for warning in caught)
    assert "Dropped" in dropped and "'Davis'" in dropped
    assert "sensitivity only" in partly and "'Greenes'" in partly
    assert caught[0].filename.endswith("support.py")
    reference = load("fever").drop(3)
    reference.loc[5, ["fp", "tn"]] = 0
    close(results.params, bivariate(reference).params, 1e-9)
    with pytest.raises(dta.DataError, match="Davis"):
        bivariate(data, missing="raise")


def test_a_cohort_study_with_a_blank_count_says_nothing_of_prevalence():
    data = load("melanoma_ct").astype({"fp": float})
    data.loc[8, "fp"] = np.nan
    with pytest.warns(dta.DroppedDataWarning):
        weights = dta.HybridGLMM(data).fit().study_weights().loc[28]
    assert list(weights > 0) == [False, True, False]


def test_blank_covariates():
    data = rich_review()
    cohort = data["design"] == "cohort"
    blank, filled = (
        dta.HybridGLMM.from_formula(
            "~ test",
            data.assign(age=data.year.where(cohort, other)),
            prev_formula="~ center(age)",
            spec_formula="1",
        ).fit()
        for other in (np.nan, -99)
    )
    close(blank.params, filled.params, 1e-10)
    assert list(blank.params.index[:6]) == [
        "prev_Intercept",
        "prev_center(age)",
        "sens_Intercept",
        "sens_test[T.b]",
        "sens_test[T.c]",
        "spec_Intercept",
    ]
    assert list(blank.predict()["prevalence"].notna()) == list(cohort)
    assert blank.accuracy({"test": ["b"]}, prevalence=0.1).notna().all().all()
    with pytest.warns(dta.DroppedDataWarning, match="'test' is blank: 'Study 3'"):
        assert bivariate(data.assign(test=data.test.mask(data.index == 2)), "~ test").nobs == 23


def test_a_level_that_no_cohort_study_has():
    data = rich_review()
    data.loc[:2, "test"] = "only in case-control"
    with pytest.warns(dta.DroppedDataWarning, match="prevalence margin"):
        accuracy = dta.HybridGLMM.from_formula("~ test", data).fit().accuracy()
    estimates = accuracy.loc["test=only in case-control", "estimate"]
    assert np.isnan(estimates["ppv"]) and 0 < estimates["sensitivity"] < 1


@pytest.mark.parametrize(
    ("names", "formula"),
    [
        (["TP", "FP", "FN", "TN"], "TN + FN + TP + FP ~ 1"),
        (["TP", "FP", "FN", "TN"], "tp + fp + fn + tn ~ 1"),
        (["True positives", "False positives", "False negatives", "True negatives"], "~ 1"),
        (["True positives", "fpos", "c", "d"], "fpos + Q('True positives') + c + d ~ 1"),
        (["a", "b", "c", "d"], "a + b + c + d ~ 1"),
        (["a", "b", "c", "d"], "a + b + I(n1 - a) + d ~ 1"),
    ],
)
def test_naming_the_cells(names, formula):
    data = (
        load("telomerase")
        .assign(n1=lambda d: d.tp + d.fn)
        .rename(columns=dict(zip(CELLS, names, strict=True)))
    )
    close(bivariate(data, formula).params, bivariate("telomerase").params, 1e-12)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("tp + fp + fn ~ 1", "must name four"),
        ("tp + tp + fn + tn ~ 1", "twice"),
        ("tp + diseased + tn + fp ~ 1", "looks like a total"),
        ("study + tp + fp + fn ~ 1", "'study' is not a count"),
        ("tp + fp + fn + nope ~ 1", "'nope'.*not a column"),
        ("~ nope", "cannot be evaluated.*'firsttemp'"),
        ("~ np.log(firsttemp)", "Study 'Akinyinka'.*not finite"),
        ("~ age", "Study 'Davis', column 'age'.*text among numbers"),
        ("~", "needs one '~'"),
    ],
)
def test_bad_formulas(formula, message):
    data = load("fever").assign(diseased=1, age=[str(i) if i != 3 else "NR" for i in range(23)])
    with pytest.raises(dta.DataError, match=message):
        bivariate(data, formula)


def test_formulas_see_the_callers_variables():
    data, shift = load("fever"), 3  # noqa: F841
    device = data["firsttemp"].to_numpy()  # noqa: F841

    def half(x):
        return x / 2

    results = dta.BivariateGLMM.from_formula(
        "~ half(device + shift)", data, subset=data.index > 1
    ).fit()
    close(results.params.iloc[1], 2 * bivariate(data[2:], "~ firsttemp").params.iloc[1], 1e-7)


def test_arrays():
    data = load("fever")
    exog = np.column_stack([np.ones(23), data["firsttemp"]])
    results = dta.BivariateGLMM(data[CELLS].to_numpy(), exog_spec=exog).fit()
    reference = bivariate(data, spec_formula="~ firsttemp")
    assert list(results.params.index[:3]) == ["sens_Intercept", "spec_Intercept", "spec_x1"]
    close(results.params, reference.params, 1e-10)
    close(results.predict(exog[:3]), reference.predict()[:3], 1e-10)
    close(results.accuracy(), reference.accuracy(), 1e-8)
    shuffled = pd.DataFrame(exog, columns=["const", "kit"]).sample(frac=1, random_state=0)
    close(
        dta.BivariateGLMM(data[CELLS[::-1]], exog_spec=shuffled).fit().params,
        reference.params,
        1e-10,
    )


@pytest.mark.parametrize(
    "spellings", [("Cohort", "Case Control"), (" cohort study", "CASE_CONTROL"), (True, False)]
)
def test_design_spellings(spellings):
    data = load("melanoma_ct")
    design = np.where(data["design"] == "cohort", *spellings)
    close(
        dta.HybridGLMM(data[CELLS], design=design).fit().params,
        dta.HybridGLMM(data).fit().params,
        1e-12,
    )


def test_bad_designs():
    data = load("melanoma_ct")
    with pytest.raises(dta.DataError, match="Pass design="):
        dta.HybridGLMM(data.drop(columns="design"))
    data.loc[2, "design"] = "trial"
    with pytest.raises(dta.DataError, match="Study '27', column 'design': 'trial'"):
        dta.HybridGLMM(data)


def test_labels_and_notes():
    data = load("telomerase")
    assert bivariate(data.rename(columns={"study": "Author"})).study_weights().index[0] == "Ito"
    assert bivariate(data.set_index("study")).study_weights().index[0] == "Ito"
    assert "treated as independent" in " ".join(bivariate(data.assign(study="same")).notes)
    swapped = data.rename(columns={"tp": "fn", "fn": "tp", "tn": "fp", "fp": "tn"})
    assert "swapped" in str(bivariate(swapped).summary())
    assert "swapped" not in str(bivariate(data).summary())


def test_many_covariate_patterns_need_exog():
    results = bivariate(rich_review().assign(year=np.arange(1990, 2014)), "~ year")
    with pytest.raises(dta.DataError, match="exog=.*'year'"):
        results.accuracy()
    assert "At average covariates" in str(results.summary())
    assert len(results.accuracy(pd.DataFrame({"year": [2000, 2010]}))) == 12
