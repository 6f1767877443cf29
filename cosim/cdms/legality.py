"""What speaks against a D2D transfer, as far as the CDMS knows."""

import numpy as np

from cosim._jit.kernels import kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.encounters import distance_m
from cosim.content.stores import Stores, holds
from cosim.core.arrays import Floats, Ints, Records

LEGAL, NOT_A_HOLDER, PAST_DEADLINE, OUT_OF_RANGE = range(4)


@kernel
def d2d_faults(
    plans: Records,
    requests: Records,
    step: int,
    trajectories_m: Floats,
    stores: Pinned[Stores],
    range_m: float,
) -> Ints:
    """For each plan, what speaks against its sender sending now, or LEGAL.

    The first plans are those of ``requests``. Positions are the predicted ones.
    """
    faults = np.full(len(plans), LEGAL, np.int64)
    for row in range(len(plans)):
        sender, receiver = plans[row]["sender"], plans[row]["receiver"]
        known = 0 <= sender < len(trajectories_m)
        if not (known and holds(stores.value, sender, plans[row]["content"])):
            faults[row] = NOT_A_HOLDER
        elif row < len(requests) and requests[row]["deadline_step"] < step:
            faults[row] = PAST_DEADLINE
        elif not distance_m(trajectories_m, sender, receiver, 0) <= range_m:
            faults[row] = OUT_OF_RANGE
    return faults
