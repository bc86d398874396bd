"""Figures of fitted models.

Each function takes results and returns a matplotlib ``Figure``. Where its docstring says so, a
function also takes a list or dict of results, and shows them together.
"""

from pathlib import Path

from .. import _lazy

# Each function is imported when it is first used, so that code which only saves finished figures
# loads no statistics.
_MODULES = _lazy.declared(Path(__file__).with_suffix(".pyi"))
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> object:
    return _lazy.load(__name__, _MODULES, name)


def __dir__() -> list[str]:
    return __all__
