"""The one place that knows how the public records number the nodes.

Inside, a sender is its link kind and its index among that kind: a slot, an RSU's number or a site.
No such index ever shifts, and each indexes its own stores. Policies and records see two others:

    node     the slots, then the RSUs from ``first_rsu``, then the eNBs from ``first_enb``.
             It holds for one interval, because the slots grow in number.
    serial   a vehicle's serial number, ENB for any eNB, or -3, -4, ... for the RSUs.
             It holds for the whole run.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.core.arrays import Ints, set_readonly
from cosim.core.catalogue import Placed
from cosim.core.frame import Frame
from cosim.core.nodes import ENB_NODE, NO_BUILDING, RSU_NODE, VEHICLE_NODE, Antenna, Masts, Nodes
from cosim.core.transfers import D2D, ENB, I2D, RSU

_FIRST_RSU_SERIAL = -3  # below ENB and NOBODY


class NodeIndex:
    """Joins the vehicles of each frame, the RSUs and the sites into ``Nodes``."""

    def __init__(self, device: Antenna, enbs: Masts, rsus: Masts) -> None:
        self._fixed_xy_m = np.concatenate([rsus.xy_m, enbs.xy_m])
        self._rsu_hosts = rsus.hosts
        self._enb_hosts = enbs.hosts
        self._antennas = np.array([device, enbs.antenna, rsus.antenna], float)  # by node kind
        self._enb_heights_m = enbs.heights_m
        self._resize(0)

    def at(self, frame: Frame) -> Nodes:
        """The nodes of this interval, in read-only arrays."""
        if len(frame.vehicle) != self._slots:
            self._resize(len(frame.vehicle))
        xy_m = np.concatenate((frame.xy_m, self._fixed_xy_m))
        set_readonly(xy_m)
        return Nodes(
            kind=self._kind,
            vehicle=frame.vehicle,
            xy_m=xy_m,
            height_m=self._height_m,
            max_power_w=self._max_power_w,
            host=self._host,
            first_enb=self._slots + len(self._rsu_hosts),
            first_rsu=self._slots,
        )

    def _resize(self, slots: int) -> None:
        self._slots = slots
        hosts = np.full(slots, NO_BUILDING), self._rsu_hosts, self._enb_hosts
        self._host = np.concatenate(hosts)
        self._kind = np.repeat([VEHICLE_NODE, RSU_NODE, ENB_NODE], list(map(len, hosts)))
        height_by_kind_m, max_power_by_kind_w = self._antennas.T
        self._height_m = height_by_kind_m[self._kind]
        self._max_power_w = max_power_by_kind_w[self._kind]
        if self._enb_heights_m is not None:
            self._height_m[self._kind == ENB_NODE] = self._enb_heights_m
        set_readonly(self._kind, self._height_m, self._max_power_w, self._host)


@leaf_kernel
def first_rsu_node(holder_count: int, rsu_count: int) -> int:
    """In an array that has a row for each slot and then for each RSU."""
    return holder_count - rsu_count


@leaf_kernel
def is_rsu(holder: Any, first_rsu: int) -> Any:
    """Of one node that is no eNB's, or of an array of them. False for ENB and NOBODY."""
    return holder >= first_rsu


def rsu_nodes(holder_count: int, first_rsu: int) -> range:
    return range(first_rsu, holder_count)


@leaf_kernel
def rsu_node(rsu: Any, first_rsu: int) -> Any:
    """Of one RSU, or of an array of them."""
    return first_rsu + rsu


@leaf_kernel
def rsu_at(node: Any, first_rsu: int) -> Any:
    """The inverse of ``rsu_node``. It is negative for a slot."""
    return node - first_rsu


@leaf_kernel
def enb_node(site: int, nodes: Nodes) -> int:
    """Of that site's eNB."""
    return nodes.first_enb + site


@leaf_kernel
def enb_count(nodes: Nodes) -> int:
    """The eNBs are the last nodes."""
    return len(nodes.kind) - nodes.first_enb


@leaf_kernel
def sender_at(node: int, nodes: Nodes) -> tuple[int, int, int]:
    """The kind of the links from that node, its index among that kind, and its serial."""
    if node < nodes.first_rsu:
        return D2D, node, nodes.vehicle[node]
    if node < nodes.first_enb:
        rsu = rsu_at(node, nodes.first_rsu)
        return RSU, rsu, _FIRST_RSU_SERIAL - rsu
    return I2D, node - nodes.first_enb, ENB


def rsu_serials(count: int) -> Ints:
    return _FIRST_RSU_SERIAL - np.arange(count)


def link_kinds(serials: Any) -> Ints:
    """Of the links from the senders with those serials; -1 for NOBODY."""
    senders = [serials >= 0, serials == ENB, serials <= _FIRST_RSU_SERIAL]
    return np.select(senders, [D2D, I2D, RSU], -1)


def rsu_with_serial(serial: Any) -> Any:
    """Negative for a serial that is no RSU's."""
    return _FIRST_RSU_SERIAL - serial


def placed_by_node(
    nodes: Nodes, *, in_vehicles: Sequence[Placed], in_rsus: Sequence[Placed]
) -> tuple[Placed, ...]:
    by_node = [one._replace(node=rsu_node(one.node, nodes.first_rsu)) for one in in_rsus]
    return (*in_vehicles, *by_node)
