"""Between the metres of a map and places on Earth."""

import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cosim._io.text import first_text
from cosim._io.xml_stream import TRUE_WORDS
from cosim.core.arrays import Floats
from cosim.errors import InputError, warn

LON_LAT = "EPSG:4326"
_NOT_PROJECTED = ("", "!", "-", ".")  # SUMO's marks for none and for its own rough scaling
_SCALE_TOLERANCE = 0.01
_LON_FIRST = "OGC:CRS84"
_PROJECTING_OPTIONS = ("proj", "proj.utm", "proj.dhdn", "osm-files")
_BOUNDARY_MARGIN_DEG = 0.05


@dataclass(frozen=True)
class Projection:
    """As in SUMO: a position on the map is the projected one plus the offset.

    The projected one has the axes of ``crs`` in their own order, so x may be the northing. The
    other fields are what netconvert does besides, in this order. Turns are clockwise.
    The names of the fields are the keys of a run's projection.json.
    """

    crs: str
    offset_m: tuple[float, float] = (0.0, 0.0)
    globe_turn_deg: float = 0.0  # of longitude and latitude about 0, 0, before projecting
    map_turn_deg: float = 0.0  # of the map about the pivot
    pivot_m: tuple[float, float] | None = None  # by default the map's origin
    mirrored: bool = False  # y changes its sign

    @classmethod
    def of_location(cls, location: dict[str, str], path: Path) -> "Projection | None":
        """From the attributes of the `location` element of a SUMO file."""
        crs = location.get("projParameter", "!")
        offset = location.get("netOffset", "0,0")
        if crs in _NOT_PROJECTED:
            return None
        try:
            x_m, y_m = map(float, offset.split(",")[:2])
        except ValueError:
            raise InputError(f"{path}: netOffset '{offset}' is not a position.") from None
        return cls(crs, (x_m, y_m))._as_built(location, path)

    @classmethod
    def utm_at(cls, lon: float, lat: float) -> "Projection":
        zone = int((lon + 180) // 6) % 60 + 1
        return cls(f"EPSG:{(32600 if lat >= 0 else 32700) + zone}")

    def to_map(self, points: Floats, crs: str = LON_LAT) -> Floats:
        """Points (n, 2) of ``crs``, easting first. One that cannot be projected is infinite."""
        if crs != LON_LAT:
            points = _converted(points, crs, LON_LAT)
        turned = _turned(points, self.globe_turn_deg)
        projected = _converted(turned, _LON_FIRST, self.crs, easting_first=False)
        return self._flipped(_turned(projected + self.offset_m, self.map_turn_deg, self.pivot_m))

    def from_map(self, xy_m: Floats, crs: str) -> Floats:
        """The inverse of ``to_map``."""
        return _converted(self.to_lon_lat(xy_m), LON_LAT, crs)

    def to_lon_lat(self, xy_m: Floats) -> Floats:
        projected = _turned(self._flipped(xy_m), -self.map_turn_deg, self.pivot_m) - self.offset_m
        turned = _converted(projected, self.crs, _LON_FIRST, easting_first=False)
        return _turned(turned, -self.globe_turn_deg)

    def as_sumo_sees_it(self) -> "Projection":
        """For degrees that SUMO wrote: it knows nothing of a turn or a mirror."""
        return Projection(self.crs, self.offset_m)

    def check_scale(self, xy_m: Floats, path: Path) -> None:
        """Warn if a unit of the map is not a metre of ground at this point."""
        if "+proj=utm" in self.crs and "+units=m" in self.crs and not self.globe_turn_deg:
            return
        from pyproj import Geod

        ends_m = xy_m + np.array([_turned(np.array([100.0, 0]), a) for a in range(0, 180, 15)])
        try:
            one = self.to_lon_lat(xy_m[None])[0]
            others = self.to_lon_lat(ends_m)
        except InputError:  # which matters only once something must be placed with it
            return
        lengths_m = [Geod(ellps="WGS84").inv(*one, *other)[2] for other in others]
        ground_m = max(lengths_m, key=lambda length_m: abs(length_m - 100))
        mercator = any(sign in self.crs for sign in ("+proj=merc", "webmerc", ":3857"))
        if mercator or abs(ground_m / 100 - 1) > _SCALE_TOLERANCE:
            name = "Web Mercator" if mercator else self.crs
            warn(
                f"{path} is in {'rotated degrees' if self.globe_turn_deg else name}, where 100 m "
                f"of the map are {ground_m:.0f} m of ground. Ranges and path loss use the map's "
                "distances. Build the network with netconvert --proj.utm"
                + (" and without --proj.rotate." if self.globe_turn_deg else ".")
            )

    def _flipped(self, xy_m: Floats) -> Floats:
        return xy_m * (1, -1) if self.mirrored else xy_m

    def _as_built(self, location: dict[str, str], path: Path) -> "Projection | None":
        """With the options that `location` omits, and that SUMO notes in the file's header."""
        header = first_text(path).partition("<location")[0]
        options = dict(re.findall(r'<([\w.-]+) value="([^"]*)"', header))
        try:
            turn_deg, x_m, y_m = (
                float(options.get(name, 0)) for name in ("proj.rotate", "offset.x", "offset.y")
            )
        except ValueError:  # a variable
            return _drop_projection(path) if "proj.rotate" in options else self
        built = replace(self, mirrored=options.get("flip-y-axis", "").lower() in TRUE_WORDS)
        if not turn_deg % 360:
            return _drop_projection(path) if self._was_turned(location) else built
        if "sumo-net-file" not in options and not options.keys().isdisjoint(_PROJECTING_OPTIONS):
            return replace(built, globe_turn_deg=turn_deg)
        if options.get("offset.disable-normalization", "").lower() not in TRUE_WORDS:
            return _drop_projection(path)
        # A finished map was turned and then shifted, and the shift was added to its offset.
        return replace(built, map_turn_deg=turn_deg, pivot_m=(x_m, y_m))

    def _was_turned(self, location: dict[str, str]) -> bool:
        """Whether the map lies outside its original degrees, yet as far from 0, 0 as they do."""
        try:
            box_deg, box_m = (
                np.array(location[name].split(","), float).reshape(2, 2)
                for name in ("origBoundary", "convBoundary")
            )
            if np.array_equal(box_deg, box_m) or not in_degree_range(box_deg):
                return False
            found = self.to_lon_lat(box_m).mean(axis=0)
            stated = box_deg.mean(axis=0)
        except (KeyError, ValueError):  # SUMO runs without them
            return False
        margin_deg = np.hypot(*np.ptp(box_deg, axis=0)) / 2 + _BOUNDARY_MARGIN_DEG
        off_radius_deg = abs(np.hypot(*found) - np.hypot(*stated))
        return bool(off_radius_deg < margin_deg < np.hypot(*(found - stated)))


def in_degree_range(points: Floats) -> bool:
    """Whether these could be longitudes and latitudes, in either order."""
    return bool((np.abs(points) <= 180).all())


def _drop_projection(path: Path) -> Projection | None:
    warn(
        f"{path} was rotated (netconvert --proj.rotate) in a way that it does not record, so its "
        "projection is wrong and is not used. Give positions in the map's metres, or build it "
        "without the rotation."
    )
    return None


def _turned(
    points: Floats, clockwise_deg: float, pivot: tuple[float, float] | None = None
) -> Floats:
    if not clockwise_deg:
        return points
    cos = np.cos(np.radians(clockwise_deg))
    sin = np.sin(np.radians(clockwise_deg))
    with np.errstate(invalid="ignore"):  # a point that could not be projected
        about = pivot or (0.0, 0.0)
        return np.asarray((points - about) @ np.array([[cos, -sin], [sin, cos]]) + about)


def _converted(points: Floats, source: str, target: str, *, easting_first: bool = True) -> Floats:
    return np.column_stack(_transformer(source, target, easting_first).transform(*points.T))


@cache
def _transformer(source: str, target: str, easting_first: bool) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=easting_first)
    except ProjError as error:
        raise InputError(f"Cannot convert between coordinate systems: {error}.") from None
