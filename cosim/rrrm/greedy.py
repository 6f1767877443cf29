"""Reuse sets for many links: they join one by one, under power control."""

import math

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim.channel.link import cross_gain
from cosim.channel.paths import fill_gains, fill_path
from cosim.core.arrays import Floats, Ints, Records
from cosim.rrrm.nearby import Nearby, bound_added_power
from cosim.rrrm.power_control import (
    NO_SET,
    OVERSHOOT,
    AdaptiveConfig,
    CandidateSet,
    control_powers,
    prbs_at,
    set_power,
    sinr_target_per_gain,
)
from cosim.rrrm.sets import END, Sets, exclusive, insert_member, receiver_distance_m2

_MAX_RAISES = 12
_PATHS_AT_ONCE = 32  # between the checks of whether a link's interference is too high


@kernel
def pack_greedily(
    links: Records,
    allocations: Records,
    order: Ints,
    set_rate: int,
    config: AdaptiveConfig,
    candidate: CandidateSet,
    widths: Ints,
) -> int:
    """Fill in each link's set and power, and the sets' ``widths``; returns how many there are.

    At the full ``set_rate`` each link in turn joins the first set in which power control finds
    room, which saves PRBs. At a lower one, which carries more, the pool is cut into sets wide
    enough for that rate, and each link joins the one in which it adds the least power. On a large
    map, that is judged by the links nearby, and only the set that it joins is worked out in full.
    """
    count = len(links)
    # Arrays share a block, because this runs in every interval and each allocation costs time.
    ends = np.full((4, count), END, np.int64)
    powers_w = np.empty((3, count))
    sets = Sets(
        width_prbs=widths,
        pool=ends[0],
        head=ends[1],
        next_member=ends[2],
        used_prbs=np.zeros(config.pool_count, np.int64),
    )
    near = Nearby(
        head=np.full(len(config.site_pool), END, np.int64),
        next_in_cell=ends[3],
        interference_w=powers_w[0],
        own_w=powers_w[1],
        added_w=powers_w[2],
    )
    set_count = 0
    for new in order:
        bound_added_power(links, allocations, new, config, sets, set_count, near)
        bounds_w = near.added_w[:set_count]
        set_count = _assign_set(
            links, allocations, new, set_rate, config, candidate, sets, bounds_w
        )
        if allocations[new]["set"] != NO_SET:
            site = links[new]["site"]
            near.next_in_cell[new] = near.head[site]
            near.head[site] = new
    return set_count


@leaf_kernel
def _assign_set(
    links: Records,
    allocations: Records,
    new: int,
    set_rate: int,
    config: AdaptiveConfig,
    candidate: CandidateSet,
    sets: Sets,
    bounds_w: Floats,
) -> int:
    """Put the link into a set, if one has room. Returns how many sets there are then.

    ``bounds_w`` (sets,) is a lower bound on the power that it adds to each.
    """
    allocation = allocations[new]
    busy = set_rate < config.control.full_rate
    count = len(bounds_w)
    pool = allocation["pool"]
    min_prbs = prbs_at(allocation, allocation["max_rate"], config)
    free_prbs = config.pool_prbs - sets.used_prbs[pool]
    may_open = min_prbs <= free_prbs
    best = NO_SET
    best_width = 0
    best_added_w = math.inf
    holds_best = False  # whether the last trial, which `candidate` holds, was the best
    passes = 1
    if may_open and busy:
        passes = 0  # a busy pool is first cut into sets
    elif not may_open and free_prbs > 0:
        passes = 2  # the second adds the free PRBs to each set in turn
    for pass_index in range(passes):
        if best != NO_SET:
            break
        widening = pass_index == 1
        ranked = busy and not widening and config.near_sites.size > 0
        for turn in range(count):
            set_index = _pop_lowest_bound(bounds_w) if ranked else turn
            if set_index == NO_SET:
                break
            growth = free_prbs if widening else max(min_prbs - sets.width_prbs[set_index], 0)
            width = sets.width_prbs[set_index] + growth
            if sets.pool[set_index] != pool or growth > free_prbs or width < min_prbs:
                continue
            if not busy and growth == 0 and bounds_w[set_index] == math.inf:
                continue
            # A link that raises nobody's power adds the same to several sets, but for rounding.
            to_beat_w = best_added_w * (1 - config.tie_tolerance)
            added_w = _try_set(
                links, allocations, new, set_index, width, to_beat_w, config, candidate, sets
            )
            holds_best = added_w < to_beat_w
            if holds_best:
                best = set_index
                best_width = width
                best_added_w = added_w
                if ranked or not busy:
                    break
    if best == NO_SET and may_open:
        best = count
        best_width = min(max(min_prbs, prbs_at(allocation, set_rate, config)), free_prbs)
        sets.pool[best] = pool
        sets.width_prbs[best] = 0
        count += 1
    allocation["set"] = best
    if best != NO_SET:
        if not holds_best:
            _try_set(links, allocations, new, best, best_width, math.inf, config, candidate, sets)
        sets.used_prbs[pool] += best_width - sets.width_prbs[best]
        sets.width_prbs[best] = best_width
        _join(allocations, new, best, candidate, sets)
    return count


@leaf_kernel
def _pop_lowest_bound(bounds_w: Floats) -> int:
    """The set with the least finite bound, which is then struck out; or NO_SET."""
    best = NO_SET
    best_w = math.inf
    for set_index in range(len(bounds_w)):
        if bounds_w[set_index] < best_w:
            best = set_index
            best_w = bounds_w[set_index]
    if best != NO_SET:
        bounds_w[best] = math.inf
    return best


@leaf_kernel
def _try_set(
    links: Records,
    allocations: Records,
    new: int,
    set_index: int,
    width: int,
    to_beat_w: float,
    config: AdaptiveConfig,
    candidate: CandidateSet,
    sets: Sets,
) -> float:
    """The power that the link adds to the set at that width, which ``candidate`` then holds.

    Infinite if no powers are found for all, or if it is sure to be over ``to_beat_w``.
    """
    allocation = allocations[new]
    target_per_gain = sinr_target_per_gain(allocation, width, config)
    count, nearest = _list_members(links, new, set_index, config, candidate, sets)
    if count < 0:
        return math.inf
    if count > 0 and _pair_infeasible(
        links, allocations, new, target_per_gain, candidate.link[nearest], width, config
    ):
        return math.inf
    interference_w = 0.0
    power_before_w = 0.0
    limit_w = min(allocation["max_power_w"], to_beat_w)
    max_interference_w = limit_w / target_per_gain * (1 + 1e-9) - config.noise_w
    paths = candidate.paths
    gains = candidate.path_gains
    radio_map = config.radio_map
    # The interference from the members at the link's receiver
    for first in range(0, count, _PATHS_AT_ONCE):
        members = candidate.link[first : min(first + _PATHS_AT_ONCE, count)]
        for index in range(len(members)):
            fill_path(paths[index], links[members[index]], links[new], radio_map)
        fill_gains(paths, radio_map, gains[: len(members)])
        for index in range(len(members)):
            member = members[index]
            candidate.gains[member, count] = gains[index]
            interference_w += allocations[member]["power_w"] * candidate.gains[member, count]
        if interference_w > max_interference_w:
            return math.inf
    # The gains from the link's sender to the members
    for index in range(count):
        fill_path(paths[index], links[new], links[candidate.link[index]], radio_map)
    fill_gains(paths, radio_map, gains[:count])
    for index in range(count):
        other = allocations[candidate.link[index]]
        candidate.gains[new, index] = gains[index]
        candidate.power_w[index] = other["power_w"]
        candidate.max_power_w[index] = other["max_power_w"]
        candidate.interference_w[index] = other["interference_w"]
        power_before_w += other["power_w"]
        widened = width != sets.width_prbs[set_index]
        candidate.target_per_gain[index] = (
            sinr_target_per_gain(other, width, config) if widened else other["target_per_gain"]
        )
    # The link is the last member, and starts at its lowest power.
    candidate.link[count] = new
    candidate.gains[new, count] = 0.0
    candidate.target_per_gain[count] = target_per_gain
    candidate.power_w[count] = 0.0
    candidate.interference_w[count] = interference_w
    candidate.max_power_w[count] = allocation["max_power_w"]
    set_power(candidate, count + 1, count, allocation["min_power_w"])
    if not control_powers(candidate, count + 1, config.noise_w, OVERSHOOT, _MAX_RAISES):
        return math.inf
    return float(candidate.power_w[: count + 1].sum() - power_before_w)


@leaf_kernel
def _join(
    allocations: Records, new: int, set_index: int, candidate: CandidateSet, sets: Sets
) -> None:
    """Make what ``candidate`` holds the set. The new link is its last."""
    for index in range(len(candidate.link)):
        member = candidate.link[index]
        allocation = allocations[member]
        allocation["power_w"] = candidate.power_w[index]
        allocation["interference_w"] = candidate.interference_w[index]
        allocation["target_per_gain"] = candidate.target_per_gain[index]
        if member == new:
            previous = candidate.link[index - 1] if index > 0 else END
            insert_member(sets, set_index, new, previous)
            return


@leaf_kernel
def _list_members(
    links: Records,
    new: int,
    set_index: int,
    config: AdaptiveConfig,
    candidate: CandidateSet,
    sets: Sets,
) -> tuple[int, int]:
    """List the set in ``candidate``. Returns its size, or -1 if it is closed to the link.

    With it comes the index of the member whose receiver is nearest to the link's.
    """
    link = links[new]
    member = sets.head[set_index]
    count = 0
    nearest = 0
    nearest_m2 = math.inf
    while member != END:
        other = links[member]
        if exclusive(link, other, config.exclusive_m2) or count + 1 == candidate.gains.shape[1]:
            return -1, 0
        distance_m2 = receiver_distance_m2(link, other)
        if distance_m2 < nearest_m2:
            nearest = count
            nearest_m2 = distance_m2
        candidate.link[count] = member
        member = sets.next_member[member]
        count += 1
    return count, nearest


@leaf_kernel
def _pair_infeasible(
    links: Records,
    allocations: Records,
    new: int,
    target_per_gain: float,
    member: int,
    width: int,
    config: AdaptiveConfig,
) -> bool:
    """Whether one member alone rules the link out, as the nearest mostly does.

    It does if either would exceed its cap, or if no powers meet both SINR targets gamma:

        (gamma_1 g_21 / g_11) (gamma_2 g_12 / g_22) >= 1
    """
    allocation = allocations[new]
    other = allocations[member]
    coupling = target_per_gain * cross_gain(links[member], links[new], config.radio_map)
    gain_to_member = cross_gain(links[new], links[member], config.radio_map)
    power_w = max(allocation["min_power_w"], coupling * other["power_w"])
    member_target = sinr_target_per_gain(other, width, config)
    member_w = member_target * (config.noise_w + other["interference_w"] + gain_to_member * power_w)
    return bool(
        power_w > allocation["max_power_w"]
        or member_w > other["max_power_w"]
        or coupling * gain_to_member * member_target >= 1
    )
