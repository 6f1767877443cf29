"""The interval in which an I2D delivery is predicted to cost least."""

import math

import numpy as np

from cosim._jit.kernels import kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.encounters import TIE
from cosim.channel.coverage import SiteIndex, best_site
from cosim.core.arrays import Floats, Ints, Records


@kernel
def best_i2d_waits(
    requests: Records, step: int, trajectories_m: Floats, sites: Pinned[SiteIndex]
) -> Ints:
    """For each request, the wait of least nominal loss to any eNB, along the predicted trajectory.

    It looks up to the deadline, and while the vehicle is expected on the road. The earliest wins
    a tie.
    """
    index = sites.value
    wait_steps = np.zeros(len(requests), np.int64)
    # Deadlines ascend, so each vehicle's trajectory is searched once, a stretch per request.
    searched, best = np.zeros((2, len(trajectories_m)), np.int64)
    least_db = np.full(len(trajectories_m), math.inf)
    for row in range(len(requests)):
        slot = requests[row]["slot"]
        last = requests[row]["deadline_step"] - step
        for wait in range(searched[slot], last + 1):
            x, y = trajectories_m[slot, wait, 0], trajectories_m[slot, wait, 1]
            _, _, loss_db = best_site(x, y, index)
            if loss_db < least_db[slot] - TIE:
                best[slot] = wait
                least_db[slot] = loss_db
            searched[slot] = wait + 1
        unseen = least_db[slot] == math.inf and last > 0  # wait for its first report
        wait_steps[row] = 1 if unseen else best[slot]
    return wait_steps
