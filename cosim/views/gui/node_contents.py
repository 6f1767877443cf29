"""Who is at each node and what it holds, followed from the step records."""

from collections import defaultdict

from cosim.core.record import StepRecord
from cosim.numbering import rsu_at
from cosim.results.setup import Setup


class NodeContents:
    def __init__(self, setup: Setup, policy: int) -> None:
        """``policy`` is the place of the one whose stores are followed."""
        self._policy = policy
        self._rsu_ids = setup.layout.rsus.ids
        self._first_rsu = 0
        self._content_ids = setup.contents.ids
        self._vehicle_ids: dict[int, str] = {}
        self._in_slots: dict[int, set[int]] = defaultdict(set)
        self.in_rsus: list[set[int]] = [set() for _ in self._rsu_ids]  # their nodes may change

    def id_of(self, node: int) -> str:
        """Of the vehicle or RSU at a node of the latest record."""
        rsu = rsu_at(node, self._first_rsu)
        return self._vehicle_ids[node] if rsu < 0 else self._rsu_ids[rsu]

    def content_id(self, content: int) -> str:
        """As its file names it, or else its number."""
        return str(content if self._content_ids is None else self._content_ids[content])

    def held(self, node: int) -> set[int]:
        """The whole copies there, at the end of the latest interval."""
        rsu = rsu_at(node, self._first_rsu)
        return self._in_slots[node] if rsu < 0 else self.in_rsus[rsu]

    def add(self, record: StepRecord) -> None:
        """It must see every record, those of the warm-up too."""
        frame = record.frame
        policy_record = record.by_policy[self._policy]
        warm = record.warm_copies
        self._first_rsu = record.nodes.first_rsu
        self._vehicle_ids.update(zip(frame.entered.tolist(), frame.entered_ids, strict=True))
        for node, content in policy_record.dropped.tolist():
            self.held(node).remove(content)
        for slot in frame.left.tolist():  # placed copies are not among the dropped
            self.held(slot).clear()
        for node, contents, _ in record.placed:
            self.held(node).update(contents.tolist())
        gained = policy_record.transfers[policy_record.outcomes["completed"]][
            ["receiver", "content"]
        ].tolist()
        gained += policy_record.transfers[policy_record.outcomes["stocked"]][
            ["sender", "content"]
        ].tolist()
        if warm is not None:
            gained += zip(warm.slot.tolist(), warm.content.tolist(), strict=True)
        for node, content in gained:
            self.held(node).add(content)
        for node, content, _ in policy_record.evicted.tolist():
            self.held(node).remove(content)
        for restock in policy_record.restocked:
            self.held(restock.node).update(restock.contents.tolist())
