"""The two Gymnasium environments."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import gymnasium
from numpy.typing import ArrayLike

from cosim.core.arrays import Bools
from cosim.errors import InputError, RunError, warn
from cosim.gym import caching, delivery, scenarios
from cosim.gym.episode import EpisodeResults, TimeStep
from cosim.gym.forked import episodes_for
from cosim.gym.reward import Weights, as_weights, reward_findings, reward_of
from cosim.gym.scenarios import ScenarioLike, as_scenario, under_one_policy, with_finite_rsus
from cosim.gym.task import CHOICES, Observation, ObservationDict, Task
from cosim.scenario.model import MAX_SEED, Scenario

_LEAST_DRAWN_SEED = 1_000_000  # so that training never meets the seeds of a campaign


class _Environment(gymnasium.Env[ObservationDict, ArrayLike]):
    def __init__(
        self,
        scenario: Scenario,
        make_task: Callable[[Scenario], Task],
        weights: Weights | Mapping[str, float] | None,
        render_mode: None,
    ) -> None:
        if render_mode is not None:  # Stable-Baselines3 tries one, and expects this type
            raise TypeError(f"The environment draws nothing, so it has no {render_mode=}.")
        self._scenario = scenario
        self._weights = as_weights(weights)
        self._make_task = make_task
        self._task = make_task(scenario)  # for its spaces; each episode has its own
        self._episodes = episodes_for(scenario, make_task)
        self._process = os.getpid()
        self._episodes.check()
        self.observation_space = self._task.observation_space()
        self.action_space = gymnasium.spaces.MultiDiscrete([CHOICES] * self._task.rows)
        self._seed: int | None = None  # of the episode that is under way
        self._observation = self._task.blank_observation()
        self._has_warned = False

    @property
    def scenario(self) -> Scenario:
        """What every episode runs, apart from its seed."""
        return self._scenario

    @property
    def weights(self) -> Weights:
        """Those of the reward."""
        return self._weights

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ObservationDict, dict[str, Any]]:
        """Drop the present episode, and begin a run at the start of its warm-up.

        Args:
            seed: The run's seed, as in `cosim.run`. Without one, or above 2^31 - 1, it is drawn
                from `np_random`, and is at least 1,000,000.
            options: There are none.

        Returns:
            The observation, and an info with `seed`, `time_s`, `measured` and `content`.
        """
        if options:
            raise InputError(f"reset has no options, and was given {', '.join(map(str, options))}.")
        super().reset(seed=seed)
        if seed is None or seed > MAX_SEED:
            seed = int(self.np_random.integers(_LEAST_DRAWN_SEED, MAX_SEED, endpoint=True))
        if self._process != os.getpid():  # it was made before a fork, or pickled
            self._episodes = episodes_for(self._scenario, self._make_task)
            self._process = os.getpid()
        try:
            time_step = self._episodes.reset(seed)
        except BaseException:
            self.close()
            raise
        self._seed = seed
        self._observation = time_step.observation
        return self._task.as_dict(self._observation), self._info(time_step)

    def step(self, action: ArrayLike) -> tuple[ObservationDict, float, bool, bool, dict[str, Any]]:
        """Decide the rows of the last observation, and run on until there is more to decide.

        Args:
            action: 0, 1 or 2 for each row. A masked choice counts as 0.

        Returns:
            The observation, the reward, False, whether the run has ended, and an info. That adds
                `costs` and `masked_actions`, and at the end the run's `metrics` and `findings`.

        Raises:
            InputError: The action is malformed. Nothing has changed, so another can follow.
            RunError: No episode is under way, or the run failed.
        """
        if self._seed is None:
            raise RunError("No episode is under way. Call reset() first.")
        choices, masked = self._observation.apply_mask(action)
        try:
            time_step = self._episodes.step(choices)
        except BaseException:
            self.close()
            raise
        ended = time_step.results is not None
        self._observation = self._last_observation(time_step) if ended else time_step.observation
        info = self._info(time_step) | {"costs": time_step.costs, "masked_actions": masked}
        if time_step.results is not None:
            self._seed = None
            info |= self._results(time_step.results)
        reward = reward_of(time_step.costs, self._weights)
        return self._task.as_dict(self._observation), reward, False, ended, info

    def action_masks(self) -> Bools:
        """The observation's `action_mask` in one dimension, as sb3-contrib expects it."""
        return self._observation.allowed.flatten()

    def close(self) -> None:
        """Drop the present episode and end its SUMO. A `reset` may follow."""
        self._seed = None
        self._episodes.close()

    def __getstate__(self) -> dict[str, Any]:
        """For `copy` and `pickle`. The state of the traffic may lie in SUMO's process."""
        if self._seed is not None:
            raise RunError(
                "An environment cannot be copied or pickled during an episode. To get a second "
                f"one in the same state, make it anew, call reset(seed={self._seed}) and repeat "
                "the actions so far: the same seed and actions give the same episode."
            )
        return vars(self) | {"_episodes": episodes_for(self._scenario, self._make_task)}

    def _last_observation(self, time_step: TimeStep) -> Observation:
        """A learner values the time beyond the end by it."""
        return time_step.observation

    def _info(self, time_step: TimeStep) -> dict[str, Any]:
        return {
            "seed": self._seed,
            "time_s": time_step.time_s,
            "measured": time_step.measured,
            "content": self._observation.content.copy(),
        }

    def _results(self, results: EpisodeResults) -> dict[str, Any]:
        (name,) = self._scenario.policies
        figures = results.metrics
        findings = [*results.findings, *reward_findings(self._weights, figures, self._scenario)]
        if findings and not self._has_warned:  # their numbers differ, so no filter would merge them
            self._has_warned = True
            for finding in findings:
                warn(f"In this episode, the agent runs under the name {name}. {finding}")
        return {"metrics": figures, "findings": findings}


class DeliveryEnv(_Environment):
    """`cosim/Delivery-v0`: for each open request, wait (0), send by D2D (1) or send by I2D (2).

    An interval with more than `max_requests` open requests takes several steps, so the agent
    decides every one.
    """

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        max_requests: int = delivery.MAX_REQUESTS,
        weights: Weights | Mapping[str, float] | None = None,
        render_mode: None = None,
    ) -> None:
        """Check the input. Nothing runs until `reset`.

        Args:
            scenario: A `Scenario`, a file as for `load_scenario`, or a dict of settings. Its
                `policies` and `seed` are not used. Default: ten minutes on the Poisson street.
            max_requests: The rows of an observation.
            weights: Those of the reward; a dict changes only the ones that it names.
            render_mode: The environment draws nothing.

        Raises:
            InputError: The scenario, one of its files or an option is wrong.
        """
        given = as_scenario(scenarios.DELIVERY_DEFAULT if scenario is None else scenario)
        make_task = partial(delivery.Delivery, max_requests=max_requests)
        super().__init__(under_one_policy(given, "optimal"), make_task, weights, render_mode)

    def _last_observation(self, time_step: TimeStep) -> Observation:
        return self._task.blank_observation()  # the requests that were open have been charged


class CachingEnv(_Environment):
    """`cosim/Caching-v0`: for each listed content, keep things (0), load it (1) or drop it (2).

    Once a period, each roadside unit (RSU) takes one step. A built-in policy delivers.
    """

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        candidates: int = caching.CANDIDATES,
        period_s: float = caching.PERIOD_S,
        memory_s: float = caching.MEMORY_S,
        delivery: str = caching.DELIVERY,
        weights: Weights | Mapping[str, float] | None = None,
        render_mode: None = None,
    ) -> None:
        """Check the input. Nothing runs until `reset`.

        Args:
            scenario: As for `DeliveryEnv`. If it has no RSUs it gets one every 500 m, and if
                they have no capacity they get room for 20 contents, with a warning. Default: ten
                minutes on the Poisson street, with changing popularity and empty RSUs.
            candidates: How many contents an RSU is offered to load, and how many to drop. An
                observation has twice as many rows.
            period_s: The time between two decisions for one RSU.
            memory_s: How far back requests are counted.
            delivery: The policy that delivers: `immediate`, `optimal` or `joint`.
            weights: Those of the reward; a dict changes only the ones that it names.
            render_mode: The environment draws nothing.

        Raises:
            InputError: The scenario, one of its files or an option is wrong.
        """
        given = as_scenario(scenarios.CACHING_DEFAULT if scenario is None else scenario)
        make_task = partial(
            caching.Caching,
            candidates=candidates,
            period_s=period_s,
            memory_s=memory_s,
            delivery=delivery,
        )
        given = with_finite_rsus(given)
        make_task(given)  # checks `delivery` before it is a policy
        super().__init__(under_one_policy(given, delivery), make_task, weights, render_mode)
