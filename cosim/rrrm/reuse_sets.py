"""First-fit partition of the links into reuse sets, whose members send on the same PRBs.

Two I2D links that may not share PRBs go into different sets. That is the paper's "disjoint parts
of one set", with each part counted as a set of its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.environment import Environment
from cosim.channel.link import cross_gain
from cosim.channel.propagation import RadioMap
from cosim.core.arrays import Floats, Ints, Records
from cosim.core.transfers import PRUNED
from cosim.rrrm.base import Grants, Rrrm
from cosim.rrrm.sets import END, Sets, exclusive, insert_member, receiver_distance_m2


class FirstFitConfig(NamedTuple):
    floor: Floats  # least nominal SINR, linear; (link kinds, 0 to the most bits per symbol)
    noise_w: float  # per subcarrier
    exclusive_m2: float  # square of the distance within which eNBs exclude each other
    site_pool: Ints
    pool_count: int
    pool_prbs: int
    splits_contents: bool  # a link then takes what PRBs are left, if they are too few for it
    radio_map: RadioMap


class ReuseSets(Rrrm):
    def __init__(self, environment: Environment, static_reuse: bool) -> None:
        super().__init__(environment, static_reuse)
        rrrm = self.scenario.rrrm
        radio = self.scenario.radio
        given_db = np.array([[rrrm.i2d_sinr_floor_db], *[[rrrm.d2d_sinr_floor_db]] * 2])
        shifts_db = [rrrm.floor_shift_db(radio, n + 1) for n in range(radio.bits_per_symbol)]
        config = FirstFitConfig(
            floor=np.insert(10 ** ((given_db + shifts_db) / 10), 0, 0.0, axis=1),
            noise_w=self.noise_w,
            exclusive_m2=self.exclusive_m2,
            site_pool=self.site_pool,
            pool_count=self.pool_count,
            pool_prbs=self.pool_prbs,
            splits_contents=self.splits_contents,
            radio_map=environment.radio_map,
        )
        self._config = Pinned(config)

    def allocate(self, links: Records) -> Ints | Grants:
        first_prb, prbs = _first_fit(links, self._config)
        return Grants(first_prb, prbs=prbs) if self.splits_contents else first_prb


class _Members(NamedTuple):
    """What first fit keeps of each link, beside the sets; each (links,)."""

    prbs: Ints  # what it got
    headroom_w: Floats  # the interference that it can still bear
    added_w: Floats  # what the link being tried would take of that


@kernel
def _first_fit(links: Records, pinned: Pinned[FirstFitConfig]) -> tuple[Ints, Ints]:
    """Each link's first PRB (or PRUNED) and PRBs. The rules are those of the paper's section 6.

    Each link in turn joins the first set in which every member j still has

        P_j g_jj / (sigma^2 + sum over the other members i of P_i g_ij) >= floor_j

    with the powers P in W per subcarrier and the nominal gains g.
    Plain version: reference.rrrm.first_fit.
    """
    config = pinned.value
    count = len(links)
    # Arrays share a block, because this runs in every interval and each allocation costs time.
    zeros = np.zeros((3, count), np.int64)
    ends = np.full((2, count), END, np.int64)
    powers_w = np.empty((2, count))
    sets = Sets(
        width_prbs=zeros[0],
        pool=zeros[1],
        head=ends[0],
        next_member=ends[1],
        used_prbs=np.zeros(config.pool_count, np.int64),
    )
    members = _Members(prbs=zeros[2], headroom_w=powers_w[0], added_w=powers_w[1])
    set_count = _partition(links, config, sets, members)
    first_prb = np.full(count, PRUNED, np.int64)
    _lay_out(sets, set_count, config.pool_prbs, first_prb)
    return first_prb, members.prbs


@leaf_kernel
def _partition(links: Records, config: FirstFitConfig, sets: Sets, members: _Members) -> int:
    """Fill in ``sets`` and ``members``; returns how many sets there are."""
    set_count = 0
    for new in range(len(links)):
        link = links[new]
        pool = config.site_pool[link["site"]]
        floor = config.floor[link["kind"], link["bits_per_symbol"]]
        members.headroom_w[new] = link["received_w"] / floor - config.noise_w
        sets.pool[set_count] = pool  # the next, empty set is the last resort
        for set_index in range(set_count + 1):
            prbs = min(
                link["prbs"], sets.width_prbs[set_index] + config.pool_prbs - sets.used_prbs[pool]
            )
            if sets.pool[set_index] != pool or prbs < (
                1 if config.splits_contents else link["prbs"]
            ):
                continue
            if not _may_fit(links, new, set_index, config, sets, members):
                continue
            if _join(links, new, set_index, config, sets, members):
                growth = max(0, prbs - sets.width_prbs[set_index])
                members.prbs[new] = prbs
                sets.width_prbs[set_index] += growth
                sets.used_prbs[pool] += growth
                set_count = max(set_count, set_index + 1)
                break
    return set_count


@leaf_kernel
def _may_fit(
    links: Records, new: int, set_index: int, config: FirstFitConfig, sets: Sets, members: _Members
) -> bool:
    """A quick test: no member excludes the link, and it can share with the nearest one."""
    link = links[new]
    member = sets.head[set_index]
    nearest = END
    nearest_m2 = math.inf
    while member != END:
        other = links[member]
        if exclusive(link, other, config.exclusive_m2):
            return False
        distance_m2 = receiver_distance_m2(link, other)
        if distance_m2 < nearest_m2:
            nearest = member
            nearest_m2 = distance_m2
        member = sets.next_member[member]
    return bool(
        nearest == END
        or (
            _received_w(link, links[nearest], config) <= members.headroom_w[nearest]
            and _received_w(links[nearest], link, config) <= members.headroom_w[new]
        )
    )


@leaf_kernel
def _join(
    links: Records, new: int, set_index: int, config: FirstFitConfig, sets: Sets, members: _Members
) -> bool:
    """Add the link to the set, unless it or a member would then fall below its floor."""
    headroom_w = members.headroom_w
    added_w = members.added_w
    interference_w = 0.0
    member = sets.head[set_index]
    while member != END:
        added_w[member] = _received_w(links[new], links[member], config)
        interference_w += _received_w(links[member], links[new], config)
        if not (added_w[member] <= headroom_w[member] and interference_w <= headroom_w[new]):
            return False
        member = sets.next_member[member]
    member = sets.head[set_index]
    while member != END:
        headroom_w[member] -= added_w[member]
        member = sets.next_member[member]
    headroom_w[new] -= interference_w
    insert_member(sets, set_index, new, END)
    return True


@leaf_kernel
def _received_w(source: Any, victim: Any, config: FirstFitConfig) -> float:
    """P g: what one link's transmitter puts on a subcarrier at another's receiver, nominally."""
    return float(source["power_w"] * cross_gain(source, victim, config.radio_map))


@leaf_kernel
def _lay_out(sets: Sets, set_count: int, pool_prbs: int, first_prb: Ints) -> None:
    """Fill in each link's first PRB, with the sets one after another in their pool."""
    for set_index in range(set_count - 1, -1, -1):  # each gives its width back to its pool
        pool = sets.pool[set_index]
        member = sets.head[set_index]
        sets.used_prbs[pool] -= sets.width_prbs[set_index]
        while member != END:
            first_prb[member] = pool * pool_prbs + sets.used_prbs[pool]
            member = sets.next_member[member]
