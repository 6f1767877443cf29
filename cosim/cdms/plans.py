"""Plans that are made once, as in the paper, and changed only for a better new holder.

A request whose provider loses its copy, or sends only a part, is planned again among all holders.
"""

import numpy as np

from cosim.cdms.decisions import Links
from cosim.cdms.encounters import TIE
from cosim.cdms.view import View
from cosim.core.arrays import Bools, Ints, Records
from cosim.core.transfers import NOBODY
from cosim.numbering import is_rsu, rsu_node, rsu_with_serial

_PLAN = np.dtype(
    [
        ("number", np.int64),  # of the request
        ("provider", np.int64),  # its node when the plan was last looked at, or NOBODY
        ("serial", np.int64),  # tells whether the provider's slot now has another vehicle
        ("step", np.int64),
        ("cost", np.float64),
    ]
)


class PersistentPlans:
    def __init__(self, report_delay_steps: int, has_backhaul: bool) -> None:
        self._delay_steps = report_delay_steps
        self._has_backhaul = has_backhaul
        self._plans = np.empty(0, _PLAN)  # by number
        self._next_step = 0  # the first that it has not seen; a caller may decide some itself

    def update(self, view: View) -> Links:
        """The plan of each open request. One that is due is repeated while it stays possible."""
        requests = view.requests
        plans = self._earlier_plans(view)
        provider = plans["provider"]
        planned = provider != NOBODY
        gone = np.zeros(len(plans), bool)
        gone[planned] = view.vehicle[provider[planned]] != plans["serial"][planned]
        failed = planned & (plans["step"] <= view.step) & ~view.can_send(provider)
        # A plan allows for expiry, so a copy that is gone before its time was evicted.
        evicted = planned & ~gone & (plans["step"] >= view.step)
        evicted[evicted] = self._lacks(view, provider[evicted], requests["content"][evicted])
        unfinished = (gone | failed) & (requests["d2d_bits"] + requests["rsu_bits"] > 0)
        dropped = gone | failed | evicted
        plans["provider"][dropped] = NOBODY
        plans["cost"][dropped] = np.inf

        # A new request considers every holder, an older one only those that just got the content.
        # With late reports, "new" lasts until a vehicle that has just entered can be seen.
        recent = self._next_step - self._delay_steps
        new = (requests["step"] >= recent) & (plans["provider"] == NOBODY)
        found = view.best_encounters(np.where(new | evicted | unfinished, 0, recent))
        better = found.cost < plans["cost"] - TIE
        plans["provider"][better] = found.provider[better]
        plans["cost"][better] = found.cost[better]
        plans["serial"][better] = view.vehicle[found.provider[better]]
        plans["step"][better] = view.step + found.wait_steps[better]
        self._plans = plans[plans["number"].argsort(kind="stable")]
        self._next_step = view.step + 1
        wait_steps = np.maximum(plans["step"] - view.step, 0)
        return Links(provider=plans["provider"].copy(), wait_steps=wait_steps)

    def _earlier_plans(self, view: View) -> Records:
        """A row for each open request, with no provider for a new one."""
        requests = view.requests
        plans = np.zeros(len(requests), _PLAN)
        plans["number"] = requests["number"]
        plans["provider"] = NOBODY
        plans["cost"] = np.inf
        known = requests["step"] < self._next_step
        plans[known] = self._plans[self._plans["number"].searchsorted(requests["number"][known])]
        rsu = rsu_with_serial(plans["serial"])
        at_rsu = (rsu >= 0) & (plans["provider"] != NOBODY)
        plans["provider"][at_rsu] = rsu_node(rsu[at_rsu], view.first_rsu)
        return plans

    def _lacks(self, view: View, provider: Ints, content: Ints) -> Bools:
        can_fetch: Bools = is_rsu(provider, view.first_rsu) & self._has_backhaul
        return (view.missing_bits(provider, content) > 0) & ~can_fetch


class PersistentI2dTimes:
    """The I2D interval of each request, chosen when it is first needed and then kept."""

    def __init__(self) -> None:
        self._step_of: dict[int, int] = {}

    def update(self, view: View, needed: Bools) -> Ints:
        """The steps that each request has to wait; those not ``needed`` forget their interval."""
        steps = view.step + view.best_i2d_waits()
        needed = needed & ~np.isnan(view.trajectories_m[view.requests["slot"], 0, 0])
        numbers = view.requests["number"][needed].tolist()
        kept = self._step_of
        fresh = zip(numbers, steps[needed].tolist(), strict=True)
        self._step_of = {number: kept.get(number, step) for number, step in fresh}
        steps[needed] = list(self._step_of.values())
        return np.maximum(steps - view.step, 0)
