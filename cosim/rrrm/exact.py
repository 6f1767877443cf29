"""The reuse sets that take least spectrum for a few links, by dynamic programming over subsets."""

from typing import NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim.channel.link import cross_gain
from cosim.core.arrays import Floats, Ints, Records
from cosim.rrrm.power_control import (
    AdaptiveConfig,
    CandidateSet,
    control_powers,
    prbs_at,
    set_power,
    sinr_target_per_gain,
)
from cosim.rrrm.sets import exclusive

MAX_EXACT_LINKS = 10
_INFEASIBLE_PRBS = 2**40  # wider than any grid
_OVERSHOOT = 1.02
_RAISES_PER_LINK = 30
_BASE_WEIGHT = 0.1  # a set's weight, beside 1 for each region in which it takes the PRBs


class _Table(NamedTuple):
    """By subset of the links, with a bit for each."""

    width: Ints  # in PRBs; as one set, it can be no narrower
    cost: Floats  # of its best partition
    first_set: Ints  # a set of that partition


@kernel
def pack_exactly(
    links: Records,
    allocations: Records,
    config: AdaptiveConfig,
    candidate: CandidateSet,
    widths: Ints,
) -> int:
    """Fill in each link's set and power, and the sets' ``widths``; returns how many there are.

        cost(S) = min(width(S) (regions(S) + 0.1), min over T within S of cost(T) + cost(S - T))

    width(S) is the least in PRBs at which power control lets all of S send together, and
    regions(S) counts those that hold one of its receivers.
    Plain version: reference.rrrm.least_spectrum.
    """
    subsets = 1 << len(links)
    table = _Table(
        width=np.zeros(subsets, np.int64),
        cost=np.zeros(subsets),
        first_set=np.zeros(subsets, np.int64),
    )
    _fill_pairs(links, allocations, config, candidate, table.width)
    _fill_table(allocations, config, candidate, table)
    return _backtrack(allocations, config, candidate, table, widths)


@leaf_kernel
def _fill_pairs(
    links: Records,
    allocations: Records,
    config: AdaptiveConfig,
    candidate: CandidateSet,
    width: Ints,
) -> None:
    """Make all links members, fill in their gains, and rule out the pairs that may never share."""
    for one in range(len(links)):
        candidate.link[one] = one
        candidate.max_power_w[one] = allocations[one]["max_power_w"]
        width[1 << one] = prbs_at(allocations[one], allocations[one]["max_rate"], config)
        for other in range(len(links)):
            candidate.gains[one, other] = 0.0
            if one == other:
                continue
            apart = allocations[one]["pool"] != allocations[other]["pool"]
            if apart or exclusive(links[one], links[other], config.exclusive_m2):
                width[1 << one | 1 << other] = _INFEASIBLE_PRBS
            else:
                candidate.gains[one, other] = cross_gain(links[one], links[other], config.radio_map)


@leaf_kernel
def _fill_table(
    allocations: Records, config: AdaptiveConfig, candidate: CandidateSet, table: _Table
) -> None:
    """Smaller subsets come first, and a set is at least as wide as each of its subsets."""
    for subset in range(1, len(table.width)):
        width = table.width[subset]
        lowest_bit = subset & -subset
        best_cost = np.inf
        regions = 0
        for link in range(len(allocations)):
            width = max(width, table.width[subset & ~(1 << link)])
            regions |= allocations[link]["regions"] * (subset >> link & 1)
        weight = _BASE_WEIGHT
        while regions:  # count its bits
            regions &= regions - 1
            weight += 1
        rest = subset ^ lowest_bit
        others = rest
        while others:  # each way to cut the subset in two
            cost = table.cost[others] + table.cost[subset ^ others]
            if cost < best_cost:
                best_cost = cost
                table.first_set[subset] = others
            others = (others - 1) & rest
        while width * weight < best_cost and width <= config.pool_prbs:
            if _is_feasible(allocations, subset, width, config, candidate):
                best_cost = width * weight
                table.first_set[subset] = subset
                break
            width = _next_width(allocations, subset, width, config)
        table.width[subset] = width
        table.cost[subset] = best_cost


@leaf_kernel
def _is_feasible(
    allocations: Records, subset: int, width: int, config: AdaptiveConfig, candidate: CandidateSet
) -> bool:
    """Whether the subset can be a set of that width. Links outside it are silent."""
    count = len(allocations)
    members = 0
    for link in range(count):
        candidate.power_w[link] = candidate.interference_w[link] = candidate.target_per_gain[
            link
        ] = 0.0
    for link in range(count):
        if subset >> link & 1:
            candidate.target_per_gain[link] = sinr_target_per_gain(allocations[link], width, config)
            members += 1
            set_power(candidate, count, link, allocations[link]["min_power_w"])
    return control_powers(candidate, count, config.noise_w, _OVERSHOOT, _RAISES_PER_LINK * members)


@leaf_kernel
def _next_width(allocations: Records, subset: int, width: int, config: AdaptiveConfig) -> int:
    """The next width at which some member can take a lower rate."""
    wider = _INFEASIBLE_PRBS
    for link in range(len(allocations)):
        for rate in range(1, allocations[link]["max_rate"] * (subset >> link & 1)):
            prbs = prbs_at(allocations[link], rate, config)
            wider = prbs if width < prbs < wider else wider
    return wider


@leaf_kernel
def _backtrack(
    allocations: Records,
    config: AdaptiveConfig,
    candidate: CandidateSet,
    table: _Table,
    widths: Ints,
) -> int:
    """Take the best partition of all links apart, one set after another."""
    rest = len(table.width) - 1
    count = 0
    while rest:
        subset = rest
        while table.first_set[subset] != subset:
            subset = table.first_set[subset]
        widths[count] = table.width[subset]
        _is_feasible(allocations, subset, widths[count], config, candidate)
        for link in range(len(allocations)):
            if subset >> link & 1:
                allocation = allocations[link]
                allocation["set"] = count
                allocation["power_w"] = candidate.power_w[link]
                allocation["interference_w"] = candidate.interference_w[link]
        rest ^= subset
        count += 1
    return count
