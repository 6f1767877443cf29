"""Between seconds and steps. A step is one control interval."""

import math
from typing import NamedTuple


class Clock(NamedTuple):
    """Converts times, given the length of the control interval."""

    interval_s: float

    def steps(self, time_s: float) -> int:
        """Whole control intervals in a span of time."""
        return math.floor(time_s / self.interval_s + 1e-6)

    def seconds(self, steps: int) -> float:
        """The length of so many control intervals, to the millisecond."""
        return round(steps * self.interval_s, 3)
