"""QUADAS-2, as people record it."""

import numpy as np
import pandas as pd
import pytest
from support import CASES, CELLS, case, clean, said

import statsmodels_dta as dta
from statsmodels_dta.cells.judgements import judgement_of
from statsmodels_dta.cells.quadas import domain_of
from statsmodels_dta.cli import main
from statsmodels_dta.options import Options
from statsmodels_dta.review.planning import plan_of

CLEAN = pd.DataFrame(clean(), columns=["study", *CELLS])
WORDS = ["low", "high", "unclear", "low"] * 2


def understood(data, table=None, **options):
    """The judgements without any fit, and all that was said."""
    with said():
        plan, check = plan_of(Options(data, **{"quadas": table} | options))
    return plan.judgements(), " ".join([*check.notes, *check.doubts])


@pytest.mark.parametrize(
    ("header", "domain"),
    [
        ("Patient Selection - Risk of Bias", "rob_PS"),
        ("RoBIndexTest", "rob_IT"),
        ("refstd_applic", "ac_RS"),
        ("QUADAS-2 Domain 4: flow & timing (RoB)", "rob_FT"),
        ("Patient flow bias", "rob_FT"),
        ("Concerns regarding applicability: patients", "ac_PS"),
        ("1A", "rob_PS"),
        ("Domain 3B", "ac_RS"),
        ("D2 applicability", "ac_IT"),
        ("Could the patient flow have introduced bias?", "rob_FT"),
        ("Is there concern that the included patients do not match the review question?", "ac_PS"),
        ("Index test bias (1=low, 2=unclear, 3=high)", "rob_IT"),
        ("Was a case-control design avoided?", None),
        ("Did all patients receive a reference standard?", None),
        ("Risk of bias: index test: support for judgement", None),
        ("rob_PS_reason", None),
        ("Patient risk", None),
        ("Applicability: flow and timing", None),
    ],
)
def test_headers(header, domain):
    assert domain_of(header) == domain


def test_cells():
    cells = {
        "low": ["Low risk", "LOW CONCERN", "Low risk of bias", "Low (consecutive)", "☺", "L"],
        "high": ["High concern", "high - case-control", "High concerns regarding applicability"],
        "unclear": ["Some concerns", "moderate", "?", "Unclear risk"],
        None: ["Low/High", "low - unclear", "yes", "lower", "H-score"],
    }
    for meaning, words in cells.items():
        assert [judgement_of(word) for word in words] == [meaning] * len(words)


def test_spellings():
    with said():
        review = dta.Review(CASES / "quadas_spellings.csv")
    table = review.judgements()
    assert list(table) == ["study", "test", "rob_PS", "rob_IT", "rob_RS", "rob_FT", "ac_PS"]
    assert table.iloc[0, 2:].tolist() == ["unclear", "low", "unclear", "low", "high"]
    assert "'moderate', so that was read as unclear" in understood(case("quadas_spellings"))[1]


@pytest.mark.parametrize("header", ["Test", "Kit"])
def test_a_column_per_test(header):
    table, _ = understood(
        case("quadas_column_per_test").rename(columns={"Test": header}), test=header
    )
    assert table.groupby("test")["rob_IT"].agg(set).to_dict() == {
        "Antigen": {"low"},
        "PCR": {"high"},
    }


def test_a_separate_file(tmp_path, capsys):
    path = CASES / "robvis_judgements.csv"
    table, notes = understood(CLEAN, path)
    assert table.iloc[0, 2:].tolist() == ["unclear", "low", "unclear", "low"]
    assert "'Some concerns'" in notes and "join" not in notes
    shuffled = understood(CLEAN.iloc[::-1], pd.read_csv(path).set_index("Study").iloc[::-1])[0]
    assert shuffled.iloc[::-1].to_numpy().tolist() == table.to_numpy().tolist()
    CLEAN.to_csv(tmp_path / "counts.csv", index=False)
    assert main(["check", str(tmp_path / "counts.csv"), "--quadas-file", str(path)]) == 0
    assert "'D4': risk of bias in flow and timing" in capsys.readouterr().out


def test_labels_that_do_not_join_are_listed():
    counts = CLEAN.assign(study=["Örme 2013", "Ash 2011", "Ash 2012", "Elm 2013", *"WXYZ"])
    labels = ["Orme et al. (2013)", "Ash", "Elm 2014", "W"]
    table, notes = understood(counts, pd.DataFrame({"Study": labels, "rob_PS": "High"}))
    assert table["rob_PS"].tolist() == ["high", "", "", "", "high", "", "", ""]
    assert "found for 'Ash 2011', 'Ash 2012', 'Elm 2013'" in notes
    assert "'Ash', 'Elm 2014' joined no study" in notes


def test_a_sheet_of_judgements_by_study_and_test(tmp_path, capsys):
    counts = case("three_tests").rename(columns=str.lower)
    judged = counts[["study", "test"]].assign(
        **{
            "Patient selection": "Low risk",
            "Index test": np.where(counts["test"] == "PCR", "High risk", "Low risk"),
        }
    )
    with pd.ExcelWriter(tmp_path / "review.xlsx") as book:
        counts.to_excel(book, sheet_name="Data", index=False)
        judged.iloc[::-1].to_excel(book, sheet_name="Quality", index=False, startrow=2)
    table, notes = understood(tmp_path / "review.xlsx")
    assert ((table["rob_IT"] == "high") == (table["test"] == "PCR")).all() and "'Quality'" in notes
    assert main(["check", str(tmp_path / "review.xlsx"), "--quadas-sheet", "Quality"]) == 0
    assert "'Index test': risk of bias" in capsys.readouterr().out


def test_questions_are_not_judgements_and_look_alikes_are_named():
    answers = ["Yes", "Unclear", "Unclear", "No"] * 2
    columns = {"1a": answers, "1b": answers, "1c": answers, "Selection bias": WORDS}
    columns |= {
        "Index test blinded": answers,
        "Index test bias, reason": "Not blinded",
        "Quality 7": WORDS,
    }
    table, notes = understood(CLEAN.assign(**columns))
    assert list(table)[2:] == ["rob_PS"] and table["rob_PS"].tolist() == WORDS
    assert "'Quality 7' may hold" in notes and "'1a'" not in notes


def test_one_unreadable_judgement_is_named():
    table, notes = understood(CLEAN.assign(rob_PS=["lwo", *WORDS[1:]]))
    assert table["rob_PS"].tolist() == ["", *WORDS[1:]] and "'lwo' for 'Alder 2010'" in notes


def test_codes_from_zero_are_not_guessed():
    codes = [0, 2, 1, 0] * 2
    table, notes = understood(CLEAN.assign(rob_PS=codes, rob_IT=1))
    assert list(table) == ["study", "test"] and "'rob_PS', 'rob_IT' may hold" in notes
    explained = {"Selection bias (0=low, 1=unclear, 2=high)": codes}
    assert understood(CLEAN.assign(**explained))[0]["rob_PS"].tolist() == WORDS
