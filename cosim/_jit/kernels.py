"""The decorators that compile hot loops with numba. With NUMBA_DISABLE_JIT=1 they do nothing."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from cosim._jit.cache_key import note_source
from cosim._jit.compiler import KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
compilers: dict[Any, KernelCompiler] = {}  # by kernel


def kernel(function: F) -> F:
    """Compile a function that Python calls, with strict IEEE arithmetic, and cache it on disk."""
    note_source(function)
    compiled = numba.njit(nogil=True, **_COMMON)(function)
    if not INTERPRETED:
        compilers[compiled] = KernelCompiler(compiled)
    return cast(F, compiled)


def leaf_kernel(function: F) -> F:
    """Compile a function into the kernels that call it; from Python it stays interpreted.

    It must allocate no array: it skips counting references, which would be most of its cost.
    """
    note_source(function)
    return cast(F, register_jitable(_nrt=False, **_COMMON)(function))


def vector_kernel(function: F) -> F:
    """A leaf kernel that may reorder sums and products, so that their loops use SIMD."""
    note_source(function)
    fastmath = {"reassoc", "contract", "nsz", "nnan"}
    return cast(F, register_jitable(fastmath=fastmath, _nrt=False, **_COMMON)(function))
