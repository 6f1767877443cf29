"""A finite store, written with a dict."""

import itertools
import math
from dataclasses import dataclass

ORDERS = {
    "lru": lambda copy: copy.used,
    "fifo": lambda copy: copy.stored,
    "lfu": lambda copy: (copy.uses, copy.used),
}


@dataclass
class Copy:
    bits: float = 0.0
    last_step: float = -math.inf
    stored: float = 0.0
    used: float = 0.0
    uses: int = 0  # 0 until it is whole
    takes_room: bool = False


class PlainStore:
    def __init__(self, size_bits, capacity_bits, rule, placed=()):
        self.size_bits, self.rule, self.placed, self.copies = size_bits, rule, set(placed), {}
        self.capacity_bits, self.clock = capacity_bits, itertools.count(10**9)

    def holds(self, content):
        return content in self.placed or self.copies.get(content, Copy()).uses > 0

    def missing_bits(self, content):
        if self.holds(content):
            return 0
        return self.size_bits[content] - self.copies.get(content, Copy()).bits

    def taken_bits(self):
        kept = [content for content, copy in self.copies.items() if copy.takes_room]
        return sum(self.size_bits[content] for content in [*self.placed, *kept])

    def expire(self, step, awaited=()):
        self.copies = {
            key: copy
            for key, copy in self.copies.items()
            if copy.last_step >= step or key in awaited
        }

    def use(self, content, last_step):
        if copy := self.copies.get(content):
            copy.used, copy.uses = next(self.clock), copy.uses + 1
            copy.last_step = max(copy.last_step, last_step)

    def receive(self, content, bits, last_step):
        copy = self.copies.setdefault(content, Copy())
        copy.bits, copy.last_step = copy.bits + bits, last_step
        if copy.bits > self.size_bits[content] - 0.01:
            copy.stored = copy.used = next(self.clock)
            copy.uses = 1

    def keep(self, content, sending=(), choose=None):
        """Returns the whole copies that go. `choose` picks the victim of the rule `random`."""
        new, gone = self.copies[content], []
        evictable = [
            key
            for key, copy in self.copies.items()
            if copy.takes_room and copy.uses and key not in sending
        ]
        lacking = self.taken_bits() + self.size_bits[content] - self.capacity_bits
        if new.takes_room:
            return gone
        if self.rule == "none" or lacking > sum(self.size_bits[key] for key in evictable):
            del self.copies[content]
            return [content] if new.uses else []
        new.takes_room = True
        while self.taken_bits() > self.capacity_bits:
            if self.rule == "random":
                victim = choose(len(gone))
            else:
                victim = min(evictable, key=lambda key: ORDERS[self.rule](self.copies[key]))
            evictable.remove(victim)
            del self.copies[victim]
            gone.append(victim)
        return gone
