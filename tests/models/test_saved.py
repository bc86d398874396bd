"""Saved fits open in a new process, and files of every released format still open."""

import json
import pickle
import pickletools
import subprocess
import sys

import numpy as np
import pytest
from support import DATA, build, close, rich_review

import statsmodels_dta as dta

NEW = {"test": ["b", "c"], "year": [2000, 2005]}
#: What each file gave when it was saved. These files are never regenerated.
RECORDED = json.loads((DATA / "format1" / "recorded.json").read_text("utf-8"))
#: The same for all nine models, as the second release saved them.
NINE = json.loads((DATA / "format1_nine_models" / "recorded.json").read_text("utf-8"))
POSTERIORS = json.loads((DATA / "format2" / "recorded.json").read_text("utf-8"))
#: Every model, clusters, a constraint and a posterior, as the third release saved them.
THIRD = json.loads((DATA / "format2_nine_models" / "recorded.json").read_text("utf-8"))
#: The same, with the two further models and a bootstrap, as the fourth release saved them.
FOURTH = json.loads((DATA / "format2_eleven_models" / "recorded.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RECORDED)
def test_format_1(name):
    path = DATA / "format1" / f"{name}.pickle"
    results, want = dta.DTAResults.load(path), RECORDED[name]
    assert type(results.model).__name__ == name
    assert results.params.to_dict() == want["params"]
    close(results.conf_int(), np.array(want["conf_int"], float), 1e-10)
    close(results.predict(NEW), want["predict"], 1e-10)
    close([results.llf, *results.study_weights().iloc[-1]], want["llf_and_weights"], 1e-5)
    assert "Study 24" in str(results.summary())


@pytest.mark.parametrize("name", NINE)
def test_format_1_of_every_model(name):
    results, want = dta.DTAResults.load(DATA / "format1_nine_models" / f"{name}.pickle"), NINE[name]
    assert type(results.model).__name__ == name
    assert results.params.to_dict() == want["params"]
    close(results.conf_int(), np.array(want["conf_int"], float), 1e-10)
    close(results.predict(NEW | {"cutoff": [25, 40]}), want["predict"], 1e-10)
    close([results.llf, *results.study_weights().iloc[-1]], want["llf_and_weights"], 1e-5)
    assert results.model.title in str(results.summary())


@pytest.mark.parametrize("name", POSTERIORS)
def test_format_2(name):
    results, want = dta.BayesResults.load(DATA / "format2" / f"{name}.pickle"), POSTERIORS[name]
    assert results.params.to_dict() == want["params"] and repr(results.priors) == want["priors"]
    close(results.conf_int(), want["conf_int"], 1e-12)
    close(results.accuracy(), want["accuracy"], 1e-12, 1e-12)  # an odds ratio reaches 1e7
    assert "credible" in str(results.summary())


@pytest.mark.parametrize(
    ("folder", "name"),
    [("format2_nine_models", name) for name in THIRD]
    + [("format2_eleven_models", name) for name in FOURTH],
)
def test_files_of_the_third_and_fourth_releases(folder, name):
    results = dta.DTAResults.load(DATA / folder / f"{name}.pickle")
    want = json.loads((DATA / folder / "recorded.json").read_text("utf-8"))[name]
    assert results.params.to_dict() == want["params"]
    close(results.conf_int(), np.array(want["conf_int"], float), 1e-10)
    close(results.predict(NEW | {"cutoff": [25, 40]}), want["predict"], 1e-10)
    assert results.model.title in str(results.summary())


def test_only_a_posterior_needs_format_2():
    model = build("fixed")
    versions = [r.__reduce__()[1][0]["format_version"] for r in (model.fit(), model.fit_bayes())]
    assert versions == [1, 2]


def test_a_file_names_one_function_and_no_class(tmp_path):
    build("hybrid", "C(test) + np.log(year)").fit().save(tmp_path / "fit.pickle")
    operations = list(pickletools.genops((tmp_path / "fit.pickle").read_bytes()))
    assert sum("GLOBAL" in code.name for code, _, _ in operations) == 1
    assert [value for _, value, _ in operations if isinstance(value, str)][:2] == [
        "statsmodels_dta",
        "_restore",
    ]


def test_prediction_in_a_new_process(tmp_path):
    knots, log = [2003], np.log  # noqa: F841
    formula = "~ C(test, Treatment('b')) + bs(year, knots=knots, degree=1)"
    results = dta.BivariateGLMM.from_formula(
        formula, rich_review(), spec_formula="~ log(year)"
    ).fit()
    results.save(tmp_path / "fit.pickle")
    load = "import pickle; results = pickle.load(open('fit.pickle', 'rb'))"
    script = f"{load}; print(results.predict({NEW}).values.tolist())"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    close(json.loads(printed), results.predict(NEW), 1e-12)


def test_a_local_function_stops_only_new_predictions(monkeypatch):
    def decade(year):
        return year / 10

    results = dta.BivariateGLMM.from_formula("~ decade(year)", rich_review()).fit()
    saved = pickle.dumps(results)
    assert str(pickle.loads(saved).summary()) == str(results.summary())
    with pytest.raises(dta.DataError, match="'decade', which cannot be stored"):
        pickle.loads(saved).predict(NEW)
    monkeypatch.setattr(sys.modules["__main__"], "decade", decade, raising=False)
    close(pickle.loads(saved).predict(NEW), results.predict(NEW), 1e-12)
    monkeypatch.setattr(sys.modules["__main__"], "decade", np.sqrt)
    with pytest.raises(dta.DataError, match="has changed"):
        pickle.loads(saved).predict(NEW)


def test_a_later_format_is_refused():
    restore, (state,) = build("fixed").__reduce__()
    with pytest.raises(ValueError, match="Upgrade"):
        restore(state | {"format_version": 3})
