"""The stores of one kind of node under one policy: their growth, placement and replacement."""

import math
from collections.abc import Sequence

import numpy as np

from cosim._jit.pinned import Pinned
from cosim.content.eviction import PLUGIN, EvictionConfig, discard, make_room
from cosim.content.holders import popular_contents
from cosim.content.replacement import STORED_COPY, BuiltInRule, FullStore, KeepNothing, Replacement
from cosim.content.stores import (
    ENTRY,
    NEVER,
    empty_stores,
    enlarged_stores,
    entries_needed,
    expire,
    preload,
    set_placed,
)
from cosim.core.arrays import Floats, Ints, Records, set_readonly
from cosim.core.catalogue import EVICTION, SLACK_BITS, Placed, WarmCopies
from cosim.errors import RunError, blaming
from cosim.scenario.stores import StoreRules

NO_EVICTIONS = np.empty(0, EVICTION)
_NO_USE = np.empty(0, ENTRY)
set_readonly(NO_EVICTIONS, _NO_USE)


class CacheManager:
    def __init__(
        self,
        *,
        rules: StoreRules,
        rule_name: str,
        rule: Replacement,
        size_bits: Floats,
        rng: np.random.Generator,
    ) -> None:
        """``rule`` is this manager's own, and ``rng`` is the one that it was made with."""
        self.capacity_bits = 0.0 if isinstance(rule, KeepNothing) else rules.capacity_bits
        self.limited = math.isfinite(self.capacity_bits)
        self._replacement = rule
        self._title = f"The replacement rule '{rule_name}'"
        self.rule = Pinned(
            EvictionConfig(rule.kind if isinstance(rule, BuiltInRule) else PLUGIN, rng)
        )
        placed_copies = min(rules.placed_bits / size_bits.mean(), len(size_bits))
        self.stores = empty_stores(size_bits, popular_contents(len(size_bits), placed_copies))
        self._placed: dict[int, Ints] = {}
        self._nodes = 0
        self._max_entries = 0  # an upper bound on the entries of any store
        self._placed_copies = 0  # of rare contents

    def begin_step(
        self, step: int, node_count: int, left: Ints, placed: Sequence[Placed]
    ) -> Records:
        """Begin a step. Returns the received copies that expired, or left with their node."""
        if node_count > self._nodes:
            known = self._nodes
            self._nodes = node_count
            self._enlarge()
            self.reset(np.arange(known, node_count), self.capacity_bits)
        dropped = expire(self.stores, left, step)
        for node in left.tolist() if self._placed else ():
            if (contents := self._placed.pop(node, None)) is not None:
                set_placed(self.stores, node, contents, False)
                self._placed_copies -= self._count_rare(contents)
                self.reset(node, self.capacity_bits)
        if placed:
            self._place(step, placed)
        return dropped

    def placed(self, node: int) -> Ints:
        return self._placed.get(node, np.empty(0, np.int64))

    def restock(self, first_step: int, new: Placed) -> tuple[Ints, Records]:
        """Replace a node's placed copies: (the contents that it lacked, rows of EVICTION).

        A received copy that is named becomes a placed one. The others stay as far as they fit,
        the most recently used first.
        """
        node = new.node
        stores = self.stores.value
        before = set(self.placed(node).tolist())
        after = set(new.contents.tolist())
        entries = stores.store[node]["entries"]
        by_use = np.argsort(-stores.entry[node, :entries]["used"], kind="stable")
        received = stores.content[node, by_use].tolist()
        room_bits = max(self.capacity_bits - new.bits, 0.0)
        free_bits = room_bits
        evicted = []
        for content in (content for content in received if content not in after):
            if stores.size_bits[content] <= free_bits + SLACK_BITS:
                free_bits -= stores.size_bits[content]
            else:
                evicted.append(content)
        discard(self.stores, node, _ascending(after.intersection(received).union(evicted)))
        added = _ascending(after - before)
        removed = _ascending(before - after)
        set_placed(self.stores, node, removed, False)
        self._placed[node] = new.contents
        if rare := self._count_rare(added) - self._count_rare(removed):
            self._placed_copies += rare
            self._enlarge()
        set_placed(self.stores, node, added, True)
        store = self.stores.value.store[node]
        store["room_bits"] = room_bits
        store["free_bits"] = free_bits
        if len(added):  # so that standing plans look at this store again
            store["placed_step"] = first_step
        evictions = [(node, content, True) for content in (*removed.tolist(), *evicted)]
        return _ascending(after.difference(before, received)), np.array(evictions, EVICTION)

    def reset(self, nodes: Ints | int, room_bits: float) -> None:
        """Give empty stores that much room for received copies."""
        store = self.stores.value.store
        store["room_bits"][nodes] = store["free_bits"][nodes] = max(room_bits, 0.0)
        store["latest"][nodes] = -math.inf
        store["safe_until"][nodes] = NEVER

    def preload(self, step: int, warm: WarmCopies) -> None:
        """Put in the copies that entering vehicles bring along."""
        use = _NO_USE if warm.use is None else warm.use
        row = 0
        while True:
            row = preload(self.stores, warm.slot, warm.content, warm.steps_left, use, step, row)
            if row == len(warm.slot):
                break
            self.widen()
        self._max_entries = min(self._max_entries + row, self.stores.value.content.shape[1])

    def reserve(self, adding_to: Ints) -> None:
        """Space for one more entry per item. They are counted only when a bound outgrows it."""
        self._max_entries += len(adding_to)
        if self._max_entries > (width := self.stores.value.content.shape[1]):
            self._max_entries = entries_needed(self.stores, adding_to.copy())
            if self._max_entries > width:
                self._enlarge()

    def widen(self) -> None:
        """Space for at least one more entry in every store."""
        self._max_entries = self.stores.value.content.shape[1] + 1
        self._enlarge()

    def make_room(self, step: int, arrived: Records, sent: Records) -> Records:
        """Make room for each COPY that arrived, or drop it. Returns rows of EVICTION."""
        if not (self.limited and len(arrived)):
            return NO_EVICTIONS
        done, evicted = make_room(self.stores, self.rule, arrived, sent)
        pieces = [evicted]
        while done < len(arrived):
            node, content = arrived[done].item()
            pieces.append(self._ask_plugin(step, node, content))
            arrived = arrived[done:]
            done, evicted = make_room(self.stores, self.rule, arrived, sent)
            pieces.append(evicted)
        return evicted if len(pieces) == 1 else np.concatenate(pieces)

    def _place(self, step: int, placed: Sequence[Placed]) -> None:
        if rare := sum(self._count_rare(one.contents) for one in placed):
            self._placed_copies += rare
            self._enlarge()
        for node, contents, bits in placed:
            self._placed[node] = contents
            set_placed(self.stores, node, contents, True)
            self.reset(node, self.capacity_bits - bits)
            self.stores.value.store["placed_step"][node] = step

    def _count_rare(self, contents: Ints) -> int:
        """How many are rare, so that each copy takes a cell in a list of holders."""
        popular = len(self.stores.value.holders.bits)
        library = len(self.stores.value.size_bits)
        return 0 if popular == library else int(np.count_nonzero(contents >= popular))

    def _enlarge(self) -> None:
        self.stores = enlarged_stores(
            self.stores, self._nodes, self._max_entries, self._placed_copies
        )

    def _ask_plugin(self, step: int, node: int, content: int) -> Records:
        store = self._full_store(step, node, content)
        contents = store.copies["content"].tolist()
        size_of = dict(zip(contents, store.copies["size_bits"].tolist(), strict=True))
        with blaming(self._title):
            answer = np.ravel(self._replacement.evict(store))
        if answer.size and answer.dtype.kind not in "iu":
            raise RunError(f"{self._title} must return contents as integers, not {answer.dtype}.")
        victims = list(dict.fromkeys(answer.tolist()))
        for victim in set(victims).difference(size_of, [content]):
            raise RunError(
                f"{self._title} evicted content {victim}, which is neither among the copies that "
                "it was shown nor the new one."
            )
        freed_bits = sum(size_of.get(victim, math.inf) for victim in victims)
        if freed_bits < store.lacking_bits - SLACK_BITS:
            raise RunError(
                f"{self._title} overfills a store: content {content} lacks "
                f"{store.lacking_bits:,.0f} bits of room, and it freed {freed_bits:,.0f}."
            )
        discard(self.stores, node, np.array(victims, np.int64))
        return np.array([(node, victim, victim != content) for victim in victims], EVICTION)

    def _full_store(self, step: int, node: int, content: int) -> FullStore:
        stores = self.stores.value
        store = stores.store[node]
        entry = stores.entry[node, : store["entries"]]
        (indices,) = (entry["takes_room"] & ~entry["sending"] & (entry["uses"] > 0)).nonzero()
        copies = np.empty(len(indices), STORED_COPY)
        copies["content"] = stores.content[node, indices]
        copies["size_bits"] = entry["bits"][indices]
        for field in ("stored", "used", "uses"):
            copies[field] = entry[field][indices]
        lacking_bits = float(stores.size_bits[content] - store["free_bits"])
        return FullStore(step=step, copies=copies, content=content, lacking_bits=lacking_bits)


def _ascending(contents: set[int]) -> Ints:
    return np.array(sorted(contents), np.int64)
