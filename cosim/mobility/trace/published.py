"""Published data sets that need more than names for their columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median

import polars as pl

from cosim._io.decimal_mark import Numbers
from cosim._io.headings import Columns
from cosim._io.layout import (
    ColumnNames,
    find_layout,
    is_row,
    named_layout,
    require_layout,
    top_lines,
)
from cosim._io.table import ROW, TableLayout, layout_batches, refuse, without_blank_end
from cosim.errors import InputError, warn
from cosim.mobility.trace.columns import FOOT_M, NAMED_COLUMNS, UNIT_M, in_plain_columns
from cosim.mobility.trace.trace_file import TraceFile

_NUMBER = r"-?\d+(?:\.\d+)?"
_PORTO_PERIOD_MS = 15_000
_TRIPS_AT_ONCE = 2000
_HIGHD_FRAMES_PER_S = 25.0
_NGSIM_PERIOD_MS = 100
_NGSIM_CLASSES = {"1": "motorcycle", "2": "car", "3": "truck"}
_NGSIM_PLACES = {"id": 0, "frame": 1, "frames": 2, "time_ms": 3, "x": 6, "y": 7, "class": 10}
_NGSIM_ROW = re.compile(
    rf"(\d+[\s,]+){{3}}\d{{10,13}}([\s,]+{_NUMBER}){{14}}(([\s,]+{_NUMBER}){{6}})?"
)


def _columns(names: dict[str, str], optional: Sequence[str] = ()) -> Columns:
    """``names`` has each column's heading in the data set."""
    needed = names.keys() - set(optional)
    spellings = {column: (name,) for column, name in names.items()}
    return Columns(spellings, needed.issubset)


def _batches(path: Path, columns: Columns, quiet: bool = False) -> Iterator[pl.DataFrame]:
    wanted = f"the columns {', '.join(name for (name,) in columns.names.values())}"
    return layout_batches(path, require_layout(path, columns, wanted), quiet=quiet)


PORTO = _columns(
    {"id": "tripid", "time": "timestamp", "line": "polyline", "gaps": "missingdata"},
    optional=["gaps"],
)
HIGHD = _columns(
    {
        "frame": "frame",
        "id": "id",
        "x": "x",
        "y": "y",
        "w": "width",
        "h": "height",
        "vx": "xvelocity",
    }
)
_HIGHD_RECORDING = _columns({"id": "id", "rate": "framerate"})
_HIGHD_VEHICLES = _columns({"id": "id", "kind": "class"})
_NGSIM = _columns(
    {
        "id": "vehicleid",
        "frame": "frameid",
        "frames": "totalframes",
        "time_ms": "globaltime",
        "x": "globalx",
        "y": "globaly",
        "class": "vclass",
        "site": "location",
    },
    optional=["frame", "frames", "class", "site"],
)


def is_t_drive(file: TraceFile) -> bool:
    """Many logs look like it, with latitude first too. It is in Beijing, or named by its taxi."""
    row = re.compile(rf"(\d+),\d{{4}}-\d\d-\d\d [\d:]{{8}},({_NUMBER}),({_NUMBER})")
    return any(
        file.path.name == f"{found[1]}.txt"
        or (115 < float(found[2]) < 118 and 39 < float(found[3]) < 42)
        for found in map(row.fullmatch, file.rows()[:50])
        if found
    )


def is_rome(file: TraceFile) -> bool:
    """Elsewhere a POINT has its longitude first. It is in Rome, or has Rome's zone in winter."""
    row = re.compile(rf"\d+;([^;]+);POINT ?\(({_NUMBER}) ({_NUMBER})\)")
    return any(
        (number == 0 and found[1].endswith("+01"))
        or (41 < float(found[2]) < 43 and 11 < float(found[3]) < 14)
        for number, found in enumerate(map(row.fullmatch, file.rows()[:50]))
        if found
    )


def is_cologne(file: TraceFile) -> bool:
    """Five columns could be anything, unless the file is a .tr or its speeds bear them out."""
    row = re.compile(rf"({_NUMBER})\s+(\S+)" + rf"\s+({_NUMBER})" * 3)
    rows = [row.fullmatch(line) for line in file.rows()]
    if not rows or rows[0] is None:
        return False
    latest: dict[str, tuple[float, complex]] = {}
    ratios = []
    for found in filter(None, rows):
        time_s, x_m, y_m, speed_mps = map(float, found.group(1, 3, 4, 5))
        before_s, from_m = latest.get(found[2], (time_s, 0j))
        if time_s > before_s and speed_mps > 0:
            ratios.append(abs(complex(x_m, y_m) - from_m) / (time_s - before_s) / speed_mps)
        latest[found[2]] = time_s, complex(x_m, y_m)
    return ".tr" in file.path.suffixes or 0.8 < median(ratios or [0]) < 1.25


def headless_batches(
    file: TraceFile, names: Sequence[str], skipped: int = 0
) -> Iterator[pl.DataFrame]:
    """For a format that has no header. Its rows begin below the ``skipped`` lines."""
    top = [""] * skipped + top_lines(file.path)[skipped:]
    if layout := named_layout(file.path, top, NAMED_COLUMNS, ColumnNames("The format", names)):
        yield from map(in_plain_columns, layout_batches(file.path, layout, quiet=file.quiet))
    elif any(map(str.strip, top)):
        raise InputError(f"{file.path}: found no row with the columns {' '.join(names)}.")


def is_the_one(file: TraceFile) -> bool:
    """The ONE's movements: the bounds of time, x, y and perhaps z, and then rows of four values."""
    rows = [row.split() for row in file.rows()[:3]]
    if len(rows) < 2 or len(rows[0]) not in (6, 8):
        return False
    bounds, *samples = rows
    are_numbers = all(re.fullmatch(rf"{_NUMBER}([eE][+-]?\d+)?", bound) for bound in bounds)
    return are_numbers and all(len(sample) in (4, 5) for sample in samples)


def the_one_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    """The bounds are not needed: times and positions stay as they are written."""
    bounds_line = next(
        number for number, line in enumerate(top_lines(file.path), 1) if is_row(line)
    )
    # Names that were counted off the bounds are too many for the rows.
    names = without_blank_end(file.settings.columns or ("time", "id", "x", "y"))
    return headless_batches(file, names, skipped=bounds_line)


def porto_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    """A trip is a vehicle. One whose points have gaps has no times, and so gets no position."""
    where = f"{file.path}, row"
    for batch in _batches(file.path, PORTO, quiet=file.quiet):
        for trips in batch.iter_slices(_TRIPS_AT_ONCE):
            lines = trips["line"].str.replace_all(" ", "", literal=True)
            whole = lines.str.contains(r"^\[(\[[^\[\],]+,[^\[\],]+\],?)*\]$")
            shown = trips.select(ROW, polyline=lines.str.head(30))
            refuse(shown, ~whole, where, "polyline", "is cut off, or is no list of points")
            trips = _numbers(trips, ["time"], where).with_columns(line=lines)
            points = pl.col("line").str.strip_chars("[]").replace("", None)
            if "gaps" in trips.columns:
                points = pl.when(pl.col("gaps").str.to_lowercase().ne_missing("true")).then(points)
            listed = points.fill_null(",").str.split("],[")
            rows = trips.select(ROW, "id", "time", point=listed).explode("point")
            halves = pl.col("point").str.split_exact(",", 1).struct
            since_ms = _PORTO_PERIOD_MS * pl.int_range(pl.len()).over(ROW)
            yield rows.select(
                ROW,
                "id",
                time_ms=1000 * pl.col("time") + since_ms,
                lon=halves.field("field_0").replace("", None),
                lat=halves.field("field_1").replace("", None),
            )


def ngsim_layout(file: TraceFile) -> TableLayout | None:
    rows = file.rows()
    if rows and _NGSIM_ROW.fullmatch(rows[0]):
        delimiter = next(mark for mark in ",\t " if mark in rows[0])
        header = ["?"] * len(re.split(r"[\s,]+", rows[0]))
        return TableLayout(skipped=0, delimiter=delimiter, header=header, places=_NGSIM_PLACES)
    return find_layout(file.path, _NGSIM)


def ngsim_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    layout = ngsim_layout(file)
    assert layout is not None
    sites: dict[str, None] = {}
    names: dict[str, str] = {}
    uses = Counter[str]()
    for batch in layout_batches(file.path, layout, quiet=file.quiet):
        if "site" in batch.columns:
            sites |= dict.fromkeys(batch["site"].unique(maintain_order=True))
            batch = batch.filter(pl.col("site").eq_missing(next(iter(sites))))
        if "frame" in batch.columns and batch["time_ms"].str.contains(r"E\+").any():
            # Some copies went through a spreadsheet, which left the time six digits.
            frames = _numbers(batch, ["frame"], f"{file.path}, row")["frame"]
            batch = batch.with_columns(time_ms=_NGSIM_PERIOD_MS * frames)
        if "frames" in batch.columns and len(batch):  # each period numbers its vehicles anew
            keys = batch["id"] + "/" + batch["frames"].fill_null("")
            for key in keys.drop_nulls().unique(maintain_order=True):
                if key not in names:
                    uses[name := key.partition("/")[0]] += 1
                    names[key] = name if uses[name] == 1 else f"{name}#{uses[name]}"
            batch = batch.with_columns(id=keys.replace(names))
        if "class" in batch.columns:
            batch = batch.with_columns(pl.col("class").replace(_NGSIM_CLASSES))
        yield batch.with_columns(pl.lit(FOOT_M).alias(UNIT_M))
    if len(sites) > 1 and not file.quiet:
        first, *others = map(str, sites)
        warn(
            f"{file.path} holds several locations. Only {first} is run, and {', '.join(others)} "
            "left out. For another, keep only its rows."
        )


def highd_companions(path: Path) -> list[Path]:
    """The files beside it that give the frame rate and the classes."""
    return [file for kind in ("recordingMeta", "tracksMeta") if (file := _beside(path, kind))]


def highd_batches(file: TraceFile) -> Iterator[pl.DataFrame]:
    """Its x and y are a corner of the vehicle."""
    frames_per_s = _HIGHD_FRAMES_PER_S
    classes = dict[str, str]()
    if meta := _beside(file.path, "recordingMeta"):
        tables = _batches(meta, _HIGHD_RECORDING)
        frames_per_s = next((_numbers(t, ["rate"], f"{meta}, row")["rate"][0] for t in tables), 0)
        if not frames_per_s or frames_per_s < 0:
            raise InputError(f"{meta} gives no frameRate.")
    if meta := _beside(file.path, "tracksMeta"):
        for table in _batches(meta, _HIGHD_VEHICLES):
            classes |= dict(table.select("id", "kind").drop_nulls().iter_rows())
    for batch in _batches(file.path, HIGHD, quiet=file.quiet):
        yield _numbers(batch, ["frame", "x", "y", "w", "h"], f"{file.path}, row").select(
            ROW,
            "id",
            pl.col("id").replace_strict(classes, default=None).cast(pl.String).alias("class"),
            time_ms=pl.col("frame") * 1000 / frames_per_s,
            x=pl.col("x") + pl.col("w") / 2,
            y=pl.col("y") + pl.col("h") / 2,
        )


def _beside(path: Path, kind: str) -> Path | None:
    file = path.with_name(path.name.replace("tracks.", f"{kind}."))
    return file if file != path and file.is_file() else None


def _numbers(batch: pl.DataFrame, names: Sequence[str], where: str) -> pl.DataFrame:
    return Numbers(lambda: [batch], where, False).read(batch, names)
