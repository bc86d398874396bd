"""Score each study under the fit of the others, so that any two models of the counts compare.

A study's *log score* is the log probability of its counts, given its group sizes. It always comes
from a true probability of the counts, whatever was maximised. A *margin* is one outcome, such as
sensitivity. A study's *mid-p value* on a margin is the predicted chance of a smaller count, plus
half the chance of an equal count. A ``study`` is given by its position among the studies.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Array
from ..errors import DataError, NotSupportedError, UnreliableEstimateWarning, listing, quietly, warn
from ..fitting.bayes.estimation import posterior
from ..fitting.bayes.posterior import BayesOptions, Posterior
from ..fitting.bootstrap import safe_start
from ..fitting.estimates import Estimates, Model
from ..fitting.fit import fit_of
from ..fitting.leave_out import maxima_without
from ..fitting.problem import Problem
from ..messages import MARGINS, Message, message_of, without_advice
from ..system.workers import run_tasks

#: The most draws of each posterior without one study.
_DRAWS = 1000
#: A log score below this is of a probability too small to be held as a number.
_NO_CHANCE = -700.0
_NOT_CONVERGED = "Their fit does not converge."


class _Refit(NamedTuple):
    """The fit without one study, or the reason why there is none.

    Attributes
    ----------
    draws
        The parameters, as one row for a maximum or as many rows for a posterior. None if there is
        no usable fit.
    cause
        A sentence that says why the other studies cannot be fitted.
    rules_out
        Whether the other studies put a margin at 100% or 0%, and so give this study's counts no
        chance.
    """

    draws: Array | None = None
    cause: str = ""
    rules_out: bool = False


def _model_without(model: Model, study: int) -> Model | _Refit:
    """Return the model of the other studies, or else the reason why it has no estimates."""
    others = model._studies.coded_alike(np.flatnonzero(model._studies.codes != study))
    try:
        with quietly():
            rest = model._rebuilt(others)
        if not others.with_priors:
            rest._problem.require_maximum()
    except DataError as error:
        return _Refit(cause=without_advice(message_of(error)))
    if rest._problem.extreme != model._problem.extreme:
        return _Refit(rules_out=True)
    if rest._problem.names != model._problem.names:
        return _Refit(cause="The other studies would need other parameters.")
    return rest


def _posterior_without(model: Model, options: BayesOptions, study: int) -> _Refit:
    """Return the draws of the posterior without ``study``, or the reason why there are none."""
    rest = _model_without(model, study)
    if isinstance(rest, _Refit):
        return rest
    with quietly():
        refit = posterior(rest, replace(options, draws=min(options.draws, _DRAWS), progress=False))
    return _Refit(refit.draws) if refit.converged else _Refit(cause=_NOT_CONVERGED)


def _refits(estimates: Estimates, n_jobs: int | None, progress: bool | None) -> list[_Refit]:
    """Return the fit without each study, made in the same way as these estimates."""
    studies, problem = range(estimates.n_studies), estimates.problem
    if isinstance(estimates, Posterior):
        tasks = [(estimates.model, estimates.options, study) for study in studies]
        return list(run_tasks(_posterior_without, tasks, n_jobs, progress, "Leave one out"))
    models = {study: _model_without(estimates.model, study) for study in studies}
    refits = {study: rest for study, rest in models.items() if isinstance(rest, _Refit)}
    possible = np.array([study for study in studies if study not in refits], int)
    start = safe_start(fit_of(estimates))
    maxima = maxima_without(problem.likelihood, start, possible, n_jobs, progress)
    for study, x in zip(possible.tolist(), maxima, strict=True):
        has_failed = np.isnan(x).any()
        refits[study] = (
            _Refit(cause=_NOT_CONVERGED) if has_failed else _Refit(problem.report(x[None]))
        )
    return [refits[study] for study in studies]


def _log_score(problem: Problem, draws: Array, study: int) -> float:
    """Return the logarithm of the probability of a study's counts, averaged over ``draws``."""
    likelihood = problem.likelihood
    with np.errstate(all="ignore"):
        working = likelihood.working(list(draws[:, problem.active].T))
    x = np.clip(np.reshape(working, (-1, len(draws))).T, *likelihood.bounds)
    log_probabilities = likelihood.log_probabilities(x, np.full(len(x), study))
    return float(special.logsumexp(log_probabilities) - np.log(len(x)))


def _mid_p(problem: Problem, draws: Array, study: int, margin: str) -> float:
    """Return a study's mid-p value on ``margin``, or the most extreme if it has several tables."""
    rows = np.flatnonzero((problem.studies.codes == study) & problem.studies.informs(margin))
    values = [problem.sampling.mid_p(draws, margin, row) for row in rows.tolist()]
    return max(values, key=lambda p: abs(p - 0.5), default=np.nan)


def _scoring_problem(estimates: Estimates) -> Problem:
    """Return the form of the fitted model whose likelihood is a true probability of the data."""
    if not estimates.converged:
        raise NotSupportedError("A fit that did not converge cannot be cross-validated.")
    with quietly():
        return estimates.model._of_the_data()._problem


def _warn_of_gaps(scores: pd.Series, refits: Sequence[_Refit]) -> None:
    """Warn of the studies that have no score, and of those whose counts were given no chance."""
    if causes := [refit.cause for refit in refits if refit.cause]:
        labels = listing(scores.index[scores.isna()])
        message = Message(
            f"There is no score for {labels}, since the other studies cannot be fitted. ", causes[0]
        )
        warn(message, UnreliableEstimateWarning)
    if (ruled_out := scores < _NO_CHANCE).any():
        warn(
            f"The fit of the other studies gives {listing(scores.index[ruled_out])} no chance at "
            "all, as when it estimates an accuracy of 100% or perfect dependence. A posterior of "
            "the same model does not.",
            UnreliableEstimateWarning,
        )


def cross_validate(estimates: Estimates, n_jobs: int | None, progress: bool | None) -> pd.DataFrame:
    """Return each study's log score and each margin's mid-p value, with any cautions as a note."""
    problem = _scoring_problem(estimates)
    studies, rows = problem.studies, []
    refits = _refits(estimates, n_jobs, progress)
    for study, (draws, _, rules_out) in enumerate(refits):
        row = [-np.inf if rules_out else np.nan] + [np.nan] * len(problem.margins)
        if draws is not None:
            row = [_log_score(problem, draws, study)]
            row += [_mid_p(problem, draws, study, margin) for margin in problem.margins]
        rows.append(row)
    columns = ["log_score", *(f"{studies.name_of(margin)}_p" for margin in problem.margins)]
    table, notes = pd.DataFrame(rows, studies.study_labels, columns), list[str]()
    _warn_of_gaps(table["log_score"], refits)
    if estimates.problem.composite:
        notes.append(
            Message(
                "A composite fit is scored by the product of its ",
                MARGINS,
                ", which ignores their correlation.",
            )
        )
    if table[columns[1:]].isna().all(axis=None) and np.isfinite(table["log_score"]).any():
        notes.append("There are no mid-p values, since no count is of the patients' true states.")
    elif studies.has_repeats:
        notes.append(
            "A study with several tables has the mid-p value of its most extreme one, which is "
            "near 0 or 1 more often than a single table's."
        )
    table.attrs["note"] = " ".join(notes)
    return table


def _by_content(problem: Problem) -> list[tuple[list[list[float]], str, int]]:
    """Return each study's data, label and number, in an order that ignores that of the rows."""
    data, studies = problem.data(), problem.studies
    return sorted(
        (sorted(data[studies.codes == study].tolist()), str(label), study)
        for study, label in enumerate(studies.study_labels)
    )


def _matched_studies(fits: Sequence[Estimates]) -> list[list[int]]:
    """Return, for each fit, the positions of its studies in an order that all the fits share.

    Fits that predict different things, or are of different data, are refused.
    """
    problems = [_scoring_problem(fit) for fit in fits]
    if len({(problem.observation, *sorted(problem.margins)) for problem in problems}) > 1:
        raise NotSupportedError(
            Message(
                "The fits predict different things (they differ in their ",
                MARGINS,
                ", or in whether the data are counts), so their scores cannot be compared. A model "
                "with prevalence also predicts how many patients have the condition.",
            )
        )
    contents = [_by_content(problem) for problem in problems]
    data = [[rows for rows, _, _ in content] for content in contents]
    if any(other != data[0] for other in data):
        raise NotSupportedError(
            "The fits are of different studies or values, or group the tables differently, so "
            "their scores cannot be compared. A blank covariate may have dropped a study from one "
            "of them."
        )
    return [[study for _, _, study in content] for content in contents]


def compare_scores(
    fits: Sequence[Estimates], n_jobs: int | None, progress: bool | None
) -> pd.DataFrame:
    """Return each fit's total log score, its shortfall from the best, and that shortfall's error.

    A study that has no score under some fit is left out of every total, with a warning.
    """
    orders = _matched_studies(fits)
    tables = [cross_validate(fit, n_jobs, progress) for fit in fits]
    scores = np.array(
        [table["log_score"].to_numpy()[order] for table, order in zip(tables, orders, strict=True)]
    )
    notes = [
        table.attrs["note"]
        for fit, table in zip(fits, tables, strict=True)
        if fit.problem.composite
    ]
    unscored = np.isnan(scores).any(0)
    if (~unscored).sum() < 2:
        raise NotSupportedError("Too few studies can be left out to compare these models.")
    if unscored.any():
        labels = listing(tables[0].index[orders[0]][unscored])
        message = f"Every total leaves out {labels}, for which some model has no score."
        notes.append(warn(message, UnreliableEstimateWarning))
    scores = scores[:, ~unscored]
    with np.errstate(invalid="ignore"):
        shortfalls = scores[scores.sum(1).argmax()] - scores
        se = np.sqrt(scores.shape[1]) * shortfalls.std(1, ddof=1)
    table = pd.DataFrame({"cv": scores.sum(1), "delta_cv": shortfalls.sum(1), "delta_cv_se": se})
    table.attrs["note"] = " ".join(dict.fromkeys(notes))
    return table
