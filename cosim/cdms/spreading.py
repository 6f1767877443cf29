"""When to begin a content that takes several intervals."""

import numpy as np

from cosim.cdms.encounters import TIE, Encounters
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.transfers import NOBODY


def spread(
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


def begin_early(
    best_waits: Ints, requests: Records, step: int, needed_steps: Ints, trajectories_m: Floats
) -> Ints:
    """Waits that centre I2D deliveries on their best steps, and end them by deadline and exit."""
    on_the_road = ~np.isnan(trajectories_m[requests["slot"], :, 0])
    last = np.minimum(on_the_road.sum(axis=1) - 1, requests["deadline_step"] - step)
    first = np.minimum(best_waits - (needed_steps - 1) // 2, last - (needed_steps - 1))
    return np.where((needed_steps > 1) & on_the_road[:, 0], np.maximum(first, 0), best_waits)
