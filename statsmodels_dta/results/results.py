"""The results class of every model."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar, cast

import pandas as pd
from statsmodels.iolib.summary2 import summary_params

from .. import graphics
from .._typing import Column, Covariates, CovType, File, Json, Seed
from ..data.grades import GradeTable
from ..data.patterns import continuous, covariates
from ..documents import export, fit_report, summary
from ..documents.fit_paper import Authors
from ..documents.notes import fit_notes
from ..documents.presenter import Presenter, Subject
from ..documents.summary2 import FrameSummary, frame_summary
from ..documents.tables import TextSummary
from ..files.writing.file import check_suffix, write_whole
from ..fitting.estimates import Results, estimates_of
from ..fitting.estimation import FitOptions, with_another_covariance
from ..fitting.refits import repeating
from ..graphics.canvas import Panels
from ..graphics.roc import StudyMarks
from .measures import ReviewMethods
from .other_tables import TableSupport
from .regression import RegressionMethods

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class DTAResults(ReviewMethods, RegressionMethods, TableSupport):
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
        return fit_notes(self._estimates)

    @property
    def _subject(self) -> Subject:
        return Subject(self._estimates, cast(Presenter, self._estimates.model))

    def __repr__(self) -> str:
        return summary.brief(self._subject).as_text()

    def _repr_html_(self) -> str:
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
        """New results with the same estimates and another covariance. Nothing is fitted again.

        ``groups`` and ``use_correction`` are for clusters, and the keywords after them for the
        bootstrap. ``small_sample`` is by default that of this fit.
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

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        prevalence: float | None = None,
    ) -> TextSummary:
        """The fit in tables, as text, HTML, LaTeX or CSV. ``prevalence`` adds PPV and NPV."""
        tables = summary.tables(self._subject, yname, xname, title, alpha, prevalence)
        return TextSummary(list(tables.values()), self.notes)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> FrameSummary:
        """A summary whose ``tables`` are DataFrames: overview, parameters, accuracy, weights."""
        fit = self._estimates
        table = self._parameter_frame(alpha).set_axis(summary.parameter_names(fit, xname))
        return frame_summary(fit, table, yname, title or fit.model.title, alpha, float_format)

    def _parameter_frame(self, alpha: float) -> pd.DataFrame:
        return summary_params(self, alpha=alpha, use_t=self.use_t)

    def to_dict(self, alpha: float = 0.05, prevalence: float | None = None) -> Json:
        """The main results as built-in types that are valid in strict JSON."""
        return export.to_dict(self._subject, alpha, prevalence)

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
        """A self-contained report, which is also written to ``path`` if one is given."""
        check_suffix(path, "html")
        authors = Authors(condition, reference_standard, index_test, characteristics, grade)
        html = fit_report.render(self._subject, "html", title, alpha, prevalence, authors)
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
        """Write the same report as a Word file."""
        check_suffix(path, "docx")
        authors = Authors(condition, reference_standard, index_test, characteristics, grade)
        write_whole(
            path, fit_report.render(self._subject, "docx", title, alpha, prevalence, authors)
        )

    def plot_forest(
        self,
        by: Column | None = None,
        *,
        alpha: float = 0.05,
        ax: Axes | None = None,
        sort: str | Sequence[str] | None = None,
        columns: str | Sequence[str] | None = None,
        quadas: Mapping[str, Hashable] | None = None,
        max_rows: int | None = None,
        summary: bool = True,
        threshold: float | None = None,
    ) -> Figure | list[Figure]:
        """A forest plot; see ``graphics.plot_forest``. ``by`` adds subgroups, each with a fit."""
        fits = self._subgroups(by)
        subgroups = None if fits is None else (self.model.studies.subgroups(by), fits)
        return graphics.plot_forest(
            self,
            subgroups=subgroups,
            alpha=alpha,
            ax=ax,
            sort=sort,
            columns=columns,
            quadas=quadas,
            max_rows=max_rows,
            summary=summary,
            threshold=threshold,
        )

    def plot_sroc(
        self,
        by: Column | None = None,
        *,
        studies: StudyMarks = "weights",
        confidence: bool = True,
        prediction: bool = True,
        curve: bool = True,
        exog: Covariates | None = None,
        labels: Sequence[str] | None = None,
        alpha: float = 0.05,
        ax: Panels = None,
        join: bool = True,
        study_labels: bool = False,
        color_by: str | None = None,
        quadas: Mapping[str, Hashable] | None = None,
        panels: bool | None = None,
        summary: bool = True,
        band: bool | None = None,
    ) -> Figure:
        """The ROC plane; see ``graphics.plot_sroc``. ``by`` overlays a fit per subgroup."""
        return graphics.plot_sroc(
            self._subgroups(by) or self,
            studies=studies,
            confidence=confidence,
            prediction=prediction,
            curve=curve,
            exog=exog,
            labels=labels,
            alpha=alpha,
            ax=ax,
            join=join,
            study_labels=study_labels,
            color_by=color_by,
            quadas=quadas,
            panels=panels,
            summary=summary,
            band=band,
        )

    def plot_subgroups(
        self,
        by: Column | None = None,
        *,
        measures: Sequence[str] | None = None,
        exog: Covariates | None = None,
        labels: Sequence[str] | None = None,
        alpha: float = 0.05,
        ax: Panels = None,
    ) -> Figure:
        """Estimates by subgroup or covariate pattern; see ``graphics.plot_subgroups``."""
        fits = self._subgroups(by) or self
        return graphics.plot_subgroups(
            fits, measures=measures, exog=exog, labels=labels, alpha=alpha, ax=ax
        )

    def plot_regions(
        self,
        by: Column | None = None,
        *,
        pairs: Sequence[tuple[str, str]] | None = None,
        prevalence: float | None = None,
        exog: Covariates | None = None,
        labels: Sequence[str] | None = None,
        alpha: float = 0.05,
        ax: Panels = None,
    ) -> Figure:
        """Confidence regions for pairs of measures; see ``graphics.plot_regions``."""
        fits = self._subgroups(by) or self
        return graphics.plot_regions(
            fits, pairs=pairs, prevalence=prevalence, exog=exog, labels=labels, alpha=alpha, ax=ax
        )

    def plot_predictive_values(
        self,
        by: Column | None = None,
        *,
        exog: Covariates | None = None,
        labels: Sequence[str] | None = None,
        alpha: float = 0.05,
        ax: Panels = None,
    ) -> Figure:
        """PPV and NPV against prevalence; see ``graphics.plot_predictive_values``."""
        fits = self._subgroups(by) or self
        return graphics.plot_predictive_values(fits, exog=exog, labels=labels, alpha=alpha, ax=ax)

    plot_network = graphics.plot_network
    plot_comparisons = graphics.plot_comparisons
    plot_covariate = graphics.plot_covariate
    plot_thresholds = graphics.plot_thresholds
    plot_distributions = graphics.plot_distributions
    plot_bias = graphics.plot_bias
    plot_quadas = graphics.plot_quadas
    plot_quadas_summary = graphics.plot_quadas_summary
    plot_qq = graphics.plot_qq
    plot_funnel = graphics.plot_funnel
    plot_influence = graphics.plot_influence
    plot_fagan = graphics.plot_fagan
    plot_outcomes = graphics.plot_outcomes

    def _subgroups(self, by: Column | None) -> Mapping[Hashable, Results] | None:
        """A fit per subgroup, unless the model's one covariate already makes those groups."""
        studies, margins = self.model.studies, list(self.model.studies.designs)
        is_the_covariate = isinstance(by, str) and list(covariates(studies, margins)) == [by]
        if by is None or (is_the_covariate and not continuous(studies, margins)):
            return None
        return self.model.subgroups(by, repeating(self._estimates))


Own = TypeVar("Own", bound=DTAResults)


def subject_of(results: DTAResults) -> Subject:
    """For the command line and reviews, which write documents of their own."""
    return results._subject


def with_notes(results: Own, notes: Sequence[str]) -> Own:
    """New results, whose summary also has these notes."""
    return type(results)(results.model, estimates_of(results).with_notes(notes))
