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
from cosim.rrrm.base import Grants, Rrrm
from cosim.rrrm.exact import MAX_EXACT_LINKS, pack_exactly
from cosim.rrrm.grants import choose_rates, lay_out, spare_prbs
from cosim.rrrm.greedy import pack_greedily
from cosim.rrrm.nearby import near_sites
from cosim.rrrm.order import by_kind, by_rounds
from cosim.rrrm.power_control import ALLOCATION, NO_SET, AdaptiveConfig, CandidateSet, lowest_rate

_D2D_EXTRA_DB = 2.0  # its fading is deeper and flatter; the floors of `reuse-sets` differ as much
_MAX_BOOST = 2.0  # of a link's nominal power
_BACKOFF_STEP_DB = 1.0  # a cell's margin falls by this in an interval in which it prunes
_RECOVERY_STEP_DB = 0.2  # and rises by this in any other
# While more than this share is pruned, sets get wider, but only so far: a still lower rate
# costs more time than it gains in sharing.
_TOLERATED_PRUNING = 0.05
_RATE_FALL = 0.25  # bits per symbol, per interval
_RATE_RISE = 0.05
_MIN_SET_RATE = 2 / 3  # of the full rate
# Wider sets are fewer, which only loses where links cannot share them, as within one cell.
# So now and then the links are packed both ways.
_STEPS_PER_TRIAL = 16
_PARTS_PER_POOL = 4
_MAX_MEMBERS = 2048


class _Packing(NamedTuple):
    grants: Grants
    pruned: int  # requests
    margin_backoff_db: Floats  # per site, for the next interval


class Adaptive(Rrrm):
    def __init__(self, environment: Environment, static_reuse: bool) -> None:
        super().__init__(environment, static_reuse)
        rrrm = self.scenario.rrrm
        radio = self.scenario.radio
        control = environment.power_control
        payload_bits = np.arange(radio.bits_per_symbol + 1) * radio.code_rate
        config = AdaptiveConfig(
            needed_sinr=(2**payload_bits - 1) * environment.snr_gap,
            sinr_margin=10 ** ((rrrm.sinr_margin_db + np.array([0, 1, 1]) * _D2D_EXTRA_DB) / 10),
            noise_w=self.noise_w,
            device_cap_w=environment.device.max_power_w / control.subcarriers,
            exclusive_m2=self.exclusive_m2,
            tie_tolerance=rrrm.tie_tolerance,
            site_pool=self.site_pool,
            site_regions=_region_bits(environment.sites),
            near_sites=near_sites(environment.sites.xy_m),
            pool_count=self.pool_count,
            pool_prbs=self.pool_prbs,
            splits_contents=self.splits_contents,
            control=control,
            radio_map=environment.radio_map,
        )
        self._config = Pinned(config)
        self._margin_backoff_db = np.zeros(len(self.site_pool))
        self._full_rate = float(radio.bits_per_symbol)
        self._set_rate = self._full_rate  # sets are as wide as a link is at this rate
        self._widens = True
        self._steps_to_trial = 0
        self._max_backoff_db = max(rrrm.sinr_margin_db - rrrm.busy_sinr_margin_db, 0.0)

    def allocate(self, links: Records) -> Grants:
        set_rate = max(round(self._set_rate), 1)
        full_rate = round(self._full_rate)
        self._steps_to_trial -= 1
        if set_rate < full_rate and len(links) > MAX_EXACT_LINKS and self._steps_to_trial <= 0:
            wide = self._pack(links, set_rate)
            narrow = self._pack(links, full_rate)
            self._widens = wide.pruned <= narrow.pruned
            self._steps_to_trial = _STEPS_PER_TRIAL
            packing = wide if self._widens else narrow
        else:
            packing = self._pack(links, set_rate if self._widens else full_rate)
        self._margin_backoff_db = packing.margin_backoff_db
        change = -_RATE_FALL if packing.pruned > _TOLERATED_PRUNING * len(links) else _RATE_RISE
        min_set_rate = _MIN_SET_RATE * self._full_rate
        self._set_rate = min(max(self._set_rate + change, min_set_rate), self._full_rate)
        return packing.grants

    def _pack(self, links: Records, set_rate: int) -> _Packing:
        busy = set_rate < self._full_rate and len(links) > MAX_EXACT_LINKS
        order = by_rounds(links, self.environment.sites.reuse_group) if busy else by_kind(links)
        # numpy asks for large pages, in which a column is much faster to write.
        gains = np.empty((len(links), min(len(links), _MAX_MEMBERS) + 1), np.float32)
        margin_backoff_db = self._margin_backoff_db.copy()
        first_prb, rate, power_w, prbs, pruned = _allocate(
            links, order, gains, self._config, set_rate, margin_backoff_db, self._max_backoff_db
        )
        grants = Grants(
            first_prb=first_prb,
            bits_per_symbol=rate,
            power_w=power_w,
            prbs=prbs if self.splits_contents else None,
        )
        return _Packing(grants=grants, pruned=pruned, margin_backoff_db=margin_backoff_db)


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
    pinned: Pinned[AdaptiveConfig],
    set_rate: int,
    margin_backoff_db: Floats,
    max_backoff_db: float,
) -> tuple[Ints, Ints, Floats, Ints, int]:
    """The fields of ``Grants``, and how many requests were pruned.

    ``margin_backoff_db`` (sites,) is how far each cell has lowered its margin, and is updated.

    Every link that is sent has, by the gains g that it knows and with the powers P per subcarrier,

        P_j g_jj / (sigma^2 + sum over the others i of its set of P_i g_ij)
            >= margin_j gap (2^(e_j beta) - 1)

    unless it cannot reach that even alone, at its cap and the lowest rate that fits its pool.
    """
    config = pinned.value
    count = len(links)
    allocations: Any = np.empty(count, ALLOCATION)
    _init_allocations(links, set_rate, margin_backoff_db, config, allocations)
    max_members = gains.shape[1]
    block = np.empty((5, max_members))  # one allocation, because this runs in every interval
    candidate = CandidateSet(
        link=np.empty(max_members, np.int64),
        power_w=block[0],
        interference_w=block[1],
        target_per_gain=block[2],
        max_power_w=block[3],
        gains=gains,
        paths=np.empty(max_members, PATH),
        path_gains=block[4],
    )
    widths = np.zeros(count, np.int64)
    set_count = 0
    is_packed = False
    if count <= MAX_EXACT_LINKS:
        set_count = pack_exactly(links, allocations, config, candidate, widths)
        spare, _ = spare_prbs(allocations, widths[:set_count], config)
        is_packed = spare.min() >= 0
    if not is_packed:
        set_count = pack_greedily(links, allocations, order, set_rate, config, candidate, widths)
    rate = np.empty(count, np.int64)
    power_w = np.empty(count)
    choose_rates(links, allocations, config, widths, rate, power_w)
    first_prb, prbs = lay_out(links, allocations, rate, set_count, config)
    pruned = _update_backoff(links, allocations, margin_backoff_db, max_backoff_db)
    return first_prb, rate, power_w, prbs, pruned


@leaf_kernel
def _init_allocations(
    links: Records,
    set_rate: int,
    margin_backoff_db: Floats,
    config: AdaptiveConfig,
    allocations: Records,
) -> None:
    """A link starts at the paper's power, and may go to twice its proposal or a device's cap.

    A large gap or margin can ask for more than the proposal. The link may then go to twice what it
    needs alone, and gives up the rates at which its own cap leaves it short.
    """
    for row in range(len(links)):
        link = links[row]
        allocation = allocations[row]
        allocation["pool"] = config.site_pool[link["site"]]
        allocation["set"] = NO_SET
        allocation["regions"] = config.site_regions[link["site"]]
        allocation["bits"] = link["bits"]
        allocation["max_rate"] = link["bits_per_symbol"]
        if config.splits_contents:  # so that one content leaves room for others
            part_prbs = max(config.pool_prbs // _PARTS_PER_POOL, 1)
            part_bits = carried_bits(part_prbs, config.control.code_rate, link["bits_per_symbol"])
            allocation["bits"] = min(link["bits"], max(part_bits, 1.0))
        allocation["gain"] = link["received_w"] / link["power_w"]
        backoff = from_db(-margin_backoff_db[link["site"]])
        allocation["margin"] = config.sinr_margin[link["kind"]] * backoff
        base_w = max(link["power_w"], _noise_limited_w(allocation, config))
        boosted_w = max(_MAX_BOOST * base_w, config.device_cap_w)
        allocation["max_power_w"] = min(boosted_w, link["max_power_w"])
        min_rate = lowest_rate(allocation, config.pool_prbs, config)
        while (
            allocation["max_rate"] > min_rate
            and _noise_limited_w(allocation, config) > allocation["max_power_w"]
        ):
            allocation["max_rate"] -= 1
        rate = min(set_rate, allocation["max_rate"])
        received_w = config.control.received_w[link["kind"], rate]
        allocation["min_power_w"] = received_w / allocation["gain"]


@leaf_kernel
def _noise_limited_w(allocation: Any, config: AdaptiveConfig) -> float:
    """P = gamma sigma^2 / g in W per subcarrier: what its highest rate needs with no interferer."""
    target = config.needed_sinr[allocation["max_rate"]] * allocation["margin"]
    return float(target * config.noise_w / allocation["gain"])


@kernel
def _update_backoff(
    links: Records, allocations: Records, margin_backoff_db: Floats, max_backoff_db: float
) -> int:
    """A cell with a pruned request accepts more errors for more room. Counts those requests."""
    change_db = np.full(len(margin_backoff_db), -_RECOVERY_STEP_DB)
    pruned = 0
    for row in range(len(links)):
        if allocations[row]["set"] == NO_SET and links[row]["asked"]:
            change_db[links[row]["site"]] = _BACKOFF_STEP_DB
            pruned += 1
    for site in range(len(margin_backoff_db)):
        changed_db = margin_backoff_db[site] + change_db[site]
        margin_backoff_db[site] = min(max(changed_db, 0.0), max_backoff_db)
    return pruned
