"""Which eNB serves a point: the one of least path loss, nominal or as measured."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.measured_gain import ShadowingField, shadowing_gain_db
from cosim.channel.propagation import RadioMap, curve_of, link_state, loss_db
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.nodes import COVERAGE, NO_SITE
from cosim.core.transfers import I2D, LOS, NLOS

_SLACK_DB = 0.2  # a model's loss may fall a little with distance
_MAX_SHADOWING_SDS = 4.0  # one path in 30,000 gains more


class SiteIndex(NamedTuple):
    """Sites in order of x, so that a search can stop early."""

    xy_m: Floats
    site: Ints  # the number each has in Sites
    host: Ints  # the building it stands on, which does not block it
    radio_map: RadioMap
    same_height: bool  # all have the curve I2D, that of `sites.height_m`


def index_sites(xy_m: Floats, host: Ints, radio_map: RadioMap) -> SiteIndex:
    order = np.argsort(xy_m[:, 0], kind="stable")
    same_height = radio_map.site_curve is None or bool((radio_map.site_curve == I2D).all())
    xy_m = np.ascontiguousarray(xy_m[order], np.float64)
    return SiteIndex(
        xy_m=xy_m, site=order, host=host[order], radio_map=radio_map, same_height=same_height
    )


class Association(NamedTuple):
    """What decides which site serves a vehicle."""

    sites: SiteIndex
    shadowing: ShadowingField  # not on, unless the gains are measured
    max_gain_db: float  # a site that would need more shadowing gain to win is passed over


def association(sites: SiteIndex, shadowing: ShadowingField, measured_gain: bool) -> Association:
    shadowing = shadowing._replace(is_on=shadowing.is_on and measured_gain)
    sd_db = max(
        shadowing.statistics["shadowing_sd_db"][I2D, [NLOS, LOS]].max(),
        shadowing.far["sd_db"].max(),
    )
    max_gain_db = _MAX_SHADOWING_SDS * float(sd_db) if shadowing.is_on else 0.0
    return Association(sites=sites, shadowing=shadowing, max_gain_db=max_gain_db)


@kernel
def serving_sites(xy_m: Floats, rule: Pinned[Association]) -> Records:
    """A row of COVERAGE for each point of ``xy_m`` (points, 2)."""
    coverage: Any = np.empty(len(xy_m), COVERAGE)
    _fill_coverage(xy_m, rule.value, coverage)
    return coverage  # type: ignore[no-any-return]


@leaf_kernel
def _fill_coverage(xy_m: Floats, rule: Association, coverage: Records) -> None:
    """The loop of ``serving_sites``."""
    for point in range(len(xy_m)):
        row = coverage[point]
        x, y = xy_m[point, 0], xy_m[point, 1]
        if rule.shadowing.is_on and not math.isnan(x):
            found = _search_outwards(x, y, rule.sites, rule.shadowing, rule.max_gain_db)
        else:
            found = best_site(x, y, rule.sites)
        row["site"], row["link_state"], row["loss_db"] = found


@leaf_kernel
def best_site(x: float, y: float, index: SiteIndex) -> tuple[int, int, float]:
    """The site of least nominal loss to a point (in m), the link's state, and that loss in dB.

    Plain version: reference.channel.serving_site.
    """
    if math.isnan(x):
        return NO_SITE, NLOS, math.inf
    xy_m = index.xy_m
    radio_map = index.radio_map
    if not index.same_height:
        return _search_outwards(x, y, index, None, 0.0)
    best, ground_m2 = _nearest(xy_m, x, y)
    state = link_state(radio_map, I2D, xy_m[best, 0], xy_m[best, 1], x, y, index.host[best])
    best_db = loss_db(radio_map, I2D, state, ground_m2)
    if state != LOS:  # then a farther site in LOS may be better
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
                best = other
                state = LOS
                best_db = other_db
    return index.site[best], state, best_db


@leaf_kernel
def _search_outwards(
    x: float, y: float, index: SiteIndex, shadowing: ShadowingField | None, max_gain_db: float
) -> tuple[int, int, float]:
    """``best_site`` among masts of any height, and by L - sigma_SF S if there is ``shadowing``.

    It goes outwards from the nearest, until none could be better even with ``max_gain_db``.
    Plain version: reference.channel.measured_loss_db.
    """
    xy_m = index.xy_m
    radio_map = index.radio_map
    nearest = _nearest(xy_m, x, y)[0]
    best = NO_SITE
    best_state = NLOS
    best_db = math.inf
    too_far_m2 = math.inf
    least_curve = len(radio_map.rise_m2) - 1
    for first, stop, stride in ((nearest, len(xy_m), 1), (nearest - 1, -1, -1)):
        for row in range(first, stop, stride):
            site_x, site_y = xy_m[row, 0], xy_m[row, 1]
            if (site_x - x) ** 2 >= too_far_m2:
                break
            ground_m2 = (site_x - x) ** 2 + (site_y - y) ** 2
            if ground_m2 >= too_far_m2:
                continue
            curve = curve_of(radio_map.site_curve, I2D, index.site[row])
            to_beat_db = best_db + max_gain_db
            if loss_db(radio_map, least_curve, LOS, ground_m2) > to_beat_db + _SLACK_DB:
                too_far_m2 = ground_m2
            elif loss_db(radio_map, curve, LOS, ground_m2) < to_beat_db:
                state = link_state(radio_map, I2D, site_x, site_y, x, y, index.host[row])
                site_db = loss_db(radio_map, curve, state, ground_m2)
                if site_db < to_beat_db:
                    site_db -= shadowing_gain_db(
                        shadowing, I2D, curve, state, (site_x, site_y, x, y)
                    )
                if site_db < best_db:
                    best = index.site[row]
                    best_state = state
                    best_db = site_db
    return best, best_state, best_db


@leaf_kernel
def _nearest(xy_m: Floats, x: float, y: float) -> tuple[int, float]:
    """The nearest row and its squared distance in m^2, among rows that ascend in x."""
    low = 0
    high = len(xy_m)
    while low < high:
        middle = (low + high) // 2
        if xy_m[middle, 0] < x:
            low = middle + 1
        else:
            high = middle
    best = 0
    best_m2 = math.inf
    for first, stop, stride in ((low - 1, -1, -1), (low, len(xy_m), 1)):
        for row in range(first, stop, stride):
            dx_m2 = (xy_m[row, 0] - x) ** 2
            if dx_m2 >= best_m2:
                break
            distance_m2 = dx_m2 + (xy_m[row, 1] - y) ** 2
            if distance_m2 < best_m2:
                best = row
                best_m2 = distance_m2
    return best, best_m2
