"""Where a trace lies: its units, its projection and, without a network, its roads."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from cosim._io.text import first_text
from cosim._io.xml_stream import TRUE_WORDS
from cosim.core.arrays import Floats, Records
from cosim.errors import InputError, warn
from cosim.geography.area import Area
from cosim.geography.georeferencing import FAR_M, Georeferencer, Where, check_lon_lat
from cosim.geography.projection import LON_LAT, Projection, in_degree_range
from cosim.mobility.sumo.net_file import read_offset_m
from cosim.mobility.trace.samples import SampleReader
from cosim.mobility.trace.store import NEVER, SampleStore

MAX_RADIUS_M = 1_000_000.0
_RANDOM_LEGS_PER_WINDOW = 2000
_FASTEST_DEGREES_PER_S = 0.005  # 550 m/s as degrees, and 5 mm/s as metres
_FASTEST_MPS = 200.0
_ON_ROAD_M = 50.0
_ROAD_CELL_M = 20.0
_MAX_ROADS = 100_000


@dataclass(frozen=True)
class TraceMap:
    area: Area
    to_metres: Callable[[Floats], Floats]


def random_legs(store: SampleStore) -> Records:
    """A random sample of legs from all over the trace."""
    rng = np.random.default_rng(0)  # not a stride, which could fall in step with the rows
    return np.concatenate(
        [legs[rng.permutation(len(legs))[:_RANDOM_LEGS_PER_WINDOW]] for legs in store.windows()]
    )


def is_in_degrees(reader: SampleReader, some_legs: Records) -> bool:
    return reader.says_degrees or _moves_in_degrees(some_legs)


def median_position(some_legs: Records) -> Floats:
    return np.asarray(np.quantile(some_legs["xy"], 0.5, axis=0, method="lower"))


def find_map(
    store: SampleStore,
    reader: SampleReader,
    some_legs: Records,
    max_gaps_ms: Floats,
    network: Area | None,
) -> TraceMap:
    """Checks every position on the way."""
    in_degrees = is_in_degrees(reader, some_legs)
    if in_degrees:
        for legs in store.windows():
            check_lon_lat(legs["xy"], _rows(reader, legs))
    centre = median_position(some_legs)
    offset_m = np.zeros(2)
    if network is not None:
        crs = LON_LAT if in_degrees else None
        where = _rows(reader, some_legs)
        projection = network.projection
        if reader.is_fcd and projection is not None:
            projection = projection.as_sumo_sees_it()
        georeferencer = Georeferencer(replace(network, projection=projection))
        if reader.is_fcd and not in_degrees and network.network_file:
            offset_m = _lacking_offset_m(
                reader.path, some_legs["xy"], georeferencer, network.network_file
            )
        georeferencer.require_near(some_legs["xy"] + offset_m, crs, where, "vehicles")
    else:
        projection = Projection.utm_at(*centre) if in_degrees else None
    to_metres: Callable[[Floats], Floats] = offset_m.__add__
    if in_degrees and projection is not None:
        to_metres = projection.to_map

    roads = _DrivenRoads()
    leap = None
    for legs in store.windows():
        bridged = legs["next_ms"] <= legs["time_ms"] + max_gaps_ms[legs["vehicle"]]
        start_m = to_metres(legs["xy"])
        end_m = to_metres(np.where(bridged[:, None], legs["next_xy"], legs["xy"]))
        radii_m = np.hypot(*(start_m - to_metres(centre[None])).T)
        for row in np.flatnonzero(~(radii_m < MAX_RADIUS_M)).tolist():
            raise InputError(
                f"{_rows(reader, legs)(row)}: the position {legs['xy'][row].tolist()} is over "
                f"{MAX_RADIUS_M / 1000:,.0f} km from the middle of the trace, which is the limit. "
                "Remove rows that have no GPS fix."
            )
        gaps_s = np.where(bridged, legs["next_ms"] - legs["time_ms"], 1) / 1000
        too_fast = np.hypot(*(end_m - start_m).T) > _FASTEST_MPS * gaps_s
        if too_fast.any():
            leap = leap or _rows(reader, legs)(int(too_fast.argmax()))
            end_m[too_fast] = start_m[too_fast]
        if network is None:
            roads.add(start_m, end_m)
    if leap and not (reader.is_fcd or reader.is_exact):  # there, a leap is a teleport
        warn(
            f"{leap}: the vehicle moves on at over {_FASTEST_MPS:g} m/s. Check the units and fixes."
        )
    return TraceMap(network or Area(roads.polylines(), projection=projection), to_metres)


def _lacking_offset_m(
    trace: Path, xy_m: Floats, georeferencer: Georeferencer, network_file: Path
) -> Floats:
    """`--fcd-output.utm` leaves out the network's offset. Only XML says so in its header."""
    offset_m = read_offset_m(network_file)
    if stated := re.search(r'<fcd-output\.utm value="(\w+)"', first_text(trace)):
        lacks = stated[1].lower() in TRUE_WORDS
    else:
        # Not the largest gap: trams and bicycles may be far from the roads.
        as_is_m, moved_m = (
            np.quantile(georeferencer.gaps_m(xy), 0.9) for xy in (xy_m, xy_m + offset_m)
        )
        lacks = any(moved_m <= limit_m < as_is_m for limit_m in (_ON_ROAD_M, FAR_M))
    return offset_m if lacks else np.zeros(2)


def _rows(reader: SampleReader, legs: Records) -> Where:
    return lambda place: reader.where(legs["row"][place])


def _moves_in_degrees(legs: Records) -> bool:
    """SUMO calls degrees x and y too, and its header can claim degrees for metres."""
    if not in_degree_range(np.median(legs["xy"], axis=0)):
        return False
    linked = legs[legs["next_ms"] != NEVER]
    steps = np.hypot(*(linked["next_xy"] - linked["xy"]).T)
    rates = (1000 * steps / (linked["next_ms"] - linked["time_ms"]))[steps > 0]
    if len(rates):
        return bool(np.median(rates) < _FASTEST_DEGREES_PER_S)
    return bool(0 < np.ptp(legs["xy"], axis=0).max() < 1)


class _DrivenRoads:
    """One driven leg for each pair of grid cells. The grid gets coarser as the map grows."""

    def __init__(self) -> None:
        self._legs_m: Floats = np.empty((0, 4))
        self._cell_m = _ROAD_CELL_M

    def add(self, start_m: Floats, end_m: Floats) -> None:
        self._legs_m = np.concatenate([self._legs_m, np.hstack([start_m, end_m])])
        while True:
            cells = pl.DataFrame((self._legs_m // self._cell_m).astype(np.int64), orient="row")
            first = cells.select(pl.struct(pl.all()).is_first_distinct()).to_series()
            self._legs_m = self._legs_m[first.to_numpy()]
            if len(self._legs_m) <= _MAX_ROADS:
                return
            self._cell_m *= 2

    def polylines(self) -> tuple[Floats, ...]:
        return tuple(self._legs_m.reshape(-1, 2, 2))
