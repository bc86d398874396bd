"""Translate between the roles that a user gives to columns and the project's keywords.

A column's *role* is what it holds. The roles for reading the file are kept in the keyword
"columns", and those of QUADAS judgements in "quadas". Each of the review's roles is a keyword of
its own. ``Choices`` holds the keywords, and each change returns new choices.
"""

from ..cells.columns import name_key
from ..cells.quadas import DOMAINS
from ..errors import DataError
from ..extraction.sheets.layout import Wanted
from .choices import Choices

OTHER, TEST, THRESHOLD = "other", "test", "threshold"
SUBGROUP, UNUSABLE, QUESTION = "subgroups", "non_evaluable", "by"

#: The roles that are needed to read the file, with their names on the page.
OF_READING = {
    "study": "Study label",
    "tp": "True positives",
    "fp": "False positives",
    "fn": "False negatives",
    "tn": "True negatives",
    "diseased": "Number with the condition",
    "nondiseased": "Number without it",
    "total": "Number in all",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
}
#: The roles that shape the review, with their names on the page.
OF_REVIEW = {
    TEST: "Name of the test",
    THRESHOLD: "Threshold",
    SUBGROUP: "Subgroups",
    UNUSABLE: "Non-evaluable results",
    QUESTION: "Separate questions",
}
#: A role for each QUADAS domain, with its name on the page.
OF_QUADAS = {
    domain: f"{'Bias' if domain.startswith('rob') else 'Applicability'}: {name.lower()}"
    for domain, name in DOMAINS.items()
}
NAMES = {OTHER: "Other information", **OF_READING, **OF_REVIEW, **OF_QUADAS}


def of_reading(choices: Choices) -> dict[str, str]:
    """Return the header that the user chose for each of the roles for reading the file."""
    try:
        return Wanted((), choices.table("columns")).chosen
    except DataError:  # reading the table will say why
        return {}


def chosen(choices: Choices, header: str) -> str:
    """Return the role that the user gave the column ``header``, or "" if it was given none."""
    given = [*of_reading(choices).items(), *choices.table("quadas").items()]
    given += [(role, name) for role in OF_REVIEW for name in choices.texts(role)]
    return next((role for role, name in given if name_key(name) == name_key(header)), "")


def without_reading(choices: Choices, role: str) -> Choices:
    """Return the choices with no column chosen for ``role``, a role for reading the file."""
    return choices.setting("columns", of_reading(choices)).entering("columns", role, None)


def with_threshold(choices: Choices, header: str) -> Choices:
    """Return the choices with ``header`` as the column of thresholds.

    A blank header removes the column, and also the thresholds that were chosen in advance.
    """
    if not header:
        return choices.setting(THRESHOLD, None).setting("at", None)
    return with_role(choices, header, THRESHOLD, OTHER)


def _without_role(choices: Choices, header: str) -> Choices:
    """Return the choices without whatever role the user gave the column ``header``."""
    role = chosen(choices, header)
    if role in OF_QUADAS:
        return choices.entering("quadas", role, None)
    if role == THRESHOLD:
        return with_threshold(choices, "")
    if role not in OF_REVIEW:
        return without_reading(choices, role)
    others = [name for name in choices.texts(role) if name_key(name) != name_key(header)]
    return choices.setting(role, others or None)


def with_role(choices: Choices, header: str, role: str, taken: str) -> Choices:
    """Return the choices with the column ``header`` given ``role``.

    ``taken`` is the role that the column had until now, whether chosen or guessed. If that was the
    tests' names or non-evaluable results, guessing is turned off, or the column would get the same
    role again.
    """
    choices = _without_role(choices, header)
    if taken == TEST and not choices.keyword(TEST):
        choices = choices.setting(TEST, False)
    if taken == UNUSABLE:
        choices = choices.setting(UNUSABLE, choices.listed(UNUSABLE))
    if role in OF_READING:
        return without_reading(choices, role).entering("columns", role, header)
    if role in OF_QUADAS:
        return choices.entering("quadas", role, header)
    if role == THRESHOLD:
        return choices.setting("model", None).setting(THRESHOLD, header)
    if role == TEST:
        return choices.setting(TEST, header)
    return choices if role == OTHER else choices.listing(role, header)
