"""Runs of one scenario, each paused wherever its task needs an action."""

from collections.abc import Callable
from typing import NamedTuple

from cosim.cdms.decisions import Links, Orders, plans_for
from cosim.cdms.view import View
from cosim.core.arrays import Ints
from cosim.errors import RunError
from cosim.gym.reward import Costs, CostsByName
from cosim.gym.task import Observation, Task
from cosim.results.metrics import Figures
from cosim.scenario.loading import with_settings
from cosim.scenario.model import Scenario
from cosim.simulation.run_loop import Run


class EpisodeResults(NamedTuple):
    """Those of the run."""

    metrics: Figures
    findings: list[str]


class TimeStep(NamedTuple):
    """Where an episode waits for an action, or ends. The end repeats the last observation."""

    observation: Observation
    time_s: float
    measured: bool
    costs: CostsByName  # since the time step before
    results: EpisodeResults | None  # at the end


class Episodes:
    """One at a time. Nothing refers back to it, so an abandoned one ends its SUMO at once."""

    def __init__(self, scenario: Scenario, make_task: Callable[[Scenario], Task]) -> None:
        """``scenario`` has one policy, whose place the agent takes."""
        self._scenario = scenario
        self._make_task = make_task
        self._episode: _Episode | None = None

    def check(self) -> None:
        """Finds bad input, and starts nothing."""
        Run(self._scenario).close()

    def reset(self, seed: int) -> TimeStep:
        """Drop the present episode, and run a new one to its first observation."""
        self.close()
        self._episode = _Episode(with_settings(self._scenario, {"seed": seed}), self._make_task)
        return self._episode.start()

    def step(self, choices: Ints) -> TimeStep:
        """Run on to the next observation, or to the end. ``choices`` must be legal."""
        assert self._episode is not None
        time_step = self._episode.step(choices)
        if time_step.results is not None:
            self.close()
        return time_step

    def close(self) -> None:
        """Drop the present episode, with no results. This must also follow an error."""
        episode = self._episode
        self._episode = None
        if episode is not None:
            episode.run.abandon()


class _Episode:
    """A `Run` whose one policy gets its decisions from the task."""

    _view: View  # of the latest interval
    _observation: Observation  # the latest

    def __init__(self, scenario: Scenario, make_task: Callable[[Scenario], Task]) -> None:
        self.run = Run(scenario)
        assembly = self.run.assembly
        (self._policy,) = scenario.policies
        self._task = make_task(assembly.scenario)
        self._warmup_steps = assembly.scenario.warmup_steps
        self._costs = Costs(assembly.catalogue.size_bits, scenario)

    def start(self) -> TimeStep:
        self.run.start()
        if self.run.views is None:
            raise RunError("The scenario's traffic ends before its first control interval.")
        self._view = self.run.views[self._policy]
        return self._run_until_observation(self._task.begin(self._view))

    def step(self, choices: Ints) -> TimeStep:
        return self._run_until_observation(self._task.step(choices))

    def _run_until_observation(self, observation: Observation | None) -> TimeStep:
        """``observation`` is the next of the present interval, or None if that has no more."""
        while observation is None:
            record = self.run.step({self._policy: self._orders()})
            self._costs.add(record, record.by_policy[0], is_last=self.run.views is None)
            if self.run.views is None:
                return self._time_step(self._results())
            self._view = self.run.views[self._policy]
            observation = self._task.begin(self._view)
        self._observation = observation
        return self._time_step(results=None)

    def _orders(self) -> Orders:
        decisions = self._task.finish()
        if isinstance(decisions, Links):  # from the view's own searches, so legal
            return Orders(plans_for(self._view.requests, decisions.provider, decisions.wait_steps))
        return self.run.assembly.systems[self._policy].check(decisions)

    def _time_step(self, results: EpisodeResults | None) -> TimeStep:
        return TimeStep(
            observation=self._observation,
            time_s=self._view.time_s,
            measured=self._view.step >= self._warmup_steps,
            costs=self._costs.take(),
            results=results,
        )

    def _results(self) -> EpisodeResults:
        measured = self.run.measured
        assert measured is not None
        return EpisodeResults(
            metrics=measured.policies[self._policy],
            findings=[finding.text for finding in measured.findings],
        )
