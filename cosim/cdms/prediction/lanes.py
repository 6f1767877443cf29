"""Geometry of lanes, and the way along a route from one lane to the next."""

import math

from cosim._jit.kernels import leaf_kernel
from cosim.core.arrays import Ints
from cosim.core.roads import NO_LANE, RoadNetwork

NO_CONNECTION = -1
NO_EDGE = -1  # ends a route in the table of routes
_POSITION = 2  # the column of RoadNetwork.points that follows x and y


@leaf_kernel
def point_on_lane(network: RoadNetwork, lane: int, position_m: float) -> tuple[float, float]:
    """x and y in m, interpolated along the lane's shape."""
    points = network.points
    end = network.first_point[lane] + 1
    last = network.first_point[lane + 1] - 1
    while end < last and points[end, _POSITION] < position_m:
        end += 1
    span_m = points[end, _POSITION] - points[end - 1, _POSITION]
    share = (position_m - points[end - 1, _POSITION]) / span_m if span_m > 0 else 0.0
    x = points[end - 1, 0] + share * (points[end, 0] - points[end - 1, 0])
    y = points[end - 1, 1] + share * (points[end, 1] - points[end - 1, 1])
    return x, y


@leaf_kernel
def nearest_on_edge(network: RoadNetwork, edge: int, x: float, y: float) -> tuple[int, float]:
    """The lane and lane position of an edge's nearest point."""
    points = network.points
    best_lane = NO_LANE
    best_position_m = 0.0
    least_m2 = math.inf
    for lane in range(network.edge_first_lane[edge], network.edge_first_lane[edge + 1]):
        for start in range(network.first_point[lane], network.first_point[lane + 1] - 1):
            dx = points[start + 1, 0] - points[start, 0]
            dy = points[start + 1, 1] - points[start, 1]
            px, py = x - points[start, 0], y - points[start, 1]
            share = min(max((px * dx + py * dy) / max(dx * dx + dy * dy, 1e-12), 0.0), 1.0)
            gap_m2 = (px - share * dx) ** 2 + (py - share * dy) ** 2
            if gap_m2 < least_m2:
                best_lane = lane
                least_m2 = gap_m2
                best_position_m = points[start, _POSITION] + share * (
                    points[start + 1, _POSITION] - points[start, _POSITION]
                )
    return best_lane, best_position_m


@leaf_kernel
def leads_to(network: RoadNetwork, lane: int, edge: int) -> bool:
    """Whether the lane has a connection to that edge."""
    for connection in range(network.first_connection[lane], network.first_connection[lane + 1]):
        if network.edge[network.connection_target[connection]] == edge:
            return True
    return False


@leaf_kernel
def onward_connection(
    network: RoadNetwork, lane: int, route: Ints, index: int, vehicle_class: int
) -> tuple[int, int]:
    """The connection towards ``route[index + 1]`` and the lane it starts from, or NO_CONNECTION.

    It needs the fewest lane changes, and then leads on to the edge after that if it can.
    """
    wanted = route[index + 1]
    edge = network.edge[lane]
    best_connection = NO_CONNECTION
    best_lane = lane
    least = math.inf
    if wanted == NO_EDGE:
        return best_connection, best_lane
    for start in range(network.edge_first_lane[edge], network.edge_first_lane[edge + 1]):
        for connection in range(
            network.first_connection[start], network.first_connection[start + 1]
        ):
            target = network.connection_target[connection]
            if network.edge[target] != wanted:
                continue
            penalty = 2.0 * abs(start - lane) + (not leads_to(network, target, route[index + 2]))
            if not network.allowed[start] & network.allowed[target] & vehicle_class:
                penalty += 1000
            if penalty < least:
                best_connection = connection
                best_lane = start
                least = penalty
    return best_connection, best_lane
