"""Optional dependencies, imported when they are first needed."""

from importlib import import_module
from types import ModuleType

_EXTRA_OF = {
    "matplotlib": "plot",
    "openpyxl": "excel",
    **dict.fromkeys(["jinja2", "docx", "xlrd", "pyreadstat", "rdata"], "report"),
    "arviz": "arviz",
    "joblib": "parallel",
}


def require(module: str) -> ModuleType:
    """Import an optional module, or say which extra provides it."""
    package = module.partition(".")[0]
    try:
        import_module(package)
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {package}, which comes with the {_EXTRA_OF[package]!r} extra: "
            f"pip install 'statsmodels-dta[{_EXTRA_OF[package]}]'"
        ) from error
