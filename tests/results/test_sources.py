"""The shares by source and the costs of the stores, on a run that is worked out here."""

import re

import pytest

import cosim
from cosim.plugins import ENB, Transfers
from tests.support.runs import figures_of, poisson
from tests.support.scripts import scripted, write_rsus

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
MB = 0.432  # of one content
A, B, FAR, BRIEF = range(4)
TRACKS = [(50, 0, 0.01, 12), (60, 0, 0.01, 12), (400, 0, 0.01, 12), (450, 0, 0.01, 3)]
PLACED = {"vehicles": [[1], [2], [], []], "rsus": [[3]]}
ASKED = [
    [0, A, 1],  # in its own placed copy
    [0, A, 2],  # from B's
    [1, A, 2],  # in its own received copy
    [2, A, 3],  # from the RSU's placed copy; it evicts 2
    [3, B, 4],  # fetched by the RSU
    [3, BRIEF, 5],  # it leaves
    [4, FAR, 6],  # by I2D
    [5, FAR, 6],  # awaited
    [9, B, 8],  # in a copy that was pushed at 8 s, and evicted 4
]
ENDED = {"own_store": 3, "awaited": 1, "d2d": 1, "rsu": 2, "i2d": 1, "unserved": 1}
EXPECTED = {
    **{f"{key}_{unit}share": count / 9 for key, count in ENDED.items() for unit in ("", "byte_")},
    **dict.fromkeys(["hit_ratio", "byte_hit_ratio"], 5 / 9),
    **dict.fromkeys(["fetched_share", "fetched_byte_share"], 1 / 9),
    "rsu": 2,
    "offloading_efficiency": 3 / 4,
    "offloaded_share": 3 / 5,
    "served_share": 4 / 5,
    "rsu_packet_error_rate": 0,
    "consumed_mb": 7 * MB,
    "i2d_mb": 2 * MB,
    "placed_mb": 3 * MB,
    "pushed_mb": MB,
    "backhaul_mb": MB,
    "evictions": 2,
    "trips": 0.5,
    # A vehicle got half a content on average, and their copies served two in half a trip.
    "trips_to_repay": 0.5 / (2 / 0.5),
    "rsu_trips_to_repay": 1 / (1 / 0.5),
}


def test_each_share_and_cost_has_its_value(tmp_path):
    chosen = scripted(
        tmp_path, TRACKS, ASKED, PLACED, policies=["immediate"], cdms__content_timeout_s=3,
        caches__capacity_mb=2 * MB, rsus={"file": write_rsus(tmp_path, (55, 9)), "backhaul": True},
        rsus__placement="tests.support.scripts:Listed",
    )  # fmt: skip
    with cosim.Simulation(chosen, tmp_path / "run") as run:
        while not run.done:
            run.apply(Transfers(ENB, B, 8) if run.observe()["immediate"].step == 8 else None)
    figures = run.policies["immediate"]
    assert {key: figures[key] for key in EXPECTED} == pytest.approx(EXPECTED)
    repeats = cosim.load_results(tmp_path / "run").requests.sort("request")["found_in"]
    assert repeats.drop_nulls().to_list() == ["placed", "received", "awaited", "received"]


def test_waiting_for_the_closest_pass_costs_no_hits():
    caches = {"capacity_mb": 50 * MB, "placement": "optimised"}
    busy = {"demand__request_rate_per_s": 1, "duration_s": 120, "radio__link": "ideal"}
    _, at_once, waiting = figures_of(
        poisson(caches=caches, street__length_m=12_000, **busy)
    ).values()
    assert waiting["awaited_share"] > at_once["awaited_share"] + 0.05
    assert waiting["hit_ratio"] == pytest.approx(at_once["hit_ratio"], abs=0.01)


def test_with_no_store_nothing_is_a_hit():
    figures = figures_of(poisson(duration_s=60, caches__capacity_mb=0))["optimal"]
    assert figures["awaited_share"] > 0.05
    assert (figures["hit_ratio"], figures["byte_hit_ratio"]) == (0, 0)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"caches__capacity_mb": 216}, "stores hardly ever fill.* cdms.sharing_timeout_s"),
        ({"caches__replacement": "fifo"}, "'fifo' has no effect without caches.capacity_mb"),
        (
            {"caches": {"capacity_mb": 9, "replacement": "lfu", "placement": "popular"}},
            "'lfu' has no effect because placement fills",
        ),
        ({"rsus": {"spacing_m": 500, "replacement": "lfu"}}, "no effect without rsus.backhaul"),
        ({"rsus": {"spacing_m": 500, "backhaul": True}}, "RSUs start with none of what they fetch"),
        (
            {"caches": {"capacity_mb": 9, "placement": "popular"}, "demand__lifetime_s": 300}
            | {"demand__popularity": "shot-noise"},
            "By the end, 27% of the contents .* have died",
        ),
        ({"caches__capacity_mb": 9}, None),
    ],
)
def test_a_store_that_misleads_is_warned_of(settings, words):
    findings = cosim.run(poisson(duration_s=60, policies=["cellular"], **settings)).manifest[
        "findings"
    ]
    assert [bool(re.search(words, text)) for text in findings] == [True] * bool(words)


@pytest.mark.parametrize(("length_m", "duration_s"), [(3000, 3600), (3000, 600), (30_000, 600)])
def test_the_trips_that_repay_placement_follow_the_trip_and_not_the_run(length_m, duration_s):
    """A trip takes the length times E[1/v], and the 50 most popular get 58.0% of the requests."""
    per_trip = length_m * 0.06539 / 6 * 0.580
    chosen = poisson(
        duration_s=duration_s, street__length_m=length_m, policies=["cellular"],
        radio__link="ideal", caches={"capacity_mb": 50 * MB, "placement": "popular"},
    )  # fmt: skip
    assert figures_of(chosen)["cellular"]["trips_to_repay"] == pytest.approx(50 / per_trip, rel=0.1)
