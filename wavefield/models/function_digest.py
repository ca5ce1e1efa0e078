"""The digest of a user's function: a hash of its code and of the values that it refers to.

The digest is part of a case's fingerprint, so what is hashed, and its order, must not change.
"""

import functools
import hashlib
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def is_library(module_name: str | None) -> bool:
    """Say whether a module is installed, and so can be expected on every worker."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return (
        file is None
        or file.startswith(_LIBRARY_FOLDERS)
        or "-packages" in file
        or module.__name__.partition(".")[0] == "wavefield"
    )


def digest_of(function: Any, sources: list[str] | None = None) -> str:
    """Return a SHA-256 of `function`.

    Given the `sources` that define it, their text stands for its bytecode, so that the digest
    does not change with the version of Python.
    """
    digest = hashlib.sha256()
    pieces = _byte_strings([sources, function], visited={}, names=(), with_bytecode=sources is None)
    for piece in pieces:
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()


def _names_in(code: types.CodeType) -> list[str]:
    """Return the global and attribute names that some code uses, in its inner functions too."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names.update(_names_in(constant))
    return sorted(names)


def _byte_strings(
    value: Any, *, visited: dict[int, Any], names: tuple[str, ...], with_bytecode: bool
) -> Iterator[bytes]:
    """Yield the bytes of each number, string and array that `value` is made of, depth first.

    `visited` holds the objects that were met already, by id. `names` are those that the innermost
    function on the way to `value` uses.
    """
    if value is None or isinstance(value, bool | int | float | complex | str | bytes):
        yield repr(value).encode()
        return
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
        return
    if id(value) in visited:
        return
    if isinstance(value, types.ModuleType):
        parts = _module_parts(value, names)
    else:
        # Holding the value keeps its id from being used again.
        visited[id(value)] = value
        parts = _parts(value, with_bytecode=with_bytecode)
        if isinstance(value, types.FunctionType):
            names = tuple(_names_in(value.__code__))
    for part in parts:
        yield from _byte_strings(part, visited=visited, names=names, with_bytecode=with_bytecode)


def _module_parts(module: types.ModuleType, names: tuple[str, ...]) -> list[Any]:
    """Return a module's name and, if it is the user's own, its members that have these names."""
    members = {} if is_library(module.__name__) else vars(module)
    used = [members[name] for name in names if name in members and members[name] is not module]
    return [module.__name__, used]


def _function_parts(function: types.FunctionType) -> list[Any]:
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    if is_library(function.__module__):
        return [function.__qualname__, captured]
    namespace = function.__globals__
    used = {name: namespace[name] for name in _names_in(function.__code__) if name in namespace}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, captured, used]


def _class_parts(cls: type) -> list[Any]:
    members = {}
    if not is_library(cls.__module__):
        for name, member in vars(cls).items():
            if name == "__call__" or not name.startswith("__"):
                members[name] = member
    return [cls.__qualname__, members, vars(cls).get("_digested_bases", cls.__bases__)]


def _object_parts(value: Any) -> list[Any]:
    """Return an object's class, and the state that pickle would save of it."""
    try:
        reduced = value.__reduce_ex__(4)
    except (TypeError, AttributeError, ValueError, pickle.PicklingError):
        return [type(value), getattr(value, "__name__", None)]
    if isinstance(reduced, str):
        return [type(value), reduced]
    arguments_and_state = reduced[1:3]
    list_and_dict_items = [list(items or ()) for items in reduced[3:5]]
    return [type(value), [*arguments_and_state, *list_and_dict_items]]


def _parts(value: Any, *, with_bytecode: bool) -> list[Any]:
    """Return the values that `value` is directly made of."""
    if isinstance(value, list | tuple):
        return [len(value), *value]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names] if with_bytecode else []
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, type):
        return _class_parts(value)
    if isinstance(value, property):
        return [value.fget]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    return _object_parts(value)
