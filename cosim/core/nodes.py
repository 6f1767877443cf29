"""Everything that sends or receives, under one index."""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints

NODE_KINDS = ("vehicle", "enb", "rsu")
VEHICLE_NODE, ENB_NODE, RSU_NODE = range(len(NODE_KINDS))
NO_BUILDING = -1
NO_SITE = -1

# For each slot, the eNB of least path loss to it: nominal, or with radio.measured_gain as measured.
COVERAGE = np.dtype(
    [
        ("site", np.int64),  # NO_SITE for a slot with no position
        ("link_state", np.int64),
        ("loss_db", np.float64),
    ]
)


class Nodes(NamedTuple):
    """Of one interval. A vehicle's node is its slot. The RSUs follow, and then the sites' eNBs."""

    kind: Ints  # (nodes,) VEHICLE_NODE, RSU_NODE or ENB_NODE
    vehicle: Ints  # (slots,) its serial number, or FREE
    xy_m: Floats  # (nodes, 2)
    height_m: Floats  # (nodes,) of the antenna
    max_power_w: Floats  # (nodes,) over the whole band
    host: Ints  # (nodes,) the building that it stands on, which does not block it; or NO_BUILDING
    first_enb: int  # the node of site 0; it rises as the slots grow in number
    first_rsu: int  # likewise


class Antenna(NamedTuple):
    """What the nodes of one kind share. The power cap is over the whole band."""

    height_m: float
    max_power_w: float


class Masts(NamedTuple):
    """The fixed nodes of one kind."""

    xy_m: Floats
    hosts: Ints
    antenna: Antenna
    heights_m: Floats | None = None  # of each, in place of the antenna's
