"""A whole review: which models are chosen, its tables, and its folder."""

import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats
from support import CELLS, close, load, review, table

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.diagnostics.influence import Influence
from statsmodels_dta.system import folders

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

LIMITS = ["sensitivity", "sensitivity_lower", "sensitivity_upper"]
HOSTILE = '=cmd|\'/../<b>"""{x}\\'


def own(model, rows, formula="~ 1", **options):
    return model.from_formula(formula, rows, **options).fit(small_sample=True)


def sensitivity(results):
    return results.accuracy().loc["sensitivity", ["estimate", "lower", "upper"]]


def uneven():
    """Tests that reach each rung of the ladder."""
    data = load("simulated_review")
    data["test"] = data["test"].replace({"Test C": "Test B"})
    names = ["one", "two", "two", "perfect", "perfect", "perfect", "half"]
    rest = table(
        [9, 20, 30, 12, 15, 9, 8], [3, 5, 9, 4, 6, 1, 0], [1, 4, 5, 0, 0, 0, 2],
        [40, 50, 61, 30, 41, 22, 0], test=names,
        study=[f"Simulated {i}" for i in (1, 1, 2, 1, 2, 3, 4)],
    )  # fmt: skip
    return pd.concat([data, rest], ignore_index=True)


def test_each_test_gets_the_richest_model_that_it_supports():
    data = uneven()
    with pytest.warns(dta.FallbackWarning) as caught:
        result = dta.Review(data, prevalence=0.2, estimation="likelihood")
    found = result.summary_of_findings().set_index("test")
    assert found["model"].to_dict() == {
        "Test A": "bivariate", "Test B": "multilevel", "half": "single study",
        "one": "single study", "perfect": "bivariate", "two": "fixed effect",
    }  # fmt: skip
    # No column explains the repeats of Test B. Old libraries warn of deprecations of their own.
    kinds = [item.category for item in caught if item.category is not DeprecationWarning]
    assert kinds == [dta.AmbiguousDataWarning] + [dta.FallbackWarning] * 3
    close(found.loc["half", LIMITS], [0.8, *stats.binomtest(8, 10).proportion_ci()], 1e-6)
    assert np.isnan(found.specificity["half"])
    for name, model in (("Test A", dta.BivariateGLMM), ("Test B", dta.MultilevelGLMM)):
        close(found.loc[name, LIMITS], sensitivity(own(model, data[data.test == name])), 1e-9)
    # The search stops within 1.4e-6 standard errors of the maximum, which here is 1.3e-7.
    close(found.loc["one", LIMITS], [0.9, *stats.binomtest(9, 10).proportion_ci()], 1e-7)
    close(found.loc["two", "sensitivity"], 50 / 59, 1e-7)
    shared = data[data.test == "Test B"].drop_duplicates("study")
    assert found.diseased["Test B"] == (shared.tp + shared.fn).sum()
    close(found["tp_per_1000_at_0.2_lower"], 200 * found["sensitivity_lower"], 1e-9)
    close(found["fp_per_1000_at_0.2_upper"], 800 * (1 - found["specificity_lower"]), 1e-9)
    pairs = result.comparisons().set_index(["test", "versus", "measure"])
    assert np.isfinite(pairs.estimate["Test B", "Test A", "sensitivity_difference"])
    lone = pairs.loc["perfect", "one", "sensitivity_difference"]
    assert np.isnan(lone.estimate) and lone.direct == pytest.approx(0.1)
    json.dumps(result.to_dict(), allow_nan=False)


def test_comparisons_and_head_to_head_studies():
    data = load("simulated_review")
    found = dta.Review(data).comparisons().set_index(["test", "versus", "measure"])
    found = found.loc["Test C", "Test A", "specificity_ratio"]
    pair = data[data.test != "Test B"]
    pair = pair[pair.duplicated("study", keep=False)]
    for rows, columns, by in (
        (data, ["estimate", "lower"], "test"),
        (pair, ["direct", "direct_lower"], None),
    ):
        want = own(dta.MultilevelGLMM, rows, "~ test", variance_by=by).compare_accuracy()
        want = want.loc["test=Test C vs test=Test A"].loc["specificity_ratio"]
        close(found[columns], want[["estimate", "lower"]], 1e-9)
    assert found.direct_studies == pair.study.nunique()


def test_subgroups_and_sensitivity_analyses():
    data = load("simulated_review").query("test == 'Test B'")
    result = dta.Review(data, subgroups=["setting", "year"], without="simulated 2")
    groups = result.subgroup_analyses().set_index("subgroup")
    hospital = own(dta.BivariateGLMM, data[data.setting == "Hospital"])
    close(groups.loc["Hospital", LIMITS], sensitivity(hospital), 1e-9)
    for name, level, by in (("setting", "Hospital", "setting"), ("year", "", None)):
        want = own(dta.BivariateGLMM, data, f"~ {name}", variance_by=by).pvalues.iloc[[1, 3]]
        close(groups.loc[level, ["pvalue_sensitivity", "pvalue_specificity"]], want, 1e-7)
    found = result.sensitivity_analyses().set_index("analysis")
    influence = own(dta.BivariateGLMM, data).get_influence()
    for name, kept in {
        "high-risk": ~(data.filter(like="rob_") == "high").any(axis=1),
        "influential": (influence.cooks_distance <= 8 / len(data)).to_numpy(),
        "the named": data.study != "Simulated 2",
    }.items():
        assert not kept.all()
        want = sensitivity(own(dta.BivariateGLMM, data[kept]))
        close(found.loc[f"Without {name} studies", LIMITS], want, 1e-9)
    close(found.loc["Normal approximation", LIMITS], sensitivity(own(dta.BivariateNormal, data)))


def test_influence_by_one_step_finds_the_same_studies():
    results = dta.BivariateGLMM(dta.simulation.HybridDesign(90, prevalence=0.4).sample(2)).fit()
    exact, quick = results.get_influence(), Influence(results._fit, most=15)
    assert set(exact.largest(8)) == set(quick.largest(8))
    close(quick.cooks_distance, exact.cooks_distance, 0.004)


def test_row_order_changes_nothing_and_the_data_stay_as_they_were():
    data = uneven()
    first, second = (dta.Review(rows) for rows in (data, data.sample(frac=1, random_state=0)))
    close(*(r.summary_of_findings()[LIMITS] for r in (first, second)), 1e-6)
    pd.testing.assert_frame_equal(data, uneven())


def test_quadas_columns():
    data = load("simulated_review").rename(columns={"rob_IT": "Blinded?"})
    data["rob_PS"] = data["rob_PS"].map({"low": 1, "high": 2, "unclear": 3})
    mapped = dta.Review(data, quadas={"rob_IT": "Blinded?"})._analyses.plan.table
    for domain in ("rob_PS", "rob_IT"):
        assert list(mapped[domain]) == list(load("simulated_review")[domain])


@pytest.mark.parametrize("name", ["iqcode_quadas", "anti_ccp"])
def test_real_reviews(name):
    data = review(name)
    found = dta.Review(data, subgroups=data.columns[-1]).to_dict()
    assert found["summary_of_findings"][0]["studies"] == len(data)
    assert sum(line["studies"] for line in found["subgroup_analyses"]) == len(data)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    place = tmp_path_factory.mktemp("review")
    data = load("simulated_review").query("test != 'Test C'")[["study", *CELLS, "test", "rob_IT"]]
    data = data.replace({"Test A": HOSTILE, "Simulated 1": "@Müller\x07 $x$"})
    data.rename(columns={"test": f"kit {HOSTILE}"}).to_csv(place / "in.csv", index=False)
    flags = ["--test", f"kit {HOSTILE}", "--prevalence", "0.1", "--without", "Simulated 2"]

    assert main(["review", str(place / "in.csv"), "-o", str(place / "out"), *flags]) == 0
    return place / "out"


def test_the_folder(written):
    findings = pd.read_csv(written / "tables" / "summary_of_findings.csv")
    assert list(findings)[:8] == ["test", "studies", "diseased", "healthy", "model", *LIMITS]
    assert list(findings.test) == [f"'{HOSTILE}", "Test B"]
    stems = {path.stem for path in (written / "figures").iterdir()}
    assert len(list((written / "figures").iterdir())) == 3 * len(stems)
    assert all(stem.replace("_", "").isalnum() for stem in stems)
    for stem in stems:
        ElementTree.parse(written / "figures" / f"{stem}.svg")
        with Image.open(written / "figures" / f"{stem}.png") as image:
            assert round(image.info["dpi"][0]) == 600
    words = [docx.Document(written / f"{name}.docx") for name in ("report", "supplement")]
    pages = [(written / f"{name}.html").read_text("utf-8") for name in ("report", "supplement")]
    assert words[0].tables[0].cell(2, 0).text == HOSTILE
    for word, html in zip(words, pages, strict=True):
        assert len(word.tables) == html.count("<table>") and "<b>" not in html
        assert len(word.inline_shapes) == html.count("<img")
    assert sum(len(word.inline_shapes) for word in words) == len(stems)
    names = "per_1000_at_10_percent heterogeneity comparisons sensitivity_analyses studies record "
    names += "characteristics grade parameters evidence_summary per_1000 grade_profile"
    assert set(names.split()) <= {path.stem for path in (written / "tables").iterdir()}


def test_the_script_gives_the_same_results(written, tmp_path):
    printed = subprocess.check_output([sys.executable, written / "analysis.py"], cwd=tmp_path)
    saved = (written / "results.json").read_text("utf-8")
    # Two processes may round the last bits differently, which the search magnifies to about 3e-13.
    assert json.loads(printed) == json.loads(
        saved, parse_float=lambda text: pytest.approx(float(text), 1e-10)
    )


def contents(path):
    return {str(p.relative_to(path)): p.read_bytes() for p in path.rglob("*") if p.is_file()}


def test_only_our_own_unedited_files_are_replaced(tmp_path):
    (tmp_path / "mine.txt").write_text("kept", "utf-8")
    folders.write_folder(tmp_path, {"a.txt": b"1", "tables/old.csv": b"2"})
    folders.write_folder(tmp_path, {"a.txt": b"3"})
    assert contents(tmp_path).keys() == {"mine.txt", "a.txt", folders.MANIFEST}
    (tmp_path / "a.txt").write_text("edited", "utf-8")
    before = contents(tmp_path)
    for name in ("a.txt", "mine.txt", "mine.txt/inner"):
        with pytest.raises(FileExistsError, match=name):
            folders.write_folder(tmp_path, {"new.txt": b"", name: b""})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("failing", range(5))
def test_a_failed_write_changes_nothing(tmp_path, monkeypatch, failing):
    folders.write_folder(tmp_path, {"a.txt": b"1"})
    before, move, calls = contents(tmp_path), folders._move, iter(range(99))

    def flaky(*paths):
        if next(calls) == failing:
            raise OSError(28, "No space left on device")
        return move(*paths)

    monkeypatch.setattr(folders, "_move", flaky)
    with pytest.raises(OSError, match="No space"):
        folders.write_folder(tmp_path, {"a.txt": b"2", "tables/b.csv": b"3"})
    assert contents(tmp_path) == before and len(os.listdir(tmp_path)) == 2


def test_a_comparator_and_the_tests_to_compare(monkeypatch):
    data = load("simulated_review")

    def differences(**options):
        table = dta.Review(data, **options).comparisons()
        table = table[table["measure"] == "sensitivity_difference"]
        return table.set_index(["test", "versus"])["estimate"]

    every, against = differences(), differences(comparator="test b")
    pairs = [("Test A", "Test B"), ("Test C", "Test B"), ("Test C", "Test A")]
    assert list(against.index) == pairs
    close(against, [-every["Test B", "Test A"], every[pairs[1]], every[pairs[2]]], 1e-4)
    # Beyond the limit for one model, each pair has a model of its own.
    alone = differences(compare=["Test C"], comparator="Test B")
    monkeypatch.setattr("statsmodels_dta.review.analyses.comparisons.MOST_TOGETHER", 2)
    close(differences(comparator="Test B").iloc[1:], alone, 1e-6)
    with pytest.raises(dta.DataError, match="No row has 'Test D' as its test"):
        dta.Review(data, comparator="Test D")


def test_covariates_are_also_fitted_together():
    data = load("simulated_review").query("test == 'Test B'")
    others = dta.Review(data, subgroups=["setting", "year"]).to_dict()["other_fits"]
    (found,) = [each["fit"] for each in others if each["analysis"] == "All covariates together"]
    direct = dta.BivariateGLMM.from_formula("~ setting + year", data).fit()
    assert found["llf"] == pytest.approx(direct.llf)
