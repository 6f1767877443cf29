"""Takes the fixes out of a stored log at which its vehicles cannot have been."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from cosim.core.arrays import Bools, Floats, Ints, Records
from cosim.errors import InputError
from cosim.mobility.trace.fixes import (
    BadFixes,
    Fault,
    describe_invalid_position,
    is_invalid_position,
)
from cosim.mobility.trace.motion import FASTEST_MPS, METRES_PER_DEGREE
from cosim.mobility.trace.store import LEG, NEVER, SampleStore
from cosim.mobility.trace.trace_map import MAX_RADIUS_M

_SCATTER_M = 30.0  # between two fixes, however close in time
_LONGEST_EXCURSION = 10  # fixes; a vehicle that stays longer is where they say
_MOST_JUMPS = 500_000  # they are held in memory
_LegFilter = Callable[[Records], Bools]


def skip_far_fixes(store: SampleStore, centre: Floats, in_degrees: bool, bad: BadFixes) -> None:
    def is_far(legs: Records) -> Bools:
        xy = legs["xy"]
        far = ~(_distances_m(xy, centre[None], in_degrees) < 0.99 * MAX_RADIUS_M)
        if in_degrees:
            far |= is_invalid_position(xy)
        bad.add(
            Fault.INVALID_POSITION,
            legs["row"][far],
            lambda at: describe_invalid_position(xy[far][at], in_degrees),
        )
        return far

    store.remove(is_far)


def skip_jumps(store: SampleStore, ids: Sequence[str], in_degrees: bool, bad: BadFixes) -> None:
    """First single fixes, then short stretches. A jump that remains is not interpolated."""

    def counted(choose: _LegFilter) -> _LegFilter:
        def chosen(legs: Records) -> Bools:
            found = choose(legs)
            rows = legs["row"][found]
            vehicles = legs["vehicle"][found]
            cause = f"would move at over {FASTEST_MPS:g} m/s"
            bad.add(Fault.JUMP, rows, lambda at: f"vehicle '{ids[vehicles[at]]}' {cause}")
            return found

        return chosen

    store.remove(counted(partial(_is_spike, in_degrees=in_degrees)))
    if len(jumps := _jumps(store, in_degrees, bad)):
        store.remove(counted(_outlier_filter(store, jumps, in_degrees)))
        store.unlink(counted(partial(_is_jump, in_degrees=in_degrees)))


def _is_spike(legs: Records, in_degrees: bool) -> Bools:
    """Beside a pause, an outlier makes one jump only. It is the end that adds more speed."""
    jumps = _is_jump(legs, in_degrees)
    starts = 1 + np.flatnonzero(jumps[1:-1] & ~jumps[:-2] & ~jumps[2:])
    starts = starts[legs["vehicle"][starts - 1] == legs["vehicle"][starts + 1]]
    starts = starts[legs["next_ms"][starts + 1] != NEVER]
    without_start, without_end = (
        _speeds_mps(_joined(legs, first, first + 1), in_degrees) for first in (starts - 1, starts)
    )
    ends = starts + (without_end < without_start)
    spikes = np.zeros(len(legs), bool)
    spikes[ends[np.minimum(without_start, without_end) <= FASTEST_MPS]] = True
    return spikes


def _outlier_filter(store: SampleStore, jumps: Records, in_degrees: bool) -> _LegFilter:
    """Jumps cut a vehicle's fixes into stretches. A short one that is out of reach is wrong."""
    # A vehicle has one stretch more than jumps, so each vehicle before it adds one.
    vehicles, first_jumps = np.unique(jumps["vehicle"], return_index=True)
    keys = _keys(jumps)

    def stretches(legs: Records) -> tuple[Bools, Ints]:
        has_jumps = np.isin(legs["vehicle"], vehicles)
        legs = legs[has_jumps]
        return has_jumps, keys.searchsorted(_keys(legs)) + vehicles.searchsorted(legs["vehicle"])

    sizes = np.zeros(len(jumps) + len(vehicles), np.int64)
    for legs in store.windows():
        sizes += np.bincount(stretches(legs)[1], minlength=len(sizes))
    outlier = np.zeros(len(sizes), bool)
    for number, (first, end) in enumerate(pairwise([*first_jumps, len(jumps)])):
        own = slice(first + number, end + number + 1)
        outlier[own] = _outlier_stretches(jumps[first:end], sizes[own], in_degrees)

    def is_outlier(legs: Records) -> Bools:
        found, numbers = stretches(legs)
        found[found.copy()] = outlier[numbers]
        return found

    return is_outlier


def _jumps(store: SampleStore, in_degrees: bool, bad: BadFixes) -> Records:
    """The legs that are jumps, by vehicle and time."""
    found = [np.empty(0, LEG)]
    for legs in store.windows():
        found.append(legs[_is_jump(legs, in_degrees)])
        if sum(map(len, found)) > _MOST_JUMPS:
            raise InputError(
                f"{bad.where(np.concatenate(found)['row'].min())}: over {_MOST_JUMPS:,} times, as "
                f"here, a vehicle moves at over {FASTEST_MPS:g} m/s. Check the columns and units."
            )
    jumps = np.concatenate(found)
    return jumps[np.lexsort((jumps["time_ms"], jumps["vehicle"]))]


def _outlier_stretches(jumps: Records, sizes: Ints, in_degrees: bool) -> Bools:
    """Of one vehicle's stretches, outwards from the longest. Jump n leads from stretch n."""
    outlier = np.zeros(len(sizes), bool)
    longest = int(sizes.argmax())
    for step, stop in ((1, len(sizes)), (-1, -1)):
        kept = longest
        for stretch in range(longest + step, stop, step):
            leg = _joined(jumps, [min(kept, stretch)], [max(kept, stretch) - 1])
            outlier[stretch] = sizes[stretch] <= _LONGEST_EXCURSION and _is_jump(leg, in_degrees)[0]
            kept = kept if outlier[stretch] else stretch
    return outlier


def _keys(legs: Records) -> Records:
    """That sort by vehicle and time: complex numbers compare by their real part first."""
    return np.asarray(legs["vehicle"] + 1j * legs["time_ms"])


def _joined(legs: Records, first: Ints | list[int], last: Ints | list[int]) -> Records:
    """From where the first legs start to where the last end."""
    joined: Records = legs[first]
    joined["next_ms"] = legs["next_ms"][last]
    joined["next_xy"] = legs["next_xy"][last]
    return joined


def _is_jump(legs: Records, in_degrees: bool) -> Bools:
    return _speeds_mps(legs, in_degrees) > FASTEST_MPS


def _speeds_mps(legs: Records, in_degrees: bool) -> Floats:
    """The least that explains each leg; NaN for one that leads nowhere."""
    gaps_s = (legs["next_ms"].astype(float) - legs["time_ms"]) / 1000
    ways_m = _distances_m(legs["xy"], legs["next_xy"], in_degrees)
    return np.asarray((ways_m - _SCATTER_M) / gaps_s)


def _distances_m(one: Floats, other: Floats, in_degrees: bool) -> Floats:
    east, north = (other - one).T
    if in_degrees:
        east = ((east + 180) % 360 - 180) * np.cos(np.radians((one[:, 1] + other[:, 1]) / 2))
    return np.asarray(np.hypot(east, north) * (METRES_PER_DEGREE if in_degrees else 1))
