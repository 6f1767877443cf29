"""The size, place and heading of every vehicle in SUMO, with a device or without."""

from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from cosim.core.arrays import Floats, Ints, Records
from cosim.core.frame import BODY

_SIZES = ["length_m", "width_m", "height_m", "number", "is_enclosed"]
_OPEN_CLASSES = {"bicycle", "moped", "motorcycle", "scooter", "wheelchair", "pedestrian", "drone"}


class OutlineReader:
    """A vehicle's size is asked for once, when it appears."""

    def __init__(self, api: Any) -> None:
        self._vehicle = api.vehicle
        self._numbers = count()
        self._size_of: dict[str, tuple[float, float, float, int, bool]] = {}
        self._sized: Records = np.zeros(0, BODY)
        self.unequipped: list[str] = []  # those without a device, in the order of their rows

    def set_vehicles(
        self, ids: Sequence[str], slots: Ints, slot_count: int, unequipped: list[str]
    ) -> None:
        """``ids`` are in these ``slots``. The rows of the ``unequipped`` follow all the slots."""
        known = self._size_of
        self.unequipped = unequipped
        self._size_of = {name: known.get(name) or self._size(name) for name in (*ids, *unequipped)}
        self._sized = np.zeros(slot_count + len(unequipped), BODY)
        rows = np.append(slots, slot_count + np.arange(len(unequipped)))
        sizes = np.reshape(list(self._size_of.values()), (len(rows), len(_SIZES)))
        for name, column in zip(_SIZES, sizes.T, strict=True):
            self._sized[name][rows] = column

    def bodies(self, xy_m: Floats, z_m: Floats, heading: Floats) -> Records:
        """For the slots, then the unequipped. ``heading`` is in radians, clockwise from north."""
        bodies = self._sized.copy()
        bodies["x_m"], bodies["y_m"] = xy_m.T
        bodies["z_m"] = z_m
        bodies["east"] = np.sin(heading)
        bodies["north"] = np.cos(heading)
        return bodies

    def _size(self, name: str) -> tuple[float, float, float, int, bool]:
        vehicle = self._vehicle
        length_m = vehicle.getLength(name)
        width_m = vehicle.getWidth(name)
        height_m = vehicle.getHeight(name)
        is_enclosed = vehicle.getVehicleClass(name) not in _OPEN_CLASSES
        return length_m, width_m, height_m, next(self._numbers), is_enclosed
