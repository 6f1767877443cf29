"""Reuse sets for many links: they join one by one, under power control."""

import math

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim.channel.link import cross_gain
from cosim.channel.paths import fill_gains, trace
from cosim.core.arrays import Floats, Ints, Records
from cosim.rrrm.balance import (
    NO_SET,
    SLACK,
    Group,
    Terms,
    balance,
    prbs_at,
    set_power,
    sinr_factor,
)
from cosim.rrrm.nearby import Nearby, bound_added_power
from cosim.rrrm.sets import END, Sets, exclusive, insert_member, receiver_distance_m2

_MOST_RAISES = 12
_PATHS_AT_ONCE = 32  # between the checks of whether a link's interference is too high


@kernel
def pack_greedily(
    links: Records,
    claims: Records,
    order: Ints,
    set_rate: int,
    terms: Terms,
    group: Group,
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
        used_prbs=np.zeros(terms.pool_count, np.int64),
    )
    near = Nearby(
        head=np.full(len(terms.site_pool), END, np.int64),
        next_in_cell=ends[3],
        heard_w=powers_w[0],
        own_w=powers_w[1],
        added_w=powers_w[2],
    )
    set_count = 0
    for new in order:
        bound_added_power(links, claims, new, terms, sets, set_count, near)
        bounds_w = near.added_w[:set_count]
        set_count = _place(links, claims, new, set_rate, terms, group, sets, bounds_w)
        if claims[new]["set"] != NO_SET:
            site = links[new]["site"]
            near.next_in_cell[new] = near.head[site]
            near.head[site] = new
    return set_count


@leaf_kernel
def _place(
    links: Records,
    claims: Records,
    new: int,
    set_rate: int,
    terms: Terms,
    group: Group,
    sets: Sets,
    bounds_w: Floats,
) -> int:
    """Put the link into a set, if one has room. Returns how many sets there are then.

    ``bounds_w`` (sets,) is a lower bound on the power that it adds to each.
    """
    claim = claims[new]
    busy = set_rate < terms.control.full_rate
    count = len(bounds_w)
    pool = claim["pool"]
    least_prbs = prbs_at(claim, claim["top_rate"], terms)
    free_prbs = terms.pool_prbs - sets.used_prbs[pool]
    may_open = least_prbs <= free_prbs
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
        ranked = busy and not widening and terms.near_sites.size > 0
        for turn in range(count):
            chosen = _take_least(bounds_w) if ranked else turn
            if chosen == NO_SET:
                break
            growth = free_prbs if widening else max(least_prbs - sets.width_prbs[chosen], 0)
            width = sets.width_prbs[chosen] + growth
            if sets.pool[chosen] != pool or growth > free_prbs or width < least_prbs:
                continue
            if not busy and growth == 0 and bounds_w[chosen] == math.inf:
                continue
            added_w = _try(links, claims, new, chosen, width, best_added_w, terms, group, sets)
            holds_best = added_w < best_added_w
            if holds_best:
                best = chosen
                best_width = width
                best_added_w = added_w
                if ranked or not busy:
                    break
    if best == NO_SET and may_open:
        best = count
        best_width = min(max(least_prbs, prbs_at(claim, set_rate, terms)), free_prbs)
        sets.pool[best] = pool
        sets.width_prbs[best] = 0
        count += 1
    claim["set"] = best
    if best != NO_SET:
        if not holds_best:
            _try(links, claims, new, best, best_width, math.inf, terms, group, sets)
        sets.used_prbs[pool] += best_width - sets.width_prbs[best]
        sets.width_prbs[best] = best_width
        _join(claims, new, best, group, sets)
    return count


@leaf_kernel
def _take_least(bounds_w: Floats) -> int:
    """The set with the least finite bound, which is then struck out; or NO_SET."""
    best = NO_SET
    best_w = math.inf
    for chosen in range(len(bounds_w)):
        if bounds_w[chosen] < best_w:
            best = chosen
            best_w = bounds_w[chosen]
    if best != NO_SET:
        bounds_w[best] = math.inf
    return best


@leaf_kernel
def _try(
    links: Records,
    claims: Records,
    new: int,
    chosen: int,
    width: int,
    to_beat_w: float,
    terms: Terms,
    group: Group,
    sets: Sets,
) -> float:
    """The power that the link adds to the set at that width, which ``group`` then holds.

    Infinite if no powers are found for all, or if it is sure to be over ``to_beat_w``.
    """
    claim = claims[new]
    factor = sinr_factor(claim, width, terms)
    count, nearest = _gather(links, new, chosen, terms, group, sets)
    if count < 0:
        return math.inf
    if count > 0 and _clash(links, claims, new, factor, group.link[nearest], width, terms):
        return math.inf
    heard_w = 0.0
    before_w = 0.0
    bearable_w = min(claim["most_w"], to_beat_w) / factor * (1 + 1e-9) - terms.noise_w
    paths = group.paths
    gains = group.path_gains
    radio_map = terms.radio_map
    # The interference from the members at the link's receiver
    for first in range(0, count, _PATHS_AT_ONCE):
        members = group.link[first : min(first + _PATHS_AT_ONCE, count)]
        for place in range(len(members)):
            trace(paths[place], links[members[place]], links[new], radio_map)
        fill_gains(paths, radio_map, gains[: len(members)])
        for place in range(len(members)):
            member = members[place]
            group.gains[member, count] = gains[place]
            heard_w += claims[member]["power_w"] * group.gains[member, count]
        if heard_w > bearable_w:
            return math.inf
    # The gains from the link's sender to the members
    for place in range(count):
        trace(paths[place], links[new], links[group.link[place]], radio_map)
    fill_gains(paths, radio_map, gains[:count])
    for place in range(count):
        other = claims[group.link[place]]
        group.gains[new, place] = gains[place]
        group.power_w[place] = other["power_w"]
        group.most_w[place] = other["most_w"]
        group.interference_w[place] = other["interference_w"]
        before_w += other["power_w"]
        widened = width != sets.width_prbs[chosen]
        group.factor[place] = sinr_factor(other, width, terms) if widened else other["factor"]
    # The link is the last member, and starts at its lowest power.
    group.link[count] = new
    group.gains[new, count] = 0.0
    group.factor[count] = factor
    group.power_w[count] = 0.0
    group.interference_w[count] = heard_w
    group.most_w[count] = claim["most_w"]
    set_power(group, count + 1, count, claim["least_w"])
    if not balance(group, count + 1, terms.noise_w, SLACK, _MOST_RAISES):
        return math.inf
    return float(group.power_w[: count + 1].sum() - before_w)


@leaf_kernel
def _join(claims: Records, new: int, chosen: int, group: Group, sets: Sets) -> None:
    """Make what ``group`` holds the set. The new link is its last."""
    for place in range(len(group.link)):
        member = group.link[place]
        claim = claims[member]
        claim["power_w"] = group.power_w[place]
        claim["interference_w"] = group.interference_w[place]
        claim["factor"] = group.factor[place]
        if member == new:
            previous = group.link[place - 1] if place > 0 else END
            insert_member(sets, chosen, new, previous)
            return


@leaf_kernel
def _gather(
    links: Records, new: int, chosen: int, terms: Terms, group: Group, sets: Sets
) -> tuple[int, int]:
    """List the set in ``group``. Returns its size, or -1 if it is closed to the link.

    With it comes the index of the member whose receiver is nearest to the link's.
    """
    link = links[new]
    member = sets.head[chosen]
    count = 0
    nearest = 0
    least_m2 = math.inf
    while member != END:
        other = links[member]
        if exclusive(link, other, terms.exclusive_m2) or count + 1 == group.gains.shape[1]:
            return -1, 0
        gap_m2 = receiver_distance_m2(link, other)
        if gap_m2 < least_m2:
            nearest = count
            least_m2 = gap_m2
        group.link[count] = member
        member = sets.next_member[member]
        count += 1
    return count, nearest


@leaf_kernel
def _clash(
    links: Records, claims: Records, new: int, factor: float, member: int, width: int, terms: Terms
) -> bool:
    """Whether one member alone rules the link out, as the nearest mostly does.

    It does if either would exceed its cap, or if no powers meet both SINR targets gamma:

        (gamma_1 g_21 / g_11) (gamma_2 g_12 / g_22) >= 1
    """
    claim = claims[new]
    other = claims[member]
    heard = factor * cross_gain(links[member], links[new], terms.radio_map)
    felt = cross_gain(links[new], links[member], terms.radio_map)
    power_w = max(claim["least_w"], heard * other["power_w"])
    theirs = sinr_factor(other, width, terms)
    their_w = theirs * (terms.noise_w + other["interference_w"] + felt * power_w)
    return bool(
        power_w > claim["most_w"] or their_w > other["most_w"] or heard * felt * theirs >= 1
    )
