"""Read the counts of a PRISMA 2020 flow diagram, work out any that are missing, and check them.

Every diagram has the arm for databases and registers. The arm for other methods, such as searching
citations, is drawn if any of its counts is given. So are the boxes for an earlier version of the
review.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple, TypeAlias

from ..errors import AlteredDataWarning, DataError, listing, warn
from ..messages import Message, Name, Option, Part

#: One count as the authors give it: a number, or its parts by their source or reason.
Count: TypeAlias = int | Mapping[str, int]

#: The words for each count of the main arm, from the top of the diagram.
OF_DATABASES = {
    "identified": "Records identified",
    "duplicates": "Records removed before screening",
    "removed_automatically": "Records ruled out by automation tools",
    "removed_other": "Records removed for other reasons",
    "screened": "Records screened",
    "excluded": "Records excluded",
    "sought": "Reports sought for retrieval",
    "not_retrieved": "Reports not retrieved",
    "assessed": "Reports assessed for eligibility",
    "reports_excluded": "Reports excluded",
    "reports": "Reports of included studies",
    "included": "Studies included in the review",
}
#: The words for each count of the arm for other methods.
OF_OTHER_METHODS = {
    "other_identified": "Records identified by other methods",
    "other_excluded": "Those records excluded",
    "other_sought": "Other reports sought for retrieval",
    "other_not_retrieved": "Other reports not retrieved",
    "other_assessed": "Other reports assessed for eligibility",
    "other_reports_excluded": "Other reports excluded",
}
#: The words for each count that only an updated review has.
OF_AN_UPDATE = {
    "previous_studies": "Studies in the previous version",
    "previous_reports": "Reports of those studies",
    "previous_excluded": "Previous studies now excluded",
    "previous_reports_excluded": "Previous reports now excluded",
    "new_studies": "New studies included",
    "new_reports": "Reports of new studies",
}
#: The words for every count, by its name.
BOXES = OF_DATABASES | OF_OTHER_METHODS | OF_AN_UPDATE
#: Besides duplicates, the ways in which a record is removed before it is screened.
REMOVED = ("removed_automatically", "removed_other")


class Balance(NamedTuple):
    """One step of the diagram, whose result is the counts that come in less those lost."""

    #: The names of the counts that come into the step.
    incoming: tuple[str, ...]
    #: The names of the counts that are lost there.
    lost: tuple[str, ...]
    #: The name of the count that remains.
    result: str

    @property
    def signs(self) -> dict[str, int]:
        """Each count's sign in a sum that is zero when the step adds up."""
        return dict.fromkeys(self.incoming, 1) | dict.fromkeys((*self.lost, self.result), -1)


@dataclass(frozen=True)
class Flow:
    """The complete and checked counts of a flow diagram."""

    #: The count in every box that the diagram has, by its name.
    counts: Mapping[str, int]
    #: For any count that was given in parts, the number for each source or reason.
    parts: Mapping[str, Mapping[str, int]]

    @property
    def has_other_methods(self) -> bool:
        """Whether the diagram has the arm for other methods, such as searching citations."""
        return "other_identified" in self.counts

    @property
    def is_update(self) -> bool:
        """Whether the diagram has the boxes for an earlier version of the review."""
        return "previous_studies" in self.counts

    def to_dict(self) -> dict[str, Count]:
        """Return the counts in the form that the option ``flow`` takes, with any parts."""
        return {name: dict(self.parts.get(name, {})) or n for name, n in self.counts.items()}


def _refused(*parts: Part) -> DataError:
    """Return an error about the option ``flow``, whose message continues with ``parts``.

    Callers mark the name of a count as a ``Name``, so that the app can print its box's words.
    """
    return DataError(Message("In ", Option("flow"), ", ", *parts))


def _whole(name: str, value: object) -> int:
    """Return the count ``name`` as an integer, or raise a DataError if it is not a whole number."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 0:
        raise _refused(f"{name!r} is {value!r}. Give a whole number, of zero or more.")
    return int(value)


def _balances(given: Collection[str]) -> list[Balance]:
    """Return the steps of the diagram that has the counts named in ``given``."""
    removed = ("duplicates", *(name for name in REMOVED if name in given))
    balances = [
        Balance(("identified",), removed, "screened"),
        Balance(("screened",), ("excluded",), "sought"),
        Balance(("sought",), ("not_retrieved",), "assessed"),
    ]
    assessed, excluded = ["assessed"], ["reports_excluded"]
    if any(name in given for name in OF_OTHER_METHODS):
        balances.append(Balance(("other_identified",), ("other_excluded",), "other_sought"))
        balances.append(Balance(("other_sought",), ("other_not_retrieved",), "other_assessed"))
        assessed.append("other_assessed")
        excluded.append("other_reports_excluded")
    if not any(name in given for name in OF_AN_UPDATE):
        return [*balances, Balance(tuple(assessed), tuple(excluded), "reports")]
    return [
        *balances,
        Balance(tuple(assessed), tuple(excluded), "new_reports"),
        Balance(("previous_studies", "new_studies"), ("previous_excluded",), "included"),
        Balance(("previous_reports", "new_reports"), ("previous_reports_excluded",), "reports"),
    ]


def work_out(counts: dict[str, int]) -> None:
    """Add to ``counts``, in place, each missing count that the others determine."""
    balances = _balances(counts)
    for _ in balances:  # a count that one pass finds may let the next pass find another
        for balance in balances:
            unknown = [name for name in balance.signs if name not in counts]
            if len(unknown) == 1:
                total = sum(sign * counts.get(name, 0) for name, sign in balance.signs.items())
                counts[unknown[0]] = -total * balance.signs[unknown[0]]


def _assume_the_usual(counts: dict[str, int]) -> None:
    """Fill in ``counts``, in place, with the usual values of those that cannot be worked out.

    The usual case is that each study has one report, and that nothing was lost at a minor step.
    """
    names = {name for balance in _balances(counts) for name in balance.signs}
    # In this order, each count that is still unknown is set to a number, or to another count.
    assumptions: list[tuple[str, int | str]] = [
        ("not_retrieved", 0),
        ("other_not_retrieved", 0),
        ("other_excluded", 0),
        ("previous_excluded", 0),
        ("previous_reports_excluded", "previous_excluded"),
        ("previous_reports", "previous_studies"),
        ("reports", "included"),
        ("new_studies", "new_reports"),
        ("duplicates", 0),
    ]
    work_out(counts)
    for name, usual in assumptions:
        value = counts.get(usual) if isinstance(usual, str) else usual
        if name in names and value is not None:
            counts.setdefault(name, value)
            work_out(counts)


def _check(counts: Mapping[str, int]) -> None:
    """Raise a DataError if a step does not add up, or loses more than came into it.

    A step is passed over if any of its counts is unknown.
    """

    def counted(names: Collection[str]) -> list[Part]:
        parts: list[Part] = []
        for name in names:
            parts += [" and " if parts else "", f"{counts[name]:,} ", Name(name)]
        return parts

    for balance in _balances(counts):
        if not balance.signs.keys() <= counts.keys():
            continue
        total = sum(sign * counts[name] for name, sign in balance.signs.items())
        if total or min(counts[name] for name in balance.signs) < 0:
            raise _refused(
                "the counts do not add up: ",
                *counted(balance.incoming),
                ", less ",
                *counted(balance.lost),
                ", cannot give ",
                *counted([balance.result]),
                ". Correct one of them, or give any count that is missing: ",
                Name("removed_other"),
                ", ",
                Name("other_identified"),
                " for citation searching, or ",
                Name("previous_studies"),
                " for an update.",
            )
    for lost, before in (
        ("reports_excluded", "assessed"),
        ("other_reports_excluded", "other_assessed"),
        ("previous_excluded", "previous_studies"),
        ("previous_reports_excluded", "previous_reports"),
    ):
        if before in counts and counts.get(lost, 0) > counts[before]:
            raise _refused(
                *counted([lost]), " cannot come from ", *counted([before]), ". Correct one of them."
            )


def _warn_of_guesses(given: Mapping[str, int], counts: Mapping[str, int]) -> None:
    """Warn of duplicates or exclusions that were found only by working back from the end.

    Any mistake in the authors' other counts would be hidden in such a box. ``given`` has the counts
    before any were worked out, and ``counts`` has them all.
    """
    fixed = {"not_retrieved": 0, **given}
    work_out(fixed)
    for name in ("duplicates", "excluded"):
        if name not in fixed and counts[name]:
            warn(
                Message(
                    "In ",
                    Option("flow"),
                    ", ",
                    Name(name),
                    f" was not given, and is taken to be {counts[name]:,}, so that the other "
                    "counts add up. If that is right, give it; if not, correct the others.",
                ),
                AlteredDataWarning,
            )


def read_flow(given: Mapping[str, Count] | None, studies: int) -> Flow | None:
    """Return the whole diagram from the authors' counts, or None if they gave none.

    ``studies`` is the number of studies in the table, which is the default for "included". Counts
    that do not add up, or that are too few to determine the rest, are a DataError.
    """
    if not given:
        return None
    if not isinstance(given, Mapping) or not given.keys() <= BOXES.keys():
        unknown = [name for name in given if name not in BOXES]
        raise _refused(f"the names are {listing(BOXES, len(BOXES))}, and not {listing(unknown)}.")
    parts = {
        name: {str(part): _whole(f"{name}: {part}", n) for part, n in count.items()}
        for name, count in given.items()
        if isinstance(count, Mapping)
    }
    counts = {
        name: sum(parts[name].values()) if name in parts else _whole(name, count)
        for name, count in given.items()
    }
    included = counts.setdefault("included", studies)
    if included < studies:
        raise _refused(Name("included"), f" is {included:,}, but the table has {studies:,}.")
    typed = dict(counts)
    _assume_the_usual(counts)
    _check(counts)
    needed = {name for balance in _balances(counts) for name in balance.signs}
    if absent := [name for name in BOXES if name in needed and name not in counts]:
        raise _refused(listing(absent), " cannot be worked out. Give more of the counts.")
    counts_reports = given.keys() & {"reports", "new_reports", "previous_reports"}
    if not counts_reports and counts["reports"] != included:
        raise _refused(
            f"the counts do not add up: they leave {counts['reports']:,} reports, but "
            f"{included:,} studies are included. Correct them; or give ",
            Name("reports"),
            " if a study has several, ",
            Name("included"),
            " if some studies are not in the table, ",
            Name("other_identified"),
            " if some were found by other methods, and ",
            Name("previous_studies"),
            " for an update.",
        )
    _warn_of_guesses(typed, counts)
    return Flow({name: counts[name] for name in BOXES if name in counts}, parts)
