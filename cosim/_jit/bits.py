"""Sets of small numbers as bits in 64-bit words, for kernels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import overload

from cosim._jit.kernels import leaf_kernel

WORD_BITS = 64


@leaf_kernel
def bit_of(number: int) -> Any:
    """The bit that stands for a number, within word ``number // WORD_BITS``."""
    return np.int64(1) << (number % WORD_BITS)


def lowest_bit(word: int) -> int:
    """The place of the lowest bit that is set."""
    return (int(word) & -int(word)).bit_length() - 1


@overload(lowest_bit, strict=False)  # type: ignore[untyped-decorator]
def _lowest_bit_compiled(word: Any) -> Callable[[int], int]:
    return lambda word: trailing_zeros(word)
