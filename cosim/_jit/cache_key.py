"""What a compiled kernel depends on. numba by itself notices only the kernel's own file.

The key holds the source of every file whose kernels it can reach, and the constants that those
files see. So it does not matter where a constant is defined, or whether a program has changed it.
"""

import hashlib
import platform
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba import config, types

_source_sha256: dict[str, str] = {}  # by module, for those that define kernels
_compiled_with: dict[str, str] = {}  # by module, its constants when it was first compiled


def note_source(function: Any) -> None:
    """Called on import, because the file may be edited before anything is compiled."""
    name = function.__module__
    if name not in _source_sha256:
        with suppress(OSError):  # as for a notebook's cell
            _source_sha256[name] = _sha256(Path(function.__code__.co_filename).read_bytes())


def cache_key(function: FunctionType, argument_types: Iterable[Any]) -> str | None:
    """None if the kernel must not be cached.

    That is so if it has no file, or if a constant was changed after a compilation. What was
    compiled then keeps the old value, so nobody knows which one this kernel would get.
    """
    if function.__module__ not in _source_sha256 or function.__closure__:
        return None
    lines = [function.__qualname__, str(function.__code__.co_firstlineno), _compiler()]
    lines += map(_describe_type, argument_types)
    for module in _modules_reached(function.__module__):
        constants = _constants(module)
        if _compiled_with.get(module, constants) != constants:
            return None
        lines += [module, _source_sha256.get(module, ""), constants]
    return _sha256("\n".join(lines).encode())[:20]


def note_compiled(function: FunctionType) -> None:
    """From now on, it and the kernels that it calls hold the constants as they are now."""
    for module in _modules_reached(function.__module__):
        if module not in _compiled_with:
            _compiled_with[module] = _constants(module)


def _modules_reached(first: str) -> list[str]:
    """Those whose kernels it imports, and those of cosim or its package that it imports whole."""
    reached = [first]
    for module in reached:  # the list grows
        reached += [name for name in _modules_used(module) if name not in reached]
    return sorted(reached)


@cache
def _modules_used(module: str) -> list[str]:
    packages = "cosim", module.partition(".")[0]
    names = []
    for value in _namespace(module).values():
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] in packages:
            names.append(value.__name__)
        elif callable(value) and getattr(value, "__module__", None) in _source_sha256:
            names.append(value.__module__)
    return list(dict.fromkeys(names))


def _namespace(module: str) -> dict[str, Any]:
    members = getattr(sys.modules.get(module), "__dict__", {})
    return {name: value for name, value in members.items() if not name.startswith("__")}


def _constants(module: str) -> str:
    values = _namespace(module)
    return repr([(name, text) for name in values if (text := _describe_value(values[name]))])


def _describe_value(value: Any) -> str:
    """Empty for what numba would not freeze into a kernel."""
    if isinstance(value, int | float | complex | str | np.generic | None):
        return repr(value)
    if isinstance(value, np.dtype):
        return _describe_dtype(value)
    if isinstance(value, np.ndarray):
        return f"{_describe_dtype(value.dtype)} {value.shape} {_sha256(value.tobytes())}"
    if isinstance(value, tuple):
        return f"{_describe_value(type(value))} {list(map(_describe_value, value))}"
    if isinstance(value, EnumMeta):
        return repr(list(value))
    if isinstance(value, type) and hasattr(value, "_field_defaults"):  # a named tuple
        named: Any = value
        defaults = {name: _describe_value(one) for name, one in named._field_defaults.items()}
        return f"{value.__module__}.{value.__qualname__} {named._fields} {defaults}"
    return ""


_describe_dtype = cache(repr)


def _describe_type(kind: Any) -> str:
    """numba's own name for a named tuple leaves out the names of its fields."""
    if isinstance(kind, types.StructRef):
        return f"pinned {_describe_type(kind.field_dict['value'])}"
    if isinstance(kind, types.BaseTuple):
        fields = _describe_value(getattr(kind, "instance_class", tuple))
        return f"{fields} {list(map(_describe_type, kind))}"
    return str(kind)


@cache
def _compiler() -> str:
    """The libraries, their options, the processor, and this package, which sets more options."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    options = config.BOUNDSCHECK, config.OPT, config.DEBUGINFO_DEFAULT, config.ENABLE_AVX
    own_files = sorted(Path(__file__).parent.glob("*.py"))
    own_source = _sha256(b"".join(map(Path.read_bytes, own_files)))
    return repr([versions, options, list(_processor()), own_source])


def _processor() -> Iterator[str]:
    """Several kinds may share one cache, as on a cluster."""
    yield f"{sys.platform} {platform.machine()}"
    yield config.CPU_NAME or binding.get_host_cpu_name()
    if config.CPU_FEATURES is not None:
        yield config.CPU_FEATURES
        return
    with suppress(RuntimeError):  # where LLVM cannot tell, numba uses none either
        yield binding.get_host_cpu_features().flatten()


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
