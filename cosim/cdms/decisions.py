"""The two forms in which a policy answers, and the plans that both become."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cosim.core.arrays import Ints, Records
from cosim.core.transfers import TRANSFER


class Links(NamedTuple):
    """An answer with one entry per row of ``View.requests``."""

    provider: Ints  # a slot, an RSU's node, ENB, or NOBODY to leave the request waiting
    wait_steps: Ints  # 0 sends now; more only announces a plan


class Transfers(NamedTuple):
    """An answer that names its own receivers. Each field is one value, or one per transfer.

    A transfer answers the receiver's open request for that content, if there is one.
    """

    sender: ArrayLike  # a slot, an RSU's node, ENB, or NOBODY for no transfer
    receiver: ArrayLike  # a slot
    content: ArrayLike
    bits: ArrayLike = np.inf  # at most; never more is sent than the receiver lacks
    wait_steps: ArrayLike = 0


Decisions: TypeAlias = Links | Transfers | Sequence[Links | Transfers]


def plans_for(requests: Records, provider: ArrayLike, wait_steps: ArrayLike) -> Records:
    """A row of TRANSFER for each request, with all that it still lacks."""
    plans = np.empty(len(requests), TRANSFER)
    plans["request"], plans["receiver"] = requests["number"], requests["slot"]
    plans["content"], plans["bits"] = requests["content"], np.inf
    plans["sender"], plans["wait_steps"] = provider, wait_steps
    return plans
