"""Spectrum use: the PRBs that the transfers received in a region use, summed over the regions.

A cell that lies in several regions counts in each.
"""

import numpy as np

from cosim._jit.kernels import kernel
from cosim.core.arrays import Ints
from cosim.geography.sites import Sites
from cosim.results.transfer_log import TransferBatch


class RegionCounter:
    def __init__(self, sites: Sites) -> None:
        members = sites.regions.ravel()
        order = np.argsort(members, kind="stable")
        self._region = order // sites.regions.shape[1]  # grouped by site
        self._first = np.searchsorted(members[order], np.arange(len(sites.ids) + 1))
        self.count = len(sites.regions)

    def shares(self, batch: TransferBatch) -> tuple[Ints, Ints]:
        """For each transfer: the PRBs that it is the first to use, and its number of regions."""
        site = batch.links["site"].copy()
        start = batch.grants["first_prb"].copy()
        order = np.lexsort((start, batch.step))
        prbs = _new_prbs(
            order=order,
            step=batch.step,
            site=site,
            start=start,
            end=start + batch.outcomes["prbs"],
            first=self._first,
            region=self._region,
            region_count=self.count,
        )
        return prbs, np.diff(self._first)[site]


@kernel
def _new_prbs(
    order: Ints,
    step: Ints,
    site: Ints,
    start: Ints,
    end: Ints,
    first: Ints,
    region: Ints,
    region_count: int,
) -> Ints:
    """What each span of PRBs adds to the union of its interval's spans, summed over its regions.

    ``order`` is by step and start. ``region[first[site] : first[site + 1]]`` hold a site's cell.
    Plain version: reference.rrrm.region_prbs.
    """
    counted_to = np.zeros(region_count, np.int64)
    counted_in = np.full(region_count, -1)
    added = np.zeros(len(order), np.int64)
    for row in order:
        if end[row] == start[row]:  # it was not sent
            continue
        for index in region[first[site[row]] : first[site[row] + 1]]:
            if counted_in[index] != step[row]:
                counted_in[index] = step[row]
                counted_to[index] = 0
            added[row] += max(end[row] - max(start[row], counted_to[index]), 0)
            counted_to[index] = max(counted_to[index], end[row])
    return added
