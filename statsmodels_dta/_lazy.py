"""Import a module only when something in it is first used."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import MethodType, ModuleType
from typing import TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])


def declared(stub: Path) -> dict[str, str]:
    """The names that a stub file imports, each with its module; that is blank for a submodule."""
    nodes = [n for n in ast.parse(stub.read_bytes()).body if isinstance(n, ast.ImportFrom)]
    return {alias.name: node.module or "" for node in nodes for alias in node.names}


def load(package: str, modules: dict[str, str], name: str) -> object:
    """One of a package's ``declared`` names, which the package then keeps."""
    if name not in modules:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    module = import_module(f"{package}.{modules[name] or name}")
    value = getattr(module, name) if modules[name] else module
    setattr(sys.modules[package], name, value)
    return value


class Deferred(ModuleType):
    """Stands for the module of its name."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # tools that inspect a module should not import it
            raise AttributeError(name)
        return getattr(import_module(self.__name__), name)


class _Method:
    def __init__(self, find: Callable[[], Callable[..., object]]) -> None:
        self.find = find

    def __get__(self, instance: object, owner: type) -> Callable[..., object]:
        return self.find() if instance is None else MethodType(self.find(), instance)


def as_method(find: Callable[[], Function]) -> Function:
    """A function of a ``Deferred`` module, for the body of a class."""
    return cast(Function, _Method(find))
