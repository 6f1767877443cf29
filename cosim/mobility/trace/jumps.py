"""Takes the fixes out of a stored log at which its vehicles cannot have been."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cosim.arrays import Bools, Floats, Ints, Records
from cosim.errors import InputError
from cosim.mobility.trace.fixes import BadFixes, Fault, describe_no_place, is_no_place
from cosim.mobility.trace.ground import MAX_RADIUS_M
from cosim.mobility.trace.motion import FASTEST_MPS, METRES_PER_DEGREE
from cosim.mobility.trace.store import LEG, NEVER, Store

_SCATTER_M = 30.0  # between two fixes, however close in time
_LONGEST_EXCURSION = 10  # fixes; a vehicle that stays longer is where they say
_MOST_JUMPS = 500_000  # they are held in memory


def skip_far_fixes(store: Store, centre: Floats, in_degrees: bool, bad: BadFixes) -> None:
    def is_far(legs: Records) -> Bools:
        xy = legs["xy"]
        far = ~(_distances_m(xy, centre[None], in_degrees) < 0.99 * MAX_RADIUS_M)
        if in_degrees:
            far |= is_no_place(xy)
        bad.add(
            Fault.NO_PLACE, legs["row"][far], lambda at: describe_no_place(xy[far][at], in_degrees)
        )
        return far

    store.remove(is_far)


def skip_jumps(store: Store, ids: Sequence[str], in_degrees: bool, bad: BadFixes) -> None:
    """Jumps cut a vehicle's fixes into stretches. A short one that is out of reach is removed.

    Where a vehicle goes on from the new place, it is not interpolated across the jump.
    """
    jumps = _jumps(store, in_degrees, bad)
    if len(jumps) == 0:
        return
    # A vehicle has one stretch more than jumps, so each vehicle before it adds one.
    vehicles, first_jumps = np.unique(jumps["vehicle"], return_index=True)
    keys = _keys(jumps)

    def stretches(legs: Records) -> tuple[Bools, Ints]:
        jumpy = np.isin(legs["vehicle"], vehicles)
        legs = legs[jumpy]
        return jumpy, keys.searchsorted(_keys(legs)) + vehicles.searchsorted(legs["vehicle"])

    sizes = np.zeros(len(jumps) + len(vehicles), np.int64)
    for legs in store.windows():
        sizes += np.bincount(stretches(legs)[1], minlength=len(sizes))
    stray = np.zeros(len(sizes), bool)
    for number, (first, end) in enumerate(pairwise([*first_jumps, len(jumps)])):
        own = slice(first + number, end + number + 1)
        stray[own] = _strays(jumps[first:end], sizes[own], in_degrees)

    def note(legs: Records) -> None:
        cause = f"would move at over {FASTEST_MPS:g} m/s"
        bad.add(Fault.JUMP, legs["row"], lambda at: f"vehicle '{ids[legs['vehicle'][at]]}' {cause}")

    def is_stray(legs: Records) -> Bools:
        found, numbers = stretches(legs)
        found[found.copy()] = stray[numbers]
        note(legs[found])
        return found

    def is_lasting(legs: Records) -> Bools:
        found = _is_jump(legs, in_degrees)
        note(legs[found])
        return found

    store.remove(is_stray)
    store.unlink(is_lasting)


def _jumps(store: Store, in_degrees: bool, bad: BadFixes) -> Records:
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


def _strays(jumps: Records, sizes: Ints, in_degrees: bool) -> Bools:
    """Of one vehicle's stretches, outwards from the longest. Jump n leads from stretch n."""
    stray, longest = np.zeros(len(sizes), bool), int(sizes.argmax())
    for step, stop in ((1, len(sizes)), (-1, -1)):
        kept = longest
        for stretch in range(longest + step, stop, step):
            leg = jumps[[min(kept, stretch)]]
            leg[["next_ms", "next_xy"]] = jumps[["next_ms", "next_xy"]][max(kept, stretch) - 1]
            stray[stretch] = sizes[stretch] <= _LONGEST_EXCURSION and _is_jump(leg, in_degrees)[0]
            kept = kept if stray[stretch] else stretch
    return stray


def _keys(legs: Records) -> Records:
    """That sort by vehicle and time: complex numbers compare by their real part first."""
    return np.asarray(legs["vehicle"] + 1j * legs["time_ms"])


def _is_jump(legs: Records, in_degrees: bool) -> Bools:
    gaps_s = np.where(legs["next_ms"] == NEVER, np.inf, legs["next_ms"] - legs["time_ms"]) / 1000
    ways_m = _distances_m(legs["xy"], legs["next_xy"], in_degrees)
    return np.asarray(ways_m > _SCATTER_M + FASTEST_MPS * gaps_s)


def _distances_m(one: Floats, other: Floats, in_degrees: bool) -> Floats:
    east, north = (other - one).T
    if in_degrees:
        east = ((east + 180) % 360 - 180) * np.cos(np.radians((one[:, 1] + other[:, 1]) / 2))
    return np.asarray(np.hypot(east, north) * (METRES_PER_DEGREE if in_degrees else 1))
