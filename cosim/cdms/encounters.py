"""The search of the paper's Algorithm 1: which holder will pass closest, and when."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.courses import COURSE, fit_courses, steps_within
from cosim.cdms.regions import Regions, holders_near, regions_of_interest
from cosim.channel.coverage import SiteIndex
from cosim.channel.propagation import RadioMap, link_state, loss_db
from cosim.content.stores import Stores, sharing_steps
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.nodes import NO_BUILDING
from cosim.core.transfers import D2D, LOS, NOBODY

TIE = 1e-6  # costs nearer than this are equal, and the earlier interval wins


class Search(NamedTuple):
    step: int
    horizon_steps: int  # 0 looks at the present only
    range_m: float
    max_loss_db: float  # beyond it no rate can carry a D2D link
    by_loss: bool  # minimise path loss rather than distance


class Encounters(NamedTuple):
    """One entry per open request."""

    provider: Ints  # slot, or NOBODY
    wait_steps: Ints
    distance_m: Floats  # infinite for NOBODY
    cost: Floats  # what was minimised: the distance, or among buildings the loss in dB


class _Scene(NamedTuple):
    trajectories_m: Floats
    courses: Records
    regions: Regions
    stores: Stores
    radio_map: RadioMap


@kernel
def best_encounters(
    requests: Records,
    held_since: Ints,
    trajectories_m: Floats,
    stores: Pinned[Stores],
    site_index: Pinned[SiteIndex],
    search: Search,
) -> tuple[Ints, Ints, Floats, Floats]:
    """The fields of ``Encounters``: the paper's Algorithm 1, with a test against the range.

        (holder, wait) = argmin |x_holder(wait) - x_requester(wait)|

    over the waits up to the deadline and the copy's expiry at which the two are in range. x is
    ``trajectories_m`` (slots, steps ahead, 2). For each request, only copies first shareable at
    ``held_since`` or later count. Plain version: reference.encounters.search.
    """
    count = len(requests)
    found = Encounters(
        np.full(count, NOBODY, np.int64),
        np.zeros(count, np.int64),
        np.full(count, math.inf),
        np.full(count, math.inf),
    )
    courses: Any = np.empty(len(trajectories_m), COURSE)
    fit_courses(trajectories_m, search.horizon_steps, courses)
    regions = regions_of_interest(courses, search.range_m)
    scene = _Scene(trajectories_m, courses, regions, stores.value, site_index.value.radio_map)
    _search(requests, held_since, scene, search, np.empty(len(courses), np.int64), found)
    return found.provider, found.wait_steps, found.distance_m, found.cost


@leaf_kernel
def _search(
    requests: Records,
    held_since: Ints,
    scene: _Scene,
    search: Search,
    holders: Ints,
    found: Encounters,
) -> None:
    """Fill in ``found``. ``holders`` is room for a number per slot."""
    trajectories_m, courses, regions, stores, radio_map = scene
    for row in range(len(requests)):
        slot, content = requests[row]["slot"], requests[row]["content"]
        steps = min(courses[slot]["last"], requests[row]["deadline_step"] - search.step)
        if steps < 0:
            continue
        for number in range(holders_near(regions, slot, stores.holders[content], holders)):
            holder = holders[number]
            pair, last = (slot, holder), min(steps, courses[holder]["last"])
            within_m = search.range_m
            if not search.by_loss:
                within_m = min(within_m, found.distance_m[row] + TIE)
            start, stop = steps_within(courses[slot], courses[holder], last, within_m)
            if start >= stop:
                continue
            first_step, last_step = sharing_steps(stores, holder, content)
            if first_step < held_since[row]:
                continue
            last = min(last, last_step - search.step)
            wait, gap_m = _closest(trajectories_m, pair, start, stop, within_m)
            if wait > last:  # the copy expires before that
                wait, gap_m = _closest(trajectories_m, pair, start, last + 1, within_m)
            best = found.cost[row]
            wait, gap_m, cost = _usable(
                trajectories_m, pair, wait, gap_m, last, best, search, radio_map
            )
            if cost < best - TIE or (cost < best + TIE and wait < found.wait_steps[row]):
                found.provider[row], found.wait_steps[row] = holder, wait
                found.distance_m[row], found.cost[row] = gap_m, cost


@leaf_kernel
def _closest(
    trajectories_m: Floats, pair: tuple[int, int], start: int, stop: int, within_m: float
) -> tuple[int, float]:
    """A pair's closest approach in those steps; an infinite gap if never ``within_m``."""
    one, other = pair
    if start >= stop:
        return 0, math.inf
    ones, others = trajectories_m[one, start:stop], trajectories_m[other, start:stop]
    least_m2 = math.inf
    for wait in range(len(ones)):
        dx, dy = ones[wait, 0] - others[wait, 0], ones[wait, 1] - others[wait, 1]
        gap_m2 = dx * dx + dy * dy
        least_m2 = gap_m2 if gap_m2 < least_m2 else least_m2  # passes over NaN
    least_m = math.sqrt(least_m2)
    if least_m <= within_m:
        tied_m2 = (least_m + TIE) ** 2
        for wait in range(len(ones)):
            dx, dy = ones[wait, 0] - others[wait, 0], ones[wait, 1] - others[wait, 1]
            if dx * dx + dy * dy <= tied_m2 and math.sqrt(dx * dx + dy * dy) <= within_m:
                return start + wait, math.sqrt(dx * dx + dy * dy)
    return 0, math.inf


@leaf_kernel
def _usable(
    trajectories_m: Floats,
    pair: tuple[int, int],
    closest: int,
    closest_m: float,
    last: int,
    to_beat: float,
    search: Search,
    radio_map: RadioMap,
) -> tuple[int, float, float]:
    """Wait, gap and cost of a pair's best moment at which some rate can carry the link."""
    if closest_m > search.range_m:
        return 0, math.inf, math.inf
    one, other = pair
    in_sight_db = loss_db(radio_map, D2D, LOS, closest_m**2)
    bound = in_sight_db if search.by_loss else closest_m
    if in_sight_db > search.max_loss_db or bound > to_beat + TIE:
        return 0, math.inf, math.inf
    if _state(trajectories_m, one, other, closest, radio_map) == LOS:
        return closest, closest_m, bound
    best, best_m, least = 0, math.inf, math.inf
    for wait in range(last + 1):
        gap_m = distance_m(trajectories_m, one, other, wait)
        if not gap_m <= search.range_m:
            continue
        if search.by_loss and loss_db(radio_map, D2D, LOS, gap_m**2) > min(least, to_beat + TIE):
            continue  # saves the costly test for walls
        state = _state(trajectories_m, one, other, wait, radio_map)
        nominal_db = loss_db(radio_map, D2D, state, gap_m**2)
        cost = nominal_db if search.by_loss else gap_m
        if nominal_db <= search.max_loss_db and cost < least - TIE:
            best, best_m, least = wait, gap_m, cost
    return best, best_m, least


@leaf_kernel
def _state(trajectories_m: Floats, one: int, other: int, wait: int, radio_map: RadioMap) -> int:
    """The predicted state of a pair's link."""
    a, b = trajectories_m[one, wait], trajectories_m[other, wait]
    return link_state(radio_map, a[0], a[1], b[0], b[1], NO_BUILDING)


@leaf_kernel
def distance_m(trajectories_m: Floats, one: int, other: int, wait: int) -> float:
    """Between a pair, ``wait`` steps ahead. NaN if either vehicle is off the road by then."""
    dx: float = trajectories_m[one, wait, 0] - trajectories_m[other, wait, 0]
    dy: float = trajectories_m[one, wait, 1] - trajectories_m[other, wait, 1]
    return math.sqrt(dx * dx + dy * dy)
