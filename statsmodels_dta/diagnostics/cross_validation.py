"""Score each study under the fit of the others, so that any two models of the counts compare.

A study's log score is the log probability of its counts, given its group sizes. It always comes
from a true probability of the counts, whatever was maximised.
"""

from collections.abc import Sequence
from dataclasses import replace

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
from ..messages import MARGINS, Message
from ..system.workers import run_tasks

#: The most draws of each posterior without one study.
_DRAWS = 1000


def _posterior_without(model: Model, options: BayesOptions, study: int) -> Array | None:
    """Return draws of the parameters given the other studies, or None if they allow none."""
    others = model.studies.coded_alike(np.flatnonzero(model.studies.codes != study))
    options = replace(options, draws=min(options.draws, _DRAWS), progress=False)
    try:
        with quietly():
            refit = posterior(model.rebuilt(others), options)
    except DataError:
        return None
    is_same_model = refit.problem.names == model.problem.names
    return refit.draws if refit.converged and is_same_model else None


def _draws_without(
    estimates: Estimates, n_jobs: int | None, progress: bool | None
) -> list[Array | None]:
    """Return, for each study, rows of parameters from the other studies; None if there are none.

    A maximum of a likelihood gives one row, and a posterior gives its draws.
    """
    studies = np.arange(estimates.n_studies)
    if isinstance(estimates, Posterior):
        tasks = [(estimates.model, estimates.options, study) for study in studies]
        return list(run_tasks(_posterior_without, tasks, n_jobs, progress, "Leave one out"))
    problem, start = estimates.problem, safe_start(fit_of(estimates))
    maxima = maxima_without(problem.likelihood, start, studies, n_jobs, progress)
    return [None if np.isnan(x).any() else problem.report(x[None]) for x in maxima]


def _log_score(problem: Problem, draws: Array, study: int) -> float:
    likelihood = problem.likelihood
    with np.errstate(all="ignore"):
        working = likelihood.working(list(draws[:, problem.active].T))
    x = np.clip(np.reshape(working, (-1, len(draws))).T, *likelihood.bounds)
    log_probabilities = likelihood.log_probabilities(x, np.full(len(x), study))
    return float(special.logsumexp(log_probabilities) - np.log(len(x)))


def _mid_p(problem: Problem, draws: Array, study: int, margin: str) -> float:
    """Return a study's mid-p value on a margin. With several tables, it is the most extreme."""
    rows = np.flatnonzero((problem.studies.codes == study) & problem.studies.informs(margin))
    values = [problem.sampling.mid_p(draws, margin, row) for row in rows.tolist()]
    return max(values, key=lambda p: abs(p - 0.5), default=np.nan)


def _scoring_problem(estimates: Estimates) -> Problem:
    if not estimates.converged:
        raise NotSupportedError("A fit that did not converge cannot be cross-validated.")
    with quietly():
        return estimates.model.of_the_data().problem


def _warn_of_gaps(scores: pd.Series) -> None:
    if scores.isna().any():
        warn(
            f"The model cannot be fitted without {listing(scores.index[scores.isna()])}, on which "
            "it depends entirely, so there is no score there.",
            UnreliableEstimateWarning,
        )
    if np.isinf(scores).any():
        warn(
            f"The fit of the other studies gives {listing(scores.index[np.isinf(scores)])} no "
            "chance at all, as when its dependence is perfect. Prefer another model.",
            UnreliableEstimateWarning,
        )


def cross_validate(estimates: Estimates, n_jobs: int | None, progress: bool | None) -> pd.DataFrame:
    """Return each study's log score and each margin's mid-p value, with any cautions as a note."""
    problem = _scoring_problem(estimates)
    studies, rows = problem.studies, []
    for study, draws in enumerate(_draws_without(estimates, n_jobs, progress)):
        row = [np.nan] * (1 + len(problem.margins))
        if draws is not None:
            row = [_log_score(problem, draws, study)]
            row += [_mid_p(problem, draws, study, margin) for margin in problem.margins]
        rows.append(row)
    columns = ["log_score", *(f"{studies.name_of(margin)}_p" for margin in problem.margins)]
    table, notes = pd.DataFrame(rows, studies.study_labels, columns), list[str]()
    _warn_of_gaps(table["log_score"])
    if estimates.problem.composite:
        notes.append(
            Message(
                "A composite fit is scored by the product of its ",
                MARGINS,
                ", which ignores their correlation.",
            )
        )
    if table[columns[1:]].isna().all(axis=None) and table["log_score"].notna().any():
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
    """Return each fit's studies in one order, and refuse fits that predict different things."""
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
            "The fits are of different studies, or divide the tables into studies differently, so "
            "their scores cannot be compared. A blank covariate may have dropped a study from one "
            "of them."
        )
    return [[study for _, _, study in content] for content in contents]


def compare_scores(
    fits: Sequence[Estimates], n_jobs: int | None, progress: bool | None
) -> pd.DataFrame:
    """Return each fit's total score, its distance below the highest, and the error of that."""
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
