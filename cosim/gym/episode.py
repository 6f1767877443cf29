"""Runs of one scenario, each stopped wherever its task has a question."""

from collections.abc import Callable, Generator
from typing import NamedTuple

from cosim.cdms.decisions import Links, Orders, plans_for
from cosim.core.arrays import Ints
from cosim.errors import RunError
from cosim.gym.reward import Bill, Costs
from cosim.gym.task import Page, Task
from cosim.results.metrics import Figures
from cosim.scenario.loading import with_settings
from cosim.scenario.model import Scenario
from cosim.simulation.run_loop import Run


class Ending(NamedTuple):
    """The results of the run."""

    metrics: Figures
    findings: list[str]


class Stop(NamedTuple):
    """Where an episode waits for an action. Its end repeats the last page."""

    page: Page
    time_s: float
    measured: bool
    costs: Costs  # since the stop before
    ending: Ending | None = None


class Episodes:
    """One at a time. Nothing refers back to it, so an abandoned one ends its SUMO at once."""

    def __init__(self, scenario: Scenario, make_task: Callable[[Scenario], Task]) -> None:
        """``scenario`` has one policy, whose place the agent takes."""
        self._scenario = scenario
        self._make_task = make_task
        self._stops: Generator[Stop, Ints, None] | None = None

    def check(self) -> None:
        """Finds bad input, and starts nothing."""
        Run(self._scenario).close()

    def begin(self, seed: int) -> Stop:
        """Drop the present episode, and run a new one to its first page."""
        self.close()
        self._stops = _stops(with_settings(self._scenario, {"seed": seed}), self._make_task)
        return next(self._stops)

    def answer(self, choices: Ints) -> Stop:
        """Run on to the next page, or to the end. ``choices`` must be legal."""
        assert self._stops is not None
        return self._stops.send(choices)

    def close(self) -> None:
        """Drop the present episode, with no results."""
        stops = self._stops
        self._stops = None
        if stops is not None:
            stops.close()


def _stops(
    scenario: Scenario, make_task: Callable[[Scenario], Task]
) -> Generator[Stop, Ints, None]:
    run = Run(scenario)
    (policy,) = scenario.policies
    task = make_task(run.assembly.scenario)
    warmup_steps = run.assembly.scenario.warmup_steps
    bill = Bill(run.assembly.catalogue.size_bits, scenario)
    with run:
        if run.views is None:
            raise RunError("The scenario's traffic ends before its first control interval.")
        while run.views is not None:
            view = run.views[policy]
            dialogue = task.decide(view)
            now = view.time_s, view.step >= warmup_steps
            try:
                page = next(dialogue)
                while True:
                    page = dialogue.send((yield Stop(page, *now, bill.settle())))
            except StopIteration as end:
                decisions = end.value
            if isinstance(decisions, Links):  # from the view's own searches, so legal
                orders = Orders(plans_for(view.requests, *decisions))
            else:
                orders = run.assembly.systems[policy].check(decisions)
            record = run.step({policy: orders})
            bill.add(record, record.by_policy[0], run.views is None)
    assert run.measured is not None
    findings = [finding.text for finding in run.measured.findings]
    yield Stop(page, *now, bill.settle(), Ending(run.measured.policies[policy], findings))
