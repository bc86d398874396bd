"""Build the table of studies from two-by-two counts.

A *margin* is an outcome of the model, such as "sens" or "spec". Each has a ``Source``, which is the
formula or matrix that its design is built from.
"""

from collections.abc import Collection, Mapping, Sequence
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
from ..cells.headers import CELLS, TOTALS, find_column, order_cells, role_of
from ..cells.measures import CELLS_OF, PAIR, informs
from ..display import in_words
from ..errors import DataError, DroppedDataWarning, listing, warn, warn_of_unused
from ..messages import MARGIN, Message, Option, Remedy
from .designs import Source
from .formulas import capture
from .studies import CUTOFF, MARGIN_NAMES, VARIANCE, Studies, report_loss, with_designs
from .syntax import column_name, split_formula


@dataclass(frozen=True)
class Layout:
    """The user's choice of rows, and of the columns that describe them."""

    #: The studies' labels, or None to find them by their header.
    study: Column | None = None
    #: "drop" to leave out incomplete rows with a warning; otherwise they are an error.
    missing: str = "drop"
    #: The rows to use, or None for all.
    subset: Subset | None = None
    #: Whether the model has prevalence, and so needs each study's design.
    with_prevalence: bool = False
    #: Each study's design, cohort or case-control. It is read only with ``with_prevalence``.
    design: Column | None = None
    #: The study that each row belongs to, if rows share random effects.
    groups: Column | Find | None = None
    #: The column whose levels each have a between-study covariance.
    variance_by: Column | None = None
    #: Each row's threshold, for a model of several thresholds.
    threshold: Column | Find | None = None


def left_side(term: str, frame: pd.DataFrame, namespace: Mapping[str, object]) -> tuple[str, Array]:
    """Return the name and the values of one term on the left of a formula."""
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
    return name, np.asarray(columns.aligned(values, frame, term, strict=True))


def formula_sources(
    formula: str, formulas: Mapping[str, str | None], data: Table, scope: Mapping[str, object]
) -> tuple[pd.DataFrame, list[tuple[str, Array]], dict[str, Source]]:
    """Return the frame, the left side's names and values, and each margin's source.

    ``formulas`` has each margin's own formula, or None if it uses the main ``formula``. The frame
    gains any variable in the caller's ``scope`` that a formula uses and that has a value per row.
    """
    left, right = split_formula(formula)
    if right.strip() != "1" and None not in formulas.values():
        warn_of_unused(
            f"The main formula's {right.strip()!r}", "each part of the model has its own"
        )
    texts = {m: right if text is None else split_formula(text)[1] for m, text in formulas.items()}
    frame, namespace = capture([*left, *texts.values()], as_frame(data), scope)
    by_text = {text: Source(text, namespace) for text in texts.values()}
    outcomes = [left_side(term, frame, namespace) for term in left]
    return frame, outcomes, {margin: by_text[text] for margin, text in texts.items()}


def from_formula(
    formula: str,
    formulas: Mapping[str, str | None],
    data: Table,
    scope: Mapping[str, object],
    layout: Layout,
) -> Studies:
    """Return the studies for a formula such as "tp + fp + fn + tn ~ setting".

    If the left side is empty, the cells are found by their headers. ``formulas`` has each margin's
    own formula, or None if it uses the main one. ``scope`` holds the caller's variables.
    """
    frame, cells, sources = formula_sources(formula, formulas, data, scope)
    needed = _needed(formulas)
    if len(cells) not in (0, len(CELLS), len(needed)):
        raise DataError(
            f"The left of the formula names {len(cells)} columns, but must name "
            f"{'four' if len(needed) == len(CELLS) else 'two'}: '{' + '.join(needed)} ~ 1'. Leave "
            "it empty to find them by name."
        )
    ordered = _in_order(cells, needed) if cells else cells_by_name(frame, needed)
    return _assemble(frame, ordered, sources, layout)


def own_or_shared(
    exog: Covariates | None, by_block: Mapping[str, Covariates | None]
) -> dict[str, Covariates | None]:
    """Return each block's covariates from ``by_block``, or ``exog`` where that has None."""
    if exog is not None and all(matrix is not None for matrix in by_block.values()):
        warn_of_unused("exog", "each part of the model has its own")
    return {block: exog if matrix is None else matrix for block, matrix in by_block.items()}


def _needed(margins: Collection[str]) -> Sequence[str]:
    """Return the names of the cells that ``margins`` need.

    A single margin needs its correct results and then its wrong results. Several need all four
    cells.
    """
    return CELLS_OF[next(iter(margins))] if len(margins) == 1 else CELLS


def from_arrays(endog: Table, exog: Mapping[str, Covariates | None], layout: Layout) -> Studies:
    """Return the studies whose counts are the columns of ``endog``.

    ``exog`` holds each margin's matrix of covariates, or None for an intercept alone.
    """
    frame = as_frame(endog)
    named = any(isinstance(name, str) for name in frame.columns)
    needed = _needed(exog)
    has_names = all(find_column(frame.columns, cell) for cell in needed) if named else False
    if frame.shape[1] in (len(CELLS), len(needed)) and not (has_names and needed is not CELLS):
        frame = (
            frame
            if named
            else frame.set_axis(list(needed if frame.shape[1] == 2 else CELLS), axis=1)
        )
        given = [(name, frame.iloc[:, j].to_numpy()) for j, name in enumerate(frame.columns)]
        cells = _in_order(given, needed)
    elif named:
        cells = cells_by_name(frame, needed)
    else:
        count = "four" if needed is CELLS else "two"
        raise DataError(f"endog needs a row per study and {count} columns: {', '.join(needed)}.")
    labels = columns.study_labels(frame, layout.study)
    sources = {m: Source.from_array(x, frame, labels, "exog") for m, x in exog.items()}
    return _assemble(frame, cells, sources, layout)


def _in_order(cells: list[tuple[str, Array]], needed: Sequence[str]) -> list[tuple[str, Array]]:
    """Return the named ``cells`` in the order tp, fp, fn, tn, with NaN for any that are
    not given.
    """
    names = [name for name, _ in cells]
    if len(set(names)) < len(names):
        raise DataError(f"The cells {listing(names)} name one column twice; name each once.")
    if len(cells) == len(CELLS):
        return [cells[i] for i in order_cells(names)]
    roles = [role_of(name) for name in names]
    if set(roles) == set(needed):
        needed = list(map(str, roles))
    elif any(
        role in (*CELLS, *TOTALS) and role != cell for role, cell in zip(roles, needed, strict=True)
    ):
        raise DataError(
            Message(
                f"This measure needs {listing(needed)}, the right results and then the wrong ones, "
                f"but was given {listing(names)}. ",
                Remedy("Name those, or another ", Option("measure"), "."),
            )
        )
    given = dict(zip(needed, cells, strict=True))
    return [given.get(cell, (cell, np.full(len(cells[0][1]), np.nan))) for cell in CELLS]


def _assemble(
    frame: pd.DataFrame,
    cells: list[tuple[str, Array]],
    sources: Mapping[str, Source],
    layout: Layout,
) -> Studies:
    """Return the studies with these four ``cells``, after checking every column in use."""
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
    margins = list(PAIR) if _needed(sources) is CELLS else list(sources)
    used = informs(endog, margins)
    if len(margins) == 1:
        notes = _note_unused(labels[~used], margins[0], missing)
    else:
        notes = _note_gaps(endog, labels, names, missing)
    studies = Studies(frame.take(rows), labels, endog, names, notes=notes)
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


def _note_unused(labels: pd.Index, margin: str, missing: str) -> tuple[str, ...]:
    """Report the studies that have no counts for the only margin, and return the note."""
    if labels.empty:
        return ()
    measure, cells = in_words(MARGIN_NAMES[margin]), " and ".join(CELLS_OF[margin])
    message = f"Dropped because they have no counts for {measure} ({cells}): {listing(labels)}."
    return (report_loss(message, missing),)


def _note_gaps(endog: Array, labels: pd.Index, names: list[str], missing: str) -> tuple[str, ...]:
    """Report the rows with blank cells or no patients, and return the notes."""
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
