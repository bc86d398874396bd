"""The checked table of a review, and the options as they apply to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...cells.checks import is_blank
from ...cells.measures import PAIR
from ...cells.numbers import as_text
from ...cells.quadas import DOMAINS, Tool
from ...data.judgements import judgements, overall_risk, worst_by_study
from ...display import MEASURES, ONLY_TEST, Names, PrintedNames
from ...extraction.flow import Flow
from ...extraction.grades import Grades, as_records
from ...extraction.measures import names_of
from ...extraction.people import study_sizes
from ...extraction.table import Unusable
from ...fitting.bayes.priors import Priors
from ...options import Estimation, ModelName, Reference, as_list

#: A numeric covariate with more values than this is a trend, and not a set of subgroups.
_MOST_LEVELS = 6


class Scale(NamedTuple):
    """What is known of one test's thresholds before any fit."""

    #: 1 if high results are positive, and -1 if low ones are.
    direction: int
    #: Whether the thresholds that hold information all have a logarithm.
    is_positive: bool
    #: Those chosen in advance.
    at: list[float]
    #: A doubt, if its thresholds could not be read.
    unread: str = ""


@dataclass(frozen=True)
class Plan:
    """Every guess has been made, so that a second review of ``table`` needs to make none.

    Attributes
    ----------
    table
        The columns that are used, as plain numbers and text.
    rows
        Its rows that can be analysed, with thresholds as numbers.
    scales
        By test, if there is a column of thresholds.
    """

    table: pd.DataFrame
    rows: pd.DataFrame
    test: str | None
    subgroups: list[str]
    prevalence: list[float]
    without: list[str]
    alpha: float
    model: ModelName | None
    threshold: str | None
    reference: Reference
    scales: dict[str, Scale]
    unusable: Unusable
    estimation: Estimation
    priors: Priors
    #: The tests to compare; none means all.
    compare: list[str]
    comparator: str | None
    names: Names
    #: The columns that describe the studies, by row of ``table``. No fit reads them.
    characteristics: pd.DataFrame
    grades: Grades
    #: The options that bear on the results, as they were given.
    asked: Mapping[str, object]
    tool: Tool
    labels: PrintedNames
    #: The thresholds' units that the authors gave, by test.
    units: dict[str, str]
    flow: Flow | None
    #: What became of each row of the file. The index is its row in ``table``, or -1.
    account: pd.DataFrame
    #: By test: those that its counts allow, among those that were asked for.
    margins: dict[str, list[str]]
    #: The column of the areas under the curve that the studies report.
    auc: str | None
    conventional: bool
    decision_thresholds: list[float]

    @property
    def measures(self) -> list[str]:
        """Those that some test has."""
        return names_of([margin for own in self.margins.values() for margin in own])

    @property
    def predictive(self) -> list[str]:
        """The pooled predictive values, for which the tables of data have further columns."""
        return [name for name in self.measures if name not in MEASURES]

    def has_pair(self, test: str | None = None) -> bool:
        """Whether a test, or any, has both sensitivity and specificity."""
        return list(PAIR) in (self.margins.values() if test is None else [self.margins[test]])

    @property
    def options(self) -> dict[str, object]:
        """As the results record them: as the plan has settled each, or else as it was given."""
        plain = {
            "at": {name: scale.at for name, scale in self.scales.items() if scale.at} or None,
            "non_evaluable": self.unusable.columns,
            "priors": self.priors.to_dict() or None,
            **self.names._asdict(),
            "characteristics": list(self.characteristics.columns),
            "grade": as_records(self.grades) or None,
            "unit": self.units or None,
            "auc": self.auc or self.asked.get("auc"),
            "measures": as_list(self.asked.get("measures")) or None,
            "flow": self.flow and self.flow.to_dict(),
        }
        settled = {**self.asked, **vars(self), **plain}
        return {name: settled[name] for name in self.asked}

    @property
    def keywords(self) -> dict[str, object]:
        """Those of ``Review`` that give this plan from ``table``."""
        given = {"test": False if self.test is None else self.test, "study": "study"}
        return self.options | given | {"labels": dict(self.labels) or None}

    @property
    def known_reference(self) -> Sequence[float | str] | None:
        return None if self.reference is True else self.reference

    def by_test(self) -> dict[str, pd.DataFrame]:
        return by_test(self.rows, self.test)

    def is_trend(self, name: str) -> bool:
        return self.rows[name].dtype.kind == "f" and self.rows[name].nunique() > _MOST_LEVELS

    @property
    def judged(self) -> list[str]:
        """The QUADAS domains that the table has."""
        return [domain for domain in DOMAINS if domain in self.rows]

    def judgements(self) -> pd.DataFrame:
        """A row per study and test, in the order of the studies."""
        parts = []
        for name, rows in self.by_test().items():
            words = rows[self.judged].astype(object).fillna("").set_axis(pd.Index(rows["study"]))
            part = worst_by_study(words).reset_index()
            part.insert(1, "test", name)
            parts.append(part)
        table = pd.concat(parts)
        order = pd.Index(self.rows["study"].unique()).get_indexer(pd.Index(table["study"]))
        return table.iloc[np.argsort(order, kind="stable")].reset_index(drop=True)


def text_or_none(value: object) -> str | None:
    return None if is_blank(value) else as_text(value)


def split(rows: pd.DataFrame, column: str) -> dict[str, pd.DataFrame]:
    """The rows at each value of a column, in order. Blanks are in none."""
    return {as_text(level): part for level, part in rows.groupby(column, observed=True)}


def by_test(rows: pd.DataFrame, test: str | None) -> dict[str, pd.DataFrame]:
    return {ONLY_TEST: rows} if test is None else split(rows, test)


def with_levels(rows: pd.DataFrame, column: str, order: Sequence[str]) -> pd.DataFrame:
    """A copy in which a column is categorical, and that has only those levels."""
    names = pd.Series(list(map(text_or_none, rows[column].tolist())), rows.index, object)
    rows = rows[names.isin(order)].copy()
    rows[column] = pd.Categorical(names[rows.index], list(order))
    return rows


def patients(rows: pd.DataFrame) -> tuple[int, int]:
    """The diseased and the healthy, each counted once."""
    diseased, healthy = study_sizes(rows).sum()
    return int(diseased), int(healthy)


def high_risk(rows: pd.DataFrame) -> Array:
    judged = rows[[domain for domain in DOMAINS if domain in rows]]
    return overall_risk(judgements(judged, rows["study"].to_numpy())) == "high"
