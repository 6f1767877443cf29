"""The outcome of an interval's transfers: PRBs, energy, bits received and requests closed."""

from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.power import PowerControl, energy_mj
from cosim.content.requests import Timeouts, split
from cosim.content.stores import NEVER, Stores, find, holds, holds_placed, put, retain, use
from cosim.core.arrays import Bools, Records
from cosim.core.catalogue import SLACK_BITS
from cosim.core.requests import BY_D2D, BY_I2D, BY_RSU
from cosim.core.transfers import D2D, ENB, I2D, NO_REQUEST, NOBODY, OUTCOME, PRUNED, RSU


class SettlementConfig(NamedTuple):
    timeouts: Timeouts
    control: PowerControl
    awaited_parts_expire: bool


class _AllStores(NamedTuple):
    vehicles: Stores
    rsus: Stores


@kernel
def settle(
    waiting: Records,
    plans: Records,
    transfers: Records,
    links: Records,
    grants: Records,
    received: Bools,
    step: int,
    stores: Pinned[Stores],
    rsu_stores: Pinned[Stores],
    config: Pinned[SettlementConfig],
) -> tuple[Records, Records, Records]:
    """Each transfer's OUTCOME, the requests still open, and those delivered.

    Each transfer's bits become those that its grant carries. Plain version:
    reference.cdms.PlainCdms.
    """
    outcomes: Any = np.zeros(len(transfers), OUTCOME)
    requests = waiting.copy()
    all_stores = _AllStores(vehicles=stores.value, rsus=rsu_stores.value)
    _mark_due(requests, plans, step)
    _fill_outcomes(transfers, links, grants, received, step, all_stores, config.value, outcomes)
    _update_requests(requests, transfers, links, outcomes, step, stores.value)
    still_open, delivered = split(requests)
    if not config.value.awaited_parts_expire:
        _retain_awaited_parts(still_open, step, stores.value)
    return outcomes, still_open, delivered


@leaf_kernel
def _fill_outcomes(
    transfers: Records,
    links: Records,
    grants: Records,
    received: Bools,
    step: int,
    all_stores: _AllStores,
    config: SettlementConfig,
    outcomes: Records,
) -> None:
    """A failure costs its PRBs and energy too. What arrives can be shared from the next step."""
    stores = all_stores.vehicles
    last_step = step + config.timeouts.sharing_steps
    for row in range(len(transfers)):
        transfer = transfers[row]
        grant = grants[row]
        outcome = outcomes[row]
        if grant["first_prb"] == PRUNED:
            continue
        outcome["sent"] = True
        outcome["received"] = received[row]
        outcome["prbs"] = grant["prbs"]
        kind = links[row]["kind"]
        receiver = transfer["receiver"]
        content = transfer["content"]
        outcome["energy_mj"] = energy_mj(config.control, kind, grant["power_w"], grant["prbs"])
        transfer["bits"] = grant["bits"]
        if received[row]:
            place = put(stores, receiver, content, transfer["bits"], step + 1, last_step)
            entry = stores.entry[receiver, place]
            entry["sources"] |= 1 << kind
            outcome["completed"] = entry["first_step"] != NEVER
            outcome["offloaded"] = not entry["sources"] & 1 << I2D
            if kind == D2D:
                outcome["from_placed"] = holds_placed(stores, transfer["sender"], content)
        if kind == RSU:
            rsu = links[row]["sender_index"]
            _update_rsu_store(all_stores.rsus, rsu, transfer, step, config.timeouts, outcome)


@leaf_kernel
def _update_rsu_store(
    stores: Stores, rsu: int, transfer: Any, step: int, timeouts: Timeouts, outcome: Any
) -> None:
    """An RSU has no requests of its own, so each that it completes is a use.

    It fetches a content that it lacks whole if it may keep it, and else only the bits it sends.
    """
    content = transfer["content"]
    last_step = step + timeouts.sharing_steps
    if holds(stores, rsu, content):
        outcome["from_placed"] = outcome["received"] and holds_placed(stores, rsu, content)
        if outcome["completed"]:
            use(stores, rsu, content, step, last_step if timeouts.refresh_on_repeat else step)
    elif stores.size_bits[content] - SLACK_BITS <= stores.store[rsu]["room_bits"]:
        outcome["backhaul_bits"] = stores.size_bits[content]
        outcome["stocked"] = True
        put(stores, rsu, content, np.inf, step + 1, last_step)
    else:
        outcome["backhaul_bits"] = transfer["bits"]


@leaf_kernel
def _update_requests(
    requests: Records,
    transfers: Records,
    links: Records,
    outcomes: Records,
    step: int,
    stores: Stores,
) -> None:
    """Add each transfer to its request, and close the request if its copy is whole.

    It then counts as I2D if an eNB sent any part, and else as RSU if an RSU did.
    """
    for row in range(len(transfers)):
        transfer = transfers[row]
        link = links[row]
        outcome = outcomes[row]
        if transfer["request"] == NO_REQUEST or not outcome["sent"]:
            continue
        request = requests[link["plan"]]
        bits = transfer["bits"] * outcome["received"]
        request["attempts"] += 1
        request["energy_mj"] += outcome["energy_mj"]
        if link["kind"] == D2D:
            request["d2d_energy_mj"] += outcome["energy_mj"]
            request["d2d_bits"] += bits
        elif link["kind"] == RSU:
            request["rsu_energy_mj"] += outcome["energy_mj"]
            request["rsu_bits"] += bits
            request["fetched"] |= outcome["backhaul_bits"] > 0
        else:
            request["i2d_bits"] += bits
        if outcome["completed"]:
            place = find(stores, transfer["receiver"], transfer["content"])
            by_rsu = stores.entry[transfer["receiver"], place]["sources"] & 1 << RSU
            offloaded = outcome["offloaded"]
            request["outcome"] = (BY_RSU if by_rsu else BY_D2D) if offloaded else BY_I2D
            request["provider"] = link["provider_vehicle"] if offloaded else ENB
            request["closing_step"] = step
            request["distance_m"] = link["distance_m"]
            request["delivery_x_m"] = link["rx_x_m"]
            request["delivery_y_m"] = link["rx_y_m"]


@leaf_kernel
def _retain_awaited_parts(still_open: Records, step: int, stores: Stores) -> None:
    """What has arrived of an awaited content does not expire, or it would be sent twice."""
    for row in range(len(still_open)):
        retain(stores, still_open[row]["slot"], still_open[row]["content"], step + 1)


@leaf_kernel
def _mark_due(requests: Records, plans: Records, step: int) -> None:
    """So that a request that leaves can be attributed to the waiting, or to the radio."""
    for row in range(len(requests)):
        wanted = plans[row]["sender"] != NOBODY and plans[row]["wait_steps"] == 0
        requests[row]["due"] = wanted or requests[row]["deadline_step"] <= step
