"""The times of requests, in every form that those of a trace may have."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from cosim._io.table import TableLayout
from cosim.demand.files.layout import numbers_of
from cosim.mobility.trace.times import TimeReader

US_PER_S = 1_000_000
TIME_NAMES = {
    "time_ms": ("timems", "timestampms", "tms"),
    "time": (
        "time", "timestamp", "requesttime", "datetime", "t", "ts", "unixtime", "epoch",
        "simtime", "seconds",
    ),
    "date": ("date",),
}  # fmt: skip
_MOST_SECONDS = 1e11  # larger numbers are Unix times in a smaller unit


class _TimedTable:
    def __init__(self, path: Path, layout: TableLayout, table: pl.DataFrame) -> None:
        self._path = path
        self._table = table
        self.numbers = numbers_of(path, layout)

    def where(self, row: int) -> str:
        return f"{self._path}, row {row}"

    def again(self) -> Iterator[pl.DataFrame]:
        yield self._table


def times_us(path: Path, layout: TableLayout, table: pl.DataFrame) -> pl.Series:
    """Whole microseconds. Dates count from 1970, in UTC unless they name a zone."""
    files = _TimedTable(path, layout, table)
    # A trace's whole milliseconds would put 0.9996 s into the interval that starts at 1 s.
    if TIME_NAMES.keys() & set(table.columns) == {"time"} and ":" not in table["time"][0]:
        seconds = files.numbers.read(table, ["time"])["time"]
        if (seconds.abs() < _MOST_SECONDS).all():
            return (seconds * US_PER_S).round().cast(pl.Int64)
    return TimeReader(files).times_ms(table) * 1000
