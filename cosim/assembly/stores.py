"""Builds the stores, and what fills them."""

from collections.abc import Sequence
from typing import NamedTuple

from cosim._io.registry import Choice
from cosim.content.cache_manager import CacheManager
from cosim.content.meetings import VehicleMeetings, constant_meetings, rsu_meetings
from cosim.content.placement import PLACEMENTS, Placement, Placer
from cosim.content.replacement import REPLACEMENTS, Lru, Replacement
from cosim.content.requests import timeouts_of
from cosim.content.warm import WarmStartReplay
from cosim.content.workload import WarmStart, Workload
from cosim.core.arrays import Floats
from cosim.core.catalogue import Catalogue, Placed, catalogue_copy
from cosim.core.randomness import Stream, generator
from cosim.demand.base import Demand
from cosim.demand.independent import Independent
from cosim.errors import InputError, blaming
from cosim.scenario.model import MAX_WARM_REQUESTS, Scenario
from cosim.scenario.stores import StoreRules


class StoreChoice(NamedTuple):
    rules: StoreRules
    replacement: Choice[Replacement]
    placement: Choice[Placement]

    def manager(self, scenario: Scenario, catalogue: Catalogue, stream: Stream) -> CacheManager:
        rng = generator(scenario.seed, stream)
        given = catalogue if self.replacement.built_in else catalogue_copy(catalogue)
        with blaming(f"The replacement rule '{self.replacement.name}'", InputError):
            rule = self.replacement.part(scenario, given, rng)
        return CacheManager(
            rules=self.rules,
            rule_name=self.replacement.name,
            rule=rule,
            size_bits=catalogue.size_bits,
            rng=rng,
        )

    def placer(self, scenario: Scenario, catalogue: Catalogue) -> Placer | None:
        if self.placement.name == "none":
            return None
        return Placer(self.placement, scenario, catalogue, self.rules)


def store_choice(scenario: Scenario, rules: StoreRules) -> StoreChoice:
    section = rules.section
    folders = scenario.plugin_folders
    PLACEMENTS.find(scenario.caches.placement, "caches.placement", folders)  # even if overruled
    return StoreChoice(
        rules=rules,
        replacement=REPLACEMENTS.find(rules.replacement, f"{section}.replacement", folders),
        placement=PLACEMENTS.find(rules.placement, f"{section}.placement", folders),
    )


def make_workload(
    demand: Demand, scenario: Scenario, vehicles: StoreChoice, rsus: StoreChoice, rsu_xy_m: Floats
) -> Workload:
    placer = vehicles.placer(scenario, demand.catalogue)
    meetings = VehicleMeetings(scenario, placer.reads_meetings) if placer else None
    in_rsus = _placed_in_rsus(rsus.placer(scenario, demand.catalogue), scenario, rsu_xy_m)
    return Workload(
        demand=demand,
        warm_start=_warm_start(demand, scenario, vehicles),
        placer=placer,
        meetings=meetings,
        placed_in_rsus=in_rsus,
        timeout_steps=scenario.clock.steps(scenario.cdms.content_timeout_s),
    )


def _placed_in_rsus(placer: Placer | None, scenario: Scenario, xy_m: Floats) -> Sequence[Placed]:
    if placer is None:
        return ()
    meetings = rsu_meetings(scenario, xy_m) if placer.reads_meetings else constant_meetings(0.0)
    return [placer.place(rsu, place_m, meetings) for rsu, place_m in enumerate(xy_m)]


def _warm_start(demand: Demand, scenario: Scenario, choice: StoreChoice) -> WarmStart | None:
    if not scenario.demand.warm_caches:
        return None
    manager = choice.manager(scenario, demand.catalogue, Stream.WARM_EVICTION)
    if type(demand) is Independent and not manager.limited:
        return lambda step, frame, placed: demand.unlimited_stores(frame.entered)
    cdms = scenario.cdms
    rule = choice.replacement.part
    # All that is held was then requested within one timeout, and nothing earlier matters.
    is_memoryless = cdms.refresh_on_repeat and (rule is Lru or not manager.limited)
    per_timeout = max(scenario.demand.request_rate_per_s * cdms.sharing_timeout_s, 1)
    affordable_timeouts = MAX_WARM_REQUESTS / per_timeout
    count = 1 if is_memoryless else max(min(rule.history_timeouts, affordable_timeouts), 1)
    timeouts = timeouts_of(cdms)
    history_steps = int(count * timeouts.sharing_steps)
    return WarmStartReplay(demand, manager, timeouts, history_steps).warm_copies
