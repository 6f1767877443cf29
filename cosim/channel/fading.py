"""Frequency-selective fading: a fresh cluster delay line for each transmission and path."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel, vector_kernel
from cosim.channel.large_scale import LargeScale
from cosim.channel.propagation import NEPERS_PER_DB, from_db
from cosim.core.arrays import Floats, Records
from cosim.core.numerology import SUBCARRIER_HZ

TAP = np.dtype(
    [
        ("delay_s", np.float64),  # after the earliest
        ("power", np.float64),  # the cluster's mean, before the sum is scaled to 1
        ("real", np.float64),  # of the amplitude
        ("imaginary", np.float64),
    ]
)


class Phasors(NamedTuple):
    """Buffers of ``power_response``, each (clusters,) or longer."""

    real: Floats  # of a tap at the present subcarrier
    imaginary: Floats
    rotation_real: Floats  # what it is multiplied by from one sample to the next
    rotation_imaginary: Floats


def as_records(sets: list[list[LargeScale]]) -> Records:
    """Large-scale sets as a structured array that kernels can index."""
    whole = [[LargeScale(*one) for one in row] for row in sets]  # a plug-in may give a tuple
    return np.array(whole, dtype=[(name, np.float64) for name in LargeScale._fields])


@leaf_kernel
def draw_spread_and_k(
    rng: np.random.Generator, statistics: Any, los: bool, shadow: float
) -> tuple[float, float]:
    """Delay spread in s and Rice factor in dB, given the shadowing in standard deviations.

    log10 of the spread and K in dB are normal, with the means and deviations of ``statistics``
    (a LargeScale). With a direct ray (``los``) they are correlated with each other and with the
    shadowing, through the Cholesky factor of its correlations. Without one K is -inf.
    """
    spread = rng.standard_normal()
    k_db = -math.inf
    if los:
        own = rng.standard_normal()
        k_from_shadow = statistics["correlation_shadowing_k"]
        from_shadow = statistics["correlation_spread_shadowing"]
        k_own = math.sqrt(1 - k_from_shadow**2)
        from_k = (statistics["correlation_spread_k"] - from_shadow * k_from_shadow) / k_own
        k = k_from_shadow * shadow + k_own * own
        k_db = statistics["rice_k_mean_db"] + statistics["rice_k_sd_db"] * k
        spread_own = math.sqrt(1 - from_shadow**2 - from_k**2)
        spread = from_shadow * shadow + from_k * own + spread_own * spread
    log_spread = statistics["log_delay_spread_mean"] + statistics["log_delay_spread_sd"] * spread
    return 10.0**log_spread, k_db


@leaf_kernel
def draw_taps(
    rng: np.random.Generator, statistics: Any, spread_s: float, k_db: float, taps: Records
) -> None:
    """Fill ``taps`` (clusters,) of TAP, with a mean power of 1: the cluster model of M.2135-1.

        delay_n = r_tau DS X_n                                 X_n exponential with mean 1
        power_n ~ exp(-delay_n (r_tau - 1) / (r_tau DS)) 10^(Z_n / 10)    Z_n normal, in dB

    DS is ``spread_s``. Each amplitude is complex normal. In LOS the earliest tap also has the
    direct ray, with K / (K + 1) of all power.
    """
    scaling = statistics["delay_scaling"]
    earliest = 0
    total = 0.0
    for n in range(len(taps)):
        delay = rng.standard_exponential()
        cluster_db = statistics["cluster_shadowing_sd_db"] * rng.standard_normal()
        taps[n]["delay_s"] = delay * scaling * spread_s
        taps[n]["power"] = math.exp(cluster_db * NEPERS_PER_DB - delay * (scaling - 1))
        total += taps[n]["power"]
        if taps[n]["delay_s"] < taps[earliest]["delay_s"]:
            earliest = n
    k = from_db(k_db)
    earliest_s = taps[earliest]["delay_s"]
    # The direct ray shrinks the delay spread; this divisor restores it.
    shrink = 0.7705 - 0.0433 * k_db + 0.0002 * k_db**2 + 0.000017 * k_db**3 if k > 0 else 1.0
    for n in range(len(taps)):
        tap = taps[n]
        amplitude = math.sqrt(tap["power"] / (2 * total * (k + 1)))
        tap["delay_s"] = (tap["delay_s"] - earliest_s) / shrink
        tap["real"] = amplitude * rng.standard_normal()
        tap["imaginary"] = amplitude * rng.standard_normal()
    taps[earliest]["real"] += math.sqrt(k / (k + 1))


@vector_kernel
def power_response(taps: Records, stride: int, phasors: Phasors, power: Floats) -> None:
    """Fill ``power`` (samples,) with |H(f)|^2, where H(f) = sum of a_n exp(-2 pi i f delay_n).

    Sample s lies in the middle of subcarriers s * stride to (s + 1) * stride - 1.
    Plain version: reference.channel.fourier_power.
    """
    clusters = len(taps)
    re = phasors.real
    im = phasors.imaginary
    rotation_re = phasors.rotation_real
    rotation_im = phasors.rotation_imaginary
    for n in range(clusters):
        tap = taps[n]
        angle = -2 * math.pi * SUBCARRIER_HZ * tap["delay_s"]
        rotation_re[n] = math.cos(angle * stride)
        rotation_im[n] = math.sin(angle * stride)
        cos = math.cos(angle * (stride - 1) / 2)
        sin = math.sin(angle * (stride - 1) / 2)
        re[n] = tap["real"] * cos - tap["imaginary"] * sin
        im[n] = tap["real"] * sin + tap["imaginary"] * cos
    for sample in range(len(power)):
        sum_re = sum_im = 0.0
        for n in range(clusters):
            now_re = re[n]
            now_im = im[n]
            sum_re += now_re
            sum_im += now_im
            re[n] = now_re * rotation_re[n] - now_im * rotation_im[n]
            im[n] = now_re * rotation_im[n] + now_im * rotation_re[n]
        power[sample] = sum_re * sum_re + sum_im * sum_im


@leaf_kernel
def max_amplitude_error(taps: Records, stride: int) -> float:
    """How far |H| can be, on any subcarrier, from its value at that subcarrier's sample.

    It is the sum of |a_n| min(pi w_c (stride - 1) delay_n, 2): no tap turns further than that.
    """
    drift = 0.0
    for n in range(len(taps)):
        tap = taps[n]
        angle = math.pi * SUBCARRIER_HZ * (stride - 1) * tap["delay_s"]
        drift += math.sqrt(tap["real"] ** 2 + tap["imaginary"] ** 2) * min(angle, 2.0)
    return drift
