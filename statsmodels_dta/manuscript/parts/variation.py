"""How much the studies differ, and whether small ones differ from large ones."""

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
from ...documents.document import Document
from ...documents.tables import TextTable
from ...measures.heterogeneity import inflated_i2
from .finding import FEWEST_FOR_FUNNEL, Finding, Spread
from .paper import Paper, in_a_sentence, once_each, once_for_all, subject

#: A smaller p-value of Deeks' test is taken as a sign of asymmetry.
ASYMMETRIC = 0.10
#: A prediction interval wider than this is a sign that accuracy depends on the setting.
_VARIED = 0.3
TOO_FEW = "There were too few studies to test for funnel asymmetry."
NO_TABLES = "We did not test for funnel asymmetry, since Deeks' test is not for one measure."
FUNNEL_CAVEAT = (
    "Deeks' test has little power when the studies' odds ratios vary, so it cannot rule out "
    "publication bias; and asymmetry may have other causes."
)
FUNNEL_CAPTION = f"Each point is a study. Deeks' p below {ASYMMETRIC:.2f} suggests asymmetry."


def varied(finding: Finding) -> list[str]:
    """The measures that depend much on the setting."""
    return [
        name
        for name, spread in finding.spreads.items()
        if spread.prediction_upper - spread.prediction_lower > _VARIED
    ]


def _reaches(finding: Finding) -> str:
    said = []
    for name, spread in finding.spreads.items():
        share = "" if np.isnan(spread.i2) else f" (I² {whole_percent(spread.i2)})"
        if spread.reach:
            said.append(f"{spread.reach} for {in_words(name)}{share}")
    return in_a_list(said)


def _unknown(finding: Finding) -> list[str]:
    names = [in_words(m) for m in finding.measured if not finding.spreads.get(m, Spread()).reach]
    if len(names) == len(finding.measured):
        return ["The variation between studies was not estimated."]
    return [f"The variation in {name} could not be estimated." for name in names]


def _shared_patients(findings: Sequence[Finding]) -> list[str]:
    names = [subject(f) for f in findings if f.measures and inflated_i2(f.measures.fit)]
    if not names:
        return []
    return [
        f"For {in_a_list(names)}, a study's several tables may be of the same patients, which "
        "inflates I²."
    ]


def say_heterogeneity(document: Document, paper: Paper) -> None:
    findings = once_each(paper.main)
    known = {subject(finding): text for finding in findings if (text := _reaches(finding))}
    parts = [f"For {name} it was {text}." for name, text in known.items()]
    opening = (
        f"The {level(paper.alpha)} prediction interval, within which the true accuracy in a new "
        "study is expected to lie,"
    )
    for name, text in list(known.items())[:1]:
        whose = f" of {name}" if len(findings) > 1 else ""
        parts[0] = f"{opening.replace('accuracy', f'accuracy{whose}')} was {text}."
    parts += once_for_all({subject(finding): _unknown(finding) for finding in findings})
    document.say(" ".join([*parts, *_shared_patients(findings)]), see=["heterogeneity"])


def say_funnels(document: Document, paper: Paper, see: list[str]) -> None:
    if not any(finding.funnel for finding in paper.findings):
        document.say(TOO_FEW if paper.has_pair else NO_TABLES)
        return
    signs, others, untested = list[str](), list[str](), list[str]()
    for finding in once_each(paper.findings):
        name = in_a_sentence(finding.name)
        if finding.funnel is None:
            untested += [name] if finding in paper.main and finding.has_pair else []
        elif finding.funnel.pvalue < ASYMMETRIC:
            signs.append(f"{name} ({p_equals(finding.funnel.pvalue)})")
        elif finding in paper.main:
            others.append(f"{name} ({p_equals(finding.funnel.pvalue)})")
    parts = []
    if signs:
        parts.append(f"The funnel plot was asymmetric for {in_a_list(signs)}.")
    if others:
        parts.append(f"There was no clear funnel asymmetry for {in_a_list(others, 'or')}.")
    if untested:
        parts.append(f"There were too few studies of {in_a_list(untested)} to test.")
    document.say(" ".join([*parts, FUNNEL_CAVEAT]), see=see)


def add_heterogeneity(document: Document, paper: Paper) -> None:
    rows, lines = [], []
    for finding in once_each(paper.findings):
        if not finding.spreads and finding.funnel is None:
            continue
        funnel = np.nan if finding.funnel is None else finding.funnel.pvalue
        line: dict[str, object] = {"test": finding.test}
        cells = []
        for name in paper.measured:
            spread = finding.spreads.get(name, Spread())
            line |= {f"{name}_{key}": value for key, value in spread._asdict().items()}
            cells += [
                "" if np.isnan(spread.tau) else f"{spread.tau:.2f}",
                whole_percent(spread.i2),
                spread.reach,
            ]
        lines.append(line | {"deeks_pvalue": funnel})
        cells += [pvalue(funnel)] if paper.has_pair else []
        rows.append([finding.label, *(cell or "–" for cell in cells)])
    parts = ("tau", "I²", f"{level(paper.alpha)} prediction interval")
    header = [f"{MEASURE_NAMES[name]}: {part}" for name in paper.measured for part in parts]
    header += ["Deeks' p"] if paper.has_pair else []
    title = "Variation between studies, and the range expected in a new one"
    note = f"Deeks' test is given with {FEWEST_FOR_FUNNEL} studies or more." * paper.has_pair
    note = " ".join([note, *_shared_patients(once_each(paper.findings))])
    table = TextTable(title, ["Test", *header], rows)
    document.table(table, "heterogeneity", note, pd.DataFrame(lines))
