"""The CDMS's index of what each vehicle holds or awaits, and of who holds each content."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim.arrays import Ints, grown
from cosim.kernels import kernel, leaf_kernel

AWAITED = 2**62  # as an entry's last step: requested but not yet received
MISSING = -1
WORD_BITS = 64


class Caches(NamedTuple):
    """Each slot has ``size`` entries, in no order."""

    size: Ints  # (slots,)
    content: NDArray[np.int32]  # (slots, room)
    first_step: Ints  # (slots, room) the copy can be shared from this step
    last_step: Ints  # (slots, room) up to and including this one
    whole_until: Ints  # (slots,) no entry expires before this step has passed
    holders: Ints  # (contents, slots / 64) a bit per slot


def empty_caches(library_size: int) -> Caches:
    entries = np.zeros((0, 0), np.int64)
    holders = np.zeros((library_size, 0), np.int64)
    per_slot = np.zeros(0, np.int64)
    return Caches(per_slot, entries.astype(np.int32), entries, entries, per_slot, holders)


def with_room(caches: Caches, slot_count: int, adding_to: Ints) -> Caches:
    """The caches, enlarged if needed for that many slots and an entry per item of ``adding_to``."""
    room = _room_needed(caches.size, slot_count, adding_to)
    if slot_count <= len(caches.size) and room <= caches.content.shape[1]:
        return caches
    shape = (slot_count, room + room // 4)
    return Caches(
        grown(caches.size, (slot_count,), 0),
        grown(caches.content, shape, 0),
        grown(caches.first_step, shape, 0),
        grown(caches.last_step, shape, 0),
        grown(caches.whole_until, (slot_count,), 0),
        grown(caches.holders, (len(caches.holders), -(-slot_count // WORD_BITS)), 0),
    )


@kernel
def _room_needed(count: Ints, slot_count: int, adding_to: Ints) -> int:
    added = np.zeros(slot_count, np.int64)
    room = 0
    for slot in adding_to:
        added[slot] += 1
        room = max(room, added[slot] + (count[slot] if slot < len(count) else 0))
    return room


@leaf_kernel
def find(caches: Caches, slot: int, content: int) -> int:
    """The place of a content among a slot's entries, or MISSING."""
    for entry in range(caches.size[slot]):
        if caches.content[slot, entry] == content:
            return entry
    return MISSING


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
def preload(caches: Caches, slots: Ints, contents: Ints, steps_left: Ints, step: int) -> None:
    for copy in range(len(slots)):
        slot, last_step = slots[copy], step + steps_left[copy]
        entry = find(caches, slot, contents[copy])
        if entry == MISSING:
            entry = expect(caches, slot, contents[copy])
        else:
            last_step = max(last_step, caches.last_step[slot, entry])
        hold(caches, slot, entry, step, last_step)


@kernel
def expire(caches: Caches, left: Ints, step: int) -> None:
    """Drop the copies whose time is up, and everything of the vehicles that left."""
    for slot in left:
        caches.whole_until[slot] = step - 1
        for entry in range(caches.size[slot]):
            caches.last_step[slot, entry] = step - 1
    for slot in range(len(caches.size)):
        if caches.whole_until[slot] >= step:
            continue
        caches.whole_until[slot] = AWAITED
        for entry in range(caches.size[slot] - 1, -1, -1):
            if caches.last_step[slot, entry] >= step:
                caches.whole_until[slot] = min(
                    caches.whole_until[slot], caches.last_step[slot, entry]
                )
            else:
                content, last = caches.content[slot, entry], caches.size[slot] - 1
                caches.holders[content, slot // WORD_BITS] &= ~(1 << (slot % WORD_BITS))
                caches.content[slot, entry] = caches.content[slot, last]
                caches.first_step[slot, entry] = caches.first_step[slot, last]
                caches.last_step[slot, entry] = caches.last_step[slot, last]
                caches.size[slot] = last
