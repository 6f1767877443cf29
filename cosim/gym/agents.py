"""Trained agents as policies, for `cosim run` and `cosim sweep`."""

import os
from abc import abstractmethod
from functools import cached_property
from pathlib import Path

from numpy.typing import ArrayLike

from cosim.cdms.decisions import Decisions
from cosim.cdms.view import Policy, View
from cosim.gym import caching, delivery
from cosim.gym.task import ObservationDict, Task
from cosim.scenario.model import Scenario
from cosim.scenario.pluggable import places_of


class _Agent(Policy):
    @abstractmethod
    def act(self, observation: ObservationDict) -> ArrayLike:
        """Choose as in the environment.

        Args:
            observation: What the environment would show at this point.

        Returns:
            The action: 0, 1 or 2 for each row. A masked choice counts as 0.
        """

    def select(self, view: View) -> Decisions:
        """Call `act` for each step that the environment would take in this interval."""
        task = self._task
        observation = task.begin(view)
        while observation is not None:
            action = self.act(task.as_dict(observation))
            choices, _ = observation.apply_mask(action)
            observation = task.step(choices)
        return task.finish()

    @cached_property
    def _task(self) -> Task:
        """Made on first use, so that a subclass may set its options in ``__init__``."""
        return self._make_task()

    def _make_task(self) -> Task:
        raise NotImplementedError

    @classmethod
    def _inputs(cls, scenario: Scenario) -> list[Path]:
        """Also a file that an undeclared parameter names: it is likely to hold the weights."""
        table = scenario.parameters.plain().get(cls.__name__, {})
        texts = [v for key, v in table.items() if isinstance(v, str) and key not in cls.data_files]
        names = [*texts, *(f"{text}.zip" for text in texts)]  # Stable-Baselines3 adds that ending
        places = [place for name in names for place in places_of(name, scenario)]
        return [*super()._inputs(scenario), *filter(os.path.isfile, places)]


class DeliveryAgent(_Agent):
    """A policy whose `act` gets the observations of `cosim/Delivery-v0`.

    Attributes:
        max_requests: As given to the environment in training.
    """

    max_requests: int = delivery.MAX_REQUESTS

    def _make_task(self) -> Task:
        return delivery.Delivery(self.scenario, self.max_requests)


class CachingAgent(_Agent):
    """A policy whose `act` gets the observations of `cosim/Caching-v0`.

    The scenario must have roadside units with a capacity.

    Attributes:
        candidates: As given to the environment in training.
        period_s: Likewise.
        memory_s: Likewise.
        delivery: Likewise.
    """

    candidates: int = caching.CANDIDATES
    period_s: float = caching.PERIOD_S
    memory_s: float = caching.MEMORY_S
    delivery: str = caching.DELIVERY

    def __init__(self, scenario: Scenario) -> None:
        """Refuses a scenario in which there is nothing to decide."""
        super().__init__(scenario)
        caching.check_rsus(scenario)

    def _make_task(self) -> Task:
        return caching.Caching(
            self.scenario,
            candidates=self.candidates,
            period_s=self.period_s,
            memory_s=self.memory_s,
            delivery=self.delivery,
        )
