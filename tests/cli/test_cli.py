"""The command line."""

import json
import os
import shlex
import subprocess
import sys

import pytest
from support import close, load, rich_review

import statsmodels_dta as dta
from statsmodels_dta.cli import fit_flags, main
from statsmodels_dta.models.shared.registry import MODELS


@pytest.fixture(autouse=True)
def in_a_folder_with_a_review(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rich_review().to_csv("review.csv", index=False)


def run(capsys, command):
    try:
        status = main(shlex.split(command))
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def test_as_a_module():
    done = subprocess.run(
        [sys.executable, "-m", "statsmodels_dta", "fit", "--example", "telomerase"],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "BivariateGLMM" in done.stdout and "76.7%" in done.stdout


@pytest.mark.parametrize(
    ("flags", "model", "formula", "model_options", "fit_options"),
    [
        ("", dta.HybridGLMM, "~ 1", {}, {}),
        (
            "--likelihood full --link probit --prev-formula '~ year' --small-sample",
            dta.HybridGLMM,
            "~ 1",
            {"likelihood": "full", "link": "probit", "prev_formula": "year"},
            {"small_sample": True},
        ),
        (
            "--model bivariate --formula '~ test' --groups pair --cov-type bootstrap --nrep 20 "
            "--seed 4",
            dta.BivariateGLMM,
            "~ test",
            {"groups": "pair"},
            {"cov_type": "bootstrap", "cov_kwds": {"nrep": 20, "seed": 4}},
        ),
        (
            "--model copula --copula clayton --rotation 90",
            dta.CopulaBetaBinomial,
            "~ 1",
            {"copula": "clayton", "rotation": 90},
            {},
        ),
        (
            "--model normal --estimator mm --correction 1 --correction-for all",
            dta.BivariateNormal,
            "~ 1",
            {"estimator": "mm", "correction": 1, "correction_for": "all"},
            {},
        ),
        (
            "--model multivariate --formula 'y1 + y2 ~ year' --se s1 s2 --within-corr -0.3 "
            "--estimator reml --formulas 'y2=~ 1'",
            dta.MultivariateMeta,
            "y1 + y2 ~ year",
            {"se": ["s1", "s2"], "within_corr": -0.3, "estimator": "reml", "y2_formula": "1"},
            {},
        ),
    ],
)
def test_flags_reach_the_model(capsys, flags, model, formula, model_options, fit_options):
    status, out, err = run(capsys, f"fit review.csv --json {flags}")
    # The review's pairs are unrelated tables, which shared random effects do not suit.
    assert status == 0 and ("--model multilevel" in err if "--groups" in flags else err == "")
    content, want = (
        json.loads(out),
        model.from_formula(formula, rich_review(), **model_options).fit(**fit_options),
    )
    assert content["model"] == model.__name__
    close(list(content["params"].values()), want.params, 1e-9)
    close(list(content["bse"].values()), want.bse, 1e-9)


def test_every_model_option_has_a_flag():
    keywords = {keyword for model in MODELS.values() for keyword in model._formula_keywords()}
    assert keywords - {"subset", "eval_env"} == set(fit_flags.MODEL)
    assert all(set(model._flags) <= set(model._formula_keywords()) for model in MODELS.values())


def test_the_formula_can_name_unrecognised_cells(capsys):
    load("telomerase").set_axis(["study", "a", "b", "c", "d"], axis=1).to_csv(
        "plain.csv", index=False
    )
    for flags in ("--formula 'a + b + c + d ~ 1'", "--columns tp=a fp=b fn=c tn=d"):
        assert "76.7%" in run(capsys, f"fit plain.csv {flags}")[1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv", "absent.csv: No such file"),
        ("fit .", "directory"),
        ("fit", "required"),
        ("fit --example nope", "invalid choice"),
        ("fit --example periodontal", "No column for"),
        ("fit review.csv --formula '~ (('", "cannot be evaluated"),
        ("fit review.csv --formula 'tp + fp + fn + 1/0 ~ 1'", "1/0"),
        ("fit review.csv --copula frank", "use --model copula"),
        ("fit review.csv --likelihood mixed", "'composite', 'full'"),
        ("fit review.csv --seed 1", "needs --cov-type bootstrap"),
        ("fit review.csv --prevalence 20", "between 0 and 1"),
        ("fit review.csv --model multivariate", "needs its outcomes"),
        ("fit review.csv -o nowhere/out.txt", "nowhere/out.txt: No such"),
        ("fit review.csv -o out.docx", "promises docx"),
        ("review review.csv -o review.csv", "is a file"),
        ("review review.csv --test kit", "--test names 'kit'"),
        ("review review.csv --prevalence 0.1 20", "between 0 and 1"),
        ("review review.csv --without Nobody", "No row has 'Nobody'"),
        ("report review.csv -o out.PDF", "suffix .html"),
        ("fit review.csv -o out.xlsx", "promises xlsx"),
        ("fit review.csv --json -o out.csv", "suffix .json"),
        ("report review.csv -o ./review.csv", "is the input"),
    ],
)
def test_an_error_is_one_message(capsys, command, message):
    status, out, err = run(capsys, command)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert os.listdir() == ["review.csv"]


def test_warnings_and_failure_to_converge(capsys):
    with open("review.csv", "a") as file:
        file.write("Source: our own extraction\n")
    status, out, err = run(capsys, "fit review.csv --maxiter 1 --json")
    assert status == 3 and err.count("warning:") == len(json.loads(out)["warnings"]) == 2


def test_a_failed_write_leaves_the_old_file(capsys, monkeypatch, tmp_path):
    (tmp_path / "out.csv").write_text("old", "utf-8")

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    assert run(capsys, "fit review.csv --format csv -o out.csv")[0] == 2
    assert (tmp_path / "out.csv").read_text("utf-8") == "old" and len(os.listdir()) == 2


def test_the_suffix_chooses_the_format(capsys, tmp_path):
    assert run(capsys, "fit review.csv -o out.json")[0] == 0
    assert json.loads((tmp_path / "out.json").read_text("utf-8"))["model"] == "HybridGLMM"
    results = dta.BivariateGLMM(load("fever")).fit()
    for write in (results.to_html, results.save):
        with pytest.raises(ValueError, match="promises pdf"):
            write("out.pdf")
