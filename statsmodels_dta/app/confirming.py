"""Draw the step at which the user confirms the table: what was read, doubted and chosen.

An ``Answer`` is what the worker process found for the present choices, and its ``check`` is its
report on the table. A *doubt* is a finding that the user should settle. A column's *role* is what
it is taken to hold, such as true positives. A ``Choice`` is one keyword's value, or one item of
that value.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from htmltools import Tag, TagChild, TagList, tags

from ..display import MEASURES, plural
from ..extraction.check import TableCheck, answers_in_words
from ..extraction.source import Source
from ..review.project.keys import Choice, each_choice
from . import opening, roles, table_forms
from .advice import in_words, offers
from .choices import Choices, Key
from .controls import Control, button, link
from .jobs import Answer
from .overview import Column, ReviewState
from .preview import Grid
from .widgets import Widgets, bullets, question, scrolling

#: The most rows and columns that are shown, besides the rows that an error names.
_MOST_ROWS, _MOST_COLUMNS = 200, 150


def _about(choice: Choice, control: Control) -> Control:
    """Return ``control`` with a key that names ``choice``, so that its id is distinct."""
    return replace(control, key=Key(control.label, ascii(choice)))


def _drop(choice: Choice) -> Control:
    """Return a button that removes ``choice`` from the project."""
    return _about(choice, button("Drop it", partial(Choices.dropping, choice=choice)))


class Confirming:
    """The contents of the step "Confirm".

    ``draw`` turns controls into HTML. ``readable`` is the last set of files that could be read, to
    which the user may go back.
    """

    def __init__(self, draw: Widgets, readable: Source) -> None:
        self.draw, self.choices, self.readable = draw, draw.choices, readable

    def _question(self, text: str, *answers: Control, kind: str = "doubt") -> Tag:
        """Return a box of text with a button for each answer. ``kind`` is its CSS class."""
        return question(text, [self.draw.button(answer) for answer in answers], kind)

    def _message(self, text: str, kind: str) -> Tag:
        """Return a box with one of the package's messages, and buttons for its remedies."""
        buttons = offers(text)
        if kind == "doubt" and not buttons:  # no option settles it, so the file itself must change
            buttons = [link("Open a corrected file", "open")]
        return self._question(in_words(text), *buttons, kind=kind)

    def parts(self, answer: Answer, cause: Tag | None = None) -> list[TagChild]:
        """Return the HTML of the step, as a list of parts from the top down.

        ``cause`` is a box that says which control led to the answer's error, if that is known.
        """
        check, choices, parts = answer.check, self.choices, self._questions()
        if answer.error:
            parts += [self._message(answer.error, "error"), cause]
        if check is None and self.readable.files and self.readable != choices.source:
            back = partial(opening.with_source, source=self.readable)
            parts.append(tags.p(self.draw.button(button(f"Go back to {self.readable.name}", back))))
        parts.append(self.draw.form([table_forms.counts(ReviewState(choices, answer.table))]))
        if check is not None:
            parts += self._counts(check)
            parts += [self._message(doubt, "doubt") for doubt in check.doubts]
        if choices.recipe.judgements is not None:
            parts.append(tags.p(f"Judgements are read from {choices.recipe.judgements.name}."))
        parts.append(self._table(answer))
        if check is not None and check.answers:
            parts += [tags.h3("Columns of yes and no, which chose no rows")]
            parts += [bullets(answers_in_words(check.answers))]
        if check is not None and check.notes:
            parts += [tags.h3("What was changed or assumed")]
            parts += [self._message(note, "remark") for note in check.notes]
        return [*parts, *self._chosen()]

    def _questions(self) -> list[TagChild]:
        """Return the questions that a new or changed table raises, with their buttons."""
        choices, asked = self.choices, self.choices.open_questions
        parts: list[TagChild] = []
        if (earlier := choices.earlier) is not None:
            text = f"Is this table a correction of {earlier.source.name}, or a new review?"
            correction = button("A correction", opening.as_correction)
            new = button("A new review", opening.as_new_review)
            parts.append(self._question(text, correction, new))
        if choices.change:
            parts.append(self._question(f"The table has changed. {choices.change}", kind="remark"))
        filters = [choice for choice in asked if choice.key == "where"]
        if earlier is None and filters and choices.additions:
            keep = button("Keep them out", partial(opening.confirming, confirmed=filters))
            clear = button("Drop every filter", partial(Choices.setting, key="where", value=None))
            parts.append(self._question(in_words(choices.additions), keep, clear))
        for choice in asked if earlier is None else ():
            holds = button("It still holds", partial(opening.confirming, confirmed=[choice]))
            text = f"You chose this for the earlier table: {choice.words}."
            parts.append(self._question(text, _about(choice, holds), _drop(choice)))
        if earlier is None and len(asked) > 1:
            every = button("They all still hold", partial(opening.confirming, confirmed=asked))
            parts.append(tags.p(self.draw.button(every)))
        return parts

    def _chosen(self) -> list[TagChild]:
        """Return a list of every choice in the project, each with a button to drop it.

        It includes choices that no control on the page could have made.
        """
        lines = [
            TagList(
                f"{choice.words}. ",
                self.draw.button(_drop(choice), "small", aria_label=f"Drop: {choice.words}"),
            )
            for choice in each_choice(self.choices.recipe.choices)
        ]
        if not lines or self.choices.is_asking:
            return []
        return [tags.h3("Your choices"), tags.div(bullets(lines), id="chosen")]

    def _counts(self, check: TableCheck) -> list[TagChild]:
        """Return paragraphs that count the studies, tests, tables and people that were read."""
        counts = (
            f"{plural(check.studies, 'study', 'studies')}, {plural(len(check.tests), 'test')} and "
            f"{plural(check.tables, 'table')}"
        )
        people = (
            f": {'at least ' if check.is_lower_bound else ''}{check.diseased:,} "
            f"{check.unit_of_analysis or 'people'} with the condition, and "
            f"{check.healthy:,} without."
        )
        if check.questions or not set(MEASURES) <= set(check.measures):
            people = "."
        questions = [
            f"{name} ({plural(n, 'study', 'studies')})" for name, n in check.questions.items()
        ]
        tests = [f"{name} ({plural(n, 'study', 'studies')})" for name, n in check.tests.items()]
        return [
            tags.p(tags.strong(counts), people),
            tags.p(f"Questions: {'; '.join(questions)}.") if questions else None,
            tags.p(f"Tests: {'; '.join(tests)}.") if check.roles["test"] else None,
        ]

    def _role(self, column: Column) -> Tag:
        """Return the cell beneath a column's header: a menu of roles, or its fixed role."""
        if not column.options:
            return tags.td(roles.NAMES[column.role], class_="role")
        control = table_forms.role_menu(column)
        chosen = self.draw.menu(control)
        chosen.attrs["aria-label"] = control.label
        return tags.td(chosen, class_="role")

    def _table(self, answer: Answer) -> TagChild:
        """Return the user's table with each column's role, or None if no columns were found.

        Rows that the answer's error names are highlighted.
        """
        columns, rows = answer.table.columns[:_MOST_COLUMNS], answer.grid.rows
        if not columns:
            return None
        named = {i for i, row in enumerate(rows) if answer.error and _is_named(row, answer.error)}
        shown = sorted({*range(min(len(rows), _MOST_ROWS)), *sorted(named)[:_MOST_ROWS]})
        body = [_row(answer.grid, i, columns, i in named) for i in shown]
        leading = ["Row", "Left out"] if answer.grid.left_out else ["Row"]
        headers = [*leading, *(column.header for column in columns)]
        head = tags.thead(
            tags.tr(*(tags.th(header, scope="col") for header in headers)),
            tags.tr(*(tags.td() for _ in leading), *map(self._role, columns)),
        )
        text = "Below each heading is its column's role, which you can change."
        if len(shown) < len(rows) or len(columns) < len(answer.table.columns):
            text += f" This shows {len(shown):,} of {len(rows):,} rows, in {len(columns)} columns."
        table = tags.table(head, tags.tbody(*body))
        return TagList(tags.p(text, class_="note"), scrolling("Your table", table, "data"))


def _row(grid: Grid, position: int, columns: Sequence[Column], is_named: bool) -> Tag:
    """Return one row of the table, with its number in the file and any reason for leaving it out.

    A corrected cell shows its old and new values. The row is highlighted if ``is_named``.
    """
    row = tags.tr(
        tags.th(grid.numbers[position], scope="row"), class_="named" if is_named else None
    )
    if grid.left_out:
        reason = grid.left_out.get(position, "")
        row.append(tags.td(reason, title=reason or None, class_="reason"))
    if position in grid.left_out:
        row.add_class("left-out")
    for column, cell in zip(columns, grid.rows[position], strict=False):
        if (old := grid.corrected.get((position, column.header))) is None:
            row.append(tags.td(cell[:200]))
        else:
            was, now = (
                Tag("del", old[:200] or "(blank)", _add_ws=False),
                tags.ins(cell[:200] or "(blank)"),
            )
            row.append(tags.td(was, " ", now, title="You corrected this cell", class_="corrected"))
    return row


def _is_named(row: Sequence[str], error: str) -> bool:
    """Return whether ``error`` names the study in ``row``.

    The label is looked for in the first four cells, alone or in adjacent pairs such as author and
    year. The search for "tudy" matches both "Study" and "study".
    """
    labels = [*row[:4], *(f"{a} {b}" for a, b in zip(row[:3], row[1:4], strict=False))]
    return any(f"tudy {label!r}" in error for label in labels if label)
