"""Checks every answer of a policy that is not built in."""

import numpy as np

from cosim.cdms.dispatch import LEGAL, NOT_A_HOLDER, OUT_OF_RANGE, PAST_DEADLINE
from cosim.cdms.encounters import NOBODY
from cosim.cdms.view import Links, Policy, View
from cosim.core.arrays import Ints
from cosim.core.registry import Choice
from cosim.errors import InputError, RunError, blaming
from cosim.scenario.model import Scenario

_FAULTS = {
    NOT_A_HOLDER: "that vehicle holds no valid copy of the content",
    PAST_DEADLINE: "the request is past its deadline",
    OUT_OF_RANGE: "that vehicle is beyond cdms.d2d_range_m",
}


class GuardedPolicy(Policy):
    def __init__(self, scenario: Scenario, choice: Choice[Policy]) -> None:
        super().__init__(scenario)
        self._title = f"The policy '{choice.name}'"
        with blaming(self._title, InputError):
            self._policy = choice.part(scenario)

    def select(self, view: View) -> Links:
        with blaming(self._title):
            answer = self._policy.select(view)
        if not isinstance(answer, Links):
            raise RunError(f"{self._title} returned {type(answer).__name__} instead of Links.")
        count = len(view.requests)
        provider = self._per_request(answer.provider, "provider", count)
        wait_steps = self._per_request(answer.wait_steps, "wait_steps", count)
        faults = np.where((provider >= 0) & (wait_steps == 0), view._faults(provider), LEGAL)
        problems = {
            "there is no such slot": (provider < NOBODY) | (provider >= len(view.vehicle)),
            "wait_steps is negative": wait_steps < 0,
            **{text: faults == fault for fault, text in _FAULTS.items()},
        }
        for text, wrong in problems.items():
            for row in np.flatnonzero(wrong):
                raise RunError(
                    f"{self._title} named an illegal link at {view.time_s:g} s, from slot "
                    f"{provider[row]} for request {view.requests['number'][row]}: {text}."
                )
        return Links(provider, wait_steps)

    def _per_request(self, given: object, field: str, count: int) -> Ints:
        with blaming(self._title):
            values = np.asarray(given)
        if values.shape not in ((), (count,)) or (values.size and values.dtype.kind not in "iu"):
            raise RunError(
                f"{self._title} must give Links.{field} as one integer or one for each of the "
                f"{count} open requests, not as {values.dtype} of shape {values.shape}."
            )
        return np.full(count, values, np.int64)
