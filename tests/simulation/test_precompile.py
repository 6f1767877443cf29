"""The helper of a first run compiles what the run needs, and the run does not depend on it."""

import json
import subprocess
import sys

import pytest

import cosim
from cosim.assembly.parts import Assembly
from cosim.simulation import precompile
from tests import ROOT
from tests.support.runs import figures_of, poisson, scenario

NOTED = """
import json, sys
from pathlib import Path
from cosim._jit.ahead import calls_of
from cosim.simulation.precompile import tiny_run
from tools.compile_kernels import kernels

tiny, real = map(json.loads, sys.argv[1:3])
calls = calls_of(lambda: tiny_run(tiny, Path(sys.argv[3])))
every = [one for name, one in kernels().items() if not name.endswith(".pin")]
assert not any(one.signatures for one in every)
for one, types in calls:
    one.compile(types)
before = [len(one.signatures) for one in every]
tiny_run(real, Path(sys.argv[3]))
print(json.dumps([one.__name__ for one, n in zip(every, before) if len(one.signatures) > n]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "given", [{}, {"mobility.source": "poisson", "rrrm.algorithm": "adaptive"}]
)
def test_a_tiny_run_finds_every_kernel_that_the_run_calls(given, tmp_path):
    real = given | {"duration_s": 30}
    resolved = Assembly(cosim.load_scenario(None, real), tmp_path).scenario
    arguments = json.dumps(precompile.tiny_settings(resolved)), json.dumps(real), tmp_path
    printed = subprocess.check_output([sys.executable, "-c", NOTED, *arguments], cwd=ROOT)
    assert json.loads(printed) == []


def test_a_tiny_run_runs_no_plugin():
    given = scenario(policies=["mine:Policy"], rrrm__algorithm="mine:Rrrm")
    assert "mine" not in json.dumps(precompile.tiny_settings(given))


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_helpers_change_no_result_and_end_with_the_run(monkeypatch):
    started, start = [], subprocess.Popen
    alone = figures_of(poisson(duration_s=30))
    monkeypatch.setattr(precompile, "cache_was_new", lambda: True)
    monkeypatch.setattr(precompile, "usable_cores", lambda: 3)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    with cosim.Simulation(poisson(duration_s=30)) as run:
        while not run.done:
            run.apply()
    assert run.policies == alone
    assert [helper.returncode is None for helper in started] == [False, False]
