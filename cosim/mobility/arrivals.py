"""Vehicles arriving at the two ends of the street, for the Poisson street and for SUMO."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from cosim.core.randomness import Stream, generator
from cosim.scenario.traffic import MobilitySettings


class Arrival(NamedTuple):
    time_s: float
    eastbound: bool
    speed_mps: float


def arrivals(mobility: MobilitySettings, seed: int) -> Iterator[Arrival]:
    """An endless Poisson process from time 0, with uniform speeds."""
    rng = generator(seed, Stream.ARRIVALS)
    time_s = 0.0
    while True:
        time_s += rng.exponential(1 / mobility.arrival_rate_per_s)
        eastbound = rng.random() < 0.5
        yield Arrival(
            time_s, eastbound, rng.uniform(mobility.speed_min_mps, mobility.speed_max_mps)
        )


def density_per_m(mobility: MobilitySettings) -> float:
    """Vehicles per metre, both lanes together, if each keeps its speed: rate times E[1/v].

    rho = lambda (ln v_max - ln v_min) / (v_max - v_min), the paper's equation (3).
    """
    low, high = mobility.speed_min_mps, mobility.speed_max_mps
    mean_slowness = 1 / low if high == low else math.log1p((high - low) / low) / (high - low)
    return mobility.arrival_rate_per_s * mean_slowness
