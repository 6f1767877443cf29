"""The region of interest: the vehicles that a requester's predicted motion could meet in time."""

import math

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.cdms.caches import WORD_BITS
from cosim.kernels import kernel

_MAX_CELLS_PER_SIDE = 512
_MAX_CELLS = 4096


@kernel
def regions_of_interest(
    trajectories_m: Floats, steps: int, range_m: float
) -> tuple[Floats, Ints, Ints, Ints]:
    """Per slot its longest stride, its last step on the road (or -1) and its cell; and per cell,
    a bit for each slot in it or next to it. No vehicle beyond those can come within range."""
    slots = len(trajectories_m)
    stride_m, last_seen = np.zeros(slots), np.full(slots, -1, np.int64)
    start_m = np.empty((slots, 2))
    west = south = math.inf
    east = north = -math.inf
    longest_m = 0.0
    for slot in range(slots):
        longest_m2, last, last_x, last_y = 0.0, -1, 0.0, 0.0
        for ahead in range(steps + 1):
            x, y = trajectories_m[slot, ahead, 0], trajectories_m[slot, ahead, 1]
            if math.isnan(x):
                if ahead == 0:
                    break
                continue
            if last >= 0:  # across a teleport this overstates the stride, which is safe
                longest_m2 = max(longest_m2, (x - last_x) ** 2 + (y - last_y) ** 2)
            last, last_x, last_y = ahead, x, y
        if last >= 0:
            x, y = trajectories_m[slot, 0, 0], trajectories_m[slot, 0, 1]
            stride_m[slot], last_seen[slot] = math.sqrt(longest_m2), last
            start_m[slot, 0], start_m[slot, 1] = x, y
            west, east, south, north = min(west, x), max(east, x), min(south, y), max(north, y)
            longest_m = max(longest_m, stride_m[slot])

    width_m, height_m = max(east - west, 0.0), max(north - south, 0.0)
    cell_m = max(
        (range_m + 2 * steps * longest_m) * (1 + 1e-9),
        max(width_m, height_m) / _MAX_CELLS_PER_SIDE,
        math.sqrt(width_m * height_m / _MAX_CELLS),
    )
    columns, rows = int(width_m / cell_m) + 1, int(height_m / cell_m) + 1
    cell = np.zeros(slots, np.int64)
    nearby = np.zeros((columns * rows, -(-slots // WORD_BITS)), np.int64)
    for slot in range(slots):
        if last_seen[slot] < 0:
            continue
        column, row = (
            int((start_m[slot, 0] - west) / cell_m),
            int((start_m[slot, 1] - south) / cell_m),
        )
        cell[slot] = column * rows + row
        for near_column in range(max(column - 1, 0), min(column + 2, columns)):
            for near_row in range(max(row - 1, 0), min(row + 2, rows)):
                nearby[near_column * rows + near_row, slot // WORD_BITS] |= 1 << (slot % WORD_BITS)
    return stride_m, last_seen, cell, nearby
