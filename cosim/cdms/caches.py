"""The CDMS's index of what each vehicle holds or awaits, and of who holds each content."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.core.arrays import Ints, grown

AWAITED = 2**62  # as an entry's last step: requested but not yet received
MISSING = -1
WORD_BITS = 64
_BLOCK = 32  # entries that are compared at a time


class Caches(NamedTuple):
    """Each slot has ``size`` entries, in no order."""

    size: Ints  # (slots,)
    content: NDArray[np.int32]  # (slots, room) MISSING beyond the size
    first_step: Ints  # (slots, room) the copy can be shared from this step
    last_step: Ints  # (slots, room) up to and including this one
    whole_until: Ints  # (slots,) no entry expires before this step has passed
    holders: Ints  # (contents, slots / 64) a bit per slot


def empty_caches(library_size: int) -> Pinned[Caches]:
    entries = np.zeros((0, 0), np.int64)
    holders = np.zeros((library_size, 0), np.int64)
    per_slot = np.zeros(0, np.int64)
    return Pinned(Caches(per_slot, entries.astype(np.int32), entries, entries, per_slot, holders))


def with_room(pinned: Pinned[Caches], slot_count: int, adding_to: Ints) -> Pinned[Caches]:
    """The caches, enlarged if needed for that many slots and an entry per item of ``adding_to``."""
    caches = pinned.value
    room = _room_needed(caches.size, slot_count, adding_to)
    if slot_count <= len(caches.size) and room <= caches.content.shape[1]:
        return pinned
    shape = (slot_count, _whole_blocks(room + room // 8))
    larger = Caches(
        grown(caches.size, (slot_count,), 0),
        grown(caches.content, shape, MISSING),
        grown(caches.first_step, shape, 0),
        grown(caches.last_step, shape, 0),
        grown(caches.whole_until, (slot_count,), 0),
        grown(caches.holders, (len(caches.holders), -(-slot_count // WORD_BITS)), 0),
    )
    return Pinned(larger)


@kernel
def _room_needed(count: Ints, slot_count: int, adding_to: Ints) -> int:
    added = np.zeros(slot_count, np.int64)
    room = 0
    for slot in adding_to:
        added[slot] += 1
        room = max(room, added[slot] + (count[slot] if slot < len(count) else 0))
    return room


@leaf_kernel
def _whole_blocks(entries: int) -> int:
    return -(-entries // _BLOCK) * _BLOCK


@leaf_kernel
def find(caches: Caches, slot: int, content: int) -> int:
    """The place of a content among a slot's entries, or MISSING."""
    contents, found = caches.content[slot], MISSING
    for entry in range(_whole_blocks(caches.size[slot])):  # never leaving early allows SIMD
        found = max(found, entry if contents[entry] == content else MISSING)
    return found


@leaf_kernel
def expect(caches: Caches, slot: int, content: int) -> int:
    """Add an entry for a content that the slot neither holds nor awaits; returns its place."""
    entry: int = caches.size[slot]
    caches.size[slot] += 1
    caches.content[slot, entry] = content
    caches.first_step[slot, entry] = caches.last_step[slot, entry] = AWAITED
    return entry


@leaf_kernel
def hold(caches: Caches, slot: int, entry: int, first_step: int, last_step: int) -> None:
    caches.first_step[slot, entry], caches.last_step[slot, entry] = first_step, last_step
    caches.whole_until[slot] = min(caches.whole_until[slot], last_step)
    caches.holders[caches.content[slot, entry], slot // WORD_BITS] |= 1 << (slot % WORD_BITS)


@kernel
def preload(
    caches: Pinned[Caches], slots: Ints, contents: Ints, steps_left: Ints, step: int
) -> None:
    _preload(caches.value, slots, contents, steps_left, step)


@leaf_kernel
def _preload(caches: Caches, slots: Ints, contents: Ints, steps_left: Ints, step: int) -> None:
    for copy in range(len(slots)):
        slot, last_step = slots[copy], step + steps_left[copy]
        entry = find(caches, slot, contents[copy])
        if entry == MISSING:
            entry = expect(caches, slot, contents[copy])
        else:
            last_step = max(last_step, caches.last_step[slot, entry])
        hold(caches, slot, entry, step, last_step)


@kernel
def expire(caches: Pinned[Caches], left: Ints, step: int) -> None:
    """Drop the copies whose time is up, and everything of the vehicles that left."""
    _expire(caches.value, left, step)


@leaf_kernel
def _expire(caches: Caches, left: Ints, step: int) -> None:
    for slot in left:
        caches.whole_until[slot] = step - 1
        for entry in range(caches.size[slot]):
            caches.last_step[slot, entry] = step - 1
    for slot in range(len(caches.size)):
        if caches.whole_until[slot] >= step:
            continue
        contents, first_step, last_step = (
            caches.content[slot],
            caches.first_step[slot],
            caches.last_step[slot],
        )
        size, whole_until = caches.size[slot], AWAITED
        for entry in range(size - 1, -1, -1):
            if last_step[entry] >= step:
                whole_until = min(whole_until, last_step[entry])
                continue
            size -= 1
            caches.holders[contents[entry], slot // WORD_BITS] &= ~(1 << (slot % WORD_BITS))
            first_step[entry], last_step[entry] = first_step[size], last_step[size]
            contents[entry], contents[size] = contents[size], MISSING
        caches.size[slot], caches.whole_until[slot] = size, whole_until
