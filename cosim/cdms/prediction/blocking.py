"""What the CDMS can foresee of vehicles in the way of a link."""

import math
from typing import Any

from cosim._jit.kernels import leaf_kernel
from cosim.channel.blockers import (
    CAR_HEIGHT_M,
    STATISTICAL,
    Blockers,
    clear_probability,
    extra_loss_db,
    ray_between,
)
from cosim.core.arrays import Floats, Ints
from cosim.geography.bodies import NO_BODY, cuts, roof_height_m

_MOVING_M = 0.5  # a shorter step tells no heading


@leaf_kernel
def predicted_blocking_db(
    blockers: Blockers | None,
    kind: int,
    trajectories_m: Floats,
    pair: tuple[int, int],
    wait: int,
    bystanders: Ints,
) -> float:
    """The nominal extra loss expected between two nodes, ``wait`` steps ahead.

    Statistical blockers cannot be foreseen, so it is their mean loss times their probability.
    Otherwise it is that of the tallest of the slots ``bystanders``, which end at NO_BODY, that is
    predicted to be in the way. Vehicles without a device report nothing, so they are not among
    them. Elevation is not predicted, so the three keep the levels that they have now.
    Plain version: reference.encounters.least_loss.
    """
    if blockers is None:
        return 0.0
    ax, ay = trajectories_m[pair[0], wait, 0], trajectories_m[pair[0], wait, 1]
    bx, by = trajectories_m[pair[1], wait, 0], trajectories_m[pair[1], wait, 1]
    ground_m = math.sqrt((ax - bx) ** 2 + (ay - by) ** 2)
    height_m = 0.0
    if blockers.mode == STATISTICAL:
        chance = 1 - clear_probability(blockers.highway, ground_m)
        return chance * extra_loss_db(blockers, kind, CAR_HEIGHT_M, ground_m)[0]
    receiver, sender = pair
    ends_now_m = (
        trajectories_m[sender, 0, 0],
        trajectories_m[sender, 0, 1],
        trajectories_m[receiver, 0, 0],
        trajectories_m[receiver, 0, 1],
    )
    ray_now = ray_between(blockers, kind, (sender, receiver), ends_now_m)
    for place in range(len(bystanders)):
        slot = bystanders[place]
        if slot == NO_BODY:
            break
        body = blockers.outlines.bodies[slot]
        x, y = trajectories_m[slot, wait, 0], trajectories_m[slot, wait, 1]
        within_m = ground_m + body["length_m"] + body["width_m"]
        if not (x - ax) ** 2 + (y - ay) ** 2 <= within_m**2:  # or it is gone by then
            continue
        roof_m = roof_height_m(body, ray_now)
        if slot in pair or roof_m <= height_m:
            continue
        east, north = _heading(body, trajectories_m, slot, wait)
        if cuts(body, east, north, ax - x, ay - y, bx - x, by - y):
            height_m = roof_m
    return extra_loss_db(blockers, kind, height_m, ground_m)[0]


@leaf_kernel
def longest_overhang_m(blockers: Blockers | None, slots: int) -> float:
    """How far from a link's end, beyond the link's length, a vehicle in its way can be."""
    if blockers is None:
        return 0.0
    bodies = blockers.outlines.bodies
    longest_m = 0.0
    for slot in range(min(slots, len(bodies))):
        overhang_m = bodies[slot]["length_m"] + bodies[slot]["width_m"]
        longest_m = overhang_m if overhang_m > longest_m else longest_m  # passes over NaN
    return longest_m


@leaf_kernel
def _heading(body: Any, trajectories_m: Floats, slot: int, wait: int) -> tuple[float, float]:
    """The direction of its last predicted move up to then, or else its present one."""
    for step in range(wait, 0, -1):
        dx = trajectories_m[slot, step, 0] - trajectories_m[slot, step - 1, 0]
        dy = trajectories_m[slot, step, 1] - trajectories_m[slot, step - 1, 1]
        moved_m = math.sqrt(dx * dx + dy * dy)
        if moved_m >= _MOVING_M:
            return dx / moved_m, dy / moved_m
    return body["east"], body["north"]
