"""The interval of the run into which each row of a timed file falls."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from cosim._io.table import ROW
from cosim.core.arrays import Bools, Ints
from cosim.core.frame import Frame
from cosim.demand.files.times import US_PER_S
from cosim.errors import InputError, warn
from cosim.mobility.source import Source
from cosim.scenario.model import Scenario

_NOTABLE_SHARE = 0.1  # of the measured time, that the file leaves empty at one end
_NOTABLE_GAPS = 10  # mean gaps between rows, so that chance does not explain it


class RequestSchedule:
    """The arrays have an entry for each row, in order of time."""

    step: Ints  # 0 is the run's first interval; set once that interval's time is known

    def __init__(self, scenario: Scenario, source: Source, path: Path, rows: pl.DataFrame) -> None:
        """``rows`` are those of a ``RequestLog``, with each content's `number`."""
        self.path = path
        self.line: Ints = rows[ROW].to_numpy()
        self.content: Ints = rows["number"].to_numpy()
        self._scenario = scenario
        self._source = source
        self._clock = scenario.clock
        offset_us = _us(scenario.demand.time_offset_s)
        self._times_us: Ints = rows["time_us"].to_numpy() + offset_us
        self._as_dates_us: Ints | None = None
        if "as_dates_us" in rows.columns:
            self._as_dates_us = rows["as_dates_us"].to_numpy() + offset_us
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

    def expired_past(self, age_steps: Ints) -> Iterator[str]:
        """A finding, if there are earlier rows and none of these ages leaves a copy."""
        timeout_s = self._scenario.cdms.sharing_timeout_s
        if len(age_steps) and age_steps.min() > self._clock.steps(timeout_s):
            yield (
                f"{self.path}: all {len(age_steps):,} earlier rows are older than the sharing "
                f"timeout (cdms.sharing_timeout_s = {timeout_s:g}), the latest by "
                f"{self._clock.seconds(int(age_steps.min())) - timeout_s:g} s. Their copies have "
                "expired, so vehicles start cold despite demand.warm_caches."
            )

    def _begin(self, first_frame_s: float) -> int:
        first_us = self._first_us = _us(first_frame_s)
        start_us = first_us + self._scenario.warmup_steps * self._interval_us
        end_us = first_us + self.run_steps * self._interval_us

        def reach_the_run(times_us: Ints) -> bool:
            return bool(times_us.searchsorted(start_us) < times_us.searchsorted(end_us))

        if not reach_the_run(self._times_us):
            if self._as_dates_us is None or not reach_the_run(self._as_dates_us):
                raise self._misses_the_run(start_us)
            warn(
                f"{self.path}: its times are read as a spreadsheet's dates, because as seconds "
                "none falls into the run."
            )
            self._times_us = self._as_dates_us
        self.step = (self._times_us - first_us) // self._interval_us
        return first_us

    def _misses_the_run(self, start_us: int) -> InputError:
        def offset_s(times_us: Ints) -> str:
            offset_us = _us(self._scenario.demand.time_offset_s) + start_us - times_us[0]
            return f"{offset_us / US_PER_S:.16g}"

        hint = ""
        if self._as_dates_us is not None:
            hint = f" If the times are a spreadsheet's days, use {offset_s(self._as_dates_us)}."
        return InputError(
            f"{self._spans(self.run_steps)}, and no request falls into that. Set "
            f"demand.time_offset_s = {offset_s(self._times_us)} to start with the earliest (row "
            f"{self.line[0]}); or name only the contents in demand.columns, to replay their order."
            + hint
        )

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
