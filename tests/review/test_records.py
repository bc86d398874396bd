"""Each result is a record, and the manuscript says what the records say."""

import re
import threading
import time
import warnings
from functools import cache

import audit
import numpy as np
import pandas as pd
import pytest
from support import CASES, CELLS, close, load, said

import statsmodels_dta as dta

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

COLUMNS = ["id", "question", "test", "threshold", "kind", "analysis", "done", "reason", "model"]
COLUMNS += ["estimation", "baseline", "studies", "tables", "rows"]
SIMULATED = load("simulated_review")[["study", "test", *CELLS, "setting"]]


def test_blank_thresholds():
    data = pd.read_csv(CASES / "blank_thresholds.csv")
    options = {"threshold": "Threshold", "at": {"Assay A": 10, "Assay B": 5, "Assay C": 20}}
    written = audit.written(data, options)
    text, review = written.text(), written.review
    with said():
        check = dta.check_table(data, **options)
    assert "Every row is used" not in check.summary()
    assert "3 of the 16 studies are in no analysis" in check.summary()
    assert check.rows.equals(review.rows) and (~review.rows.used).sum() == 5
    assert "We included 16 studies" in text and "leaves out 5 studies" in text
    assert re.search(r"That leaves 3 studies \(.*?\) in no analysis", text)
    assert re.search(r"For Assay A, without the 4 studies .*? from 7 studies", text)
    assert "Of the 16 studies of these tests, 10 assessed two or more" in text
    assert "For Assay A, the thresholds at which accuracy is given were chosen in advance" in text
    assert re.search("For Assay B, [^.]* including 4 tables with no threshold", text)
    table = review.comparisons().set_index(["test", "versus", "measure"])
    line = table.loc["Assay C", "Assay A", "specificity_difference"]
    close([line.lower, line.upper], [0.07, 0.18], 0.01)


def test_requests_that_cannot_be_met_are_refused_aloud():
    data = pd.read_csv(CASES / "between_thresholds.csv")
    options = {"threshold": "threshold", "reference": (0.9, 0.95), "conventional": True}
    written = audit.written(data, options)
    text, refused = written.text(), written.records.query("not done").set_index("analysis").reason
    for option, name in [
        ("reference", "Allowing for an imperfect reference"),
        ("conventional", "Each measure pooled alone"),
    ]:
        assert f"“{name}” could not be done. {refused[name]}"[:-1] in text
        assert any(f"{option}=" in w and refused[name] in w for w in written.warnings)
    assert "free of error" not in text
    assert (
        "Without the 5 studies at high risk of bias (15 tables), and from tables at a "
        "threshold of 1 "
    ) in text
    # Those two studies are set beside the main model at their own threshold.
    sensitivity, specificity = written.review.fits["Index test"].predict({"threshold": [1]}).iloc[0]
    assert f"against {sensitivity:.1%} and {specificity:.1%} for the main model at" in text


@cache
def three_tests():
    options = {"subgroups": "Cov: Setting", "comparator": "Test B", "prevalence": [0.1, 0.8]}
    options |= {
        "decision_thresholds": 0.1,
        "labels": {"Cov: Setting": "Place", "a vs b: c": "Ward"},
    }
    setting = SIMULATED.setting.map({"Hospital": "a vs b: c", "Primary care": "Home"})
    data = SIMULATED.drop(columns="setting").assign(**{"Cov: Setting": setting})
    return audit.written(data, options)


def test_the_list_of_records():
    records = three_tests().records
    assert list(records.columns) == COLUMNS and records.id.is_unique
    assert set(records.baseline) <= {"", *records.id}
    again = dta.Review(three_tests().data[::-1], **three_tests().options).analyses()
    assert set(again.id) == set(records.id)


def test_a_label_is_never_read_back():
    terms = [line[0] for line in three_tests().table("meta_regression_test_a").body]
    assert terms.count("Place: Ward vs Home") == 2


def test_net_benefit_is_given_at_each_prevalence_with_any_defeat():
    text = three_tests().text("Accuracy")
    low, high = text.split("At a prevalence of ")[1:]
    assert low.startswith("10%") and "is better than" not in low
    assert (
        high.startswith("80%")
        and "treating everyone is better than using Test B, Test A or Test C" in high
    )


def test_a_comparator_leaves_every_pair_in_the_supplement():
    pairs = [line[0] for line in three_tests().table("comparisons").body if line[0]]
    assert pairs == ["Test A vs Test B", "Test C vs Test B", "Test C vs Test A"]


def test_every_wide_prediction_interval_is_a_limitation():
    data = pd.concat(
        [load("fever").head(4).assign(test="Few"), load("telomerase").assign(test="Many")]
    )
    text = audit.written(data[["study", "test", *CELLS]].reset_index(drop=True), {}).text(
        "Limitations"
    )
    assert re.search("For Few and Many, [^.]*varied widely", text)


def test_a_subgroup_is_set_beside_itself():
    data = load("fever").assign(site=["few"] * 3 + ["many"] * 20)[["study", *CELLS, "site"]]
    review = dta.Review(data, subgroups="site")
    records = review.analyses().set_index("analysis")
    name = "By maximum likelihood, where site is few"
    assert records.baseline[name] == records.id["Subgroup, where site is few"]
    assert "main result" not in review.sensitivity_analyses().set_index("analysis").note[name]


def test_reviews_in_threads_leave_the_warning_filters_alone(monkeypatch):
    """Filters are left behind only if two threads are within ``catch_warnings`` at once."""
    before, data, inside, overlaps = list(warnings.filters), load("telomerase"), [], []

    class Watched(warnings.catch_warnings):
        def __enter__(self):
            inside.append(threading.get_ident())
            time.sleep(1e-4)  # another thread now has its chance
            overlaps.append(len(set(inside)) > 1)
            return super().__enter__()

        def __exit__(self, *error):
            super().__exit__(*error)
            inside.remove(threading.get_ident())

    threads = [threading.Thread(target=lambda: dta.Review(data).analyses()) for _ in range(3)]
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "catch_warnings", Watched)
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert overlaps and not any(overlaps)
    assert warnings.filters == before
    with pytest.warns(dta.DroppedDataWarning):
        dta.BivariateGLMM(data.assign(tp=[np.nan, *data.tp[1:]], fp=[np.nan, *data.fp[1:]]))


@pytest.mark.parametrize(
    ("true", "false", "check"),
    [
        ("We included 18", "We included 17", audit.the_prose_counts_the_table),
        ("(11 studies;", "(12 studies;", audit.the_prose_counts_the_table),
        ("Study weights are", "We rounded. Study weights are", audit.the_methods_are_what_was_done),
        (
            "Study weights are",
            "A posterior served as study weights are",
            audit.the_methods_are_what_was_done,
        ),
    ],
)
def test_the_audit_finds_a_false_sentence(true, false, check, monkeypatch):
    written, text = three_tests(), audit.Audited.text
    assert not list(check(written))
    monkeypatch.setattr(audit.Audited, "text", lambda *given: text(*given).replace(true, false))
    assert list(check(written))
