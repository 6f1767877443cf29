"""What docs/gym.md says of several environments and of copies."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import pytest

import cosim
from tests import ROOT
from tests.gym.support import DELIVERY, POISSON, erratic, play_in, quiet
from tests.support.pages import blocks

pytestmark = quiet


@pytest.mark.slow
def test_the_async_example_runs_as_a_script(tmp_path):
    (code,) = (text for _, text in blocks(ROOT / "docs/gym.md") if '"async"' in text)
    (tmp_path / "train.py").write_text(code)
    options = {"cwd": tmp_path, "text": True, "capture_output": True, "timeout": 900}
    done = subprocess.run([sys.executable, "train.py"], **options)
    assert done.stdout == "[1 2]\n", done.stderr


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_is_refused_during_an_episode_and_replays_one_afterwards(duplicate):
    with gymnasium.make(DELIVERY, scenario=POISSON) as wrapped:
        env = wrapped.unwrapped
        observation, _ = env.reset(seed=7)
        with pytest.raises(cosim.RunError, match=r"reset\(seed=7\) and repeat the actions"):
            duplicate(env)
        env.step(erratic(observation))  # the episode goes on
        rewards = play_in(env, erratic, seed=7).rewards
        with duplicate(env) as twin:
            assert play_in(twin, erratic, seed=7).rewards == rewards and any(rewards)
