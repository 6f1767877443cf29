"""The state and the nominal loss of a path, in the form that kernels use.

Each path-loss model is tabulated over log distance. The built-in ones are straight lines in that
scale, so interpolation is exact except within 0.11% of a breakpoint.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.channel.blockers import Blockers
from cosim.channel.line_of_sight import LosModel, has_drawn_los, is_drawn
from cosim.channel.path_loss import MAX_DISTANCE_M, MIN_DISTANCE_M, PathLossModel
from cosim.core.arrays import Floats, Ints
from cosim.core.transfers import D2D, I2D, LOS, NLOS
from cosim.geography.walls import Walls, blocked

_KNOTS_PER_DECADE = 2048
_DECADES = round(math.log10(MAX_DISTANCE_M / MIN_DISTANCE_M))  # beyond, the last slope continues
_KNOTS_PER_LOG_M2 = _KNOTS_PER_DECADE / (2 * math.log(10))
_MIN_DISTANCE_M2 = MIN_DISTANCE_M**2
NEPERS_PER_DB = math.log(10) / 10


class RadioMap(NamedTuple):
    """All that the state and the nominal loss between two places depend on."""

    # A curve for each link kind, then for each further mast height, and last one that lies below
    # every site's at the same ground distance.
    table_db: Floats  # (curves, NLOS and LOS, knots)
    rise_m2: Floats  # (curves,) square of the sender's height over the receiver
    walls: Walls
    # These are all None in a run that needs none of them. A call copies every field, so it then
    # gets kernels that are compiled without them.
    site_curve: Ints | None = None  # (sites,)
    los_model: LosModel | None = None
    blockers: Blockers | None = None


def tabulate(models: Sequence[PathLossModel], site_curve: Ints) -> tuple[Floats, Floats]:
    """``table_db`` and ``rise_m2``, for a model of each link kind and each further mast height."""
    distance_m = MIN_DISTANCE_M * np.logspace(0, _DECADES, _DECADES * _KNOTS_PER_DECADE + 1)
    table_db = np.full((len(models) + 1, 2, len(distance_m)), math.inf)
    rise_m2 = np.zeros(len(table_db))
    for curve, model in enumerate(models):
        table_db[curve] = [model.loss_db(distance_m, los) for los in (False, True)]
        rise_m2[curve] = 0.0 if curve == D2D else float(model.tx_height_m - model.rx_height_m) ** 2
    nearer_m2 = np.append(0, distance_m[:-1]) ** 2  # a knot early, so that it holds between knots
    for curve in set(site_curve.tolist()):
        slant_m = np.sqrt(nearer_m2 + rise_m2[curve])
        least_db = np.interp(slant_m, distance_m, table_db[curve].min(axis=0))
        np.minimum(table_db[-1], least_db, out=table_db[-1])
    return table_db, rise_m2


@leaf_kernel
def link_state(
    radio_map: RadioMap, kind: int, tx_x: float, tx_y: float, rx_x: float, rx_y: float, host: int
) -> int:
    """NLOS if a building other than ``host`` stands between two points (in m), and else LOS.

    From an eNB the state may be drawn instead. Every part asks here, so all agree on it.
    """
    if is_drawn(radio_map.los_model) and kind == I2D:
        return LOS if has_drawn_los(radio_map.los_model, tx_x, tx_y, rx_x, rx_y) else NLOS
    walls = radio_map.walls
    return NLOS if walls.columns > 0 and blocked(walls, tx_x, tx_y, rx_x, rx_y, host) else LOS


@leaf_kernel
def curve_of(site_curve: Ints | None, kind: int, site: int) -> int:
    """The curve of a link of this kind, whose eNB, if it has one, is at ``site``."""
    if site_curve is None:
        return kind
    return int(site_curve[site]) if kind == I2D else kind


@leaf_kernel
def loss_db(radio_map: RadioMap, curve: int, state: int, ground_m2: float) -> float:
    """The model's loss at sqrt(ground^2 + height difference^2), with the ground distance squared.

    ``curve`` is D2D, RSU or a site's, and ``state`` LOS or NLOS.
    Plain version: reference.channel.nominal_gain.
    """
    return tabulated_db(
        radio_map, curve, state, math.log(squared_distance_ratio(radio_map, curve, ground_m2))
    )


@leaf_kernel
def squared_distance_ratio(radio_map: RadioMap, curve: int, ground_m2: float) -> float:
    """(d / MIN_DISTANCE_M)^2 for the 3-D distance d, and at least 1."""
    return float(max((ground_m2 + radio_map.rise_m2[curve]) / _MIN_DISTANCE_M2, 1.0))


@leaf_kernel
def tabulated_db(radio_map: RadioMap, curve: int, state: int, log_ratio: float) -> float:
    """The loss in dB, interpolated at the natural logarithm of a ``squared_distance_ratio``."""
    position = _KNOTS_PER_LOG_M2 * log_ratio
    # Unsigned, which spares the tests for an index from the end.
    knot = np.uint32(min(int(position), _DECADES * _KNOTS_PER_DECADE - 1))
    below: float = radio_map.table_db[np.uint32(curve), np.uint32(state), knot]
    above: float = radio_map.table_db[np.uint32(curve), np.uint32(state), knot + 1]
    return below + (position - knot) * (above - below)


@leaf_kernel
def from_db(level_db: float) -> float:
    """10^(level / 10)."""
    return math.exp(level_db * NEPERS_PER_DB)
