"""Draw the parts of the page as HTML, for each of the four steps.

Each part is drawn separately, so that it can change without the others. A ``Tab`` holds one browser
tab's state. Its *place* is the step or view on show, where a *view* is one page of results within
the step "Explore". An ``Answer`` is what the tab's worker process found for the user's choices.
"""

from dataclasses import replace

from htmltools import Tag, TagChild, TagList, tags

from ..display import in_a_list, plural
from ..manuscript.glossary import explanations
from ..messages import quoted
from ..review.project.keys import each_choice
from . import forms, manuscript_forms, table_forms
from .advice import in_words
from .choices import Choices, Key
from .confirming import Confirming
from .controls import Control, Group, button, download, link, menu
from .jobs import ARCHIVE, Answer
from .opening import with_earlier, with_example, with_judgements
from .overview import Overview, ReviewState
from .saving import BUNDLE
from .tab import DISCARD, EXAMPLES, REOPEN, RESUME, Tab
from .template import TEMPLATE
from .views import VIEWS
from .widgets import Widgets, bullets, question

#: The name of each step, by the place at which it starts.
_STEPS = {"open": "Open", "confirm": "Confirm", "findings": "Explore", "take": "Take away"}
#: The title of each place that is not a view.
_TITLES = {"open": "Open your table", "confirm": "Confirm what was read", "take": "Take away"}
_TITLES["text"] = "Write your text"


def _analyse(choices: Choices) -> Choices:
    """Return the choices with the table confirmed, and the first view on show."""
    return replace(choices, place="findings", is_confirmed=True, change="")


def _afresh(choices: Choices) -> Choices:
    """Return the choices cleared of every keyword and setting, and of the file of judgements."""
    return Choices(replace(choices.recipe, choices={}, judgements=None), place="confirm")


class Screens:
    """The parts of one tab's page, as they should now look.

    Each control that is drawn is added to ``offered``, by its id.
    """

    def __init__(self, tab: Tab, offered: dict[str, Control]) -> None:
        self.tab, self.choices, self.place = tab, tab.choices, tab.choices.place
        self.draw = Widgets(tab.choices, offered)

    def steps(self) -> Tag:
        """Return the row of buttons for the four steps. A step that is not yet open is disabled."""
        here = "findings" if self.place in VIEWS else self.place
        if here == "text":
            here = "take"
        buttons = [
            self.draw.button(
                link(f"{i}. {name}", place),
                aria_current="step" if place == here else None,
                disabled=None if self.choices.can_show(place, VIEWS) else "",
            )
            for i, (place, name) in enumerate(_STEPS.items(), 1)
        ]
        return tags.nav(*buttons, aria_label="Steps")

    def saving(self) -> Tag | None:
        """Return a line on whether the work is saved, with a button to save it if one is needed."""
        tab, path = self.tab, self.choices.recipe.path
        if not self.choices.source.files:
            return None
        if self.choices.is_asking:
            return tags.p("Nothing is saved until you answer the questions.", class_="note")
        if path is not None and not tab.is_unsaved:
            return tags.p(f"Saved in {path.name}", class_="note")
        state = tags.span("Not saved" if tab.is_unsaved else "", class_="unsaved")
        return tags.p(state, self.draw.button(download("Save project", BUNDLE)), class_="buttons")

    def problem(self) -> list[Tag]:
        """Return boxes for any refused action, failure to save, or waiting judgements."""
        tab, boxes = self.tab, []
        if tab.problem:
            boxes.append(question(in_words(tab.problem), [], "error"))
        if tab.saved.problem and self.choices.recipe.path is not None:
            text = f"Your latest choices are not saved. {tab.saved.problem}"
            again = self.draw.button(download("Open the project as it now is", REOPEN))
            boxes.append(question(f"{text} “Save project” keeps them in a copy.", [again], "error"))
        if (file := self.choices.waiting_judgements) is not None:
            name = self.choices.source.name
            text = (
                f"Are the judgements in {file.name} for {name}? If they are for another review, "
                "open its table now."
            )
            answers = [
                button(f"They are for {name}", lambda c: with_judgements(c, file).at("confirm")),
                button("Do not use them", lambda c: replace(c, waiting_judgements=None)),
            ]
            boxes.append(question(text, list(map(self.draw.button, answers)), "offer"))
        return boxes

    def recovery(self) -> list[Tag]:
        """Return an offer to resume or discard each unsaved review that was left behind.

        The offers appear on a tab's first screen, and at the step "Open".
        """
        if self.place != "open" and not self.tab.is_fresh:
            return []
        offers = []
        for number, work in reversed(self.tab.shelf.works.items()):
            if work.to_save() == self.choices.to_save():
                continue
            resume = Control("button", "Go on with it", Key(RESUME, number), file=RESUME)
            discard = Control("button", "Discard it", Key(DISCARD, number), file=DISCARD)
            asks = f"Discard the review of {work.source.name} for good?"
            buttons = [self.draw.button(resume), self.draw.button(discard, data_asks=asks)]
            chosen = plural(len(each_choice(work.recipe.choices)), "choice")
            text = f"A review of {work.source.name}, with {chosen}, was closed before it was saved."
            offers.append(question(text, buttons, "offer"))
        return offers

    def _table(self) -> Overview:
        """Return the overview of the table from which the controls are built.

        After an error, this is the overview from before it, so that the control that caused the
        error stays on the page.
        """
        latest = self.tab.answer or self.tab.latest
        if latest.error and self.tab.changes is not None:
            return self.tab.changes.table
        return latest.table

    def _cause(self, answer: Answer) -> Tag | None:
        """Return a box that names the controls that led to an error, with a button to undo them."""
        if not answer.error or (changes := self.tab.changes) is None:
            return None
        labels = in_a_list(f"“{label}”" for label in dict.fromkeys(changes.labels))
        undo = button("Undo that", lambda choices: changes.before.at(choices.place))
        return question(f"This came of your change to {labels}.", [self.draw.button(undo)], "offer")

    def views(self) -> Tag | None:
        """Return the buttons for the views that suit the review, or None if no view is on show.

        On coming from "Confirm", they are held back until there is a result or news of progress.
        """
        if self.place not in VIEWS or (self.tab.latest_place == "confirm" and not self._has_waited):
            return None
        buttons = [
            self.draw.button(
                link(view.title, place), aria_current="page" if place == self.place else None
            )
            for place, view in VIEWS.items()
            if view.is_usable(self._table()) or place == self.place
        ]
        return tags.nav(*buttons, aria_label="Results")

    @property
    def _has_waited(self) -> bool:
        """Whether the work has lasted long enough to show its progress, or has been cancelled."""
        return bool(self.tab.status) or self.tab.is_cancelled

    def title(self) -> Tag | None:
        """Return the place's heading and the table's name, or None until a first view comes."""
        if self.place in VIEWS and self.views() is None:
            return None
        text = _TITLES.get(self.place) or VIEWS[self.place].title
        name = self.choices.source.name if self.place != "open" else ""
        return tags.div(tags.h2(text), tags.p(name, class_="note") if name else None)

    def groups(self) -> list[Group]:
        """Return the groups of controls for the place on show."""
        latest = self.tab.answer or self.tab.latest
        state = ReviewState(self.choices, self._table(), latest.prevalence, latest.error)
        if self.place == "open":
            examples = menu("Example", "example", {"": "Choose one"} | EXAMPLES)
            return [Group("Or try an example", [replace(examples, change=with_example)])]
        if self.place == "confirm":
            return table_forms.reading(state) if state.table.sheets else []
        # These two views keep their controls for columns, since one may have caused the error.
        if not state.table.tests and self.place not in ("thresholds", "subgroups"):
            return []
        if self.place == "text":
            return manuscript_forms.passages(state)
        if self.place == "take":
            return manuscript_forms.manuscript(state)
        return [*forms.questions(state), *VIEWS[self.place].form(state)]

    def actions(self) -> TagChild:
        """Return the step's main buttons, if it has any.

        They are a separate part, which stays as it is while an answer is awaited, so that no click
        is lost.
        """
        draw = self.draw
        if self.place == "confirm":
            waits = "" if self.choices.is_asking else None
            asks = "Clear every choice, with any corrections, names and GRADE judgements?"
            buttons = [
                draw.button(button("Analyse", _analyse), "primary", disabled=waits),
                draw.button(button("Clear my choices", _afresh), data_asks=asks, disabled=waits),
            ]
        elif self.place == "take":
            buttons = [
                draw.button(download("Manuscript (Word)", "report.docx"), "primary"),
                draw.button(download("Supplement (Word)", "supplement.docx")),
                draw.button(download("Whole folder (zip)", ARCHIVE)),
                draw.button(link("Write your text", "text")),
            ]
        elif self.place == "text":
            buttons = [draw.button(link("Back to the manuscript", "take"), "primary")]
        else:
            return None
        return tags.p(*buttons, class_="buttons")

    def result(self, answer: Answer | None) -> TagChild:
        """Return the body of the page for ``answer``, which is None if none has come yet."""
        if self.place == "open":
            return self._open()
        if self.tab.is_cancelled and self.tab.answer is None:
            again = self.draw.button(button("Start again", lambda choices: choices))
            return TagList(tags.p("The work was cancelled. Your choices are as they were."), again)
        if answer is None:
            return None
        if self.place == "confirm":
            return TagList(
                Confirming(self.draw, self.tab.readable).parts(answer, self._cause(answer))
            )
        parts: list[TagChild] = []
        back = self.draw.button(link("See the table and your choices", "confirm"))
        if answer.error:
            parts += [question(in_words(answer.error), [back], "error"), self._cause(answer)]
        elif answer.check is not None and answer.check.doubts:
            text = "There is a doubt about the table, so these results may be wrong."
            parts.append(question(text, [back]))
        parts += map(self.draw.block, answer.blocks)
        if answer.warnings:
            parts += [tags.h3("Warnings"), bullets(list(map(in_words, answer.warnings)))]
        return TagList(*parts, *(self._repeat() if self.place == "take" else ()))

    def _open(self) -> TagChild:
        """Return the body of the step "Open": any optional files, and the template's button."""
        parts: list[TagChild] = []
        if (judgements := self.choices.recipe.judgements) is not None:
            remove = button("Remove them", lambda choices: with_judgements(choices, None))
            text = f"Judgements are read from {judgements.name}. "
            parts.append(tags.p(text, self.draw.button(remove, "small")))
        if self.choices.recipe.earlier is not None:
            remove = button("Remove it", lambda choices: with_earlier(choices, None))
            text = "The manuscript will say what has changed since the earlier version. "
            parts.append(tags.p(text, self.draw.button(remove, "small")))
        blank = self.draw.button(download("Download a template", TEMPLATE))
        return TagList(*parts, tags.p("No table yet? ", blank))

    def _repeat(self) -> list[TagChild]:
        """Return the command and the Python script that would repeat the review."""
        path = self.choices.recipe.path
        name = BUNDLE if path is None else f"./{path.name}"
        script = (
            f'import statsmodels_dta as dta\n\ndta.Project.load({name!a}).review().write("review")'
        )
        first = "Save the project, and run" if path is None else "Run"
        return [
            tags.h3("To get the same numbers again"),
            tags.p(f"{first} either of these in the folder that holds it."),
            tags.pre(f"statsmodels-dta review {quoted(name)} -o review", id="command"),
            tags.pre(script, id="script"),
        ]

    def words(self, answer: Answer | None) -> Tag | None:
        """Return a glossary of the technical terms on the page, or None if it needs none."""
        if answer is None or self.place in ("open", "take", "text"):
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
