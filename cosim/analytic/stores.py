"""What one vehicle's store holds: placed copies, or received ones by Che's approximation."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from cosim.contact_rates import street_meetings
from cosim.core.arrays import Floats
from cosim.core.shares import optimal_shares
from cosim.errors import InputError
from cosim.scenario.model import Scenario

_ROUNDING = 1e-9  # of a content; a capacity is in whole bits, and a size need not be
_NEVER_FULL_DEVIATIONS = 6


class StoreCapacity(NamedTuple):
    """The contents that one store has room for."""

    placed: int
    received: float  # infinite if the whole library fits


class Occupancy(NamedTuple):
    held: Floats  # (contents,) the probability that a store holds each
    log_miss: Floats  # log(1 - held), which stays exact where held rounds to 1
    characteristic_time_s: float | None = None


def store_capacity(scenario: Scenario) -> StoreCapacity:
    rules = scenario.vehicle_stores
    demand = scenario.demand

    def contents(bits: float) -> int:
        return math.floor(min(bits / demand.content_bits + _ROUNDING, demand.library_size))

    placed = contents(rules.placed_bits)
    total = contents(rules.capacity_bits)
    if rules.replacement == "none" or placed == total:
        return StoreCapacity(placed, 0)
    return StoreCapacity(placed, math.inf if total == demand.library_size else total - placed)


def keeps_all(scenario: Scenario) -> bool:
    """Whether the stores are the paper's: nothing is placed, and the whole library fits."""
    return store_capacity(scenario) == (0, math.inf)


def sharing_timeout_s(scenario: Scenario) -> float:
    """That of the holders' copies. Placed copies never expire."""
    placed, received = store_capacity(scenario)
    return math.inf if placed and not received else scenario.cdms.sharing_timeout_s


def occupancy(scenario: Scenario, popularity: Floats) -> Occupancy:
    """Raises for the rules that the model lacks."""
    placed, received = store_capacity(scenario)
    if placed and received:
        raise InputError(
            "caches.placed_share: the analytical model covers placed copies or received ones, not "
            "both in one store. Use 1, or caches.replacement = 'none'."
        )
    if received:
        return _received(scenario, popularity, received)
    held = _placed(scenario, popularity, placed)
    with np.errstate(divide="ignore"):
        return Occupancy(held, np.log1p(-held))


def characteristic_time_s(rate_per_s: Floats, capacity_contents: float) -> float:
    """The time T for which an LRU store keeps a content after its last use: Che's approximation.

        sum_z (1 - exp(-lambda_z T)) = C

    ``rate_per_s`` is lambda_z, (contents,). T is infinite if all that is ever requested fits.
    """
    rate_per_s = rate_per_s[rate_per_s > 0]
    if capacity_contents >= len(rate_per_s):
        return math.inf

    def excess(log_time: float) -> float:
        return float(-np.expm1(-rate_per_s * math.exp(log_time)).sum() - capacity_contents)

    # Fewer than C / 2 requests have come by the first; by the second, half a content is lacking.
    soonest_s = capacity_contents / rate_per_s.sum() / 2
    latest_s = math.log(2 * len(rate_per_s)) / rate_per_s.min()
    return math.exp(brentq(excess, math.log(soonest_s), math.log(latest_s), xtol=1e-10))


def _placed(scenario: Scenario, popularity: Floats, count: int) -> Floats:
    placement = scenario.vehicle_stores.placement
    library_size = len(popularity)
    if placement == "popular" or count == 0:
        return (np.arange(library_size) < count).astype(np.float64)
    if placement == "random":
        return np.full(library_size, count / library_size)
    if placement != "optimised":
        raise InputError(
            "caches.placement: the analytical model covers 'popular', 'random' and 'optimised', "
            f"not '{placement}'."
        )
    if scenario.caches.vehicles_met is None:
        met, weights = street_meetings(scenario.mobility, scenario.street, scenario.cdms)
    else:
        met = np.array([scenario.caches.vehicles_met])
        weights = np.ones(1)
    return optimal_shares(popularity, np.ones(library_size), count, met, weights)


def _received(scenario: Scenario, popularity: Floats, capacity_contents: float) -> Occupancy:
    """held = 1 - exp(-P(z) lambda_Z min(T, tau_s - tau_c)): the paper's (4), cut short by LRU.

    T is not shortened by tau_c, because an open request takes no room: the store is full anyway.
    """
    _check_timeouts(scenario)
    cdms = scenario.cdms
    rule = scenario.vehicle_stores.replacement
    rate_per_s = scenario.demand.request_rate_per_s * popularity
    time_s = math.inf
    if rule == "lru":
        time_s = characteristic_time_s(rate_per_s, capacity_contents)
    elif rule not in ("fifo", "lfu", "random") or _fills(scenario, rate_per_s, capacity_contents):
        raise InputError(
            f"caches.replacement: the analytical model covers 'lru' and 'none', not '{rule}'."
        )
    recent_requests = rate_per_s * min(time_s, cdms.sharing_timeout_s - cdms.content_timeout_s)
    held = -np.expm1(-recent_requests)
    return Occupancy(
        held=held,
        log_miss=-recent_requests,
        characteristic_time_s=time_s if math.isfinite(time_s) else None,
    )


def _fills(scenario: Scenario, rate_per_s: Floats, capacity_contents: float) -> bool:
    """Whether the contents of one sharing timeout overflow the store often enough to matter."""
    mean = -np.expm1(-rate_per_s * scenario.cdms.sharing_timeout_s).sum()
    # A sum of Bernoulli variables has a variance below its mean.
    return bool(capacity_contents < mean + _NEVER_FULL_DEVIATIONS * math.sqrt(mean))


def _check_timeouts(scenario: Scenario) -> None:
    for key, is_on in (
        ("cdms.refresh_on_repeat", scenario.cdms.refresh_on_repeat),
        ("demand.warm_caches", scenario.demand.warm_caches),
    ):
        if not is_on:
            raise InputError(f"{key}: the analytical model's holder density needs it to be true.")
    if scenario.cdms.content_timeout_s >= scenario.cdms.sharing_timeout_s:
        raise InputError(
            "The analytical model needs cdms.content_timeout_s below cdms.sharing_timeout_s."
        )
