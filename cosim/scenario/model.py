"""The scenario: every setting of one run."""

import math
from typing import Any, Self

from pydantic import Field, ValidationError, model_validator

from cosim.core.clock import Clock
from cosim.core.numerology import PRB_DURATION_S, needed_prbs
from cosim.errors import InputError
from cosim.scenario.delivery import CdmsSettings
from cosim.scenario.demand import DemandSettings
from cosim.scenario.energy import EnergySettings
from cosim.scenario.fields import (
    Count,
    File,
    Number,
    PartName,
    Section,
    between,
    is_multiple,
    positive,
)
from cosim.scenario.messages import explain
from cosim.scenario.parameters import PluginParameters
from cosim.scenario.presets import over_presets
from cosim.scenario.radio import ADAPTIVE, ChannelSettings, RadioSettings, RrrmSettings
from cosim.scenario.sites import BuildingSettings, SiteSettings
from cosim.scenario.stores import CacheSettings, RsuSettings, StoreRules, store_rules
from cosim.scenario.traffic import MAX_DURATION_S, MobilitySettings, StreetSettings, TrafficSettings

MAX_HORIZON_STEPS = 3600
MAX_WARM_REQUESTS = 100_000
MAX_SEED = 2**31 - 1  # SUMO takes the same seed, as a 32-bit integer


class Scenario(Section):
    """Every setting of one run. Sections are given as dicts: ``cdms={"d2d_range_m": 50}``.

    ``preset`` names one preset or several, whose settings lie under the given ones.
    It is immutable. An unknown key or an impossible value raises ``InputError``.
    """

    duration_s: Number | None = positive(None, at_most=MAX_DURATION_S)
    """Measured time. Default: to the end of the input, or one hour if it has none."""
    warmup_s: Number | None = between(None, 0, MAX_DURATION_S)
    """How long the CDMS and the radio run before measuring starts. Default: on the street one
    content timeout, before time 0. On your own input 0, and it is taken from the input's start."""
    seed: Count = between(1, 0, MAX_SEED)
    """Seeds the traffic, the requests and the channel."""
    policies: tuple[PartName, ...] = ("cellular", "immediate", "optimal")
    """Run side by side on the same vehicles, requests and shadowing."""
    plugin_folders: tuple[File, ...] = ()
    """Searched for the modules of plug-ins, named as `module:Class`. The scenario file's folder
    and the working folder are added when needed."""
    mobility: MobilitySettings = Field(default_factory=MobilitySettings)
    street: StreetSettings = Field(default_factory=StreetSettings)
    sites: SiteSettings = Field(default_factory=SiteSettings)
    buildings: BuildingSettings = Field(default_factory=BuildingSettings)
    demand: DemandSettings = Field(default_factory=DemandSettings)
    caches: CacheSettings = Field(default_factory=CacheSettings)
    rsus: RsuSettings = Field(default_factory=RsuSettings)
    cdms: CdmsSettings = Field(default_factory=CdmsSettings)
    radio: RadioSettings = Field(default_factory=RadioSettings)
    channel: ChannelSettings = Field(default_factory=ChannelSettings)
    rrrm: RrrmSettings = Field(default_factory=RrrmSettings)
    energy: EnergySettings = Field(default_factory=EnergySettings)
    parameters: PluginParameters = Field({}, validate_default=True)
    """Settings of your plug-ins: `[parameters.NAME]` is `self.parameters` in the class NAME."""

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**over_presets(settings))
        except ValidationError as error:
            raise InputError(explain(error, Scenario)) from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_policies(self)
        _check_times(self)
        _check_stores(self)
        if self.street.whole_cell_regions and (self.mobility.file or self.sites.file):
            raise ValueError(
                "street.whole_cell_regions has no effect with mobility.file or sites.file."
            )
        if self.channel.blockers == "geometric" and self.mobility.source != "sumo":
            raise ValueError(
                'channel.blockers = "geometric" needs the sizes and headings that SUMO gives, and '
                f'mobility.source is "{self.mobility.source}". Use "statistical".'
            )
        if self.radio.link == "full" and self.rrrm_algorithm != ADAPTIVE:
            _check_radio(self)
        return self

    @property
    def clock(self) -> Clock:
        """Converts between seconds and control intervals."""
        return self.cdms.clock

    @property
    def warmup_steps(self) -> int:
        """Control intervals before the measured ones, with the default of ``warmup_s`` resolved."""
        if self.warmup_s is not None:
            return self.clock.steps(self.warmup_s)
        if self.mobility.file is not None:
            return 0
        warmup_s = self.cdms.content_timeout_s
        if self.mobility.source == "sumo" and self.street.warmup_s is not None:
            warmup_s = min(warmup_s, self.street.warmup_s)  # before that, the street is empty
        return self.clock.steps(warmup_s)

    @property
    def traffic(self) -> TrafficSettings:
        """The settings that decide how the vehicles move."""
        return TrafficSettings(
            mobility=self.mobility,
            street=self.street,
            seed=self.seed,
            clock=self.clock,
            duration_s=self.duration_s,
            warmup_steps=self.warmup_steps,
            with_bodies=self.channel.blockers == "geometric",
        )

    @property
    def rrrm_algorithm(self) -> str:
        """`rrrm.algorithm`, with `auto` resolved."""
        return self.rrrm.resolved_algorithm(self.mobility.file is None)

    @property
    def measures_gain(self) -> bool:
        """`radio.measured_gain`, with its default resolved."""
        if self.radio.measured_gain is not None:
            return self.radio.measured_gain
        return self.rrrm_algorithm == ADAPTIVE and self.radio.link != "ideal"

    @property
    def vehicle_stores(self) -> StoreRules:
        """The rules of a vehicle's store. Without a capacity, nothing is placed in it."""
        caches = self.caches
        placement = "none" if caches.capacity_mb is None else caches.placement
        return store_rules("caches", caches, placement)

    @property
    def rsu_stores(self) -> StoreRules:
        """The rules of a roadside unit's store, with the placement `auto` resolved."""
        placement = self.rsus.placement
        if placement == "auto":
            placement = self.caches.placement
            if self.rsus.backhaul and self.rsus.capacity_mb is None:
                placement = "none"  # they would hold everything, and never fetch
            elif placement == "none" and not self.rsus.backhaul:
                placement = "popular"  # they would stay empty
        return store_rules("rsus", self.rsus, placement if self.rsus.exist else "none")

    @property
    def rsu_range_m(self) -> float:
        """`rsus.range_m`, or by default the D2D range."""
        return self.rsus.range_m or self.cdms.d2d_range_m

    @property
    def largest_store_bits(self) -> float:
        """A larger content could be kept nowhere. Infinite if no store is meant to keep any."""
        rsu_bits = self.rsu_stores.capacity_bits if self.rsus.exist else 0.0
        return max(self.vehicle_stores.capacity_bits, rsu_bits) or math.inf

    @property
    def grid_prbs(self) -> int:
        """PRBs in one control interval."""
        return self.radio.bandwidth_prbs * round(self.cdms.control_interval_s / PRB_DURATION_S)

    @property
    def content_prbs(self) -> int:
        """PRBs that one content takes at the full rate."""
        radio = self.radio
        return int(needed_prbs(self.demand.content_bits, radio.code_rate, radio.bits_per_symbol))

    def splits_contents(self, pool_prbs: float) -> bool:
        """Whether a policy whose eNBs have so many PRBs per interval sends contents in parts."""
        if self.cdms.split_contents is not None:
            return self.cdms.split_contents
        return self.demand.sizes_come_from_file or self.content_prbs > pool_prbs


def _check_policies(scenario: Scenario) -> None:
    if not scenario.policies:
        raise ValueError("policies: name at least one policy.")
    for name in scenario.policies:
        if scenario.policies.count(name) > 1:
            raise ValueError(f"policies: '{name}' is listed twice.")


def _check_times(scenario: Scenario) -> None:
    cdms = scenario.cdms
    interval_s = cdms.control_interval_s
    if not is_multiple(interval_s, 2 * PRB_DURATION_S):
        raise ValueError("cdms.control_interval_s must be a whole number of milliseconds.")
    for key, time_s in (
        ("duration_s", scenario.duration_s),
        ("warmup_s", scenario.warmup_s),
        ("cdms.content_timeout_s", cdms.content_timeout_s),
        ("cdms.sharing_timeout_s", cdms.sharing_timeout_s),
        ("cdms.report_delay_s", cdms.report_delay_s),
        ("street.warmup_s", scenario.street.warmup_s),
    ):
        if time_s and (not is_multiple(time_s, interval_s) or scenario.clock.steps(time_s) == 0):
            raise ValueError(
                f"{key} ({time_s:g}) must be a whole number of control intervals "
                f"(cdms.control_interval_s = {interval_s:g})."
            )
    if scenario.clock.steps(cdms.content_timeout_s) > MAX_HORIZON_STEPS:
        raise ValueError(
            f"cdms.content_timeout_s spans more than {MAX_HORIZON_STEPS} control intervals."
        )
    if scenario.demand.request_rate_per_s * cdms.sharing_timeout_s > MAX_WARM_REQUESTS:
        raise ValueError(
            "demand.request_rate_per_s times cdms.sharing_timeout_s is above the limit of "
            f"{MAX_WARM_REQUESTS:,} requests per cache."
        )


def _check_stores(scenario: Scenario) -> None:
    caches = scenario.caches
    rsus = scenario.rsus
    demand = scenario.demand
    for_rsus = scenario.rsu_stores.placement == caches.placement
    if caches.placement != "none" and caches.capacity_mb is None and not for_rsus:
        raise ValueError(f"caches.placement '{caches.placement}' needs caches.capacity_mb.")
    if rsus.capacity_mb is None and 0 < rsus.placed_share < 1:
        raise ValueError("rsus.placed_share needs rsus.capacity_mb.")
    if not demand.sizes_come_from_file and demand.content_bits > scenario.largest_store_bits:
        keys = "caches.capacity_mb or rsus.capacity_mb" if rsus.exist else "caches.capacity_mb"
        raise ValueError(
            f"demand.content_size_kb ({demand.content_size_kb:g}) is larger than every store. "
            f"Raise {keys}, or use 0 for no store."
        )


def _check_radio(scenario: Scenario) -> None:
    radio = scenario.radio
    rrrm = scenario.rrrm
    for kind, floor_db, margin_db in (
        ("i2d", rrrm.i2d_sinr_floor_db, radio.i2d_margin_db),
        ("d2d", rrrm.d2d_sinr_floor_db, radio.d2d_margin_db),
    ):
        snr_db = radio.nominal_snr_db(margin_db)
        at_rate_db = floor_db + rrrm.floor_shift_db(radio, radio.bits_per_symbol)
        # A floor that only its shift lifts above the SNR is allowed: such links send alone.
        if min(floor_db, at_rate_db) > snr_db:
            raise ValueError(
                f"rrrm.{kind}_sinr_floor_db ({floor_db:g}) asks for {at_rate_db:.2f} dB at this "
                f"rate, but radio.{kind}_margin_db and radio.bits_per_symbol give a link with no "
                f"interference only {snr_db:.2f} dB. Lower the floor, or raise the margin."
            )
