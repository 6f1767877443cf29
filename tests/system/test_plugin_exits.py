"""However a plug-in leaves, the run fails under its name. Only Ctrl-C passes."""

import asyncio
import sys

import gymnasium
import pytest

import cosim
import cosim.gym
from cosim.cli import main
from cosim.plugins import Links, Policy
from tests.support.campaigns import write_campaign
from tests.support.plugins import BUSY, KINDS, busy_with
from tests.support.runs import figures_of

CALLS = [
    pytest.param(kind, method, id=f"{kind.key}.{method}")
    for kind in KINDS
    for method in ("__init__", *kind.methods)
]
SOURCE = """
import sys
from cosim.plugins import *
{module}
class Mine(Policy):
    def __init__(self, scenario):
        {constructor}
    def select(self, view):
        {call}
        return Links(NOBODY, 0)
"""
PLACES = ["module", "constructor", "call"]


def raising(kind, method, error):
    def leave(*_):
        raise error

    return busy_with(kind.key, type("Mine", (kind.part,), {method: leave}))


def write_exiting(folder, place):
    statements = dict.fromkeys(PLACES, "pass") | {place: "sys.exit(0)"}
    (folder / "leaving.py").write_text(SOURCE.format(**statements))


@pytest.mark.parametrize(("kind", "method"), CALLS)
def test_every_call_is_under_the_plug_ins_name(kind, method):
    with pytest.raises(cosim.RunError, match=r":Mine' failed. It called sys.exit\(3\)"):
        figures_of(raising(kind, method, SystemExit(3)))
    for error in (StopIteration, asyncio.CancelledError):
        with pytest.raises(cosim.errors.CosimError, match=f":Mine' failed. {error.__name__}"):
            figures_of(raising(kind, method, error))
    with pytest.raises(KeyboardInterrupt):
        figures_of(raising(kind, method, KeyboardInterrupt))


@pytest.mark.parametrize("place", PLACES)
def test_a_run_exits_with_1(place, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_exiting(tmp_path, place)
    settings = ["mobility.source=poisson", "duration_s=5", 'policies=["leaving:Mine"]']
    assert main(["run", *(f"--set={one}" for one in settings), "--out", "out"]) == 1
    said = capsys.readouterr().err
    assert "'leaving:Mine'" in said and "leaving.py, line" in said and "sys.exit(0)" in said


@pytest.mark.slow
@pytest.mark.parametrize("place", PLACES)
def test_a_sweep_exits_with_1(place, tmp_path, capsys):
    write_exiting(tmp_path, place)
    base = '{ mobility.source = "poisson", duration_s = 5, policies = ["leaving:Mine"] }'
    path = write_campaign(tmp_path, f"replications = 1\nbase = {base}")
    assert main(["sweep", str(path), "--out", str(tmp_path / "out"), "--jobs", "1"]) == 1
    said = "".join(capsys.readouterr())
    assert "'leaving:Mine'" in said and "sys.exit(0)" in said


def test_stepping_and_gym_raise():
    policy, predictor = KINDS[:2]
    with (
        cosim.Simulation(raising(policy, "select", SystemExit)) as simulation,
        pytest.raises(cosim.RunError, match=":Mine' failed"),
    ):
        simulation.apply()
    scenario = raising(predictor, "predict", SystemExit)
    with (
        gymnasium.make("cosim/Delivery-v0", scenario=scenario) as env,
        pytest.raises(cosim.RunError, match=":Mine' failed"),
    ):
        env.reset(seed=2)


def test_an_answer_that_exits_when_it_is_read():
    class Lazy:
        def __array__(self, *_, **__):
            sys.exit()

    class Mine(Policy):
        def select(self, view):
            return Links(Lazy(), 0)

    with pytest.raises(cosim.RunError, match=":Mine' gave Links a field that is no array"):
        figures_of(cosim.load_scenario(None, BUSY | {"policies": [Mine]}))
