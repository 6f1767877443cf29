"""The fading kernels with their buffers supplied, and their plain counterpart."""

import numpy as np

from cosim.channel.fading import padded
from tests.support.compiled import draw_taps, power_response


def new_taps(rng, statistics, spread_s, k_db):
    taps = np.empty((int(statistics["clusters"]), 3))
    draw_taps(rng, statistics, spread_s, k_db, taps)
    return taps


def response(taps, stride=1):
    power = np.empty(720 // stride)
    power_response(taps, stride, np.empty((4, padded(len(taps)))), power)
    return power


def fourier_power(taps, subcarriers):
    phases = np.exp(-2j * np.pi * np.outer(15e3 * subcarriers, taps[:, 0]))
    return np.abs(phases @ (taps[:, 1] + 1j * taps[:, 2])) ** 2
