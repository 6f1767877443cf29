"""Checks every answer of a predictor that is not built in."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from cosim._io.registry import Choice
from cosim.cdms.prediction.base import Predictor
from cosim.core.arrays import Floats
from cosim.core.frame import Frame
from cosim.core.roads import RoadNetwork
from cosim.errors import RunError, blaming
from cosim.scenario.model import Scenario

_FARTHEST_M = 1e12  # far larger ones would overflow the search for encounters


class GuardedPredictor(Predictor):
    def __init__(
        self, scenario: Scenario, network: RoadNetwork | None, choice: Choice[Predictor]
    ) -> None:
        super().__init__(scenario, network)
        self._title = f"The predictor '{choice.name}'"
        with blaming(self._title):
            self._predictor = choice.part(scenario, deepcopy(network))
        self._copies: dict[float, Frame] = {}  # by time, of the frames of the last call

    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        self._copies = {
            one.time_s: self._copies.get(one.time_s) or deepcopy(one) for one in (frame, *future)
        }
        own_frame, *own_future = self._copies.values()
        with blaming(self._title):
            answer = self._predictor.predict(own_frame, own_future)
            trajectories_m = np.array(answer, np.float64, order="C")  # it may reuse its array
        shape = (len(frame.vehicle), self.horizon_steps + 1, 2)
        if trajectories_m.shape != shape:
            raise RunError(f"{self._title} returned shape {trajectories_m.shape}, not {shape}.")
        trajectories_m[np.isnan(frame.xy_m[:, 0])] = np.nan
        if (np.abs(trajectories_m) > _FARTHEST_M).any():
            raise RunError(
                f"{self._title} returned an infinite position, or one beyond {_FARTHEST_M:g} m; "
                "use NaN for 'gone'."
            )
        trajectories_m[np.isnan(trajectories_m).any(axis=2)] = np.nan
        return trajectories_m
