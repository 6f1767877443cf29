"""The forms in which a policy answers, and the orders that they become."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cosim.core.arrays import Ints, Records
from cosim.core.catalogue import Placed
from cosim.core.transfers import TRANSFER


class Links(NamedTuple):
    """An answer with one entry per row of `View.requests`.

    Attributes:
        provider: A slot, an RSU's node, `ENB`, or `NOBODY` to leave the request waiting.
        wait_steps: 0 sends now; more only announces a plan.
    """

    provider: Ints
    wait_steps: Ints


class Transfers(NamedTuple):
    """An answer that names its own receivers. Each field is one value, or one per transfer.

    A transfer answers the receiver's open request for that content, if there is one.

    Attributes:
        sender: A slot, an RSU's node, `ENB`, or `NOBODY` for no transfer.
        receiver: A slot.
        content: Its number in the catalogue.
        bits: The most to send. Never more is sent than the receiver lacks.
        wait_steps: 0 sends now; more only announces a plan.
    """

    sender: ArrayLike
    receiver: ArrayLike
    content: ArrayLike
    bits: ArrayLike = np.inf
    wait_steps: ArrayLike = 0


class Restock(NamedTuple):
    """An answer that replaces the placed copies of a roadside unit, from the next interval on.

    What the RSU lacks of them comes over its backhaul, and counts in `backhaul_mb`.

    Attributes:
        rsu: Its node, from `View.first_rsu` on.
        contents: All that it is to hold as placed copies, within `View.rsu_room_bits`.
    """

    rsu: int
    contents: ArrayLike


Decisions: TypeAlias = Links | Transfers | Restock | Sequence[Links | Transfers | Restock]


class Orders(NamedTuple):
    """A policy's answer once it is known to be legal."""

    plans: Records  # TRANSFER: a row for each open request, then those that answer none
    restocks: Sequence[Placed] = ()


def plans_for(requests: Records, provider: ArrayLike, wait_steps: ArrayLike) -> Records:
    """A row of TRANSFER for each request, with all that it still lacks."""
    plans = np.empty(len(requests), TRANSFER)
    plans["request"] = requests["number"]
    plans["receiver"] = requests["slot"]
    plans["content"] = requests["content"]
    plans["bits"] = np.inf
    plans["sender"] = provider
    plans["wait_steps"] = wait_steps
    return plans
