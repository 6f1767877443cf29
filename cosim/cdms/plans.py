"""Plans that are made once, as in the paper, and changed only for a better new holder.

A request whose provider loses its copy, or sends only a part, is planned again among all holders.
"""

import numpy as np

from cosim.cdms.decisions import Links, plans_for
from cosim.cdms.encounters import TIE
from cosim.cdms.legality import LEGAL, NOT_A_HOLDER
from cosim.cdms.view import View
from cosim.core.arrays import Bools, Ints
from cosim.core.transfers import FIRST_RSU, NOBODY

_PLAN = np.dtype(
    [
        ("number", np.int64),
        ("provider", np.int64),
        ("vehicle", np.int64),  # tells whether the provider's slot has changed hands
        ("step", np.int64),
        ("cost", np.float64),
    ]
)


class StandingPlans:
    def __init__(self, report_delay_steps: int) -> None:
        self._delay_steps = report_delay_steps
        self._plans = np.empty(0, _PLAN)
        self._next_step = 0  # the first that it has not seen; a caller may decide some itself

    def update(self, view: View) -> Links:
        """The plan of each open request. One that is due is repeated while it stays possible."""
        requests = view.requests
        # Requests are in order of number, and new ones come last.
        known = requests["number"][requests["step"] < self._next_step]
        kept = self._plans[self._plans["number"].searchsorted(known)]
        plans = np.empty(len(requests), _PLAN)
        plans[: len(kept)] = kept
        plans[len(kept) :] = 0, NOBODY, 0, 0, np.inf
        plans["number"] = requests["number"]

        provider = plans["provider"]
        is_rsu = plans["vehicle"] <= FIRST_RSU
        renumbered = is_rsu & (provider != NOBODY)  # RSUs move up as the slots grow in number
        provider[renumbered] = view.first_rsu + FIRST_RSU - plans["vehicle"][renumbered]
        planned = provider != NOBODY
        gone = np.zeros(len(plans), bool)
        gone[planned] = view.vehicle[provider[planned]] != plans["vehicle"][planned]
        faults = view._faults(plans_for(requests, provider, 0))
        failed = planned & (plans["step"] <= view.step) & (faults != LEGAL)
        # A plan allows for expiry, so a copy that is gone before its time was evicted.
        evicted = planned & ~gone & (plans["step"] >= view.step) & (faults == NOT_A_HOLDER)
        unfinished = (gone | failed) & (requests["d2d_bits"] + requests["rsu_bits"] > 0)
        void = gone | failed | evicted
        plans["provider"][void] = NOBODY
        plans["cost"][void] = np.inf

        # A new request considers every holder, an older one only those that just got the content.
        # With late reports, "new" lasts until a vehicle that has just entered can be seen.
        recent = self._next_step - self._delay_steps
        new = (requests["step"] >= recent) & (plans["provider"] == NOBODY)
        found = view.best_encounters(np.where(new | evicted | unfinished, 0, recent))
        better = found.cost < plans["cost"] - TIE
        plans["provider"][better] = found.provider[better]
        plans["cost"][better] = found.cost[better]
        plans["vehicle"][better] = view.vehicle[found.provider[better]]
        plans["step"][better] = view.step + found.wait_steps[better]
        self._plans = plans
        self._next_step = view.step + 1
        wait_steps = np.maximum(plans["step"] - view.step, 0)
        return Links(plans["provider"].copy(), wait_steps)


class StandingI2dTimes:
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
