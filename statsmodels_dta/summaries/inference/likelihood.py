"""Word a fit by maximum likelihood, for summaries, regression tables and JSON."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...diagnostics.explained import shares_explained
from ...diagnostics.model_choice import criterion
from ...display import level, number, pvalue
from ...errors import DataError, NotSupportedError
from ...fitting.covariance import DESCRIPTIONS
from ...fitting.fit import Fit
from .base import Inference
from .likelihood_notes import boundary_notes, few_studies

#: The names that a regression table gives to some values of ``cov_type``.
_SHORT = {"nonrobust": "model-based", "opg": "outer product", "cluster": "clustered"}


@dataclass(frozen=True)
class ByLikelihood(Inference):
    """The words and tables for a fit by maximum likelihood."""

    #: The fit that is described.
    fit: Fit

    estimate, error, errors, evidence = "estimate", "std err", "standard errors", "P-values"
    has_tests = True

    @property
    def label(self) -> str:
        return f"{self.fit.cov_type} covariance"

    def overview(self) -> list[tuple[str, str]]:
        """Return rows on the covariance, the intervals, convergence and the likelihood."""
        fit, problem, rows = self.fit, self.fit.problem, []
        rows.append(("Covariance", f"{fit.cov_type}: {DESCRIPTIONS[fit.cov_type]}"))
        if fit.clusters is not None:
            rows.append(("Clusters", str(fit.cov_kwds["n_groups"])))
        tests = (
            "t, with the small-sample correction"
            if fit.use_t
            else "z, with the small-sample variances"
        )
        if not fit.small_sample:
            tests = f"t with {fit.df:g} degrees of freedom" if fit.use_t else "z"
        if fit.draws is not None and problem.link:
            tests += "; percentiles for accuracy"
        rows += [("Intervals", tests), ("Converged", "yes" if fit.converged else "NO")]
        if problem.criterion.maximised:
            rows.append(("Log-likelihood", f"{fit.terms.total:.3f} ({problem.criterion.name})"))
        if not problem.criterion.incomparable:
            prefix = "CL-" if problem.composite else ""
            aic, bic = criterion(fit, "aic"), criterion(fit, "bic")
            rows.append((f"{prefix}AIC, {prefix}BIC", f"{aic:.2f}, {bic:.2f}"))
        return rows

    def parameters(self, alpha: float) -> pd.DataFrame:
        """Return each parameter's estimate, standard error, t or z, p-value and Wald limits."""
        fit, statistic = self.fit, "t" if self.fit.use_t else "z"
        values = [fit.params, fit.bse, fit.tvalues, fit.pvalues, fit.wald_intervals(alpha)]
        header = ["coef", "std err", statistic, f"P>|{statistic}|"]
        header += [f"{level(alpha)} lower", f"{level(alpha)} upper"]
        return pd.DataFrame(np.column_stack(values), fit.problem.names, header)

    def cells(self, row: list[float]) -> list[str]:
        value, se, statistic, p, lower, upper = row
        return [
            number(value, 4),
            number(se, 4),
            number(statistic),
            pvalue(p),
            number(lower),
            number(upper),
        ]

    def notes_on_estimates(self) -> list[str]:
        return boundary_notes(self.fit)

    def notes_on_intervals(self) -> list[str]:
        return few_studies(self.fit)

    def options(self) -> dict[str, object]:
        """Return the keywords of ``fit`` that repeat the analysis, without a default
        ``cov_type``.
        """
        keywords = self.fit.keywords
        if self.fit.has_default_covariance:
            del keywords["cov_type"]
        return keywords

    def exported(self) -> dict[str, object]:
        """Return the fitting options, the likelihood, the information criteria and the p-values."""
        fit, comparable = self.fit, not self.fit.problem.criterion.incomparable
        return fit.keywords | {
            "use_t": fit.use_t,
            "likelihood": fit.problem.criterion.name,
            "llf": float(fit.terms.total),
            "aic": criterion(fit, "aic") if comparable else None,
            "bic": criterion(fit, "bic") if comparable else None,
            "pvalues": dict(zip(fit.problem.names, fit.pvalues, strict=True)),
        }

    def statistics(self) -> dict[str, float | str]:
        """Return rows on the likelihood, the heterogeneity explained and the covariance, by
        label.
        """
        fit, problem, studies = self.fit, self.fit.problem, self.fit.problem.studies
        rows: dict[str, float | str] = {}
        if fit.clusters is not None:
            rows["Clusters"] = fit.cov_kwds["n_groups"]
        if problem.criterion.maximised:
            rows["Log-likelihood"] = float(fit.terms.total)
        if not problem.criterion.incomparable:
            rows["AIC"] = criterion(fit, "aic")
        if studies.has_covariates:
            with suppress(DataError, NotSupportedError):
                for margin, share in shares_explained(fit).items():
                    rows[f"Heterogeneity explained, {studies.name_of(margin)} (%)"] = 100 * share
        kind = _SHORT.get(fit.cov_type, fit.cov_type)
        return (
            rows
            | {"Likelihood": problem.criterion.name, "Covariance": kind}
            | {"Small-sample correction": "yes" if fit.small_sample else "no"}
        )
