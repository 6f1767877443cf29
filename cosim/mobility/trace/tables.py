"""Tables whose columns are named by their header or by ``mobility.columns``."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import polars as pl

from cosim._io.table import (
    DELIMITERS,
    ROW,
    ROWS_AT_ONCE,
    TableLayout,
    cells_of,
    find_layout,
    layout_batches,
    plain_name,
    top_lines,
)
from cosim._io.text import open_text
from cosim.errors import InputError, warn
from cosim.mobility.trace.columns import (
    FCD_TIME,
    TIME_COLUMNS,
    advice,
    header_columns,
    id_places,
    in_plain_columns,
    missing,
    named_places,
    names_vehicles,
)
from cosim.mobility.trace.trace_file import TraceFile

_ROWS_TO_TELL_IDS = 5000
_VALUE = re.compile(r"\s*[+\u2212-]?[.,]?\d")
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


def table_layout(file: TraceFile) -> TableLayout | None:
    top = top_lines(file.path)
    if file.settings.columns is not None:
        return named_layout(file.settings.columns, top)
    return find_layout(file.path, top, header_columns(needs_id=not file.in_folder))


def text_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    layout = table_layout(file)
    assert layout is not None
    if file.settings.columns is not None:
        _warn_of_unnamed(file, len(layout.header))
    with open_text(file.path, quiet=True) as text:
        lines = list(islice(text, layout.skipped, layout.skipped + _ROWS_TO_TELL_IDS))
    layout = _with_units(file, layout, cells_of("".join(lines[:1]), layout.delimiter))
    if _must_choose_id(file, layout.header):
        rows = (cells_of(line, layout.delimiter) for line in lines)
        whole = [row for row in rows if len(row) == len(layout.header)]
        top = pl.DataFrame(whole, orient="row")
        layout = layout._replace(places=_with_best_id(layout.places, layout.header, top))
    return map(in_plain_columns, layout_batches(file.path, layout, quiet=file.quiet))


def parquet_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    path = file.path
    names = file.settings.columns
    try:
        table = pl.scan_parquet(path, glob=False)
        header = table.collect_schema().names()
        if names is None:
            places = header_columns(needs_id=True).find(header)
            if lacking := missing(places, needs_id=not file.in_folder):
                row = [str(value) for row in table.head(1).collect().rows() for value in row]
                raise InputError(
                    f"{path} has no column for {' or '.join(lacking)}. It has "
                    f"{', '.join(header)}. {advice(header, row)}"
                )
        elif len(names) > len(header):
            raise _columns_mismatch(file, len(header))
        else:
            places = named_places(names)
            _warn_of_unnamed(file, len(header))
        if _must_choose_id(file, header):
            places = _with_best_id(places, header, table.head(_ROWS_TO_TELL_IDS).collect())
        if "point" in places and table.collect_schema().dtypes()[places["point"]] != pl.String:
            del places["point"]
            if missing(places, needs_id=False):
                raise InputError(f"{path}: binary geometry is not read. Add columns lon and lat.")
        table = table.select(pl.nth(place).alias(name) for name, place in places.items())
        texts = [name for name in ("id", "type", "class", "lane", "edge") if name in places]
        for first in range(0, table.select(pl.len()).collect().item(), 5 * ROWS_AT_ONCE):
            batch = table.slice(first, 5 * ROWS_AT_ONCE).collect()
            yield in_plain_columns(
                batch.with_columns(
                    pl.col(texts).cast(pl.String).replace("", None),
                    pl.col(pl.Float32, pl.Float64).exclude(texts).fill_nan(None),
                    pl.int_range(first + 1, first + 1 + len(batch)).alias(ROW),
                )
            )
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path} is cut off or damaged: {cause}.") from None


def why_unread(file: TraceFile) -> InputError:
    """For a text file of no known format."""
    top = [line.strip() for line in top_lines(file.path) if line.strip()]
    if not top:
        return InputError(f"{file.path} is empty.")
    if "\0" in top[0] or not "".join(top[0].split()).isprintable():
        return InputError(f"{file.path} is no text, gzip or Parquet file. Unpack or export it.")
    delimiter = next((mark for mark in ";\t|, " if len(cells_of(top[-1], mark)) > 2), ",")
    rows = [_filled(cells_of(line, delimiter)) for line in top]
    if file.settings.columns is not None:
        return _columns_mismatch(file, len(rows[-1]))
    header = max(rows, key=lambda cells: len(named_places(cells)))
    found = header_columns(needs_id=True).find(header)
    values = (row for row in rows if len(row) > 2 and sum(map(_is_value, row)) > 1)
    return InputError(
        f"{file.path}: found no header with a column for {' or '.join(missing(found))}. It "
        f"begins {top[0][:80]!r}. {advice(header if found else (), next(values, ()))}"
    )


def _columns_mismatch(file: TraceFile, width: int) -> InputError:
    count = len(file.settings.columns or ())
    if width < count:
        return InputError(f"mobility.columns names {count} columns, but {file.path} has {width}.")
    return InputError(f"{file.path}: no row has a time where mobility.columns puts it.")


def _warn_of_unnamed(file: TraceFile, width: int) -> None:
    names = file.settings.columns or ()
    if file.quiet or file.in_folder:
        return
    if width > len(names):
        warn(f"mobility.columns names only the first {len(names)} of {width} in {file.path}.")
    if "id" not in named_places(names):
        warn(f"mobility.columns names no id, so all of {file.path} is one vehicle.")


def _is_value(cell: str) -> bool:
    return _VALUE.match(cell) is not None


def _filled(cells: list[str]) -> list[str]:
    return cells[:-1] if cells and not cells[-1].strip() else cells


def named_layout(names: Sequence[str], top: list[str]) -> TableLayout | None:
    """The rows begin with the first that has a time; the file may have a header too."""
    places = named_places(names)
    time = next(places[name] for name in TIME_COLUMNS if name in places)
    for number, line in enumerate(top):
        for delimiter in sorted(DELIMITERS, key=";\t|, ".index):  # a comma may mark decimals
            cells = cells_of(line, delimiter)
            if len(cells) < len(names) or not _is_value(cells[time]) or line.startswith("#"):
                continue
            above = cells_of(top[number - 1], delimiter) if number else []
            header = [*names, *[""] * (len(_filled(cells)) - len(names))]
            skipped = number - 1 if _states_units(above, places) else number
            return TableLayout(skipped=skipped, delimiter=delimiter, header=header, places=places)
    return None


def _states_units(cells: Sequence[str], places: Mapping[str, int]) -> bool:
    measures = {name: places[name] for name in _NAME_BY_UNIT if name in places}
    if not measures or len(cells) <= max(places.values()):
        return False
    times = [places[name] for name in TIME_COLUMNS if name in places]
    return not any(_is_value(cells[place]) for place in (*measures.values(), *times)) and any(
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
