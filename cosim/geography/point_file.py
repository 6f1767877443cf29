"""The points that a file lists: a table, a GIS file, OpenStreetMap or SUMO's POIs."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from cosim._io.compression import unpacked_name
from cosim._io.decimal_mark import Numbers
from cosim._io.headings import POSITION_NAMES, Columns, has_position
from cosim._io.layout import find_layout, require_layout, warn_of_reading
from cosim._io.table import ROW, TableLayout, layout_batches, refuse, refuse_summaries
from cosim._io.text import binary_kind, first_text, is_parquet, require_file
from cosim._io.typed_table import geoparquet_metadata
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
    if _is_table(path, kind):
        return _from_table(path, georeferencer, kind)
    read = {"sumo": _from_pois, "osm": _from_osm, None: _from_layer}[xml_kind(path)]
    return read(path, georeferencer, kind)


def _is_table(path: Path, kind: PointKind) -> bool:
    if is_parquet(path):
        return geoparquet_metadata(path) is None
    if unpacked_name(path).lower().endswith((".csv", ".tsv", ".txt")):
        return True
    if first_text(path).startswith(("<", "{")):
        return False
    return binary_kind(path) is None and find_layout(path, _columns(kind)) is not None


def _columns(kind: PointKind) -> Columns:
    names = _LABEL_NAMES | {"id": kind.id_names + _LABEL_NAMES["id"]} | POSITION_NAMES
    if kind.with_heights:
        names |= HEIGHT_COLUMNS
    return Columns(names, has_position, inferable=tuple(POSITION_NAMES))


def _from_table(path: Path, georeferencer: Georeferencer, kind: PointKind) -> ListedPoints:
    # A country's download has no header.
    headless = re.match(r'(?i)"?(GSM|UMTS|LTE|NR|CDMA|NBIOT)[" ]*,[" ]*\d', first_text(path))
    columns = _columns(kind)
    if headless:
        places = columns.find(_OPENCELLID_HEADER)
        layout = TableLayout(header=_OPENCELLID_HEADER, places=places, delimiter=",")
    else:
        layout = require_layout(path, columns, "the columns x and y, or lon and lat")
    warn_of_reading(path, layout)
    batches = list(layout_batches(path, layout))
    if not batches:
        raise InputError(f"{path} lists no {kind.noun}s.")
    table = pl.concat(batches)
    where = f"{path}, row"
    in_metres = {"x", "y"} <= set(table.columns)
    in_degrees = {"lon", "lat"} <= set(table.columns) and not (
        in_metres and not georeferencer.projection
    )
    names = ["lon", "lat"] if in_degrees else ["x", "y"]
    if "id" in table.columns:
        refuse_summaries(table, where)
    for name in names:
        refuse(table, table[name].is_null(), where, name, "is missing")
    numbers = Numbers(lambda: [], where, layout.points_may_group)
    points = numbers.read(table, names).select(names).to_numpy()
    labels = table.select(name for name in _LABEL_NAMES | HEIGHT_COLUMNS if name in table.columns)
    labels = labels.select(pl.all().cast(pl.String).str.replace_all("\u00a0", " "))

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

    if unpacked_name(path).lower().endswith(".pbf"):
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
