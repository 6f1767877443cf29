"""From a policy's answer to the links of this interval: the rules, the truth, the fallback."""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.cdms.caches import WORD_BITS, Caches
from cosim.channel.budget import ENB, LINK, fill_budgets
from cosim.channel.power import Rates
from cosim.channel.propagation import D2D, Propagation, loss_db
from cosim.core.arrays import Bools, Floats, Ints, Records
from cosim.world.geo.walls import NO_BUILDING, Walls, blocked

LEGAL, NOT_A_HOLDER, PAST_DEADLINE, OUT_OF_RANGE = range(4)


class Limits(NamedTuple):
    range_m: float
    max_i2d_loss_db: float  # at the lowest rate that fits the eNB's pool of PRBs
    grid_i2d_loss_db: float  # at the lowest that fits all PRBs of an interval
    reach_i2d_loss_db: float  # at the lowest of all
    max_d2d_loss_db: float
    links_per_enb: int


class Withheld(NamedTuple):
    """Counts of the I2D links that were due but not offered to the RRRM, by cause."""

    crowded_out: int  # beyond what their eNB could ever fit in one interval
    wider_than_pool: int  # the rate that reaches them takes more PRBs than static reuse leaves
    wider_than_grid: int  # or more than an interval has
    out_of_reach: int  # no rate reaches them within the power cap


class Infrastructure(NamedTuple):
    """What stays the same for one policy's links throughout a run."""

    limits: Limits
    rates: Rates
    site_xy_m: Floats
    site_hosts: Ints
    propagation: Propagation
    walls: Walls


@kernel
def d2d_faults(
    requests: Records,
    provider: Ints,
    step: int,
    xy_m: Floats,
    caches: Pinned[Caches],
    range_m: float,
) -> Ints:
    """For each request, what speaks against its provider sending now, or LEGAL."""
    faults, holders = np.full(len(requests), LEGAL, np.int64), caches.value.holders
    for row in range(len(requests)):
        request, holder = requests[row], provider[row]
        if not 0 <= holder < len(xy_m) or not (
            holders[request["content"], holder // WORD_BITS] >> (holder % WORD_BITS) & 1
        ):
            faults[row] = NOT_A_HOLDER
        elif request["deadline_step"] < step:
            faults[row] = PAST_DEADLINE
        elif not math.sqrt(_gap_m2(xy_m, holder, request["slot"])) <= range_m:
            faults[row] = OUT_OF_RANGE
    return faults


@kernel
def dispatch(
    requests: Records,
    provider: Ints,
    wait_steps: Ints,
    step: int,
    xy_m: Floats,
    serving_loss_db: Floats,
    infrastructure: Pinned[Infrastructure],
) -> tuple[Records, tuple[int, int, int, int]]:
    """The links by urgency, I2D first, and the fields of ``Withheld``."""
    limits, rates, site_xy_m, site_hosts, propagation, walls = infrastructure.value
    direct = np.zeros(len(requests), np.bool_)
    _mark_direct(requests, provider, wait_steps, xy_m, limits, propagation, walls, direct)
    order = np.empty(len(requests), np.int64)
    offered = np.zeros(len(site_xy_m), np.int64)
    count = crowded_out = wider_than_pool = wider_than_grid = out_of_reach = 0
    for row in range(len(requests)):
        request, now = requests[row], wait_steps[row] == 0
        if direct[row] or not (request["deadline_step"] <= step or (now and provider[row] == ENB)):
            continue
        serving_db = serving_loss_db[request["slot"]]
        if serving_db > limits.reach_i2d_loss_db:
            out_of_reach += not np.isnan(xy_m[request["slot"], 0])
        elif serving_db > limits.max_i2d_loss_db:
            wider_than_grid += serving_db > limits.grid_i2d_loss_db
            wider_than_pool += serving_db <= limits.grid_i2d_loss_db
        elif offered[request["site"]] == limits.links_per_enb:
            crowded_out += 1
        else:
            offered[request["site"]] += 1
            order[count] = row
            count += 1
    for row in range(len(requests)):
        if direct[row]:
            order[count] = row
            count += 1
    links: Any = np.zeros(count, LINK)
    for place in range(count):
        row, link = order[place], links[place]
        link["request"], link["provider"] = row, provider[row] if direct[row] else ENB
        link["receiver"], link["site"] = requests[row]["slot"], requests[row]["site"]
    fill_budgets(links, xy_m, site_xy_m, site_hosts, rates, propagation, walls)
    return links, (crowded_out, wider_than_pool, wider_than_grid, out_of_reach)


@leaf_kernel
def _mark_direct(
    requests: Records,
    provider: Ints,
    wait_steps: Ints,
    xy_m: Floats,
    limits: Limits,
    propagation: Propagation,
    walls: Walls,
    direct: Bools,
) -> None:
    for row in range(len(requests)):
        if wait_steps[row] == 0 and provider[row] >= 0:
            slot = requests[row]["slot"]
            direct[row] = _reaches(xy_m, provider[row], slot, limits, propagation, walls)


@leaf_kernel
def _reaches(
    xy_m: Floats, holder: int, slot: int, limits: Limits, propagation: Propagation, walls: Walls
) -> bool:
    """By the true positions. A provider that turns out to be too far does not transmit."""
    gap_m2 = _gap_m2(xy_m, holder, slot)
    if not math.sqrt(gap_m2) <= limits.range_m:
        return False
    ends = xy_m[holder, 0], xy_m[holder, 1], xy_m[slot, 0], xy_m[slot, 1]
    los = not blocked(walls, *ends, NO_BUILDING)
    return loss_db(propagation, D2D, los, gap_m2) <= limits.max_d2d_loss_db


@leaf_kernel
def _gap_m2(xy_m: Floats, one: int, other: int) -> float:
    return float((xy_m[one, 0] - xy_m[other, 0]) ** 2 + (xy_m[one, 1] - xy_m[other, 1]) ** 2)
