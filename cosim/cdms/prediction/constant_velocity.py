"""Straight on at the current speed."""

import math
from collections.abc import Sequence

import numpy as np

from cosim._jit.kernels import kernel
from cosim.cdms.prediction.base import Predictor
from cosim.core.arrays import Floats
from cosim.core.frame import Frame


class ConstantVelocity(Predictor):
    """Knows nothing of roads, so it expects no vehicle to leave."""

    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        steps = self.horizon_steps
        interval_s = self.interval_s
        return _extrapolate(frame.xy_m, frame.velocity_mps, steps, interval_s, -math.inf, math.inf)


class PoissonRoute(Predictor):
    """`route` on the Poisson street, where it is exact: straight on until the street ends."""

    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        steps = self.horizon_steps
        length_m = self.scenario.street.length_m
        return _extrapolate(frame.xy_m, frame.velocity_mps, steps, self.interval_s, 0.0, length_m)


@kernel
def _extrapolate(
    xy_m: Floats, velocity_mps: Floats, steps: int, interval_s: float, west_m: float, east_m: float
) -> Floats:
    """x(n) = x + v n T, as (slots, steps + 1, 2) in m; NaN beyond ``west_m`` or ``east_m``."""
    trajectories_m = np.full((len(xy_m), steps + 1, 2), np.nan)
    for slot in range(len(xy_m)):
        for ahead in range(steps + 1):
            x = xy_m[slot, 0] + velocity_mps[slot, 0] * ahead * interval_s
            if ahead > 0 and not west_m <= x <= east_m:
                break
            trajectories_m[slot, ahead, 0] = x
            trajectories_m[slot, ahead, 1] = (
                xy_m[slot, 1] + velocity_mps[slot, 1] * ahead * interval_s
            )
    return trajectories_m
