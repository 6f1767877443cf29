"""Making room for received copies, one after another. Plain version: reference.stores.PlainStore.

For a plug-in's rule the kernels stop where it has to choose, and are then called again.
"""

from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.content.requests import Timeouts
from cosim.content.stores import (
    ABSENT,
    NEVER,
    Stores,
    drop_due,
    find,
    has_space,
    holds,
    put,
    remove,
    use,
)
from cosim.core.arrays import Ints, Records
from cosim.core.catalogue import COPY, EVICTION, SLACK_BITS

LRU, FIFO, LFU, RANDOM, PLUGIN = range(5)


class EvictionConfig(NamedTuple):
    kind: int
    rng: np.random.Generator


@kernel
def make_room(
    pinned: Pinned[Stores], rule: Pinned[EvictionConfig], arrived: Records, sent: Records
) -> tuple[int, Records]:
    """Give room to each COPY that ``arrived``, or drop it. Those being ``sent`` are not evicted.

    Returns how many were dealt with, and a row of EVICTION for each whole copy that had to go.
    """
    stores = pinned.value
    bound = 0
    for row in range(len(arrived)):
        bound += stores.store[arrived[row]["node"]]["entries"]
    evicted: Any = np.empty(bound, EVICTION)
    done, count = _keep_each(stores, rule.value, arrived, sent, evicted)
    return done, evicted[:count].copy()


@leaf_kernel
def _keep_each(
    stores: Stores, rule: EvictionConfig, arrived: Records, sent: Records, evicted: Records
) -> tuple[int, int]:
    """The loop of ``make_room``. If it stops early, the plug-in sees which copies are sent."""
    count = 0
    _mark_sending(stores, sent, True)
    for row in range(len(arrived)):
        node = arrived[row]["node"]
        content = arrived[row]["content"]
        settled, count = _make_room_for(stores, rule, node, content, evicted, count)
        if not settled:
            return row, count
    _mark_sending(stores, sent, False)
    return len(arrived), count


@kernel
def replay(
    pinned: Pinned[Stores],
    rule: Pinned[EvictionConfig],
    contents: Ints,
    steps: Ints,
    timeouts: Pinned[Timeouts],
    end_step: int,
) -> int:
    """Let node 0 request these contents in these steps, and get each at once.

    Returns how many were dealt with. It stops early before a request for which the node has no
    space for an entry, and at one for which a plug-in must make room.
    """
    stores = pinned.value
    dropped: Any = np.empty(stores.content.shape[1], COPY)
    evicted: Any = np.empty(stores.content.shape[1], EVICTION)
    done = _replay(stores, rule.value, contents, steps, timeouts.value, dropped, evicted)
    if done == len(contents):
        drop_due(stores, 0, end_step, dropped, 0)
    return done


@leaf_kernel
def _replay(
    stores: Stores,
    rule: EvictionConfig,
    contents: Ints,
    steps: Ints,
    timeouts: Timeouts,
    dropped: Records,
    evicted: Records,
) -> int:
    """The loop of ``replay``."""
    for row in range(len(contents)):
        content = contents[row]
        step = steps[row]
        last_step = step + timeouts.sharing_steps
        if stores.store[0]["safe_until"] < step:
            drop_due(stores, 0, step, dropped, 0)
        if holds(stores, 0, content):
            use(stores, 0, content, step, last_step if timeouts.refresh_on_repeat else step)
            continue
        if not has_space(stores, 0):
            return row
        put(stores, 0, content, np.inf, step + 1, last_step)
        if not _make_room_for(stores, rule, 0, content, evicted, 0)[0]:
            return row
    return len(contents)


@kernel
def discard(pinned: Pinned[Stores], node: int, contents: Ints) -> None:
    """Remove the entries that a plug-in chose."""
    for content in contents:
        remove(pinned.value, node, find(pinned.value, node, content))


@leaf_kernel
def _make_room_for(
    stores: Stores, rule: EvictionConfig, node: int, content: int, evicted: Records, count: int
) -> tuple[bool, int]:
    """Make room for one copy, or drop it.

    Returns False if a plug-in must choose first, and how many rows ``evicted`` then has.
    """
    index = find(stores, node, content)
    store = stores.store[node]
    if index == ABSENT or stores.entry[node, index]["takes_room"]:
        return True, count
    size_bits = stores.size_bits[content]
    while store["free_bits"] < size_bits - SLACK_BITS:
        victim, evictable_bits = _victim(stores, rule, node)
        fits = store["free_bits"] + evictable_bits >= size_bits - SLACK_BITS
        if fits and rule.kind == PLUGIN:
            return False, count
        victim = victim if fits else index
        if stores.entry[node, victim]["first_step"] != NEVER:
            row = evicted[count]
            row["node"] = node
            row["content"] = stores.content[node, victim]
            row["was_kept"] = fits
            count += 1
        remove(stores, node, victim)
        if not fits:
            return True, count
        index = victim if index == store["entries"] else index  # the last entry has moved
    stores.entry[node, index]["takes_room"] = True
    store["free_bits"] -= size_bits
    return True, count


@leaf_kernel
def _victim(stores: Stores, rule: EvictionConfig, node: int) -> tuple[int, float]:
    """The index of the entry that the rule gives up first, and the bits of all that may go."""
    entries = stores.entry[node]
    count = 0
    evictable_bits = 0.0
    fewest_uses = NEVER
    for index in range(stores.store[node]["entries"]):
        if _is_evictable(entries[index]):
            count += 1
            evictable_bits += entries[index]["bits"]
            fewest_uses = min(fewest_uses, entries[index]["uses"])
    max_uses = fewest_uses if rule.kind == LFU else NEVER
    victim = ABSENT
    best_rank = np.inf
    drawn = int(rule.rng.random() * count)
    for index in range(stores.store[node]["entries"]):
        entry = entries[index]
        rank = entry["stored"] if rule.kind == FIFO else entry["used"]
        if rule.kind == RANDOM:
            rank = float(abs(drawn))
            drawn -= _is_evictable(entry)
        if _is_evictable(entry) & (entry["uses"] <= max_uses) & (rank < best_rank):
            victim = index
            best_rank = rank
    return victim, evictable_bits


@leaf_kernel
def _is_evictable(entry: Any) -> bool:
    """Whether it takes room, and is neither being received nor being sent."""
    return bool(entry["takes_room"] & (entry["uses"] > 0) & (not entry["sending"]))


@leaf_kernel
def _mark_sending(stores: Stores, sent: Records, sending: bool) -> None:
    """Set or clear the flag of each COPY that has an entry."""
    for row in range(len(sent)):
        node = sent[row]["node"]
        index = find(stores, node, sent[row]["content"])
        if index != ABSENT:
            stores.entry[node, index]["sending"] = sending
