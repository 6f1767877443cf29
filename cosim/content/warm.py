"""Warm stores: what a vehicle's own past requests leave under the replacement rule."""

from collections.abc import Sequence

import numpy as np

from cosim._jit.pinned import Pinned
from cosim.content.cache_manager import CacheManager
from cosim.content.eviction import replay
from cosim.content.requests import Timeouts
from cosim.content.stores import ENTRY, holds
from cosim.core.arrays import Ints, Records, set_readonly
from cosim.core.catalogue import COPY, Placed, WarmCopies
from cosim.core.frame import Frame
from cosim.demand.base import Demand

_EMPTY = np.empty(0, np.int64)
_NODE_0 = np.zeros(1, np.int64)
set_readonly(_EMPTY, _NODE_0)


class WarmStartReplay:
    """Replays one vehicle after another in a single store, once for all policies."""

    def __init__(
        self, demand: Demand, manager: CacheManager, timeouts: Timeouts, history_steps: int
    ) -> None:
        self._demand = demand
        self._manager = manager
        self._history_steps = history_steps
        self._timeouts = Pinned(timeouts)
        self._min_size_bits = demand.catalogue.size_bits.min()
        self._is_placed = np.zeros(len(demand.catalogue.size_bits), bool)
        manager.begin_step(0, 1, _EMPTY, ())
        manager.widen()

    def warm_copies(self, step: int, frame: Frame, placed: Sequence[Placed]) -> WarmCopies | None:
        """Of the vehicles that enter. ``placed`` is empty, or has an item for each."""
        slots = []
        contents = []
        entries = []
        for number, slot in enumerate(frame.entered.tolist()):
            _, placed_contents, placed_bits = placed[number] if placed else (slot, _EMPTY, 0.0)
            room_bits = self._manager.capacity_bits - placed_bits
            if room_bits >= self._min_size_bits:
                content, entry = self._replay_vehicle(step, frame, slot, placed_contents, room_bits)
                slots.append(np.full(len(content), slot))
                contents.append(content)
                entries.append(entry)
        if not slots:
            return None
        use = np.frombuffer(b"".join(entries), ENTRY)  # far cheaper than to concatenate records
        steps_left = use["last_step"].astype(np.int64) - step
        warm = WarmCopies(
            slot=np.concatenate(slots),
            content=np.concatenate(contents),
            steps_left=steps_left,
            use=use,
        )
        set_readonly(warm.slot, warm.content, steps_left, use)
        return warm

    def _replay_vehicle(
        self, step: int, frame: Frame, slot: int, placed_contents: Ints, room_bits: float
    ) -> tuple[Ints, bytes]:
        """The contents that are left, and their entries."""
        manager = self._manager
        contents, age_steps = self._demand.past(frame, slot, self._history_steps)
        if len(placed_contents):
            self._is_placed[placed_contents] = True
            asked = ~self._is_placed[contents]  # a request for a placed copy changes nothing
            self._is_placed[placed_contents] = False
            contents = contents[asked]
            age_steps = age_steps[asked]
        manager.reset(0, room_bits)
        self._replay(step, np.array(contents, np.int64), step - age_steps)
        stores = manager.stores.value
        count = stores.store["entries"][0]
        entries: Records = stores.entry[0, :count]
        kept = stores.content[0, :count].astype(np.int64)
        entry_bytes = entries.tobytes()
        manager.begin_step(step, 1, _NODE_0, ())  # the node leaves, which empties the store
        return kept, entry_bytes

    def _replay(self, step: int, contents: Ints, steps: Ints) -> None:
        manager = self._manager
        while True:
            done = replay(manager.stores, manager.rule, contents, steps, self._timeouts, step)
            if done == len(contents):
                return
            if holds(manager.stores.value, 0, contents[done]):  # a plug-in must make room
                manager.make_room(
                    int(steps[done]), np.array([(0, contents[done])], COPY), np.empty(0, COPY)
                )
                done += 1
            else:
                manager.widen()
            contents = contents[done:]
            steps = steps[done:]
