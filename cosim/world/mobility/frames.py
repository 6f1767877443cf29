"""Frames, and the slots that stand for vehicles inside them."""

import heapq
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.core.arrays import Floats, Ints, grown
from cosim.core.roads import RoadState
from cosim.errors import InputError

FREE = -1
MAX_VEHICLES = 200_000
NO_SLOTS: Ints = np.empty(0, np.int64)
_SLOTS_PER_BLOCK = 64  # the cache index packs slots into 64-bit words


@dataclass(slots=True)
class Frame:
    """The vehicles in one control interval, in arrays indexed by slot.

    A vehicle keeps its slot from entry to exit; after that another may get it. One that is away
    for a while (SUMO teleports it) keeps its slot but is not present and has no position.
    """

    time_s: float
    vehicle: Ints  # (slots,) serial number in order of entry, or FREE
    xy_m: Floats  # (slots, 2), NaN unless present
    velocity_mps: Floats  # (slots, 2)
    present: Ints  # slots on the road, ascending
    entered: Ints  # slots taken since the last frame, in order of serial number
    entered_ids: list[str]
    left: Ints  # slots given up since the last frame
    roads: RoadState | None = None
    queued: int = 0  # vehicles that are due but find no room on the road, as last counted


class Roster:
    """Hands out slots. The same vehicles get the same slots, in whatever order they are listed."""

    def __init__(self) -> None:
        self.slot_of: dict[str, int] = {}
        self._vehicle: Ints = np.full(_SLOTS_PER_BLOCK, FREE, np.int64)
        self._free = list(range(_SLOTS_PER_BLOCK))
        self._entered_so_far = 0

    def frame(
        self,
        time_s: float,
        ids: Sequence[str],
        xy_m: Floats,
        velocity_mps: Floats,
        away: Collection[str] = (),
    ) -> Frame:
        frame = self.blank_frame(time_s, *self.update(ids, away))
        slots = self.slots(ids)
        frame.xy_m[slots] = xy_m
        frame.velocity_mps[slots] = velocity_mps
        frame.present = np.sort(slots)
        return frame

    def update(self, ids: Sequence[str], away: Collection[str]) -> tuple[Ints, list[str], Ints]:
        """Entered slots, their ids, and left slots. Who is in neither argument has left."""
        listed = set(ids)
        entered_ids = sorted(listed.difference(self.slot_of))
        entered, left = self.change(entered_ids, (self.slot_of.keys() - listed).difference(away))
        return entered, entered_ids, left

    def slots(self, ids: Sequence[str]) -> Ints:
        return np.fromiter(map(self.slot_of.__getitem__, ids), np.int64, len(ids))

    def change(self, entered_ids: Sequence[str], left_ids: Collection[str]) -> tuple[Ints, Ints]:
        """The slots taken and given up. None is both, because entries are served first."""
        if not entered_ids and not left_ids:
            return NO_SLOTS, NO_SLOTS
        entered = [self._enter(name) for name in entered_ids]
        left = sorted(map(self.slot_of.pop, left_ids))
        for slot in left:
            self._vehicle[slot] = FREE
            heapq.heappush(self._free, slot)
        return np.array(entered, np.int64), np.array(left, np.int64)

    def blank_frame(
        self, time_s: float, entered: Ints, entered_ids: list[str], left: Ints
    ) -> Frame:
        """A frame whose positions and ``present`` the caller fills in."""
        shape = (len(self._vehicle), 2)
        xy_m = np.empty(shape)
        xy_m.fill(np.nan)
        return Frame(
            time_s,
            self._vehicle.copy(),
            xy_m,
            np.zeros(shape),
            NO_SLOTS,
            entered,
            entered_ids,
            left,
        )

    def _enter(self, name: str) -> int:
        if len(self.slot_of) >= MAX_VEHICLES:
            raise InputError(f"More than {MAX_VEHICLES:,} vehicles at once, which is the limit.")
        if not self._free:
            size = len(self._vehicle)
            larger = size + _SLOTS_PER_BLOCK * (1 + size // (8 * _SLOTS_PER_BLOCK))
            self._vehicle = grown(self._vehicle, (larger,), FREE)
            self._free = list(range(size, larger))
        slot = self.slot_of[name] = heapq.heappop(self._free)
        self._vehicle[slot] = self._entered_so_far
        self._entered_so_far += 1
        return slot
