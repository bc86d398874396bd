"""List a review's numbers as flat results, and save and load that list as records.json.

A *record* holds one analysis. A ``Result`` is one number of one record, with its limits and any
*conclusion* that the manuscript draws from it, such as "clearly higher". A *contrast* is a
difference or a ratio between two tests.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ..._typing import Json
from ...display import PrintedNames
from ...manuscript.parts.accuracy import WIDE
from ...manuscript.parts.variation import ASYMMETRIC
from ...options import MARGIN_OF, subject_name
from ...results.review.changes import Conclusion, Result
from ...results.review.comparison import CONTRASTS, Comparison
from ...results.review.record import FIXED, LIKELIHOOD, SINGLE, Kind, Limits, Record
from ...results.review.sensitivity import MAIN, is_new, moves
from ...results.review.summary import ENDS, Summary
from .renamed_tests import renamed_result

#: The version of the format of records.json.
FORMAT_VERSION = 1
#: The measure of each contrast that the manuscript quotes for a comparison.
_QUOTED = {contrasts[0]: measure for measure, contrasts in CONTRASTS.items()}
#: The names of the numbers whose limits are called just "lower" and "upper".
_LEADING = ("estimate", "auc", "net_benefit")


def no_difference(contrast: str) -> float:
    """Return the value of a quoted contrast at which two tests are alike."""
    return 1.0 if contrast == CONTRASTS["dor"][0] else 0.0


def conclusion_of(kind: Kind, measure: str, limits: Limits, alpha: float) -> Conclusion | None:
    """Return the conclusion that follows from one number alone, or None if none does.

    ``kind`` is the kind of analysis, and ``measure`` names the number. For a regression or a funnel
    test, the estimate in ``limits`` is a p-value.
    """
    if kind is Kind.MAIN and measure in MARGIN_OF and limits.width > 0:
        return Conclusion.IMPRECISE if limits.width > WIDE else Conclusion.PRECISE
    if kind is Kind.COMPARISON:
        if limits.lower > no_difference(measure):
            return Conclusion.HIGHER
        return Conclusion.LOWER if limits.upper < no_difference(measure) else Conclusion.ALIKE
    if kind is Kind.REGRESSION:
        return Conclusion.DIFFERENT if limits.estimate < alpha else Conclusion.ALIKE
    if kind is Kind.FUNNEL and measure == "pvalue":
        return Conclusion.ASYMMETRIC if limits.estimate < ASYMMETRIC else Conclusion.SYMMETRIC
    return None


def _method(model: str, estimation: str) -> str:
    """Return the key in ``METHODS`` for a main result with this ``model`` and ``estimation``."""
    return model if model in (SINGLE, FIXED) else estimation


def _with_intervals(numbers: Mapping[str, float]) -> dict[str, Limits]:
    """Return each estimate in ``numbers`` whose limits are there too, together with its limits."""
    intervals = {}
    for name, value in numbers.items():
        if name in _LEADING and "lower" in numbers:
            intervals[name] = Limits(value, numbers["lower"], numbers["upper"])
        elif f"{name}_lower" in numbers:
            intervals[name] = Limits(value, numbers[f"{name}_lower"], numbers[f"{name}_upper"])
    return intervals


def _of_table(table: pd.DataFrame) -> Iterator[tuple[str, Limits, Conclusion | None]]:
    """Yield the name, limits and any conclusion of each estimate in a record's table.

    Each name says which row the estimate is in.
    """
    for label, row in table.iterrows():
        values = label if isinstance(label, tuple) else (label,)
        where = " and ".join(
            f"{name} {v}" for name, v in zip(table.index.names, values, strict=True)
        )
        for name, limits in _with_intervals({str(name): v for name, v in row.items()}).items():
            conclusion = None
            if name == "net_benefit":
                is_best = limits.estimate > max(row["treat_all"], 0)
                conclusion = Conclusion.BENEFICIAL if is_best else Conclusion.NOT_BENEFICIAL
            yield (str(label) if name == "estimate" else f"{name} at {where}"), limits, conclusion


def _numbers(record: Record) -> Iterator[tuple[str, Limits, Conclusion | None]]:
    """Yield the name and limits of each of a record's numbers, and perhaps a conclusion.

    The conclusion is None unless it needs more of the record than that one number.
    """
    if isinstance(record, Comparison):
        yield CONTRASTS[record.measure][0], record.quoted.limits, None
    elif isinstance(record, Summary):
        for measure in record.measured:
            conclusion = None
            if record.kind is Kind.SENSITIVITY and is_new(record):
                conclusion = Conclusion.FAR if measure in moves(record) else Conclusion.NEAR
            yield measure, record.limits(measure), conclusion
        if record.kind is Kind.MAIN and record.threshold is not None and not record.is_prespecified:
            yield "threshold", Limits(record.threshold), None
    elif record.kind is Kind.REGRESSION:
        for name, pvalue in record.numbers.items():
            yield f"pvalue_{name}", Limits(pvalue), None
    elif not record.table.empty:
        yield from _of_table(record.table)
    else:
        numbers = _with_intervals(record.numbers)
        for name, limits in (numbers or {n: Limits(v) for n, v in record.numbers.items()}).items():
            yield name, limits, None


def results_of(records: Iterable[Record], alpha: float) -> list[Result]:
    """Return a result for every number of the analyses that were done.

    ``alpha`` is the level at which a regression's p-value counts as a clear difference.
    """
    results = []
    for record in (record for record in records if record.done):
        source = record.reported_at
        for measure, limits, conclusion in _numbers(record):
            if not limits.is_known:
                continue
            result = Result(
                id=record.id,
                kind=record.kind,
                question=record.question,
                test=record.test,
                analysis=record.title(PrintedNames()),
                measure=measure,
                limits=Limits(*map(float, limits)),
                studies=record.studies,
                conclusion=conclusion or conclusion_of(record.kind, measure, limits, alpha),
                threshold=source.threshold if source and source.is_prespecified else None,
                covariate=record.covariate,
            )
            if record.kind is Kind.MAIN:
                result = result._replace(method=_method(record.model, record.estimation))
            if isinstance(record, Comparison):
                result = result._replace(versus=record.versus, is_direct=record.is_direct)
            results.append(result)
    return results


def as_json(results: Iterable[Result]) -> Json:
    """Return the content of records.json. Each limit is text, since JSON has no infinity."""
    lines = [
        result._asdict()
        | {"kind": result.kind.value, "limits": list(map(repr, result.limits))}
        | {"conclusion": result.conclusion and result.conclusion.name}
        for result in results
    ]
    return {"format_version": FORMAT_VERSION, "results": lines}


def from_json(saved: Json) -> list[Result]:
    """Return the results that ``as_json`` saved."""
    return [
        Result(**line)._replace(
            kind=Kind(line["kind"]),
            limits=Limits(*map(float, line["limits"])),
            conclusion=Conclusion[line["conclusion"]] if line["conclusion"] else None,
        )
        for line in saved["results"]
    ]


def _limits(line: Json, columns: Iterable[str]) -> Limits:
    """Return the estimate and limits in three ``columns`` of a saved line, with NaN for a blank."""
    return Limits(*(np.nan if line.get(name) is None else float(line[name]) for name in columns))


def _in_tables(saved: Json) -> Iterator[Result]:
    """Yield the results in the tables of a results.json, with no ids or conclusions as yet."""

    def result(line: Json, kind: Kind, analysis: str, measure: str, *columns: str) -> Result:
        about = line.get("question") or "", line["test"], analysis, measure
        limits = _limits(line, columns or [measure + end for end in ENDS.values()])
        return Result("", kind, *about, limits, int(line.get("studies") or 0))

    chosen = saved["options"].get("at") or {}
    for line in saved["summary_of_findings"]:
        name = subject_name(line.get("question") or "", line["test"])
        is_chosen = line.get("threshold") in chosen.get(name, ())
        for measure in MARGIN_OF:
            main = result(line, Kind.MAIN, MAIN, measure)
            yield main._replace(
                threshold=line["threshold"] if is_chosen else None,
                method=_method(line["model"], line.get("estimation") or LIKELIHOOD),
            )
        if not is_chosen:
            yield result(line, Kind.MAIN, MAIN, "threshold")
    for line in (line for line in saved["comparisons"] if line["measure"] in _QUOTED):
        measure, versus = line["measure"], line["versus"]
        overall = result(line, Kind.COMPARISON, "", measure, "estimate", "lower", "upper")
        yield overall._replace(versus=versus)
        direct = result(line | {"studies": line["direct_studies"]}, Kind.COMPARISON, "", "direct")
        yield direct._replace(measure=measure, versus=versus, is_direct=True)
    for line in saved["subgroup_analyses"]:
        covariate = line["covariate"]
        for measure in (name for name in line if name.startswith("pvalue_")):
            regression = result(line, Kind.REGRESSION, f"Meta-regression on {covariate}", measure)
            # The line counts the studies of only one subgroup, so the regression's are unknown.
            yield regression._replace(studies=0, covariate=covariate)
        analysis = f"Subgroup, where {covariate} is {line['subgroup']}"
        yield from (result(line, Kind.SUBGROUP, analysis, measure) for measure in MARGIN_OF)
    for line in [*saved["sensitivity_analyses"], *saved.get("copied", ())]:
        if line["analysis"] != MAIN:
            yield from (result(line, Kind.SENSITIVITY, line["analysis"], m) for m in MARGIN_OF)
    for line in saved.get("reported_areas", ()):
        yield result(line, Kind.AREA, "Reported areas", "auc", "auc", "lower", "upper")
    for line in saved.get("conventional", ()):
        analysis, columns = "Each measure pooled alone", ("estimate", "lower", "upper")
        yield result(line, Kind.CONVENTIONAL, analysis, line["measure"], *columns)


def from_tables(
    saved: Json, recomputed: Sequence[Result], new_names: Mapping[str, str]
) -> list[Result]:
    """Return the results of a folder that has no records.json, as version 0.3 wrote it.

    They are read from the tables in ``saved``, the content of results.json. Those tables have no
    ids, so each result takes the id of the matching result in ``recomputed``, if there is one.
    ``new_names`` has the present name of any test that was renamed.
    """

    def subject(result: Result) -> tuple[object, ...]:
        threshold = result.threshold if result.kind is Kind.MAIN else None
        kind = Kind.SENSITIVITY if result.kind is Kind.BASELINE else result.kind
        return kind, result.question, result.test, result.analysis, result.measure, threshold

    by_subject = {subject(result): result for result in reversed(recomputed)}
    alpha, results = saved["options"].get("alpha", 0.05), dict[tuple[object, ...], Result]()
    for result in (renamed_result(r, new_names) for r in _in_tables(saved) if r.limits.is_known):
        parts = [result.question, result.kind.value, result.test, result.analysis, result.versus]
        match = by_subject.get(subject(result)) or result._replace(id="/".join(filter(None, parts)))
        results[(*subject(result), result.versus, result.is_direct)] = match._replace(
            limits=result.limits,
            studies=result.studies,
            method=result.method,
            conclusion=conclusion_of(result.kind, result.measure, result.limits, alpha),
        )
    return list(results.values())
