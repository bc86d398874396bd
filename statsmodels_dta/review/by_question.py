"""Divide a review's options among its questions, and say which question a notice is about.

A *question* is a part of a review that is analysed separately, such as one target condition. A
review that is not divided has one question, whose name is "". A *notice* is a warning that has not
yet been given to the user.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ..errors import ArgumentError, DataError, Notice, listing
from ..extraction.selection import value_key
from ..messages import Message, Option
from ..options import Options, subject_name

Value = TypeVar("Value")


def of_question(question: str, notices: Iterable[Notice]) -> list[Notice]:
    """Return the notices, each beginning with the name of ``question`` unless that is blank."""
    if not question:
        return list(notices)
    return [Notice(Message(f"Question {question!r}. ", text), kind) for text, kind in notices]


def _resolved(
    given: Mapping[str, Value], names: Collection[str], keyword: str, valid: str
) -> dict[str, Value]:
    """Return ``given`` with each key spelt as it is in ``names``, which come from the table.

    A key that matches no name is a DataError. Its message names the option ``keyword``, and ends
    with the words in ``valid``, which list the names that would do.
    """
    by_key = {value_key(name.replace(": ", ":")): name for name in names}
    resolved = {}
    for key, value in given.items():
        name = key if key in names else by_key.get(value_key(str(key).replace(": ", ":")))
        if name is None:
            raise DataError(Message(Option(keyword), f" names {listing([key])}, but {valid}."))
        resolved[name] = value
    return resolved


def _by_question(
    given: Mapping[str, Value], questions: Collection[str], keyword: str
) -> dict[str, Value]:
    """Return the values of the option ``keyword``, by each question as the table spells it."""
    if given and "" in questions:
        text = " is given by question, but the review has none. Divide it with "
        raise ArgumentError(Message(Option(keyword), text, Option("by"), "."))
    return _resolved(given, questions, keyword, f"the questions are {listing(questions)}")


def _thresholds(
    at: Mapping[str, list[float]], question: str, tests: Sequence[str]
) -> list[float] | dict[str, list[float]]:
    """Return the thresholds that ``at`` chooses for one question, as a list or by test.

    An entry for "question: test" outranks an entry for the question, which outranks an entry for
    the test.
    """
    if question in at and not any(subject_name(question, test) in at for test in tests):
        return at[question]
    chosen = {}
    for test in tests:
        for name in (subject_name(question, test), question, test):
            if name in at:
                chosen[test] = at[name]
                break
    return chosen


def options_by_question(options: Options, tests: Mapping[str, Sequence[str]]) -> dict[str, Options]:
    """Return the options for each question, as if that question were reviewed alone.

    ``tests`` gives the names of the tests in each question. Only ``prevalence``, ``comparator`` and
    ``at`` can differ between questions.
    """
    divided = {question: options for question in tests}
    if isinstance(options.prevalence, Mapping):
        prevalences = _by_question(options.prevalence, tests, "prevalence")
        for question in tests:
            divided[question] = replace(options, prevalence=prevalences.get(question, ()))
    if isinstance(options.comparator, Mapping):
        comparators = _by_question(options.comparator, tests, "comparator")
        for question in tests:
            divided[question] = replace(divided[question], comparator=comparators.get(question))
    if isinstance(at := options.thresholds(), dict) and "" not in tests:
        every_test = [test for of_question in tests.values() for test in of_question]
        names = [subject_name(question, test) for question in tests for test in tests[question]]
        valid = (
            f"the questions are {listing(tests)}, and the tests {listing(every_test)}. For one "
            f"test of one question, write {names[0]!r}"
        )
        at = _resolved(at, [*every_test, *tests, *names], "at", valid)
        for question in tests:
            chosen = _thresholds(at, question, tests[question])
            divided[question] = replace(divided[question], at=chosen)
    return divided
