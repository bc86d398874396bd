"""Advice is tried before it is given, and every command reads a file alike."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from support import ADVICE, CASES, CELLS, DATA, SHEETS, UPDATES, close, load

import statsmodels_dta as dta
from statsmodels_dta.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

FOLDERS = [ADVICE, CASES, SHEETS, DATA / "inputs", UPDATES / "after"]
FEVER = load("fever")[["study", *CELLS]]
CLEAN = ["--columns", "tp=TP_clean", "fp=FP_clean", "fn=FN_clean", "tn=TN_clean"]


@pytest.fixture
def run(capsys):
    """Return a command's exit status, and all that it printed on one line."""

    def command(name, file, *flags):
        status = main([name, str(ADVICE / file), *flags])
        return status, " ".join(" ".join(capsys.readouterr()).split())

    return command


def remedies(text):
    """Return each remedy's flags, with the number of studies that it promises."""
    found = re.findall(r"pass (--(?:(?! pass ).)*?) \((\d+) stud(?:y|ies)\)", text)
    return [(shlex.split(flags.replace(" with --", " --")), int(n)) for flags, n in found]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_every_remedy_runs_and_leaves_what_it_says(folder, run):
    tried = 0
    for path in sorted(folder.iterdir()):
        _, text = run("check", path)
        for flags, studies in remedies(text):
            status, after = run("check", path, *flags)
            assert status == 0 and f"The table has {studies} stud" in after, (path.name, flags)
            assert (flags, studies) not in remedies(after), (path.name, flags)
            tried += 1
    assert tried


def test_a_column_about_pooling_raises_a_doubt(run):
    _, text = run("check", "pool_flag.csv")
    assert "pass --where in_bivariate_pool=True (5 studies)" in text


def test_any_other_column_of_yes_and_no_is_counted():
    check = dta.check_table(FEVER[:5].assign(Blinded=["yes", "no", "yes", "yes", "no"]))
    assert check.answers == {"Blinded": {"yes": 3, "no": 2}} and not check.doubts
    assert "'Blinded': yes (3), no (2)" in check.summary()
    unsure = FEVER[:8].assign(Blinded=["Yes", "No"] * 3 + ["Yes (partly)", "Unclear"])
    assert dta.check_table(unsure).answers["Blinded"]["Unclear"] == 1


@pytest.mark.parametrize(
    ("header", "kept", "marked"),
    [
        ("Include", ["Yes"], ["No - wrong population", "No (duplicate)"]),
        ("Eligible", ["✓"], ["✗"]),
        ("Included", ["Yes, main", "Yes"], ["No"]),
        ("Do not pool", ["no"], ["yes"]),
        ("Not excluded", ["yes"], ["no"]),
    ],
)
def test_answers_as_people_write_them(header, kept, marked, run, tmp_path):
    data = FEVER[:8].assign(**{header: (kept * 6)[:6] + (marked * 2)[:2]})
    data.to_csv(path := tmp_path / "t.csv", index=False)
    assert remedies(run("check", path)[1])[0][1] == 6


def test_two_remedies_with_one_flag_add_up(run, tmp_path):
    data = FEVER[:4].assign(Pooled=[1, 1, 1, 0], Keep=["no", "yes", "yes", "yes"])
    data.to_csv(path := tmp_path / "t.csv", index=False)
    flags = ["--characteristics", "Pooled", "--characteristics", "Keep"]
    assert "There are no doubts" in run("check", path, *flags)[1]


def test_cells_that_add_up_to_known_sizes_are_offered(run, tmp_path):
    sizes = {"Diseased": FEVER.tp + FEVER.fn, "Controls": FEVER.fp + FEVER.tn}
    names = {"tp": "Hit", "fp": "Alarm", "fn": "Miss", "tn": "Clear"}
    FEVER.assign(**sizes).rename(columns=names).to_csv(path := tmp_path / "t.csv", index=False)
    ((flags, _),) = remedies(run("check", path)[1])
    assert set(flags[1:]) == {f"{cell}={name}" for cell, name in names.items()}


def test_a_copy_of_the_counts_is_no_second_test(run):
    _, text = run("check", "copied_counts.csv")
    assert "5 studies, 1 test and 5 tables" in text and "are equal" in text


@pytest.mark.parametrize(
    ("file", "column", "result"),
    [
        ("study_and_year.csv", "'Year'", "6 studies, 1 test and 6 tables, of 874 patients"),
        ("key_and_title.csv", "--study Key", "6 studies, 1 test"),
        ("tp_and_sizes.csv", "diseased=np nondiseased=nn", "of 588 patients"),
        ("long_headers.csv", "people who were swabbed in all", "4 studies"),
    ],
)
def test_the_first_remedy_gives_the_right_table(file, column, result, run):
    _, text = run("check", file)
    assert column in text and "--test" not in text
    assert result in run("check", file, *remedies(text)[0][0])[1]


def test_long_headers_give_sensitivity_alone(run):
    (_, *pairs), _ = remedies(run("check", "long_headers.csv")[1])[0]
    columns = dict(pair.split("=") for pair in pairs)
    check = dta.Project(ADVICE / "long_headers.csv", columns=columns).check()
    assert check.measures == ["sensitivity"]


@pytest.mark.parametrize("file", ["rates_mixed_units.csv", "rates_mixed_digits.csv"])
def test_each_rate_is_checked_in_its_own_unit_and_digits(file, run):
    _, text = run("check", file)
    assert "There are no doubts" in text and "contradicts" not in text


def test_counts_are_worked_back_row_by_row():
    data = dta.read_studies(ADVICE / "some_rows_rates.csv").set_index("study")
    assert len(data) == 4 and list(data.loc["Belka 2013", CELLS]) == [45, 18, 15, 72]


def test_counts_are_worked_back_from_a_total_and_a_prevalence(tmp_path):
    tp, fp, fn, tn = FEVER[CELLS].to_numpy().T
    total = tp + fp + fn + tn
    rates = {"sensitivity": tp / (tp + fn), "specificity": tn / (tn + fp)}
    rates["prevalence"] = (tp + fn) / total
    FEVER[["study"]].assign(N=total, **rates).round(4).to_csv(tmp_path / "t.csv", index=False)
    assert np.array_equal(dta.read_studies(tmp_path / "t.csv")[CELLS], FEVER[CELLS])


def test_rates_without_the_groups_sizes_say_what_is_lacking(run):
    status, text = run("check", "rates_and_total.csv")
    assert status == 2 and "one group's size or the prevalence" in text and "--model auc" in text


def test_the_flag_that_leaves_out_the_areas_works(run):
    flags = re.search(r"leave them out, pass (.*?)\.", run("check", "with_auc.csv")[1])[1]
    status, text = run("check", "with_auc.csv", *flags.split())
    assert status == 0 and "pooled beside" not in text


@pytest.mark.parametrize("flags", [CLEAN, ["--where", "pooled=yes"], ["--exclude", "Corin 2014"]])
def test_fit_and_check_read_a_file_alike(flags, run, tmp_path):
    assert (
        "5 studies, 1 test and 5 tables, of 655 patients"
        in run("check", "raw_and_clean.csv", *flags)[1]
    )
    assert run("fit", "raw_and_clean.csv", *flags, "-o", str(tmp_path / "fit.json"))[0] == 0
    assert json.loads((tmp_path / "fit.json").read_text("utf-8"))["nobs"] == 5


def test_the_column_of_areas_is_asked_for(run):
    status, text = run("fit", "metric_column.csv", "--model", "auc")
    assert status == 2 and "Which column has the areas" in text
    flags = shlex.split(re.search(r"pass (.*)\.$", text)[1])
    status, text = run("fit", "metric_column.csv", "--model", "auc", *flags)
    assert status == 0
    data = pd.read_csv(ADVICE / "metric_column.csv").rename(columns={"value": "auc"})
    fit = dta.AUCMeta(data, limits=("lower", "upper")).fit()
    assert f"{fit.params.iloc[0]:.4f}" in text
    logits = [fit.params.iloc[0], *fit.conf_int().iloc[0]]
    close(1 / (1 + np.exp(-np.array(logits))), [0.784, 0.695, 0.852], 5e-4)
