"""Define ``Studies``, the validated table that every model is built on.

A *margin* is one outcome of a model: "sens", "spec", "ppv", "npv", "prev", or the name of an effect
size. A *block* is a set of regression coefficients with its design matrix. Most models have a block
for each margin, but some have other blocks, such as HSROC's accuracy and threshold. A row *informs*
a margin if it has data on that margin.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Column, Mask
from ..cells.checks import blanks
from ..cells.columns import level_order, resolve
from ..cells.headers import CELLS
from ..cells.measures import CELLS_OF, PAIR, binomial, cells_of
from ..display import in_words
from ..errors import (
    DataError,
    DroppedDataWarning,
    NotSupportedError,
    check_choice,
    listing,
    warn,
    warn_of_unused,
)
from ..messages import MARGIN, Jargon, Message, Model, Option, Remedy
from ..options import MARGIN_OF
from .designs import Design, Source

MARGIN_NAMES = {"prev": "prevalence"} | {margin: name for name, margin in MARGIN_OF.items()}
#: The key of the design that gives each row's level of between-study covariance. It has no
#: coefficients.
VARIANCE = "variance_by"
#: The key of the design that holds each row's threshold. It has no coefficients either.
CUTOFF = "cut-off"
#: For each block that only one margin informs, that margin.
_OWN_MARGIN = {"diseased": "sens", "healthy": "spec"}


@dataclass(frozen=True)
class Studies:
    """The data of one fit, with a row per two-by-two table or per set of effect sizes.

    Attributes
    ----------
    frame
        The caller's columns for the rows in use.
    labels
        Each row's study label.
    endog
        The cells tp, fp, fn and tn, or the effect sizes, as columns. A blank is NaN.
    endog_names
        The name of each column of ``endog``.
    cohort
        Whether each row is from a cohort study, if the model uses the studies' designs.
    groups
        The study that each row belongs to, if rows share random effects.
    within
        The within-study covariances of effect sizes, with shape (rows, outcomes, outcomes). An
        unknown correlation gives NaN. This is None for counts.
    designs
        The design of each block, and any designs under ``VARIANCE`` and ``CUTOFF``.
    notes
        What was left out or assumed in building the table.
    with_priors
        Whether the studies are for a posterior. Priors keep every parameter finite, so a model
        then neither refuses few studies nor sets aside a margin at 100%.
    """

    frame: pd.DataFrame
    labels: pd.Index
    endog: Array
    endog_names: list[str]
    cohort: Array | None = None
    groups: Array | None = None
    within: Array | None = None
    designs: dict[str, Design] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    with_priors: bool = False

    def __len__(self) -> int:
        return len(self.endog)

    @property
    def has_counts(self) -> bool:
        """Whether the rows are two-by-two tables, and not effect sizes."""
        return self.within is None

    @property
    def measured(self) -> list[str]:
        """The margins by which results are shown, which are all except prevalence."""
        if not self.has_counts:
            return self.blocks
        return [margin for margin in CELLS_OF if margin in self.designs] or list(PAIR)

    @property
    def has_pair(self) -> bool:
        """Whether the studies measure both sensitivity and specificity."""
        return self.has_counts and self.measured == list(PAIR)

    @property
    def outcome_names(self) -> list[str]:
        """The names of the columns of ``endog`` that the measured margins use."""
        if not self.has_counts:
            return self.endog_names
        return [self.endog_names[CELLS.index(cell)] for cell in cells_of(self.measured)]

    def require_pair(self, what: str) -> None:
        """Raise NotSupportedError unless the studies measure both sensitivity and specificity.

        ``what`` names the method or figure that needs them.
        """
        if not self.has_pair:
            only = self.in_words(self.measured[0])
            raise NotSupportedError(
                Message(what, f" needs sensitivity and specificity, and this is of {only} alone.")
            )

    def name_of(self, margin: str) -> str:
        """Return the full name of ``margin``, such as "sensitivity" for "sens"."""
        return MARGIN_NAMES.get(margin, margin) if self.has_counts else margin

    def in_words(self, margin: str) -> str:
        """Return the name of ``margin`` for a sentence. An effect size keeps its column's name."""
        name = self.name_of(margin)
        return in_words(name) if self.has_counts and margin in MARGIN_NAMES else name

    def binomial(self, margin: str) -> tuple[Array, Array]:
        """Return each row's events and patients on ``margin``, both zero if it has no such data."""
        if margin not in self._binomials:
            self._binomials[margin] = self._binomial(margin)
        return self._binomials[margin]

    @cached_property
    def _binomials(self) -> dict[str, tuple[Array, Array]]:
        """The cache of ``binomial``, by margin."""
        return {}

    def _binomial(self, margin: str) -> tuple[Array, Array]:
        """Compute the result of ``binomial``. Only cohort studies inform prevalence."""
        if margin != "prev":
            return binomial(self.endog, margin)
        tp, fp, fn, tn = self.endog.T
        y, n = tp + fn, (tp + fp + fn + tn) * self.cohort
        known = n > 0
        return np.where(known, y, 0.0), np.where(known, n, 0.0)

    def patients(self, margin: str, rows: Array | slice = slice(None)) -> Array:
        """Return each study's number of patients on ``margin``, among ``rows``.

        A study's tables may be of the same patients, so only its largest table is counted.
        """
        largest = np.zeros(len(self.study_labels))
        np.maximum.at(largest, self.codes[rows], self.binomial(margin)[1][rows])
        return largest

    @property
    def blocks(self) -> list[str]:
        """The names of the designs that have coefficients."""
        return [
            name for name in self.designs if name not in (VARIANCE, CUTOFF) or not self.has_counts
        ]

    @property
    def accuracy_blocks(self) -> list[str]:
        """The names of the blocks that determine sensitivity and specificity."""
        return ["sens", "spec"] if "sens" in self.designs else self.blocks

    @property
    def exog_designs(self) -> list[str]:
        """The names of the designs in a model's ``exog``: the blocks, and then any thresholds."""
        return list(dict.fromkeys([*self.blocks, *(self.designs.keys() & {CUTOFF})]))

    @property
    def scale_columns(self) -> list[str]:
        """The columns that hold the rows' thresholds, and so are not ordinary covariates."""
        formulas = [self.designs[name].formula for name in self.exog_designs[len(self.blocks) :]]
        return [formula.variables[0] for formula in formulas if formula]

    def informs(self, margin: str) -> Array:
        """Return a mask of the rows that have data on ``margin``, which may also be a block.

        For counts, a name that belongs to no one margin, such as "any", stands for any measured
        margin.
        """
        margin = _OWN_MARGIN.get(margin, margin) if self.has_counts else margin
        if self.has_counts and margin not in MARGIN_NAMES:
            return np.any([self.informs(measured) for measured in self.measured], 0)
        if self.has_counts:
            return self.binomial(margin)[1] > 0
        return ~np.isnan(self.endog[:, self.endog_names.index(margin)])

    @cached_property
    def codes(self) -> Array:
        """Each row's study, as a position in ``study_labels``."""
        return np.arange(len(self)) if self.groups is None else pd.factorize(self.groups)[0]

    @property
    def study_labels(self) -> pd.Index:
        """One label per independent study."""
        return (
            self.labels if self.groups is None else pd.Index(pd.unique(self.groups), name="study")
        )

    @property
    def has_repeats(self) -> bool:
        """Whether some study has several rows."""
        return len(self.study_labels) < len(self)

    def count(self, margin: str, rows: Mask = True) -> int:
        """Return the number of independent studies among ``rows`` that inform ``margin`` (or
        "any").
        """
        used = self.informs(margin) & rows
        return int(used.sum()) if self.groups is None else len(np.unique(self.codes[used]))

    def take(self, rows: Array) -> "Studies":
        """Return the studies with only ``rows``, and without any designs."""
        arrays = {
            name: value[rows]
            for name in ("labels", "endog", "cohort", "groups", "within")
            if (value := getattr(self, name)) is not None
        }
        return replace(self, frame=self.frame.iloc[rows], designs={}, **arrays)

    def in_standard_order(self) -> "Studies":
        """Return the same rows and designs, in an order that depends only on their contents."""
        parts = [self.endog, *(design.matrix for design in self.designs.values())]
        parts += [
            part.reshape(len(self), -1) for part in (self.cohort, self.within) if part is not None
        ]
        # Rows are ranked by their numbers, and each study is then sorted by its rows' ranks.
        numbers = np.nan_to_num(np.hstack(parts), nan=-1.0)
        rank = np.unique(numbers, axis=0, return_inverse=True)[1].ravel()
        contents = [
            tuple(np.sort(rank[self.codes == code])) for code in range(len(self.study_labels))
        ]
        order = np.array(
            sorted(
                range(len(self)), key=lambda i: (contents[self.codes[i]], self.codes[i], rank[i])
            )
        )
        return self.coded_alike(order)

    def coded_alike(self, rows: Array) -> "Studies":
        """Return ``rows`` with the present designs, so that each coefficient keeps its meaning."""
        designs = {
            name: replace(design, matrix=design.matrix[rows], rows=design.rows[rows])
            for name, design in self.designs.items()
        }
        return replace(self.take(rows), designs=designs)

    def subset(self, rows: Array) -> "Studies":
        """Return ``rows`` as a review of their own, with designs rebuilt from the same formulas."""
        sources = {margin: Source.of(design).take(rows) for margin, design in self.designs.items()}
        return with_designs(replace(self.take(rows), notes=()), sources, "drop")

    def subgroups(self, by: Column) -> dict[Hashable, Array]:
        """Return the positions of the rows at each level of ``by``, in the levels' order.

        ``by`` is a column, a list of columns or an array. Rows in which it is blank are left out
        with a warning.
        """
        several = isinstance(by, list) and all(isinstance(b, str) and b in self.frame for b in by)
        parts = by if isinstance(by, list) and several else [by]
        keys = [resolve(self.frame, part, "by") for part in parts]
        ranks = [level_order(self.frame, part) for part in parts]
        missing = np.any([blanks(key) for key in keys], 0)
        if missing.any():
            warn(
                f"Left out of the subgroups, having no value to group by: "
                f"{listing(self.labels[missing])}.",
                DroppedDataWarning,
            )
        levels: dict[Hashable, list[int]] = {}
        for row, key in enumerate(zip(*(key.tolist() for key in keys), strict=True)):
            if not missing[row]:
                levels.setdefault(key if len(key) > 1 else key[0], []).append(row)

        def sort_key(level: Hashable, otherwise: Callable[[Any], Any]) -> list[Any]:
            """Order a level by its categories' positions, or else by ``otherwise`` of
            its values.
            """
            values = level if isinstance(level, tuple) and len(parts) > 1 else [level]
            return [rank.get(v, otherwise(v)) for rank, v in zip(ranks, values, strict=True)]

        try:
            order = sorted(levels, key=lambda level: sort_key(level, lambda value: value))
        except TypeError:
            order = sorted(levels, key=lambda level: sort_key(level, str))
        return {level: np.array(levels[level]) for level in order}

    @property
    def has_covariates(self) -> bool:
        """Whether any block has more than an intercept."""
        return any(self.designs[block].varies for block in self.blocks)


def report_loss(message: str, missing: str) -> str:
    """Warn that data were left out, and return the warning's text.

    Unless ``missing`` is "drop", a DataError is raised instead.
    """
    if missing != "drop":
        raise DataError(
            Message("With ", Option("missing", missing), ", this is not allowed. ", message)
        )
    return warn(message, DroppedDataWarning)


def with_designs(studies: Studies, sources: Mapping[str, Source], missing: str) -> Studies:
    """Return ``studies`` with a design built from each of ``sources``.

    Rows that inform no margin are dropped. So are rows with a blank covariate, with a warning, if
    ``missing`` is "drop"; otherwise they are an error. Prevalence gets no design if no row informs
    it.
    """
    check_choice("missing", missing, ("drop", "raise", "none"))
    notes = list(studies.notes)
    informs = {margin: studies.informs(margin) for margin in sources}
    keep = np.any(list(informs.values()), 0)
    usable = {margin: np.ones(len(studies), bool) for margin in sources}
    for margin, source in sources.items():
        for name, blank in source.blanks(studies.frame).items():
            usable[margin] &= ~blank
            lost = blank & informs[margin] & keep
            if lost.any():
                message = (
                    f"Dropped because column {name!r} is blank: {listing(studies.labels[lost])}. "
                    "Fill it in, or take it out of the formula."
                )
                notes.append(report_loss(message, missing))
                keep = keep & ~lost
    if not keep.any():
        raise DataError("No study is left to analyse. Check the data, subset and formulas.")
    if not keep.all():
        studies = studies.take(np.flatnonzero(keep))

    built: dict[str, Design] = {}
    for margin, source in sorted(sources.items(), key=lambda item: item[0] == "prev"):
        is_prevalence = studies.has_counts and margin == "prev"
        rows = (informs if is_prevalence else usable)[margin][keep]
        if is_prevalence and not rows.any():
            if studies.cohort is not None and studies.cohort.any():
                notes.append("No cohort study has all four counts, so prevalence is not estimated.")
            if source.text != "1" and not source.is_like(sources["sens"]):
                notes.append(
                    warn_of_unused("A covariate of prevalence", "no study informs prevalence")
                )
            continue
        if not informs[margin][keep].any():
            raise DataError(
                Message(
                    f"No study has data on {studies.in_words(margin)}. Check its columns; every ",
                    MARGIN,
                    " of the model needs some. ",
                    Remedy("For one measure alone, use ", Model("UnivariateGLMM"), "."),
                )
            )
        # Margins with one formula share its centres, knots and levels, if the studies allow.
        same_formula = (
            d for m, d in built.items() if source.text and sources[m].text == source.text
        )
        design = next(same_formula, None)
        if design is None or (is_prevalence and design.redundant(rows).size):
            design = source.take(keep).build(studies.frame, rows, studies.labels)
            notes += _absent_levels(studies.frame, design) if is_prevalence else []
        built[margin] = design
    designs = {margin: built[margin] for margin in sources if margin in built}
    return replace(studies, designs=designs, notes=tuple(notes))


def _absent_levels(frame: pd.DataFrame, design: Design) -> list[str]:
    """Warn of levels that no cohort study has, since the reference level may then differ."""
    notes = []
    unusable = np.isnan(design.matrix).any(1)
    for name in design.formula.categorical() if design.formula and unusable.any() else []:
        values = frame[name].to_numpy()
        absent = set(values[unusable & ~blanks(values)].tolist()) - set(
            values[design.rows].tolist()
        )
        if absent:
            message = Message(
                f"No cohort study has {name} = {listing(sorted(absent, key=str))}, so the term "
                f"{name!r} of ",
                Jargon("the prevalence margin (prev)", "prevalence"),
                " has no estimate for it.",
            )
            notes.append(warn(message, DroppedDataWarning))
    return notes
