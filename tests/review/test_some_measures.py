"""Reviews whose tables lack a measure, and what a review gives beside its main result."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from support import CELLS, close, load, said

import statsmodels_dta as dta
from statsmodels_dta.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

FEVER = load("fever")[["study", *CELLS]][2:14].assign(site=["ear", "mouth"] * 6)
SIMULATED = load("simulated_review")


def read(frame):
    with said() as messages:
        table = dta.read_studies(io.StringIO(frame.to_csv(index=False)))
    return table, " ".join(messages)


def words(folder):
    """Of the manuscript and its supplement, without the titles of papers."""
    text = "".join(
        (folder / f"{name}.html").read_text("utf-8") for name in ("report", "supplement")
    )
    return re.sub(r"(?s)<ol.*?</ol>|<[^>]*>", " ", text)


def alone(data, measure, formula="~ 1"):
    return dta.UnivariateGLMM.from_formula(formula, data, measure=measure).fit(small_sample=True)


def test_two_cells_give_a_note_and_three_a_doubt():
    table, messages = read(FEVER.drop(columns=["fp", "tn"]))
    assert table[["fp", "tn"]].isna().all(axis=None) and not messages
    check = dta.check_table(table)
    assert check.measures == ["sensitivity"] and not check.doubts
    assert "It gives sensitivity only." in check.summary()
    table, messages = read(FEVER.drop(columns="tn"))
    assert "No counts of TN were found" in messages
    assert dta.check_table(table).measures == ["sensitivity", "ppv"]
    assert not dta.check_table(table, measures=["sensitivity", "ppv"]).doubts


def test_cells_that_were_only_missed_are_not_passed_over():
    _, messages = read(FEVER.rename(columns={"fp": "alarms", "tn": "cleared"}))
    assert "such as 'alarms', 'cleared'" in messages
    cases = FEVER.drop(columns=["fp", "tn"])
    assert read(cases.assign(N=cases.tp + cases.fn))[0].fp.isna().all()
    with pytest.raises(dta.DataError, match="column 'N' shows that there were such patients"):
        read(cases.assign(N=FEVER[CELLS].sum(axis=1)))
    with pytest.raises(dta.DataError, match="No column for 'fp', 'tn'"):
        read(cases.assign(Specificity=0.9))


def test_zeros_for_true_negatives_are_doubted():
    lesions = FEVER.assign(tn=0)
    assert "No study has a true negative" in dta.check_table(lesions).doubts[0]
    found = dta.Review(lesions, measures=["sensitivity", "ppv"]).summary_of_findings()
    close(found.ppv, alone(FEVER, "ppv").accuracy().estimate, 1e-9)
    assert found.specificity.isna().all()


@pytest.mark.parametrize(
    ("cells", "measures", "unsaid"),
    [
        (["tp", "fn"], ["sensitivity"], "specificity|predictive value"),
        (["tp", "fp", "fn"], ["sensitivity", "ppv"], "specificity|negative predictive"),
        (["tp", "fp"], ["ppv"], "specificity|sensitivity(?! analys)"),
    ],
)
def test_a_manuscript_mentions_only_its_own_measures(cells, measures, unsaid, tmp_path):
    data = FEVER[["study", *cells, "site"]]
    review = dta.Review(data, subgroups="site", estimation="likelihood")
    text, found = words(review.write(tmp_path)), review.summary_of_findings()
    assert not re.search(rf"(?i){unsaid}|likelihood ratio|bivariate|\bROC\b|\bnan\b", text)
    assert ("only at the prevalences" in text) == ("ppv" in measures)
    for measure in measures:
        want = alone(data, measure).accuracy().loc[measure]
        close(
            found[[measure, f"{measure}_lower", f"{measure}_upper"]].iloc[0], want.drop("se"), 1e-9
        )
        assert f"{want.estimate:.1%}" in text
        pvalue = alone(data, measure, "~ site").pvalues.iloc[1]
        close(review.subgroup_analyses()[f"pvalue_{measure}"], [pvalue] * 2, 1e-6)
    again = dta.Project.load(tmp_path / "review.toml").review()
    pd.testing.assert_frame_equal(again.summary_of_findings(), found)


def test_few_studies_of_lesions_get_a_posterior_of_each_measure():
    data = FEVER[:3].drop(columns="tn")
    found = dta.Review(data).summary_of_findings().iloc[0]
    want = dta.UnivariateGLMM(data, measure="ppv").fit_bayes(draws=10_000).accuracy().iloc[0]
    assert found.estimation == "bayes"
    close(found[["ppv", "ppv_lower", "ppv_upper"]], want.drop("se"), 1e-9)


def test_each_test_reports_what_it_has():
    lacks = SIMULATED.test == "Test B"
    data = SIMULATED.assign(tn=SIMULATED.tn.mask(lacks), fp=SIMULATED.fp.mask(lacks))
    review, whole = dta.Review(data), dta.Review(SIMULATED).summary_of_findings()
    found = review.summary_of_findings()
    close(found.specificity, whole.specificity.mask(whole.test == "Test B"), 1e-9)
    close(found.sensitivity[1], alone(data[lacks], "sensitivity").accuracy().estimate, 1e-9)
    compared = review.comparisons().query("test == 'Test B'")
    assert set(compared.measure) == {"sensitivity_difference", "sensitivity_ratio"}
    assert compared.estimate.notna().all() and (compared.studies == 18).all()
    assert "For Test B (12 studies; 815 with the condition)" in " ".join(review.summary().split())


def test_what_needs_both_measures_is_refused():
    for keyword, value in (("model", "hsroc"), ("reference", (0.9, 0.9))):
        with pytest.raises(dta.DataError, match=f"leave out {keyword}"):
            dta.Review(FEVER.drop(columns=["fp", "tn"]), **{keyword: value})
    with pytest.raises(dta.DataError, match="Fill in FP and TN"):
        dta.Review(FEVER.drop(columns=["fp", "tn"]), measures="specificity")


def test_reported_areas_and_the_conventional_table_stand_beside_the_result(tmp_path):
    data = FEVER.assign(AUROC=np.linspace(0.7, 0.92, len(FEVER)).round(2))
    review = dta.Review(data, conventional=True)
    want = dta.AUCMeta(data).fit(small_sample=True).accuracy().loc["auc"].drop("se")
    close(review.reported_areas()[["auc", "lower", "upper"]].iloc[0], want, 1e-9)
    text = words(review.write(tmp_path))
    assert "not the area under a summary curve" in text and "differ from the main result" in text
    assert "Each measure pooled alone" not in (tmp_path / "report.html").read_text("utf-8")
    table = pd.read_csv(tmp_path / "tables" / "conventional.csv")
    close(table.estimate, dta.conventional_table(FEVER).estimate, 1e-9)
    plain = dta.Review(data, auc=False)
    assert plain.reported_areas().empty and "areas" not in plain.summary()
    assert "conventional" not in plain.to_dict()
    wrong = dta.Review(data.assign(AUROC=data.AUROC.mask(data.index == 3, 1.4))).reported_areas()
    assert np.isnan(wrong.auc[0]) and "'Davis'" in wrong.note[0]


def test_the_command_line_needs_no_flags(tmp_path, capsys):
    def fit(frame, *flags):
        frame.to_csv(tmp_path / "table.csv", index=False)
        assert main(["fit", str(tmp_path / "table.csv"), "--format", "json", *flags]) == 0
        return json.loads(capsys.readouterr().out)["params"]

    assert list(fit(FEVER.drop(columns=["fp", "tn"]))) == ["sens_Intercept", "tau_sens"]
    assert list(fit(FEVER.drop(columns="tn"), "--measure", "ppv")) == ["ppv_Intercept", "tau_ppv"]
    areas = pd.DataFrame(
        {"Author": list("ABCD"), "C statistic": [81, 70, 88, 75], "Error": [2, 3, 2, 4]}
    )
    want = dta.AUCMeta([0.81, 0.7, 0.88, 0.75], se=[0.02, 0.03, 0.02, 0.04]).fit().params
    close(list(fit(areas, "--model", "auc", "--se", "Error").values()), want, 1e-8)
