"""Link budgets: the geometry, rate, power and energy of each link that is to be sent."""

import math
from typing import Any

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.channel.power import MJ_PER_PRB_AND_WATT, Rates, bits_per_symbol
from cosim.channel.propagation import D2D, I2D, Propagation, from_db, loss_db
from cosim.core.arrays import Floats, Ints, Records
from cosim.world.geo.walls import NO_BUILDING, Walls, blocked

ENB = -1  # as a provider: the eNB that serves the receiver

LINK = np.dtype(
    [
        ("request", np.int64),  # row in the open requests
        ("provider", np.int64),  # slot, or ENB
        ("receiver", np.int64),  # slot
        ("site", np.int64),  # serves the receiver
        ("host", np.int64),  # building under the transmitter
        ("tx_x_m", np.float64),
        ("tx_y_m", np.float64),
        ("rx_x_m", np.float64),
        ("rx_y_m", np.float64),
        ("distance_m", np.float64),  # on the ground
        ("bits_per_symbol", np.int64),
        ("prbs", np.int64),
        ("power_w", np.float64),  # per subcarrier
        ("received_w", np.float64),  # nominal, per subcarrier
        ("energy_mj", np.float64),
    ]
)


@leaf_kernel
def fill_budgets(
    links: Records,
    xy_m: Floats,
    site_xy_m: Floats,
    site_hosts: Ints,
    table: Rates,
    propagation: Propagation,
    walls: Walls,
) -> None:
    """Complete links of which request, provider, receiver and site are set."""
    for row in range(len(links)):
        link = links[row]
        if link["provider"] == ENB:
            link["tx_x_m"], link["tx_y_m"] = site_xy_m[link["site"], 0], site_xy_m[link["site"], 1]
            link["host"] = site_hosts[link["site"]]
        else:
            link["tx_x_m"], link["tx_y_m"] = xy_m[link["provider"], 0], xy_m[link["provider"], 1]
            link["host"] = NO_BUILDING
        link["rx_x_m"], link["rx_y_m"] = xy_m[link["receiver"], 0], xy_m[link["receiver"], 1]
        link["distance_m"] = math.hypot(
            link["tx_x_m"] - link["rx_x_m"], link["tx_y_m"] - link["rx_y_m"]
        )
        nominal_db, _ = path(link, link, propagation, walls)
        bits = bits_per_symbol(table, kind_of(link), nominal_db)
        link["bits_per_symbol"], link["prbs"] = bits, table.prbs[bits]
        link["received_w"] = table.received_w[kind_of(link), bits]
        link["power_w"] = link["received_w"] * from_db(nominal_db)
        drawn_w = link["power_w"] + table.circuit_w[kind_of(link)]
        link["energy_mj"] = drawn_w * link["prbs"] * MJ_PER_PRB_AND_WATT


@leaf_kernel
def kind_of(link: Any) -> int:
    return I2D if link["provider"] == ENB else D2D


@leaf_kernel
def path(source: Any, victim: Any, propagation: Propagation, walls: Walls) -> tuple[float, bool]:
    """Nominal loss in dB, and line of sight, from one link's transmitter to another's receiver."""
    tx_x, tx_y, rx_x, rx_y = source["tx_x_m"], source["tx_y_m"], victim["rx_x_m"], victim["rx_y_m"]
    los = walls.columns == 0 or not blocked(walls, tx_x, tx_y, rx_x, rx_y, source["host"])
    return loss_db(propagation, kind_of(source), los, (tx_x - rx_x) ** 2 + (tx_y - rx_y) ** 2), los
