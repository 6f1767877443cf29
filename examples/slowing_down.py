"""A predictor: every vehicle keeps its heading, and its speed dies away.

cosim run --set cdms.predictor=examples/slowing_down.py:SlowingDown
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cosim.plugins import Frame, Predictor


class SlowingDown(Predictor):
    def predict(self, frame: Frame, future: Sequence[Frame]) -> NDArray[np.float64]:
        decay_s = self.parameters.get("decay_s", 60.0)
        ahead_s = self.interval_s * np.arange(self.horizon_steps + 1)
        at_full_speed_s = decay_s * (1 - np.exp(-ahead_s / decay_s))
        return frame.xy_m[:, None] + frame.velocity_mps[:, None] * at_full_speed_s[:, None]
