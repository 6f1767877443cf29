"""A stored run as a GeoPackage: sites, RSUs, cells with their load, deliveries and the map."""

import warnings
from collections.abc import Iterator
from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas
import numpy as np
import polars as pl
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS

from cosim._io.writing import writing
from cosim.core.arrays import Floats
from cosim.errors import InputError, warn
from cosim.results.geography import MAP, SITES, read_projection, sent_last_by_rsus
from cosim.results.lock import writers_kept_out
from cosim.results.recorder import CELLS, REQUESTS
from cosim.results.stored import StoredResults, read_table

_MARGIN_M = 200.0  # of the outer cells, around the roads and sites
_ROWS_AT_ONCE = 200_000
_DRAFT = "draft.gpkg"
_Layer = tuple[str, str, pl.DataFrame, Any]  # name, kind of geometry, attributes, geometries


def export_geopackage(folder: Path, target: Path, overwrite: bool = False) -> None:
    folder = folder.absolute()
    StoredResults(folder)  # refuses what is not a complete run
    if target.suffix.lower() != ".gpkg" or target.is_dir():
        raise InputError(f"{target}: a GeoPackage must be a file whose name ends in .gpkg.")
    with writers_kept_out(folder):
        if target.exists() and not overwrite:
            raise InputError(f"{target} already exists. Choose another, or pass --overwrite.")
        try:
            scratch = TemporaryDirectory(prefix=".cosim-", dir=target.absolute().parent)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}.") from None
        with scratch, writing(target, DataSourceError, DataLayerError):
            # pyogrio reads a path as a URL, in which ! and ; have a meaning.
            with chdir(scratch.name):
                _write_layers(folder, _DRAFT)
            Path(scratch.name, _DRAFT).replace(target)


def _write_layers(folder: Path, file_name: str) -> None:
    projection = read_projection(folder)
    crs = None
    if projection is None:
        warn("The run's map has no projection, so the layers are in its metres, nowhere on Earth.")
    else:
        crs = CRS(projection.crs)
        if code := crs.to_epsg():  # which GIS programs show by name
            crs = CRS.from_epsg(code)
    begun = set()
    for name, kind, table, shapes in _layers(folder, StoredResults(folder).rsus):
        columns = {column.name: column.to_numpy() for column in table}
        if projection is not None:
            shapes = shapely.transform(shapes, partial(projection.from_map, crs=projection.crs))
        layer = geopandas.GeoDataFrame(columns, geometry=shapes, crs=crs)
        # Version 1.2, because the GDAL in older QGIS warns of later ones.
        options = {"mode": "a"} if name in begun else {"dataset_options": {"VERSION": "1.2"}}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            layer.to_file(file_name, layer=name, geometry_type=kind, **options)
        begun.add(name)


def _layers(folder: Path, rsus: pl.DataFrame) -> Iterator[_Layer]:
    sites = read_table(folder / SITES)
    map_points = read_table(folder / MAP)
    places = shapely.points(_xy_m(sites))
    yield "sites", "Point", sites, places
    if len(rsus):
        yield "rsus", "Point", rsus, shapely.points(_xy_m(rsus))

    corners_m = np.concatenate([_xy_m(sites), _xy_m(map_points.filter(kind="road"))])
    west_m, south_m = corners_m.min(axis=0) - _MARGIN_M
    east_m, north_m = corners_m.max(axis=0) + _MARGIN_M
    frame = shapely.box(west_m, south_m, east_m, north_m)
    outlines = np.array([frame])
    if len(sites) > 1:
        diagram = shapely.voronoi_polygons(shapely.multipoints(places), 0.001, extend_to=frame)
        outlines = shapely.get_parts(diagram)
        site, outline = shapely.STRtree(outlines).query(places, "within")
        outlines = shapely.intersection(outlines[outline[site.argsort()]], frame)
    numbered = sites.select("enb", "reuse_group").with_row_index("site")
    cells = read_table(folder / CELLS).join(numbered, on="enb", maintain_order="left")
    yield "cells", "Polygon", cells.drop("site"), outlines[cells["site"].to_numpy()]

    requests = pl.scan_parquet(folder / REQUESTS, glob=False)
    for first in range(0, max(1, requests.select(pl.len()).collect().item()), _ROWS_AT_ONCE):
        rows = requests.slice(first, _ROWS_AT_ONCE).collect()
        rows = rows.drop_nulls("delivery_time_s")
        yield "deliveries", "Point", rows, shapely.points(_xy_m(rows, "delivery_"))
        if len(rsus):
            links = sent_last_by_rsus(rows, rsus)
            ends_m = np.stack([_xy_m(links, "rsu_"), _xy_m(links, "delivery_")], axis=1)
            yield "rsu_links", "LineString", links.select(rows.columns), shapely.linestrings(ends_m)

    for kind in ("road", "building"):
        points = map_points.filter(pl.len().over("shape") > 1, kind=kind)
        if len(points):
            number = points["shape"].rle_id().to_numpy()
            table = points.select(pl.col("shape").unique(maintain_order=True))
            if kind == "road":
                yield (
                    "roads",
                    "LineString",
                    table,
                    shapely.linestrings(_xy_m(points), indices=number),
                )
            else:
                rings = shapely.linearrings(_xy_m(points), indices=number)
                yield "buildings", "Polygon", table, shapely.polygons(rings)


def _xy_m(table: pl.DataFrame, prefix: str = "") -> Floats:
    return table.select(f"{prefix}x_m", f"{prefix}y_m").to_numpy()
