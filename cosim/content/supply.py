"""What comes to the stores in an interval, whatever the policy."""

from typing import NamedTuple

from cosim.core.arrays import Ints
from cosim.core.catalogue import WarmCopies
from cosim.core.frame import Frame
from cosim.world.demand.base import Demand
from cosim.world.demand.independent import Independent


class NewRequests(NamedTuple):
    slot: Ints
    content: Ints
    warm: WarmCopies | None


class Supply:
    def __init__(self, demand: Demand) -> None:
        self._demand = demand

    def draw(self, frame: Frame) -> NewRequests:
        demand, warm = self._demand, None
        requests = demand.requests(frame)
        wanted = demand.scenario.demand.warm_caches and len(frame.entered)
        if wanted and isinstance(demand, Independent):
            warm = demand.unlimited_stores(frame.entered)
        return NewRequests(*requests, warm)
