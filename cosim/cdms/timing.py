"""When to send: the best interval for I2D, and the first one of a content that takes several."""

import math

import numpy as np

from cosim._jit.kernels import kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.encounters import TIE, Encounters
from cosim.channel.coverage import SiteIndex, best_site
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.transfers import NOBODY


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
    min_db = np.full(len(trajectories_m), math.inf)
    for row in range(len(requests)):
        slot = requests[row]["slot"]
        last = min(requests[row]["deadline_step"] - step, horizon_steps)
        if best[slot] > max(last, 0):  # that one had a later deadline
            searched[slot] = 0
            best[slot] = 0
            min_db[slot] = math.inf
        for wait in range(searched[slot], last + 1):
            x_m = trajectories_m[slot, wait, 0]
            y_m = trajectories_m[slot, wait, 1]
            _, _, loss_db = best_site(x_m, y_m, index)
            if loss_db < min_db[slot] - TIE:
                best[slot] = wait
                min_db[slot] = loss_db
            searched[slot] = wait + 1
        unseen = min_db[slot] == math.inf and last > 0  # wait for its first report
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


def schedule_split_d2d(
    best: Encounters,
    now: Encounters,
    requests: Records,
    step: int,
    needed_steps: Ints,
    trajectories_m: Floats,
    range_m: Floats,
) -> Encounters:
    """``best``, with each transfer in the ``needed_steps`` in which its provider is nearest.

    If that provider is not in range for so many before the deadline, a holder that is in range
    ``now`` sends a part meanwhile. ``range_m`` is that of each provider in ``best``.
    """
    (rows,) = ((needed_steps > 1) & (best.provider != NOBODY)).nonzero()
    apart_m = trajectories_m[best.provider[rows]] - trajectories_m[requests["slot"][rows]]
    gap_m = np.sqrt(np.einsum("rsc,rsc->rs", apart_m, apart_m))
    in_time = np.arange(gap_m.shape[1]) <= requests["deadline_step"][rows, None] - step
    usable = in_time & (gap_m <= range_m[rows, None])
    count = usable.sum(axis=1)
    each = np.arange(len(rows))
    ranked_m = np.sort(np.where(usable, gap_m, np.inf), axis=1)
    farthest_m = ranked_m[each, np.minimum(needed_steps[rows], count) - 1]
    first = (usable & (gap_m <= farthest_m[:, None] + TIE)).argmax(axis=1)
    best.wait_steps[rows] = first
    best.distance_m[rows] = gap_m[each, first]
    short = rows[(count < needed_steps[rows]) & (now.provider[rows] != NOBODY)]
    for planned, present in zip(best, now, strict=True):
        planned[short] = present[short]
    return best


def schedule_split_i2d(
    best_waits: Ints, requests: Records, step: int, needed_steps: Ints, trajectories_m: Floats
) -> Ints:
    """Waits that centre I2D deliveries on their best steps, and end them by deadline and exit."""
    on_the_road = ~np.isnan(trajectories_m[requests["slot"], :, 0])
    to_deadline = requests["deadline_step"] - step
    to_exit = on_the_road.sum(axis=1) - 1
    # The end of the prediction is no exit.
    last = np.where(on_the_road.all(axis=1), to_deadline, np.minimum(to_exit, to_deadline))
    first = np.minimum(best_waits - (needed_steps - 1) // 2, last - (needed_steps - 1))
    return np.where((needed_steps > 1) & on_the_road[:, 0], np.maximum(first, 0), best_waits)
