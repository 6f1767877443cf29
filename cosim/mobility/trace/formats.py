"""The formats of a trace: how each is told by its content, and read as batches of one table."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cosim._io.table import Columns, find_layout, layout_batches, top_lines
from cosim.errors import InputError
from cosim.mobility.trace import published
from cosim.mobility.trace.columns import in_plain_columns
from cosim.mobility.trace.fcd import xml_batches
from cosim.mobility.trace.gpx import gpx_batches
from cosim.mobility.trace.ns2 import MOVEMENT, ns2_batches
from cosim.mobility.trace.part import Part
from cosim.mobility.trace.tables import (
    named_layout,
    parquet_batches,
    table_layout,
    text_batches,
    why_unread,
)
from cosim.scenario.mobility_file import is_parquet, root_tag

_Test = Callable[[Part], object]
_Reader = Callable[[Part], Iterator[pl.DataFrame]]


class Format(NamedTuple):
    name: str
    fits: _Test
    read: _Reader
    row: str = "row"  # what messages call a place in the file
    stands_alone: bool = False  # two such files have clocks or ids of their own
    companions: Callable[[Path], list[Path]] = lambda _: []  # the other files that are read


def _xml(*roots: str | None) -> _Test:
    return lambda part: part.head().startswith("<") and root_tag(part.head()) in roots


def _header(columns: Columns) -> _Test:
    return lambda part: find_layout(part.path, top_lines(part.path), columns)


def _begins(pattern: str) -> _Test:
    return lambda part: re.fullmatch(pattern, "".join(part.rows()[:1]))


def _headless(names: str, skipped: int = 0) -> _Reader:
    def read(part: Part) -> Iterator[pl.DataFrame]:
        top = [""] * skipped + top_lines(part.path)[skipped:]
        if layout := named_layout(names.split(), top):
            yield from map(in_plain_columns, layout_batches(part.path, layout, quiet=part.quiet))
        elif any(map(str.strip, top)):
            raise InputError(f"{part.path}: found no row with the columns {names}.")

    return read


FCD_XML = Format("FCD", _xml("fcd-export", None), xml_batches, "line", stands_alone=True)
PARQUET = Format("Parquet", lambda part: is_parquet(part.path), parquet_batches)
TABLE = Format("a table", table_layout, text_batches)
NS2 = Format("ns-2", lambda part: MOVEMENT.search(part.head()), ns2_batches, "line", True)
FORMATS = (
    FCD_XML,
    Format("GPX", _xml("gpx"), gpx_batches, "line"),
    PARQUET,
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


def format_of(part: Part, likely: Format | None = None) -> Format:
    """``likely`` is tried first, which spares a folder of thousands of files the others."""
    is_xml = part.head().startswith("<")
    is_named = part.settings.columns is not None
    if is_named and is_xml:
        raise InputError(f"mobility.columns has no effect on {part.path}, which is XML.")
    formats = (PARQUET, TABLE) if is_named else FORMATS[:2] if is_xml else FORMATS
    for form in (likely, *formats) if likely and likely in formats else formats:
        if form.fits(part):
            return form
    if is_xml:
        raise InputError(
            f"{part.path} is neither a SUMO configuration nor an FCD trace nor GPX: its root is "
            f"<{root_tag(part.head())}>."
        )
    raise why_unread(part)
