"""Between the vehicles and the predictor: reports that are late, and positions that are noisy."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cosim.cdms.prediction.base import Predictor
from cosim.core.arrays import Floats
from cosim.core.frame import Frame
from cosim.core.randomness import Stream, generator
from cosim.core.roads import NO_LANE


class FromReports(Predictor):
    """Feeds a predictor the reports, and shifts what it predicts to the present."""

    def __init__(self, predictor: Predictor) -> None:
        scenario = predictor.scenario
        super().__init__(scenario, predictor.network)
        self.horizon_steps = scenario.clock.steps(scenario.cdms.content_timeout_s)
        self._predictor = predictor
        self._delay_steps = predictor.horizon_steps - self.horizon_steps
        self._rng = generator(scenario.seed, Stream.POSITION_NOISE)
        self._predictions: deque[tuple[Frame, Floats]] = deque(maxlen=self._delay_steps + 1)

    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        self._predictions.append((frame, self._predictor.predict(self._noisy(frame), ())))
        # At the start of a run the oldest report is younger than the delay.
        age = len(self._predictions) - 1
        reported, predicted_m = self._predictions[0]
        slots = reported.present
        known = slots[frame.vehicle[slots] == reported.vehicle[slots]]
        trajectories_m = np.full((len(frame.vehicle), self.horizon_steps + 1, 2), np.nan)
        trajectories_m[known] = predicted_m[known, age : age + self.horizon_steps + 1]
        return trajectories_m

    def _noisy(self, frame: Frame) -> Frame:
        noise_m = self.scenario.cdms.position_noise_m
        if noise_m == 0:
            return frame
        error_m = np.zeros_like(frame.xy_m)
        error_m[frame.present] = self._rng.normal(0, noise_m, (len(frame.present), 2))
        roads = frame.roads
        if roads is not None and self.network is not None:
            # Map matching finds the right lane, and leaves the error along it.
            speed_mps = np.hypot(*frame.velocity_mps.T)
            forward_m = (error_m * frame.velocity_mps).sum(axis=1) / np.maximum(speed_mps, 1e-9)
            position_m = roads.lane_position_m + np.where(
                speed_mps > 1e-9, forward_m, error_m[:, 0]
            )
            on_lane = roads.lane != NO_LANE
            length_m = np.zeros(len(position_m))
            length_m[on_lane] = self.network.length_m[roads.lane[on_lane]]
            roads = roads._replace(lane_position_m=position_m.clip(0, length_m))
        return replace(frame, xy_m=frame.xy_m + error_m, roads=roads)
