"""The reuse sets that take least spectrum for a few links, by dynamic programming over subsets."""

from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim.channel.link import cross_gain
from cosim.core.arrays import Floats, Ints, Records
from cosim.rrrm.balance import Group, Terms, balance, prbs_at, set_power, sinr_factor
from cosim.rrrm.sets import exclusive

MOST_LINKS = 10
_NEVER = 2**40  # wider than any grid
_SLACK = 1.02
_RAISES_PER_LINK = 30
_OF_THE_GRID = 0.1  # a set's weight, beside 1 for each region in which it takes the PRBs


class _Table(NamedTuple):
    """By subset of the links, with a bit for each."""

    width: Ints  # in PRBs; as one set, it can be no narrower
    cost: Floats  # of its best partition
    first: Ints  # a set of that partition


@kernel
def pack_exactly(links: Records, claims: Records, terms: Terms, group: Group, widths: Ints) -> int:
    """Fill in each link's set and power, and the sets' ``widths``; returns how many there are.

        cost(S) = min(width(S) (regions(S) + 0.1), min over T within S of cost(T) + cost(S - T))

    width(S) is the least in PRBs at which power control lets all of S send together, and
    regions(S) counts those that hold one of its receivers.
    Plain version: reference.rrrm.least_spectrum.
    """
    subsets = 1 << len(links)
    table = _Table(
        width=np.zeros(subsets, np.int64), cost=np.zeros(subsets), first=np.zeros(subsets, np.int64)
    )
    _pair_up(links, claims, terms, group, table.width)
    _fill(claims, terms, group, table)
    return _read_out(claims, terms, group, table, widths)


@leaf_kernel
def _pair_up(links: Records, claims: Records, terms: Terms, group: Group, width: Ints) -> None:
    """Make all links members, fill in their gains, and rule out the pairs that may never share."""
    for one in range(len(links)):
        group.link[one] = one
        group.most_w[one] = claims[one]["most_w"]
        width[1 << one] = prbs_at(claims[one], claims[one]["top_rate"], terms)
        for other in range(len(links)):
            group.gains[one, other] = 0.0
            if one == other:
                continue
            apart = claims[one]["pool"] != claims[other]["pool"]
            if apart or exclusive(links[one], links[other], terms.exclusive_m2):
                width[1 << one | 1 << other] = _NEVER
            else:
                group.gains[one, other] = cross_gain(links[one], links[other], terms.radio_map)


@leaf_kernel
def _fill(claims: Records, terms: Terms, group: Group, table: _Table) -> None:
    """Smaller subsets come first, and a set is at least as wide as each of its subsets."""
    for subset in range(1, len(table.width)):
        width = table.width[subset]
        lowest = subset & -subset
        least = np.inf
        regions = 0
        for link in range(len(claims)):
            width = max(width, table.width[subset & ~(1 << link)])
            regions |= claims[link]["regions"] * (subset >> link & 1)
        weight = _OF_THE_GRID
        while regions:  # count its bits
            regions &= regions - 1
            weight += 1
        rest = subset ^ lowest
        others = rest
        while others:  # each way to cut the subset in two
            cost = table.cost[others] + table.cost[subset ^ others]
            if cost < least:
                least = cost
                table.first[subset] = others
            others = (others - 1) & rest
        while width * weight < least and width <= terms.pool_prbs:
            if _try(claims, subset, width, terms, group):
                least = width * weight
                table.first[subset] = subset
                break
            width = _next_width(claims, subset, width, terms)
        table.width[subset] = width
        table.cost[subset] = least


@leaf_kernel
def _try(claims: Records, subset: int, width: int, terms: Terms, group: Group) -> bool:
    """Whether the subset can be a set of that width. Links outside it are silent."""
    count = len(claims)
    members = 0
    for link in range(count):
        group.power_w[link] = group.interference_w[link] = group.factor[link] = 0.0
    for link in range(count):
        if subset >> link & 1:
            group.factor[link] = sinr_factor(claims[link], width, terms)
            members += 1
            set_power(group, count, link, claims[link]["least_w"])
    return balance(group, count, terms.noise_w, _SLACK, _RAISES_PER_LINK * members)


@leaf_kernel
def _next_width(claims: Records, subset: int, width: int, terms: Terms) -> int:
    """The next width at which some member can take a lower rate."""
    wider = _NEVER
    for link in range(len(claims)):
        for rate in range(1, claims[link]["top_rate"] * (subset >> link & 1)):
            prbs = prbs_at(claims[link], rate, terms)
            wider = prbs if width < prbs < wider else wider
    return wider


@leaf_kernel
def _read_out(claims: Records, terms: Terms, group: Group, table: _Table, widths: Ints) -> int:
    """Take the best partition of all links apart, one set after another."""
    rest = len(table.width) - 1
    count = 0
    while rest:
        subset = rest
        while table.first[subset] != subset:
            subset = table.first[subset]
        widths[count] = table.width[subset]
        _try(claims, subset, widths[count], terms, group)
        for link in range(len(claims)):
            if subset >> link & 1:
                claim = claims[link]
                claim["set"] = count
                claim["power_w"] = group.power_w[link]
                claim["interference_w"] = group.interference_w[link]
        rest ^= subset
        count += 1
    return count
