"""Agents as plug-ins of runs and campaigns, and the learner of examples/."""

import json
import runpy
import sys

import gymnasium
import numpy as np
import pytest

import cosim
from cosim.campaign.plan import make_plan
from cosim.campaign.shipping import pack, run_shipped
from cosim.campaign.spec import campaign_from
from cosim.cli import main
from cosim.gym import CachingAgent, DeliveryAgent, evaluate
from tests import ROOT
from tests.gym.support import (
    CACHING,
    DELIVERY,
    POISSON,
    RSUS,
    ErraticCaching,
    erratic,
    idle,
    play,
    play_in,
    quiet,
)

pytestmark = quiet
LEARNER = ROOT / "examples/numpy_learner.py"
ALWAYS = """
import numpy as np
from cosim.gym import DeliveryAgent

class Always(DeliveryAgent):
    data_files = {"weights": "choice.txt"}

    def act(self, observation):
        return np.full(self.max_requests, int(self.data_file("weights").read_text()))
"""


class Undeclared(DeliveryAgent):
    act = staticmethod(idle)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "always.py").write_text(ALWAYS)
    (tmp_path / "choice.txt").write_text("2")
    return tmp_path


def only_task(settings):
    (run,) = make_plan(campaign_from({"replications": 1, "base": POISSON | settings})).runs
    return run.task


@pytest.mark.parametrize(
    ("name", "base", "options"),
    [
        (DELIVERY, DeliveryAgent, {"max_requests": 9}),
        (
            CACHING,
            CachingAgent,
            {"candidates": 3, "period_s": 4, "memory_s": 9, "delivery": "joint"},
        ),
    ],
)
def test_a_plug_in_gets_the_figures_of_the_environment(name, base, options):
    agent = type("Agent", (base,), options | {"act": staticmethod(erratic)})
    scenario = cosim.load_scenario(None, POISSON | RSUS | {"policies": ["optimal", agent]})
    baseline, own = cosim.run(scenario).policies.values()
    assert own == play(name, scenario, erratic, **options).metrics != baseline


def test_a_caching_agent_refuses_a_scenario_with_nothing_to_decide():
    with pytest.raises(cosim.InputError, match="needs roadside units with a finite store"):
        evaluate(POISSON, {"policies": [ErraticCaching]})


@pytest.mark.slow
def test_a_campaign_runs_again_only_when_the_weights_change(folder):
    base = POISSON | {"policies": ["cellular-dynamic", "always:Always"]}

    def delays_s():
        results = cosim.sweep({"replications": 1, "base": base}, "out", jobs=1, progress=False)
        return results.runs["mean_delay_s"].to_list()

    baseline_s, own_s = delays_s()
    assert own_s == baseline_s < 1
    (stored,) = (folder / "out/runs").glob("*.json")
    written = stored.stat().st_mtime_ns
    (folder / "choice.txt").write_text("2")
    assert delays_s() == [baseline_s] * 2 and stored.stat().st_mtime_ns == written
    (folder / "choice.txt").write_text("0")
    assert delays_s() == [baseline_s, pytest.approx(20, abs=0.5)]


@pytest.mark.parametrize("named", ["model.zip", "model"])
def test_a_file_that_a_parameter_names_counts_undeclared(folder, named):
    keys = set()
    for content in "aab":
        (folder / "model.zip").write_text(content)
        keys.add(only_task({"policies": [Undeclared], "parameters.Undeclared.path": named}).key)
    assert len(keys) == 2


def test_the_weights_travel_to_a_worker(folder):
    task = only_task({"policies": ["cellular-dynamic", "always:Always"]})
    contents = [pack(path, digest) for path, digest in task.inputs.items()]
    (folder / "choice.txt").unlink()
    done = run_shipped(task, contents)
    assert done.record, done.cause
    assert done.record["policies"]["always:Always"] == done.record["policies"]["cellular-dynamic"]


def test_missing_weights_are_found_before_the_run(folder):
    settings = {"policies": ["always:Always"], "parameters.Always.weights": "gone.txt"}
    with pytest.raises(cosim.InputError, match=r"Always.weights: there is no file .*gone.txt"):
        evaluate(POISSON, settings)


@pytest.mark.slow
@pytest.mark.parametrize(("task", "name"), [("delivery", DELIVERY), ("caching", CACHING)])
def test_the_numpy_learner_learns_and_runs_as_a_policy(task, name, folder, monkeypatch):
    (folder / "short.toml").write_text(
        'duration_s = 40\nmobility.source = "poisson"\nstreet.length_m = 1200\n'
        + (task == "caching")
        * 'caches.capacity_mb = 0\nrsus = {spacing_m = 500, capacity_mb = 4.32, placement = "none"}'
    )
    arguments = task, "--scenario", "short.toml", "--generations", "4", "--population", "12"
    monkeypatch.setattr(sys, "argv", [str(LEARNER), *arguments])
    learner = runpy.run_path(str(LEARNER), run_name="__main__")
    learnt, rng = np.load(f"{task}.npy"), np.random.default_rng(1)
    with gymnasium.make(name, scenario="short.toml") as env:
        trained = play_in(env, lambda seen: learner["choose"](learnt, seen), 1)
        untrained = [learner["play"](env, rng.normal(size=learnt.shape), 1) for _ in range(5)]
        assert sum(trained.rewards) > max(np.mean(untrained), sum(play_in(env, idle, 1).rewards))

    policy = f"{LEARNER}:Learnt{task.title()}"
    assert (
        main(["run", "short.toml", "--set", f"policies={json.dumps([policy])}", "--out", "o"]) == 0
    )
    assert cosim.load_results("o").policies[policy] == trained.metrics
