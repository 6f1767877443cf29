"""In the workers of `multiprocessing`, cosim works or says at once what to do."""

import multiprocessing
import subprocess
import sys

import pytest

import cosim
from tests import ROOT
from tests.support.runs import poisson

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork")
RUN = ROOT / "tests/stored/v1/run"
CAMPAIGN = ROOT / "tests/stored/v1-0.2.0/campaign"
TIMEOUT_S = 120
CALLS = {
    "run": lambda folder: cosim.run(poisson(duration_s=3), folder).policies,
    "stepping": lambda folder: cosim.Simulation(poisson(duration_s=3), folder).close(),
    "sweep": lambda folder: cosim.sweep({"base": poisson(duration_s=3)}, folder),
    "table": lambda folder: cosim.load_results(RUN).requests,
    "plot": lambda folder: cosim.load_results(RUN).plot(),
    "campaign-table": lambda folder: cosim.load_campaign(CAMPAIGN).runs,
    "campaign-plot": lambda folder: cosim.load_campaign(CAMPAIGN).plot(),
}


def call(name, folder):
    return CALLS[name](folder)


def metrics():
    return cosim.load_results(RUN).summary.rows()


def in_pool(method, function, *arguments):
    assert len(cosim.load_results(RUN).requests)  # polars has started its threads
    with multiprocessing.get_context(method).Pool(1) as pool:
        return pool.apply_async(function, arguments).get(TIMEOUT_S)


@pytest.mark.parametrize("name", CALLS)
def test_what_would_hang_after_a_fork_fails_with_the_remedy(name, tmp_path):
    with pytest.raises(cosim.RunError, match=r'would hang.*get_context\("spawn"\)'):
        in_pool("fork", call, name, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_stored_metrics_can_be_read_after_a_fork():
    assert in_pool("fork", metrics) == metrics()


@pytest.mark.slow
def test_the_remedy_works(tmp_path):
    assert in_pool("spawn", call, "run", tmp_path / "there") == call("run", tmp_path / "here")


@pytest.mark.slow
def test_a_sweep_in_a_pool_says_where_it_belongs(tmp_path):
    with pytest.raises(cosim.RunError, match=r"may not\. Call cosim\.sweep in the main process"):
        in_pool("spawn", call, "sweep", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_fork_before_any_run_works():
    script = f"""
import multiprocessing
from cosim import Scenario, run
def seed_of(seed):
    return run(Scenario(duration_s=3, seed=seed, mobility={{"source": "poisson"}})).scenario.seed
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map_async(seed_of, [4, 7]).get({TIMEOUT_S}))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[4, 7]\n", done.stderr
