"""Tables as spreadsheets and loggers save them: any delimiter, header spelling or decimal mark."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cosim.errors import InputError
from cosim.text import open_text

ROW = "row"  # the column that holds each row's line in its file
ROWS_AT_ONCE = 100_000
POSITION_NAMES = {
    "x": ("x", "posx", "xpos", "xcoord", "easting"),
    "y": ("y", "posy", "ypos", "ycoord", "northing"),
    "lon": ("lon", "longitude", "lng", "long"),
    "lat": ("lat", "latitude"),
}
# Other units must not match, or kilometres would be read as metres.
_UNITS = ("", "m", "s", "sec", "seconds", "deg", "degrees", "dd", "utc", "wgs84")
_DELIMITERS = ",;\t| "
_TITLE_LINES = 50
_GROUPED = r"^[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+(\{1}\d*)?$"


class Columns(NamedTuple):
    """What a reader looks for in a header."""

    names: Mapping[str, Sequence[str]]  # the spellings of each column, best first
    suffice: Callable[[Collection[str]], bool]
    wanted: str  # for the message if they do not

    def find(self, header: Sequence[str]) -> dict[str, int]:
        plain = [_plain(name) for name in header]
        found = {}
        for column, spellings in self.names.items():
            known = (name + unit for name in spellings for unit in _UNITS)
            if name := next((name for name in known if name in plain), None):
                found[column] = plain.index(name)
        return found


def has_position(columns: Collection[str]) -> bool:
    return {"x", "y"} <= set(columns) or {"lon", "lat"} <= set(columns)


def csv_batches(
    path: Path, columns: Columns, header: Sequence[str] | None = None
) -> Iterator[pl.DataFrame]:
    """The columns that were found, as trimmed text or null. ``header`` is for a file with none."""
    with open_text(path) as text:
        top = list(islice(text, _TITLE_LINES))
        skipped, delimiter = 0, ","
        if header is None:
            skipped, delimiter, header = _find_header(path, top, columns)
        places, width = columns.find(header), len(header)
        pick = itemgetter(*places.values())
        reader = _reader(chain(top[skipped:], text), delimiter)
        rows: list[tuple[str, ...]] = []
        lines: list[int] = []
        short_line = None
        try:
            for cells in reader:
                line = skipped + reader.line_num
                if cells == header or not any(cells):
                    continue
                if len(cells) == 1 and cells[0].strip()[:1] in ("", "#", "\x1a"):
                    continue
                short_line = None
                if len(cells) != width:
                    if any(map(str.strip, cells[width:])):
                        raise InputError(
                            f"{path}, row {line}: {len(cells)} values under {width} headings. "
                            f"Quote values that contain {delimiter!r}."
                        )
                    if any(header[len(cells) :]):
                        short_line = line
                    cells += [""] * (width - len(cells))
                if len(rows) == ROWS_AT_ONCE:
                    yield _frame(rows, lines, places)
                    rows, lines = [], []
                rows.append(pick(cells))
                lines.append(line)
        except csv.Error as error:
            raise InputError(f"{path}, row {skipped + reader.line_num}: {error}.") from None
    if short_line is not None:
        raise InputError(f"{path}, row {short_line}: the last row is incomplete. Is it cut off?")
    if rows:
        yield _frame(rows, lines, places)


def with_numbers(table: pl.DataFrame, names: Sequence[str], where: str) -> pl.DataFrame:
    """These columns as finite floats or null. ``where`` goes before a row's number in messages."""
    texts = [name for name in names if table[name].dtype == pl.String]
    cleaned = table.with_columns(pl.col(texts).str.replace("\u2212", "-", literal=True))
    if any(cleaned[name].str.contains(r"[,'\s]").any() for name in texts):
        cleaned = _with_decimal_points(cleaned, texts, where)
    numbers = cleaned.with_columns(pl.col(names).cast(pl.Float64, strict=False))
    for name in names:
        bad = table[name].is_not_null() & ~numbers[name].is_finite().fill_null(False)
        refuse(table, bad, where, name, "is not a number")
    return numbers


def refuse(table: pl.DataFrame, bad: pl.Series, where: str, column: str, cause: str) -> None:
    """Raise for the first of the ``bad`` rows, if there is one."""
    if bad.any():
        row, value = table.filter(bad).select(ROW, column).row(0)
        shown = column if value is None else f"{column} '{value}'"
        raise InputError(f"{where} {row}: {shown} {cause}.")


def _with_decimal_points(table: pl.DataFrame, names: list[str], where: str) -> pl.DataFrame:
    """The decimal mark is the one that some value can only be read with."""
    table = table.with_columns(pl.col(names).str.replace_all(r"['\s](\d{3})", "$1"))
    values = pl.concat([table[name] for name in names])
    if not values.str.contains(",", literal=True).any():
        return table
    for decimal, grouping in (",.", ".,"):
        last = values.str.contains(rf"\{decimal}\d*([eE][+-]?\d+)?$")
        if (last & ~values.str.contains(_GROUPED.format(decimal, grouping))).any():
            for name in names:
                grouped = table[name].str.contains(_GROUPED.format(grouping, decimal))
                stray = table[name].str.contains(grouping, literal=True) & ~grouped
                refuse(table, stray, where, name, f"does not fit the decimal '{decimal}' of others")
            plain = pl.col(names).str.replace_all(grouping, "", literal=True)
            return table.with_columns(plain.str.replace(",", ".", literal=True))
    for name in names:
        cause = "is ambiguous: its comma may mark decimals or thousands. Write decimal points"
        refuse(table, table[name].str.contains(",", literal=True), where, name, cause)
    return table


def _find_header(path: Path, top: list[str], columns: Columns) -> tuple[int, str, list[str]]:
    for number, line in enumerate(top, 1):
        for delimiter in _DELIMITERS:
            try:
                header: list[str] = next(_reader(iter([line]), delimiter), [])
            except csv.Error:
                continue
            # Words of a title are not a header, even if they name the columns.
            if delimiter == " " and any(mark in "".join(top[number:]) for mark in ";\t|"):
                continue
            places = columns.find(header)
            if columns.suffice(places):
                plain = [_plain(name) for name in header]
                for place in places.values():
                    if plain.count(plain[place]) > 1:
                        raise InputError(
                            f"{path}, row {number}: two columns are '{header[place]}'."
                        )
                return number, delimiter, header
    first = next((line.strip() for line in top if line.strip()), None)
    if first is None:
        raise InputError(f"{path} is empty.")
    raise InputError(f"{path}: found no header with {columns.wanted}. It begins {first[:80]!r}.")


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _frame(rows: list[tuple[str, ...]], lines: list[int], names: Collection[str]) -> pl.DataFrame:
    columns = {name: list(map(itemgetter(place), rows)) for place, name in enumerate(names)}
    table = pl.DataFrame(columns).select(pl.all().str.strip_chars().replace("", None))
    filled = pl.any_horizontal(pl.col(list(names)).is_not_null())
    return table.with_columns(pl.Series(ROW, lines)).filter(filled)


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())
