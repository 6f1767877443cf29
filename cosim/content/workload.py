"""What an interval brings, whatever the policy: requests, placed and warm copies."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cosim.content.meetings import VehicleMeetings
from cosim.content.placement import Placer
from cosim.core.arrays import Floats, Ints
from cosim.core.catalogue import Placed, WarmCopies
from cosim.core.frame import Frame
from cosim.demand.base import Demand

# Given the step, its frame and what the entering vehicles were loaded with.
WarmStart = Callable[[int, Frame, Sequence[Placed]], WarmCopies | None]


class Arrivals(NamedTuple):
    slot: Ints  # of each new request
    content: Ints
    deadline_step: Ints
    warm: WarmCopies | None
    placed: Sequence[Placed]  # in the vehicles that enter
    placed_in_rsus: Sequence[Placed]  # only in the first step; the nodes count the RSUs from 0


class Workload(NamedTuple):
    demand: Demand
    warm_start: WarmStart | None
    placer: Placer | None  # for vehicles
    meetings: VehicleMeetings | None
    placed_in_rsus: Sequence[Placed]
    timeout_steps: int

    def findings(self) -> Iterator[str]:
        yield from self.demand.findings()
        yield from self.meetings.findings() if self.meetings else ()

    def draw(self, step: int, frame: Frame, trajectories_m: Floats) -> Arrivals:
        requests = self.demand.requests(frame)
        placed = []
        warm = None
        if len(frame.entered):
            if self.placer and self.meetings:
                met = self.meetings.at(step, frame, trajectories_m)
                entered = frame.entered.tolist()
                placed = [self.placer.place(slot, frame.xy_m[slot], met) for slot in entered]
            if self.warm_start:
                warm = self.warm_start(step, frame, placed)
        return Arrivals(
            slot=requests.slot,
            content=requests.content,
            deadline_step=np.full(len(requests.slot), step + self.timeout_steps),
            warm=warm,
            placed=placed,
            placed_in_rsus=self.placed_in_rsus if step == 0 else (),
        )
