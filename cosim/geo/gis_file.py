"""GeoJSON, GeoPackage, Shapefile and whatever else geopandas reads."""

import io
import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import geopandas
import numpy as np
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from cosim.errors import InputError
from cosim.geo.placing import Placer
from cosim.geo.projection import LON_LAT, in_degree_range
from cosim.text import first_text, open_text

_SIDECARS = {
    ".shp": (".shx", ".dbf", ".prj", ".cpg"),
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
}


class Layer(NamedTuple):
    features: Any  # a GeoDataFrame, indexed by each feature's number from 1
    crs: str | None  # None for the map's own metres
    files: tuple[Path, ...]


def read_layer(path: Path, shape: str, name: str, placer: Placer) -> Layer:
    """The layer of a ``shape``, "Point" or "Polygon". Among several, the one called ``name``."""
    is_json = first_text(path).startswith("{")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=RuntimeWarning)  # GDAL's, on what we repair
            if is_json:
                features = _read_json(path)
            else:
                layer = _layer_name(path, shape, name)
                features = geopandas.read_file(path, layer=layer, on_invalid="fix")
    except (DataSourceError, DataLayerError) as error:
        cause = "it is not valid GeoJSON" if is_json else str(error).partition("; It might")[0]
        raise InputError(f"Cannot read {path}: {cause.rstrip('.')}.") from None
    if not isinstance(features, geopandas.GeoDataFrame) or features.empty:
        raise InputError(f"{path} holds no {shape.lower()}s.")
    features.index += 1
    points, feature = shapely.get_coordinates(features.geometry.to_numpy(), return_index=True)
    if len(points) == 0:
        raise InputError(f"{path} holds no {shape.lower()}s.")
    for point in np.flatnonzero(~np.isfinite(points).all(axis=1)):
        raise InputError(f"{path}, feature {feature[point] + 1}: a coordinate is not a number.")
    stated = features.crs
    if stated is None or stated.is_engineering:
        crs = placer.unlabelled_crs(points)
    elif stated.to_2d().equals(LON_LAT, ignore_axis_order=True):
        # GeoJSON claims degrees even when it was written from a map in metres.
        crs = placer.unlabelled_crs(points) if is_json and not in_degree_range(points) else LON_LAT
    else:
        crs = stated.to_wkt()
    endings = _SIDECARS.get(path.suffix.lower(), ())
    sidecars = (path.with_suffix(case(end)) for end in endings for case in (str.lower, str.upper))
    return Layer(features, crs, (path, *filter(Path.is_file, sidecars)))


def _read_json(path: Path) -> Any:
    with open_text(path) as file:
        text = file.read()
    features = geopandas.read_file(io.BytesIO(text.encode()), on_invalid="fix")
    # GDAL drops a malformed feature without a word.
    with suppress(json.JSONDecodeError):  # such as a feature per line, which GDAL reads too
        listed = json.loads(text, object_hook=_feature_count)
        if listed > len(features):
            raise InputError(
                f"{path}: only {len(features):,} of its {listed:,} features can be read. "
                'Each needs "type": "Feature".'
            )
    return features


def _feature_count(node: dict[str, Any]) -> int:
    return len(node["features"]) if isinstance(node.get("features"), list) else 0


def _layer_name(path: Path, shape: str, name: str) -> str:
    layers = geopandas.list_layers(path)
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
