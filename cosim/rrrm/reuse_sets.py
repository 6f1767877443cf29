"""First-fit partition of the links into reuse sets, whose members send on the same PRBs.

Two I2D links that may not share PRBs go into different sets. That is the paper's "disjoint parts
of one set", with each part counted as a set of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints, Records
from cosim.channel.budget import ENB, kind_of, path
from cosim.channel.environment import Environment
from cosim.channel.propagation import Propagation, from_db
from cosim.channel.transmission import PRUNED
from cosim.geo.walls import Walls
from cosim.kernels import kernel, leaf_kernel
from cosim.rrrm.base import Rrrm

_END = -1
_DISTANCE_SLACK_M = 1e-3  # sites exactly one reuse distance apart may share, despite rounding


class Rules(NamedTuple):
    floor: Floats  # least nominal SINR, linear; (I2D or D2D, bits per symbol)
    noise_w: float
    exclusive_m2: float  # square of the distance within which eNBs exclude each other
    site_pool: Ints
    pool_count: int
    pool_prbs: int


class ReuseSets(Rrrm):
    def __init__(self, environment: Environment, static_reuse: bool) -> None:
        super().__init__(environment, static_reuse)
        rrrm, radio = self.scenario.rrrm, self.scenario.radio
        floors = 10 ** (np.array([[rrrm.i2d_sinr_floor_db], [rrrm.d2d_sinr_floor_db]]) / 10)
        # At a lower rate the floor falls with the SNR that the rate needs.
        needed_snr = 2.0 ** np.arange(radio.bits_per_symbol + 1) - 1
        self._rules = Rules(
            floor=floors * needed_snr / needed_snr[-1],
            noise_w=self.noise_w,
            exclusive_m2=max(self.reuse_distance_m - _DISTANCE_SLACK_M, 0.0) ** 2,
            site_pool=self.site_pool,
            pool_count=self.pool_count,
            pool_prbs=self.pool_prbs,
        )

    def allocate(self, links: Records) -> Ints:
        return _first_fit(links, self._rules, self.environment.propagation, self.environment.walls)


@kernel
def _first_fit(links: Records, rules: Rules, propagation: Propagation, walls: Walls) -> Ints:
    count = len(links)
    set_of = np.full(count, PRUNED, np.int64)
    # The members of a set are a chain: head[set], then follower[member] until _END.
    head, follower = np.full(count, _END, np.int64), np.full(count, _END, np.int64)
    width, pool_of = np.zeros(count, np.int64), np.zeros(count, np.int64)
    used = np.zeros(rules.pool_count, np.int64)
    headroom_w, added_w = np.empty(count), np.empty(count)
    sets = 0
    for new in range(count):
        link = links[new]
        pool = rules.site_pool[link["site"]]
        floor = rules.floor[kind_of(link), link["bits_per_symbol"]]
        headroom_w[new] = link["received_w"] / floor - rules.noise_w
        pool_of[sets] = pool  # the next, empty set is the last resort
        for chosen in range(sets + 1):
            growth = max(0, link["prbs"] - width[chosen])
            if pool_of[chosen] != pool or used[pool] + growth > rules.pool_prbs:
                continue
            fits, member = True, head[chosen]
            while fits and member != _END:
                fits = not exclusive(link, links[member], rules.exclusive_m2)
                member = follower[member]
            suffered_w, member = 0.0, head[chosen]
            while fits and member != _END:
                other = links[member]
                added_w[member] = link["power_w"] * from_db(
                    -path(link, other, propagation, walls)[0]
                )
                suffered_w += other["power_w"] * from_db(-path(other, link, propagation, walls)[0])
                fits = added_w[member] <= headroom_w[member] and suffered_w <= headroom_w[new]
                member = follower[member]
            if not fits:
                continue
            member = head[chosen]
            while member != _END:
                headroom_w[member] -= added_w[member]
                member = follower[member]
            headroom_w[new] -= suffered_w
            follower[new], head[chosen], set_of[new] = head[chosen], new, chosen
            width[chosen] += growth
            used[pool] += growth
            sets = max(sets, chosen + 1)
            break
    return _lay_out(set_of, width[:sets], pool_of, rules)


@leaf_kernel
def exclusive(one: Any, other: Any, exclusive_m2: float) -> bool:
    """Whether two links may not share PRBs, whatever their SINR."""
    if one["provider"] == ENB and other["provider"] == ENB:
        apart_m2 = (one["tx_x_m"] - other["tx_x_m"]) ** 2 + (one["tx_y_m"] - other["tx_y_m"]) ** 2
        return bool(one["site"] == other["site"] or apart_m2 < exclusive_m2)
    # A device has one half-duplex radio.
    return bool(
        one["provider"] == other["provider"]
        or one["receiver"] == other["receiver"]
        or one["provider"] == other["receiver"]
        or one["receiver"] == other["provider"]
    )


@kernel
def _lay_out(set_of: Ints, width: Ints, pool_of: Ints, rules: Rules) -> Ints:
    """Each link's first PRB, with the sets one after another in their pool."""
    used, start = np.zeros(rules.pool_count, np.int64), np.empty(len(width), np.int64)
    for chosen in range(len(width)):
        start[chosen] = pool_of[chosen] * rules.pool_prbs + used[pool_of[chosen]]
        used[pool_of[chosen]] += width[chosen]
    first_prb = np.full(len(set_of), PRUNED, np.int64)
    for link in range(len(set_of)):
        if set_of[link] != PRUNED:
            first_prb[link] = start[set_of[link]]
    return first_prb
