"""Which copies an interval's transfers brought to finite stores, and which they were sending."""

from typing import Any

import numpy as np

from cosim._jit.kernels import kernel
from cosim._jit.pinned import Pinned
from cosim.content.cache_manager import CacheManager
from cosim.content.eviction import PLUGIN, Rule, keep
from cosim.content.stores import Stores
from cosim.core.arrays import Records
from cosim.core.catalogue import COPY
from cosim.core.transfers import NO_REQUEST


def keep_arrivals(
    manager: CacheManager, step: int, transfers: Records, outcomes: Records, first: int, stop: int
) -> Records:
    """Make room in the stores of the nodes from ``first`` up to ``stop``: rows of EVICTION."""
    if manager.rule.value.kind == PLUGIN:
        evicted = manager.keep(step, *_copies(transfers, outcomes, first, stop)).copy()
    else:
        evicted = _keep_by_rule(manager.stores, manager.rule, transfers, outcomes, first, stop)
    if first:
        evicted["node"] += first
    return evicted


@kernel
def _keep_by_rule(
    stores: Pinned[Stores],
    rule: Pinned[Rule],
    transfers: Records,
    outcomes: Records,
    first: int,
    stop: int,
) -> Records:
    """``keep`` for a built-in rule, in one call."""
    arrived, sent = _copies(transfers, outcomes, first, stop)
    return keep(stores, rule, arrived, sent)[1]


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
        transfer = transfers[row]
        outcome = outcomes[row]
        pushed = outcome["received"] and transfer["request"] == NO_REQUEST
        node = transfer["receiver"] if outcome["completed"] or pushed else stop
        if first <= transfer["sender"] < stop:
            sent[sendings]["node"] = transfer["sender"] - first
            sent[sendings]["content"] = transfer["content"]
            sendings = sendings + 1
            node = transfer["sender"] if outcome["stocked"] else node
        if first <= node < stop:
            arrived[arrivals]["node"] = node - first
            arrived[arrivals]["content"] = transfer["content"]
            arrivals = arrivals + 1
    return arrived[:arrivals], sent[:sendings]
