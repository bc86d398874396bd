"""Meta-analysis of diagnostic test accuracy, as a statsmodels extension."""

from pathlib import Path

from . import _lazy

_MODULES = _lazy.declared(Path(__file__).with_suffix(".pyi"))
__all__ = sorted(_MODULES.keys() - {"_restore"})


def __getattr__(name: str) -> object:
    """Import a public name when it is first used. ``__init__.pyi`` lists the names."""
    return _lazy.load(__name__, _MODULES, name)


def __dir__() -> list[str]:
    return __all__
