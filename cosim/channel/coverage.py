"""Which eNB serves a point: the one with the least nominal path loss."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.propagation import RadioMap, curve_of, link_state, loss_db
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.nodes import COVERAGE, NO_SITE
from cosim.core.transfers import I2D, LOS, NLOS

_SLACK_DB = 0.2  # a model's loss may fall a little with distance


class SiteIndex(NamedTuple):
    """Sites in order of x, so that a search can stop early."""

    xy_m: Floats
    site: Ints  # the number each has in Sites
    host: Ints  # the building it stands on, which does not block it
    radio_map: RadioMap
    alike: bool  # all have the curve I2D, that of `sites.height_m`


def index_sites(xy_m: Floats, host: Ints, radio_map: RadioMap) -> SiteIndex:
    order = np.argsort(xy_m[:, 0], kind="stable")
    alike = radio_map.site_curve is None or bool((radio_map.site_curve == I2D).all())
    xy_m = np.ascontiguousarray(xy_m[order], np.float64)
    return SiteIndex(xy_m, order, host[order], radio_map, alike)


@kernel
def serving_sites(xy_m: Floats, index: Pinned[SiteIndex]) -> Records:
    """A row of COVERAGE for each point of ``xy_m`` (points, 2)."""
    coverage: Any = np.empty(len(xy_m), COVERAGE)
    _serve(xy_m, index.value, coverage)
    return coverage  # type: ignore[no-any-return]


@leaf_kernel
def _serve(xy_m: Floats, index: SiteIndex, coverage: Records) -> None:
    """The loop of ``serving_sites``."""
    for point in range(len(xy_m)):
        row = coverage[point]
        row["site"], row["link_state"], row["loss_db"] = best_site(
            xy_m[point, 0], xy_m[point, 1], index
        )


@leaf_kernel
def best_site(x: float, y: float, index: SiteIndex) -> tuple[int, int, float]:
    """The site of least nominal loss to a point (in m), the link's state, and that loss in dB.

    Plain version: reference.channel.serving_site.
    """
    if math.isnan(x):
        return NO_SITE, NLOS, math.inf
    xy_m, radio_map = index.xy_m, index.radio_map
    best, ground_m2 = _nearest(xy_m, x, y)
    if not index.alike:
        return _best_of_unlike(x, y, best, index)
    state = link_state(radio_map, I2D, xy_m[best, 0], xy_m[best, 1], x, y, index.host[best])
    best_db = loss_db(radio_map, I2D, state, ground_m2)
    if state != LOS:  # then a farther site in plain sight may be better
        too_far_m2 = math.inf
        for other in range(len(index.site)):
            site_x, site_y = xy_m[other, 0], xy_m[other, 1]
            other_m2 = (site_x - x) ** 2 + (site_y - y) ** 2
            if other_m2 >= too_far_m2 or other == best:
                continue
            other_db = loss_db(radio_map, I2D, LOS, other_m2)
            if other_db >= best_db:
                too_far_m2 = other_m2
            elif link_state(radio_map, I2D, site_x, site_y, x, y, index.host[other]) == LOS:
                best, state, best_db = other, LOS, other_db
    return index.site[best], state, best_db


@leaf_kernel
def _best_of_unlike(x: float, y: float, nearest: int, index: SiteIndex) -> tuple[int, int, float]:
    """``best_site`` among masts of several heights: outwards, until none could be better."""
    xy_m, radio_map = index.xy_m, index.radio_map
    best, best_state, best_db, too_far_m2 = NO_SITE, NLOS, math.inf, math.inf
    least_curve = len(radio_map.rise_m2) - 1
    for first, stop, stride in ((nearest, len(xy_m), 1), (nearest - 1, -1, -1)):
        for row in range(first, stop, stride):
            site, site_x, site_y = index.site[row], xy_m[row, 0], xy_m[row, 1]
            if (site_x - x) ** 2 >= too_far_m2:
                break
            curve = curve_of(radio_map.site_curve, I2D, site)
            ground_m2 = (site_x - x) ** 2 + (site_y - y) ** 2
            if ground_m2 >= too_far_m2:
                continue
            if loss_db(radio_map, least_curve, LOS, ground_m2) > best_db + _SLACK_DB:
                too_far_m2 = ground_m2
            elif loss_db(radio_map, curve, LOS, ground_m2) < best_db:
                state = link_state(radio_map, I2D, site_x, site_y, x, y, index.host[row])
                site_db = loss_db(radio_map, curve, state, ground_m2)
                if site_db < best_db:
                    best, best_state, best_db = site, state, site_db
    return best, best_state, best_db


@leaf_kernel
def _nearest(xy_m: Floats, x: float, y: float) -> tuple[int, float]:
    """The nearest row and its squared distance in m^2, among rows that ascend in x."""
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
