"""Sets of small numbers as bits in 64-bit words, for kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload

from cosim._jit.kernels import leaf_kernel

WORD_BITS = 64


@leaf_kernel
def bit_of(number: int) -> Any:
    """The bit that stands for a number, within word ``number // WORD_BITS``."""
    return np.int64(1) << (number % WORD_BITS)


def lowest_bit(word: int) -> int:
    """The place of the lowest bit that is set."""
    return (int(word) & -int(word)).bit_length() - 1


@intrinsic  # type: ignore[untyped-decorator]
def _trailing_zeros(typing_context: Any, word: Any) -> Any:
    """The processor's own instruction for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero_is_undefined = ir.IntType(1)(0)
        return builder.cttz(arguments[0], zero_is_undefined)

    return word(word), emit


@overload(lowest_bit, strict=False)  # type: ignore[untyped-decorator]
def _lowest_bit_compiled(word: Any) -> Callable[[int], int]:
    return lambda word: _trailing_zeros(word)
