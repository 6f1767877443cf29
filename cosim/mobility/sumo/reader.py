"""Steps SUMO and turns its state into frames. The same code serves libsumo and traci."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple, Protocol

import numpy as np

from cosim.arrays import Records
from cosim.mobility.frames import Frame, Roster
from cosim.mobility.roads import NO_LANE, STOP, RoadState, Route
from cosim.mobility.sumo.launch import Launch
from cosim.mobility.sumo.network import NetworkIndex
from cosim.mobility.sumo.signals import SignalReader

_STOPS_AHEAD = 3


class VehicleColumns(NamedTuple):
    position: Sequence[tuple[float, float]]
    speed: Sequence[float]
    angle: Sequence[float]
    lane: Sequence[str]
    lane_position: Sequence[float]
    route: Sequence[str]
    route_index: Sequence[int]


class Backend(Protocol):
    """libsumo or traci. They share an API but differ in the fast way to read all vehicles."""

    api: Any

    def read(self, ids: Sequence[str]) -> VehicleColumns: ...


class FrameReader:
    def __init__(self, backend: Backend, launch: Launch) -> None:
        self._backend, self._api, self._launch = backend, backend.api, launch
        self._signals = SignalReader(backend.api)
        self._index = NetworkIndex(backend.api, self._signals)
        self._roster = Roster()
        self._route_of_slot: dict[int, str] = {}
        self._with_stops: dict[str, None] = {}  # ordered, unlike a set
        self._unequipped: set[str] = set()
        self.network = self._index.network

    def frames(self) -> Iterator[Frame]:
        for step in range(self._launch.frame_count):
            self._api.simulationStep(self._launch.step_target_s(step))
            yield self._frame(self._launch.frame_time_s(step))

    def _frame(self, time_s: float) -> Frame:
        # The list of ids, not the departures and arrivals: over several steps an id can be in both.
        ids = self._equipped(self._api.vehicle.getIDList())
        columns = self._backend.read(ids)
        xy_m = np.fromiter(chain.from_iterable(columns.position), float, 2 * len(ids))
        heading = np.radians(columns.angle)  # clockwise from north
        velocity_mps = (np.array([np.sin(heading), np.cos(heading)]) * columns.speed).T
        teleporting = self._api.vehicle.getTeleportingIDList()
        frame = self._roster.frame(time_s, ids, xy_m.reshape(-1, 2), velocity_mps, teleporting)
        frame.roads = self._road_state(frame, ids, columns)
        return frame

    def _equipped(self, ids: Sequence[str]) -> Sequence[str]:
        vehicle, equipment = self._api.vehicle, self._launch.equipment
        others = set(ids).difference(self._roster.slot_of)
        self._unequipped = {
            name
            for name in others
            if name in self._unequipped
            or not equipment.carries(name, vehicle.getVehicleClass(name))
        }
        return [name for name in ids if name not in self._unequipped] if self._unequipped else ids

    def _road_state(self, frame: Frame, ids: Sequence[str], columns: VehicleColumns) -> RoadState:
        size, slots = len(frame.vehicle), self._roster.slots(ids)
        sumo_time_s = frame.time_s + self._launch.clock_shift_s
        signal_phase, signal_left_s = self._signals.read(sumo_time_s)
        state = RoadState(
            lane=np.full(size, NO_LANE, np.int64),
            lane_position_m=np.zeros(size),
            speed_mps=np.zeros(size),
            route_index=np.zeros(size, np.int64),
            new_routes={},
            stops=None,
            signal_phase=signal_phase,
            signal_left_s=signal_left_s,
        )
        state.lane[slots] = list(map(self._index.lane_number.__getitem__, columns.lane))
        state.lane_position_m[slots] = columns.lane_position
        state.speed_mps[slots] = columns.speed
        state.route_index[slots] = columns.route_index
        known = self._route_of_slot
        for slot in frame.left.tolist():
            del known[slot]
        for name, slot, route in zip(ids, slots.tolist(), columns.route, strict=True):
            if known.get(slot) != route:  # a reroute changes the route's id
                known[slot] = route
                state.new_routes[slot] = self._route(name)
                self._with_stops[name] = None
        return state._replace(stops=self._stops(sumo_time_s)) if self._with_stops else state

    def _stops(self, sumo_time_s: float) -> Records | None:
        rows = []
        for name in list(self._with_stops):
            slot = self._roster.slot_of.get(name)
            stops = () if slot is None else self._api.vehicle.getStops(name, _STOPS_AHEAD)
            if not stops:
                del self._with_stops[name]
            for stop in stops:
                lane, reached = self._index.lane_number[stop.lane], stop.arrival >= 0
                times_s = max(stop.duration, 0), max(stop.until - sumo_time_s, 0)
                rows.append((slot, lane, stop.endPos, *times_s, reached))
        return np.array(rows, STOP) if rows else None

    def _route(self, name: str) -> Route:
        vehicle = self._api.vehicle
        edges = [self._index.edge_number[edge] for edge in vehicle.getRoute(name)]
        vehicle_class = self._index.class_bit(vehicle.getVehicleClass(name))
        return Route(np.array(edges, np.int64), vehicle_class)
