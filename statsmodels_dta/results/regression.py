"""What a meta-regression reports besides its coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import pandas as pd

from .._typing import Array, Column, Covariates, Seed
from ..data.frames import as_frame
from ..diagnostics import score_test
from ..diagnostics.cumulative import cumulative
from ..diagnostics.explained import explained_heterogeneity
from ..diagnostics.permutation import permutation_test
from ..errors import check_choice
from ..fitting.estimates import Estimates, estimates_of
from ..fitting.fit import fit_of
from ..fitting.refits import for_parts
from ..graphics.canvas import Panels
from ..graphics.cumulative import draw_cumulative
from .answers import Answers
from .marginal_effects import MarginalEffects

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _one_row(values: Covariates) -> dict[str, object]:
    table = values.to_frame().T if isinstance(values, pd.Series) else as_frame(values)
    if len(table) != 1:
        raise ValueError(
            "Give one value of each variable, as in {'age': 50}; call again for others."
        )
    return {str(name): column.iloc[0] for name, column in table.items()}


class RegressionMethods:
    _estimates: Estimates
    model: Answers

    def get_margeff(
        self,
        at: Literal["overall", "mean", "median", "zero"] | Covariates = "overall",
        method: Literal["dydx"] = "dydx",
        atexog: Covariates | None = None,
        dummy: bool = False,
    ) -> MarginalEffects:
        """The change in each summary value per unit of a variable, or against a reference level.

        Parameters
        ----------
        at
            "overall" averages the effects at each row's covariates. "mean", "median" and "zero"
            put the numbers there, and factors at their shares. Values, such as ``{"age": 50}``,
            fix those variables and average over the others.
        method
            Only "dydx".
        atexog
            Values as for ``at``, to fix some variables while ``at`` serves the rest.
        dummy
            Take a number that is always 0 or 1 as a factor.
        """
        check_choice("method", method, ("dydx",))
        given = {} if atexog is None else _one_row(atexog)
        if not isinstance(at, str):
            return MarginalEffects(self._estimates, "overall", given | _one_row(at), dummy)
        check_choice("at", at, ("overall", "mean", "median", "zero"))
        return MarginalEffects(self._estimates, at, given, dummy)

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
        """
        check_choice("hypothesis", hypothesis, ("joint", "separate"))
        fit, joint = fit_of(self), hypothesis == "joint"
        if exog_extra is not None:
            return score_test.of_covariates(fit, exog_extra, joint, observed)
        if equalities := self.model.options.get("constraints"):
            return score_test.of_constraints(fit, equalities, joint, observed)
        raise ValueError("Give exog_extra, or call score_test on the results of fit_constrained.")

    def explained_heterogeneity(
        self,
        alpha: float = 0.05,
        *,
        nrep: int = 400,
        seed: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """By margin, ``r2 = max(0, 1 - tau^2 / tau0^2)`` against the fit without covariates.

        ``lower`` and ``upper`` are percentiles of ``nrep`` resamples of the studies. The lower is
        0 unless the margin's covariates are significant.
        """
        return explained_heterogeneity(fit_of(self), alpha, nrep, seed, n_jobs, progress)

    def permutation_test(
        self, terms: str | Sequence[str] | None = None, nrep: int = 1000, seed: Seed = None
    ) -> pd.Series | pd.DataFrame:
        """Test covariates by moving their values between studies, or else within them.

        A name such as "age" tests all its terms on every margin, and "sens_age" on one. For one
        name the result is a Series of ``statistic`` and ``pvalue``. For a list, or by default all
        the covariates, it has a row each, and also ``df`` and ``pvalue_adjusted``.
        """
        if not isinstance(terms, str):
            return permutation_test(fit_of(self), terms, nrep, seed)
        return permutation_test(fit_of(self), [terms], nrep, seed)[["statistic", "pvalue"]].iloc[0]

    def cumulative(
        self,
        by: Column | None = None,
        exog: Covariates | None = None,
        alpha: float = 0.05,
        *,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Each margin's summary as studies are added in the order of ``by``, or else of the rows.

        Studies that tie enter together. A step with too few for the model gets a simpler one,
        which ``model`` and ``simpler`` show. With covariates the summary is at ``exog``, one row;
        by default, at each step's own average.
        """
        options = for_parts(self._estimates)

        def fit_rows(rows: Array) -> tuple[Estimates, bool]:
            results, fallback = self.model.fit_part(rows, options)
            return estimates_of(results), fallback is not None

        return cumulative(self._estimates, fit_rows, by, exog, alpha, progress)

    def plot_cumulative(
        self,
        by: Column | None = None,
        *,
        exog: Covariates | None = None,
        alpha: float = 0.05,
        ax: Panels = None,
    ) -> Figure:
        """The rows of ``cumulative``, with a panel for each margin."""
        return draw_cumulative(
            self.cumulative(by, exog, alpha), self._estimates.wording.limits(alpha), ax
        )
