"""A review's tables, as they are printed."""

import re
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...data.studies import MARGIN_NAMES
from ...diagnostics.funnel import deeks_test
from ...display import (
    CONFIDENCE,
    CREDIBLE,
    level,
    number,
    percent,
    percentage_points,
    pvalue,
    shared,
    with_limits,
)
from ...documents.document import Document, is_numeric
from ...documents.tables import TextTable
from ...errors import DataError, NotSupportedError
from ...fitting.estimates import estimates_of
from ..analyses.analyses import Analyses
from ..analyses.comparisons import WITHIN
from ..analyses.findings import ENDS, OUTCOMES, outcome_column
from ..analyses.non_evaluable import RATES, rates
from ..analyses.subgroups import tested
from ..analyses.summaries import BAYES, FAILED, FIXED, MEASURES, SINGLE

#: Fewer studies give Deeks' test too little power to report.
FEWEST_FOR_FUNNEL = 10

_OUTCOMES = ["True positives", "False negatives", "False positives", "True negatives"]
_OUTCOMES += ["Positive predictive value", "Negative predictive value"]
_COMPARED: dict[str, tuple[str, Callable[[float], str]]] = {
    "sensitivity_difference": ("Sensitivity", percentage_points),
    "specificity_difference": ("Specificity", percentage_points),
    "relative_odds_ratio": ("Relative odds ratio", partial(number, decimals=2)),
    "auc_difference": ("Area under the curve", percentage_points),
}
_MARKS = {FIXED: "*", WITHIN: "‡", SINGLE: "†", BAYES: "¶"}
_MARK_NOTES = {
    "*": "* Ignores differences between studies, so the interval may be far too narrow.",
    "†": "† One study's own result.",
    "‡": "‡ The mean of the studies' own differences. They are too few, or too extreme, for an "
    "interval.",
    "¶": "¶ Bayesian: the posterior median, with its credible interval (CrI). The methods give the "
    "priors.",
    "§": "§ See the note on this comparison above.",
}

#: One row of a table of findings, by column.
_Line: TypeAlias = Mapping[Hashable, Any]


def _shown(line: _Line, column: str, show: Callable[[float], str], model: str) -> str:
    estimate, lower, upper = (line[column + end] for end in ENDS.values())
    text = show(estimate) if lower == upper else with_limits((estimate, lower, upper), show)
    return text + _MARKS.get(model, "") if text else "–"


def _kind(line: _Line) -> str:
    """What decides a line's mark."""
    return BAYES if line["estimation"] == BAYES else line["model"]


def model_of(line: _Line) -> str:
    return f"{line['model']} (Bayesian)" if line["estimation"] == BAYES else line["model"]


def _accuracy(line: _Line) -> list[str]:
    return [_shown(line, name, percent, _kind(line)) for name in MEASURES]


def _limits(frame: pd.DataFrame, alpha: float) -> str:
    kinds = frame["estimation"][frame["model"] != FAILED]
    return shared(CREDIBLE if kind == BAYES else CONFIDENCE for kind in kinds).limits(alpha)


def _accuracy_header(frame: pd.DataFrame, alpha: float) -> list[str]:
    return [f"{name.capitalize()} ({_limits(frame, alpha)})" for name in MEASURES]


def _add(
    document: Document, table: TextTable, name: str, frame: pd.DataFrame | None, note: str = ""
) -> None:
    marks = {cell[-1:] for row in table.body for cell in row[1:] if is_numeric(cell)}
    notes = [note, *(text for mark, text in _MARK_NOTES.items() if mark in marks)]
    document.table(table, name, " ".join(notes), frame)


def _blank_repeats(rows: list[list[Any]]) -> list[list[Any]]:
    """Name each test once."""
    names = [None, *(row[0] for row in rows)]
    return [
        ["" if row[0] == last else row[0], *row[1:]] for row, last in zip(rows, names, strict=False)
    ]


def _at(line: _Line) -> str:
    return f" at {line['threshold']:g}" if np.isfinite(line.get("threshold", np.nan)) else ""


def add_findings(document: Document, analyses: Analyses) -> None:
    frame, alpha = analyses.findings, analyses.plan.alpha
    lines = frame.to_dict("records")
    rows = [
        [
            r["test"],
            r["studies"],
            f"{r['diseased']:,}",
            f"{r['healthy']:,}",
            model_of(r) + _at(r),
            *_accuracy(r),
        ]
        for r in lines
    ]
    header = ["Test", "Studies", "With the condition", "Without it", "Model"]
    table = TextTable("Summary of findings", header + _accuracy_header(frame, alpha), rows)
    note = "Each test is summarised from its own studies, and each patient is counted once."
    note += f" {analyses.approach.summary_methods}"
    for name, results in analyses.reported.items():
        for margin in estimates_of(results).problem.pooled:
            note += (
                f" For {name}, the variation in {MARGIN_NAMES[margin]} could not be estimated, so "
                "its counts were pooled."
            )
    _add(document, table, "summary_of_findings", frame, note)
    for prevalence in analyses.plan.prevalence:
        columns = [outcome_column(name, prevalence) for name in OUTCOMES]
        shows = ["{:.0f}".format] * 4 + [percent] * 2
        rows = [
            [
                r["test"] + _at(r),
                *(_shown(r, *pair, _kind(r)) for pair in zip(columns, shows, strict=True)),
            ]
            for r in lines
            if r["model"] != FAILED
        ]
        title = (
            f"Expected results among 1,000 patients, of whom {1000 * prevalence:.6g} have the "
            f"condition ({_limits(frame, alpha)})"
        )
        wanted = ["test", *(column + end for column in columns for end in ENDS.values())]
        part = frame[wanted if analyses.plan.threshold is None else [*wanted, "threshold"]]
        name = f"per 1000 at {100 * prevalence:g} percent"
        _add(document, TextTable(title, ["Test", *_OUTCOMES], rows), name, part)


def add_non_evaluable(document: Document, analyses: Analyses) -> None:
    unusable = analyses.plan.unusable
    if not unusable.columns:
        return
    lines = {name: rates(summary.rows, unusable) for name, summary in analyses.summaries.items()}
    shown = RATES if unusable.diseased else RATES[:1]
    rows = [
        [
            name,
            line["studies"],
            f"{line['results']:,.0f}",
            *(percent(line[rate]) or "–" for rate in shown),
            f"{percent(line['lowest'])} to {percent(line['highest'])}" if line["studies"] else "–",
        ]
        for name, line in lines.items()
    ]
    groups = ["Of all patients", "Of those with the condition", "Of those without it"]
    header = ["Test", "Studies reporting", "Results", *groups[: len(shown)], "Range of the studies"]
    note = "The summary of findings leaves these patients out. "
    if unusable.diseased:
        note += "The sensitivity analysis by intention to diagnose counts their results as wrong."
    else:
        note += "Their true state is not given, so they cannot be counted as wrong results."
    frame = pd.DataFrame([{"test": name, **line} for name, line in lines.items()])
    document.table(TextTable("Non-evaluable results", header, rows), "non_evaluable", note, frame)


def add_heterogeneity(document: Document, analyses: Analyses) -> None:
    alpha, rows, lines = analyses.plan.alpha, [], []
    for name, results in analyses.reported.items():
        try:
            spread = results.heterogeneity(analyses.summaries[name].measures().points, alpha)
            spread = spread.set_axis(spread.index.get_level_values("margin"))
        except NotSupportedError:
            continue
        try:
            funnel = deeks_test(results).pvalue if results.nobs >= FEWEST_FOR_FUNNEL else np.nan
        except DataError:
            funnel = np.nan
        line: dict[str, object] = {"test": name}
        row = [name]
        for measure in MEASURES:
            own = spread.loc[measure].reindex(["tau", "i2", "prediction_lower", "prediction_upper"])
            line |= {f"{measure}_{key}": value for key, value in own.items()}
            tau, i2, lower, upper = own.to_numpy(float)
            reach = f"{percent(lower)} to {percent(upper)}" if np.isfinite(lower) else "–"
            row += [number(tau, 2) or "–", "–" if np.isnan(i2) else f"{i2:.0%}", reach]
        lines.append(line | {"deeks_pvalue": funnel})
        rows.append([*row, pvalue(funnel) or "–"])
    parts = ("tau", "I²", f"{level(alpha)} prediction interval")
    header = [f"{measure.capitalize()}: {part}" for measure in MEASURES for part in parts]
    title = "Variation between studies, and the range expected in a new one"
    note = (
        f"Deeks' test for funnel asymmetry is given with {FEWEST_FOR_FUNNEL} studies or more; a "
        "p-value below 0.10 suggests that small studies differ from large ones."
    )
    table = TextTable(title, ["Test", *header, "Deeks' p"], rows)
    document.table(table, "heterogeneity", note, pd.DataFrame(lines))
    if any(row[-1] != "–" for row in rows):
        document.topics.add("funnel")


def add_comparisons(document: Document, analyses: Analyses) -> None:
    frame, rows = analyses.comparisons.table, []
    shown = {kind: _COMPARED[kind] for kind in analyses.approach.kinds if kind in _COMPARED}
    lines = frame[frame["measure"].isin(shown)].to_dict("records")
    for pair in zip(lines[::2], lines[1::2], strict=True):
        row = [f"{pair[0]['test']} vs {pair[0]['versus']}"]
        for line, (_, show) in zip(pair, shown.values(), strict=True):
            joint = with_limits([line[name] for name in ENDS], show)
            direct = _shown(line, "direct", show, line["direct_model"])
            if joint and line["note"]:
                joint += "§"
            row += [joint or "–", pvalue(line["pvalue"]) or "–", direct]
        rows.append([*row, pair[0]["direct_studies"]])
    parts = (": all studies", None, ": head to head")
    header = [name + part if part else "p" for name, _ in shown.values() for part in parts]
    title = f"Comparisons, with differences in percentage points ({level(analyses.plan.alpha)} CI)"
    note = (
        "A difference above 0, or a ratio above 1, favours the test named first. The joint model "
        "adjusts for which studies assessed which test, so its differences need not equal those "
        "between the separate summaries."
        + f" The p-values are not adjusted for making {len(rows)} comparisons."
        * (len(rows) > 1)
    )
    table = TextTable(title, ["Comparison", *header, "Head-to-head studies"], rows)
    _add(document, table, "comparisons", frame, note)


def add_subgroups(document: Document, analyses: Analyses, covariate: str) -> None:
    frame = analyses.subgroup_table[analyses.subgroup_table["covariate"] == covariate]
    is_trend, rows, notes = analyses.plan.is_trend(covariate), [], []
    names = tested(analyses.approach)
    for test, part in frame.groupby("test", sort=False):
        for i, line in enumerate(part.to_dict("records")):
            middle = [line["studies"]]
            if not is_trend:
                middle = [line["subgroup"], line["studies"], *_accuracy(line)]
            rows.append(
                [test, *middle, *("" if i else pvalue(line[f"pvalue_{p}"]) or "–" for p in names)]
            )
        if line["note"]:
            notes.append(f"{test}: {line['note']}")
    middle = (
        ["Studies"]
        if is_trend
        else [covariate, "Studies", *_accuracy_header(frame, analyses.plan.alpha)]
    )
    header = ["Test", *middle, *(f"p for {name}" for name in names)]
    title = f"Tests for a trend with {covariate}" if is_trend else f"Subgroups by {covariate}"
    note = "" if is_trend else "The p-values test for any difference between a test's subgroups."
    table = TextTable(title, header, _blank_repeats(rows))
    _add(document, table, f"subgroups {covariate}", frame, " ".join([note, *notes]))


def add_robustness(document: Document, analyses: Analyses) -> None:
    frame = analyses.robustness_table
    rows = [
        [r["test"], r["analysis"], r["studies"], *_accuracy(r), _brief(r["note"])]
        for r in frame.to_dict("records")
    ]
    header = ["Test", "Analysis", "Studies", *_accuracy_header(frame, analyses.plan.alpha), "Note"]
    note = ""
    if "copula" in set(frame["model"]):
        note = (
            "The beta-binomial model estimates the mean study, which lies nearer 50% than the "
            "typical study of the other models."
        )
    table = TextTable("Sensitivity analyses", header, _blank_repeats(rows))
    _add(document, table, "sensitivity_analyses", frame, note)


def add_prior_sensitivity(document: Document, analyses: Analyses) -> None:
    frame, alpha = analyses.prior_sensitivity, analyses.plan.alpha
    rows = [
        [r["test"], r["priors"].capitalize(), *(_shown(r, name, percent, "") for name in MEASURES)]
        for r in frame.to_dict("records")
    ]
    header = [
        "Test",
        "Priors",
        *(f"{name.capitalize()} ({CREDIBLE.limits(alpha)})" for name in MEASURES),
    ]
    table = TextTable("The posteriors under other priors", header, _blank_repeats(rows))
    note = "The narrower priors are half as wide as those given, and the wider ones twice as wide."
    document.table(table, "prior_sensitivity", note, frame)


def _brief(note: str) -> str:
    """A long list of studies is whole in the table's CSV file."""
    return re.sub(r": '.{250,}'(?=\.)", ", listed in the CSV file", note)
