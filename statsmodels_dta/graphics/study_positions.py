"""Where each study is drawn, so that a page can name it."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class StudyPosition(NamedTuple):
    """Without an ``x``, it is a whole line."""

    label: str
    x: float | None
    y: float


def note_study(axes: Axes, spot: StudyPosition) -> None:
    """Only our own figures keep these."""
    if (studies := getattr(axes.figure, "studies", None)) is not None:
        studies.append((axes, spot))
