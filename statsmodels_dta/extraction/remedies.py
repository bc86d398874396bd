"""Try each remedy on the table before it is offered.

A remedy is a change of options. It is offered only if the table can then be read, its doubt is
settled, no graver doubt is raised, and something is still left to pool.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from .._typing import Json
from ..display import plural
from ..errors import ArgumentError, DataError, quietly
from ..messages import Message, Option, Part, Remedy
from ..options import KEYS, as_list
from .table import Account, Doubt, Gravity, WorkingTable

#: What stands for a header in advice that is only an example, and so cannot be tried.
ANY_HEADER = "your header"
#: A remedy may not leave every test with fewer studies than this, unless that was so already.
_FEWEST_TO_POOL = 2


class Outcome(NamedTuple):
    """The result of reading a table with some options."""

    #: The doubts that were raised.
    doubts: Sequence[Doubt]
    #: The number of studies that can be analysed.
    studies: int
    #: The most studies that any one test has within one question.
    most_pooled: int


#: Reads the table again with some further options. It raises a user's error if they do not run.
Attempt: TypeAlias = Callable[[Sequence[Option]], Outcome]


def outcome_of(table: WorkingTable) -> Outcome:
    """Return the doubts and the numbers of studies of a table that has been read."""
    kept = table.take(~table.set_aside) if len(table.set_aside) else table
    studies: dict[int, set[str]] = {}
    for pool, label in zip(kept.pools(), kept.labels, strict=True):
        studies.setdefault(pool, set()).add(label)
    return Outcome(table.account.doubts, len(set(kept.labels)), max(map(len, studies.values())))


def applied(choices: Json, options: Sequence[Option]) -> Json:
    """Return ``choices``, a mapping of keywords to values, with some further ``options`` applied.

    A new value is merged into a dict, and added to a list, as a further flag would be. It replaces
    any other value, and the lists ``measures`` and ``corrections``.
    """
    choices = dict(choices)
    for keyword, value in options:
        current = choices.get(keyword)
        if isinstance(value, dict) and isinstance(current, dict):
            choices[keyword] = current | value
        elif KEYS[keyword].values.is_list and keyword not in ("measures", "corrections"):
            choices[keyword] = list(dict.fromkeys([*as_list(current), *as_list(value)]))
        else:
            choices[keyword] = value
    return choices


def change_of(remedy: Remedy) -> list[Option]:
    """Return the options that a remedy sets. It has none if it only points to an option."""
    options = [part for part in remedy.parts if isinstance(part, Option)]
    for _, value in options:
        if value is ... or (isinstance(value, dict) and ANY_HEADER in value.values()):
            return []
    is_choice = len({option.keyword for option in options}) < len(options)  # "this, or that"
    return [] if is_choice or any(option.keyword not in KEYS for option in options) else options


def remedies_in(message: str) -> Iterator[Remedy]:
    """Yield each remedy in ``message``, however deeply it is nested."""
    for part in message.parts if isinstance(message, Message) else ():
        if isinstance(part, Remedy):
            yield part
        elif isinstance(part, Message):
            yield from remedies_in(part)


def _replaced(message: str, tried: Callable[[Remedy], Remedy | None]) -> str:
    """Return a message with each remedy as it was tried, and without those that failed."""
    if not isinstance(message, Message):
        return message
    parts: list[Part] = []
    for part in message.parts:
        if not isinstance(part, Remedy):
            parts.append(_replaced(part, tried) if isinstance(part, Message) else part)
        elif (remedy := tried(part)) is not None:
            parts.append(remedy)
        elif parts and type(parts[-1]) is str:
            parts[-1] = parts[-1].rstrip(" ")
    return type(message)(*parts)


def _leaving(remedy: Remedy, further: Sequence[Option], outcome: Outcome) -> Remedy:
    """Add any further options that a remedy needs, and the number of studies that it leaves."""
    end = max(i for i, part in enumerate(remedy.parts) if isinstance(part, Option)) + 1
    added = [part for option in further for part in (" with ", option)]
    count = f" ({plural(outcome.studies, 'study', 'studies')})"
    return Remedy(*remedy.parts[:end], *added, count, *remedy.parts[end:])


@dataclass
class _Trials:
    """Try remedies on one table, reading it only once for each set of options."""

    #: The function that reads the table with further options.
    attempt: Attempt
    #: The outcome of the options as they stand, or None if they give an error.
    before: Outcome | None
    _outcomes: dict[str, Outcome | None] = field(default_factory=dict)

    def sound_outcome(self, options: Sequence[Option], gravity: Gravity) -> Outcome | None:
        """Return the outcome of ``options``, or None if they make matters worse.

        They do so if they give an error, raise a new doubt that is graver than ``gravity``, or
        leave nothing to pool.
        """
        if (key := repr(options)) not in self._outcomes:
            try:
                with quietly():
                    self._outcomes[key] = self.attempt(options)
            except (ArgumentError, DataError):
                self._outcomes[key] = None
        if (after := self._outcomes[key]) is None:
            return None
        known = {doubt.topic for doubt in self.before.doubts} if self.before else set()
        if any(doubt.gravity < gravity and doubt.topic not in known for doubt in after.doubts):
            return None
        if self.before and after.most_pooled < min(_FEWEST_TO_POOL, self.before.most_pooled):
            return None
        return after

    def settling(self, doubt: Doubt, remedy: Remedy) -> Remedy | None:
        """Return ``remedy`` with the number of studies that it leaves, or None if ``doubt``
        remains.

        A remedy that sets no option cannot be tried, and is returned as it is.
        """
        if not (options := change_of(remedy)):
            return remedy
        after = self.sound_outcome(options, doubt.gravity)
        if after is None or any(left.topic == doubt.topic for left in after.doubts):
            return None
        return _leaving(remedy, (), after)

    def settling_with_another(self, doubt: Doubt, remedy: Remedy) -> Remedy | None:
        """Follow a remedy that settles only part of a doubt by the first that settles the rest."""
        if not (options := change_of(remedy)):
            return remedy
        after = self.sound_outcome(options, doubt.gravity)
        rest = [left for left in after.doubts if left.topic == doubt.topic] if after else []
        for further in (change_of(other) for left in rest for other in remedies_in(left.text)):
            if not further or {o.keyword for o in further} & {o.keyword for o in options}:
                continue
            last = self.sound_outcome([*options, *further], doubt.gravity)
            if last is not None and all(left.topic != doubt.topic for left in last.doubts):
                return _leaving(remedy, further, last)
        return None

    def advised(self, doubt: Doubt) -> Doubt:
        """Return ``doubt`` with only the remedies that settle it, or with pairs if none
        does alone.
        """
        text = _replaced(doubt.text, lambda remedy: self.settling(doubt, remedy))
        if not any(map(change_of, remedies_in(text))):
            text = _replaced(doubt.text, lambda remedy: self.settling_with_another(doubt, remedy))
        return doubt._replace(text=text)


def with_tried_remedies(table: WorkingTable, attempt: Attempt) -> Account:
    """Return the table's account, with doubts that offer only the remedies that worked."""
    if not table.account.doubts:
        return table.account
    trials = _Trials(attempt, outcome_of(table))
    return replace(table.account, doubts=tuple(map(trials.advised, table.account.doubts)))


def error_with_tried_remedies(message: str, attempt: Attempt) -> str:
    """Return an error's message, with only those remedies after which the table can be read."""
    trials = _Trials(attempt, None)

    def running(remedy: Remedy) -> Remedy | None:
        """Return ``remedy`` if the table can be read with it or it cannot be tried, or
        else None.
        """
        if not (options := change_of(remedy)):
            return remedy
        after = trials.sound_outcome(options, Gravity.CHANGED)
        return None if after is None else _leaving(remedy, (), after)

    return _replaced(message, running)
