"""The four steps, as HTML. Each part of the page is drawn apart, so that it changes alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from htmltools import Tag, TagChild, TagList, tags

from ..display import plural
from ..extraction.check import TableCheck
from ..manuscript.glossary import explanations
from . import another_table, forms, roles
from .advice import in_words, offers
from .choices import Choices, Key
from .controls import Control, Group, button, download, link, menu
from .forms import Known
from .jobs import ARCHIVE, SCRIPT, Answer
from .overview import Column
from .repeat import GRADE_FILE
from .tab import EXAMPLES, Tab, with_example
from .template import TEMPLATE
from .views import VIEWS
from .widgets import Widgets, bullets, scrolling

_STEPS = {"open": "Open", "confirm": "Confirm", "findings": "Explore", "take": "Take away"}
_TITLES = {"open": "Open your table", "confirm": "Confirm what was read", "take": "Take away"}
#: The most of the table that is shown, besides the rows that an error names.
_MOST_ROWS, _MOST_COLUMNS = 200, 150


def _analyse(choices: Choices) -> Choices:
    return replace(choices, place="findings", is_confirmed=True)


def _afresh(choices: Choices) -> Choices:
    return replace(choices, settings=(), judgements=None, earlier=None, held=())


def _without_judgements(choices: Choices) -> Choices:
    return replace(choices, judgements=None)


class Screens:
    def __init__(self, tab: Tab, offered: dict[str, Control]) -> None:
        self.tab, self.choices, self.place = tab, tab.choices, tab.choices.place
        self.draw = Widgets(tab.choices, offered)

    def steps(self) -> Tag:
        here = "findings" if self.place in VIEWS else self.place
        buttons = [
            self.draw.button(
                link(f"{i}. {name}", place),
                aria_current="step" if place == here else None,
                disabled=None if self.choices.can_show(place, VIEWS) else "",
            )
            for i, (place, name) in enumerate(_STEPS.items(), 1)
        ]
        return tags.nav(*buttons, aria_label="Steps")

    def views(self) -> Tag | None:
        if self.place not in VIEWS or (self.tab.latest_place == "confirm" and not self._has_waited):
            return None
        buttons = [
            self.draw.button(
                link(view.title, place), aria_current="page" if place == self.place else None
            )
            for place, view in VIEWS.items()
        ]
        return tags.nav(*buttons, aria_label="Results")

    @property
    def _has_waited(self) -> bool:
        """The results' frame comes with the first of them, or with news of their progress."""
        return bool(self.tab.status) or self.tab.is_cancelled

    def title(self) -> Tag | None:
        if self.place in VIEWS and self.views() is None:
            return None
        text = _TITLES.get(self.place) or VIEWS[self.place].title
        name = self.choices.source.name if self.place != "open" else ""
        return tags.div(tags.h2(text), tags.p(name, class_="note") if name else None)

    def groups(self) -> list[Group]:
        latest = self.tab.answer or self.tab.latest
        known = Known(self.choices, latest.table, latest.prevalence)
        if self.place == "open":
            examples = menu("Example", "example", {"": "Choose one"} | EXAMPLES)
            return [Group("Or try an example", [replace(examples, change=with_example)])]
        if self.place == "confirm":
            return forms.reading(known) if latest.table.sheets else []
        # These two keep their menus of columns, one of which may have caused an error.
        if not latest.table.tests and self.place not in ("thresholds", "subgroups"):
            return []
        return forms.manuscript(known) if self.place == "take" else VIEWS[self.place].form(known)

    def actions(self) -> TagChild:
        """Buttons that stay as they are while an answer is awaited, so that no click is lost."""
        draw = self.draw
        if self.place == "confirm":
            buttons = [draw.button(button("Analyse", _analyse), "primary")]
            question = "Clear every choice, with any names and GRADE judgements?"
            buttons.append(draw.button(button("Clear my choices", _afresh), data_asks=question))
        elif self.place == "take":
            buttons = [
                draw.button(download("Manuscript (Word)", "report.docx"), "primary"),
                draw.button(download("Supplement (Word)", "supplement.docx")),
                draw.button(download("Whole folder (zip)", ARCHIVE)),
            ]
        else:
            return None
        return tags.p(*buttons, class_="buttons")

    def _message(self, text: str, kind: str) -> Tag:
        buttons = [self.draw.button(offer) for offer in offers(text)]
        if self.place != "confirm":
            buttons = []
        return tags.div(
            tags.p(in_words(text)),
            tags.p(*buttons, class_="buttons") if buttons else None,
            class_=kind,
            role="alert" if kind == "error" else None,
        )

    def result(self, answer: Answer | None) -> TagChild:
        parts: list[TagChild] = []
        if self.tab.problem:
            parts.append(self._message(self.tab.problem, "error"))
        if self.place == "open":
            return TagList(*parts, self._open())
        if self.tab.is_cancelled and self.tab.answer is None:
            again = self.draw.button(button("Start again", lambda choices: choices))
            return TagList(tags.p("The work was cancelled. Your choices are as they were."), again)
        if answer is None:
            return TagList(*parts)
        if answer.error:
            parts.append(self._message(answer.error, "error"))
        if self.place == "confirm":
            return TagList(*parts, *self._confirm(answer))
        is_asked = self.choices.earlier is not None or self.choices.held
        if answer.check is None or answer.check.doubts or is_asked:
            text = "There is a doubt about the table, so these results may be wrong."
            back = self.draw.button(link("See the table", "confirm"))
            parts.append(tags.div(tags.p(text) if answer.check else None, back, class_="doubt"))
        parts += map(self.draw.block, answer.blocks)
        if answer.warnings:
            parts += [tags.h3("Warnings"), bullets(list(map(in_words, answer.warnings)))]
        return TagList(*parts, *self._repeat(answer))

    def _open(self) -> TagChild:
        parts: list[TagChild] = []
        if (closed := self.tab.closed) is not None and not self.choices.source.files:
            resume = button("Go on with it", lambda _: closed)
            parts.append(self._question(f"A review of {closed.source.name} was closed.", resume))
        if (judgements := self.choices.judgements) is not None:
            remove = self.draw.button(button("Remove them", _without_judgements), "small")
            parts.append(tags.p(f"Judgements are read from {judgements.name}. ", remove))
        blank = self.draw.button(download("Download a template", TEMPLATE))
        return TagList(*parts, tags.p("No table yet? ", blank))

    def _counts(self, check: TableCheck) -> list[TagChild]:
        counts = (
            f"{plural(check.studies, 'study', 'studies')}, {plural(len(check.tests), 'test')} and "
            f"{plural(check.tables, 'table')}"
        )
        people = (
            f": {'at least ' if check.is_lower_bound else ''}{check.diseased:,} people with the "
            f"condition, and {check.healthy:,} without."
        )
        tests = [f"{name} ({plural(n, 'study', 'studies')})" for name, n in check.tests.items()]
        return [
            tags.p(tags.strong(counts), people),
            tags.p(f"Tests: {'; '.join(tests)}.") if check.roles["test"] else None,
        ]

    def _confirm(self, answer: Answer) -> list[TagChild]:
        parts: list[TagChild] = []
        check, readable = answer.check, self.tab.readable
        if check is None and readable.files and readable != self.choices.source:
            back = button(
                f"Go back to {readable.name}", partial(another_table.with_source, source=readable)
            )
            parts.append(tags.p(self.draw.button(back)))
        parts += self._earlier_choices()
        if check is not None:
            parts += self._counts(check)
            parts += [self._message(doubt, "doubt") for doubt in check.doubts]
        if self.choices.judgements is not None:
            parts.append(tags.p(f"Judgements are read from {self.choices.judgements.name}."))
        parts.append(self._table(answer))
        if check is not None and check.notes:
            parts += [tags.h3("What was changed or assumed")]
            parts += [self._message(note, "remark") for note in check.notes]
        return parts

    def _question(self, text: str, *answers: Control) -> Tag:
        buttons = tags.p(*map(self.draw.button, answers), class_="buttons")
        return tags.div(tags.p(text), buttons, class_="doubt")

    def _earlier_choices(self) -> list[Tag]:
        if (earlier := self.choices.earlier) is not None:
            text = (
                f"Is this table a correction of {earlier.source.name}, or a new review? Until you "
                "say, none of your earlier choices applies."
            )
            correction = button("A correction", another_table.as_correction)
            return [
                self._question(
                    text, correction, button("A new review", another_table.as_new_review)
                )
            ]
        questions = []
        for setting in self.choices.held:
            words = another_table.in_words(setting)
            acts = {"It still holds": another_table.applying, "Drop it": another_table.dropping}
            answers = [
                replace(button(label, partial(act, setting=setting)), key=Key(label, words))
                for label, act in acts.items()
            ]
            text = f"You chose this for the earlier table, and it does not apply now: {words}."
            questions.append(self._question(text, *answers))
        return questions

    def _role(self, column: Column) -> Tag:
        if not column.options:
            return tags.td(roles.NAMES[column.role], class_="role")
        control = forms.role_menu(column)
        chosen = self.draw.menu(control)
        chosen.attrs["aria-label"] = control.label
        return tags.td(chosen, class_="role")

    def _table(self, answer: Answer) -> TagChild:
        columns, rows = answer.table.columns[:_MOST_COLUMNS], answer.grid.rows
        if not columns:
            return None
        named = {i for i, row in enumerate(rows) if answer.error and _is_named(row, answer.error)}
        shown = sorted({*range(min(len(rows), _MOST_ROWS)), *sorted(named)[:_MOST_ROWS]})
        body = [
            tags.tr(
                *(tags.td(cell[:200]) for cell in rows[i][:_MOST_COLUMNS]),
                class_="named" if i in named else None,
            )
            for i in shown
        ]
        head = tags.thead(
            tags.tr(*(tags.th(column.header, scope="col") for column in columns)),
            tags.tr(*map(self._role, columns)),
        )
        text = "Below each heading is its column's role, which you can change."
        if len(shown) < len(rows) or len(columns) < len(answer.table.columns):
            text += f" This shows {len(shown):,} of {len(rows):,} rows, in {len(columns)} columns."
        table = tags.table(head, tags.tbody(*body))
        return TagList(tags.p(text, class_="note"), scrolling("Your table", table, "data"))

    def _repeat(self, answer: Answer) -> list[TagChild]:
        if answer.repeat is None:
            return []
        command, script, needs_grades = answer.repeat
        grades = self.draw.button(download("Your GRADE judgements", GRADE_FILE))
        return [
            tags.h3("To get the same numbers again"),
            tags.p("Run either of these in the folder that holds your table."),
            tags.pre(command, id="command"),
            tags.p(f"The command also needs {GRADE_FILE}: ", grades) if needs_grades else None,
            tags.pre(script, id="script"),
            tags.p(self.draw.button(download("Python script", SCRIPT))),
        ]

    def words(self, answer: Answer | None) -> Tag | None:
        if answer is None or self.place in ("open", "take"):
            return None
        labels = [
            f"{g.title} {g.hint} {' '.join(c.label for c in g.controls)}" for g in self.groups()
        ]
        if self.place in VIEWS:
            labels.append(VIEWS[self.place].title)
        else:
            labels += ["true positive threshold subgroup QUADAS sensitivity specificity"]
        if self.place == "roc":
            labels.append("weight")
        lines = [text.partition(": ") for text in explanations(answer.blocks, " ".join(labels))]
        terms = [TagList(tags.dt(term), tags.dd(meaning)) for term, _, meaning in lines]
        return tags.section(tags.h3("Words on this page"), tags.dl(*terms)) if terms else None


def _is_named(row: Sequence[str], error: str) -> bool:
    """Messages quote a study's label, which may be an author and a year."""
    labels = [*row[:4], *(f"{a} {b}" for a, b in zip(row[:3], row[1:4], strict=False))]
    return any(f"tudy {label!r}" in error for label in labels if label)
