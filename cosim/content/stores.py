"""Who holds how much of what. Only a whole copy can be shared, or answers a request."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim._jit.bits import WORD_BITS, bit_of
from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.core.arrays import Bools, Floats, Ints, Records, grown
from cosim.core.catalogue import COPY, Catalogue

_NEVER = 2**31 - 1  # later than any step
_ABSENT = -1
_WHOLE = 1 - 1e-9  # parts that add up to a content must not miss it by their rounding
_BLOCK = 32  # entries that are compared at a time


class Stores(NamedTuple):
    """Each node has some entries, in no order. Plain version: reference.cdms.PlainCdms."""

    entries: Ints  # (nodes,)
    content: NDArray[np.int32]  # (nodes, room) _ABSENT beyond its entries
    bits: Floats  # (nodes, room) how much of it is there
    from_enb: Bools  # (nodes, room) an eNB sent some of that
    first_step: NDArray[np.int32]  # (nodes, room) a whole copy can be shared from this step
    last_step: NDArray[np.int32]  # (nodes, room) it is kept up to and including this one
    safe_until: Ints  # (nodes,) no entry expires before this step has passed
    holders: Ints  # (contents, nodes / 64) a bit for each node with a whole copy
    size_bits: Floats  # (contents,)


def empty_stores(catalogue: Catalogue) -> Pinned[Stores]:
    per_node, entries = np.zeros(0, np.int64), np.zeros((0, 0), np.int32)
    holders = np.zeros((len(catalogue.size_bits), 0), np.int64)
    copies = entries, np.zeros((0, 0)), np.zeros((0, 0), bool), entries, entries
    return Pinned(Stores(per_node, *copies, per_node, holders, catalogue.size_bits))


def with_room(pinned: Pinned[Stores], node_count: int, room: int = 0) -> Pinned[Stores]:
    """The stores, enlarged if needed for that many nodes with ``room`` entries each."""
    stores = pinned.value
    if node_count <= len(stores.entries) and room <= stores.content.shape[1]:
        return pinned
    shape = (node_count, _whole_blocks(room + room // 8))
    larger = Stores(
        grown(stores.entries, (node_count,), 0),
        grown(stores.content, shape, _ABSENT),
        grown(stores.bits, shape, 0),
        grown(stores.from_enb, shape, False),
        grown(stores.first_step, shape, 0),
        grown(stores.last_step, shape, 0),
        grown(stores.safe_until, (node_count,), 0),
        grown(stores.holders, (len(stores.holders), -(-node_count // WORD_BITS)), 0),
        stores.size_bits,
    )
    return Pinned(larger)


@kernel
def room_needed(stores: Pinned[Stores], adding_to: Ints) -> int:
    """The most entries that a node may have, after one more for each item of ``adding_to``."""
    entries, room = stores.value.entries.copy(), 0
    for node in adding_to:
        entries[node] += 1
    for count in entries:
        room = max(room, count)
    return room


@leaf_kernel
def holds(stores: Stores, node: int, content: int) -> bool:
    """Whether the node has a whole copy."""
    return bool(stores.holders[content, node // WORD_BITS] & bit_of(node))


@leaf_kernel
def missing_bits(stores: Stores, node: int, content: int) -> float:
    """What the node lacks of a whole copy."""
    entry = _find(stores, node, content)
    return float(stores.size_bits[content] - (0 if entry == _ABSENT else stores.bits[node, entry]))


@kernel
def all_missing_bits(stores: Pinned[Stores], nodes: Ints, contents: Ints) -> Floats:
    """``missing_bits`` for each pair of a node and a content."""
    bits = np.empty(len(nodes))
    for row in range(len(nodes)):
        bits[row] = missing_bits(stores.value, nodes[row], contents[row])
    return bits


@leaf_kernel
def sharing_steps(stores: Stores, node: int, content: int) -> tuple[int, int]:
    """The first and the last step in which the node can share it; none if it has no whole copy."""
    entry = _find(stores, node, content)
    if entry == _ABSENT:
        return _NEVER, 0
    return int(stores.first_step[node, entry]), int(stores.last_step[node, entry])


@leaf_kernel
def put(
    stores: Stores, node: int, content: int, bits: float, first_step: int, last_step: int
) -> bool:
    """Add bits to a copy, and keep it until ``last_step`` or longer. Returns whether it is whole.

    The node must have room for an entry. If this makes the copy whole, it is shared from
    ``first_step`` on.
    """
    entry, size_bits = _find(stores, node, content), stores.size_bits[content]
    if entry == _ABSENT:
        entry = stores.entries[node]
        stores.entries[node] += 1
        stores.content[node, entry], stores.bits[node, entry] = content, 0.0
        stores.from_enb[node, entry] = False
        stores.first_step[node, entry], stores.last_step[node, entry] = _NEVER, last_step
        stores.safe_until[node] = min(stores.safe_until[node], last_step)
    stores.last_step[node, entry] = max(stores.last_step[node, entry], last_step)
    held_bits = stores.bits[node, entry] + bits
    whole = bool(held_bits >= _WHOLE * size_bits)
    stores.bits[node, entry] = size_bits if whole else held_bits
    if whole:
        stores.first_step[node, entry] = min(stores.first_step[node, entry], first_step)
        stores.holders[content, node // WORD_BITS] |= bit_of(node)
    return whole


@leaf_kernel
def note_source(stores: Stores, node: int, content: int, is_enb: bool) -> bool:
    """Note who sent the bits just ``put``; returns whether an eNB has sent any of this copy."""
    entry = _find(stores, node, content)
    if entry == _ABSENT:
        return False
    stores.from_enb[node, entry] |= is_enb
    return bool(stores.from_enb[node, entry])


@kernel
def preload(
    pinned: Pinned[Stores], nodes: Ints, contents: Ints, steps_left: Ints, step: int
) -> None:
    """Put in whole copies, which can be shared at once."""
    _preload(pinned.value, nodes, contents, steps_left, step)


@leaf_kernel
def _preload(stores: Stores, nodes: Ints, contents: Ints, steps_left: Ints, step: int) -> None:
    """The loop of ``preload``."""
    for copy in range(len(nodes)):
        put(stores, nodes[copy], contents[copy], np.inf, step, step + steps_left[copy])


@kernel
def expire(pinned: Pinned[Stores], left: Ints, step: int) -> Records:
    """Drop the copies whose time is up, and all of the nodes that left. Returns the whole ones."""
    stores = pinned.value
    dropped: Any = np.empty(_mark_due(stores, left, step), COPY)
    return dropped[: _drop_due(stores, step, dropped)].copy()  # type: ignore[no-any-return]


@leaf_kernel
def _mark_due(stores: Stores, left: Ints, step: int) -> int:
    """End the copies of the nodes that left; returns a bound on how many copies are due."""
    for node in left:
        stores.safe_until[node] = step - 1
        for entry in range(stores.entries[node]):
            stores.last_step[node, entry] = step - 1
    most = 0
    for node in range(len(stores.entries)):
        most += stores.entries[node] if stores.safe_until[node] < step else 0
    return most


@leaf_kernel
def _drop_due(stores: Stores, step: int, dropped: Records) -> int:
    """Remove the entries that have ended, and list the whole copies; returns how many those are."""
    count = 0
    for node in range(len(stores.entries)):
        if stores.safe_until[node] >= step:
            continue
        stores.safe_until[node] = _NEVER
        for entry in range(stores.entries[node] - 1, -1, -1):
            content, last_step = stores.content[node, entry], stores.last_step[node, entry]
            if last_step >= step:
                stores.safe_until[node] = min(stores.safe_until[node], last_step)
                continue
            if holds(stores, node, content):
                dropped[count]["node"], dropped[count]["content"] = node, content
                count += 1
            _remove(stores, node, entry)
    return count


@leaf_kernel
def _remove(stores: Stores, node: int, entry: int) -> None:
    """The node's last entry takes its place."""
    stores.holders[stores.content[node, entry], node // WORD_BITS] &= ~bit_of(node)
    stores.entries[node] = last = stores.entries[node] - 1
    stores.bits[node, entry] = stores.bits[node, last]
    stores.from_enb[node, entry] = stores.from_enb[node, last]
    stores.first_step[node, entry] = stores.first_step[node, last]
    stores.last_step[node, entry] = stores.last_step[node, last]
    stores.content[node, entry] = stores.content[node, last]
    stores.content[node, last] = _ABSENT


@leaf_kernel
def _find(stores: Stores, node: int, content: int) -> int:
    """The place of a content among a node's entries, or _ABSENT."""
    contents, found = stores.content[node], _ABSENT
    for entry in range(_whole_blocks(stores.entries[node])):  # never leaving early allows SIMD
        found = max(found, entry if contents[entry] == content else _ABSENT)
    return found


@leaf_kernel
def _whole_blocks(entries: int) -> int:
    """Rounded up to a multiple of _BLOCK."""
    return -(-entries // _BLOCK) * _BLOCK
