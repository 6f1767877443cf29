"""One run, stopped wherever its task has a question."""

from collections.abc import Callable, Generator

from cosim.cdms.decisions import Links, Orders, plans_for
from cosim.cdms.view import View
from cosim.core.arrays import Ints
from cosim.errors import RunError
from cosim.gym.reward import Bill
from cosim.gym.task import Page, Task
from cosim.scenario.model import Scenario
from cosim.simulation.stepping import Simulation


class Episode:
    """Nothing refers back to it, so an abandoned one ends its SUMO at once."""

    def __init__(self, scenario: Scenario, make_task: Callable[[Scenario], Task]) -> None:
        self.simulation = simulation = Simulation(scenario)
        self.findings: list[str] = []
        simulation._report = self.findings.append
        task, (policy,) = make_task(simulation.scenario), scenario.policies
        if simulation.done:
            raise RunError("The scenario's traffic ends before its first control interval.")
        self.bill = Bill(simulation.observe()[policy].catalogue.size_bits, scenario)
        self._pages = _pages(simulation, policy, task, self.bill)
        self.view, self.page = next(self._pages)
        self.seed, self.done = scenario.seed, False
        self.first_measured_step = simulation.scenario.warmup_steps

    def answer(self, choices: Ints) -> None:
        """Run on to the next page. At the end the last one stays."""
        try:
            self.view, self.page = self._pages.send(choices)
        except StopIteration:
            self.done = True

    def abandon(self) -> None:
        self.simulation._abandon()


def _pages(
    simulation: Simulation, policy: str, task: Task, bill: Bill
) -> Generator[tuple[View, Page], Ints, None]:
    while not simulation.done:
        view = simulation.observe()[policy]
        dialogue = task.decide(view)
        try:
            page = next(dialogue)
            while True:
                page = dialogue.send((yield view, page))
        except StopIteration as end:
            decisions = end.value
        if isinstance(decisions, Links):  # from the view's own searches, so legal
            record = simulation._complete({policy: Orders(plans_for(view.requests, *decisions))})
        else:
            record = simulation.apply({policy: decisions})
        bill.add(record, record.by_policy[0], simulation.done)
