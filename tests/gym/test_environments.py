"""What both environments promise: Gymnasium's interface, seeds, and refusals."""

import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import cosim
from cosim.gym import CachingEnv, DeliveryEnv
from tests import ROOT
from tests.gym.support import (
    CACHING,
    DELIVERY,
    POISSON,
    RSUS,
    SUMO,
    both,
    erratic,
    idle,
    play,
    play_in,
    quiet,
    write_trace,
)

pytestmark = quiet


@pytest.mark.slow
@both
@pytest.mark.parametrize("scenario", [None, SUMO | RSUS], ids=["default", "sumo"])
def test_gymnasiums_checker_finds_nothing(name, scenario):
    made = gymnasium.make(name) if scenario is None else gymnasium.make(name, scenario=scenario)
    with made as env, warnings.catch_warnings():
        assert env.unwrapped.scenario.mobility.source == ("sumo" if scenario else "poisson")
        warnings.filterwarnings("error", module="gymnasium")
        check_env(env.unwrapped)


@both
def test_every_observation_lies_in_the_space_on_a_trace(name, tmp_path):
    """Predicted positions are NaN where a car is gone."""
    with gymnasium.make(name, scenario=write_trace(tmp_path)) as env:
        played = play_in(env, erratic, 1)
    assert played.metrics["requests"] > 20
    assert all(one in env.observation_space for one in played.observations)


@both
def test_a_seed_decides_the_episode_and_those_that_follow(name):
    with gymnasium.make(name, scenario=POISSON | RSUS) as env:
        first, other, drawn = (play_in(env, erratic, seed) for seed in (3, 4, None))
        env.reset(seed=9)
        env.step(env.action_space.sample())  # a dropped episode leaves no trace
        again, _, drawn_again = (play_in(env, erratic, seed) for seed in (3, 4, None))
    assert data_equivalence(first[:2], again[:2], exact=True) and first.metrics == again.metrics
    assert drawn.metrics == drawn_again.metrics != other.metrics != first.metrics
    assert first.infos[0]["seed"] == 3 and drawn.infos[0]["seed"] >= 1_000_000


@both
def test_a_masked_choice_counts_as_none_and_is_reported(name):
    masked = []

    def forbidden(observation):
        mask = observation["action_mask"]
        listed = observation["open" if name == DELIVERY else "listed"] == 1
        masked.append(int(np.sum(listed & ~mask.all(axis=1))))
        return mask.argmin(axis=1)

    played = play(name, POISSON | RSUS, forbidden)
    assert played.metrics == play(name, POISSON | RSUS, idle).metrics
    assert [info["masked_actions"] for info in played.infos[1:]] == masked and sum(masked) > 100


@both
def test_a_malformed_action_is_refused_and_changes_nothing(name):
    with gymnasium.make(name, scenario=POISSON | RSUS) as env:

        def after_mistakes(observation):
            assert (env.unwrapped.action_masks() == observation["action_mask"].ravel()).all()
            for action, cause in [
                ([1] * 31, r"32 integers from 0 to 2.*shape \(31,\)"),
                (np.ones(32), "not float64"),
                (None, "not object"),
                ([[1], [1, 2]], "no array"),
                ([1] * 31 + [3], "row 31 has 3"),
                ([-1] * 32, "row 0 has -1"),
            ]:
                with pytest.raises(cosim.InputError, match=cause):
                    env.unwrapped.step(action)
            action = erratic(observation)
            observation["action_mask"][:] = 0  # it is the agent's own
            return action

        metrics = play_in(env, after_mistakes, 1).metrics
        assert metrics == play_in(env, erratic, 1).metrics


def test_a_step_needs_an_episode():
    env, action = DeliveryEnv(POISSON), np.zeros(32, int)
    for before in (lambda: None, lambda: play_in(env, idle, 1), lambda: (env.reset(), env.close())):
        before()
        with pytest.raises(cosim.RunError, match=r"Call reset\(\) first"):
            env.step(action)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        (DELIVERY, {"scenario": 5}, "a cosim.Scenario, a path or a dict"),
        (DELIVERY, {"scenario": "missing.toml"}, "missing.toml"),
        (DELIVERY, {"scenario": POISSON | {"sites.file": "missing.csv"}}, "missing.csv"),
        (DELIVERY, {"max_requests": 0}, "max_requests must be a whole number"),
        (DELIVERY, {"weights": {"energy": 1}}, "Did you mean 'energy_j'"),
        (DELIVERY, {"weights": {"i2d": -1}}, "weights.i2d must be a number from 0 on"),
        (DELIVERY, {"weights": {"i2d": float("nan")}}, "weights.i2d"),
        (CACHING, {"candidates": 2.5}, "candidates must be a whole number"),
        (CACHING, {"period_s": 0}, "period_s must be a positive number"),
        (CACHING, {"delivery": "cellular"}, "a policy that uses RSUs"),
        (CACHING, {"scenario": POISSON | RSUS | {"rsus.capacity_mb": 0}}, "above 0"),
    ],
)
def test_bad_input_is_refused_before_the_first_reset(name, options, cause):
    with pytest.raises(cosim.InputError, match=cause):
        gymnasium.make(name, **options)


def test_rsus_that_the_environment_adds_are_announced():
    with pytest.warns(cosim.CosimWarning, match="spacing_m = 500 and rsus.capacity_mb = 8.64"):
        assert CachingEnv(POISSON).scenario.rsus.capacity_mb == 8.64


def test_the_missing_extra_is_named():
    code = (
        "import sys; sys.modules['gymnasium'] = None; import cosim; print('ok'); import cosim.gym"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "ok\n" and 'pip install ".[gym]"' in done.stderr.splitlines()[-1]
