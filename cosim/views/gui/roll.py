"""Who is at each node and what it holds, followed from the step records."""

from collections import defaultdict

from cosim.core.catalogue import SLACK_BITS
from cosim.core.record import PolicyRecord, StepRecord
from cosim.results.setup import Setup
from cosim.scenario.stores import store_rules


class Roll:
    def __init__(self, setup: Setup, policy: int) -> None:
        """``policy`` is the place of the one whose stores are followed."""
        self._policy, self._size_bits = policy, setup.contents.catalogue.size_bits
        self._rsu_ids, self._first_rsu = setup.layout.rsus.ids, 0
        self._content_ids = setup.contents.ids
        rules = store_rules("rsus", setup.scenario.rsus, "none")
        capacity_bits = 0.0 if rules.replacement == "none" else rules.capacity_bits
        self._rsu_room_bits = [capacity_bits] * len(self._rsu_ids)  # for what they fetch
        self._vehicle_ids: dict[int, str] = {}
        self._in_slots: dict[int, set[int]] = defaultdict(set)
        self.in_rsus: list[set[int]] = [set() for _ in self._rsu_ids]  # their nodes may change

    def id_of(self, node: int) -> str:
        """Of the vehicle or RSU at a node of the latest record."""
        rsu = node - self._first_rsu
        return self._vehicle_ids[node] if rsu < 0 else self._rsu_ids[rsu]

    def content_id(self, content: int) -> str:
        """As its file names it, or else its number."""
        return str(content if self._content_ids is None else self._content_ids[content])

    def held(self, node: int) -> set[int]:
        """The whole copies there, at the end of the latest interval."""
        rsu = node - self._first_rsu
        return self._in_slots[node] if rsu < 0 else self.in_rsus[rsu]

    def add(self, record: StepRecord) -> None:
        """It must see every record, those of the warm-up too."""
        frame, own, warm = record.frame, record.by_policy[self._policy], record.warm_copies
        self._first_rsu = record.nodes.first_rsu
        self._vehicle_ids.update(zip(frame.entered.tolist(), frame.entered_ids, strict=True))
        for node, content in own.dropped.tolist():
            self.held(node).remove(content)
        for slot in frame.left.tolist():  # placed copies are not among the dropped
            self.held(slot).clear()
        for node, contents, bits in record.placed:
            self.held(node).update(contents.tolist())
            if node >= self._first_rsu:
                self._rsu_room_bits[node - self._first_rsu] -= bits
        gained = own.transfers[own.outcomes["completed"]][["receiver", "content"]].tolist()
        if warm is not None:
            gained += zip(warm.slot.tolist(), warm.content.tolist(), strict=True)
        for node, content in gained + self._fetched(own):
            self.held(node).add(content)
        for node, content, _ in own.evicted.tolist():
            self.held(node).remove(content)

    def _fetched(self, own: PolicyRecord) -> list[tuple[int, int]]:
        """What is too large for an RSU's room only passes through, and is never evicted."""
        fetches = own.transfers[own.outcomes["backhaul_bits"] > 0][["sender", "content"]]
        return [
            (node, content)
            for node, content in fetches.tolist()
            if self._size_bits[content] - SLACK_BITS <= self._rsu_room_bits[node - self._first_rsu]
        ]
