"""Line of sight on the ground plane: building walls in a uniform grid."""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.core.arrays import Floats, Ints

_X0, _Y0, _X1, _Y1, _BUILDING = range(5)
_CELL_M = 25.0
_MAX_CELLS_PER_SIDE = 2000


class Walls(NamedTuple):
    """Walls sorted by grid cell; one that spans several cells is listed in each."""

    segments: Floats  # (entries, 5): x0, y0, x1, y1 in metres, and the building's number
    first: Ints  # (columns * rows + 1,) where each cell's entries begin
    x0_m: float
    y0_m: float
    cell_m: float
    columns: int  # 0 if there are no walls
    rows: int


def no_walls() -> Walls:
    return Walls(
        segments=np.empty((0, 5)),
        first=np.zeros(1, np.int64),
        x0_m=0.0,
        y0_m=0.0,
        cell_m=_CELL_M,
        columns=0,
        rows=0,
    )


def index_walls(segments: Floats) -> Walls:
    """Index rows of x0, y0, x1, y1 and building number."""
    if len(segments) == 0:
        return no_walls()
    low = np.minimum(segments[:, 0:2], segments[:, 2:4])
    high = np.maximum(segments[:, 0:2], segments[:, 2:4])
    origin = low.min(axis=0)
    cell_m = max(_CELL_M, float((high - origin).max()) / _MAX_CELLS_PER_SIDE)
    low_cell = np.floor((low - origin) / cell_m).astype(np.int64)
    high_cell = np.floor((high - origin) / cell_m).astype(np.int64)
    columns, rows = (int(last) + 1 for last in high_cell.max(axis=0))
    span = high_cell - low_cell + 1
    copies = span.prod(axis=1)
    wall = np.repeat(np.arange(len(segments)), copies)
    copy = np.arange(len(wall)) - (np.cumsum(copies) - copies)[wall]
    column = low_cell[wall, 0] + copy // span[wall, 1]
    cell = column * rows + low_cell[wall, 1] + copy % span[wall, 1]
    order = np.argsort(cell, kind="stable")
    first = np.searchsorted(cell[order], np.arange(columns * rows + 1))
    entries = np.ascontiguousarray(segments[wall[order]], dtype=np.float64)
    return Walls(
        segments=entries,
        first=first,
        x0_m=float(origin[0]),
        y0_m=float(origin[1]),
        cell_m=cell_m,
        columns=columns,
        rows=rows,
    )


@leaf_kernel
def blocked(walls: Walls, ax: float, ay: float, bx: float, by: float, ignored: int) -> bool:
    """Whether the segment from a to b crosses a wall of any building but ``ignored``.

    Two segments cross if the ends of each lie on different sides of the other, by the signs of
    the cross products. Coordinates are in m. Plain version: reference.geometry.crosses.
    """
    if walls.columns == 0:
        return False
    if ax > bx or (ax == bx and ay > by):  # one order, so that both directions round alike
        ax, ay, bx, by = bx, by, ax, ay
    cell_m = walls.cell_m
    segments = walls.segments
    first_column = max(0, math.floor((ax - walls.x0_m) / cell_m))
    last_column = min(walls.columns - 1, math.floor((bx - walls.x0_m) / cell_m))
    dx, dy = bx - ax, by - ay
    for column in range(first_column, last_column + 1):
        left_x = walls.x0_m + column * cell_m
        enter_y = ay if left_x <= ax or dx == 0 else ay + dy * (left_x - ax) / dx
        exit_y = by if left_x + cell_m >= bx else ay + dy * (left_x + cell_m - ax) / dx
        low_row = max(0, math.floor((min(enter_y, exit_y) - walls.y0_m) / cell_m))
        high_row = min(walls.rows - 1, math.floor((max(enter_y, exit_y) - walls.y0_m) / cell_m))
        if low_row > high_row:
            continue
        base = column * walls.rows
        for wall in range(walls.first[base + low_row], walls.first[base + high_row + 1]):
            px, py = segments[wall, _X0] - ax, segments[wall, _Y0] - ay
            qx, qy = segments[wall, _X1] - ax, segments[wall, _Y1] - ay
            if (dx * py - dy * px > 0) == (dx * qy - dy * qx > 0):
                continue
            side_of_a = px * qy - py * qx
            side_of_b = (px - dx) * (qy - dy) - (py - dy) * (qx - dx)
            if side_of_a * side_of_b < 0 and segments[wall, _BUILDING] != ignored:
                return True
    return False
