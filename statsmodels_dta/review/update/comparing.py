"""Find what changed since an earlier folder, and whether the data, options or software changed it.

The earlier data are analysed again: first with the earlier options, and then with the present ones.
Each *step* from the saved results to the present results thus changes only one thing.

A ``Result`` is one number of one analysis, with its limits. The *plan* is a review's checked table
and options. ``data`` is the content of the earlier folder's data.json, and ``files`` has the bytes
of that folder's files by name.
"""

import json
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..._typing import Json
from ...declarations import Job
from ...errors import USER_ERRORS, DataError, quietly
from ...options import OF_REVIEW, Options
from ...results.review import changes
from ...results.review.changes import Cause, Change, Conclusion, Result, Update
from ...results.review.plan import Plan
from ...results.review.record import Limits
from ...summaries.export import plain
from ..analyses.analyses import Analyses
from ..export import saved_data
from ..planning import plan_of
from ..project.earlier import DATA, RECORDS, RESULTS
from . import results
from .renamed_tests import rename_in_files, renamed_result, renamed_tests
from .studies import changed_studies

#: Numbers that differ by less than this, or by this share of their size, print alike.
_NEGLIGIBLE = 5e-4
#: The options that can change a result.
_OF_ANALYSES = [
    name
    for name, key in OF_REVIEW.items()
    if key.is_recorded and key.invalidates and name != "characteristics"
]
#: Every release has written these keys in a review's results.json.
_IN_RESULTS = {"package_version", "summary_of_findings", "comparisons", "subgroup_analyses"}
#: The conclusion that a comparison has when its two tests change places.
_OPPOSITE = {Conclusion.HIGHER: Conclusion.LOWER, Conclusion.LOWER: Conclusion.HIGHER}

#: What identifies a result across versions of a review.
ResultKey: TypeAlias = tuple[object, ...]


class _Step(NamedTuple):
    """The results after one thing has changed."""

    #: The thing that has changed since the step before.
    cause: Cause
    #: Every result at this step.
    results: Sequence[Result]


def _loaded(files: Mapping[str, bytes], name: str) -> Json:
    """Return the content of one of the earlier folder's JSON files, or {} if the folder lacks it.

    A file that is damaged, or is from a newer release, is a DataError.
    """
    damaged = f"The earlier review's {name} is damaged. Use another copy."
    try:
        content = dict(json.loads(files.get(name, b"{}")))
    except (ValueError, TypeError):
        raise DataError(damaged) from None
    if name == RESULTS and not (
        isinstance(content.get("options"), dict) and content.keys() >= _IN_RESULTS
    ):
        raise DataError(damaged)
    if content.get("format_version", 1) > results.FORMAT_VERSION:
        raise DataError(f"The earlier review's {name} is from a newer statsmodels-dta. Upgrade it.")
    return content


def _frame(data: Json) -> pd.DataFrame:
    """Return the table that a data.json holds."""
    frame = pd.DataFrame(data["columns"])
    for name, levels in data["categories"].items():
        frame[name] = pd.Categorical(frame[name], levels)
    return frame


def _plan(data: Json, options: Json) -> Plan | None:
    """Return the plan of the earlier data under ``options``.

    The result is None if there are no such data, or if the options cannot apply to them.
    """
    if not data:
        return None
    frame = _frame(data)
    keywords = {name: options[name] for name in _OF_ANALYSES if name in options}
    keywords["test"] = keywords.get("test") or False
    # An option about a new column or a new study has nothing to act on.
    keywords["subgroups"] = [name for name in keywords.get("subgroups", ()) if name in frame]
    keywords["without"] = [s for s in keywords.get("without", ()) if s in set(frame["study"])]
    try:
        return plan_of(Options(frame, study="study", **keywords))[0]
    except USER_ERRORS:
        return None


def _analysed(plan: Plan) -> list[Result]:
    """Run every analysis of ``plan``, and return all the results."""
    return results.results_of(Analyses(plan).records(*Job), plan.alpha)


def _changed_options(then: Json, now: Json) -> list[str]:
    """Return the names of the options that can change a result, and that differ.

    A threshold for a test that only one version has does not count as a difference.
    """
    if then.get("at") and now.get("at") and (shared := then["at"].keys() & now["at"].keys()):
        then, now = (each | {"at": {n: each["at"][n] for n in shared}} for each in (then, now))
    return [name for name in _OF_ANALYSES if name in then and then[name] != now[name]]


def _key(result: Result) -> ResultKey:
    """Return what identifies a result in every version, whichever way round it has two tests."""
    if result.versus:
        pair = frozenset([result.test, result.versus])
        return result.question, pair, result.measure, result.is_direct
    return result.id, result.measure


def _facing(result: Result | None, like: Result) -> Result | None:
    """Return ``result``, turned round if its two tests are in the opposite order in ``like``."""
    if result is None or result.test == like.test:
        return result
    estimate, upper, lower = np.array(result.limits)
    if results.no_difference(result.measure):
        with np.errstate(divide="ignore"):
            limits = Limits(1 / estimate, 1 / lower, 1 / upper)
    else:
        limits = Limits(-estimate, -lower, -upper)
    conclusion = result.conclusion and _OPPOSITE.get(result.conclusion, result.conclusion)
    return like._replace(limits=limits, studies=result.studies, conclusion=conclusion)


def _differs(before: Result | None, after: Result | None) -> bool:
    """Return whether two versions of a result differ in their studies, numbers or conclusion.

    None stands for a version that lacks the result. An earlier count of 0 studies means that the
    count was not recorded.
    """
    if before is None or after is None:
        return before is not after
    if before.studies and before.studies != after.studies:
        return True
    are_close = np.allclose(before.limits, after.limits, _NEGLIGIBLE, _NEGLIGIBLE, equal_nan=True)
    return not are_close or Change(before, after, "").has_new_conclusion


def _changes(saved: Sequence[Result], steps: Sequence[_Step], is_complete: bool) -> list[Change]:
    """Return how each result has changed from the ``saved`` one, and which steps changed it.

    The last of ``steps`` has the present results. ``is_complete`` says whether the earlier folder
    saved every kind of result. If it did not, a result that it lacks need not be new.
    """
    versions = [{_key(r): r for r in each} for each in (saved, *(step.results for step in steps))]
    is_reanalysed, compared = steps[0].cause is Cause.SOFTWARE, []
    # The present results come first and in their present form, and then those that have gone.
    for key, result in (versions[-1] | versions[0] | versions[-1]).items():
        history = [_facing(version.get(key), result) for version in versions]
        then, now, reanalysed = history[0], history[-1], history[1] if is_reanalysed else None
        if then is None and not is_complete and history[1] is not None:
            compared.append(Change(then, now, changes.UNRECORDED, reanalysed))
            continue
        if not _differs(then, now):
            compared.append(Change(then, now, changes.UNCHANGED, reanalysed))
            continue
        moves = list(zip(steps, pairwise(history), strict=True))
        causes = [step.cause for step, pair in moves if _differs(*pair)] or [steps[-1].cause]
        conclusion_causes = [
            step.cause for step, pair in moves if Change(*pair, "").has_new_conclusion
        ]
        change = changes.NEW if then is None else changes.GONE if now is None else changes.CHANGED
        compared.append(Change(then, now, change, reanalysed, causes, conclusion_causes or causes))
    return compared


def _steps(
    data: Json, earlier: Plan | None, plan: Plan, options: Sequence[str], present: list[Result]
) -> list[_Step]:
    """Return the steps from the saved results to the ``present`` ones.

    ``earlier`` is the plan of the earlier data and options, or None if they could not be planned.
    ``plan`` is the present plan, and ``options`` names the options that have changed.
    """
    if earlier is None:
        return [_Step(Cause.UNKNOWN, present)]
    has_same_data = data == plain(saved_data(plan))
    if has_same_data and not options:
        return [_Step(Cause.SOFTWARE, present)]
    software = _Step(Cause.SOFTWARE, _analysed(earlier))
    if has_same_data:
        return [software, _Step(Cause.OPTIONS, present)]
    if not options:
        return [software, _Step(Cause.DATA, present)]
    if (between := _plan(data, plain(plan.recorded_options))) is None:
        return [software, _Step(Cause.DATA_OR_OPTIONS, present)]
    return [software, _Step(Cause.OPTIONS, _analysed(between)), _Step(Cause.DATA, present)]


def _included(data: Json, plan: Plan) -> pd.DataFrame:
    """Return the rows of a data.json whose studies ``plan`` includes."""
    frame = _frame(data)
    return frame[frame["study"].isin(plan.rows["study"])]


def _update(files: Mapping[str, bytes], plan: Plan, present: list[Result]) -> Update:
    """Return all that differs between an earlier folder and the ``present`` results of ``plan``."""
    saved, data, records = (_loaded(files, name) for name in (RESULTS, DATA, RECORDS))
    new_names = renamed_tests(data, plain(saved_data(plan)), plan.test)
    if new_names:
        rename_in_files(saved, data, str(plan.test), new_names)
    earlier, now = _plan(data, saved["options"]), plain(plan.recorded_options)
    then = saved["options"] if earlier is None else plain(earlier.recorded_options)
    options = _changed_options(then, now)
    steps = _steps(data, earlier, plan, options, present)
    if records:
        earlier_results = [renamed_result(r, new_names) for r in results.from_json(records)]
    else:
        recomputed = [result for step in steps for result in step.results]
        earlier_results = results.from_tables(saved, recomputed, new_names)
    studies, count = [], None
    if earlier is not None:
        naming = [name for name in (plan.by, plan.test, plan.threshold) if name is not None]
        rows = _included(plain(saved_data(plan)), plan)
        studies = changed_studies(_included(data, earlier), rows, naming)
        count = earlier.rows["study"].nunique()
    return Update(
        studies=studies,
        results=_changes(earlier_results, steps, is_complete=bool(records)),
        study_counts=(count, plan.rows["study"].nunique()),
        options=options,
        earlier_version=str(saved["package_version"]),
        is_regraded=saved["options"].get("grade") != now["grade"],
        earlier_alpha=saved["options"].get("alpha", plan.alpha),
        renamed_tests=new_names,
    )


def update_since(files: Mapping[str, bytes], analyses: Analyses, present: list[Result]) -> Update:
    """Return how a review, with its ``present`` results, differs from an earlier folder."""
    with analyses.progress.stage("The earlier version"), quietly():
        return _update(files, analyses.plan, present)


def is_rerun(files: Mapping[str, bytes], plan: Plan) -> bool:
    """Return whether the ``files`` of a folder have the same data and options as ``plan``."""
    options = _changed_options(_loaded(files, RESULTS)["options"], plain(plan.recorded_options))
    return not options and _loaded(files, DATA) == plain(saved_data(plan))
