"""The words for a fit by maximum likelihood."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import graphics
from ...diagnostics.assumptions import estimated_margins
from ...diagnostics.explained import shares_explained
from ...diagnostics.influence import Influence, most_refits
from ...diagnostics.model_choice import criterion
from ...display import level, number, pvalue
from ...errors import DataError, NotSupportedError
from ...fitting.covariance import DESCRIPTIONS
from ...fitting.fit import Fit
from .. import model_tables
from ..citations import SATTERTHWAITE, Cite
from ..document import Document
from .base import Inference
from .likelihood_notes import boundary_notes, few_studies

_COVARIANCES = {
    "nonrobust": "the information matrix",
    "composite": "each measure's observed information, with sandwich covariances between them",
    "opg": "the outer product of each measure's scores, with sandwich covariances between them",
    "sandwich": "the sandwich estimator",
    "cluster": "the sandwich estimator, with scores summed within clusters of studies",
    "HC2": "the sandwich estimator, corrected for each study's leverage (HC2)",
}
_SHORT = {"nonrobust": "model-based", "opg": "outer product", "cluster": "clustered"}


def _distribution(fit: Fit, cite: Cite) -> str:
    if not fit.use_t:
        return "the normal distribution"
    if fit.small_sample:
        return f"t with Satterthwaite's degrees of freedom {cite(SATTERTHWAITE)}"
    return f"t with {fit.df:g} degrees of freedom"


def _uncertainty(fit: Fit, alpha: float, cite: Cite) -> list[str]:
    problem = fit.problem
    source = _COVARIANCES.get(fit.cov_type) or (
        f"{fit.cov_kwds['nrep'] - fit.cov_kwds['failed']} bootstrap resamples of the studies"
    )
    parts = [f"Standard errors come from {source}."]
    if fit.clusters is not None:
        how = ", and we corrected for the leverage of each (CR2)" if fit.small_sample else ""
        parts.append(f"There were {fit.cov_kwds['n_groups']} clusters{how}.")
    elif fit.small_sample:
        parts.append("The coefficients' variances were corrected for the number of studies.")
    parts.append(
        f"Parameters have {level(alpha)} Wald intervals, using {_distribution(fit, cite)}."
    )
    if fit.draws is not None:
        what = "Accuracy measures" if problem.link else "The main result and the forest plot"
        widened = ", widened to match t" if fit.use_t else ", widened" if fit.small_sample else ""
        parts.append(f"{what} take their limits from the resamples' percentiles{widened}.")
    elif problem.link:
        names = [problem.studies.name_of(margin) for margin in estimated_margins(problem)]
        what = " and ".join(names) if problem.extreme else "accuracy measures"
        parts.append(f"Intervals for {what} come from the delta method.")
    if problem.extreme:
        parts.append("Those of derived measures were widened to span the exact ones.")
    if fit.small_sample and problem.likelihood.extra:
        parts.append("Predictions for a new study allow for the uncertainty in the heterogeneity.")
    return parts


def _add_influence(fit: Fit, document: Document) -> None:
    document.heading("Influence")
    document.topics.add("influence")
    most = most_refits(fit)
    influence = Influence(fit, 1, most=most)
    with document.if_possible():
        figure = graphics.plot_influence(fit, influence=influence, most=most)
        document.figure(
            figure,
            "Each study's influence. Those beyond the dotted lines deserve a second look.",
            "cook",
        )
    document.table(model_tables.influence_table(fit, influence, influence.largest(most)))


@dataclass(frozen=True)
class ByLikelihood(Inference):
    fit: Fit

    estimate, error, errors, evidence = "estimate", "std err", "standard errors", "P-values"
    has_tests = True

    @property
    def label(self) -> str:
        return f"{self.fit.cov_type} covariance"

    def overview(self) -> list[tuple[str, str]]:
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

    def methods(self, alpha: float, cite: Cite) -> list[str]:
        return _uncertainty(self.fit, alpha, cite)

    def options(self) -> dict[str, object]:
        keywords = self.fit.keywords
        if self.fit.has_default_covariance:
            del keywords["cov_type"]
        return keywords

    def exported(self) -> dict[str, object]:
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
        fit, problem, studies = self.fit, self.fit.problem, self.fit.problem.studies
        found: dict[str, float | str] = {}
        if fit.clusters is not None:
            found["Clusters"] = fit.cov_kwds["n_groups"]
        if problem.criterion.maximised:
            found["Log-likelihood"] = float(fit.terms.total)
        if not problem.criterion.incomparable:
            found["AIC"] = criterion(fit, "aic")
        if studies.has_covariates:
            with suppress(DataError, NotSupportedError):
                for margin, share in shares_explained(fit).items():
                    found[f"Heterogeneity explained, {studies.name_of(margin)} (%)"] = 100 * share
        kind = _SHORT.get(fit.cov_type, fit.cov_type)
        return (
            found
            | {"Likelihood": problem.criterion.name, "Covariance": kind}
            | {"Small-sample correction": "yes" if fit.small_sample else "no"}
        )

    def add_checks(self, document: Document, alpha: float) -> None:
        _add_influence(self.fit, document)
