"""The memory that a run will take, estimated from its settings.

Only the parts that can grow large are counted, and each at its least, so that no run is refused
that would fit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from cosim.cdms.prediction.paths import LEG
from cosim.content.holders import CELL, popular_contents
from cosim.content.stores import ENTRY
from cosim.core.requests import REQUEST
from cosim.demand.independent import zipf_catalogue
from cosim.errors import InputError
from cosim.geography.sites import MAX_RSUS
from cosim.mobility.arrivals import density_per_m
from cosim.mobility.sumo import street
from cosim.results.interval_log import ROW_BYTES
from cosim.scenario.model import Scenario
from cosim.scenario.stores import StoreRules

_CACHE_ENTRY_BYTES = ENTRY.itemsize + 4  # with its content
_CACHE_ROOM = 9 / 8  # an eighth is spare
_WARM_COPY_BYTES = 32  # slot, content, steps left, and the draw for those
_PLACED_COPY_BYTES = 8
_POINT_BYTES = 16
_FUTURE_POINT_BYTES = 64  # in the frame that was read ahead, and in the predictor's ring
_VEHICLE_ID_BYTES = 72  # a short string in a list
_SUMO_VEHICLE_BYTES = 3500  # measured, for one that waits to enter
_LEAST_NAMED_SHARE = 0.2  # of the total
_CACHE_KEYS = ("demand.request_rate_per_s", "cdms.sharing_timeout_s", "policies")


class MemoryPart(NamedTuple):
    size_bytes: float
    what: str
    keys: tuple[str, ...]  # the settings that it grows with


class Load(NamedTuple):
    """What a run has shown so far, which no setting predicts on a user's input."""

    vehicles: float = 0  # with a device, at once
    cache_entries: int = 0  # that each vehicle has room for, over all policies
    open_requests: int = 0  # over all policies
    entering: int = 0  # the most vehicles in one interval
    rsus: int = 0  # once they are placed
    rsu_entries: int = 0  # as cache_entries, for what RSUs fetch


@dataclass(frozen=True)
class MemoryEstimate:
    scenario: Scenario
    parts: tuple[MemoryPart, ...]

    @property
    def size_bytes(self) -> float:
        return sum(part.size_bytes for part in self.parts)

    def check(self, free_bytes: float) -> None:
        if self.size_bytes > free_bytes:
            raise InputError(
                f"These settings need at least {_gigabytes(self.size_bytes)} of memory, and there "
                f"is room for {_gigabytes(free_bytes)}. {self.explanation()}"
            )

    def explanation(self) -> str:
        largest, *others = sorted(self.parts, reverse=True)
        large = [part for part in others if part.size_bytes > _LEAST_NAMED_SHARE * self.size_bytes]
        lines = [
            f"  {_gigabytes(size)} for {what}: {', '.join(map(self._setting, dict.fromkeys(keys)))}"
            for size, what, keys in (largest, *large)
        ]
        return "\n".join(["Change the settings behind the largest parts:", *lines])

    def _setting(self, key: str) -> str:
        value = attrgetter(key)(self.scenario)
        if key == "policies":
            return f"{key} ({len(value)})"
        if value is None:
            return f"{key} (not set)"
        return f"{key} = {value:.10g}" if isinstance(value, int | float) else f"{key} = {value}"


def estimate(scenario: Scenario, sees_future: bool, load: Load) -> MemoryEstimate:
    """``scenario`` has its times resolved."""
    measured = scenario.clock.steps(scenario.duration_s or 0)
    steps = scenario.warmup_steps + measured
    vehicles = load.vehicles
    parts: list[MemoryPart] = []
    vehicle_keys: tuple[str, ...] = ("mobility.device_share",)
    if scenario.mobility.file is None:
        vehicle_keys = ("street.length_m", "mobility.arrival_rate_per_s", "mobility.speed_min_mps")
        on_street, parts = _street(scenario, scenario.clock.seconds(steps))
        vehicles = vehicles or on_street
    for size_bytes, what, keys in _per_vehicle(scenario, steps, sees_future, load):
        whose = f"{what} of {vehicles:,.0f} vehicles"
        parts.append(
            MemoryPart(size_bytes=size_bytes * vehicles, what=whose, keys=keys + vehicle_keys)
        )
    if rsus := load.rsus or _rsus_on_street(scenario):
        parts += _rsus(scenario, rsus, vehicles, load.rsu_entries)
    tables = len(scenario.policies) + 1  # one is copied into its table
    intervals = MemoryPart(
        size_bytes=measured * ROW_BYTES * tables,
        what="the table of intervals",
        keys=("duration_s", "cdms.control_interval_s", "policies"),
    )
    waiting = MemoryPart(
        size_bytes=2 * load.open_requests * REQUEST.itemsize,  # before an interval and after it
        what=f"{load.open_requests:,} open requests",
        keys=("demand.request_rate_per_s", "cdms.content_timeout_s", "policies", *vehicle_keys),
    )
    return MemoryEstimate(scenario=scenario, parts=(*parts, intervals, waiting))


def _street(scenario: Scenario, run_s: float) -> tuple[float, list[MemoryPart]]:
    """The vehicles with a device at once, and what grows with all that ever arrive."""
    mobility = scenario.mobility
    parts = []
    keys = ("mobility.arrival_rate_per_s", "duration_s", "warmup_s")
    entering_per_s = mobility.arrival_rate_per_s
    vehicles = density_per_m(mobility) * scenario.street.length_m
    if mobility.source == "sumo":
        sumo_s = street.warmup_s(scenario.traffic) + (scenario.duration_s or 0)
        least_per_s, most_per_s = street.capacity_per_s(scenario.traffic)
        waiting = max(entering_per_s - most_per_s, 0) * sumo_s
        warmup_keys: tuple[str, ...] = ("street.warmup_s",)
        if scenario.street.warmup_s is None:
            warmup_keys = ("street.length_m", "mobility.speed_min_mps")
        what = f"{waiting:,.0f} vehicles that wait in SUMO for room on the street"
        parts.append(
            MemoryPart(size_bytes=waiting * _SUMO_VEHICLE_BYTES, what=what, keys=keys + warmup_keys)
        )
        entering_per_s = min(entering_per_s, least_per_s)
        vehicles *= entering_per_s / mobility.arrival_rate_per_s
        vehicles = min(vehicles, entering_per_s * sumo_s)
    named = entering_per_s * run_s * mobility.device_share
    parts.append(
        MemoryPart(
            size_bytes=named * _VEHICLE_ID_BYTES,
            what=f"the ids of {named:,.0f} vehicles",
            keys=keys,
        )
    )
    return vehicles * mobility.device_share, parts


def _rsus_on_street(scenario: Scenario) -> int:
    """Elsewhere only their placing tells. More than the limit are refused there."""
    spacing_m = scenario.rsus.spacing_m
    if scenario.mobility.file is not None or spacing_m is None:
        return 0
    count = int(scenario.street.length_m // spacing_m)
    return count if count <= MAX_RSUS else 0


def _rsus(scenario: Scenario, rsus: int, vehicles: float, entries: int) -> Iterator[MemoryPart]:
    policies = len(scenario.policies)
    count_key = "rsus.file" if scenario.rsus.spacing_m is None else "rsus.spacing_m"
    # Each policy sees all nodes in one array, which is built while that of the last step is held.
    paths = 2 * policies * (rsus + vehicles) + rsus
    points = scenario.clock.steps(scenario.cdms.content_timeout_s) + 1
    yield MemoryPart(
        size_bytes=paths * points * _POINT_BYTES,
        what=f"the predicted positions of {rsus:,} RSUs and the vehicles",
        keys=(count_key, "cdms.content_timeout_s", "cdms.control_interval_s", "policies"),
    )
    yield MemoryPart(
        size_bytes=rsus * entries * _CACHE_ENTRY_BYTES,
        what=f"the caches of {rsus:,} RSUs",
        keys=(count_key, "rsus.capacity_mb", *_CACHE_KEYS),
    )
    if scenario.demand.file is None and scenario.demand.catalogue_file is None:
        rules = scenario.rsu_stores
        placing = ("rsus.placement", "rsus.capacity_mb") if rules.placed_bits else ()
        yield MemoryPart(
            size_bytes=rsus * _index_bytes(scenario, rules),
            what=f"the index of contents of {rsus:,} RSUs",
            keys=(count_key, "demand.library_size", "policies", *placing),
        )


def _per_vehicle(
    scenario: Scenario, steps: int, sees_future: bool, load: Load
) -> Iterator[MemoryPart]:
    demand = scenario.demand
    cdms = scenario.cdms
    policies = len(scenario.policies)
    if demand.file is None and demand.catalogue_file is None:
        yield from _stores(scenario, steps, load)
    else:  # only the run shows what they hold
        yield MemoryPart(
            size_bytes=load.cache_entries * _CACHE_ENTRY_BYTES, what="the caches", keys=_CACHE_KEYS
        )
    yield MemoryPart(
        size_bytes=(policies + 1)
        * demand.request_rate_per_s
        * cdms.control_interval_s
        * REQUEST.itemsize,
        what="one interval's requests",
        keys=("demand.request_rate_per_s", "cdms.control_interval_s", "policies"),
    )
    delay = ("cdms.report_delay_s",) if cdms.report_delay_s else ()
    yield MemoryPart(
        size_bytes=_prediction_bytes(scenario, steps, sees_future),
        what="the predicted paths",
        keys=("cdms.content_timeout_s", *delay, "cdms.control_interval_s"),
    )


def _stores(scenario: Scenario, steps: int, load: Load) -> Iterator[MemoryPart]:
    rules = scenario.vehicle_stores
    demand = scenario.demand
    policies = len(scenario.policies)
    placed = _placed_copies(scenario, rules)
    popular = popular_contents(demand.library_size, placed)
    keys = ("demand.library_size", "policies", *["caches.capacity_mb"] * (placed > 0))
    yield MemoryPart(
        size_bytes=_index_bytes(scenario, rules), what="the index of contents", keys=keys
    )
    entry_bytes = _CACHE_ENTRY_BYTES + CELL.itemsize * (popular < demand.library_size)
    entering_share = load.entering / load.vehicles if load.vehicles else 1
    held_bytes = _cache_bytes(scenario, steps, policies * entry_bytes * _CACHE_ROOM, entering_share)
    yield MemoryPart(
        size_bytes=max(held_bytes, load.cache_entries * entry_bytes),
        what="the caches",
        keys=_CACHE_KEYS,
    )


def _placed_copies(scenario: Scenario, rules: StoreRules) -> int:
    """In one store. Without a capacity that is the whole library."""
    demand = scenario.demand
    return int(min(rules.placed_bits / demand.content_bits, demand.library_size))


def _index_bytes(scenario: Scenario, rules: StoreRules) -> float:
    """Of one store: a bit for each popular content, and lists of the placed ones."""
    library_size = scenario.demand.library_size
    placed = _placed_copies(scenario, rules)
    popular = popular_contents(library_size, placed)
    rare = placed * (1 - popular / library_size) if rules.placement == "random" else 0
    own_list = placed * _PLACED_COPY_BYTES * (rules.placement in ("random", "optimised"))
    return len(scenario.policies) * (popular / 8 + rare * CELL.itemsize) + own_list


def _cache_bytes(
    scenario: Scenario, steps: int, entry_bytes: float, entering_share: float
) -> float:
    demand = scenario.demand
    cdms = scenario.cdms
    rules = scenario.vehicle_stores
    room_bits = rules.capacity_bits - rules.placed_bits if rules.replacement != "none" else 0
    requests = demand.request_rate_per_s * cdms.sharing_timeout_s
    if not demand.warm_caches:  # filled while a vehicle stays, which may be only briefly
        stay_s = cdms.control_interval_s
        if scenario.mobility.file is None:
            stay_s = scenario.street.length_m / scenario.mobility.speed_max_mps
        requests = min(
            requests, demand.request_rate_per_s * min(stay_s, scenario.clock.seconds(steps))
        )
    expected = requests * zipf_catalogue(demand).popularity
    shares = -np.expm1(-expected) if cdms.refresh_on_repeat else expected / (1 + expected)
    held = min(float(shares.sum()), room_bits / demand.content_bits)
    drawn = requests * (demand.warm_caches and math.isinf(room_bits))
    return held * entry_bytes + drawn * entering_share * _WARM_COPY_BYTES


def _prediction_bytes(scenario: Scenario, steps: int, sees_future: bool) -> float:
    cdms = scenario.cdms
    horizon = scenario.clock.steps(cdms.content_timeout_s)
    delay = scenario.clock.steps(cdms.report_delay_s)
    measured = steps - scenario.warmup_steps
    # The prediction log follows up to three paths, beside the newest.
    kept = min(1 + math.ceil(3 * measured / (horizon + 1)), 4, steps)
    points = kept * (horizon + 1) + (delay and min(delay + 1, steps) * (horizon + delay + 1))
    size_bytes = points * _POINT_BYTES + sees_future * horizon * _FUTURE_POINT_BYTES
    if cdms.predictor == "route" and scenario.mobility.source == "sumo":
        return size_bytes + 2 * (cdms.content_timeout_s + cdms.report_delay_s) * LEG.itemsize
    return size_bytes


def _gigabytes(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.{1 if size_bytes >= 1e9 else 2}f} GB"
