"""The saved form of models and fits.

A saved file is a pickle of one call, ``statsmodels_dta._restore(state)``, where ``state`` holds
built-in types only. The keys written here are the file format: to change them, raise ``VERSION``
and migrate older states in ``_restore``.
"""

import warnings
from typing import Any

from ..._version import __version__
from ...data.designs import Design
from ...data.formulas import Formula
from ...data.studies import Studies
from ...errors import DTAWarning
from ...files.writing.builtin_types import decode, encode
from ...fitting.fit import Fit
from ...results.results import DTAResults
from .registry import MODELS, saved_name

VERSION = 1

_STUDIES = ("frame", "labels", "endog", "endog_names", "cohort", "groups", "within", "notes")
_DESIGN = ("matrix", "names", "terms", "rows")
_FIT = (
    "params", "cov", "boundary", "converged", "iterations", "cov_type", "small_sample", "use_t",
    "df", "cov_kwds", "draws", "notes",
)  # fmt: skip


def _fields(source: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: encode(getattr(source, name)) for name in names}


def _values(state: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: decode(state[name]) for name in names}


def state_of(model: Any, fit: Fit | None) -> dict[str, Any]:
    designs = []
    for margin, design in model.studies.designs.items():
        state = {"margin": margin, "formula": None, **_fields(design, _DESIGN)}
        if design.formula is not None:
            state["formula"] = design.formula.text
            state["namespace"] = encode(design.formula.namespace, "namespace")
        designs.append(state)
    return {
        "format_version": VERSION,
        "package_version": __version__,
        "model": saved_name(model),
        "options": encode(model.options),
        "formula": model.formula,
        "studies": _fields(model.studies, _STUDIES),
        "designs": designs,
        "fit": None if fit is None else _fields(fit, _FIT),
    }


def _restore(state: dict[str, Any]) -> Any:
    """Rebuild a saved model or fit."""
    if state["format_version"] > VERSION:
        raise ValueError(
            f"This file was saved by statsmodels-dta {state['package_version']} in format "
            f"{state['format_version']}; version {__version__} reads up to format {VERSION}. "
            "Upgrade it."
        )
    fields, designs = _values(state["studies"], _STUDIES), {}
    for saved in state["designs"]:
        parts, formula = _values(saved, _DESIGN), None
        if saved["formula"] is not None:
            rows = parts["rows"]
            formula = Formula(
                saved["formula"],
                decode(saved["namespace"]),
                fields["frame"][rows],
                parts["matrix"][rows],
            )
        designs[saved["margin"]] = Design(**parts, formula=formula)
    classes = {model.__name__: model for model in MODELS.values()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DTAWarning)  # given when the model was first built
        model = classes[state["model"]](
            Studies(**fields, designs=designs), **decode(state["options"])
        )
    model.formula = state["formula"]
    if state["fit"] is None:
        return model
    fit = _values(state["fit"], _FIT)
    return DTAResults(model, Fit(model.problem, model.problem.working(fit["params"]), **fit))


# Saved files name the function by its place at the top of the package, which must never change.
_restore.__module__ = __name__.partition(".")[0]


def reduced(model: Any, fit: Fit | None) -> tuple[Any, ...]:
    """What ``pickle`` stores."""
    return _restore, (state_of(model, fit),)
