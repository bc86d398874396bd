"""The controls of the step at which the manuscript is taken away."""

from functools import partial

from ..errors import DataError
from ..extraction.flow import BOXES
from . import roles
from .choices import Choices, Key
from .controls import Control, Group, choice_text
from .forms import among
from .overview import Known

#: The counts that are asked for. The others follow from them.
_ASKED = BOXES.keys() - {"screened", "sought", "assessed"}


def _count(text: str) -> int:
    if not text.strip().replace(",", "").isdecimal():
        raise DataError(f"{text.strip()!r} is not a count. Write it as 12, or as “Too small: 12”.")
    return int(text.replace(",", ""))


def _with_count(choices: Choices, text: str, name: str) -> Choices:
    others = {own: held for own, held in choices.table("flow").items() if own != name}
    if ":" in text:
        parts = (part.rpartition(":") for part in text.split(";") if part.strip())
        return choices.setting("flow", others | {name: {w.strip(): _count(n) for w, _, n in parts}})
    return choices.setting("flow", others | {name: _count(text)} if text else others)


def _flow(choices: Choices) -> Group:
    held, controls = choices.table("flow"), []
    for name in (name for name in BOXES if name in _ASKED or name in held):
        own = held.get(name, "")
        text = "; ".join(f"{w}: {n}" for w, n in own.items()) if isinstance(own, dict) else str(own)
        change = partial(_with_count, name=name)
        controls.append(Control("text", BOXES[name], Key("flow", name), usual=text, change=change))
    hint = (
        "For a PRISMA diagram. To give sources or reasons, write “Wrong patients: 12; No table: "
        "5”. The last two may be blank if each study of your table has one report."
    )
    return Group("Flow of studies", controls, hint)


def _printed(choices: Choices, name: str) -> Control:
    def change(choices: Choices, text: str) -> Choices:
        return choices.entering("labels", name, text)

    usual = choices.table("labels").get(name, "")
    return Control("text", f"Print “{name}” as", Key("labels", name), usual=usual, change=change)


def _unit(choices: Choices, test: str, tests: list[str]) -> Control:
    def by_test(choices: Choices) -> dict[str, str]:
        held = choices.keyword("unit", {})
        return held if isinstance(held, dict) else dict.fromkeys(tests, str(held))

    def change(choices: Choices, text: str) -> Choices:
        return choices.setting("unit", by_test(choices)).entering("unit", test, text)

    label = f"Unit of thresholds{f' for {test}' * (len(tests) > 1)}"
    return Control(
        "text", label, Key("unit", test), usual=by_test(choices).get(test, ""), change=change
    )


def manuscript(known: Known) -> list[Group]:
    table, choices, tests = known.table, known.choices, list(known.table.tests)
    names = [
        choice_text("Target condition", "condition", choices),
        choice_text("Reference standard", "reference_standard", choices),
        choice_text("Index test", "index_test", choices),
        choice_text("Title", "title", choices),
    ]
    if table.has_thresholds:
        names += [_unit(choices, test, tests) for test in tests]
    columns = table.having(roles.OTHER, roles.SUBGROUP, roles.THRESHOLD)
    boxes = among(known, "characteristics", columns, table.characteristics)
    printed = [*(tests if len(tests) > 1 else ()), *table.characteristics, *table.levels]
    return [
        Group("Names for the manuscript", names, "Write them as they would stand in a sentence."),
        Group("Columns for the table of included studies", boxes),
        Group("Other names", [_printed(choices, name) for name in dict.fromkeys(printed)]),
        _flow(choices),
    ]
