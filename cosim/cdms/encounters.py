"""The search of the paper's Algorithm 1: which holder will pass closest, and when."""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from cosim.arrays import Floats, Ints, Records
from cosim.cdms.caches import WORD_BITS, Caches, find
from cosim.channel.propagation import D2D, Propagation, loss_db
from cosim.geo.walls import NO_BUILDING, Walls, blocked
from cosim.kernels import kernel

NOBODY = -2  # as a provider; -1 is the eNB
TIE = 1e-6  # costs nearer than this are equal, and the earlier interval wins


class Search(NamedTuple):
    step: int
    horizon_steps: int  # 0 looks at the present only
    range_m: float
    max_loss_db: float  # beyond it no rate can carry a D2D link
    by_loss: bool  # minimise path loss rather than distance


class Encounters(NamedTuple):
    """One entry per open request."""

    provider: Ints  # slot, or NOBODY
    wait_steps: Ints
    cost: Floats  # squared distance in m^2, or loss in dB; infinite for NOBODY


@kernel
def best_encounters(
    requests: Records,
    held_since: Ints,
    trajectories_m: Floats,
    caches: Caches,
    search: Search,
    propagation: Propagation,
    walls: Walls,
) -> tuple[Ints, Ints, Floats]:
    """For each request, only copies first shareable at ``held_since`` or later are considered."""
    provider = np.full(len(requests), NOBODY, np.int64)
    wait_steps, cost = np.zeros(len(requests), np.int64), np.full(len(requests), math.inf)
    stride_m = _longest_strides_m(trajectories_m, search.horizon_steps)
    for row in range(len(requests)):
        slot, content = requests[row]["slot"], requests[row]["content"]
        steps = min(search.horizon_steps, requests[row]["deadline_step"] - search.step)
        if steps < 0:
            continue
        for word in range(caches.holders.shape[1]):
            bits = caches.holders[content, word]
            while bits != 0:
                holder = word * WORD_BITS + trailing_zeros(bits)
                bits &= bits - 1
                # The region of interest: a holder outside it cannot come within range in time.
                region_m = search.range_m + steps * (stride_m[slot] + stride_m[holder]) + TIE
                if not _gap_m2(trajectories_m, slot, holder, 0) <= region_m**2:
                    continue
                entry = find(caches, holder, content)
                if caches.first_step[holder, entry] < held_since[row]:
                    continue
                last = min(steps, caches.last_step[holder, entry] - search.step)
                wait, value = _best_moment(
                    trajectories_m, slot, holder, last, cost[row], search, propagation, walls
                )
                if value < cost[row] - TIE or (value < cost[row] + TIE and wait < wait_steps[row]):
                    provider[row], wait_steps[row], cost[row] = holder, wait, value
    return provider, wait_steps, cost


@kernel
def _best_moment(
    trajectories_m: Floats,
    slot: int,
    holder: int,
    last: int,
    to_beat: float,
    search: Search,
    propagation: Propagation,
    walls: Walls,
) -> tuple[int, float]:
    """The wait and cost of one pair's best usable moment, or an infinite cost."""
    closest, closest_m2 = 0, math.inf
    for wait in range(last + 1):
        gap_m2 = _gap_m2(trajectories_m, slot, holder, wait)
        if gap_m2 < closest_m2 - TIE:
            closest, closest_m2 = wait, gap_m2
    if closest_m2 > search.range_m**2:
        return 0, math.inf
    in_sight_db = loss_db(propagation, D2D, True, closest_m2)
    bound = in_sight_db if search.by_loss else closest_m2
    if in_sight_db > search.max_loss_db or bound > to_beat + TIE:
        return 0, math.inf
    if walls.columns == 0:
        return closest, bound
    best, least = 0, math.inf
    for wait in range(last + 1):
        gap_m2 = _gap_m2(trajectories_m, slot, holder, wait)
        if not gap_m2 <= search.range_m**2:
            continue
        if search.by_loss and loss_db(propagation, D2D, True, gap_m2) > min(least, to_beat + TIE):
            continue  # saves the costly test for walls
        a, b = trajectories_m[slot, wait], trajectories_m[holder, wait]
        los = not blocked(walls, a[0], a[1], b[0], b[1], NO_BUILDING)
        nominal_db = loss_db(propagation, D2D, los, gap_m2)
        value = nominal_db if search.by_loss else gap_m2
        if nominal_db <= search.max_loss_db and value < least - TIE:
            best, least = wait, value
    return best, least


@kernel
def _gap_m2(trajectories_m: Floats, one: int, other: int, wait: int) -> float:
    """NaN if either vehicle is off the road by then."""
    dx: float = trajectories_m[one, wait, 0] - trajectories_m[other, wait, 0]
    dy: float = trajectories_m[one, wait, 1] - trajectories_m[other, wait, 1]
    return dx * dx + dy * dy


@kernel
def _longest_strides_m(trajectories_m: Floats, steps: int) -> Floats:
    """Per slot, a distance per step that its trajectory never outruns."""
    stride_m = np.zeros(len(trajectories_m))
    for slot in range(len(trajectories_m)):
        x, y = trajectories_m[slot, 0, 0], trajectories_m[slot, 0, 1]
        if math.isnan(x):
            continue
        longest_m2 = 0.0
        for wait in range(1, steps + 1):
            dx, dy = trajectories_m[slot, wait, 0] - x, trajectories_m[slot, wait, 1] - y
            if dx * dx + dy * dy > longest_m2 * wait * wait:
                longest_m2 = (dx * dx + dy * dy) / (wait * wait)
        stride_m[slot] = math.sqrt(longest_m2)
    return stride_m
