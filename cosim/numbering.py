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
from cosim.core.arrays import Ints
from cosim.core.catalogue import Placed
from cosim.core.nodes import Nodes
from cosim.core.transfers import D2D, ENB, I2D, RSU

_FIRST_RSU_SERIAL = -3  # below ENB and NOBODY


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


def rsu_with_serial(serial: Any) -> Any:
    """Negative for a serial that is no RSU's."""
    return _FIRST_RSU_SERIAL - serial


def placed_by_node(
    nodes: Nodes, *, in_vehicles: Sequence[Placed], in_rsus: Sequence[Placed]
) -> tuple[Placed, ...]:
    by_node = [one._replace(node=rsu_node(one.node, nodes.first_rsu)) for one in in_rsus]
    return (*in_vehicles, *by_node)
