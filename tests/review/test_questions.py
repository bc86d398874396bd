"""A review of several questions, and tests that are named by several columns."""

import json
import subprocess
import sys
from functools import cache

import audit
import numpy as np
import pandas as pd
import pytest
from support import CASES, CELLS, close, load, said

import statsmodels_dta as dta
from statsmodels_dta.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

FILE = CASES / "tests_and_stages.csv"
STAGES = pd.read_csv(FILE)
MODERATE, SEVERE = "Moderate or worse", "Severe"
#: The severe stage has one study, and none of the blood score.
SPARSE = STAGES.query("Stage != 'Severe' or (Test == 'Scan' and Study == 'Calder 2012')")


@cache
def stages():
    options = {"by": "Stage", "prevalence": {"severe": 0.1}, "comparator": {SEVERE: "Scan"}}
    return audit.written(STAGES, options)


def test_a_question_has_the_numbers_of_its_rows_alone():
    rows = STAGES[STAGES.Stage == SEVERE].drop(columns="Stage")
    alone, review = dta.Review(rows, prevalence=0.1, comparator="Scan"), stages().review
    for name in ("summary_of_findings", "comparisons", "sensitivity_analyses"):
        table, expected = getattr(review, name)(), getattr(alone, name)()
        assert table.columns[0] == "question" and "question" not in expected
        table = table[table.question == SEVERE].reset_index(drop=True)
        pd.testing.assert_frame_equal(table[list(expected)], expected)
    scan = dta.BivariateGLMM(rows[rows.Test == "Scan"]).fit()
    close(review.fits["Severe: Scan"].params, scan.params, 1e-6)
    assert set(review.comparisons().query("question == @MODERATE").versus) == {"Blood score"}


def test_there_is_one_manuscript():
    written = stages()
    headings = [block.text for block in written.document.every(audit.Heading)]
    assert headings.count("Statistical analysis") == headings.count("Included studies") == 1
    assert headings.count("Accuracy") == headings.count("Comparisons of tests") == 2
    titles = [table.content.title for table in written.document.every(audit.NumberedTable)]
    assert titles[:2] == [f"{name}: Summary of findings" for name in (MODERATE, SEVERE)]
    people = STAGES.set_index("Study")[["TP", "FP", "FN", "TN"]].sum(axis=1)
    assert f"9 studies with {people.groupby(level=0).max().sum():,} part" in written.abstract()
    assert "For “Severe”, the comparator was Scan" in written.text()
    assert written.text().count("of whom 100 have the condition") == 1


def test_people_are_added_only_if_they_are_plainly_different():
    data = pd.DataFrame(
        [["A", 30, 10, 10, 50], ["A", 28, 11, 9, 52], ["B", 5, 5, 5, 25], ["B", 10, 10, 10, 50]],
        columns=["study", *CELLS],
    )
    stages = dta.check_table(data[:2].assign(Stage=["Mild", "Worse"]), by="Stage")
    assert stages.diseased + stages.healthy == 100 and not stages.is_lower_bound
    ages = dta.check_table(data[2:].assign(Age=["Adults", "Children"]), by="Age")
    assert ages.diseased + ages.healthy == 120 and not ages.is_lower_bound
    kinds = dta.check_table(data[2:].assign(Kind=["One", "Other"]), by="Kind")
    assert kinds.diseased + kinds.healthy == 80 and kinds.is_lower_bound
    assert dta.check_table(data[:2].assign(Age=["Adults", "Children"]), by="Age").is_lower_bound
    fluids = data[:2].assign(Fluid=["Serum", "Urine"])
    assert dta.check_table(fluids, by="Fluid", unit_of_analysis="samples").is_lower_bound


def test_many_numbered_questions_of_single_studies():
    data = load("melanoma_ct")[:8].assign(Grade=[10, 2, 1, 3] * 2, Age=["old"] * 4 + ["young"] * 4)
    written = audit.written(data, {"by": ["Grade", "Age"]})
    assert list(written.review.summary_of_findings().question[::2]) == [
        f"{grade} (old)" for grade in (1, 2, 3, 10)
    ]
    abstract = written.abstract()
    assert "8 questions by the grade and the age" in written.text() and "in “Grade " in abstract
    assert "the result is that of a single study" in abstract


def test_the_abstract_says_whether_the_risk_of_bias_matters():
    data = STAGES.assign(rob_index_test=np.where(STAGES.Study == "Calder 2012", "high", "low"))
    abstract = audit.written(data, {"by": "Stage"}).abstract()
    assert "without the studies at high risk of bias" in abstract


def test_a_question_with_one_study_and_without_a_test():
    written = audit.written(SPARSE, {"by": "Stage", "comparator": "Blood score"})
    assert "This question had 1 study with 210 participants" in written.text(SEVERE)
    assert "No study assessed Blood score for this question." in written.text(SEVERE)
    assert "For Scan (Severe), the result rests on one study" in written.abstract()
    absent = written.records.query("kind == 'main' and not done")
    assert absent[["question", "test"]].to_numpy().tolist() == [[SEVERE, "Blood score"]]
    assert any("'Severe'. comparator= was not used" in text for text in written.warnings)
    assert list(audit.nothing_is_garbled(written)) == []


def test_the_abstract_stays_short_however_many_questions_there_are():
    fever = load("fever").query("tp + fn > 9").head(14)
    data = fever.assign(site=[f"Site {i // 2}" for i in range(14)])[["study", *CELLS, "site"]]
    written = audit.written(data, {"by": "site", "estimation": "likelihood"})
    findings = written.review.summary_of_findings().sort_values("sensitivity")
    lowest, highest = findings.iloc[0], findings.iloc[-1]
    assert (
        f"sensitivity ran from {lowest.sensitivity:.1%} in “{lowest.question}” to "
        f"{highest.sensitivity:.1%} in “{highest.question}”"
    ) in written.abstract()
    assert len(written.abstract().split()) < 100


def test_the_doubt_about_conditions_offers_by_and_that_settles_it(capsys):
    assert main(["check", str(FILE)]) == 0
    advice = capsys.readouterr().out
    assert "--by Stage" in advice and "--test" not in advice
    assert main(["check", str(FILE), "--by", "Stage"]) == 0
    assert "There are no doubts" in (text := capsys.readouterr().out) and "2 questions" in text


def test_a_row_without_its_question_is_left_out_aloud():
    data = STAGES.assign(Stage=[None, " severe", *STAGES.Stage[2:]])
    with said() as messages:
        check = dta.check_table(data, by="Stage")
    assert list(check.questions) == [MODERATE, SEVERE]
    assert check.rows.loc[~check.rows.used, "reason"].tolist() == ["column 'Stage' is blank"]
    assert any("spellings were joined" in text for text in messages)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "Stage", "prevalence": {"Mild": 0.1}}, "names 'Mild', but the questions are"),
        ({"prevalence": {SEVERE: 0.1}}, "Divide it with by="),
        ({"by": "Stage", "comparator": {SEVERE: "MRI"}}, "No row has 'MRI'"),
        ({"by": "Stage", "subgroups": "Stage"}, "cannot make subgroups too"),
        ({"by": "Stage", "test": ["Test", "Stage"]}, "cannot name the tests too"),
        ({"by": "Study"}, "labels or counts"),
        ({"by": "Phase"}, "by= names 'Phase'"),
        (
            {
                "by": "Stage",
                "grade": [{"test": "Scan", "measure": "sensitivity", "certainty": "low"}],
            },
            "do not say which question",
        ),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        dta.check_table(STAGES, **options)


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        ({SEVERE: 7}, [None, None, 7, 7]),
        ({"Scan": 6, SEVERE: {"Scan": 8}}, [None, 6, None, 8]),
        ({"severe:scan": 8, SEVERE: 7}, [None, None, 7, 8]),
    ],
)
def test_thresholds_are_given_by_question(at, expected):
    data = STAGES.groupby(["Stage", "Test"]).head(1).assign(cutoff=5)
    table = dta.Review(data, by="Stage", at=at).threshold_summaries()
    chosen = table.set_index(["question", "test"]).threshold.to_dict()
    subjects = [(q, test) for q in (MODERATE, SEVERE) for test in ("Blood score", "Scan")]
    assert [chosen.get(subject) for subject in subjects] == expected


def test_the_folder_repeats_itself_and_takes_grade_by_question(tmp_path):
    SPARSE.to_csv(table := tmp_path / "stages.csv", index=False)
    flags = ["--by", "Stage", "--prevalence", "Severe=0.1", "--comparator", f"{MODERATE}=Scan"]
    assert main(["review", str(table), "-o", str(tmp_path / "out"), *flags]) == 0
    folder = tmp_path / "out"
    results = json.loads((folder / "results.json").read_text("utf-8"))
    script = subprocess.run(
        [sys.executable, folder / "analysis.py"], capture_output=True, check=True
    )
    assert json.loads(script.stdout)["options"] == results["options"]
    assert results["options"]["comparator"] == {MODERATE: "Scan"}
    for name in ("summary_of_findings", "evidence_summary", "per_1000_at_10_percent", "rows"):
        assert SEVERE in set(pd.read_csv(folder / "tables" / f"{name}.csv").question)
    grades = pd.read_csv(folder / "tables" / "grade.csv", dtype=str)
    grades.loc[grades.question == SEVERE, "certainty"] = "very low"
    grades.to_csv(tmp_path / "grade.csv", index=False)
    project = dta.Project.load(folder / "review.toml")
    project.choices["grade"] = str(tmp_path / "grade.csv")
    assert project.review().to_dict()["options"]["grade"][0]["question"] == SEVERE
    project.choices["where"] = [f"Stage={MODERATE}"]
    with pytest.warns(dta.DroppedDataWarning, match="Choices about 'Severe' are not used"):
        assert list(project.check().questions) == [MODERATE]


MARKERS = STAGES.query("Stage == 'Severe'").rename(columns={"Test": "Specimen"})
MARKERS = MARKERS.assign(
    Marker="CEA", Specimen=np.where(MARKERS.Specimen == "Scan", "serum", "bile")
)


def test_several_columns_name_a_test():
    before = MARKERS.copy()
    table = dta.Review(MARKERS, test=["Marker", "Specimen"]).summary_of_findings()
    expected = stages().review.summary_of_findings().query("question == 'Severe'")
    assert table.test.tolist() == ["CEA (bile)", "CEA (serum)"]
    close(table.sensitivity, expected.sensitivity, 1e-8)
    pd.testing.assert_frame_equal(MARKERS, before)


def test_a_doubt_offers_a_further_part_of_the_name():
    (doubt,) = dta.check_table(MARKERS, test="Marker").doubts
    assert "test=['Marker', 'Specimen']" in doubt and "test='Specimen'" not in doubt


def test_a_blank_part_is_noted_and_two_meanings_of_one_name_are_refused():
    check = dta.check_table(MARKERS.replace("bile", None), test=["Marker", "Specimen"])
    assert list(check.tests) == ["CEA", "CEA (serum)"] and "named by the rest" in check.summary()
    data = MARKERS.assign(Marker=["CEA (serum)", *MARKERS.Marker[1:]])
    with pytest.raises(dta.DataError, match="make the same name"):
        dta.check_table(
            data.assign(Specimen=[None, *data.Specimen[1:]]), test=["Marker", "Specimen"]
        )


@pytest.mark.parametrize(
    ("flags", "name"),
    [(["--test", "Marker", "Specimen"], "CEA (serum)"), (["--test", "Specimen"], "serum")],
)
def test_the_file_may_follow_the_columns_of_the_tests(flags, name, tmp_path, capsys):
    MARKERS.to_csv(path := tmp_path / "markers.csv", index=False)
    assert main(["check", *flags, str(path)]) == 0
    assert f"  {name}: 8 studies" in capsys.readouterr().out
