"""Everything that sends or receives, under one index."""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints, set_readonly
from cosim.core.frame import Frame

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


class NodeIndex:
    """Joins the vehicles of each frame, the RSUs and the sites into ``Nodes``."""

    def __init__(self, device: Antenna, enbs: Masts, rsus: Masts) -> None:
        self._fixed_xy_m = np.concatenate([rsus.xy_m, enbs.xy_m])
        self._rsu_hosts = rsus.hosts
        self._enb_hosts = enbs.hosts
        self._antennas = np.array([device, enbs.antenna, rsus.antenna], float)
        self._enb_heights_m = enbs.heights_m
        self._make_room(0)

    def at(self, frame: Frame) -> Nodes:
        """The nodes of this interval, in read-only arrays."""
        if len(frame.vehicle) != self._slots:
            self._make_room(len(frame.vehicle))
        xy_m = np.concatenate((frame.xy_m, self._fixed_xy_m))
        set_readonly(xy_m)
        firsts = self._slots + len(self._rsu_hosts), self._slots
        return Nodes(self._kind, frame.vehicle, xy_m, *self._fixed, *firsts)

    def _make_room(self, slots: int) -> None:
        self._slots = slots
        hosts = np.full(slots, NO_BUILDING), self._rsu_hosts, self._enb_hosts
        self._kind = np.repeat([VEHICLE_NODE, RSU_NODE, ENB_NODE], list(map(len, hosts)))
        height_m, max_power_w = (column[self._kind] for column in self._antennas.T)
        if self._enb_heights_m is not None:
            height_m[self._kind == ENB_NODE] = self._enb_heights_m
        self._fixed = height_m, max_power_w, np.concatenate(hosts)
        set_readonly(self._kind, *self._fixed)
