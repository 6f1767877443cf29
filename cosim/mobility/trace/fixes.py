"""The bad fixes of a GPS log: which they are, and how many of them are too many."""

from collections import Counter
from collections.abc import Callable
from enum import Enum

import numpy as np

from cosim.core.arrays import Bools, Floats, Ints
from cosim.errors import InputError, warn
from cosim.geography.georeferencing import Where
from cosim.scenario.traffic import MobilitySettings


class Fault(Enum):
    EMPTY = "without a position"
    INVALID_POSITION = "at 0,0 or far off"
    SAME_TIME = "at the time of another"
    JUMP = "at an impossible jump"


class BadFixes:
    """Counts them. Without ``repairs``, all but a row with no position at all are refused."""

    def __init__(self, settings: MobilitySettings, where: Where) -> None:
        self.repairs = settings.repair
        self.where = where
        self.fixes = 0  # good or bad
        self._most_share = settings.max_bad_fix_share
        self._counts = Counter[Fault]()
        self._firsts: dict[Fault, tuple[int, str]] = {}

    def add(self, fault: Fault, rows: Ints, describe: Callable[[int], str]) -> None:
        """``describe`` gets a place in ``rows``."""
        if len(rows):
            self._counts[fault] += len(rows)
            first = int(rows.min()), describe(int(rows.argmin()))
            self._firsts[fault] = min(first, self._firsts.get(fault, first))

    def refuse_if_many(self) -> None:
        if self.repairs and self._counts.total() > self._most_share * self.fixes:
            row, cause = self._firsts[self._counts.most_common(1)[0][0]]
            raise InputError(
                f"{self.where(row)}: {cause}. {self._tally()} are too many to skip. Check "
                "the columns and their units, or raise mobility.max_bad_fix_share."
            )

    def warn(self) -> None:
        if self._counts:
            row, cause = min(self._firsts.values())
            warn(
                f"{self.where(row)}: {cause}. It is the first bad fix; {self._tally()} are skipped."
            )

    def _tally(self) -> str:
        kinds = ", ".join(f"{count:,} {fault.value}" for fault, count in self._counts.items())
        return f"{self._counts.total():,} of {self.fixes:,} fixes ({kinds})"


def is_invalid_position(lon_lat: Floats) -> Bools:
    """A receiver without a fix writes 0,0."""
    return np.asarray((np.abs(lon_lat) > (180, 90)).any(axis=1) | ~lon_lat.any(axis=1))


def describe_invalid_position(xy: Floats, in_degrees: bool) -> str:
    if in_degrees and (np.abs(xy) > (180, 90)).any():
        hint = "are they swapped?" if np.abs(xy).max() <= 180 else "metres are named x and y"
        return f"no place has longitude {xy[0]:.10g} and latitude {xy[1]:.10g} ({hint})"
    return f"the position {xy.tolist()} is no GPS fix, or is far from the rest"
