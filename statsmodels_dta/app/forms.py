"""The controls of each step and view."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..display import MEASURES
from ..extraction.grades import CERTAINTIES, DOMAINS
from . import roles
from .choices import Choices, Key
from .controls import Control, Group, as_options, box, menu, number, text
from .overview import Column, Overview
from .recipe import GRADED, PREVALENCES, THRESHOLDS, grade_key

_ENCODINGS = {
    "": "Detect",
    "utf-8": "UTF-8",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "gb18030": "Chinese, simplified",
    "big5": "Chinese, traditional",
    "cp932": "Japanese",
    "cp949": "Korean",
    "mac_roman": "Older Mac",
}
_SEPARATORS = {"": "Detect", ",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar", " ": "Space"}
_ENDS = "In a range, 0 and 100 are taken as 0.1 and 99.9."
_ORDINALS = ("Second", "Third")
_SERIOUS = ["not serious", "serious", "very serious", "extremely serious"]
_JUDGEMENTS = dict.fromkeys(DOMAINS, _SERIOUS)
_JUDGEMENTS["publication_bias"] = ["undetected", "strongly suspected"]


class Known(NamedTuple):
    """What a form is made from. ``prevalence`` is the studies' median, as a percentage."""

    choices: Choices
    table: Overview
    prevalence: str = ""


def role_menu(column: Column) -> Control:
    def change(choices: Choices, role: str) -> Choices:
        return roles.with_role(choices, column.header, role, column.role)

    options = {role: roles.NAMES[role] for role in column.options}
    label = f"Role of {column.header}"
    return Control("menu", label, Key("role", column.header), options, column.role, change=change)


def reading(known: Known) -> list[Group]:
    table, choices, groups = known.table, known.choices, []
    if len(table.sheets) > 1:
        hint = "Tick several to read each as one test. With none, the one with counts is read."
        groups.append(Group("Sheets", [box(name, "sheet", name) for name in table.sheets], hint))
    controls = [
        menu("Encoding", "encoding", _ENCODINGS),
        menu("Separator", "delimiter", _SEPARATORS),
        menu("Decimal mark", "decimal", {"": "Detect", ".": "Point", ",": "Comma"}),
        box("Round counts", "round_counts"),
    ]
    if len(table.judgement_sheets) > 1:
        sheets = {"": "Detect"} | as_options(table.judgement_sheets)
        controls.append(menu("Sheet of judgements", "quadas_sheet", sheets))
    settled = [box(f"Keep only {text}", "where", text) for text in choices.each("where")]
    settled += [
        box(f"“{name}” only describes the rows", "seen", name) for name in choices.each("seen")
    ]
    for name, label in (
        ("one_test", "All rows are of one test"),
        ("all_sheets", "Each sheet is one test"),
        ("labels_confirmed", "Each label is a separate study"),
    ):
        if choices.get(name):
            settled.append(box(label, name))
    return [*groups, Group("What you have settled", settled), Group("Reading the file", controls)]


def nothing(known: Known) -> list[Group]:
    return []


def chosen_test(known: Known) -> str:
    test = known.choices.get("shown_test")
    return test if test in known.table.tests else known.table.most_studied


def _test_menu(known: Known) -> list[Control]:
    tests = known.table.tests
    control = replace(menu("Test", "shown_test", as_options(tests)), usual=chosen_test(known))
    return [control] if len(tests) > 1 else []


def outcomes(known: Known) -> list[Group]:
    first, *others = PREVALENCES
    slider = Control("slider", "Prevalence (%)", Key(first), usual=known.prevalence)
    further = [
        number(f"{n} prevalence (%)", name) for n, name in zip(_ORDINALS, others, strict=True)
    ]
    hint = "It starts at the studies' median. The manuscript gives each prevalence that you set."
    return [Group("Where the test would be used", [slider, *further, *_test_menu(known)], hint)]


def roc(known: Known) -> list[Group]:
    tests = known.table.tests
    shown = [box(test, "in_roc", test, i < 4) for i, test in enumerate(tests) if len(tests) > 1]
    marks = {"": "Ovals, by weight", "size": "Ovals, by size", "crosshairs": "Crosshairs"}
    colours = {"": "Test"} | as_options(known.table.having(roles.SUBGROUP))
    if known.table.is_judged:
        colours["risk_of_bias"] = "Risk of bias"
    options = [
        menu("Studies as", "marks", marks | {"points": "Points"}),
        menu("Colour by", "color_by", colours),
        box("Confidence region", "confidence", is_ticked=True),
        box("Prediction region", "prediction", is_ticked=True),
        box("Summary curve", "curve", is_ticked=True),
        box("Name every study", "study_labels"),
    ]
    if shown:
        options.append(box("A panel for each test", "panels", is_ticked=True))
    return [Group("Tests", shown), Group("Options", options)]


def forest(known: Known) -> list[Group]:
    orders = {"sensitivity": "Sensitivity", "specificity": "Specificity", "study": "Label"}
    options = [
        *_test_menu(known),
        menu("Sort by", "sort", orders | {"weight": "Weight"}),
        box("Summary and weights", "summary", is_ticked=True),
    ]
    if known.table.is_judged:
        options.append(box("QUADAS judgements", "lights", is_ticked=True))
    return [Group("Options", options)]


def comparisons(known: Known) -> list[Group]:
    tests = known.table.tests
    if len(tests) < 2:
        return []
    usual = "The most studied" if len(tests) > 4 else "Each other"
    against = menu("Set the tests against", "comparator", {"": usual} | as_options(tests))
    boxes = [box(test, "compare", test, True) for test in tests] if len(tests) > 2 else []
    return [Group("Comparator", [against]), Group("Tests to compare", boxes)]


def subgroups(known: Known) -> list[Group]:
    boxes = [
        Control("box", name, Key("role", name), {roles.OTHER: "", roles.SUBGROUP: ""}, roles.OTHER)
        for name in known.table.having(roles.OTHER, roles.SUBGROUP)
    ]
    hint = "A column of many numbers gives a trend. Two or more are also fitted together."
    return [Group("Covariates", boxes, hint)]


def thresholds(known: Known) -> list[Group]:
    table = known.table
    columns = {"": "None"} | as_options(table.having(roles.OTHER, roles.THRESHOLD))
    taken = roles.one_each(known.choices, [roles.THRESHOLD], columns).get(roles.THRESHOLD, "")
    column = replace(
        menu("Column of thresholds", "threshold", columns), usual=taken, change=roles.with_threshold
    )
    if not taken:
        models = {"": "A summary point", "hsroc": "A summary curve (HSROC)"}
        if known.choices.get("model") == "bivariate":
            models["bivariate"] = "A summary point, whatever the thresholds"
        hint = "A curve suits studies whose thresholds differ, but are not recorded."
        return [Group("Model", [column, menu("Report", "model", models)], hint)]
    groups = [Group("Model", [column], "Leave a test's thresholds blank to report its best.")]
    for test in table.tests:
        labels = ("Report at", "And at")
        own = [number(label, name, test) for label, name in zip(labels, THRESHOLDS, strict=True)]
        groups.append(Group(f"{test}: thresholds chosen in advance", own))
    return groups


def _ranges(prefix: str) -> list[Control]:
    return [
        number(f"{name.capitalize()} {end} (%)", prefix + name, end)
        for name in MEASURES
        for end in ("from", "to")
    ]


def reference(known: Known) -> list[Group]:
    kinds = {
        "": "Perfect",
        "known": "Imperfect, with a known accuracy",
        "range": "Imperfect, within a range",
        "estimated": "Imperfect, to be estimated",
    }
    controls = [menu("The reference standard is", "reference", kinds)]
    if known.choices.get("reference") == "known":
        controls += [number(f"Its {name} (%)", "known", name) for name in MEASURES]
    if known.choices.get("reference") == "range":
        controls += _ranges("reference_")
    hint = "This adds a sensitivity analysis. The main results stay as they are."
    if known.choices.get("reference") == "range":
        hint += f" {_ENDS}"
    return [Group("Reference standard", controls, hint)]


def priors(known: Known) -> list[Group]:
    kinds = {
        "": "Bayesian only where it is needed",
        "bayes": "Bayesian throughout",
        "likelihood": "Maximum likelihood throughout",
    }
    hint = "It is needed with two or three studies, almost no errors, or one very large study."
    groups = [Group("Method", [menu("Estimation", "estimation", kinds)], hint)]
    if known.choices.get("estimation") != "likelihood":
        tau = number("Largest plausible tau", "tau")
        hint = (
            "Give ranges of which you were 95% sure before these studies. Blank is a weak prior, "
        )
        hint += f"in which tau is below 3. {_ENDS}"
        groups.append(Group("Priors", [*_ranges(""), tau], hint))
    return groups


def left_out(known: Known) -> list[Group]:
    boxes = [box(label, "include", label, True) for label in known.table.studies]
    hint = "The manuscript gives the result without those unticked as a sensitivity analysis."
    return [Group("Studies", boxes, hint)]


def _judgement(label: str, key: Key, words: Sequence[str], blank: str = "Not rated") -> Control:
    return Control("menu", label, key, {"": blank} | {word: word.capitalize() for word in words})


def grade(known: Known) -> list[Group]:
    test, groups = chosen_test(known), [Group("Evidence on", _test_menu(known))]
    for measure in MEASURES:
        key = {column: Key(grade_key(measure, column), test) for column in GRADED}
        controls = [
            _judgement(domain.replace("_", " ").capitalize(), key[domain], _JUDGEMENTS[domain])
            for domain in DOMAINS
        ]
        controls.append(
            _judgement("Certainty", key["certainty"], CERTAINTIES, "Follow the domains")
        )
        controls.append(text("Explanation", *key["explanation"]))
        groups.append(Group(f"Your judgements of {measure}", controls))
    return groups


def manuscript(known: Known) -> list[Group]:
    names = [
        text("Target condition", "condition"),
        text("Reference standard", "reference_standard"),
        text("Index test", "index_test"),
        text("Title", "title"),
    ]
    table = known.table
    boxes = [
        box(name, "describe", name, name in table.characteristics)
        for name in table.having(roles.OTHER, roles.SUBGROUP, roles.THRESHOLD)
    ]
    return [
        Group("Names for the manuscript", names, "Write them as they would stand in a sentence."),
        Group("Columns for the table of included studies", boxes),
    ]
