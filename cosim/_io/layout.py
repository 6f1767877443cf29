"""Finds the columns of any table: by its header, or by the names that a setting gives."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cosim._io.headings import Columns, plain_name
from cosim._io.table import COLONS, URL, TableLayout, cells_of, without_blank_end
from cosim._io.text import is_parquet, open_text
from cosim._io.typed_table import scan_parquet
from cosim.errors import InputError, listed, warn

BARE_ID = re.compile(r'("[^"]*"|[^\s,;|"]+)[,;]*')
_HEADER_DELIMITERS = (",", ";", "\t", "|", COLONS, " ")
_ROW_DELIMITERS = (COLONS, ";", "\t", "|", ",")  # the comma last, as it may mark decimals
_TITLE_LINES = 50
_MOST_TELLING = 4  # a header that names so many columns is as good as any
_TIMES = ("timestep", "time_ms", "time", "date")
_AMOUNTS = ("size", "popularity")
_VALUE = re.compile(r"\s*[+\u2212-]?[.,]?\d")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_NO_VALUE = re.compile(r"(?i)\s*(#?n/?a|nan|null|none)\s*")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_Rows = dict[int, list[str]]  # the cells of some lines, by their number from 0


class ColumnNames(NamedTuple):
    """What the columns hold, in order."""

    by: str  # the setting or the published format, for messages
    names: Sequence[str]


def find_layout(
    path: Path,
    columns: Columns,
    named: ColumnNames | None = None,
    typed: pl.LazyFrame | None = None,
) -> TableLayout | None:
    """None if no header will do. ``typed`` is the table, if the caller has decoded the file."""
    if typed is None and is_parquet(path):
        typed = scan_parquet(path)
    if typed is not None:
        return _typed_layout(path, typed, columns, named)
    top = top_lines(path)
    if named is None:
        return _by_header(path, top, columns, False) or _by_header(path, top, columns, True)
    if layout := named_layout(path, top, columns, named):
        return layout
    rows = list(filter(is_row, top))
    if not rows:
        raise InputError(f"{path} is empty.")
    width = len(without_blank_end(cells_of(rows[-1], likely_delimiter(rows[-1]))))
    if width < len(named.names):
        raise _too_many_names(path, named, width)
    column = _number_column(columns.find(named.names)) or "value"
    raise InputError(f"{path}: no row has a {column} where {named.by} puts it.")


def require_layout(path: Path, columns: Columns, wanted: str) -> TableLayout:
    """``wanted`` says which columns suffice."""
    if layout := find_layout(path, columns):
        return layout
    raise InputError(f"{path}: found no header with {wanted}. {beginning(path)}")


def beginning(path: Path) -> str:
    """A sentence that shows what a table has in place of the header that is wanted."""
    if is_parquet(path):
        return f"It has {', '.join(scan_parquet(path).collect_schema())}."
    first = next((line.strip() for line in top_lines(path) if line.strip()), None)
    if first is None:
        raise InputError(f"{path} is empty.")
    return f"It begins {first[:80]!r}."


def check_names(named: ColumnNames, columns: Columns) -> None:
    for place in columns.find(named.names).values():
        if named.names.count(named.names[place]) > 1:
            raise InputError(f"{named.by} names '{named.names[place]}' twice.")


def warn_of_reading(path: Path, layout: TableLayout) -> None:
    """Of columns that were inferred, or that a setting leaves without a name."""
    if layout.inferred:
        headings = (f"'{layout.header[layout.places[name]].strip()}'" for name in layout.inferred)
        warn(f"{path}: read {listed(headings)} as {listed(layout.inferred)}, as nothing else fits.")
    if layout.unnamed:
        width = len(layout.header)
        named = width - layout.unnamed
        warn(f"{layout.named_by} names only the first {named} of {width} in {path}.")


def top_lines(path: Path) -> list[str]:
    """Those among which the header must be."""
    with open_text(path, quiet=True) as text:
        return list(islice(text, _TITLE_LINES))


def is_row(line: str) -> bool:
    return bool(line.strip(" \t\n,;|\x1a")) and not line.startswith("#")


def is_value(cell: str) -> bool:
    """Whether it begins like a number or a date."""
    return _VALUE.match(cell) is not None


def likely_delimiter(row: str) -> str:
    marks = (*_ROW_DELIMITERS, " ")
    splitting = (mark for least in (3, 2) for mark in marks if len(cells_of(row, mark)) >= least)
    return next(splitting, ",")


def _typed_layout(
    path: Path, typed: pl.LazyFrame, columns: Columns, named: ColumnNames | None
) -> TableLayout | None:
    header = typed.collect_schema().names()
    if named is None:
        layout = _layout_under(header, columns, False) or _layout_under(header, columns, True)
        return layout._replace(typed=typed) if layout else None
    if len(named.names) > len(header):
        raise _too_many_names(path, named, len(header))
    return _layout_named(named, columns, len(header))._replace(typed=typed)


def _layout_under(header: list[str], columns: Columns, may_infer: bool) -> TableLayout | None:
    inferred = columns.infer(header) if may_infer else {}
    places = columns.find(header) | inferred
    if not columns.suffice(places):
        return None
    for name in list(inferred):  # only what cannot be done without
        if columns.suffice(places.keys() - {name}):
            del inferred[name], places[name]
    return TableLayout(header=header, places=places, inferred=tuple(inferred))


def _layout_named(named: ColumnNames, columns: Columns, width: int) -> TableLayout:
    unnamed = max(width - len(named.names), 0)
    return TableLayout(
        header=[*named.names, *[""] * unnamed],
        places=columns.find(named.names),
        named_by=named.by,
        unnamed=unnamed,
    )


def _too_many_names(path: Path, named: ColumnNames, width: int) -> InputError:
    return InputError(f"{named.by} names {len(named.names)} columns, but {path} has {width}.")


def _by_header(path: Path, top: list[str], columns: Columns, may_infer: bool) -> TableLayout | None:
    if may_infer and not columns.inferable:
        return None
    layouts = _possible_headers(top, columns, may_infer)
    if columns.suffice({"id"}):  # then a title, or even a row, may pass for a header
        headers = [layout for layout in layouts if _is_header(layout, top)]
        layouts = iter(sorted(headers, key=lambda each: -min(len(each.places), _MOST_TELLING)))
    if (layout := next(layouts, None)) is None:
        return None
    plain = [plain_name(name) for name in layout.header]
    for place in layout.places.values():
        if plain.count(plain[place]) > 1:
            heading = layout.header[place]
            raise InputError(f"{path}, row {layout.skipped}: two columns are '{heading}'.")
    below = cells_of("".join(top[layout.skipped :][:1]), layout.delimiter or ",")
    return layout._replace(skipped=layout.skipped + _repeats_units(layout.header, below))


def _repeats_units(header: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether this is a row of units that adds nothing, such as ",MB,-" under "id,size_mb,hits"."""
    if len(header) < 2 or len(cells) != len(header) or any(map(is_value, cells)):
        return False
    return all(
        cell.strip() in ("", "-")
        or re.findall("[a-z]+", heading.lower())[-1:] == [plain_name(cell)]
        for heading, cell in zip(header, cells, strict=True)
    )


def _possible_headers(top: list[str], columns: Columns, may_infer: bool) -> Iterator[TableLayout]:
    """A header may begin with #, but a comment that names the columns yields to a real one."""
    for number, line in sorted(enumerate(top, 1), key=lambda each: each[1].startswith("#")):
        below = next(filter(is_row, top[number:]), "")
        if line.lstrip().startswith(("{", '[{"')):  # the keys of JSON
            continue
        for delimiter in _HEADER_DELIMITERS:
            # Words of a title are not a header, even if they name the columns.
            if delimiter == " " and any(mark in "".join(top[number:]) for mark in ";\t|"):
                continue
            if delimiter not in line and delimiter != ",":
                continue
            header = _headings(line, delimiter, len(cells_of(below, delimiter)))
            if layout := _layout_under(header, columns, may_infer):
                yield layout._replace(skipped=number, delimiter=delimiter)


def _headings(line: str, delimiter: str, values_below: int) -> list[str]:
    """A header with more cells than the rows may be mended, as in "kind [read, write]"."""
    header = cells_of(line, delimiter)
    if len(list(filter(None, header))) > values_below:
        header = cells_of(_BRACKETS.sub(lambda at: at[0].replace(delimiter, "/"), line), delimiter)
    if delimiter == " " and header[:1] == ["#"] and len(list(filter(None, header))) > values_below:
        del header[0]
    return header


def _is_header(layout: TableLayout, top: list[str]) -> bool:
    """As opposed to a title such as 'Content by size', or an id such as 'video' in a list."""

    def filled(line: str) -> int:
        return sum(bool(cell.strip()) for cell in cells_of(line, layout.delimiter or ","))

    width = sum(bool(name.strip()) for name in layout.header)
    above = [line.strip() for line in top[: layout.skipped - 1] if is_row(line)]
    below = next(filter(is_row, top[layout.skipped :]), None)
    if re.match(URL, top[layout.skipped - 1].strip()):  # such as /video
        return False
    if width == 1:
        return not any(BARE_ID.fullmatch(line) or re.match(URL, line) for line in above)
    if len(layout.places) == 1 and width in map(filled, above):
        return False
    if below is None:
        return True
    if layout.delimiter == " ":
        return filled(below) == width
    return filled(below) > 1 or len(layout.places) > 1


def named_layout(
    path: Path, top: list[str], columns: Columns, named: ColumnNames
) -> TableLayout | None:
    """The rows begin with the first that fits the names; the file may have a header too."""
    places = columns.find(named.names)
    delimiter, rows = _split(path, top, places, len(named.names))
    if _number_column(places) is None:
        rows = _below_header(path, rows, columns, places)
    if not rows:
        return None
    first, *others = rows
    width = len(rows[first]) - (not rows[first][-1].strip())
    other_widths = {len(rows[number]) for number in others}
    if len(others) > 1 and len(other_widths) == 1 and width > max(*other_widths, len(named.names)):
        raise InputError(
            f"{path}, row {first + 1}: {width} values, but the rows below have "
            f"{other_widths.pop()}. If it is no row of the table, begin it with #."
        )
    if _number_column(places) is not None and delimiter != " ":  # any title has spaces
        first = _first_row(path, top, delimiter, places, first)
    return _layout_named(named, columns, width)._replace(skipped=first, delimiter=delimiter)


def _number_column(places: Mapping[str, int]) -> str | None:
    """One that tells a row from a title or a header."""
    return next((name for name in (*_TIMES, *_AMOUNTS) if name in places), None)


def _split(path: Path, top: list[str], places: Mapping[str, int], names: int) -> tuple[str, _Rows]:
    """The delimiter that makes a table of most lines, and the lines that may be its rows."""
    lines = {number: line for number, line in enumerate(top) if is_row(line)}
    column = _number_column(places)

    def fits(cells: list[str]) -> bool:
        if len(cells) <= max(*places.values(), 1):
            return False
        if column is None or (column in _AMOUNTS and cells[places[column]].strip() in ("", "-")):
            return True
        return is_value(cells[places[column]])

    def rows_by(mark: str) -> _Rows:
        split = ((number, cells_of(line, mark)) for number, line in lines.items() if mark in line)
        return {number: cells for number, cells in split if fits(cells)}

    def regularity(mark: str) -> tuple[int, bool]:
        width, count = _usual_width(rows[mark])
        return count, width == names

    rows = {mark: rows_by(mark) for mark in (*_ROW_DELIMITERS, " ")}
    best = max(_ROW_DELIMITERS, key=regularity)
    tied = [mark for mark in _ROW_DELIMITERS if regularity(mark) == regularity(best)]
    if len(tied) > 1 and rows[best] and names > 1:
        best = _first_delimiter(path, lines[max(rows[best])], tied)
    # Titles and dates have spaces in any table, so spaces must fit far better, or alone fit all.
    fails_below = rows[best] and any(at not in rows[best] for at in lines if at > min(rows[best]))
    only_spaces_fit = fails_below and regularity(" ") == (len(lines), True)
    if 2 * len(rows[best]) < len(rows[" "]) or only_spaces_fit:
        best = " "
    if names == 1 and _usual_width(rows[best])[1] < len(lines) - 1 + (len(lines) < 3):
        return ",", {number: [line.strip()] for number, line in lines.items()}
    return best, rows[best]


def _first_delimiter(path: Path, line: str, marks: Sequence[str]) -> str:
    """Of several that fit alike. Free text, which may hold the others, mostly stands last."""
    text = _DECIMAL_COMMA.sub(".", line)
    found = [mark for mark in marks if mark in text]
    first = min(found, key=text.index, default=marks[0])
    if others := [repr(mark) for mark in found if mark != first]:
        warn(f"{path}: its rows are split at {first!r}, although {listed(others)} would fit too.")
    return first


def _first_row(
    path: Path, top: list[str], delimiter: str, places: Mapping[str, int], first_with_number: int
) -> int:
    """Rows that lack their number must not pass for titles just because they come first."""
    width = len(cells_of(top[first_with_number], delimiter))
    place = places[_number_column(places) or "id"]
    lines = enumerate(top[:first_with_number])
    split = {number: cells_of(line, delimiter) for number, line in lines if is_row(line)}
    above = {  # without titles, which fill one cell, and rows of units, which have no id
        number: cells
        for number, cells in split.items()
        if len(cells) == width and any(cells[1:]) and cells[places.get("id", place)].strip(" -[]()")
    }
    for number, cells in above.items():
        is_blank = number > min(above) and not cells[place].strip()  # a heading may be blank
        if is_blank or _NO_VALUE.fullmatch(cells[place]):
            return number
    if len(above) > 1:
        warn(f"{path}: rows {min(above) + 1} to {max(above) + 1} are skipped as its header.")
    return first_with_number


def _usual_width(rows: _Rows) -> tuple[int, int]:
    """And the number of rows that have it."""
    return next(iter(Counter(map(len, rows.values())).most_common(1)), (0, 0))


def _below_header(path: Path, rows: _Rows, columns: Columns, places: Mapping[str, int]) -> _Rows:
    """For a table of which only ids are read, so that its header fits the names too."""
    width, _ = _usual_width(rows)
    whole = [number for number, cells in rows.items() if len(cells) == width]
    if not whole:
        return rows
    first, *others = whole
    below = {number: cells for number, cells in rows.items() if number > first}
    is_url = re.match(URL, rows[first][places["id"]])
    if not is_url and columns.find(rows[first]).get("id") == places["id"]:
        return below
    if not is_url and others and all(re.match(URL, rows[at][places["id"]]) for at in others):
        warn(f"{path}, row {first + 1}: it is taken as a header, as URLs follow it.")
        return below
    for place, cell in enumerate(rows[first]):
        has_numbers = len(others) > 1 and all(rows[at][place].strip().isdigit() for at in others)
        if has_numbers and re.search("[A-Za-z]", cell) and not is_value(cell):
            warn(f"{path}, row {first + 1}: it is taken as a header, as numbers follow '{cell}'.")
            return below
    return rows
