"""The Poisson street against the theory, and against an independent brute-force simulation."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

import cosim
from cosim.analytic import solve
from cosim.assembly.parts import Assembly
from cosim.mobility.poisson import PoissonSource
from tests.support.runs import poisson, records_of

DENSITY_PER_M = np.log(24 / 9) / 15 / 3


def frames_of(chosen):
    with PoissonSource(chosen.traffic).start(0) as traffic:
        return list(traffic.frames)


@pytest.mark.parametrize("step", [0, 150, 399])
def test_positions_are_poisson_from_the_start_and_stay_so(step):
    # Steps of 2 s: by the last one, every vehicle of the first has left.
    chosen = [
        poisson(seed=seed, duration_s=2 * step + 2, cdms__control_interval_s=2)
        for seed in range(60)
    ]
    frames = [frames_of(one)[step] for one in chosen]
    x_m = [frame.xy_m[frame.present, 0] for frame in frames]
    counts = np.array([np.histogram(x, 10, (0, 3000))[0] for x in x_m])
    assert counts.mean() == pytest.approx(300 * DENSITY_PER_M, rel=0.05)
    assert counts.var() / counts.mean() == pytest.approx(1, abs=0.18)
    joined_m = np.sort(np.concatenate([x + 3000 * n for n, x in enumerate(x_m)]))
    assert stats.kstest(np.diff(joined_m), stats.expon(scale=1 / DENSITY_PER_M).cdf).pvalue > 0.001
    velocities = np.concatenate([frame.velocity_mps[frame.present, 0] for frame in frames])
    assert stats.kstest(np.abs(velocities), stats.loguniform(9, 24).cdf).pvalue > 0.001
    lanes_m = np.concatenate([frame.xy_m[frame.present, 1] for frame in frames])
    assert (lanes_m == -5 * np.sign(velocities)).all()


def test_it_needs_no_sumo(monkeypatch):
    monkeypatch.setattr("subprocess.Popen", lambda *_, **__: pytest.fail("a process was started"))
    monkeypatch.setattr("platform.platform", lambda: "")  # which may run uname
    assert cosim.run(poisson(duration_s=10)).manifest["backend"] == "poisson"


@pytest.mark.slow
def test_the_holder_density_is_the_papers(tmp_path):
    # On 60 km, nearly every cache has been renewed by the simulated requests after 900 s.
    chosen = poisson(
        duration_s=900, street__length_m=60_000, radio__link="ideal", policies=["optimal"]
    )
    assembly = Assembly(chosen, tmp_path)
    with assembly.start() as engine:
        *_, vehicles = (len(record.frame.present) for record in records_of(engine))
    bits = engine.systems["optimal"].vehicles.stores.value.holders.bits
    holders = np.bitwise_count(bits.view(np.uint64)).sum(axis=1)
    theory = solve(chosen)
    expected = theory.holder_density_per_m / theory.vehicle_density_per_m * vehicles
    ranks = [0, 3, 10, 100, 1000]
    assert np.add.reduceat(holders, ranks) == pytest.approx(
        np.add.reduceat(expected, ranks), rel=0.04
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("timeout_s", "efficiency", "left", "d2d_mj", "delivery_mj"),
    [  # an independent simulation, three runs of an hour; pairs are `immediate` and `optimal`
        (20, 0.455, 0.065, (1.18, 0.210), (51.6, 51.2)),
        (60, 0.624, 0.17, (1.34, 0.122), (36.3, 35.7)),
        (120, 0.795, 0.30, (1.40, 0.103), (20.0, 19.1)),
    ],
)
def test_the_ideal_link_gives_the_reference_values(
    timeout_s, efficiency, left, d2d_mj, delivery_mj
):
    common = {"radio__link": "ideal", "cdms__content_timeout_s": timeout_s}
    runs = pl.concat(cosim.run(poisson(seed=seed, **common)).summary for seed in (1, 2, 3))
    cellular, *offloading = (
        runs.group_by("policy", maintain_order=True).mean().iter_rows(named=True)
    )
    assert cellular["energy_per_delivery_mj"] == pytest.approx(93, rel=0.06)
    for figures, d2d, delivery in zip(offloading, d2d_mj, delivery_mj, strict=True):
        assert figures["offloading_efficiency"] == pytest.approx(efficiency, abs=0.015)
        assert figures["energy_per_d2d_delivery_mj"] == pytest.approx(d2d, rel=0.06)
        assert figures["energy_per_delivery_mj"] == pytest.approx(delivery, rel=0.06)
        unserved = figures["left"] / (figures["requests"] - figures["repeated"])
        assert unserved == pytest.approx(left, abs=0.015)


@cache
def middle_of_a_long_street(timeout_s):
    """Requests that neither end of the street nor the end of the run can affect."""
    chosen = poisson(
        duration_s=600 + timeout_s,
        street__length_m=50_000,
        radio__link="ideal",
        policies=["optimal"],
        cdms__content_timeout_s=timeout_s,
    )
    rows = cosim.run(chosen).requests.filter(
        pl.col("request_x_m").is_between(6000, 44_000),
        pl.col("request_time_s").is_between(0, 600, closed="left"),
        pl.col("outcome") != "repeated",
    )
    return rows, solve(chosen)


@pytest.mark.slow
@pytest.mark.parametrize("timeout_s", [20, 60, 120])
def test_offloading_in_the_middle_of_a_long_street_is_the_closed_form(timeout_s):
    rows, theory = middle_of_a_long_street(timeout_s)
    assert set(rows["outcome"]) == {"d2d", "i2d"}
    assert (rows["outcome"] == "d2d").mean() == pytest.approx(
        theory.offloading_efficiency, abs=0.01
    )


@pytest.mark.parametrize("timeout_s", [20, 60, 120])
def test_the_distance_distribution_agrees_beyond_the_smear_of_the_interval(timeout_s):
    rows, theory = middle_of_a_long_street(timeout_s)
    # Passing at up to 48 m/s, the best interval is up to 24 m off: 26 m across the lanes.
    points_m = np.arange(26, 101, 2)
    distances_m = rows.filter(outcome="d2d")["distance_m"].sort().to_numpy()
    found = distances_m.searchsorted(points_m, side="right") / len(distances_m)
    assert found == pytest.approx(theory.distance_cdf(points_m), abs=0.01)
