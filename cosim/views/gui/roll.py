"""Who is in each slot and what it holds, followed from the step records."""

from collections import defaultdict

from cosim.core.record import StepRecord


class Roll:
    def __init__(self, policy: int) -> None:
        """``policy`` is the place of the one whose stores are followed."""
        self._policy = policy
        self.id_of: dict[int, str] = {}
        self.held: dict[int, set[int]] = defaultdict(set)

    def add(self, record: StepRecord) -> None:
        """It must see every record, those of the warm-up too."""
        frame, own, warm = record.frame, record.by_policy[self._policy], record.warm_copies
        self.id_of.update(zip(frame.entered.tolist(), frame.entered_ids, strict=True))
        for slot, content in own.dropped.tolist():
            self.held[slot].remove(content)
        gained = own.transfers[own.outcomes["completed"]][["receiver", "content"]].tolist()
        if warm is not None:
            gained += zip(warm.slot.tolist(), warm.content.tolist(), strict=True)
        for slot, content in gained:
            self.held[slot].add(content)
