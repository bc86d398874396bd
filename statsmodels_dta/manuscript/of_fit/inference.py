"""Say how a single fit's uncertainty was measured, and how far its result can be relied on.

``Estimates`` is either a ``Fit``, by maximum likelihood, or a ``Posterior``. ``cite`` enters a
source in the list of references, and returns its number for the text.
"""

from functools import partial

from ... import graphics
from ...diagnostics.assumptions import estimated_margins
from ...diagnostics.influence import Influence, most_refits
from ...display import MEASURE_NAMES, level, number, percent, with_limits
from ...documents.citations import SATTERTHWAITE, Cite
from ...documents.document import Document
from ...documents.tables import TextTable
from ...fitting.bayes.posterior import Posterior
from ...fitting.estimates import Estimates
from ...fitting.fit import Fit, fit_of
from ...fitting.problem.criterion import HARTUNG_KNAPP
from ...graphics.posterior import draw_posterior
from ...measures import beliefs
from ...summaries import model_tables
from ...summaries.inference.posterior import ByPosterior
from ..parts.methods import priors_sentence

#: The words for where the standard errors come from, by ``cov_type``. The bootstrap is worded
#: apart.
_COVARIANCES = {
    "nonrobust": "the information matrix",
    "composite": "each measure's observed information, with sandwich covariances between them",
    "opg": "the outer product of each measure's scores, with sandwich covariances between them",
    "sandwich": "the sandwich estimator",
    "cluster": "the sandwich estimator, with scores summed within clusters of studies",
    "hartung-knapp": "the model, scaled by the studies' scatter as Hartung and Knapp proposed",
    "HC2": "the sandwich estimator, corrected for each study's leverage (HC2)",
}


def _distribution(fit: Fit, cite: Cite) -> str:
    """Return the words for the distribution from which the fit's intervals come."""
    if not fit.use_t:
        return "the normal distribution"
    if fit.small_sample:
        return f"t with Satterthwaite's degrees of freedom {cite(SATTERTHWAITE)}"
    return f"t with {fit.df:g} degrees of freedom"


def _by_likelihood(fit: Fit, alpha: float, cite: Cite) -> list[str]:
    """Return the sentences on how a fit's standard errors and intervals were found."""
    problem = fit.problem
    source = _COVARIANCES.get(fit.cov_type) or (
        f"{fit.cov_kwds['nrep'] - fit.cov_kwds['failed']} bootstrap resamples of the studies"
    )
    parts = [f"Standard errors come from {source}."]
    if fit.clusters is not None:
        how = ", and we corrected for the leverage of each (CR2)" if fit.small_sample else ""
        parts.append(f"There were {fit.cov_kwds['n_groups']} clusters{how}.")
    elif fit.small_sample and fit.cov_type == HARTUNG_KNAPP:
        parts.append("That scale was corrected for the number of studies, by keeping it above 1.")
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
        names = [problem.studies.in_words(margin) for margin in estimated_margins(problem)]
        what = " and ".join(names) if problem.extreme else "accuracy measures"
        parts.append(f"Intervals for {what} come from the delta method.")
    if problem.extreme:
        parts.append("Those of derived measures were widened to span the exact ones.")
    if fit.small_sample and problem.likelihood.extra:
        parts.append("Predictions for a new study allow for the uncertainty in the heterogeneity.")
    return parts


def _add_influence(fit: Fit, document: Document) -> None:
    """Add the section on each study's influence, with its figure and its table."""
    document.heading("Influence")
    document.topics.add("influence")
    most = most_refits(fit)
    influence = Influence(fit, 1, most=most)
    draw = partial(graphics.plot_influence, fit, influence=influence, most=most)
    caption = "Each study's influence. Those beyond the dotted lines deserve a second look."
    document.figure(draw, caption, "cook")
    document.table(model_tables.influence_table(fit, influence, influence.largest(most)))


def sensitivity_table(fit: Posterior, alpha: float) -> TextTable:
    """Return the table of a posterior's main result under narrower, given and wider priors."""
    table = beliefs.prior_sensitivity(fit, None, alpha)
    show = percent if fit.problem.studies.has_counts else number
    parts = [table.loc[name].drop(columns="se") for name in table.index.unique(0)]
    rows = []
    for i, key in enumerate(parts[0].index):
        *pattern, name = key if isinstance(key, tuple) else [key]
        label = ": ".join([*map(str, pattern), MEASURE_NAMES[name] if fit.problem.link else name])
        rows.append([label, *(with_limits(part.iloc[i], show) or "–" for part in parts)])
    header = ["", "Half as wide", "As given", "Twice as wide"]
    return TextTable(f"The result under other priors ({fit.wording.limits(alpha)})", header, rows)


def uncertainty(fit: Estimates, alpha: float, cite: Cite) -> list[str]:
    """Return the methods' sentences on the standard errors and intervals, or on the posterior."""
    if not isinstance(fit, Posterior):
        return _by_likelihood(fit_of(fit), alpha, cite)
    return [
        priors_sentence(fit, cite),
        f"We made {len(fit.draws):,} draws from the posterior by adaptive importance "
        f"sampling, worth at least {ByPosterior(fit).effective:,} independent ones.",
        f"Estimates are posterior medians, with equal-tailed {level(alpha)} credible intervals.",
    ]


def add_checks(document: Document, fit: Estimates, alpha: float) -> None:
    """Add the section on influence or, for a posterior, the section on its priors."""
    if not isinstance(fit, Posterior):
        _add_influence(fit_of(fit), document)
        return
    names = model_tables.plain_names(fit)
    document.heading("Priors")
    document.table(ByPosterior(fit).tables(list(names.values()))["priors"])
    document.table(sensitivity_table(fit, alpha), "prior sensitivity")
    caption = "What was believed before the studies were seen, and after."
    document.figure(partial(draw_posterior, fit, None, names, alpha, None), caption, "posterior")
