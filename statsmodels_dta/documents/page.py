"""The self-contained HTML report of a fit."""

import base64
import hashlib
import json
import platform
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib import metadata, resources
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._extras import require
from .._version import __version__
from ..data.remarks import ignored_structure
from ..display import MEASURE_NAMES, level, number, percent
from ..errors import DataError, NotSupportedError
from ..graphics.canvas import as_png
from ..graphics.network import plot_network
from ..measures.comparison import compare
from ..measures.network import compared, networks
from ..messages import for_report
from . import export, prose, summary
from .comparison import contrasts_table, overall_table, own_studies_table
from .methods import methods
from .tables import TextTable

#: Beyond this many studies, displays with a row per study are too long to read.
_MOST_STUDIES = 300
#: The data table is split into parts of this many columns, so that each fits a page.
_MOST_COLUMNS = 7


class _Picture(NamedTuple):
    caption: str
    png: str
    inches: float


class _Page:
    """Collects sections. What a model cannot give is replaced by the reason."""

    def __init__(self) -> None:
        self.sections: dict[str, list[Any]] = {}

    def add(self, section: str, make: Callable[[], Any], caption: str = "") -> bool:
        blocks = self.sections.setdefault(section, [])
        try:
            block = make()
        except (NotSupportedError, DataError) as error:
            blocks.append(f"Not shown: {for_report(str(error))}")
            return False
        if caption:
            block = _Picture(
                caption, base64.b64encode(as_png(block)).decode(), block.get_figwidth()
            )
        blocks.append(block)
        return True


def _frame(
    title: str, table: pd.DataFrame, shows: Mapping[str, tuple[str, Callable[[float], str]]]
) -> TextTable:
    columns = [name for name in shows if name in table]
    rows = [
        [
            ": ".join(map(str, key)) if isinstance(key, tuple) else key,
            *(shows[name][1](value) for name, value in zip(columns, row, strict=True)),
        ]
        for key, row in zip(table.index, table[columns].to_numpy(float), strict=True)
    ]
    return TextTable(title, ["", *(shows[name][0] for name in columns)], rows)


def _cell(value: Any) -> str:
    return (
        ""
        if pd.isna(value) is True
        else f"{value:.10g}"
        if isinstance(value, float)
        else str(value)
    )


def _data_tables(data: pd.DataFrame, labels: Sequence[Any]) -> list[TextTable]:
    repeats = [
        name
        for name in data.columns
        if list(data[name]) == list(labels) and str(name).lower() == "study"
    ]
    data, tables = data.drop(columns=repeats), []
    for first in range(0, data.shape[1], _MOST_COLUMNS):
        part = data.iloc[:, first : first + _MOST_COLUMNS]
        rows = [
            [label, *map(_cell, row)]
            for label, row in zip(labels, part.astype(object).to_numpy(), strict=True)
        ]
        tables.append(
            TextTable(
                "Studies" + ", continued" * bool(first), ["Study", *map(str, part.columns)], rows
            )
        )
    return tables


def _heterogeneity(results: Any, alpha: float) -> TextTable:
    show = percent if results.model.studies.has_counts else number
    shows: dict[str, Any] = {
        "tau": ("tau", number),
        "icc": ("icc", number),
        "sd": ("sd", number),
        "i2": ("I²", lambda value: "" if np.isnan(value) else f"{value:.0%}"),
        "prediction_lower": (f"{level(alpha)} prediction interval: from", show),
        "prediction_upper": ("to", show),
    }
    return _frame(
        "Variation between studies, and the range expected in a new one",
        results.heterogeneity(alpha=alpha),
        shows,
    )


def _influence(results: Any, influence: Any) -> TextTable:
    table, counts = influence.estimates_by_group.copy(), results.model.studies.has_counts
    grouped = results.model.studies.has_covariates
    shows: dict[str, Any] = {
        name: (
            f"{MEASURE_NAMES[name] if counts else name}{' of the group' * grouped} without it",
            percent if counts else number,
        )
        for name in table
    }
    table["cooks_distance"] = influence.cooks_distance.to_numpy()[influence._study_of_row]
    return _frame(
        "Leaving out each study",
        table if grouped else table.droplevel("covariates"),
        shows
        | {"cooks_distance": ("Cook's distance", lambda v: "" if np.isnan(v) else f"{v:.2f}")},
    )


def _add_comparisons(page: _Page, results: Any, alpha: float) -> None:
    fit, section = results._fit, "Comparisons"

    def contrasts(name: str, kind: str) -> TextTable:
        return contrasts_table(compare(fit, name, alpha), name, kind, alpha)

    for name in compared(fit.problem):
        page.add(section, partial(overall_table, fit, name))
        for kind in ("difference", "ratio"):
            page.add(section, partial(contrasts, name, kind))
    for network in networks(fit.problem):
        if not network.has.all():
            page.add(section, partial(own_studies_table, results, network.covariate, alpha))
            caption = "Which levels were compared within studies. Numbers count the studies."
            page.add(section, partial(plot_network, results, network.covariate), caption)


def _fill(
    page: _Page, results: Any, alpha: float, prevalence: float | None
) -> tuple[str, list[str]]:
    studies = results.model.studies
    tables = summary.tables(results, None, None, None, alpha, prevalence)
    short, curve, funnel = len(studies) <= _MOST_STUDIES, False, False
    page.sections["Accuracy" if studies.has_counts else "Effects"] = [
        tables[n] for n in ("accuracy",) if n in tables
    ]
    if studies.has_counts:
        page.add(
            "Accuracy",
            partial(results.plot_sroc, alpha=alpha),
            "The studies and their summary in the ROC plane.",
        )
        columns = {
            "estimate": ("estimate", number),
            "lower": (f"{level(alpha)} lower", number),
            "upper": (f"{level(alpha)} upper", number),
        }
        names = {"auc": "Whole curve", "partial_auc": "Observed range, divided by its width"}
        curve = page.add(
            "Accuracy",
            lambda: _frame(
                "Area under the summary ROC curve", results.auc(alpha=alpha).rename(names), columns
            ),
        )
    caption = (
        "Each study's estimates. A marker's area shows its weight, and a diamond shows the summary."
    )
    if short:
        page.add(next(iter(page.sections)), partial(results.plot_forest, alpha=alpha), caption)
    if studies.has_counts:
        section = "What a result means for a patient"
        page.add(
            section,
            partial(results.plot_predictive_values, alpha=alpha),
            "Predictive values at each prevalence.",
        )
        if prevalence is not None or "prev" in studies.designs:
            page.add(
                section,
                partial(results.plot_outcomes, prevalence, alpha=alpha),
                "Expected results among 1,000 patients.",
            )
            page.add(
                section,
                partial(results.plot_fagan, prevalence, alpha=alpha),
                "Fagan's nomogram: the probability of the condition before and after the test.",
            )
    _add_comparisons(page, results, alpha)
    page.sections["Model and coefficients"] = [
        tables[n] for n in ("overview", "coefficients", "association") if n in tables
    ]
    page.sections["Heterogeneity"] = [tables[n] for n in ("heterogeneity",) if n in tables]
    page.add("Heterogeneity", partial(_heterogeneity, results, alpha))
    page.sections["Study weights"] = [
        table for name, table in tables.items() if name.startswith("weights")
    ]
    if short:
        influence = results.get_influence(progress=False)
        page.add(
            "Influence",
            partial(results.plot_influence, influence=influence),
            "Studies beyond the dotted lines deserve a second look.",
        )
        page.add("Influence", partial(_influence, results, influence))
    else:
        page.sections["Influence"] = [
            f"Not shown, nor is the forest plot: there are more than {_MOST_STUDIES} studies."
        ]
    if studies.has_counts:
        funnel = page.add(
            "Small-study effects",
            results.plot_funnel,
            "Deeks' funnel plot. A p-value below 0.10 suggests asymmetry.",
        )
    return methods(results, alpha, curve, funnel)


def _record(
    results: Any, alpha: float, prevalence: float | None, source: Mapping[str, str]
) -> TextTable:
    versions = [f"statsmodels-dta {__version__}", f"Python {platform.python_version()}"]
    versions += [
        f"{name} {metadata.version(name)}"
        for name in ("statsmodels", "numpy", "scipy", "pandas", "patsy", "matplotlib")
    ]
    table = results.model.studies.frame.to_csv(index=False, lineterminator="\n")
    options = (
        results.model.options | results.fit_options | {"alpha": alpha, "prevalence": prevalence}
    )
    rows = [
        *source.items(),
        ("SHA-256 of the analysed rows, as CSV", hashlib.sha256(table.encode()).hexdigest()),
        (
            "Model",
            f"{type(results.model).__name__}: {results.model.endog_names}; "
            f"{summary.formula_text(results._fit)}",
        ),
        ("Options", json.dumps(export.plain(options))),
        ("Versions", ", ".join(versions)),
    ]
    return TextTable("What is needed to repeat this analysis", None, rows)


def render(
    results: Any,
    title: str | None,
    alpha: float,
    prevalence: float | None,
    data: pd.DataFrame | None = None,
    source: Mapping[str, str] | None = None,
    earlier_warnings: Sequence[str] = (),
) -> str:
    """``data`` is the table as read, including rows that the model dropped."""
    jinja2, page, studies = require("jinja2"), _Page(), results.model.studies
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        paragraph, references = _fill(page, results, alpha, prevalence)
    remarks = [
        *results.notes,
        *earlier_warnings,
        *(str(w.message) for w in caught if issubclass(w.category, UserWarning)),
    ]
    if any(text.startswith("Glyph ") for text in remarks):
        remarks = [text for text in remarks if not text.startswith("Glyph ")]
        remarks.append(
            "The figures' font lacks some characters of the labels; the tables have them all."
        )
    page.sections["Data as read"] = _data_tables(
        *((studies.frame, studies.labels) if data is None else (data, data["study"]))
    )
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return str(
        jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
        .from_string(template)
        .render(
            title=title
            or (
                "Meta-analysis of diagnostic test accuracy"
                if studies.has_counts
                else "Multivariate meta-analysis"
            ),
            subtitle=results.model.title,
            converged=results.converged,
            first=for_report(ignored_structure(studies)),
            findings=prose.findings(results._fit, alpha, prevalence),
            remarks=list(dict.fromkeys(map(for_report, remarks))),
            sections=page.sections,
            methods=paragraph,
            references=references,
            record=_record(results, alpha, prevalence, source or {}),
        )
    )
