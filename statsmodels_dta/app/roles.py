"""The roles that a column can be given, and the keywords that they come to."""

from collections.abc import Collection, Sequence

from ..cells.quadas import DOMAINS
from .choices import Choices, Key

OTHER, TEST, THRESHOLD = "other", "test", "threshold"
SUBGROUP, UNUSABLE = "subgroups", "non_evaluable"

#: Those that the reader of the file needs.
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
OF_REVIEW = {
    TEST: "Name of the test",
    THRESHOLD: "Threshold",
    SUBGROUP: "Subgroups",
    UNUSABLE: "Non-evaluable results",
}
OF_QUADAS = {
    domain: f"{'Bias' if domain.startswith('rob') else 'Applicability'}: {name.lower()}"
    for domain, name in DOMAINS.items()
}
NAMES = {OTHER: "Other information", **OF_READING, **OF_REVIEW, **OF_QUADAS}


def with_role(choices: Choices, header: str, role: str, taken: str) -> Choices:
    """``taken`` is its role so far, which must not be guessed again if it is now given another."""
    if not choices.get("role", header) and taken in (TEST, UNUSABLE):
        choices = choices.changed(Key("was", header), taken)
    return choices.changed(Key("role", header), role)


def with_threshold(choices: Choices, header: str) -> Choices:
    """A blank header is no column."""
    for other, role in choices.each("role").items():
        if role == THRESHOLD:
            choices = choices.changed(Key("role", other), "")
    return choices.changed(Key("role", header), THRESHOLD) if header else choices


def one_each(choices: Choices, roles: Collection[str], headers: Collection[str]) -> dict[str, str]:
    """The header for each role that has been given. Of two, the later choice counts."""
    given = choices.each("role").items()
    return {role: header for header, role in given if role in roles and header in headers}


def all_with(choices: Choices, role: str, headers: Sequence[str]) -> list[str]:
    return [header for header in headers if choices.get("role", header) == role]


def was_overruled(choices: Choices, role: str, headers: Collection[str]) -> bool:
    return any(was == role and header in headers for header, was in choices.each("was").items())
