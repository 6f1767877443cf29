"""The formats of a trace: how each is told by its content, and read as batches of one table."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cosim._io.headings import Columns, has_position
from cosim._io.layout import find_layout
from cosim._io.text import binary_kind, is_parquet
from cosim.errors import InputError
from cosim.mobility.trace import published
from cosim.mobility.trace.fcd import xml_batches
from cosim.mobility.trace.gis_layer import is_gis_file, layer_batches
from cosim.mobility.trace.gpx import gpx_batches
from cosim.mobility.trace.ns2 import MOVEMENT, ns2_batches
from cosim.mobility.trace.tables import (
    parquet_batches,
    table_layout,
    text_batches,
    why_unread,
)
from cosim.mobility.trace.trace_file import TraceFile
from cosim.scenario.mobility_file import root_tag

_Test = Callable[[TraceFile], object]
_Reader = Callable[[TraceFile], Iterator[pl.DataFrame]]


class Format(NamedTuple):
    name: str
    fits: _Test
    read: _Reader
    row: str = "row"  # what messages call a place in the file
    stands_alone: bool = False  # two such files have clocks or ids of their own
    companions: Callable[[Path], list[Path]] = lambda _: []  # the other files that are read


def _xml(*roots: str | None) -> _Test:
    return lambda file: file.head().startswith("<") and root_tag(file.head()) in roots


def _header(columns: Columns) -> _Test:
    return lambda file: find_layout(file.path, columns)


def _begins(pattern: str) -> _Test:
    return lambda file: re.fullmatch(pattern, "".join(file.rows()[:1]))


def _is_layer(file: TraceFile) -> bool:
    """GeoParquet that has columns for the position too is a table like any other."""
    if not is_gis_file(file.path):
        return False
    layout = table_layout(file) if is_parquet(file.path) else None
    return layout is None or not has_position(layout.places)


def _headless(names: str, skipped: int = 0) -> _Reader:
    return lambda file: published.headless_batches(file, names.split(), skipped)


FCD_XML = Format("FCD", _xml("fcd-export", None), xml_batches, row="line", stands_alone=True)
GPX = Format("GPX", _xml("gpx"), gpx_batches, row="line")
PARQUET = Format("Parquet", lambda file: is_parquet(file.path), parquet_batches)
GIS_LAYER = Format("a GIS layer", _is_layer, layer_batches, row="feature")
THE_ONE = Format("the ONE", published.is_the_one, published.the_one_batches, stands_alone=True)
TABLE = Format("a table", table_layout, text_batches)
NS2 = Format(
    "ns-2", lambda file: MOVEMENT.search(file.head()), ns2_batches, row="line", stands_alone=True
)
FORMATS = (
    FCD_XML,
    GPX,
    GIS_LAYER,
    PARQUET,
    THE_ONE,
    TABLE,
    NS2,
    Format("Porto", _header(published.PORTO), published.porto_batches),
    Format("NGSIM", published.ngsim_layout, published.ngsim_batches, stands_alone=True),
    Format(
        "highD",
        _header(published.HIGHD),
        published.highd_batches,
        stands_alone=True,
        companions=published.highd_companions,
    ),
    Format("GeoLife", _begins("(?i)geolife trajectory,*"), _headless("lat lon - - - date time", 6)),
    Format("T-Drive", published.is_t_drive, _headless("id time lon lat")),
    Format("Cabspotting", _begins(r"(-?[\d.]+\s+){2}[01]\s+\d{9,10}"), _headless("lat lon - time")),
    Format("Rome", published.is_rome, _headless("id time point_lat_lon")),
    Format("TAPASCologne", published.is_cologne, _headless("time id x y -")),
)


def format_of(file: TraceFile, likely: Format | None = None) -> Format:
    """``likely`` is tried first, which spares a folder of thousands of files the others."""
    is_xml = file.head().startswith("<")
    is_named = file.settings.columns is not None
    if is_named and is_xml:
        raise InputError(f"mobility.columns has no effect on {file.path}, which is XML.")
    formats: tuple[Format, ...] = FORMATS
    if is_named:
        formats = (GIS_LAYER, PARQUET, THE_ONE, TABLE)
    elif is_xml:
        formats = (FCD_XML, GPX)
    if likely and likely in formats and not binary_kind(file.path):
        formats = (likely, *formats)
    for form in formats:
        if form.fits(file):
            return form
    if is_xml:
        raise InputError(
            f"{file.path} is neither a SUMO configuration nor an FCD trace nor GPX: its root is "
            f"<{root_tag(file.head())}>."
        )
    raise why_unread(file)
