"""Tables whose columns are named by their header or by ``mobility.columns``."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import polars as pl

from cosim._io.headings import plain_name
from cosim._io.layout import (
    ColumnNames,
    beginning,
    find_layout,
    is_value,
    likely_delimiter,
    top_lines,
    warn_of_reading,
)
from cosim._io.table import TableLayout, cells_of, layout_batches, without_blank_end
from cosim._io.text import open_text
from cosim._io.typed_table import scan_parquet, top_rows
from cosim.errors import InputError, warn
from cosim.mobility.trace.columns import (
    FCD_TIME,
    NAMED_COLUMNS,
    TIME_COLUMNS,
    advice,
    header_columns,
    id_places,
    in_plain_columns,
    missing,
    names_vehicles,
)
from cosim.mobility.trace.trace_file import TraceFile

SETTING = "mobility.columns"
_ROWS_TO_TELL_IDS = 5000
_METRES = ("m", "metres", "meters", "metre", "meter")
_DEGREES = ("deg", "degree", "degrees", "dd", "degreeseast", "degreesnorth", "dege", "degn", "")
# What each unit that a row of units may state makes of a column.
_NAME_BY_UNIT = {
    "time": {
        **dict.fromkeys(("ms", "msec", "milliseconds"), "time_ms"),
        **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "utc", "hhmmss", ""), "time"),
    },
    **{
        name: {
            **dict.fromkeys((*_METRES, *_DEGREES), name),
            **{unit: f"{name}_{unit}" for unit in ("km", "ft", "cm", "mm")},
            "feet": f"{name}_ft",
        }
        for name in ("x", "y")
    },
    **{name: dict.fromkeys((*_DEGREES, "e", "n"), name) for name in ("lon", "lat")},
}


def table_layout(file: TraceFile, typed: pl.LazyFrame | None = None) -> TableLayout | None:
    if file.settings.columns is not None:
        return find_layout(
            file.path, NAMED_COLUMNS, ColumnNames(SETTING, file.settings.columns), typed
        )
    return find_layout(file.path, header_columns(needs_id=not file.in_folder), typed=typed)


def text_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    layout = table_layout(file)
    assert layout is not None and layout.delimiter is not None
    delimiter = layout.delimiter
    _warn_of_reading(file, layout)
    if layout.named_by and layout.skipped:  # the rows of a named table begin below its units
        above = cells_of(top_lines(file.path)[layout.skipped - 1], delimiter)
        layout = layout._replace(skipped=layout.skipped - _states_units(above, layout.places))
    with open_text(file.path, quiet=True) as text:
        lines = list(islice(text, layout.skipped, layout.skipped + _ROWS_TO_TELL_IDS))
    layout = _with_units(file, layout, cells_of("".join(lines[:1]), delimiter))
    if _must_choose_id(file, layout.header):
        rows = (cells_of(line, delimiter) for line in lines)
        whole = [row for row in rows if len(row) == len(layout.header)]
        top = pl.DataFrame(whole, orient="row")
        layout = layout._replace(places=_with_best_id(layout.places, layout.header, top))
    return map(in_plain_columns, layout_batches(file.path, layout, quiet=file.quiet))


def parquet_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    table = scan_parquet(file.path)
    layout = typed_layout(file, table)
    places = dict(layout.places)
    if "point" in places and table.collect_schema().dtypes()[places["point"]] != pl.String:
        del places["point"]
        if missing(places, needs_id=False):
            raise InputError(
                f"{file.path}: binary geometry is read only in GeoParquet. Add columns lon and lat."
            )
    return map(in_plain_columns, layout_batches(file.path, layout._replace(places=places)))


def typed_layout(file: TraceFile, table: pl.LazyFrame) -> TableLayout:
    """For a file that is no text."""
    layout = table_layout(file, table)
    top = top_rows(file.path, table, _ROWS_TO_TELL_IDS)
    if layout is None:
        found = header_columns(needs_id=True).find(top.columns)
        row = [str(value) for row in top.head(1).rows() for value in row]
        raise InputError(
            f"{file.path} has no column for {' or '.join(missing(found, not file.in_folder))}. It "
            f"has {', '.join(top.columns)}. {advice(top.columns, row)}"
        )
    _warn_of_reading(file, layout)
    if _must_choose_id(file, layout.header):
        return layout._replace(places=_with_best_id(layout.places, layout.header, top))
    return layout


def why_unread(file: TraceFile) -> InputError:
    """For a text file of no known format."""
    begins = beginning(file.path)
    top = [line.strip() for line in top_lines(file.path) if line.strip()]
    delimiter = likely_delimiter(top[-1])
    rows = [without_blank_end(cells_of(line, delimiter)) for line in top]
    header = max(rows, key=lambda cells: len(NAMED_COLUMNS.find(cells)))
    found = header_columns(needs_id=True).find(header)
    values = (row for row in rows if len(row) > 2 and sum(map(is_value, row)) > 1)
    return InputError(
        f"{file.path}: found no header with a column for {' or '.join(missing(found))}. {begins} "
        f"{advice(header if found else (), next(values, ()))}"
    )


def _warn_of_reading(file: TraceFile, layout: TableLayout) -> None:
    if file.quiet or not file.is_first:
        return
    warn_of_reading(file.path, layout)
    if layout.named_by and "id" not in layout.places and not file.in_folder:
        warn(f"{SETTING} names no id, so all of {file.path} is one vehicle.")


def _states_units(cells: Sequence[str], places: Mapping[str, int]) -> bool:
    measures = {name: places[name] for name in _NAME_BY_UNIT if name in places}
    if not measures or len(cells) <= max(places.values()):
        return False
    times = [places[name] for name in TIME_COLUMNS if name in places]
    return not any(is_value(cells[place]) for place in (*measures.values(), *times)) and any(
        re.search(r"[^\s-]", cells[place]) and plain_name(cells[place]) in _NAME_BY_UNIT[name]
        for name, place in measures.items()
    )


def _with_units(file: TraceFile, layout: TableLayout, cells: Sequence[str]) -> TableLayout:
    """If the first row states units, the layout below it."""
    if not _states_units(cells, layout.places):
        return layout
    places = {}
    for name, place in layout.places.items():
        unit = plain_name(cells[place])
        if name == "time" and re.search("yy|mmss", unit):  # the form of a date or a clock
            unit = ""
        if name in _NAME_BY_UNIT and unit not in _NAME_BY_UNIT[name]:
            raise InputError(
                f"{file.path}, row {layout.skipped + 1}: {name} cannot be read in "
                f"'{cells[place]}'. Convert it to seconds, metres or degrees."
            )
        if name != "speed" or unit in ("ms", "mps", "ms1", ""):  # else the positions give it
            places[_NAME_BY_UNIT.get(name, {}).get(unit, name)] = place
    if missing(places, needs_id=False):
        raise InputError(f"{file.path}, row {layout.skipped + 1}: x and y differ in their unit.")
    return layout._replace(skipped=layout.skipped + 1, places=places)


def _must_choose_id(file: TraceFile, header: Sequence[str]) -> bool:
    settings = file.settings
    return settings.repair and settings.columns is None and len(id_places(header)) > 1


def _with_best_id(
    places: Mapping[str, int], header: Sequence[str], top: pl.DataFrame
) -> dict[str, int]:
    if top.is_empty() or FCD_TIME in places:
        return dict(places)
    times = top.select(pl.nth([places[name] for name in TIME_COLUMNS if name in places]))
    ids = ((place, top.to_series(place).cast(pl.String)) for place in id_places(header))
    best = next((place for place, values in ids if names_vehicles(values, times)), places["id"])
    return {**places, "id": best}
