"""Bracketing and bisection on a fixed geometric grid of request rates."""

import math
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

TARGET_SHARE = 0.95
RUNGS_PER_OCTAVE = 8
LOWEST_RUNG = -7 * RUNGS_PER_OCTAVE
HIGHEST_RUNG = 4 * RUNGS_PER_OCTAVE

Status = Literal["found", "fails_at_lowest", "never_fails"]


def rate_per_s(rung: float) -> float:
    """2^(rung / 8) requests per vehicle and second."""
    return float(2 ** (rung / RUNGS_PER_OCTAVE))


def rung_below(request_rate_per_s: float) -> int:
    """The highest rung of the grid that does not exceed the rate, or else the lowest."""
    rung = RUNGS_PER_OCTAVE * math.log2(max(request_rate_per_s, rate_per_s(LOWEST_RUNG)))
    return min(math.floor(rung), HIGHEST_RUNG)


class Crossing(NamedTuple):
    """Where the share of timely requests falls below the target."""

    status: Status
    rung: int  # the one that passes, below one that fails; or else the last that was judged
    fraction: float = 0.0  # of the way to the next rung

    @property
    def rate_per_s(self) -> float | None:
        return rate_per_s(self.rung + self.fraction) if self.status == "found" else None

    def between(self, value_at: Callable[[int], float]) -> float:
        """Another figure, interpolated to the same place."""
        if self.status != "found":
            return value_at(self.rung)
        return (1 - self.fraction) * value_at(self.rung) + self.fraction * value_at(self.rung + 1)


def advance(
    shares: Mapping[int, float | None], start: int, stride: int, highest: int
) -> Crossing | int:
    """The crossing, or else the rung to run next. ``shares`` are the timely shares known so far.

    It walks from ``start`` in strides that double up to an octave, because a run far above the
    capacity is slow, and then bisects. Shares off that path are not read, so the answer does not
    depend on what else has been run. A share of None, where no request was judged, leads upwards
    but is no evidence of a capacity.
    """
    passing: int | None = None
    failing: int | None = None
    rung = start
    while rung in shares:
        if (share := shares[rung]) is None or share >= TARGET_SHARE:
            passing = rung
        else:
            failing = rung
        if passing is not None and failing is not None:
            if failing == passing + 1:
                if (above := shares[passing]) is None:
                    return Crossing("fails_at_lowest", failing)
                below = shares[failing] or 0.0
                return Crossing("found", passing, (above - TARGET_SHARE) / (above - below))
            rung = (passing + failing) // 2
        elif passing == highest:
            return Crossing("never_fails", highest)
        elif failing == LOWEST_RUNG:
            return Crossing("fails_at_lowest", LOWEST_RUNG)
        else:
            rung = (
                min(rung + stride, highest) if failing is None else max(rung - stride, LOWEST_RUNG)
            )
            stride = min(2 * stride, RUNGS_PER_OCTAVE)
    return rung
