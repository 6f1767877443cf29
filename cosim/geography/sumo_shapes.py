"""The points of interest (POIs) and polygons of SUMO's additional files."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from cosim._io.compression import unpacked_name
from cosim._io.text import first_text
from cosim._io.xml_stream import TRUE_WORDS, elements
from cosim.core.arrays import Floats
from cosim.errors import InputError
from cosim.geography.projection import LON_LAT, Projection
from cosim.scenario.mobility_file import root_tag

if TYPE_CHECKING:
    from cosim.geography.georeferencing import Georeferencer

_OTHER_FORMATS = (".gml", ".kml", ".gpx")


class Shape(NamedTuple):
    id: str
    type: str
    points: Floats
    crs: str | None  # None for the map's own metres
    where: str

    def on_map(self, georeferencer: "Georeferencer") -> Floats:
        return georeferencer.on_map(self.points, self.crs, lambda _: self.where)


def xml_kind(path: Path) -> Literal["osm", "sumo"] | None:
    """None for a file that is no XML, or is in a format of GDAL's."""
    root = root_tag(first_text(path))
    if root == "osm":
        return "osm"
    is_for_gdal = unpacked_name(path).lower().endswith(_OTHER_FORMATS)
    return None if root is None or is_for_gdal else "sumo"


def read_shapes(path: Path, wanted: str, georeferencer: "Georeferencer") -> Iterator[Shape]:
    """Each "poi" or each "poly"."""
    own = None
    projection = georeferencer.projection
    lanes: dict[str, dict[str, str]] = {}
    for tag, given, line, _ in elements(path):
        if tag == "location":
            own = Projection.of_location(given, path)
        if tag != wanted:
            continue
        where = f"{path}, line {line}"
        shape_id = given.get("id", "")
        shape_type = given.get("type", "")
        if tag == "poi" and "lane" in given and "x" not in given:
            lanes = lanes or _lanes(georeferencer.network_file, where)
            points = _beside_lane(given, lanes, where)
            yield Shape(id=shape_id, type=shape_type, points=points, crs=None, where=where)
            continue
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
            points = own.to_lon_lat(points)
            crs = LON_LAT
        yield Shape(id=shape_id, type=shape_type, points=points, crs=crs, where=where)


def poi_parameters(path: Path) -> list[dict[str, str]]:
    """The keys and values of the <param> elements in each "poi"."""
    found: list[dict[str, str]] = []
    in_poi = False
    for tag, given, _, _ in elements(path):
        if tag == "poi":
            found.append({})
        if tag != "param":
            in_poi = tag == "poi"
        elif in_poi:
            found[-1][given.get("key", "")] = given.get("value", "")
    return found


def _lanes(network: Path | None, where: str) -> dict[str, dict[str, str]]:
    if network is None:
        raise InputError(
            f"{where}: a poi given by lane and pos needs a SUMO network. Give x and y, or for a "
            "trace set mobility.recorded_on."
        )
    return {given.get("id", ""): given for tag, given, _, _ in elements(network) if tag == "lane"}


def _beside_lane(poi: dict[str, str], lanes: dict[str, dict[str, str]], where: str) -> Floats:
    """As in SUMO, a negative pos counts from the lane's end, and posLat is to the left."""
    if (lane := lanes.get(poi["lane"])) is None:
        raise InputError(f"{where}: the network has no lane '{poi['lane']}'.")
    try:
        pos_m, left_m = parse_shape(f"{poi['pos'].strip()},{poi.get('posLat', '0').strip()}")[0]
        shape = parse_shape(lane["shape"])
        length_m = float(lane["length"])
    except (KeyError, ValueError):
        raise InputError(f"{where}: a poi on a lane needs numbers as pos and posLat.") from None
    if abs(pos_m) > length_m and poi.get("friendlyPos", "").lower() not in TRUE_WORDS:
        raise InputError(
            f"{where}: pos {pos_m:g} is beyond the lane, which is {length_m:g} m long."
        )
    spans_m = np.diff(shape, axis=0)
    starts_m = shape[:-1][spans_m.any(axis=1)]
    spans_m = spans_m[spans_m.any(axis=1)]
    if len(spans_m) == 0:
        return shape[:1]
    lengths_m = np.hypot(*spans_m.T)
    along_m = np.clip(pos_m / length_m + (pos_m < 0), 0, 1) * lengths_m.sum()
    piece = np.searchsorted(lengths_m.cumsum()[:-1], along_m, "right")
    x, y = ahead = spans_m[piece] / lengths_m[piece]
    on_lane_m = starts_m[piece] + ahead * (along_m - lengths_m[:piece].sum())
    return np.array([on_lane_m + left_m * np.array([-y, x])])


def parse_shape(text: str) -> Floats:
    """SUMO's "x,y x,y ...", in which a point may have a height; (points, 2)."""
    corners = [corner.split(",") for corner in text.split()]
    points = np.array([corner[:2] for corner in corners], float).reshape(len(corners), 2)
    if not np.isfinite(points).all() or any(len(corner) > 3 for corner in corners):
        raise ValueError(text)
    return points
