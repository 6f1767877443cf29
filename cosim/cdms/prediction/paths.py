"""The lanes that each vehicle will drive along, as far as it can get within the horizon."""

from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.cdms.prediction.lanes import (
    NO_CONNECTION,
    NO_EDGE,
    leads_to,
    nearest_on_edge,
    onward_connection,
)
from cosim.core.arrays import Bools, Ints, Records
from cosim.core.roads import NO_LANE, RoadNetwork

LEG = np.dtype(
    [
        ("lane", np.int64),
        ("connection", np.int64),  # by which the lane is left; NO_CONNECTION ends the path
        ("start_m", np.float64),  # along the path
        ("end_m", np.float64),
        ("passing", np.bool_),  # another lane of this edge serves the route as well
    ]
)


class Routes(NamedTuple):
    edges: Ints  # a row per slot, padded with at least two NO_EDGE
    vehicle_class: Ints
    extended: Bools  # per edge: a route that ended here was seen to go on


@leaf_kernel
def locate(
    network: RoadNetwork, route: Ints, index: int, lane: int, position_m: float, x: float, y: float
) -> tuple[int, float, bool]:
    """Lane and position on the vehicle's own route, and whether it is beside that lane.

    A parked vehicle has no lane, and SUMO puts one that overtakes on the oncoming lane.
    """
    if lane != NO_LANE and (
        leads_to(network, lane, route[index + 1])
        if network.internal[lane]
        else network.edge[lane] == route[index]
    ):
        return lane, position_m, False
    lane, position_m = nearest_on_edge(network, route[index], x, y)
    return lane, position_m, True


@leaf_kernel
def fill_path(
    network: RoadNetwork,
    routes: Routes,
    slot: int,
    index: int,
    lane: int,
    reach_m: float,
    legs: Records,
) -> bool:
    """Fill ``legs`` from the start of ``lane``; returns whether the vehicle leaves at their end."""
    route = routes.edges[slot]
    vehicle_class = routes.vehicle_class[slot]
    start_m = 0.0
    for number in range(len(legs)):
        # A needed lane change is made at once: the vehicle will queue in that lane.
        connection, lane = onward_connection(network, lane, route, index, vehicle_class)
        leg = legs[number]
        leg["lane"] = lane
        leg["connection"] = connection
        leg["start_m"] = start_m
        leg["end_m"] = start_m + network.length_m[lane]
        leg["passing"] = _has_second_lane(network, lane, route[index + 1], vehicle_class)
        start_m = leg["end_m"]
        if connection == NO_CONNECTION:
            return bool(route[index + 1] == NO_EDGE and not routes.extended[route[index]])
        if start_m > reach_m or number == len(legs) - 1:
            leg["connection"] = NO_CONNECTION
            break
        lane = network.connection_next[connection]
        if not network.internal[lane]:
            index += 1
    return False


@leaf_kernel
def _has_second_lane(network: RoadNetwork, lane: int, next_edge: int, vehicle_class: int) -> bool:
    """Whether another lane of the edge serves the vehicle's route too."""
    edge = network.edge[lane]
    for other in range(network.edge_first_lane[edge], network.edge_first_lane[edge + 1]):
        usable = other != lane and network.allowed[other] & vehicle_class
        if usable and (next_edge == NO_EDGE or leads_to(network, other, next_edge)):
            return True
    return False
