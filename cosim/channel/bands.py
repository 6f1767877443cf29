"""Links grouped by the PRBs that they were granted, so that each finds its interferers at once."""

from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import leaf_kernel
from cosim.core.arrays import Ints, Records
from cosim.core.transfers import PRUNED

BAND = np.dtype(
    [
        ("start", np.int64),  # its PRBs
        ("end", np.int64),
        ("first", np.int64),  # its links are members[first:stop]
        ("stop", np.int64),
    ]
)


class Bands(NamedTuple):
    """Links with the very same PRBs form a band. Each array is (links,)."""

    band: Records  # of BAND; zeros beyond the last
    number: Ints  # of each link's band
    members: Ints  # the links, band after band


@leaf_kernel
def fill_bands(grants: Records, bands: Bands) -> None:
    """Sort the links into bands, by counting. ``bands.band`` must be zeros."""
    band = bands.band
    count = 0
    for row in range(len(grants)):
        start = grants[row]["first_prb"]
        number = 0
        if start == PRUNED:
            continue
        end = start + grants[row]["prbs"]
        while number < count and (band[number]["start"] != start or band[number]["end"] != end):
            number += 1
        own = band[number]
        bands.number[row] = number
        count = max(count, number + 1)
        own["start"] = start
        own["end"] = end
        own["stop"] += 1  # for now, the number of its links
    taken = 0
    for number in range(count):
        own = band[number]
        size = own["stop"]
        own["first"] = taken
        own["stop"] = taken
        taken += size
    for row in range(len(grants)):
        if grants[row]["first_prb"] != PRUNED:
            own = band[bands.number[row]]
            bands.members[own["stop"]] = row
            own["stop"] += 1


@leaf_kernel
def list_sources(bands: Bands, wanted: int, sources: Ints) -> int:
    """The wanted link, then band by band those that share any of its PRBs; returns how many."""
    own = bands.band[bands.number[wanted]]
    sources[0] = wanted
    count = 1
    for number in range(len(bands.band)):
        other = bands.band[number]
        if other["stop"] == 0:
            break
        if other["start"] < own["end"] and own["start"] < other["end"]:
            for index in range(other["first"], other["stop"]):
                if bands.members[index] != wanted:
                    sources[count] = bands.members[index]
                    count += 1
    return count
