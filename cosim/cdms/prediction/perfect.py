"""The paper's assumption: the future as it will be, read ahead in the mobility stream."""

from collections.abc import Sequence

import numpy as np

from cosim._jit.kernels import kernel
from cosim.cdms.prediction.base import Predictor
from cosim.core.arrays import Floats, Ints, grown
from cosim.core.frame import FREE, Frame
from cosim.core.roads import RoadNetwork
from cosim.scenario.model import Scenario


class Perfect(Predictor):
    sees_future = True

    def __init__(self, scenario: Scenario, network: RoadNetwork | None) -> None:
        super().__init__(scenario, network)
        # Rings with a column per frame, so that each frame is copied only once.
        self._xy_m = np.empty((0, self.horizon_steps + 1, 2))
        self._vehicle = np.empty((0, self.horizon_steps + 1), np.int64)
        self._step = self._stored = 0

    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        for ahead in range(self._stored - self._step, len(future) + 1):
            self._store(future[ahead - 1] if ahead else frame)
        trajectories_m = _unroll(self._xy_m, self._vehicle, frame.vehicle, self._step, len(future))
        self._step += 1
        return trajectories_m

    def _store(self, frame: Frame) -> None:
        slots = len(frame.vehicle)
        column = self._stored % (self.horizon_steps + 1)
        if slots > len(self._vehicle):
            self._xy_m = grown(self._xy_m, (slots,), np.nan)
            self._vehicle = grown(self._vehicle, (slots,), FREE)
        self._xy_m[:, column] = frame.xy_m
        self._vehicle[:, column] = frame.vehicle
        self._stored += 1


@kernel
def _unroll(ring_m: Floats, ring_vehicle: Ints, vehicle: Ints, step: int, known: int) -> Floats:
    """Each vehicle's next ``known`` steps, from the rings whose present column is ``step``."""
    columns = ring_m.shape[1]
    trajectories_m = np.full((len(vehicle), columns, 2), np.nan)
    for slot in range(len(vehicle)):
        column = step % columns
        for ahead in range(known + 1):
            if vehicle[slot] == FREE or ring_vehicle[slot, column] != vehicle[slot]:
                break
            trajectories_m[slot, ahead, 0] = ring_m[slot, column, 0]
            trajectories_m[slot, ahead, 1] = ring_m[slot, column, 1]
            column = column + 1 if column + 1 < columns else 0
    return trajectories_m
