"""One fit, in the form that a manuscript is written from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._typing import Array
from ...cells.cutoffs import Used, thresholds_used
from ...cells.headers import CELLS
from ...cells.quadas import TOOL
from ...data.judgements import worst_by_study
from ...data.patterns import covariates
from ...display import CREDIBLE, ONLY_TEST, Names
from ...extraction.characteristics import by_study, choose_characteristics
from ...extraction.grades import read_grades
from ...extraction.people import parting_columns
from ...extraction.quadas.domains import read_judgements
from ...extraction.repeats import threshold_columns
from ...fitting.estimates import Estimates
from ...measures.accuracy import Measures
from ...measures.points import AVERAGE, Points, average_point
from ...summaries.presenter import Authors
from ..parts import marks
from ..parts.finding import Finding
from ..parts.paper import MOST_IN_FULL, Paper, median_prevalence, rounded_prevalence


def _mark(fit: Estimates) -> marks.Mark | None:
    if fit.wording is CREDIBLE:
        return marks.BAYES
    if fit.n_studies == 1:
        return marks.SINGLE
    return None if fit.problem.extra else marks.FIXED


def _with_spread(fit: Estimates, point: Points) -> Points:
    """With what its heterogeneity also depends on, as far as its rows have one value of that."""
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
    """Those that the model takes no account of."""
    studies = fit.problem.studies
    modelled = [*covariates(studies, list(studies.designs)), *studies.scale_columns]
    for name in threshold_columns(studies.frame):
        if name not in modelled and not studies.scale_columns:
            return thresholds_used(studies.frame[name].to_numpy()[positions])
    return Used()


def _findings(
    fit: Estimates, rows: pd.DataFrame, judgements: pd.DataFrame, name: str, alpha: float
) -> list[Finding]:
    """One for each pattern of the covariates."""
    points, found = Measures.of(fit, average=True, with_prevalence=False).points, []
    for i, own in enumerate(points.rows):
        test, label = ONLY_TEST, name
        if points.labels is not None:
            test = str(points.labels[i])
            label = f"{name} at {test}" if test == AVERAGE else test
        part = rows.iloc[own] if len(own) else rows
        caveats = [fit.problem.misfit(fit.x)]
        if not fit.converged:
            caveats = ["The fit did not converge, so do not report these numbers."]
        elif fit.n_studies > 1 and part["study"].nunique() == 1:
            caveats.append("Only one study is of this kind.")
        measures = Measures(fit, _with_spread(fit, points.take([i])))
        finding = Finding(test, label, part, judgements, measures, alpha, _mark(fit), caveats)
        found.append(replace(finding, used=_thresholds(fit, part.index.to_numpy())))
    return found


def _prevalences(fit: Estimates, rows: pd.DataFrame) -> tuple[list[float], str]:
    """One to use if none is given, and where it came from."""
    if not fit.problem.studies.has_pair:
        return [], ""
    if "prev" not in fit.problem.margins:
        return [median_prevalence(rows)], "the median of the studies"
    point = average_point(fit.problem.studies, fit.problem.inputs(fit.problem.margins))
    estimate = Measures(fit, point).estimate("prevalence", 0.05).estimate[0]
    return [rounded_prevalence(estimate)], "the model's estimate, rounded"


def paper_of(fit: Estimates, alpha: float, prevalence: float | None, authors: Authors) -> Paper:
    studies = fit.problem.studies
    labels = studies.study_labels[studies.codes]
    rows = pd.DataFrame(studies.endog[:, :4], columns=list(CELLS)).assign(study=labels)
    for name in parting_columns(studies.frame, labels):
        rows[name] = studies.frame[name].to_numpy()
    judged = read_judgements(studies.frame, labels, None)
    judgements = worst_by_study(pd.DataFrame(judged.values, pd.Index(labels, name="study")))
    first = [name for name in covariates(studies, list(studies.designs)) if name in studies.frame]
    taken = [*studies.endog_names, *judged.used, *judged.unused, TOOL]
    described = choose_characteristics(studies.frame, labels, authors.characteristics, first, taken)
    names = Names.of(authors.condition, authors.reference_standard, authors.index_test)
    findings = _findings(fit, rows, judgements, names.index_test or ONLY_TEST, alpha)
    shares, source = _prevalences(fit, rows) if prevalence is None else ([prevalence], "")
    most_studied = sorted(findings, key=lambda finding: -len(finding.sizes))[:MOST_IN_FULL]
    return Paper(
        names=names,
        rows=rows,
        characteristics=by_study(studies.frame[described], labels),
        judgements=judgements,
        findings=findings,
        main=[finding for finding in findings if finding in most_studied],
        prevalences=shares,
        prevalence_source=source,
        grades=read_grades(authors.grade, [finding.test for finding in findings]),
        alpha=alpha,
        tool=judged.tool,
    )
