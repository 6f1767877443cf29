"""An RRRM that chooses each link's PRBs, rate and power together.

It knows what an operator can: each link's own gain, the nominal gains between links, and which
cells it had to prune lately.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cosim._jit.bits import WORD_BITS
from cosim._jit.kernels import kernel, leaf_kernel
from cosim._jit.pinned import Pinned
from cosim.channel.environment import Environment
from cosim.channel.paths import PATH
from cosim.channel.power import carried_bits
from cosim.channel.propagation import from_db
from cosim.core.arrays import Floats, Ints, Records
from cosim.geography.sites import Sites
from cosim.rrrm.balance import CLAIM, NO_SET, Group, Terms, lowest_rate
from cosim.rrrm.base import Grants, Rrrm
from cosim.rrrm.exact import MOST_LINKS, pack_exactly
from cosim.rrrm.grants import choose_rates, lay_out, spare_prbs
from cosim.rrrm.greedy import pack_greedily
from cosim.rrrm.nearby import near_sites
from cosim.rrrm.order import by_kind, by_rounds

_D2D_EXTRA_DB = 2.0  # its fading is deeper and flatter; the floors of `reuse-sets` differ as much
_MOST_BOOST = 2.0  # of a link's nominal power
_YIELD_DB = 1.0  # a cell's margin falls by this in an interval in which it prunes
_RECOVERY_DB = 0.2  # and rises by this in any other
# While more than this share is pruned, sets get wider, but only so far: a still lower rate
# costs more time than it gains in sharing.
_TOLERATED_PRUNING = 0.05
_RATE_FALL = 0.25  # bits per symbol, per interval
_RATE_RISE = 0.05
_LEAST_SET_RATE = 2 / 3  # of the full rate
# Wider sets are fewer, which only loses where links cannot share them, as within one cell.
# So now and then the links are packed both ways.
_STEPS_PER_TRIAL = 16
_PARTS_PER_POOL = 4
_LARGEST_SET = 2048


class _Packing(NamedTuple):
    grants: Grants
    pruned: int  # requests
    yielded_db: Floats  # per site, for the next interval


class Adaptive(Rrrm):
    def __init__(self, environment: Environment, static_reuse: bool) -> None:
        super().__init__(environment, static_reuse)
        rrrm = self.scenario.rrrm
        radio = self.scenario.radio
        control = environment.power_control
        payload_bits = np.arange(radio.bits_per_symbol + 1) * radio.code_rate
        terms = Terms(
            needed_sinr=(2**payload_bits - 1) * environment.snr_gap,
            safe_margin=10 ** ((rrrm.sinr_margin_db + np.array([0, 1, 1]) * _D2D_EXTRA_DB) / 10),
            noise_w=self.noise_w,
            thrifty_w=environment.device.max_power_w / control.subcarriers,
            exclusive_m2=self.exclusive_m2,
            site_pool=self.site_pool,
            site_regions=_region_bits(environment.sites),
            near_sites=near_sites(environment.sites.xy_m),
            pool_count=self.pool_count,
            pool_prbs=self.pool_prbs,
            splits_contents=self.splits_contents,
            control=control,
            radio_map=environment.radio_map,
        )
        self._terms = Pinned(terms)
        self._yielded_db = np.zeros(len(self.site_pool))
        self._full_rate = float(radio.bits_per_symbol)
        self._set_rate = self._full_rate  # sets are as wide as a link is at this rate
        self._widens = True
        self._steps_to_trial = 0
        self._most_yield_db = max(rrrm.sinr_margin_db - rrrm.busy_sinr_margin_db, 0.0)

    def allocate(self, links: Records) -> Grants:
        set_rate = max(round(self._set_rate), 1)
        full_rate = round(self._full_rate)
        self._steps_to_trial -= 1
        if set_rate < full_rate and len(links) > MOST_LINKS and self._steps_to_trial <= 0:
            wide = self._pack(links, set_rate)
            narrow = self._pack(links, full_rate)
            self._widens = wide.pruned <= narrow.pruned
            self._steps_to_trial = _STEPS_PER_TRIAL
            packing = wide if self._widens else narrow
        else:
            packing = self._pack(links, set_rate if self._widens else full_rate)
        self._yielded_db = packing.yielded_db
        change = -_RATE_FALL if packing.pruned > _TOLERATED_PRUNING * len(links) else _RATE_RISE
        least_rate = _LEAST_SET_RATE * self._full_rate
        self._set_rate = min(max(self._set_rate + change, least_rate), self._full_rate)
        return packing.grants

    def _pack(self, links: Records, set_rate: int) -> _Packing:
        busy = set_rate < self._full_rate and len(links) > MOST_LINKS
        order = by_rounds(links, self.environment.sites.reuse_group) if busy else by_kind(links)
        # numpy asks for large pages, in which a column is much faster to write.
        gains = np.empty((len(links), min(len(links), _LARGEST_SET) + 1), np.float32)
        yielded_db = self._yielded_db.copy()
        first_prb, rate, power_w, prbs, pruned = _allocate(
            links, order, gains, self._terms, set_rate, yielded_db, self._most_yield_db
        )
        grants = Grants(
            first_prb=first_prb,
            bits_per_symbol=rate,
            power_w=power_w,
            prbs=prbs if self.splits_contents else None,
        )
        return _Packing(grants=grants, pruned=pruned, yielded_db=yielded_db)


def _region_bits(sites: Sites) -> Ints:
    """On a large map some regions share a bit, which only blunts the objective."""
    bits = np.zeros(len(sites.ids), np.int64)
    region = np.arange(len(sites.regions))
    np.bitwise_or.at(bits, sites.regions, (1 << region % (WORD_BITS - 1))[:, None])
    return bits


@kernel
def _allocate(
    links: Records,
    order: Ints,
    gains: NDArray[np.float32],
    pinned: Pinned[Terms],
    set_rate: int,
    yielded_db: Floats,
    most_yield_db: float,
) -> tuple[Ints, Ints, Floats, Ints, int]:
    """The fields of ``Grants``, and how many requests were pruned.

    ``yielded_db`` (sites,) is how far each cell has lowered its margin, and is updated.

    Every link that is sent has, by the gains g that it knows and with the powers P per subcarrier,

        P_j g_jj / (sigma^2 + sum over the others i of its set of P_i g_ij)
            >= margin_j gap (2^(e_j beta) - 1)

    unless it cannot reach that even alone, at its cap and the lowest rate that fits its pool.
    """
    terms = pinned.value
    count = len(links)
    claims: Any = np.empty(count, CLAIM)
    _claim(links, set_rate, yielded_db, terms, claims)
    max_members = gains.shape[1]
    block = np.empty((5, max_members))  # one allocation, because this runs in every interval
    group = Group(
        link=np.empty(max_members, np.int64),
        power_w=block[0],
        interference_w=block[1],
        factor=block[2],
        most_w=block[3],
        gains=gains,
        paths=np.empty(max_members, PATH),
        path_gains=block[4],
    )
    widths = np.zeros(count, np.int64)
    set_count = 0
    is_packed = False
    if count <= MOST_LINKS:
        set_count = pack_exactly(links, claims, terms, group, widths)
        spare, _ = spare_prbs(claims, widths[:set_count], terms)
        is_packed = spare.min() >= 0
    if not is_packed:
        set_count = pack_greedily(links, claims, order, set_rate, terms, group, widths)
    rate = np.empty(count, np.int64)
    power_w = np.empty(count)
    choose_rates(links, claims, terms, widths, rate, power_w)
    first_prb, prbs = lay_out(links, claims, rate, set_count, terms)
    pruned = _adapt(links, claims, yielded_db, most_yield_db)
    return first_prb, rate, power_w, prbs, pruned


@leaf_kernel
def _claim(
    links: Records, set_rate: int, yielded_db: Floats, terms: Terms, claims: Records
) -> None:
    """A link starts at the paper's power, and may go to twice its proposal or a device's cap.

    A large gap or margin can ask for more than the proposal. The link may then go to twice what it
    needs alone, and gives up the rates at which its own cap leaves it short.
    """
    for row in range(len(links)):
        link = links[row]
        claim = claims[row]
        claim["pool"] = terms.site_pool[link["site"]]
        claim["set"] = NO_SET
        claim["regions"] = terms.site_regions[link["site"]]
        claim["bits"] = link["bits"]
        claim["top_rate"] = link["bits_per_symbol"]
        if terms.splits_contents:  # so that one content leaves room for others
            part_prbs = max(terms.pool_prbs // _PARTS_PER_POOL, 1)
            part_bits = carried_bits(part_prbs, terms.control.code_rate, link["bits_per_symbol"])
            claim["bits"] = min(link["bits"], max(part_bits, 1.0))
        claim["gain"] = link["received_w"] / link["power_w"]
        claim["margin"] = terms.safe_margin[link["kind"]] * from_db(-yielded_db[link["site"]])
        alone_w = max(link["power_w"], _alone_w(claim, terms))
        claim["most_w"] = min(max(_MOST_BOOST * alone_w, terms.thrifty_w), link["max_power_w"])
        slowest = lowest_rate(claim, terms.pool_prbs, terms)
        while claim["top_rate"] > slowest and _alone_w(claim, terms) > claim["most_w"]:
            claim["top_rate"] -= 1
        rate = min(set_rate, claim["top_rate"])
        claim["least_w"] = terms.control.received_w[link["kind"], rate] / claim["gain"]


@leaf_kernel
def _alone_w(claim: Any, terms: Terms) -> float:
    """P = gamma sigma^2 / g in W per subcarrier: what its highest rate needs with no interferer."""
    target = terms.needed_sinr[claim["top_rate"]] * claim["margin"]
    return float(target * terms.noise_w / claim["gain"])


@kernel
def _adapt(links: Records, claims: Records, yielded_db: Floats, most_yield_db: float) -> int:
    """A cell with a pruned request accepts more errors for more room. Counts those requests."""
    change_db = np.full(len(yielded_db), -_RECOVERY_DB)
    pruned = 0
    for row in range(len(links)):
        if claims[row]["set"] == NO_SET and links[row]["asked"]:
            change_db[links[row]["site"]] = _YIELD_DB
            pruned += 1
    for site in range(len(yielded_db)):
        yielded_db[site] = min(max(yielded_db[site] + change_db[site], 0.0), most_yield_db)
    return pruned
