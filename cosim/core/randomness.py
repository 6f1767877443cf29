"""One independent random stream per source of randomness, all from the scenario's seed."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Renumbering a member changes every published result."""

    ARRIVALS = 0
    INITIAL_VEHICLES = 1
    REQUESTS = 2
    WARM_CACHES = 3
    SHADOWING = 4
    FADING = 5
    POSITION_NOISE = 6
    VEHICLE_PLACEMENT = 7
    RSU_PLACEMENT = 8
    VEHICLE_EVICTION = 9
    RSU_EVICTION = 10
    WARM_EVICTION = 11
    LATER_BIRTHS = 20
    EARLIER_BIRTHS = 21
    LINE_OF_SIGHT = 30
    BLOCKERS = 31
    SITE_OFFSET = 40


def generator(seed: int, stream: Stream) -> np.random.Generator:
    """A new generator at the start of that stream."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream),)))
