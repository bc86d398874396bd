"""Define ``Review``, which takes a whole review from its table to its manuscript.

The *plan* is the review's checked table and options. A *record* holds one analysis, and a *job* is
a set of analyses that are run together when they are first wanted. A *recipe* is a project's input
files with all its choices. A *notice* is a warning that has not yet been given.
"""

from __future__ import annotations

import os
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import datasets
from .._typing import FilePath, Json
from ..declarations import Job
from ..display import MEASURE_NAMES, level
from ..documents.tables import TextSummary, TextTable
from ..errors import Notice, check_keywords, one_thread_at_a_time, pass_on, quietly, recorded
from ..extraction.authors_text import decoded_text
from ..manuscript.of_review.notes import ReviewSource
from ..manuscript.of_review.sections import IN_WORDS, in_words
from ..manuscript.of_review.tables import model_of
from ..manuscript.parts.decisions import benefit_frame
from ..manuscript.parts.numbers import shown
from ..manuscript.parts.paper import Paper
from ..options import FIGURE_FORMATS, NAMES, Options, constructor_of, subject_name
from ..results.bayes import BayesResults
from ..results.results import DTAResults
from ..results.review import tables
from ..results.review.plan import Plan
from ..results.review.questions import of_every_question
from ..results.review.record import Kind, Record, table_of_records
from ..system.files import expanded
from .analyses.analyses import Analyses
from .export import EXPORTED, LAYOUTS, as_dict
from .folder import recipe_of_plan, write
from .notices import fits_by_likelihood, notices_of, posteriors_of
from .planning import plan_of
from .project.archive import from_disk
from .project.earlier import earlier_review
from .project.recipe import Recipe


def _authors_text(path: FilePath) -> str:
    """Return the content of the authors' Markdown file at ``path``."""
    return decoded_text(from_disk(os.fspath(path)), os.fspath(path))


class Review:
    """Summarise each test, compare them, and write the tables, figures and report.

    Parameters
    ----------
    data
        A table with a row for each two-by-two table, or the path of a file that holds it.
    test
        The column that names each row's test, or False if all rows are of one test. Several
        columns, such as a marker and its specimen, give names like "CEA (serum)". By default the
        column is chosen from the headers and contents, and ``check_table`` shows how.
    subgroups
        Columns by which to divide each test's studies. A column with many different numbers is
        analysed as a continuous trend.
    prevalence
        Proportions at which to give the expected results among 1,000 patients, or a dict of them
        by question.
    quadas
        A dict that maps QUADAS domains, such as "rob_PS", to headers that are not recognised.
        It may instead be a separate table of judgements, or its path, to be joined by study label.
    study
        The column of the studies' labels. Rows with the same label are one study.
    without
        The labels of studies to leave out in a sensitivity analysis.
    model
        "hsroc" reports curves in place of summary points.
    threshold
        The column of thresholds. Each test is then summarised at the thresholds in ``at``, or else
        at the threshold where its Youden index is greatest.
    reference
        The reference standard's sensitivity and specificity, as two numbers or two columns, or
        True to estimate them. It adds the latent-class model and a bias analysis.
    alpha
        One minus the level of the intervals.
    title
        The report's heading.
    progress
        Whether to show progress. By default it is shown on a terminal, once the work proves slow.
    at
        Thresholds chosen in advance, or a dict of them by test, by question, or by question and
        then test. Accuracy is reported at each threshold. The comparisons, subgroups and
        sensitivity analyses use the first.
    non_evaluable
        The two columns that count the diseased and the healthy with no usable result, or one column
        that counts both, or an empty list for none. By default they are found by their headers.
    estimation
        "auto" reports a posterior where the likelihood's interval is wrong or useless: with two or
        three studies, almost no errors, or a few studies that dominate the rest. "likelihood"
        or "bayes" uses that method for every summary. Differences between subgroups are always
        tested by likelihood. Two tests are compared by likelihood too, unless their joint model
        is less sound than their two summaries.
    priors
        The priors for any posterior: a ``Priors``, a dict of its keywords, or "empirical". A range
        for the reference's sensitivity or specificity adds the latent-class model's posterior.
    compare
        The tests to compare with each other; by default, all.
    comparator
        The test to set the others against, or a dict of them by question. By default, with more
        than four tests, the report's main text takes the test with the most studies.
    condition, reference_standard, index_test
        Names for the manuscript's prose, as they would stand within a sentence.
    characteristics
        Columns for the table of included studies. By default, up to five that have no other role.
    grade
        The authors' GRADE judgements: a filled-in copy of tables/grade.csv, or its path.
    quadas_sheet
        The sheet of judgements, if ``quadas`` is a workbook with several.
    labels
        A dict of the names to print. Each key is a column's header, a level, or a level of one
        column, as in "sex: 1". The CSV files and JSON keep the table's own names.
    unit
        The unit of the thresholds, or a dict of units by test, for use where the cells give none.
    flow
        The counts of the PRISMA 2020 flow diagram, such as "identified", "duplicates", "excluded",
        "reports_excluded", "other_identified" and "previous_studies". The manual lists them all.
        Each is a number, or a dict of numbers by source or reason. They must add up, and any that
        the others fix may be left out.
    measures
        Any of "sensitivity", "specificity", "ppv" and "npv". A test that has the first two is
        summarised by that pair. For any other test, each of its measures is pooled alone. By
        default, the counts decide.
    auc
        The column of the studies' own areas under the curve, which are pooled beside the main
        result, or False for none. By default the column is found by its header.
    conventional
        Whether the supplement also gives each measure pooled alone, with figures of the ratios.
    decision_thresholds
        The risks of disease above which one would treat. Net benefit is given at each.
    by
        Columns whose values are different questions, such as target conditions or populations. Each
        question is analysed as a review of its rows alone, and none is pooled or compared with
        another. The tables of data gain a ``question`` column, and dicts by test have keys such as
        "Children: Ultrasound".
    unit_of_analysis
        What the cells count, in the plural, such as "lesions". By default they count participants.
    text
        A Markdown file of the authors' own text, which fills the manuscript's gaps. By default it
        is the text.md of the folder that is written. It is read anew for each ``write``.
    citation
        The column that has each study's reference or DOI, or False for none. By default the column
        is found by its header and its cells.

    Attributes
    ----------
    fits : dict
        Each test's fit by maximum likelihood. A test that could not be fitted is absent; the tables
        give the reason.
    posteriors : dict
        The posterior of each test whose main result is a posterior.
    rows, columns : DataFrame
        What became of each row and column of the table, as in ``TableCheck``. Rows that a test's
        model left out are not ``used``.
    gaps : list of str or None
        The headings in text.md of the gaps that were still unfilled at the last ``write``. A gap is
        a marked place in the manuscript for the authors' own text. It is None before any ``write``.

    Examples
    --------
    >>> review = dta.Review(dta.datasets.load("fever"), prevalence=0.2)
    >>> review.summary_of_findings()[["studies", "sensitivity", "specificity"]].round(2)
       studies  sensitivity  specificity
    0       23         0.71         0.96
    """

    @constructor_of(Options)
    @one_thread_at_a_time()
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        check_keywords("Review", keywords, NAMES)
        with recorded():
            options = Options(*arguments, **keywords)
            plan, check = plan_of(options)
            if options.text is not None:
                _authors_text(options.text)  # a wrong path is refused before any fit
            citation = getattr(options.data, "attrs", {}).get("citation")
            self._begin(
                plan,
                ReviewSource(check, {"Input": str(citation)} if citation else {}),
                None,
                options.text,
            )

    def _begin(
        self, plan: Plan, origin: ReviewSource, recipe: Recipe | None, text: FilePath | None
    ) -> None:
        """Set up the review of ``plan``, and fit its main results.

        ``origin`` says where the table came from and how it was read. ``recipe`` is None unless the
        review is of a project, and ``text`` is the path of any file of the authors' text.
        """
        self._plan, self._origin, self._recipe = plan, origin, recipe
        self._text_path = None if text is None else expanded(text).absolute()
        self.gaps: list[str] | None = None
        self._analyses, self.title = Analyses(plan), plan.options.title
        self._given: list[Notice] = []
        records = self._records()
        self.fits: dict[str, DTAResults] = fits_by_likelihood(plan, records)
        self.posteriors: dict[str, BayesResults] = posteriors_of(records)
        self.rows: pd.DataFrame = Paper(plan, records).account
        self.columns: pd.DataFrame = origin.check.columns.copy()

    def _records(self, *jobs: Job) -> list[Record]:
        """Return the records of the main results and of ``jobs``, and give any new warnings."""
        records = self._analyses.records(*jobs)
        notices = [
            notice
            for notice in dict.fromkeys(notices_of(self._plan, records))
            if notice not in self._given
        ]
        pass_on(notices)
        self._given += notices
        return records

    def _table(self, name: str, *jobs: Job) -> pd.DataFrame:
        """Return the table of data called ``name``, after running the ``jobs`` that it needs."""
        return of_every_question(LAYOUTS[name], self._plan, self._records(*jobs))

    @one_thread_at_a_time()
    def _brief(self) -> TextSummary:
        """Return the short table of main results that is shown when a review is printed."""
        measures, rows = self._plan.measures, []
        for main in tables.summaries_of(self._records(), Kind.MAIN):
            test = subject_name(*main.subject)
            if main.threshold is not None:
                test += f", at {main.threshold:g}"
            rows.append(
                [test, main.studies, model_of(main), *(shown(main, name) for name in measures)]
            )
        header = ["Test", "Studies", "Model", *(MEASURE_NAMES[name] for name in measures)]
        title = f"{self.title or 'Review'}: estimates with {level(self._plan.alpha)} intervals"
        return TextSummary([TextTable(title, header, rows)], self._origin.check.doubts)

    def __repr__(self) -> str:
        return self._brief().as_text()

    def _repr_html_(self) -> str:
        return self._brief().as_html()

    @one_thread_at_a_time()
    def summary(self) -> str:
        """Return the findings as text: each test's accuracy, and then the results in words.

        Returns
        -------
        str
            The text, wrapped for printing.
        """
        paper = Paper(self._plan, self._records(*IN_WORDS))
        with quietly():
            paragraphs = in_words(paper)
        wrapped = (textwrap.fill(text, 88, break_on_hyphens=False) for text in paragraphs)
        return "\n\n".join([self._brief().as_text(), *wrapped])

    @one_thread_at_a_time()
    def analyses(self) -> pd.DataFrame:
        """Run every analysis of the review, and list them, with any that could not be done.

        Returns
        -------
        DataFrame
            A row for each analysis: its ``id``, ``question``, ``test`` and ``threshold``; its
            ``kind`` and ``analysis``; whether it was ``done``, and if not the ``reason``; its
            ``model`` and ``estimation``; the id of the ``baseline`` that it is set beside; and the
            ``studies``, ``tables`` and ``rows`` that it used. ``rows`` has numbers from the ``row``
            column of ``Review.rows``.

        Examples
        --------
        >>> records = dta.Review(dta.datasets.load("telomerase")).analyses()
        >>> records.loc[~records["done"], "reason"].iloc[0]
        'The table has no judgements of the risk of bias.'
        """
        return table_of_records(self._records(*Job), self._plan.account["row"])

    @one_thread_at_a_time()
    def summary_of_findings(self) -> pd.DataFrame:
        """Return the main results.

        Returns
        -------
        DataFrame
            A row for each test. ``studies``, ``tables``, ``diseased`` and ``healthy`` count its
            evidence, and ``model``, ``estimation`` and ``note`` say how it was summarised. Then
            come ``sensitivity``, ``specificity``, ``lr_pos``, ``lr_neg`` and ``dor``, each with
            ``_lower`` and ``_upper``, and the results at any prevalence that was given.
        """
        return self._table("summary_of_findings")

    @one_thread_at_a_time()
    def threshold_summaries(self) -> pd.DataFrame:
        """Set the threshold model beside the studies that report each of the review's thresholds.

        Returns
        -------
        DataFrame
            A row for each ``test`` and ``threshold``. It has the ``studies`` that report that
            threshold, and their own pooled ``sensitivity`` and ``specificity``; the threshold
            model's ``model_sensitivity`` and ``model_specificity``; the limits of all four; and
            whether the two ``disagree`` by more than chance would explain.
        """
        return self._table("threshold_summaries", Job.OWN_STUDIES)

    @one_thread_at_a_time()
    def comparisons(self) -> pd.DataFrame:
        """Return the differences and ratios between tests, from one model of all the tests.

        Returns
        -------
        DataFrame
            A row for each measure and each pair of tests, which sets ``test`` against ``versus``.
            The ``direct`` columns are from the studies that assessed both tests, and have no
            interval if there are fewer than three such studies.
        """
        return self._table("comparisons", Job.COMPARISONS)

    @one_thread_at_a_time()
    def subgroup_analyses(self) -> pd.DataFrame:
        """Return each test's accuracy in the ``subgroups``.

        Returns
        -------
        DataFrame
            A row for each test and subgroup, with the p-values for a difference between subgroups.
        """
        return self._table("subgroup_analyses", Job.SUBGROUPS)

    @one_thread_at_a_time()
    def sensitivity_analyses(self) -> pd.DataFrame:
        """Return each test's summary without certain studies, and under other models.

        Returns
        -------
        DataFrame
            A row for each test and analysis, with a note on what it changed.
        """
        return self._table("sensitivity_analyses", Job.SUBGROUPS, Job.SENSITIVITY, Job.SET_ASIDE)

    @one_thread_at_a_time()
    def net_benefit(self) -> pd.DataFrame:
        """Return each test's net benefit, at each prevalence and each decision threshold.

        Returns
        -------
        DataFrame
            A table with the columns of ``DTAResults.net_benefit``, at the ``decision_thresholds``.
        """
        return of_every_question(
            lambda plan, records: benefit_frame(Paper(plan, records)),
            self._plan,
            self._records(Job.NET_BENEFIT),
        )

    @one_thread_at_a_time()
    def selection_analyses(self) -> dict[str, pd.DataFrame]:
        """Return each test's ``selection_analysis()``, which uses one table from each study.

        Returns
        -------
        dict of DataFrame
            A table for each test that has ten or more studies.
        """
        return tables.by_test_name(self._records(Job.SELECTION), Kind.SELECTION)

    @one_thread_at_a_time()
    def reported_areas(self) -> pd.DataFrame:
        """Pool the areas under the curve that each test's studies reported.

        Returns
        -------
        DataFrame
            A row for each test, with a prediction interval. It is empty without a column of areas.
        """
        return self._table("reported_areas", Job.AREAS)

    @one_thread_at_a_time()
    def judgements(self) -> pd.DataFrame:
        """Return the QUADAS judgements, as they were read.

        Where a study's tables of one test were judged differently, the least favourable counts.

        Returns
        -------
        DataFrame
            A row for each study and test, with each domain as "low", "high", "unclear" or "".
            QUADAS-3's domains stand in the columns of QUADAS-2's, and its "insufficient
            information" is "unclear".
        """
        return of_every_question(lambda plan, _: plan.judgements(), self._plan, [])

    @one_thread_at_a_time()
    def bias_analyses(self) -> dict[str, pd.DataFrame]:
        """Return each test's ``bias_analysis()``.

        Returns
        -------
        dict of DataFrame
            A table for each test. The dict is empty if the review has no ``reference``.
        """
        return tables.by_test_name(self._records(Job.BIAS), Kind.BIAS)

    @one_thread_at_a_time()
    def to_dict(self) -> Json:
        """Return the tables and every fit, as in results.json.

        Returns
        -------
        dict
            Built-in types that are valid in strict JSON.
        """
        return as_dict(self._plan, self._records(*EXPORTED))

    @one_thread_at_a_time()
    def write(
        self,
        folder: FilePath,
        figure_formats: str | Sequence[str] = FIGURE_FORMATS,
        *,
        since: FilePath | None = None,
    ) -> Path:
        """Write the manuscript and its supplement, with figures, tables, results and a project.

        The folder is written whole or not at all. Only unedited files of an earlier run are
        replaced. If another file is in the way, ``FileExistsError`` is raised. A text.md or a
        tables/grade.csv that has been filled in is left as it is.

        Parameters
        ----------
        folder
            Where to write. It is made if need be.
        figure_formats
            The formats of the files in figures/: any of "pdf", "svg" and "png". Fewer formats are
            quicker to write.
        since
            An earlier folder of this review, or a zip of that folder. The manuscript then says what
            is new, and tables/changes.csv sets each result beside its earlier value. The earlier
            text.md is used if the authors have given no other text.

        Returns
        -------
        Path
            The folder.
        """
        recipe = self._recipe or recipe_of_plan(self._plan)
        formats = [figure_formats] if isinstance(figure_formats, str) else figure_formats
        with recorded():
            recipe = recipe.setting("title", self.title)
            if self._text_path is not None:
                recipe = replace(recipe, authors_text=_authors_text(self._text_path))
            if since is not None:
                recipe = replace(recipe, earlier=earlier_review(os.fspath(since), from_disk))
            path, self.gaps = write(self._analyses, folder, recipe, self._origin, formats)
            self._records(*Job)
        return path


def review_of_plan(
    plan: Plan, origin: ReviewSource, recipe: Recipe, text: FilePath | None = None
) -> Review:
    """Return the review of a project's plan, with its main results fitted.

    ``origin`` says where the table came from and how it was read. ``text`` is the path of any file
    of the authors' text.
    """
    review = Review.__new__(Review)
    review._begin(plan, origin, recipe, text)
    return review


@one_thread_at_a_time()
def review_of(recipe: Recipe, text: FilePath | None = None) -> Review:
    """Read and plan a recipe's table, and return its review.

    ``text`` is the path of any file of the authors' text.
    """
    with recorded():
        plan, check = recipe.understand()
        return review_of_plan(
            plan, ReviewSource(check, recipe.source.record(datasets.citation)), recipe, text
        )
