"""Present a single fit as a ``Paper``, so that it can share a review's sections.

A ``Paper`` holds a review's *plan*, which is its checked table and options, and a *record* of each
analysis. A *finding* is the record of a main result. Here each pattern of the covariates has a
finding, as each test of a review does. A *point* is one such pattern, as a row of each design
matrix.
"""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from ..._typing import Array
from ...cells.cutoffs import Used, thresholds_used
from ...cells.headers import CELLS
from ...cells.quadas import TOOL
from ...data.patterns import covariates
from ...display import ONLY_TEST, Names
from ...extraction.characteristics import choose_characteristics
from ...extraction.grades import read_grades
from ...extraction.people import parting_columns
from ...extraction.quadas.domains import read_judgements
from ...extraction.repeats import threshold_columns
from ...fitting.bayes.posterior import Posterior
from ...fitting.estimates import Estimates
from ...measures.accuracy import Measures
from ...measures.points import Points, average_point
from ...messages import MODEL_NAMES
from ...options import Options
from ...results.answers import Answers
from ...results.bayes import BayesResults
from ...results.results import DTAResults
from ...results.review.funnel import funnel_of
from ...results.review.notes import Remark, quoting
from ...results.review.plan import MEDIAN_OF_STUDIES, Plan, median_prevalence, rounded_prevalence
from ...results.review.record import BAYES, FIXED, LIKELIHOOD, SINGLE
from ...results.review.sensitivity import MAIN
from ...results.review.summary import Summary
from ...summaries.presenter import Authors
from ..parts.paper import Paper


def _with_spread(fit: Estimates, point: Points) -> Points:
    """Return ``point`` with the further design rows on which its heterogeneity depends.

    Prevalence is taken at its average. Any other design is added only if all the point's studies
    have the same row in it.
    """
    problem, matrices = fit.problem, dict(point.matrices)
    for name in problem.inputs(problem.margins, spread=True):
        if name == "prev":
            matrices |= average_point(problem.studies, ["prev"]).matrices
        elif name not in matrices:
            kinds = np.unique(problem.studies.designs[name].matrix[point.rows[0]], axis=0)
            if len(kinds) == 1:
                matrices[name] = kinds
    return replace(point, matrices=matrices)


def _thresholds(fit: Estimates, positions: Array) -> Used:
    """Return the thresholds of the rows at ``positions``, unless the model allows for them."""
    studies = fit.problem.studies
    modelled = [*covariates(studies, list(studies.designs)), *studies.scale_columns]
    for name in threshold_columns(studies.frame):
        if name not in modelled and not studies.scale_columns:
            return thresholds_used(studies.frame[name].to_numpy()[positions])
    return Used()


def _model(fit: Estimates) -> str:
    """Return the name that a record gives to the fit's model."""
    if fit.n_studies == 1:
        return SINGLE
    return MODEL_NAMES.get(type(fit.model).__name__, "") if fit.problem.extra else FIXED


def _findings(fit: Estimates, rows: pd.DataFrame, alpha: float) -> list[Summary]:
    """Return a finding for each pattern of the covariates. ``rows`` has all the fit's tables."""
    is_bayesian, findings = isinstance(fit, Posterior), []
    results = (BayesResults if is_bayesian else DTAResults)(cast(Answers, fit.model), fit)
    points = Measures.of(fit, average=True, with_prevalence=False).points
    for i, positions in enumerate(points.rows):
        part = rows.iloc[positions] if len(positions) else rows
        caveats = quoting(fit.problem.misfit(fit.x))
        if not fit.converged:
            caveats = [Remark.DO_NOT_REPORT.of()]
        elif fit.n_studies > 1 and part["study"].nunique() == 1:
            caveats.append(Remark.ONE_OF_ITS_KIND.of())
        findings.append(
            Summary(
                analysis=MAIN,
                test=ONLY_TEST if points.labels is None else str(points.labels[i]),
                rows=part,
                offered=rows,
                model=_model(fit),
                estimation=BAYES if is_bayesian else LIKELIHOOD,
                fits=[results],
                alpha=alpha,
                where=_with_spread(fit, points.take([i])),
                caveats=caveats,
                thresholds=_thresholds(fit, part.index.to_numpy()),
            )
        )
    return findings


def _prevalences(fit: Estimates, rows: pd.DataFrame) -> tuple[list[float], str]:
    """Return a list of the prevalence to use if none is given, and words for its source.

    It is the model's estimate if there is one, and otherwise the studies' median. A fit that lacks
    sensitivity or specificity has none.
    """
    if not fit.problem.studies.has_pair:
        return [], ""
    if "prev" not in fit.problem.margins:
        return [median_prevalence(rows)], MEDIAN_OF_STUDIES
    point = average_point(fit.problem.studies, fit.problem.inputs(fit.problem.margins))
    estimate = Measures(fit, point).estimate("prevalence", 0.05).estimate[0]
    return [rounded_prevalence(estimate)], "the model's estimate, rounded"


def paper_of(fit: Estimates, alpha: float, prevalence: float | None, authors: Authors) -> Paper:
    """Return the paper of a fit of two-by-two tables, with its findings and Deeks' test.

    ``authors`` has the names, characteristics and GRADE judgements that the user gave.
    """
    studies = fit.problem.studies
    labels = studies.study_labels[studies.codes]
    judged = read_judgements(studies.frame, labels, None)
    rows = pd.DataFrame(studies.endog[:, :4], columns=list(CELLS)).assign(
        study=labels, **judged.values
    )
    for name in parting_columns(studies.frame, labels):
        rows[name] = studies.frame[name].to_numpy()
    first = [name for name in covariates(studies, list(studies.designs)) if name in studies.frame]
    taken = [*studies.endog_names, *judged.used, *judged.unused, TOOL]
    described = choose_characteristics(studies.frame, labels, authors.characteristics, first, taken)
    findings = _findings(fit, rows, alpha)
    prevalences, source = _prevalences(fit, rows) if prevalence is None else ([prevalence], "")
    plan = Plan(
        options=Options(None, alpha=alpha),
        table=rows,
        rows=rows,
        margins={finding.test: list(studies.measured) for finding in findings},
        characteristics=studies.frame[described].set_axis(rows.index),
        prevalences=prevalences,
        prevalence_source=source,
        names=Names.of(authors.condition, authors.reference_standard, authors.index_test),
        grades=read_grades(authors.grade, {"": [finding.test for finding in findings]}),
        tool=judged.tool,
    )
    funnel = funnel_of(replace(findings[0], rows=rows))  # Deeks' test is of all the studies
    return Paper(plan, [*findings, *(replace(funnel, test=finding.test) for finding in findings)])
