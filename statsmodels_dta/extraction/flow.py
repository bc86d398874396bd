"""The counts of a PRISMA 2020 flow diagram, which must add up.

Every diagram has the arm for databases and registers. The arm for other methods, such as searching
citations, and the boxes for an earlier version of the review are drawn if any of theirs is given.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple, TypeAlias

from ..errors import AlteredDataWarning, DataError, listing, warn
from ..messages import Message, Name, Option, Part

#: A number; or its parts, by their source or reason.
Count: TypeAlias = int | Mapping[str, int]

#: The words for each count, from the top of the diagram.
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
OF_OTHER_METHODS = {
    "other_identified": "Records identified by other methods",
    "other_excluded": "Those records excluded",
    "other_sought": "Other reports sought for retrieval",
    "other_not_retrieved": "Other reports not retrieved",
    "other_assessed": "Other reports assessed for eligibility",
    "other_reports_excluded": "Other reports excluded",
}
OF_AN_UPDATE = {
    "previous_studies": "Studies in the previous version",
    "previous_reports": "Reports of those studies",
    "previous_excluded": "Previous studies now excluded",
    "previous_reports_excluded": "Previous reports now excluded",
    "new_studies": "New studies included",
    "new_reports": "Reports of new studies",
}
BOXES = OF_DATABASES | OF_OTHER_METHODS | OF_AN_UPDATE
#: Besides duplicates, the ways in which a record is removed before it is screened.
REMOVED = ("removed_automatically", "removed_other")


class Balance(NamedTuple):
    """The counts that come into a step, less those that are lost there, give its result."""

    incoming: tuple[str, ...]
    lost: tuple[str, ...]
    result: str

    @property
    def signs(self) -> dict[str, int]:
        """Each count's sign in a sum that is zero when the step adds up."""
        return dict.fromkeys(self.incoming, 1) | dict.fromkeys((*self.lost, self.result), -1)


@dataclass(frozen=True)
class Flow:
    """``counts`` has every box, and ``parts`` the sources or reasons that were given for some."""

    counts: Mapping[str, int]
    parts: Mapping[str, Mapping[str, int]]

    @property
    def has_other_methods(self) -> bool:
        return "other_identified" in self.counts

    @property
    def is_update(self) -> bool:
        return "previous_studies" in self.counts

    def to_dict(self) -> dict[str, Count]:
        return {name: dict(self.parts.get(name, {})) or n for name, n in self.counts.items()}


def _refused(*parts: Part) -> DataError:
    """Each count is given as a ``Name``, so that the app can print its box's words."""
    return DataError(Message("In ", Option("flow"), ", ", *parts))


def _whole(name: str, value: object) -> int:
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
    """Fill in each count that the others fix."""
    balances = _balances(counts)
    for _ in balances:
        for balance in balances:
            unknown = [name for name in balance.signs if name not in counts]
            if len(unknown) == 1:
                total = sum(sign * counts.get(name, 0) for name, sign in balance.signs.items())
                counts[unknown[0]] = -total * balance.signs[unknown[0]]


def _assume_the_usual(counts: dict[str, int]) -> None:
    """Fill in what is still unknown: that each study has one report, and that none was lost."""
    names = {name for balance in _balances(counts) for name in balance.signs}
    # Each count is taken to be a number, or to equal another count, unless it is by then known.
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
    """Warn of early losses that were found only by working back from the included studies.

    Any mistake in the authors' other counts would be hidden in such a box.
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
    """Check the authors' counts, and work out the rest. The table has this many ``studies``."""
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
