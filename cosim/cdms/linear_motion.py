"""Each trajectory as a straight line and its largest deviation, which bound any encounter."""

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
        ("deviation_m", np.float64),
        ("last", np.int64),  # its last step on the road; -1 if it is not there now
    ]
)
_ROUNDING_M = 1e-4
_MIN_STRIDE_M = 1e-6  # a pair that closes in more slowly counts as keeping its distance


@leaf_kernel
def fit_linear_motions(trajectories_m: Floats, steps: int, motions: Records) -> None:
    """Fill ``motions`` (slots,) of LINEAR_MOTION from the first ``steps`` of each trajectory."""
    for slot in range(len(motions)):
        motion = motions[slot]
        path_m = trajectories_m[slot]
        x_m = path_m[0, 0]
        y_m = path_m[0, 1]
        last = steps
        if math.isnan(x_m):
            motion["last"] = -1
            continue
        while math.isnan(path_m[last, 0]):
            last -= 1
        dx_m = (path_m[last, 0] - x_m) / max(last, 1)
        dy_m = (path_m[last, 1] - y_m) / max(last, 1)
        deviation_m2 = 0.0
        for ahead in range(1, last):
            off_x_m = path_m[ahead, 0] - x_m - ahead * dx_m
            off_y_m = path_m[ahead, 1] - y_m - ahead * dy_m
            off_m2 = off_x_m * off_x_m + off_y_m * off_y_m
            # The comparison passes over a teleport's NaN.
            deviation_m2 = off_m2 if off_m2 > deviation_m2 else deviation_m2
        motion["x_m"] = x_m
        motion["y_m"] = y_m
        motion["dx_m"] = dx_m
        motion["dy_m"] = dy_m
        motion["deviation_m"] = math.sqrt(deviation_m2) + _ROUNDING_M
        motion["last"] = last


@leaf_kernel
def circle_around(motion: Any) -> tuple[float, float, float]:
    """The x and y of the middle of its line, and a radius that holds the whole trajectory."""
    half_x_m = motion["dx_m"] * motion["last"] / 2
    half_y_m = motion["dy_m"] * motion["last"] / 2
    radius_m = math.sqrt(half_x_m**2 + half_y_m**2) + motion["deviation_m"]
    return motion["x_m"] + half_x_m, motion["y_m"] + half_y_m, radius_m


@leaf_kernel
def steps_within(one: Any, other: Any, last: int, within_m: float) -> tuple[int, int]:
    """Start and stop of the only steps, up to ``last``, in which a pair can be ``within_m``."""
    x_m = one["x_m"] - other["x_m"]
    y_m = one["y_m"] - other["y_m"]
    dx_m = one["dx_m"] - other["dx_m"]
    dy_m = one["dy_m"] - other["dy_m"]
    radius_m = within_m + one["deviation_m"] + other["deviation_m"]
    stride_m2 = dx_m * dx_m + dy_m * dy_m
    if stride_m2 < _MIN_STRIDE_M**2:
        near = x_m * x_m + y_m * y_m <= (radius_m + _MIN_STRIDE_M * last) ** 2
        return (0, last + 1) if near else (0, 0)
    # The line of their relative motion cuts a chord from the circle of that radius.
    half_chord = math.sqrt(max(radius_m**2 * stride_m2 - (x_m * dy_m - y_m * dx_m) ** 2, 0.0))
    middle = -(x_m * dx_m + y_m * dy_m)
    scale = 1 / stride_m2
    start = math.ceil(min(max((middle - half_chord) * scale, 0.0), last + 1.0))
    stop = math.floor(min(max((middle + half_chord) * scale, -1.0), float(last))) + 1
    return start, stop
