"""Trains PPO in one environment, and judges it beside the baselines.

It needs Stable-Baselines3. The agent is kept in the folder, and one that is there already is not
trained again. Every row is a run of a policy, on seeds that no training has met.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import ClassVar

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import cosim
from cosim.gym import CachingAgent, DeliveryAgent, evaluate
from cosim.results.statistics import estimate

ENVIRONMENTS = {"delivery": "cosim/Delivery-v0", "caching": "cosim/Caching-v0"}
STEPS = {"delivery": 102_400, "caching": 51_200}  # a few minutes each
COPIES = 8
TRAINING_SEED = 1000
PPO_SETTINGS = {"n_steps": 256, "batch_size": 256, "gamma": 0.95}  # the rest are its defaults
HELD_OUT_SEEDS = range(1, 21)
COLUMNS = {  # by metric: the heading, a factor, and the decimals
    "return": ("Return", 1, 0),
    "offloading_efficiency": ("Offloading efficiency, %", 100, 1),
    "served_share": ("Served, %", 100, 1),
    "energy_per_delivery_mj": ("Energy per delivery, mJ", 1, 0),
}
LAST_COLUMN = {
    "delivery": {"mean_delay_s": ("Mean delay, s", 1, 1)},
    "caching": {"backhaul_mb": ("Backhaul, MB", 1, 0)},
}


class Trained:
    data_files: ClassVar = {"weights": "ppo.zip"}

    def __init__(self, scenario: cosim.Scenario) -> None:
        super().__init__(scenario)
        self.model = PPO.load(self.data_file("weights"), device="cpu")

    def act(self, observation: dict) -> np.ndarray:
        return self.model.predict(observation, deterministic=True)[0]


class Random:
    """Draws evenly among the allowed choices."""

    def __init__(self, scenario: cosim.Scenario) -> None:
        super().__init__(scenario)
        self.rng = np.random.default_rng(scenario.seed)

    def act(self, observation: dict) -> np.ndarray:
        mask = observation["action_mask"]
        return (self.rng.random(mask.shape) * mask).argmax(axis=1)


class Idle:
    def act(self, observation: dict) -> np.ndarray:
        return np.zeros(len(observation["action_mask"]), int)


def train(task: str, folder: Path) -> None:
    if not (folder / f"ppo-{task}.zip").exists():
        began_s = time.process_time()
        envs = make_vec_env(ENVIRONMENTS[task], COPIES, TRAINING_SEED)
        model = PPO("MultiInputPolicy", envs, seed=TRAINING_SEED, device="cpu", **PPO_SETTINGS)
        model.learn(STEPS[task]).save(folder / f"ppo-{task}.zip")
        envs.close()
        print(f"PPO trained in {time.process_time() - began_s:.0f} s of CPU time.", flush=True)


def rows_of(task: str, folder: Path) -> dict[str, dict]:
    """By label, the settings that a row adds to the environment's scenario."""
    base = DeliveryAgent if task == "delivery" else CachingAgent
    trained, random, idle = (type(one.__name__, (one, base), {}) for one in (Trained, Random, Idle))
    agents = {
        "PPO": {
            "policies": [trained],
            "parameters.Trained.weights": str(folder / f"ppo-{task}.zip"),
        },
        "Random": {"policies": [random]},
        "Do nothing": {"policies": [idle]},
    }
    if task == "delivery":
        names = "joint", "optimal", "immediate", "cellular-timed-dynamic", "cellular-dynamic"
        return agents | {f"`{name}`": {"policies": [name]} for name in names}
    return agents | {
        "Placement `popular`": {"rsus.placement": "popular"},
        "Placement `optimised`": {"rsus.placement": "optimised"},
        "Backhaul with `lru`": {"rsus.backhaul": True, "rsus.replacement": "lru"},
        "Backhaul with `lfu`": {"rsus.backhaul": True, "rsus.replacement": "lfu"},
    }


def judge(base: cosim.Scenario, settings: dict) -> list[dict]:
    runs = []
    for seed in HELD_OUT_SEEDS:
        (figures,) = evaluate(base, settings | {"seed": seed}).values()
        runs.append(figures)
    return runs


def shown(values: list[float], factor: float = 1, decimals: int = 0) -> str:
    _, mean, _, high = estimate(values)
    return f"{factor * mean:z.{decimals}f} ± {factor * (high - mean):.{decimals}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=ENVIRONMENTS)
    parser.add_argument("folder", type=Path)
    given = parser.parse_args()
    task = given.task
    folder = given.folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    warnings.simplefilter("ignore", cosim.CosimWarning)
    train(task, folder)
    base = gymnasium.make(ENVIRONMENTS[task]).unwrapped.scenario
    rows = {label: judge(base, settings) for label, settings in rows_of(task, folder).items()}
    columns = COLUMNS | LAST_COLUMN[task]
    headings = ["Policy", *(heading for heading, _, _ in columns.values()), "Return less PPO's"]
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    for label, runs in rows.items():
        cells = [
            shown([run[key] for run in runs], factor, decimals)
            for key, (_, factor, decimals) in columns.items()
        ]
        gaps = [own["return"] - ppo["return"] for own, ppo in zip(runs, rows["PPO"], strict=True)]
        overloaded = sum(run["overloaded"] for run in runs)
        note = f" (overloaded in {overloaded} runs)" if overloaded else ""
        print("|", " | ".join([label + note, *cells, "" if label == "PPO" else shown(gaps)]), "|")


if __name__ == "__main__":
    main()
