"""A road network as flat arrays, and where vehicles are on it."""

from typing import NamedTuple

from cosim.arrays import Bools, Floats, Ints

NO_LANE = -1


class RoadNetwork(NamedTuple):
    """Lanes, junction-internal ones included. The lanes of an edge are consecutive."""

    edge: Ints  # (lanes,)
    edge_first_lane: Ints  # (edges + 1,)
    internal: Bools  # (lanes,) inside a junction
    length_m: Floats  # (lanes,) as declared, which is what lane positions count in
    speed_limit_mps: Floats  # (lanes,)
    allowed: Ints  # (lanes,) bit per vehicle class
    first_point: Ints  # (lanes + 1,) into points
    points: Floats  # (points, 3): x, y, and the lane position there
    first_link: Ints  # (lanes + 1,) into the link arrays
    link_next: Ints  # (links,) the lane entered next, often an internal one
    link_target: Ints  # (links,) the lane reached after the junction


class Route(NamedTuple):
    edges: Ints
    vehicle_class: int  # its bit in RoadNetwork.allowed


class RoadState(NamedTuple):
    """Indexed by slot, like the frame that carries it."""

    lane: Ints  # NO_LANE while parked
    lane_position_m: Floats
    speed_mps: Floats
    route_index: Ints  # in a junction, that of the edge before it
    new_routes: dict[int, Route]  # of vehicles that entered or were rerouted since the last frame
