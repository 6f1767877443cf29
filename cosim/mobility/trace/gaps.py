"""How long a vehicle may go without a sample before it counts as gone."""

from pathlib import Path

import numpy as np
import polars as pl

from cosim.core.arrays import Floats, Records
from cosim.errors import InputError, warn
from cosim.geography.georeferencing import Where
from cosim.mobility.trace.samples import SampleReader
from cosim.mobility.trace.store import NEVER, SampleStore

_LEAST_GPS_GAP_MS = 60_000
_LEGS_FOR_A_PERIOD = 3
_BINS_PER_DOUBLING = 4
_NOTABLE_SHARE = 0.05


def max_gaps_ms(
    store: SampleStore,
    reader: SampleReader,
    some_legs: Records,
    max_gap_s: float | None,
    path: Path,
) -> Floats:
    """By vehicle."""
    linked = some_legs[some_legs["next_ms"] != NEVER]
    if len(linked) == 0:
        raise InputError(
            f"{path}: no vehicle has two samples. Does the id column number the rows? In a table, "
            'name the right one as in mobility.columns = ["", "id", "time", "x", "y"].'
        )
    if max_gap_s is not None:
        return np.full(len(reader.ids), 1000.0 * max_gap_s)
    if reader.is_exact:
        return np.full(len(reader.ids), NEVER / 2)
    periods_ms: Floats = np.full(len(reader.ids), np.median(linked["next_ms"] - linked["time_ms"]))
    if reader.is_fcd:  # SUMO has one period for all
        return 1.5 * periods_ms
    own = _own_periods(store)
    periods_ms[own["vehicle"].to_numpy()] = own["gap_ms"].to_numpy()
    limits_ms: Floats = np.maximum(3 * periods_ms, _LEAST_GPS_GAP_MS)
    _warn_of_lost_time(store, limits_ms, reader.where)
    return limits_ms


def _own_periods(store: SampleStore) -> pl.DataFrame:
    """Each vehicle's median gap, from a histogram so that memory does not grow with samples."""
    bins = pl.DataFrame()
    for legs in store.windows():
        legs = legs[legs["next_ms"] != NEVER]
        gaps_ms = legs["next_ms"] - legs["time_ms"]
        more = {
            "vehicle": legs["vehicle"].copy(),
            "bin": (_BINS_PER_DOUBLING * np.log2(gaps_ms)).astype(np.int64),
            "gap_ms": gaps_ms,
            "legs": np.ones(len(legs), np.int64),
        }
        bins = pl.concat([bins, pl.DataFrame(more)], how="diagonal")
        bins = bins.group_by("vehicle", "bin").agg(pl.max("gap_ms"), pl.sum("legs"))
    total = pl.sum("legs").over("vehicle")
    so_far = pl.cum_sum("legs").over("vehicle")
    upper_half = bins.sort("bin").filter(2 * so_far >= total, total >= _LEGS_FOR_A_PERIOD)
    return upper_half.group_by("vehicle").agg(pl.min("gap_ms"))


def _warn_of_lost_time(store: SampleStore, limits_ms: Floats, where: Where) -> None:
    total_ms = 0
    lost_ms = 0
    row = 0
    for legs in store.windows():
        legs = legs[legs["next_ms"] != NEVER]
        gaps_ms = legs["next_ms"] - legs["time_ms"]
        lost = gaps_ms > limits_ms[legs["vehicle"]]
        total_ms += gaps_ms.sum()
        lost_ms += gaps_ms[lost].sum()
        row = row or next(iter(legs["row"][lost]), 0)
    if lost_ms > _NOTABLE_SHARE * total_ms:
        warn(
            f"{where(row)}: the vehicle leaves here, as its next sample is long in coming. Such "
            f"gaps take {lost_ms / total_ms:.0%} of the vehicles' time. Set mobility.max_gap_s to "
            "the longest gap that should be interpolated."
        )
