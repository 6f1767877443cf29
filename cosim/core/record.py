"""What happened in one control interval. Results and views read nothing else of a run's state."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from cosim.core.arrays import Floats, Records
from cosim.core.catalogue import Placed, Restocked, WarmCopies
from cosim.core.frame import Frame
from cosim.core.nodes import Nodes
from cosim.core.transfers import Withheld


class PolicyRecord(NamedTuple):
    """One interval under one policy, in read-only structured arrays."""

    policy: str
    """The policy's name."""
    requests: Records
    """REQUEST rows: those that were open when the policy decided."""
    plans: Records
    """TRANSFER rows: one for each of `requests`, then any that answer no request."""
    transfers: Records
    """TRANSFER rows: those that were due, most urgent first."""
    links: Records
    """A LINK row for each transfer: its radio path, as the RRRM was given it."""
    grants: Records
    """A GRANT row for each transfer: the PRBs, rate and power that the RRRM gave it."""
    outcomes: Records
    """An OUTCOME row for each transfer: what it cost, and whether it arrived."""
    withheld: Withheld
    """Counts of the I2D transfers that were due but not offered to the RRRM, by cause."""
    delivered: Records
    """REQUEST rows: those that a transfer closed."""
    unserved: Records
    """REQUEST rows: those that ended as repeated or left."""
    waiting: Records
    """REQUEST rows: those that are still open."""
    dropped: Records
    """COPY rows: received copies that expired, or left with their vehicle."""
    evicted: Records
    """EVICTION rows: copies that a full store gave up, or turned away on arrival."""
    restocked: Sequence[Restocked] = ()
    """The roadside units whose placed copies were replaced at the end of this interval."""


class StepRecord(NamedTuple):
    """One interval. It is immutable, and stays true however long it is kept."""

    step: int
    """Control intervals since the start of the warm-up."""
    measured: bool
    """False during the warm-up."""
    frame: Frame
    """The vehicles."""
    nodes: Nodes
    """Vehicles, RSUs and eNBs under one index."""
    coverage: Records
    """A COVERAGE row for each slot: the serving eNB, and the path loss by which it was chosen."""
    trajectories_m: Floats
    """(slots, steps ahead, 2) The predicted positions."""
    warm_copies: WarmCopies | None
    """The copies that entering vehicles brought along."""
    placed: Sequence[Placed]
    """What was loaded into the vehicles that entered, and at step 0 into the RSUs."""
    by_policy: tuple[PolicyRecord, ...] = ()
    """In the order of the scenario's policies."""

    @property
    def time_s(self) -> float:
        """The time of this interval, on the run's clock."""
        return self.frame.time_s

    @property
    def policies(self) -> dict[str, PolicyRecord]:
        """The record of each policy, by its name."""
        return {record.policy: record for record in self.by_policy}


Listener = Callable[[StepRecord], None]


class CutShort(Exception):
    """Raised by a listener to end the run early and keep what was measured."""
