"""Scenarios, agents and a loop for the tests of the environments."""

from collections import Counter
from typing import NamedTuple

import gymnasium
import numpy as np
import pytest

from cosim.gym import CachingAgent, DeliveryAgent

DELIVERY, CACHING = "cosim/Delivery-v0", "cosim/Caching-v0"
MB = 0.432  # of one content
POISSON = {"mobility.source": "poisson", "duration_s": 30}
SUMO = {"duration_s": 20, "street.length_m": 1200, "street.warmup_s": 40}
RSUS = {"rsus.spacing_m": 500, "rsus.capacity_mb": 10 * MB}
both = pytest.mark.parametrize("name", [DELIVERY, CACHING])
quiet = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")


def idle(observation):
    return np.zeros(len(observation["action_mask"]), int)


def as_optimal(observation):
    return observation["encounter_now"].astype(int)


def erratic(observation):
    """Makes every choice, also masked ones, and depends on all that it is shown."""
    shown = sum(
        observation[key].astype(float) for key in sorted(observation.keys() - {"action_mask"})
    )
    drawn = (shown * 1000).astype(int) % 8
    return np.where(drawn < 3, drawn, 0)


class ErraticDelivery(DeliveryAgent):
    act = staticmethod(erratic)


class ErraticCaching(CachingAgent):
    act = staticmethod(erratic)


class Played(NamedTuple):
    observations: list
    rewards: list
    infos: list  # the first is that of the reset

    @property
    def metrics(self):
        return self.infos[-1]["metrics"]

    @property
    def costs(self):
        total = Counter()
        for info in self.infos[1:]:
            total.update(info["costs"])
        return total


def play(name, scenario, act, seed=1, **options):
    with gymnasium.make(name, scenario=scenario, **options) as env:
        return play_in(env, act, seed)


def play_in(env, act, seed):
    observation, info = env.reset(seed=seed)
    played, ended = Played([observation], [], [info]), False
    while not ended:
        observation, reward, terminated, ended, info = env.step(act(observation))
        assert not terminated
        for kept, new in zip(played, (observation, reward, info), strict=True):
            kept.append(new)
    return played


def write_trace(folder):
    """Thirty cars that pass each other, and some of which leave."""
    rows = [
        f"{time_s},v{car},{40 * car + (-1) ** car * 12 * time_s},{4 * (car % 2)}"
        for car in range(30)
        for time_s in range(15 + car)
    ]
    (folder / "cars.csv").write_text("\n".join(["time,id,x,y", *rows]))
    return folder / "cars.csv"
