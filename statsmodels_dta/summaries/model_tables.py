"""Build a fit's technical tables, with names that a clinician can read.

A *margin* is one outcome of a model, such as "sens". A *block* is a set of regression coefficients,
and most models have one for each margin.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array
from ..diagnostics.influence import Influence
from ..display import MEASURE_NAMES, in_words, level, number, percent, short_of_ends, whole_percent
from ..documents.tables import TextTable
from ..fitting.estimates import Estimates
from ..fitting.fit import Fit
from ..likelihoods.base import Parameter
from ..measures import forest
from ..measures.heterogeneity import heterogeneity
from ..measures.weights import study_weights

#: A column's header, and the function that prints its numbers.
Shown: TypeAlias = tuple[str, Callable[[float], str]]

#: With up to this many coefficients, weights are given in each coefficient. With more, they are
#: given in each group's summary.
_MOST_COEFFICIENTS = 4

#: The words for each kind of variance or association parameter.
_KINDS = {
    "tau": "tau",
    "icc": "intraclass correlation",
    "rho": "correlation",
    "theta": "dependence",
}

#: The words for the blocks that are not margins.
_BLOCKS = {
    "diseased": "location in the diseased",
    "healthy": "location in the healthy",
    "log_scale_diseased": "log scale in the diseased",
    "log_scale_healthy": "log scale in the healthy",
    "ref_sens": "reference's sensitivity",
    "ref_spec": "reference's specificity",
}
#: A percentage weight no larger than this means that the study does not inform the estimate.
_NEGLIGIBLE = 1e-8


def block_name(fit: Estimates, block: str) -> str:
    """Return the name of ``block`` in words, such as "sensitivity" for "sens"."""
    studies = fit.problem.studies
    if fit.problem.link and block in studies.measured:
        return in_words(studies.name_of(block))
    return _BLOCKS[block] if studies.has_counts and block in _BLOCKS else studies.name_of(block)


def _in_words(fit: Estimates, parameter: Parameter) -> str:
    """Return one parameter's name in words, such as "tau of sensitivity"."""
    studies = fit.problem.studies
    subject = " and ".join(block_name(fit, margin) for margin in parameter.margins)
    if parameter.name in fit.problem.scalars:
        return subject
    if parameter.kind != "coef":
        word, bracket, tag = parameter.level.partition("[")
        where = (" within studies" if word else "") + f" {bracket}{tag}".rstrip()
        return f"{_KINDS[parameter.kind]} of {subject}{where}"
    term = parameter.name.removeprefix(f"{parameter.margins[0]}_")
    if term == "Intercept":
        return f"{subject}, baseline" if studies.designs[parameter.margins[0]].varies else subject
    for opening in ("[T.", "["):
        if term.endswith("]") and term.count("[") == 1 and opening in term:
            term = term[:-1].replace(opening, " = ")
    return f"{subject}, {term}"


def plain_names(fit: Estimates) -> dict[str, str]:
    """Return each parameter's name in words, by its name in ``params``."""
    return {parameter.name: _in_words(fit, parameter) for parameter in fit.problem.parameters}


def frame_table(title: str, table: pd.DataFrame, shows: Mapping[str, Shown]) -> TextTable:
    """Return ``table`` as printed cells, with its index as the first column.

    ``shows`` gives a header and a format for each column that is wanted. Any that ``table`` lacks
    is skipped.
    """
    columns = [name for name in shows if name in table]
    rows = [
        [
            ": ".join(map(str, key)) if isinstance(key, tuple) else key,
            *(shows[name][1](value) for name, value in zip(columns, row, strict=True)),
        ]
        for key, row in zip(table.index, table[columns].to_numpy(float), strict=True)
    ]
    return TextTable(title, ["", *(shows[name][0] for name in columns)], rows)


def heterogeneity_table(fit: Estimates, alpha: float) -> TextTable:
    """Return the measures of heterogeneity and the prediction interval, for each margin."""

    def show(value: float) -> str:
        return percent(short_of_ends(value)) if fit.problem.studies.has_counts else number(value)

    shows: dict[str, Shown] = {
        "tau": ("Tau", number),
        "tau_table": ("Tau within studies", number),
        "icc": ("Intraclass correlation", number),
        "sd": ("Standard deviation", number),
        "i2": ("I²", whole_percent),
        "prediction_lower": (f"{level(alpha)} prediction interval: from", show),
        "prediction_upper": ("to", show),
    }
    table = heterogeneity(fit, None, alpha).dropna(how="all")
    title = "Variation between studies, and the range expected in a new one"
    return frame_table(title, table.rename({"bivariate": "both together"}), shows)


def _weight(value: float) -> str:
    """Return a percentage weight as text, which is blank if the weight is NaN or negligible."""
    return f"{value:.1f}" if value > _NEGLIGIBLE else ""


def weights_table(fit: Estimates, alpha: float) -> TextTable:
    """Return the studies' weights in each coefficient, or for a large model in each group's
    summary.

    A study that cannot inform an estimate has a blank there.
    """
    if fit.problem.n_coef <= _MOST_COEFFICIENTS and fit.problem.blocks == fit.problem.margins:
        names = plain_names(fit)
        weights = study_weights(fit)
        rows = [[label, *map(_weight, row)] for label, *row in weights.itertuples()]
        return TextTable(
            "Study weights (%)", ["Study", *(names[name] for name in weights.columns)], rows
        )
    studies, sections = fit.problem.studies, forest.sections(fit, alpha, None)
    rows = [
        [studies.labels[row], section.heading or "All studies", *map(_weight, weights)]
        for section in sections
        for row, weights in zip(section.rows, section.weights.T, strict=True)
    ]
    header = ["Study", "Summary", *forest.shown_measures(fit)]
    return TextTable("Study weights (%), each in the summary of its own group", header, rows)


def influence_table(fit: Fit, influence: Influence, shown: Array) -> TextTable:
    """Return the summary values without each study, and its Cook's distance.

    ``shown`` has the positions of the studies to list.
    """
    table, counts = influence.estimates_by_group.copy(), fit.problem.studies.has_counts
    grouped = any(table.index.get_level_values("covariates"))
    without = "of the group without it" if grouped else "without it"
    shows: dict[str, Shown] = {
        name: (
            f"{MEASURE_NAMES[name] if fit.problem.link else name} {without}",
            percent if counts else number,
        )
        for name in table.columns
    }
    table["cooks_distance"] = influence.cooks_distance.to_numpy()[influence.study_of_row]
    table = table[np.isin(influence.study_of_row, shown)]
    shows["cooks_distance"] = ("Cook's distance", lambda v: "" if np.isnan(v) else f"{v:.2f}")
    whole = len(shown) == fit.n_studies
    title = "Leaving out each study" if whole else f"Leaving out the {len(shown)} most influential"
    return frame_table(title, table if grouped else table.droplevel("covariates"), shows)
