import numpy as np
import polars as pl
import pytest

import cosim
from cosim.analytic import solve
from cosim.core.transfers import ENB, NOBODY
from tests.support.runs import poisson, scenario, simulate

TIMED = ["optimal", "joint", "cellular-timed"]


def test_i2d_is_timed_as_a_brute_force_search_times_it():
    chosen = poisson(duration_s=60, policies=TIMED, street__length_m=1500, radio__link="ideal")
    _, intervals = simulate(chosen)
    checked = 0
    for interval in intervals[:40]:
        _, joint, timed = interval.by_policy
        assert NOBODY not in joint.plans["sender"]
        assert set(timed.plans["sender"]) == {ENB}
        for outcome in (joint, timed):
            for request, provider, wait in zip(
                outcome.requests, outcome.plans["sender"], outcome.plans["wait_steps"], strict=True
            ):
                frames = [
                    later.frame for later in intervals[interval.step : request["deadline_step"] + 1]
                ]
                slot = request["slot"]
                x_m = np.array(
                    [f.xy_m[slot, 0] for f in frames if f.vehicle[slot] == request["vehicle"]]
                )
                if provider == ENB:
                    assert wait == np.abs(x_m[:, None] - [0, 600, 1200]).min(axis=1).argmin()
                    checked += 1
    assert checked > 1000


@pytest.mark.slow
def test_joint_gives_the_reference_values_on_the_ideal_poisson_street():
    # An independent simulation gave 2.9 mJ against 51, and offloaded shares of 0.42 and 0.43.
    optimal, joint, timed = cosim.run(
        poisson(policies=TIMED, radio__link="ideal")
    ).policies.values()
    assert joint["energy_per_delivery_mj"] == pytest.approx(2.9, rel=0.08)
    assert joint["offloaded_share"] == pytest.approx(0.42, abs=0.015)
    assert optimal["offloaded_share"] == pytest.approx(0.43, abs=0.015)
    assert joint["left"] == timed["left"] == timed["d2d"] == 0


@pytest.mark.slow
def test_joint_meets_its_target_on_the_sumo_street():
    optimal, joint = cosim.run(scenario(policies=TIMED[:2])).policies.values()
    assert joint["energy_per_delivery_mj"] <= 0.15 * optimal["energy_per_delivery_mj"]
    assert joint["offloaded_share"] == pytest.approx(optimal["offloaded_share"], abs=0.04)


def test_an_i2d_time_planned_once_is_kept():
    chosen = scenario(
        duration_s=60, policies=["cellular-timed"], cdms__replan=False, radio__link="ideal"
    )
    planned = {}
    for interval in simulate(chosen)[1]:
        requests, plans = interval.by_policy[0].requests, interval.by_policy[0].plans
        for number, wait in zip(requests["number"], plans["wait_steps"], strict=True):
            assert planned.setdefault(number, interval.step + wait) == interval.step + wait
    assert len(planned) > 300


def test_late_reports_cost_a_single_plan_no_more_than_replanning():
    # Prediction is exact here, so only the first seconds of an entering vehicle can differ.
    common = {"duration_s": 600, "policies": TIMED[:2], "radio__link": "ideal"}
    once, always = (
        cosim.run(poisson(cdms={"replan": on, "report_delay_s": 5}, **common)).policies
        for on in (False, True)
    )
    best = always["optimal"]["offloaded_share"]
    assert once["optimal"]["offloaded_share"] == pytest.approx(best, abs=0.003)
    assert always["joint"]["offloaded_share"] == pytest.approx(best, abs=0.008)
    with pytest.raises(cosim.InputError, match="report_delay_s"):
        poisson(cdms__report_delay_s=0.9)


def test_circuit_power_is_paid_for_the_time_on_air():
    circuit = {"enb_circuit_power_w": 3, "device_circuit_power_w": 0.15}
    plain, powered = (
        poisson(duration_s=60, policies=["joint"], radio={"link": "ideal", **extra})
        for extra in ({}, circuit)
    )
    rows = cosim.run(powered).requests
    added = rows.select("outcome", pl.col("energy_mj") - cosim.run(plain).requests["energy_mj"])
    # 8000 of 120,000 PRBs are 1/15 s of the whole band.
    for outcome, expected_mj in (("i2d", 200), ("d2d", 10), ("repeated", 0)):
        assert added.filter(outcome=outcome)["energy_mj"].to_numpy() == pytest.approx(expected_mj)
    theory_mj = [solve(chosen).energy_per_d2d_delivery_mj for chosen in (plain, powered)]
    assert theory_mj[1] - theory_mj[0] == pytest.approx(10)
