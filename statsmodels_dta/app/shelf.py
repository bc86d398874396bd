"""Keep unsaved reviews that were left behind, so that they can be resumed while the app runs."""

from itertools import count

from .choices import Choices


class Shelf:
    """The unsaved reviews of tabs that were closed, or that went on to another review.

    ``works`` has each review's choices by a serial number, with the latest last.
    """

    def __init__(self) -> None:
        self.works: dict[str, Choices] = {}
        self._numbers = count(1)

    def put(self, work: Choices) -> None:
        """Add a review as the latest, in place of any identical review."""
        self.forget(work)
        self.works[str(next(self._numbers))] = work

    def take(self, number: str) -> Choices | None:
        """Remove a review and return it, or return None if another tab has already taken it."""
        return self.works.pop(number, None)

    def forget(self, work: Choices) -> None:
        """Remove any review that has the same table and choices as ``work``."""
        recipe = work.to_save()
        self.works = {n: other for n, other in self.works.items() if other.to_save() != recipe}
