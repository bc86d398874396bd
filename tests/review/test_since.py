"""An update beside its earlier folder. Expected numbers are from separate reviews of each table."""

import json
import shutil

import pandas as pd
import pytest
from folders import headings, page_text, section, word_text, write_under
from support import CELLS, DATA, close, load, table

import statsmodels_dta as dta
from statsmodels_dta.cli import main
from statsmodels_dta.display import percent
from statsmodels_dta.review.update.studies import changed_studies

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

ALL = load("simulated_review").query("test != 'Test C'")[["study", *CELLS, "test"]]
NEW = ["Simulated 6", "Simulated 9"]
OLD = ALL[~ALL.study.isin(NEW)]


def changes_of(folder):
    return pd.read_csv(folder / "tables" / "changes.csv")


def whats_new(folder):
    return section(folder, "What's new", "Introduction")


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    review = dta.Review(OLD)
    return review, review.write(tmp_path_factory.mktemp("since") / "first", "svg")


@pytest.fixture
def first(documents, tmp_path):
    return shutil.copytree(documents[1], tmp_path / "first")


def test_every_word_is_kept_and_the_changes_are_right(documents, first, tmp_path):
    then, now = documents[0], dta.Review(ALL)
    quoted = percent(then.summary_of_findings().sensitivity[0])
    passages = {name: f"Words{i} of *ours*" for i, name in enumerate(headings(first))}
    passages["Rationale"] += f" with {quoted}"
    write_under(first, passages)
    out = now.write(tmp_path / "second", "svg", since=first)
    for text in (page_text(out), word_text(out)):
        assert all(passage.replace("*", "") in text for passage in passages.values())
    assert now.gaps == ["Reasons for this update"]

    changes = changes_of(out)
    assert changes.query("kind == 'study'")[["study", "change"]].values.tolist() == [
        [label, "added"] for label in NEW
    ]
    assert set(changes.id.dropna()) <= {*now.analyses().id, *then.analyses().id}
    assert set(changes.cause.dropna()) == {"data"}
    for measure in ("sensitivity", "specificity"):
        lines = changes.query("kind == 'main' and measure == @measure")
        for review, when in ((then, "then"), (now, "now")):
            wanted = review.summary_of_findings().filter(regex=f"^{measure}")
            close(lines[[f"{end}_{when}" for end in ("estimate", "lower", "upper")]], wanted, 1e-12)

    def is_clear(review):
        line = review.comparisons().set_index("measure").loc["sensitivity_difference"]
        return line.direct_lower > 0 or line.direct_upper < 0

    assert (is_clear(then), is_clear(now)) == (False, True)
    text = whats_new(out)
    assert "added 2 studies (Simulated 6; Simulated 9)" in text and "software" not in text
    assert f"sensitivity was {quoted} (" in text
    assert "head-to-head studies, was not clearly different, and is now clearly higher" in text
    notes = page_text(out).partition("Notes for the authors")[2]
    reread = notes.partition("so reread")[2].partition(".")[0]
    assert "“Conclusions”" in reread and "Funding" not in reread
    assert f"Reread “Rationale”: it has “{quoted}”" in notes
    # The new folder's own project gives the same comparison.
    shutil.rmtree(first)
    again = dta.Project.load(out / "review.toml").review().write(tmp_path / "third", "svg")
    assert whats_new(again) == text


def test_nothing_has_changed(documents, first, tmp_path):
    out = documents[0].write(tmp_path / "out", "svg", since=first)
    assert set(changes_of(out).change) == {"unchanged"}
    assert "No study has been added" in whats_new(out) and "No summary of" in whats_new(out)


def test_the_software_is_not_blamed_on_the_studies(first, tmp_path):
    saved = json.loads((first / "records.json").read_text("utf-8"))
    for line in saved["results"]:
        if line["id"].startswith("main/Test A") and line["measure"] == "sensitivity":
            line["limits"] = ["0.5", "0.45", "0.55"]
    (first / "records.json").write_text(json.dumps(saved), "utf-8")
    more = ALL[~ALL.study.isin(NEW) | (ALL.test == "Test B")]
    out = dta.Review(more).write(tmp_path / "out", "svg", since=first)
    causes = changes_of(out).query("kind == 'main' and measure == 'sensitivity'").cause
    assert list(causes) == ["software", "data"]
    text = whats_new(out)
    of_a, of_b = text.partition("For Test A")[2].split("For Test B")
    assert "changes in the software and not because of the studies" in of_a
    assert "outside the earlier interval" in of_a and "because of the changed data" in of_b


def test_options_are_told_from_data(first, tmp_path):
    more = ALL[~ALL.study.isin(NEW) | (ALL.test == "Test B")]
    out = dta.Review(more, alpha=0.1).write(tmp_path / "out", "svg", since=first)
    causes = changes_of(out).query("kind == 'main' and measure == 'sensitivity'").cause
    assert list(causes) == ["options", "options and data"]
    assert "we changed the level of the intervals" in page_text(out)


def test_a_comparison_is_found_when_its_tests_change_places(first, tmp_path):
    turned = OLD.assign(test=pd.Categorical(OLD.test, ["Test B", "Test A"]))
    out = dta.Review(turned).write(tmp_path / "out", "svg", since=first)
    compared = changes_of(out).query("kind == 'comparison'")
    assert set(compared.test) == {"Test A"} and set(compared.change) == {"unchanged"}


def test_an_update_in_place_can_be_run_again(first, tmp_path):
    ALL.to_csv(data := tmp_path / "all.csv", index=False)
    command = ["review", str(data), "-o", str(first), "--since", str(first)]
    for _ in range(2):
        assert main([*command, "--figure-formats", "svg"]) == 0
        assert "added 2 studies" in whats_new(first)


def test_a_folder_of_the_last_release(tmp_path):
    saved = DATA / "project1_and_folder"
    project = dta.Project.load(saved / "review.toml")
    out = project.review().write(tmp_path / "out", "svg", since=saved / "folder.zip")
    changes = changes_of(out)
    assert "study" not in set(changes.kind) and set(changes.cause.dropna()) <= {"software"}
    for kind in ("main", "comparison", "subgroup", "regression", "conventional"):
        assert set(changes[changes.kind == kind].change) == {"unchanged"}, kind
    assert set(changes[changes.kind == "funnel"].change) == {"not recorded"}


def test_without_the_earlier_data_no_cause_is_given(first, tmp_path):
    (first / "data.json").unlink()
    out = dta.Review(ALL).write(tmp_path / "out", "svg", since=first)
    assert set(changes_of(out).cause.dropna()) == {"not known"}
    assert "its studies were not compared" in whats_new(out)


def test_what_is_no_earlier_folder(documents, first, tmp_path):
    with pytest.raises(dta.DataError, match="has no results.json"):
        documents[0].write(tmp_path / "out", since=tmp_path / "absent")
    for content in ("{", '{"options": 3}', "{}"):
        (first / "results.json").write_text(content, "utf-8")
        with pytest.raises(dta.DataError, match="damaged"):
            documents[0].write(tmp_path / "out", since=first)
    assert not (tmp_path / "out").exists()


def test_studies_are_known_by_their_counts_before_their_labels():
    then = table([10, 20, 30, 40], [1, 2, 3, 4], [5] * 4, [50] * 4).assign(study=list("1234"))
    now = table([10, 15, 20, 30], [1, 1, 2, 3], [5] * 4, [50] * 4).assign(study=list("1234"))
    found = [study[:3] for study in changed_studies(then, now, [])]
    assert found == [
        ("2", "added", ""),
        ("4", "removed", "4"),
        ("3", "renamed", "2"),
        ("4", "renamed", "3"),
    ]
    now = OLD.copy()
    now.loc[now.index[0], "fp"] = 99
    (found,) = changed_studies(OLD, now.drop(now.index[1])[::-1], ["test"])
    assert (
        found.detail == f"FP was {OLD.fp.iloc[0]} and is 99 (Test A); a table was removed (Test B)"
    )


def test_a_test_with_a_new_name_keeps_its_results(first, tmp_path):
    renamed = OLD.assign(test=OLD.test.astype(str).replace({"Test A": "Scan / A"}))
    out = dta.Review(renamed).write(tmp_path / "second", "svg", since=first)
    assert set(changes_of(out).change) == {"unchanged"}
    assert "called Test A is now called Scan / A" in whats_new(out)


def test_another_level_and_another_count_of_old_studies_are_named(first, tmp_path):
    flow = {"identified": 50, "excluded": 40, "previous_studies": OLD.study.nunique() - 1}
    with pytest.warns(dta.DTAWarning, match="The flow diagram gives the previous version"):
        out = dta.Review(ALL, alpha=0.1, flow=flow).write(tmp_path / "second", "svg", since=first)
    text = whats_new(out)
    assert "earlier intervals are at the 95% level, and the present ones at the 90%" in text
    assert "not because of the studies" not in text  # the new studies moved every result too


def test_a_change_of_method_is_named(tmp_path):
    two = table(tp=[80, 45], fp=[10, 30], fn=[20, 5], tn=[90, 70])
    first = dta.Review(two[:1]).write(tmp_path / "first", "svg")
    text = whats_new(dta.Review(two).write(tmp_path / "second", "svg", since=first))
    assert "was one study's own result, and this one is a Bayesian summary" in text
    assert "less uncertain (as one study's own result), and is now very uncertain (as a" in text
