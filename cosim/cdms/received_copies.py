"""Which copies an interval's transfers brought to finite stores, and which they were sending."""

from typing import Any

import numpy as np

from cosim._jit.kernels import kernel
from cosim._jit.pinned import Pinned
from cosim.content.cache_manager import CacheManager
from cosim.content.eviction import PLUGIN, EvictionConfig, make_room
from cosim.content.stores import Stores
from cosim.core.arrays import Records
from cosim.core.catalogue import COPY
from cosim.core.transfers import NO_REQUEST, RSU


def keep_received(
    manager: CacheManager,
    kind: int,
    step: int,
    transfers: Records,
    links: Records,
    outcomes: Records,
) -> Records:
    """Make room in the stores of the vehicles (D2D) or of the RSUs (RSU): rows of EVICTION."""
    if manager.rule.value.kind != PLUGIN:
        return _keep_by_rule(manager.stores, manager.rule, kind, transfers, links, outcomes)
    arrived, sent = _copies(kind, transfers, links, outcomes)
    return manager.make_room(step, arrived, sent).copy()


@kernel
def _keep_by_rule(
    stores: Pinned[Stores],
    rule: Pinned[EvictionConfig],
    kind: int,
    transfers: Records,
    links: Records,
    outcomes: Records,
) -> Records:
    """``make_room`` for a built-in rule, in one call."""
    arrived, sent = _copies(kind, transfers, links, outcomes)
    return make_room(stores, rule, arrived, sent)[1]


@kernel
def _copies(
    kind: int, transfers: Records, links: Records, outcomes: Records
) -> tuple[Records, Records]:
    """Rows of COPY at the senders of that kind: those that arrived, and those being sent.

    A part of a requested content needs no room yet. A part that nobody asked for does.
    """
    arrived: Any = np.empty(len(transfers), COPY)
    sent: Any = np.empty(len(transfers), COPY)
    arrived_count = 0
    sent_count = 0
    for row in range(len(transfers)):
        transfer = transfers[row]
        link = links[row]
        outcome = outcomes[row]
        if link["kind"] == kind:
            sent[sent_count]["node"] = link["sender_index"]
            sent[sent_count]["content"] = transfer["content"]
            sent_count += 1
        if kind == RSU:
            node = link["sender_index"]
            has_arrived = outcome["stocked"]
        else:
            node = transfer["receiver"]
            pushed = outcome["received"] and transfer["request"] == NO_REQUEST
            has_arrived = outcome["completed"] or pushed
        if has_arrived:
            arrived[arrived_count]["node"] = node
            arrived[arrived_count]["content"] = transfer["content"]
            arrived_count += 1
    return arrived[:arrived_count], sent[:sent_count]
