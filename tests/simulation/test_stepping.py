"""`cosim.Simulation`, as a program of the user's drives it."""

import gc
import pickle
import re
from dataclasses import FrozenInstanceError, is_dataclass

import numpy as np
import psutil
import pytest

import cosim
from cosim.plugins import ENB, NOBODY, Links
from tests import ROOT
from tests.support.runs import poisson, scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*before anything was measured")


def as_optimal(view):
    best = view.best_encounters()
    return Links(best.provider, best.wait_steps)


def finished(simulation):
    records = []
    while not simulation.done:
        records.append(simulation.apply())
    return records


@pytest.mark.parametrize("make", [poisson, scenario])
def test_a_loop_with_its_own_decisions_gives_the_summary_of_run(make):
    chosen, steps = make(duration_s=60), []
    with cosim.Simulation(chosen) as simulation:
        while not simulation.done:
            views = simulation.observe()
            record = simulation.apply({"optimal": as_optimal(views["optimal"])})
            assert (views["optimal"].step, views["optimal"].time_s) == (record.step, record.time_s)
            steps.append((record.time_s, record.measured))
    assert steps == [(time_s, time_s >= 0) for time_s in range(-20, 60)]
    assert simulation.summary.equals(cosim.run(chosen).summary)


def test_the_decisions_are_the_callers_and_the_folder_says_so(tmp_path):
    with cosim.Simulation(poisson(duration_s=30, policies=["optimal"]), tmp_path) as simulation:
        while not simulation.done:
            simulation.apply(Links(ENB, 0))
    stored = cosim.load_results(tmp_path)
    at_once = cosim.run(poisson(duration_s=30, policies=["cellular-dynamic"]))
    assert (
        stored.policies == simulation.policies == {"optimal": at_once.policies["cellular-dynamic"]}
    )
    (finding,) = stored.manifest["findings"]
    assert finding.startswith("In 50 intervals the calling program decided in place of the policy")
    assert "the calling program decided" in (tmp_path / "report.html").read_text()


def test_the_documented_loop_runs(capsys):
    section = (ROOT / "docs/python.md").read_text().partition("## Stepping")[2]
    code = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    names = {}
    exec(code, names)
    (figures,) = names["simulation"].policies.values()
    deliveries = figures["d2d"] + figures["i2d"]
    assert names["spent_mj"] == pytest.approx(figures["energy_per_delivery_mj"] * deliveries)
    assert figures["d2d"] > 100


def test_a_policy_that_plans_once_can_be_overruled_now_and_then():
    settings = {"duration_s": 90, "policies": ["optimal"], "radio__link": "ideal"}
    chosen = poisson(cdms={"replan": False, "refresh_on_repeat": False}, **settings)
    with cosim.Simulation(chosen) as simulation:
        while not simulation.done:
            (view,) = simulation.observe().values()
            simulation.apply(as_optimal(view) if view.step % 7 < 3 else None)
    assert simulation.summary.equals(cosim.run(chosen).summary)


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif is_dataclass(value):
        yield from arrays_in(tuple(getattr(value, name) for name in value.__slots__))
    elif isinstance(value, tuple):
        for part in value:
            yield from arrays_in(part)


@pytest.mark.parametrize("make", [poisson, scenario])
def test_a_record_cannot_be_changed_and_does_not_change(make):
    with cosim.Simulation(make(duration_s=20)) as simulation:
        first = simulation.apply()
        then = pickle.loads(pickle.dumps(first))
        records = [first, *finished(simulation)]
    for now, copy in zip(arrays_in(first), arrays_in(then), strict=True):
        assert now.tobytes() == copy.tobytes() or np.array_equal(now, copy)
    arrays = list(arrays_in(tuple(records)))
    assert len(arrays) > 40 * len(records) and not any(array.flags.writeable for array in arrays)
    with pytest.raises(FrozenInstanceError):
        first.frame.time_s = 0
    with pytest.raises(AttributeError):
        first.policies["optimal"].waiting = None


def test_the_nodes_are_the_slots_and_then_the_enbs():
    with cosim.Simulation(poisson(duration_s=1)) as simulation:
        last = finished(simulation)[-1]
    nodes, own = last.nodes, last.policies["cellular"]
    assert nodes.xy_m[nodes.first_enb :].tolist() == [[600 * site, 0] for site in range(6)]
    assert np.array_equal(nodes.xy_m[: nodes.first_enb], last.frame.xy_m, equal_nan=True)
    for node, expected in ((0, (0, 1.5, 0.1995)), (nodes.first_enb, (1, 10, 39.81))):
        found = nodes.kind[node], nodes.height_m[node], nodes.max_power_w[node]
        assert found == pytest.approx(expected, rel=1e-3)
    apart_m = nodes.xy_m[own.transfers["sender"]] - nodes.xy_m[own.transfers["receiver"]]
    assert len(apart_m) and np.hypot(*apart_m.T) == pytest.approx(own.links["distance_m"])


def test_starting_twice_is_refused():
    simulation = cosim.Simulation(poisson(duration_s=5)).start()
    with pytest.raises(cosim.RunError, match="only once"):
        simulation.start()
    assert len(finished(simulation)) == 25
    with pytest.raises(cosim.RunError, match="only once"), simulation:
        pass
    for late in (simulation.observe, simulation.apply):
        with pytest.raises(cosim.RunError, match="has ended"):
            late()
    assert simulation.policies == cosim.run(poisson(duration_s=5)).policies


@pytest.mark.parametrize(
    ("decisions", "words"),
    [
        (Links(NOBODY, 0), "in a dict by policy: cellular, immediate, optimal"),
        ({"best": Links(NOBODY, 0)}, "no policy 'best'"),
        ({"optimal": [1, 2]}, "For 'optimal', the caller returned list instead of Links"),
        ({"cellular": Links(NOBODY, 0), "optimal": Links(10**6, 1)}, "no such slot"),
    ],
)
def test_an_illegal_decision_changes_nothing(decisions, words):
    with cosim.Simulation(poisson(duration_s=5)) as simulation:
        while not simulation.done:
            with pytest.raises(cosim.InputError, match=words):
                simulation.apply(decisions)
            simulation.apply()
    assert simulation.policies == cosim.run(poisson(duration_s=5)).policies


@pytest.mark.parametrize("steps", [0, 5, 30])
def test_leaving_early_keeps_what_was_measured(steps, tmp_path):
    with cosim.Simulation(poisson(duration_s=60), tmp_path) as simulation:
        for _ in range(steps):
            simulation.apply()
        with pytest.raises(cosim.RunError, match="not reached its end"):
            len(simulation.summary)
    stored = cosim.load_results(tmp_path)
    assert (stored.cut_short, stored.duration_s) == (True, max(steps - 20, 0))
    assert stored.policies == simulation.policies and (tmp_path / "report.html").exists()
    if steps > 20:
        assert stored.policies == cosim.run(poisson(duration_s=steps - 20)).policies


def test_an_error_in_the_loop_stores_nothing(tmp_path):
    with pytest.raises(ZeroDivisionError), cosim.Simulation(poisson(), tmp_path) as simulation:
        simulation.apply(1 / 0)
    with pytest.raises(cosim.RunError, match="no results"):
        len(simulation.summary)
    with pytest.raises(cosim.RunError, match="has ended"):
        simulation.apply()
    with pytest.raises(cosim.InputError, match="incomplete"):
        cosim.load_results(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_an_abandoned_simulation_leaves_no_sumo_behind(backend):
    before = set(psutil.Process().children(recursive=True))
    simulation = cosim.Simulation(scenario(mobility__backend=backend))
    simulation.apply()
    started = set(psutil.Process().children(recursive=True)) - before
    del simulation
    gc.collect()
    assert started and not psutil.wait_procs(started, timeout=20)[1]
