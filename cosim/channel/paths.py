"""The nominal gains of many paths at once, which is several times as fast as one by one."""

from typing import Any

import numpy as np

from cosim._jit.elementary import take_exponentials, take_logarithms
from cosim._jit.kernels import leaf_kernel
from cosim.channel.link import path_state
from cosim.channel.propagation import (
    NEPERS_PER_DB,
    RadioMap,
    curve_of,
    squared_distance_ratio,
    tabulated_db,
)
from cosim.core.arrays import Floats, Records
from cosim.core.transfers import LOS

PATH = np.dtype(
    [
        ("ground_m2", np.float64),  # the square of the distance on the ground
        ("blocking_db", np.float64),
        ("curve", np.int32),  # of the radio map
        ("state", np.int16),  # NLOS, LOS or NLOSV
        ("kind", np.int16),  # of the transmitter's link
    ]
)


@leaf_kernel
def fill_path(path: Any, source: Any, victim: Any, radio_map: RadioMap) -> None:
    """Fill in the PATH from one link's transmitter to a link's receiver."""
    fill_geometry(path, source, victim, radio_map)
    path["state"], path["blocking_db"] = path_state(source, victim, radio_map)


@leaf_kernel
def fill_geometry(path: Any, source: Any, victim: Any, radio_map: RadioMap) -> None:
    """The part of ``fill_path`` that no obstacle changes."""
    dx_m, dy_m = source["tx_x_m"] - victim["rx_x_m"], source["tx_y_m"] - victim["rx_y_m"]
    path["ground_m2"] = dx_m**2 + dy_m**2
    path["kind"] = source["kind"]
    path["curve"] = curve_of(radio_map.site_curve, source["kind"], source["site"])


@leaf_kernel
def fill_gains(paths: Records, radio_map: RadioMap, gains: Floats) -> None:
    """g = 10^(-loss / 10) for the first paths, as many as there are ``gains``.

    Plain version: reference.channel.nominal_gain.
    """
    for index in range(len(gains)):
        gains[index] = squared_distance_ratio(
            radio_map, paths[index]["curve"], paths[index]["ground_m2"]
        )
    take_logarithms(gains)
    for index in range(len(gains)):
        path = paths[index]
        loss_db = tabulated_db(radio_map, path["curve"], min(path["state"], LOS), gains[index])
        gains[index] = -(loss_db + path["blocking_db"]) * NEPERS_PER_DB
    take_exponentials(gains)
