"""What the motion in a trace says about its units."""

from collections.abc import Callable
from enum import Enum

import numpy as np
import polars as pl

from cosim.core.arrays import Floats, Records
from cosim.errors import warn
from cosim.geography.georeferencing import Where
from cosim.geography.projection import in_degree_range
from cosim.mobility.trace.dates import SERIAL_DAYS

METRES_PER_DEGREE = 111_200.0
FASTEST_MPS = 100.0
_WALKING_MPS = 0.5
_FASTEST_DEGREES_PER_S = 0.002
_JITTER_M = 30.0  # of a GPS receiver that stands still
_LONGEST_LEG_MS = 30_000  # over a longer one, a turn explains any disagreement
_LEAST_LEGS_OF_SUMO = 10
_HOUR_MS = 3_600_000


class TimeUnit(Enum):
    """In milliseconds."""

    NANOSECOND = 1e-6
    MICROSECOND = 1e-3
    MILLISECOND = 1
    SECOND = 1000
    DAY = 86_400_000


def time_unit(rows: pl.DataFrame, says_degrees: bool, is_beside_date: bool) -> TimeUnit:
    """Of small numbers, from rows of id, time, x and y. Seconds, unless nothing moves like that."""
    rows = rows.drop_nulls().unique(["id", "time"], keep="first").sort("id", "time")
    time = pl.col("time")
    x = pl.col("x")
    y = pl.col("y")
    legs = rows.select(
        step=time.diff().over("id"), way=(x.diff() ** 2 + y.diff() ** 2).sqrt().over("id")
    ).filter(pl.col("way") > 0)
    if legs.is_empty():
        return TimeUnit.SECOND
    times = rows["time"].to_numpy()
    steps = legs["step"].to_numpy()
    rates = legs["way"].to_numpy() / steps
    may_be_degrees = in_degree_range(np.median(rows.select(x, y).to_numpy(), axis=0))
    in_degrees = says_degrees or (may_be_degrees and np.median(rates) < _FASTEST_DEGREES_PER_S)
    scale_m = METRES_PER_DEGREE if in_degrees else 1.0
    usual_mps, fast_mps = scale_m * np.quantile(rates, [0.5, 0.95], method="lower")

    too_fine = np.median(steps) < 0.001
    too_fast = usual_mps > 10 * FASTEST_MPS
    is_serial = SERIAL_DAYS[0] < times.min() and times.max() < SERIAL_DAYS[1]
    is_fraction = times.min() >= 0 and times.max() < 1
    is_day = is_serial or (is_fraction and (too_fine or is_beside_date))
    if is_day and np.median(steps) < 0.05 and (too_fine or too_fast):
        return TimeUnit.DAY
    crawls = _WALKING_MPS < 1000 * fast_mps < FASTEST_MPS and 10 <= np.median(steps) < _HOUR_MS
    return TimeUnit.MILLISECOND if crawls and _travels(rows, scale_m) else TimeUnit.SECOND


def _travels(rows: pl.DataFrame, scale_m: float) -> bool:
    """Whether most vehicles get somewhere, unlike a parked one whose fixes scatter."""
    x = pl.col("x")
    y = pl.col("y")
    extent = ((x.max() - x.min()) ** 2 + (y.max() - y.min()) ** 2).sqrt()
    is_straight = (extent > 0.9 * (x.diff() ** 2 + y.diff() ** 2).sqrt().sum()) & (pl.len() > 3)
    each = rows.group_by("id").agg(travels=is_straight | (scale_m * extent > _JITTER_M))
    return 2 * int(each["travels"].sum()) >= len(each)


def stated_velocities_hold(
    legs: Records, to_metres: Callable[[Floats], Floats], by_sumo: bool, where: Where
) -> bool:
    """Whether speed and angle agree with the way to the next sample. Warns if they do not."""
    legs = legs[legs["next_ms"] <= legs["time_ms"] + _LONGEST_LEG_MS]
    legs = legs[np.isfinite(legs["velocity_mps"]).all(axis=1)]
    gaps_s = (legs["next_ms"] - legs["time_ms"])[:, None] / 1000
    driven_mps = (to_metres(legs["next_xy"]) - to_metres(legs["xy"])) / gaps_s
    moving = np.hypot(*driven_mps.T) > 1
    legs = legs[moving]
    driven_mps = driven_mps[moving]
    speeds_mps = np.hypot(*driven_mps.T)
    ratios = np.hypot(*legs["velocity_mps"].T) / speeds_mps
    if by_sumo:  # or made to look so. Its teleports and mesoscopic leaps only lower the ratio.
        wrong = ratios > 1.5
        if len(legs) < _LEAST_LEGS_OF_SUMO or wrong.mean() < 0.9:
            return True
    else:
        wrong = np.hypot(*(legs["velocity_mps"] - driven_mps).T) > 0.5 * speeds_mps
        if 2 * wrong.sum() <= len(legs):
            return True
    ratio = np.median(ratios[wrong])
    cause = f"the speeds disagree with the positions: they are {ratio:.2g} times the m/s driven"
    if 0.8 < ratio < 1.25:
        cause = "the angles disagree with the positions, as degrees clockwise from north"
    warn(
        f"{where(legs['row'][wrong].min())}: {cause}. Velocities are taken from the positions "
        "instead, unless mobility.repair = false."
    )
    return False
