"""Where a review reports a posterior, and how it says so."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import CASES, close, load, review_for, table, threshold_review

import statsmodels_dta as dta
from statsmodels_dta.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

ESTIMATES = [m + end for m in ("sensitivity", "specificity") for end in ("", "_lower", "_upper")]


def accuracy(results):
    return results.accuracy()[["estimate", "lower", "upper"]][:2].to_numpy().ravel()


def sizes():
    names = np.repeat(["one", "two", "three", "five", "many"], [1, 2, 3, 5, 12])
    return load("fever").assign(test=names)


def test_only_two_or_three_studies_get_a_posterior():
    data = sizes()
    result, earlier = dta.Review(data), dta.Review(data, estimation="likelihood")
    found, before = (each.summary_of_findings().set_index("test") for each in (result, earlier))
    assert (
        set(result.posteriors) == set(found.index[found.estimation == "bayes"]) == {"two", "three"}
    )
    assert not earlier.posteriors and set(before.estimation) == {"likelihood"}
    assert found.drop(["two", "three"]).equals(before.drop(["two", "three"]))
    assert all(fit.params.equals(earlier.fits[name].params) for name, fit in result.fits.items())
    now, then = result.comparisons(), earlier.comparisons()
    is_modelled = ~(now.note + then.note).str.contains("two summaries")
    assert is_modelled.sum() > 20 and now[is_modelled].equals(then[is_modelled])
    others = result.sensitivity_analyses().set_index(["test", "analysis"])

    def direct(name):
        return accuracy(dta.BivariateGLMM(data[data.test == name]).fit_bayes(draws=10_000))

    for name in ("two", "three"):
        close(found.loc[name, ESTIMATES], direct(name), 1e-12)
        close(others.loc[(name, "By maximum likelihood"), ESTIMATES], before.loc[name, ESTIMATES])
        assert "Bayesian" in found.note[name]
    close(others.loc[("five", "Bayesian posterior"), ESTIMATES], direct("five"), 1e-12)
    assert set(others.loc["many"].estimation) == {"likelihood"}
    assert "bayes" not in set(earlier.sensitivity_analyses().estimation)
    assert set(dta.Review(data, estimation="bayes").posteriors) == {"two", "three", "five", "many"}


def test_any_order_of_the_rows():
    data = pd.concat([sizes()[:6], sizes()[4:6].assign(tp=[31, 12])], ignore_index=True)
    first, second = (
        dta.Review(rows, test="test").summary_of_findings() for rows in (data, data[::-1])
    )
    assert list(first.model) == ["single study", "multilevel", "bivariate"]
    close(first[ESTIMATES], second[ESTIMATES], 1e-9)


def test_few_errors():
    line = dta.Review(pd.read_csv(CASES / "one_false_positive.csv")).summary_of_findings().iloc[0]
    assert line.estimation == "bayes" and "only 1 wrong result" in line.note
    assert 0.99 < line.specificity_lower < 599 / 600
    in_one_study = table([30, 25, 41, 18, 33, 27], [0, 0, 0, 0, 0, 7], [6, 9, 4, 7, 3, 8], 100)
    assert dta.Review(in_one_study).posteriors
    assert not dta.Review(in_one_study.assign(fp=0)).posteriors  # its exact interval is of use
    assert dta.Review(in_one_study.assign(fp=0)[:2]).summary_of_findings().specificity[0] < 1


def test_small_subgroups():
    data = load("fever")[:9].assign(site=list("aabbbbbbb"))
    result = dta.Review(data, subgroups="site")
    assert list(result.subgroup_analyses().estimation) == ["bayes", "likelihood"]
    before = dta.Review(data, subgroups="site", estimation="likelihood").subgroup_analyses()
    others = result.sensitivity_analyses().set_index("analysis")
    close(others.loc["By maximum likelihood, where site is a", ESTIMATES], before.loc[0, ESTIMATES])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "model"),
    [({"model": "hsroc"}, "hsroc"), ({"threshold": "cutoff", "at": 25}, "threshold")],
)
def test_curves_and_thresholds(options, model, tmp_path):
    result = dta.Review(
        threshold_review()[:9] if model == "threshold" else load("fever")[:2], test=False, **options
    )
    line, found = result.summary_of_findings().iloc[0], result.posteriors["Index test"]
    assert (line.model, line.estimation) == (model, "bayes")
    if model == "threshold":
        close(line.sensitivity, found.predict({"cutoff": [25]}).sensitivity[0], 1e-9)
    else:
        close(line.sensitivity, found.accuracy_at(line.specificity).sensitivity[0], 1e-9)
        assert "CrI" in (result.write(tmp_path / "out") / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_folder_says_so_and_its_script_pins_the_choice(tmp_path):
    sizes()[1:11].to_csv(path := tmp_path / "few.csv", index=False)
    assert main(["review", str(path), "-o", str(tmp_path / "out"), "--priors", "tau=2"]) == 0
    page = "".join(path.read_text("utf-8") for path in (tmp_path / "out").glob("*.html"))
    for text in (
        "bivariate (Bayesian)",
        "CI or CrI",
        "5% above 2",
        "LKJ(2)",
        "credible",
        "other priors",
    ):
        assert text in page
    script = tmp_path / "out" / "analysis.py"
    assert "estimation='auto'" in script.read_text("utf-8")
    saved = json.loads((tmp_path / "out" / "results.json").read_text("utf-8"))
    assert (
        json.loads(subprocess.check_output([sys.executable, script]))["posteriors"]
        == saved["posteriors"]
    )
    assert set(saved["posteriors"]) == {"two", "three"} and "llf" in saved["fits"]["two"]


@pytest.mark.slow
def test_priors_on_the_reference_add_an_analysis():
    data, priors = (
        review_for("latent")[:3].drop(columns="test"),
        {"reference_specificity": (0.93, 0.97)},
    )
    row = dta.Review(data, priors=priors).sensitivity_analyses().iloc[-1]
    assert (row.model, row.estimation) == ("latent-class", "bayes")
    close(row[ESTIMATES], accuracy(dta.LatentClassGLMM(data).fit_bayes(priors)), 1e-9)


def test_bad_options():
    with pytest.raises(ValueError, match="'auto', 'likelihood', 'bayes'"):
        dta.Review(sizes(), estimation="Bayesian")
    with pytest.raises(ValueError, match="uses no priors"):
        dta.Review(sizes(), estimation="likelihood", priors={"tau": 1})
    with pytest.raises(ValueError, match="'taus'"):
        dta.Review(sizes(), priors={"taus": 1})
