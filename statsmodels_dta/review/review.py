"""A whole review, from its table to its manuscript."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import datasets
from .._typing import FilePath, Json
from ..display import MEASURE_NAMES, level, percent, with_limits
from ..documents.tables import TextSummary, TextTable
from ..errors import check_keywords
from ..manuscript.of_review.draft import Draft
from ..manuscript.of_review.notes import Origin
from ..manuscript.of_review.sections import in_words
from ..manuscript.of_review.tables import model_of
from ..manuscript.parts.decisions import benefit_frame
from ..options import FIGURE_FORMATS, NAMES, Options, constructor_of
from ..results.bayes import BayesResults
from ..results.results import DTAResults
from ..results.review.plan import Plan
from .analyses.analyses import AnalysesOnDemand
from .folder import recipe_of_plan, write
from .planning import plan_of
from .project.recipe import Recipe


class Review:
    """Summarise each test, compare them, and write the tables, figures and report.

    Parameters
    ----------
    data
        A table with a row per two-by-two table, or the path of a file of one.
    test
        The column that names each row's test; or False if all rows are of one. By default it is
        judged from the columns' headers and contents; ``check_table`` shows how.
    subgroups
        Columns by which to divide each test's studies. One with many numbers gives a trend.
    prevalence
        Proportions at which to give the expected results among 1,000 patients.
    quadas
        Maps QUADAS-2 domains such as "rob_PS" to headers that are not recognised. Or a table of
        judgements, or the path of one, to be joined by study label.
    study
        The label column. Rows with the same label are one study.
    without
        The labels of studies to leave out in a sensitivity analysis.
    model
        "hsroc" reports curves in place of summary points.
    threshold
        The column of thresholds. Each test is then summarised at those in ``at``, or at its best.
    reference
        The reference standard's sensitivity and specificity, as two numbers or two columns, or
        True to estimate them. It adds the latent-class model and a bias analysis.
    alpha
        One minus the level of the intervals.
    title
        The report's heading.
    progress
        Whether to show progress; by default, on a terminal once the work is slow.
    at
        Thresholds chosen in advance, or a dict of them by test. The first serves the comparisons,
        subgroups and sensitivity analyses.
    non_evaluable
        The columns that count the diseased and the healthy with no usable result; or one column of
        both; or an empty list for none. By default, those whose headers say so.
    estimation
        "auto" reports a posterior where the likelihood's interval is wrong or useless: with two or
        three studies, almost no errors, or a few studies that dominate the rest. "likelihood"
        or "bayes" reports that throughout. Comparisons and tests of subgroups are always by
        likelihood.
    priors
        A ``Priors``, or a dict of its keywords, for those posteriors. A range for the reference's
        sensitivity or specificity adds the latent-class model's posterior.
    compare
        The tests to compare with each other; by default, all.
    comparator
        The test to set the others against. By default, with more than four tests, the report's
        main text takes the one with most studies.
    condition, reference_standard, index_test
        Names for the manuscript's prose, as they would stand within a sentence.
    characteristics
        Columns for the table of included studies. By default, up to five that have no other role.
    grade
        The authors' GRADE judgements: a filled-in copy of tables/grade.csv, or its path.
    quadas_sheet
        The sheet of judgements, if ``quadas`` is a workbook with several.
    labels
        Printed names, by a column's header or a level; or for one column's level, as in "sex: 1".
        The CSV files and JSON keep the table's own.
    unit
        That of the thresholds, or a dict of them by test, where the cells give none.
    flow
        The counts of the PRISMA flow diagram: "identified", "duplicates", "screened", "excluded",
        "sought", "not_retrieved", "assessed", "reports_excluded", "reports" and "included". Each
        is a number, or a dict of numbers by source or reason. They must add up, and any that the
        others fix may be left out.
    measures
        Any of "sensitivity", "specificity", "ppv" and "npv". A test that has the first two is
        summarised by them; any other, by each of the rest alone. By default, the counts decide.
    auc
        The column of the studies' own areas under the curve, which are pooled beside the main
        result; or False for none. By default, one whose header says so.
    conventional
        Add to the supplement each measure pooled alone, and figures of the ratios.
    decision_thresholds
        Risks at which one would treat, at which to give net benefit.

    Attributes
    ----------
    fits : dict
        Each test's fit by maximum likelihood. A test that could not be fitted is absent; the tables
        give the reason.
    posteriors : dict
        The posterior of each test for which the tables report one.
    rows, columns : DataFrame
        What became of each row and column of the table, as in ``TableCheck``. Rows that a test's
        model left out are not ``used``.

    Examples
    --------
    >>> review = dta.Review(dta.datasets.load("fever"), prevalence=0.2)
    >>> review.summary_of_findings()[["studies", "sensitivity", "specificity"]].round(2)
       studies  sensitivity  specificity
    0       23         0.71         0.96
    """

    @constructor_of(Options)
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        check_keywords("Review", keywords, NAMES)
        options = Options(*arguments, **keywords)
        plan, check = plan_of(options)
        citation = getattr(options.data, "attrs", {}).get("citation")
        origin = Origin(check, {"Input": str(citation)} if citation else {})
        self._analyse(plan, origin, None, options.title, options.progress)

    def _analyse(
        self,
        plan: Plan,
        origin: Origin,
        recipe: Recipe | None,
        title: str | None,
        progress: bool | None,
    ) -> None:
        self._analyses, self.title = AnalysesOnDemand(plan, progress), title
        self._origin, self._recipe = origin, recipe
        self.fits: dict[str, DTAResults] = dict(self._analyses.fits)
        self.posteriors: dict[str, BayesResults] = dict(self._analyses.posteriors)
        self.rows: pd.DataFrame = self._analyses.account.copy()
        self.columns: pd.DataFrame = origin.check.columns.copy()

    def _brief(self) -> TextSummary:
        findings, rows = self.summary_of_findings(), []
        measures = self._analyses.plan.measures
        for line in findings.to_dict("records"):
            shown = [
                with_limits([line[name], line[f"{name}_lower"], line[f"{name}_upper"]], percent)
                for name in measures
            ]
            at = line.get("threshold", np.nan)
            test = line["test"] if pd.isna(at) else f"{line['test']}, at {at:g}"
            rows.append([test, line["studies"], model_of(line), *shown])
        header = ["Test", "Studies", "Model", *(MEASURE_NAMES[name] for name in measures)]
        title = (
            f"{self.title or 'Review'}: estimates with {level(self._analyses.plan.alpha)} intervals"
        )
        return TextSummary([TextTable(title, header, rows)], self._origin.check.doubts)

    def __repr__(self) -> str:
        return self._brief().as_text()

    def _repr_html_(self) -> str:
        return self._brief().as_html()

    def summary(self) -> str:
        """The findings as text: each test's accuracy, and then the results in words.

        Returns
        -------
        str
            To be printed.
        """
        paragraphs = in_words(Draft.of(self._analyses))
        wrapped = (textwrap.fill(text, 88, break_on_hyphens=False) for text in paragraphs)
        return "\n\n".join([self._brief().as_text(), *wrapped])

    def summary_of_findings(self) -> pd.DataFrame:
        """The main results.

        Returns
        -------
        DataFrame
            A row for each test: studies, patients, model, accuracy, and the results at each
            prevalence.
        """
        return self._analyses.findings.copy()

    def comparisons(self) -> pd.DataFrame:
        """Differences and ratios of ``test`` against ``versus``, from one model of all the tests.

        Returns
        -------
        DataFrame
            A row for each pair and measure. The ``direct`` columns are from the studies that
            assessed both. With fewer than three of those, they have no interval.
        """
        return self._analyses.comparisons.table.copy()

    def subgroup_analyses(self) -> pd.DataFrame:
        """Each test's accuracy in the ``subgroups``.

        Returns
        -------
        DataFrame
            A row for each test and subgroup, with the p-values for a difference between subgroups.
        """
        return self._analyses.subgroup_table.copy()

    def sensitivity_analyses(self) -> pd.DataFrame:
        """Each test's summary without certain studies, and under other models.

        Returns
        -------
        DataFrame
            A row for each test and analysis, with a note on what it changed.
        """
        return self._analyses.robustness_table.copy()

    def net_benefit(self) -> pd.DataFrame:
        """Each test's net benefit, at each prevalence and each of the ``decision_thresholds``.

        Returns
        -------
        DataFrame
            With the columns of ``DTAResults.net_benefit``.
        """
        return benefit_frame(Draft.of(self._analyses).paper)

    def selection_analyses(self) -> dict[str, pd.DataFrame]:
        """Each test's ``selection_analysis()``, of one table from each study.

        Returns
        -------
        dict of DataFrame
            By test, for those with ten or more studies.
        """
        found = {test: self._analyses.selection(test) for test in self._analyses.summaries}
        return {test: table.copy() for test, table in found.items() if table is not None}

    def reported_areas(self) -> pd.DataFrame:
        """The pool of the areas under the curve that each test's studies reported.

        Returns
        -------
        DataFrame
            A row for each test, with a prediction interval. It is empty without a column of areas.
        """
        return self._analyses.area_table.copy()

    def judgements(self) -> pd.DataFrame:
        """The QUADAS judgements, as they were read.

        Where a study's tables of one test were judged differently, the least favourable counts.

        Returns
        -------
        DataFrame
            A row for each study and test, with each domain as "low", "high", "unclear" or "".
            QUADAS-3's domains stand in the columns of QUADAS-2's, and its "insufficient
            information" is "unclear".
        """
        return self._analyses.plan.judgements()

    def bias_analyses(self) -> dict[str, pd.DataFrame]:
        """Each test's ``bias_analysis()``.

        Returns
        -------
        dict of DataFrame
            By test. It is empty without a ``reference``.
        """
        return {name: table.copy() for name, table in self._analyses.bias.items()}

    def to_dict(self) -> Json:
        """The tables and every fit, as in results.json.

        Returns
        -------
        dict
            Built-in types that are valid in strict JSON.
        """
        return self._analyses.to_dict()

    def write(self, folder: FilePath, figure_formats: str | Sequence[str] = FIGURE_FORMATS) -> Path:
        """Write the manuscript and its supplement, with figures, tables, results and a project.

        The folder is written whole or not at all. Only unedited files of an earlier run are
        replaced; if any other is in the way, ``FileExistsError`` is raised. A tables/grade.csv
        that has been filled in is left as it is.

        Parameters
        ----------
        folder
            Where to write. It is made if need be.
        figure_formats
            Those of the files in figures/: any of "pdf", "svg" and "png". Fewer are quicker.

        Returns
        -------
        Path
            The folder.
        """
        recipe = self._recipe or recipe_of_plan(self._analyses.plan)
        formats = [figure_formats] if isinstance(figure_formats, str) else figure_formats
        return write(
            self._analyses, folder, recipe.setting("title", self.title), self._origin, formats
        )


def review_of(recipe: Recipe) -> Review:
    review, (plan, check) = Review.__new__(Review), recipe.understand()
    origin, given = Origin(check, recipe.source.record(datasets.citation)), recipe.choices
    review._analyse(plan, origin, recipe, given.get("title"), given.get("progress"))
    return review
