"""Boxes in percent, for keywords that are proportions."""

from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from functools import partial

from ..display import MEASURES
from ..errors import DataError
from ..options import as_list
from .choices import DRAFT, Choices, Key
from .controls import Control

#: No prior reaches an end of the scale.
NEAR_ENDS = {0.0: 0.001, 1.0: 0.999}
RANGES = (*MEASURES, *(f"reference_{name}" for name in MEASURES))


def number_of(text: str, per: int = 1) -> float:
    try:
        if (value := Decimal(text)).is_finite() and abs(value.adjusted()) < 100:
            return float(value / per)
    except InvalidOperation:
        pass
    raise DataError(f"{text!r} is not a number.")


def as_typed(value: object, per: int = 1) -> str:
    """Blank for anything but a number, such as a column's name."""
    if not isinstance(value, int | float):
        return ""
    return f"{(Decimal(str(value)) * per).normalize():f}"


def in_a_row(
    labels: Sequence[str],
    key: Key,
    choices: Choices,
    held: Callable[[Choices], Sequence[object]],
    put: Callable[[Choices, list[float]], Choices],
    per: int = 1,
    is_pair: bool = False,
) -> list[Control]:
    """A box for each of some numbers. A pair is a draft, with no effect, until it has both."""
    drafts = [Key(f"{DRAFT}{key.name} {i}", key.about) for i in range(len(labels))]

    def texts(choices: Choices) -> list[str]:
        typed = [as_typed(value, per) for value in held(choices)]
        if not typed:
            return [choices.get(*draft) for draft in drafts]
        return typed + [""] * (len(labels) - len(typed))

    def change(choices: Choices, text: str, position: int) -> Choices:
        typed = texts(choices)
        typed[position] = text
        numbers, is_half = [number_of(own, per) for own in typed if own], is_pair and not all(typed)
        for draft, own in zip(drafts, typed, strict=False):
            choices = choices.changed(draft, own if is_half else "")
        return put(choices, [] if is_half else numbers)

    return [
        Control("number", label, draft, usual=text, change=partial(change, position=i))
        for i, (label, draft, text) in enumerate(zip(labels, drafts, texts(choices), strict=False))
    ]


def _are_numbers(values: object) -> bool:
    return isinstance(values, list) and all(isinstance(value, int | float) for value in values)


def _within(values: Sequence[float], what: str, up_to_one: bool = False) -> None:
    for value in values:
        if not (0 < value < 1 or (up_to_one and value == 1)):
            given = as_typed(value, 100)
            raise DataError(f"The {what} is given as {given}%. It must lie between 0 and 100.")


def check_percentages(choices: Choices) -> None:
    """Refuse what the review would, in the units of the boxes."""
    _within(choices.numbers("prevalence"), "prevalence")
    for of_question in choices.table("prevalence").values():
        _within(as_list(of_question), "prevalence")
    known = choices.numbers("reference")
    if _are_numbers(choices.keyword("reference")) and len(known) == len(MEASURES):
        _within(known, "reference's accuracy", True)
        if sum(known) <= 1:
            sensitivity, specificity = (as_typed(value, 100) for value in known)
            raise DataError(
                f"A reference of {sensitivity}% and {specificity}% is no better than chance. Give "
                "percentages, such as 90."
            )
    for name, ends in choices.table("priors").items():
        if name in RANGES and _are_numbers(ends) and len(ends) == 2:
            what = f"range of the {name.replace('_', ' ')}"
            _within(ends, what)
            if ends[0] >= ends[1]:
                lower, upper = (as_typed(value, 100) for value in ends)
                raise DataError(
                    f"The {what} runs from {lower}% to {upper}%. Give the lower end first."
                )
