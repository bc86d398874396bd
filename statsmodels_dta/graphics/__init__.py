"""Figures. Each function takes results and returns a matplotlib ``Figure``.

Those that say so also take a list or dict of results, and overlay them.
"""

from pathlib import Path

from .. import _lazy

# A helper that only draws finished figures then loads no statistics.
_MODULES = _lazy.declared(Path(__file__).with_suffix(".pyi"))
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> object:
    return _lazy.load(__name__, _MODULES, name)


def __dir__() -> list[str]:
    return __all__
