"""Build the controls of the steps "Take away" and "Write your text", which shape the manuscript.

A ``ReviewState`` has the user's ``choices``, which hold the project's keywords, and an overview of
the ``table``. The *flow* is the counts of the PRISMA diagram, by the names of its boxes. A count is
a number, or a dict of *parts* such as sources or reasons. A *gap* is a part of the manuscript that
only the authors can write, and a *passage* is what they write for it.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from .._typing import Json
from ..errors import DataError
from ..extraction.authors_text import passage_under, with_headings, with_passage
from ..extraction.flow import BOXES, OF_AN_UPDATE, OF_DATABASES, OF_OTHER_METHODS, work_out
from . import roles
from .choices import Choices, Key
from .controls import Control, Group, as_options, choice_text, menu
from .forms import among
from .overview import ReviewState

#: The counts of the flow that have a field. The others are worked out from these.
_ASKED = BOXES.keys() - {
    "screened",
    "sought",
    "assessed",
    "other_sought",
    "other_assessed",
    "previous_reports_excluded",
    "new_studies",
    "new_reports",
}
#: A pattern for a count, whose thousands may be separated by commas or spaces.
_COUNT = r"(\d{1,3}(?:[, ]\d{3})+|\d+)"
#: A pattern for a source or a reason with its count, up to the punctuation that ends it.
_PART = re.compile(rf"\s*((?:[^;:]|:(?!\s*\d))+?)\s*:\s*{_COUNT}\s*(?:;|,(?!\d)|\.?$)")


def _as_count(text: str) -> int | dict[str, int]:
    """Return the number in ``text``, or a dict for parts such as "MEDLINE: 12, Embase: 8"."""
    if re.fullmatch(_COUNT, text):
        return int(re.sub(r"\D", "", text))
    if _PART.sub("", text).strip():
        raise DataError(
            f"{text!r} is not a count. Write it as 12, or as “Too small: 12; No table: 5”."
        )
    parts = {}
    for name, digits in _PART.findall(text):
        if name in parts:
            raise DataError(f"{name!r} is given twice. Give it one count.")
        parts[name] = int(re.sub(r"\D", "", digits))
    return parts


def _with_count(choices: Choices, text: str, name: str) -> Choices:
    """Return the choices with the flow's count ``name`` read from ``text``, or removed if blank."""
    others = {box: count for box, count in choices.table("flow").items() if box != name}
    return choices.setting("flow", others | {name: _as_count(text)} if text else others)


def _totals(flow: Json) -> str:
    """Return sentences with the total of each box that is filled in or follows from the others."""
    counts = {}
    for name, count in flow.items():
        parts = list(count.values()) if isinstance(count, dict) else [count]
        if name in BOXES and all(isinstance(part, int) for part in parts):
            counts[name] = sum(parts)
    work_out(counts)
    return " ".join(
        f"{words}: {counts[name]:,}." for name, words in BOXES.items() if name in counts
    )


def _boxes(choices: Choices, names: Collection[str]) -> list[Control]:
    """Return a field for each count in ``names`` that is asked for or is already set."""
    flow, controls = choices.table("flow"), []
    for name in (name for name in names if name in _ASKED or name in flow):
        count = flow.get(name, "")
        if isinstance(count, dict):
            count = "; ".join(f"{part}: {number}" for part, number in count.items())
        change = partial(_with_count, name=name)
        controls.append(
            Control("text", BOXES[name], Key("flow", name), usual=str(count), change=change)
        )
    return controls


def _flow(choices: Choices) -> list[Group]:
    """Return the flow's fields in three groups: for databases, other methods and an update."""
    hint = (
        "For a PRISMA diagram. To give sources or reasons, write “Wrong patients: 12; No table: "
        "5”. The last two may be blank if each study of your table has one report."
    )
    totals = _totals(choices.table("flow"))
    return [
        Group("Flow of studies", _boxes(choices, OF_DATABASES), hint, totals),
        Group("If you also searched citations or websites", _boxes(choices, OF_OTHER_METHODS)),
        Group("If this is an update", _boxes(choices, OF_AN_UPDATE)),
    ]


def _printed(choices: Choices, name: str) -> Control:
    """Return the field for the words that the manuscript prints in place of ``name``."""

    def change(choices: Choices, text: str) -> Choices:
        return choices.entering("labels", name, text)

    usual = choices.table("labels").get(name, "")
    return Control("text", f"Print “{name}” as", Key("labels", name), usual=usual, change=change)


def _unit(state: ReviewState, test: str) -> Control:
    """Return the field for the unit of one test's thresholds."""
    choices, tests = state.choices, state.table.tests

    def by_test(choices: Choices) -> dict[str, str]:
        units = choices.keyword("unit", {})
        return units if isinstance(units, dict) else dict.fromkeys(tests, str(units))

    def change(choices: Choices, text: str) -> Choices:
        return choices.setting("unit", by_test(choices)).entering("unit", test, text)

    label = "Unit of thresholds"
    if len(tests) > 1:
        label += f" for {state.test_name(test)}"
    return Control(
        "text", label, Key("unit", test), usual=by_test(choices).get(test, ""), change=change
    )


def _references(state: ReviewState) -> Control:
    """Return the menu that chooses the column with the studies' references."""

    def change(choices: Choices, column: str) -> Choices:
        return choices.setting("citation", column or False)

    columns = {"": "None"} | as_options(state.table.having(roles.OTHER))
    control = menu("Column of the studies' references", "citation", columns)
    return replace(control, usual=state.table.citation, change=change)


def passages(state: ReviewState) -> list[Group]:
    """Return the form of the step "Write your text", with a field for each gap."""
    prompts = {gap.name: gap.prompt for gap in state.table.gaps}

    def change(choices: Choices, passage: str, name: str) -> Choices:
        text = with_headings(choices.recipe.authors_text, prompts)
        text = with_passage(text, name, passage)
        return replace(choices, recipe=replace(choices.recipe, authors_text=text))

    boxes = [
        Control(
            "passage",
            name,
            Key("passage", name),
            usual=passage_under(state.choices.recipe.authors_text, name),
            hint=prompt,
            change=partial(change, name=name),
        )
        for name, prompt in prompts.items()
    ]
    hint = (
        "What you write here is saved with the project, and goes into every later manuscript. "
        "Leave a blank line between paragraphs. You may use *italics*, **bold**, lists that begin "
        "with - or 1., and [links](https://example.org)."
    )
    return [Group("The gaps of the manuscript", boxes, hint)]


def manuscript(state: ReviewState) -> list[Group]:
    """Return the form of the step "Take away": names, columns to describe, and the flow."""
    table, choices, tests = state.table, state.choices, list(state.table.tests)
    names = [
        choice_text("Target condition", "condition", choices),
        choice_text("Reference standard", "reference_standard", choices),
        choice_text("Index test", "index_test", choices),
        choice_text("Title", "title", choices),
    ]
    if table.has_thresholds:
        names += [_unit(state, test) for test in tests]
    columns = table.having(roles.OTHER, roles.SUBGROUP, roles.THRESHOLD)
    boxes = among(state, "characteristics", columns, table.characteristics)
    printed = [*(tests if len(tests) > 1 else ()), *table.characteristics, *table.levels]
    printed += table.questions
    return [
        Group("Names for the manuscript", names, "Write them as they would stand in a sentence."),
        Group("Columns for the table of included studies", boxes),
        Group("References", [_references(state)]),
        Group("Other names", [_printed(choices, name) for name in dict.fromkeys(printed)]),
        *_flow(choices),
    ]
