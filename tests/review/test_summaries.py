"""Margins in trouble, thresholds, non-evaluable results, and a report that agrees with itself."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import CASES, CELLS, DATA, close, table

import statsmodels_dta as dta
from statsmodels_dta.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_dta.DTAWarning")

SENS = ["sensitivity", "sensitivity_lower", "sensitivity_upper"]
SPEC = ["specificity", "specificity_lower", "specificity_upper"]


def case(name):
    return dta.read_studies(CASES / f"{name}.csv")


def finding(data, **options):
    return dta.Review(data, estimation="likelihood", **options).summary_of_findings().iloc[0]


def by_itself(data, measure):
    """One margin's random-effects estimate, which independent margins also give."""
    other = {"tp": 5, "fn": 5} if measure == "specificity" else {"tn": 5, "fp": 5}
    results = dta.BivariateGLMM(data.assign(**other), cov_struct="independent").fit(
        small_sample=True
    )
    return results.accuracy().loc[measure, ["estimate", "lower", "upper"]]


def text_of(folder):
    page = "".join(
        (folder / f"{name}.html").read_text("utf-8") for name in ("report", "supplement")
    )
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def test_specificity_keeps_its_random_effect():
    data = case("every_study_0_or_100")
    with pytest.warns(dta.FallbackWarning, match="sensitivity cannot be estimated"):
        line = finding(data)
    close(line[SPEC], by_itself(data, "specificity"), 1e-5)
    assert line.sensitivity == pytest.approx(10 / 11)
    assert line.sensitivity_lower < stats.binomtest(10, 11).proportion_ci().low
    swapped = finding(data.rename(columns=dict(zip(CELLS, CELLS[::-1], strict=True))))
    close(swapped[SENS + SPEC], line[SPEC + SENS], 1e-6)


def test_large_studies_at_0_or_100_count_as_studies():
    line = finding(table([90, 0, 90, 0], [1, 2, 9, 2], [0, 90, 0, 90], 20))
    close(line[SENS], [0.5, stats.beta.ppf(0.025, 1.5, 2.5), stats.beta.ppf(0.975, 2.5, 1.5)], 1e-6)


def test_one_false_positive():
    data = case("one_false_positive")
    line = finding(data)
    close(line[SPEC], [599 / 600, *stats.binomtest(599, 600).proportion_ci()], 2e-5)
    close(line[SENS], by_itself(data, "sensitivity"), 1e-5)


def test_a_margin_that_one_study_reports():
    data = dta.read_studies(DATA / "inputs" / "clean.csv")
    data.loc[1:, ["fp", "tn"]] = 0
    line = finding(data)
    close(line[SENS], by_itself(data, "sensitivity"), 1e-5)
    close(line[SPEC], [60 / 65, *stats.binomtest(60, 65).proportion_ci()], 1e-6)


def test_thresholds_with_units_and_signs():
    plain, typed = (
        finding(case(n), threshold="Cutoff") for n in ("thresholds", "thresholds_with_units")
    )
    close(typed[[*SENS, *SPEC, "threshold"]], plain[[*SENS, *SPEC, "threshold"]], 1e-9)
    for cell, remedy in (("12 ng/mL", "one unit"), ("<12 U/mL", "sign"), ("10-15", "not a number")):
        data = case("thresholds_with_units")
        data.loc[4, "Cutoff"] = cell
        for build in (dta.check_table, dta.ThresholdGLMM):
            with pytest.raises(
                dta.DataError, match=f"(?s)(?=.*'Birch 2011')(?=.*'Cutoff').*{remedy}"
            ):
                build(data, threshold="Cutoff")


def test_each_test_has_its_own_unit_and_direction():
    one = case("thresholds_with_units")
    one["Cutoff"] = one.Cutoff.str.extract(r"(\d+)")[0].astype(int)
    high = one.assign(test="marker", Cutoff=[f">{c},5 µg/L" for c in one.Cutoff])
    low = one.assign(test="length", Cutoff=[f"≤ {400 // c} mm" for c in one.Cutoff])
    fits = dta.Review(pd.concat([high, low]), threshold="Cutoff").fits
    assert {name: fit.model.options["positive"] for name, fit in fits.items()} == {
        "marker": "high",
        "length": "low",
    }
    close(fits["marker"].model._studies.frame.Cutoff, one.Cutoff + 0.5)


def test_a_score_is_read_at_a_whole_number():
    result = dta.Review(case("score"), threshold="Cutoff")
    line = result.summary_of_findings().iloc[0]
    each = result.fits["Index test"].predict({"Cutoff": np.arange(6, 15)})
    best = each.sum(axis=1).argmax()
    close(line[["threshold", "sensitivity", "specificity"]], [6 + best, *each.iloc[best]], 1e-9)
    assert "chosen from the data" in line.note
    with pytest.warns(dta.DroppedDataWarning, match="8 rows in which everyone tests positive"):
        with_zero = finding(case("score_with_zero"), threshold="Cutoff")
    close(with_zero[[*SENS, *SPEC, "threshold"]], line[[*SENS, *SPEC, "threshold"]], 1e-9)


def test_thresholds_chosen_in_advance():
    result = dta.Review(case("score"), at=[12, 8], prevalence=0.2)
    found = result.summary_of_findings()
    want = result.fits["Index test"].predict({"Cutoff": [12, 8]})
    close(
        found[["threshold", "sensitivity", "specificity"]], np.column_stack([[12, 8], want]), 1e-9
    )
    assert "chosen in advance" in found.note[0] and "from the data" not in found.note[0]
    close(result.sensitivity_analyses().loc[0, SENS], found.loc[0, SENS], 1e-12)
    with pytest.warns(dta.UnreliableEstimateWarning, match="as far out as 30"):
        dta.Review(case("score")[:10].assign(study=list("aabbccddee")), at=30, threshold="Cutoff")
    with pytest.raises(dta.DataError, match="at= names 'PCR'"):
        dta.check_table(case("score"), at={"PCR": 10})


@pytest.mark.parametrize("options", [{}, {"threshold": "Cutoff"}])
def test_each_study_at_its_own_best_threshold(options):
    assert "flatters the test" in dta.check_table(case("best_threshold_only"), **options).summary()
    assert "flatters" not in dta.check_table(case("score"), **options).summary()


@pytest.mark.slow
def test_the_reported_threshold_is_rounded_once(tmp_path):
    data = case("thresholds").assign(Cutoff=lambda d: d.Cutoff / 10)
    text = text_of(dta.Review(data, threshold="Cutoff").write(tmp_path))
    accuracy = r"(\S+% \(.*?\)) (\S+% \(.*?\))"
    in_findings = re.search(rf"at a threshold of (\S+) \d+ \(\d+ tables\) {accuracy}", text)
    in_best = re.search(rf"Within those observed Index test (\S+) \(.*?\) {accuracy}", text)
    assert in_findings.groups() == in_best.groups()


def test_non_evaluable_results():
    data = case("non_evaluable")
    result = dta.Review(data)
    row = result.sensitivity_analyses().set_index("analysis").loc["Intention to diagnose"]
    close(row[["sensitivity", "specificity"]], [0.7421, 0.8101], 1e-4)
    assert "far from the main result: sensitivity is 5.2 points lower" in row.note
    rates = result.summary_of_findings().filter(like="non_evaluable").iloc[0]
    close(rates, [85 / 975, 18 / 310, 67 / 665], 1e-12)
    total = dta.Review(data.assign(Indeterminate=data.pop("NEP") + data.pop("NEN")))
    assert total.summary_of_findings().non_evaluable[0] == pytest.approx(85 / 975)
    assert "Intention to diagnose" not in set(total.sensitivity_analyses().analysis)


@pytest.mark.parametrize(
    "headers",
    [
        ("Non-evaluable (diseased)", "Non-evaluable (non-diseased)"),
        ("NE+", "NE-"),
        ("inconclusive_cases", "inconclusive_controls"),
        ("Indeterminate results with disease", "Indeterminate results, no disease"),
    ],
)
def test_headers_of_non_evaluable_results(headers, tmp_path):
    data = case("non_evaluable").rename(columns=dict(zip(("NEP", "NEN"), headers, strict=True)))
    data["Diseased"] = data.tp + data.fn + data[headers[0]]
    data[data.columns[::-1]].to_csv(tmp_path / "in.csv", index=False)
    assert dta.check_table(tmp_path / "in.csv").roles["non_evaluable"] == " and ".join(headers)


def bar_totals(figure):
    totals = {}
    for i, axes in enumerate(figure.axes):
        for text in axes.texts:
            key = i, axes.get_yticklabels()[int(text.get_position()[1])].get_text()
            totals[key] = totals.get(key, 0) + int(text.get_text())
    return totals


def test_quadas_bars_count_studies_once():
    totals = bar_totals(dta.graphics.plot_quadas_summary(case("quadas_differs_by_test")))
    assert list(totals.values()) == [8] * 7


@pytest.mark.slow
@pytest.mark.pictures
def test_the_index_test_is_judged_by_test(tmp_path):
    assert (
        main(["review", str(CASES / "quadas_differs_by_test.csv"), "-o", str(tmp_path / "o")]) == 0
    )
    (figure,) = (tmp_path / "o" / "figures").glob("*quadas_by_test.svg")
    assert "each test's own studies" in text_of(tmp_path / "o") and figure.stat().st_size


@pytest.mark.slow
def test_the_report_gives_an_estimated_reference_and_its_warnings(tmp_path):
    result = dta.Review(dta.simulation.LatentClassDesign(8).sample(1), reference=True)
    text = text_of(result.write(tmp_path))
    assert "Accuracy of the reference standard" in text
    notes = text.partition("Warnings and notes")[2].partition("Warnings and notes")[2][:3000]
    assert "err independently" in notes and not notes.startswith(" None")


def test_a_sensitivity_analysis_on_a_boundary_says_so():
    found = dta.Review(dta.datasets.load("telomerase")).sensitivity_analyses().set_index("analysis")
    assert "ended on a boundary (correlation" in found.note["Normal approximation"]
    assert "far from" not in found.note["Normal approximation"]
