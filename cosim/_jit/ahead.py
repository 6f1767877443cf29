"""Lets a helper process compile kernels into the disk cache before a run reaches them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from filelock import Timeout
from numba.core.registry import CPUDispatcher

from cosim._jit.cache import KernelCache
from cosim._jit.kernels import INTERPRETED
from cosim._jit.pinned import pin

Call = tuple[Any, tuple[Any, ...]]  # a kernel and the types of its arguments


def cache_was_new() -> bool:
    """Whether, since this was last asked, what every run needs first was compiled and stored."""
    if INTERPRETED:
        return False
    cache: KernelCache = pin._cache  # type: ignore[attr-defined]
    stored = cache.has_stored
    cache.has_stored = False
    return stored


def calls_of(tiny_run: Callable[[], object]) -> list[Call]:
    """What Python asks of the kernels in a tiny run, in which they stay uncompiled."""
    calls: dict[Call, None] = {}
    compile_for_args = CPUDispatcher._compile_for_args
    depth = 0

    def noting(kernel: Any, *arguments: Any) -> Any:
        if kernel is pin or not isinstance(kernel._cache, KernelCache):
            return compile_for_args(kernel, *arguments)
        if depth == 0:
            calls[kernel, tuple(map(kernel.typeof_pyval, arguments))] = None

        def interpret(*arguments: Any) -> Any:
            nonlocal depth
            depth += 1
            try:
                return kernel.py_func(*arguments)
            finally:
                depth -= 1

        return interpret

    CPUDispatcher._compile_for_args = noting
    try:
        tiny_run()
    finally:
        CPUDispatcher._compile_for_args = compile_for_args
    return list(calls)


def compile_backwards(calls: Sequence[Call]) -> None:
    """The run compiles from the first call on, so they meet in the middle."""
    for kernel, types in reversed(calls):
        with suppress(Timeout), kernel._cache.claimed(types):
            kernel.compile(types)
