"""Summarise a test's rows, with a posterior in place of maximum likelihood where that is needed.

Every summary is first found by maximum likelihood. A posterior replaces it at once if the
likelihood plainly cannot bound the variation between studies. If the summary is only suspect, a
short *trial* posterior is drawn, and the two intervals are compared.

A ``Summary`` is the record of a test's accuracy, with *notes* on how it was found. It is *offered*
some rows, and its model may use only part of them. A *margin* is a proportion that is modelled,
such as "sens". ``NoFit`` is raised when a model cannot be fitted.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import Array
from ...cells.headers import CELLS
from ...cells.measures import PAIR
from ...data.studies import MARGIN_NAMES
from ...display import in_a_list
from ...extraction.measures import barely_informed, too_few_people, with_few_people
from ...fitting.bayes.empirical import what_is_lacking
from ...fitting.bayes.normal_scores import applicable
from ...fitting.bayes.posterior import Posterior
from ...fitting.bayes.priors import Priors
from ...fitting.estimates import estimates_of
from ...fitting.fit import Fit, fit_of
from ...fitting.lopsided import TOO_NARROW, relative_width
from ...messages import MODEL_NAMES
from ...models.shared.base import DTAModel
from ...results.bayes import BayesResults
from ...results.results import DTAResults
from ...results.review.notes import Note, Remark
from ...results.review.plan import Plan
from ...results.review.record import BAYES, rows_fitted
from ...results.review.summary import Summary
from .approach import Approach
from .attempts import NoFit, trying
from .margins import Counts
from .one_measure import OneMeasure

#: With no more studies than this, the likelihood's interval is too narrow or uselessly wide.
_FEW_STUDIES = 3
#: Enough draws for a limit to be within about a percentage point. A slow likelihood gets fewer.
_DRAWS, _SLOW_DRAWS = 10_000, 4000
#: Enough draws to compare the widths of two intervals.
_TRIAL_DRAWS = 1000
#: A trial posterior is drawn if the likelihood's interval is less than this share of the width of a
#: cheap approximation to the posterior's.
_SUSPECT = 0.9
#: With few errors, the likelihood's interval is of no use if it is over ``_TOO_WIDE`` times as wide
#: as the posterior's, or allows over ``_TOO_LOW`` times the odds of an error.
_TOO_WIDE, _TOO_LOW = 1.5, 2.0
#: The priors on the reference standard's accuracy, which only the latent-class model takes.
OF_REFERENCE = ("reference_sensitivity", "reference_specificity")
#: The remarks that say which rows were used, and at which threshold accuracy is reported. They are
#: true of the posterior too.
_OF_SETTING = (
    Remark.READ_AS_CHOSEN,
    Remark.READ_AT_BEST,
    Remark.BEYOND_THE_STUDIES,
    Remark.NOT_SEVERAL,
    Remark.NEAREST_USED,
    Remark.NO_CURVE,
)


def _by_margin(summary: Summary) -> dict[str, Fit]:
    """Return the fit by maximum likelihood that models each margin of ``summary``."""
    return {margin: fit_of(fit) for fit in summary.fits for margin in fit.model._studies.measured}


def _unbounded(margin: str, cause: Note) -> Note:
    """Return the note that, because of ``cause``, a margin's variation cannot be bounded."""
    return Remark.UNBOUNDED.of(cause=Remark.FOR_MARGIN.of(margin=margin, cause=cause))


def _obvious_need(summary: Summary) -> Note | None:
    """Return the reason why ``summary`` plainly needs a posterior, or None if it does not."""
    if summary.studies <= _FEW_STUDIES:
        return Remark.UNBOUNDED.of(cause=Remark.FEW_STUDIES.of(studies=summary.studies))
    for margin, fit in _by_margin(summary).items():
        counts = Counts.of(summary.offered, margin)
        if len(counts.right) <= _FEW_STUDIES:
            few = Remark.FEW_WITH_MARGIN.of(margin=margin, studies=len(counts.right))
            return Remark.UNBOUNDED.of(cause=few)
        if margin in fit.problem.pooled:
            return _unbounded(margin, counts.trouble() or counts.rare_results())
    for margin, fit in _by_margin(summary).items():
        if relative_width(fit, margin) < TOO_NARROW:
            return Remark.TOO_NARROW.of(margin=margin)
    return None


def _is_suspect(summary: Summary) -> bool:
    """Return whether some margin's interval looks narrow, or its errors are rare.

    This check is cheap, and spares most summaries the cost of a trial posterior.
    """
    return any(
        relative_width(fit, margin) < _SUSPECT or Counts.of(summary.offered, margin).is_sparse
        for margin, fit in _by_margin(summary).items()
        if margin not in fit.problem.extreme
    )


def _logit_limits(summary: Summary, margin: str) -> Array:
    """Return the logits of the lower and upper 95% limits of one margin."""
    _, *limits = summary.limits(MARGIN_NAMES[margin], alpha=0.05)
    return special.logit(limits)


def _disagreement(summary: Summary, posterior: Summary) -> Note | None:
    """Return the reason to prefer ``posterior`` to the likelihood's ``summary``, or None.

    The likelihood's interval may be too narrow or, where errors are rare, far too wide.
    """
    for margin in _by_margin(summary):
        counts = Counts.of(summary.offered, margin)
        if counts.extreme is not None:
            continue
        usual, bayesian = _logit_limits(summary, margin), _logit_limits(posterior, margin)
        if np.ptp(usual) < TOO_NARROW * np.ptp(bayesian):
            return Remark.TOO_NARROW.of(margin=margin)
        is_wide = np.ptp(usual) > _TOO_WIDE * np.ptp(bayesian)
        if counts.is_sparse and (is_wide or bayesian[0] - usual[0] > np.log(_TOO_LOW)):
            return _unbounded(margin, Remark.FAR_BEYOND.of(cause=counts.rare_results()))
    return None


def conflicts_with_priors(fits: Sequence[DTAResults]) -> list[Note]:
    """Return a note if any posterior's studies conflict with the empirical priors, or else []."""
    posteriors = [fit for fit in map(estimates_of, fits) if isinstance(fit, Posterior)]
    unusual = [what for posterior in posteriors for what in posterior.conflicts]
    return [Remark.PRIOR_CONFLICT.of(what=in_a_list(unusual))] if unusual else []


@dataclass(frozen=True)
class Reporter:
    """Summarises any rows of one test, by maximum likelihood or by a posterior."""

    #: The review's checked table and options.
    plan: Plan
    #: The name of the test.
    test: str
    #: The way in which the test is modelled.
    approach: Approach
    #: Whether the sampler shows its progress. None leaves that to the default.
    progress: bool | None

    def draw(self, model: DTAModel, priors: Priors, is_trial: bool = False) -> BayesResults:
        """Return the posterior of ``model``, or raise ``NoFit`` if the sampler does not converge.

        A model of one measure ignores the priors of the other measures. A model that the empirical
        priors do not suit gets the default priors. A trial has few draws, and need not converge.
        """
        if not model._studies.has_pair:
            priors = applicable(priors, model._problem)
        if what_is_lacking(model._problem):
            priors = Priors.of(priors.to_dict() | {"empirical": False})
        if is_trial:
            return model.fit_bayes(priors, _TRIAL_DRAWS, progress=self.progress)
        draws = _SLOW_DRAWS if model._problem.likelihood.is_slow else _DRAWS
        results = model.fit_bayes(priors, draws, progress=self.progress)
        if not results.converged:
            raise NoFit(Remark.NOT_CONVERGED.of())
        return results

    def posterior(self, summary: Summary, is_trial: bool = False) -> Summary:
        """Return ``summary`` with a posterior of the rows that it was offered in place of its fits.

        Accuracy is reported at the same threshold or specificity. ``NoFit`` is raised if there is
        no posterior.
        """
        given = self.plan.priors.to_dict()
        priors = Priors.of({name: given[name] for name in given if name not in OF_REFERENCE})
        with trying():
            fits = [
                self.draw(model, priors, is_trial) for model in self.approach.with_priors(summary)
            ]
        notes = conflicts_with_priors(fits)
        lacking = {what_is_lacking(estimates_of(fit).problem) for fit in fits} - {""}
        if priors.is_empirical:
            notes += [Remark.NOT_EMPIRICAL.of(instead=instead) for instead in sorted(lacking)]
        return replace(
            summary,
            fits=fits,
            rows=rows_fitted(summary.offered, fits),
            model=MODEL_NAMES[type(fits[0].model).__name__],
            estimation=BAYES,
            notes=notes,
            replaced=summary,
        )

    def _reported(self, summary: Summary) -> Summary:
        """Return the likelihood's ``summary``, or a posterior if that must be reported instead."""
        estimation = self.plan.options.estimation
        if estimation == "likelihood" or not summary.done or summary.studies < 2:
            return summary
        why = _obvious_need(summary)
        is_chosen = why is not None or estimation == "bayes"
        if not is_chosen and not _is_suspect(summary):
            return summary
        try:
            if not is_chosen:
                why = _disagreement(summary, self.posterior(summary, is_trial=True))
                if why is None:
                    return summary
            posterior = self.posterior(summary)
        except NoFit as failure:
            return replace(summary, notes=[*summary.notes, Remark.NO_POSTERIOR.of(why=failure.why)])
        notes = summary.noted(*_OF_SETTING)
        if posterior.tables == summary.tables:
            notes += summary.noted(Remark.LARGEST_ONLY)
        if why is None:
            notes.append(Remark.POSTERIOR_CHOSEN.of(model=posterior.model))
        else:
            notes.append(Remark.POSTERIOR_NEEDED.of(why=why, model=posterior.model))
        return replace(posterior, notes=[*notes, *posterior.notes], why_bayesian=why)

    def summarise(self, rows: pd.DataFrame, like: Summary | None = None) -> Summary:
        """Return the summary of ``rows`` that the review reports.

        If the rows are only part of the test's, ``like`` is its main summary, whose threshold or
        specificity is used. If just one margin has too few people, the other may be summarised
        alone. A note says so, or else cautions that the margin has few people.
        """
        cells, studies = rows[list(CELLS)].to_numpy(float), rows["study"].to_numpy()
        scant_margin = barely_informed(cells, studies, self.plan.options)
        if scant_margin is None:
            summary = self._summarise(rows, like)
            notes = [
                Remark.FEW_PEOPLE.of(margin=margin, cause=too_few_people(margin))
                for margin in with_few_people(cells, studies)
                if summary.done and MARGIN_NAMES[margin] in summary.measured
            ]
            return replace(summary, notes=[*summary.notes, *notes])
        note = Remark.BARELY_INFORMED.of(margin=scant_margin, cause=too_few_people(scant_margin))
        other_margin_alone = OneMeasure([margin for margin in PAIR if margin != scant_margin])
        summary = replace(self, approach=other_margin_alone)._summarise(rows, like)
        return replace(summary, notes=[*summary.notes, note])

    def _summarise(self, rows: pd.DataFrame, like: Summary | None) -> Summary:
        """Fit the rows by maximum likelihood, and replace that by a posterior if need be."""
        summary = self.approach.summarise(rows, like)
        return self._reported(replace(summary, test=self.test, alpha=self.plan.alpha))

    def summarise_chosen(self, rows: pd.DataFrame) -> Summary:
        """Return the summary of some of the rows by which the test is compared with other tests.

        Those rows are already at about one threshold, so neither a threshold model nor a curve is
        fitted.
        """
        return replace(self, approach=self.approach.for_chosen_tables()).summarise(rows)
