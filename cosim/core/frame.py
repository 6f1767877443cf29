"""The vehicles in one control interval."""

from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from cosim.core.arrays import Floats, Ints, Records, lock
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
    ]
)


@dataclass(frozen=True, slots=True)
class Frame:
    """The vehicles in one control interval, in read-only arrays indexed by slot.

    A vehicle keeps its slot from entry to exit; after that another may get it. One that is away
    for a while (SUMO teleports it) keeps its slot but is not present and has no position.
    """

    time_s: float
    vehicle: Ints  # (slots,) serial number in order of entry, or FREE
    xy_m: Floats  # (slots, 2), NaN unless present
    velocity_mps: Floats  # (slots, 2)
    present: Ints  # slots on the road, ascending
    entered: Ints  # slots taken since the last frame, in order of serial number
    entered_ids: tuple[str, ...]
    left: Ints  # slots given up since the last frame
    roads: RoadState | None = None
    queued: int = 0  # vehicles that are due but find no room on the road, as last counted
    bodies: Records | None = None  # if asked for: a BODY per slot, then those without a device

    def __post_init__(self) -> None:
        lock(self.vehicle, self.xy_m, self.velocity_mps, self.present, self.entered, self.left)
        if self.bodies is not None:
            lock(self.bodies)
        if self.roads is not None:
            lock(*[part for part in self.roads if type(part) is np.ndarray])

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """So that a frame from SUMO's process is locked too."""
        return Frame, _FIELDS(self)


_FIELDS = attrgetter(*Frame.__slots__)
