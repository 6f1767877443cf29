"""A path-loss model: free space up to a breakpoint, and 40 dB per decade beyond it.

cosim run --set channel.d2d_model=examples/two_slopes.py:TwoSlopes
"""

import numpy as np
from numpy.typing import NDArray

from cosim.plugins import PathLossModel

FREE_SPACE_DB = 32.45  # at 1 m and 1 GHz


class TwoSlopes(PathLossModel):
    def loss_db(self, distance_m: NDArray[np.float64], los: bool) -> NDArray[np.float64]:
        beyond = np.maximum(distance_m / self.parameters.get("breakpoint_m", 50.0), 1)
        blocked_db = self.parameters.get("blocked_db", 15.0)
        clear_db = FREE_SPACE_DB + 20 * np.log10(self.carrier_ghz * distance_m * beyond)
        return clear_db if los else clear_db + blocked_db
