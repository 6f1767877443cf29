"""Why a transfer from a vehicle or an RSU is illegal, as far as the CDMS knows."""

import numpy as np

from cosim._jit.kernels import kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.encounters import Providers, distance_m
from cosim.content.stores import Stores, holds
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.transfers import D2D, RSU
from cosim.numbering import first_rsu_node, is_rsu, rsu_at

LEGAL, NOT_A_HOLDER, PAST_DEADLINE, OUT_OF_RANGE = range(4)


@kernel
def d2d_faults(
    plans: Records,
    requests: Records,
    step: int,
    trajectories_m: Floats,
    stores: Pinned[Stores],
    rsu_stores: Pinned[Stores],
    pinned_providers: Pinned[Providers],
) -> Ints:
    """For each plan, why its sender may not send now, or LEGAL.

    The first plans are those of ``requests``. Positions are the predicted ones.
    """
    faults = np.full(len(plans), LEGAL, np.int64)
    providers = pinned_providers.value
    first_rsu = first_rsu_node(len(trajectories_m), len(providers.rsu_hosts))
    for row in range(len(plans)):
        sender = plans[row]["sender"]
        receiver = plans[row]["receiver"]
        content = plans[row]["content"]
        kind = RSU if is_rsu(sender, first_rsu) else D2D
        if not 0 <= sender < len(trajectories_m):
            has_copy = False
        elif kind == RSU:
            rsu = rsu_at(sender, first_rsu)
            has_copy = providers.backhaul or holds(rsu_stores.value, rsu, content)
        else:
            has_copy = holds(stores.value, sender, content)
        if not has_copy:
            faults[row] = NOT_A_HOLDER
        elif row < len(requests) and requests[row]["deadline_step"] < step:
            faults[row] = PAST_DEADLINE
        elif not distance_m(trajectories_m, sender, receiver, 0) <= providers.range_m[kind]:
            faults[row] = OUT_OF_RANGE
    return faults
