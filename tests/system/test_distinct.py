"""Invariants in a scenario where a mixed-up or dropped number cannot hide."""

import numpy as np
import pytest

import cosim
from cosim.core.transfers import D2D, I2D, RSU
from cosim.gym import evaluate
from tests.support.audit import Audit
from tests.support.distinct import DISTINCT
from tests.support.runs import scenario, simulate
from tests.system.test_requests import follow
from tests.system.test_stores import check_totals

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
INTERVAL_S, SHARING_STEPS = 0.4, 41
UNLIMITED = {key: x for key, x in DISTINCT.items() if not key.startswith(("caches.", "rsus."))}


def test_no_two_numbers_are_equal_and_none_is_one():
    numbers = [value for value in DISTINCT.values() if type(value) in (int, float)]
    assert len({*numbers, 0, 1}) == len(numbers) + 2


@pytest.mark.parametrize(
    ("policy", "algorithm"), [("joint", "reuse-sets"), ("optimal", "adaptive")]
)
def test_stores_hold_what_plain_ones_do_and_all_adds_up(policy, algorithm, tmp_path):
    chosen = scenario(**DISTINCT | {"policies": [policy], "rrrm.algorithm": algorithm})
    audit = Audit(chosen, policy)
    figures = audit.run(tmp_path)
    check_totals(audit, figures, cosim.load_results(tmp_path))
    assert min(figures[key] for key in ("d2d", "rsu", "i2d", "evictions", "backhaul_mb")) > 0


def test_every_request_ends_as_under_a_plain_cdms():
    plain = follow(scenario(**UNLIMITED, policies=["optimal"]), "optimal")
    assert {"repeated", "d2d", "i2d", "left"} == set(plain.ended.values())


def test_each_kind_of_sender_keeps_to_its_own_cap_and_range():
    records = simulate(scenario(**DISTINCT, policies=["immediate"]))[1]
    links = np.concatenate([record.by_policy[0].links for record in records])
    for kind, cap_dbm, range_m in ((I2D, 31, np.inf), (D2D, 7.5, 85), (RSU, 4.5, 130)):
        own = links[links["kind"] == kind]
        cap_w = 10 ** (cap_dbm / 10) / 1000 / (50 * 12)
        assert own["max_power_w"] == pytest.approx(cap_w)
        assert 0.5 * cap_w < own["power_w"].max() <= cap_w
        assert own["distance_m"].max() <= range_m


@pytest.mark.parametrize("settings", [UNLIMITED, DISTINCT], ids=["drawn", "replayed"])
def test_a_warm_copy_was_last_requested_within_the_sharing_timeout_before_its_entry(settings):
    """One that was requested in the step before has all but that step left."""
    busy = {"mobility.arrival_rate_per_s": 3.7, "duration_s": 0.8, "policies": ["cellular"]}
    records = simulate(scenario(**settings | busy))[1]
    warm = [record.warm_copies for record in records if record.warm_copies is not None]
    steps_left = np.concatenate([copies.steps_left for copies in warm])
    assert (steps_left.min(), steps_left.max()) == (0, SHARING_STEPS - 1)


def test_the_reward_charges_waiting_by_the_second():
    chosen = scenario(**DISTINCT, policies=["optimal"])
    weights = {"i2d": 0, "energy_j": 0, "unserved": 0, "pending": 0, "backhaul": 0, "delay_s": 2.5}
    waited_s = cosim.run(chosen).intervals["waiting"].sum() * INTERVAL_S
    assert evaluate(chosen, weights=weights)["optimal"]["return"] == pytest.approx(-2.5 * waited_s)
