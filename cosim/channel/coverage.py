"""Which eNB serves a point: the one with the least nominal path loss."""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.propagation import I2D, Propagation, loss_db
from cosim.core.arrays import Floats, Ints
from cosim.world.geo.walls import Walls, blocked

NO_SITE = -1


class SiteIndex(NamedTuple):
    """Sites in order of x, so that a search can stop early."""

    xy_m: Floats
    site: Ints  # the number each has in Sites
    host: Ints  # the building it stands on, which does not block it


class RadioMap(NamedTuple):
    """All that the nominal loss between two places depends on."""

    propagation: Propagation
    walls: Walls
    sites: SiteIndex


class Coverage(NamedTuple):
    site: Ints  # NO_SITE for a point with no position
    loss_db: Floats


def index_sites(xy_m: Floats, host: Ints) -> SiteIndex:
    order = np.argsort(xy_m[:, 0], kind="stable")
    return SiteIndex(np.ascontiguousarray(xy_m[order], np.float64), order, host[order])


@kernel
def serving_sites(xy_m: Floats, radio_map: Pinned[RadioMap]) -> tuple[Ints, Floats]:
    site, least_db = np.empty(len(xy_m), np.int64), np.empty(len(xy_m))
    _serve(xy_m, radio_map.value, site, least_db)
    return site, least_db


@leaf_kernel
def _serve(xy_m: Floats, radio_map: RadioMap, site: Ints, least_db: Floats) -> None:
    propagation, walls, index = radio_map
    for n in range(len(xy_m)):
        site[n], least_db[n] = best_site(xy_m[n, 0], xy_m[n, 1], index, propagation, walls)


@leaf_kernel
def best_site(
    x: float, y: float, index: SiteIndex, propagation: Propagation, walls: Walls
) -> tuple[int, float]:
    if math.isnan(x):
        return NO_SITE, math.inf
    best, ground_m2 = _nearest(index.xy_m, x, y)
    los = not blocked(walls, index.xy_m[best, 0], index.xy_m[best, 1], x, y, index.host[best])
    best_db = loss_db(propagation, I2D, los, ground_m2)
    if not los:  # then a farther site in plain sight may be better
        too_far_m2 = math.inf
        for other in range(len(index.site)):
            site_x, site_y = index.xy_m[other, 0], index.xy_m[other, 1]
            other_m2 = (site_x - x) ** 2 + (site_y - y) ** 2
            if other_m2 >= too_far_m2 or other == best:
                continue
            other_db = loss_db(propagation, I2D, True, other_m2)
            if other_db >= best_db:
                too_far_m2 = other_m2
            elif not blocked(walls, site_x, site_y, x, y, index.host[other]):
                best, best_db = other, other_db
    return index.site[best], best_db


@leaf_kernel
def _nearest(xy_m: Floats, x: float, y: float) -> tuple[int, float]:
    """The nearest row and its squared distance."""
    low, high = 0, len(xy_m)
    while low < high:
        middle = (low + high) // 2
        if xy_m[middle, 0] < x:
            low = middle + 1
        else:
            high = middle
    best, best_m2 = 0, math.inf
    for first, stop, stride in ((low - 1, -1, -1), (low, len(xy_m), 1)):
        for row in range(first, stop, stride):
            dx_m2 = (xy_m[row, 0] - x) ** 2
            if dx_m2 >= best_m2:
                break
            distance_m2 = dx_m2 + (xy_m[row, 1] - y) ** 2
            if distance_m2 < best_m2:
                best, best_m2 = row, distance_m2
    return best, best_m2
