"""The reward is a weighted sum of the run's own metrics."""

import pytest

import cosim
from cosim.gym import Weights, evaluate
from tests.gym.support import (
    DELIVERY,
    MB,
    POISSON,
    RSUS,
    ErraticCaching,
    ErraticDelivery,
    as_optimal,
    both,
    erratic,
    play,
    quiet,
)
from tests.support.scripts import scripted

pytestmark = quiet
BUSY = POISSON | RSUS | {"duration_s": 45, "rsus.backhaul": True, "rsus.placed_share": 0.5}
WEIGHTS = {"i2d": 1.1, "energy_j": 3, "unserved": 7, "pending": 1.3, "backhaul": 0.7}


@both
@pytest.mark.parametrize("warmup_s", [0, 15])
def test_rewards_sum_to_the_metrics(name, warmup_s):
    played = play(name, BUSY | {"warmup_s": warmup_s}, erratic, weights=WEIGHTS)
    metrics = played.metrics
    delivered = metrics["d2d"] + metrics["rsu"] + metrics["i2d"]
    expected = {
        "i2d": metrics["i2d"],
        "energy_j": metrics["energy_per_delivery_mj"] * delivered / 1000,
        "unserved": metrics["left"],
        "pending": metrics["pending"],
        "backhaul": metrics["backhaul_mb"] / MB,
    }
    assert all(expected.values())
    assert {key: played.costs[key] for key in expected} == pytest.approx(expected, rel=1e-9)
    assert -sum(played.rewards) == pytest.approx(sum(WEIGHTS[k] * expected[k] for k in expected))
    assert [info["measured"] for info in played.infos] == [i["time_s"] >= 0 for i in played.infos]


def test_waiting_and_spectrum_can_be_charged(tmp_path):
    street = scripted(tmp_path, [(50, 0, 0, 30), (900, 0, 0, 30)], [[0, 0, 7], [25, 1, 3]])
    weights = Weights(i2d=0, energy_j=0, pending=0, delay_s=2, prbs=0.001)
    played = play(DELIVERY, street, as_optimal, weights=weights)
    assert (played.costs["delay_s"], played.costs["prbs"]) == (20 + 6, 8000)
    assert sum(played.rewards) == pytest.approx(-2 * 26 - 8)


@both
def test_a_policy_is_given_the_return_that_it_would_get_as_an_agent(name):
    agent = ErraticDelivery if name == DELIVERY else ErraticCaching
    played = play(name, BUSY, erratic, seed=4, weights=WEIGHTS)
    judged = evaluate(BUSY, {"seed": 4, "policies": ["optimal", agent]}, weights=WEIGHTS)
    baseline, own = judged.values()
    assert own.pop("return") == pytest.approx(sum(played.rewards)) != baseline["return"]
    assert own == played.metrics


def test_weights_that_reward_losing_requests_are_a_finding():
    with pytest.warns(cosim.CosimWarning, match="gains by letting requests leave"):
        play(DELIVERY, POISSON, as_optimal, weights={"unserved": 1})
    assert "gains by" not in "".join(play(DELIVERY, POISSON, as_optimal).infos[-1]["findings"])
