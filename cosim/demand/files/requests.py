"""`demand.file`: requests with time and vehicle, with time alone, or only in order."""

import json
from pathlib import Path
from typing import NamedTuple

import polars as pl

from cosim._io.headings import Columns, plain_name
from cosim._io.layout import ColumnNames, warn_of_reading
from cosim._io.table import ROW, TableLayout, tidy, without_blank_end
from cosim._io.text import require_file
from cosim.demand.files.ids import CONTENT_NAMES, OTHER_ID_NAMES, as_number, tidy_contents
from cosim.demand.files.layout import (
    layout_of,
    numbers_of,
    read_table,
    refuse_other_unit,
    warn_of_unread,
)
from cosim.demand.files.published import published_requests
from cosim.demand.files.sizes import SIZE_NAMES
from cosim.demand.files.times import TIME_NAMES, read_times
from cosim.errors import InputError, warn
from cosim.scenario.demand import DemandSettings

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
_COLUMNS = Columns(_NAMES, lambda found: "id" in found, inferable=("id",))
_EXAMPLE = ColumnNames("demand.columns", ("time", "content", "size_bytes"))


class RequestLog(NamedTuple):
    path: Path
    # In their order: ROW and the content's `id`; where they count, also `vehicle`, `size` in the
    # unit of its heading, and the columns of ``read_times``.
    rows: pl.DataFrame
    size_heading: str
    without_vehicles: str  # the setting that reads the file so, for messages


def read_requests(path: Path, settings: DemandSettings) -> RequestLog:
    require_file(path, "demand.file")
    published = published_requests(path, is_named=settings.columns is not None)
    found = _with_inferred_time(layout_of(path, _COLUMNS, published, _EXAMPLE, settings.columns))
    warn_of_reading(path, found)
    are_ratings = {"user", "rating"} <= found.places.keys() and "vehicle" not in found.places
    layout = found._replace(places=_places_to_read(path, found, settings, are_ratings))
    table = read_table(path, layout, "requests", optional=["size"])
    rows = table.select(ROW, id=tidy_contents(table["id"]))
    if settings.catalogue_file is None:
        _warn_of_lookalikes(path, rows)
    if "vehicle" in table.columns:
        rows = rows.with_columns(vehicle=tidy(table["vehicle"]))
    if "size" in table.columns:
        rows = rows.with_columns(size=_sizes(path, layout, table))
    if TIME_NAMES.keys() & layout.places.keys():
        times = read_times(path, layout, table)
        rows = rows.hstack(times).sort(times.columns, maintain_order=True)
        # Ratings are years apart and from people at home, so only their order is of use.
        if are_ratings:
            rows = rows.drop(times.columns)
    size_heading = found.header[found.places["size"]].strip() if "size" in found.places else ""
    return RequestLog(
        path=path,
        rows=rows,
        size_heading=size_heading,
        without_vehicles=_setting_without(found, "vehicle", "user"),
    )


def _with_inferred_time(layout: TableLayout) -> TableLayout:
    """Only for a file that would be refused without: a list of contents needs no times."""
    if TIME_NAMES.keys() & layout.places.keys():
        return layout
    inferred = _COLUMNS._replace(inferable=("time_ms", "time")).infer(layout.header)
    says_who = {"vehicle", "user"} & layout.places.keys() and "rating" not in layout.places
    for name, place in inferred.items():
        if says_who or plain_name(layout.header[place]).startswith("time"):
            places = {**layout.places, name: place}
            return layout._replace(places=places, inferred=(*layout.inferred, name))
    return layout


def _places_to_read(
    path: Path, layout: TableLayout, settings: DemandSettings, are_ratings: bool
) -> dict[str, int]:
    """Refuses columns that do not go together, and warns of those that may be meant."""
    places = dict(layout.places)
    if "user" in places and not are_ratings:
        places.setdefault("vehicle", places["user"])
    is_timed = bool(TIME_NAMES.keys() & places.keys())
    if not is_timed:
        refuse_other_unit(path, layout, "time", "time_s or time_ms")
        if "vehicle" in places:
            raise InputError(
                f"{path} says who asks ('{layout.header[places['vehicle']].strip()}') but not "
                "when. Add a column named time; or replay only the order, with "
                f"{_setting_without(layout, 'vehicle', 'user')}."
            )
    lacking = [] if is_timed else ["time"]
    if not are_ratings and "vehicle" not in places:
        lacking.append("vehicle")
    if plain_name(layout.header[places["id"]]) == "id":  # such a column may only number the rows
        lacking.append("content")
    if lacking:
        warn_of_unread(path, layout, lacking, _EXAMPLE.by)
    if settings.sizes_from_log and "size" not in places:
        raise InputError(
            f"demand.sizes_from_log is set, but {path} has no column of sizes. Call it like "
            f"size_bytes, in its header or in {_EXAMPLE.by}."
        )
    if "size" in places and not settings.sizes_from_log:
        del places["size"]
        if settings.catalogue_file is None:
            warn(f"{path}: its sizes are not read. For that, set demand.sizes_from_log = true.")
    return {name: place for name, place in places.items() if name not in ("user", "rating")}


def _setting_without(layout: TableLayout, *left_out: str) -> str:
    names = [""] * len(without_blank_end(layout.header))
    for name, place in layout.places.items():
        if name not in left_out:
            names[place] = {"id": "content", "size": layout.header[place].strip()}.get(name, name)
    return f"{_EXAMPLE.by} = {json.dumps(names)}"


def _sizes(path: Path, layout: TableLayout, table: pl.DataFrame) -> pl.Series:
    """Null where the log has none."""
    if table["size"].dtype == pl.String:
        table = table.with_columns(pl.col("size").replace("-", None))
    return numbers_of(path, layout).read(table, ["size"])["size"]


def _warn_of_lookalikes(path: Path, rows: pl.DataFrame) -> None:
    """Ids that differ only in case, in a closing point, or in how they write a number."""
    firsts = rows.select(ROW, "id").unique("id", keep="first", maintain_order=True)
    plain = as_number(firsts["id"].str.normalize("NFKC").str.to_lowercase().str.strip_suffix("."))
    if (again := ~plain.is_first_distinct()).any():
        (_, one), (row, other) = firsts.filter(plain == plain.filter(again)[0]).head(2).rows()
        warn(f"{path}, row {row}: '{other}' and '{one}' count as two contents, as ids are text.")
