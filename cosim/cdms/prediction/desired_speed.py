"""A vehicle's desired speed, and whether it is stuck, estimated from its reported speeds.

As in SUMO, a driver keeps to the speed limit times a speed factor, up to a top speed. Both are
means over the speeds that it held while nothing was in its way.
"""

from typing import Any

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.core.arrays import Records

SPEED_ESTIMATE = np.dtype(
    [
        ("speed_factor", np.float64),
        ("factor_samples", np.float64),  # 0 while the estimate is unknown
        ("top_mps", np.float64),
        ("top_samples", np.float64),
        ("peak_mps", np.float64),
        ("last_speed_mps", np.float64),
        ("last_safe_mps", np.float64),  # the most that traffic and signals allowed it since then
        ("stuck_s", np.float64),  # how long it has stood although the road seemed clear
    ]
)

STANDING_MPS = 0.3
_USUAL_SPEED_FACTOR = 0.95
_STEADY_MPS2 = 1.0
_SCATTER_MPS = 1.5  # of a driver who holds a speed
_MEMORY_S = 30.0


def initial_estimate(speed_mps: float) -> Records:
    """For a vehicle that has just entered: it is taken to be holding its speed."""
    estimate = np.zeros((), SPEED_ESTIMATE)
    estimate["last_speed_mps"] = speed_mps
    estimate["last_safe_mps"] = np.inf if speed_mps > 0 else 0
    return estimate


@leaf_kernel
def desired_speed_mps(estimate: Any, limit_mps: float) -> float:
    """min(speed factor * speed limit, top speed)."""
    by_limit_mps = _speed_factor(estimate) * limit_mps
    return (
        min(by_limit_mps, float(estimate["top_mps"])) if estimate["top_samples"] else by_limit_mps
    )


@leaf_kernel
def update_estimate(
    estimate: Any, speed_mps: float, limit_mps: float, in_junction: bool, interval_s: float
) -> None:
    """Update a SPEED_ESTIMATE with one report. Its means forget over _MEMORY_S."""
    unhindered = estimate["last_safe_mps"] > speed_mps + _SCATTER_MPS
    standing = speed_mps < STANDING_MPS
    estimate["stuck_s"] = estimate["stuck_s"] + interval_s if standing and unhindered else 0.0
    steady = abs(speed_mps - estimate["last_speed_mps"]) < _STEADY_MPS2 * interval_s
    estimate["last_speed_mps"] = speed_mps
    estimate["peak_mps"] = max(estimate["peak_mps"], speed_mps)
    if speed_mps > estimate["top_mps"] + _SCATTER_MPS:
        estimate["top_samples"] = 0
    if in_junction or speed_mps < _SCATTER_MPS or not (steady and unhindered):
        return
    most_samples = max(_MEMORY_S / interval_s, 1)
    by_limit_mps = _speed_factor(estimate) * limit_mps
    at_top = estimate["top_samples"] > 0 and estimate["top_mps"] < by_limit_mps
    if at_top or speed_mps < by_limit_mps - _SCATTER_MPS:
        if speed_mps > estimate["peak_mps"] - _SCATTER_MPS:  # otherwise something unseen slows it
            estimate["top_samples"] = min(estimate["top_samples"] + 1, most_samples)
            estimate["top_mps"] += (speed_mps - estimate["top_mps"]) / estimate["top_samples"]
    else:
        faster = speed_mps > by_limit_mps + _SCATTER_MPS
        estimate["factor_samples"] = (
            1 if faster else min(estimate["factor_samples"] + 1, most_samples)
        )
        change = speed_mps / limit_mps - estimate["speed_factor"]
        estimate["speed_factor"] += change / estimate["factor_samples"]


@leaf_kernel
def _speed_factor(estimate: Any) -> float:
    """As estimated, or the usual one until there is an estimate."""
    return float(estimate["speed_factor"]) if estimate["factor_samples"] else _USUAL_SPEED_FACTOR
