"""Build the controls of each view of the results.

A *form* is a list of ``Group`` objects, each a titled set of controls. Forms are built afresh at
each redrawing from a ``ReviewState``, which has the user's ``choices`` and an overview of the
``table``. The choices hold the project's *keywords*, which decide the analysis, and the views'
*settings*, which affect only what is on show. A control's ``change`` takes the choices and the new
value, and returns new choices.

A review may be divided into *questions*, of which one is on show. A *finding* is the main result
for one test, at one threshold if it has thresholds.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ..display import MEASURE_NAMES, MEASURES, MOST_WITHOUT_COMPARATOR, in_words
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
from .overview import ReviewState
from .percentages import NEAR_ENDS, in_a_row

#: The hint for fields that take a prior's range.
_ENDS = "In a range, 0 and 100 are taken as 0.1 and 99.9."
_PREVALENCES = ("Prevalence (%)", "Second prevalence (%)", "Third prevalence (%)")
#: The names, under the keyword "priors", of the ranges for the reference standard's accuracy.
_REFERENCE_RANGES = [f"reference_{name}" for name in MEASURES]
_SERIOUS = ["not serious", "serious", "very serious", "extremely serious"]
#: The words from which the user chooses a judgement, for each domain of GRADE.
_JUDGEMENTS = dict.fromkeys(DOMAINS, _SERIOUS)
_JUDGEMENTS["publication_bias"] = ["undetected", "strongly suspected"]
#: The ROC plot starts with at most this many tests, since more are hard to tell apart.
_TICKED_AT_FIRST = 4


def nothing(state: ReviewState) -> list[Group]:
    """Return an empty form, for a view that has no options."""
    return []


def questions(state: ReviewState) -> list[Group]:
    """Return the menu of questions that heads every view, or nothing if the review is undivided."""
    if not state.question:
        return []
    printed = state.labels.within(state.table.question_column)
    control = menu("Question", "shown_question", {q: printed(q) for q in state.table.questions})
    hint = "Prevalences, thresholds, the comparator and GRADE are set for this question alone."
    return [Group("Review question", [control], hint)]


def _for_question(state: ReviewState, choices: Choices, keyword: str) -> object:
    """Return a keyword's value for the question on show, whether set for it alone or for all."""
    value = choices.keyword(keyword)
    return value.get(state.question) if isinstance(value, dict) else value


def _setting_for_question(
    state: ReviewState, choices: Choices, keyword: str, value: object
) -> Choices:
    """Return the choices with a keyword set for the question on show.

    The other questions keep any value that they all shared.
    """
    if not state.question:
        return choices.setting(keyword, value)
    if (shared := choices.keyword(keyword)) and not isinstance(shared, dict):
        choices = choices.setting(keyword, dict.fromkeys(state.table.questions, shared))
    return choices.entering(keyword, state.question, value)


def chosen_test(state: ReviewState) -> str:
    """Return the test on show, which is the most studied unless the user has chosen another."""
    if (test := state.choices.get("shown_test")) in state.tests:
        return test
    return state.table.questions[state.question][0] if state.question else state.table.most_studied


def _tests(state: ReviewState) -> dict[str, str]:
    """Return the printed name of each test of the question on show, by its name in the data."""
    return {test: state.test_name(test) for test in state.tests}


def _test_menu(state: ReviewState) -> list[Control]:
    """Return a list with the menu of the test on show, or an empty list if there is one test."""
    control = replace(menu("Test", "shown_test", _tests(state)), usual=chosen_test(state))
    return [control] if len(state.tests) > 1 else []


def one_test(state: ReviewState) -> list[Group]:
    """Return the form of a view whose only option is the test to show."""
    return [Group("Options", _test_menu(state))]


def outcomes(state: ReviewState) -> list[Group]:
    """Return the form of the view "Per 1,000 people": prevalences, the test, and net benefit."""
    median = [round(float(state.prevalence) / 100, 8)] if state.prevalence else []
    first, *further = in_a_row(
        _PREVALENCES,
        Key("prevalence", state.question),
        state.choices,
        lambda choices: as_list(_for_question(state, choices, "prevalence")) or median,
        lambda choices, values: _setting_for_question(state, choices, "prevalence", values),
        per=100,
    )
    controls = [replace(first, kind="slider"), *further, *_test_menu(state)]
    hint = "It starts at the studies' median. The manuscript gives each prevalence that you set."
    groups = [Group("Where the test would be used", controls, hint)]
    if state.table.has_pair and state.choices.keyword("model") != "hsroc":
        groups.append(_decisions(state))
    return groups


def _decisions(state: ReviewState) -> Group:
    """Return the fields for the risk thresholds at which net benefit is reported.

    The user gives the number ``n`` of false alarms that one case is worth, which is the threshold
    ``1 / (1 + n)``.
    """

    def false_alarms(choices: Choices) -> list[float]:
        return [float(f"{(1 - t) / t:.4g}") for t in choices.numbers("decision_thresholds")]

    def put(choices: Choices, counts: list[float]) -> Choices:
        if min(counts, default=1) <= 0:
            raise DataError("Give a number of false alarms above 0, or leave it blank.")
        return choices.setting("decision_thresholds", [round(1 / (1 + n), 8) for n in counts])

    labels = ["False alarms you would accept to find one case", "Or this many"]
    hint = "This adds net benefit: whether using the test beats treating everyone, or no one."
    return Group(
        "Is it worth using?",
        in_a_row(labels, Key("alarms"), state.choices, false_alarms, put),
        hint,
    )


def title(state: ReviewState, plot: str, test: str = "", covariate: str = "") -> Control:
    """Return the field for one plot's title.

    ``plot`` is "roc" or "forest". A plot of several tests has no ``test``, and ``covariate`` is the
    column that makes its subgroups, if any. A project may also have one title for every plot of a
    kind, which applies until this field is filled in, and is removed if the field is cleared.
    """
    about = f"{plot} of {subject_name(state.question, test) or 'all'}"
    key = Key("title", f"{about} by {covariate}" if covariate else about)

    def change(choices: Choices, value: str) -> Choices:
        if not value:
            choices = choices.changed(Key("title", plot), "")
        return choices.changed(key, value)

    usual = state.choices.get(*key) or state.choices.get("title", plot)
    return Control("text", "Title of the plot", key, usual=usual, change=change)


def _appearance(state: ReviewState, plot: str, titles: Sequence[Control]) -> Group:
    """Return the controls for a plot's ``titles``, its size, and where its axes start."""
    controls = [*titles, number("Width (cm)", "width", plot)]
    if plot == "roc":
        controls.append(number("Height (cm)", "height", plot))
    controls += [number(f"Show {name} from (%)", name, plot) for name in state.table.of_pair]
    return Group("Title, size and axes", controls)


def _roc_boxes(state: ReviewState) -> list[Control]:
    """Return a checkbox for each test that the ROC plot can show, or none if there is one test."""
    tests = state.tests if len(state.tests) > 1 else ()
    return [
        box(state.test_name(test), "in_roc", test, i < _TICKED_AT_FIRST)
        for i, test in enumerate(tests)
    ]


def tests_in_roc(state: ReviewState) -> list[str]:
    """Return the tests that the user has chosen to show in the ROC plot."""
    if boxes := _roc_boxes(state):
        return [box.key.about for box in boxes if box.value(state.choices) == YES]
    return list(state.tests)


def _roc_titles(state: ReviewState) -> list[Control]:
    """Return a field for each ROC plot's title. By subgroup, each test has its own plot."""
    covariate, tests = state.choices.get("summaries"), tests_in_roc(state)
    if covariate not in state.table.having(roles.SUBGROUP):
        return [title(state, "roc")]
    if len(tests) == 1:
        return [title(state, "roc", tests[0], covariate)]
    return [
        replace(title(state, "roc", test, covariate), label=f"Title for {state.test_name(test)}")
        for test in tests
    ]


def roc(state: ReviewState) -> list[Group]:
    """Return the form of the ROC plot: its tests, what is drawn, and its appearance."""
    shown = _roc_boxes(state)
    marks = {"": "Ovals", "weights": "Ovals, by weight", "size": "Ovals, by size"}
    marks["crosshairs"] = "Crosshairs"
    subgroups = {name: state.labels.column(name) for name in state.table.having(roles.SUBGROUP)}
    colours = {"": "Test"} | subgroups
    if state.table.is_judged:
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
    appearance = _appearance(state, "roc", _roc_titles(state))
    return [Group("Tests", shown), Group("Options", options, hint), appearance]


def forest(state: ReviewState) -> list[Group]:
    """Return the form of the forest plot: its test, order, columns and appearance."""
    orders = {name: MEASURE_NAMES[name] for name in state.table.measures} | {"study": "Label"}
    options = [
        *_test_menu(state),
        menu("Sort by", "sort", orders | {"weight": "Weight"}),
        box("Summary and weights", "summary", is_ticked=True),
    ]
    if state.table.is_judged:
        options.append(box("QUADAS judgements", "lights", is_ticked=True))
    titles = [title(state, "forest", chosen_test(state))]
    return [Group("Options", options), _appearance(state, "forest", titles)]


def _unticked_are_listed(state: ReviewState, keyword: str, items: Sequence[str]) -> list[Control]:
    """Return a checkbox for each item. Unticking one adds the item to a keyword's list.

    For example, the studies that the user unticks become the list under "exclude".
    """

    def change(choices: Choices, is_ticked: bool, item: str) -> Choices:
        return choices.listing(keyword, item, is_in=not is_ticked)

    listed = state.choices.texts(keyword)
    return [
        tick(item, Key(keyword, item), item not in listed, partial(change, item=item))
        for item in items
    ]


def among(
    state: ReviewState, keyword: str, items: Sequence[str], usual: Sequence[str]
) -> list[Control]:
    """Return a checkbox for each item, where the ticked items make up a keyword's list.

    While the keyword is not set, the ``usual`` items are ticked. Ticking every test for "compare"
    unsets that keyword again.
    """

    def ticked(choices: Choices) -> list[str]:
        return list(usual) if choices.keyword(keyword) is None else choices.texts(keyword)

    def change(choices: Choices, is_ticked: bool, item: str) -> Choices:
        others = [other for other in ticked(choices) if other != item]
        new = [*others, item] if is_ticked else others
        is_all = set(new) == set(items) == set(usual) and keyword == "compare"
        return choices.setting(keyword, None if is_all else new)

    now_ticked = ticked(state.choices)
    return [
        tick(name, Key(keyword, name), name in now_ticked, partial(change, item=name))
        for name in items
    ]


def comparisons(state: ReviewState) -> list[Group]:
    """Return the form for the comparator and the tests to compare, if there are several."""
    tests = state.table.tests
    if len(tests) < 2:
        return []
    options = {
        "": "The most studied" if len(state.tests) > MOST_WITHOUT_COMPARATOR else "Each other"
    } | _tests(state)
    comparator = str(_for_question(state, state.choices, "comparator") or "")
    against = replace(
        menu(
            "Set the tests against",
            "comparator",
            options | {comparator: options.get(comparator, comparator)},
        ),
        key=Key("comparator", state.question),
        usual=comparator,
        change=lambda choices, test: _setting_for_question(state, choices, "comparator", test),
    )
    boxes = among(state, "compare", tests, tests) if len(tests) > 2 else []
    boxes = [replace(box, label=state.test_name(box.label)) for box in boxes]
    return [Group("Comparator", [against]), Group("Tests to compare", boxes)]


def subgroups(state: ReviewState) -> list[Group]:
    """Return the form that has a checkbox for each column that could be a covariate."""

    def change(choices: Choices, is_ticked: bool, name: str) -> Choices:
        role = roles.SUBGROUP if is_ticked else roles.OTHER
        return roles.with_role(choices, name, role, roles.OTHER)

    boxes = [
        tick(
            state.labels.column(name),
            Key(roles.SUBGROUP, name),
            roles.chosen(state.choices, name) == roles.SUBGROUP,
            partial(change, name=name),
        )
        for name in state.table.having(roles.OTHER, roles.SUBGROUP)
    ]
    hint = "A column of many numbers gives a trend. Two or more are also fitted together."
    return [Group("Covariates", boxes, hint)]


def _thresholds_of(choices: Choices, question: str, test: str) -> list[float]:
    """Return the thresholds that were chosen in advance for one test.

    The keyword "at" may give them for the test within the question, for the question, for the test,
    or for everything. The first of these that is given applies.
    """
    for name in (subject_name(question, test), question, test):
        if name in choices.table("at"):
            return as_list(choices.table("at")[name])
    return choices.numbers("at")


def _chosen_in_advance(state: ReviewState, test: str) -> list[Control]:
    """Return two fields for the thresholds at which to report ``test``.

    Unless the review has a single test, a change rewrites the keyword "at" with an entry for each
    test, so that the other tests keep their thresholds.
    """
    name = subject_name(state.question, test)

    def put(choices: Choices, values: list[float]) -> Choices:
        if not state.question and len(state.tests) == 1 and "test" not in choices.recipe.choices:
            return choices.setting("at", values)
        each = {
            subject_name(question, other): _thresholds_of(choices, question, other)
            for question, tests in (state.table.questions or {"": state.tests}).items()
            for other in tests
        }
        # Thresholds of rows that a filter now leaves out are kept for when they come back.
        present = [*state.table.questions, *state.table.tests]
        waiting = {key: levels for key, levels in choices.table("at").items() if key not in present}
        at = waiting | each | {name: values}
        return choices.setting("at", {key: levels for key, levels in at.items() if levels})

    get = partial(_thresholds_of, question=state.question, test=test)
    return in_a_row(("Report at", "And at"), Key("at", name), state.choices, get, put)


def thresholds(state: ReviewState) -> list[Group]:
    """Return the form that chooses the column of thresholds, and the thresholds to report at.

    If there is no such column, the form offers a summary curve in place of a summary point.
    """
    table, choices = state.table, state.choices
    columns = {"": "None"}
    columns |= {
        name: state.labels.column(name) for name in table.having(roles.OTHER, roles.THRESHOLD)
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
    for test in state.tests:
        heading = f"{state.test_name(test)}: thresholds chosen in advance"
        groups.append(Group(heading, _chosen_in_advance(state, test)))
    return groups


def _prior(choices: Choices, name: str) -> list[object]:
    """Return the values that were given for the prior ``name``, as a list."""
    return as_list(choices.table("priors").get(name))


def _range(state: ReviewState, name: str) -> list[Control]:
    """Return two fields, in percent, for the ends of the prior range ``name``."""

    def put(choices: Choices, ends: list[float]) -> Choices:
        return choices.entering("priors", name, [NEAR_ENDS.get(end, end) for end in ends])

    measure = name.removeprefix("reference_").capitalize()
    labels, get = [f"{measure} {end} (%)" for end in ("from", "to")], partial(_prior, name=name)
    return in_a_row(labels, Key(name), state.choices, get, put, per=100, is_pair=True)


def _kind_of_reference(choices: Choices) -> str:
    """Return what is assumed of the reference standard: "known", "range", "estimated" or "".

    "" means that it is perfect. A kind whose numbers are not yet filled in is kept as a draft
    setting.
    """
    if (given := choices.keyword("reference")) is not None:
        return "estimated" if given is True else "known"
    if any(_prior(choices, name) for name in _REFERENCE_RANGES):
        return "range"
    return choices.get(f"{DRAFT}kind of reference")


def _with_kind_of_reference(choices: Choices, kind: str) -> Choices:
    """Return the choices with another ``kind`` of reference, and its numbers cleared."""
    for name in _REFERENCE_RANGES:
        choices = choices.entering("priors", name, None)
    choices = choices.setting("reference", True if kind == "estimated" else None)
    return choices.changed(Key(f"{DRAFT}kind of reference"), "" if kind == "estimated" else kind)


def reference(state: ReviewState) -> list[Group]:
    """Return the form for an imperfect reference standard, with the fields that its kind needs."""
    kinds = {
        "": "Perfect",
        "known": "Imperfect, with a known accuracy",
        "range": "Imperfect, within a range",
        "estimated": "Imperfect, to be estimated",
    }
    kind, control = (
        _kind_of_reference(state.choices),
        menu("The reference standard is", "kind", kinds),
    )
    controls = [replace(control, usual=kind, change=_with_kind_of_reference)]
    hint = "This adds a sensitivity analysis. The main results stay as they are."
    if kind == "known":
        controls += in_a_row(
            [f"Its {name} (%)" for name in MEASURES],
            Key("known"),
            state.choices,
            lambda choices: choices.listed("reference"),
            lambda choices, pair: _with_kind_of_reference(choices, kind).setting("reference", pair),
            per=100,
            is_pair=True,
        )
    if kind == "range":
        controls += [control for name in _REFERENCE_RANGES for control in _range(state, name)]
        hint += f" {_ENDS}"
    return [Group("Reference standard", controls, hint)]


def priors(state: ReviewState) -> list[Group]:
    """Return the form for the method of estimation and, if they may be used, the priors."""
    kinds = {
        "": "Bayesian only where it is needed",
        "bayes": "Bayesian throughout",
        "likelihood": "Maximum likelihood throughout",
    }
    choices = state.choices
    hint = "It is needed with two or three studies, almost no errors, or one very large study."
    groups = [Group("Method", [choice_menu("Estimation", "estimation", kinds, choices)], hint)]
    if choices.keyword("estimation") != "likelihood" or choices.keyword("priors"):
        tau = in_a_row(
            ["Largest plausible tau"],
            Key("tau"),
            choices,
            partial(_prior, name="tau"),
            lambda current, values: current.entering(
                "priors", "tau", values[0] if values else None
            ),
        )
        is_empirical = choices.table("priors").get("empirical") is True
        blank = "the empirical prior" if is_empirical else "a weak prior, in which tau is below 3"
        hint = (
            "Give ranges of which you were 95% sure before these studies. "
            f"Blank is {blank}. {_ENDS}"
        )
        ranges = [control for name in state.table.of_pair for control in _range(state, name)]
        empirical = tick(
            "Use priors learned from other reviews",
            Key("empirical"),
            is_empirical,
            lambda current, is_ticked: current.entering("priors", "empirical", is_ticked),
        )
        advice = (
            "They narrow the intervals of two or three studies. Choose them before you see the "
            "results, and only if you expect neither measure to be extreme."
        )
        groups.append(Group("Empirical priors", [empirical], advice))
        groups.append(Group("Priors", [*ranges, *tau], hint))
    return groups


def conventional(state: ReviewState) -> list[Group]:
    """Return the form with the checkbox that adds conventional pooling of each measure alone."""

    def change(choices: Choices, is_ticked: bool) -> Choices:
        return choices.setting("conventional", is_ticked or None)

    is_on = bool(state.choices.keyword("conventional"))
    control = tick("Pool each measure alone too", Key("conventional"), is_on, change)
    return [Group("Supplement", [control], "The main results stay as they are.")]


def left_out(state: ReviewState) -> list[Group]:
    """Return the form for unticking studies, from a sensitivity analysis or from everything."""
    studies, excluded = state.table.studies, state.choices.texts("exclude")
    main = [
        replace(control, label=f"Include {control.label}")
        for control in _unticked_are_listed(state, "exclude", studies)
    ]
    kept = _unticked_are_listed(
        state, "without", [study for study in studies if study not in excluded]
    )
    hint = "The manuscript also gives the result without those that you untick."
    return [
        Group("In a sensitivity analysis", kept, hint),
        Group("In the main analysis", main, "Those that you untick are left out of everything."),
    ]


def _thresholds_on_show(state: ReviewState) -> list[str]:
    """Return the thresholds of the findings for the test on show, as text."""
    return [f"{value:.10g}" for value in state.table.thresholds.get(chosen_test(state), ())]


def _graded_threshold(state: ReviewState) -> str:
    """Return the threshold of the finding that is being judged, or "" if it has none."""
    chosen, thresholds = state.choices.get("graded_threshold"), _thresholds_on_show(state)
    return chosen if chosen in thresholds else next(iter(thresholds), "")


def _graded(
    state: ReviewState, measure: str, column: str, label: str, words: Sequence[str]
) -> Control:
    """Return the control for one GRADE judgement of ``measure``, in the finding on show.

    The keyword "grade" holds a record for each finding and measure, and ``column`` is the field to
    edit. The control is a menu of ``words``, or a text field if there are none. A record that is
    left with no judgement is removed.
    """
    identity = {"question": state.question, "test": chosen_test(state)}
    identity |= {"threshold": _graded_threshold(state), "measure": measure}
    # Judgements from an earlier table may name no question, and no threshold if it is the first.
    defaults = {"question": state.question, "threshold": next(iter(_thresholds_on_show(state)), "")}

    def is_on_show(record: dict[str, str]) -> bool:
        named = defaults | record
        return all(value_key(named.get(name)) == value_key(identity[name]) for name in identity)

    def record_on_show(choices: Choices) -> dict[str, str]:
        return next(filter(is_on_show, choices.records("grade")), identity)

    def change(choices: Choices, value: str) -> Choices:
        fields = record_on_show(choices) | identity | {column: value}
        new = {name: entry for name, entry in fields.items() if entry != ""}
        records = [new if is_on_show(record) else record for record in choices.records("grade")]
        if new not in records:
            records.append(new)
        judged = [record for record in records if record.keys() & set(JUDGED)]
        return choices.setting("grade", judged)

    key, usual = (
        Key(
            f"grade {measure} {column} {identity['threshold']}".strip(),
            subject_name(state.question, identity["test"]),
        ),
        record_on_show(state.choices).get(column, ""),
    )
    if not words:
        return Control("text", label, key, usual=str(usual), change=change)
    blank = "Follow the domains" if column == "certainty" else "Not rated"
    options = {word: word.capitalize() or blank for word in ("", *words, str(usual).lower())}
    return Control("menu", label, key, options, str(usual).lower(), change=change)


def grade(state: ReviewState) -> list[Group]:
    """Return the form that chooses a finding, and takes the GRADE judgements of each measure."""
    findings = _test_menu(state)
    if len(thresholds := _thresholds_on_show(state)) > 1:
        findings.append(menu("Threshold", "graded_threshold", as_options(thresholds)))
    groups = [Group("Evidence on", findings)]
    for measure in state.table.measures:
        controls = [
            _graded(state, measure, name, name.replace("_", " ").capitalize(), words)
            for name, words in (
                *_JUDGEMENTS.items(),
                ("certainty", CERTAINTIES),
                ("explanation", ()),
            )
        ]
        groups.append(Group(f"Your judgements of {in_words(measure)}", controls))
    return groups
