"""`sites.file`: real sites, from a table, a GIS file or SUMO's POIs."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from cosim.arrays import Floats, Ints
from cosim.decimal_mark import Numbers
from cosim.errors import InputError, warn
from cosim.geo.area import Area
from cosim.geo.colouring import reuse_distance_m, reuse_groups
from cosim.geo.placing import Placer, Where
from cosim.geo.projection import LON_LAT
from cosim.geo.sites import MAX_SITES, Sites, nearest_triples
from cosim.geo.sumo_shapes import is_sumo_xml, read_shapes
from cosim.table import (
    POSITION_NAMES,
    ROW,
    Columns,
    csv_batches,
    has_position,
    points_may_group,
    refuse,
)
from cosim.text import first_text, require_file

_ID_NAMES = ("id", "siteid", "enb", "enbid", "site", "name", "sitename", "cellid")
_CELL_KEYS = ("radio", "mcc", "net", "area", "cell")  # together, the id of a cell in OpenCelliD
_COLUMNS = Columns(
    {"id": _ID_NAMES, **POSITION_NAMES, **{key: (key,) for key in _CELL_KEYS}},
    has_position,
    "the columns x and y, or lon and lat",
)
_OPENCELLID_HEADER = (
    *(*_CELL_KEYS, "unit", "lon", "lat", "range", "samples"),
    *("changeable", "created", "updated", "averageSignal"),
)
_NEAR_M = 2000.0  # a site farther from the roads stays only if it is the nearest to some road
_SAME_MAST_M = 1.0


class _Listed(NamedTuple):
    ids: Sequence[str | None]
    points: Floats
    crs: str | None
    where: Where
    files: tuple[Path, ...]


def read_sites(path: Path, area: Area) -> tuple[Sites, tuple[Path, ...]]:
    """The sites, and the files that were read for them."""
    require_file(path, "sites.file")
    placer = Placer(area)
    if re.search(r"\.(csv|tsv|txt)(\.gz)?$", path.name.lower()):
        listed = _from_table(path, placer)
    else:
        listed = _from_pois(path, placer) if is_sumo_xml(path) else _from_layer(path, placer)
    placer.require_near(listed.points, listed.crs, listed.where, "sites")
    # To the centimetre, as SUMO writes them, so that every format gives the same numbers.
    xy_m = placer.on_map(listed.points, listed.crs, listed.where).round(2)
    kept = _one_per_mast(xy_m, _of_use(xy_m, placer, listed.where), listed.where)
    if len(kept) > MAX_SITES:
        raise InputError(f"{path} has {len(kept):,} sites on the map; the limit is {MAX_SITES:,}.")
    row_of: dict[str, int] = {}
    for row in kept.tolist():
        name = listed.ids[row] or f"eNB{row + 1}"
        if row_of.setdefault(name, row) != row:
            raise InputError(f"{listed.where(row)}: the id '{name}' is taken by an earlier site.")
    xy_m = xy_m[kept]
    group = reuse_groups(xy_m)
    sites = Sites(tuple(row_of), xy_m, group, reuse_distance_m(xy_m, group), nearest_triples(xy_m))
    return sites, listed.files


def _of_use(xy_m: Floats, placer: Placer, where: Where) -> Ints:
    """Idle sites far off the map would dilute the spectrum occupancy."""
    gaps_m = placer.gaps_m(xy_m)
    useful, placed = gaps_m <= _NEAR_M, np.flatnonzero(np.isfinite(gaps_m))
    useful[placed[KDTree(xy_m[placed]).query(placer.road_points)[1]]] = True
    if not useful.all():
        warn(
            f"{where(int(useful.argmin()))}: this site is far from every road and is left out "
            f"({np.count_nonzero(~useful):,} of {len(useful):,} are)."
        )
    return np.flatnonzero(useful)


def _one_per_mast(xy_m: Floats, rows: Ints, where: Where) -> Ints:
    near = KDTree(xy_m[rows]).query_ball_point(xy_m[rows], _SAME_MAST_M)
    first = np.array([min(others) for others in near]) == np.arange(len(rows))
    if not first.all():
        warn(
            f"{where(rows[first.argmin()])}: this site stands where an earlier one does and is "
            f"merged with it ({np.count_nonzero(~first):,} of {len(rows):,} are)."
        )
    return rows.compress(first)


def _from_table(path: Path, placer: Placer) -> _Listed:
    headless = re.match(r"(GSM|UMTS|LTE|NR|CDMA),\d+,", first_text(path))  # a country's download
    batches = list(csv_batches(path, _COLUMNS, _OPENCELLID_HEADER if headless else None))
    if not batches:
        raise InputError(f"{path} lists no sites.")
    table, where = pl.concat(batches), f"{path}, row"
    in_metres = {"x", "y"} <= set(table.columns)
    in_degrees = {"lon", "lat"} <= set(table.columns) and not (in_metres and not placer.projection)
    names = ["lon", "lat"] if in_degrees else ["x", "y"]
    for name in names:
        refuse(table, table[name].is_null(), where, name, "is missing")
    numbers = Numbers(lambda: [], where, not headless and points_may_group(path, _COLUMNS))
    points = numbers.read(table, names).select(names).to_numpy()
    ids = [None] * len(table)
    if "id" in table.columns:
        is_sum = table["id"].str.contains(r"(?i)^(totals?|sum|mean|average):?$")
        refuse(table, is_sum, where, "id", "is a spreadsheet's summary, not a site. Delete the row")
        ids = table["id"].str.replace_all("\u00a0", " ").to_list()
    elif "cell" in table.columns:
        keys = [key for key in _CELL_KEYS if key in table.columns]
        ids = table.select(pl.concat_str(keys, separator="-")).to_series().to_list()

    def row_of(place: int) -> str:
        return f"{where} {table[ROW][int(place)]}"

    crs = LON_LAT if in_degrees else placer.unlabelled_crs(points, row_of, are_sites=True)
    return _Listed(ids, points, crs, row_of, (path,))


def _from_pois(path: Path, placer: Placer) -> _Listed:
    pois = list(read_shapes(path, "poi", placer))
    if not pois:
        raise InputError(f"{path} holds no <poi> elements, so it lists no sites.")
    crs = pois[0].crs
    if any(poi.crs != crs for poi in pois):
        crs, pois = None, [poi._replace(points=poi.on_map(placer)) for poi in pois]
    points = np.concatenate([poi.points for poi in pois])
    return _Listed([poi.id for poi in pois], points, crs, lambda row: pois[row].where, (path,))


def _from_layer(path: Path, placer: Placer) -> _Listed:
    import shapely

    from cosim.geo.gis_file import read_layer

    features, crs, files = read_layer(path, "Point", "sites", placer)
    shapes = features.geometry.to_numpy()

    def where(row: int) -> str:
        return f"{path}, feature {row + 1}"

    for row in np.flatnonzero(shapely.get_num_coordinates(shapes) != 1).tolist():
        raise InputError(f"{where(row)}: a site must be one point.")
    ids: list[str | None] = [None] * len(features)
    if (place := _COLUMNS.find(list(features.columns)).get("id")) is not None:
        column = features.iloc[:, place].convert_dtypes()  # whole numbers stay whole beside gaps
        ids = column.astype("string").fillna("").str.strip().tolist()
    return _Listed(ids, shapely.get_coordinates(shapes), crs, where, files)
