"""Frequency-selective fading: a fresh cluster delay line for each transmission and path."""

import math
from typing import Any

import numpy as np

from cosim.arrays import Floats, Records
from cosim.channel.large_scale import (
    CORRELATION_SHADOWING_K,
    CORRELATION_SPREAD_K,
    CORRELATION_SPREAD_SHADOWING,
    LargeScale,
)
from cosim.channel.propagation import from_db
from cosim.kernels import kernel, vector_kernel
from cosim.scenario.radio import SUBCARRIER_HZ

# Cholesky factor of the correlations between shadowing, Rice factor and delay spread.
_K_OWN = math.sqrt(1 - CORRELATION_SHADOWING_K**2)
_SPREAD_FROM_K = (
    CORRELATION_SPREAD_K - CORRELATION_SPREAD_SHADOWING * CORRELATION_SHADOWING_K
) / _K_OWN
_SPREAD_OWN = math.sqrt(1 - CORRELATION_SPREAD_SHADOWING**2 - _SPREAD_FROM_K**2)
_BLOCK = 48  # subcarriers per SIMD block


def as_records(sets: list[list[LargeScale]]) -> Records:
    """Large-scale sets as a structured array that kernels can index."""
    return np.array(sets, dtype=[(name, np.float64) for name in LargeScale._fields])


@kernel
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


@kernel
def draw_taps(rng: np.random.Generator, statistics: Any, spread_s: float, k_db: float) -> Floats:
    """(clusters, 3): delay in s, and the real and imaginary amplitude. The mean power is 1."""
    clusters, scaling = int(statistics["clusters"]), statistics["delay_scaling"]
    taps, powers = np.empty((clusters, 3)), np.empty(clusters)
    earliest_s, total = math.inf, 0.0
    for n in range(clusters):
        delay = rng.standard_exponential()  # in units of r_tau times the delay spread
        cluster_db = statistics["cluster_shadowing_sd_db"] * rng.standard_normal()
        taps[n, 0] = delay * scaling * spread_s
        powers[n] = math.exp(-delay * (scaling - 1)) * from_db(cluster_db)
        earliest_s, total = min(earliest_s, taps[n, 0]), total + powers[n]
    k = from_db(k_db)
    # The direct ray shrinks the delay spread; this divisor restores it (M.2135-1).
    shrink = 0.7705 - 0.0433 * k_db + 0.0002 * k_db**2 + 0.000017 * k_db**3 if k > 0 else 1.0
    direct = math.sqrt(k / (k + 1))
    for n in range(clusters):
        amplitude = math.sqrt(powers[n] / (2 * total * (k + 1)))
        taps[n, 1] = amplitude * rng.standard_normal()
        taps[n, 2] = amplitude * rng.standard_normal()
        if taps[n, 0] == earliest_s:
            taps[n, 1] += direct
            direct = 0.0
        taps[n, 0] = (taps[n, 0] - earliest_s) / shrink
    return taps


@vector_kernel
def add_power_response(taps: Floats, scale: float, power: Floats) -> None:
    """Add ``scale`` |H(f)|^2 to each subcarrier of ``power``; H(f) = sum a exp(-2 pi i f delay)."""
    count = len(taps)
    # A tap's phase at subcarrier block * _BLOCK + offset is a product of two running rotations.
    fine_re, fine_im = np.empty((count, _BLOCK)), np.empty((count, _BLOCK))
    coarse, stride = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for n in range(count):
        angle = -2 * math.pi * SUBCARRIER_HZ * taps[n, 0]
        turn, phasor = complex(math.cos(angle), math.sin(angle)), 1 + 0j
        for offset in range(_BLOCK):
            fine_re[n, offset], fine_im[n, offset] = phasor.real, phasor.imag
            phasor *= turn
        coarse[n], stride[n] = complex(taps[n, 1], taps[n, 2]), phasor
    real, imag = np.empty(_BLOCK), np.empty(_BLOCK)
    for first in range(0, len(power), _BLOCK):
        for offset in range(_BLOCK):
            real[offset] = imag[offset] = 0.0
        for n in range(count):
            re, im = coarse[n].real, coarse[n].imag
            for offset in range(len(real)):
                real[offset] += re * fine_re[n, offset] - im * fine_im[n, offset]
                imag[offset] += re * fine_im[n, offset] + im * fine_re[n, offset]
            coarse[n] *= stride[n]
        block = power[first : first + _BLOCK]
        for offset in range(len(block)):
            block[offset] += scale * (real[offset] ** 2 + imag[offset] ** 2)
