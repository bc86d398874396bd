"""Record where each study is drawn, so that the app can name the study under the pointer."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class StudyPosition(NamedTuple):
    """The place of one study in a figure.

    The coordinates are those of the axes' data when the study is drawn. ``JournalFigure.positions``
    converts them to shares of the figure.
    """

    #: The study's name.
    label: str
    #: The horizontal position, or None if the study takes a whole line, as in a forest plot.
    x: float | None
    #: The vertical position.
    y: float


def note_study(axes: Axes, spot: StudyPosition) -> None:
    """Record that a study is drawn at ``spot`` in ``axes``.

    Nothing is recorded in a figure that the user made, since only a ``JournalFigure`` has the list.
    """
    if (studies := getattr(axes.figure, "studies", None)) is not None:
        studies.append((axes, spot))
