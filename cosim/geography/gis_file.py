"""GeoJSON, GeoPackage, Shapefile and whatever else geopandas reads."""

import io
import json
import os
import re
import shutil
import warnings
from collections import deque
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from cosim._io.compression import open_bytes, unpacked_name
from cosim._io.text import binary_kind, first_text, is_parquet, open_text
from cosim._io.typed_table import geoparquet_metadata, scan_parquet, top_rows
from cosim._io.xml_stream import elements
from cosim.errors import InputError
from cosim.geography.georeferencing import Georeferencer
from cosim.geography.projection import LON_LAT, in_degree_range

_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".csv": (".csvt", ".prj"),
}
_XML_ENDINGS = (".gml", ".kml", ".gpx")
_FORMATS = "GeoJSON, GeoPackage, GeoParquet, a Shapefile, OpenStreetMap or SUMO's XML"
_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")


class GisLayer(NamedTuple):
    features: Any  # a GeoDataFrame, indexed by each feature's number from 1
    crs: str | None  # None for the map's own metres
    files: tuple[Path, ...]


def read_features(path: Path, shape: str, name: str) -> Any:
    """A GeoDataFrame of a ``shape``, "Point" or "Polygon": among several layers, ``name``."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning)  # GDAL's, on what we repair
        if _is_json(path):
            features = _read_json(path, shape)
        elif is_parquet(path):
            features = _read_geoparquet(path)
        else:
            features = _read_copy(_with_sidecars(path), shape, name)
    if not isinstance(features, geopandas.GeoDataFrame) or features.empty:
        raise InputError(f"{path} holds no {shape.lower()}s.")
    features.index += 1
    return features


def read_layer(path: Path, shape: str, name: str, georeferencer: Georeferencer) -> GisLayer:
    """As ``read_features``, with the coordinates checked and their system settled."""
    features = read_features(path, shape, name)
    points, feature = shapely.get_coordinates(features.geometry.to_numpy(), return_index=True)
    if len(points) == 0:
        raise InputError(f"{path} holds no {shape.lower()}s.")
    for point in np.flatnonzero(~np.isfinite(points).all(axis=1)):
        raise InputError(f"{path}, feature {feature[point] + 1}: a coordinate is not a number.")
    stated = features.crs
    in_degrees = stated is not None and stated.to_2d().equals(LON_LAT, ignore_axis_order=True)
    # GeoJSON claims degrees even when it was written from a map in metres.
    claims_wrongly = in_degrees and _is_json(path) and not in_degree_range(points)
    if stated is None or stated.is_engineering or claims_wrongly:
        crs = georeferencer.unlabelled_crs(
            points,
            lambda point: f"{path}, feature {feature[point] + 1}",
            are_sites=shape == "Point",
        )
    else:
        crs = LON_LAT if in_degrees else stated.to_wkt()
    return GisLayer(features, crs, _with_sidecars(path))


def _is_json(path: Path) -> bool:
    return re.match(r"\{|\[\s*[\[{]", first_text(path)) is not None


def _formats(shape: str) -> str:
    table = "a table with x and y or lon and lat, " if shape == "Point" else ""
    return f"Use {table}{_FORMATS}."


def _read_geoparquet(path: Path) -> Any:
    """geopandas would need pyarrow for it."""
    metadata = geoparquet_metadata(path)
    if metadata is None:
        raise InputError(f"{path} is Parquet without GeoParquet's description of a geometry.")
    table = top_rows(path, scan_parquet(path), None)
    try:
        name = metadata["primary_column"]
        crs = metadata["columns"][name].get("crs", LON_LAT)
        shapes = shapely.from_wkb(table[name].to_list(), on_invalid="fix")
    except (KeyError, TypeError, shapely.errors.ShapelyError):
        raise InputError(f"{path}: GeoParquet is read only with its geometry as WKB.") from None
    attributes = {column.name: column.to_list() for column in table.drop(name)}
    return geopandas.GeoDataFrame(attributes, geometry=shapes, crs=crs)


def _with_sidecars(path: Path) -> tuple[Path, ...]:
    endings = _SIDECARS.get(path.suffix.lower(), ())
    sidecars = [path.with_suffix(case(end)) for end in endings for case in (str.lower, str.upper)]
    sidecars.append(path.with_name(f"{path.name}-wal"))  # SQLite's latest edits
    return (path, *filter(Path.is_file, sidecars))


def _read_copy(files: tuple[Path, ...], shape: str, name: str) -> Any:
    """From a copy, because GDAL leaves schemas, indexes and journals beside what it opens."""
    path = files[0]
    names = [unpacked_name(path), *(file.name for file in files[1:])]
    names = [re.sub("[!;?#]", "_", each) for each in names]  # pyogrio reads a path as a URL
    ending = Path(names[0]).suffix.lower()
    if ending == ".vrt":
        raise InputError(f"{path} only points to other files. Name the file that holds the data.")
    with TemporaryDirectory(prefix="cosim-") as folder:
        for file, copy in zip(files, (Path(folder, each) for each in names), strict=True):
            with open_bytes(file) as content, copy.open("wb") as target:
                shutil.copyfileobj(content, target)
            _require_whole(file, copy)
            times = file.stat()
            # GDAL ignores a schema that is older than its data.
            os.utime(copy, ns=(times.st_atime_ns, times.st_mtime_ns))
        copy = Path(folder, names[0])
        try:
            layer = _layer_name(geopandas.list_layers(copy), path, shape, name)
            features = geopandas.read_file(copy, layer=layer, on_invalid="fix")
            listed = pyogrio.read_info(copy, layer=layer)["features"]
        except (DataSourceError, DataLayerError) as error:
            cause = str(error).partition("; It might")[0].replace(folder, str(path.parent))
            if "not recognized" in cause:
                kind = binary_kind(path) or "text"
                cause = f"it is {kind} whose format is not recognized. {_formats(shape)}"
            raise InputError(f"Cannot read {path}: {cause.rstrip('.')}.") from None
    # A Shapefile's count includes deleted features.
    if listed > len(features) and ending == ".fgb":
        raise InputError(f"{path} is cut off: it holds {len(features):,} of {listed:,} features.")
    return features


def _require_whole(path: Path, copy: Path) -> None:
    """GDAL reads what is left of a cut-off file without a word, so its length is checked here."""
    if copy.suffix.lower() in _XML_ENDINGS:
        deque(elements(path), 0)
    elif (size := copy.stat().st_size) < (stated := _stated_bytes(copy)):
        raise InputError(f"{path} is cut off: it has {size:,} of {stated:,} bytes.")


def _stated_bytes(path: Path) -> int:
    with path.open("rb") as file:
        head = file.read(100)
    if path.suffix.lower() in (".shp", ".shx") and head.startswith(b"\0\0\x27\x0a"):
        return max(100, 2 * int.from_bytes(head[24:28]))
    if path.suffix.lower() == ".dbf":
        records, header, record = (
            int.from_bytes(part, "little") for part in (head[4:8], head[8:10], head[10:12])
        )
        return max(32, header + records * record)
    if head.startswith(b"SQLite format 3") and head[24:28] == head[92:96]:
        return int.from_bytes(head[16:18]) * int.from_bytes(head[28:32])  # page size and count
    return 0


def _read_json(path: Path, shape: str) -> Any:
    with open_text(path) as file:
        text = file.read()
    listed = _listed_features(text, path)
    try:
        features = geopandas.read_file(io.BytesIO(text.encode()), on_invalid="fix")
    except (DataSourceError, DataLayerError):
        raise _why_no_geojson(text, path, shape) from None
    if listed > len(features):  # GDAL drops a malformed feature without a word
        raise InputError(
            f"{path}: only {len(features):,} of its {listed:,} features can be read. "
            'Each needs "type": "Feature".'
        )
    return features


def _why_no_geojson(text: str, path: Path, shape: str) -> InputError:
    try:
        json.JSONDecoder(strict=False).raw_decode(text, len(text) - len(text.lstrip()))
    except json.JSONDecodeError as error:
        cause = f"not valid GeoJSON ({error.msg})"
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            cause = "the file is cut off, and so not valid GeoJSON"
        return InputError(f"{path}, line {error.lineno}: {cause}.")
    return InputError(f"{path} is JSON, but not GeoJSON. {_formats(shape)}")


def _listed_features(text: str, path: Path) -> int:
    """In a collection, or in a sequence with one feature after another."""
    decoder = json.JSONDecoder(object_hook=_feature_count, strict=False)
    counts: list[int] = []
    end = 0
    while (gap := _BETWEEN_VALUES.match(text, end)) and gap.end() < len(text):
        try:
            count, end = decoder.raw_decode(text, gap.end())
        except json.JSONDecodeError as error:
            if not counts:  # GDAL forgives more in a collection, and refuses a cut-off one
                return 0
            line = text.count("\n", 0, gap.end()) + 1
            raise InputError(
                f"{path}, line {line}: the feature is cut off or damaged ({error.msg})."
            ) from None
        counts.append(count if isinstance(count, int) else 0)
    return counts[0] if len(counts) == 1 else len(counts)


def _feature_count(node: dict[str, Any]) -> int:
    return len(node["features"]) if isinstance(node.get("features"), list) else 0


def _layer_name(layers: Any, path: Path, shape: str, name: str) -> str:
    kinds = dict(zip(layers["name"], map(str, layers["geometry_type"]), strict=True))
    fitting = [layer for layer, kind in kinds.items() if shape in kind or kind == "Unknown"]
    named = [layer for layer in fitting if layer.lower() == name]
    if not fitting:
        raise InputError(f"{path} holds no {shape.lower()}s.")
    if len(named or fitting) > 1:
        raise InputError(
            f"{path} has several layers of {shape.lower()}s: {', '.join(fitting)}. "
            f"Name the right one '{name}', or save it alone."
        )
    return str((named or fitting)[0])
