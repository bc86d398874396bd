"""Build the table of studies from two-by-two counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import patsy

from .._typing import Array, Column, Covariates, Subset, Table
from ..cells import columns
from ..cells.checks import as_counts, blanks
from ..cells.columns import BY_HEADER, Find, cells_by_name, members, threshold_column
from ..cells.cutoffs import read_cutoffs
from ..cells.frames import as_frame, select_rows
from ..cells.headers import CELLS, find_column, order_cells, role_of
from ..errors import DataError, DroppedDataWarning, listing, warn
from ..messages import MARGIN, Message
from .designs import Source
from .formulas import capture
from .studies import CUTOFF, VARIANCE, Studies, report_loss, with_designs
from .syntax import column_name, split_formula


@dataclass(frozen=True)
class Layout:
    """Which rows to use, and which columns say more about them than their counts.

    ``design`` is read only ``with_prevalence``.
    """

    study: Column | None = None
    missing: str = "drop"
    subset: Subset | None = None
    with_prevalence: bool = False
    design: Column | None = None
    groups: Column | Find | None = None
    variance_by: Column | None = None
    threshold: Column | Find | None = None


def left_side(term: str, frame: pd.DataFrame, namespace: Mapping[str, object]) -> tuple[str, Array]:
    """The name and values of one term on the left of a formula."""
    name = column_name(term)
    if name not in frame.columns and (role := role_of(name)) in CELLS:
        name = find_column(frame.columns, role) or name
    if name in frame.columns:
        return name, frame[name].to_numpy()
    try:
        values = patsy.EvalEnvironment([namespace, {"I": lambda x: x}]).eval(
            term, inner_namespace={"Q": frame.__getitem__, **dict(frame.items())}
        )
    except (NameError, SyntaxError, KeyError, TypeError):
        raise DataError(
            f"{name!r}, on the left of the formula, is not a column of the data, whose columns "
            f"are {listing(frame.columns)}."
        ) from None
    return name, np.asarray(columns.aligned(values, frame.index, term, strict=True))


def formula_sources(
    formula: str, own: Mapping[str, str | None], data: Table, scope: Mapping[str, object]
) -> tuple[pd.DataFrame, list[tuple[str, Array]], dict[str, Source]]:
    """The data with the caller's variables, the left side's columns, and each margin's source."""
    left, right = split_formula(formula)
    texts = {m: right if text is None else split_formula(text)[1] for m, text in own.items()}
    frame, namespace = capture([*left, *texts.values()], as_frame(data), scope)
    by_text = {text: Source(text, namespace) for text in texts.values()}
    outcomes = [left_side(term, frame, namespace) for term in left]
    return frame, outcomes, {margin: by_text[text] for margin, text in texts.items()}


def from_formula(
    formula: str,
    own: Mapping[str, str | None],
    data: Table,
    scope: Mapping[str, object],
    layout: Layout,
) -> Studies:
    """``own`` holds each margin's own formula, or None."""
    frame, cells, sources = formula_sources(formula, own, data, scope)
    if cells and len(cells) != 4:
        raise DataError(
            f"The left of the formula names {len(cells)} columns, but must name four: "
            "'tp + fp + fn + tn ~ 1'. Leave it empty to find them by name."
        )
    return _assemble(frame, _in_order(cells) if cells else cells_by_name(frame), sources, layout)


def from_arrays(endog: Table, exog: Mapping[str, Covariates | None], layout: Layout) -> Studies:
    """``exog`` holds each margin's matrix, or None for an intercept."""
    frame = as_frame(endog)
    named = any(isinstance(name, str) for name in frame.columns)
    if frame.shape[1] == 4:
        frame = frame if named else frame.set_axis(CELLS, axis=1)
        cells = _in_order(
            [(name, frame.iloc[:, j].to_numpy()) for j, name in enumerate(frame.columns)]
        )
    elif named:
        cells = cells_by_name(frame)
    else:
        raise DataError("endog needs a row per study and four columns: tp, fp, fn, tn.")
    labels = columns.study_labels(frame, layout.study)
    sources = {m: Source.from_array(x, frame.index, labels, "exog") for m, x in exog.items()}
    return _assemble(frame, cells, sources, layout)


def _in_order(cells: list[tuple[str, Array]]) -> list[tuple[str, Array]]:
    names = [name for name, _ in cells]
    if len(set(names)) < 4:
        raise DataError(f"The cells {listing(names)} name one column twice; name each once.")
    return [cells[i] for i in order_cells(names)]


def _assemble(
    frame: pd.DataFrame,
    cells: list[tuple[str, Array]],
    sources: Mapping[str, Source],
    layout: Layout,
) -> Studies:
    study, missing, threshold = layout.study, layout.missing, layout.threshold
    rows, every_label = select_rows(frame, layout.subset), columns.study_labels(frame, study)
    labels = every_label[rows]
    if layout.variance_by is not None:
        frame, name = columns.as_column(frame, layout.variance_by, "variance_by")
        sources = {**sources, VARIANCE: Source(f"0 + C(Q({name!r}))")}
    if threshold is not None:
        given = threshold_column(frame) if threshold is BY_HEADER else threshold
        frame, name = columns.as_column(frame, given, "threshold")
        values = np.full(len(frame), np.nan)
        values[rows] = read_cutoffs(frame[name].to_numpy()[rows], labels.to_numpy(), name).values
        frame, sources = frame.copy(), {**sources, CUTOFF: Source(f"0 + Q({name!r})")}
        frame[name] = values
    endog = np.column_stack([as_counts(values[rows], labels, name) for name, values in cells])
    names = [str(name) for name, _ in cells]
    notes = _note_gaps(endog, labels, names, missing)
    studies = Studies(frame.take(rows), labels, endog, names, notes=notes)
    used = studies.informs("sens") | studies.informs("spec")
    if layout.with_prevalence:
        values, column = columns.design_values(frame, layout.design)
        cohort = np.zeros(len(rows), bool)
        cohort[used] = columns.cohort_flags(values[rows][used], labels[used], column)
        studies = replace(studies, cohort=cohort)
    if layout.groups is not None:
        groups = members(frame, layout.groups, every_label, study)[rows]
        for i in np.flatnonzero(blanks(groups) & used).tolist():
            raise DataError(
                f"Study {str(labels[i])!r} is blank in groups. Give every row the name of "
                "its study."
            )
        studies = replace(studies, groups=groups)
    return with_designs(studies, {m: s.take(rows) for m, s in sources.items()}, missing)


def _note_gaps(endog: Array, labels: pd.Index, names: list[str], missing: str) -> tuple[str, ...]:
    blank = np.isnan(endog)
    tp, fp, fn, tn = endog.T
    used = (tp + fn > 0) | (tn + fp > 0)
    notes = []
    for rows, outcome in (
        (blank.any(1) & ~used, Message("Dropped because no ", MARGIN, " is complete")),
        (blank.any(1) & (tp + fn > 0), "Used for sensitivity only"),
        (blank.any(1) & (tn + fp > 0), "Used for specificity only"),
    ):
        if rows.any():
            where = listing(np.array(names)[blank[rows].any(0)])
            message = Message(outcome, f" (blank in column {where}): {listing(labels[rows])}.")
            notes.append(report_loss(message, missing))
    empty = ~blank.any(1) & ~used
    if empty.any():
        note = f"Dropped because all four counts are zero: {listing(labels[empty])}."
        notes.append(warn(note, DroppedDataWarning))
    return tuple(notes)
