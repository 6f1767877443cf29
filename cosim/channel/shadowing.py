"""Shadowing as a sum of sinusoids over both ends of a link, which needs no stored map.

With wave vectors drawn from the spectrum of exp(-d / d_c), the field f(a, b) has the
autocorrelation exp(-(|da| + |db|) / d_c). Adding f(b, a) makes it the same in both directions.
"""

import math

import numpy as np

from cosim._jit.kernels import leaf_kernel, vector_kernel
from cosim.core.arrays import Floats

SINUSOIDS = 128
_AX, _AY, _BX, _BY, _PHASE = range(5)
# Taylor series of cos(2 pi t) in t^2, highest power first; its error is below 1e-8 for |t| <= 1/2.
_COSINE_SERIES = tuple(
    (-1) ** n * (2 * math.pi) ** (2 * n) / math.factorial(2 * n) for n in range(9, -1, -1)
)


def shadowing_waves(rng: np.random.Generator) -> Floats:
    """(5, SINUSOIDS): the wave vector of each end and the phase, in turns per d_c and in turns."""
    rows = []
    for _ in range(2):
        # Radial CDF 1 - 1/sqrt(1 + k^2), sampled once per stratum to cover it with few waves.
        tail = 1 - (rng.permutation(SINUSOIDS) + rng.random(SINUSOIDS)) / SINUSOIDS
        turns = np.sqrt(tail**-2 - 1) / (2 * np.pi)
        direction = rng.uniform(0, 2 * np.pi, SINUSOIDS)
        rows += [turns * np.cos(direction), turns * np.sin(direction)]
    return np.array([*rows, rng.random(SINUSOIDS)])


@leaf_kernel
def shadowing(
    waves: Floats, decorrelation_m: float, ax: float, ay: float, bx: float, by: float
) -> float:
    """The field between points a and b (in m), with mean 0 and variance 1.

        S = (f(a, b) + f(b, a)) / sqrt(N (1 + exp(-2 |a - b| / d_c)))

    with N sinusoids and the decorrelation length d_c. The exponential autocorrelation is that of
    ITU-R M.2135-1. Plain version: reference.channel.shadowing_sum.
    """
    ax, ay = ax / decorrelation_m, ay / decorrelation_m
    bx, by = bx / decorrelation_m, by / decorrelation_m
    both_ways = _cosine_sum(waves, ax, ay, bx, by) + _cosine_sum(waves, bx, by, ax, ay)
    # On a short link the two directions are correlated, which would inflate the variance.
    correlation = math.exp(-2 * math.hypot(ax - bx, ay - by))
    return both_ways / math.sqrt(SINUSOIDS * (1 + correlation))


@vector_kernel
def _cosine_sum(waves: Floats, ax: float, ay: float, bx: float, by: float) -> float:
    """f(a, b) = sum of cos(2 pi (k_n . a + l_n . b + phase_n)), with a and b in units of d_c."""
    total = 0.0
    for n in range(waves.shape[1]):
        turns = waves[_AX, n] * ax + waves[_AY, n] * ay + waves[_BX, n] * bx + waves[_BY, n] * by
        turns += waves[_PHASE, n]
        square = (turns - np.rint(turns)) ** 2
        cosine = 0.0  # a polynomial, because libm's cosine has no SIMD form here
        for coefficient in _COSINE_SERIES:
            cosine = cosine * square + coefficient
        total += cosine
    return total
