"""Turn controls, tables and figures into HTML.

Every text passes through htmltools, which escapes it. A ``Control`` describes a menu, checkbox,
field or button, and ``Choices`` holds the values that the user has given them.
"""

from collections.abc import Sequence
from functools import partial

from htmltools import HTML, Tag, TagAttrs, TagChild, TagList, tags

from ..documents.document import Block, Figure, Heading, Items, NumberedTable, Paragraph, caption_of
from ..documents.web_page import image_source, table_html
from ..graphics.study_positions import StudyPosition
from . import study_table
from .choices import Choices
from .controls import Control, Group, button, download

#: A figure is shown this many pixels to the inch, so that its small print can be read.
_ZOOM = 125
#: A study that is further across a figure than this has its name to its left, to keep it in view.
_MIDDLE = 0.5


class Widgets:
    """A writer of HTML for results, and for controls with their values in ``choices``.

    Each control that is drawn is recorded in ``offered`` by its id, and the browser can use no
    others.
    """

    def __init__(self, choices: Choices, offered: dict[str, Control]) -> None:
        self.choices, self.offered = choices, offered

    def _marked(self, control: Control) -> TagAttrs:
        """Record ``control`` as offered, and return the attributes by which ``app.js`` knows it."""
        self.offered[control.id] = control
        return {"id": control.id, "data-control": control.id, "data-shiny-no-bind-input": ""}

    def button(self, control: Control, kind: str = "", **attributes: str | None) -> Tag:
        """Return a button with the CSS class ``kind``, and any further HTML ``attributes``."""
        return tags.button(
            self._marked(control), control.label, type="button", class_=kind or None, **attributes
        )

    def menu(self, control: Control) -> Tag:
        """Return a menu without its label. Each option's HTML value is its position."""
        value = control.value(self.choices)
        options = [
            tags.option(words, value=str(i), selected="" if option == value else None)
            for i, (option, words) in enumerate(control.options.items())
        ]
        return tags.select(self._marked(control), *options)

    def _slider(self, control: Control) -> TagList:
        """Return a slider for a percentage, with a field beside it for typing an exact number."""
        value, marked = control.value(self.choices), self._marked(control)
        limits: TagAttrs = {"min": "0.1", "max": "99.9", "step": "0.1", "value": value}
        typed: TagAttrs = {**marked, "id": f"{control.id}-typed"}
        typed["aria-label"] = f"{control.label}, typed"
        return TagList(
            tags.input(marked, limits, type="range"),
            tags.input(typed, type="number", step="any", value=value),
        )

    def field(self, control: Control) -> Tag:
        """Return a control of any kind, with its label and any hint."""
        value, label = control.value(self.choices), tags.label(control.label, for_=control.id)
        if control.kind == "button":
            return self.button(control)
        if control.kind == "box":
            is_ticked = "" if value == list(control.options)[1] else None
            tick = tags.input(self._marked(control), type="checkbox", checked=is_ticked)
            return tags.div(tick, label, class_="box")
        entry: TagChild
        if control.kind == "menu":
            entry = self.menu(control)
        elif control.kind == "slider":
            entry = self._slider(control)
        elif control.kind == "passage":
            entry = tags.textarea(
                self._marked(control),
                value,
                rows=str(min(2 + value.count("\n") + len(value) // 90, 16)),
            )
        else:
            step = "any" if control.kind == "number" else None
            entry = tags.input(self._marked(control), type=control.kind, value=value, step=step)
        hint = tags.small(control.hint) if control.hint else None
        return tags.div(label, tags.div(entry), hint, class_=f"field {control.kind}")

    def _fieldset(self, group: Group) -> Tag:
        """Return a group's controls in a frame, with its title, hint and outcome."""
        return tags.fieldset(
            tags.legend(group.title),
            tags.p(group.hint, class_="note") if group.hint else None,
            tags.div(*map(self.field, group.controls), class_="fields"),
            tags.p(group.outcome, role="status") if group.outcome else None,
        )

    def form(self, groups: Sequence[Group]) -> TagList:
        """Return a frame for each of the ``groups`` that has any controls."""
        return TagList([self._fieldset(group) for group in groups if group.controls])

    def _downloads(self, what: str, stem: str, forms: Sequence[str]) -> Tag:
        """Return a button to download the file ``stem`` in each of the formats ``forms``.

        ``what`` names the table or figure for a screen reader.
        """
        buttons = [
            self.button(
                download(form.upper(), f"{stem}.{form}"),
                "small",
                aria_label=f"Download {what} as {form.upper()}",
            )
            for form in forms
        ]
        return tags.p(tags.span("Download", class_="note"), *buttons, class_="buttons")

    def _figure(self, figure: Figure) -> Tag:
        """Return a figure with its studies' tooltips, its download buttons and its caption."""
        picture = figure.picture
        size = (
            f"width: {picture.width * _ZOOM:.0f}px; min-width: {picture.width * _ZOOM * 0.7:.0f}px"
        )
        image = tags.img(src=image_source(figure), alt=figure.caption)
        drawn = tags.div(image, *_spots(picture.positions), class_="picture", style=size)
        name = f"Figure {figure.number}"
        return tags.figure(
            scrolling(name, drawn),
            self._downloads(name, figure.stem, ["png", "pdf", "svg"]),
            tags.figcaption(tags.strong(f"{name}. "), caption_of(figure)),
        )

    def _sortable(self, table: NumberedTable) -> Tag:
        """Return the table of studies, with headers that are buttons to sort by their columns."""
        (order, rises), headers = study_table.order_of(self.choices), []
        for text in table.content.lines[0]:
            column = study_table.column_of(text)
            control = button(text, partial(study_table.sorted_by, column=column))
            direction = ("ascending" if rises else "descending") if column == order else None
            headers.append(tags.th(self.button(control), scope="col", aria_sort=direction))
        body = [
            tags.tr(tags.th(label, scope="row"), *(tags.td(c, class_="whole") for c in cells))
            for label, *cells in table.content.body
        ]
        caption = tags.caption(table.content.title)
        return tags.table(caption, tags.thead(tags.tr(*headers)), tags.tbody(*body))

    def block(self, block: Block) -> TagChild:
        """Return the HTML for one block of a document, or None for a kind that no view shows."""
        if isinstance(block, Heading):
            return tags.h3(block.text)
        if isinstance(block, Paragraph):
            return tags.p(block.text, class_=block.style or None)
        if isinstance(block, Items):
            return bullets(block.texts)
        if isinstance(block, NumberedTable):
            name, is_sortable = f"Table {block.number}", block.name == study_table.NAME
            return TagList(
                scrolling(name, self._sortable(block) if is_sortable else HTML(table_html(block))),
                tags.p(block.note, class_="note") if block.note else None,
                self._downloads(name, block.name, ["csv"]),
            )
        return self._figure(block) if isinstance(block, Figure) else None


def _spots(positions: Sequence[StudyPosition]) -> list[Tag]:
    """Return an area to lay over a figure for each study, which names it when it is pointed at.

    Studies at the same place share one area.
    """
    by_place: dict[tuple[float | None, float], list[str]] = {}
    for label, x, y in positions:
        by_place.setdefault((x and round(x, 3), round(y, 3)), []).append(label)
    spots = []
    for (x, y), labels in by_place.items():
        place = f"top: {y:.1%}" if x is None else f"left: {x:.1%}; top: {y:.1%}"
        kind = "line" if x is None else "point left" if x > _MIDDLE else "point"
        name = tags.span("; ".join(dict.fromkeys(labels)), role="tooltip")
        spots.append(tags.span(name, class_=f"spot {kind}", style=place))
    return spots


def question(text: TagChild, answers: Sequence[Tag], kind: str = "doubt") -> Tag:
    """Return a box with ``text`` above any buttons in ``answers``.

    ``kind`` is its CSS class: "doubt", "error", "remark" or "offer".
    """
    buttons = tags.p(*answers, class_="buttons") if answers else None
    return tags.div(tags.p(text), buttons, class_=kind, role="alert" if kind == "error" else None)


def bullets(texts: Sequence[TagChild]) -> Tag:
    """Return a bulleted list of ``texts``."""
    return tags.ul(*map(tags.li, texts))


def scrolling(name: str, content: TagChild, kind: str = "") -> Tag:
    """Return ``content`` in a box that scrolls if it is too wide, by keyboard as well as by mouse.

    ``name`` labels the box for a screen reader, and ``kind`` is a further CSS class.
    """
    return tags.div(
        content, class_=f"scrolling {kind}", tabindex="0", role="group", aria_label=name
    )
