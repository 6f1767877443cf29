"""The built-in policies."""

import numpy as np

from cosim.cdms.plans import StandingPlans
from cosim.cdms.view import Links, Policy, View
from cosim.channel.budget import ENB
from cosim.registry import Registry
from cosim.scenario.model import Scenario


class Cellular(Policy):
    """I2D at once, with static reuse."""

    static_reuse = True

    def select(self, view: View) -> Links:
        count = len(view.requests)
        return Links(np.full(count, ENB), np.zeros(count, np.int64))


class Immediate(Policy):
    """The paper's benchmark: the closest holder, as soon as one is in range."""

    def select(self, view: View) -> Links:
        found = view.closest_holders()
        return Links(found.provider, found.wait_steps)


class Optimal(Policy):
    """The paper's Algorithm 1: the holder and interval of least predicted distance."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._plans = None if scenario.cdms.replan else StandingPlans()

    def select(self, view: View) -> Links:
        found = view.best_encounters() if self._plans is None else self._plans.update(view)
        return Links(found.provider, found.wait_steps)


POLICIES: Registry[Policy] = Registry(
    "policy", {"cellular": Cellular, "immediate": Immediate, "optimal": Optimal}
)
