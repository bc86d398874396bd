"""Which rows belong together. The files are those of tests/data/cases."""

import json
import shlex
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from support import CASES, CELLS, DATA, case, close, load, review

import statsmodels_dta as dta
from statsmodels_dta.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

CLEAN = [0.7941, 0.8916]
THREE = {"Antigen": 0.776, "Culture": 0.530, "PCR": 0.938}
readers = pytest.mark.parametrize("read", [str, pd.read_csv], ids=["path", "frame"])


def said(data, **options):
    """The review, and its warnings by class."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = dta.Review(data, **options)
    texts = {}
    for item in caught:
        texts[item.category] = f"{texts.get(item.category, '')} {item.message}"
    return result, texts


def assert_clean(result):
    found = result.summary_of_findings()
    assert (len(found), found.studies[0], len(result.fits["Index test"].endog)) == (1, 8, 8)
    close(found.loc[0, ["sensitivity", "specificity"]], CLEAN, 1e-4)


@readers
@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("three_tests", "Test"),
        ("tests_under_another_header", "technique"),
        ("assay_beside_marker", "Marker"),
        ("row_number_beside_author", "Test"),
    ],
)
def test_three_tests_however_they_are_laid_out(read, name, column):
    data = read(CASES / f"{name}.csv")
    found = dta.Review(data).summary_of_findings().set_index("test")
    close(found.sensitivity[list(THREE)], list(THREE.values()), 1e-3)
    check = dta.check_table(data)
    assert (check.roles["test"], check.studies, check.tables) == (column, 8, 22)
    assert (check.diseased, check.healthy) == (384, 836)
    assert column in " ".join(check.notes + check.doubts)


@readers
@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("test_described_in_words", "'Index_test' differs in nearly every study"),
        ("quadas_domain_named_index_test", "taken to be of risk of bias"),
        ("repeated_rows", "Left out 10 rows"),
        ("covidence", "consensus"),
        ("non_evaluable", "'NEP' of the diseased"),
    ],
)
def test_files_that_are_the_clean_review(read, name, word):
    data = read(CASES / f"{name}.csv")
    assert_clean(dta.Review(data))
    check = dta.check_table(data)
    assert word in " ".join(check.notes) and not check.doubts


def test_a_domain_named_index_test_is_a_domain():
    data = case("quadas_domain_named_index_test")
    for table in (data, data.replace({"Low": 1, "High": 2, "Unclear": 3})):
        roles = dta.check_table(table).roles
        assert [roles[f"rob_{d}"] for d in ("PS", "IT", "RS", "FT")] == list(data.columns[5:])
        assert roles["test"] is None
    data.loc[:2, "Index Test"] = "Low/High"
    check = dta.check_table(data)
    assert check.roles["test"] is None and check.roles["rob_IT"] == "Index Test"
    assert "'Low/High' for 'Alder 2010'" in check.notes[0]


def test_the_guesses_can_be_overruled():
    assert list(dta.check_table(case("assay_beside_marker"), "Assay").tests) == [
        "Automated",
        "Manual",
    ]
    assert dta.check_table(CASES / "row_number_beside_author.csv", study="Study ID").studies == 22
    assert len(dta.check_table(case("test_described_in_words"), "Index_test").tests) == 8
    check = dta.check_table(case("three_tests"), test=False)
    assert (list(check.tests), check.tables, check.doubts) == (["Index test"], 22, [])
    assert "non_evaluable" not in dta.check_table(case("non_evaluable"), non_evaluable=[]).roles


def test_a_column_under_any_header_is_found_by_its_contents():
    data = case("three_tests").rename(columns={"Test": "Verfahren"})
    data["Country"] = data.Study.str[0]
    data["Sensitivity found"] = data.TP / (data.TP + data.FN)
    for rows in (data, data.sample(frac=1, random_state=1)):
        with pytest.warns(dta.AmbiguousDataWarning, match="test='Verfahren'.*test=False"):
            assert dta.check_table(rows).roles["test"] == "Verfahren"


def test_rival_columns_are_named_and_not_guessed():
    data = case("three_tests").rename(columns={"Test": "Kit"})
    data["Lab"] = (
        data.groupby("Study")
        .cumcount()
        .add(data.Study.factorize()[0])
        .mod(3)
        .map("xyz".__getitem__)
    )
    check = dta.check_table(data)
    assert check.roles["test"] is None
    assert "test='Kit'" in check.doubts[0] and "test='Lab'" in check.doubts[0]


@pytest.mark.parametrize("header", ["Reader", "Specimen type"])
def test_other_kinds_of_repeat_are_doubts(header):
    data = case("three_tests").rename(columns={"Test": header})
    (doubt,) = dta.check_table(data).doubts
    assert f"subgroups={header!r}" in doubt and "same patients" in doubt
    assert not dta.check_table(data, subgroups=header).doubts


def test_tests_that_share_no_study_are_not_pooled_in_silence():
    data = pd.read_csv(DATA / "inputs" / "clean.csv").assign(Technique=["CT", "MRI"] * 4)
    with pytest.warns(dta.AmbiguousDataWarning, match="test='Technique'"):
        dta.check_table(data)


def test_labels_that_hide_the_same_patients():
    data = case("three_tests")
    data["Study"] += " (" + data.Test + ")"
    assert "give them one label" in dta.check_table(data).doubts[0]
    numbered = case("three_tests").rename(columns={"Study": "Source"}).assign(ID=range(22))
    assert dta.check_table(numbered).studies == 8
    gapped = case("row_number_beside_author").assign(**{"Study ID": [f"{i}.0" for i in range(22)]})
    gapped.loc[0, "Author"] = None
    assert dta.check_table(gapped).studies == 9


def test_covidence_without_a_consensus():
    data = case("covidence")
    copies = data[data["Reviewer Name"] != "Consensus"]
    with pytest.raises(dta.DataError, match="'Cedar 2012', column 'Reviewer Name'.*different"):
        dta.Review(copies)
    assert_clean(dta.Review(copies.assign(TP=np.repeat(data.TP[2::3].to_numpy(), 2))))
    # Readers of images are not copies, and may disagree.
    readers = copies.drop(columns="Covidence #").rename(columns={"Reviewer Name": "Reader"})
    assert "'Reader'" in dta.check_table(readers).doubts[0]


def test_equal_counts_are_repeats_only_if_nothing_tells_them_apart():
    data = case("three_tests")
    data.loc[1, ["TP", "FP", "FN", "TN"]] = data.loc[0, ["TP", "FP", "FN", "TN"]].to_numpy()
    assert dta.check_table(data).tables == dta.check_table(data, test=False).tables == 22
    twice = pd.concat([data.assign(Analysis="main"), data.assign(Analysis="again")])
    assert dta.check_table(twice.assign(Row=range(44))).tables == 22


@pytest.mark.parametrize("flags", ["", "--model multilevel"])
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("tests_under_another_header", "'technique' names 3 different tests"),
        ("assay_beside_marker", "'Marker' names 3 different tests"),
        ("thresholds_without_a_column", "look like thresholds"),
        ("thresholds_with_units", "--threshold Cutoff"),
    ],
)
def test_one_fit_does_not_pool_in_silence(capsys, flags, name, words):
    assert main(["fit", str(CASES / f"{name}.csv"), *flags.split()]) == 0
    assert words in capsys.readouterr().out.partition("\n")[0]


@pytest.mark.parametrize("name", ["repeated_rows", "covidence"])
def test_one_fit_leaves_out_copies(capsys, name):
    assert main(["fit", str(CASES / f"{name}.csv"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["nobs"] == 8 and found["warnings"]


def test_nested_rows_look_like_thresholds():
    _, texts = said(case("thresholds_without_a_column"))
    assert "look like thresholds" in texts[dta.AmbiguousDataWarning]
    renamed = case("thresholds").rename(columns={"Cutoff": "x"})
    assert "threshold='x'" in dta.check_table(renamed).doubts[0]


@pytest.mark.parametrize(
    "name",
    ["anti_ccp", "arthritis_pairs", "ascus", "auditc", "catheter", "dementia", "fever",
     "hpv_network", "melanoma_ct", "pap", "simulated_review", "skin_tests"],
)  # fmt: skip
def test_tidy_reviews_raise_no_doubt(name):
    check = dta.check_table(data := review(name))
    assert (check.doubts, check.tables) == ([], len(data))


@pytest.mark.parametrize("name", ["iqcode_quadas", "rheumatoid_factor"])
def test_reviews_of_mixed_thresholds_raise_only_that_doubt(name):
    (doubt,) = dta.check_table(review(name)).doubts
    assert "different thresholds" in doubt


def test_check_prints_flags_that_settle_each_doubt(capsys):
    file = str(CASES / "assay_beside_marker.csv")
    assert main(["check", file]) == 0
    out = capsys.readouterr().out
    assert "8 studies, 3 tests and 22 tables, of 1,220 patients" in out and "'Paper'" in out
    flags = shlex.split(out.partition("To confirm that, pass ")[2].partition(" (8 studies)")[0])
    assert main(["check", file, *flags]) == 0
    assert "There are no doubts" in capsys.readouterr().out
    assert main(["check", file, "--one-test"]) == 0
    assert "1 test and 22 tables" in capsys.readouterr().out


@pytest.mark.slow
def test_doubts_head_the_report_and_the_script_repeats_it(tmp_path, capsys):
    data = case("three_tests").rename(columns={"Test": "Reader"})[:9]
    data.loc[1, ["TP", "FP", "FN", "TN"]] = data.loc[0, ["TP", "FP", "FN", "TN"]].to_numpy()
    data.to_csv(tmp_path / "in.csv", index=False)
    assert main(["review", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out")]) == 0
    out = capsys.readouterr().out
    assert out.index("Doubts") < out.index("Wrote")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.index("--subgroups Reader") < page.index("<nav>")
    again = json.loads(subprocess.check_output([sys.executable, tmp_path / "out" / "analysis.py"]))
    saved = json.loads((tmp_path / "out" / "results.json").read_text("utf-8"))
    assert again["options"] == saved["options"]
    assert again["fits"]["Index test"]["llf"] == pytest.approx(saved["fits"]["Index test"]["llf"])


def test_the_table_is_not_changed():
    data = load("simulated_review")
    twice = pd.concat([data, data])
    assert dta.check_table(twice).tables == len(data)
    pd.testing.assert_frame_equal(twice[CELLS], pd.concat([load("simulated_review")] * 2)[CELLS])


def test_too_many_tests_are_refused_before_any_fit():
    data = pd.DataFrame({"study": [*range(101)] * 2, "test": [f"T{i}" for i in range(101)] * 2})
    with pytest.raises(dta.DataError, match="101 tests, and a review takes at most 100"):
        dta.Review(data.assign(tp=range(5, 207), fp=3, fn=4, tn=50), test="test")
