"""Findings that make the figures of finite stores easy to misread."""

import math
from collections.abc import Iterator, Sequence

from cosim.results.findings import Finding
from cosim.results.metrics import Figures, needed
from cosim.scenario.demand import SHOT_NOISE
from cosim.scenario.model import Scenario
from cosim.scenario.stores import StoreRules

_RARE_EVICTIONS = 0.01  # per request that needed a delivery
_NOTABLE_DEATHS = 0.1  # of the contents that were alive at the start


def store_findings(scenario: Scenario, policies: Sequence[Figures]) -> Iterator[Finding]:
    for rules in (scenario.vehicle_stores, scenario.rsu_stores):
        if rules.replacement not in ("lru", "none") and (cause := _why_idle(scenario, rules)):
            text = f"{rules.section}.replacement '{rules.replacement}' has no effect {cause}."
            yield Finding(f"idle-replacement-{rules.section}", (), text)
    yield from _never_full(scenario, policies)
    yield from _cold_rsus(scenario)
    yield from _stale_placement(scenario)


def _why_idle(scenario: Scenario, rules: StoreRules) -> str | None:
    if rules.section == "rsus" and not scenario.rsus.backhaul:
        return "without rsus.backhaul"
    if math.isinf(rules.capacity_bits):
        return f"without {rules.section}.capacity_mb"
    if 0 < rules.placed_bits == rules.capacity_bits:
        return f"because placement fills the stores. Lower {rules.section}.placed_share"
    return None


def _keeps_arrivals(rules: StoreRules) -> bool:
    return rules.replacement != "none" and rules.placed_bits < rules.capacity_bits


def _never_full(scenario: Scenario, policies: Sequence[Figures]) -> Iterator[Finding]:
    rules = scenario.vehicle_stores
    if math.isinf(rules.capacity_bits) or not _keeps_arrivals(rules):
        return
    if all(one["evictions"] + 1 < _RARE_EVICTIONS * needed(one) for one in policies):
        cold = "" if scenario.demand.warm_caches else ", and vehicles start with none"
        text = (
            "The vehicles' stores hardly ever fill, so a larger caches.capacity_mb would gain "
            "nothing: received copies expire after cdms.sharing_timeout_s "
            f"({scenario.cdms.sharing_timeout_s:g}){cold}. Raise that to study size alone, or to "
            "compare with placed copies, which never expire."
        )
        yield Finding("stores-never-full", (), text)


def _cold_rsus(scenario: Scenario) -> Iterator[Finding]:
    timeout_s = scenario.cdms.sharing_timeout_s
    fills = _keeps_arrivals(scenario.rsu_stores)
    if scenario.rsus.backhaul and fills and (scenario.warmup_s or 0) < timeout_s:
        text = (
            "The RSUs start with none of what they fetch, so the hit ratio is too low and "
            "backhaul_mb too high until their stores have filled. For their steady state, set "
            f"warmup_s to {timeout_s:g} or more."
        )
        yield Finding("cold-rsus", (), text)


def _stale_placement(scenario: Scenario) -> Iterator[Finding]:
    placed = {scenario.vehicle_stores.placement, scenario.rsu_stores.placement} != {"none"}
    span_s = (scenario.warmup_s or 0) + (scenario.duration_s or 0)
    died = min(span_s / scenario.demand.lifetime_s, 1)
    if placed and scenario.demand.popularity == SHOT_NOISE and died > _NOTABLE_DEATHS:
        text = (
            "Placement follows the popularity at the run's start, also for vehicles that enter "
            f"later. By the end, {died:.0%} of the contents alive then have died, so its gain "
            "falls with duration_s. Report that beside demand.lifetime_s."
        )
        yield Finding("stale-placement", (), text)
