"""What the links in the cells nearby tell of each reuse set, without a look at its far members."""

import math
from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.channel.link import cross_gain
from cosim.core.arrays import Floats, Ints, Records
from cosim.rrrm.balance import SLACK, Terms, prbs_at, sinr_factor
from cosim.rrrm.sets import END, Sets, exclusive

_NEAR_SITES = 19  # a cell and two rings around it
_LEAST_SITES = 4 * _NEAR_SITES  # with fewer, trying a whole set costs about as little
_ROUNDING = 1e-6  # a trial keeps its gains in single precision


class Nearby(NamedTuple):
    """The links that have a set, in a linked list for each cell, and the sums for a new link."""

    head: Ints  # (sites,)
    next_in_cell: Ints  # (links,)
    heard_w: Floats  # (sets,) from the near members, at the new link's receiver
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
    links: Records, claims: Records, new: int, terms: Terms, sets: Sets, count: int, near: Nearby
) -> None:
    """Fill ``near.added_w`` with the least power that the link adds to each set, as wide as it is.

    That is the first round of ``balance`` among the near members: the link rises above
    their interference, and they rise above its own. Far members and further rounds only add to it.
    """
    link = links[new]
    claim = claims[new]
    sites = terms.near_sites[link["site"]]
    for chosen in range(count):
        near.heard_w[chosen] = near.added_w[chosen] = 0.0
    if len(sites) == 0:
        return
    least_prbs = prbs_at(claim, claim["top_rate"], terms)
    for site in sites:
        member = near.head[site]
        while member != END:
            other = claims[member]
            gain = math.inf
            if not exclusive(link, links[member], terms.exclusive_m2):
                gain = cross_gain(links[member], link, terms.radio_map)
            near.heard_w[other["set"]] += other["power_w"] * gain
            member = near.next_in_cell[member]
    for chosen in range(count):
        factor = sinr_factor(claim, max(sets.width_prbs[chosen], least_prbs), terms)
        needed_w = factor * (terms.noise_w + near.heard_w[chosen])
        near.own_w[chosen] = _raised_w(claim["least_w"], needed_w, claim["most_w"])
        near.added_w[chosen] = near.own_w[chosen]
    for site in sites:
        member = near.head[site]
        while member != END:
            other = claims[member]
            chosen = other["set"]
            if near.added_w[chosen] < math.inf:
                felt_w = near.own_w[chosen] * cross_gain(link, links[member], terms.radio_map)
                needed_w = other["factor"] * (terms.noise_w + other["interference_w"] + felt_w)
                raised_w = _raised_w(other["power_w"], needed_w, other["most_w"])
                near.added_w[chosen] += raised_w - other["power_w"]
            member = near.next_in_cell[member]


@leaf_kernel
def _raised_w(power_w: float, needed_w: float, most_w: float) -> float:
    """At most what ``balance`` makes of that power. Infinite if it needs more than its cap."""
    needed_w *= 1 - _ROUNDING
    if needed_w <= power_w:
        return power_w
    return min(needed_w * SLACK, most_w) if needed_w <= most_w else math.inf
