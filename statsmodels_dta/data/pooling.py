"""Say when a model pools rows that are plainly several tests or thresholds."""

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
    return Remedy(opening, model._replace(option=Option("formula", f"~ {term_for(column)}")), ".")


def _several_thresholds(studies: Studies, column: Hashable, model: Model) -> list[str]:
    remedy = _as_covariate(model, column)
    if studies.has_pair and as_cutoffs(studies.frame[column].to_numpy(object)) is not None:
        remedy = Remedy("Use ", Model("ThresholdGLMM", Option("threshold", column)), ".")
    count = studies.frame[column].nunique()
    return [
        f"Column {column!r} holds {count} different thresholds, which this model pools as one.",
        remedy,
    ]


def _unexplained(studies: Studies, rows: Rows, used: Sequence[Hashable], model: Model) -> list[str]:
    """``rows`` have been told apart by the ``used`` columns."""
    found = [c for c in candidates(studies.frame, rows, used) if c.explains]
    if found and found[0].kind == "thresholds":
        return _several_thresholds(studies, found[0].column, model)
    said = [
        f"In {plural(len(rows.repeated), 'study', 'studies')} ({listing(rows.repeated, 3)}), this "
        "model takes several rows to be of one test."
    ]
    for candidate in found[:3]:
        said.append(f"They differ in column {candidate.column!r} ({listing(candidate.values, 4)}).")
        said.append(_as_covariate(model, candidate.column, "If that names tests, use "))
    if not found and rows.nested():
        column = Remedy("Add a column of thresholds, and use ", Model("ThresholdGLMM"), ".")
        return [*said, NESTED, column]
    if not found:
        said.append("No column tells them apart.")
        if studies.groups is None:
            said.append(Remedy("Use ", model, "."))
    return said


def _pooled_rows(studies: Studies) -> list[str]:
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
    """If the rows are plainly several tests or thresholds: that, and the model that suits them."""
    said = []
    if studies.groups is None and studies.labels.has_duplicates:
        repeated = studies.labels[studies.labels.duplicated()].unique()
        said.append(
            f"Rows with repeated labels ({listing(repeated, 5)}) were treated as independent "
            "studies, so patients whom they share count more than once."
        )
    return sentences(said + _pooled_rows(studies) if studies.has_counts else said)
