"""Whether a log that has times of day but no dates runs past midnight."""

import numpy as np

from cosim.core.arrays import Ints, Records
from cosim.errors import InputError, warn
from cosim.geography.georeferencing import Where
from cosim.mobility.trace.times import DAY_MS

_MINUTE_MS = 60_000
_DAY_MINUTES = DAY_MS // _MINUTE_MS
_MIDNIGHT_GAP_MINUTES = 60


class MidnightDetector:
    def __init__(self) -> None:
        self._row_in_minute = np.zeros(_DAY_MINUTES, np.int64)  # 0 if it has no sample
        self._latest_ms: Ints = np.empty(0, np.int64)  # by vehicle, in the order of the file
        self._fits_a_day = self._in_order = True
        self._wrapping_row: int | None = None

    def update(self, samples: Records, vehicle_count: int) -> None:
        self._fits_a_day &= 0 <= samples["time_ms"].min() <= samples["time_ms"].max() < DAY_MS
        if not self._fits_a_day:
            return
        self._row_in_minute[samples["time_ms"] // _MINUTE_MS] = samples["row"]
        self._latest_ms = np.pad(self._latest_ms, (0, vehicle_count - len(self._latest_ms)))
        samples = samples[np.argsort(samples["vehicle"], kind="stable")]
        vehicle = samples["vehicle"]
        times_ms = samples["time_ms"]
        last = np.append(vehicle[1:] != vehicle[:-1], True)
        before_ms = np.where(np.roll(last, 1), self._latest_ms[vehicle], np.roll(times_ms, 1))
        self._latest_ms[vehicle[last]] = times_ms[last]
        wraps = before_ms - times_ms > DAY_MS // 2
        self._in_order &= not ((before_ms - times_ms > _MINUTE_MS) & ~wraps).any()
        self._wrapping_row = self._wrapping_row or next(iter(samples["row"][wraps]), None)

    def next_day_before_ms(self, where: Where) -> int | None:
        """The time of day below which samples belong to the following day, if any do."""
        minutes = np.flatnonzero(self._row_in_minute)
        if not self._fits_a_day or len(minutes) < 2:
            return None
        pause = int(np.diff(minutes).argmax())
        end, start = minutes[pause : pause + 2]
        is_split = start - end > _DAY_MINUTES // 2
        at = f"{where(self._row_in_minute[end])}"
        advice = "Add a date column, or count the hours on past 24."
        if is_split and minutes[0] + _DAY_MINUTES - minutes[-1] <= _MIDNIGHT_GAP_MINUTES:
            warn(f"{at}: the log passes midnight, so this time is taken as the next day. {advice}")
            return int(start) * _MINUTE_MS
        if self._wrapping_row and self._in_order:
            raise InputError(
                f"{where(self._wrapping_row)}: the time goes back by over 12 hours, as if past "
                f"midnight, and the days cannot be told. {advice}"
            )
        if is_split:
            warn(f"{at}: the log pauses for over 12 hours, and is taken as one day. {advice}")
        return None
