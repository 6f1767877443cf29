"""Steps SUMO and turns its state into frames. The same code serves libsumo and traci."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress
from operator import ne
from typing import Any, NamedTuple, Protocol

import numpy as np

from cosim.core.arrays import Floats, Ints, Records, grown
from cosim.core.frame import Frame
from cosim.core.roads import NO_LANE, STOP, RoadState, Route
from cosim.mobility.slots import NO_SLOTS, SlotAllocator, SlotChanges
from cosim.mobility.sumo.launch import Launch, Reading, StopCondition
from cosim.mobility.sumo.network import NetworkIndex
from cosim.mobility.sumo.outlines import OutlineReader
from cosim.mobility.sumo.signals import SignalReader

_STOPS_AHEAD = 3
_TELEPORTS = "stats.teleports.total"
_FRAMES_PER_QUEUE_COUNT = 50  # SUMO can only list the queue, which may be long


class VehicleColumns(NamedTuple):
    """A value per vehicle. Each can be read once, before the next step."""

    position: Iterable[tuple[float, float]]
    speed: Iterable[float]
    angle: Iterable[float]
    lane: Iterable[str]
    lane_position: Iterable[float]
    route: Iterable[str]


class Backend(Protocol):
    """libsumo or traci. They share an API but differ in the fast way to read all vehicles."""

    api: Any

    def read(self, ids: Sequence[str]) -> VehicleColumns: ...

    def elevations_m(self, ids: Sequence[str]) -> list[float]:
        """Of vehicles that have been read in this step, if the launch asks for bodies."""


class FrameReader:
    def __init__(self, backend: Backend, launch: Launch) -> None:
        self._backend = backend
        self._api = backend.api
        self._launch = launch
        self._signals = SignalReader(backend.api)
        self._index = NetworkIndex(backend.api, self._signals)
        self._allocator = SlotAllocator()
        self._outlines = OutlineReader(backend.api) if launch.with_bodies else None
        self._outlined: Sequence[str] | None = None  # the list whose sizes it has
        self._listed: Sequence[str] = ()  # by SUMO, in the last frame
        self._ids: Sequence[str] = ()  # those of them that carry a device
        self._slots = self._present = NO_SLOTS
        self._unequipped: set[str] = set()
        self._route_of: dict[str, str] = {}
        self._routes: list[str] | None = None  # of _ids, while those stay the same
        self._lane = self._route_index = NO_SLOTS  # by slot, in the last frame
        self._with_stops: dict[str, None] = {}  # ordered, unlike a set
        self.network = self._index.network

    def readings(self) -> Iterator[Reading]:
        launch = self._launch
        stop_condition = launch.stop_condition
        queued = 0
        has_ended = False
        for step in range(launch.frame_count):
            self._api.simulationStep(launch.step_target_s(step))
            if step % _FRAMES_PER_QUEUE_COUNT == 0:
                queued = len(self._api.simulation.getPendingVehicles())
            frame = self._frame(launch.frame_time_s(step), queued)
            if stop_condition is not None and not has_ended:
                has_ended = self._ends_before(step + 1, stop_condition)
            yield Reading(frame, has_ended)
            if has_ended and stop_condition is not None and step + 1 >= stop_condition.least_frames:
                return

    def _ends_before(self, step: int, stop_condition: StopCondition) -> bool:
        launch = self._launch
        simulation = self._api.simulation
        if launch.step_s < launch.interval_s:
            self._api.simulationStep(round(launch.step_target_s(step) - launch.step_s, 3))
        if stop_condition.when_empty and simulation.getMinExpectedNumber() == 0:
            return True
        limit = stop_condition.max_teleports
        return limit is not None and int(simulation.getParameter("", _TELEPORTS)) > limit

    def _frame(self, time_s: float, queued: int) -> Frame:
        changes = self._slot_changes()
        serial, xy_m, velocity_mps = self._allocator.empty_arrays()
        slots = self._slots
        count = len(self._ids)
        columns = self._backend.read(self._ids)
        coordinates_m = np.fromiter(chain.from_iterable(columns.position), float, 2 * count)
        xy_m[slots] = coordinates_m.reshape(count, 2)
        speed_mps, angle_deg, position_m = scalars = np.zeros((3, len(serial)))
        values = chain(columns.speed, columns.angle, columns.lane_position)
        scalars[:, slots] = np.fromiter(values, float, 3 * count).reshape(3, count)
        heading = np.radians(angle_deg)  # clockwise from north
        np.multiply(speed_mps, np.sin(heading), velocity_mps[:, 0])
        np.multiply(speed_mps, np.cos(heading), velocity_mps[:, 1])

        lane = np.full(len(serial), NO_LANE, np.int64)
        lane[slots] = np.fromiter(map(self._index.lane_number.get, columns.lane), np.int64, count)
        # A route that cannot change may as well go by its vehicle's id, which saves asking SUMO.
        new_routes = self._new_routes(list(columns.route if self._launch.reroutes else self._ids))
        route_index = self._route_indices(lane, new_routes)
        sumo_time_s = time_s + self._launch.clock_shift_s
        stops = self._stops(sumo_time_s) if self._with_stops else None
        signal_phase, signal_left_s = self._signals.read(sumo_time_s)
        roads = RoadState(
            lane=lane,
            lane_position_m=position_m,
            speed_mps=speed_mps,
            route_index=route_index,
            new_routes=new_routes,
            stops=stops,
            signal_phase=signal_phase,
            signal_left_s=signal_left_s,
        )
        return Frame(
            time_s=time_s,
            vehicle=serial,
            xy_m=xy_m,
            velocity_mps=velocity_mps,
            present=self._present,
            entered=changes.entered,
            entered_ids=changes.entered_ids,
            left=changes.left,
            roads=roads,
            queued=queued,
            bodies=self._bodies(xy_m, heading),
        )

    def _bodies(self, xy_m: Floats, heading: Floats) -> Records | None:
        if (outlines := self._outlines) is None:
            return None
        if self._outlined is not self._listed:
            self._outlined = self._listed
            outlines.set_vehicles(self._ids, self._slots, len(xy_m), sorted(self._unequipped))
        z_m = np.zeros(len(xy_m))
        z_m[self._slots] = self._backend.elevations_m(self._ids)
        if outlines.unequipped:
            columns = self._backend.read(outlines.unequipped)
            xy_m = np.concatenate([xy_m, list(columns.position)])
            z_m = np.append(z_m, self._backend.elevations_m(outlines.unequipped))
            heading = np.append(heading, np.radians(list(columns.angle)))
        return outlines.bodies(xy_m, z_m, heading)

    def _slot_changes(self) -> SlotChanges:
        # The list of ids, not the departures and arrivals: over several steps an id can be in both.
        vehicle = self._api.vehicle
        known = self._allocator.slot_of
        listed = vehicle.getIDList()
        if listed == self._listed and len(known) == len(self._ids):
            return SlotChanges()
        carries = self._launch.equipment.carries
        unequipped = self._unequipped
        self._unequipped = unequipped = {
            name
            for name in set(listed).difference(known)
            if name in unequipped or not carries(name, vehicle.getVehicleClass(name))
        }
        self._listed = listed
        self._routes = None
        self._ids = [name for name in listed if name not in unequipped] if unequipped else listed
        changes = self._allocator.update(self._ids, vehicle.getTeleportingIDList())
        self._slots = self._allocator.slots(self._ids)
        self._present = np.sort(self._slots)
        return changes

    def _new_routes(self, routes: list[str]) -> dict[int, Route]:
        """Of vehicles that entered, came back from a teleport, or whose route's id has changed."""
        if routes == self._routes:
            return {}
        before = self._route_of
        self._routes = routes
        self._route_of = dict(zip(self._ids, routes, strict=True))
        changed = list(compress(self._ids, map(ne, routes, map(before.get, self._ids))))
        self._with_stops |= dict.fromkeys(changed)
        return {self._allocator.slot_of[name]: self._route(name) for name in changed}

    def _route_indices(self, lane: Ints, new_routes: dict[int, Route]) -> Ints:
        """Asked for only where it can have changed: on a new lane or a new route."""
        stale = lane != grown(self._lane, lane.shape, NO_LANE)
        index = grown(self._route_index, lane.shape, 0)
        for slot in new_routes:
            stale[slot] = True
        if len(rows := stale[self._slots].nonzero()[0]):
            index = index.copy()  # earlier frames hold the old one
            get_index = self._api.vehicle.getRouteIndex
            index[self._slots[rows]] = [get_index(self._ids[row]) for row in rows.tolist()]
        self._lane = lane
        self._route_index = index
        return index

    def _stops(self, sumo_time_s: float) -> Records | None:
        rows = []
        for name in list(self._with_stops):
            slot = self._allocator.slot_of.get(name)
            stops = () if slot is None else self._api.vehicle.getStops(name, _STOPS_AHEAD)
            if not stops:
                del self._with_stops[name]
            for stop in stops:
                lane = self._index.lane_number[stop.lane]
                reached = stop.arrival >= 0
                duration_s = max(stop.duration, 0)
                until_s = max(stop.until - sumo_time_s, 0)
                rows.append((slot, lane, stop.endPos, duration_s, until_s, reached))
        return np.array(rows, STOP) if rows else None

    def _route(self, name: str) -> Route:
        vehicle = self._api.vehicle
        edges = [self._index.edge_number[edge] for edge in vehicle.getRoute(name)]
        vehicle_class = self._index.class_bit(vehicle.getVehicleClass(name))
        return Route(np.array(edges, np.int64), vehicle_class)
