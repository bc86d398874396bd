"""Import a module only when something in it is first used, so that commands start quickly."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import MethodType, ModuleType
from typing import TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])


def declared(stub: Path) -> dict[str, str]:
    """Return each name that a ``.pyi`` file imports, with the module that it comes from.

    The module is blank if the name is itself a submodule.
    """
    nodes = [n for n in ast.parse(stub.read_bytes()).body if isinstance(n, ast.ImportFrom)]
    return {alias.name: node.module or "" for node in nodes for alias in node.names}


def load(package: str, modules: dict[str, str], name: str) -> object:
    """Import and return ``name`` from ``package``, and store it there for the next use.

    ``modules`` is the package's result from ``declared``.
    """
    if name not in modules:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    module = import_module(f"{package}.{modules[name] or name}")
    value = getattr(module, name) if modules[name] else module
    setattr(sys.modules[package], name, value)
    return value


class Deferred(ModuleType):
    """A placeholder for a module, which imports that module when an attribute is first read."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # tools that inspect a module should not import it
            raise AttributeError(name)
        return getattr(import_module(self.__name__), name)


class _Method:
    """A method whose function is not looked up, and so not imported, until the method is used."""

    def __init__(self, find: Callable[[], Callable[..., object]]) -> None:
        self.find = find

    def __get__(self, instance: object, owner: type) -> Callable[..., object]:
        return self.find() if instance is None else MethodType(self.find(), instance)


def as_method(find: Callable[[], Function]) -> Function:
    """Make a method from a function of a ``Deferred`` module, without importing the module yet.

    ``find`` takes no arguments and returns the function.
    """
    return cast(Function, _Method(find))
