"""Build and check fields for numbers, including percentages that the project holds as proportions.

``per`` is 100 for a field in percent, and 1 for a field in the project's own units. ``Choices``
holds the project's keywords. A *draft* is text that is kept for a field but has no effect yet.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from functools import partial

from ..display import MEASURES
from ..errors import DataError
from ..options import as_list
from .choices import DRAFT, Choices, Key
from .controls import Control

#: The values that stand for 0% and 100% in a prior's range, which cannot reach either end.
NEAR_ENDS = {0.0: 0.001, 1.0: 0.999}
#: The priors that are given as ranges of proportions.
RANGES = (*MEASURES, *(f"reference_{name}" for name in MEASURES))
#: A number is refused if its decimal exponent is this large in size, so that it cannot overflow.
_MOST_DIGITS = 100


def number_of(text: str, per: int = 1) -> float:
    """Return the number in ``text`` divided by ``per``, or raise ``DataError`` if there is none."""
    try:
        if (value := Decimal(text)).is_finite() and abs(value.adjusted()) < _MOST_DIGITS:
            return float(value / per)
    except InvalidOperation:
        pass
    raise DataError(f"{text!r} is not a number.")


def as_typed(value: object, per: int = 1) -> str:
    """Return ``value`` times ``per`` as a field shows it, or "" if the value is not a number."""
    if not isinstance(value, int | float):
        return ""
    return f"{(Decimal(str(value)) * per).normalize():f}"


def in_a_row(
    labels: Sequence[str],
    key: Key,
    choices: Choices,
    get: Callable[[Choices], Sequence[object]],
    put: Callable[[Choices, list[float]], Choices],
    per: int = 1,
    is_pair: bool = False,
) -> list[Control]:
    """Return a number field for each of ``labels``, which together edit one list of numbers.

    Parameters
    ----------
    labels, key
        The label of each field, and the key from which the fields' own keys are made.
    choices
        The present choices.
    get, put
        A function that reads the list from some choices, and a function that returns the choices
        with a new list. Blank fields are left out of the list.
    per
        The factor by which the numbers are multiplied for display.
    is_pair
        Whether every field is needed. If so, the entries are only drafts until all are filled in.
    """
    drafts = [Key(f"{DRAFT}{key.name} {i}", key.about) for i in range(len(labels))]

    def texts(choices: Choices) -> list[str]:
        typed = [as_typed(value, per) for value in get(choices)]
        if not typed:
            return [choices.get(*draft) for draft in drafts]
        return typed + [""] * (len(labels) - len(typed))

    def change(choices: Choices, text: str, position: int) -> Choices:
        typed = texts(choices)
        typed[position] = text
        numbers, is_half = (
            [number_of(entry, per) for entry in typed if entry],
            is_pair and not all(typed),
        )
        for draft, entry in zip(drafts, typed, strict=False):
            choices = choices.changed(draft, entry if is_half else "")
        return put(choices, [] if is_half else numbers)

    return [
        Control("number", label, draft, usual=text, change=partial(change, position=i))
        for i, (label, draft, text) in enumerate(zip(labels, drafts, texts(choices), strict=False))
    ]


def _are_numbers(values: object) -> bool:
    return isinstance(values, list) and all(isinstance(value, int | float) for value in values)


def _within(values: Sequence[float], what: str, up_to_one: bool = False) -> None:
    """Raise ``DataError``, naming ``what``, unless every value is strictly between 0 and 1.

    With ``up_to_one``, 1 itself is allowed.
    """
    for value in values:
        if not (0 < value < 1 or (up_to_one and value == 1)):
            given = as_typed(value, 100)
            raise DataError(f"The {what} is given as {given}%. It must lie between 0 and 100.")


def check_percentages(choices: Choices) -> None:
    """Raise ``DataError`` for an impossible prevalence, reference accuracy or prior range.

    The review would refuse these too, but its messages give proportions and the fields are in
    percent.
    """
    _within(choices.numbers("prevalence"), "prevalence")
    for of_question in choices.table("prevalence").values():
        _within(as_list(of_question), "prevalence")
    accuracy = choices.numbers("reference")
    if _are_numbers(choices.keyword("reference")) and len(accuracy) == len(MEASURES):
        _within(accuracy, "reference's accuracy", True)
        if sum(accuracy) <= 1:
            sensitivity, specificity = (as_typed(value, 100) for value in accuracy)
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
