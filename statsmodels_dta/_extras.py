"""Import optional dependencies when they are first needed, and name the extra that is missing."""

from importlib import import_module
from types import ModuleType

# The extra, as in ``pip install 'statsmodels-dta[plot]'``, that installs each library.
_EXTRA_OF = {
    "threadpoolctl": "report",
    "tomlkit": "report",
    "markdown_it": "report",
    "matplotlib": "plot",
    "openpyxl": "excel",
    **dict.fromkeys(["jinja2", "docx", "filelock", "xlrd", "pyreadstat", "rdata"], "report"),
    "arviz": "arviz",
    "joblib": "parallel",
}


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str | None = None) -> ModuleType:
    """Import an optional module, or say which extra provides it."""
    package = module.partition(".")[0]
    try:
        import_module(package)
        return import_module(module)
    except ImportError as error:
        extra = extra or _EXTRA_OF[package]
        raise MissingExtraError(
            f"This needs {package}, which comes with the {extra!r} extra: "
            f"pip install 'statsmodels-dta[{extra}]'"
        ) from error
