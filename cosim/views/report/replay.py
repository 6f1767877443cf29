"""The stored clip, as the columns that the page's player reads."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cosim.results.geography import SITES
from cosim.results.recorder import TRANSFERS
from cosim.results.replay import MAX_VEHICLES, REPLAY_REQUESTS, REPLAY_VEHICLES, STATES
from cosim.results.stored import StoredResults, read_batches, read_table
from cosim.views.report.basemap import MAX_POINTS, UNITS_PER_M, Box, outlines, shapes_near
from cosim.views.report.page import Data, compact

MAX_NAME_LENGTH = 60
_MAX_IDLE_MASTS = 1000  # of each kind
_SURROUNDINGS_M = 300
_TRANSMISSION_COLUMNS = ("distance_m", "energy_mj", "consumed_energy_mj")


def replays(results: StoredResults, map_points: pl.DataFrame) -> Iterator[Data | None]:
    """The whole clip, then ever shorter beginnings of it, and at last None."""
    paths = results.folder / REPLAY_VEHICLES, results.folder / REPLAY_REQUESTS
    if all(path.exists() for path in paths):
        positions, changes = map(read_table, paths)
        if results.scenario.energy.enb_class and len(changes):
            changes = _with_consumed(results, changes)
        times_s = positions["time_s"].unique().sort()
        while len(times_s):
            early = pl.col("time_s") <= times_s[-1]
            yield _replay(results, positions.filter(early), changes.filter(early), map_points)
            times_s = times_s.head(len(times_s) // 2)
    yield None


def short_names(names: pl.Series) -> list[str]:
    return [
        name if len(name) <= MAX_NAME_LENGTH else name[: MAX_NAME_LENGTH - 1] + "…"
        for name in names
    ]


def _with_consumed(results: StoredResults, changes: pl.DataFrame) -> pl.DataFrame:
    """A request has at most one transfer in an interval, and only that has the figure."""
    keys = ["policy", "request", "time_ms"]
    time_ms = (1000 * pl.col("time_s")).round()
    changes = changes.with_columns(time_ms=time_ms.cast(pl.Int64))
    columns = "policy", "request", "time_s", "consumed_energy_mj"
    found = [
        batch.with_columns(time_ms=time_ms.cast(pl.Int64)).join(changes, on=keys, how="semi")
        for batch in read_batches(results.folder / TRANSFERS, columns)
    ]
    if not found:
        return changes
    return changes.join(pl.concat(found).drop("time_s"), keys, "left", maintain_order="left")


def _replay(
    results: StoredResults, positions: pl.DataFrame, changes: pl.DataFrame, map_points: pl.DataFrame
) -> Data:
    cdms = results.scenario.cdms
    begin_s: float = positions["time_s"][0]

    def frame(column: str) -> pl.Expr:
        return ((pl.col(column) - begin_s) / cdms.control_interval_s).round().cast(pl.Int64)

    box = Box.around(positions)
    surroundings = Box.around(positions, _SURROUNDINGS_M)
    holders = changes.filter(link="d2d")["provider"]
    vehicles = pl.concat([positions["vehicle"], holders]).unique(maintain_order=True)
    masts = _masts(results, changes, surroundings)
    requests = changes.unique("request", keep="first", maintain_order=True).sort("request")
    if "content_id" in requests.columns and not requests["content_id"].has_nulls():
        requests = requests.with_columns(content=pl.Series(short_names(requests["content_id"])))
    link = pl.col("link")
    transmission_columns = [name for name in _TRANSMISSION_COLUMNS if name in changes.columns]
    rows = changes.sort("policy", "request", "time_s").select(
        policy=_index_in("policy", pl.Series(list(results.policies))),
        request=_index_in("request", requests["request"]),
        frame=frame("time_s"),
        state=_index_in("state", pl.Series(STATES)),
        holder=pl.when(link == "d2d").then(_index_in("provider", vehicles)).otherwise(-1),
        mast=pl.when(link != "d2d").then(_index_in("provider", masts["name"])).otherwise(-1),
        planned=frame("planned_time_s").fill_null(-1),
        **{name: name for name in transmission_columns},
    )
    sent = rows.filter(pl.col("state") >= STATES.index("failed"))
    return {
        "begin_s": begin_s,
        "interval_s": cdms.control_interval_s,
        "frames": positions.select(frame("time_s").max()).item() + 1,
        "range_m": cdms.d2d_range_m,
        "box": box,
        "vehicle_limit": MAX_VEHICLES,
        "at_limit": positions["time_s"].unique_counts().max() == MAX_VEHICLES,
        # A map that fits the page whole is there already.
        "ground": outlines(shapes_near(map_points, surroundings))
        if len(map_points) > MAX_POINTS
        else None,
        "masts": masts.to_dict(as_series=False) | {"name": short_names(masts["name"])},
        "vehicles": short_names(vehicles),
        "tracks": _tracks(
            positions.with_columns(_index_in("vehicle", vehicles), frame=frame("time_s"))
        ),
        "requests": requests.select(
            "request", "content", _index_in("vehicle", vehicles), frame=frame("request_time_s")
        ).to_dict(as_series=False),
        "states": STATES,
        "changes": rows.drop(transmission_columns).to_dict(as_series=False),
        "sent": {name: compact(sent[name].to_numpy()) for name in transmission_columns},
    }


def _index_in(column: str, among: pl.Series) -> pl.Expr:
    places = pl.Series(np.arange(len(among)))
    return pl.col(column).replace_strict(among, places, default=-1, return_dtype=pl.Int64)


def _masts(results: StoredResults, changes: pl.DataFrame, box: Box) -> pl.DataFrame:
    """The eNBs and RSUs that serve a request, and a limited number of others nearby."""
    sites = read_table(results.folder / SITES)
    masts = pl.concat(
        table.select(pl.col("x_m", "y_m").round(1), name=pl.col(name), link=pl.lit(link))
        for table, name, link in ((sites, "enb", "i2d"), (results.rsus, "rsu", "rsu"))
    )
    senders = changes.filter(pl.col("link") != "d2d")["provider"].unique()
    serving = pl.col("name").is_in(senders.implode())
    near = pl.col("x_m").is_between(box.west_m, box.east_m) & pl.col("y_m").is_between(
        box.south_m, box.north_m
    )
    return masts.filter(serving | (near & (near.cum_sum().over("link") <= _MAX_IDLE_MASTS)))


def _tracks(positions: pl.DataFrame) -> Data:
    """Unbroken runs of frames of one vehicle, and all their points as x, y, dx, dy, ..."""
    ordered = positions.sort("vehicle", "frame")
    vehicle = ordered["vehicle"].to_numpy()
    frame = ordered["frame"].to_numpy()
    first = np.flatnonzero((np.diff(vehicle, prepend=-1) != 0) | (np.diff(frame, prepend=0) != 1))
    xy = (ordered.select("x_m", "y_m").to_numpy() * UNITS_PER_M).round().astype(np.int64)
    return {
        "vehicle": vehicle[first].tolist(),
        "frame": frame[first].tolist(),
        "counts": np.diff(first, append=len(ordered)).tolist(),
        "steps": np.diff(xy, axis=0, prepend=0).ravel().tolist(),
    }
