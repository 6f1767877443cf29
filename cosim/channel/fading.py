"""Frequency-selective fading: a fresh cluster delay line for each transmission and path."""

import math
from typing import Any

import numpy as np

from cosim._jit.kernels import leaf_kernel, vector_kernel
from cosim.channel.large_scale import (
    CORRELATION_SHADOWING_K,
    CORRELATION_SPREAD_K,
    CORRELATION_SPREAD_SHADOWING,
    LargeScale,
)
from cosim.channel.propagation import NEPERS_PER_DB, from_db
from cosim.core.arrays import Floats, Records
from cosim.scenario.radio import SUBCARRIER_HZ

# Cholesky factor of the correlations between shadowing, Rice factor and delay spread.
_K_OWN = math.sqrt(1 - CORRELATION_SHADOWING_K**2)
_SPREAD_FROM_K = (
    CORRELATION_SPREAD_K - CORRELATION_SPREAD_SHADOWING * CORRELATION_SHADOWING_K
) / _K_OWN
_SPREAD_OWN = math.sqrt(1 - CORRELATION_SPREAD_SHADOWING**2 - _SPREAD_FROM_K**2)
_SIMD_BLOCK = 16


def as_records(sets: list[list[LargeScale]]) -> Records:
    """Large-scale sets as a structured array that kernels can index."""
    return np.array(sets, dtype=[(name, np.float64) for name in LargeScale._fields])


@leaf_kernel
def draw_spread_and_k(
    rng: np.random.Generator, statistics: Any, los: bool, shadow: float
) -> tuple[float, float]:
    """Delay spread in s and Rice factor in dB, given the shadowing in standard deviations."""
    spread, k_db = rng.standard_normal(), -math.inf
    if los:
        own = rng.standard_normal()
        k = CORRELATION_SHADOWING_K * shadow + _K_OWN * own
        k_db = statistics["rice_k_mean_db"] + statistics["rice_k_sd_db"] * k
        spread = CORRELATION_SPREAD_SHADOWING * shadow + _SPREAD_FROM_K * own + _SPREAD_OWN * spread
    log_spread = statistics["log_delay_spread_mean"] + statistics["log_delay_spread_sd"] * spread
    return 10.0**log_spread, k_db


@leaf_kernel
def draw_taps(
    rng: np.random.Generator, statistics: Any, spread_s: float, k_db: float, taps: Floats
) -> None:
    """Fill ``taps`` (clusters, 3): delay in s, real and imaginary amplitude. Mean power is 1."""
    clusters, scaling = len(taps), statistics["delay_scaling"]
    earliest, total = 0, 0.0
    for n in range(clusters):
        delay = rng.standard_exponential()  # in units of r_tau times the delay spread
        cluster_db = statistics["cluster_shadowing_sd_db"] * rng.standard_normal()
        taps[n, 0] = delay * scaling * spread_s
        taps[n, 1] = math.exp(cluster_db * NEPERS_PER_DB - delay * (scaling - 1))  # its power
        total += taps[n, 1]
        if taps[n, 0] < taps[earliest, 0]:
            earliest = n
    k, earliest_s = from_db(k_db), taps[earliest, 0]
    # The direct ray shrinks the delay spread; this divisor restores it (M.2135-1).
    shrink = 0.7705 - 0.0433 * k_db + 0.0002 * k_db**2 + 0.000017 * k_db**3 if k > 0 else 1.0
    for n in range(clusters):
        amplitude = math.sqrt(taps[n, 1] / (2 * total * (k + 1)))
        taps[n, 0] = (taps[n, 0] - earliest_s) / shrink
        taps[n, 1] = amplitude * rng.standard_normal()
        taps[n, 2] = amplitude * rng.standard_normal()
    taps[earliest, 1] += math.sqrt(k / (k + 1))


@leaf_kernel
def padded(clusters: int) -> int:
    """Rounded up to whole SIMD blocks; a loop over fewer would run one by one."""
    return -(-clusters // _SIMD_BLOCK) * _SIMD_BLOCK


@vector_kernel
def power_response(taps: Floats, stride: int, scratch: Floats, power: Floats) -> None:
    """|H(f)|^2, with H(f) = sum a exp(-2 pi i f delay), at subcarriers ``stride`` apart.

    Sample n lies in the middle of subcarriers n * stride to (n + 1) * stride - 1. ``scratch`` is
    (4, padded(clusters)) or wider.
    """
    clusters = len(taps)
    re, im, turn_re, turn_im = scratch[0], scratch[1], scratch[2], scratch[3]
    for n in range(clusters):
        angle = -2 * math.pi * SUBCARRIER_HZ * taps[n, 0]
        turn_re[n], turn_im[n] = math.cos(angle * stride), math.sin(angle * stride)
        cos, sin = math.cos(angle * (stride - 1) / 2), math.sin(angle * (stride - 1) / 2)
        re[n], im[n] = taps[n, 1] * cos - taps[n, 2] * sin, taps[n, 1] * sin + taps[n, 2] * cos
    for n in range(clusters, padded(clusters)):
        re[n] = im[n] = turn_re[n] = turn_im[n] = 0.0
    for sample in range(len(power)):
        sum_re = sum_im = 0.0
        for n in range(padded(clusters)):
            now_re, now_im = re[n], im[n]
            sum_re, sum_im = sum_re + now_re, sum_im + now_im
            re[n] = now_re * turn_re[n] - now_im * turn_im[n]
            im[n] = now_re * turn_im[n] + now_im * turn_re[n]
        power[sample] = sum_re * sum_re + sum_im * sum_im


@leaf_kernel
def largest_drift(taps: Floats, stride: int) -> float:
    """How far |H| can be, on any subcarrier, from its value at that subcarrier's sample."""
    drift = 0.0
    for n in range(len(taps)):
        angle = math.pi * SUBCARRIER_HZ * (stride - 1) * taps[n, 0]
        drift += math.sqrt(taps[n, 1] ** 2 + taps[n, 2] ** 2) * min(angle, 2.0)
    return drift
