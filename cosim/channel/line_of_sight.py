"""Line of sight to an eNB, drawn where no map tells it: 3GPP TR 38.901, 7.4.2 and 7.6.3.3."""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.channel.path_loss import Terrain
from cosim.channel.shadowing import shadowing, shadowing_waves
from cosim.core.arrays import Floats


class LosModel(NamedTuple):
    is_drawn: bool  # otherwise the buildings decide
    terrain: Terrain
    waves: Floats  # of a field like that of the shadowing, and independent of it


def make_los_model(is_drawn: bool, terrain: Terrain, rng: np.random.Generator) -> LosModel:
    # A plug-in may give other types, and each would need kernels compiled for it.
    clear_m, decay_m, correlation_m, rural, highway = terrain
    terrain = Terrain(
        clear_m=float(clear_m),
        decay_m=float(decay_m),
        correlation_m=float(correlation_m),
        rural=bool(rural),
        highway=bool(highway),
    )
    return LosModel(is_drawn=is_drawn, terrain=terrain, waves=shadowing_waves(rng))


@leaf_kernel
def is_drawn(los_model: LosModel | None) -> bool:
    """Whether the state of a path from an eNB is drawn, and not read from the map."""
    if los_model is None:
        return False
    return los_model.is_drawn


@leaf_kernel
def los_probability(terrain: Terrain, ground_m: float) -> float:
    """TR 38.901, table 7.4.2-1, second-hand: 1 up to a ground distance d0, and beyond it

    urban:  d0 / d + (1 - d0 / d) exp(-d / decay)
    rural:  exp(-(d - d0) / decay)
    """
    if ground_m <= terrain.clear_m:
        return 1.0
    if terrain.rural:
        return math.exp((terrain.clear_m - ground_m) / terrain.decay_m)
    near = terrain.clear_m / ground_m
    return near + (1 - near) * math.exp(-ground_m / terrain.decay_m)


@leaf_kernel
def has_drawn_los(los_model: LosModel | None, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether Phi(S(a, b)) <= P_LOS(|a - b|), for two points in m.

    S is a standard normal field over both ends, with the autocorrelation exp(-moved / d_c), and
    Phi is its distribution function. So the state is a function of the seed and the two places.
    """
    if los_model is None:
        return True
    field = shadowing(los_model.waves, los_model.terrain.correlation_m, ax, ay, bx, by)
    uniform = 0.5 * math.erfc(-field / math.sqrt(2))
    return uniform <= los_probability(los_model.terrain, math.hypot(ax - bx, ay - by))
