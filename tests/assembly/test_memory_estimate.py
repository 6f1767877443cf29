"""Oversized settings are refused at once, or run and say what they are doing."""

import re
import resource
import tracemalloc
from functools import partial

import pytest

import cosim
from cosim._io import cgroups
from cosim.assembly import memory, parts
from cosim.assembly.parts import Assembly
from cosim.campaign import local
from cosim.campaign.plan import make_plan
from cosim.campaign.spec import read_campaign
from cosim.cli import main
from cosim.mobility.sumo import street
from cosim.simulation.run_loop import Run
from tests.support.campaigns import write_campaign
from tests.support.processes import started
from tests.support.runs import command, poisson, scenario

MONTH_S = 31 * 86_400
PLACED = {"caches__capacity_mb": 20_000, "caches__placement": "popular"}
MILLION_CONTENTS = {"street__length_m": 1e6, "demand__library_size": 1_000_000, **PLACED}
RSUS = {"rsus__spacing_m": 20}
RANDOM_IN_RSUS = {"rsus__placement": "random"}
FEW_CARS = {"mobility__arrival_rate_per_s": 0.0001}


@pytest.fixture
def cap(tmp_path_factory, monkeypatch):
    """Sets the memory of a control group above ours."""
    root = tmp_path_factory.mktemp("cgroup")
    (root / "job/step").mkdir(parents=True)
    (root / "job/step/memory.max").write_text("max\n")
    (root / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(cgroups, "_ROOT", root)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", root / "own")
    monkeypatch.setattr(memory.os, "sysconf", lambda name: 2**20)  # a terabyte of RAM
    return lambda size_bytes: (root / "job/memory.max").write_text(f"{size_bytes:.0f}\n")


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        # With so many placed: 3 policies x 1,000,000 contents x 21,796 vehicles, a bit each
        (
            poisson(**MILLION_CONTENTS),
            "8.2 GB for the index of contents of 21,796 vehicles: demand.library_size = 1000000",
        ),
        # 60,000 draws of 32 bytes leave 16,057 copies: 3 x 58.5 bytes for each, x 3,923
        (
            poisson(
                mobility__arrival_rate_per_s=20,
                demand={"request_rate_per_s": 100, "library_size": 1_000_000},
            ),
            "18.6 GB for the caches of 3,923 vehicles: demand.request_rate_per_s = 100",
        ),
        (
            scenario(mobility__arrival_rate_per_s=20, duration_s=MONTH_S),
            "on the street: mobility.arrival_rate_per_s = 20, duration_s = 2678400",
        ),
        (scenario(mobility__arrival_rate_per_s=20, warmup_s=MONTH_S), "warmup_s = 2678400"),
        (
            poisson(duration_s=MONTH_S, cdms__control_interval_s=0.1),
            "18.9 GB for the table of intervals: duration_s = 2678400, cdms.control_interval_s",
        ),
        (
            poisson(street__length_m=3e5, cdms__content_timeout_s=3600, cdms__report_delay_s=600),
            "cdms.content_timeout_s = 3600, cdms.report_delay_s = 600",
        ),
        # (2 x 3 policies + 1) x 20,000 RSUs x 3,601 points of 16 bytes, and the vehicles'
        (
            poisson(street__length_m=4e5, cdms__content_timeout_s=3600, **FEW_CARS | RSUS),
            "8.1 GB for the predicted positions of 20,000 RSUs and the vehicles: rsus.spacing_m",
        ),
        # 2,000 RSUs x 600,000 contents, each in a list of 8 bytes and with a bit for 3 policies
        (
            poisson(street__length_m=4e4, demand__library_size=600_000, **RSUS | RANDOM_IN_RSUS),
            "GB for the index of contents of 2,000 RSUs: rsus.spacing_m = 20, demand.library_size "
            "= 600000, policies (3), rsus.placement = random, rsus.capacity_mb (not set)",
        ),
    ],
    ids=["index", "caches", "month", "warm-up", "intervals", "paths", "rsu-paths", "rsu-index"],
)
def test_what_cannot_fit_is_refused_and_its_settings_are_named(chosen, words, cap, tmp_path):
    cap(8e9)
    with pytest.raises(cosim.InputError, match=re.escape(words)):
        Assembly(chosen, tmp_path)


def test_what_fits_is_not_refused(cap, tmp_path):
    cap(1e9)
    Assembly(poisson(street__length_m=1e6), tmp_path)
    Assembly(poisson(street__length_m=1e6, demand__library_size=1_000_000), tmp_path)
    Assembly(scenario(mobility__speed_min_mps=0.1), tmp_path)
    cap(12e9)
    Assembly(poisson(**MILLION_CONTENTS), tmp_path)


def test_a_cap_of_the_first_version_of_control_groups_counts(cap):
    cgroups._MEMBERSHIP.write_text("5:cpu:/other\n4:memory:/job\n")
    (cgroups._ROOT / "memory/job").mkdir(parents=True)
    (cgroups._ROOT / "memory/job/memory.limit_in_bytes").write_text("3000000000\n")
    assert memory.machine_bytes() == 3e9


def test_a_cap_on_the_address_space_counts(tmp_path):
    settings = ["mobility.source=poisson", "street.length_m=1e6", "demand.library_size=1000000"]
    settings += ["caches.capacity_mb=20000", "caches.placement=popular"]
    limit = partial(resource.setrlimit, resource.RLIMIT_AS, (6 * 2**30,) * 2)
    done = command("run", *(f"--set={each}" for each in settings), cwd=tmp_path, preexec_fn=limit)
    assert (done.returncode, "demand.library_size = 1000000" in done.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"street__length_m": 20_000, "demand__library_size": 1_000_000, **PLACED},
        {"street__length_m": 200_000, "demand__library_size": 100_000},
        {"demand__request_rate_per_s": 20, "demand__library_size": 16_000},
        {"demand__request_rate_per_s": 20, "demand__library_size": 50},
        {"street__length_m": 20_000, "cdms__content_timeout_s": 500, "cdms__report_delay_s": 20},
        {"street__length_m": 40_000, "cdms__content_timeout_s": 500, **FEW_CARS, **RSUS},
        {"demand__library_size": 90_000, **RSUS, **RANDOM_IN_RSUS},
    ],
    ids=["index", "chains", "caches", "draws", "paths", "rsu-paths", "rsu-index"],
)
def test_the_estimate_is_a_little_below_what_a_run_takes(settings):
    brief = partial(poisson, duration_s=22, warmup_s=0, radio__link="ideal")
    Run(brief(), precompile=False).to_end()  # loads the kernels
    run = Run(brief(**settings), precompile=False)
    tracemalloc.start()
    try:
        run.to_end()
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.6 * peak_bytes < run.assembly.memory.size_bytes < peak_bytes


def test_a_users_input_is_refused_when_its_vehicles_appear(cap, tmp_path):
    rows = [
        f"v{car},{time_s},{20 * car + time_s},0"
        for time_s in range(9)
        for car in range(3000 if time_s > 4 else 2)
    ]
    (tmp_path / "cars.csv").write_text("\n".join(["id,time,x,y", *rows]))
    cap(1e9)
    chosen = scenario(
        mobility__file=tmp_path / "cars.csv", demand__library_size=1_000_000, **PLACED
    )
    with pytest.raises(cosim.InputError, match=r"index of contents of 3,\d+ vehicles: demand.lib"):
        cosim.run(chosen)


def test_rsus_from_a_file_count(cap, tmp_path):
    rows = [f"{2 * number},7" for number in range(900)]
    (tmp_path / "rsus.csv").write_text("\n".join(["x,y", *rows]))
    cap(2e9)
    chosen = poisson(rsus__file=tmp_path / "rsus.csv", demand__library_size=10**6, **RANDOM_IN_RSUS)
    with pytest.raises(cosim.InputError, match=r"of 900 RSUs: rsus\.file = .*rsus\.csv"):
        Assembly(chosen, tmp_path)


def test_the_room_for_what_rsus_fetch_counts():
    chosen = poisson(duration_s=20, street__length_m=40_000, rsus__backhaul=True, **RSUS)
    run = Run(chosen, precompile=False)
    run.to_end()
    sizes_bytes = {part.what: part.size_bytes for part in run.assembly.memory.parts}
    stores = [cdms.rsus.stores.value for cdms in run.assembly.systems.values()]
    taken_bytes = sum(one.entry.nbytes + one.content.nbytes for one in stores)
    assert 0.5 * taken_bytes <= sizes_bytes["the caches of 2,000 RSUs"] <= taken_bytes


def test_requests_that_pile_up_end_the_run_before_the_memory_does(cap):
    cap(memory.PROCESS_BYTES + 20e6)
    demand = {"request_rate_per_s": 20, "zipf_exponent": 0, "library_size": 100_000}
    chosen = poisson(demand=demand, cdms={"sharing_timeout_s": 1, "content_timeout_s": 100})
    with pytest.raises(cosim.InputError, match=r"open requests: demand\.request_rate_per_s = 20"):
        cosim.run(chosen)


def test_running_out_of_memory_names_the_settings(monkeypatch):
    def exhausted(**parts):
        raise MemoryError

    monkeypatch.setattr(parts, "Engine", exhausted)
    with pytest.raises(cosim.RunError, match=r"(?s)ran out of memory.*demand\.library_size"):
        cosim.run(poisson(**MILLION_CONTENTS | {"street__length_m": 30_000}))


def test_a_campaign_is_fitted_to_the_machine_that_runs_it(cap, tmp_path, capsys):
    text = '[base]\nmobility.source = "poisson"\nstreet.length_m = 1e6\n'
    text += 'caches = {capacity_mb = 20000, placement = "popular"}\n'
    path = write_campaign(tmp_path, text + "[grid]\ndemand.library_size = [10, 1000000]")
    cap(8e9)
    tasks = [run.task for run in make_plan(read_campaign(path)).runs]  # it may be for a cluster
    assert main(["sweep", str(path), "--out", str(tmp_path / "out")]) == 2
    assert "demand.library_size = 1000000" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    cap(20e9)
    with pytest.warns(cosim.CosimWarning, match="only 2 of these runs"):
        local.run_locally(tasks, jobs=4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "line"),
    [
        (["mobility.speed_min_mps=0.1"], r"SUMO fills the street: [1-9][\d,]* of 59,980 s"),
        (
            ["mobility.speed_min_mps=0.1", "street.length_m=1e6"],
            r"Writing the street's vehicles: [1-9][\d,]* of 20,003,600 s",
        ),
        (
            ["mobility.source=poisson", f"warmup_s={MONTH_S}"],
            r"Warming up: [1-9][\d,]* of 2,678,400 intervals",
        ),
    ],
    ids=["filling", "writing", "warm-up"],
)
def test_a_long_run_says_what_it_is_doing_into_a_pipe(settings, line, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with started("run", *(f"--set={each}" for each in settings), cwd=tmp_path) as process:
        said = next(text for text in process.stderr if re.search(r"[1-9][\d,]* of ", text))
    assert re.match(line, said)


def test_reporting_on_the_filling_changes_no_result(monkeypatch):
    chosen = scenario(duration_s=20, street__warmup_s=100)
    quiet = cosim.run(chosen).policies
    monkeypatch.setattr(street, "_BRIEF_FILLING_S", 0)
    assert cosim.run(chosen).policies == quiet
