"""`sites.file`: real sites, from a table, a GIS file, OpenStreetMap or SUMO's POIs."""

import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from cosim._io.decimal_mark import Numbers
from cosim._io.table import (
    POSITION_NAMES,
    ROW,
    Columns,
    csv_batches,
    has_position,
    points_may_group,
    refuse,
)
from cosim._io.text import first_text, require_file
from cosim.core.arrays import Floats, Ints
from cosim.errors import InputError, warn
from cosim.scenario.places import SiteSettings
from cosim.world.geo.area import Area
from cosim.world.geo.cells import CELL_KEYS, ENB_NAMES, Enbs, enbs_of
from cosim.world.geo.colouring import reuse_distance_m, reuse_groups
from cosim.world.geo.placing import NEAR_M, Placer, Where
from cosim.world.geo.projection import LON_LAT
from cosim.world.geo.sites import MAX_SITES, Sites, nearest_triples
from cosim.world.geo.sumo_shapes import read_shapes, xml_kind

_LABEL_NAMES = {
    "id": ("id", "siteid", "enb", "enbid", "site", "name", "sitename"),
    "enb": ENB_NAMES,
    **CELL_KEYS,
}
_COLUMNS = Columns(
    _LABEL_NAMES | POSITION_NAMES, has_position, "the columns x and y, or lon and lat"
)
_OPENCELLID_HEADER = (
    *(*CELL_KEYS, "unit", "lon", "lat", "range", "samples"),
    *("changeable", "created", "updated", "averageSignal"),
)
_SAME_MAST_M = 1.0


class _Listed(NamedTuple):
    labels: pl.DataFrame  # as text, those columns of _LABEL_NAMES that the file has
    points: Floats
    crs: str | None
    where: Where
    files: tuple[Path, ...]


def read_sites(path: Path, settings: SiteSettings, area: Area) -> tuple[Sites, tuple[Path, ...]]:
    """The sites, and the files that were read for them."""
    require_file(path, "sites.file")
    placer = Placer(area)
    if re.search(r"\.(csv|tsv|txt)(\.gz)?$", path.name.lower()):
        listed = _from_table(path, placer)
    else:
        read = {"sumo": _from_pois, "osm": _from_osm, None: _from_layer}[xml_kind(path)]
        listed = read(path, placer)
    placer.require_near(listed.points, listed.crs, listed.where, "sites")
    xy_m = placer.on_map(listed.points, listed.crs, listed.where)
    enbs = enbs_of(listed.labels, xy_m, placer.gaps_m(xy_m), settings, str(path))

    def where(enb: int) -> str:
        return listed.where(enbs.rows[enb])

    # To the centimetre, as SUMO writes them, so that every format gives the same numbers.
    xy_m = enbs.xy_m.round(2)
    kept = _one_per_mast(xy_m, _of_use(xy_m, placer, where), where)
    if len(kept) > MAX_SITES:
        raise InputError(f"{path} has {len(kept):,} sites on the map; the limit is {MAX_SITES:,}.")
    if enbs.note:
        warn(f"{path}: {enbs.note}")
    ids, xy_m = _unique_ids(enbs, kept.tolist(), where), xy_m[kept]
    group = reuse_groups(xy_m)
    sites = Sites(ids, xy_m, group, reuse_distance_m(xy_m, group), nearest_triples(xy_m))
    return sites, listed.files


def _unique_ids(enbs: Enbs, kept: Sequence[int], where: Where) -> tuple[str, ...]:
    """The file's own ids must differ. One that we compose gives way, with a number after it."""
    owner: dict[str, int] = {}
    for enb in kept:
        if (name := enbs.ids[enb]) and owner.setdefault(name, enb) != enb:
            raise InputError(f"{where(enb)}: the id '{name}' is taken by an earlier site.")
    for enb in kept:
        if not enbs.ids[enb]:
            label = enbs.labels[enb] or f"eNB{enbs.rows[enb] + 1}"
            names = (label if number == 1 else f"{label}#{number}" for number in count(1))
            owner[next(name for name in names if name not in owner)] = enb
    return tuple(sorted(owner, key=owner.__getitem__))


def _of_use(xy_m: Floats, placer: Placer, where: Where) -> Ints:
    """Idle sites far off the map would dilute the spectrum occupancy."""
    useful = placer.gaps_m(xy_m) <= NEAR_M
    useful[KDTree(xy_m).query(placer.road_points)[1]] = True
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
    # A country's download has no header.
    headless = re.match(r'(?i)"?(GSM|UMTS|LTE|NR|CDMA|NBIOT)[" ]*,[" ]*\d', first_text(path))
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
    if "id" in table.columns:
        is_sum = table["id"].str.contains(r"(?i)^(totals?|sum|mean|average):?$")
        refuse(table, is_sum, where, "id", "is a spreadsheet's summary, not a site. Delete the row")
    labels = table.select(name for name in _LABEL_NAMES if name in table.columns)
    labels = labels.select(pl.all().str.replace_all("\u00a0", " "))

    def row_of(place: int) -> str:
        return f"{where} {table[ROW][int(place)]}"

    crs = LON_LAT if in_degrees else placer.unlabelled_crs(points, row_of, are_sites=True)
    return _Listed(labels, points, crs, row_of, (path,))


def _from_pois(path: Path, placer: Placer) -> _Listed:
    pois = list(read_shapes(path, "poi", placer))
    if not pois:
        raise InputError(f"{path} holds no <poi> elements, so it lists no sites.")
    crs = pois[0].crs
    if any(poi.crs != crs for poi in pois):
        crs, pois = None, [poi._replace(points=poi.on_map(placer)) for poi in pois]
    points = np.concatenate([poi.points for poi in pois])
    labels = pl.DataFrame({"id": [poi.id for poi in pois]})
    return _Listed(labels, points, crs, lambda row: pois[row].where, (path,))


def _from_osm(path: Path, placer: Placer) -> _Listed:
    from cosim.world.geo.osm_file import masts_in

    ids, places, shapes = zip(*masts_in(path), strict=True)
    warn(
        f"{path}: the sites are its {len(ids):,} masts, whoever operates them. OpenStreetMap "
        "lacks many, above all those on roofs."
    )
    points = np.array([shape.centroid.coords[0] for shape in shapes])
    return _Listed(pl.DataFrame({"id": ids}), points, LON_LAT, places.__getitem__, (path,))


def _from_layer(path: Path, placer: Placer) -> _Listed:
    import shapely

    from cosim.world.geo.gis_file import read_layer

    if path.suffix.lower() == ".pbf":
        warn(f"{path}: every node with a tag counts as a site. Only in XML are masts told apart.")
    features, crs, files = read_layer(path, "Point", "sites", placer)
    shapes = features.geometry.to_numpy()

    def where(row: int) -> str:
        return f"{path}, feature {row + 1}"

    for row in np.flatnonzero(shapely.get_num_coordinates(shapes) != 1).tolist():
        raise InputError(f"{where(row)}: a site must be one point.")
    labels = {}
    for name, place in _COLUMNS.find(list(features.columns)).items():
        if name in _LABEL_NAMES:
            column = features.iloc[
                :, place
            ].convert_dtypes()  # whole numbers stay whole beside gaps
            texts = column.astype("string").fillna("").str.strip().tolist()
            labels[name] = pl.Series(texts, dtype=pl.String).replace("", None)
    return _Listed(pl.DataFrame(labels), shapely.get_coordinates(shapes), crs, where, files)
