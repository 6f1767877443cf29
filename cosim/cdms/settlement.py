"""Books an interval's transfers: PRBs and energy, the bits that arrived, the requests closed."""

from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.power import PowerControl, energy_mj
from cosim.content.requests import split
from cosim.content.stores import Stores, note_source, put
from cosim.core.arrays import Bools, Records
from cosim.core.requests import BY_D2D, BY_I2D
from cosim.core.transfers import D2D, ENB, I2D, NO_REQUEST, NOBODY, OUTCOME, PRUNED


class Terms(NamedTuple):
    sharing_steps: int
    control: PowerControl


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
    terms: Pinned[Terms],
) -> tuple[Records, Records, Records]:
    """Each transfer's OUTCOME, the requests still open, and those delivered.

    Plain version: reference.cdms.PlainCdms.
    """
    outcomes: Any = np.zeros(len(transfers), OUTCOME)
    requests = waiting.copy()
    _note_due(requests, plans, step)
    _book(transfers, links, grants, received, step, stores.value, terms.value, outcomes)
    _charge(requests, transfers, links, outcomes, step)
    still_open, delivered = split(requests)
    return outcomes, still_open, delivered


@leaf_kernel
def _book(
    transfers: Records,
    links: Records,
    grants: Records,
    received: Bools,
    step: int,
    stores: Stores,
    terms: Terms,
    outcomes: Records,
) -> None:
    """A failure costs its PRBs and energy too. What arrives can be shared from the next step."""
    for row in range(len(transfers)):
        transfer, grant, outcome = transfers[row], grants[row], outcomes[row]
        if grant["first_prb"] == PRUNED:
            continue
        outcome["sent"], outcome["received"], outcome["prbs"] = True, received[row], grant["prbs"]
        kind = links[row]["kind"]
        outcome["energy_mj"] = energy_mj(terms.control, kind, grant["power_w"], grant["prbs"])
        if received[row]:
            copy, last_step = (
                (transfer["receiver"], transfer["content"]),
                step + terms.sharing_steps,
            )
            outcome["completed"] = put(stores, *copy, transfer["bits"], step + 1, last_step)
            outcome["offloaded"] = not note_source(stores, *copy, kind == I2D)


@leaf_kernel
def _charge(
    requests: Records,
    transfers: Records,
    links: Records,
    outcomes: Records,
    step: int,
) -> None:
    """Add each transfer to its request, and close the request if its copy is whole."""
    for row in range(len(transfers)):
        link, outcome = links[row], outcomes[row]
        if transfers[row]["request"] == NO_REQUEST or not outcome["sent"]:
            continue
        request, direct = requests[link["plan"]], link["kind"] == D2D
        request["attempts"] += 1
        request["energy_mj"] += outcome["energy_mj"]
        if direct:
            request["d2d_energy_mj"] += outcome["energy_mj"]
        if outcome["completed"]:
            offloaded = outcome["offloaded"]
            request["outcome"] = BY_D2D if offloaded else BY_I2D
            request["provider"] = link["provider_vehicle"] if offloaded else ENB
            request["closing_step"], request["distance_m"] = step, link["distance_m"]
            request["delivery_x_m"], request["delivery_y_m"] = link["rx_x_m"], link["rx_y_m"]


@leaf_kernel
def _note_due(requests: Records, plans: Records, step: int) -> None:
    """So that a request that leaves can be blamed on the waiting, or on the radio."""
    for row in range(len(requests)):
        wanted = plans[row]["sender"] != NOBODY and plans[row]["wait_steps"] == 0
        requests[row]["due"] = wanted or requests[row]["deadline_step"] <= step
