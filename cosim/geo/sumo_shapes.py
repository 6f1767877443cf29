"""The points of interest (POIs) and polygons of SUMO's additional files."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.geo.projection import LON_LAT, Projection
from cosim.scenario.mobility_file import root_tag
from cosim.text import first_text
from cosim.xml_stream import elements

if TYPE_CHECKING:
    from cosim.geo.placing import Placer

_OTHER_FORMATS = (".gml", ".kml", ".gpx", ".osm")
TRUE_WORDS = ("1", "true", "yes", "on", "x")


class Shape(NamedTuple):
    id: str
    type: str
    points: Floats
    crs: str | None  # None for the map's own metres
    where: str

    def on_map(self, placer: "Placer") -> Floats:
        return placer.on_map(self.points, self.crs, lambda _: self.where)


def is_sumo_xml(path: Path) -> bool:
    return path.suffix.lower() not in _OTHER_FORMATS and root_tag(first_text(path)) is not None


def read_shapes(path: Path, wanted: str, projection: Projection | None) -> Iterator[Shape]:
    """Each "poi" or each "poly". ``projection`` is that of the map."""
    own = None
    for tag, given, line, _ in elements(path):
        if tag == "location":
            own = Projection.of_location(given, path)
        if tag != wanted:
            continue
        where = f"{path}, line {line}"
        in_degrees = given.get("geo", "").lower() in TRUE_WORDS or (
            "lon" in given and "x" not in given
        )
        try:
            if tag == "poly":
                points = parse_shape(given["shape"])
            else:
                names = ("x", "y") if "x" in given else ("lon", "lat")
                points = parse_shape(",".join(given[name].strip() for name in names))
        except (KeyError, ValueError):
            needs = (
                "a shape of x,y pairs" if tag == "poly" else "numbers as x and y, or lon and lat"
            )
            raise InputError(f"{where}: the {tag} needs {needs}.") from None
        crs = LON_LAT if in_degrees else None
        # polyconvert without --net-file writes coordinates with an offset of their own.
        if own and projection and own != projection and not in_degrees:
            points, crs = points - own.offset_m, own.crs
        yield Shape(given.get("id", ""), given.get("type", ""), points, crs, where)


def parse_shape(text: str) -> Floats:
    """SUMO's "x,y x,y ...", in which a point may have a height; (points, 2)."""
    corners = [corner.split(",") for corner in text.split()]
    points = np.array([corner[:2] for corner in corners], float).reshape(len(corners), 2)
    if not np.isfinite(points).all() or any(len(corner) > 3 for corner in corners):
        raise ValueError(text)
    return points
