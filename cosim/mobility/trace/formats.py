"""The file formats of a trace, each as batches of one table."""

from collections.abc import Collection, Iterator
from pathlib import Path

import polars as pl

from cosim.errors import InputError
from cosim.scenario.mobility_file import root_tag
from cosim.table import POSITION_NAMES, ROW, ROWS_AT_ONCE, Columns, csv_batches, has_position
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


def read_batches(path: Path) -> tuple[Iterator[pl.DataFrame], str]:
    """The batches, and the words that go before a row's number in messages."""
    head = first_text(path)
    if head.startswith("<"):
        if (root := root_tag(head)) not in ("fcd-export", None):
            raise InputError(
                f"{path} is neither a SUMO configuration nor an FCD trace: its root is <{root}>."
            )
        return _xml_batches(path), f"{path}, line"
    with path.open("rb") as file:
        is_parquet = file.read(4) == b"PAR1"
    batches = _parquet_batches(path) if is_parquet else csv_batches(path, _COLUMNS)
    return map(_marked_if_fcd, batches), f"{path}, row"


def _marked_if_fcd(batch: pl.DataFrame) -> pl.DataFrame:
    """With `--output.column-header plain`, FCD has no column name of its own."""
    if {"time", "speed", "angle", "type", "lane"} <= set(batch.columns) - {FCD_TIME}:
        return batch.rename({"time": FCD_TIME})
    return batch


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
