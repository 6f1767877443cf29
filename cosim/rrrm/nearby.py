"""What the links in the cells nearby tell of each reuse set, without a look at its far members."""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.channel.link import cross_gain
from cosim.core.arrays import Floats, Ints, Records
from cosim.rrrm.power_control import OVERSHOOT, AdaptiveConfig, prbs_at, sinr_target_per_gain
from cosim.rrrm.sets import END, Sets, exclusive

_NEAR_SITES = 19  # a cell and two rings around it
_LEAST_SITES = 4 * _NEAR_SITES  # with fewer, trying a whole set costs about as little
_ROUNDING = 1e-6  # a trial keeps its gains in single precision


class Nearby(NamedTuple):
    """The links that have a set, in a linked list for each cell, and the sums for a new link."""

    head: Ints  # (sites,)
    next_in_cell: Ints  # (links,)
    interference_w: Floats  # (sets,) from the near members, at the new link's receiver
    own_w: Floats  # (sets,) the power that the new link then needs
    added_w: Floats  # (sets,) that, and what the near members must add


def near_sites(xy_m: Floats) -> Ints:
    """(sites, near ones) for each site, or none for any on a small map."""
    if len(xy_m) < _LEAST_SITES:
        return np.empty((len(xy_m), 0), np.int64)
    from scipy.spatial import KDTree  # slow to import

    return np.ascontiguousarray(KDTree(xy_m).query(xy_m, _NEAR_SITES)[1], np.int64)


@leaf_kernel
def bound_added_power(
    links: Records,
    allocations: Records,
    new: int,
    config: AdaptiveConfig,
    sets: Sets,
    count: int,
    near: Nearby,
) -> None:
    """Fill ``near.added_w`` with the least power that the link adds to each set, as wide as it is.

    That is the first round of ``control_powers`` among the near members: the link rises above
    their interference, and they rise above its own. Far members and further rounds only add to it.
    """
    link = links[new]
    allocation = allocations[new]
    sites = config.near_sites[link["site"]]
    for set_index in range(count):
        near.interference_w[set_index] = near.added_w[set_index] = 0.0
    if len(sites) == 0:
        return
    min_prbs = prbs_at(allocation, allocation["max_rate"], config)
    for site in sites:
        member = near.head[site]
        while member != END:
            other = allocations[member]
            gain = math.inf
            if not exclusive(link, links[member], config.exclusive_m2):
                gain = cross_gain(links[member], link, config.radio_map)
            near.interference_w[other["set"]] += other["power_w"] * gain
            member = near.next_in_cell[member]
    for set_index in range(count):
        width = max(sets.width_prbs[set_index], min_prbs)
        target_per_gain = sinr_target_per_gain(allocation, width, config)
        needed_w = target_per_gain * (config.noise_w + near.interference_w[set_index])
        own_w = _raised_w(allocation["min_power_w"], needed_w, allocation["max_power_w"])
        near.own_w[set_index] = own_w
        near.added_w[set_index] = own_w
    for site in sites:
        member = near.head[site]
        while member != END:
            other = allocations[member]
            set_index = other["set"]
            if near.added_w[set_index] < math.inf:
                caused_w = near.own_w[set_index] * cross_gain(link, links[member], config.radio_map)
                total_w = config.noise_w + other["interference_w"] + caused_w
                needed_w = other["target_per_gain"] * total_w
                raised_w = _raised_w(other["power_w"], needed_w, other["max_power_w"])
                near.added_w[set_index] += raised_w - other["power_w"]
            member = near.next_in_cell[member]


@leaf_kernel
def _raised_w(power_w: float, needed_w: float, max_power_w: float) -> float:
    """At most what ``control_powers`` makes of that power. Infinite if its cap is too low."""
    needed_w *= 1 - _ROUNDING
    if needed_w <= power_w:
        return power_w
    return min(needed_w * OVERSHOOT, max_power_w) if needed_w <= max_power_w else math.inf
