"""GPX: each track is a vehicle."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from cosim._io.table import ROW
from cosim._io.xml_stream import TEXT, elements
from cosim.mobility.trace.trace_file import TraceFile, as_batches

_SCHEMA = {ROW: pl.Int64, **dict.fromkeys(("id", "class", "time", "lon", "lat"), pl.String)}
_TRACK_FIELD_DEPTH = 2
_POINT_FIELD_DEPTH = 4


def gpx_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    return as_batches(_points(file), _SCHEMA)


def _points(file: TraceFile) -> Iterator[tuple[int | str | None, ...]]:
    uses = Counter[str]()
    track: dict[str, str] = {}
    point: dict[str, str] = {}
    first_line = 0
    for tag, given, line, depth in elements(file.path, ("name", "type", "time", "trkpt")):
        if TEXT not in given:
            if tag == "trk":
                track = {}
            elif tag == "trkpt":
                point = given
                first_line = line
        elif tag != "trkpt":
            if depth in (_TRACK_FIELD_DEPTH, _POINT_FIELD_DEPTH) and given[TEXT]:
                fields = track if depth == _TRACK_FIELD_DEPTH else point
                fields[tag] = given[TEXT]
        else:
            if "id" not in track:  # loggers give many tracks one name
                name = file.name if file.in_folder else track.get("name", file.name)
                uses[name] += 1
                track["id"] = name if uses[name] == 1 else f"{name}#{uses[name]}"
            time, lon, lat = (point.get(key) or None for key in ("time", "lon", "lat"))
            yield first_line, track["id"], track.get("type"), time, lon, lat
