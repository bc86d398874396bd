"""Provide the methods of results that give what a meta-regression reports besides coefficients.

A *margin* is one outcome of a model, such as sensitivity.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Literal

import pandas as pd
from pandas.api.types import is_list_like

from .._docstrings import usual_parameters
from .._typing import Array, Column, Covariates, Seed
from ..cells.frames import as_frame
from ..diagnostics import score_test
from ..diagnostics.cumulative import cumulative
from ..diagnostics.explained import explained_heterogeneity
from ..diagnostics.permutation import permutation_test
from ..errors import ArgumentError, check_choice, listing, warn_of_unused
from ..fitting.estimates import Estimates, estimates_of
from ..fitting.fit import fit_of
from ..fitting.refits import for_parts
from .answers import Answers
from .marginal_effects import MarginalEffects

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..graphics.canvas import Panels


def _rows_of(values: Covariates) -> list[dict[str, object]]:
    """Return the user's table or dict of variables as a list of rows, each a dict by variable.

    In a dict that has lists, a single value is repeated in every row.
    """
    if isinstance(values, Mapping):
        lengths = {len(v) for v in values.values() if isinstance(v, Sized) and is_list_like(v)}
        if len(lengths) > 1:
            raise ArgumentError(
                "Each variable needs one value, or a list as long as the others, as in "
                "{'age': [50, 70], 'setting': 'Hospital'}."
            )
    table = values.to_frame().T if isinstance(values, pd.Series) else as_frame(values)
    if table.empty:
        raise ArgumentError("Give a value of some variable, as in {'age': [50, 70]}.")
    return [
        {str(name): column.iloc[i] for name, column in table.items()} for i in range(len(table))
    ]


class RegressionMethods:
    """The methods of ``DTAResults`` for meta-regression and cumulative analysis."""

    _estimates: Estimates
    model: Answers

    def get_margeff(
        self,
        at: Literal["overall", "mean", "median", "zero"] | Covariates = "overall",
        method: Literal["dydx"] = "dydx",
        atexog: Covariates | None = None,
        dummy: bool = False,
        *,
        population_average: bool = False,
    ) -> MarginalEffects:
        """Return the change in each summary value per unit of a variable, or between its levels.

        Parameters
        ----------
        at
            "overall" averages the effects at each row's covariates. "mean", "median" and "zero"
            hold numeric variables at that value, and factors at the shares of their levels. Values,
            such as ``{"age": 50}``, fix those variables and average over the others. Lists, such as
            ``{"age": [50, 70]}``, give the effects at each value in turn.
        method
            Only "dydx".
        atexog
            Values as for ``at``, to fix some variables while ``at`` serves the rest.
        dummy
            Take a number that is always 0 or 1 as a factor.
        population_average
            Average over the random effects, giving changes in the mean study and not in the median
            one.

        Returns
        -------
        MarginalEffects
            The effects, with their standard errors, intervals and ``summary()``.

        Examples
        --------
        >>> data = dta.datasets.load("simulated_review").query("test == 'Test A'")
        >>> results = dta.BivariateGLMM.from_formula("~ setting", data).fit()
        >>> results.get_margeff().summary_frame()["dy/dx"].round(2).iloc[:1].to_dict()
        {('sensitivity', 'setting: Primary care vs Hospital'): 0.13}
        """
        check_choice("method", method, ("dydx",))
        places = _rows_of(atexog) if atexog is not None else [{}]
        if not isinstance(at, str):
            if twice := places[0].keys() & _rows_of(at)[0].keys():
                warn_of_unused(f"The value of {listing(sorted(twice))} in atexog", "at has one too")
            places, at = [place | values for place in places for values in _rows_of(at)], "overall"
        check_choice("at", at, ("overall", "mean", "median", "zero"))
        return MarginalEffects(self._estimates, at, places, dummy, population_average)

    def score_test(
        self,
        exog_extra: Covariates | None = None,
        *,
        hypothesis: Literal["joint", "separate"] = "joint",
        observed: bool = False,
    ) -> score_test.ScoreTest | score_test.SeparateScoreTests:
        """Test further covariates, or else the constraints of ``fit_constrained``, without a refit.

        The score's variance is of the fit's own kind: composite, sandwich or clustered.

        Parameters
        ----------
        exog_extra
            Covariates for every block that the main formula serves, or a dict of them by block.
        hypothesis
            "joint" gives a chi-square ``statistic``, ``pvalue`` and ``df``. "separate" gives the
            first two as Series, of z tests.
        observed
            True uses the whole observed information, which rejects far too often with few studies.
            By default the coefficients are taken to be orthogonal to the variances.

        Returns
        -------
        ScoreTest
            A named tuple, as ``hypothesis`` describes.
        """
        check_choice("hypothesis", hypothesis, ("joint", "separate"))
        fit, joint = fit_of(self), hypothesis == "joint"
        if exog_extra is not None:
            return score_test.of_covariates(fit, exog_extra, joint, observed)
        if equalities := self.model.options.get("constraints"):
            return score_test.of_constraints(fit, equalities, joint, observed)
        raise ArgumentError(
            "Give exog_extra, or call score_test on the results of fit_constrained."
        )

    @usual_parameters
    def explained_heterogeneity(
        self,
        alpha: float = 0.05,
        *,
        nrep: int = 400,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return the share of each margin's heterogeneity that the covariates explain.

        It is ``r2 = max(0, 1 - tau^2 / tau0^2)``, where ``tau0`` is from the fit without them.

        Parameters
        ----------
        nrep
            The number of resamples of the studies, whose percentiles are the limits.
        seed
            An integer or a generator, for repeatable draws.
        n_jobs
            The number of workers, as in joblib.
        progress
            Whether to show progress; by default, on a terminal once the work is slow.

        Returns
        -------
        DataFrame
            By margin: r2, lower and upper. The lower limit is 0 unless the margin's covariates are
            significant.
        """
        return explained_heterogeneity(fit_of(self), alpha, nrep, seed, n_jobs, progress)

    def permutation_test(
        self, terms: str | Sequence[str] | None = None, nrep: int = 1000, seed: Seed = None
    ) -> pd.Series | pd.DataFrame:
        """Test covariates by moving their values between studies, or else within them.

        Parameters
        ----------
        terms
            A name or a list; by default, every covariate. "age" tests all its terms on every
            margin, and "sens_age" on one.
        nrep
            The number of permutations.
        seed
            An integer or a generator, for repeatable draws.

        Returns
        -------
        Series or DataFrame
            For one name, statistic and pvalue. Otherwise a row each, with df and pvalue_adjusted
            too.
        """
        if not isinstance(terms, str):
            return permutation_test(fit_of(self), terms, nrep, seed)
        return permutation_test(fit_of(self), [terms], nrep, seed)[["statistic", "pvalue"]].iloc[0]

    @usual_parameters
    def cumulative(
        self,
        by: Column | None = None,
        exog: Covariates | None = None,
        alpha: float = 0.05,
        *,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Return each margin's summary as the studies are added.

        Parameters
        ----------
        by
            The column, or values, that order the studies; by default, the order of the rows. Ties
            enter together.
        exog
            One row of covariate values; by default, each step's own average.
        progress
            Whether to show progress; by default, on a terminal once the work is slow.

        Returns
        -------
        DataFrame
            A row for each step. A step with too few studies gets a simpler model, as the columns
            ``model`` and ``simpler`` show.
        """
        options = for_parts(self._estimates)

        def fit_rows(rows: Array) -> tuple[Estimates, bool]:
            results, fallback = self.model._fit_part(rows, options)
            return estimates_of(results), fallback is not None

        return cumulative(self._estimates, fit_rows, by, exog, alpha, progress)

    @usual_parameters
    def plot_cumulative(
        self,
        by: Column | None = None,
        *,
        exog: Covariates | None = None,
        alpha: float = 0.05,
        ax: Panels = None,
    ) -> Figure:
        """Draw the rows of ``cumulative``, with a panel for each margin.

        Parameters
        ----------
        by, exog, alpha
            As in ``cumulative``.

        Returns
        -------
        Figure
            The figure that was drawn in.
        """
        from ..graphics.cumulative import draw_cumulative

        return draw_cumulative(
            self.cumulative(by, exog, alpha), self._estimates.wording.limits(alpha), ax
        )
