"""Unsaved work that can be taken up again, for as long as the app runs."""

from itertools import count

from .choices import Choices


class Shelf:
    """``works`` has each review by its number, with the latest last."""

    def __init__(self) -> None:
        self.works: dict[str, Choices] = {}
        self._numbers = count(1)

    def put(self, work: Choices) -> None:
        self.forget(work)
        self.works[str(next(self._numbers))] = work

    def take(self, number: str) -> Choices | None:
        """Remove a review and return it, unless another tab has taken it already."""
        return self.works.pop(number, None)

    def forget(self, work: Choices) -> None:
        """Remove any review with the same table and choices, as one that goes on in some tab."""
        recipe = work.to_save()
        self.works = {n: other for n, other in self.works.items() if other.to_save() != recipe}
