"""Vector environments, and the processes that an environment starts."""

import os
import signal
import tempfile
from contextlib import closing

import gymnasium
import numpy as np
import psutil
import pytest

import cosim
from cosim.gym import forked
from tests.gym.support import (
    CACHING,
    DELIVERY,
    POISSON,
    RSUS,
    SUMO,
    erratic,
    play_in,
    quiet,
    write_trace,
)
from tests.support.processes import is_gone, wait_for

pytestmark = quiet
LONG = SUMO | {"duration_s": 100_000}  # so that SUMO does not end by itself


def children():
    return set(psutil.Process().children(recursive=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mode", "source"),
    [
        (DELIVERY, "sync", "poisson"),
        (CACHING, "sync", "poisson"),
        (DELIVERY, "async", "trace"),
        (CACHING, "async", "poisson"),
    ],
)
def test_a_vector_environment_gives_what_single_ones_do(name, mode, source, tmp_path):
    """This process has used polars by then, and on Linux the workers are forked from it."""
    scenario = write_trace(tmp_path) if source == "trace" else POISSON | RSUS
    with gymnasium.make(name, scenario=scenario) as env:
        expected = [[play_in(env, erratic, s).rewards for s in (seed, None)] for seed in (7, 8)]
    expected = [[*first, 0, *second] for first, second in expected]  # one step resets
    rewards, ends = [], 0
    with closing(gymnasium.make_vec(name, 2, mode, scenario=scenario)) as envs:
        seen, _ = envs.reset(seed=7)
        for _ in range(max(map(len, expected))):
            actions = np.array([erratic({key: seen[key][n] for key in seen}) for n in range(2)])
            if mode == "async":
                envs.step_async(actions)
            stepped = envs.step_wait(timeout=120) if mode == "async" else envs.step(actions)
            seen, reward, _, ended, info = stepped
            rewards.append(reward)
            ends += np.count_nonzero(info["metrics"]["requests"][ended]) if ended.any() else 0
    for own, wanted in zip(np.transpose(rewards).tolist(), expected, strict=True):
        assert own[: len(wanted)] == wanted
    assert ends == 4


@pytest.mark.slow
@pytest.mark.parametrize("end", ["close", "abandon", "reset"])
def test_a_dropped_episode_leaves_no_sumo_and_no_files(end, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before, env = children(), gymnasium.make(DELIVERY, scenario=LONG)
    assert children() == before
    env.reset(seed=1)
    env.step(env.action_space.sample())
    started, files = children() - before, list(tmp_path.iterdir())
    assert started and files
    if end == "abandon":
        del env  # with no help from the garbage collector
    else:
        getattr(env, end)()
    assert all(map(is_gone, started)) and not any(file.exists() for file in files)


@pytest.mark.slow
def test_a_killed_worker_leaves_no_sumo_and_no_files(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)
    before = children()
    forking = {"context": "fork"}  # a fork server would keep the TMPDIR of an earlier test
    envs = gymnasium.make_vec(DELIVERY, 1, "async", vector_kwargs=forking, scenario=LONG)
    envs.reset(seed=1)
    started = {one for one in children() - before if "resource_tracker" not in str(one.cmdline())}
    assert any("libsumo" in str(one.cmdline()) for one in started)
    assert list(tmp_path.glob("cosim-*"))
    envs.close(terminate=True)  # as when it is abandoned
    wait_for(lambda: all(map(is_gone, started)), timeout_s=60)
    assert not list(tmp_path.glob("cosim-*"))


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="only a forked process needs it")
def test_the_fresh_interpreter_hands_on_warnings_errors_and_its_death(monkeypatch):
    class Failing(cosim.plugins.Placement):
        def place(self, store):
            cosim.errors.warn("about to fail")
            raise ValueError("on purpose")

    monkeypatch.setattr(forked, "_IMPORTED_IN", -1)
    before, scenario = children(), POISSON | RSUS | {"rsus.placement": Failing}
    with gymnasium.make(DELIVERY, scenario=scenario) as env:
        (interpreter,) = children() - before
        interpreter.send_signal(signal.SIGKILL)
        with pytest.raises(cosim.RunError, match="has died"):
            env.reset()
        with (
            pytest.warns(cosim.CosimWarning, match="about to fail"),
            pytest.raises(cosim.RunError, match="ValueError: on purpose"),
        ):
            env.reset()
    assert children() == before
