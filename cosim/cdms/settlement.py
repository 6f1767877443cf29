"""Books an interval's transfers: PRBs and energy, the bits that arrived, the requests closed."""

from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.power import PowerControl, energy_mj
from cosim.content.requests import split
from cosim.content.stores import Stores, put
from cosim.core.arrays import Bools, Records
from cosim.core.requests import BY_D2D, BY_I2D
from cosim.core.transfers import D2D, ENB, NO_REQUEST, OUTCOME, PRUNED


class Terms(NamedTuple):
    sharing_steps: int
    control: PowerControl


@kernel
def settle(
    waiting: Records,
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
            copy = transfer["receiver"], transfer["content"], transfer["bits"]
            outcome["completed"] = put(stores, *copy, step + 1, step + terms.sharing_steps)


@leaf_kernel
def _charge(
    requests: Records,
    transfers: Records,
    links: Records,
    outcomes: Records,
    step: int,
) -> None:
    """Add each transfer to its request, which counts as D2D only if no eNB sent a part of it."""
    for row in range(len(transfers)):
        link, outcome = links[row], outcomes[row]
        if transfers[row]["request"] == NO_REQUEST or not outcome["sent"]:
            continue
        request, direct = requests[link["plan"]], link["kind"] == D2D
        request["attempts"] += 1
        request["energy_mj"] += outcome["energy_mj"]
        if direct:
            request["d2d_energy_mj"] += outcome["energy_mj"]
        if outcome["received"] and not (direct and request["provider"] == ENB):
            request["provider"] = link["provider_vehicle"]
            request["distance_m"] = link["distance_m"]
        if outcome["completed"]:
            request["outcome"] = BY_I2D if request["provider"] == ENB else BY_D2D
            request["closing_step"] = step
            request["delivery_x_m"], request["delivery_y_m"] = link["rx_x_m"], link["rx_y_m"]
