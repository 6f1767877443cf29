"""The built-in policies."""

import numpy as np

from cosim._io.registry import Registry
from cosim.cdms.decisions import Links
from cosim.cdms.plans import PersistentI2dTimes, PersistentPlans
from cosim.cdms.view import Policy, View
from cosim.core.arrays import Bools, Ints
from cosim.core.transfers import ENB, NOBODY
from cosim.scenario.model import Scenario


class Cellular(Policy):
    """I2D at once, with static reuse."""

    static_reuse = True

    def select(self, view: View) -> Links:
        count = len(view.requests)
        return Links(provider=np.full(count, ENB), wait_steps=np.zeros(count, np.int64))


class CellularDynamic(Cellular):
    """I2D at once, with the one pool of PRBs that the D2D policies have."""

    static_reuse = False


class Immediate(Policy):
    """The paper's benchmark: the closest holder, as soon as one is in range."""

    def select(self, view: View) -> Links:
        found = view.closest_holders()
        return Links(provider=found.provider, wait_steps=found.wait_steps)


class Optimal(Policy):
    """The paper's Algorithm 1: the holder and interval of least predicted distance."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        delay_steps = scenario.clock.steps(scenario.cdms.report_delay_s)
        persistent = PersistentPlans(delay_steps, has_backhaul=scenario.rsus.backhaul)
        self._plans = None if scenario.cdms.replan else persistent

    def select(self, view: View) -> Links:
        if self._plans is not None:
            return self._plans.update(view)
        found = view.best_encounters()
        return Links(provider=found.provider, wait_steps=found.wait_steps)


class CellularTimed(Policy):
    """No D2D. I2D in the interval of least predicted path loss to an eNB, with static reuse."""

    static_reuse = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._times = None if scenario.cdms.replan else PersistentI2dTimes()

    def select(self, view: View) -> Links:
        count = len(view.requests)
        return Links(
            provider=np.full(count, ENB), wait_steps=self.waits(view, np.ones(count, bool))
        )

    def waits(self, view: View, needed: Bools) -> Ints:
        return view.best_i2d_waits() if self._times is None else self._times.update(view, needed)


class CellularTimedDynamic(CellularTimed):
    """As `cellular-timed`, with the one pool of PRBs that the D2D policies have."""

    static_reuse = False


class Joint(Policy):
    """As `optimal` where an encounter is predicted, and as `cellular-timed` where none is."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._d2d = Optimal(scenario)
        self._i2d = CellularTimed(scenario)

    def select(self, view: View) -> Links:
        provider, wait_steps = self._d2d.select(view)
        no_encounter = provider == NOBODY
        i2d_waits = self._i2d.waits(view, no_encounter)
        return Links(
            provider=np.where(no_encounter, ENB, provider),
            wait_steps=np.where(no_encounter, i2d_waits, wait_steps),
        )


POLICIES: Registry[Policy] = Registry(
    "policy",
    Policy,
    "cosim.policies",
    {
        "cellular": Cellular,
        "immediate": Immediate,
        "optimal": Optimal,
        "joint": Joint,
        "cellular-timed": CellularTimed,
        "cellular-dynamic": CellularDynamic,
        "cellular-timed-dynamic": CellularTimedDynamic,
    },
)
