"""Convert values to and from built-in types, which any version of any library can load.

Numbers, text, None and lists stay as they are. Other kinds become a dict with a "type" and a
"value". The encoded form of a value is called its *state*.
"""

import datetime
import sys
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..messages import Message


@dataclass(frozen=True)
class Reference:
    """The whereabouts of a user's module, function or other object that a saved formula uses.

    Attributes
    ----------
    name
        The name by which the formula refers to the object.
    module
        The module to import it from, or None for the user's script.
    attribute
        The object's name in that module, or None if the object is the module.
    """

    name: str
    module: str | None
    attribute: str | None

    def resolve(self) -> object:
        """Return the object, from its module or else from the top level of the user's script.

        DataError is raised if it is in neither.
        """
        try:
            module = import_module(self.module or "__main__")
            return getattr(module, self.attribute) if self.attribute else module
        except (ImportError, AttributeError):
            if hasattr(sys.modules["__main__"], self.name):
                return getattr(sys.modules["__main__"], self.name)
        raise DataError(
            f"The saved formula uses {self.name!r}, which cannot be stored in a file. Define or "
            "import it at the top level of your script before predicting for new data."
        )


def _reference(value: object, name: str) -> Reference:
    """Return a reference by which ``value``, which a formula calls ``name``, can be found again."""
    if isinstance(value, Reference):
        return value
    if isinstance(value, ModuleType):
        return Reference(name, value.__name__, None)
    attribute = getattr(value, "__qualname__", getattr(value, "__name__", None))
    for module in ("numpy", "scipy.special", getattr(value, "__module__", None)):
        if attribute and getattr(sys.modules.get(module or ""), attribute, None) is value:
            return Reference(name, module, attribute)
    return Reference(name, None, name)


def encode(value: object, name: str | None = None) -> object:
    """Return ``value`` in built-in types only, from which ``decode`` can rebuild it.

    An object of an unknown kind becomes a ``Reference`` if it has a ``name``, and otherwise text.
    If a dict has a name, each of its values is named by its key.
    """
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Message):
        value = str(value)
    if value is None or type(value) in (bool, int, float, str):
        return value
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.date):
        return {"type": "date", "value": value.isoformat()}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, tuple | range):
        return {"type": "tuple", "value": encode(list(value))}
    if isinstance(value, dict):
        return {
            "type": "dict",
            "value": [[encode(k), encode(v, name and str(k))] for k, v in value.items()],
        }
    if isinstance(value, np.ndarray):
        numeric = value.dtype.kind in "biuf"
        flat = value.ravel().tolist() if numeric else encode(list(value.ravel()))
        dtype = value.dtype.name if numeric else "object"
        return {"type": "array", "dtype": dtype, "shape": list(value.shape), "value": flat}
    if isinstance(value, pd.Index):
        return {"type": "index", "name": encode(value.name), "value": encode(value.tolist())}
    if isinstance(value, pd.Series):
        return {"type": "series", "index": encode(value.index), **_column(value)}
    if isinstance(value, pd.DataFrame):
        columns = [[encode(key), _column(column)] for key, column in value.items()]
        return {"type": "frame", "index": encode(value.index), "value": columns}
    if name is None:
        return str(value)
    reference = _reference(value, name)
    return {"type": "reference", "value": [reference.name, reference.module, reference.attribute]}


def _column(column: pd.Series) -> dict[str, Any]:
    """Return the state of a column's values, with its levels and their order if it is
    categorical.
    """
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return {"value": encode(column.tolist())}
    levels = encode(column.cat.categories.tolist())
    return {
        "value": column.cat.codes.tolist(),
        "levels": levels,
        "ordered": bool(column.cat.ordered),
    }


def _from_column(state: dict[str, Any]) -> Any:
    """Return the values of a column that ``_column`` encoded, as a list or a Categorical."""
    if "levels" in state:
        return pd.Categorical.from_codes(state["value"], decode(state["levels"]), state["ordered"])
    return decode(state["value"])


def decode(state: Any) -> Any:
    """Return the value that ``encode`` turned into ``state``. A reference is not yet resolved."""
    if isinstance(state, list):
        return [decode(item) for item in state]
    if not isinstance(state, dict):
        return state
    kind, value = state["type"], state["value"]
    if kind == "date":
        return pd.Timestamp(value)
    if kind == "tuple":
        return tuple(decode(value))
    if kind == "dict":
        return {decode(key): decode(item) for key, item in value}
    if kind == "array":
        return np.fromiter(decode(value), state["dtype"], len(value)).reshape(state["shape"])
    if kind == "index":
        return pd.Index(decode(value), name=decode(state["name"]), tupleize_cols=False)
    if kind == "series":
        return pd.Series(_from_column(state), decode(state["index"]))
    if kind == "frame":
        return pd.DataFrame({decode(k): _from_column(c) for k, c in value}, decode(state["index"]))
    return Reference(*value)
