"""Nominal path loss in the form that kernels use: each model tabulated over log distance.

The built-in models are straight lines in that scale, so interpolation is exact except within
0.11% of a breakpoint.
"""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.channel.path_loss import MAX_DISTANCE_M, MIN_DISTANCE_M, PathLossModel
from cosim.core.arrays import Floats

I2D, D2D = 0, 1
_KNOTS_PER_DECADE = 2048
_DECADES = round(math.log10(MAX_DISTANCE_M / MIN_DISTANCE_M))  # beyond, the last slope continues
_KNOTS_PER_LOG_M2 = _KNOTS_PER_DECADE / (2 * math.log(10))
_MIN_DISTANCE_M2 = MIN_DISTANCE_M**2
NEPERS_PER_DB = math.log(10) / 10


class Propagation(NamedTuple):
    table_db: Floats  # (I2D or D2D, NLOS or LOS, knots)
    mast_m2: float  # square of the height between an eNB and a device


def tabulate(i2d: PathLossModel, d2d: PathLossModel) -> Propagation:
    distance_m = MIN_DISTANCE_M * np.logspace(0, _DECADES, _DECADES * _KNOTS_PER_DECADE + 1)
    table_db = [[model.loss_db(distance_m, los) for los in (False, True)] for model in (i2d, d2d)]
    return Propagation(
        np.array(table_db, np.float64), float(i2d.tx_height_m - i2d.rx_height_m) ** 2
    )


@leaf_kernel
def loss_db(propagation: Propagation, kind: int, los: bool, ground_m2: float) -> float:
    """The loss over a ground distance, which is given squared."""
    distance_m2 = ground_m2 + propagation.mast_m2 if kind == I2D else ground_m2
    place = _KNOTS_PER_LOG_M2 * math.log(max(distance_m2 / _MIN_DISTANCE_M2, 1.0))
    knot = min(int(place), _DECADES * _KNOTS_PER_DECADE - 1)
    below: float = propagation.table_db[kind, int(los), knot]
    above: float = propagation.table_db[kind, int(los), knot + 1]
    return below + (place - knot) * (above - below)


@leaf_kernel
def from_db(level_db: float) -> float:
    return math.exp(level_db * NEPERS_PER_DB)
