"""Whole searches. Under static reuse an eNB carries 40,000 / 8,000 = 5 contents per interval."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import stats

import cosim
from cosim.campaign.task import TaskResult, run_in_place
from cosim.capacity.pipeline import find_capacity
from cosim.capacity.plot import draw
from cosim.capacity.table import capacity_table
from cosim.cli import main
from cosim.plugins import ENB, Links, Policy
from cosim.results.lock import sole_writer
from cosim.scenario.writing import to_toml
from tests.mobility.trace.test_trace import write_log
from tests.support.cities import loaded
from tests.support.runs import poisson

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
NO_REPEATS = {"library_size": 100_000, "zipf_exponent": 0, "warm_caches": False}


def here(tasks):
    return map(run_in_place, tasks)


def parked(folder, cars=10, first_s=lambda car: 0, **settings):
    """Cars beside one eNB for 200 s, on a steady channel."""
    rows = [
        (time_s, f"car{car}", 100, car)
        for time_s in range(0, 201, 10)
        for car in range(cars)
        if time_s >= first_s(car)
    ]
    (folder / "sites.csv").write_text("x,y\n0,0")
    common = {"policies": ["cellular"], "demand": NO_REPEATS, "cdms__content_timeout_s": 2}
    common |= {"channel": {"shadowing": False, "fading": False}, "duration_s": 200}
    log = write_log(folder / "log.csv", rows)
    return loaded(log, sites__file=folder / "sites.csv", **common | settings)


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    folder = tmp_path_factory.mktemp("capacity")
    chosen = parked(folder, policies=["cellular", "cellular-dynamic"])
    return chosen, folder / "out", find_capacity(chosen, folder / "out", here, 3)


def test_ten_cars_share_what_one_enb_carries(search):
    policies = search[2]["policies"]
    for name, contents in (("cellular", 5), ("cellular-dynamic", 15)):
        one = policies[name]
        assert one["request_rate_per_s"] == pytest.approx(contents / 10, rel=0.07)
        assert 0.93 * contents < one["deliveries_per_s"] <= contents
        assert one["carried_mbit_per_s"] == pytest.approx(3.456 * one["deliveries_per_s"])
        assert one["i2d_mbit_per_s"] == pytest.approx(one["carried_mbit_per_s"])
        rates = [seed["request_rate_per_s"] for seed in one["seeds"]]
        interval = stats.t.interval(0.95, 2, np.mean(rates), stats.sem(rates))
        assert (one["ci_low"], one["ci_high"]) == pytest.approx(interval)
    assert policies["cellular"]["gain"]["mean"] == pytest.approx(-2 / 3, abs=0.02)
    assert search[2]["findings"] == []


@pytest.mark.slow
def test_hits_raise_the_rate_and_not_the_carried_load(tmp_path):
    chosen = parked(tmp_path, demand={"library_size": 10_000})
    one = find_capacity(chosen, tmp_path / "out", here, 1)["policies"]["cellular"]
    assert one["request_rate_per_s"] > 1 and one["ci_low"] is None
    assert 4.6 < one["deliveries_per_s"] <= 5


def test_a_run_of_the_search_agrees_with_its_table_of_requests(tmp_path):
    chosen = poisson(duration_s=100, policies=["optimal"], street__length_m=1200, demand=NO_REPEATS)
    find_capacity(chosen, tmp_path, here, 1)
    row = pl.read_csv(tmp_path / "runs.csv").row(-1, named=True)
    stored = json.loads((tmp_path / "runs" / f"{row['key']}.json").read_text())
    assert stored["scenario"]["sites"]["random_offset"] is True
    requests = cosim.run(cosim.Scenario(**stored["scenario"])).requests
    due = requests.filter(
        pl.col("request_time_s").is_between(0, 77), pl.col("outcome") != "repeated"
    )
    in_time = ((due["delivery_time_s"] - due["request_time_s"]) <= 22).sum()
    assert (row["in_time"], row["missed"] + row["left_early"]) == (in_time, len(due) - in_time)
    assert 0 < row["left_early"] < (due["outcome"] == "left").sum() and row["timely_share"] < 0.95


@pytest.mark.slow
def test_it_resumes_with_what_is_missing_and_gives_the_same_answer(search):
    chosen, out, found = search
    lost, asked = sorted((out / "runs").iterdir())[3], []
    lost.write_text("{")
    with pytest.raises(cosim.RunError, match="no luck"):
        find_capacity(
            chosen, out, lambda tasks: (TaskResult(t.key, None, "no luck") for t in tasks), 3
        )
    assert json.loads((out / "capacity.json").read_text())["state"] == "running"
    assert not (out / "capacity.png").exists()
    assert find_capacity(chosen, out, lambda tasks: asked.extend(tasks) or here(tasks), 3) == found
    assert [task.key for task in asked] == [lost.stem]


@pytest.mark.slow
def test_the_command_prints_a_table_or_what_it_stores(search, tmp_path, capsys):
    chosen, out, found = search
    (tmp_path / "scenario.toml").write_text(to_toml(chosen))
    next((out / "runs").iterdir()).unlink()  # for a worker to do
    line = ["capacity", str(tmp_path / "scenario.toml"), "--out", str(out), "--replications", "3"]
    assert main([*line, "--jobs", "1", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((out / "capacity.json").read_text()) == found
    assert printed["format_version"] == 1 and (out / "capacity.png").stat().st_size
    assert main(line) == 0
    assert (
        f"{found['policies']['cellular']['request_rate_per_s']:.3f} +- " in capsys.readouterr().out
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "status", "words"),
    [
        ({"radio__enb_max_power_dbm": -40}, "fails_at_lowest", "even at the lowest rate, 0.00781"),
        ({"cars": 2, "radio__link": "ideal"}, "never_fails", "at the highest rate, 16 "),
    ],
)
def test_a_search_that_reaches_an_end_of_the_grid_gives_no_number(
    settings, status, words, tmp_path
):
    found = find_capacity(parked(tmp_path, **settings), tmp_path / "out", here, 2)
    one = found["policies"]["cellular"]
    assert (one["status"], one["request_rate_per_s"], one["carried_mbit_per_s"]) == (
        status,
        None,
        None,
    )
    assert words in found["findings"][0]
    assert status.replace("_", " ") in capacity_table(found["policies"])


@pytest.mark.slow
def test_traffic_that_grows_is_warned_of(tmp_path):
    chosen = parked(tmp_path, cars=20, first_s=lambda car: 100 * (car >= 10))
    found = find_capacity(chosen, tmp_path / "out", here, 1)
    one = found["policies"]["cellular"]
    assert one["half_length_rate_per_s"] == pytest.approx(2 * one["request_rate_per_s"], rel=0.2)
    assert "depends on the length of the run" in found["findings"][0]


class Patient(Policy):
    def select(self, view):
        count = len(view.requests)
        return Links(np.full(count, ENB), np.full(count, self.parameters["wait_steps"]))


@pytest.mark.slow
def test_a_plug_in_keeps_its_parameters_and_the_others_run_without_them(tmp_path):
    policies = ["cellular", f"{__name__}:Patient"]
    chosen = parked(tmp_path, policies=policies, parameters__Patient__wait_steps=0)
    found = find_capacity(chosen, tmp_path / "out", here, 1)["policies"]
    assert [one["status"] for one in found.values()] == ["found", "found"]


def test_bad_input_is_refused_before_the_folder_is_made(tmp_path):
    (tmp_path / "asked.csv").write_text("time,content\n1,a\n2,b\n3,a\n")
    for chosen, replications, words in (
        (poisson(demand__file=tmp_path / "asked.csv"), 1, "no request rate to vary"),
        (poisson(duration_s=60), 1, "at least 88 s"),
        (poisson(), 0, "--replications"),
    ):
        with pytest.raises(cosim.InputError, match=words):
            find_capacity(chosen, tmp_path / "out", here, replications)
    assert not (tmp_path / "out").exists()


def test_a_folder_that_is_taken_foreign_or_newer_is_refused(tmp_path):
    with sole_writer(tmp_path), pytest.raises(cosim.InputError, match="in use"):
        find_capacity(poisson(), tmp_path, here, 1)
    for name, text, words in (
        ("campaign.json", "{}", "not a folder of `cosim capacity`"),
        ("capacity.json", '{"format_version": 2}', "upgrade"),
    ):
        (tmp_path / name).write_text(text)
        with pytest.raises(cosim.InputError, match=words):
            find_capacity(poisson(), tmp_path, here, 1)


def test_a_dollar_sign_in_a_policys_name_is_no_formula(search, tmp_path):
    capacity = search[2]["policies"]["cellular"]
    draw(tmp_path, {r"in$\side$.py:Mine": capacity}, {})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["capacity.pdf", "capacity.png"]
