"""Who holds how much of what. Only a whole copy can be shared, or answers a request.

A received copy, whole or not, is an entry. A placed copy never changes, so it has no entry and is
only listed among the holders.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.content.holders import Holders, enlarged, is_holder, no_holders, set_holder
from cosim.core.arrays import Floats, Ints, Records, grown
from cosim.core.catalogue import COPY

NEVER = 2**31 - 1  # later than any step
ABSENT = -1
_WHOLE = 1 - 1e-9  # parts that add up to a content must not miss it by their rounding
_BLOCK = 32  # entries that are compared at a time
_TIMESTAMP_RESOLUTION_STEPS = 2.0**-20  # between two events of one node in one step

ENTRY = np.dtype(
    [
        ("bits", np.float64),  # how much of it is there
        ("stored", np.float64),  # the step in which it became whole; a fraction orders them
        ("used", np.float64),  # the same for its latest use
        ("uses", np.int32),  # its reception, and each request for it since
        ("first_step", np.int32),  # a whole copy can be shared from this step
        ("last_step", np.int32),  # it is kept up to and including this one
        ("sources", np.uint8),  # a bit for each kind of link that brought some of it
        ("takes_room", np.bool_),  # not while it is only being received for a request
        ("sending", np.bool_),  # set only while room is being made
    ],
    align=True,
)
STORE = np.dtype(
    [
        ("entries", np.int64),
        ("safe_until", np.int64),  # no entry expires before this step has passed
        ("placed_step", np.int64),
        ("room_bits", np.float64),  # the capacity, less the placed copies
        ("free_bits", np.float64),  # less the entries that take room, too
        ("latest", np.float64),  # the timestamp of its last event
    ]
)


class Stores(NamedTuple):
    """Each node has some entries, in no order. Plain version: reference.cdms.PlainCdms."""

    store: Records  # (nodes,) of STORE
    content: NDArray[np.int32]  # (nodes, most entries) ABSENT beyond its entries
    entry: Records  # (nodes, most entries) of ENTRY
    holders: Holders
    size_bits: Floats  # (contents,)


def empty_stores(size_bits: Floats, popular_contents: int) -> Pinned[Stores]:
    stores = Stores(
        store=np.zeros(0, STORE),
        content=np.zeros((0, 0), np.int32),
        entry=np.zeros((0, 0), ENTRY),
        holders=no_holders(len(size_bits), popular_contents),
        size_bits=size_bits,
    )
    return Pinned(stores)


def enlarged_stores(
    pinned: Pinned[Stores], node_count: int, entries: int, placed_copies: int
) -> Pinned[Stores]:
    """For that many nodes with that many entries each. It takes the place of ``pinned``."""
    stores = pinned.value
    width = stores.content.shape[1]
    if entries > width:
        width = _whole_blocks(entries + entries // 8)
    shape = node_count, width
    content = grown(stores.content, shape, ABSENT)
    holders = enlarged(stores.holders, node_count, content.size + placed_copies)
    if content is stores.content and holders.cells is stores.holders.cells:
        return pinned
    store = grown(stores.store, (node_count,), 0)
    entry = grown(stores.entry, shape, 0)
    return Pinned(stores._replace(store=store, content=content, entry=entry, holders=holders))


@kernel
def entries_needed(stores: Pinned[Stores], adding_to: Ints) -> int:
    """The most entries that a node may have, after one more for each item of ``adding_to``."""
    store = stores.value.store
    added = np.zeros(len(store), np.int64)
    bound = 0
    for node in adding_to:
        added[node] += 1
    for node in range(len(store)):
        bound = max(bound, store[node]["entries"] + added[node])
    return bound


@leaf_kernel
def has_space(stores: Stores, node: int) -> bool:
    """Whether the arrays can take another entry of the node's."""
    return bool(stores.store[node]["entries"] < stores.content.shape[1])


@leaf_kernel
def holds(stores: Stores, node: int, content: int) -> bool:
    """Whether the node has a whole copy."""
    return is_holder(stores.holders, node, content)


@leaf_kernel
def holds_placed(stores: Stores, node: int, content: int) -> bool:
    """Whether the node has a copy that was placed."""
    return holds(stores, node, content) and find(stores, node, content) == ABSENT


@leaf_kernel
def missing_bits(stores: Stores, node: int, content: int) -> float:
    """What the node lacks of a whole copy."""
    if holds(stores, node, content):
        return 0.0
    index = find(stores, node, content)
    held_bits = 0.0 if index == ABSENT else stores.entry[node, index]["bits"]
    return float(stores.size_bits[content] - held_bits)


@kernel
def all_missing_bits(stores: Pinned[Stores], nodes: Ints, contents: Ints) -> Floats:
    """``missing_bits`` for each pair of a node and a content."""
    bits = np.empty(len(nodes))
    for row in range(len(nodes)):
        bits[row] = missing_bits(stores.value, nodes[row], contents[row])
    return bits


@leaf_kernel
def sharing_steps(stores: Stores, node: int, content: int) -> tuple[int, int]:
    """The first and the last step in which a holder can share its copy."""
    index = find(stores, node, content)
    if index == ABSENT:
        return int(stores.store[node]["placed_step"]), NEVER
    return int(stores.entry[node, index]["first_step"]), int(stores.entry[node, index]["last_step"])


@leaf_kernel
def put(
    stores: Stores, node: int, content: int, bits: float, first_step: int, last_step: int
) -> int:
    """Add bits to a copy, and keep it until ``last_step`` or longer. Returns its entry's index.

    The node must have space for an entry. If this makes the copy whole, it is shared from
    ``first_step`` on. It takes no room until it is kept (see ``eviction``).
    """
    index = find(stores, node, content)
    size_bits = stores.size_bits[content]
    if index == ABSENT:
        index = _append(stores, node, content, last_step)
    entry = stores.entry[node, index]
    entry["last_step"] = max(entry["last_step"], last_step)
    entry["bits"] += bits
    if entry["bits"] >= _WHOLE * size_bits:
        entry["bits"] = size_bits
        if entry["first_step"] == NEVER:
            entry["first_step"] = first_step
            entry["uses"] = 1
            entry["stored"] = entry["used"] = _timestamp(stores, node, first_step - 1)
            set_holder(stores.holders, node, content, True)
    return index


@leaf_kernel
def use(stores: Stores, node: int, content: int, step: int, last_step: int) -> bool:
    """Note a request for a held copy, and keep it until ``last_step`` or longer.

    Returns whether the copy is a placed one.
    """
    index = find(stores, node, content)
    if index == ABSENT:
        return True
    entry = stores.entry[node, index]
    entry["used"] = _timestamp(stores, node, step)
    entry["uses"] += 1
    entry["last_step"] = max(entry["last_step"], last_step)
    return False


@leaf_kernel
def retain(stores: Stores, node: int, content: int, last_step: int) -> None:
    """Keep the node's entry for the content, if it has one, until ``last_step`` or longer."""
    if stores.store[node]["safe_until"] >= last_step:
        return
    index = find(stores, node, content)
    if index != ABSENT:
        entry = stores.entry[node, index]
        entry["last_step"] = max(entry["last_step"], last_step)


@kernel
def set_placed(stores: Pinned[Stores], node: int, contents: Ints, held: bool) -> None:
    """List the node as a holder of its placed contents, or strike it out."""
    _set_placed(stores.value.holders, node, contents, held)


@leaf_kernel
def _set_placed(holders: Holders, node: int, contents: Ints, held: bool) -> None:
    """The loop of ``set_placed``."""
    for content in contents:
        set_holder(holders, node, content, held)


@kernel
def preload(
    pinned: Pinned[Stores],
    nodes: Ints,
    contents: Ints,
    steps_left: Ints,
    use: Records,
    step: int,
    first_row: int,
) -> int:
    """Put in whole copies, which can be shared at once, from ``first_row`` on.

    ``use`` is empty, or holds the ENTRY of each as an earlier store kept it. Returns the row at
    which it stopped, which is before the end if a node has no space for another entry.
    """
    return _preload(pinned.value, nodes, contents, steps_left, use, step, first_row)


@leaf_kernel
def _preload(
    stores: Stores,
    nodes: Ints,
    contents: Ints,
    steps_left: Ints,
    use: Records,
    step: int,
    first_row: int,
) -> int:
    """The loop of ``preload``."""
    for row in range(first_row, len(nodes)):
        node = nodes[row]
        content = contents[row]
        if not (has_space(stores, node) or holds(stores, node, content)):
            return row
        index = put(stores, node, content, np.inf, step, step + steps_left[row])
        if len(use):
            entry = stores.entry[node, index]
            earlier = use[row]
            entry["stored"] = earlier["stored"]
            entry["used"] = earlier["used"]
            entry["uses"] = earlier["uses"]
            entry["takes_room"] = True
            stores.store[node]["free_bits"] -= entry["bits"]
    return len(nodes)


@kernel
def expire(pinned: Pinned[Stores], left: Ints, step: int) -> Records:
    """Drop the entries whose time is up, and all of the nodes that left. Returns the whole ones."""
    stores = pinned.value
    dropped: Any = np.empty(_mark_due(stores, left, step), COPY)
    return dropped[: _drop_all_due(stores, step, dropped)].copy()  # type: ignore[no-any-return]


@leaf_kernel
def _mark_due(stores: Stores, left: Ints, step: int) -> int:
    """End the copies of the nodes that left; returns a bound on how many copies are due."""
    store = stores.store
    for node in left:
        store[node]["safe_until"] = step - 1
        for index in range(store[node]["entries"]):
            stores.entry[node, index]["last_step"] = step - 1
    bound = 0
    for node in range(len(store)):
        bound += store[node]["entries"] if store[node]["safe_until"] < step else 0
    return bound


@leaf_kernel
def _drop_all_due(stores: Stores, step: int, dropped: Records) -> int:
    """``drop_due`` for every node; returns how many copies it listed."""
    count = 0
    for node in range(len(stores.store)):
        if stores.store[node]["safe_until"] < step:
            count = drop_due(stores, node, step, dropped, count)
    return count


@leaf_kernel
def drop_due(stores: Stores, node: int, step: int, dropped: Records, count: int) -> int:
    """Remove a node's entries that have ended. The whole ones are listed from ``count`` on."""
    safe_until = NEVER
    for index in range(stores.store[node]["entries"] - 1, -1, -1):
        entry = stores.entry[node, index]
        if entry["last_step"] >= step:
            safe_until = min(safe_until, entry["last_step"])
            continue
        if entry["first_step"] != NEVER:
            dropped[count]["node"] = node
            dropped[count]["content"] = stores.content[node, index]
            count += 1
        remove(stores, node, index)
    stores.store[node]["safe_until"] = safe_until
    return count


@leaf_kernel
def remove(stores: Stores, node: int, index: int) -> None:
    """Remove an entry. The node's last one moves to its index."""
    store = stores.store[node]
    content = stores.content[node, index]
    set_holder(stores.holders, node, content, False)
    if stores.entry[node, index]["takes_room"]:
        store["free_bits"] += stores.size_bits[content]
    last = store["entries"] - 1
    store["entries"] = last
    stores.entry[node, index] = stores.entry[node, last]
    stores.content[node, index] = stores.content[node, last]
    stores.content[node, last] = ABSENT


@leaf_kernel
def find(stores: Stores, node: int, content: int) -> int:
    """The index of a content among a node's entries, or ABSENT."""
    contents = stores.content[node]
    found = ABSENT
    for index in range(_whole_blocks(stores.store[node]["entries"])):  # SIMD: it never leaves early
        found = max(found, index if contents[index] == content else ABSENT)
    return found


@leaf_kernel
def _append(stores: Stores, node: int, content: int, last_step: int) -> int:
    """An empty entry; returns its index."""
    store = stores.store[node]
    index = int(store["entries"])
    entry = stores.entry[node, index]
    store["entries"] = index + 1
    store["safe_until"] = min(store["safe_until"], last_step)
    stores.content[node, index] = content
    entry["bits"] = 0.0
    entry["sources"] = 0
    entry["uses"] = 0
    entry["first_step"] = NEVER
    entry["last_step"] = last_step
    entry["takes_room"] = entry["sending"] = False
    return index


@leaf_kernel
def _timestamp(stores: Stores, node: int, step: int) -> float:
    """The step, raised by as little as puts it after the node's earlier events."""
    store = stores.store[node]
    store["latest"] = max(float(step), store["latest"] + _TIMESTAMP_RESOLUTION_STEPS)
    return float(store["latest"])


@leaf_kernel
def _whole_blocks(entries: int) -> int:
    """Rounded up to a multiple of _BLOCK."""
    return -(-entries // _BLOCK) * _BLOCK
