"""Line of sight among vehicles: their outlines in a grid that is filled anew in each interval."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.core.arrays import Ints, Records
from cosim.core.frame import BODY

MAX_BODIES = 250_000
NO_BODY = -1
_LEAST_CELL_M = 50.0
_SAME_LEVEL_M = 0.5  # a car as high as the antennas must not come and go with every bump
_GRID = np.dtype(
    [
        ("x0_m", np.float64),
        ("y0_m", np.float64),
        ("cell_m", np.float64),
        ("reach_m", np.float64),  # no point of a body is farther from its middle
        ("columns", np.int64),  # 0 if there are no bodies
        ("rows", np.int64),
    ]
)


class BodyIndex(NamedTuple):
    """Its arrays are overwritten and never replaced, so whoever has pinned it sees the present."""

    bodies: Records  # BODY, in the rows of the frame
    order: Ints  # those rows, by the cell of their middle
    first: Ints  # where each cell begins in ``order``; cells go column by column
    grid: Records  # one row


class Ray(NamedTuple):
    """From a sender at a to a receiver at b, in m."""

    ax: float
    ay: float
    bx: float
    by: float
    a_road_m: float  # the elevation of the road
    b_road_m: float
    a_antenna_m: float  # above it
    b_antenna_m: float


def empty_index(capacity: int) -> BodyIndex:
    """Memory is taken only as far as it is filled."""
    return BodyIndex(
        bodies=np.zeros(capacity, BODY),
        order=np.zeros(capacity, np.int64),
        first=np.zeros(3 * capacity + 3, np.int64),
        grid=np.zeros(1, _GRID),
    )


@kernel
def index_bodies(bodies: Records, pinned: Pinned[BodyIndex]) -> None:
    """Replace what the index holds, by a counting sort. ``bodies`` must fit its capacity."""
    index = pinned.value
    grid = index.grid[0]
    first = index.first
    _fit_grid(bodies, grid)
    cells = grid["columns"] * grid["rows"]
    first[: cells + 1] = 0
    for row in range(len(bodies)):
        index.bodies[row] = bodies[row]
        if not math.isnan(bodies[row]["x_m"]):
            first[_cell(bodies[row], grid)] += 1
    for cell in range(cells):
        first[cell + 1] += first[cell]
    for row in range(len(bodies)):
        if not math.isnan(bodies[row]["x_m"]):
            cell = _cell(bodies[row], grid)
            first[cell] -= 1
            index.order[first[cell]] = row


@leaf_kernel
def _fit_grid(bodies: Records, grid: Any) -> None:
    """Cover the middles of n bodies with at most 3 n + 1 cells."""
    west = south = math.inf
    east = north = -math.inf
    count = 0
    longest_m2 = 0.0
    for row in range(len(bodies)):
        body = bodies[row]
        if not math.isnan(body["x_m"]):
            x, y = _middle(body)
            west = min(west, x)
            east = max(east, x)
            south = min(south, y)
            north = max(north, y)
            longest_m2 = max(longest_m2, body["length_m"] ** 2 + body["width_m"] ** 2)
            count += 1
    grid["columns"] = grid["rows"] = 0
    if count:
        width_m = east - west
        depth_m = north - south
        cell_m = max(
            _LEAST_CELL_M, max(width_m, depth_m) / count, math.sqrt(width_m * depth_m / count)
        )
        grid["x0_m"] = west
        grid["y0_m"] = south
        grid["cell_m"] = cell_m
        grid["columns"] = int(width_m / cell_m) + 1
        grid["rows"] = int(depth_m / cell_m) + 1
        grid["reach_m"] = math.sqrt(longest_m2) / 2


@leaf_kernel
def _middle(body: Any) -> tuple[float, float]:
    """Half a length behind the front bumper, in m."""
    half_m = body["length_m"] / 2
    return body["x_m"] - half_m * body["east"], body["y_m"] - half_m * body["north"]


@leaf_kernel
def _cell(body: Any, grid: Any) -> int:
    """The one that holds its middle."""
    x, y = _middle(body)
    column = int((x - grid["x0_m"]) / grid["cell_m"])
    row = int((y - grid["y0_m"]) / grid["cell_m"])
    return int(column * grid["rows"] + row)


@leaf_kernel
def roof_height_m(body: Any, ray: Ray) -> float:
    """How high a body reaches above the link's road level; 0 if the ray passes under it.

        roof = height + z - (z_a + t (z_b - z_a))

    z is the elevation of the road, and t how far the body is from a towards b, as a share.
    """
    dx, dy = ray.bx - ray.ax, ray.by - ray.ay
    along_m2 = (body["x_m"] - ray.ax) * dx + (body["y_m"] - ray.ay) * dy
    share = along_m2 / max(dx * dx + dy * dy, 1.0)
    floor_m = body["z_m"] - ray.a_road_m - share * (ray.b_road_m - ray.a_road_m)
    if abs(floor_m) < _SAME_LEVEL_M or body["height_m"] == 0:
        return float(body["height_m"])
    ray_m = ray.a_antenna_m + min(max(share, 0.0), 1.0) * (ray.b_antenna_m - ray.a_antenna_m)
    return 0.0 if floor_m > ray_m else float(floor_m + body["height_m"])


@leaf_kernel
def tallest_between(index: BodyIndex, ray: Ray, own: tuple[int, int]) -> tuple[int, float]:
    """The row and the ``roof_height_m`` of the tallest body in the ray's way; or NO_BODY and 0.

    The rows ``own`` do not count. Among equals the lowest number wins, so that the answer lasts
    while the same bodies are in the way. Plain version: reference.geometry.tallest_body.
    """
    grid = index.grid[0]
    best = NO_BODY
    best_rank = (0.0, 0)
    if grid["columns"] == 0:
        return best, 0.0
    ax = ray.ax
    ay = ray.ay
    bx = ray.bx
    by = ray.by
    if ax > bx or (ax == bx and ay > by):  # one order, so that both directions round alike
        ax, ay, bx, by = bx, by, ax, ay
    cell_m = grid["cell_m"]
    reach_m = grid["reach_m"]
    first_column = max(0, math.floor((ax - reach_m - grid["x0_m"]) / cell_m))
    last_column = min(grid["columns"] - 1, math.floor((bx + reach_m - grid["x0_m"]) / cell_m))
    slope = (by - ay) / (bx - ax) if bx > ax else 0.0
    for column in range(first_column, last_column + 1):
        left_x = grid["x0_m"] + column * cell_m - reach_m
        right_x = left_x + cell_m + 2 * reach_m
        enter_y = (ay if left_x <= ax else ay + slope * (left_x - ax)) - grid["y0_m"]
        exit_y = (by if right_x >= bx else ay + slope * (right_x - ax)) - grid["y0_m"]
        low_row = max(0, math.floor((min(enter_y, exit_y) - reach_m) / cell_m))
        high_row = min(grid["rows"] - 1, math.floor((max(enter_y, exit_y) + reach_m) / cell_m))
        if low_row > high_row:
            continue
        base = column * grid["rows"]
        for place in range(index.first[base + low_row], index.first[base + high_row + 1]):
            row = index.order[place]
            body = index.bodies[row]
            if row == own[0] or row == own[1]:
                continue
            x, y = body["x_m"], body["y_m"]
            if cuts(body, body["east"], body["north"], ax - x, ay - y, bx - x, by - y):
                rank = roof_height_m(body, ray), -body["number"]
                if rank > best_rank:
                    best = row
                    best_rank = rank
    return best, best_rank[0]


@leaf_kernel
def cuts(body: Any, east: float, north: float, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether a segment meets a body that heads along the unit vector (east, north).

    The ends are in m from its front bumper. The two are apart exactly if they are so along the
    body, across it, or across the segment (the separating axis theorem).
    """
    half_length_m = body["length_m"] / 2
    half_width_m = body["width_m"] / 2
    a_left = ay * east - ax * north
    b_left = by * east - bx * north
    if min(a_left, b_left) > half_width_m or max(a_left, b_left) < -half_width_m:
        return False
    a_ahead = ax * east + ay * north + half_length_m
    b_ahead = bx * east + by * north + half_length_m
    if min(a_ahead, b_ahead) > half_length_m or max(a_ahead, b_ahead) < -half_length_m:
        return False
    span_m2 = half_length_m * abs(b_left - a_left) + half_width_m * abs(b_ahead - a_ahead)
    return bool(abs(a_ahead * b_left - a_left * b_ahead) <= span_m2)
