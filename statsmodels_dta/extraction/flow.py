"""The counts of a PRISMA flow diagram, which must add up."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

from ..errors import DataError, listing
from ..messages import Message, Name, Option, Part

#: A number; or its parts, by their source or reason.
Count: TypeAlias = int | Mapping[str, int]

#: Each count's words, from the top of the diagram.
BOXES = {
    "identified": "Records identified",
    "duplicates": "Records removed before screening",
    "screened": "Records screened",
    "excluded": "Records excluded",
    "sought": "Reports sought for retrieval",
    "not_retrieved": "Reports not retrieved",
    "assessed": "Reports assessed for eligibility",
    "reports_excluded": "Reports excluded",
    "reports": "Reports of included studies",
    "included": "Studies included in the review",
}
#: The first of each, less the second, is the third.
STEPS = (
    ("identified", "duplicates", "screened"),
    ("screened", "excluded", "sought"),
    ("sought", "not_retrieved", "assessed"),
    ("assessed", "reports_excluded", "reports"),
)


@dataclass(frozen=True)
class Flow:
    """``counts`` has every box, and ``parts`` the sources or reasons that were given for some."""

    counts: Mapping[str, int]
    parts: Mapping[str, Mapping[str, int]]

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


def work_out(counts: dict[str, int]) -> None:
    """Fill in each count that the others fix."""
    for _ in STEPS:
        for before, lost, after in STEPS:
            if before not in counts and lost in counts and after in counts:
                counts[before] = counts[lost] + counts[after]
            elif before in counts and lost in counts:
                counts.setdefault(after, counts[before] - counts[lost])
            elif before in counts and after in counts:
                counts[lost] = counts[before] - counts[after]


def _check(counts: Mapping[str, int]) -> None:
    for before, lost, after in STEPS:
        if {before, lost, after} <= counts.keys():
            start, less, end = counts[before], counts[lost], counts[after]
            if start - less != end or min(less, end) < 0:
                raise _refused(
                    f"the counts do not add up: {start:,} ",
                    Name(before),
                    f", less {less:,} ",
                    Name(lost),
                    f", cannot give {end:,} ",
                    Name(after),
                    ". Correct one of them.",
                )


def read_flow(given: Mapping[str, Count] | None, studies: int) -> Flow | None:
    """``studies`` is the number that are analysed."""
    if not given:
        return None
    if not isinstance(given, Mapping) or not given.keys() <= BOXES.keys():
        unknown = [name for name in given if name not in BOXES]
        raise _refused(f"the names are {listing(BOXES)}, and not {listing(unknown)}.")
    parts = {
        name: {str(part): _whole(f"{name}: {part}", n) for part, n in own.items()}
        for name, own in given.items()
        if isinstance(own, Mapping)
    }
    counts = {
        name: sum(parts[name].values()) if name in parts else _whole(name, own)
        for name, own in given.items()
    }
    included = counts.setdefault("included", studies)
    if included < studies:
        raise _refused(Name("included"), f" is {included:,}, but the table has {studies:,}.")
    work_out(counts)
    for name, usual in (("not_retrieved", 0), ("reports", included), ("duplicates", 0)):
        counts.setdefault(name, usual)
        work_out(counts)
    _check(counts)
    if absent := [name for name in BOXES if name not in counts]:
        raise _refused(listing(absent), " cannot be worked out. Give more of the counts.")
    if "reports" not in given and counts["reports"] != included:
        raise _refused(
            f"the counts do not add up: they leave {counts['reports']:,} reports, but "
            f"{included:,} studies are included. Correct them; or give ",
            Name("reports"),
            " if a study has several, and ",
            Name("included"),
            " if some studies are not in the table.",
        )
    return Flow({name: counts[name] for name in BOXES}, parts)
