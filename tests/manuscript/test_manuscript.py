"""The manuscript: its prose against its tables, GRADE, and what stays in the main text."""

import re
import zipfile
from unittest import mock

import docx
import numpy as np
import pandas as pd
import pytest
from support import CELLS, bivariate, close, load, table

import statsmodels_dta as dta
from statsmodels_dta import display
from statsmodels_dta.cli import main
from statsmodels_dta.declarations import Job
from statsmodels_dta.documents.document import Figure, NumberedTable, Paragraph
from statsmodels_dta.documents.pictures import Picture, Renderer
from statsmodels_dta.extraction.grades import DOMAINS
from statsmodels_dta.manuscript.of_review.notes import ReviewSource
from statsmodels_dta.manuscript.of_review.sections import manuscript
from statsmodels_dta.manuscript.parts.paper import Paper
from statsmodels_dta.results.review.notes import Remark
from statsmodels_dta.review.analyses import summaries
from statsmodels_dta.review.analyses.attempts import NoFit
from statsmodels_dta.simulation import ThresholdDesign

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

NUMBER = r"[<>+−]?\d(?:[\d,]*\d)?(?:\.\d+)?%?"


class Unprinted(Renderer):
    def take(self, figure):
        return Picture(*figure.get_size_inches())


def paper_of(review):
    return Paper(review._plan, review._records(*Job))


def written_up(data, **options):
    review = dta.Review(data, **options)
    report = manuscript(paper_of(review), None, ReviewSource(review._origin.check, {}))
    return review, report.build(Unprinted([], 0))


def prose(document):
    """Without the methods, whose numbers are settings."""
    texts, section = [], ""
    for block in document.blocks:
        if getattr(block, "level", 0) == 1:
            section = block.text
        elif isinstance(block, Paragraph) and section != "Methods":
            texts.append(block.text)
    return " ".join(texts)


def numbers(text):
    found = re.findall(NUMBER, text)
    return [float(n.strip("%").replace(",", "").replace("−", "-")) for n in found]


def six_tests():
    data = load("simulated_review")[["study", *CELLS, "test"]]
    others = data.assign(test=data.test.map({"Test A": "D", "Test B": "E", "Test C": "F"}))
    return pd.concat([data, others.assign(fn=others.fn + 6)[3:]], ignore_index=True)


def without_a_model():
    with mock.patch.object(summaries, "attempt", side_effect=NoFit(Remark.NOT_CONVERGED.of())):
        return written_up(table([20, 9], [2, 4], [3, 1], [30, 12]))


REVIEWS = {
    "three tests": lambda: written_up(
        load("simulated_review"), prevalence=[0.005, 0.2], subgroups="setting", condition="gout"
    ),
    "six tests": lambda: written_up(six_tests()),
    "curves": lambda: written_up(load("simulated_review"), model="hsroc"),
    "thresholds": lambda: written_up(ThresholdDesign(6).sample(1), threshold="cutoff"),
    "three studies": lambda: written_up(load("telomerase")[:3], alpha=0.1),
    "perfect": lambda: written_up(table([20, 31, 9, 14], [0] * 4, [3, 2, 1, 5], [9000] * 4)),
    "one study": lambda: written_up(table([20], [0], [0], [50], rob_PS=["high"])),
    "trend": lambda: written_up(
        load("simulated_review").query("test == 'Test B'"), subgroups="year"
    ),
    "no model": without_a_model,
}


@pytest.fixture(scope="module")
def documents():
    return {}


@pytest.fixture
def get(documents):
    def built(name):
        if name not in documents:
            documents[name] = REVIEWS[name]()
        return documents[name]

    return built


@pytest.mark.parametrize("name", REVIEWS)
def test_every_number_in_the_prose_is_in_a_table(get, name):
    _, document = get(name)
    tables = [t.content for part in document.parts for t in part.every(NumberedTable)]
    tables = [t for t in tables if not t.title.startswith(("The studies", "What is needed"))]
    printed = " ".join(c for t in tables for c in (t.title, *np.ravel(t.lines)))
    text = re.sub(r"(Tables?|Figures?) S?\d+((, | and | to )S?\d+)*|QUADAS-2", "", prose(document))
    text = text.replace("fewer than ", "<").replace("more than ", ">").replace("p < ", "p <")
    assert set(re.findall(NUMBER, text.replace("p > ", "p >"))) <= set(re.findall(NUMBER, printed))
    for lower, upper in re.findall(rf"({NUMBER}) to ({NUMBER})", text):
        assert f"{lower} to {upper}" in printed
    assert not re.search(r"\bnan\b|\binf\b|\d\.\d{5}%|[+−]0\.0\b|no difference", text + printed)
    assert len(document.every(NumberedTable)) <= 5
    assert len({figure.number for figure in document.every(Figure)}) <= 6


def test_each_sentence_has_its_own_test_s_numbers(get):
    review, document = get("three tests")
    for line in review.summary_of_findings().to_dict("records"):
        found = re.search(rf"For {line['test']} \(.*?\)\.", prose(document).split("Figure")[1])[0]
        said = numbers(found.replace("95% CI", ""))
        ends = ("", "_lower", "_upper")
        wanted = [line["studies"], line["diseased"], line["healthy"]]
        wanted += [100 * line[m + end] for m in ("sensitivity", "specificity") for end in ends]
        close(said, wanted, 0.0501)
        rows = document.every(NumberedTable)[0].content.body
        own = rows[[row[0] for row in rows].index(line["test"]) + 1 :][:4]
        for row, cell in zip(own, ("tp", "fn", "tn", "fp"), strict=True):
            close(numbers(row[4]), [line[f"{cell}_per_1000_at_0.2{end}"] for end in ends], 0.5)
        close(line["lr_pos"], line["sensitivity"] / (1 - line["specificity"]), 1e-9)
        close(line["dor"], line["lr_pos"] / line["lr_neg"], 1e-9)
    assert "had gout" in prose(document) and "gout" in document.title
    assert found in " ".join(review.summary().split())


def test_a_comparison_claims_only_what_its_interval_allows(get):
    review, document = get("six tests")
    text, pairs = prose(document), review.comparisons().set_index(["test", "versus", "measure"])
    words = r"(was higher|was lower|did not clearly differ) \(\S+?(?: percentage points)?"
    claims = re.findall(rf"{words}, (?:95% CI )?({NUMBER}) to ({NUMBER})", text)
    assert {claim for claim, _, _ in claims} >= {"was lower", "did not clearly differ"}
    for claim, *limits in claims:
        lower, upper = (float(limit.replace("−", "-")) for limit in limits)
        assert ("higher" in claim, "lower" in claim) == (lower > 0, upper < 0)
    # Test B has most studies, so the others are set against it, whichever way the table has them.
    shown = next(t.content for t in document.every(NumberedTable) if t.name == "main_comparisons")
    assert [row[0] for row in shown.body[::2]] == [
        f"{name} vs Test B" for name in ("D", "E", "F", "Test A", "Test C")
    ]
    turned = (
        -100 * pairs.loc[("Test B", "D", "sensitivity_difference"), ["estimate", "upper", "lower"]]
    )
    close(
        [float(n.replace("−", "-")) for n in re.findall(NUMBER, shown.body[0][2])], turned, 0.0501
    )
    assert len(pairs) == 15 * 4


def test_what_is_uncertain_or_unknown_is_said(get):
    text = prose(get("three studies")[1])
    for part in ("90% CrI", "depend in part on the priors", "[Authors: name the target condition]"):
        assert part in text
    assert "too few studies to test for funnel" in text and "not rated" in text
    assert "rests on one study" in prose(get("one study")[1])
    assert "No summary could be estimated" in prose(get("no model")[1])


def test_the_evidence_for_grade_and_the_parameters(get):
    review, document = get("three tests")
    data, fit = load("simulated_review").query("test == 'Test B'"), review.fits["Test B"]
    high = (data.filter(like="rob_") == "high").any(axis=1).to_numpy()
    profile = document.files["grade_profile"].body
    rows = {row[0]: row for row in profile[12:22]}
    assert profile[11][0] == "Test B"
    assert rows["Risk of bias"][1].startswith(f"{fit.study_weights().iloc[high, 0].sum():.0f}% of")
    assert f"{dta.deeks_test(data).pvalue:.3f}" in rows["Publication bias"][3]
    assert rows["Certainty"][2::2] == ["not rated"] * 2
    line = document.files["parameters"].set_index("test").loc["Test B"]
    close(line[fit.to_revman().index], fit.to_revman(), 1e-12)
    close(line[["Lambda", "auc"]], [fit.hsroc()["estimate"].iloc[0], fit.auc().iloc[0, 0]], 1e-12)
    funnels = [f.name for f in document.supplement.every(Figure) if f.name.startswith("funnel")]
    assert funnels == ["funnel_test_a", "funnel_test_b"]  # Test C has nine studies


def test_characteristics():
    data = load("telomerase").assign(Country=["UK", "=x"] * 5, Comment="so long " * 9, prevalence=1)
    assert dta.check_table(data).characteristics == ["Country", "prevalence"]
    review, document = written_up(data, characteristics="comment")
    found = document.files["characteristics"]
    assert list(found["study"]) == list(data["study"]) and "Country" not in found
    close(found["participants"], data[CELLS].sum(axis=1))
    pd.testing.assert_frame_equal(
        review.summary_of_findings(), dta.Review(data).summary_of_findings()
    )
    with pytest.raises(dta.DataError, match="characteristics= names 'Age'"):
        dta.Review(data, characteristics=["Age"])


def test_grade_is_filled_in_passed_back_and_never_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("statsmodels_dta.review.folder.DPI", 20)
    load("telomerase").assign(test="=kit").to_csv(tmp_path / "in.csv", index=False)
    command = ["review", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out"), "--test", "test"]
    path = tmp_path / "out" / "tables" / "grade.csv"

    def certainty(*flags):
        assert main([*command, *flags]) == 0
        profile = docx.Document(tmp_path / "out" / "report.docx").tables[0]
        return [profile.cell(row, 4).text.partition(" (")[0].lower() for row in (3, 5)]

    assert certainty() == ["not rated"] * 2
    filled = pd.read_csv(path).assign(**dict.fromkeys(DOMAINS, "Not serious"))
    filled["imprecision"] = ["-1", "very serious"]
    filled.to_csv(path, index=False, sep=";", encoding="cp1252")  # as Excel may save it
    saved = path.read_bytes()
    assert certainty() == ["not rated"] * 2 and "kept, but not used" in capsys.readouterr().err
    assert certainty("--grade", str(path)) == ["moderate", "low"]
    assert path.read_bytes() == saved
    assert "'imprecision': 'very serious'" in (tmp_path / "out" / "analysis.py").read_text("utf-8")
    with zipfile.ZipFile(tmp_path / "out" / "report.docx") as word:
        xml = word.read("word/document.xml").decode()
    assert xml.count("<w:tblHeader") == xml.count('"JournalTable"') == xml.count("<w:tbl>")
    assert len(re.findall(r'<wp:docPr [^>]*descr="[^"]', xml)) == xml.count("<w:drawing>") > 0


def test_judgements_that_cannot_be_used():
    data, line = load("telomerase"), {"test": "Index test", "measure": "sensitivity"}
    for grade, message in (
        ([line | {"imprecision": "so-so"}], "'so-so' in column 'imprecision'.*'very serious'"),
        ([line | {"test": "MRI", "certainty": "low"}], "'MRI'.*must be one of 'Index test'"),
        ([line | {"certainty": "low"}, line | {"certainty": "high"}], "two rows"),
        (data, "Fill in a copy"),
    ):
        with pytest.raises(dta.DataError, match=message):
            dta.Review(data, grade=grade)
    with pytest.warns(dta.UnreliableEstimateWarning, match="given as high.*imply very low"):
        dta.Review(data, grade=[line | dict.fromkeys(DOMAINS, "serious") | {"certainty": "high"}])


def test_a_report_of_one_model_has_the_same_sections():
    grade = [{"test": "Index test", "measure": "specificity", "certainty": "Low"}]
    html = bivariate("telomerase").to_html(condition="<b>cancer", prevalence=0.2, grade=grade)
    for part in ("Plain-language", "have &lt;b&gt;cancer", "E(logitSe)", "low for specificity"):
        assert part in html
    assert "Characteristics of the included" in html and "Positive likelihood ratio" in html


def test_numbers_as_an_editor_wants_them():
    assert [display.percent(v) for v in (0, 1e-9, 0.9996, 1 - 1e-9, 1)] == [
        "0.0%", "<0.01%", "99.96%", ">99.99%", "100.0%",
    ]  # fmt: skip
    assert [display.percentage_points(v) for v in (0.0003, -0.052)] == ["+0.03", "−5.2"]
    assert [display.pvalue(v) for v in (0.04996, 0.0002)] == ["0.0499", "<0.001"]
    assert [display.people(v, 100) for v in (0.3, 99.99, 85.4)] == ["0.3", ">99.9", "85"]
