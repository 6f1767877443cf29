"""What its speed history says of a vehicle: how fast it likes to go, and whether it is stuck.

A driver keeps to some share of the speed limit, up to a top speed. Both are means of the speeds
that it held while nothing was in its way.
"""

from typing import Any

import numpy as np

from cosim._jit.kernels import leaf_kernel

HABIT = np.dtype(
    [
        ("limit_share", np.float64),
        ("share_samples", np.float64),  # 0 while the estimate is unknown
        ("top_mps", np.float64),
        ("top_samples", np.float64),
        ("peak_mps", np.float64),
        ("last_speed_mps", np.float64),
        ("last_safe_mps", np.float64),  # the most that traffic and signals allowed it since then
        ("stuck_s", np.float64),  # how long it has stood although the road seemed clear
    ]
)

STANDING_MPS = 0.3
_USUAL_SHARE_OF_LIMIT = 0.95
_STEADY_MPS2 = 1.0
_SCATTER_MPS = 1.5  # of a driver who holds a speed
_MEMORY_S = 30.0


def first_impression(speed_mps: float) -> tuple[float, ...]:
    """The habit of a vehicle that has just entered: it is taken to be holding its speed."""
    return 0, 0, 0, 0, 0, speed_mps, np.inf if speed_mps > 0 else 0, 0


@leaf_kernel
def desired_speed_mps(habit: Any, limit_mps: float) -> float:
    """min(the driver's share of the limit, its top speed)."""
    lawful_mps = _share(habit) * limit_mps
    return min(lawful_mps, float(habit["top_mps"])) if habit["top_samples"] else lawful_mps


@leaf_kernel
def observe(
    habit: Any, speed_mps: float, limit_mps: float, in_junction: bool, interval_s: float
) -> None:
    """Update a HABIT with one report. Its means forget over _MEMORY_S."""
    unhindered = habit["last_safe_mps"] > speed_mps + _SCATTER_MPS
    standing = speed_mps < STANDING_MPS
    habit["stuck_s"] = habit["stuck_s"] + interval_s if standing and unhindered else 0.0
    steady = abs(speed_mps - habit["last_speed_mps"]) < _STEADY_MPS2 * interval_s
    habit["last_speed_mps"] = speed_mps
    habit["peak_mps"] = max(habit["peak_mps"], speed_mps)
    if speed_mps > habit["top_mps"] + _SCATTER_MPS:
        habit["top_samples"] = 0
    if in_junction or speed_mps < _SCATTER_MPS or not (steady and unhindered):
        return
    memory = max(_MEMORY_S / interval_s, 1)
    lawful_mps = _share(habit) * limit_mps
    at_top = habit["top_samples"] > 0 and habit["top_mps"] < lawful_mps
    if at_top or speed_mps < lawful_mps - _SCATTER_MPS:
        if speed_mps > habit["peak_mps"] - _SCATTER_MPS:  # otherwise something unseen slows it
            habit["top_samples"] = min(habit["top_samples"] + 1, memory)
            habit["top_mps"] += (speed_mps - habit["top_mps"]) / habit["top_samples"]
    else:
        faster = speed_mps > lawful_mps + _SCATTER_MPS
        habit["share_samples"] = 1 if faster else min(habit["share_samples"] + 1, memory)
        change = speed_mps / limit_mps - habit["limit_share"]
        habit["limit_share"] += change / habit["share_samples"]


@leaf_kernel
def _share(habit: Any) -> float:
    """Of the speed limit: as seen, or as usual."""
    return float(habit["limit_share"]) if habit["share_samples"] else _USUAL_SHARE_OF_LIMIT
