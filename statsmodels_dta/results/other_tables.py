"""Provide what statsmodels' ``summary_col`` and the maketables package ask of results."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

import pandas as pd

from ..fitting.estimates import estimates_of
from ..summaries.model_tables import plain_names
from .contract import LikelihoodResults

#: The attribute of the results that holds each of maketables' statistics.
_STATISTICS = {"N": "nobs", "ll": "llf", "aic": "aic", "bic": "bic", "se_type": "cov_type"}


class _PlugIn:
    """The attributes by which maketables reads a model that it does not know."""

    @property
    def _results(self) -> LikelihoodResults:
        """The results that the plug-in attributes describe."""
        raise NotImplementedError

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        limits = self._results.conf_int()
        columns = {
            "b": self._results.params,
            "se": self._results.bse,
            "t": self._results.tvalues,
            "p": self._results.pvalues,
        }
        return pd.DataFrame(columns | {"ci95l": limits[0], "ci95u": limits[1]})

    def __maketables_stat__(self, key: str) -> float | str | None:
        return getattr(self._results, _STATISTICS[key]) if key in _STATISTICS else None

    @property
    def __maketables_depvar__(self) -> str:
        return self._results.model.endog_names

    @property
    def __maketables_var_labels__(self) -> dict[str, str]:
        return plain_names(estimates_of(self._results))

    @property
    def __maketables_vcov_info__(self) -> dict[str, str | None]:
        groups = self._results.cov_kwds.get("groups")
        return {
            "vcov_type": self._results.cov_type,
            "clustervar": groups if isinstance(groups, str) else None,
        }

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "ll", "aic"]


class ForMakeTables(_PlugIn):
    """A wrapper that shows maketables the plug-in attributes of some results, and nothing else."""

    def __init__(self, results: LikelihoodResults) -> None:
        self._held = results

    @property
    def _results(self) -> LikelihoodResults:
        return self._held


class TableSupport(_PlugIn, LikelihoodResults):
    """The members of ``DTAResults`` by which other packages put them in tables."""

    #: The rows that ``summary_col`` adds beneath the parameters.
    default_model_infos: ClassVar[dict[str, Callable[[LikelihoodResults], str]]] = {
        "Studies": lambda results: f"{results.nobs}",
        "Log-likelihood": lambda results: f"{results.llf:.2f}",
    }

    @property
    def _results(self) -> LikelihoodResults:
        return self

    def for_maketables(self) -> ForMakeTables:
        """Return an object from which maketables reads plain labels, the log-likelihood and AIC.

        It has only maketables' plug-in attributes. The results have them too, but maketables
        ignores them on any object that looks like statsmodels' own results.

        Returns
        -------
        object
            The object to give to maketables in place of the results.
        """
        return ForMakeTables(self)
