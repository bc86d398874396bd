"""Tabulate the bivariate and HSROC parameters that RevMan asks for, and the area under the curve.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a test's main result.
"""

from contextlib import suppress

import numpy as np
import pandas as pd

from ...display import number
from ...documents.document import Document
from ...documents.tables import TextTable
from ...errors import Notice, NotSupportedError, collecting, pass_on
from ...measures import sroc
from ...messages import Message
from ...results.review.record import Limits
from ...results.review.summary import Summary
from .numbers import with_interval
from .paper import Paper, once_each

_BIVARIATE = ["E(logitSe)", "E(logitSp)", "Var(logitSe)", "Var(logitSp)", "Cov(logits)"]
_BIVARIATE += ["Corr(logits)", "SE(E(logitSe))", "SE(E(logitSp))", "Cov(Es)", "Studies"]
_HSROC = ["Lambda", "Theta", "beta", "Var(accuracy)", "Var(threshold)"]
_AREA = ["auc", "auc_lower", "auc_upper"]
#: The most tests side by side.
_ACROSS = 5


def _parameters(finding: Summary) -> pd.Series:
    """Return all of a finding's parameters by name, with NaN for any that its model lacks."""
    values = pd.Series(np.nan, [*_BIVARIATE, *_HSROC, *_AREA])
    if not finding.done or not finding.has_pair or not finding.has_one_spread:
        return values
    fit, points = finding.measures[0].fit, finding.measures[0].points
    with suppress(NotSupportedError):
        values[_BIVARIATE] = sroc.revman(fit, points)[_BIVARIATE].to_numpy()[0]
    with suppress(NotSupportedError):
        values[_HSROC] = sroc.hsroc(fit, points, finding.alpha)["estimate"].to_numpy()
    with suppress(NotSupportedError):
        areas = sroc.auc(fit, points, None, finding.alpha, part=False)
        values[_AREA] = areas[list(Limits._fields)].to_numpy()[0]
    return values


def _frame(paper: Paper) -> pd.DataFrame:
    """Return a row of parameters for each test. Any warning that arises names its test."""
    findings = once_each(paper.findings)
    lines = []
    for finding in findings:
        with collecting() as notices:
            lines.append(_parameters(finding))
        whose = f"{paper.name(finding.test)}: " if len(findings) > 1 else ""
        pass_on(Notice(Message(whose, message), category) for message, category in notices)
    frame = pd.DataFrame(lines)
    frame.insert(0, "test", [finding.test for finding in findings])
    return frame


def _cell(name: str, value: float) -> str:
    """Return the value of the parameter ``name`` as text, to six decimals unless it is a count."""
    if np.isnan(value):
        return "–"
    # Adding 0.0 turns a negative zero into zero.
    return f"{value:.0f}" if name == "Studies" else f"{round(value, 6) + 0.0:.6f}".replace("-", "−")


def add_parameters(document: Document, paper: Paper) -> None:
    """Add the table of parameters, with a column for each test, in parts if the tests are many."""
    if not paper.has_pair:
        return
    frame = _frame(paper)
    pairs = zip(once_each(paper.findings), frame.drop(columns="test").iterrows(), strict=True)
    with_parameters = {finding: line for finding, (_, line) in pairs if line.notna().any()}
    for first in range(0, len(with_parameters), _ACROSS):
        findings = list(with_parameters)[first : first + _ACROSS]
        lines = [with_parameters[finding] for finding in findings]
        rows, headings = list[list[str]](), []
        for heading, names in (("Bivariate model", _BIVARIATE), ("HSROC model", _HSROC)):
            if any(line[names].notna().any() for line in lines):
                headings.append(len(rows))
                rows.append([heading, *[""] * len(lines)])
                rows += [[name, *(_cell(name, line[name]) for line in lines)] for name in names]
        areas = [with_interval(Limits(*line[_AREA]), number) or "–" for line in lines]
        rows.append([f"Area under the curve ({paper.limits(findings)})", *areas])
        note = "The area extends the curve beyond the studies."
        if headings:
            note = f"The rows have the names of RevMan's input boxes. {note}"
        if any("–" in row for row in rows):
            note += " A dash is a parameter that the test's model does not have."
        title = "Parameters of the summary ROC curves" + (", continued" if first else "")
        table = TextTable(
            title, ["", *(paper.name(finding.test) for finding in findings)], rows, headings
        )
        document.table(table, "parameters", note, None if first else frame)
    document.files.setdefault("parameters", frame)
