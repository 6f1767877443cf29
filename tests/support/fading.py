"""The fading kernels with their buffers supplied."""

import numpy as np

from cosim.channel.fading import TAP, Phasors
from tests.support.compiled import draw_taps, power_response


def new_taps(rng, statistics, spread_s, k_db):
    taps = np.empty(int(statistics["clusters"]), TAP)
    draw_taps(rng, statistics, spread_s, k_db, taps)
    return taps


def response(taps, stride=1):
    power = np.empty(720 // stride)
    power_response(taps, stride, Phasors(*np.empty((4, len(taps)))), power)
    return power
