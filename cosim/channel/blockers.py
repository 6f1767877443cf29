"""Vehicles in the way of a link from a vehicle or an RSU: NLOSv of 3GPP TR 37.885, 6.2.

A blocker adds max(0, X) dB to the loss in LOS, with X normal. The mean of X belongs to the nominal
loss. The rest is known only to the channel, as the shadowing is. The formulas are second-hand.
"""

import math
from typing import Any, NamedTuple

from cosim._jit.kernels import leaf_kernel
from cosim.core.transfers import D2D
from cosim.geography.bodies import NO_BODY, BodyIndex, Ray, tallest_between

BLOCKER_MODES = ("none", "geometric", "statistical")
NO_BLOCKERS, GEOMETRIC, STATISTICAL = range(len(BLOCKER_MODES))
CAR_HEIGHT_M = 1.6  # the standard's car, which is every statistical blocker
_WORD = 2**32
_STATE_DRAW, _RADIUS_DRAW, _ANGLE_DRAW = range(3)


class Blockers(NamedTuple):
    mode: int
    highway: bool  # else urban
    key: int  # seeds the draws
    device_height_m: float
    rsu_height_m: float
    outlines: BodyIndex  # empty unless GEOMETRIC


@leaf_kernel
def blocker_mode(blockers: Blockers | None) -> int:
    """NO_BLOCKERS, GEOMETRIC or STATISTICAL."""
    if blockers is None:
        return NO_BLOCKERS
    return blockers.mode


@leaf_kernel
def clear_probability(highway: bool, ground_m: float) -> float:
    """The probability that no vehicle is in the way, by table 6.2-1, at a distance d in m.

    urban:    min(1, 1.05 exp(-0.0114 d))
    highway:  min(1, 2.1013e-6 d^2 - 0.002 d + 1.0193) to 475 m; max(0, 0.54 - 0.001 (d - 475))
    """
    if not highway:
        return min(1.0, 1.05 * math.exp(-0.0114 * ground_m))
    if ground_m <= 475:
        return min(1.0, 2.1013e-6 * ground_m**2 - 0.002 * ground_m + 1.0193)
    return max(0.0, 0.54 - 0.001 * (ground_m - 475))


@leaf_kernel
def extra_loss_db(
    blockers: Blockers, kind: int, height_m: float, ground_m: float
) -> tuple[float, float]:
    """Mean and deviation of X behind a blocker of that height, by clause 6.2.1.

    With x = max(0, 15 log10(d / 1 m) - 41), they are 0 and 0 if both antennas are above it,
    9 + x and 4.5 if both are below it, and otherwise 5 + x and 4.
    """
    rx_m = blockers.device_height_m
    tx_m = rx_m if kind == D2D else blockers.rsu_height_m
    if min(tx_m, rx_m) > height_m:
        return 0.0, 0.0
    far_db = max(0.0, 15 * math.log10(max(ground_m, 1.0)) - 41)
    return (9 + far_db, 4.5) if max(tx_m, rx_m) < height_m else (5 + far_db, 4.0)


@leaf_kernel
def ray_between(
    blockers: Blockers, kind: int, pair: tuple[int, int], ends_m: tuple[float, float, float, float]
) -> Ray:
    """From a sender to a receiver, by their slots. An RSU stands at its receiver's road level."""
    sender, receiver = pair
    rx_road_m = blockers.outlines.bodies[receiver]["z_m"]
    return Ray(
        ax=ends_m[0],
        ay=ends_m[1],
        bx=ends_m[2],
        by=ends_m[3],
        a_road_m=blockers.outlines.bodies[sender]["z_m"] if kind == D2D else rx_road_m,
        b_road_m=rx_road_m,
        a_antenna_m=blockers.device_height_m if kind == D2D else blockers.rsu_height_m,
        b_antenna_m=blockers.device_height_m,
    )


@leaf_kernel
def blocking(blockers: Blockers | None, source: Any, victim: Any) -> tuple[float, float, int]:
    """From one LINK's transmitter to a link's receiver: ``extra_loss_db``, and who causes it.

    A statistical blocker is there if U >= ``clear_probability``, with one uniform U for the pair.
    So it stays until the two come nearer than some distance of their own.
    """
    if blockers is None:
        return 0.0, 0.0, 0
    ax, ay = source["tx_x_m"], source["tx_y_m"]
    bx, by = victim["rx_x_m"], victim["rx_y_m"]
    ground_m = math.sqrt((ax - bx) ** 2 + (ay - by) ** 2)
    height_m = 0.0
    number = 0
    if blockers.mode == GEOMETRIC:
        own = source["provider"] if source["kind"] == D2D else NO_BODY, victim["receiver"]
        ray = ray_between(blockers, source["kind"], own, (ax, ay, bx, by))
        row, height_m = tallest_between(blockers.outlines, ray, own)
        if row != NO_BODY:
            number = blockers.outlines.bodies[row]["number"]
    else:
        uniform = _uniform(blockers.key, source, victim, number, _STATE_DRAW)
        if uniform >= clear_probability(blockers.highway, ground_m):
            height_m = CAR_HEIGHT_M
    mean_db, sd_db = extra_loss_db(blockers, source["kind"], height_m, ground_m)
    return mean_db, sd_db, number


@leaf_kernel
def blockage_residual_db(blockers: Blockers | None, source: Any, victim: Any) -> float:
    """max(0, X) less the mean of X, with one X for each pair of ends and blocker (Box-Muller)."""
    if blockers is None:
        return 0.0
    mean_db, sd_db, number = blocking(blockers, source, victim)
    radius = math.sqrt(-2 * math.log(_uniform(blockers.key, source, victim, number, _RADIUS_DRAW)))
    angle = 2 * math.pi * _uniform(blockers.key, source, victim, number, _ANGLE_DRAW)
    return max(-mean_db, sd_db * radius * math.cos(angle))


@leaf_kernel
def _uniform(key: int, source: Any, victim: Any, blocker: int, draw: int) -> float:
    """A hash into (0, 1), the same in both directions. No order of asking can change it."""
    one = source["provider_vehicle"]
    other = victim["receiver_vehicle"]
    for part in (min(one, other), max(one, other), blocker, draw):
        key = (key + part) % _WORD
        for _ in range(2):  # the products stay below 2^63
            key = (key ^ (key >> 16)) * 0x45D9F3B % _WORD
        key ^= key >> 16
    return (key + 0.5) / _WORD
