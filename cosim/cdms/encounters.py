"""The search of the paper's Algorithm 1: which holder will pass closest, and when."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._io.threads import allowed_threads, map_in_threads
from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.linear_motion import LINEAR_MOTION, fit_linear_motions, steps_within
from cosim.cdms.prediction.blocking import longest_overhang_m, predicted_blocking_db
from cosim.cdms.regions import ANY, Regions, holders_near, order_by_cell, regions_of_interest
from cosim.channel.blockers import GEOMETRIC, NO_BLOCKERS, blocker_mode
from cosim.channel.path_loss import MIN_DISTANCE_M
from cosim.channel.propagation import RadioMap, link_state, loss_db
from cosim.content.holders import Holders
from cosim.content.stores import NEVER, Stores, sharing_steps
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.nodes import NO_BUILDING
from cosim.core.transfers import D2D, LOS, NOBODY, RSU
from cosim.geography.bodies import NO_BODY
from cosim.numbering import first_rsu_node, is_rsu

TIE = 1e-6  # costs nearer than this are equal, and the earlier interval wins
_TIE_M = 0.01  # distances whose losses tie are nearer than this
_REQUESTS_PER_THREAD = 2000  # the fewest that repay starting one


class Providers(NamedTuple):
    """What is fixed about those that can send to a vehicle."""

    range_m: tuple[float, ...]  # by link kind
    max_loss_db: tuple[float, ...]  # beyond it no rate can carry a link
    rsu_hosts: Ints
    backhaul: bool
    radio_map: RadioMap


class Search(NamedTuple):
    step: int
    horizon_steps: int  # 0 looks at the present only
    by_loss: bool  # among vehicles, minimise path loss rather than distance
    part: int  # only this share of the requests is searched, cut by their place on the map
    parts: int


class Encounters(NamedTuple):
    """One entry per open request."""

    provider: Ints  # a slot, an RSU's node, or NOBODY
    wait_steps: Ints
    distance_m: Floats  # infinite for NOBODY
    cost: Floats  # what was minimised: the distance, or with obstacles or RSUs the loss in dB


class _SearchSpace(NamedTuple):
    step: int
    trajectories_m: Floats
    motions: Records
    regions: Regions
    providers: Providers
    order: Ints  # of the requests
    vehicles: Holders
    bystanders: Ints  # room for the slots that could block one requester's links, and an end mark


class _ProviderSet(NamedTuple):
    """A search among the providers of one kind."""

    kind: int
    first_node: int
    by_loss: bool
    fetching: bool  # for what is still without a provider, among all RSUs


def find_encounters(
    *,
    requests: Records,
    held_since: Ints,
    trajectories_m: Floats,
    stores: Pinned[Stores],
    rsu_stores: Pinned[Stores],
    providers: Pinned[Providers],
    step: int,
    horizon_steps: int,
    by_loss: bool,
) -> Encounters:
    """``best_encounters``. Threads share a large search."""
    parts = len(requests) // _REQUESTS_PER_THREAD
    parts = min(parts, allowed_threads()) if parts > 1 else 1

    def search(part: int) -> Encounters:
        options = Search(
            step=step, horizon_steps=horizon_steps, by_loss=by_loss, part=part, parts=parts
        )
        return Encounters._make(
            best_encounters(
                requests, held_since, trajectories_m, stores, rsu_stores, providers, options
            )
        )

    if parts == 1:
        return search(0)
    found, *others = map_in_threads(search, parts)
    for other in others:
        for column, values in zip(found, other, strict=True):
            np.copyto(column, values, where=other.provider != NOBODY)
    return found


@kernel
def best_encounters(
    requests: Records,
    held_since: Ints,
    trajectories_m: Floats,
    stores: Pinned[Stores],
    rsu_stores: Pinned[Stores],
    pinned_providers: Pinned[Providers],
    search: Search,
) -> tuple[Ints, Ints, Floats, Floats]:
    """The fields of ``Encounters``: the paper's Algorithm 1, with a test against the range.

        (holder, wait) = argmin |x_holder(wait) - x_requester(wait)|

    over the waits up to the deadline and the copy's expiry at which the two are in range. x is
    ``trajectories_m`` (slots and then RSUs, steps ahead, 2). An RSU takes the place of the best
    vehicle if its nominal path loss is less. For each request, only copies first shareable at
    ``held_since`` or later count. Plain version: reference.encounters.search.
    """
    count = len(requests)
    providers = pinned_providers.value
    found = Encounters(
        provider=np.full(count, NOBODY, np.int64),
        wait_steps=np.zeros(count, np.int64),
        distance_m=np.full(count, math.inf),
        cost=np.full(count, math.inf),
    )
    rsus = len(providers.rsu_hosts)
    motions: Any = np.empty(len(trajectories_m), LINEAR_MOTION)
    fit_linear_motions(trajectories_m, search.horizon_steps, motions)
    first_rsu = first_rsu_node(len(motions), rsus)
    overhang_m = longest_overhang_m(providers.radio_map.blockers, first_rsu)
    range_m = max(providers.range_m[D2D], providers.range_m[RSU])
    regions = regions_of_interest(motions, range_m + overhang_m)
    order = np.empty(count, np.int64)
    order_by_cell(regions, requests, np.zeros(len(regions.start) + 2, np.int64), order)
    order = order[count * search.part // search.parts : count * (search.part + 1) // search.parts]
    space = _SearchSpace(
        step=search.step,
        trajectories_m=trajectories_m,
        motions=motions,
        regions=regions,
        providers=providers,
        order=order,
        vehicles=stores.value.holders,
        bystanders=np.empty(len(motions) + 1, np.int64),
    )
    holders = np.empty(len(motions), np.int64)
    among = _ProviderSet(kind=D2D, first_node=0, by_loss=search.by_loss, fetching=False)
    _search(requests, held_since, space, stores.value, among, holders, found)
    if rsus:
        _cost_as_loss(requests, space, found)
        for fetching in range(1 + providers.backhaul):
            among = _ProviderSet(
                kind=RSU, first_node=first_rsu, by_loss=True, fetching=fetching == 1
            )
            _search(requests, held_since, space, rsu_stores.value, among, holders, found)
    return found.provider, found.wait_steps, found.distance_m, found.cost


@leaf_kernel
def _search(
    requests: Records,
    held_since: Ints,
    space: _SearchSpace,
    stores: Stores,
    among: _ProviderSet,
    holders: Ints,
    found: Encounters,
) -> None:
    """Improve on ``found``. ``holders`` is room for a number per node."""
    step = space.step
    trajectories_m = space.trajectories_m
    motions = space.motions
    regions = space.regions
    providers = space.providers
    bystanders = space.bystanders
    radio_map = providers.radio_map
    has_geometric_blockers = blocker_mode(radio_map.blockers) == GEOMETRIC
    for row in space.order:
        slot = requests[row]["slot"]
        content = ANY if among.fetching else requests[row]["content"]
        steps = min(motions[slot]["last"], requests[row]["deadline_step"] - step)
        if steps < 0 or (among.fetching and found.provider[row] != NOBODY):
            continue
        near = holders_near(regions, slot, stores.holders, content, among.first_node, holders)
        if has_geometric_blockers and near:
            _list_bystanders(space, slot)
        for number in range(near):
            holder = holders[number]
            pair = (slot, holder)
            last = min(steps, motions[holder]["last"])
            within_m = providers.range_m[among.kind]
            if not among.by_loss:
                within_m = min(within_m, found.distance_m[row] + TIE)
            elif has_geometric_blockers and among.kind == D2D and found.provider[row] != NOBODY:
                best_m = max(found.distance_m[row], MIN_DISTANCE_M) + _TIE_M
                if found.cost[row] + TIE < loss_db(radio_map, D2D, LOS, best_m**2):
                    within_m = min(within_m, best_m)  # nobody farther can beat a clear link
            start, stop = steps_within(motions[slot], motions[holder], last, within_m)
            if start >= stop:
                continue
            first_step = 0
            last_step = NEVER
            if not among.fetching:
                first_step, last_step = sharing_steps(stores, holder - among.first_node, content)
            if first_step < held_since[row]:
                continue
            last = min(last, last_step - step)
            wait, gap_m = _closest_approach(trajectories_m, pair, start, stop, within_m)
            if wait > last:  # the copy expires before that
                wait, gap_m = _closest_approach(trajectories_m, pair, start, last + 1, within_m)
            best = found.cost[row]
            wait, gap_m, cost = _best_usable_step(
                trajectories_m, pair, wait, gap_m, last, best, among, providers, bystanders
            )
            if cost < best - TIE or (cost < best + TIE and wait < found.wait_steps[row]):
                found.provider[row] = holder
                found.wait_steps[row] = wait
                found.distance_m[row] = gap_m
                found.cost[row] = cost


@leaf_kernel
def _cost_as_loss(requests: Records, space: _SearchSpace, found: Encounters) -> None:
    """So that the vehicles found can be weighed against RSUs."""
    radio_map = space.providers.radio_map
    for row in range(len(requests)):
        if found.provider[row] != NOBODY:
            pair = (requests[row]["slot"], found.provider[row])
            wait = found.wait_steps[row]
            if blocker_mode(radio_map.blockers) == GEOMETRIC:
                _list_bystanders(space, pair[0])
            state, extra_db = _obstacles(
                space.trajectories_m, pair, wait, D2D, NO_BUILDING, radio_map, space.bystanders
            )
            found.cost[row] = loss_db(radio_map, D2D, state, found.distance_m[row] ** 2) + extra_db


@leaf_kernel
def _list_bystanders(space: _SearchSpace, slot: int) -> None:
    """Fill in ``space.bystanders`` with the vehicles in that slot's region of interest."""
    first_rsu = first_rsu_node(len(space.motions), len(space.providers.rsu_hosts))
    count = holders_near(space.regions, slot, space.vehicles, ANY, 0, space.bystanders)
    while count > 0 and is_rsu(space.bystanders[count - 1], first_rsu):
        count -= 1
    space.bystanders[count] = NO_BODY


@leaf_kernel
def _closest_approach(
    trajectories_m: Floats, pair: tuple[int, int], start: int, stop: int, within_m: float
) -> tuple[int, float]:
    """A pair's closest approach in those steps; an infinite gap if never ``within_m``."""
    one, other = pair
    if start >= stop:
        return 0, math.inf
    ones = trajectories_m[one, start:stop]
    others = trajectories_m[other, start:stop]
    min_m2 = math.inf
    for wait in range(len(ones)):
        dx_m = ones[wait, 0] - others[wait, 0]
        dy_m = ones[wait, 1] - others[wait, 1]
        gap_m2 = dx_m * dx_m + dy_m * dy_m
        min_m2 = gap_m2 if gap_m2 < min_m2 else min_m2  # passes over NaN
    min_m = math.sqrt(min_m2)
    if min_m <= within_m:
        tied_m2 = (min_m + TIE) ** 2
        for wait in range(len(ones)):
            dx_m = ones[wait, 0] - others[wait, 0]
            dy_m = ones[wait, 1] - others[wait, 1]
            gap_m2 = dx_m * dx_m + dy_m * dy_m
            if gap_m2 <= tied_m2 and math.sqrt(gap_m2) <= within_m:
                return start + wait, math.sqrt(gap_m2)
    return 0, math.inf


@leaf_kernel
def _best_usable_step(
    trajectories_m: Floats,
    pair: tuple[int, int],
    closest: int,
    closest_m: float,
    last: int,
    best_cost: float,
    among: _ProviderSet,
    providers: Providers,
    bystanders: Ints,
) -> tuple[int, float, float]:
    """Wait, gap and cost of a pair's best moment at which some rate can carry the link."""
    kind = among.kind
    by_loss = among.by_loss
    radio_map = providers.radio_map
    range_m = providers.range_m[kind]
    max_loss_db = providers.max_loss_db[kind]
    if closest_m > range_m:
        return 0, math.inf, math.inf
    one, other = pair
    host = providers.rsu_hosts[other - among.first_node] if kind == RSU else NO_BUILDING
    los_loss_db = loss_db(radio_map, kind, LOS, closest_m**2)
    bound = los_loss_db if by_loss else closest_m
    if los_loss_db > max_loss_db or bound > best_cost + TIE:
        return 0, math.inf, math.inf
    state, extra_db = _obstacles(trajectories_m, pair, closest, kind, host, radio_map, bystanders)
    # No other moment is better, unless a blocker may have left by then.
    is_best = state == LOS and (extra_db == 0 or blocker_mode(radio_map.blockers) != GEOMETRIC)
    if is_best and los_loss_db + extra_db <= max_loss_db:
        return closest, closest_m, bound + extra_db if by_loss else bound
    best = 0
    best_m = math.inf
    min_cost = math.inf
    for wait in range(last + 1):
        gap_m = distance_m(trajectories_m, one, other, wait)
        if not gap_m <= range_m:
            continue
        if by_loss and loss_db(radio_map, kind, LOS, gap_m**2) > min(min_cost, best_cost + TIE):
            continue  # saves the costly test for walls
        state, extra_db = _obstacles(trajectories_m, pair, wait, kind, host, radio_map, bystanders)
        nominal_db = loss_db(radio_map, kind, state, gap_m**2) + extra_db
        cost = nominal_db if by_loss else gap_m
        if nominal_db <= max_loss_db and cost < min_cost - TIE:
            best = wait
            best_m = gap_m
            min_cost = cost
    return best, best_m, min_cost


@leaf_kernel
def _obstacles(
    trajectories_m: Floats,
    pair: tuple[int, int],
    wait: int,
    kind: int,
    host: int,
    radio_map: RadioMap,
    bystanders: Ints,
) -> tuple[int, float]:
    """As predicted for a pair: LOS or NLOS by the buildings, and what vehicles add in dB."""
    a = trajectories_m[pair[0], wait]
    b = trajectories_m[pair[1], wait]
    state = link_state(radio_map, kind, a[0], a[1], b[0], b[1], host)
    blockers = radio_map.blockers
    if state != LOS or blocker_mode(blockers) == NO_BLOCKERS:
        return state, 0.0
    return state, predicted_blocking_db(blockers, kind, trajectories_m, pair, wait, bystanders)


@leaf_kernel
def distance_m(trajectories_m: Floats, one: int, other: int, wait: int) -> float:
    """Between a pair, ``wait`` steps ahead. NaN if either vehicle is off the road by then."""
    dx_m: float = trajectories_m[one, wait, 0] - trajectories_m[other, wait, 0]
    dy_m: float = trajectories_m[one, wait, 1] - trajectories_m[other, wait, 1]
    return math.sqrt(dx_m * dx_m + dy_m * dy_m)
