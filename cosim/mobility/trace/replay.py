"""From the stored legs of a trace to frames."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.core.arrays import Bools, Floats, Records
from cosim.core.frame import Frame
from cosim.mobility.slots import SlotAllocator
from cosim.mobility.trace.store import LEG, NEVER, SampleStore


@dataclass(frozen=True)
class Replay:
    store: SampleStore
    ids: Sequence[str]
    equipped: Bools  # by vehicle
    to_metres: Callable[[Floats], Floats]
    max_gaps_ms: Floats  # by vehicle
    stays_in_gaps: bool  # in a longer gap a vehicle is away, as when teleported; else it has left
    takes_stated_velocity: bool

    def frames(self, times_ms: Iterable[int]) -> Iterator[Frame]:
        allocator = SlotAllocator()
        windows = self._windows()
        current = np.empty(0, LEG)  # at most one leg per vehicle: the one it is on
        coming = current
        starts_ms = np.empty(0, np.int64)
        for now_ms in times_ms:
            while True:
                begun = starts_ms.searchsorted(now_ms, "right")
                current = np.concatenate([current, coming[:begun]])
                ended = (current["next_ms"] == NEVER) & (current["time_ms"] < now_ms)
                current = current.compress((current["next_ms"] > now_ms) & ~ended)
                coming = coming[begun:]
                starts_ms = starts_ms[begun:]
                if len(coming) or (following := next(windows, None)) is None:
                    break
                coming = following
                starts_ms = following["time_ms"].copy()
            yield self._frame(allocator, current, now_ms)

    def _frame(self, allocator: SlotAllocator, current: Records, now_ms: int) -> Frame:
        bridged = current["next_ms"] <= current["time_ms"] + self.max_gaps_ms[current["vehicle"]]
        placed = bridged | (current["time_ms"] == now_ms)
        legs = current.compress(placed)  # several times as fast as a mask
        share = ((now_ms - legs["time_ms"]) / (legs["next_ms"] - legs["time_ms"]))[:, None]
        xy_m = legs["xy"] + np.where(share > 0, share * (legs["next_xy"] - legs["xy"]), 0)
        away = self._names(current[~placed]) if self.stays_in_gaps else []
        return allocator.frame(now_ms / 1000, self._names(legs), xy_m, legs["velocity_mps"], away)

    def _names(self, legs: Records) -> list[str]:
        return [self.ids[vehicle] for vehicle in legs["vehicle"].tolist()]

    def _windows(self) -> Iterator[Records]:
        """The legs of equipped vehicles by time, in metres, each with a velocity."""
        carried_mps = np.zeros((len(self.ids), 2))  # over each vehicle's last leg so far
        for legs in self.store.windows():
            legs = legs.compress(self.equipped[legs["vehicle"]])
            if len(legs) == 0:
                continue
            bridged = legs["next_ms"] <= legs["time_ms"] + self.max_gaps_ms[legs["vehicle"]]
            legs["xy"] = self.to_metres(legs["xy"])
            legs["next_xy"][bridged] = self.to_metres(legs["next_xy"].compress(bridged, axis=0))
            legs["next_xy"][~bridged] = legs["xy"][~bridged]
            gaps_s = np.where(bridged, legs["next_ms"] - legs["time_ms"], 1)[:, None] / 1000
            driven_mps = (legs["next_xy"] - legs["xy"]) / gaps_s
            # A sample gets the velocity of the leg that led to it: its own leg is the future.
            vehicle = legs["vehicle"]
            last = np.append(vehicle[1:] != vehicle[:-1], True)
            before_mps = np.roll(driven_mps, 1, axis=0)
            first = np.roll(last, 1)
            before_mps[first] = carried_mps[vehicle[first]]
            carried_mps[vehicle[last]] = driven_mps[last]
            stated_mps = legs["velocity_mps"] if self.takes_stated_velocity else np.nan
            legs["velocity_mps"] = np.where(np.isnan(stated_mps), before_mps, stated_mps)
            yield legs.take(np.argsort(legs["time_ms"], kind="stable"))
