"""Whole runs, checked against a second CDMS written with dicts and loops."""

from collections import Counter

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.channel.environment import Environment
from cosim.core.nodes import NO_SITE
from cosim.core.transfers import PRUNED
from tests.reference.cdms import PlainCdms
from tests.support.runs import drawn_demand, poisson, simulate
from tests.support.scripts import scripted

POLICIES = ["cellular", "immediate", "optimal", "joint", "cellular-timed"]


def follow(chosen, policy, check=lambda *_: None):
    assembly, intervals = simulate(chosen)
    plain = PlainCdms(chosen)
    for interval, new in zip(intervals, drawn_demand(assembly, intervals), strict=True):
        outcome = interval.by_policy[chosen.policies.index(policy)]
        if interval.step == assembly.setup.measured_steps.start:
            plain.ended_in_warmup, plain.ended = len(plain.ended), {}
        plain.admit(interval.step, interval.frame, new)
        assert outcome.requests["number"].tolist() == list(plain.waiting)
        check(plain, interval, outcome, [later.frame for later in intervals[interval.step :]])
        plain.settle(interval.step, interval.frame, outcome)
    return plain


scenarios = st.builds(
    poisson,
    seed=st.integers(0, 10**6),
    duration_s=st.just(60),
    warmup_s=st.sampled_from([0, None]),
    policies=st.just(POLICIES),
    street__length_m=st.sampled_from([400, 1200]),
    demand__request_rate_per_s=st.sampled_from([0.2, 1.0]),
    demand__library_size=st.sampled_from([5, 200]),
    demand__warm_caches=st.booleans(),
    cdms__control_interval_s=st.sampled_from([0.5, 1.0]),
    cdms__content_timeout_s=st.sampled_from([0, 3, 12]),
    cdms__sharing_timeout_s=st.sampled_from([1, 8, 60]),
    cdms__d2d_range_m=st.sampled_from([15, 100]),
    cdms__refresh_on_repeat=st.booleans(),
    cdms__replan=st.booleans(),
    cdms__predictor=st.sampled_from(["route", "constant-velocity", "perfect"]),
    radio__link=st.sampled_from(["full", "ideal"]),
    radio__d2d_margin_db=st.sampled_from([-2, 13]),  # -2 makes many attempts fail
    rrrm__d2d_sinr_floor_db=st.just(15),
)


@pytest.mark.slow
@settings(max_examples=40)
@given(chosen=scenarios, policy=st.sampled_from(POLICIES))
def test_every_request_ends_exactly_once_and_every_link_is_legal(chosen, policy):
    plain = follow(chosen, policy)
    expected = plain.ended | dict.fromkeys(plain.waiting, "pending")
    results = cosim.run(chosen)
    rows = results.requests.filter(policy=policy).sort("request")
    assert rows.select("request", "outcome").rows() == sorted(expected.items())
    figures = results.policies[policy]
    assert figures["requests"] == plain.made - plain.ended_in_warmup
    for outcome in ("repeated", "d2d", "i2d", "left", "pending"):
        assert figures[outcome] == Counter(expected.values())[outcome]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("policy", "predictor"), [("optimal", "perfect"), ("optimal", "route"), ("immediate", "route")]
)
def test_the_policy_picks_what_a_brute_force_search_picks(seed, policy, predictor):
    chosen = poisson(
        seed=seed,
        duration_s=100,
        street__length_m=1500,
        demand={"library_size": 100, "request_rate_per_s": 0.3},
        cdms={"sharing_timeout_s": 30, "content_timeout_s": 15, "predictor": predictor},
    )
    compared = []

    def check(plain, interval, outcome, futures):
        if len(futures) <= 15:
            return
        seen = futures if policy == "optimal" else futures[:1]
        plans = outcome.plans["sender"], outcome.plans["wait_steps"]
        for number, provider, wait in zip(plain.waiting, *plans, strict=True):
            best = min(plain.search(number, interval.step, seen), default=None)
            assert (provider < 0) if best is None else (wait, provider) == best[1:]
            compared.append(best)

    follow(chosen, policy, check)
    assert sum(best is not None for best in compared) > 100


def test_ties_go_to_the_earliest_interval():
    # At one speed, two vehicles of one lane keep their distance, so waiting gains nothing.
    chosen = poisson(
        duration_s=300, mobility={"speed_min_mps": 13.7, "speed_max_mps": 13.7},
        street__lane_gap_m=100, cdms__d2d_range_m=90, radio__link="ideal",
    )  # fmt: skip
    requests = cosim.run(chosen).requests.filter(outcome="d2d")
    immediate, optimal = (requests.filter(policy=name) for name in ("immediate", "optimal"))
    assert len(optimal) > 100
    assert optimal.drop("policy").equals(immediate.drop("policy"))


def test_planning_once_loses_nothing_under_exact_prediction():
    common = {"duration_s": 600, "radio__link": "ideal", "cdms__refresh_on_repeat": False}
    once, always = (cosim.run(poisson(cdms__replan=on, **common)).requests for on in (False, True))
    assert len(once.filter(policy="optimal", outcome="d2d")) > 1000
    assert once.equals(always)


def test_without_a_d2d_link_the_request_goes_to_i2d_at_its_deadline():
    results = cosim.run(poisson(duration_s=200, radio__link="ideal"))
    delay_s = pl.col("delivery_time_s") - pl.col("request_time_s")
    by_i2d = results.requests.filter(outcome="i2d").select("policy", delay_s).unique()
    assert sorted(by_i2d.rows()) == [("cellular", 0), ("immediate", 20), ("optimal", 20)]
    by_d2d = results.requests.filter(outcome="d2d", policy="optimal").select(delay_s)
    assert (by_d2d.min().item(), by_d2d.max().item()) == (0, 20)


def test_a_failed_attempt_costs_its_energy_and_is_tried_again():
    noisy = {"radio__i2d_margin_db": -2, "rrrm__i2d_sinr_floor_db": 10}
    chosen = poisson(duration_s=100, warmup_s=0, policies=["cellular"], **noisy)
    spent = Counter()
    for interval in simulate(chosen)[1]:
        (outcome,) = interval.by_policy
        sent = outcome.grants["first_prb"] != PRUNED
        for number, link in zip(
            outcome.transfers["request"][sent], outcome.links[sent], strict=True
        ):
            spent[number] += link["power_w"] * 12 * 8000 * 0.5
    results = cosim.run(chosen)
    tried = results.requests.filter(pl.col("attempts") > 0)
    assert dict(tried.select("request", "energy_mj").rows()) == pytest.approx(dict(spent))
    figures = results.policies["cellular"]
    assert figures["packet_error_rate"] > 0.2
    assert figures["packet_error_rate"] == pytest.approx(
        1 - figures["i2d"] / tried["attempts"].sum()
    )
    assert figures["energy_per_delivery_mj"] == pytest.approx(spent.total() / figures["i2d"])


def test_a_request_is_handed_over_at_each_cell_border():
    rows = cosim.run(poisson(duration_s=300, warmup_s=0, cdms__content_timeout_s=60)).requests
    rows = rows.filter(pl.col("outcome").is_in(["d2d", "i2d"]))
    first, last = (
        np.rint(rows[f"{when}_x_m"].to_numpy() / 600) for when in ("request", "delivery")
    )
    assert rows["handovers"].max() >= 2
    assert (rows["handovers"].to_numpy() == np.abs(last - first)).all()
    assert rows["enb"].to_list() == [f"eNB{cell + 1:.0f}" for cell in last]


def test_a_policy_does_not_depend_on_the_others():
    together = cosim.run(poisson(duration_s=120))
    alone = cosim.run(poisson(duration_s=120, policies=["optimal"]))
    assert alone.policies["optimal"] == together.policies["optimal"]
    assert alone.requests.equals(together.requests.filter(policy="optimal"))


def test_a_vehicle_that_returns_to_its_cell_after_a_teleport_is_not_handed_over(
    monkeypatch, tmp_path
):
    coverage = Environment.coverage

    def with_a_gap(self, xy_m):
        found = coverage(self, xy_m).copy()
        found["site"][(xy_m[:, 0] > 125) & (xy_m[:, 0] < 155)] = NO_SITE
        return found

    monkeypatch.setattr(Environment, "coverage", with_a_gap)
    requests = cosim.run(scripted(tmp_path, [(100, 20, 10, 30)], [[1, 0, 40]])).requests
    assert requests.select("outcome", "handovers").rows() == [("i2d", 0)]
