"""Spectrum use: the PRBs that the links received in a region use, summed over the regions."""

from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import kernel
from cosim.channel.transmission import PRUNED
from cosim.core.arrays import Bools, Ints, Records
from cosim.world.geo.sites import Sites


class SpectrumUse(NamedTuple):
    """Of one interval. A cell that lies in several regions counts in each, in all three."""

    occupancy: float  # share of all PRBs
    region_prbs: float  # in use by at least one link
    region_deliveries: float


class Occupancy:
    def __init__(self, sites: Sites, grid_prbs: int) -> None:
        members = sites.regions.ravel()
        order = np.argsort(members, kind="stable")
        self._region = order // sites.regions.shape[1]  # grouped by site
        self._first = np.searchsorted(members[order], np.arange(len(sites.ids) + 1))
        self._region_count = len(sites.regions)
        self._all_prbs = grid_prbs * len(sites.regions)

    def __call__(self, links: Records, first_prb: Ints, delivered: Bools) -> SpectrumUse:
        regions = self._first, self._region, self._region_count
        used, deliveries = _tally(links, first_prb, delivered, first_prb.argsort(), *regions)
        return SpectrumUse(used / self._all_prbs, used, deliveries)


@kernel
def _tally(
    links: Records,
    first_prb: Ints,
    delivered: Bools,
    order: Ints,
    first: Ints,
    region: Ints,
    region_count: int,
) -> tuple[int, int]:
    """PRBs in use and deliveries. ``region[first[site] : first[site + 1]]`` hold a site's cell."""
    counted_to = np.zeros(region_count, np.int64)
    used = deliveries = 0
    for row in order:
        if first_prb[row] == PRUNED:
            continue
        site, end = links[row]["site"], first_prb[row] + links[row]["prbs"]
        for entry in range(first[site], first[site + 1]):
            deliveries += delivered[row]
            start = max(first_prb[row], counted_to[region[entry]])
            if end > start:
                used += end - start
                counted_to[region[entry]] = end
    return used, deliveries
