"""Find what changed since an earlier folder, and whether the data, options or software changed it.

The earlier data are analysed again: first with the earlier options, and then with the present
ones. Each step from the saved results to the present results thus changes only one thing.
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
_OPPOSITE = {Conclusion.HIGHER: Conclusion.LOWER, Conclusion.LOWER: Conclusion.HIGHER}

ResultKey: TypeAlias = tuple[object, ...]


class _Step(NamedTuple):
    """The results after one thing has changed."""

    cause: Cause
    results: Sequence[Result]


def _loaded(files: Mapping[str, bytes], name: str) -> Json:
    """Return one of the earlier folder's files, or nothing if the folder lacks it."""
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
    """Plan a review of the earlier data, or return None if some options cannot apply to them."""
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
    return results.results_of(Analyses(plan).records(*Job), plan.alpha)


def _changed_options(then: Json, now: Json) -> list[str]:
    """Name the options of the analyses that differ. A new test's threshold is no new choice."""
    if then.get("at") and now.get("at") and (shared := then["at"].keys() & now["at"].keys()):
        then, now = (each | {"at": {n: each["at"][n] for n in shared}} for each in (then, now))
    return [name for name in _OF_ANALYSES if name in then and then[name] != now[name]]


def _key(result: Result) -> ResultKey:
    """Return what is the same in each version of a result. Two tests may change places."""
    if result.versus:
        pair = frozenset([result.test, result.versus])
        return result.question, pair, result.measure, result.is_direct
    return result.id, result.measure


def _facing(result: Result | None, like: Result) -> Result | None:
    """Return a comparison turned round, if it has its two tests in the other order."""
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
    if before is None or after is None:
        return before is not after
    if before.studies and before.studies != after.studies:
        return True
    are_close = np.allclose(before.limits, after.limits, _NEGLIGIBLE, _NEGLIGIBLE, equal_nan=True)
    return not are_close or Change(before, after, "").has_new_conclusion


def _changes(saved: Sequence[Result], steps: Sequence[_Step], is_complete: bool) -> list[Change]:
    """Follow each result through the steps, of which the last has the present results."""
    versions = [{_key(r): r for r in each} for each in (saved, *(step.results for step in steps))]
    is_reanalysed, found = steps[0].cause is Cause.SOFTWARE, []
    for key, result in (versions[-1] | versions[0] | versions[-1]).items():
        history = [_facing(version.get(key), result) for version in versions]
        then, now, reanalysed = history[0], history[-1], history[1] if is_reanalysed else None
        if then is None and not is_complete and history[1] is not None:
            found.append(Change(then, now, changes.UNRECORDED, reanalysed))
            continue
        if not _differs(then, now):
            found.append(Change(then, now, changes.UNCHANGED, reanalysed))
            continue
        moves = list(zip(steps, pairwise(history), strict=True))
        causes = [step.cause for step, pair in moves if _differs(*pair)] or [steps[-1].cause]
        turning = [step.cause for step, pair in moves if Change(*pair, "").has_new_conclusion]
        change = changes.NEW if then is None else changes.GONE if now is None else changes.CHANGED
        found.append(Change(then, now, change, reanalysed, causes, turning or causes))
    return found


def _steps(
    data: Json, earlier: Plan | None, plan: Plan, options: Sequence[str], present: list[Result]
) -> list[_Step]:
    """Return the steps from the saved results to the ``present`` ones."""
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
    frame = _frame(data)
    return frame[frame["study"].isin(plan.rows["study"])]


def _update(files: Mapping[str, bytes], plan: Plan, present: list[Result]) -> Update:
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
        known = [result for step in steps for result in step.results]
        earlier_results = results.from_tables(saved, known, new_names)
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
    """Set a review's ``present`` results beside those in the ``files`` of an earlier folder."""
    with analyses.progress.stage("The earlier version"), quietly():
        return _update(files, analyses.plan, present)


def is_rerun(files: Mapping[str, bytes], plan: Plan) -> bool:
    """Whether the ``files`` of a folder have just the data and options that a plan has."""
    options = _changed_options(_loaded(files, RESULTS)["options"], plain(plan.recorded_options))
    return not options and _loaded(files, DATA) == plain(saved_data(plan))
