import numpy as np
import pytest

import cosim
from cosim.contact_rates import street_meetings
from cosim.content.meetings import mean_met, rsu_meetings
from cosim.content.placement import Random
from cosim.plugins import Catalogue, EmptyStore, Placement
from tests import ROOT
from tests.support.runs import figures_of, poisson, simulate
from tests.support.scripts import scripted

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
MB = 0.432  # of one content
IDEAL = {"policies": ["optimal"], "radio__link": "ideal"}


def placing(placement, contents, **settings):
    caches = {"capacity_mb": contents * MB, "placement": placement}
    return poisson(**IDEAL | {"caches": caches} | settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contents", "placement", "miss_share"),
    [
        *[(50, "random", 0.937), (50, "popular", 0.420), (50, "optimised", 0.276)],
        *[(500, "random", 0.520), (500, "popular", 0.211), (500, "optimised", 0.096)],
    ],
)
def test_a_long_street_leaves_the_formulas_share_to_the_enbs(contents, placement, miss_share):
    chosen = placing(placement, contents, street__length_m=90_000, duration_s=200)
    figures = figures_of(chosen)["optimal"]
    assert 1 - figures["hit_ratio"] == pytest.approx(miss_share, abs=0.012)
    assert figures["evictions"] == 0


def test_with_500_contents_placed_under_11_percent_reach_an_enb_or_go_unserved():
    street = {"street__length_m": 90_000, "duration_s": 100, "radio__link": "full"}
    figures = figures_of(placing("optimised", 500, **street))["optimal"]
    assert figures["i2d_share"] + figures["unserved_share"] < 0.11


@pytest.mark.parametrize("placement", ["popular", "random", "optimised"])
def test_placed_copies_fill_their_share_and_stay(placement):
    chosen = placing(placement, 20, caches__placed_share=0.75, cdms__sharing_timeout_s=30)
    with cosim.Simulation(chosen) as simulation:
        placed = {}
        for _ in range(100):
            view, record = simulation.observe()["optimal"], simulation.apply()
            placed |= {one.node: one.contents for one in record.placed}
        view = simulation.observe()["optimal"]
        slots = [slot for slot in placed if view.vehicle[slot] == record.frame.vehicle[slot] >= 0]
        held = view.missing_bits(np.array(slots)[:, None], np.arange(10_000)) == 0
    assert {len(contents) for contents in placed.values()} == {15}
    assert all(row[placed[slot]].all() for slot, row in zip(slots, held, strict=True))
    assert held.sum(axis=1).max() == 20


@pytest.mark.parametrize("placement", ["popular", "random", "optimised"])
def test_no_content_is_placed_before_its_birth(placement):
    assembly, records = simulate(
        placing(placement, 99, duration_s=1, demand__popularity="shot-noise")
    )
    placed = np.concatenate([one.contents for one in records[0].placed])
    assert len(placed) > 99 and assembly.catalogue.popularity[placed].all()


def test_a_random_store_of_unequal_contents_is_that_of_a_whole_shuffle():
    rng, size_bits = np.random.default_rng(0), np.where(np.arange(3000) % 50, 1.0, 1000.0)
    placement = Random(poisson(), Catalogue(size_bits, size_bits * 0 + 1 / 3000), False)
    drawn = [placement.place(EmptyStore(2000.0, None, None)) for _ in range(400)]
    shuffled = []
    for _ in range(400):
        room_bits, count = 2000, 0
        for bits in rng.permutation(size_bits).tolist():
            room_bits, count = (
                (room_bits - bits, count + 1) if bits <= room_bits else (room_bits, count)
            )
        shuffled.append(count)
    assert {(size_bits[one].sum(), len(set(one)) == len(one)) for one in drawn} == {(2000, True)}
    assert np.mean(list(map(len, drawn))) == pytest.approx(np.mean(shuffled), rel=0.03)


def test_a_first_frame_without_speeds_is_warned_of(tmp_path):
    caches = {"capacity_mb": 9, "placement": "optimised"}
    tracks, blind = [(0, 0, 9, 2), (500, 0, -9, 2)], {"cdms__predictor": "constant-velocity"}
    with pytest.warns(cosim.CosimWarning, match="first 2 vehicles .* Set caches.vehicles_met"):
        cosim.run(scripted(tmp_path, tracks, [], caches=caches, **blind))


def test_placement_changes_neither_the_requests_nor_the_traffic():
    def asked(**settings):
        requests = cosim.run(poisson(duration_s=60, warmup_s=0, **IDEAL, **settings)).requests
        return requests.sort("request").select("vehicle", "content", "request_x_m")

    assert asked().equals(asked(caches={"capacity_mb": 9, "placement": "random"}))


def test_counting_the_vehicles_met_agrees_with_the_streets_formula():
    chosen = poisson(street__length_m=200_000, duration_s=1, warmup_s=0, **IDEAL)
    (record,) = simulate(chosen)[1]
    paths_m = record.trajectories_m[record.frame.present]
    counted = np.mean([mean_met(np.roll(paths_m, turn, axis=0), 100) for turn in range(6)])
    met, weights = street_meetings(chosen.mobility, chosen.street, chosen.cdms)
    assert counted == pytest.approx(met @ weights, rel=0.06)


@pytest.mark.parametrize(("gap_m", "given", "alike"), [(5, None, 0), (500, None, 1), (5, 0, 1)])
def test_off_the_street_optimised_follows_the_traffic(gap_m, given, alike, tmp_path):
    """Vehicles that meet nobody do best with the most popular contents."""
    tracks = [(car * gap_m, 0, 1, 2) for car in range(20)]
    caches = {"capacity_mb": 20 * MB, "placement": "optimised", "vehicles_met": given}
    first = simulate(scripted(tmp_path, tracks, [], caches=caches, **IDEAL))[1][0]
    assert all(one.contents.tolist() == list(range(20)) for one in first.placed) == alike


def test_rsus_plan_with_the_others_that_a_vehicle_passes():
    chosen = poisson(mobility={"speed_min_mps": 20, "speed_max_mps": 20}, rsus__spacing_m=100)
    row_m = np.column_stack([np.arange(30.0), np.zeros(30)])
    for spacing_m, further in ((100, (200 + 20 * 20) / 100 - 1), (900, 0)):
        assert rsu_meetings(chosen, spacing_m * row_m).mean == pytest.approx(further, abs=1e-5)


def test_the_example_placement_beats_popular_by_sharing(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    turns, popular = (
        figures_of(placing(name, 50, duration_s=600))["optimal"]
        for name in ("take_turns:TakeTurns", "popular")
    )
    assert (turns["placed_mb"], popular["d2d"]) == (pytest.approx(popular["placed_mb"]), 0)
    assert turns["hit_ratio"] > popular["hit_ratio"]


class Answering(Placement):
    def place(self, store):
        return 1 / 0 if self.parameters["answer"] == "fail" else self.parameters["answer"]


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ([1, 2, 3], "overfills a store: its 3 contents take 10,368,000 bits"),
        ([1, 1], "placed a content twice"),
        ([-1], "placed content -1, which does not exist"),
        ([10_000], "placed content 10000, which does not exist"),
        ([0.5], "must return a list of contents as integers"),
        ("fail", "failed. ZeroDivisionError"),
    ],
)
def test_a_faulty_plug_in_ends_the_run_with_its_name(answer, words):
    chosen = placing(f"{__name__}:Answering", 2, parameters__Answering__answer=answer)
    with pytest.raises(cosim.RunError, match=f"placement '.*:Answering' {words}"):
        figures_of(chosen)
