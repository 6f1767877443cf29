"""Spectrum occupancy: the share of PRBs that links received in a region use, over all regions."""

import numpy as np

from cosim.arrays import Ints, Records
from cosim.channel.transmission import PRUNED
from cosim.geo.sites import Sites
from cosim.kernels import kernel


class Occupancy:
    def __init__(self, sites: Sites, grid_prbs: int) -> None:
        members = sites.regions.ravel()
        order = np.argsort(members, kind="stable")
        self._region = order // sites.regions.shape[1]  # grouped by site
        self._first = np.searchsorted(members[order], np.arange(len(sites.ids) + 1))
        self._region_count = len(sites.regions)
        self._all_prbs = grid_prbs * len(sites.regions)

    def __call__(self, links: Records, first_prb: Ints) -> float:
        order = first_prb.argsort()
        used = _used_prbs(links, first_prb, order, self._first, self._region, self._region_count)
        return used / self._all_prbs


@kernel
def _used_prbs(
    links: Records, first_prb: Ints, order: Ints, first: Ints, region: Ints, region_count: int
) -> int:
    counted_to = np.zeros(region_count, np.int64)
    used = 0
    for row in order:
        if first_prb[row] == PRUNED:
            continue
        site, end = links[row]["site"], first_prb[row] + links[row]["prbs"]
        for entry in range(first[site], first[site + 1]):
            start = max(first_prb[row], counted_to[region[entry]])
            if end > start:
                used += end - start
                counted_to[region[entry]] = end
    return used
