"""Where a review reports a posterior in place of the likelihood's summary."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array
from ...data.studies import MARGIN_NAMES
from ...display import capitalised, plural
from ...extraction.measures import in_prose
from ...fitting.bayes.normal_scores import applicable
from ...fitting.bayes.priors import Priors
from ...fitting.fit import fit_of
from ...fitting.lopsided import TOO_NARROW, relative_width
from ...messages import MODEL_NAMES, sentences
from ...models.latent import LatentClassGLMM
from ...models.shared.base import DTAModel
from ...results.bayes import BayesResults
from ...results.review.plan import Plan
from ...results.review.summary import FAILED, Summary, largest_tables
from .approach import Approach
from .attempts import NoFit, trying
from .margins import Counts

#: With no more studies than this, the likelihood's interval is too narrow or uselessly wide.
_FEW = 3
#: Draws enough for a limit to be within about a point. A slow likelihood gets fewer.
_DRAWS, _SLOW_DRAWS = 10_000, 4000
#: Enough to compare the widths of two intervals.
_TRIAL_DRAWS = 1000
#: The real posterior is drawn if the likelihood's interval is under this share of the rough one's.
_SUSPECT = 0.9
#: With few errors, an interval is of no use if it is so many times as wide as the posterior's, or
#: allows so many times the odds of an error.
_TOO_WIDE, _TOO_LOW = 1.5, 2.0
_UNBOUNDED = "the likelihood cannot bound the variation between studies"
_REFERENCE = ("reference_sensitivity", "reference_specificity")


def _too_narrow(margin: str) -> str:
    return (
        "the likelihood takes the variation between studies as known, which makes its interval "
        f"for {in_prose([margin])} too narrow"
    )


def _why(summary: Summary) -> str:
    """The reason, if the likelihood's answer plainly will not do."""
    fits = {margin: fit_of(results) for margin, results in summary.by_margin.items()}
    if summary.studies <= _FEW:
        return f"since there are only {summary.studies} studies, {_UNBOUNDED}"
    for margin, fit in fits.items():
        counts, name = Counts.of(summary.rows, margin), in_prose([margin])
        if len(counts.right) <= _FEW:
            few = plural(len(counts.right), "study", "studies")
            return f"since {name} is reported by only {few}, {_UNBOUNDED}"
        if margin in fit.problem.pooled:
            return f"since for {name} {counts.trouble() or counts.rare_results()}, {_UNBOUNDED}"
    for margin, fit in fits.items():
        if relative_width(fit, margin) < TOO_NARROW:
            return _too_narrow(margin)
    return ""


def _is_suspect(summary: Summary) -> bool:
    """A cheap screen, which spares most summaries the cost of a posterior."""
    return any(
        relative_width(fit_of(own), margin) < _SUSPECT or Counts.of(summary.rows, margin).is_sparse
        for margin, own in summary.by_margin.items()
        if margin not in fit_of(own).problem.extreme
    )


def _limits(summary: Summary, margin: str) -> Array:
    """Of the 95% interval, on the logit scale."""
    _, *limits = summary.estimates(0.05, [MARGIN_NAMES[margin]]).values()
    return special.logit(limits)


def _disagreement(summary: Summary, posterior: Summary) -> str:
    """Why the likelihood's interval will not do, beside the posterior's; blank if it will."""
    for margin in summary.by_margin:
        counts = Counts.of(summary.rows, margin)
        own, other = _limits(summary, margin), _limits(posterior, margin)
        if counts.extreme is not None:
            continue
        if np.ptp(own) < TOO_NARROW * np.ptp(other):
            return _too_narrow(margin)
        is_wide = np.ptp(own) > _TOO_WIDE * np.ptp(other) or other[0] - own[0] > np.log(_TOO_LOW)
        if counts.is_sparse and is_wide:
            return f"since for {in_prose([margin])} {counts.rare_results()}, {_UNBOUNDED}"
    return ""


def _own(priors: Priors, model: DTAModel) -> Priors:
    """A model of one measure passes over the priors of the others."""
    return priors if model.studies.has_pair else applicable(priors, model.problem)


@dataclass(frozen=True)
class Reporter:
    """Summarises one test's rows as the review reports them."""

    plan: Plan
    approach: Approach
    progress: bool | None

    @property
    def has_reference_priors(self) -> bool:
        return any(name in self.plan.priors.given for name in _REFERENCE)

    def _draw(self, model: DTAModel, priors: Priors, is_trial: bool = False) -> BayesResults:
        if is_trial:
            return model.fit_bayes(priors, _TRIAL_DRAWS, progress=self.progress)
        draws = _SLOW_DRAWS if model.problem.likelihood.is_slow else _DRAWS
        results = model.fit_bayes(priors, draws, progress=self.progress)
        if not results.converged:
            raise NoFit("It did not converge.")
        return results

    def posterior(self, summary: Summary, is_trial: bool = False) -> Summary:
        """Of the same rows, at the same point, with no reason given."""
        given = self.plan.priors.to_dict()
        priors = Priors.of({name: given[name] for name in given if name not in _REFERENCE})
        with trying():
            models = self.approach.with_priors(summary)
            results, *further = (self._draw(m, _own(priors, m), is_trial) for m in models)
        name = MODEL_NAMES[type(results.model).__name__]
        return replace(
            summary,
            results=results,
            model=name,
            reason="",
            replaced=summary,
            further=tuple(further),
        )

    def imperfect(self, summary: Summary) -> Summary:
        """The latent-class model, with the priors on the reference."""
        single = largest_tables(self.approach.comparable(summary.by_likelihood))
        note = "One table of each study was used." if len(single) < len(summary.rows) else ""
        try:
            with trying():
                model = LatentClassGLMM.from_formula("~ 1", single)
                results = self._draw(model, self.plan.priors)
        except NoFit as reason:
            return Summary(single, None, FAILED, str(reason))
        return Summary(single, results, "latent-class", note, summary.specificity)

    def reported(self, summary: Summary) -> Summary:
        if self.plan.estimation == "likelihood" or summary.results is None or summary.studies < 2:
            return summary
        why = _why(summary)
        is_chosen = bool(why) or self.plan.estimation == "bayes"
        if not is_chosen and not _is_suspect(summary):
            return summary
        try:
            if not is_chosen:
                why = _disagreement(summary, self.posterior(summary, is_trial=True))
                if not why:
                    return summary
            found = self.posterior(summary)
        except NoFit as failure:
            return replace(summary, reason=f"{summary.reason} There is no posterior. {failure}")
        what = f"the {found.model} model's Bayesian posterior is reported, with credible intervals."
        if why:
            what = f"{why}, so {what}"
        reason = sentences([summary.setting, capitalised(what)])
        return replace(found, reason=reason, why_bayesian=why)

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        return self.reported(self.approach.summarise(rows, like))
