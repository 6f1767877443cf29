"""Settings of the vehicles' stores and of the roadside units."""

import math
from typing import NamedTuple, Self

from pydantic import model_validator

from cosim.core.catalogue import BITS_PER_MB
from cosim.scenario.fields import File, Number, PartName, Section, Switch, between, positive

_MAX_MB = 1e9


class CacheSettings(Section):
    """The store of each vehicle."""

    capacity_mb: Number | None = between(None, 0, _MAX_MB)
    """1 MB is 10^6 bytes, and 0 is no store. Default: no limit, as in the paper."""
    replacement: PartName = "lru"
    """What makes room for a received content: `lru`, `fifo`, `lfu`, `random`, or a plug-in. With
    `none` it is consumed and not kept."""
    placement: PartName = "none"
    """What a store is loaded with before the trip: `none`, `popular`, `random`, `optimised`, or a
    plug-in. Vehicles need `capacity_mb` for it."""
    placed_share: Number = between(1.0, 0, 1)
    """The part of the capacity that placement fills. The rest is for received contents."""
    vehicles_met: Number | None = between(None, 0, 100_000)
    """For `optimised`: the vehicles that come within range during a content timeout. Default: by
    formula on the street, and elsewhere estimated from the traffic."""


class RsuSettings(Section):
    """Roadside units (RSUs): fixed nodes with a store. There are none without a spacing or file."""

    spacing_m: Number | None = between(None, 10, 1_000_000)
    """Distance between neighbours: in a row on the street, and along the roads elsewhere."""
    file: File | None = None
    """Their places, in any format of `sites.file`."""
    capacity_mb: Number | None = between(None, 0, _MAX_MB)
    """Of each. Default: no limit."""
    replacement: PartName = "lru"
    """As `caches.replacement`, for what is fetched over the backhaul."""
    placement: PartName = "auto"
    """As `caches.placement`. `auto` follows that, but is `popular` if the RSUs would otherwise
    stay empty, and `none` if they have a backhaul and no capacity."""
    placed_share: Number = between(1.0, 0, 1)
    """The part of the capacity that placement fills."""
    backhaul: Switch = False
    """Fetch a content that no holder can deliver in time."""
    range_m: Number | None = positive(None, at_most=10_000)
    """Longest link, on the ground. Default: `cdms.d2d_range_m`."""
    height_m: Number = between(5.0, 1.1, 500)
    """Antenna height."""
    max_power_dbm: Number = between(23.0, -50, 200)
    """Power cap, over the whole band."""

    @property
    def exist(self) -> bool:
        return self.spacing_m is not None or self.file is not None

    @model_validator(mode="after")
    def _have_effect(self) -> Self:
        if self.spacing_m is not None and self.file is not None:
            raise ValueError("Set rsus.spacing_m or rsus.file, not both.")
        for name, field in type(self).model_fields.items():
            if not self.exist and getattr(self, name) != field.default:
                raise ValueError(f"rsus.{name} has no effect without rsus.spacing_m or rsus.file.")
        return self


class StoreRules(NamedTuple):
    """What the stores of vehicles and of RSUs have in common, with the defaults resolved."""

    section: str  # "caches" or "rsus"
    capacity_bits: float  # infinite for no limit
    replacement: str
    placement: str
    placed_bits: float  # the most that placement may fill


def store_rules(section: str, given: CacheSettings | RsuSettings, placement: str) -> StoreRules:
    capacity_bits = math.inf
    placed_bits = math.inf
    if given.capacity_mb is not None:
        # Whole bits, so that 8.64 MB hold twenty contents of 432 kB despite rounding.
        capacity_bits = float(round(given.capacity_mb * BITS_PER_MB))
        placed_bits = float(round(capacity_bits * given.placed_share))
    if placement == "none" or given.placed_share == 0:
        placement = "none"
        placed_bits = 0.0
    return StoreRules(
        section=section,
        capacity_bits=capacity_bits,
        replacement=given.replacement,
        placement=placement,
        placed_bits=placed_bits,
    )
