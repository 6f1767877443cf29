"""The times of a trace: seconds, clock times, dates and Unix times."""

import polars as pl

from cosim.mobility.trace.formats import TIME_COLUMNS
from cosim.table import refuse, with_numbers

_CLOCK = r"^(?:(\d+):)?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$"  # with SUMO's days in front
_DATE_FORMATS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y")
_TIME_FORMATS = ("%H:%M:%S%.f", "%H:%M:%S%.f%#z", "%I:%M:%S%.f %p")
_LEAST_UNIX_MS = 1e11  # as seconds, this is beyond the year 5000
_MOST_MS = 1e14


def times_ms(batch: pl.DataFrame, where: str) -> pl.Series:
    """Whole milliseconds. Dates count from 1970, in UTC unless they name a zone."""
    name = next(name for name in TIME_COLUMNS if name in batch.columns)
    table = batch.select("row", time=name)
    refuse(table, table["time"].is_null(), where, "time", "is missing")
    if table["time"].dtype == pl.Duration:
        return table["time"].dt.total_milliseconds()
    if table["time"].dtype == pl.Datetime:
        return table["time"].dt.epoch("ms")
    if not table["time"].dtype.is_numeric():
        table = table.cast({"time": pl.String})
        if ":" in table["time"][0]:
            dates = batch["date"] if name == "time" and "date" in batch.columns else None
            return _written_ms(table, dates, where)
    values = with_numbers(table, ["time"], where)["time"]
    if name != "time_ms" and values.abs()[0] < _LEAST_UNIX_MS:
        values = values * 1000
    refuse(
        table, values.abs() > _MOST_MS, where, "time", "is too large for seconds or milliseconds"
    )
    return values.round().cast(pl.Int64)


def _written_ms(table: pl.DataFrame, dates: pl.Series | None, where: str) -> pl.Series:
    text = table["time"].str.replace(r"(:\d\d),(\d)", "$1.$2")
    if text.head(1).str.contains(_CLOCK).all() and dates is None:
        parts = text.str.extract_groups(_CLOCK).struct.unnest().cast(pl.Float64)
        days, hours, minutes, seconds = parts.get_columns()
        total_s = ((days.fill_null(0) * 24 + hours) * 60 + minutes) * 60 + seconds
        refuse(table, total_s.is_null(), where, "time", "is not a time like 14:17:00")
        return (total_s * 1000).round().cast(pl.Int64)
    if dates is not None and not text.head(1).str.contains(r"^\d+[-/.]").all():
        text = dates.cast(pl.String) + " " + text
        table = table.with_columns(time=text)
    text = text.str.replace(r"(\d)T(\d)", "$1 $2").str.replace(r" ?(Z|UTC|GMT)$", "")
    found = pl.repeat(None, len(text), dtype=pl.Int64, eager=True)
    for form in (f"{date} {time}" for date in _DATE_FORMATS for time in _TIME_FORMATS):
        if found.has_nulls():
            parsed = text.str.to_datetime(form, time_unit="ms", strict=False)
            # A two-digit year or a leading day would be read as a year of antiquity.
            found = found.fill_null(parsed.dt.epoch("ms").set(parsed.dt.year() < 1900, None))
    cause = "is not a time that can be read in one way only. Write it as 2024-01-31 14:17:00"
    refuse(table, found.is_null(), where, "time", cause)
    return found
