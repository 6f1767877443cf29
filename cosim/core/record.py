"""What happened in one control interval. Results and views read nothing else of a run's state."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cosim.core.arrays import Floats, Records
from cosim.core.catalogue import Placed, WarmCopies
from cosim.core.frame import Frame
from cosim.core.nodes import Nodes
from cosim.core.transfers import Withheld


class PolicyRecord(NamedTuple):
    """One interval under one policy, in read-only structured arrays."""

    policy: str
    requests: Records  # REQUEST: those that were open when the policy decided
    plans: Records  # TRANSFER: one for each of those, then any that answer no request
    transfers: Records  # TRANSFER: those that were due, most urgent first
    links: Records  # LINK, for each transfer
    grants: Records  # GRANT, for each transfer
    outcomes: Records  # OUTCOME, for each transfer
    withheld: Withheld
    delivered: Records  # REQUEST: closed by a transfer
    unserved: Records  # REQUEST: closed as repeated or left
    waiting: Records  # REQUEST: still open
    dropped: Records  # COPY: received ones that expired, or left with their vehicle
    evicted: Records  # EVICTION


class StepRecord(NamedTuple):
    """One interval. It is immutable, and stays true however long it is kept."""

    step: int  # from the start of the warm-up
    measured: bool  # False during the warm-up
    frame: Frame
    nodes: Nodes
    coverage: Records  # COVERAGE, for each slot
    trajectories_m: Floats  # as predicted, (slots, steps ahead, 2)
    warm_copies: WarmCopies | None
    placed: Sequence[Placed]  # in the vehicles that entered, and at step 0 in the RSUs
    by_policy: tuple[PolicyRecord, ...] = ()  # in the order of the scenario's policies

    @property
    def time_s(self) -> float:
        return self.frame.time_s

    @property
    def policies(self) -> dict[str, PolicyRecord]:
        """By name."""
        return {record.policy: record for record in self.by_policy}


Listener = Callable[[StepRecord], None]


class CutShort(Exception):
    """Raised by a listener to end the run early and keep what was measured."""
