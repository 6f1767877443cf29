"""Along the vehicle's remaining route, on the lanes' real geometry, at its current speed."""

import math
from collections.abc import Sequence

import numpy as np

from cosim.arrays import Floats, Ints, grown
from cosim.kernels import kernel
from cosim.mobility.frames import Frame
from cosim.mobility.roads import NO_LANE, RoadNetwork
from cosim.prediction.base import Predictor
from cosim.prediction.lanes import (
    NO_EDGE,
    NO_LINK,
    leads_to,
    nearest_on_edge,
    onward_link,
    point_on_lane,
)
from cosim.scenario.model import Scenario


class RoutePredictor(Predictor):
    def __init__(self, scenario: Scenario, network: RoadNetwork | None) -> None:
        super().__init__(scenario, network)
        self._routes = np.empty((0, 2), np.int64)  # a row per slot, padded with NO_EDGE
        self._classes = np.empty(0, np.int64)

    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        roads = frame.roads
        assert roads is not None and self.network is not None
        for slot, route in roads.new_routes.items():
            shape = (len(frame.vehicle), len(route.edges) + 2)
            self._routes = grown(self._routes, shape, NO_EDGE)
            self._classes = grown(self._classes, shape[:1], 0)
            self._routes[slot] = NO_EDGE
            self._routes[slot, : len(route.edges)] = route.edges
            self._classes[slot] = route.vehicle_class
        return _follow_routes(
            self.network,
            frame.present,
            frame.xy_m,
            roads.lane,
            roads.lane_position_m,
            roads.speed_mps * self.interval_s,
            roads.route_index,
            self._routes,
            self._classes,
            self.horizon_steps,
        )


@kernel
def _follow_routes(
    network: RoadNetwork,
    present: Ints,
    xy_m: Floats,
    lanes: Ints,
    positions_m: Floats,
    strides_m: Floats,
    indices: Ints,
    routes: Ints,
    classes: Ints,
    steps: int,
) -> Floats:
    trajectories_m = np.full((len(xy_m), steps + 1, 2), math.nan)
    for slot in present:
        x, y, route = xy_m[slot, 0], xy_m[slot, 1], routes[slot]
        lane, position_m, index = lanes[slot], positions_m[slot], indices[slot]
        if lane != NO_LANE and not (
            leads_to(network, lane, route[index + 1])
            if network.internal[lane]
            else network.edge[lane] == route[index]
        ):  # overtaking on the oncoming lane
            lane, position_m = nearest_on_edge(network, route[index], x, y)
        for ahead in range(steps + 1):
            if ahead > 0 and lanes[slot] != NO_LANE:
                position_m += strides_m[slot]
                while lane != NO_LANE and position_m > network.length_m[lane]:
                    position_m -= network.length_m[lane]
                    link, _ = onward_link(network, lane, route, index, classes[slot])
                    lane = NO_LANE if link == NO_LINK else network.link_next[link]
                    index += lane != NO_LANE and not network.internal[lane]
                if lane == NO_LANE:
                    break
                x, y = point_on_lane(network, lane, position_m)
            trajectories_m[slot, ahead, 0], trajectories_m[slot, ahead, 1] = x, y
    return trajectories_m
