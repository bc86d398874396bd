"""The package's errors and warnings, and the checks of arguments that raise them.

Inside the package a warning is a ``Notice``, which is a value that can be collected and kept. It
becomes a Python warning only if no ``collecting`` block is open.
"""

import sys
import threading
import traceback
import warnings
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import NamedTuple

from ._extras import MissingExtraError
from ._version import __version__
from .messages import Message, Name, Option, joined


class ArgumentError(ValueError):
    """An argument, a flag or a project's key has a value that cannot be used."""


class DataError(ValueError):
    """The table of studies cannot be analysed as it stands."""


class TooFewStudiesError(DataError):
    """A margin has too few studies for the model."""


class NotSupportedError(ValueError, NotImplementedError):
    """The quantity asked for is not defined for this model."""


#: The errors that a user can mend: those that the package raises on purpose, and the operating
#: system's refusals to read or write a file. Any other error is a bug in the package.
USER_ERRORS = (ArgumentError, DataError, NotSupportedError, MissingExtraError, OSError)


def report_bug() -> str:
    """Print the traceback of the error being handled, and return a sentence that calls it a bug."""
    traceback.print_exc()
    return (
        f"This is a bug in statsmodels-dta {__version__}, and not a mistake in your table or your "
        "options."
    )


class DTAWarning(UserWarning):
    """Base class of this package's warnings."""


class DroppedDataWarning(DTAWarning):
    """A row, or part of one, was left out."""


class AlteredDataWarning(DTAWarning):
    """Values were filled in, joined or worked back, or they need a second look."""


class ExtremeMarginWarning(DTAWarning):
    """Every study is at 100% (or 0%) on a margin."""


class FallbackWarning(DTAWarning):
    """A subgroup was too small for the model, so a simpler one was fitted."""


class UnreliableEstimateWarning(DTAWarning):
    """Standard errors or intervals should not be trusted."""


class AmbiguousDataWarning(UnreliableEstimateWarning):
    """It is not clear which rows of the table belong together, so the wrong ones may be pooled."""


class Notice(NamedTuple):
    """A warning as a value, which is given to the user only when a public function returns."""

    message: str
    category: type[Warning]


#: The list that receives notices, if one is open. Each thread has its own.
_COLLECTED: ContextVar[list[Notice] | None] = ContextVar("notices", default=None)
#: Warning filters and matplotlib's settings are shared by all threads. If two threads changed them
#: at once, the second to finish would put back those of the first, and not the user's.
SHARED_SETTINGS = threading.RLock()


@contextmanager
def one_thread_at_a_time() -> Iterator[None]:
    """Let only one thread at a time run a block that is marked in this way.

    Many of pandas' own methods change the warning filters and then put them back. If two threads
    overlap in those methods, the filters of one thread are left behind.
    """
    with SHARED_SETTINGS:
        yield


@contextmanager
def collecting() -> Iterator[list[Notice]]:
    """Collect the package's notices from this block in a list, and give no warning of them."""
    notices: list[Notice] = []
    token = _COLLECTED.set(notices)
    try:
        yield notices
    finally:
        _COLLECTED.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """Discard the notices of a block, whose results keep them as notes or have given
    them already.
    """
    with collecting():
        yield


def pass_on(notices: Iterable[Notice]) -> None:
    """Give each of some collected notices again, to the enclosing block or as a warning."""
    for message, category in notices:
        warn(message, category)


@contextmanager
def recorded() -> Iterator[list[str]]:
    """Hold notices until the block ends. Then pass them on, and fill the list with their text."""
    messages: list[str] = []
    with collecting() as notices:
        yield messages
    messages += [notice.message for notice in notices]
    pass_on(notices)


@contextmanager
def ignoring(
    message: str = "", category: type[Warning] = Warning, module: str = ""
) -> Iterator[None]:
    """Ignore a warning of another library. This is the only place that touches Python's filters."""
    with SHARED_SETTINGS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category, module)
        yield


def warn(message: str, category: type[Warning]) -> str:
    """Give a notice, and return its message for use as a summary's note.

    Unless the notice is being collected, it is a warning at the caller's own line.
    """
    if (notices := _COLLECTED.get()) is not None:
        notices.append(Notice(message, category))
        return message
    frame: FrameType | None = sys._getframe()
    level = 1
    inside = (__package__, "contextlib")
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
    return message


def warn_of_unused(what: str, reason: str) -> str:
    """Warn that something which the user passed has no effect, and return the message."""
    return warn(Message(what, " was not used, since ", reason, "."), DTAWarning)


def listing(items: Iterable[object], limit: int = 20) -> str:
    """Return the distinct ``items``, quoted for a message. Any beyond ``limit`` are
    only counted.
    """
    names = list(dict.fromkeys(Name(str(item)) for item in items))
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return Message(joined(", ", names[:limit]), rest)


def check_choice(name: str, value: object, valid: Collection[object]) -> None:
    """Raise ``ArgumentError`` unless the option called ``name`` has one of the ``valid`` values."""
    if not isinstance(value, Hashable) or value not in valid:
        choices = ", ".join(map(repr, valid))
        raise ArgumentError(Message(Option(name, value), f" is not valid; use one of {choices}."))


class _UnknownKeywordError(TypeError, ArgumentError):
    """Python reports an unknown keyword as a TypeError, and statsmodels as a ValueError."""


def check_keywords(owner: str, given: Mapping[str, object], valid: Collection[str]) -> None:
    """Raise an error unless every ``given`` keyword is ``valid``. ``owner`` names the function."""
    unknown = [key for key in given if key not in valid]
    if unknown:
        raise _UnknownKeywordError(
            f"{owner} does not take {listing(unknown)}; "
            f"the valid keywords are: {', '.join(valid) or 'none'}."
        )


def check_alpha(alpha: float) -> None:
    """Raise ``ArgumentError`` unless the significance level is strictly between 0 and 1."""
    if not 0 < alpha < 1:
        raise ArgumentError(
            Message(Option("alpha", alpha), " is not between 0 and 1; use 0.05 for 95% intervals.")
        )
