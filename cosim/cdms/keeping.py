"""Which copies an interval's transfers brought to finite stores, and which they were sending."""

from typing import Any

import numpy as np

from cosim._jit.kernels import kernel
from cosim.content.keeper import Keeper
from cosim.core.arrays import Records
from cosim.core.catalogue import COPY
from cosim.core.record import StepRecord
from cosim.core.transfers import NO_REQUEST


def keep_received(
    vehicles: Keeper, now: StepRecord, transfers: Records, outcomes: Records
) -> Records:
    """Make room in the vehicles' stores. Returns rows of EVICTION."""
    return vehicles.keep(now.step, *_copies(transfers, outcomes, 0, now.nodes.first_rsu))


def keep_fetched(rsus: Keeper, now: StepRecord, transfers: Records, outcomes: Records) -> Records:
    """The same for the RSUs."""
    first, stop = now.nodes.first_rsu, now.nodes.first_enb
    evicted = rsus.keep(now.step, *_copies(transfers, outcomes, first, stop)).copy()
    evicted["node"] += first
    return evicted


@kernel
def _copies(
    transfers: Records, outcomes: Records, first: int, stop: int
) -> tuple[Records, Records]:
    """(arrived, being sent) at the nodes from ``first`` up to ``stop``, which then count from 0.

    A part of a requested content needs no room yet. A part that nobody asked for does.
    """
    arrived: Any = np.empty(len(transfers), COPY)
    sent: Any = np.empty(len(transfers), COPY)
    arrivals = sendings = 0
    for row in range(len(transfers)):
        transfer, outcome = transfers[row], outcomes[row]
        pushed = outcome["received"] and transfer["request"] == NO_REQUEST
        node = transfer["receiver"] if outcome["completed"] or pushed else stop
        if first <= transfer["sender"] < stop:
            sent[sendings]["node"] = transfer["sender"] - first
            sent[sendings]["content"], sendings = transfer["content"], sendings + 1
            node = transfer["sender"] if outcome["stocked"] else node
        if first <= node < stop:
            arrived[arrivals]["node"] = node - first
            arrived[arrivals]["content"], arrivals = transfer["content"], arrivals + 1
    return arrived[:arrivals], sent[:sendings]
