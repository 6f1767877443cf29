"""How fast the environments step and reset, against `cosim.run` with one policy.

Each round times a run and then an episode of the same seed, by the CPU time of this process.
"""

import argparse
import statistics
import time
import warnings

import gymnasium
import numpy as np

import cosim
import cosim.gym
from cosim.scenario.loading import with_settings


def as_optimal(observation: dict) -> np.ndarray:
    return observation["encounter_now"].astype(np.int64)


def load_the_first(observation: dict) -> np.ndarray:
    """Restocks every RSU in every period, which is the most work."""
    action = np.zeros(len(observation["listed"]), np.int64)
    action[0] = 1
    return action


def one_round(env: gymnasium.Env, act, seed: int) -> tuple[float, float, float]:  # noqa: ANN001
    """The seconds of the run, of the reset, and of the steps."""
    began_s = time.process_time()
    cosim.run(with_settings(env.unwrapped.scenario, {"seed": seed}))
    ran_s = time.process_time()
    observation, _ = env.reset(seed=seed)
    reset_s = time.process_time()
    done = False
    while not done:
        observation, _, _, done, _ = env.step(act(observation))
    return ran_s - began_s, reset_s - ran_s, time.process_time() - reset_s


def spread(values: list[float], form: str) -> str:
    return f"{statistics.median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    warnings.simplefilter("ignore", cosim.CosimWarning)
    print("| Environment | `cosim.run`, s | Steps, s | Speed against the run | Reset's share |")
    print("|---|---|---|---|---|")
    for name, act in (("cosim/Delivery-v0", as_optimal), ("cosim/Caching-v0", load_the_first)):
        default = gymnasium.make(name).unwrapped.scenario
        with gymnasium.make(name, scenario=with_settings(default, {"duration_s": 3600})) as env:
            times = [one_round(env, act, seed) for seed in range(rounds + 1)][1:]  # 0 warms up
        run_s = statistics.median(run for run, _, _ in times)
        steps_s = statistics.median(steps for _, _, steps in times)
        speed = spread([run / steps for run, _, steps in times], ".2f")
        share = spread([reset / (reset + steps) for _, reset, steps in times], ".1%")
        print(f"| `{name}` | {run_s:.2f} | {steps_s:.2f} | {speed} | {share} |", flush=True)


if __name__ == "__main__":
    main()
