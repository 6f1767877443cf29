"""Brings the coordinates of a user's file onto the map, and says why they miss it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from cosim.core.arrays import Floats
from cosim.errors import InputError, warn
from cosim.geography.area import Area
from cosim.geography.projection import LON_LAT, in_degree_range

FAR_M = 5000.0  # from every road: such a thing belongs to another map
NEAR_M = 2000.0  # a site farther from the roads stays only if it is the nearest to some road
_ROAD_SPACING_M = 50.0
_SITES_APART_M = 10.0
_CORNERS_APART_M = 0.01
Where = Callable[[int], str]  # the file and the row of a point


def check_lon_lat(points: Floats, where: Where) -> None:
    outside = np.flatnonzero((np.abs(points) > (180, 90)).any(axis=1))
    if len(outside):
        lon, lat = point = points[outside[0]]
        hint = "Are they swapped?" if in_degree_range(point) else "Name metres x and y."
        raise InputError(
            f"{where(outside[0])}: no place has longitude {lon:.10g} and latitude {lat:.10g}. "
            + hint
        )


class Georeferencer:
    """Converts coordinates to the map's metres, and measures how far they are from its roads."""

    def __init__(self, area: Area) -> None:
        self._area = area
        self.projection = area.projection
        self.network_file = area.network_file

    @cached_property
    def road_points(self) -> Floats:
        return self._area.road_points(_ROAD_SPACING_M)

    def on_map(self, points: Floats, crs: str | None, where: Where) -> Floats:
        """A ``crs`` of None means that the points are in the map's metres already."""
        if crs is None:
            return points
        if self.projection is None:
            kind = "longitude and latitude" if crs == LON_LAT else "geographic coordinates"
            raise InputError(
                f"{where(0)}: {kind} cannot be placed, because the map has no projection. Give "
                "x and y in the map's metres, or use a geo-referenced network or trace."
            )
        if crs == LON_LAT:
            check_lon_lat(points, where)
        return self.projection.to_map(points, crs)

    def unlabelled_crs(self, points: Floats, where: Where, *, are_sites: bool) -> str | None:
        """For x and y with no stated system: degrees, if they can be nothing else."""
        # Some are enough: one mistyped value must not turn the rest into metres.
        plausible = points[(np.abs(points) <= 180).all(axis=1)]
        if self.projection and len(plausible):
            either_way = np.concatenate([plausible, plausible[:, ::-1]])
            if self._any_near_road(self.projection.to_map(either_way)):
                return LON_LAT
        if not in_degree_range(points):
            return None
        distinct = np.unique(points, axis=0)
        apart = np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])
        if 0 < np.ptp(points, axis=0).max() < 1 or apart < (
            _SITES_APART_M if are_sites else _CORNERS_APART_M
        ):
            return LON_LAT  # as metres, they would stand on top of each other
        if are_sites and (points % 1).any() and (np.abs(points) <= 90).all(axis=0).any():
            warn(
                f"{where(0)}: x and y are read as the map's metres, but could be degrees. If they "
                "are, name them lon and lat, or state the file's coordinate system."
            )
        return None

    def gaps_m(self, xy_m: Floats) -> Floats:
        """To the nearest road."""
        finite = np.isfinite(xy_m).all(axis=1)
        gaps_m = np.full(len(xy_m), np.inf)
        gaps_m[finite] = self._roads.query(xy_m[finite])[0]
        return gaps_m

    def require_near(self, points: Floats, crs: str | None, where: Where, what: str) -> None:
        """Raise, with the likely cause, if all points are far from the roads."""
        gaps_m = self.gaps_m(self.on_map(points, crs, where))
        if gaps_m.min() <= FAR_M:
            return
        projection = self.projection
        swapped = points[:, ::-1]
        hint = "Is the file for another map?"
        if self._any_near_road(projection.to_map(swapped, crs) if projection and crs else swapped):
            hint = f"{'Longitude and latitude' if crs == LON_LAT else 'x and y'} are swapped."
        elif crs is None and projection and self._any_near_road(points + projection.offset_m):
            hint = "The coordinates lack the network's netOffset. Add it, or give lon and lat."
        nearest = int(gaps_m.argmin())
        raise InputError(
            f"{where(nearest)}: the {what} are far from every road; this one is the nearest, at "
            f"{min(gaps_m[nearest] / 1000, 20_000):,.0f} km. {hint}"
        )

    @cached_property
    def _roads(self) -> KDTree:
        return KDTree(self.road_points)

    def _any_near_road(self, xy_m: Floats) -> bool:
        return bool(self.gaps_m(xy_m).min() <= FAR_M)
