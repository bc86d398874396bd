"""The results class of every model."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import pandas as pd

from .. import graphics
from ..data.patterns import continuous, covariates
from ..diagnostics.model_choice import comparison_table
from ..documents import export, fit_report, summary
from ..documents.notes import fit_notes
from ..documents.summary2 import FrameSummary, frame_summary
from ..documents.tables import TextSummary
from ..errors import DataError
from ..files.writing.file import check_suffix, write_whole
from .contract import LikelihoodResults
from .measures import ReviewMethods


class DTAResults(ReviewMethods, LikelihoodResults):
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
        return fit_notes(self._fit)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        prevalence: float | None = None,
    ) -> TextSummary:
        """The fit in tables, as text, HTML, LaTeX or CSV. ``prevalence`` adds PPV and NPV."""
        tables = summary.tables(self, yname, xname, title, alpha, prevalence)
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
        return frame_summary(self, yname, xname, title, alpha, float_format)

    def to_dict(self, alpha: float = 0.05, prevalence: float | None = None) -> dict[str, Any]:
        """The main results as built-in types that are valid in strict JSON."""
        return export.to_dict(self, alpha, prevalence)

    def to_html(
        self,
        path: Any = None,
        title: str | None = None,
        alpha: float = 0.05,
        prevalence: float | None = None,
    ) -> str:
        """A self-contained report, which is also written to ``path`` if one is given."""
        check_suffix(path, "html")
        html = fit_report.render(self, "html", title, alpha, prevalence)
        if path is not None:
            write_whole(path, html)
        return html.decode()

    def to_docx(
        self,
        path: Any,
        title: str | None = None,
        alpha: float = 0.05,
        prevalence: float | None = None,
    ) -> None:
        """Write the same report as a Word file."""
        check_suffix(path, "docx")
        write_whole(path, fit_report.render(self, "docx", title, alpha, prevalence))

    def plot_forest(self, by: Any = None, **options: Any) -> Any:
        """A forest plot. ``by`` adds subgroups, each with a fit of its own."""
        fits = self._subgroups(by)
        subgroups = None if fits is self else (self.model.studies.subgroups(by), fits)
        return graphics.plot_forest(self, subgroups=subgroups, **options)

    def plot_sroc(self, by: Any = None, **options: Any) -> Any:
        """The ROC plane; see ``graphics.plot_sroc``. ``by`` overlays a fit per subgroup."""
        return graphics.plot_sroc(self._subgroups(by), **options)

    def plot_subgroups(self, by: Any = None, **options: Any) -> Any:
        """Estimates by subgroup or covariate pattern; see ``graphics.plot_subgroups``."""
        return graphics.plot_subgroups(self._subgroups(by), **options)

    def plot_regions(self, by: Any = None, **options: Any) -> Any:
        """Confidence regions for pairs of measures; see ``graphics.plot_regions``."""
        return graphics.plot_regions(self._subgroups(by), **options)

    def plot_predictive_values(self, by: Any = None, **options: Any) -> Any:
        """PPV and NPV against prevalence; see ``graphics.plot_predictive_values``."""
        return graphics.plot_predictive_values(self._subgroups(by), **options)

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

    @cached_property
    def _naive(self) -> "DTAResults | None":
        """The fit that takes the reference as perfect, if this one does not."""
        with warnings.catch_warnings(), suppress(DataError):
            warnings.simplefilter("ignore", UserWarning)
            if (model := self.model._naive()) is not None:
                results = model.fit(small_sample=self.small_sample)
                return results if results.converged else None
        return None

    def _subgroups(self, by: Any) -> Any:
        """A fit per subgroup, unless the model's one covariate already makes those groups."""
        studies, margins = self.model.studies, list(self.model.studies.designs)
        is_the_covariate = isinstance(by, str) and list(covariates(studies, margins)) == [by]
        if by is None or (is_the_covariate and not continuous(studies, margins)):
            return self
        return self.model._subgroups(by, **self.fit_options)


def compare_models(
    *fits: Any, names: Sequence[str] | None = None, penalty: str = "trace"
) -> pd.DataFrame:
    """Set fits of the same data side by side, with their rank by AIC.

    Parameters
    ----------
    *fits
        Results, or one list or dict of them.
    names
        Row labels.
    penalty
        For composite fits, ``d`` is ``trace(J H^-1)`` ("trace") or the parameter "count".

    Raises
    ------
    NotSupportedError
        If the data or the types of likelihood differ.
    """
    if len(fits) == 1 and isinstance(fits[0], Mapping):
        names, fits = names or list(fits[0]), tuple(fits[0].values())
    elif len(fits) == 1 and isinstance(fits[0], Sequence):
        fits = tuple(fits[0])
    if not fits or not all(isinstance(results, DTAResults) for results in fits):
        raise TypeError(
            "compare_models takes fitted results: several, or one list or dict of them."
        )
    if names is None:
        names = [
            f"{i}. {r.model.title}: {summary.formula_text(r._fit)}" for i, r in enumerate(fits, 1)
        ]
    if len(names) != len(fits):
        raise ValueError(f"There are {len(fits)} fits but {len(names)} names.")
    return comparison_table([results._fit for results in fits], names, penalty)
