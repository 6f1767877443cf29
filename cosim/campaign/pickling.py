"""cloudpickle, for classes that must arrive whole and as new."""

import functools
import io
import sys
from collections.abc import Callable
from contextlib import ExitStack
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import numba
from numba.core.registry import CPUDispatcher

from cosim._io.class_names import MAIN
from cosim._io.ownership import is_importable, is_own
from cosim.campaign.hidden_uses import refuse_hidden_uses
from cosim.errors import InputError

_PROTOCOL = 4
_CACHED_FUNCTION = type(functools.cache(len))


class ClassPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """It packs the user's own modules too, because a worker may lack them or hold others."""

    @classmethod
    def dumps(cls, value: object) -> bytes:
        """Raises InputError, or pickle's own errors, for what cannot be packed whole."""
        file = io.BytesIO()
        cls(file, _PROTOCOL).dump(value)
        return file.getvalue()

    def dump(self, value: object) -> None:
        with ExitStack() as self._registrations:
            super().dump(value)

    def reducer_override(self, value: Any) -> Any:
        if (decorated := _decorated(value)) is not None:
            return decorated
        is_module = isinstance(value, ModuleType)
        module_name = value.__name__ if is_module else getattr(value, "__module__", None)
        if isinstance(module_name, str) and is_own(module_name):
            self._prepare_own(value, module_name)
        found = super().reducer_override(value)
        if isinstance(value, type) and found is not NotImplemented and len(found) > 2:
            # With its tracking id, a class would be loaded into the one that a process already
            # has: over the user's own, or over one that holds what an earlier run left in it.
            make, (*arguments, _, extra), *rest = found
            return make, (*arguments, None, extra), *rest
        return found

    def _prepare_own(self, value: Any, module_name: str) -> None:
        """Have it packed and not just named, or refuse it."""
        if isinstance(value, FunctionType):
            refuse_hidden_uses(value)
        elif value is sys.modules[MAIN]:
            raise InputError(f"it uses the module {MAIN}. Name the variables directly.")
        elif not isinstance(value, type | ModuleType) and self._is_only_named(value):
            raise InputError(f"a {type(value).__name__} can only be sent by its name.")
        module = sys.modules.get(module_name)
        if module and module_name not in {MAIN, *cloudpickle.list_registry_pickle_by_value()}:
            cloudpickle.register_pickle_by_value(module)
            self._registrations.callback(cloudpickle.unregister_pickle_by_value, module)

    def _is_only_named(self, value: object) -> bool:
        has_reducer = type(value) in self.dispatch_table
        return not has_reducer and isinstance(value.__reduce_ex__(_PROTOCOL), str)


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
