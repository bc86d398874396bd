"""Say how much the studies differ, and whether small studies differ from large ones.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a test's main result. The *main* tests and findings are those
that the prose gives in full. A ``Spread`` holds one measure's tau, I-squared and prediction
interval. A *funnel* is the record of Deeks' test. A function named ``say_...`` adds a paragraph to
the document and returns it, so that the caller can point it to tables and figures.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...display import (
    MEASURE_NAMES,
    in_a_list,
    in_words,
    level,
    p_equals,
    pvalue,
    whole_percent,
)
from ...documents.document import Document, Paragraph
from ...documents.tables import TextTable
from ...measures.heterogeneity import inflated_i2
from ...results.review.funnel import FEWEST_FOR_FUNNEL
from ...results.review.notes import Remark
from ...results.review.record import Kind
from ...results.review.summary import Spread, Summary
from .numbers import reach
from .paper import Paper, once_each

#: A smaller p-value of Deeks' test is taken as a sign of asymmetry.
ASYMMETRIC = 0.10
#: A prediction interval wider than this is a sign that accuracy depends on the setting.
_VARIED = 0.3
#: With a smaller tau on the logit scale, 95% of studies are within ten points of the summary.
_LITTLE_TAU = 0.2
TOO_FEW = "There were too few studies to test for funnel asymmetry."
NO_TABLES = "We did not test for funnel asymmetry, since Deeks' test is not for one measure."
FUNNEL_CAVEAT = (
    "Deeks' test has little power when the studies' odds ratios vary, so it cannot rule out "
    "publication bias; and asymmetry may have other causes."
)
FUNNEL_CAPTION = f"Each point is a study. Deeks' p below {ASYMMETRIC:.2f} suggests asymmetry."


def varied(finding: Summary) -> list[str]:
    """Return the names of the finding's measures whose prediction intervals are wide."""
    return [
        name
        for name, spread in finding.spreads.items()
        if spread.prediction_upper - spread.prediction_lower > _VARIED
    ]


def varies_little(finding: Summary) -> bool:
    """Return whether every wide prediction interval comes from uncertainty, and not a large tau."""
    spreads = [finding.spreads[name] for name in varied(finding)]
    return all(np.hypot(s.tau, np.nan_to_num(s.tau_table)) < _LITTLE_TAU for s in spreads)


def _reaches(finding: Summary) -> str:
    """Return a list in words of a finding's prediction intervals, or "" if it has none."""
    intervals = []
    for name, spread in finding.spreads.items():
        share = "" if np.isnan(spread.i2) else f" (I² {whole_percent(spread.i2)})"
        if spread.is_known:
            intervals.append(f"{reach(spread)} for {in_words(name)}{share}")
    return in_a_list(intervals)


def _unknown(finding: Summary) -> list[str]:
    """Return sentences on any of a finding's measures whose variation was not estimated."""
    names = [in_words(m) for m in finding.measured if not finding.spreads.get(m, Spread()).is_known]
    if len(names) == len(finding.measured):
        return ["The variation between studies was not estimated."]
    return [f"The variation in {name} could not be estimated." for name in names]


def _shared_patients(paper: Paper, findings: Sequence[Summary]) -> list[str]:
    """Return a caution if tables of the same patients inflate any I-squared, or else []."""
    names = [paper.subject(f) for f in findings if f.done and inflated_i2(f.measures[0].fit)]
    if not names:
        return []
    return [
        f"For {in_a_list(names)}, a study's several tables may be of the same "
        f"{paper.participants}, which inflates I²."
    ]


def say_heterogeneity(document: Document, paper: Paper) -> Paragraph:
    """Give each main finding's prediction intervals and I-squared."""
    findings, parts = paper.main, list[str]()
    for finding in filter(_reaches, findings):
        if parts:
            parts.append(f"For {paper.subject(finding)} it was {_reaches(finding)}.")
            continue
        whose = f" of {paper.subject(finding)}" if len(paper.findings) > 1 else ""
        parts.append(
            f"The {level(paper.alpha)} prediction interval, within which the true accuracy{whose} "
            f"in a new study is expected to lie, was {_reaches(finding)}."
        )
    parts += paper.once_for_all({paper.subject(finding): _unknown(finding) for finding in findings})
    return document.say(" ".join([*parts, *_shared_patients(paper, once_each(findings))]))


def say_funnels(document: Document, paper: Paper) -> Paragraph:
    """Give the result of Deeks' test for each main test, and for any other that is asymmetric."""
    funnels = [
        funnel for funnel in paper.of_kind(Kind.FUNNEL) if paper.by_test[funnel.test].has_pair
    ]
    if not funnels:
        return document.say(NO_TABLES)
    if all(funnel.noted(Remark.NEEDS_STUDIES) for funnel in funnels):
        return document.say(TOO_FEW)
    signs, others, too_few, failed = list[str](), list[str](), list[str](), list[str]()
    for funnel in funnels:
        name, p = paper.in_a_sentence(funnel.test), funnel.numbers.get("pvalue", np.nan)
        if p < ASYMMETRIC:
            signs.append(f"{name} ({p_equals(p)})")
        elif funnel.test not in paper.main_tests:
            continue
        elif funnel.done:
            others.append(f"{name} ({p_equals(p)})")
        elif funnel.noted(Remark.NEEDS_STUDIES):
            too_few.append(name)
        else:
            failed.append(name)
    parts = []
    if signs:
        parts.append(f"The funnel plot was asymmetric for {in_a_list(signs)}.")
    if others:
        parts.append(f"There was no clear funnel asymmetry for {in_a_list(others, 'or')}.")
    if too_few:
        parts.append(f"There were too few studies of {in_a_list(too_few)} to test.")
    if failed:
        parts.append(f"Deeks' test could not be made for {in_a_list(failed)}.")
    if signs or others:
        parts.append(document.once(FUNNEL_CAVEAT))
    return document.say(" ".join(parts))


def has_tables_that_vary(finding: Summary) -> bool:
    """Return whether the finding's model has a variance between the tables of one study."""
    return any(not np.isnan(spread.tau_table) for spread in finding.spreads.values())


def _tau(spread: Spread) -> str:
    """Return tau as text, followed in brackets by any tau between the tables of one study."""
    if np.isnan(spread.tau):
        return ""
    if np.isnan(spread.tau_table):
        return f"{spread.tau:.2f}"
    return f"{spread.tau:.2f} ({spread.tau_table:.2f})"


def add_heterogeneity(document: Document, paper: Paper) -> None:
    """Add the table of each finding's tau, I-squared, prediction intervals and Deeks' p-value."""
    rows, lines = [], []
    for finding in paper.findings:
        (deeks,) = paper.of_kind(Kind.FUNNEL, finding.test)
        if not finding.spreads and not deeks.done:
            continue
        funnel = deeks.numbers.get("pvalue", np.nan)
        line: dict[str, object] = {"test": finding.test}
        cells = []
        for name in paper.measured:
            spread = finding.spreads.get(name, Spread())
            line |= {
                f"{name}_{key}": value
                for key, value in spread._asdict().items()
                if key != "tau_table"
            }
            cells += [
                _tau(spread),
                whole_percent(spread.i2),
                reach(spread),
            ]
        line["deeks_pvalue"] = funnel
        if paper.plan.threshold is not None:
            line["threshold"] = np.nan if finding.threshold is None else finding.threshold
        lines.append(line)
        cells += [pvalue(funnel)] if paper.has_pair else []
        rows.append([paper.label(finding), *(cell or "–" for cell in cells)])
    parts = ("tau", "I²", f"{level(paper.alpha)} prediction interval")
    header = [f"{MEASURE_NAMES[name]}: {part}" for name in paper.measured for part in parts]
    header += ["Deeks' p"] if paper.has_pair else []
    title = "Variation between studies, and the range expected in a new one"
    notes = _shared_patients(paper, once_each(paper.findings))
    if any(map(has_tables_that_vary, paper.findings)):
        notes.insert(
            0,
            (
                "A tau in brackets is that between the tables of one study. I² and the prediction "
                "interval include it."
            ),
        )
    if paper.has_pair:
        notes.insert(0, f"Deeks' test is given with {FEWEST_FOR_FUNNEL} studies or more.")
    table = TextTable(title, ["Test", *header], rows)
    document.table(table, "heterogeneity", " ".join(notes), pd.DataFrame(lines))
