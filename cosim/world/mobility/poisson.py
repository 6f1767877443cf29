"""The paper's street: a homogeneous spatial Poisson process of vehicles at constant speeds."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np

from cosim._jit.kernels import kernel
from cosim.core.arrays import Floats, Ints, grown
from cosim.core.randomness import Stream, generator
from cosim.errors import InputError
from cosim.scenario.model import DEFAULT_DURATION_S, Scenario, seconds_in, steps_in, warmup_steps
from cosim.world.geo.area import Area
from cosim.world.mobility.arrivals import Arrival, arrivals, density_per_m
from cosim.world.mobility.equipment import Equipment
from cosim.world.mobility.frames import FREE, MAX_VEHICLES, Frame, Roster
from cosim.world.mobility.source import Traffic, run_steps

_ENTRY_TIME, _ENTRY_X, _Y, _VELOCITY = range(4)


class PoissonSource:
    backend = "poisson"
    length_s = math.inf
    input_files: tuple[Path, ...] = ()

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.area = Area.street(scenario.street.length_m, scenario.street.lane_gap_m)
        self.duration_s = scenario.duration_s or DEFAULT_DURATION_S
        check_street_population(scenario)

    def start(self, lookahead_steps: int) -> AbstractContextManager[Traffic]:
        steps = run_steps(self._scenario, self.duration_s) + lookahead_steps
        return nullcontext(Traffic(self._frames(steps)))

    def _frames(self, steps: int) -> Iterator[Frame]:
        scenario = self._scenario
        length_m, lane_y_m = scenario.street.length_m, scenario.street.lane_gap_m / 2
        roster, tracks = Roster(), np.zeros((0, 4))
        upcoming = arrivals(scenario.mobility, scenario.seed)
        arrival, new = next(upcoming), _steady_state(scenario)
        exits: dict[int, list[str]] = {}
        equipment, named = Equipment.of(scenario), 0
        first_measured = warmup_steps(scenario)
        for step in range(steps):
            time_s = seconds_in(scenario, step)  # from the start of the warm-up
            while arrival.time_s <= time_s:
                new.append(arrival)
                arrival = next(upcoming)
            entering, ids = [], []
            for vehicle in new:
                exit_step = steps_in(scenario, vehicle.time_s + length_m / vehicle.speed_mps) + 1
                name, named = f"v{named}", named + 1
                # A fast one may cross a short street between two frames.
                if exit_step > step and equipment.carries(name):
                    entering.append(vehicle)
                    ids.append(name)
                    exits.setdefault(exit_step, []).append(name)
            entered, left = roster.change(ids, exits.pop(step, ()))
            frame = roster.blank_frame(
                seconds_in(scenario, step - first_measured), entered, ids, left
            )
            for slot, (entry_s, eastbound, speed_mps) in zip(entered, entering, strict=True):
                tracks = grown(tracks, (len(frame.vehicle),), 0.0)
                if eastbound:
                    tracks[slot] = entry_s, 0.0, -lane_y_m, speed_mps
                else:
                    tracks[slot] = entry_s, length_m, lane_y_m, -speed_mps
            frame.present = _place(tracks, frame.vehicle, time_s, frame.xy_m, frame.velocity_mps)
            new = []
            yield frame


def check_street_population(scenario: Scenario) -> None:
    vehicles = density_per_m(scenario.mobility) * scenario.street.length_m
    if vehicles > MAX_VEHICLES:
        raise InputError(
            f"street.length_m and mobility.arrival_rate_per_s put {vehicles:,.0f} vehicles on the "
            f"street at once; the limit is {MAX_VEHICLES:,}."
        )


def _steady_state(scenario: Scenario) -> list[Arrival]:
    """The vehicles on the street at time 0, as arrivals in the past."""
    mobility, length_m = scenario.mobility, scenario.street.length_m
    rng = generator(scenario.seed, Stream.INITIAL_VEHICLES)
    count = rng.poisson(density_per_m(mobility) * length_m)
    # Slow vehicles stay longer: on the road the speed density is proportional to 1/v.
    ratio = mobility.speed_max_mps / mobility.speed_min_mps
    speeds_mps = mobility.speed_min_mps * ratio ** rng.random(count)
    times_s = -rng.uniform(0, length_m, count) / speeds_mps
    eastbound = rng.random(count) < 0.5
    return list(map(Arrival, times_s.tolist(), eastbound.tolist(), speeds_mps.tolist()))


@kernel
def _place(tracks: Floats, vehicle: Ints, time_s: float, xy_m: Floats, velocity: Floats) -> Ints:
    """Fill in positions and velocities; returns the occupied slots."""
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
