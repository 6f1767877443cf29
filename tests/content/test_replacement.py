"""Single stores, through whole runs, against cachetools and Che's approximation."""

import cachetools
import numpy as np
import pytest
from scipy.optimize import brentq

import cosim
from cosim.plugins import ENB, Replacement, Transfers
from tests import ROOT
from tests.support.runs import figures_of, poisson
from tests.support.scripts import scripted

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
MB = 0.432  # of one content
ALONE = {"policies": ["cellular"], "radio__link": "ideal"}
ZIPF = np.arange(1, 10_001) ** -1.1 / (np.arange(1, 10_001) ** -1.1).sum()


def hits(folder, contents, capacity, rule, **settings):
    """Of one vehicle that makes a request per second."""
    asked = [[time_s, 0, int(content)] for time_s, content in enumerate(contents)]
    caches = {"capacity_mb": capacity * MB, "replacement": rule}
    given = ALONE | {"caches": caches, "cdms__sharing_timeout_s": 10_000} | settings
    chosen = scripted(folder, [(50, 0, 0.01, len(asked))], asked, **given)
    return (cosim.run(chosen).requests.sort("request")["outcome"] == "repeated").to_list()


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [1, 7, 40])
@pytest.mark.parametrize(
    ("rule", "theirs"), [("lru", cachetools.LRUCache), ("fifo", cachetools.FIFOCache)]
)
def test_a_store_matches_cachetools_request_for_request(rule, theirs, capacity, tmp_path):
    contents = np.random.default_rng(capacity).choice(10_000, 800, p=ZIPF)
    cache, expected = theirs(capacity), []
    for content in contents:
        expected.append(cache.get(content) is not None)
        cache.setdefault(content, True)
    assert 10 < sum(expected) < 700
    assert hits(tmp_path, contents, capacity, rule) == expected


def test_lfu_gives_up_the_least_used_and_of_those_the_least_recent(tmp_path):
    contents = [1, 1, 2, 3, 2, 3, 4, 2, 3, 1]  # 4 evicts 1, which then evicts 4
    assert hits(tmp_path, contents, 3, "lfu") == [0, 1, 0, 0, 1, 1, 0, 1, 1, 0]
    assert hits(tmp_path, [1, 1, 2, 3, 4, 1, 2], 3, "lfu") == [0, 1, 0, 0, 0, 1, 0]


def test_the_sharing_timeout_still_applies(tmp_path):
    assert hits(tmp_path, [1, 2, 1, 2, 2, 2, 1], 5, "lru", cdms__sharing_timeout_s=3)[-1] is False


@pytest.mark.parametrize(("rule", "capacity"), [("none", 5), ("lru", 0)])
def test_a_content_can_be_consumed_and_not_kept(rule, capacity, tmp_path):
    assert hits(tmp_path, [1, 1, 1], capacity, rule) == [False] * 3


def own_share(capacity, rule, **settings):
    given = ALONE | {"cdms__sharing_timeout_s": 6000, "warmup_s": 0} | settings
    chosen = poisson(caches={"capacity_mb": capacity * MB, "replacement": rule}, **given)
    return figures_of(chosen)["cellular"]["own_store_share"]


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [5, 20, 100])
@pytest.mark.parametrize("rule", ["lru", "fifo", "random"])
def test_the_hit_ratio_is_ches_from_the_first_second(rule, capacity):
    """A copy stays for a characteristic time, which a hit restarts only under LRU."""

    def held(time):
        return -np.expm1(-ZIPF * time) if rule == "lru" else ZIPF * time / (1 + ZIPF * time)

    expected = ZIPF @ held(brentq(lambda time: held(time).sum() - capacity, 1, 1e6))
    # Requests are rare, so that two of one vehicle seldom fall into one interval.
    brief = {"street__length_m": 40_000, "duration_s": 120, "cdms__control_interval_s": 0.25}
    assert own_share(capacity, rule, **brief) == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("refresh", [True, False])
@pytest.mark.parametrize("rule", ["lru", "fifo", "lfu", "random"])
def test_a_warm_store_is_in_its_steady_state(rule, refresh):
    """Vehicles that crawl keep their stores for the whole run, which is 30 sharing timeouts."""
    chosen = poisson(
        **ALONE,
        warmup_s=0,
        duration_s=600,
        mobility={"speed_min_mps": 0.1, "speed_max_mps": 0.1, "arrival_rate_per_s": 0.02},
        caches={"capacity_mb": 10 * MB, "replacement": rule},
        demand={"request_rate_per_s": 1, "library_size": 200},
        cdms={"sharing_timeout_s": 60, "refresh_on_repeat": refresh},
    )
    held = []
    with cosim.Simulation(chosen) as simulation:
        while not simulation.done:
            view = simulation.observe()["cellular"]
            if view.step % 60 == 0:
                holders = [len(view.holders(content)) for content in range(200)]
                held.append(view.catalogue.popularity @ holders / np.sum(view.vehicle >= 0))
            simulation.apply()
    assert held[0] == pytest.approx(np.mean(held[5:]), abs=0.012)


def test_a_copy_that_is_being_sent_is_not_evicted(tmp_path):
    def kept(sending):
        tracks = [(50, 0, 0.01, 5), (60, 0, 0.01, 5)]
        with cosim.Simulation(scripted(tmp_path, tracks, [], caches__capacity_mb=2 * MB)) as run:
            for content in (1, 2):
                run.apply(Transfers(ENB, 0, content))
            run.apply([Transfers(ENB, 0, 3), *[Transfers(0, 1, 1)] * sending])
            return (run.observe()["optimal"].missing_bits(0, [1, 2, 3]) == 0).tolist()

    assert (kept(False), kept(True)) == ([False, True, True], [True, False, True])


def test_a_part_that_nobody_asked_for_takes_room_and_is_not_evicted(tmp_path):
    chosen = scripted(tmp_path, [(50, 0, 0.01, 5)], [], caches__capacity_mb=2 * MB)
    with cosim.Simulation(chosen) as run:
        for content, bits in ((1, 1000), (2, np.inf), (3, 1000), (4, 1000)):
            run.apply(Transfers(ENB, 0, content, bits))
        held_bits = 8e6 * MB - run.observe()["optimal"].missing_bits(0, [1, 2, 3, 4])
    assert held_bits.tolist() == [1000, 0, 1000, 0]


def test_a_request_whose_provider_loses_its_copy_is_planned_again(tmp_path):
    """Vehicle 0 waits for 1, which passes closer than 2 but evicts the content first."""
    tracks = [(0, 0, 0, 30), (300, 5, -20, 30), (300, 40, -20, 30)]
    asked = [[0, 1, 7], [0, 2, 7], [2, 0, 7]]
    settings = {"caches__capacity_mb": MB, "cdms__replan": False, "radio__link": "ideal"}
    with cosim.Simulation(scripted(tmp_path, tracks, asked, **settings)) as run:
        records = [run.apply(Transfers(ENB, [1, 2], 7)), run.apply(), run.apply()]
        assert records[-1].by_policy[0].plans["sender"].tolist() == [1]
        run.apply(Transfers(ENB, 1, 8))
        while not run.done:
            records.append(run.apply())
    (delivered,) = np.concatenate([one.by_policy[0].delivered for one in records[1:]])
    assert (delivered["provider"], delivered["distance_m"]) == (2, 40)


class MyLru(Replacement):
    history_timeouts = 1

    def evict(self, store):
        return store.copies["content"][store.copies["used"].argmin()]


def test_a_plug_in_that_imitates_lru_gets_its_figures():
    common = {"duration_s": 60, "caches__capacity_mb": 10 * MB}
    built_in = figures_of(poisson(**common))
    assert built_in["optimal"]["evictions"] > 100
    assert figures_of(poisson(**common, caches__replacement=f"{__name__}:MyLru")) == built_in


def test_the_example_rule_is_lfu_where_all_sizes_are_equal(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    common = {"duration_s": 60, "caches__capacity_mb": 10 * MB, "demand__warm_caches": False}
    mine = figures_of(poisson(**common, caches__replacement="least_worth:LeastWorth"))
    assert mine["optimal"]["evictions"] > 0
    assert mine == figures_of(poisson(**common, caches__replacement="lfu"))


class Answering(Replacement):
    def evict(self, store):
        answer = self.parameters["answer"]
        return store.content if answer == "new" else 1 / 0 if answer == "fail" else answer


def answering(folder, answer):
    rule = f"{__name__}:Answering"
    return hits(folder, [1, 2, 1, 2], 1, rule, parameters__Answering__answer=answer)


def test_a_plug_in_may_turn_a_content_away(tmp_path):
    assert answering(tmp_path, "new") == [False, False, True, False]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ([], "overfills a store: content 2 lacks 3,456,000 bits"),
        ([9], "evicted content 9, which is neither"),
        ([1.0], "must return contents as integers"),
        ("fail", "failed. ZeroDivisionError"),
    ],
)
def test_a_faulty_plug_in_ends_the_run_with_its_name(answer, words, tmp_path):
    with pytest.raises(cosim.RunError, match=f"replacement rule '.*:Answering' {words}"):
        answering(tmp_path, answer)
