"""Settings of the vehicles and the street."""

from typing import Literal, Self

from pydantic import model_validator

from cosim.scenario.fields import File, Number, Section, Switch, between, positive

ROAD_MOTOR_VEHICLES = (
    *("passenger", "private", "hov", "evehicle", "taxi", "bus", "coach", "delivery", "truck"),
    *("trailer", "motorcycle", "moped", "emergency", "authority", "army", "vip"),
    *("custom1", "custom2", "ignoring"),
)


class MobilitySettings(Section):
    """Where vehicle positions come from."""

    source: Literal["sumo", "poisson"] = "sumo"
    """SUMO, or the paper's Poisson street with constant speeds."""
    file: File | None = None
    """A SUMO configuration. Without it, the street."""
    backend: Literal["auto", "libsumo", "traci"] = "auto"
    """How SUMO is driven. `auto` is libsumo, or traci where libsumo is not installed."""
    arrival_rate_per_s: Number = positive(1 / 3, at_most=20)
    """Poisson arrivals on the street, over both ends."""
    speed_min_mps: Number = between(9.0, 0.1, 150)
    """Lowest speed on the street (under SUMO, lowest desired speed)."""
    speed_max_mps: Number = between(24.0, 0.1, 150)
    """Highest speed on the street; speeds are uniform between the two."""
    device_share: Number = positive(1.0, at_most=1)
    """Share of the vehicles that carry a device. The others only take part in the traffic."""
    vehicle_classes: tuple[str, ...] = ROAD_MOTOR_VEHICLES
    """The SUMO classes that can carry a device. Default: motor vehicles of the road."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.speed_min_mps > self.speed_max_mps:
            raise ValueError(
                f"mobility.speed_min_mps ({self.speed_min_mps:g}) is above "
                f"mobility.speed_max_mps ({self.speed_max_mps:g})."
            )
        if self.source == "poisson" and self.file is not None:
            raise ValueError('mobility.file cannot be used with mobility.source = "poisson".')
        return self


class StreetSettings(Section):
    """The straight street with one lane each way."""

    length_m: Number = between(3000.0, 100, 1_000_000)
    """A longer street gets more eNBs."""
    lane_gap_m: Number = between(10.0, 2, 100)
    """Distance between the two lane centres."""
    overtaking: Switch = True
    """Under SUMO, allow overtaking on the oncoming lane."""
    warmup_s: Number | None = between(None, 0, 1_000_000)
    """SUMO time before measuring. Default: two crossings at the lowest speed."""
