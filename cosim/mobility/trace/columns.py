"""What the columns of a table hold, by their names."""

import json
import re
from collections.abc import Collection, Mapping, Sequence

import polars as pl

from cosim._io.headings import POSITION_NAMES, Columns, plain_name

FCD_TIME = "timestep"  # only SUMO's own traces have this column
TIME_COLUMNS = (FCD_TIME, "time_ms", "time", "date")
UNIT_M = "unit_m"  # the column that holds the length of a unit of x and y, unless that is 1
FOOT_M = 0.3048
_LENGTHS_M = {"km": 1000.0, "ft": FOOT_M, "cm": 0.01, "mm": 0.001}
_POINTS = {"point": ("x", "y"), "point_lon_lat": ("lon", "lat"), "point_lat_lon": ("lat", "lon")}
_PAIRS = [("x", "y"), ("lon", "lat"), *((f"x_{unit}", f"y_{unit}") for unit in _LENGTHS_M)]
_POINT = r"(?i)^(?:SRID=\d+;)?POINT ?Z? ?\(\s*([^\s,)]+)[\s,]+([^\s,)]+)[^)]*\)$"
_LEAST_SHARE_OF_A_COUNTER = 0.7
_MOST_SHARE_OF_CLASHES = 0.2


def _spellings(name: str, *others: str) -> tuple[str, ...]:
    # SUMO names the columns after whatever it writes first.
    return (f"vehicle{name}", f"person{name}", *others)


_ID_NAMES = _spellings(
    "id",
    "vehicle", "vehid", "carid", "taxiid", "deviceid", "trackid", "id", "tripid", "car",
    "device", "name", "uid", "agentid", "userid", "user", "driverid", "cabid", "busid",
    "truckid", "objectid", "nodeid", "node", "unitid", "vid", "vin", "imei", "plate", "taxi",
    "agent", "trajectoryid", "trajid", "tid", "trajectory", "track", "trip",
)  # fmt: skip
_NAMES = {
    FCD_TIME: ("timesteptime",),
    "time_ms": ("timems", "timestampms", "tms"),
    "time": (
        "timestamp", "datetime", "time", "t", "timestep", "gpstime", "unixtime", "epoch",
        "trackedat", "recordedat", "recordedattime", "ts", "utctime", "simtime",
    ),
    "date": ("date",),
    "id": _ID_NAMES,
    **{
        name: _spellings(name, *POSITION_NAMES[name], f"position{name}", f"{name}position")
        for name in ("x", "y")
    },
    **{
        name: (*names, *(f"{at}{end}" for at in ("gps", "position", "location") for end in names))
        for name, names in ((name, POSITION_NAMES[name]) for name in ("lon", "lat"))
    },
    "point": ("geometry", "geom", "wkt"),
    **{name: _spellings(name, name) for name in ("speed", "angle", "type", "lane", "edge")},
    "class": (
        "class", "vehicleclass", "vclass", "vtype", "agenttype", "objecttype", "objectclass",
        "usertype", "roadusertype", "category", "mode", "transportmode", "label",
    ),
}  # fmt: skip


def missing(columns: Collection[str], needs_id: bool = True) -> list[str]:
    """What a trace needs and these columns lack, in words."""
    has = set(columns)
    placed = has & _POINTS.keys() or any(has.issuperset(pair) for pair in _PAIRS)
    halves = [name for pair in _PAIRS if has & set(pair) for name in pair if name not in has]
    lacking = []
    if needs_id and "id" not in has:
        lacking.append("id")
    if has.isdisjoint(TIME_COLUMNS):
        lacking.append("time")
    if not placed:
        lacking.append(halves[0] if halves else "the position (x and y, or lon and lat)")
    return lacking


def header_columns(needs_id: bool) -> Columns:
    inferable = ("time_ms", "time", "id", "lon", "lat", "x", "y")
    return Columns(_NAMES, lambda columns: not missing(columns, needs_id), inferable)


# Those of ``mobility.columns``, which may state more than a header.
_STATED = [*_POINTS, *(name for pair in _PAIRS[2:] for name in pair)]
NAMED_COLUMNS = Columns(_NAMES | {name: (plain_name(name),) for name in _STATED}, bool)


def in_plain_columns(batch: pl.DataFrame) -> pl.DataFrame:
    """With the position as x and y or lon and lat."""
    columns = set(batch.columns)
    if columns >= {"x", "y"} or columns >= {"lon", "lat"}:
        return batch
    for unit, length_m in _LENGTHS_M.items():
        if columns >= {f"x_{unit}", f"y_{unit}"}:
            return batch.with_columns(pl.lit(length_m).alias(UNIT_M), x=f"x_{unit}", y=f"y_{unit}")
    point = next(name for name in _POINTS if name in columns)
    text = pl.col(point).cast(pl.String, strict=False).replace("POINT EMPTY", None)
    # What is no point stays as it is, to be refused as no number.
    return batch.with_columns(
        text.str.extract(_POINT, group).fill_null(text).alias(name)
        for group, name in enumerate(_POINTS[point], 1)
    ).drop(point)


def id_places(header: Sequence[str]) -> list[int]:
    """Of every column that may name the vehicle, best first."""
    plain = [plain_name(name) for name in header]
    return [plain.index(name) for name in _ID_NAMES if name in plain]


def names_vehicles(ids: pl.Series, times: pl.DataFrame) -> bool:
    """As opposed to numbering the rows, or naming a whole fleet."""
    rows = pl.DataFrame({"id": ids, "time": times.select(pl.struct(pl.all())).to_series()})
    rows = rows.drop_nulls("id")
    steps = pl.col("id").cast(pl.Float64, strict=False).diff() == 1
    counting = rows.filter(steps, pl.col("time") != pl.col("time").shift())
    return (
        rows["id"].n_unique() < len(rows)
        and len(counting) < _LEAST_SHARE_OF_A_COUNTER * len(rows)
        and rows.n_unique() >= (1 - _MOST_SHARE_OF_CLASHES) * len(rows)
    )


def advice(header: Sequence[str], row: Sequence[str]) -> str:
    """The setting for a table with this header, which may be empty, and this first row."""
    names = [""] * max(len(header), len(row))
    for name, place in NAMED_COLUMNS.find(header).items():
        names[place] = "time" if name == FCD_TIME else name
    for name, place in _guesses(names, dict(enumerate(row))).items():
        names[place] = name
    names += [name for name in missing(names, False) if name.isalpha()]
    other = ""
    if "point_lon_lat" in names:
        other += ', and "point_lat_lon" if the latitude comes first'
    if "id" not in names:
        other += "; with no id, the file is one vehicle"
    return (
        f'Name the columns in order, with "" for one to skip{other}. This is a guess to check: '
        f"mobility.columns = {json.dumps(names)}"
    )


def _guesses(names: Sequence[str], row: Mapping[int, str]) -> dict[str, int]:
    guessed: dict[str, int] = {}

    def take(name: str, *patterns: str) -> None:
        free = [place for place in row if not names[place] and place not in guessed.values()]
        fitting = (at for form in patterns for at in free if re.fullmatch(form, row[at].strip()))
        if name not in names and (place := next(fitting, None)) is not None:
            guessed[name] = place

    has_time = "time" not in missing(names)
    number = r"-?\d+([.,]\d+)?"
    lacks_position = bool(missing([*names, "time"], False))
    if not has_time:
        take("date", r"\d{4}-\d\d-\d\d|\d+/\d+/\d+")
        take("time", r".*\d:\d\d.*", r"1\d{9}(\d{3}|\.\d+)?")
    if lacks_position:
        take("point_lon_lat", r"POINT.*")
    if lacks_position and "point_lon_lat" not in guessed:
        degrees = r"-?1?\d?\d[.,]\d{4,}"
        in_degrees = any(re.fullmatch(degrees, cell.strip()) for cell in row.values())
        if {"lon", "lat"} & set(names) or (in_degrees and not {"x", "y"} & set(names)):
            take("lon", r"-?(9|1\d)\d[.,]\d{4,}", degrees, number)
            take("lat", degrees, number)
        else:
            if not has_time and "time" not in guessed:
                take("time", number)
            take("id", r"[\w.-]*[A-Za-z][\w.-]*", r"\d+")
            take("x", r"-?\d+[.,]\d+", number)
            take("y", r"-?\d+[.,]\d+", number)
    if "id" not in guessed:
        take("id", r".*[A-Za-z].*", r"\d+")
    if not has_time and "time" not in guessed:
        take("time", number)
    return guessed
