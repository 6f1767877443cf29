"""The followed vehicle: which one it is, and its predicted path and D2D range."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.core.arrays import Floats
from cosim.core.record import StepRecord
from cosim.mobility.sumo.window import VIEW
from cosim.views.gui.canvas import Picture, circle
from cosim.views.gui.options import ANY_VEHICLE
from cosim.views.gui.style import INK, Layer, Pen

_MAX_DOTS = 20


class Follower:
    """Uses SUMO's own tracking, so the user can also start and stop it in a vehicle's menu."""

    def __init__(self, api: Any, wanted: str | None) -> None:
        self._gui = api.gui
        self._automatic = wanted == ANY_VEHICLE
        self.awaited = wanted  # until it has appeared
        self._last = ""

    def slot(self, record: StepRecord, slot_of: Mapping[str, int]) -> int | None:
        """Of the vehicle to follow now. ``slot_of`` holds the vehicles on the road."""
        if self._automatic and slot_of and self._last not in slot_of:
            name = self._last = self._most_central(record, slot_of)
        elif self.awaited is not None and self.awaited in slot_of:
            name = self.awaited
        else:
            return slot_of.get(self._gui.getTrackedVehicle(VIEW))
        self.awaited = None
        self._gui.trackVehicle(VIEW, name)
        return slot_of[name]

    @staticmethod
    def _most_central(record: StepRecord, slot_of: Mapping[str, int]) -> str:
        xy_m = record.frame.xy_m[list(slot_of.values())]
        dx_m, dy_m = (xy_m - xy_m.mean(axis=0)).T
        return list(slot_of)[int(np.hypot(dx_m, dy_m).argmin())]


def draw_followed(
    picture: Picture, name: str, here_m: Floats, trajectory_m: Floats, range_m: float
) -> None:
    """The trajectory starts at the reported position, which need not be ``here_m``."""
    m_per_px = picture.view.m_per_px
    picture.add(Pen(INK, Layer.SITE, 1.5), circle(here_m, range_m, corners=90))
    above_m = np.array([0, range_m + 12 * m_per_px])
    picture.write(f"vehicle {name}, range {range_m:g} m", here_m + above_m)
    path_m = trajectory_m[~np.isnan(trajectory_m[:, 0])]
    for point_m in path_m[:: max(1, math.ceil((len(path_m) - 1) / _MAX_DOTS))]:
        picture.add(Pen(INK, Layer.SITE), circle(point_m, 3 * m_per_px, corners=10))
