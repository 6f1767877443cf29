"""The times of a trace: seconds, clock times, dates and Unix times."""

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import cached_property

import polars as pl

from cosim._io.table import ROW, refuse
from cosim.errors import InputError, warn
from cosim.geography.georeferencing import Where
from cosim.mobility.trace.columns import FCD_TIME, TIME_COLUMNS
from cosim.mobility.trace.dates import (
    DATE_FORMATS,
    SERIAL_OF_1970,
    Dates,
    TimedRows,
    are_whole_seconds,
)
from cosim.mobility.trace.motion import TimeUnit, time_unit

DAY_MS = 86_400_000
_CLOCK = r"^(?:(\d+):)?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$"  # with SUMO's days in front
_TIME_FORMATS = ("%H:%M:%S%.f", "%H:%M:%S%.f%#z", "%I:%M:%S%.f %p", "%H:%M", "%I:%M %p")
_NOT_A_COUNT = r"[:/]|\d-"
# From 1e11 on, a Unix time in the next larger unit would be beyond the year 5000.
_UNIX_UNITS = (
    (1e17, TimeUnit.NANOSECOND),
    (1e14, TimeUnit.MICROSECOND),
    (1e11, TimeUnit.MILLISECOND),
)
# Windows counts ticks of 100 ns from 1601. These are 1970 to 2108; as Unix nanoseconds, about 1974.
_WINDOWS_TICKS = (116_444_736e9, 16e16)
_WINDOWS_TICKS_PER_MS = 10_000
_MOST_MS = 1e14
_LEAST_UNIX_S = 1e8
_UNIX_S_OF_GPS_LOGS = 9e8  # from 1998
_COMPACT_DATES = (19e12, 21e12)  # 20240131141700; as Unix milliseconds, beyond the year 2500
_MIDNIGHT_GAP_MS = 60_000
_SECONDS_TO_SUSPECT = 30
_ADVICE = "Write it as 2024-01-31 14:17:00"


class _TimeBasis(Enum):
    """What a number beside a date stands for."""

    RUNNING = auto()
    SINCE_MIDNIGHT = auto()
    CLOCK_DIGITS = auto()


class TimeReader:
    def __init__(self, files: TimedRows) -> None:
        self._files = files
        self._where = files.where
        self._dates = Dates(files)
        self._unit = TimeUnit.SECOND  # of numbers that are too small for a Unix time
        self._rounds_to_seconds = False
        self._may_be_digits = True
        self._minutes_seen: set[float] = set()
        self._seconds_seen: set[float] = set()

    def check_unit(self, batch: pl.DataFrame, position: Sequence[str]) -> None:
        """Against the motion in the first batch."""
        name = time_column(batch)
        batch = batch.drop_nulls([name, *position])
        written = batch[name]
        is_text = written.dtype == pl.String and not written.str.contains(_NOT_A_COUNT).any()
        if name == "time_ms" or batch.is_empty() or not (is_text or written.dtype.is_numeric()):
            return
        times = self._numbers(batch)
        if times.abs()[0] >= _UNIX_S_OF_GPS_LOGS:
            return
        rows = batch.select("id", time=times, x=position[0], y=position[1])
        self._unit = time_unit(rows, position[0] == "lon", "date" in batch.columns)
        at = self._where(batch[ROW][0])
        if self._unit is TimeUnit.DAY:
            self._rounds_to_seconds = are_whole_seconds(times)
        if self._unit is TimeUnit.MILLISECOND:
            warn(
                f"{at}: the times are read as milliseconds, because in seconds the vehicles would "
                "hardly move. If they are seconds, set mobility.repair = false."
            )

    def times_ms(self, batch: pl.DataFrame) -> pl.Series:
        """Whole milliseconds. Dates count from 1970, in UTC unless they name a zone."""
        name = time_column(batch)
        table = batch.select(ROW, time=name)
        refuse(table, table["time"].is_null(), self._where, "time", "is missing")
        dates = batch["date"] if name in ("time", "time_ms") and "date" in batch.columns else None
        if table["time"].dtype == pl.Datetime:
            return table["time"].dt.epoch("ms")
        if not table["time"].dtype.is_numeric() and table["time"].dtype != pl.Duration:
            table = table.cast({"time": pl.String})
            if ":" in table["time"][0]:
                if dates is not None:
                    dates = self._dates.parsed(dates).cast(pl.String).fill_null(dates.cast(str))
                return _written_ms(table, self._dates.year_first(table["time"]), dates, self._where)
        values = self._counted_ms(batch)
        if name == "time" and _COMPACT_DATES[0] < values[0] < _COMPACT_DATES[1]:
            found = values.cast(pl.String).str.to_datetime("%Y%m%d%H%M%S", strict=False)
            refuse(table, found.is_null(), self._where, "time", f"is not a date. {_ADVICE}")
            return found.dt.epoch("ms")
        if name == FCD_TIME or values[0] >= 1000 * _LEAST_UNIX_S:
            return values
        if dates is None or ":" in str(dates[0]):
            self._watch_for_digits(values)
            return values
        if self._time_basis is _TimeBasis.RUNNING:
            return values
        if self._time_basis is _TimeBasis.CLOCK_DIGITS:
            values -= values // 100_000 * 40_000 + values // 10_000_000 * 2_400_000
        return self._midnights_ms(batch) + values

    def warn_if_digits(self, row: int) -> None:
        """Once all is read. With no date beside it, 141700 counts as seconds."""
        varied = len(self._minutes_seen) > 1 and len(self._seconds_seen) >= _SECONDS_TO_SUSPECT
        if self._may_be_digits and varied:
            warn(
                f"{self._where(row)}: the times are read as seconds, but look like 141700 for "
                "14:17:00. If they are, write the colons."
            )

    def _watch_for_digits(self, values: pl.Series) -> None:
        self._may_be_digits &= self._unit is TimeUnit.SECOND
        self._may_be_digits = self._may_be_digits and _fit_a_clock(values).all()
        if self._may_be_digits:
            self._minutes_seen.update((values // 100_000).unique())
            self._seconds_seen.update((values // 1000 % 100).unique())

    def _counted_ms(self, batch: pl.DataFrame) -> pl.Series:
        name = time_column(batch)
        if batch[name].dtype == pl.Duration:
            return batch[name].dt.total_milliseconds()
        values = self._numbers(batch)
        if values.is_between(*_WINDOWS_TICKS).all():
            return ((values - _WINDOWS_TICKS[0]) / _WINDOWS_TICKS_PER_MS).round().cast(pl.Int64)
        unit = TimeUnit.MILLISECOND if name == "time_ms" else self._unit
        unit = next((unix for least, unix in _UNIX_UNITS if values.abs()[0] >= least), unit)
        if unit is TimeUnit.DAY and values[0] > 1:
            values -= SERIAL_OF_1970
        values *= float(unit.value)
        if self._rounds_to_seconds:
            values = (values / 1000).round() * 1000
        cause = "is too large for seconds or milliseconds"
        refuse(batch.select(ROW, time=name), values.abs() > _MOST_MS, self._where, "time", cause)
        return values.round().cast(pl.Int64)

    def _numbers(self, batch: pl.DataFrame) -> pl.Series:
        batch = batch.with_columns(time=time_column(batch))
        if not batch["time"].dtype.is_numeric():
            batch = batch.cast({"time": pl.String})
        return self._files.numbers.read(batch, ["time"])["time"]

    def _midnights_ms(self, table: pl.DataFrame) -> pl.Series:
        dates = self._dates.parsed(table["date"])
        cause = "cannot be read in one way only. Write it as 2024-01-31"
        refuse(table, dates.is_null(), self._where, "date", cause)
        return dates.dt.epoch("ms")

    @cached_property
    def _time_basis(self) -> _TimeBasis:
        days = (
            pl.concat(self._days())
            .group_by("date")
            .agg(pl.min(ROW, "first"), pl.max("last", "padded"), pl.min("fits"))
        )
        first = days["first"].to_numpy().min()
        last = days["last"].to_numpy().max()
        if days["fits"].all():
            if last > DAY_MS or days["padded"].any():
                return _TimeBasis.CLOCK_DIGITS
            if first // 100_000 != last // 100_000:
                raise InputError(
                    f"{self._where(days[ROW].to_numpy().min())}: the times may be seconds, or "
                    "clock times such as 81700 for 08:17:00. Write the colons, or remove the date."
                )
        if len(days) == 1:
            is_dated = self._dates.parsed(days["date"]).is_not_null().all()
            return _TimeBasis.SINCE_MIDNIGHT if is_dated and last <= DAY_MS else _TimeBasis.RUNNING
        days = days.sort(self._midnights_ms(days))
        steps_ms = days["first"][1:] - days["last"][:-1]
        if (steps_ms >= 0).all() and (last > DAY_MS or (steps_ms <= _MIDNIGHT_GAP_MS).all()):
            return _TimeBasis.RUNNING
        if (steps_ms < 0).any() and last <= DAY_MS:
            return _TimeBasis.SINCE_MIDNIGHT
        raise InputError(
            f"{self._where(days[ROW][1])}: the date changes, and the times do not show whether "
            f"they count from midnight. {_ADVICE}, or remove the date."
        )

    def _days(self) -> Iterator[pl.DataFrame]:
        for batch in self._files.again():
            name = time_column(batch)
            if (batch := batch.drop_nulls(name)).is_empty():
                continue
            values = self._counted_ms(batch)
            written = batch[name]
            in_seconds = name == "time" and self._unit is TimeUnit.SECOND
            may_be_digits = in_seconds and written.dtype != pl.Duration
            padded = written.dtype == pl.String and written.str.contains(r"^0\d{5}\b").any()
            fits = may_be_digits and _fit_a_clock(values).all()
            yield (
                batch.select(ROW, "date", first=values, last=values)
                .group_by("date")
                .agg(pl.min(ROW, "first"), pl.max("last"))
                .with_columns(padded=padded, fits=fits)
            )


def time_column(batch: pl.DataFrame) -> str:
    return next(name for name in TIME_COLUMNS if name in batch.columns)


def _fit_a_clock(values_ms: pl.Series) -> pl.Series:
    digits = values_ms // 1000
    return digits.is_between(0, 235_959) & (digits % 100 < 60) & (digits // 100 % 100 < 60)


def _written_ms(
    table: pl.DataFrame, text: pl.Series, dates: pl.Series | None, where: Where
) -> pl.Series:
    """``text`` is the table's times, with the year first in any date."""
    text = text.str.replace(r"(:\d\d),(\d)", "$1.$2")
    if text.head(1).str.contains(r"(?i)m\.?$").all():
        text = text.str.replace(r"(?i)\s*([ap])\.?m\.?$", " ${1}M")
        if dates is None:  # times of day get the first day of Unix time
            text = text.str.replace(r"^(\d+:)", "1970-01-01 $1")
    if text.head(1).str.contains(_CLOCK).all() and dates is None:
        parts = text.str.extract_groups(_CLOCK).struct.unnest().cast(pl.Float64)
        days, hours, minutes, seconds = parts.get_columns()
        total_s = ((days.fill_null(0) * 24 + hours) * 60 + minutes) * 60 + seconds
        refuse(table, total_s.is_null(), where, "time", "is not a time like 14:17:00")
        return (total_s * 1000).round().cast(pl.Int64)
    if dates is not None and not text.head(1).str.contains(r"^\d+[-/.]").all():
        text = dates + " " + text
        table = table.with_columns(time=text)
    text = text.str.replace(r"(\d)T(\d)", "$1 $2").str.replace(r" ?(Z|UTC|GMT)$", "")
    if text.head(1).str.contains(" [+-]").all():
        text = text.str.replace(" ([+-])", "$1")
    found = pl.repeat(None, len(text), dtype=pl.Int64, eager=True)
    for form in (f"{date} {time}" for date in DATE_FORMATS for time in _TIME_FORMATS):
        if found.has_nulls():
            parsed = text.str.to_datetime(form, time_unit="ms", strict=False)
            # A two-digit year or a leading day would be read as a year of antiquity.
            found = found.fill_null(parsed.dt.epoch("ms").set(parsed.dt.year() < 1900, None))
    cause = "is not a time that can be read in one way only. Write it as 2024-01-31 14:17:00"
    refuse(table, found.is_null(), where, "time", cause)
    return found
