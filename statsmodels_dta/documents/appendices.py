"""What every report ends with: its terms, its data, and what is needed to repeat it."""

import platform
import re
from collections.abc import Iterable, Mapping
from importlib import metadata

import numpy as np
import pandas as pd

from .._typing import Labels
from .._version import __version__
from .document import Block, Document, Figure, Items, Paragraph, Table
from .tables import TextTable

#: The data table is split into parts of this many columns, so that each fits a page.
_MOST_COLUMNS = 8

#: What to look for in a report, and how to explain it.
_TERMS = {
    "typical study": "Typical study: the one in the middle. Half of all studies would find a "
    "higher value, and half a lower one.",
    r"\bCI\b|confidence": "Confidence interval (CI) or region: how precisely the summary is known.",
    r"\bCrI\b|credible": "Credible interval (CrI) or region: where the summary lies with that "
    "probability, given the studies and the priors.",
    r"\bpriors?\b": "Prior and posterior: what is believed before the studies, and after. A "
    "weak prior rules out only the implausible, and lets a few studies give an honest interval.",
    "prediction": "Prediction interval or region: where the true accuracy in a new setting should "
    "lie. It is wide when studies disagree.",
    r"\btau\b": "Tau: the standard deviation of the true values between studies, on the model's "
    "scale. Zero means that they differ by chance alone.",
    "I²|I-squared": "I²: the share of the variation between studies that is more than chance.",
    r"\blogit": "Logit: the logarithm of the odds. A logit of 0 is 50%, and one of 2.2 is 90%.",
    "random effect": "Random effects: the model's allowance for real differences between studies. "
    "A fixed-effect model makes none, so its intervals are too narrow if studies do differ.",
    "HSROC": "HSROC: the hierarchical summary ROC model. Accuracy sets how high the curve lies, "
    "threshold where studies lie along it, and shape how far it is from symmetric.",
    "likelihood ratio": "Likelihood ratio (LR): how much a positive or a negative result "
    "multiplies the odds of the condition. The diagnostic odds ratio is the first divided by the "
    "second.",
    "Youden": "Youden's index: sensitivity plus specificity, less 100%.",
    "location in the|two locations": "Location and scale: the middle and spread of the results.",
    "Cook's": "Cook's distance: how far the results move when a study is left out.",
    "boundary": "Boundary: an estimate at the end of its range, such as a tau of 0 or a "
    "correlation of −1. It is common with few studies, and is no failure.",
}


def _text_of(block: Block) -> Iterable[str]:
    if isinstance(block, Table):
        return [block.content.title, block.note, *(c for row in block.content.lines for c in row)]
    if isinstance(block, Figure):
        return [block.caption]
    if isinstance(block, Paragraph):
        return [block.text]
    return block.texts if isinstance(block, Items) else []


def add_terms(document: Document) -> None:
    """Explain those terms that the document has used."""
    blocks = [block for part in document.parts for block in part.blocks]
    text = " ".join(words for block in blocks for words in _text_of(block))
    if used := [meaning for term, meaning in _TERMS.items() if re.search(term, text, re.I)]:
        document.supplement.heading("Terms")
        document.supplement.items(used)


def _cell(value: object) -> str:
    if pd.isna(np.array([value], object)).all():
        return ""
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def add_data(document: Document, data: pd.DataFrame, labels: Labels) -> None:
    document.heading("Data")
    data = data.drop(columns=[name for name in data.columns if list(data[name]) == list(labels)])
    for first in range(0, data.shape[1], _MOST_COLUMNS):
        part = data.iloc[:, first : first + _MOST_COLUMNS]
        rows = [
            [label, *map(_cell, row)]
            for label, row in zip(labels, part.astype(object).to_numpy(), strict=True)
        ]
        title = "The studies, with further columns" if first else "The studies"
        document.table(TextTable(title, ["Study", *map(str, part.columns)], rows), "studies")


def add_record(document: Document, rows: Mapping[str, str]) -> None:
    versions = [f"statsmodels-dta {__version__}", f"Python {platform.python_version()}"]
    versions += [
        f"{name} {metadata.version(name)}"
        for name in ("statsmodels", "numpy", "scipy", "pandas", "patsy", "matplotlib")
    ]
    lines = [*rows.items(), ("Versions", ", ".join(versions))]
    document.heading("Reproducibility")
    document.table(TextTable("What is needed to repeat this analysis", None, lines), "record")
