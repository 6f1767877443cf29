"""The points that a file lists: a table, a GIS file, OpenStreetMap or SUMO's POIs."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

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
from cosim.core.arrays import Floats
from cosim.errors import InputError, warn
from cosim.geography.cells import CELL_KEYS, ENB_NAMES
from cosim.geography.georeferencing import Georeferencer, Where
from cosim.geography.heights import HEIGHT_COLUMNS
from cosim.geography.projection import LON_LAT
from cosim.geography.sumo_shapes import poi_parameters, read_shapes, xml_kind

_LABEL_NAMES = {
    "id": ("id", "siteid", "enb", "enbid", "site", "name", "sitename"),
    "enb": ENB_NAMES,
    **CELL_KEYS,
}
_OPENCELLID_HEADER = (
    *CELL_KEYS, "unit", "lon", "lat", "range", "samples",
    "changeable", "created", "updated", "averageSignal",
)  # fmt: skip


class PointKind(NamedTuple):
    """What the points are, in the words of the messages."""

    section: str  # of the settings; also the name of its layer in a GIS file
    noun: str
    with_article: str
    node: str  # what stands there; also the start of a default id
    id_names: tuple[str, ...] = ()  # further names for the column of ids, which come first
    with_heights: bool = False


SITE = PointKind(section="sites", noun="site", with_article="a site", node="eNB")
RSU = PointKind(
    section="rsus",
    noun="RSU",
    with_article="an RSU",
    node="RSU",
    id_names=("rsuid", "rsu", "rsuname"),
)


class ListedPoints(NamedTuple):
    labels: pl.DataFrame  # as text, those of _LABEL_NAMES and HEIGHT_COLUMNS that the file has
    points: Floats
    crs: str | None
    where: Where
    files: tuple[Path, ...]


def read_points(path: Path, georeferencer: Georeferencer, kind: PointKind) -> ListedPoints:
    require_file(path, f"{kind.section}.file")
    if re.search(r"\.(csv|tsv|txt)(\.gz)?$", path.name.lower()):
        return _from_table(path, georeferencer, kind)
    read = {"sumo": _from_pois, "osm": _from_osm, None: _from_layer}[xml_kind(path)]
    return read(path, georeferencer, kind)


def _columns(kind: PointKind) -> Columns:
    names = _LABEL_NAMES | {"id": kind.id_names + _LABEL_NAMES["id"]} | POSITION_NAMES
    if kind.with_heights:
        names |= HEIGHT_COLUMNS
    return Columns(names, has_position, "the columns x and y, or lon and lat")


def _from_table(path: Path, georeferencer: Georeferencer, kind: PointKind) -> ListedPoints:
    # A country's download has no header.
    headless = re.match(r'(?i)"?(GSM|UMTS|LTE|NR|CDMA|NBIOT)[" ]*,[" ]*\d', first_text(path))
    columns = _columns(kind)
    batches = list(csv_batches(path, columns, _OPENCELLID_HEADER if headless else None))
    if not batches:
        raise InputError(f"{path} lists no {kind.noun}s.")
    table = pl.concat(batches)
    where = f"{path}, row"
    in_metres = {"x", "y"} <= set(table.columns)
    in_degrees = {"lon", "lat"} <= set(table.columns) and not (
        in_metres and not georeferencer.projection
    )
    names = ["lon", "lat"] if in_degrees else ["x", "y"]
    for name in names:
        refuse(table, table[name].is_null(), where, name, "is missing")
    numbers = Numbers(lambda: [], where, not headless and points_may_group(path, columns))
    points = numbers.read(table, names).select(names).to_numpy()
    if "id" in table.columns:
        is_sum = table["id"].str.contains(r"(?i)^(totals?|sum|mean|average):?$")
        fault = f"is a spreadsheet's summary, not {kind.with_article}. Delete the row"
        refuse(table, is_sum, where, "id", fault)
    labels = table.select(name for name in _LABEL_NAMES | HEIGHT_COLUMNS if name in table.columns)
    labels = labels.select(pl.all().str.replace_all("\u00a0", " "))

    def row_of(place: int) -> str:
        return f"{where} {table[ROW][int(place)]}"

    crs = LON_LAT if in_degrees else georeferencer.unlabelled_crs(points, row_of, are_sites=True)
    return ListedPoints(labels=labels, points=points, crs=crs, where=row_of, files=(path,))


def _from_pois(path: Path, georeferencer: Georeferencer, kind: PointKind) -> ListedPoints:
    pois = list(read_shapes(path, "poi", georeferencer))
    if not pois:
        raise InputError(f"{path} holds no <poi> elements, so it lists no {kind.noun}s.")
    crs = pois[0].crs
    if any(poi.crs != crs for poi in pois):
        crs = None
        pois = [poi._replace(points=poi.on_map(georeferencer)) for poi in pois]
    points = np.concatenate([poi.points for poi in pois])
    # The attribute `height` is that of a POI's picture.
    labels = _with_heights([poi.id for poi in pois], poi_parameters(path), kind)
    return ListedPoints(
        labels=labels, points=points, crs=crs, where=lambda row: pois[row].where, files=(path,)
    )


def _from_osm(path: Path, georeferencer: Georeferencer, kind: PointKind) -> ListedPoints:
    from cosim.geography.osm_file import masts_in

    masts = masts_in(path)
    warn(
        f"{path}: the {kind.noun}s are its {len(masts):,} masts, whoever operates them. "
        "OpenStreetMap lacks many, above all those on roofs."
    )
    return ListedPoints(
        labels=_with_heights([mast.id for mast in masts], [mast.tags for mast in masts], kind),
        points=np.array([mast.shape.centroid.coords[0] for mast in masts]),
        crs=LON_LAT,
        where=lambda row: masts[row].where,
        files=(path,),
    )


def _with_heights(
    ids: Sequence[str], tags: Sequence[dict[str, str]], kind: PointKind
) -> pl.DataFrame:
    """The labels of points that each have keys and values of their own."""
    found = [(_columns(kind).find(list(own)), list(own.values())) for own in tags]
    heights = {
        name: [values[places[name]] if name in places else None for places, values in found]
        for name in HEIGHT_COLUMNS
    }
    return pl.DataFrame({"id": ids} | heights, dict.fromkeys(("id", *heights), pl.String))


def _from_layer(path: Path, georeferencer: Georeferencer, kind: PointKind) -> ListedPoints:
    import shapely

    from cosim.geography.gis_file import read_layer

    if path.suffix.lower() == ".pbf":
        warn(
            f"{path}: every node with a tag counts as {kind.with_article}. Only in XML are masts "
            "told apart."
        )
    features, crs, files = read_layer(path, "Point", kind.section, georeferencer)
    shapes = features.geometry.to_numpy()

    def where(row: int) -> str:
        return f"{path}, feature {row + 1}"

    for row in np.flatnonzero(shapely.get_num_coordinates(shapes) != 1).tolist():
        raise InputError(f"{where(row)}: {kind.with_article} must be one point.")
    labels = {}
    for name, place in _columns(kind).find(list(features.columns)).items():
        if name not in POSITION_NAMES:
            column = features.iloc[:, place].convert_dtypes()  # integers stay so beside gaps
            texts = column.astype("string").fillna("").str.strip().tolist()
            labels[name] = pl.Series(texts, dtype=pl.String).replace("", None)
    return ListedPoints(
        labels=pl.DataFrame(labels),
        points=shapely.get_coordinates(shapes),
        crs=crs,
        where=where,
        files=files,
    )
