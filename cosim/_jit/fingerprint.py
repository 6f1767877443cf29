"""A hash of all that numba freezes into a kernel.

It follows the names that the code uses to the values that they have, so it does not matter where a
constant or another kernel lives, or how it was imported.
"""

import hashlib
from collections.abc import Iterator
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import config, types

OPTIONS = "_compile_options"  # the attribute by which a kernel's function is known
_as_first_seen: dict[Any, str] = {}
_patched: set[Any] = set()


def code_fingerprint(function: Any) -> str | None:
    """Of a kernel, the kernels that it calls, and the constants of all of them.

    None if one of those was changed while this process ran: a kernel that has been compiled
    keeps its old values, so nobody knows what the result would hold.
    """
    reached = [function]
    digest = hashlib.sha256(_own_source())
    digest.update(f"{config.BOUNDSCHECK} {config.OPT} {config.DEBUGINFO_DEFAULT}".encode())
    for one in reached:  # the list grows
        text = "\n".join(_function_lines(one, reached))
        if _as_first_seen.setdefault(one, text) != text:
            _patched.add(one)
        digest.update(text.encode())
    return digest.hexdigest() if _patched.isdisjoint(reached) else None


def type_description(kind: Any) -> str:
    """numba's own name for a named tuple leaves out the names of its fields."""
    if isinstance(kind, types.StructRef):
        return f"pinned {type_description(kind.field_dict['value'])}"
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    return f"{_plain(getattr(kind, 'instance_class', tuple))} {list(map(type_description, kind))}"


def _function_lines(function: Any, reached: list[Any]) -> Iterator[str]:
    """The kernels that it calls are added to ``reached``."""
    names = tuple(_names(function.__code__))
    modules = set()

    def lines(value: Any) -> Iterator[str]:
        inner: Any = ()
        if callable(value) and hasattr(value, OPTIONS):
            value = getattr(value, "py_func", value)
            if value not in reached:
                reached.append(value)
        elif isinstance(value, CodeType):
            inner = value.co_code, value.co_names, value.co_varnames, value.co_consts
        elif isinstance(value, ModuleType) and value not in modules:
            modules.add(value)
            inner = _members(vars(value), names)
        elif isinstance(value, tuple | frozenset):
            yield str(len(value))
            inner = value if isinstance(value, tuple) else sorted(value, key=repr)
        yield _plain(value)
        for part in inner:
            yield from lines(part)

    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield f"{_plain(function)} {getattr(function, OPTIONS)}"
    yield from lines((function.__code__, function.__defaults__, cells))
    yield from lines(_members(function.__globals__, names))


def _plain(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, EnumMeta):
        return repr(list(value))
    if isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        return repr(value)
    if isinstance(value, ModuleType):
        return value.__name__
    named = value if isinstance(value, type | FunctionType | np.ufunc) else type(value)
    fields = getattr(named, "_fields", ""), getattr(named, "_field_defaults", "")
    return f"{getattr(named, '__module__', '')}.{getattr(value, '__name__', named)} {fields}"


def _members(namespace: dict[str, Any], names: tuple[str, ...]) -> tuple[Any, ...]:
    found = ((name, namespace[name]) for name in names if name in namespace)
    if namespace["__name__"] == "numpy":  # it gains attributes as its parts are first used
        return tuple(pair for pair in found if isinstance(pair[1], float))
    return tuple(found)


def _names(code: CodeType) -> Iterator[str]:
    """Of globals and of attributes, in nested functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _own_source() -> bytes:
    """This package decides how kernels are compiled."""
    return b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))
