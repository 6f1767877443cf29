"""Bracketing and bisection on a fixed geometric grid of request rates."""

import math
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

TARGET_SHARE = 0.95
RATES_PER_OCTAVE = 8
LOWEST_RATE_INDEX = -7 * RATES_PER_OCTAVE
HIGHEST_RATE_INDEX = 4 * RATES_PER_OCTAVE

Status = Literal["found", "fails_at_lowest", "never_fails"]


def rate_per_s(rate_index: float) -> float:
    """2^(rate_index / 8) requests per vehicle and second."""
    return float(2 ** (rate_index / RATES_PER_OCTAVE))


def rate_index_below(request_rate_per_s: float) -> int:
    """Of the highest rate on the grid that does not exceed this one, or else of the lowest."""
    rate_index = RATES_PER_OCTAVE * math.log2(
        max(request_rate_per_s, rate_per_s(LOWEST_RATE_INDEX))
    )
    return min(math.floor(rate_index), HIGHEST_RATE_INDEX)


class Crossing(NamedTuple):
    """Where the share of timely requests falls below the target."""

    status: Status
    rate_index: int  # the one that passes, below one that fails; or else the last that was judged
    fraction: float = 0.0  # of the way to the next rate

    @property
    def rate_per_s(self) -> float | None:
        return rate_per_s(self.rate_index + self.fraction) if self.status == "found" else None

    def between(self, value_at: Callable[[int], float]) -> float:
        """Another figure, interpolated to the same place."""
        if self.status != "found":
            return value_at(self.rate_index)
        at_passing = value_at(self.rate_index)
        at_failing = value_at(self.rate_index + 1)
        return (1 - self.fraction) * at_passing + self.fraction * at_failing


def advance(
    shares: Mapping[int, float | None], start: int, stride: int, highest: int
) -> Crossing | int:
    """The crossing, or else the rate index to run next. ``shares`` are the known timely shares.

    It walks from ``start`` in strides that double up to an octave, because a run far above the
    capacity is slow, and then bisects. Shares off that path are not read, so the answer does not
    depend on what else has been run. A share of None, where no request was judged, leads upwards
    but is no evidence of a capacity.
    """
    passing: int | None = None
    failing: int | None = None
    rate_index = start
    while rate_index in shares:
        if (share := shares[rate_index]) is None or share >= TARGET_SHARE:
            passing = rate_index
        else:
            failing = rate_index
        if passing is not None and failing is not None:
            if failing == passing + 1:
                if (above := shares[passing]) is None:
                    return Crossing(status="fails_at_lowest", rate_index=failing)
                below = shares[failing] or 0.0
                fraction = (above - TARGET_SHARE) / (above - below)
                return Crossing(status="found", rate_index=passing, fraction=fraction)
            rate_index = (passing + failing) // 2
        elif passing == highest:
            return Crossing(status="never_fails", rate_index=highest)
        elif failing == LOWEST_RATE_INDEX:
            return Crossing(status="fails_at_lowest", rate_index=LOWEST_RATE_INDEX)
        else:
            if failing is None:
                rate_index = min(rate_index + stride, highest)
            else:
                rate_index = max(rate_index - stride, LOWEST_RATE_INDEX)
            stride = min(2 * stride, RATES_PER_OCTAVE)
    return rate_index
