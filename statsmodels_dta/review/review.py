"""A whole review, from its table to its manuscript."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..files.reader import read_studies
from ..results.results import DTAResults
from . import submission
from .analyses import Analyses
from .plan import Plan


class Review:
    """Summarise each test, compare them, and write the tables, figures and report.

    Parameters
    ----------
    data
        A table with a row per two-by-two table, or the path of a file of one.
    test
        The column that names each row's test; by default, one with a header such as "test".
    subgroups
        Columns by which to divide each test's studies. One with many numbers gives a trend.
    prevalence
        Proportions at which to give the expected results among 1,000 patients.
    quadas
        Maps QUADAS-2 domains such as "rob_PS" to headers that are not recognised.
    study
        The label column. Rows with the same label are one study.
    without
        The labels of studies to leave out in a sensitivity analysis.
    model
        "hsroc" reports curves in place of summary points.
    threshold
        The column of thresholds. Each test is then summarised at its best one.
    reference
        The reference standard's sensitivity and specificity, as two numbers or two columns, or
        True to estimate them. It adds the latent-class model and a bias analysis.
    alpha
        One minus the level of the intervals.
    title
        The report's heading.
    progress
        Whether to show progress bars; by default, once the work has taken two seconds.

    Attributes
    ----------
    fits : dict
        Each test's fit. A test that could not be fitted is absent; the tables give the reason.
    """

    def __init__(
        self,
        data: Any,
        test: Any = None,
        subgroups: Any = (),
        prevalence: float | Sequence[float] = (),
        quadas: Mapping[str, Any] | None = None,
        *,
        study: Any = None,
        without: Any = (),
        model: str | None = None,
        threshold: Any = None,
        reference: Any = None,
        alpha: float = 0.05,
        title: str | None = None,
        progress: bool | None = None,
    ) -> None:
        data = read_studies(data) if isinstance(data, str | os.PathLike) else data
        plan = Plan.of(
            data,
            test,
            subgroups,
            prevalence,
            quadas,
            study,
            without,
            alpha,
            model,
            threshold,
            reference,
        )
        self._analyses, self.title = Analyses(plan, progress), title
        self.fits: dict[str, DTAResults] = dict(self._analyses.fits)
        #: For the report: where the data came from, and what was said in reading them.
        self._source, self._warnings = dict[str, str](), list[str]()
        if citation := getattr(data, "attrs", {}).get("citation"):
            self._source["Input"] = str(citation)

    def summary_of_findings(self) -> pd.DataFrame:
        """A row per test: studies, patients, model, accuracy, and results at each prevalence."""
        return self._analyses.findings.copy()

    def comparisons(self) -> pd.DataFrame:
        """Differences and ratios of ``test`` against ``versus``, from one model of all the tests.

        The ``direct`` columns are from the studies that assessed both.
        """
        return self._analyses.comparisons.table.copy()

    def subgroup_analyses(self) -> pd.DataFrame:
        """A row per test and subgroup, with the p-values for a difference between subgroups."""
        return self._analyses.subgroup_table.copy()

    def sensitivity_analyses(self) -> pd.DataFrame:
        """Each test's summary without certain studies, and under other models."""
        return self._analyses.robustness_table.copy()

    def bias_analyses(self) -> dict[str, pd.DataFrame]:
        """Given a ``reference``, each test's ``bias_analysis()``."""
        return {name: table.copy() for name, table in self._analyses.bias.items()}

    def to_dict(self) -> dict[str, Any]:
        """Those tables and every fit, as in results.json."""
        return self._analyses.to_dict()

    def write(self, folder: Any) -> Path:
        """Write the report as HTML and Word, with its figures, tables, results and script.

        The folder is written whole or not at all. Only unedited files of an earlier run are
        replaced; if any other is in the way, ``FileExistsError`` is raised.
        """
        return submission.write(self._analyses, folder, self.title, self._source, self._warnings)
