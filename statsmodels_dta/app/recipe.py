"""From the choices to the keywords of ``read_studies`` and ``Review``."""

import io
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation
from itertools import product
from typing import Any, TypeAlias

import pandas as pd

from ..cells.numbers import as_text
from ..display import MEASURES
from ..errors import DataError, quietly
from ..extraction.check import TableCheck
from ..extraction.grades import DOMAINS
from ..extraction.reader import read_files
from ..extraction.selection import select
from ..extraction.sheets.stages import Reading
from ..extraction.source import Source, Upload
from ..extraction.table import Table
from ..review.planning import check_table
from ..review.review import Review
from . import roles
from .choices import NO, YES, Choices
from .preview import Preview

#: They are passed on.
Keywords: TypeAlias = dict[str, Any]

NAMES = ("title", "condition", "reference_standard", "index_test")
GRADED = (*DOMAINS, "certainty", "explanation")
#: The choices that hold a prevalence, or a threshold, each.
PREVALENCES, THRESHOLDS = ("prevalence", "prevalence_2", "prevalence_3"), ("at", "at_2")
#: Keywords that change what is written, and no fit of the findings.
_NOT_FITTED = (*NAMES, "characteristics", "prevalence", "grade", "without")
_NEAR_ENDS = {Decimal(0): "0.1", Decimal(100): "99.9"}


@dataclass(frozen=True)
class Recipe:
    """All that a command or a script needs. ``where`` has conditions as ``--where`` takes them."""

    source: Source
    reading: Keywords
    where: Sequence[str] = ()
    judgements: Upload | None = None
    review: Keywords = field(default_factory=dict)

    def read(self) -> Table:
        return read_files(self.source.opened(), Reading(**self.reading))

    def rows(self, data: Table) -> Table:
        return select(data, self.where, ())

    def _keywords(self) -> Keywords:
        if self.judgements is None:
            return self.review
        return self.review | {"quadas": io.BytesIO(self.judgements.content)}

    def check(self, data: Table) -> TableCheck:
        return check_table(self.rows(data), **self._keywords())

    def analyse(self, data: Table) -> Review:
        return Review(self.rows(data), **self._keywords())

    def for_fits(self) -> "Recipe":
        return replace(self, review={k: v for k, v in self.review.items() if k not in _NOT_FITTED})


def _given(keywords: Keywords) -> Keywords:
    return {name: value for name, value in keywords.items() if value}


def _number(text: str) -> Decimal:
    try:
        if (value := Decimal(text)).is_finite() and abs(value.adjusted()) < 100:
            return value
    except InvalidOperation:
        pass
    raise DataError(f"{text!r} is not a number.")


def _proportion(text: str, what: str, up_to_one: bool = False) -> float:
    value = float(_number(text) / 100)
    if not (0 < value < 1 or (up_to_one and value == 1)):
        raise DataError(f"The {what} is given as {text}%. It must lie between 0 and 100.")
    return value


def for_reading(choices: Choices, previews: Sequence[Preview]) -> Recipe:
    sheets = choices.ticked("sheet", [name for name in previews[0].sheets if name])
    grids = [own.sheets.get(name) for own in previews for name in sheets or [own.likeliest]]
    headers = [header for grid in grids if grid is not None for header in grid.header]
    reading = {name: choices.get(name) for name in ("encoding", "delimiter", "decimal")} | {
        "sheet": sheets[0] if len(sheets) == 1 else sheets,
        "columns": roles.one_each(choices, roles.OF_READING, headers),
        "round_counts": choices.get("round_counts") == YES,
    }
    if choices.get("all_sheets") == YES and not sheets:
        reading["sheet"] = "all"
    return Recipe(choices.source, _given(reading), judgements=choices.judgements)


def _holds(data: pd.DataFrame, condition: str) -> bool:
    try:
        with quietly():
            select(Table.of(data), [condition], ())
    except DataError:
        return False
    return True


def with_roles(
    recipe: Recipe, choices: Choices, data: pd.DataFrame, sheets: Collection[str]
) -> Recipe:
    """Adds what decides how the table is understood. ``sheets`` are those of the judgements."""
    headers = list(map(str, data.columns))
    review: Keywords = roles.one_each(choices, (roles.TEST, roles.THRESHOLD), headers)
    if choices.get("one_test") == YES or roles.was_overruled(choices, roles.TEST, headers):
        review.setdefault("test", False)
    unusable = roles.all_with(choices, roles.UNUSABLE, headers)
    if unusable or roles.was_overruled(choices, roles.UNUSABLE, headers):
        review["non_evaluable"] = unusable
    review |= _given({"subgroups": roles.all_with(choices, roles.SUBGROUP, headers)})
    if recipe.judgements is None:
        review |= _given({"quadas": roles.one_each(choices, roles.OF_QUADAS, headers)})
    elif choices.get("quadas_sheet") in sheets:
        review |= _given({"quadas_sheet": choices.get("quadas_sheet")})
    if choices.get("labels_confirmed") == YES:
        review["study"] = "study"
    wanted = choices.ticked("where", choices.each("where"))
    where = [text for text in wanted if _holds(data, text)]
    with quietly():
        labels = dict.fromkeys(map(as_text, select(Table.of(data), where, ()).frame["study"]))
    answers = {
        "model": "" if "threshold" in review else choices.get("model"),
        "without": [label for label in labels if choices.get("include", label) == NO],
        "characteristics": choices.ticked("seen", headers),
    }
    return replace(recipe, review=review | _given(answers), where=where)


def _range(choices: Choices, name: str) -> tuple[float, ...]:
    """Empty until both its ends are given."""
    what = f"range of the {name.replace('_', ' ')}"
    ends = [choices.get(name, end) for end in ("from", "to")]
    if not all(ends):
        return ()
    # No prior reaches an end of the scale.
    lower, upper = (_proportion(_NEAR_ENDS.get(_number(text), text), what) for text in ends)
    if lower >= upper:
        raise DataError(f"The {what} runs from {ends[0]}% to {ends[1]}%. Give the lower end first.")
    return lower, upper


def _reference(choices: Choices) -> Keywords:
    kind, known = choices.get("reference"), [choices.get("known", name) for name in MEASURES]
    if kind == "known" and all(known):
        accuracy = [_proportion(text, "reference's accuracy", True) for text in known]
        if sum(accuracy) <= 1:
            raise DataError(
                f"A reference of {known[0]}% and {known[1]}% is no better than chance. Give "
                "percentages, such as 90."
            )
        return {"reference": accuracy}
    return {"reference": kind == "estimated"}


def _priors(choices: Choices) -> Keywords:
    names: list[str] = []
    if choices.get("estimation") != "likelihood":
        names += MEASURES
    if choices.get("reference") == "range":
        names += [f"reference_{name}" for name in MEASURES]
    priors: Keywords = {name: _range(choices, name) for name in names}
    if choices.get("tau") and choices.get("estimation") != "likelihood":
        priors["tau"] = float(_number(choices.get("tau")))
        if priors["tau"] <= 0:
            raise DataError("The largest plausible tau must be above zero.")
    return _given(priors)


def _thresholds(choices: Choices, tests: Sequence[str]) -> list[float] | dict[str, list[float]]:
    by_test = {
        test: [float(_number(text)) for name in THRESHOLDS if (text := choices.get(name, test))]
        for test in tests
    }
    return by_test[tests[0]] if len(tests) == 1 else _given(by_test)


def grade_key(measure: str, column: str) -> str:
    """The name of one GRADE choice, which is about a test."""
    return f"grade {measure} {column}"


def _grades(choices: Choices, tests: Sequence[str]) -> list[dict[str, str]]:
    records = []
    for test, measure in product(tests, MEASURES):
        judged = {column: choices.get(grade_key(measure, column), test) for column in GRADED}
        if any(judged.values()):
            records.append({"test": test, "measure": measure, **judged})
    return records


def with_analyses(
    recipe: Recipe, choices: Choices, data: pd.DataFrame, check: TableCheck
) -> Recipe:
    """Adds what is done with the table. Choices about tests that it lacks are passed over."""
    tests, texts = list(check.tests), filter(None, map(choices.get, PREVALENCES))
    compared = [test for test in tests if choices.get("compare", test) != NO]
    review: Keywords = {name: choices.get(name) for name in (*NAMES, "estimation")} | {
        "prevalence": [_proportion(text, "prevalence") for text in texts],
        "comparator": choices.get("comparator") if choices.get("comparator") in tests else "",
        "compare": compared if compared != tests else [],
        "priors": _priors(choices),
        "grade": _grades(choices, tests),
    }
    if "threshold" in recipe.review:
        review["at"] = _thresholds(choices, tests)
    review = recipe.review | _given(review | _reference(choices))
    headers, usual = list(map(str, data.columns)), check.characteristics
    described = [name for name in usual if choices.get("describe", name) != NO]
    described += [name for name in choices.ticked("describe", headers) if name not in usual]
    if described != usual:
        review["characteristics"] = described
    return replace(recipe, review=review)


def shown_name(name: str) -> str:
    """What a browser calls a file, without any folders or control characters."""
    return re.sub(r"(?s).*[/\\]|[\x00-\x1f\x7f\ud800-\udfff]", "", name)[-200:] or "table"
