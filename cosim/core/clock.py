"""Between seconds and steps. A step is one control interval."""

import math
from typing import NamedTuple


class Clock(NamedTuple):
    interval_s: float

    def steps(self, time_s: float) -> int:
        """Whole control intervals in a span of time."""
        return math.floor(time_s / self.interval_s + 1e-6)

    def seconds(self, steps: int) -> float:
        return round(steps * self.interval_s, 3)
