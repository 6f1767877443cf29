"""Learns to deliver or to cache with the cross-entropy method, and needs only numpy for that.

    python examples/numpy_learner.py delivery
    cosim run --set 'policies=["optimal", "examples/numpy_learner.py:LearntDelivery"]'

The first command writes delivery.npy, and the second reads it. With `caching` it writes
caching.npy for LearntCaching, whose scenario needs roadside units with a capacity.
"""

import argparse
from typing import ClassVar

import gymnasium
import numpy as np

import cosim
from cosim.gym import CachingAgent, DeliveryAgent

ENVIRONMENTS = {"delivery": "cosim/Delivery-v0", "caching": "cosim/Caching-v0"}
ELITE_SHARE = 0.25
LEAST_SPREAD = 0.2  # keeps the search from settling on its first luck


def features_of(observation: dict) -> np.ndarray:
    """(rows, features). Sorted by name, as a vector environment orders them differently."""
    names = sorted(observation.keys() - {"action_mask"})
    return np.stack([observation[name] for name in names], axis=-1)


def choose(weights: np.ndarray, observation: dict) -> np.ndarray:
    """In each row, the allowed choice with the highest score. All rows share the weights."""
    scores = features_of(observation) @ weights
    return np.where(observation["action_mask"], scores, -np.inf).argmax(axis=-1)


def play(env: gymnasium.Env, weights: np.ndarray, seed: int) -> float:
    """The return of one episode."""
    observation, _ = env.reset(seed=seed)
    total, ended = 0.0, False
    while not ended:
        observation, reward, _, ended, _ = env.step(choose(weights, observation))
        total += reward
    return total


def train(env: gymnasium.Env, generations: int, population: int, seed: int) -> np.ndarray:
    """Draws weights around a mean, and moves the mean to those that did best."""
    rng = np.random.default_rng(seed)
    shape = features_of(env.observation_space.sample()).shape[1], 3
    mean, spread = np.zeros(shape), np.ones(shape)
    for generation in range(generations):
        tried = rng.normal(mean, spread, (population, *shape))
        # All meet the same traffic, so that luck cancels. Low seeds are left for judging.
        traffic = int(rng.integers(1_000_000, 2**31))
        returns = np.array([play(env, weights, traffic) for weights in tried])
        elite = tried[np.argsort(-returns)[: max(round(ELITE_SHARE * population), 1)]]
        mean, spread = elite.mean(axis=0), np.maximum(elite.std(axis=0), LEAST_SPREAD)
        print(f"Generation {generation + 1}: mean return {returns.mean():.1f}", flush=True)
    return mean


class LearntDelivery(DeliveryAgent):
    """The trained agent as a policy. `parameters.LearntDelivery.weights` names another file."""

    data_files: ClassVar = {"weights": "delivery.npy"}

    def __init__(self, scenario: cosim.Scenario) -> None:
        super().__init__(scenario)
        self.weights = np.load(self.data_file("weights"))

    def act(self, observation: dict) -> np.ndarray:
        return choose(self.weights, observation)


class LearntCaching(CachingAgent):
    """Likewise for the roadside units."""

    data_files: ClassVar = {"weights": "caching.npy"}

    def __init__(self, scenario: cosim.Scenario) -> None:
        super().__init__(scenario)
        self.weights = np.load(self.data_file("weights"))

    def act(self, observation: dict) -> np.ndarray:
        return choose(self.weights, observation)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("task", choices=ENVIRONMENTS)
    parser.add_argument("--scenario", help="a scenario file; by default the environment's own")
    parser.add_argument("--generations", type=int, default=12)
    parser.add_argument("--population", type=int, default=16)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    with gymnasium.make(ENVIRONMENTS[given.task], scenario=given.scenario) as env:
        weights = train(env, given.generations, given.population, given.seed)
    np.save(f"{given.task}.npy", weights)


if __name__ == "__main__":
    main()
