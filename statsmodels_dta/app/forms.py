"""The controls of each view."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..display import MEASURE_NAMES, MEASURES, in_words
from ..errors import DataError
from ..extraction.grades import CERTAINTIES, DOMAINS, JUDGED
from ..extraction.selection import value_key
from ..options import as_list, subject_name
from . import roles
from .choices import DRAFT, YES, Choices, Key
from .controls import (
    Control,
    Group,
    as_options,
    box,
    choice_menu,
    menu,
    number,
    tick,
)
from .overview import Known
from .percentages import NEAR_ENDS, in_a_row

_ENDS = "In a range, 0 and 100 are taken as 0.1 and 99.9."
_PREVALENCES = ("Prevalence (%)", "Second prevalence (%)", "Third prevalence (%)")
_REFERENCE_RANGES = [f"reference_{name}" for name in MEASURES]
_SERIOUS = ["not serious", "serious", "very serious", "extremely serious"]
_JUDGEMENTS = dict.fromkeys(DOMAINS, _SERIOUS)
_JUDGEMENTS["publication_bias"] = ["undetected", "strongly suspected"]


def nothing(known: Known) -> list[Group]:
    return []


def questions(known: Known) -> list[Group]:
    """Offer the question on show, which heads every view of a review that has several."""
    if not known.question:
        return []
    printed = known.labels.within(known.table.question_column)
    control = menu("Question", "shown_question", {q: printed(q) for q in known.table.questions})
    hint = "Prevalences, thresholds, the comparator and GRADE are set for this question alone."
    return [Group("Review question", [control], hint)]


def _for_question(known: Known, choices: Choices, keyword: str) -> object:
    """Return an option's value for the question on show, however it was given."""
    held = choices.keyword(keyword)
    return held.get(known.question) if isinstance(held, dict) else held


def _setting_for_question(known: Known, choices: Choices, keyword: str, value: object) -> Choices:
    """Set an option for the question on show. The others keep any value that they all shared."""
    if not known.question:
        return choices.setting(keyword, value)
    if (shared := choices.keyword(keyword)) and not isinstance(shared, dict):
        choices = choices.setting(keyword, dict.fromkeys(known.table.questions, shared))
    return choices.entering(keyword, known.question, value)


def chosen_test(known: Known) -> str:
    if (test := known.choices.get("shown_test")) in known.tests:
        return test
    return known.table.questions[known.question][0] if known.question else known.table.most_studied


def _tests(known: Known) -> dict[str, str]:
    return {test: known.test_name(test) for test in known.tests}


def _test_menu(known: Known) -> list[Control]:
    control = replace(menu("Test", "shown_test", _tests(known)), usual=chosen_test(known))
    return [control] if len(known.tests) > 1 else []


def one_test(known: Known) -> list[Group]:
    return [Group("Options", _test_menu(known))]


def outcomes(known: Known) -> list[Group]:
    median = [round(float(known.prevalence) / 100, 8)] if known.prevalence else []
    first, *further = in_a_row(
        _PREVALENCES,
        Key("prevalence", known.question),
        known.choices,
        lambda choices: as_list(_for_question(known, choices, "prevalence")) or median,
        lambda choices, values: _setting_for_question(known, choices, "prevalence", values),
        per=100,
    )
    controls = [replace(first, kind="slider"), *further, *_test_menu(known)]
    hint = "It starts at the studies' median. The manuscript gives each prevalence that you set."
    groups = [Group("Where the test would be used", controls, hint)]
    if known.table.has_pair and known.choices.keyword("model") != "hsroc":
        groups.append(_decisions(known))
    return groups


def _decisions(known: Known) -> Group:
    def held(choices: Choices) -> list[float]:
        return [float(f"{(1 - t) / t:.4g}") for t in choices.numbers("decision_thresholds")]

    def put(choices: Choices, counts: list[float]) -> Choices:
        if min(counts, default=1) <= 0:
            raise DataError("Give a number of false alarms above 0, or leave it blank.")
        return choices.setting("decision_thresholds", [round(1 / (1 + n), 8) for n in counts])

    labels = ["False alarms you would accept to find one case", "Or this many"]
    hint = "This adds net benefit: whether using the test beats treating everyone, or no one."
    return Group(
        "Is it worth using?", in_a_row(labels, Key("alarms"), known.choices, held, put), hint
    )


def title(known: Known, plot: str, test: str = "", covariate: str = "") -> Control:
    """Return the box for one plot's title. A plot of several tests names no ``test``.

    A project may also have one title for every plot of a kind, which stands until this is typed.
    """
    about = f"{plot} of {subject_name(known.question, test) or 'all'}"
    key = Key("title", f"{about} by {covariate}" if covariate else about)

    def change(choices: Choices, value: str) -> Choices:
        if not value:
            choices = choices.changed(Key("title", plot), "")
        return choices.changed(key, value)

    usual = known.choices.get(*key) or known.choices.get("title", plot)
    return Control("text", "Title of the plot", key, usual=usual, change=change)


def _appearance(known: Known, plot: str, titles: Sequence[Control]) -> Group:
    controls = [*titles, number("Width (cm)", "width", plot)]
    if plot == "roc":
        controls.append(number("Height (cm)", "height", plot))
    controls += [number(f"Show {name} from (%)", name, plot) for name in known.table.of_pair]
    return Group("Title, size and axes", controls)


def _roc_boxes(known: Known) -> list[Control]:
    tests = known.tests if len(known.tests) > 1 else ()
    return [box(known.test_name(test), "in_roc", test, i < 4) for i, test in enumerate(tests)]


def tests_in_roc(known: Known) -> list[str]:
    if boxes := _roc_boxes(known):
        return [box.key.about for box in boxes if box.value(known.choices) == YES]
    return list(known.tests)


def _roc_titles(known: Known) -> list[Control]:
    """By subgroup, each test has a plot, and so a title."""
    covariate, tests = known.choices.get("summaries"), tests_in_roc(known)
    if covariate not in known.table.having(roles.SUBGROUP):
        return [title(known, "roc")]
    if len(tests) == 1:
        return [title(known, "roc", tests[0], covariate)]
    return [
        replace(title(known, "roc", test, covariate), label=f"Title for {known.test_name(test)}")
        for test in tests
    ]


def roc(known: Known) -> list[Group]:
    shown = _roc_boxes(known)
    marks = {"": "Ovals", "weights": "Ovals, by weight", "size": "Ovals, by size"}
    marks["crosshairs"] = "Crosshairs"
    subgroups = {name: known.labels.column(name) for name in known.table.having(roles.SUBGROUP)}
    colours = {"": "Test"} | subgroups
    if known.table.is_judged:
        colours["risk_of_bias"] = "Risk of bias"
    options = [
        menu("Summaries by", "summaries", {"": "Test"} | subgroups),
        menu("Studies as", "marks", marks | {"points": "Points"}),
        menu("Colour by", "color_by", colours),
        box("Confidence region", "confidence", is_ticked=True),
        box("Prediction region", "prediction", is_ticked=True),
        box("Summary curve", "curve", is_ticked=True),
        box("Name every study", "study_labels"),
    ]
    if shown:
        options.append(box("A panel for each test", "panels", is_ticked=True))
    hint = "" if subgroups else "For summaries by subgroup, tick a covariate under “Subgroups”."
    appearance = _appearance(known, "roc", _roc_titles(known))
    return [Group("Tests", shown), Group("Options", options, hint), appearance]


def forest(known: Known) -> list[Group]:
    orders = {name: MEASURE_NAMES[name] for name in known.table.measures} | {"study": "Label"}
    options = [
        *_test_menu(known),
        menu("Sort by", "sort", orders | {"weight": "Weight"}),
        box("Summary and weights", "summary", is_ticked=True),
    ]
    if known.table.is_judged:
        options.append(box("QUADAS judgements", "lights", is_ticked=True))
    titles = [title(known, "forest", chosen_test(known))]
    return [Group("Options", options), _appearance(known, "forest", titles)]


def _listed(known: Known, keyword: str, items: Sequence[str], is_in: bool = True) -> list[Control]:
    """A box for each item, which is ticked if it ``is_in`` a key's list."""

    def change(choices: Choices, is_ticked: bool, item: str) -> Choices:
        return choices.listing(keyword, item, is_ticked == is_in)

    held = known.choices.texts(keyword)
    return [
        tick(item, Key(keyword, item), (item in held) == is_in, partial(change, item=item))
        for item in items
    ]


def among(known: Known, keyword: str, items: Sequence[str], usual: Sequence[str]) -> list[Control]:
    """As ``_listed``, for a key that stands for some ``usual`` items until it is given."""

    def ticked(choices: Choices) -> list[str]:
        return list(usual) if choices.keyword(keyword) is None else choices.texts(keyword)

    def change(choices: Choices, is_ticked: bool, item: str) -> Choices:
        others = [own for own in ticked(choices) if own != item]
        new = [*others, item] if is_ticked else others
        is_all = set(new) == set(items) == set(usual) and keyword == "compare"
        return choices.setting(keyword, None if is_all else new)

    held = ticked(known.choices)
    return [tick(own, Key(keyword, own), own in held, partial(change, item=own)) for own in items]


def comparisons(known: Known) -> list[Group]:
    tests = known.table.tests
    if len(tests) < 2:
        return []
    options = {"": "The most studied" if len(known.tests) > 4 else "Each other"} | _tests(known)
    held = str(_for_question(known, known.choices, "comparator") or "")
    against = replace(
        menu("Set the tests against", "comparator", options | {held: options.get(held, held)}),
        key=Key("comparator", known.question),
        usual=held,
        change=lambda choices, test: _setting_for_question(known, choices, "comparator", test),
    )
    boxes = among(known, "compare", tests, tests) if len(tests) > 2 else []
    boxes = [replace(box, label=known.test_name(box.label)) for box in boxes]
    return [Group("Comparator", [against]), Group("Tests to compare", boxes)]


def subgroups(known: Known) -> list[Group]:
    def change(choices: Choices, is_ticked: bool, name: str) -> Choices:
        role = roles.SUBGROUP if is_ticked else roles.OTHER
        return roles.with_role(choices, name, role, roles.OTHER)

    boxes = [
        tick(
            known.labels.column(name),
            Key(roles.SUBGROUP, name),
            roles.chosen(known.choices, name) == roles.SUBGROUP,
            partial(change, name=name),
        )
        for name in known.table.having(roles.OTHER, roles.SUBGROUP)
    ]
    hint = "A column of many numbers gives a trend. Two or more are also fitted together."
    return [Group("Covariates", boxes, hint)]


def _thresholds_of(choices: Choices, question: str, test: str) -> list[float]:
    """Return the thresholds that were chosen for one test, under whichever name they stand."""
    for name in (subject_name(question, test), question, test):
        if name in choices.table("at"):
            return as_list(choices.table("at")[name])
    return choices.numbers("at")


def _chosen_in_advance(known: Known, test: str) -> list[Control]:
    name = subject_name(known.question, test)

    def put(choices: Choices, values: list[float]) -> Choices:
        if not known.question and len(known.tests) == 1 and "test" not in choices.recipe.choices:
            return choices.setting("at", values)
        each = {
            subject_name(question, other): _thresholds_of(choices, question, other)
            for question, tests in (known.table.questions or {"": known.tests}).items()
            for other in tests
        }
        # Thresholds of rows that a filter now leaves out are kept for when they come back.
        present = [*known.table.questions, *known.table.tests]
        waiting = {key: held for key, held in choices.table("at").items() if key not in present}
        at = waiting | each | {name: values}
        return choices.setting("at", {key: held for key, held in at.items() if held})

    held = partial(_thresholds_of, question=known.question, test=test)
    return in_a_row(("Report at", "And at"), Key("at", name), known.choices, held, put)


def thresholds(known: Known) -> list[Group]:
    table, choices = known.table, known.choices
    columns = {"": "None"}
    columns |= {
        name: known.labels.column(name) for name in table.having(roles.OTHER, roles.THRESHOLD)
    }
    column = choice_menu("Column of thresholds", "threshold", columns, choices)
    column = replace(column, change=roles.with_threshold)
    if not column.usual and not choices.keyword("at"):
        models = {"": "A summary point", "hsroc": "A summary curve (HSROC)"}
        if choices.keyword("model") == "bivariate":
            models["bivariate"] = "A summary point, whatever the thresholds"
        hint = "A curve suits studies whose thresholds differ, but are not recorded."
        return [Group("Model", [column, choice_menu("Report", "model", models, choices)], hint)]
    groups = [Group("Model", [column], "Leave a test's thresholds blank to report its best.")]
    for test in known.tests:
        heading = f"{known.test_name(test)}: thresholds chosen in advance"
        groups.append(Group(heading, _chosen_in_advance(known, test)))
    return groups


def _prior(choices: Choices, name: str) -> list[object]:
    return as_list(choices.table("priors").get(name))


def _range(known: Known, name: str) -> list[Control]:
    def put(choices: Choices, ends: list[float]) -> Choices:
        return choices.entering("priors", name, [NEAR_ENDS.get(end, end) for end in ends])

    measure = name.removeprefix("reference_").capitalize()
    labels, held = [f"{measure} {end} (%)" for end in ("from", "to")], partial(_prior, name=name)
    return in_a_row(labels, Key(name), known.choices, held, put, per=100, is_pair=True)


def _kind_of_reference(choices: Choices) -> str:
    if (given := choices.keyword("reference")) is not None:
        return "estimated" if given is True else "known"
    if any(_prior(choices, name) for name in _REFERENCE_RANGES):
        return "range"
    return choices.get(f"{DRAFT}kind of reference")


def _with_kind_of_reference(choices: Choices, kind: str) -> Choices:
    for name in _REFERENCE_RANGES:
        choices = choices.entering("priors", name, None)
    choices = choices.setting("reference", kind == "estimated")
    return choices.changed(Key(f"{DRAFT}kind of reference"), "" if kind == "estimated" else kind)


def reference(known: Known) -> list[Group]:
    kinds = {
        "": "Perfect",
        "known": "Imperfect, with a known accuracy",
        "range": "Imperfect, within a range",
        "estimated": "Imperfect, to be estimated",
    }
    kind, control = (
        _kind_of_reference(known.choices),
        menu("The reference standard is", "kind", kinds),
    )
    controls = [replace(control, usual=kind, change=_with_kind_of_reference)]
    hint = "This adds a sensitivity analysis. The main results stay as they are."
    if kind == "known":
        controls += in_a_row(
            [f"Its {name} (%)" for name in MEASURES],
            Key("known"),
            known.choices,
            lambda choices: choices.listed("reference"),
            lambda choices, pair: _with_kind_of_reference(choices, kind).setting("reference", pair),
            per=100,
            is_pair=True,
        )
    if kind == "range":
        controls += [control for name in _REFERENCE_RANGES for control in _range(known, name)]
        hint += f" {_ENDS}"
    return [Group("Reference standard", controls, hint)]


def priors(known: Known) -> list[Group]:
    kinds = {
        "": "Bayesian only where it is needed",
        "bayes": "Bayesian throughout",
        "likelihood": "Maximum likelihood throughout",
    }
    choices = known.choices
    hint = "It is needed with two or three studies, almost no errors, or one very large study."
    groups = [Group("Method", [choice_menu("Estimation", "estimation", kinds, choices)], hint)]
    if choices.keyword("estimation") != "likelihood" or choices.keyword("priors"):
        tau = in_a_row(
            ["Largest plausible tau"],
            Key("tau"),
            choices,
            partial(_prior, name="tau"),
            lambda own, values: own.entering("priors", "tau", values[0] if values else None),
        )
        is_empirical = choices.table("priors").get("empirical") is True
        blank = "the empirical prior" if is_empirical else "a weak prior, in which tau is below 3"
        hint = (
            "Give ranges of which you were 95% sure before these studies. "
            f"Blank is {blank}. {_ENDS}"
        )
        ranges = [control for name in known.table.of_pair for control in _range(known, name)]
        empirical = tick(
            "Use priors learned from other reviews",
            Key("empirical"),
            is_empirical,
            lambda own, is_ticked: own.entering("priors", "empirical", is_ticked),
        )
        advice = (
            "They narrow the intervals of two or three studies. Choose them before you see the "
            "results, and only if you expect neither measure to be extreme."
        )
        groups.append(Group("Empirical priors", [empirical], advice))
        groups.append(Group("Priors", [*ranges, *tau], hint))
    return groups


def conventional(known: Known) -> list[Group]:
    def change(choices: Choices, is_ticked: bool) -> Choices:
        return choices.setting("conventional", is_ticked or None)

    is_on = bool(known.choices.keyword("conventional"))
    control = tick("Pool each measure alone too", Key("conventional"), is_on, change)
    return [Group("Supplement", [control], "The main results stay as they are.")]


def left_out(known: Known) -> list[Group]:
    studies, excluded = known.table.studies, known.choices.texts("exclude")
    main = [
        replace(control, label=f"Include {control.label}")
        for control in _listed(known, "exclude", studies, False)
    ]
    kept = _listed(known, "without", [own for own in studies if own not in excluded], False)
    hint = "The manuscript also gives the result without those that you untick."
    return [
        Group("In a sensitivity analysis", kept, hint),
        Group("In the main analysis", main, "Those that you untick are left out of everything."),
    ]


def _thresholds_on_show(known: Known) -> list[str]:
    return [f"{value:.10g}" for value in known.table.thresholds.get(chosen_test(known), ())]


def _graded_threshold(known: Known) -> str:
    """Return the threshold of the finding that is being judged. It is blank if there is none."""
    chosen, thresholds = known.choices.get("graded_threshold"), _thresholds_on_show(known)
    return chosen if chosen in thresholds else next(iter(thresholds), "")


def _graded(known: Known, measure: str, column: str, label: str, words: Sequence[str]) -> Control:
    """A menu of some words, or without them a box for text."""
    which = {"question": known.question, "test": chosen_test(known)}
    which |= {"threshold": _graded_threshold(known), "measure": measure}
    # Judgements from an earlier table may name no question, and no threshold if it is the first.
    unnamed = {"question": known.question, "threshold": next(iter(_thresholds_on_show(known)), "")}

    def is_own(record: dict[str, str]) -> bool:
        named = unnamed | record
        return all(value_key(named.get(name)) == value_key(which[name]) for name in which)

    def held(choices: Choices) -> dict[str, str]:
        return next(filter(is_own, choices.records("grade")), which)

    def change(choices: Choices, value: str) -> Choices:
        new = {
            name: own
            for name, own in (held(choices) | which | {column: value}).items()
            if own != ""
        }
        records = [new if is_own(own) else own for own in choices.records("grade")]
        records += [] if new in records else [new]
        return choices.setting("grade", [own for own in records if own.keys() & set(JUDGED)])

    key, usual = (
        Key(
            f"grade {measure} {column} {which['threshold']}".strip(),
            subject_name(known.question, which["test"]),
        ),
        held(known.choices).get(column, ""),
    )
    if not words:
        return Control("text", label, key, usual=str(usual), change=change)
    blank = "Follow the domains" if column == "certainty" else "Not rated"
    options = {word: word.capitalize() or blank for word in ("", *words, str(usual).lower())}
    return Control("menu", label, key, options, str(usual).lower(), change=change)


def grade(known: Known) -> list[Group]:
    findings = _test_menu(known)
    if len(thresholds := _thresholds_on_show(known)) > 1:
        findings.append(menu("Threshold", "graded_threshold", as_options(thresholds)))
    groups = [Group("Evidence on", findings)]
    for measure in known.table.measures:
        controls = [
            _graded(known, measure, name, name.replace("_", " ").capitalize(), words)
            for name, words in (
                *_JUDGEMENTS.items(),
                ("certainty", CERTAINTIES),
                ("explanation", ()),
            )
        ]
        groups.append(Group(f"Your judgements of {in_words(measure)}", controls))
    return groups
