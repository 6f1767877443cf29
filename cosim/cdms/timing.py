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

    It looks up to the deadline or the end of the prediction, and while the vehicle is expected on
    the road. The earliest wins a tie.
    """
    index = sites.value
    horizon_steps = trajectories_m.shape[1] - 1
    wait_steps = np.zeros(len(requests), np.int64)
    # By slot. A vehicle's next request goes on from where the search for its last one ended.
    searched = np.zeros(len(trajectories_m), np.int64)
    best = np.zeros(len(trajectories_m), np.int64)
    least_db = np.full(len(trajectories_m), math.inf)
    for row in range(len(requests)):
        slot = requests[row]["slot"]
        last = min(requests[row]["deadline_step"] - step, horizon_steps)
        if best[slot] > max(last, 0):  # that one had a later deadline
            searched[slot] = best[slot] = 0
            least_db[slot] = math.inf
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


@kernel
def i2d_losses_db(
    requests: Records, wait_steps: Ints, trajectories_m: Floats, sites: Pinned[SiteIndex]
) -> Floats:
    """For each request, the least nominal loss to any eNB after its wait; infinite if unknown."""
    losses_db = np.full(len(requests), math.inf)
    for row in range(len(requests)):
        if 0 <= wait_steps[row] < trajectories_m.shape[1]:
            xy_m = trajectories_m[requests[row]["slot"], wait_steps[row]]
            losses_db[row] = best_site(xy_m[0], xy_m[1], sites.value)[2]
    return losses_db
