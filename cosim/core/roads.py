"""A road network as flat arrays, and where vehicles are on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.core.arrays import Bools, Floats, Ints, Records

NO_LANE = -1
NO_SIGNAL = -1
NO_PHASE = -1
GO, YIELD, AMBER, RED = range(4)  # what a connection asks of an approaching vehicle

STOP = np.dtype(
    [
        ("slot", np.int64),
        ("lane", np.int64),
        ("position_m", np.float64),
        ("duration_s", np.float64),  # what is left of it, once the vehicle stands there
        ("until_s", np.float64),  # from now; the timetable forbids leaving earlier
        ("reached", np.bool_),
    ]
)


class SignalPlans(NamedTuple):
    """The phases of every program of every traffic light, numbered through."""

    duration_s: Floats  # (phases,)
    following: Ints  # (phases,)
    aspect: NDArray[np.int8]  # (phases, signal heads) GO, YIELD, AMBER or RED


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
    first_connection: Ints  # (lanes + 1,) into the connection arrays
    connection_next: Ints  # (connections,) the lane entered next, often an internal one
    connection_target: Ints  # (connections,) the lane reached after the junction
    connection_rule: Ints  # (connections,) GO or YIELD, where there is no signal
    connection_signal: Ints  # (connections,) the traffic light, or NO_SIGNAL
    connection_head: Ints  # (connections,) its column in SignalPlans.aspect
    signals: SignalPlans


class Route(NamedTuple):
    """The edges that a vehicle means to drive, in order, and the class that it drives them as."""

    edges: Ints
    vehicle_class: int  # its bit in RoadNetwork.allowed


class RoadState(NamedTuple):
    """The first four arrays are indexed by slot, like the frame that carries them."""

    lane: Ints  # NO_LANE while parked
    lane_position_m: Floats
    speed_mps: Floats
    route_index: Ints  # in a junction, that of the edge before it
    new_routes: dict[int, Route]  # of vehicles that entered or were rerouted since the last frame
    stops: Records | None  # the next planned ones; those of a vehicle are consecutive
    signal_phase: Ints  # (traffic lights,) or NO_PHASE
    signal_left_s: Floats  # (traffic lights,) until that phase ends
