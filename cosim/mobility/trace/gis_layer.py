"""A trace as a layer of points, in GeoPackage or GeoParquet."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from cosim._io.headings import POSITION_NAMES
from cosim._io.table import ROW, layout_batches
from cosim._io.text import PARQUET, SQLITE, binary_kind
from cosim._io.typed_table import geoparquet_metadata
from cosim.errors import InputError
from cosim.geography.projection import LON_LAT
from cosim.mobility.trace.columns import in_plain_columns, missing
from cosim.mobility.trace.tables import typed_layout
from cosim.mobility.trace.trace_file import TraceFile

_LAYER = "vehicles"  # the one that is read, if several have points


def is_gis_file(path: Path) -> bool:
    kind = binary_kind(path)
    return kind == SQLITE or (kind == PARQUET and geoparquet_metadata(path) is not None)


def layer_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    """The geometry gives the position, unless `mobility.columns` names fields that do."""
    from cosim.geography.gis_file import read_features  # slow to import

    features = read_features(file.path, "Point", _LAYER)
    position = _position(file.path, features.geometry)
    fields = features.drop(columns=features.geometry.name)
    table = pl.DataFrame([_as_series(fields[name]) for name in fields.columns])
    if file.settings.columns is None:
        # Fields may still hold the coordinates from before the layer was projected or edited.
        table = table.drop(*POSITION_NAMES, strict=False).hstack(position)
    layout = typed_layout(file, table.lazy())
    for batch in layout_batches(file.path, layout):
        if file.settings.columns is None or missing(batch.columns, needs_id=False):
            own = position[batch[ROW] - 1]
            batch = batch.drop(*POSITION_NAMES, strict=False).hstack(own)
        yield in_plain_columns(batch)


def _position(path: Path, geometry: Any) -> pl.DataFrame:
    """As lon and lat, or as x and y if the layer has no place on Earth."""
    import shapely

    crs = geometry.crs
    names = ["x", "y"]
    if crs is not None and not crs.is_engineering and not crs.name.startswith("Undefined"):
        geometry = geometry.to_crs(LON_LAT)
        names = ["lon", "lat"]
    points, feature = shapely.get_coordinates(geometry.to_numpy(), return_index=True)
    for again in feature[1:][feature[1:] == feature[:-1]]:
        raise InputError(f"{path}, feature {again + 1}: a position must be one point.")
    xy = np.full((len(geometry), 2), np.nan)
    xy[feature] = points
    return pl.DataFrame(xy, names, orient="row").fill_nan(None)


def _as_series(field: Any) -> pl.Series:
    """From pandas, which polars converts only with pyarrow."""
    if field.dtype.kind == "M":
        in_utc = field if field.dt.tz is None else field.dt.tz_convert(None)
        return pl.Series(field.name, in_utc.to_numpy().astype("datetime64[us]"))
    if field.dtype.kind in "iuf":
        return pl.Series(field.name, field.to_numpy())
    return pl.Series(
        field.name, field.astype("string").to_numpy(object, na_value=None).tolist(), pl.String
    )
