"""A run that begins with open requests."""

import polars as pl
import pytest

import cosim
from tests.mobility.trace.test_trace import write_log
from tests.support.cities import loaded
from tests.support.runs import figures_of, poisson, scenario

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
OUTCOMES = ("repeated", "d2d", "i2d", "left", "pending")
ERROR_PRONE = {"radio__i2d_margin_db": 2, "radio__d2d_margin_db": 2}
ERROR_PRONE |= {"rrrm__i2d_sinr_floor_db": 15, "rrrm__d2d_sinr_floor_db": 15}


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    rows = [(t, f"car{n}", 5 * t + 40 * n, 0) for t in range(100, 200) for n in range(20)]
    return write_log(tmp_path_factory.mktemp("trace") / "log.csv", rows)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["poisson", "sumo", "config", "trace"])
def test_a_warmed_up_run_is_the_tail_of_a_longer_one(source, grid_config, trace):
    def run(warmup_s, duration_s):
        settings = {"warmup_s": warmup_s, "duration_s": duration_s, **ERROR_PRONE}
        if source in ("config", "trace"):
            return cosim.run(loaded(grid_config if source == "config" else trace, **settings))
        street = {"street__warmup_s": 200 + warmup_s, "mobility__source": source}
        return cosim.run(scenario(**street, **settings))

    whole, tail = run(0, 70), run(30, 40)
    start_s = {"config": 30, "trace": 130}.get(source, 0)
    assert tail.intervals["time_s"].unique().sort().to_list() == list(range(start_s, start_s + 40))
    assert (tail.duration_s, tail.scenario.warmup_s, tail.cut_short) == (40, 30, False)
    for policy, figures in tail.policies.items():
        load = whole.intervals.filter(policy=policy)
        assert tail.intervals.filter(policy=policy).drop("time_s").equals(load[30:].drop("time_s"))
        assert figures["open_at_start"] == load["waiting"][29]
        rows = tail.requests.filter(policy=policy)
        assert figures["requests"] == len(rows) == sum(figures[key] for key in OUTCOMES)
        assert figures["open_at_start"] == (rows["request_time_s"] < start_s).sum()
        assert rows["delivery_time_s"].min() >= start_s
        # What was spent during the warm-up is not counted, not even for the requests it left open.
        assert rows["energy_mj"].sum() == pytest.approx(load["energy_mj"][30:].sum())
        assert rows["attempts"].sum() == figures["attempts"]
    assert tail.policies["optimal"]["open_at_start"] > 5
    assert (tail.summary["requests"] - tail.summary["open_at_start"]).n_unique() == 1


@pytest.mark.slow
def test_the_default_is_a_timeout_on_the_street_and_nothing_elsewhere(grid_config, trace):
    def warmup_s(chosen):
        return cosim.run(chosen).scenario.warmup_s

    common = {"duration_s": 2, "cdms__content_timeout_s": 12}
    assert [warmup_s(make(**common)) for make in (poisson, scenario)] == [12, 12]
    assert [warmup_s(loaded(file, **common)) for file in (grid_config, trace)] == [0, 0]
    assert warmup_s(scenario(street__warmup_s=5, **common)) == 5


@pytest.mark.slow
def test_the_sumo_street_has_the_same_traffic_whatever_the_warm_up():
    cold, warm = (cosim.run(scenario(duration_s=30, warmup_s=s)).intervals for s in (0, 25))
    assert cold["vehicles"].equals(warm["vehicles"])


@pytest.mark.slow
def test_short_runs_give_the_efficiency_of_a_long_one():
    def efficiency(seeds, **settings):
        common = {"policies": ["optimal"], "cdms__content_timeout_s": 60, "radio__link": "ideal"}
        chosen = (poisson(seed=seed, **common, **settings) for seed in seeds)
        runs = pl.DataFrame([figures_of(one)["optimal"] for one in chosen])
        return runs["d2d"].sum() / (runs["d2d"] + runs["i2d"]).sum()

    long = efficiency([0], duration_s=10_800)
    assert efficiency(range(1, 41), duration_s=150) == pytest.approx(long, abs=0.01)
    assert efficiency(range(1, 6), duration_s=150, warmup_s=0) > long + 0.05


def test_the_warm_up_is_taken_from_a_users_input(grid_config, trace):
    assert cosim.run(loaded(trace, warmup_s=60)).duration_s == 40
    for file in (grid_config, trace):
        with pytest.raises(cosim.InputError, match=r"warmup_s \(9000\) leaves nothing to measure"):
            cosim.run(loaded(file, warmup_s=9000))
    with pytest.raises(cosim.InputError, match=r"\(41\) after warmup_s \(60\) is longer .* 100 s"):
        cosim.run(loaded(trace, warmup_s=60, duration_s=41))
    with pytest.raises(cosim.InputError, match=r"warmup_s \(0.5\) must be a whole number"):
        loaded(trace, warmup_s=0.5)
