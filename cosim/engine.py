"""The control-interval loop."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from cosim.cdms.prediction.base import Predictor
from cosim.cdms.system import Cdms, Schedule
from cosim.channel.coverage import Coverage
from cosim.channel.environment import Environment
from cosim.core.arrays import Floats, Records
from cosim.rrrm.radio import Radio, Transmissions
from cosim.world.demand import Demand
from cosim.world.mobility.frames import Frame


class Network(NamedTuple):
    """The operator's side under one policy. Networks share the vehicles and nothing else."""

    policy: str
    cdms: Cdms
    radio: Radio


class Outcome(NamedTuple):
    """One interval under one policy."""

    network: Network
    unserved: Records  # closed as repeated or left
    schedule: Schedule
    sent: Transmissions
    delivered: Records


class Interval(NamedTuple):
    step: int  # from the start of the warm-up
    measured: bool  # False during the warm-up
    frame: Frame
    coverage: Coverage
    trajectories_m: Floats
    outcomes: list[Outcome]  # in the order of the scenario's policies


Listener = Callable[[Interval], None]


class CutShort(Exception):
    """Raised by a listener to end the run early and keep what was measured."""


def simulate(
    frames: Iterator[Frame],
    measured_steps: range,
    lookahead_steps: int,
    environment: Environment,
    predictor: Predictor,
    networks: Sequence[Network],
) -> Iterator[Interval]:
    """The steps before ``measured_steps`` are the warm-up. It ends early if the frames do."""
    demand = Demand(environment.scenario)
    future = deque(islice(frames, lookahead_steps))
    for step in range(measured_steps.stop):
        future.extend(islice(frames, 1))
        if not future:
            return
        frame = future.popleft()
        trajectories_m = predictor.predict(frame, future)
        coverage = environment.coverage(frame.xy_m)
        requests = demand.draw(frame)
        outcomes = []
        for network in networks:
            unserved = network.cdms.admit(step, frame, coverage, requests)
            schedule = network.cdms.schedule(step, frame, coverage, trajectories_m)
            sent = network.radio.send(schedule.links)
            delivered = network.cdms.settle(step, frame, sent)
            outcomes.append(Outcome(network, unserved, schedule, sent, delivered))
        yield Interval(step, step in measured_steps, frame, coverage, trajectories_m, outcomes)
