"""Runs that share files, traffic and predictions give what they give alone."""

import json
import os
import signal
import tempfile
from collections import Counter
from functools import partial

import psutil
import pytest
from distributed import Client, LocalCluster

import cosim
from cosim.campaign import stream_cache, worker_cache
from cosim.campaign.backlog import Backlog
from cosim.campaign.local import LocalExecutor
from cosim.campaign.plan import make_plan
from cosim.campaign.shipping import pack, run_shipped
from cosim.campaign.spec import campaign_from
from cosim.campaign.sweep import sweep
from cosim.campaign.task import run_in_place
from cosim.capacity.pipeline import find_capacity
from cosim.cdms.prediction.choice import make_predictor, predictor_choice
from cosim.cdms.prediction.route import RoutePredictor
from cosim.mobility.poisson import PoissonSource
from cosim.mobility.sumo import source as sumo_source
from cosim.mobility.sumo.source import SumoSource
from cosim.mobility.trace import source as trace_source
from cosim.mobility.trace.source import TraceSource
from cosim.results.campaign import open_campaign
from tests.support.campaigns import stored_runs, write_campaign
from tests.support.networks import random_walks, write_config, write_grid_network
from tests.support.processes import is_gone, started, wait_for
from tests.support.runs import poisson

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
RANGE = "cdms.d2d_range_m"
BUSY = {"policies": ["optimal"], "demand.request_rate_per_s": 0.5, "demand.library_size": 300}

PLUGINS = """
import os, signal
import numpy as np
from cosim.cdms.policies import POLICIES
from cosim.plugins import Predictor
from cosim.demand.independent import Independent
from cosim.mobility.poisson import PoissonSource
from cosim.mobility.sumo.source import SumoSource

Optimal = POLICIES.built_in["optimal"]

def log(word):
    with open({log!r}, "a") as file:
        print(word, os.getpid(), file=file)

class Logging(Optimal):
    "Tells of the traffic that its process starts."
    def __init__(self, *arguments):
        super().__init__(*arguments)
        for source in (SumoSource, PoissonSource):
            if not hasattr(source, "plain_start"):
                source.plain_start = source.start
                source.start = lambda self, steps: log("start") or self.plain_start(steps)

class Failing(Optimal):
    def select(self, view):
        if view.step == 9 and self.scenario.cdms.d2d_range_m in (50, 70):
            raise ValueError("no more")
        return super().select(view)

class Crashing(Logging):
    def select(self, view):
        if view.step == 9 and self.scenario.cdms.d2d_range_m == 60:
            os.kill(os.getpid(), signal.SIGKILL)
        return super().select(view)

class Mutating(Independent):
    def requests(self, frame):
        if self.scenario.cdms.d2d_range_m in (50, 70):
            frame.roads.new_routes.clear()
            for array in (frame.vehicle, frame.xy_m):
                array.setflags(write=True)
            frame.xy_m[:] += 30
            frame.vehicle[frame.present] += 1000
        return super().requests(frame)

class Ranged(Predictor):
    def predict(self, frame, future):
        ahead = np.arange(self.horizon_steps + 1)[:, None] * self.scenario.cdms.d2d_range_m / 10
        return frame.xy_m[:, None] + ahead
"""


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """It has no end, so a run finds out only from the frames how long it lasts."""
    folder = tmp_path_factory.mktemp("city")
    write_grid_network(folder, size=3, block_m=100)
    return write_config(folder, random_walks(25, 1, size=3, edges=3))


@pytest.fixture
def trace(tmp_path):
    rows = [
        f"{time_s},car{car},{40 * car + (-1) ** car * 9 * time_s},{car}"
        for time_s in range(41)
        for car in range(12)
    ]
    (tmp_path / "trace.csv").write_text("\n".join(["time,id,x,y", *rows]))
    return tmp_path / "trace.csv"


@pytest.fixture
def plugins(tmp_path):
    (tmp_path / "own.py").write_text(PLUGINS.format(log=str(tmp_path / "log")))
    return {"plugin_folders": [tmp_path]}


def starts_by_process(folder):
    return Counter(line.split()[1] for line in (folder / "log").read_text().splitlines())


@pytest.fixture
def calls(monkeypatch):
    """What this process has really done."""
    counts = Counter()

    def count(owner, name, word):
        plain = getattr(owner, name)

        def counted(*arguments):
            counts[word] += 1
            return plain(*arguments)

        monkeypatch.setattr(owner, name, counted)

    for source in (SumoSource, PoissonSource, TraceSource):
        count(source, "start", "traffic")
    count(RoutePredictor, "predict", "predictions")
    count(trace_source, "TraceFiles", "reads")
    count(sumo_source, "read_config", "reads")
    count(worker_cache, "file_sha256", "hashes")
    return counts


def plan_of(base, grid, replications=1):
    campaign = {"replications": replications, "base": BUSY | base, "grid": grid}
    return make_plan(campaign_from(campaign))


def here(cache_folder):
    return partial(map, partial(run_in_place, cache_folder=cache_folder))


def results(out):
    files = [*stored_runs(out), out / "runs.csv", out / "summary.csv"]
    return {file.name: file.read_bytes() for file in files}


def alone(plan, folder):
    sweep({folder / "alone": plan}, here(None), progress=False)
    return results(folder / "alone")


def shared(plan, folder, executor=None):
    sweep({folder / "shared": plan}, executor or here(folder / "cache"), progress=False)
    return results(folder / "shared")


def compare(plan, folder, calls):
    """Returns what was done when sharing."""
    expected = alone(plan, folder)
    calls.clear()
    assert shared(plan, folder) == expected
    assert len(expected) == len(plan.runs) + 2
    return calls


def figures(folder):
    return [json.loads(file.read_text()) for file in stored_runs(folder / "shared")]


@pytest.mark.slow
def test_sumo_runs_once_for_every_predictor_that_needs_no_future(city, tmp_path, calls):
    axis = "cdms.predictor, cdms.content_timeout_s, cdms.position_noise_m, cdms.report_delay_s"
    route = [["route", 5, 0, 0], ["route", 8, 0, 0], ["route", 5, 4, 0], ["route", 5, 0, 2]]
    grid = {axis: [*route, ["constant-velocity", 5, 0, 0]], RANGE: [60, 120]}
    done = compare(plan_of({"mobility.file": city}, grid), tmp_path, calls)
    (steps,) = {round(run["duration_s"]) for run in figures(tmp_path)}
    assert 30 < steps < 200
    assert (done["traffic"], done["reads"], done["predictions"]) == (1, 1, len(route) * steps)
    assert len({str(run["policies"]) for run in figures(tmp_path)}) == 10


@pytest.mark.slow
def test_what_changes_the_frames_gets_traffic_of_its_own(city, tmp_path, calls):
    axis = "duration_s, mobility.device_share, channel.blockers, cdms.predictor"
    points = [
        [30, 1, "none", "route"],
        [150, 1, "none", "route"],
        [30, 0.6, "none", "route"],
        [30, 0.6, "geometric", "route"],
        [30, 1, "none", "perfect"],
    ]
    plan = plan_of({"mobility.file": city}, {axis: points, RANGE: [60, 120]})
    assert compare(plan, tmp_path, calls)["traffic"] == len(points)
    past_the_end = [run for run in figures(tmp_path) if "runs past the end" in str(run["findings"])]
    assert len(past_the_end) == 2


@pytest.mark.slow
def test_the_sumo_street_is_shared(tmp_path, calls):
    plan = plan_of({"duration_s": 20, "street.length_m": 600}, {RANGE: [60, 120]})
    assert compare(plan, tmp_path, calls)["traffic"] == 1


def test_the_poisson_street_is_shared_within_a_seed_and_a_warmup(tmp_path, calls):
    base = {"mobility.source": "poisson", "duration_s": 15, "street.length_m": 1000}
    grid = {"cdms.content_timeout_s": [4, 6], "cdms.predictor": ["route", "constant-velocity"]}
    assert compare(plan_of(base, grid, replications=2), tmp_path, calls)["traffic"] == 4


@pytest.mark.slow
def test_a_trace_is_read_and_hashed_once(trace, tmp_path, calls, monkeypatch):
    monkeypatch.setattr(worker_cache, "MTIME_RESOLUTION_S", 0)
    grid = {"mobility.device_share": [1, 0.7], "cdms.predictor": ["constant-velocity", "perfect"]}
    plan = plan_of({"mobility.file": trace}, grid | {RANGE: [60, 120]}, replications=2)
    assert calls["reads"] == 1
    done = compare(plan, tmp_path, calls)
    assert (done["reads"], done["hashes"], done["traffic"]) == (1, 1, 8)


def test_a_trace_is_read_anew_under_other_settings(trace, tmp_path, calls):
    columns = [["time", "id", "x", "y"], ["time", "id", "y", "x"]]
    plan = plan_of({"mobility.file": trace}, {"mobility.columns": columns, RANGE: [60, 120]})
    assert compare(plan, tmp_path, calls)["reads"] == 2
    assert len(list((tmp_path / "cache/read").iterdir())) == 1


def test_shipped_runs_share_too(trace, tmp_path, calls):
    def shipped(task):
        contents = [pack(*item) for item in task.inputs.items()]
        return run_shipped(task, contents, tmp_path / "cache")

    for name, x_m in (("a", 0), ("b", 300)):
        (tmp_path / f"{name}.csv").write_text(f"x,y\n{x_m},50")
    grid = {"sites.file": [tmp_path / "a.csv", tmp_path / "b.csv"], RANGE: [60, 120]}
    plan = plan_of({"mobility.file": trace}, grid)
    expected = alone(plan, tmp_path)
    calls.clear()
    assert shared(plan, tmp_path, partial(map, shipped)) == expected
    assert (calls["reads"], calls["traffic"]) == (1, 1)


@pytest.mark.slow
def test_a_plugin_predictor_is_never_shared(city, plugins, tmp_path, calls):
    base = plugins | {"mobility.file": city, "cdms.predictor": "own:Ranged"}
    assert compare(plan_of(base, {RANGE: [60, 120]}), tmp_path, calls)["traffic"] == 1


def test_a_built_in_predictor_cannot_read_what_its_key_leaves_out():
    chosen = poisson()
    seen = make_predictor(chosen, None, predictor_choice(chosen)).scenario
    assert (seen.radio, seen.cdms.d2d_range_m, seen.street) == (None, None, chosen.street)


@pytest.mark.slow
def test_a_plugin_that_changes_its_frames_spoils_no_other_run(city, plugins, tmp_path):
    """One such run records the traffic and the predictions, and one plays them back."""
    base = {"mobility.file": city, "demand.popularity": "own:Mutating", "cdms.report_delay_s": 2}
    tasks = [run.task for run in plan_of(plugins | base, {RANGE: [50, 60, 70, 80]}).runs]
    found = list(here(tmp_path / "cache")(tasks))
    assert [done.cause for done in found] == [""] * 4
    assert found[1::2] == list(here(None)(tasks[1::2]))


@pytest.mark.slow
def test_a_run_that_fails_midway_leaves_no_half_of_its_traffic(city, plugins, tmp_path, calls):
    base = plugins | {"mobility.file": city, "policies": ["own:Failing"]}
    plan = plan_of(base, {RANGE: [50, 60, 70, 80]})
    expected = alone(plan, tmp_path)
    calls.clear()
    assert shared(plan, tmp_path) == expected
    assert [failure["point"] for failure in open_campaign(tmp_path / "shared").failures] == [0, 2]
    assert calls["traffic"] == 2
    assert len(list((tmp_path / "cache/frames").iterdir())) == 1


def test_a_failure_of_sumo_is_reported_for_every_run(tmp_path):
    write_grid_network(tmp_path)
    config = write_config(
        tmp_path, '<vehicle id="a" depart="9"><route edges="A0B0 C1D1"/></vehicle>'
    )
    shared(plan_of({"mobility.file": config, "duration_s": 20}, {RANGE: [60, 120]}), tmp_path)
    failures = open_campaign(tmp_path / "shared").failures
    assert ["no valid route" in failure["cause"] for failure in failures] == [True, True]


def test_what_was_made_of_a_changed_file_is_not_kept(trace, tmp_path, monkeypatch):
    plan = plan_of({"mobility.file": trace}, {RANGE: [60, 120]})
    first, second = (run.task for run in plan.runs)
    original, read = trace.read_text(), trace_source.TraceFiles

    def changed_just_before(*arguments):
        trace.write_text(original.replace(",car2,", ",car2,1"))
        return read(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(trace_source, "TraceFiles", changed_just_before)
        assert "trace.csv changed" in run_in_place(first, tmp_path / "cache").cause
    trace.write_text(original)
    expected = run_in_place(second)
    assert expected.record and run_in_place(second, tmp_path / "cache") == expected


def test_a_file_with_new_content_is_not_served_from_the_cache(trace, tmp_path, monkeypatch):
    monkeypatch.setattr(worker_cache, "MTIME_RESOLUTION_S", 0)
    (before,) = plan_of({"mobility.file": trace}, {}).runs
    assert run_in_place(before.task, tmp_path / "cache").record
    trace.write_text(trace.read_text().replace(",car2,", ",car2,1"))
    (after,) = plan_of({"mobility.file": trace}, {}).runs
    assert run_in_place(after.task, tmp_path / "cache") == run_in_place(after.task)
    assert "trace.csv changed" in run_in_place(before.task, tmp_path / "cache").cause


def test_resuming_keeps_nothing_for_runs_that_are_stored(trace, tmp_path, calls):
    plan = plan_of({"mobility.file": trace}, {RANGE: [60, 90, 120]})
    expected = shared(plan, tmp_path)
    for missing, cache_folder in ((2, tmp_path / "two"), (1, tmp_path / "one")):
        for file in stored_runs(tmp_path / "shared")[:missing]:
            file.unlink()
        calls.clear()
        assert shared(plan, tmp_path, here(cache_folder)) == expected
        assert (calls["traffic"], cache_folder.exists()) == (1, missing > 1)


@pytest.mark.parametrize("limit", [("CAPACITY_BYTES", 20_000), ("SPARE_BYTES", 1e18)])
def test_traffic_without_room_is_made_again(limit, trace, tmp_path, calls, monkeypatch):
    monkeypatch.setattr(stream_cache, *limit)
    plan = plan_of({"mobility.file": trace}, {RANGE: [60, 90, 120]})
    assert compare(plan, tmp_path, calls)["traffic"] == 3
    assert list((tmp_path / "cache/frames").iterdir()) == []


def test_the_least_recently_used_stream_makes_room(tmp_path, monkeypatch):
    monkeypatch.setattr(stream_cache, "CAPACITY_BYTES", 2500)
    kept, played = stream_cache.StreamCache(tmp_path), []
    for key in "abacab":
        with kept.open(key, record=True) as stream:
            if isinstance(stream, stream_cache.Playback):
                played.append(stream.read()[0])
                with pytest.raises(cosim.RunError, match="damaged"):
                    stream.read()
            else:
                stream.write(key * 1000)
        assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= 2500
    assert played == ["a", "a"]


def test_a_worker_stays_with_its_traffic_and_none_is_left_idle():
    plan = plan_of({"mobility.source": "poisson"}, {RANGE: [60, 90, 120]}, replications=2)
    backlog = Backlog([run.task for run in plan.runs])
    first = backlog.take_any()
    taken = [
        first,
        backlog.take_cached([first.sharing.traffic]),
        backlog.take_any(),
        backlog.take_any(),
    ]
    assert [task.scenario.seed for task in taken] == [1, 1, 2, 2]


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    return tmp_path / "tmp"


@pytest.mark.slow
def test_two_workers_split_one_seed_and_survive_a_crash(city, plugins, temporary, tmp_path):
    base = plugins | {"mobility.file": city, "policies": ["own:Crashing"]}
    plan = plan_of(base, {RANGE: [50, 55, 60, 70, 80, 90]})
    found = shared(plan, tmp_path, LocalExecutor(2))
    (failure,) = open_campaign(tmp_path / "shared").failures
    assert failure["point"] == 2 and "on both tries" in failure["cause"]
    starts = starts_by_process(tmp_path)
    assert len(starts) >= 2 and set(starts.values()) == {1}
    assert list(temporary.iterdir()) == []
    assert len(found) == 5 + 2


@pytest.mark.slow
def test_a_capacity_search_moves_each_seed_once(plugins, temporary, tmp_path):
    settings = {"duration_s": 20, "street__length_m": 600, "cdms__content_timeout_s": 2}
    chosen = poisson(policies=["own:Logging"], **settings, **plugins)
    find_capacity(chosen, tmp_path / "out", LocalExecutor(1), 2)
    assert len(stored_runs(tmp_path / "out")) > 6
    ((process, starts),) = starts_by_process(tmp_path).items()
    assert starts == 2
    assert not psutil.pid_exists(int(process)) and list(temporary.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupt_leaves_no_recording_and_no_process(number, temporary, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(temporary))
    text = f'replications = 1\nbase.duration_s = 300\n[grid]\n"{RANGE}" = {list(range(50, 90))}'
    path, out = write_campaign(tmp_path, text), tmp_path / "out"
    with started("sweep", path, "--out", out, "--jobs", 1) as process:
        wait_for(lambda: stored_runs(out))
        assert list(temporary.glob("*/cache/frames/*"))
        children = psutil.Process(process.pid).children(recursive=True)
        os.kill(process.pid, number)
        wait_for(lambda: all(map(is_gone, children)), timeout_s=60)
    assert list(temporary.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "replications"), [(1, 2), (2, 1)])
def test_dask_keeps_runs_with_their_traffic(workers, replications, city, plugins, tmp_path):
    base = BUSY | plugins | {"mobility.file": city, "policies": ["own:Logging"]}
    campaign = {"replications": replications, "base": base, "grid": {RANGE: [60, 80, 100, 120]}}
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    place = {"local_directory": str(tmp_path / "dask"), "threads_per_worker": 1}

    def kept_files():  # unlike a glob, a walk survives their removal
        return [folder for folder, _, _ in os.walk(tmp_path / "dask") if "/cosim-" in folder]

    with LocalCluster(n_workers=workers, **loopback, **place) as cluster, Client(cluster) as client:
        cosim.sweep(campaign, tmp_path / "shared", scheduler=client, progress=False)
        assert list(starts_by_process(tmp_path).values()) == [replications] * workers
        wait_for(lambda: not kept_files(), timeout_s=60)
    assert results(tmp_path / "shared") == alone(make_plan(campaign_from(campaign)), tmp_path)
