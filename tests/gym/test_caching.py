"""`cosim/Caching-v0` against the built-in policies, and on a street that the test lays out."""

import numpy as np
import pytest

import cosim
from tests.gym.support import CACHING, MB, POISSON, RSUS, SUMO, idle, play, quiet
from tests.support.scripts import scripted, write_rsus

pytestmark = quiet
KEEP, LOAD, DROP = range(3)


@pytest.mark.parametrize(
    ("settings", "policy"), [(POISSON, "optimal"), (POISSON, "joint"), (SUMO, "optimal")]
)
def test_an_agent_that_changes_nothing_gets_the_figures_of_a_run(settings, policy):
    given = settings | RSUS | {"policies": [policy], "caches.capacity_mb": 0}
    expected = cosim.run(cosim.load_scenario(None, given | {"seed": 5})).policies[policy]
    assert play(CACHING, given, idle, seed=5, delivery=policy).metrics == expected
    assert expected["rsu"] > 0


@pytest.fixture
def street(tmp_path):
    """Two RSUs with room for three contents. Car 0 stands by the first, and car 1 far from both."""
    asked = [[1, 0, 40], [2, 1, 40], [3, 1, 50], [12, 1, 60], [13, 0, 5]]
    return scripted(
        tmp_path,
        [(100, 20, 0, 45), (700, 300, 0, 45)],
        asked,
        {"vehicles": [], "rsus": [[5, 6], [6, 40]]},
        caches__capacity_mb=0,
        rsus__file=write_rsus(tmp_path, (100, 4), (700, 4)),
        rsus__capacity_mb=3 * MB,
    )


def follow(street, actions, **options):
    """`actions` has the choices by step; there are two steps in each period."""
    steps = iter(range(100))
    return play(
        CACHING, street, lambda _: actions.get(next(steps), [0] * 4), candidates=2, **options
    )


def test_the_observation_is_what_the_manual_says(street):
    played = follow(street, {})
    assert [info["time_s"] for info in played.infos[:6]] == [0, 0, 10, 10, 20, 20]
    assert played.infos[0]["content"].tolist() == [0, 1, 6, 5]  # by rank, until there are requests
    assert played.infos[4]["content"].tolist() == [40, 50, 6, 5]
    seen = {key: values.tolist() for key, values in played.observations[4].items()}
    expected = {
        "listed": [1, 1, 1, 1],
        "held": [0, 0, 1, 1],
        "size": [1 / 3] * 4,
        "popularity": np.array([41, 51, 7, 6]) ** -1.1,
        "demand": [2 / 12, 1 / 11, 0, 1 / 11],
        "local_demand": [1 / 11, 0, 0, 1 / 11],
        "recent_demand": [0, 0, 0, 1 / 11],
        "approaching": [1 / 11, 0, 0, 0],
        "held_elsewhere": [1, 0, 1, 0],
        "free_room": [1 / 3] * 4,
    }
    assert seen.pop("action_mask") == [[1, 1, 0]] * 2 + [[1, 0, 1]] * 2
    assert seen == {key: pytest.approx(list(rows), rel=1e-6) for key, rows in expected.items()}


def test_a_period_is_in_seconds_whatever_the_control_interval():
    given = POISSON | RSUS | {"cdms.control_interval_s": 0.5, "duration_s": 12, "warmup_s": 0}
    times_s = {info["time_s"] for info in play(CACHING, given, idle, period_s=4).infos[:-1]}
    assert sorted(times_s) == [0, 4, 8]


def test_requests_are_forgotten(street):
    assert follow(street, {}, memory_s=10).infos[4]["content"].tolist() == [60, 0, 6, 5]


@pytest.mark.parametrize(
    ("action", "loads", "served", "weakest"),
    [
        ([KEEP] * 4, 0, 1, [6, 5]),
        ([LOAD, KEEP, KEEP, KEEP], 1, 2, [6, 5]),
        ([LOAD, LOAD, KEEP, KEEP], 2, 2, [50, 5]),  # 6 gives way, as the last by demand and rank
        ([LOAD, LOAD, KEEP, DROP], 2, 1, [6, 50]),
        ([KEEP, KEEP, DROP, DROP], 0, 0, [-1, -1]),
    ],
)
def test_each_choice_does_what_it_says(street, action, loads, served, weakest):
    played = follow(street, {2: action})  # the first RSU at 10 s
    assert played.infos[2]["content"].tolist() == [40, 50, 6, 5]
    assert played.infos[4]["content"][2:].tolist() == weakest
    assert (played.metrics["rsu"], played.costs["backhaul"]) == (served, loads)
    assert played.metrics["backhaul_mb"] == pytest.approx(loads * MB)


def test_an_rsu_sees_what_the_one_before_it_has_just_chosen(street):
    before, after = (follow(street, {2: [KEEP, load, KEEP, KEEP]}) for load in (KEEP, LOAD))
    assert after.infos[3]["content"][0] == 50
    assert [one.observations[3]["held_elsewhere"][0] for one in (before, after)] == [0, 1]
