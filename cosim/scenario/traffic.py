"""Settings of the vehicles and the street."""

from typing import Any, Literal, NamedTuple, Self

from pydantic import model_validator

from cosim.core.clock import Clock
from cosim.errors import suggestion
from cosim.scenario.fields import File, Number, Section, Switch, between, positive
from cosim.scenario.mobility_file import implied_by

DEFAULT_DURATION_S = 3600.0
MAX_DURATION_S = 31 * 86_400.0
ROAD_MOTOR_VEHICLES = (
    "passenger",
    "private",
    "hov",
    "evehicle",
    "taxi",
    "bus",
    "coach",
    "delivery",
    "truck",
    "trailer",
    "motorcycle",
    "moped",
    "emergency",
    "authority",
    "army",
    "vip",
    "custom1",
    "custom2",
    "ignoring",
)
VEHICLE_CLASSES = (
    *ROAD_MOTOR_VEHICLES,
    "bicycle",
    "scooter",
    "wheelchair",
    "pedestrian",
    "tram",
    "subway",
    "cable_car",
    "rail",
    "rail_urban",
    "rail_electric",
    "rail_fast",
    "ship",
    "container",
    "aircraft",
    "drone",
)


class MobilitySettings(Section):
    """Where vehicle positions come from."""

    source: Literal["sumo", "poisson", "trace"] = "sumo"
    """SUMO, the paper's Poisson street with constant speeds, or a recorded trace. Unless given,
    it follows the kind of `mobility.file`."""
    file: File | None = None
    """A SUMO configuration, a trace, or a folder with a trace's files. Without it, the street."""
    columns: tuple[str, ...] | None = None
    """What the columns of a trace hold, in order, such as `["id", "time", "lon", "lat"]`; `""`
    skips one. Default: told by the header or the format."""
    recorded_on: File | None = None
    """The SUMO configuration or network of a trace, for its roads, projection and vehicle classes.
    Default: the one that an XML trace names in its header, if it is found."""
    max_gap_s: Number | None = positive(None, at_most=86_400)
    """Longest gap between two samples of a trace that is interpolated. Default: 1.5 sampling
    periods in FCD; in other tables 3 of the vehicle's own periods, and at least 60 s."""
    repair: Switch = True
    """In a trace that SUMO did not write: skip bad fixes, check units and the id column against
    the motion, and take classes from a type column. Off, the file is taken at its word."""
    max_bad_fix_share: Number = between(0.2, 0, 1)
    """A trace is refused if a larger share of its fixes is bad."""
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

    @model_validator(mode="before")
    @classmethod
    def _follow_the_file(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        implied = implied_by(given.get("file"))
        return implied | given if given.get("source") in (None, implied["source"]) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.speed_min_mps > self.speed_max_mps:
            raise ValueError(
                f"mobility.speed_min_mps ({self.speed_min_mps:g}) is above "
                f"mobility.speed_max_mps ({self.speed_max_mps:g})."
            )
        if self.source == "poisson" and self.file is not None:
            raise ValueError('mobility.file cannot be used with mobility.source = "poisson".')
        if self.source == "trace" and self.file is None:
            raise ValueError('mobility.source = "trace" needs mobility.file.')
        for key in ("recorded_on", "max_gap_s", "columns"):
            if getattr(self, key) is not None and self.source != "trace":
                raise ValueError(f"mobility.{key} has no effect unless mobility.file is a trace.")
        if not self.vehicle_classes:
            raise ValueError("mobility.vehicle_classes: name at least one class.")
        for name in self.vehicle_classes:
            if name not in VEHICLE_CLASSES:
                hint = suggestion(name, VEHICLE_CLASSES) or f" Known: {', '.join(VEHICLE_CLASSES)}."
                raise ValueError(f"mobility.vehicle_classes: SUMO has no class '{name}'.{hint}")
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
    """SUMO time before measuring, at least `warmup_s`. Default: two crossings at the lowest
    speed."""
    whole_cell_regions: Switch = False
    """Count spectrum over every three adjacent cells that lie wholly on the street. Otherwise
    over eNBs 1-3, 4-6 and so on, of which the first and the last cover half a cell."""


class TrafficSettings(NamedTuple):
    """All that decides how the vehicles move. Nothing that the operator does is among it."""

    mobility: MobilitySettings
    street: StreetSettings
    seed: int
    clock: Clock
    duration_s: float | None
    warmup_steps: int
    with_bodies: bool = False  # the frames are to hold every vehicle's outline
