"""The control-interval loop. It stops where the policies decide."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

from cosim.cdms.decisions import Orders
from cosim.cdms.operator import Operator
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.view import View
from cosim.channel.environment import Environment
from cosim.content.workload import Workload
from cosim.core.arrays import set_readonly
from cosim.core.frame import Frame
from cosim.core.record import StepRecord


class Turn(NamedTuple):
    """An interval that has begun. It must be completed before the next is asked for."""

    now: StepRecord  # with no policy's part yet
    operators: Sequence[Operator]
    views: dict[str, View]  # by policy

    def complete(self, given: Mapping[str, Orders]) -> StepRecord:
        """A policy whose orders are not ``given`` makes its own."""
        records = []
        for operator in self.operators:
            name = operator.name
            orders = given[name] if name in given else operator.plan(self.views[name])
            records.append(operator.cdms.deliver(name, self.now, orders))
        return StepRecord(*self.now[:-1], by_policy=tuple(records))


def turns(
    frames: Iterator[Frame],
    measured_steps: range,
    lookahead_steps: int,
    environment: Environment,
    predictor: Predictor,
    workload: Workload,
    operators: Sequence[Operator],
) -> Iterator[Turn]:
    """The steps before ``measured_steps`` are the warm-up. It ends early if the frames do."""
    future = deque(islice(frames, lookahead_steps))
    for step in range(measured_steps.stop):
        future.extend(islice(frames, 1))
        if not future:
            return
        frame = future.popleft()
        environment.move_blockers(frame)
        trajectories_m = predictor.predict(frame, future)
        set_readonly(trajectories_m)
        places = environment.nodes.at(frame), environment.coverage(frame.xy_m), trajectories_m
        new = workload.draw(step, frame, trajectories_m)
        loaded = new.warm, new.placed_by_node(len(frame.vehicle))
        now = StepRecord(step, step in measured_steps, frame, *places, *loaded)
        yield Turn(now, operators, {one.name: one.cdms.admit(now, new) for one in operators})
