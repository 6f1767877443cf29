"""A file of times and contents, whose vehicles are drawn."""

from collections.abc import Iterator

import numpy as np

from cosim.core.catalogue import Catalogue
from cosim.core.frame import Frame
from cosim.demand.base import Demand, PastRequests, Requests, present_slots
from cosim.demand.replay.schedule import RequestSchedule
from cosim.scenario.model import Scenario

_LEAST_PAST = 0.9  # of a sharing timeout; a file's first row comes a little after its start


class DrawnVehicles(Demand):
    """Each row goes to any of the vehicles that are present, with equal probability."""

    def __init__(self, scenario: Scenario, catalogue: Catalogue, schedule: RequestSchedule) -> None:
        super().__init__(scenario, catalogue)
        self._schedule = schedule
        self._found_nobody = np.zeros(len(schedule.line), bool)

    def requests(self, frame: Frame) -> Requests:
        rows = self._schedule.advance(frame)
        if len(frame.present) == 0:
            self._found_nobody[rows] = True
            rows = slice(0)
        contents = self._schedule.content[rows].copy()
        return Requests(present_slots(frame, self.rng.random(len(contents))), contents)

    def past(self, frame: Frame, slot: int, steps: int) -> PastRequests:
        """Each earlier row, with a probability of one over the vehicles that are present now."""
        schedule = self._schedule
        rng = self.past_rng
        earlier = schedule.between(schedule.now - steps, schedule.now)
        count = earlier.stop - earlier.start
        own = rng.binomial(count, 1 / max(len(frame.present), 1))
        rows = earlier.start + np.sort(rng.choice(count, own, replace=False, shuffle=False))
        return PastRequests(schedule.content[rows], schedule.now - schedule.step[rows])

    def findings(self) -> Iterator[str]:
        schedule = self._schedule
        scenario = self.scenario
        yield from schedule.findings()
        yield from schedule.skipped(self._found_nobody, "no vehicle with a device was present")
        past_s = scenario.clock.seconds(max(scenario.warmup_steps - int(schedule.step[0]), 0))
        timeout_s = scenario.cdms.sharing_timeout_s
        if not scenario.demand.warm_caches:
            return
        earlier = schedule.step[schedule.step < scenario.warmup_steps]
        yield from schedule.expired_past(scenario.warmup_steps - earlier)
        if past_s < _LEAST_PAST * timeout_s:
            yield (
                f"{schedule.path} reaches back {past_s:g} s before the measured time, less than "
                f"cdms.sharing_timeout_s ({timeout_s:g}). So the first vehicles start cold despite "
                "demand.warm_caches, and less is offloaded at first. Move earlier rows before the "
                "run with demand.time_offset_s, or raise warmup_s."
            )
