"""What a link's PRBs can carry.

PRBs are numbered across the band and then along time, so a run of them spans the band.
"""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel, vector_kernel
from cosim.channel.fading import Phasors, max_amplitude_error, power_response
from cosim.core.arrays import Floats, Records
from cosim.core.numerology import PRB_DURATION_S, SUBCARRIER_HZ, SUBCARRIERS_PER_PRB

# A signal at the receiver. The first of a link's arrivals is the wanted one.
ARRIVAL = np.dtype(
    [
        ("mean_w", np.float64),  # per subcarrier
        ("start", np.int64),  # its PRBs
        ("end", np.int64),
        ("clusters", np.int64),  # 0 if it does not fade
        ("row", np.int64),  # in `taps` and `received_w` of the CapacityBuffers
    ]
)
_LARGE = 1e250  # a running product is folded into a logarithm before it overflows


class CapacityBuffers(NamedTuple):
    taps: Records  # (fading arrivals, clusters) of TAP
    received_w: Floats  # (fading arrivals, subcarriers)
    interference_w: Floats  # (subcarriers,) from the arrivals that fade
    ratios: Floats  # (subcarriers,) min(2^e, 1 + SINR)
    phasors: Phasors


@leaf_kernel
def capacity_bits(
    arrivals: Records, buffers: CapacityBuffers, noise_w: float, bits_per_symbol: int, stride: int
) -> float:
    """The information I in bits: the paper's appendix B, equation (38).

        I = tau w_c sum over the link's PRBs and their subcarriers k of min(e, log2(1 + SINR_k))
        SINR_k = P |H(f_k)|^2 / (sigma^2 + sum over the interferers i of P_i |H_i(f_k)|^2)

    ``arrivals`` (1 + interferers,) of ARRIVAL hold the mean powers P, and ``buffers.taps`` their
    H. ``noise_w`` is sigma^2 per subcarrier, and ``bits_per_symbol`` is e. With a ``stride`` of 1
    the sum is exact. With a larger one only each stride-th subcarrier is evaluated, at its worst,
    which gives a lower bound. Plain version: reference.channel.achievable_bits.
    """
    samples = len(buffers.interference_w) // stride
    for number in range(len(arrivals)):
        arrival = arrivals[number]
        if arrival["clusters"] > 0:
            taps = buffers.taps[arrival["row"], : arrival["clusters"]]
            received_w = buffers.received_w[arrival["row"], :samples]
            power_response(taps, stride, buffers.phasors, received_w)
            drift = max_amplitude_error(
                taps, stride
            )  # for the worse: less signal, more interference
            _bound_power(received_w, -drift if number == 0 else drift, arrival["mean_w"])
    wanted = arrivals[0]
    interference_w = buffers.interference_w[:samples]
    ratios = buffers.ratios[:samples]
    signal_w = buffers.received_w[wanted["row"], :samples]
    if wanted["clusters"] == 0:
        _fill(signal_w, wanted["mean_w"])
    bits = 0.0
    start = wanted["start"]
    while start < wanted["end"]:  # stretch by stretch, each with one set of interferers
        stop = wanted["end"]
        unfaded_w = noise_w
        _fill(interference_w, 0.0)
        for number in range(1, len(arrivals)):
            other = arrivals[number]
            if other["start"] > start:
                stop = min(stop, other["start"])
            elif other["end"] > start:
                stop = min(stop, other["end"])
                if other["clusters"] == 0:
                    unfaded_w += other["mean_w"]
                else:
                    _add(interference_w, buffers.received_w[other["row"]])
        _capped_ratios(signal_w, unfaded_w, interference_w, float(1 << bits_per_symbol), ratios)
        bits += stride * _log_sum(ratios, SUBCARRIERS_PER_PRB // stride, start, stop)
        start = stop
    return bits * PRB_DURATION_S * SUBCARRIER_HZ


@leaf_kernel
def _log_sum(ratios: Floats, per_prb: int, start: int, stop: int) -> float:
    """The sum of log2 of the ratios over PRBs ``start`` up to ``stop``."""
    rounds, extra = divmod(stop - start, len(ratios) // per_prb)
    sample = start * per_prb % len(ratios)
    total = 0.0
    for weight, count in ((rounds + 1, extra * per_prb), (rounds, len(ratios) - extra * per_prb)):
        product = 1.0
        for _ in range(count):
            product *= ratios[sample]
            sample = sample + 1 if sample + 1 < len(ratios) else 0
            if product > _LARGE:
                total += weight * math.log2(product)
                product = 1.0
        total += weight * math.log2(product)
    return total


@vector_kernel
def _bound_power(power: Floats, drift: float, scale: float) -> None:
    """Replace each |H|^2 by scale (|H| + drift)^2, with |H| + drift kept from going negative."""
    for sample in range(len(power)):
        power[sample] = scale * max(math.sqrt(power[sample]) + drift, 0.0) ** 2


@vector_kernel
def _capped_ratios(
    signal_w: Floats, unfaded_w: float, interference_w: Floats, ceiling: float, ratios: Floats
) -> None:
    """min(2^e, 1 + SINR) per sample. ``unfaded_w`` is the noise and what does not fade."""
    for sample in range(len(interference_w)):
        sinr = signal_w[sample] / (unfaded_w + interference_w[sample])
        ratios[sample] = min(ceiling, 1 + sinr)


@vector_kernel
def _fill(values: Floats, value: float) -> None:
    """values[:] = value, which a leaf kernel cannot write."""
    for sample in range(len(values)):
        values[sample] = value


@vector_kernel
def _add(total: Floats, part: Floats) -> None:
    """total += part, which a leaf kernel cannot write."""
    for sample in range(len(total)):
        total[sample] += part[sample]
