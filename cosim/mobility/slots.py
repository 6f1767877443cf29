"""The slots that stand for vehicles in frames."""

import heapq
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Floats, Ints, grown
from cosim.core.frame import FREE, Frame
from cosim.errors import InputError

MAX_VEHICLES = 200_000
NO_SLOTS: Ints = np.empty(0, np.int64)
_SLOTS_PER_BLOCK = 64  # the stores pack slots into 64-bit words


class SlotChanges(NamedTuple):
    """The fields of a frame that say who came and who went."""

    entered: Ints = NO_SLOTS
    entered_ids: tuple[str, ...] = ()
    left: Ints = NO_SLOTS


class SlotAllocator:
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
        changes = self.update(ids, away)
        slots = self.slots(ids)
        vehicle, places_m, velocities_mps = self.empty_arrays()
        places_m[slots] = xy_m
        velocities_mps[slots] = velocity_mps
        return Frame(
            time_s=time_s,
            vehicle=vehicle,
            xy_m=places_m,
            velocity_mps=velocities_mps,
            present=np.sort(slots),
            entered=changes.entered,
            entered_ids=changes.entered_ids,
            left=changes.left,
        )

    def update(self, ids: Sequence[str], away: Collection[str]) -> SlotChanges:
        """Who is in neither argument has left."""
        listed = set(ids)
        entered_ids = sorted(listed.difference(self.slot_of))
        return self.change(entered_ids, (self.slot_of.keys() - listed).difference(away))

    def slots(self, ids: Sequence[str]) -> Ints:
        return np.fromiter(map(self.slot_of.__getitem__, ids), np.int64, len(ids))

    def change(self, entered_ids: Sequence[str], left_ids: Collection[str]) -> SlotChanges:
        """No slot is both taken and given up, because entries are served first."""
        if not entered_ids and not left_ids:
            return SlotChanges()
        entered = [self._enter(name) for name in entered_ids]
        left = sorted(map(self.slot_of.pop, left_ids))
        for slot in left:
            self._vehicle[slot] = FREE
            heapq.heappush(self._free, slot)
        return SlotChanges(
            np.array(entered, np.int64), tuple(entered_ids), np.array(left, np.int64)
        )

    def empty_arrays(self) -> tuple[Ints, Floats, Floats]:
        """The vehicle in each slot, and positions and velocities for the caller to fill in."""
        shape = (len(self._vehicle), 2)
        xy_m = np.empty(shape)
        xy_m.fill(np.nan)
        return self._vehicle.copy(), xy_m, np.zeros(shape)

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
