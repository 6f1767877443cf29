"""prediction.parquet: how far predictions were from what then happened, by horizon."""

import math
from collections import deque

import numpy as np
import polars as pl

from cosim._jit.kernels import kernel
from cosim.core.arrays import Floats, Ints
from cosim.core.record import StepRecord

_SAMPLED_PER_HORIZON = 3  # predictions that are followed at a time
_SMALLEST_M = 0.01
_BIN_RATIO = 1.02  # quantiles are good to 1%
_BINS = 1000
_ERROR_SUM, _EXITS, _MISSED_EXITS, _FALSE_EXITS = range(4)


class PredictionLog:
    def __init__(self, horizon_steps: int, interval_s: float) -> None:
        self._horizon_steps = horizon_steps
        self._interval_s = interval_s
        self._stride = max(1, math.ceil(horizon_steps / _SAMPLED_PER_HORIZON))
        self._followed: deque[StepRecord] = deque()
        self._histogram = np.zeros((horizon_steps + 1, _BINS), np.int64)
        self._sums: Floats = np.zeros((horizon_steps + 1, 4))

    def add(self, now: StepRecord) -> None:
        if not self._followed or now.step - self._followed[-1].step == self._stride:
            self._followed.append(now._replace(by_policy=()))
        if now.step - self._followed[0].step > self._horizon_steps:
            self._followed.popleft()
        for then in self._followed:
            _score(
                then.trajectories_m,
                then.frame.present,
                then.frame.vehicle,
                now.step - then.step,
                now.frame.vehicle,
                now.frame.xy_m,
                self._histogram,
                self._sums,
            )

    def table(self) -> pl.DataFrame:
        samples = self._histogram.sum(axis=1)
        known = np.where(samples > 0, 1.0, np.nan)
        centres_m = np.concatenate([[0], _SMALLEST_M * _BIN_RATIO ** (np.arange(_BINS - 1) + 0.5)])
        below = self._histogram.cumsum(axis=1)
        mean_m = known * self._sums[:, _ERROR_SUM] / np.maximum(samples, 1)
        counts = self._sums.astype(np.int64)
        return pl.DataFrame(
            {
                "horizon_s": (np.arange(len(samples)) * self._interval_s).round(3),
                "samples": samples,
                "mean_error_m": mean_m.round(9),  # so that an exact predictor shows 0
                **{
                    name: known * centres_m[(below >= share * samples[:, None]).argmax(axis=1)]
                    for name, share in (("median_error_m", 0.5), ("p90_error_m", 0.9))
                },
                "exits": counts[:, _EXITS],
                "missed_exits": counts[:, _MISSED_EXITS],
                "false_exits": counts[:, _FALSE_EXITS],
            },
            nan_to_null=True,
        )


@kernel
def _score(
    trajectories_m: Floats,
    slots: Ints,
    vehicle_then: Ints,
    ahead: int,
    vehicle: Ints,
    xy_m: Floats,
    histogram: Ints,
    sums: Floats,
) -> None:
    """Add the errors, in m, of what was predicted ``ahead`` steps ago for the vehicles of then."""
    for slot in slots:
        # A vehicle wrongly expected to be gone is scored at its last predicted position, so that
        # every predictor is scored on the same vehicles.
        last = ahead
        while last > 0 and math.isnan(trajectories_m[slot, last, 0]):
            last -= 1
        if vehicle[slot] != vehicle_then[slot]:
            sums[ahead, _EXITS] += 1
            sums[ahead, _MISSED_EXITS] += last == ahead
            continue
        dx = trajectories_m[slot, last, 0] - xy_m[slot, 0]
        dy = trajectories_m[slot, last, 1] - xy_m[slot, 1]
        error_m = math.sqrt(dx * dx + dy * dy)
        if math.isnan(error_m):  # away for now
            continue
        sums[ahead, _FALSE_EXITS] += last < ahead
        sums[ahead, _ERROR_SUM] += error_m
        place = math.log(max(error_m / _SMALLEST_M, 1.0)) / math.log(_BIN_RATIO)
        histogram[ahead, min(math.ceil(place), _BINS - 1)] += 1
