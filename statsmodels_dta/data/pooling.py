"""Warn when a model pools rows that are plainly of several tests or thresholds.

The helpers here return a list of sentences: what was found, and then how to remedy it.
"""

from collections.abc import Hashable, Sequence

from ..cells.cutoffs import as_cutoffs
from ..cells.headers import role_of
from ..display import plural
from ..errors import listing
from ..extraction.index_tests import choose_test
from ..extraction.repeats import NESTED, Rows, candidates, codes_of
from ..messages import Model, Option, Remedy, sentences
from .patterns import covariates
from .remarks import term_for
from .studies import Studies


def _as_covariate(model: Model, column: Hashable, opening: str = "Use ") -> Remedy:
    """Return the advice to fit ``model`` with ``column`` as a covariate."""
    return Remedy(opening, model._replace(option=Option("formula", f"~ {term_for(column)}")), ".")


def _several_thresholds(studies: Studies, column: Hashable, model: Model) -> list[str]:
    """Return sentences which say that the thresholds in ``column`` are pooled."""
    remedy = _as_covariate(model, column)
    if studies.has_pair and as_cutoffs(studies.frame[column].to_numpy(object)) is not None:
        remedy = Remedy("Use ", Model("ThresholdGLMM", Option("threshold", column)), ".")
    count = studies.frame[column].nunique()
    return [
        f"Column {column!r} holds {count} different thresholds, which this model pools as one.",
        remedy,
    ]


def _unexplained(studies: Studies, rows: Rows, used: Sequence[Hashable], model: Model) -> list[str]:
    """Return sentences about a study's several rows, which the ``used`` columns do not
    tell apart.
    """
    explaining = [c for c in candidates(studies.frame, rows, used) if c.explains]
    if explaining and explaining[0].kind == "thresholds":
        return _several_thresholds(studies, explaining[0].column, model)
    statements = [
        f"In {plural(len(rows.repeated), 'study', 'studies')} ({listing(rows.repeated, 3)}), this "
        "model takes several rows to be of one test."
    ]
    for candidate in explaining[:3]:
        statements.append(
            f"They differ in column {candidate.column!r} ({listing(candidate.values, 4)})."
        )
        statements.append(_as_covariate(model, candidate.column, "If that names tests, use "))
    if not explaining and rows.nested():
        column = Remedy("Add a column of thresholds, and use ", Model("ThresholdGLMM"), ".")
        return [*statements, NESTED, column]
    if not explaining:
        statements.append("No column tells them apart.")
        if studies.groups is None:
            statements.append(Remedy("Use ", model, "."))
    return statements


def _pooled_rows(studies: Studies) -> list[str]:
    """Return sentences about any tests or thresholds that the model's covariates ignore."""
    frame, used = studies.frame, list(covariates(studies, list(studies.designs)).columns)
    labels = studies.labels.to_numpy() if studies.groups is None else studies.groups
    rows = Rows.by_study(labels, studies.endog)
    model = Model("MultilevelGLMM" if rows.repeats else "BivariateGLMM")
    model = model if studies.has_pair else Model("UnivariateGLMM")
    test = choose_test(frame, rows).column
    for name in used:
        rows = rows.divided_by(frame[name]) if name in frame.columns else rows
    if test is not None and test not in used and (count := codes_of(frame[test]).max() + 1) > 1:
        has_tests = any(role_of(name) == "test" for name in used)
        if rows.repeats or not has_tests:
            finding = (
                f"Column {test!r} names {count} different tests, which this model pools as one."
            )
            return [finding, _as_covariate(model, test)]
    if rows.repeats:
        return _unexplained(studies, rows, used, model)
    cutoffs = [name for name in frame.columns if role_of(name) == "threshold"]
    if studies.measured[0] in studies.designs and not any(name in used for name in cutoffs):
        for name in cutoffs:
            if frame[name].nunique() > 1:
                return _several_thresholds(studies, name, model)
    if studies.groups is None and studies.labels.has_duplicates:
        return [Remedy("Use ", model, ".")]
    return []


def ignored_structure(studies: Studies) -> str:
    """Return a message if the model ignores several tests, thresholds or rows of one study.

    The message names a model that suits the rows. It is empty if there is nothing to say.
    """
    statements = []
    if studies.groups is None and studies.labels.has_duplicates:
        repeated = studies.labels[studies.labels.duplicated()].unique()
        statements.append(
            f"Rows with repeated labels ({listing(repeated, 5)}) were treated as independent "
            "studies, so patients whom they share count more than once."
        )
    return sentences(statements + _pooled_rows(studies) if studies.has_counts else statements)
