"""The rows of a table whose layout is known, as spreadsheets and loggers save them."""

import csv
import re
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from cosim._io.headings import POSITION_NAMES
from cosim._io.text import open_text
from cosim._io.typed_table import typed_batches
from cosim.errors import InputError, warn

ROW = "row"  # the column that holds each row's line in its file
ROWS_AT_ONCE = 100_000
COLONS = "::"  # MovieLens' delimiter
URL = r"^(/|[A-Za-z]+://|[\w-]+(\.[\w-]+)*\.[A-Za-z]+/)[^\s\"]*$"
SUMMARY = r"(?i)^(((grand|sub) ?)?totals?|sum|summe|gesamt|mean|average):?$"
Where = str | Callable[[int], str]  # the words before a row's number, or what names a row
_IS_SUMMARY = "is a spreadsheet's summary of the other rows. Delete the row"
_END = "\0end"  # a line after the last, which an open quote swallows
_NUMBER = re.compile(r"\s*[+\u2212-]?\d[\d.,' ]*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#{2,})")


class TableLayout(NamedTuple):
    """Where the values of a table are."""

    header: Sequence[str]  # the file's own, or the names that were given
    places: Mapping[str, int]  # of the columns to read
    skipped: int = 0  # lines above the first row
    delimiter: str | None = None
    typed: pl.LazyFrame | None = None  # the table itself, if the file is no delimited text
    named_by: str | None = None  # the setting or format that gave the header
    unnamed: int = 0  # columns beyond those that it names
    inferred: Collection[str] = ()  # columns whose heading is none of their spellings
    id_columns: Collection[str] = ()  # in a table without positions, those that hold ids

    @property
    def points_may_group(self) -> bool:
        """Spreadsheets that write 1.000 for a thousand part their cells with semicolons or tabs."""
        return self.delimiter in (";", "\t")


def layout_batches(
    path: Path, layout: TableLayout, *, quiet: bool = False
) -> Iterator[pl.DataFrame]:
    """ROW and the columns of the layout. Those of a text file are trimmed text or null.

    ``quiet`` is for a second reading, whose warnings were given already.
    """
    if layout.typed is not None:
        return typed_batches(path, layout.typed, layout.places, ROW, 5 * ROWS_AT_ONCE)
    return _text_batches(path, layout, quiet)


def cells_of(line: str, delimiter: str) -> list[str]:
    try:
        return next(_reader([line], delimiter), [])
    except csv.Error:
        return []


def without_blank_end(cells: Sequence[str]) -> Sequence[str]:
    """Some programs end every line with a delimiter."""
    filled = (place for place, cell in enumerate(cells, 1) if cell.strip())
    return cells[: max(filled, default=0)]


def tidy(ids: pl.Series) -> pl.Series:
    """With one spelling for a space and for an accent, which look the same in any."""
    return ids.str.replace_all("\u00a0", " ", literal=True).str.normalize("NFC")


def refuse(table: pl.DataFrame, bad: pl.Series, where: Where, column: str, cause: str) -> None:
    """Raise for the first of the ``bad`` rows, if there is one."""
    if bad.any():
        row, value = table.filter(bad).select(ROW, column).row(0)
        shown = column if value is None else f"{column} '{value}'"
        at = where(row) if callable(where) else f"{where} {row}"
        raise InputError(f"{at}: {shown} {cause}.")


def refuse_summaries(table: pl.DataFrame, where: Where) -> None:
    """Raise for a row whose id is such as "Total", unless other rows have that id too."""
    ids = table["id"]
    if not ids.str.contains("(?i)total|sum|gesamt|mean|average").any():
        return
    is_total = ids.str.contains(SUMMARY) & ids.is_unique()
    # Below each group of rows, spreadsheets write "Subtotal", or "car1 Total".
    is_of_group = ids.str.extract("^(.+) Total$").is_in(ids.implode()) & ids.is_unique()
    is_subtotal = ids.str.contains("(?i)^sub-? ?total:?$") | is_of_group
    refuse(table, is_total | is_subtotal, where, "id", _IS_SUMMARY)


def _text_batches(path: Path, layout: TableLayout, quiet: bool) -> Iterator[pl.DataFrame]:
    header = layout.header
    width = len(header)
    # The first cell too: it may label a total, and a getter of a single place gives no tuple.
    pick = itemgetter(*layout.places.values(), 0)
    rows: list[tuple[str, ...]] = []
    lines: list[int] = []
    last: list[str] = []
    most_cells = 0
    comments = _Comments(path, layout, quiet)
    for line, cells in _records(path, layout, quiet):
        if cells == header or not any(cells):
            continue
        if len(cells) == 1 and cells[0].strip()[:1] in ("", "\x1a"):
            continue
        if cells[0].startswith("#") and comments.is_comment(cells, line):
            continue
        last = cells
        if len(cells) > most_cells:
            most_cells = len(cells)
        if len(cells) != width:
            if any(map(str.strip, cells[width:])):
                raise _too_many_values(path, layout, line, len(cells))
            cells = cells + [""] * (width - len(cells))
        if len(rows) == ROWS_AT_ONCE:
            yield _frame(rows, lines, layout.places)
            rows = []
            lines = []
        rows.append(pick(cells))
        lines.append(line)
    if rows:
        _refuse_summary(f"{path}, row {lines[-1]}", layout, last, rows)
        _refuse_short_rows(path, layout, lines[-1], len(last), most_cells)
        yield _frame(rows, lines, layout.places)


def _records(path: Path, layout: TableLayout, quiet: bool) -> Iterator[tuple[int, list[str]]]:
    """The line on which each ends, and its cells."""
    assert layout.delimiter is not None
    line = layout.skipped
    never_closed = "a quote opens and is never closed"
    with open_text(path, quiet=quiet) as text:
        lines: Iterable[str] = islice(text, layout.skipped, None)
        if len(layout.header) == 1:
            lines = map(_with_url_quoted, lines)
        reader = _reader(chain(lines, [_END]), layout.delimiter)
        try:
            for cells in reader:
                if cells and cells[-1].endswith(_END):
                    break
                line = layout.skipped + reader.line_num
                yield line, cells
        except csv.Error as error:
            spans_lines = layout.skipped + reader.line_num > line + 1
            cause = never_closed if spans_lines else error
            raise InputError(f"{path}, row {line + 1}: {cause}.") from None
    if cells != [_END]:
        raise InputError(f"{path}, row {line + 1}: {never_closed}.")


def _with_url_quoted(line: str) -> str:
    """In a list of URLs, a comma is a part of one."""
    url = line.strip().rstrip(",;")
    return f'"{url}"' if re.match(URL, url) else line


def _too_many_values(path: Path, layout: TableLayout, line: int, count: int) -> InputError:
    width = len(layout.header)
    fault = f"{count} values under {width} headings"
    advice = f"Quote values that contain {layout.delimiter!r}"
    if layout.named_by:
        fault = f"{count} values in a table of {width} columns"
        advice += f", or name all {count} columns"
    return InputError(f"{path}, row {line}: {fault}. {advice}.")


def _refuse_summary(
    at: str, layout: TableLayout, last: Sequence[str], rows: Sequence[Sequence[str]]
) -> None:
    """Its label may stand in a column that is not read, or in that of the times."""
    name_at = {place: name for name, place in layout.places.items()}
    filled = [place for place, cell in enumerate(last) if cell.strip()]
    has_id = any(re.search(r"[^\W\d]", last[at]) for at in filled if name_at.get(at) == "id")
    for place in filled:
        label = last[place]
        is_free_text = place not in name_at and has_id
        may_label = name_at.get(place) in ("id", "vehicle")
        may_label |= place == filled[0] and not is_free_text
        # A film or a vehicle may well be called Total, and then has other rows too.
        is_new = may_label and not any(label in row for row in rows[:-1])
        if is_new and re.match(SUMMARY, label.strip()):
            column = name_at.get(place, "the label")
            raise InputError(f"{at}: {column} '{label.strip()}' {_IS_SUMMARY}.")


def _refuse_short_rows(
    path: Path, layout: TableLayout, last_line: int, last_cells: int, most_cells: int
) -> None:
    """Some rows may leave out their last values, but not all, and not by being cut off."""
    width = len(without_blank_end(layout.header))
    if layout.named_by:
        width = len(layout.header) - layout.unnamed
    if most_cells < width and layout.named_by:
        raise InputError(f"{layout.named_by} names {width} columns, but {path} has {most_cells}.")
    if most_cells < width:
        raise InputError(
            f"{path}, row {layout.skipped}: the header has {width} headings, but no row has more "
            f"than {most_cells} values. Quote headings that contain {layout.delimiter!r}."
        )
    if last_cells < len(without_blank_end(layout.header)):
        with open_text(path, quiet=True) as text:
            is_ended = deque(text, 1)[0].endswith("\n")
        if last_cells == 1 or not is_ended:
            raise InputError(
                f"{path}, row {last_line}: the last row is incomplete, with {last_cells} of "
                f"{width} values. {'Delete it if it is a note.' if is_ended else 'Is it cut off?'}"
            )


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


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == COLONS:  # which has no quoting
        parted = (line.replace(COLONS, "\x1f") for line in lines)
        return csv.reader(parted, delimiter="\x1f", quoting=csv.QUOTE_NONE)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _frame(rows: list[tuple[str, ...]], lines: list[int], names: Collection[str]) -> pl.DataFrame:
    columns = {name: list(map(itemgetter(place), rows)) for place, name in enumerate(names)}
    trimmed = pl.all().str.strip_chars_end("\0").str.strip_chars()  # fixed widths are padded
    table = pl.DataFrame(columns).select(trimmed.replace("", None))
    filled = pl.any_horizontal(pl.col(list(names)).is_not_null())
    return table.with_columns(pl.Series(ROW, lines)).filter(filled)
