"""How much the studies differ, and whether small ones differ from large ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...display import MEASURES, in_a_list, level, number, p_equals, pvalue, whole_percent
from ...documents.document import Document
from ...documents.tables import TextTable
from ...measures.heterogeneity import inflated_i2
from .finding import FEWEST_FOR_FUNNEL, Finding, Spread
from .paper import Paper, in_a_sentence, once_each, subject

#: A smaller p-value of Deeks' test is taken as a sign of asymmetry.
ASYMMETRIC = 0.10
TOO_FEW = "There were too few studies to test for funnel asymmetry."
FUNNEL_CAVEAT = (
    "Deeks' test has little power when the studies' odds ratios vary, so it cannot rule out "
    "publication bias; and asymmetry may have other causes."
)
FUNNEL_CAPTION = f"Deeks' p below {ASYMMETRIC:.2f} suggests asymmetry. {FUNNEL_CAVEAT}"


def _spread_sentence(finding: Finding) -> str:
    said, unknown = [], []
    for name in MEASURES:
        spread = finding.spreads.get(name, Spread())
        if not spread.reach:
            unknown.append(name)
            continue
        share = "" if np.isnan(spread.i2) else f" (I² {whole_percent(spread.i2)})"
        said.append(f"{spread.reach} for {name}{share}")
    if not said:
        return f"For {subject(finding)}, the variation between studies was not estimated."
    text = f"For {subject(finding)}, it was {in_a_list(said)}."
    return f"{text} The variation in {unknown[0]} could not be estimated." if unknown else text


def _shared_patients(findings: Sequence[Finding]) -> list[str]:
    names = [subject(f) for f in findings if f.measures and inflated_i2(f.measures.fit)]
    if not names:
        return []
    return [
        f"For {in_a_list(names)}, some studies gave several tables that seem to be of the same "
        "patients, which inflates I²."
    ]


def say_heterogeneity(document: Document, paper: Paper) -> None:
    findings = once_each(paper.main)
    parts = list(map(_spread_sentence, findings))
    if any(spread.reach for finding in findings for spread in finding.spreads.values()):
        parts.insert(
            0,
            f"The {level(paper.alpha)} prediction interval is the range in which the true accuracy "
            "in a new study is expected to lie.",
        )
    document.say(" ".join([*parts, *_shared_patients(findings)]), see=["heterogeneity"])


def say_funnels(document: Document, paper: Paper, see: list[str]) -> None:
    if not any(finding.funnel for finding in paper.findings):
        document.say(TOO_FEW)
        return
    signs, others = list[str](), list[str]()
    for finding in once_each(paper.findings):
        if finding.funnel is not None:
            text = f"{in_a_sentence(finding.name)} ({p_equals(finding.funnel.pvalue)})"
            if finding.funnel.pvalue < ASYMMETRIC:
                signs.append(text)
            elif finding in paper.main:
                others.append(text)
    parts = []
    if signs:
        parts.append(f"The funnel plot was asymmetric for {in_a_list(signs)}.")
    if others:
        parts.append(f"There was no evidence of funnel asymmetry for {in_a_list(others, 'or')}.")
    document.say(" ".join([*parts, FUNNEL_CAVEAT]), see=see)


def add_heterogeneity(document: Document, paper: Paper) -> None:
    rows, lines = [], []
    for finding in once_each(paper.findings):
        if not finding.spreads and finding.funnel is None:
            continue
        funnel = np.nan if finding.funnel is None else finding.funnel.pvalue
        line: dict[str, object] = {"test": finding.test}
        cells = []
        for name in MEASURES:
            spread = finding.spreads.get(name, Spread())
            line |= {f"{name}_{key}": value for key, value in spread._asdict().items()}
            cells += [number(spread.tau, 2), whole_percent(spread.i2), spread.reach]
        lines.append(line | {"deeks_pvalue": funnel})
        rows.append([finding.label, *(cell or "–" for cell in [*cells, pvalue(funnel)])])
    parts = ("tau", "I²", f"{level(paper.alpha)} prediction interval")
    header = [f"{name.capitalize()}: {part}" for name in MEASURES for part in parts]
    title = "Variation between studies, and the range expected in a new one"
    note = f"Deeks' test is given with {FEWEST_FOR_FUNNEL} studies or more."
    note = " ".join([note, *_shared_patients(once_each(paper.findings))])
    table = TextTable(title, ["Test", *header, "Deeks' p"], rows)
    document.table(table, "heterogeneity", note, pd.DataFrame(lines))
