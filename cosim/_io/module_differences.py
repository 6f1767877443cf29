"""Compares a module that a program has in memory with a fresh import of its file."""

import re
from inspect import getattr_static
from types import FunctionType, ModuleType

# Where decorators keep their functions: static and class methods, caches, properties, and numba.
_WRAPPED = ("__func__", "__wrapped__", "fget", "fset", "func", "py_func")


def first_difference(in_memory: ModuleType, fresh: ModuleType) -> str | None:
    """The name of a function, class or variable of the file that is different in memory."""
    for name, value in vars(fresh).items():
        # An empty list or dict is there to collect what a run sees.
        if name.startswith("__") or (type(value) in (list, dict, set) and not value):
            continue
        own = vars(in_memory).get(name)
        if _outline(own, fresh.__name__) != _outline(value, fresh.__name__):
            return name
    return None


def _outline(value: object, module_name: str) -> object:
    """What is equal for two executions of the same definition."""
    if isinstance(value, type) and value.__module__ == module_name:
        return {
            name: _outline(member, module_name="")
            for name, member in vars(value).items()
            if isinstance(member, FunctionType) or not name.startswith("__")
        }
    wrapped = [getattr(value, name) for name in _WRAPPED if _has(value, name)]
    inner = [_outline(function, module_name) for function in wrapped]
    if isinstance(value, FunctionType):
        return value.__code__, _outline(value.__defaults__, module_name), inner
    if inner:
        return type(value).__name__, inner
    return re.sub(r"0x[0-9a-fA-F]+", "", repr(value))  # without addresses


def _has(value: object, name: str) -> bool:
    """Without running the user's own ``__getattr__``."""
    return (
        not isinstance(value, type | ModuleType) and getattr_static(value, name, None) is not None
    )
