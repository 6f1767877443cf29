"""SUMO's floating car data: its XML, and how its tables are told from other logs."""

from collections.abc import Collection, Iterator

import polars as pl

from cosim._io.table import ROW
from cosim._io.xml_stream import elements
from cosim.mobility.trace.columns import FCD_TIME
from cosim.mobility.trace.trace_file import TraceFile, as_batches

_FIELDS = ("id", "x", "y", "speed", "angle", "type")


def xml_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    """As in SUMO's tables, a row without id marks a timestep."""

    def rows() -> Iterator[tuple[int | str | None, ...]]:
        time = None
        for tag, given, line, _ in elements(file.path):
            if tag == "timestep":
                time = given.get("time")
            elif tag != "vehicle":
                continue
            yield (line, time, *map(given.get, _FIELDS))

    return as_batches(rows(), {ROW: pl.Int64, **dict.fromkeys((FCD_TIME, *_FIELDS), pl.String)})


def is_plain_fcd(batch: pl.DataFrame, known_types: Collection[str]) -> bool:
    """With `--output.column-header plain`, FCD has no column name of its own."""
    columns = set(batch.columns)
    if not _has_plain_names(columns):
        return False
    return {"speed", "angle", "type", "lane"} <= columns or _has_sumo_names(batch, known_types)


def is_by_sumo(batch: pl.DataFrame, known_types: Collection[str], delimiter: str | None) -> bool:
    """Whether SUMO may have written it, with leaps that are teleports. Parquet has no delimiter."""
    columns = set(batch.columns)
    if not _has_plain_names(columns):
        return FCD_TIME in columns
    if _has_sumo_names(batch, known_types):
        return True
    if "class" in columns or ("lane" in columns and batch["lane"].is_not_null().any()):
        return False
    times = batch["time"].cast(pl.String, strict=False)
    if not times.cast(pl.Float64, strict=False).is_sorted():
        return False
    if delimiter is None:
        return "angle" in columns
    return delimiter == ";" and times.str.contains(r"^\d+\.\d{2,3}0*$").all()


def _has_plain_names(columns: set[str]) -> bool:
    return {"time", "x", "y"} <= columns and not columns & {FCD_TIME, "date", "lon", "lat"}


def _has_sumo_names(batch: pl.DataFrame, known_types: Collection[str]) -> bool:
    columns = set(batch.columns)
    if "lane" in columns and len(lanes := batch["lane"].drop_nulls()):
        return bool(lanes.str.contains(r"._\d+$").all())
    if "type" in columns and batch["type"].str.contains("^DEFAULT_[A-Z]+TYPE").any():
        return True
    # A log of other origin may have such types too, but hardly SUMO's word for the heading.
    return {"type", "angle"} <= columns and batch["type"].is_in(list(known_types)).any()
