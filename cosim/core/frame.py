"""The vehicles in one control interval."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from cosim.core.arrays import Floats, Ints, Records, set_readonly
from cosim.core.roads import RoadState

FREE = -1  # in place of a slot's vehicle

# A vehicle as an obstacle: a box behind its front bumper.
BODY = np.dtype(
    [
        ("x_m", np.float64),  # the middle of the bumper; NaN in a slot with no position
        ("y_m", np.float64),
        ("east", np.float64),  # the heading, as a unit vector
        ("north", np.float64),
        ("length_m", np.float64),
        ("width_m", np.float64),
        ("height_m", np.float64),
        ("number", np.int64),  # its own while it is on the road; not the serial number
        ("z_m", np.float64),  # the elevation of the road under the bumper
        ("is_enclosed", np.int64),  # 0 for a two-wheeler and the like, which blocks nothing
    ]
)


@dataclass(frozen=True, slots=True)
class Frame:
    """The vehicles in one control interval, in read-only arrays indexed by slot.

    A vehicle keeps its slot from entry to exit; after that another may get it. One that is away
    for a while (SUMO teleports it) keeps its slot but is not present and has no position.
    """

    time_s: float
    """On the run's clock."""
    vehicle: Ints
    """(slots,) The vehicle's serial number, in order of entry; FREE (-1) in an empty slot."""
    xy_m: Floats
    """(slots, 2) Positions, NaN unless present."""
    velocity_mps: Floats
    """(slots, 2) Velocities along x and y."""
    present: Ints
    """The slots that are on the road, ascending."""
    entered: Ints
    """The slots taken since the last frame, in order of serial number."""
    entered_ids: tuple[str, ...]
    """The ids of the vehicles in `entered`."""
    left: Ints
    """The slots given up since the last frame."""
    roads: RoadState | None = None
    """Lanes, routes and signals, where the source of the traffic gives them."""
    queued: int = 0
    """Vehicles that are due but find no room on the road, as last counted."""
    bodies: Records | None = None
    """If asked for: a BODY row per slot, then those of the vehicles without a device."""

    def __post_init__(self) -> None:
        set_readonly(
            self.vehicle, self.xy_m, self.velocity_mps, self.present, self.entered, self.left
        )
        if self.bodies is not None:
            set_readonly(self.bodies)
        if self.roads is not None:
            set_readonly(*[part for part in self.roads if type(part) is np.ndarray])

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """So that a frame from SUMO's process is read-only too."""
        return Frame, _FIELDS(self)


_FIELDS = attrgetter(*Frame.__slots__)
