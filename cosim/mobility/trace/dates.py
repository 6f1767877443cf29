"""Written dates. Whether the day or the month comes first is for the whole trace to settle."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Protocol

import polars as pl

from cosim._io.decimal_mark import Numbers
from cosim._io.table import ROW
from cosim.errors import InputError

DATE_FORMATS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%Y%m%d", "%d-%b-%Y")
SERIAL_DAYS = (20_000, 80_000)  # a spreadsheet's dates from 1954 to 2119
SERIAL_OF_1970 = 25_569
_UNORDERED = r"^(\d{1,2}[/-]\d{1,2}[/-](?:\d{4}|\d\d))(?:[ T,]|$)"
_ORDERS = ((2, 1, 0), (2, 0, 1), (0, 1, 2))  # the places of year, month and day


class TimedRows(Protocol):
    """What reading times needs of a table."""

    numbers: Numbers

    def where(self, row: int) -> str: ...

    def again(self) -> Iterator[pl.DataFrame]: ...


class Dates:
    def __init__(self, files: TimedRows) -> None:
        self._files = files

    def year_first(self, text: pl.Series) -> pl.Series:
        """Texts that may begin with a date such as 25/06/2025, with 2025-06-25 in its place."""
        written = text.str.extract(_UNORDERED)
        if written.null_count() == len(text):
            return text
        rest = text.str.slice(written.str.len_chars()).str.strip_chars_start(",")
        return (written.replace(self._settled) + rest).fill_null(text)

    def parsed(self, dates: pl.Series) -> pl.Series:
        """Null for what is no date."""
        if dates.dtype.is_temporal():
            return dates.cast(pl.Date)
        text = self.year_first(dates.cast(pl.String))
        days = [text.str.to_date(form, strict=False) for form in DATE_FORMATS]
        serial = text.str.extract(r"^(\d{5})(?:\.0+)?$").cast(pl.Int32)
        first_day, last_day = SERIAL_DAYS
        serial = serial.set(~serial.is_between(first_day, last_day).fill_null(False), None)
        days.append((serial - SERIAL_OF_1970).cast(pl.Date))
        return pl.select(pl.coalesce(d.set(d.dt.year() < 1900, None) for d in days)).to_series()

    @cached_property
    def _settled(self) -> dict[str, str]:
        first: dict[str, tuple[int, str, str]] = {}
        for written, row, column, value in self._written():
            first.setdefault(written, (row, column, value))
        readings = [{text: _as_date(text, order) for text in first} for order in _ORDERS]
        whole = {tuple(filter(None, days.values())) for days in readings if all(days.values())}
        if len(whole) > 1:  # a log that goes on from one day to the next
            whole = {days for days in whole if _are_consecutive(days)} or whole
        if len(whole) == 1:
            return dict(zip(first, map(date.isoformat, whole.pop()), strict=True))
        cause = "may have the day or the month first, and no date in the trace settles it"
        culprit = next(iter(first))
        if not whole:
            best = max(readings, key=lambda days: sum(map(bool, days.values())))
            culprit = next(text for text, day in best.items() if day is None)
            cause = "is no date, or has day and month in another order than the rest"
        row, column, value = first[culprit]
        raise InputError(
            f"{self._files.where(row)}: {column} '{value}' {cause}. Write dates as 2024-01-31."
        )

    def _written(self) -> Iterator[tuple[str, int, str, str]]:
        """Dates of open order, each with its row, its column and the whole value."""
        for batch in self._files.again():
            for name in ("time", "date"):
                if batch.schema.get(name) == pl.String:
                    written = pl.col(name).str.extract(_UNORDERED).alias("written")
                    found = batch.select(written, ROW, pl.lit(name), name).drop_nulls()
                    yield from found.unique("written", keep="first", maintain_order=True).rows()


def are_whole_seconds(days: pl.Series) -> bool:
    """Up to their last decimal: a spreadsheet shows too few digits to hit a whole second."""
    decimals = next((n for n in range(12) if (days.round(n) == days).all()), 12)
    off_s = (86_400 * days - (86_400 * days).round()).abs()
    return (off_s <= 43_200 * 10.0**-decimals + 0.001).all()


def _as_date(text: str, order: tuple[int, int, int]) -> date | None:
    parts = text.replace("-", "/").split("/")
    year, month, day = (parts[place] for place in order)
    if len(year) > 1:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        with suppress(ValueError):
            return date(century + int(year), int(month), int(day))
    return None


def _are_consecutive(days: tuple[date, ...]) -> bool:
    return 0 < (max(days) - min(days)).days == len(set(days)) - 1
