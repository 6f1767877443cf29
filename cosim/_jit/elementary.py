"""The logarithm and the exponential of whole arrays, as series that the processor does in SIMD.

libm's take one number at a time. These are as exact, but for the last two digits.
"""

import math

import numpy as np

from cosim._jit.kernels import vector_kernel
from cosim.core.arrays import Floats

_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023  # of a float64
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LARGEST_POWER = 700.0  # of e; a float64 holds little more
_LN_2 = math.log(2)
# Highest power first.
_ATANH_SERIES = tuple(2 / (2 * n + 1) for n in range(9, -1, -1))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))


@vector_kernel
def take_logarithms(values: Floats) -> None:
    """Replace each x > 0 by ln x = k ln 2 + 2 atanh((m - 1) / (m + 1)), with x = 2^k m, m ~ 1."""
    for place in range(len(values)):
        bits = np.float64(values[place]).view(np.int64)
        twos = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
        near_one = np.int64(bits - (twos << _FRACTION_BITS)).view(np.float64)
        ratio = (near_one - 1) / (near_one + 1)
        total = 0.0
        for coefficient in _ATANH_SERIES:
            total = total * (ratio * ratio) + coefficient
        values[place] = np.int32(twos) * _LN_2 + ratio * total


@vector_kernel
def take_exponentials(values: Floats) -> None:
    """Replace each x by e^x = 2^k e^r, with x = k ln 2 + r and r near 0."""
    for place in range(len(values)):
        power = min(max(values[place], -_LARGEST_POWER), _LARGEST_POWER)
        twos = np.rint(power * (1 / _LN_2))
        rest = power - twos * _LN_2
        total = 0.0
        for coefficient in _EXP_SERIES:
            total = total * rest + coefficient
        exponent = np.int64(np.int32(twos)) + _EXPONENT_BIAS
        values[place] = total * np.int64(exponent << _FRACTION_BITS).view(np.float64)
