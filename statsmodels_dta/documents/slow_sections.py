"""Make slow sections in advance, on other cores, and put each in its place later."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ..errors import warn
from ..messages import message_of
from ..system.forks import Shared
from .document import Document, Section
from .pictures import Renderer, drawing_a_report


class _Made(NamedTuple):
    document: Document
    #: Each message, with its category.
    warnings: list[tuple[str, type[Warning]]]


def _make(section: Section, renderer: Renderer, has_supplement: bool) -> _Made:
    document = Document("", "", renderer)
    if has_supplement:
        document.add_supplement()
    with drawing_a_report(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        section(document)
    return _Made(document, [(message_of(w.message), w.category) for w in caught])


class InAdvance:
    """Each section is written on a blank document, so it can read nothing that came before it.

    List the slowest first.
    """

    def __init__(
        self, sections: Sequence[Section], renderer: Renderer, has_supplement: bool
    ) -> None:
        self._sections = list(sections)
        tasks = [partial(_make, section, renderer, has_supplement) for section in sections]
        # A renderer's helper draws their figures during whatever comes next, and no fork shares it.
        self._shared = Shared(tasks, "Figures and checks", at_once=renderer.has_helper)

    def _add(self, position: int, document: Document) -> None:
        made = self._shared.results()[position]
        document.extend(made.document)
        for message, category in made.warnings:
            warn(message, category)

    def placing(self, section: Section) -> Section:
        """One that puts in what was made; or if this was not among them, itself."""
        if section in self._sections:
            return partial(self._add, self._sections.index(section))
        return section
