"""Tables as spreadsheets and loggers save them: any delimiter or header spelling."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cosim._io.text import open_text
from cosim.errors import InputError, warn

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
DELIMITERS = ",;\t| "
_TITLE_LINES = 50
Where = str | Callable[[int], str]  # the words before a row's number, or what names a row
_NUMBER = re.compile(r"\s*[+\u2212-]?\d[\d.,' ]*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#{2,})")


class Columns(NamedTuple):
    """What a reader looks for in a header."""

    names: Mapping[str, Sequence[str]]  # the spellings of each column, best first
    suffice: Callable[[Collection[str]], bool]
    wanted: str  # for the message if they do not

    def find(self, header: Sequence[str]) -> dict[str, int]:
        plain = [plain_name(name) for name in header]
        found = {}
        for column, spellings in self.names.items():
            known = (name + unit for name in spellings for unit in _UNITS)
            if name := next((name for name in known if name in plain), None):
                found[column] = plain.index(name)
        return found


class TableLayout(NamedTuple):
    """Where the values of a text table are."""

    skipped: int  # lines above the first row
    delimiter: str
    header: Sequence[str]
    places: Mapping[str, int]  # of the columns to read
    id_columns: Collection[str] = ()  # in a table without positions, those that hold ids


def has_position(columns: Collection[str]) -> bool:
    return {"x", "y"} <= set(columns) or {"lon", "lat"} <= set(columns)


def csv_batches(
    path: Path, columns: Columns, header: Sequence[str] | None = None, *, quiet: bool = False
) -> Iterator[pl.DataFrame]:
    """The columns that were found, as trimmed text or null. ``header`` is for a file with none.

    ``quiet`` is for a second reading, whose warnings were given already.
    """
    if header is None:
        layout = _require_layout(path, columns)
    else:
        layout = TableLayout(skipped=0, delimiter=",", header=header, places=columns.find(header))
    yield from layout_batches(path, layout, quiet=quiet)


def layout_batches(
    path: Path, layout: TableLayout, *, quiet: bool = False
) -> Iterator[pl.DataFrame]:
    """As ``csv_batches``, for a layout that is known."""
    skipped, delimiter, header, places, _ = layout
    with open_text(path, quiet=quiet) as text:
        # One place more, as a getter of a single place would give no tuple.
        pick = itemgetter(*places.values(), 0)
        width = len(header)
        reader = _reader(islice(text, skipped, None), delimiter)
        rows: list[tuple[str, ...]] = []
        lines: list[int] = []
        short_line = None
        comments = _Comments(path, layout, quiet)
        try:
            for cells in reader:
                line = skipped + reader.line_num
                if cells == header or not any(cells):
                    continue
                if len(cells) == 1 and cells[0].strip()[:1] in ("", "\x1a"):
                    continue
                if cells[0].startswith("#") and comments.is_comment(cells, line):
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
                    rows = []
                    lines = []
                rows.append(pick(cells))
                lines.append(line)
        except csv.Error as error:
            raise InputError(f"{path}, row {skipped + reader.line_num}: {error}.") from None
    if short_line is not None:
        raise InputError(f"{path}, row {short_line}: the last row is incomplete. Is it cut off?")
    if rows:
        yield _frame(rows, lines, places)


def points_may_group(path: Path, columns: Columns) -> bool:
    """Spreadsheets that write 1.000 for a thousand part their cells with semicolons or tabs."""
    return _require_layout(path, columns).delimiter in ";\t"


def top_lines(path: Path) -> list[str]:
    """Those among which the header must be."""
    with open_text(path, quiet=True) as text:
        return list(islice(text, _TITLE_LINES))


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return next(_reader(iter([line]), delimiter), [])
    except csv.Error:
        return []


def refuse(table: pl.DataFrame, bad: pl.Series, where: Where, column: str, cause: str) -> None:
    """Raise for the first of the ``bad`` rows, if there is one."""
    if bad.any():
        row, value = table.filter(bad).select(ROW, column).row(0)
        shown = column if value is None else f"{column} '{value}'"
        at = where(row) if callable(where) else f"{where} {row}"
        raise InputError(f"{at}: {shown} {cause}.")


class _Comments:
    """Tells a comment from a row whose first value begins with #."""

    def __init__(self, path: Path, layout: TableLayout, quiet: bool) -> None:
        self._path = path
        self._width = len(layout.header)
        self._quiet = quiet
        places = layout.places
        self._has_positions = not layout.id_columns
        self._positions = [places[name] for name in POSITION_NAMES if name in places]
        ids = layout.id_columns or ("id",)
        self._text_first = 0 in map(places.get, ids) or 0 not in places.values()
        # With one column every comment looks like a row, which is not worth a warning.
        self._warned_of: set[bool] = {True} if self._width == 1 else set()
        self._kept: set[str] = set()

    def is_comment(self, cells: list[str], line: int) -> bool:
        if cells[0] in self._kept:
            return False
        if len(cells) < self._width or any(cells[self._width :]):
            return True
        has_coordinates = any(_NUMBER.fullmatch(cells[place]) for place in self._positions)
        if self._has_positions and not has_coordinates:
            return True
        if not self._text_first:
            return not _SPREADSHEET_ERROR.fullmatch(cells[0])
        is_comment = not cells[0].lstrip("#")[:1].strip()
        if not is_comment:
            self._kept.add(cells[0])
        if is_comment not in self._warned_of and not self._quiet:
            self._warned_of.add(is_comment)
            reading = "skipped as comments" if is_comment else "read as data"
            warn(
                f"{self._path}, row {line}: rows that begin like '{cells[0]}' are {reading}. "
                "A # begins a comment if a space follows it."
            )
        return is_comment


def _require_layout(path: Path, columns: Columns) -> TableLayout:
    top = top_lines(path)
    if layout := find_layout(path, top, columns):
        return layout
    first = next((line.strip() for line in top if line.strip()), None)
    if first is None:
        raise InputError(f"{path} is empty.")
    raise InputError(f"{path}: found no header with {columns.wanted}. It begins {first[:80]!r}.")


def find_layout(path: Path, top: list[str], columns: Columns) -> TableLayout | None:
    """A header may begin with #, but a comment that names the columns yields to a real one."""
    plain_top = ["" if line.startswith("#") else line for line in top]
    found = _first_header(path, plain_top, columns) or _first_header(path, top, columns)
    if found is None:
        return None
    number, delimiter, header = found
    below = next(filter(None, map(str.split, plain_top[number:])), [])
    if delimiter == " " and header[0] == "#" and len(below) < len(list(filter(None, header))):
        del header[0]
    return TableLayout(
        skipped=number, delimiter=delimiter, header=header, places=columns.find(header)
    )


def _first_header(
    path: Path, top: list[str], columns: Columns
) -> tuple[int, str, list[str]] | None:
    for number, line in enumerate(top, 1):
        for delimiter in DELIMITERS:
            header = cells_of(line, delimiter)
            # Words of a title are not a header, even if they name the columns.
            if delimiter == " " and any(mark in "".join(top[number:]) for mark in ";\t|"):
                continue
            places = columns.find(header)
            if columns.suffice(places):
                plain = [plain_name(name) for name in header]
                for place in places.values():
                    if plain.count(plain[place]) > 1:
                        raise InputError(
                            f"{path}, row {number}: two columns are '{header[place]}'."
                        )
                return number, delimiter, header
    return None


def _reader(lines: Iterator[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _frame(rows: list[tuple[str, ...]], lines: list[int], names: Collection[str]) -> pl.DataFrame:
    columns = {name: list(map(itemgetter(place), rows)) for place, name in enumerate(names)}
    table = pl.DataFrame(columns).select(pl.all().str.strip_chars().replace("", None))
    filled = pl.any_horizontal(pl.col(list(names)).is_not_null())
    return table.with_columns(pl.Series(ROW, lines)).filter(filled)


def plain_name(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())
