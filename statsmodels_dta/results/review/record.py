"""Define the record of one analysis. Every number that a review reports belongs to one record.

The *plan* is the review's checked table and options. A *note* is a ``Remark``, chosen from a fixed
list, with the facts that fill it in. ``PrintedNames`` holds the names that the authors want printed
for columns and levels.
"""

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

#: The values of a record's ``model`` for the two simplest models, and for no model.
FIXED, SINGLE, FAILED = "fixed effect", "single study", "not fitted"
#: The values of a record's ``estimation``.
LIKELIHOOD, BAYES = "likelihood", "bayes"


class Kind(Enum):
    """The kinds of analysis that a record can hold."""

    #: A test's main summary of accuracy.
    MAIN = "main"
    #: A threshold that was chosen in advance, and at which there is no main result.
    THRESHOLD = "threshold"
    #: The pool of the studies that report a threshold, beside the main result at that threshold.
    OWN_STUDIES = "own studies"
    #: The rates of results that could not be evaluated.
    NON_EVALUABLE = "non-evaluable"
    #: The joint model of all the tests.
    NETWORK = "network"
    #: One test against another, on one measure.
    COMPARISON = "comparison"
    #: The accuracy in one subgroup.
    SUBGROUP = "subgroup"
    #: The test of whether accuracy depends on a covariate, or on several together.
    REGRESSION = "regression"
    #: The accuracy at one value of a continuous covariate, from its regression.
    TREND = "trend"
    #: A sensitivity analysis.
    SENSITIVITY = "sensitivity"
    #: A result that is computed only so that a sensitivity analysis can be compared with it.
    BASELINE = "baseline"
    #: A check of how much the priors matter.
    PRIOR = "prior"
    #: The accuracy under a range of assumptions about an imperfect reference standard.
    BIAS = "bias"
    #: Deeks' test for funnel asymmetry.
    FUNNEL = "funnel"
    #: The accuracy if some studies had gone unpublished.
    SELECTION = "selection"
    #: The pool of the areas under the curve that the studies report.
    AREA = "area"
    #: Each measure pooled alone.
    CONVENTIONAL = "conventional"
    #: The net benefit of acting on the test.
    NET_BENEFIT = "net benefit"


class Limits(NamedTuple):
    """An estimate, and the limits of its interval."""

    #: The estimate, or NaN if there is none.
    estimate: float = np.nan
    #: The lower limit.
    lower: float = np.nan
    #: The upper limit.
    upper: float = np.nan

    @property
    def is_known(self) -> bool:
        """Whether there is an estimate."""
        return not np.isnan(self.estimate)

    @property
    def is_fixed(self) -> bool:
        """Whether the value was chosen, as is the specificity at which a curve is read."""
        return self.lower == self.upper

    @property
    def width(self) -> float:
        """The distance between the two limits."""
        return self.upper - self.lower


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """What was analysed, how, and what was found; or why the analysis could not be done.

    Attributes
    ----------
    rows
        The two-by-two tables that were used, or that could not be. The index is that of the plan.
    kind
        The kind of analysis.
    analysis
        The name of the analysis. ``title`` adds the covariate or prevalence that it is about.
    question
        The review's question, if it has several. It is otherwise blank.
    test
        The name of the test, or "" if the analysis is not of one test.
    threshold
        The threshold at which accuracy is given.
    is_prespecified
        Whether the authors chose that threshold in advance.
    covariate
        The header of the column that a subgroup or a regression is about.
    level
        The value of that covariate in a subgroup.
    prevalence
        The prevalence that the analysis assumes, if it needs one.
    model
        The name of the model that was fitted.
    estimation
        ``LIKELIHOOD`` or ``BAYES``.
    variances
        For a model of several tests or subgroups, whether their variances were "separate" or
        "common".
    priors
        For a check of a posterior, whether its priors were "narrower", "wider", "as given",
        "empirical" or "default".
    fits
        The results of the models that were fitted.
    baseline
        The record that this record is compared with.
    request
        The option that asked for the analysis. It is blank for a routine analysis.
    done
        Whether the analysis could be done.
    numbers, table
        The result, if it is not a summary of accuracy or a comparison, which have their own types.
    notes
        How the analysis was done, and any reason to doubt it. If it was not ``done``, they say why.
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
        """The number of distinct studies in ``rows``."""
        return self.rows["study"].nunique()

    @property
    def tables(self) -> int:
        """The number of two-by-two tables in ``rows``."""
        return len(self.rows)

    @property
    def subject(self) -> tuple[str, str]:
        """The question and the test, which together say what the record is about."""
        return self.question, self.test

    @cached_property
    def sizes(self) -> pd.DataFrame:
        """Each study's numbers of diseased and healthy people, counted once however many its
        tables.
        """
        return study_sizes(self.rows)

    def noted(self, *remarks: Remark) -> list[Note]:
        """Return the record's notes that make any of ``remarks``."""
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
        """The record whose threshold applies: this record, or else the nearest baseline that has
        one.
        """
        if self.threshold is not None:
            return self
        return self.baseline and self.baseline.reported_at

    @property
    def id(self) -> str:
        """A name for the record that stays the same in the next run.

        It includes a threshold only if that was chosen in advance, since a threshold that is found
        from the data may change.
        """
        parts = [self.question, self.kind.value, self.test, self.title(PrintedNames())]
        if (source := self.reported_at) is not None and source.is_prespecified:
            parts.append(f"at {source.threshold:.10g}")
        return "/".join(part.replace("\\", "\\\\").replace("/", "\\/") for part in parts if part)


def rows_fitted(rows: pd.DataFrame, fits: Iterable[DTAResults]) -> pd.DataFrame:
    """Return the part of ``rows`` that at least one of ``fits`` kept."""
    kept = [label for results in fits for label in results.model._studies.frame.index]
    return rows[rows.index.isin(kept)]


def table_of_records(records: Iterable[Record], row_numbers: pd.Series) -> pd.DataFrame:
    """Return a table with a row for each record.

    ``row_numbers`` maps the index of the records' rows to their numbers in the user's file.
    """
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
