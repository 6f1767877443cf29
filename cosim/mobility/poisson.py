"""The paper's street: a homogeneous spatial Poisson process of vehicles at constant speeds."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np

from cosim._jit.kernels import kernel
from cosim.core.arrays import Floats, Ints, grown
from cosim.core.frame import FREE, Frame
from cosim.core.randomness import Stream, generator
from cosim.errors import InputError
from cosim.geography.area import Area
from cosim.mobility.arrivals import Arrival, arrivals, density_per_m
from cosim.mobility.equipment import Equipment
from cosim.mobility.slots import MAX_VEHICLES, SlotAllocator
from cosim.mobility.source import Source, Traffic, run_steps
from cosim.scenario.traffic import DEFAULT_DURATION_S, TrafficSettings

_ENTRY_TIME, _ENTRY_X, _Y, _VELOCITY = range(4)


class PoissonSource(Source):
    backend = "poisson"
    length_s = math.inf
    input_files: tuple[Path, ...] = ()

    def __init__(self, settings: TrafficSettings) -> None:
        self._settings = settings
        self.area = Area.street(settings.street.length_m, settings.street.lane_gap_m)
        self.duration_s = settings.duration_s or DEFAULT_DURATION_S
        check_street_population(settings)

    def start(self, lookahead_steps: int) -> AbstractContextManager[Traffic]:
        steps = run_steps(self._settings, self.duration_s) + lookahead_steps
        return nullcontext(Traffic(self._frames(steps)))

    def _frames(self, steps: int) -> Iterator[Frame]:
        settings = self._settings
        length_m = settings.street.length_m
        lane_y_m = settings.street.lane_gap_m / 2
        allocator = SlotAllocator()
        tracks = np.zeros((0, 4))
        upcoming = arrivals(settings.mobility, settings.seed)
        arrival = next(upcoming)
        new = _steady_state(settings)
        exits: dict[int, list[str]] = {}
        equipment = Equipment.of(settings)
        vehicle_count = 0
        first_measured = settings.warmup_steps
        for step in range(steps):
            time_s = settings.clock.seconds(step)  # from the start of the warm-up
            while arrival.time_s <= time_s:
                new.append(arrival)
                arrival = next(upcoming)
            entering = []
            ids = []
            for vehicle in new:
                exit_step = settings.clock.steps(vehicle.time_s + length_m / vehicle.speed_mps) + 1
                name = f"v{vehicle_count}"
                vehicle_count += 1
                # A fast one may cross a short street between two frames.
                if exit_step > step and equipment.carries(name):
                    entering.append(vehicle)
                    ids.append(name)
                    exits.setdefault(exit_step, []).append(name)
            changes = allocator.change(ids, exits.pop(step, ()))
            serial, xy_m, velocity_mps = allocator.empty_arrays()
            for slot, (entry_s, eastbound, speed_mps) in zip(
                changes.entered, entering, strict=True
            ):
                tracks = grown(tracks, (len(serial),), 0.0)
                if eastbound:
                    tracks[slot] = entry_s, 0.0, -lane_y_m, speed_mps
                else:
                    tracks[slot] = entry_s, length_m, lane_y_m, -speed_mps
            present = _fill_positions(tracks, serial, time_s, xy_m, velocity_mps)
            new = []
            clock_s = settings.clock.seconds(step - first_measured)
            yield Frame(
                time_s=clock_s,
                vehicle=serial,
                xy_m=xy_m,
                velocity_mps=velocity_mps,
                present=present,
                entered=changes.entered,
                entered_ids=changes.entered_ids,
                left=changes.left,
            )


def check_street_population(settings: TrafficSettings) -> None:
    vehicles = density_per_m(settings.mobility) * settings.street.length_m
    if vehicles > MAX_VEHICLES:
        raise InputError(
            f"street.length_m and mobility.arrival_rate_per_s put {vehicles:,.0f} vehicles on the "
            f"street at once; the limit is {MAX_VEHICLES:,}."
        )


def _steady_state(settings: TrafficSettings) -> list[Arrival]:
    """The vehicles on the street at time 0, as arrivals in the past."""
    mobility = settings.mobility
    length_m = settings.street.length_m
    rng = generator(settings.seed, Stream.INITIAL_VEHICLES)
    count = rng.poisson(density_per_m(mobility) * length_m)
    # Slow vehicles stay longer: on the road the speed density is proportional to 1/v.
    ratio = mobility.speed_max_mps / mobility.speed_min_mps
    speeds_mps = mobility.speed_min_mps * ratio ** rng.random(count)
    times_s = -rng.uniform(0, length_m, count) / speeds_mps
    eastbound = rng.random(count) < 0.5
    return list(map(Arrival, times_s.tolist(), eastbound.tolist(), speeds_mps.tolist()))


@kernel
def _fill_positions(
    tracks: Floats, vehicle: Ints, time_s: float, xy_m: Floats, velocity: Floats
) -> Ints:
    """x = x_entry + v (t - t_entry), in m, m/s and s. Returns the occupied slots.

    It fills in ``xy_m`` and ``velocity``, both (slots, 2), from ``tracks`` (slots, 4).
    """
    present = np.empty(len(vehicle), np.int64)
    count = 0
    for slot in range(len(vehicle)):
        if vehicle[slot] != FREE:
            driven_m = tracks[slot, _VELOCITY] * (time_s - tracks[slot, _ENTRY_TIME])
            xy_m[slot, 0] = tracks[slot, _ENTRY_X] + driven_m
            xy_m[slot, 1] = tracks[slot, _Y]
            velocity[slot, 0] = tracks[slot, _VELOCITY]
            present[count] = slot
            count += 1
    return present[:count]
