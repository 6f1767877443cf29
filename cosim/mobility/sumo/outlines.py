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
        self.others: list[str] = []  # those without a device, in the order of their rows

    def turn_over(self, ids: Sequence[str], slots: Ints, room: int, others: list[str]) -> None:
        """``ids`` are in these ``slots``, of which there is ``room`` for so many."""
        known = self._size_of
        self.others = others
        self._size_of = {name: known.get(name) or self._size(name) for name in (*ids, *others)}
        self._sized = np.zeros(room + len(others), BODY)
        rows = np.append(slots, room + np.arange(len(others)))
        sizes = np.reshape(list(self._size_of.values()), (len(rows), len(_SIZES)))
        for name, column in zip(_SIZES, sizes.T, strict=True):
            self._sized[name][rows] = column

    def bodies(self, xy_m: Floats, z_m: Floats, heading: Floats) -> Records:
        """For the slots and then the others. ``heading`` is in radians, clockwise from north."""
        bodies = self._sized.copy()
        bodies["x_m"], bodies["y_m"] = xy_m.T
        bodies["z_m"] = z_m
        bodies["east"], bodies["north"] = np.sin(heading), np.cos(heading)
        return bodies

    def _size(self, name: str) -> tuple[float, float, float, int, bool]:
        vehicle = self._vehicle
        size_m = vehicle.getLength(name), vehicle.getWidth(name), vehicle.getHeight(name)
        is_enclosed = vehicle.getVehicleClass(name) not in _OPEN_CLASSES
        return *size_m, next(self._numbers), is_enclosed
