"""`cosim/Delivery-v0` against the built-in policies, and on a street that the test lays out."""

import numpy as np
import pytest

import cosim
from tests.gym.support import DELIVERY, MB, POISSON, RSUS, SUMO, as_optimal, idle, play, quiet
from tests.support.runs import figures_of
from tests.support.scripts import scripted

pytestmark = quiet
VARIANTS = {
    "poisson": POISSON,
    "sumo": SUMO,
    "rsus": POISSON | RSUS | {"rsus.backhaul": True, "caches.capacity_mb": 20 * MB},
    "standing-plans": POISSON | {"cdms.replan": False, "cdms.predictor": "constant-velocity"},
    "in-parts": POISSON | {"demand.content_size_kb": 9000, "demand.request_rate_per_s": 0.01},
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_agent_that_imitates_optimal_gets_the_figures_of_a_run(variant):
    expected = cosim.run(cosim.load_scenario(None, VARIANTS[variant] | {"seed": 5})).policies
    assert play(DELIVERY, VARIANTS[variant], as_optimal, seed=5).metrics == expected["optimal"]
    assert expected["optimal"]["d2d"] > 0 and expected["optimal"] != expected["immediate"]


@pytest.mark.parametrize(
    ("policy", "act"),
    [
        ("cellular-dynamic", lambda seen: 2 * seen["open"].astype(int)),
        (
            "joint",
            lambda seen: np.where(
                seen["encounter"], as_optimal(seen), 2 * (seen["best_i2d_wait"] == 0)
            ),
        ),
    ],
)
def test_so_does_one_that_imitates_a_policy_that_sends_by_i2d(policy, act):
    expected = figures_of(cosim.load_scenario(None, POISSON | {"policies": [policy]}))
    assert play(DELIVERY, POISSON, act).metrics == expected[policy]


def test_more_requests_than_rows_take_more_steps_and_none_is_left_out():
    few, many = (play(DELIVERY, POISSON, as_optimal, max_requests=rows) for rows in (7, 1000))
    assert few.metrics == many.metrics
    assert len(many.rewards) == 50 < len(few.rewards) / 5
    shown = [np.concatenate([info["content"] for info in one.infos]) for one in (few, many)]
    assert np.array_equal(*(content[content >= 0] for content in shown))


@pytest.fixture
def street(tmp_path):
    """Car 0 drives towards the eNB, and passes car 1, which holds content 7, 30 m off at 4 s."""
    tracks = [(-200, 0, 10, 30), (-160, 30, 0, 30), (500, 0, 0, 10)]
    placed = {"vehicles": [[], [7]], "rsus": []}
    return scripted(tmp_path, tracks, [[0, 0, 7], [0, 2, 1]], placed, caches__capacity_mb=MB)


def test_the_observation_is_what_the_manual_says(street):
    played = play(DELIVERY, street, idle, max_requests=3)
    seen = {key: values.tolist() for key, values in played.observations[0].items()}
    loss_db = cosim.run(street.model_copy(update={"policies": ("cellular", "cellular-timed")}))
    now, best = (
        loss_db.transfers.filter(policy=policy).sort("content", descending=True)["loss_db"]
        for policy in loss_db.policies
    )
    expected = {
        "open": [1, 1],
        "time_left": [1, 1],
        "time_on_road": [1, 10 / 20],
        "missing": [1, 1],
        "popularity": [8**-1.1, 2**-1.1],
        "holder_now": [1, 0],
        "distance_now": [50 / 100, 1],
        "encounter": [1, 0],
        "encounter_now": [0, 0],
        "encounter_wait": [4 / 20, 1],
        "encounter_distance": [30 / 100, 1],
        "i2d_loss": (now - 60) / 100,
        "best_i2d_wait": [1, 0],
        "best_i2d_loss": ((best - 60) / 100).clip(0),
    }
    assert seen.pop("action_mask") == [[1, 1, 1], [1, 0, 1], [1, 0, 0]]
    assert seen == {key: pytest.approx([*rows, 0], rel=1e-6) for key, rows in expected.items()}
    assert played.infos[0]["content"].tolist() == [7, 1, -1]
    later = played.observations[4]
    assert (later["encounter_now"][0], later["time_left"][0]) == (1, pytest.approx(16 / 20))


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        (0, {"d2d": 0, "i2d": 1, "left": 1, "mean_delay_s": 20}),
        (1, {"d2d": 1, "i2d": 0, "left": 1, "mean_delay_s": 0, "mean_d2d_distance_m": 50}),
        (2, {"d2d": 0, "i2d": 2, "left": 0, "mean_delay_s": 0}),
    ],
)
def test_each_choice_does_what_it_says(street, choice, expected):
    metrics = play(DELIVERY, street, lambda seen: idle(seen) + choice).metrics
    assert {key: metrics[key] for key in expected} == expected
