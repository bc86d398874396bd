"""What a review is asked to do, and the checked table that it does it with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..data import columns, tables
from ..data.frames import as_frame
from ..data.judgements import judgements, overall_risk, quadas_columns
from ..data.reference import checked_reference, known_accuracy
from ..data.selection import column_named, matching
from ..errors import DataError, DroppedDataWarning, check_alpha, check_choice, listing, warn
from ..files.cells import as_text
from ..files.headers import CELLS, find_column, role_of
from ..files.quadas import DOMAINS
from ..files.values import as_counts, as_numbers, is_blank
from .approach import Approach
from .curves import Curves
from .thresholds import Thresholds

#: How each ``model`` summarises the tests.
MODELS = {"bivariate": Approach, "hsroc": Curves}
#: The name of a review's only test, if no column names it.
ONLY_TEST = "Index test"
#: A numeric covariate with more values than this is a trend, and not a set of subgroups.
_MOST_LEVELS = 6


def as_list(given: Any) -> list[Any]:
    return [] if given is None else [given] if np.ndim(given) == 0 else list(given)


def _text(value: Any) -> str | None:
    return None if is_blank(value) else as_text(value)


def _plain(column: pd.Series) -> Any:
    """Numbers, or else text; so that the table can be saved as JSON and come back the same."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = list(dict.fromkeys(map(as_text, column.cat.categories)))
        return pd.Categorical(list(map(_text, column.tolist())), levels)
    values = [None if is_blank(value) else value for value in column.tolist()]
    if all(type(value) in (int, float, type(None)) for value in values):
        return np.array(values, float)
    return np.array(list(map(_text, values)), object)


def _prevalences(given: Any) -> list[float]:
    for value in as_list(given):
        if not isinstance(value, float | np.floating) or not 0 < value < 1:
            raise ValueError(
                f"prevalence={value!r} must be a proportion between 0 and 1, such as 0.2 for 20%."
            )
    return list(dict.fromkeys(map(float, as_list(given))))


def _table(frame: pd.DataFrame, study: Any, wanted: Sequence[Any], quadas: Any) -> pd.DataFrame:
    """The labels, the cells, the wanted columns, and the judgements in words."""
    labels = columns.study_labels(frame, study)
    members = tables.members(frame, tables.BY_LABEL, labels, study)
    table: dict[str, Any] = {"study": np.array(list(map(as_text, members)), object)}
    for cell, (name, values) in zip(CELLS, tables.cells_by_name(frame), strict=True):
        table[cell] = as_counts(values, labels, name)
    judged, headers = judgements(frame, labels, quadas), quadas_columns(frame, quadas)
    words = {domain: judged[domain].replace("", np.nan) for domain in judged}
    words |= {header: words[domain] for domain, header in headers.items() if header in wanted}
    for name in [*wanted, *judged]:
        table.setdefault(str(name), _plain(words[name] if name in words else frame[name]))
    return pd.DataFrame(table)


@dataclass
class Plan:
    """``options`` holds the keywords of ``Review`` that give this plan from ``table``."""

    table: pd.DataFrame
    options: dict[str, Any]
    #: The rows that can be analysed.
    rows: pd.DataFrame = field(init=False)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        tp, fp, fn, tn = self.table[list(CELLS)].to_numpy().T
        keep, self.test = np.ones(len(tp), bool), self.options["test"]
        reasons = {"it has no counts for sensitivity or specificity": (tp + fn > 0) | (fp + tn > 0)}
        if self.test is not None:
            reasons[f"column {self.test!r} is blank"] = self.table[self.test].notna().to_numpy()
        for reason, usable in reasons.items():
            if (lost := keep & ~usable).any():
                message = f"Dropped because {reason}: {listing(self.table['study'][lost])}."
                self.notes.append(warn(message, DroppedDataWarning))
            keep &= usable
        if not keep.any():
            raise DataError("No study is left to analyse.")
        self.rows, self.alpha = self.table[keep], self.options["alpha"]
        self.approach = MODELS[self.options["model"] or "bivariate"]()
        if self.options["threshold"] is not None:
            self.approach = Thresholds(self.options["threshold"])

    @classmethod
    def of(
        cls,
        data: Any,
        test: Any,
        subgroups: Any,
        prevalence: Any,
        quadas: Mapping[str, Any] | None,
        study: Any,
        without: Any,
        alpha: float,
        model: str | None,
        threshold: Any,
        reference: Any,
    ) -> "Plan":
        check_alpha(alpha)
        check_choice("model", model or "bivariate", MODELS)
        frame, notes = as_frame(data), []
        if test is None:
            found = (name for name in frame.columns if role_of(name) == "test")
            test = next((name for name in found if frame[name].notna().any()), None)
            notes += [f"Column {test!r} was taken to name the tests."] * (test is not None)
        test = None if test is None else column_named(frame, test, "test=")
        subgroups = [column_named(frame, name, "subgroups=") for name in as_list(subgroups)]
        if test in subgroups:
            raise DataError(f"Column {test!r} names the tests, so it cannot make subgroups too.")
        others = [name for name in frame.columns if role_of(name) == "threshold"]
        if threshold is not None:
            if model is not None:
                raise ValueError(
                    "With threshold=, the threshold model is fitted; leave out model=."
                )
            others = [threshold := column_named(frame, threshold, "threshold=")]
            values = as_numbers(
                frame[threshold].to_numpy(), columns.study_labels(frame, study), threshold
            )
            frame = frame.copy()
            frame[threshold] = values
        reference = reference if reference is True else checked_reference(reference)
        if reference not in (None, True):
            reference = [
                str(column_named(frame, v, "reference=")) if isinstance(v, str) else v
                for v in reference
            ]
            others += [value for value in reference if isinstance(value, str)]
        if (design := find_column(frame.columns, "design")) is not None:
            known = None not in map(columns.design_word, frame[design].tolist())
            others += [design] * (known or reference is not None)
        table = _table(frame, study, [*as_list(test), *subgroups, *others], quadas)
        named = matching(table["study"].tolist(), as_list(without), "as its label")
        options = {
            "test": None if test is None else str(test),
            "subgroups": list(dict.fromkeys(map(str, subgroups))),
            "prevalence": _prevalences(prevalence),
            "without": list(table["study"][named].unique()),
            "alpha": float(alpha),
            "model": model,
            "threshold": None if threshold is None else str(threshold),
        }
        plan = cls(table, options | {"reference": reference}, notes)
        if plan.known_reference is not None:
            known_accuracy(plan.rows, plan.rows["study"].to_numpy(), plan.known_reference)
        return plan

    @property
    def known_reference(self) -> Any:
        return None if self.options["reference"] is True else self.options["reference"]

    def by_test(self) -> dict[str, pd.DataFrame]:
        return {ONLY_TEST: self.rows} if self.test is None else split(self.rows, self.test)

    def is_trend(self, name: str) -> bool:
        return self.rows[name].dtype.kind == "f" and self.rows[name].nunique() > _MOST_LEVELS

    @property
    def judged(self) -> list[str]:
        """The QUADAS-2 domains that the table has."""
        return [domain for domain in DOMAINS if domain in self.rows]


def split(rows: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    """The rows at each value of a column, in order. Blanks are in none."""
    return {as_text(level): part for level, part in rows.groupby(column, observed=True)}


def with_levels(rows: pd.DataFrame, column: str, order: Sequence[str]) -> pd.DataFrame:
    """A copy in which a column is categorical, and that has only those levels."""
    names = pd.Series(list(map(_text, rows[column].tolist())), rows.index, object)
    rows = rows[names.isin(order)].copy()
    rows[column] = pd.Categorical(names[rows.index], list(order))
    return rows


def high_risk(rows: pd.DataFrame) -> Any:
    return (
        overall_risk(judgements(rows[[d for d in DOMAINS if d in rows]], rows["study"].to_numpy()))
        == "high"
    )
