"""The control interval, in two halves: ``begin`` leads up to the decisions, ``finish`` follows."""

from collections import deque
from collections.abc import Iterator, Mapping
from itertools import islice

from cosim.cdms.decisions import Orders
from cosim.cdms.prediction.base import Predictor
from cosim.cdms.system import Cdms
from cosim.cdms.view import View
from cosim.channel.environment import Environment
from cosim.content.workload import Workload
from cosim.core.arrays import set_readonly
from cosim.core.frame import Frame
from cosim.core.record import StepRecord
from cosim.numbering import placed_by_node


class Engine:
    """One stream of vehicles and requests, and a CDMS for each policy.

    while engine.begin() is not None:
        record = engine.finish({})
    """

    def __init__(
        self,
        *,
        frames: Iterator[Frame],
        measured_steps: range,
        lookahead_steps: int,
        environment: Environment,
        predictor: Predictor,
        workload: Workload,
        systems: Mapping[str, Cdms],
    ) -> None:
        """The steps before ``measured_steps`` are the warm-up. ``systems`` go by policy."""
        self.systems = systems
        self._frames = frames
        self._measured_steps = measured_steps
        self._environment = environment
        self._predictor = predictor
        self._workload = workload
        self._future = deque(islice(frames, lookahead_steps))
        self._next_step = 0
        self._now: StepRecord | None = None  # between the two halves, with no policy's part yet

    def begin(self) -> dict[str, View] | None:
        """Move the vehicles and admit the new requests. Returns what each policy may see.

        It returns None once the measured steps or the frames have run out.
        """
        assert self._now is None, "the last interval was not finished"
        step = self._next_step
        if step == self._measured_steps.stop:
            return None
        self._future.extend(islice(self._frames, 1))
        if not self._future:
            return None
        frame = self._future.popleft()
        self._environment.move_blockers(frame)
        trajectories_m = self._predictor.predict(frame, self._future)
        set_readonly(trajectories_m)
        nodes = self._environment.nodes.at(frame)
        new = self._workload.draw(step, frame, trajectories_m)
        now = self._now = StepRecord(
            step=step,
            measured=step in self._measured_steps,
            frame=frame,
            nodes=nodes,
            coverage=self._environment.coverage(frame.xy_m),
            trajectories_m=trajectories_m,
            warm_copies=new.warm,
            placed=placed_by_node(nodes, in_vehicles=new.placed, in_rsus=new.placed_in_rsus),
        )
        return {policy: cdms.admit(now, new) for policy, cdms in self.systems.items()}

    def finish(self, orders: Mapping[str, Orders]) -> StepRecord:
        """Send what is due, and book it. A policy that has no ``orders`` decides for itself."""
        now = self._now
        assert now is not None, "no interval has begun"
        by_policy = [
            cdms.deliver(now, orders[policy] if policy in orders else cdms.decide())
            for policy, cdms in self.systems.items()
        ]
        self._now = None
        self._next_step += 1
        return now._replace(by_policy=tuple(by_policy))
