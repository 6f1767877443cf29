"""Between the metres of a map and places on Earth."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError, warn

LON_LAT = "EPSG:4326"
_NOT_PROJECTED = ("", "!", "-", ".")  # SUMO's marks for none and for its own rough scaling
_SCALE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Projection:
    """As in SUMO: a position on the map is the projected one plus the offset."""

    crs: str
    offset_m: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of_location(cls, location: dict[str, str], path: Path) -> "Projection | None":
        """From the attributes of the `location` element of a SUMO file."""
        crs, offset = location.get("projParameter", "!"), location.get("netOffset", "0,0")
        if crs in _NOT_PROJECTED:
            return None
        try:
            x_m, y_m = map(float, offset.split(",")[:2])
        except ValueError:
            raise InputError(f"{path}: netOffset '{offset}' is not a position.") from None
        return cls(crs, (x_m, y_m))

    @classmethod
    def utm_at(cls, lon: float, lat: float) -> "Projection":
        zone = int((lon + 180) // 6) % 60 + 1
        return cls(f"EPSG:{(32600 if lat >= 0 else 32700) + zone}")

    def to_map(self, points: Floats, crs: str = LON_LAT) -> Floats:
        """Points (n, 2) of ``crs``, easting first. One that cannot be projected is infinite."""
        projected = np.column_stack(_transformer(crs, self.crs).transform(*points.T))
        return np.asarray(projected + self.offset_m)

    def to_lon_lat(self, xy_m: Floats) -> Floats:
        projected = xy_m - self.offset_m
        return np.column_stack(_transformer(self.crs, LON_LAT).transform(*projected.T))

    def check_scale(self, xy_m: Floats, path: Path) -> None:
        """Warn if a unit of the map is not a metre of ground at this point."""
        if "+proj=utm" in self.crs and "+units=m" in self.crs:
            return
        from pyproj import Geod

        try:
            one, other = self.to_lon_lat(np.array([xy_m, xy_m + 100 / np.sqrt(2)]))
        except InputError:  # which matters only once something must be placed with it
            return
        ground_m = Geod(ellps="WGS84").inv(*one, *other)[2]
        mercator = any(sign in self.crs for sign in ("+proj=merc", "webmerc", ":3857"))
        if mercator or abs(ground_m / 100 - 1) > _SCALE_TOLERANCE:
            warn(
                f"{path} is in {'Web Mercator' if mercator else self.crs}, where 100 m of the map "
                f"are {ground_m:.0f} m of ground. Ranges and path loss use the map's distances. "
                "Build the network with netconvert --proj.utm."
            )


def in_degree_range(points: Floats) -> bool:
    """Whether these could be longitudes and latitudes, in either order."""
    return bool((np.abs(points) <= 180).all())


@cache
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise InputError(f"Cannot convert between coordinate systems: {error}.") from None
