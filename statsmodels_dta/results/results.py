"""Define ``DTAResults``, the results class of every model.

Most of its methods come from the mixins in the neighbouring modules. This module adds the
summaries, the reports and the choice of another covariance.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TypeVar, cast

import pandas as pd
from statsmodels.iolib.summary2 import summary_params

from .._docstrings import usual_parameters
from .._typing import Column, CovType, File, GradeTable, Json, Seed
from ..documents.tables import TextSummary
from ..fitting.estimates import estimates_of
from ..fitting.estimation import FitOptions, with_another_covariance
from ..summaries import export, summary
from ..summaries.notes import fit_notes
from ..summaries.presenter import Authors, Presenter, Subject
from ..summaries.summary2 import FrameSummary, frame_summary
from ..system.files import check_suffix, write_whole
from .curves import CurveMethods
from .figures import FigureMethods
from .hypotheses import HypothesisMethods
from .measures import ReviewMethods
from .other_tables import TableSupport
from .regression import RegressionMethods


class DTAResults(
    ReviewMethods, CurveMethods, RegressionMethods, HypothesisMethods, FigureMethods, TableSupport
):
    """A fitted meta-analysis.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        On the reported scale. A parameter on a boundary has no standard error.
    converged : bool
        Whether a maximum was reached, and confirmed with a finer quadrature rule.
    at_boundary : list of str
        The parameters at a limit of their range.
    notes : list of str
        Anything unusual about the data or the fit.
    """

    @property
    def notes(self) -> list[str]:
        """Anything unusual about the data or the fit, as the summary lists it."""
        return fit_notes(self._estimates)

    @property
    def _subject(self) -> Subject:
        """The estimates with their model, as summaries and reports take them."""
        return Subject(self._estimates, cast(Presenter, self._estimates.model))

    def __repr__(self) -> str:
        return summary.brief(self._subject).as_text()

    def _repr_html_(self) -> str:
        """Return the short summary that a notebook shows."""
        return summary.brief(self._subject).as_html()

    def get_robustcov_results(
        self,
        cov_type: CovType = "sandwich",
        use_t: bool | None = None,
        *,
        small_sample: bool | None = None,
        groups: Column | None = None,
        use_correction: bool | None = None,
        nrep: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> DTAResults:
        """Return new results with the same estimates and another covariance, without refitting.

        Parameters
        ----------
        cov_type, use_t
            As in ``fit``.
        small_sample
            Whether to correct for few studies; by default, as this fit does.
        groups, use_correction
            For clusters: a column's name or its values, and whether to correct for their number.
        nrep, seed, n_jobs
            For the bootstrap: the resamples, their seed, and the workers.

        Returns
        -------
        DTAResults
            The new results. The original results are left as they are.
        """
        fit = self._fit
        given: dict[str, object] = {"groups": groups, "use_correction": use_correction}
        given |= {"nrep": nrep, "seed": seed, "n_jobs": n_jobs}
        if small_sample is None:
            small_sample, use_t = self.small_sample, self.use_t if use_t is None else use_t
        options = FitOptions(
            cov_type=cov_type,
            cov_kwds={name: value for name, value in given.items() if value is not None},
            use_t=use_t,
            small_sample=small_sample,
        )
        return DTAResults(self.model, with_another_covariance(fit, options))

    @usual_parameters
    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        prevalence: float | None = None,
        *,
        tables: str | Sequence[str] | None = None,
    ) -> TextSummary:
        """Summarise the fit in tables of parameters, accuracy, heterogeneity and study weights.

        Parameters
        ----------
        yname, xname, title
            Other names for the outcome, the parameters and the summary.
        prevalence
            A known prevalence, for PPV and NPV.
        tables
            The tables to show, from "coefficients", "heterogeneity", "association", "accuracy" and
            "weights". A posterior also has "priors", and a latent-class model "reference". By
            default, all are shown. The overview and the notes are always there.

        Returns
        -------
        Summary
            An object with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> "Sensitivity" in results.summary().as_text()
        True
        """
        parts = summary.tables(self._subject, yname, xname, title, alpha, prevalence)
        return TextSummary(summary.chosen(parts, tables), self.notes)

    @usual_parameters
    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """Return a summary whose ``tables`` are DataFrames.

        They hold the overview, the parameters, the accuracy and the study weights.

        Parameters
        ----------
        yname, xname, title
            Other names for the outcome, the parameters and the summary.
        float_format
            How numbers are printed.

        Returns
        -------
        Summary
            An instance of statsmodels' ``summary2.Summary``.
        """
        fit = self._estimates
        table = self._parameter_frame(alpha).set_axis(summary.parameter_names(fit, xname))
        return frame_summary(fit, table, yname, title or fit.model.title, alpha, float_format)

    def _parameter_frame(self, alpha: float) -> pd.DataFrame:
        """Return the table of the parameters that ``summary2`` shows."""
        return summary_params(self, alpha=alpha, use_t=self.use_t)

    @usual_parameters
    def to_dict(self, alpha: float = 0.05, prevalence: float | None = None) -> Json:
        """Return the main results as built-in types that are valid in strict JSON.

        Parameters
        ----------
        prevalence
            A known prevalence, for PPV and NPV.

        Returns
        -------
        dict
            The results, in the JSON format of the command line.
        """
        return export.to_dict(self._subject, alpha, prevalence)

    @usual_parameters
    def to_html(
        self,
        path: File | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        prevalence: float | None = None,
        *,
        condition: str | None = None,
        reference_standard: str | None = None,
        index_test: str | None = None,
        characteristics: Sequence[Hashable] | None = None,
        grade: GradeTable | None = None,
    ) -> str:
        """Return a self-contained report, with results in words, tables, figures and methods.

        Parameters
        ----------
        path
            The file to write the report to, if any.
        title
            The report's heading.
        prevalence
            The prevalence at which to give predictive values and expected results.
        condition, reference_standard, index_test, characteristics, grade
            As in ``Review``.

        Returns
        -------
        str
            The page.
        """
        check_suffix(path, "html")
        authors = Authors(condition, reference_standard, index_test, characteristics, grade)
        html = self.model._report(self._subject, "html", title, alpha, prevalence, authors)
        if path is not None:
            write_whole(path, html)
        return html.decode()

    def to_docx(
        self,
        path: File,
        title: str | None = None,
        alpha: float = 0.05,
        prevalence: float | None = None,
        *,
        condition: str | None = None,
        reference_standard: str | None = None,
        index_test: str | None = None,
        characteristics: Sequence[Hashable] | None = None,
        grade: GradeTable | None = None,
    ) -> None:
        """Write the report of ``to_html`` as a Word file.

        Parameters
        ----------
        path
            The file to write.
        title, alpha, prevalence, condition, reference_standard, index_test, characteristics, grade
            As in ``to_html``.
        """
        check_suffix(path, "docx")
        authors = Authors(condition, reference_standard, index_test, characteristics, grade)
        write_whole(
            path, self.model._report(self._subject, "docx", title, alpha, prevalence, authors)
        )


SomeResults = TypeVar("SomeResults", bound=DTAResults)


def subject_of(results: DTAResults) -> Subject:
    """Return the estimates of ``results`` with their model, for code that writes its own
    documents.
    """
    return results._subject


def with_notes(results: SomeResults, notes: Sequence[str]) -> SomeResults:
    """Return new results of the same kind, whose summary also has ``notes``."""
    return type(results)(results.model, estimates_of(results).with_notes(notes))
