"""The operator's side under one policy. Operators share the vehicles and nothing else."""

from cosim._io.registry import Choice
from cosim.cdms.decisions import Links, Orders, plans_for
from cosim.cdms.guard import IllegalDecision, checked_orders
from cosim.cdms.system import Cdms
from cosim.cdms.view import Policy, View
from cosim.errors import InputError, RunError, blaming
from cosim.scenario.model import Scenario


class Operator:
    def __init__(self, choice: Choice[Policy], scenario: Scenario, cdms: Cdms) -> None:
        self.name = choice.name
        self.cdms = cdms
        self._trusted = choice.built_in
        self._title = f"The policy '{choice.name}'"
        with blaming(self._title, InputError):
            self._policy = choice.part(scenario)

    def plan(self, view: View) -> Orders:
        """Ask the policy. The answer of a plug-in is checked."""
        if self._trusted:
            links = self._policy.select(view)
            assert isinstance(links, Links)
            return Orders(plans_for(view.requests, *links))
        with blaming(self._title):
            answer = self._policy.select(view)
        try:
            return checked_orders(answer, view)
        except IllegalDecision as fault:
            raise RunError(f"{self._title} {fault}") from None
