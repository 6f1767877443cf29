"""Along each vehicle's remaining route, on the lanes' real geometry, with the traffic around it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.prediction.desired_speed import (
    SPEED_ESTIMATE,
    desired_speed_mps,
    initial_estimate,
    update_estimate,
)
from cosim.cdms.prediction.driving import (
    CAR,
    NO_CAR,
    NO_STOP,
    SPACING_M,
    Forecast,
    choose_speeds,
    join_queue,
    leave_queue,
    move,
    set_next_stop,
    switch_signals,
)
from cosim.cdms.prediction.lanes import NO_EDGE, point_on_lane
from cosim.cdms.prediction.paths import LEG, Routes, fill_path, locate
from cosim.core.arrays import Floats, Ints, Records, grown, set_readonly
from cosim.core.frame import Frame
from cosim.core.roads import NO_LANE, STOP, RoadNetwork, RoadState
from cosim.scenario.model import Scenario

_LONGEST_STEP_S = 1.0  # the safe speeds hold only for steps up to the headway
_OVERTAKING_S = 4.0  # what is left, on average, of a manoeuvre on the oncoming lane
_NO_STOPS = np.empty(0, STOP)
set_readonly(_NO_STOPS)  # like those of a frame, so that one compiled kernel serves both


class _PredictorState(NamedTuple):
    """What the predictor keeps from one frame to the next."""

    network: RoadNetwork
    routes: Routes
    speed_estimates: Records
    rearmost: Ints  # per lane; NO_CAR between frames


class _VehicleStates(NamedTuple):
    """What a frame says, by slot."""

    xy_m: Floats
    lanes: Ints
    positions_m: Floats
    speeds_mps: Floats
    route_indices: Ints


class RoutePredictor(Predictor):
    def __init__(self, scenario: Scenario, network: RoadNetwork | None) -> None:
        super().__init__(scenario, network)
        assert network is not None
        edges = len(network.edge_first_lane) - 1
        routes = Routes(
            edges=np.empty((0, 2), np.int64),
            vehicle_class=np.empty(0, np.int64),
            extended=np.zeros(edges, bool),
        )
        self._last_edge: dict[int, int] = {}
        state = _PredictorState(
            network=network,
            routes=routes,
            speed_estimates=np.zeros(0, SPEED_ESTIMATE),
            rearmost=np.full(len(network.edge), NO_CAR, np.int64),
        )
        self._state = Pinned(state)
        self._top_limit_mps = float(network.speed_limit_mps.max())

    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        roads = frame.roads
        assert roads is not None
        if roads.new_routes:
            self._store_routes(frame, roads)
        return _predict(
            self._state,
            frame.present,
            frame.xy_m,
            roads.lane,
            roads.lane_position_m,
            roads.speed_mps,
            roads.route_index,
            _NO_STOPS if roads.stops is None else roads.stops,
            roads.signal_phase,
            roads.signal_left_s,
            self.horizon_steps,
            self.interval_s,
            self._top_limit_mps,
        )

    def _store_routes(self, frame: Frame, roads: RoadState) -> None:
        slots = len(frame.vehicle)
        entered = frame.entered.tolist()
        state = self._state.value
        speed_estimates = state.speed_estimates
        edges, classes, extended = state.routes
        longest = max(len(route.edges) for route in roads.new_routes.values())
        if slots > len(edges) or longest + 2 > edges.shape[1]:
            edges = grown(edges, (slots, longest + 2), NO_EDGE)
            speed_estimates = grown(speed_estimates, (slots,), 0)
            classes = grown(classes, (slots,), 0)
            routes = Routes(edges=edges, vehicle_class=classes, extended=extended)
            self._state = Pinned(state._replace(routes=routes, speed_estimates=speed_estimates))
        for slot, route in roads.new_routes.items():
            ahead = route.edges[roads.route_index[slot] :]
            if slot in entered:
                speed_estimates[slot] = initial_estimate(roads.speed_mps[slot])
            elif self._last_edge[slot] != ahead[-1] and self._last_edge[slot] in ahead:
                extended[self._last_edge[slot]] = True  # by a rerouter, which will do so again
            edges[slot] = NO_EDGE
            edges[slot, : len(route.edges)] = route.edges
            classes[slot] = route.vehicle_class
            self._last_edge[slot] = ahead[-1]


@kernel
def _predict(
    state: Pinned[_PredictorState],
    present: Ints,
    xy_m: Floats,
    lanes: Ints,
    positions_m: Floats,
    speeds_mps: Floats,
    route_indices: Ints,
    stops: Records,
    phase: Ints,
    phase_left_s: Floats,
    steps: int,
    interval_s: float,
    top_limit_mps: float,
) -> Floats:
    """Drive all present vehicles ahead together; returns (slots, steps + 1, 2) in m."""
    network, routes, speed_estimates, rearmost = state.value
    horizon_s = steps * interval_s
    cars: Any = np.zeros(len(present), CAR)
    legs: Any = np.empty((len(present), 16 + int(2 * horizon_s)), LEG)
    forecast = Forecast(
        cars=cars,
        legs=legs,
        rearmost=rearmost,
        speed_estimates=speed_estimates,
        stops=stops,
        phase=phase.copy(),
        phase_end_s=phase_left_s.copy(),
    )
    first_stop = np.full(len(xy_m), NO_STOP, np.int64)
    for row in range(len(stops) - 1, -1, -1):
        first_stop[stops[row]["slot"]] = row
    trajectories_m = np.full((len(xy_m), steps + 1, 2), math.nan)
    vehicles = _VehicleStates(
        xy_m=xy_m,
        lanes=lanes,
        positions_m=positions_m,
        speeds_mps=speeds_mps,
        route_indices=route_indices,
    )
    _place_cars(
        network,
        routes,
        forecast,
        present,
        vehicles,
        first_stop,
        interval_s,
        horizon_s,
        top_limit_mps,
        trajectories_m,
    )
    _drive(network, forecast, steps, interval_s, trajectories_m)
    return trajectories_m


@leaf_kernel
def _place_cars(
    network: RoadNetwork,
    routes: Routes,
    forecast: Forecast,
    present: Ints,
    vehicles: _VehicleStates,
    first_stop: Ints,
    interval_s: float,
    horizon_s: float,
    top_limit_mps: float,
    trajectories_m: Floats,
) -> None:
    """Put each car where it is now, with its path and its desired speed up to date."""
    cars = forecast.cars
    legs = forecast.legs
    rearmost = forecast.rearmost
    speed_estimates = forecast.speed_estimates
    for number in range(len(cars)):
        car = cars[number]
        slot = present[number]
        x = vehicles.xy_m[slot, 0]
        y = vehicles.xy_m[slot, 1]
        estimate = speed_estimates[slot]
        trajectories_m[slot, 0, 0] = x
        trajectories_m[slot, 0, 1] = y
        route = routes.edges[slot]
        index = vehicles.route_indices[slot]
        speed_mps = vehicles.speeds_mps[slot]
        lane, position_m, beside = locate(
            network, route, index, vehicles.lanes[slot], vehicles.positions_m[slot], x, y
        )
        limit_mps = network.speed_limit_mps[lane]
        update_estimate(estimate, speed_mps, limit_mps, network.internal[lane], interval_s)
        reach_m = position_m + desired_speed_mps(estimate, top_limit_mps) * (horizon_s + 3)
        car["leaves"] = fill_path(network, routes, slot, index, lane, reach_m, legs[number])
        car["slot"] = slot
        car["lane"] = legs[number, 0]["lane"]
        car["ahead"] = NO_CAR
        car["along_m"] = car["position_m"] = car["recorded_m"] = position_m
        car["speed_mps"] = speed_mps
        car["desired_mps"] = desired_speed_mps(estimate, limit_mps)
        car["spacing_m"] = SPACING_M
        car["hindered"] = speed_mps < 0.9 * car["desired_mps"]
        parked = vehicles.lanes[slot] == NO_LANE
        _set_waits(network, forecast, number, first_stop[slot], parked, beside)
        if not beside:
            join_queue(cars, rearmost, number)


@leaf_kernel
def _drive(
    network: RoadNetwork, forecast: Forecast, steps: int, interval_s: float, trajectories_m: Floats
) -> None:
    """Step the forecast, in steps of at most _LONGEST_STEP_S, and record each control interval."""
    cars = forecast.cars
    rearmost = forecast.rearmost
    substeps = math.ceil(interval_s / _LONGEST_STEP_S)
    step_s = interval_s / substeps
    for tick in range(1, steps * substeps + 1):
        switch_signals(network, forecast, tick * step_s)
        choose_speeds(network, forecast, tick * step_s, step_s, tick == 1)
        move(network, forecast, tick * step_s, step_s)
        if tick % substeps == 0:
            _record(network, cars, tick // substeps, trajectories_m)
    for number in range(len(cars)):
        leave_queue(cars, rearmost, number)


@leaf_kernel
def _set_waits(
    network: RoadNetwork, forecast: Forecast, number: int, stop: int, parked: bool, beside: bool
) -> None:
    """How long a car stays where it stands or beside its lane, and where it stops next."""
    car = forecast.cars[number]
    estimate = forecast.speed_estimates[car["slot"]]
    if stop != NO_STOP and forecast.stops[stop]["reached"]:
        car["held_until_s"] = max(
            forecast.stops[stop]["duration_s"], forecast.stops[stop]["until_s"]
        )
        if car["held_until_s"] > 0:  # otherwise it waits for something that we cannot see
            estimate["stuck_s"] = 0
        stop += 1
    # A wait with no known cause, such as giving way, is expected to last as long again.
    car["held_until_s"] = max(car["held_until_s"], estimate["stuck_s"])
    if beside:
        car["beside_until_s"] = car["held_until_s"] if parked else _OVERTAKING_S
    set_next_stop(network, forecast, number, stop)


@leaf_kernel
def _record(
    network: RoadNetwork,
    cars: Records,
    ahead: int,
    trajectories_m: Floats,
) -> None:
    """Write each car's position into the trajectories, ``ahead`` intervals from now."""
    for number in range(len(cars)):
        car = cars[number]
        if car["gone"]:
            continue
        slot = car["slot"]
        if car["along_m"] == car["recorded_m"]:  # where it was, which may be beside the lane
            x, y = trajectories_m[slot, ahead - 1, 0], trajectories_m[slot, ahead - 1, 1]
        else:
            x, y = point_on_lane(network, car["lane"], car["position_m"])
        car["recorded_m"] = car["along_m"]
        trajectories_m[slot, ahead, 0] = x
        trajectories_m[slot, ahead, 1] = y
