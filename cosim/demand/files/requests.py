"""`demand.file`: requests with time and vehicle, with time alone, or only in order."""

import re
from pathlib import Path

import polars as pl

from cosim._io.table import ROW, TableLayout, plain_name, refuse, top_lines
from cosim._io.text import require_file
from cosim.demand.files.catalogue import SIZE_NAMES
from cosim.demand.files.ids import (
    CONTENT_NAMES,
    OTHER_ID_NAMES,
    SUMMARY,
    as_number,
    tidy,
    tidy_contents,
)
from cosim.demand.files.layout import (
    is_row,
    layout_of,
    read_table,
    refuse_other_unit,
    warn_of_unread,
)
from cosim.demand.files.times import TIME_NAMES, times_us
from cosim.errors import InputError, warn

_NAMES = {
    "id": (*CONTENT_NAMES, *OTHER_ID_NAMES),
    **TIME_NAMES,
    "vehicle": ("vehicleid", "vehicle", "vehid", "veh", "carid", "car", "taxiid", "taxi"),
    "user": (
        "userid", "user", "deviceid", "device", "clientid", "client", "nodeid", "node",
        "ueid", "ue", "requester",
    ),
    "rating": ("rating",),
    "size": SIZE_NAMES,
}  # fmt: skip
# MovieLens without a header: user, movie, rating and Unix time.
_ID = r'"?\d+(?:\.0+)?"?'
_RATING = re.compile(rf'{_ID}(::|[\t,; ])\s*{_ID}\1\s*"?[0-5]([.,]\d+)?"?\1\s*"?\d{{9,10}}\b')


def read_requests(path: Path, has_catalogue: bool) -> pl.DataFrame:
    """In their order: ROW and the content's `id`, and where they count `time_us` and `vehicle`."""
    require_file(path, "demand.file")
    layout, are_ratings = _layout(path, has_catalogue)
    table = read_table(path, layout, "requests")
    last = table.tail(1)
    if (table["id"] == last["id"][0]).sum() == 1:  # a film may well be called Total
        cause = "is a spreadsheet's summary, not a request. Delete the row"
        refuse(last, last["id"].str.contains(SUMMARY), f"{path}, row", "id", cause)
    rows = table.select(ROW, id=tidy_contents(table["id"]))
    if not has_catalogue:
        _warn_of_equal_numbers(path, rows)
    if "vehicle" in table.columns:
        rows = rows.with_columns(vehicle=tidy(table["vehicle"]))
    if TIME_NAMES.keys() & layout.places.keys():
        rows = rows.with_columns(time_us=times_us(path, layout, table))
        rows = rows.sort("time_us", maintain_order=True)
    # Ratings are years apart and from people at home, so only their order is of use.
    return rows.select(ROW, "id") if are_ratings else rows


def _layout(path: Path, has_catalogue: bool) -> tuple[TableLayout, bool]:
    """With the places of only what must be read, and whether the rows are ratings."""
    if found := _RATING.match(next(filter(is_row, top_lines(path)), "").strip()):
        stride = len(found[1])  # between two colons lies an empty cell
        layout = TableLayout(
            skipped=0,
            delimiter=found[1][0],
            header=("?",) * (3 * stride + 1),
            places={"id": stride, "time": 3 * stride},
        )
        return layout, True
    layout = layout_of(path, _NAMES, "time,vehicle,content")
    places = dict(layout.places)
    are_ratings = {"user", "rating"} <= places.keys() and "vehicle" not in places
    if "user" in places and not are_ratings:
        places.setdefault("vehicle", places["user"])
    is_timed = bool(TIME_NAMES.keys() & places.keys())
    if not is_timed:
        refuse_other_unit(path, layout, "time", "time_s or time_ms")
        if "vehicle" in places:
            raise InputError(
                f"{path} says who asks ('{layout.header[places['vehicle']].strip()}') but not "
                "when. Add a column named time; or remove that one, to replay only the order."
            )
    lacking = [] if is_timed else ["time"]
    if not are_ratings and "vehicle" not in places:
        lacking.append("vehicle")
    if plain_name(layout.header[places["id"]]) == "id":  # such a column may only number the rows
        lacking.append("content")
    warn_of_unread(path, layout, lacking)
    if "size" in places and not has_catalogue:
        warn(f"{path}: its sizes are not read. List them in demand.catalogue_file.")
    read = {name: at for name, at in places.items() if name not in ("user", "rating", "size")}
    return layout._replace(places=read), are_ratings


def _warn_of_equal_numbers(path: Path, rows: pl.DataFrame) -> None:
    firsts = rows.unique("id", keep="first", maintain_order=True)
    numbers = as_number(firsts["id"])
    if (again := ~numbers.is_first_distinct()).any():
        (_, one), (row, other) = firsts.filter(numbers == numbers.filter(again)[0]).head(2).rows()
        warn(f"{path}, row {row}: '{other}' and '{one}' count as two contents, as ids are text.")
