"""The state and the nominal loss of a path, in the form that kernels use.

Each path-loss model is tabulated over log distance. The built-in ones are straight lines in that
scale, so interpolation is exact except within 0.11% of a breakpoint.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.channel.path_loss import MAX_DISTANCE_M, MIN_DISTANCE_M, PathLossModel
from cosim.core.arrays import Floats
from cosim.core.transfers import D2D, LOS, NLOS
from cosim.world.geo.walls import Walls, blocked

_KNOTS_PER_DECADE = 2048
_DECADES = round(math.log10(MAX_DISTANCE_M / MIN_DISTANCE_M))  # beyond, the last slope continues
_KNOTS_PER_LOG_M2 = _KNOTS_PER_DECADE / (2 * math.log(10))
_MIN_DISTANCE_M2 = MIN_DISTANCE_M**2
NEPERS_PER_DB = math.log(10) / 10


class RadioMap(NamedTuple):
    """All that the state and the nominal loss between two places depend on."""

    table_db: Floats  # (link kinds, link states, knots)
    rise_m2: tuple[float, ...]  # by link kind: square of the sender's height over the receiver
    walls: Walls


def make_radio_map(models: Sequence[PathLossModel], walls: Walls) -> RadioMap:
    """``models`` has one for each link kind."""
    distance_m = MIN_DISTANCE_M * np.logspace(0, _DECADES, _DECADES * _KNOTS_PER_DECADE + 1)
    table_db = [[model.loss_db(distance_m, los) for los in (False, True)] for model in models]
    rise_m2 = tuple(
        0.0 if kind == D2D else float(model.tx_height_m - model.rx_height_m) ** 2
        for kind, model in enumerate(models)
    )
    return RadioMap(np.array(table_db, np.float64), rise_m2, walls)


@leaf_kernel
def link_state(
    radio_map: RadioMap, tx_x: float, tx_y: float, rx_x: float, rx_y: float, host: int
) -> int:
    """NLOS if a building other than ``host`` stands between two points (in m), and else LOS.

    Every part asks here, so all agree on a pair's state in an interval.
    """
    walls = radio_map.walls
    return NLOS if walls.columns > 0 and blocked(walls, tx_x, tx_y, rx_x, rx_y, host) else LOS


@leaf_kernel
def loss_db(radio_map: RadioMap, kind: int, state: int, ground_m2: float) -> float:
    """The model's loss at sqrt(ground^2 + height difference^2), with the ground distance squared.

    Plain version: reference.channel.nominal_gain.
    """
    distance_m2 = ground_m2 + radio_map.rise_m2[kind]
    place = _KNOTS_PER_LOG_M2 * math.log(max(distance_m2 / _MIN_DISTANCE_M2, 1.0))
    knot = min(int(place), _DECADES * _KNOTS_PER_DECADE - 1)
    below: float = radio_map.table_db[kind, state, knot]
    above: float = radio_map.table_db[kind, state, knot + 1]
    return below + (place - knot) * (above - below)


@leaf_kernel
def path(
    radio_map: RadioMap, kind: int, tx_x: float, tx_y: float, rx_x: float, rx_y: float, host: int
) -> tuple[int, float]:
    """``link_state`` and ``loss_db`` between two points."""
    state = link_state(radio_map, tx_x, tx_y, rx_x, rx_y, host)
    return state, loss_db(radio_map, kind, state, (tx_x - rx_x) ** 2 + (tx_y - rx_y) ** 2)


@leaf_kernel
def from_db(level_db: float) -> float:
    """10^(level / 10)."""
    return math.exp(level_db * NEPERS_PER_DB)
