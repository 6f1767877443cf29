"""Lets a helper process compile kernels into the disk cache before a run reaches them."""

from collections.abc import Callable, Sequence
from typing import Any

from cosim._jit.compiler import KernelCompiler, Signature
from cosim._jit.kernels import INTERPRETED, compilers
from cosim._jit.pinned import pin

Call = tuple[KernelCompiler, Signature]


def cache_was_new() -> bool:
    """Whether, since this was last asked, what every run needs first was compiled and stored."""
    if INTERPRETED:
        return False
    has_stored = compilers[pin].has_stored
    compilers[pin].has_stored = False
    return has_stored


def calls_of(tiny_run: Callable[[], object]) -> list[Call]:
    """What Python asks of the kernels in a tiny run, in which they stay uncompiled."""
    calls: dict[Call, None] = {}
    depth = 0

    def note_and_interpret(compiler: KernelCompiler, signature: Signature) -> Any:
        if compiler is compilers[pin]:  # it has no interpreted form
            return None
        if depth == 0:
            calls[compiler, signature] = None

        def interpret(*arguments: Any) -> Any:
            nonlocal depth
            depth += 1
            try:
                return compiler.function(*arguments)
            finally:
                depth -= 1

        return interpret

    KernelCompiler.substitute = note_and_interpret
    try:
        tiny_run()
    finally:
        KernelCompiler.substitute = None
    return list(calls)


def compile_backwards(calls: Sequence[Call]) -> None:
    """The run compiles from the first call on, so they meet in the middle."""
    for compiler, signature in reversed(calls):
        compiler.compile_unless_claimed(signature)
