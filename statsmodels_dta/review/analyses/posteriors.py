"""Where a review reports a posterior in place of the likelihood's summary."""

from dataclasses import dataclass, replace

import pandas as pd

from ...data.studies import MARGIN_NAMES
from ...diagnostics.few_errors import is_useless
from ...display import capitalised, plural
from ...fitting.bayes.priors import Priors
from ...fitting.fit import fit_of
from ...messages import MODEL_NAMES
from ...models.latent import LatentClassGLMM
from ...models.shared.base import DTAModel
from ...results.bayes import BayesResults
from ..table.plan import Plan
from .approach import Approach
from .attempts import NoFit, trying
from .margins import CELLS_OF, Counts
from .summaries import FAILED, Summary, joined, largest_tables

#: With no more studies than this, the likelihood's interval is too narrow or uselessly wide.
_FEW = 3
#: Draws enough for a limit to be within about a point. A slow likelihood gets fewer.
_DRAWS, _SLOW_DRAWS = 10_000, 4000
_REFERENCE = ("reference_sensitivity", "reference_specificity")


def _why(summary: Summary) -> str:
    """The reason that the likelihood's answer will not do; blank if it will."""
    assert summary.results is not None
    if summary.studies <= _FEW:
        return f"there are only {summary.studies} studies"
    fit = fit_of(summary.results)
    for margin in CELLS_OF:
        counts, name = Counts.of(summary.rows, margin), MARGIN_NAMES[margin]
        if len(counts.right) <= _FEW:
            return f"{name} is reported by only {plural(len(counts.right), 'study', 'studies')}"
        if margin in fit.problem.pooled or is_useless(fit, margin):
            return f"for {name} {counts.trouble() or counts.rare_results()}"
    return ""


@dataclass(frozen=True)
class Reporter:
    """Summarises one test's rows as the review reports them."""

    plan: Plan
    approach: Approach
    progress: bool | None

    @property
    def has_reference_priors(self) -> bool:
        return any(name in self.plan.priors.given for name in _REFERENCE)

    def _draw(self, model: DTAModel, priors: Priors) -> BayesResults:
        draws = _SLOW_DRAWS if model.problem.likelihood.is_slow else _DRAWS
        results = model.fit_bayes(priors, draws, progress=self.progress)
        if not results.converged:
            raise NoFit("It did not converge.")
        return results

    def posterior(self, summary: Summary) -> Summary:
        """Of the same rows, at the same point, with no reason given."""
        given = self.plan.priors.to_dict()
        priors = Priors.of({name: given[name] for name in given if name not in _REFERENCE})
        with trying():
            results = self._draw(self.approach.with_priors(summary), priors)
        name = MODEL_NAMES[type(results.model).__name__]
        return replace(summary, results=results, model=name, reason="", replaced=summary)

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
        if not why and self.plan.estimation == "auto":
            return summary
        try:
            found = self.posterior(summary)
        except NoFit as failure:
            return replace(summary, reason=f"{summary.reason} There is no posterior. {failure}")
        what = f"the {found.model} model's Bayesian posterior is reported, with credible intervals."
        if why:
            what = (
                f"since {why}, the likelihood cannot bound the variation between studies, so {what}"
            )
        return replace(found, reason=joined(summary.setting, capitalised(what)))

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        return self.reported(self.approach.summarise(rows, like))
