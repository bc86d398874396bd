"""The controls of the step at which the manuscript is taken away."""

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
from .overview import Known

#: The counts that are asked for. The others follow from them.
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
#: A count, whose thousands may be set apart.
_COUNT = r"(\d{1,3}(?:[, ]\d{3})+|\d+)"
#: A source or a reason with its count, up to the mark that ends it.
_PART = re.compile(rf"\s*((?:[^;:]|:(?!\s*\d))+?)\s*:\s*{_COUNT}\s*(?:;|,(?!\d)|\.?$)")


def _as_count(text: str) -> int | dict[str, int]:
    """Read a number, or parts such as "MEDLINE: 1,200, Embase: 800"."""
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
    others = {box: count for box, count in choices.table("flow").items() if box != name}
    return choices.setting("flow", others | {name: _as_count(text)} if text else others)


def _totals(flow: Json) -> str:
    """Give the total of each box that is filled in, or that follows from the others."""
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
    def change(choices: Choices, text: str) -> Choices:
        return choices.entering("labels", name, text)

    usual = choices.table("labels").get(name, "")
    return Control("text", f"Print “{name}” as", Key("labels", name), usual=usual, change=change)


def _unit(known: Known, test: str) -> Control:
    choices, tests = known.choices, known.table.tests

    def by_test(choices: Choices) -> dict[str, str]:
        held = choices.keyword("unit", {})
        return held if isinstance(held, dict) else dict.fromkeys(tests, str(held))

    def change(choices: Choices, text: str) -> Choices:
        return choices.setting("unit", by_test(choices)).entering("unit", test, text)

    label = "Unit of thresholds"
    if len(tests) > 1:
        label += f" for {known.test_name(test)}"
    return Control(
        "text", label, Key("unit", test), usual=by_test(choices).get(test, ""), change=change
    )


def _references(known: Known) -> Control:
    def change(choices: Choices, column: str) -> Choices:
        return choices.setting("citation", column or False)

    columns = {"": "None"} | as_options(known.table.having(roles.OTHER))
    control = menu("Column of the studies' references", "citation", columns)
    return replace(control, usual=known.table.citation, change=change)


def passages(known: Known) -> list[Group]:
    """Offer a box for each gap of the manuscript."""
    prompts = {gap.name: gap.prompt for gap in known.table.gaps}

    def change(choices: Choices, passage: str, name: str) -> Choices:
        text = with_headings(choices.recipe.authors_text, prompts)
        text = with_passage(text, name, passage)
        return replace(choices, recipe=replace(choices.recipe, authors_text=text))

    boxes = [
        Control(
            "passage",
            name,
            Key("passage", name),
            usual=passage_under(known.choices.recipe.authors_text, name),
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


def manuscript(known: Known) -> list[Group]:
    table, choices, tests = known.table, known.choices, list(known.table.tests)
    names = [
        choice_text("Target condition", "condition", choices),
        choice_text("Reference standard", "reference_standard", choices),
        choice_text("Index test", "index_test", choices),
        choice_text("Title", "title", choices),
    ]
    if table.has_thresholds:
        names += [_unit(known, test) for test in tests]
    columns = table.having(roles.OTHER, roles.SUBGROUP, roles.THRESHOLD)
    boxes = among(known, "characteristics", columns, table.characteristics)
    printed = [*(tests if len(tests) > 1 else ()), *table.characteristics, *table.levels]
    printed += table.questions
    return [
        Group("Names for the manuscript", names, "Write them as they would stand in a sentence."),
        Group("Columns for the table of included studies", boxes),
        Group("References", [_references(known)]),
        Group("Other names", [_printed(choices, name) for name in dict.fromkeys(printed)]),
        *_flow(choices),
    ]
