"""The file formats of a trace, each as batches of one table."""

from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cosim.decimal_mark import Numbers
from cosim.errors import InputError
from cosim.scenario.mobility_file import root_tag
from cosim.table import (
    POSITION_NAMES,
    ROW,
    ROWS_AT_ONCE,
    Columns,
    csv_batches,
    has_position,
    points_may_group,
)
from cosim.text import first_text
from cosim.xml_stream import elements

FCD_TIME = "timestep"  # only SUMO's own traces have this column
TIME_COLUMNS = (FCD_TIME, "time_ms", "time", "date")
_FCD_FIELDS = ("id", "x", "y", "speed", "angle", "type")


def _spellings(name: str, *others: str) -> tuple[str, ...]:
    # SUMO names the columns after whatever it writes first.
    return (f"vehicle{name}", f"person{name}", *others)


def _suffice(columns: Collection[str]) -> bool:
    return (
        "id" in columns and has_position(columns) and any(map(columns.__contains__, TIME_COLUMNS))
    )


_COLUMNS = Columns(
    {
        FCD_TIME: ("timesteptime",),
        "time_ms": ("timems", "timestampms", "tms"),
        "time": ("timestamp", "datetime", "time", "t", "timestep", "gpstime", "unixtime", "epoch"),
        "date": ("date",),
        "id": _spellings(
            "id",
            *("vehicle", "vehid", "carid", "taxiid", "deviceid", "trackid", "id", "tripid"),
            *("car", "device", "name"),
        ),
        **POSITION_NAMES,
        **{name: _spellings(name, *POSITION_NAMES[name]) for name in ("x", "y")},
        **{name: _spellings(name, name) for name in ("speed", "angle", "type", "lane", "edge")},
    },
    _suffice,
    "the columns time, id, and x and y or lon and lat",
)


class TraceFile(NamedTuple):
    batches: Iterator[pl.DataFrame]
    again: Callable[[], Iterator[pl.DataFrame]]  # for what only the whole file can tell
    numbers: Numbers
    where: str  # the words that go before a row's number in messages
    is_xml: bool


def open_trace(path: Path, known_types: Collection[str]) -> TraceFile:
    head = first_text(path)
    if head.startswith("<"):
        if (root := root_tag(head)) not in ("fcd-export", None):
            raise InputError(
                f"{path} is neither a SUMO configuration nor an FCD trace: its root is <{root}>."
            )
        again, where = partial(_xml_batches, path), f"{path}, line"
        return TraceFile(again(), again, Numbers(again, where, False), where, True)
    with path.open("rb") as file:
        is_parquet = file.read(4) == b"PAR1"
    if is_parquet:
        again = partial(_parquet_batches, path)
        batches, may_group = again(), False
    else:
        again = partial(csv_batches, path, _COLUMNS, quiet=True)
        batches, may_group = csv_batches(path, _COLUMNS), points_may_group(path, _COLUMNS)
    where = f"{path}, row"
    numbers = Numbers(again, where, may_group)
    return TraceFile(_marked_if_fcd(batches, known_types), again, numbers, where, False)


def _marked_if_fcd(
    batches: Iterator[pl.DataFrame], known_types: Collection[str]
) -> Iterator[pl.DataFrame]:
    """With `--output.column-header plain`, FCD has no column name of its own."""
    is_plain_fcd = None
    for batch in batches:
        if is_plain_fcd is None:
            is_plain_fcd = _is_plain_fcd(batch, known_types)
        yield batch.rename({"time": FCD_TIME}) if is_plain_fcd else batch


def _is_plain_fcd(batch: pl.DataFrame, known_types: Collection[str]) -> bool:
    columns = set(batch.columns)
    if not {"time", "x", "y"} <= columns or columns & {FCD_TIME, "date", "lon", "lat"}:
        return False
    if {"speed", "angle", "type", "lane"} <= columns:
        return True
    if "lane" in columns and len(lanes := batch["lane"].drop_nulls()):
        return bool(lanes.str.contains(r"._\d+$").all())
    if "type" in columns and batch["type"].str.contains("^DEFAULT_[A-Z]+TYPE").any():
        return True
    # A log of other origin may have such types too, but hardly SUMO's word for the heading.
    return {"type", "angle"} <= columns and batch["type"].is_in(list(known_types)).any()


def _xml_batches(path: Path) -> Iterator[pl.DataFrame]:
    """As in SUMO's tables, a row without id marks a timestep."""
    schema = {ROW: pl.Int64, **dict.fromkeys((FCD_TIME, *_FCD_FIELDS), pl.String)}
    rows: list[tuple[int | str | None, ...]] = []
    time = None
    for tag, given, line, _ in elements(path):
        if tag == "timestep":
            time = given.get("time")
        elif tag != "vehicle":
            continue
        rows.append((line, time, *map(given.get, _FCD_FIELDS)))
        if len(rows) == ROWS_AT_ONCE:
            yield pl.DataFrame(rows, schema, orient="row")
            rows = []
    if rows:
        yield pl.DataFrame(rows, schema, orient="row")


def _parquet_batches(path: Path) -> Iterator[pl.DataFrame]:
    try:
        table = pl.scan_parquet(path, glob=False)
        header = table.collect_schema().names()
        places = _COLUMNS.find(header)
        if not _suffice(places):
            raise InputError(f"{path} needs {_COLUMNS.wanted}. It has {', '.join(header)}.")
        table = table.select(pl.nth(place).alias(name) for name, place in places.items())
        texts = [name for name in ("id", "type", "lane", "edge") if name in places]
        for first in range(0, table.select(pl.len()).collect().item(), 5 * ROWS_AT_ONCE):
            batch = table.slice(first, 5 * ROWS_AT_ONCE).collect()
            yield batch.with_columns(
                pl.col(texts).cast(pl.String).replace("", None),
                pl.col(pl.Float32, pl.Float64).exclude(texts).fill_nan(None),
                pl.int_range(first + 1, first + 1 + len(batch)).alias(ROW),
            )
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} is cut off or damaged: {cause}.") from None
