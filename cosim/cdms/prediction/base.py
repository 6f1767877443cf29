"""What a predictor is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from cosim.core.arrays import Floats
from cosim.core.frame import Frame
from cosim.core.roads import RoadNetwork
from cosim.scenario.model import Scenario
from cosim.scenario.pluggable import Pluggable


class Predictor(Pluggable, ABC):
    """Sees every frame in turn and predicts each vehicle over `horizon_steps`."""

    sees_future: ClassVar[bool] = False

    def __init__(self, scenario: Scenario, network: RoadNetwork | None) -> None:
        """``network`` is None unless SUMO moves the vehicles."""
        self.scenario = scenario
        self.network = network
        self.interval_s = scenario.cdms.control_interval_s
        self.horizon_steps = scenario.clock.steps(
            scenario.cdms.content_timeout_s + scenario.cdms.report_delay_s
        )

    @abstractmethod
    def predict(self, frame: Frame, future: Sequence[Frame]) -> Floats:
        """Positions, (slots, horizon_steps + 1, 2), from now on; NaN where a vehicle is gone.

        ``future`` holds the frames that follow, and is empty unless ``sees_future`` is set.
        """
