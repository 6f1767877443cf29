"""The decorators that compile hot loops with numba and cache them on disk."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE_PARENT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (cosim[\w.]*) import", re.MULTILINE)
_LEAF_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_NEVER_COMPILED = ("cosim.errors", "cosim.core.registry", "cosim.scenario")


def kernel(function: F) -> F:
    """Compile a function that Python calls, with strict IEEE arithmetic."""
    # numba notices a change in a kernel's own file but not in the kernels and constants that it
    # imports, and would run stale code. Its cache files are named after __qualname__.
    function.__qualname__ += "_" + _fingerprint(function.__module__)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(F, numba.njit(**options)(function))


def leaf_kernel(function: F) -> F:
    """Compile a function into the kernels that call it; from Python it stays interpreted.

    It must allocate no array: it skips counting references, which would be most of its cost.
    """
    return cast(F, register_jitable(**_LEAF_OPTIONS)(function))


def vector_kernel(function: F) -> F:
    """A leaf kernel that may reorder sums and products, so that their loops use SIMD."""
    fastmath = {"reassoc", "contract", "nsz", "nnan"}
    return cast(F, register_jitable(fastmath=fastmath, **_LEAF_OPTIONS)(function))


@cache
def _fingerprint(module: str) -> str:
    """A hash of a module's source and of all it imports with `from cosim.<module> import`."""
    path = _PACKAGE_PARENT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_text(encoding="utf-8")
    imported = [name for name in _IMPORT.findall(source) if not name.startswith(_NEVER_COMPILED)]
    text = source + "".join(map(_fingerprint, imported))
    return hashlib.sha256(text.encode()).hexdigest()[:12]
