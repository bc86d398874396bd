"""The record of one analysis. Every number that a review reports belongs to one record."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...display import PrintedNames, among_100
from ...extraction.people import study_sizes
from ..results import DTAResults
from .notes import Note, Remark, worded

#: The names of the simplest models, and of none.
FIXED, SINGLE, FAILED = "fixed effect", "single study", "not fitted"
LIKELIHOOD, BAYES = "likelihood", "bayes"


class Kind(Enum):
    MAIN = "main"
    #: A threshold that was chosen in advance, and at which there is no main result.
    THRESHOLD = "threshold"
    #: The pool of the studies that report a threshold, beside the main result at that threshold.
    OWN_STUDIES = "own studies"
    NON_EVALUABLE = "non-evaluable"
    NETWORK = "network"
    COMPARISON = "comparison"
    SUBGROUP = "subgroup"
    REGRESSION = "regression"
    #: The accuracy at one value of a continuous covariate, from its regression.
    TREND = "trend"
    SENSITIVITY = "sensitivity"
    #: A result that is found only so that a sensitivity analysis can be set beside its like.
    BASELINE = "baseline"
    PRIOR = "prior"
    BIAS = "bias"
    FUNNEL = "funnel"
    SELECTION = "selection"
    AREA = "area"
    CONVENTIONAL = "conventional"
    NET_BENEFIT = "net benefit"


class Limits(NamedTuple):
    """An estimate, and the limits of its interval."""

    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan

    @property
    def is_known(self) -> bool:
        return not np.isnan(self.estimate)

    @property
    def is_fixed(self) -> bool:
        """Whether the value was chosen, as is the specificity at which a curve is read."""
        return self.lower == self.upper

    @property
    def width(self) -> float:
        return self.upper - self.lower


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """What was analysed, how, and what was found; or why the analysis could not be done.

    Attributes
    ----------
    rows
        The two-by-two tables that were used, or that could not be. The index is that of the plan.
    analysis
        The name of the analysis. ``title`` adds the covariate or prevalence that it is about.
    question
        The review's question, if it has several. It is otherwise blank.
    threshold, is_prespecified
        The threshold at which accuracy is given, and whether the authors chose it in advance.
    variances
        For a model of several tests or subgroups, whether they had "separate" or "common" ones.
    priors
        For a check of a posterior, whether its priors were "narrower", "wider", "as given",
        "empirical" or "default".
    baseline
        The result that this one is set beside.
    request
        The option that asked for the analysis. It is blank for a routine one.
    numbers, table
        The result, if it is not a summary of accuracy or a comparison, which have their own types.
    notes
        How it was done, and any reason to doubt it. If it was not ``done``, they say why.
    """

    rows: pd.DataFrame
    kind: Kind = Kind.MAIN
    analysis: str = ""
    question: str = ""
    test: str = ""
    threshold: float | None = None
    is_prespecified: bool = False
    covariate: str = ""
    level: str = ""
    prevalence: float | None = None
    model: str = ""
    estimation: str = LIKELIHOOD
    variances: str = ""
    priors: str = ""
    fits: Sequence[DTAResults] = ()
    baseline: "Record | None" = None
    request: str = ""
    done: bool = True
    numbers: Mapping[str, float] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: Sequence[Note] = ()

    @cached_property
    def studies(self) -> int:
        return self.rows["study"].nunique()

    @property
    def tables(self) -> int:
        return len(self.rows)

    @property
    def subject(self) -> tuple[str, str]:
        """The question and the test, which together say what the record is about."""
        return self.question, self.test

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """Each study's diseased and healthy people, counted once."""
        return study_sizes(self.rows)

    def noted(self, *remarks: Remark) -> list[Note]:
        """Return those of its notes that make any of some remarks."""
        return [note for note in self.notes if note.remark in remarks]

    def title(self, names: PrintedNames) -> str:
        """Return the name of the analysis, as it is printed."""
        column = names.column(self.covariate)
        if self.level:
            return f"{self.analysis}, where {column} is {names.level(self.covariate, self.level)}"
        if self.covariate:
            return f"{self.analysis} on {column}"
        if self.prevalence is not None:
            return f"{self.analysis}, at a prevalence of {among_100(self.prevalence)}"
        return self.analysis

    @property
    def reported_at(self) -> "Record | None":
        """The record whose threshold applies: this one, or else one that it is set beside."""
        if self.threshold is not None:
            return self
        return self.baseline and self.baseline.reported_at

    @property
    def id(self) -> str:
        """A name that is the same in the next run. A threshold found from the data may not be."""
        parts = [self.question, self.kind.value, self.test, self.title(PrintedNames())]
        if (source := self.reported_at) is not None and source.is_prespecified:
            parts.append(f"at {source.threshold:.10g}")
        return "/".join(part.replace("\\", "\\\\").replace("/", "\\/") for part in parts if part)


def rows_fitted(rows: pd.DataFrame, fits: Iterable[DTAResults]) -> pd.DataFrame:
    """Return those of the rows that any of the fits kept."""
    kept = [label for results in fits for label in results.model._studies.frame.index]
    return rows[rows.index.isin(kept)]


def table_of_records(records: Iterable[Record], row_numbers: pd.Series) -> pd.DataFrame:
    """Return a line for each record. ``row_numbers`` has each row's number in the user's file."""
    lines = []
    for record in records:
        rows = record.rows if record.done else record.rows[:0]
        source = record.reported_at
        lines.append(
            {
                "id": record.id,
                "question": record.question,
                "test": record.test,
                "threshold": np.nan if source is None else source.threshold,
                "kind": record.kind.value,
                "analysis": record.title(PrintedNames()),
                "done": record.done,
                "reason": "" if record.done else str(worded(record.notes)),
                "model": record.model,
                "estimation": record.estimation if record.done else "",
                "baseline": "" if record.baseline is None else record.baseline.id,
                "studies": rows["study"].nunique(),
                "tables": len(rows),
                "rows": tuple(row_numbers[rows.index].tolist()),
            }
        )
    return pd.DataFrame(lines)
