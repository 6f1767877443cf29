"""The interval of the run into which each row of a timed file falls."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cosim.core.arrays import Bools, Ints
from cosim.core.frame import Frame
from cosim.demand.files.times import US_PER_S
from cosim.errors import InputError
from cosim.mobility.source import Source
from cosim.mobility.trace.dates import SERIAL_DAYS
from cosim.scenario.model import Scenario

_NOTABLE_SHARE = 0.1  # of the measured time, that the file leaves empty at one end
_NOTABLE_GAPS = 10  # mean gaps between rows, so that chance does not explain it


class RequestSchedule:
    """The arrays have an entry for each row, in order of time."""

    step: Ints  # 0 is the run's first interval; set once that interval's time is known

    def __init__(
        self,
        scenario: Scenario,
        source: Source,
        path: Path,
        times_us: Ints,
        lines: Ints,
        contents: Ints,
    ) -> None:
        self.path = path
        self.line = lines
        self.content = contents
        self._scenario = scenario
        self._source = source
        self._clock = scenario.clock
        self._times_us = times_us + _us(scenario.demand.time_offset_s)
        self._interval_us = _us(self._clock.interval_s)
        self._first_us: int | None = None
        self.now = 0  # the step of the latest frame
        if source.listing is not None:
            self._first_us = self._begin(source.listing.first_frame_s)

    @property
    def run_steps(self) -> int:
        """It shrinks if SUMO turns out to end early."""
        return self._scenario.warmup_steps + self._clock.steps(self._source.duration_s)

    def advance(self, frame: Frame) -> slice:
        """To the next frame. Returns the rows of its interval."""
        if self._first_us is None:
            self._first_us = self._begin(frame.time_s)
        self.now = (_us(frame.time_s) - self._first_us) // self._interval_us
        return self.between(self.now, self.now + 1)

    def between(self, first_step: int, stop_step: int) -> slice:
        return slice(
            int(self.step.searchsorted(first_step)), int(self.step.searchsorted(stop_step))
        )

    def first_of(self, chosen: Bools) -> int:
        """Of the chosen rows, that which stands first in the file."""
        rows = np.flatnonzero(chosen)
        return int(rows[self.line[rows].argmin()])

    def skipped(self, chosen: Bools, reason: str) -> Iterator[str]:
        """A finding, if any row is chosen."""
        if chosen.any():
            rows = self.between(0, self.now + 1)
            yield (
                f"{self.path}: {np.count_nonzero(chosen):,} of the {rows.stop - rows.start:,} rows "
                f"within the run made no request, because {reason}. The first is row "
                f"{self.line[self.first_of(chosen)]}."
            )

    def findings(self) -> Iterator[str]:
        """Of measured time that the file does not reach."""
        start = self._scenario.warmup_steps
        first = self.step[0]
        last = self.step[-1]
        steps = self.now + 1 - start
        mean_gap = (last - first + 1) / len(self.step)
        empty_steps = max(first - start, self.now - last)
        if first > self.now or empty_steps > max(_NOTABLE_SHARE * steps, _NOTABLE_GAPS * mean_gap):
            yield (
                f"{self._spans(self.now + 1)}. Figures per unit of time include the time without "
                "requests. Check duration_s and demand.time_offset_s."
            )

    def _begin(self, first_frame_s: float) -> int:
        first_us = self._first_us = _us(first_frame_s)
        self.step = (self._times_us - first_us) // self._interval_us
        start = self._scenario.warmup_steps
        measured = self.between(start, self.run_steps)
        if measured.start == measured.stop:
            late_us = self._times_us[0] - first_us - start * self._interval_us
            offset_s = (_us(self._scenario.demand.time_offset_s) - late_us) / US_PER_S
            may_be_days = SERIAL_DAYS[0] < self._times_us[0] / US_PER_S < SERIAL_DAYS[1]
            hint = ""
            if may_be_days:
                hint = " If the times are a spreadsheet's days, write them as dates."
            raise InputError(
                f"{self._spans(self.run_steps)}, and no request falls into that. Set "
                f"demand.time_offset_s = {offset_s:.16g} to start with the earliest (row "
                f"{self.line[0]}); or keep only the column of contents, to replay their order."
                + hint
            )
        return first_us

    def _spans(self, stop_step: int) -> str:
        assert self._first_us is not None
        steps = np.array([self._scenario.warmup_steps, stop_step])
        start_s, end_s = (self._first_us + steps * self._interval_us) / US_PER_S
        first_s, last_s = self._times_us[[0, -1]] / US_PER_S
        shifted = " with demand.time_offset_s" if self._scenario.demand.time_offset_s else ""
        return (
            f"The times of {self.path}{shifted} go from {first_s:.13g} to {last_s:.13g} s, but the "
            f"run measures from {start_s:.13g} to {end_s:.13g} s"
        )


def _us(time_s: float) -> int:
    return round(time_s * US_PER_S)
