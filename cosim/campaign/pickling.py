"""cloudpickle, for classes that must arrive whole and as new."""

import functools
import io
import sys
from collections.abc import Callable, Iterable
from typing import Any

import cloudpickle
import numba
from numba.core.registry import CPUDispatcher

from cosim._io.class_names import MAIN
from cosim._io.ownership import is_importable

PROTOCOL = 4  # under 5, arrays would reduce to buffers
_CACHED_FUNCTION = type(functools.cache(len))


def dumps(value: object, own_modules: Iterable[str]) -> bytes:
    """What ``own_modules`` define is packed too, because a worker may lack them or hold others."""
    names = (set(own_modules) & sys.modules.keys()) - {MAIN}
    added = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        file = io.BytesIO()
        _Pickler(file, PROTOCOL).dump(value)
        return file.getvalue()
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def reduced(value: Any) -> Any:
    """What ``dumps`` stores of an object that is no class, function or module."""
    if (own := _decorated(value)) is not None:
        return own
    reducer = _Pickler.dispatch_table.get(type(value))
    return reducer(value) if reducer else value.__reduce_ex__(PROTOCOL)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        found = _decorated(value) or super().reducer_override(value)
        if isinstance(value, type) and found is not NotImplemented and len(found) > 2:
            # With its tracking id, a class would be loaded into the one that a process already
            # has: over the user's own, or over one that holds what an earlier run left in it.
            make, (*arguments, _, extra), *rest = found
            return make, (*arguments, None, extra), *rest
        return found


def _decorated(value: Any) -> tuple[Any, ...] | None:
    """These would go by name, or with a lock or a random id."""
    if isinstance(value, functools.cached_property):
        return functools.cached_property, (value.func,), {"attrname": value.attrname}
    if not isinstance(value, _CACHED_FUNCTION | CPUDispatcher) or is_importable(value):
        return None
    if isinstance(value, _CACHED_FUNCTION):
        return _cached, (value.__wrapped__, value.cache_parameters())
    signatures = None if value._can_compile else value.nopython_signatures
    return _compiled, (value.py_func, signatures, value.locals, value.targetoptions)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _compiled(function: Any, signatures: Any, types: Any, options: dict[str, Any]) -> Any:
    return numba.jit(signatures, locals=types, **options)(function)
