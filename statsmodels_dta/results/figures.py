"""Provide the figures of a fit, as methods of its results.

The drawing is done in ``graphics``, which is imported only when a figure is first asked for.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

from .._lazy import Deferred, as_method
from .._typing import Column, Covariates
from ..data.patterns import continuous, covariates
from ..fitting.estimates import Results
from ..fitting.refits import repeating
from .contract import LikelihoodResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .. import graphics
    from ..graphics.canvas import Panels
    from ..graphics.roc import StudyMarks
else:
    graphics = Deferred("statsmodels_dta.graphics")


class FigureMethods(LikelihoodResults):
    """The methods of ``DTAResults`` that draw figures."""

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
        measures: str | Sequence[str] | None = None,
        width: float | None = None,
    ) -> Figure | list[Figure]:
        """Draw each study's counts, estimates and weights, with summary diamonds.

        Parameters
        ----------
        by
            A column, or values, that make subgroups. Each subgroup is fitted separately.
        alpha, ax, sort, columns, quadas, max_rows, summary, threshold, measures, width
            As in :func:`~statsmodels_dta.graphics.plot_forest`.

        Returns
        -------
        Figure or list of Figure
            A list of pages if ``max_rows`` is given.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> results.plot_forest().savefig("forest.pdf")
        """
        fits = self._subgroups(by)
        subgroups = None if fits is None else (self.model._studies.subgroups(by), fits)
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
            measures=measures,
            width=width,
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
        width: float | None = None,
    ) -> Figure:
        """Draw the studies in the ROC plane, with the summary point, regions and curve.

        Parameters
        ----------
        by
            A column, or values, that make subgroups. Each subgroup is fitted separately.
        studies, confidence, prediction, curve, exog, labels, alpha, ax, join, study_labels
            As in :func:`~statsmodels_dta.graphics.plot_sroc`.
        color_by, quadas, panels, summary, band, width
            As in :func:`~statsmodels_dta.graphics.plot_sroc`.

        Returns
        -------
        Figure
            The figure that was drawn in.

        Examples
        --------
        >>> results = dta.BivariateGLMM(dta.datasets.load("fever")).fit()
        >>> results.plot_sroc().savefig("sroc.pdf")
        """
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
            width=width,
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
        """Draw the estimates in each subgroup or covariate pattern.

        Parameters
        ----------
        by
            A column, or values, that make subgroups. Each subgroup is fitted separately.
        measures, exog, labels, alpha, ax
            As in :func:`~statsmodels_dta.graphics.plot_subgroups`.

        Returns
        -------
        Figure
            The figure that was drawn in.
        """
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
        """Draw confidence regions for pairs of measures.

        Parameters
        ----------
        by
            A column, or values, that make subgroups. Each subgroup is fitted separately.
        pairs, prevalence, exog, labels, alpha, ax
            As in :func:`~statsmodels_dta.graphics.plot_regions`.

        Returns
        -------
        Figure
            The figure that was drawn in.
        """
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
        """Draw PPV and NPV against prevalence.

        Parameters
        ----------
        by
            A column, or values, that make subgroups. Each subgroup is fitted separately.
        exog, labels, alpha, ax
            As in :func:`~statsmodels_dta.graphics.plot_predictive_values`.

        Returns
        -------
        Figure
            The figure that was drawn in.
        """
        fits = self._subgroups(by) or self
        return graphics.plot_predictive_values(fits, exog=exog, labels=labels, alpha=alpha, ax=ax)

    plot_likelihood_ratios = as_method(lambda: graphics.plot_likelihood_ratios)
    plot_net_benefit = as_method(lambda: graphics.plot_net_benefit)
    plot_network = as_method(lambda: graphics.plot_network)
    plot_comparisons = as_method(lambda: graphics.plot_comparisons)
    plot_covariate = as_method(lambda: graphics.plot_covariate)
    plot_thresholds = as_method(lambda: graphics.plot_thresholds)
    plot_distributions = as_method(lambda: graphics.plot_distributions)
    plot_bias = as_method(lambda: graphics.plot_bias)
    plot_quadas = as_method(lambda: graphics.plot_quadas)
    plot_quadas_summary = as_method(lambda: graphics.plot_quadas_summary)
    plot_qq = as_method(lambda: graphics.plot_qq)
    plot_funnel = as_method(lambda: graphics.plot_funnel)
    plot_influence = as_method(lambda: graphics.plot_influence)
    plot_fagan = as_method(lambda: graphics.plot_fagan)
    plot_outcomes = as_method(lambda: graphics.plot_outcomes)

    def _subgroups(self, by: Column | None) -> Mapping[Hashable, Results] | None:
        """Return the results of a separate fit for each subgroup of ``by``, made as this fit was.

        It is None without ``by``, or if ``by`` is the model's only covariate and is categorical.
        """
        studies, margins = self.model._studies, list(self.model._studies.designs)
        is_the_covariate = isinstance(by, str) and list(covariates(studies, margins)) == [by]
        if by is None or (is_the_covariate and not continuous(studies, margins)):
            return None
        return self.model._subgroups(by, repeating(self._estimates))
