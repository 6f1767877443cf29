"""Each trajectory as a straight line and how far it strays from it, which bounds any encounter."""

import math
from typing import Any

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.core.arrays import Floats, Records

LINEAR_MOTION = np.dtype(
    [
        ("x_m", np.float64),
        ("y_m", np.float64),
        ("dx_m", np.float64),  # per step
        ("dy_m", np.float64),
        ("stray_m", np.float64),
        ("last", np.int64),  # its last step on the road; -1 if it is not there now
    ]
)
_ROUNDING_M = 1e-4
_LEAST_STRIDE_M = 1e-6  # a pair that closes in more slowly counts as keeping its distance


@leaf_kernel
def fit_linear_motions(trajectories_m: Floats, steps: int, motions: Records) -> None:
    """Fill ``motions`` (slots,) of LINEAR_MOTION from the first ``steps`` of each trajectory."""
    for slot in range(len(motions)):
        motion = motions[slot]
        path_m = trajectories_m[slot]
        x = path_m[0, 0]
        y = path_m[0, 1]
        last = steps
        if math.isnan(x):
            motion["last"] = -1
            continue
        while math.isnan(path_m[last, 0]):
            last -= 1
        dx = (path_m[last, 0] - x) / max(last, 1)
        dy = (path_m[last, 1] - y) / max(last, 1)
        stray_m2 = 0.0
        for ahead in range(1, last):
            off_x = path_m[ahead, 0] - x - ahead * dx
            off_y = path_m[ahead, 1] - y - ahead * dy
            off_m2 = off_x * off_x + off_y * off_y
            stray_m2 = off_m2 if off_m2 > stray_m2 else stray_m2  # passes over a teleport's NaN
        motion["x_m"] = x
        motion["y_m"] = y
        motion["dx_m"] = dx
        motion["dy_m"] = dy
        motion["stray_m"] = math.sqrt(stray_m2) + _ROUNDING_M
        motion["last"] = last


@leaf_kernel
def circle_around(motion: Any) -> tuple[float, float, float]:
    """The x and y of the middle of its line, and a radius that holds the whole trajectory."""
    half_x = motion["dx_m"] * motion["last"] / 2
    half_y = motion["dy_m"] * motion["last"] / 2
    radius_m = math.sqrt(half_x**2 + half_y**2) + motion["stray_m"]
    return motion["x_m"] + half_x, motion["y_m"] + half_y, radius_m


@leaf_kernel
def steps_within(one: Any, other: Any, last: int, within_m: float) -> tuple[int, int]:
    """Start and stop of the only steps, up to ``last``, in which a pair can be ``within_m``."""
    x = one["x_m"] - other["x_m"]
    y = one["y_m"] - other["y_m"]
    dx = one["dx_m"] - other["dx_m"]
    dy = one["dy_m"] - other["dy_m"]
    radius_m = within_m + one["stray_m"] + other["stray_m"]
    stride_m2 = dx * dx + dy * dy
    if stride_m2 < _LEAST_STRIDE_M**2:
        near = x * x + y * y <= (radius_m + _LEAST_STRIDE_M * last) ** 2
        return (0, last + 1) if near else (0, 0)
    # The line of their relative motion cuts a chord from the circle of that radius.
    half_chord = math.sqrt(max(radius_m**2 * stride_m2 - (x * dy - y * dx) ** 2, 0.0))
    middle = -(x * dx + y * dy)
    scale = 1 / stride_m2
    start = math.ceil(min(max((middle - half_chord) * scale, 0.0), last + 1.0))
    stop = math.floor(min(max((middle + half_chord) * scale, -1.0), float(last))) + 1
    return start, stop
