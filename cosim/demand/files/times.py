"""The times of requests, in every form that those of a trace may have."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from cosim._io.table import TableLayout
from cosim.demand.files.layout import numbers_of
from cosim.mobility.trace.dates import SERIAL_DAYS, SERIAL_OF_1970, are_whole_seconds
from cosim.mobility.trace.times import DAY_MS, TimeReader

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


def read_times(path: Path, layout: TableLayout, table: pl.DataFrame) -> pl.DataFrame:
    """`time_us` in whole microseconds. Dates count from 1970, in UTC unless they name a zone.

    Numbers that may as well be a spreadsheet's dates come once more as such, in `as_dates_us`.
    """
    files = _TimedTable(path, layout, table)
    # A trace's whole milliseconds would put 0.9996 s into the interval that starts at 1 s.
    if TIME_NAMES.keys() & set(table.columns) == {"time"} and _are_numbers(table["time"]):
        numbers = files.numbers.read(table, ["time"])["time"]
        if (numbers.abs() < _MOST_SECONDS).all():
            times = pl.DataFrame({"time_us": numbers * US_PER_S})
            if numbers.is_between(*SERIAL_DAYS).all():
                unit_us = US_PER_S if are_whole_seconds(numbers) else 1000
                units = (numbers - SERIAL_OF_1970) * (1000 * DAY_MS / unit_us)
                times = times.with_columns(as_dates_us=units.round().cast(pl.Int64) * unit_us)
            return times.with_columns(pl.col("time_us").round().cast(pl.Int64))
    return pl.DataFrame({"time_us": TimeReader(files).times_ms(table) * 1000})


def _are_numbers(times: pl.Series) -> bool:
    return ":" not in times[0] if times.dtype == pl.String else times.dtype.is_numeric()
