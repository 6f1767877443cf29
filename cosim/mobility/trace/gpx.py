"""GPX: each track is a vehicle."""

from collections import Counter
from collections.abc import Iterator

import polars as pl

from cosim._io.table import ROW
from cosim._io.xml_stream import TEXT, elements
from cosim.mobility.trace.part import Part, as_batches

_SCHEMA = {ROW: pl.Int64, **dict.fromkeys(("id", "class", "time", "lon", "lat"), pl.String)}
_IN_TRACK, _IN_POINT = 2, 4  # depths


def gpx_batches(part: Part) -> Iterator[pl.DataFrame]:
    return as_batches(_points(part), _SCHEMA)


def _points(part: Part) -> Iterator[tuple[int | str | None, ...]]:
    uses = Counter[str]()
    track: dict[str, str] = {}
    point: dict[str, str] = {}
    first_line = 0
    for tag, given, line, depth in elements(part.path, ("name", "type", "time", "trkpt")):
        if TEXT not in given:
            if tag == "trk":
                track = {}
            elif tag == "trkpt":
                point = given
                first_line = line
        elif tag != "trkpt":
            if depth in (_IN_TRACK, _IN_POINT) and given[TEXT]:
                (track if depth == _IN_TRACK else point)[tag] = given[TEXT]
        else:
            if "id" not in track:  # loggers give many tracks one name
                name = part.name if part.in_folder else track.get("name", part.name)
                uses[name] += 1
                track["id"] = name if uses[name] == 1 else f"{name}#{uses[name]}"
            values = (point.get(key) or None for key in ("time", "lon", "lat"))
            yield (first_line, track["id"], track.get("type"), *values)
