import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.assembly.parts import Assembly
from cosim.channel.power import watts
from cosim.core.transfers import D2D, ENB, PRUNED
from cosim.geography.walls import index_walls
from cosim.rrrm.adaptive import Adaptive
from cosim.rrrm.base import grant_rows
from cosim.scenario.loading import with_settings
from tests import ROOT
from tests.reference.channel import NOISE_W
from tests.reference.rrrm import can_overlap, least_spectrum, regions_of
from tests.rrrm.test_rrrm import GRID, random_links
from tests.support.cities import loaded
from tests.support.links import locked, make_links, random_walls, street_environment
from tests.support.runs import figures_of, poisson, scenario

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
ADAPTIVE = {"rrrm__algorithm": "adaptive"}


def granted(rrrm, links):
    return grant_rows(links, rrrm.allocate(links), rrrm.environment.power_control)


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    i2d=st.sampled_from([1, 4, 30, 90]),
    d2d=st.sampled_from([0, 5, 45]),
    cap_dbm=st.sampled_from([0, 23]),
    size_kb=st.sampled_from([50, 432, 1500]),
    gap_db=st.sampled_from([0, 2, 9]),
    static_reuse=st.booleans(),
    split=st.booleans(),
    walls=st.booleans(),
    intervals=st.sampled_from([1, 8]),
    spacing_m=st.sampled_from([600, 35]),  # the second gives as many sites as a large map
)
def test_grants_keep_the_caps_the_grid_half_duplex_and_their_sinr(
    seed, i2d, d2d, cap_dbm, size_kb, gap_db, static_reuse, split, walls, intervals, spacing_m
):
    radio = {"device_max_power_dbm": cap_dbm, "snr_gap_db": gap_db}
    chosen = scenario(
        **ADAPTIVE, radio=radio, demand__content_size_kb=size_kb, cdms__split_contents=split
    )
    chosen = with_settings(chosen, {"sites.spacing_m": spacing_m})
    segments = random_walls(np.random.default_rng(seed), (0, -60), (3000, 60), 15)
    environment = street_environment(chosen, index_walls(segments) if walls else None)
    pool_prbs = GRID // 3 if static_reuse else GRID
    links, rrrm = (
        random_links(environment, seed, i2d, d2d, pool_prbs),
        Adaptive(environment, static_reuse),
    )
    *_, grants = (granted(rrrm, links) for _ in range(intervals))  # under load it changes its ways
    links, grants = links[grants["first_prb"] != PRUNED], grants[grants["first_prb"] != PRUNED]
    start, end = grants["first_prb"], grants["first_prb"] + grants["prbs"]
    lowest = links["site"] % 3 * pool_prbs * static_reuse
    assert ((lowest <= start) & (start < end) & (end <= lowest + pool_prbs)).all()
    caps_w = np.where(links["provider"] == ENB, watts(46), watts(cap_dbm)) / 720
    assert ((grants["power_w"] > 0) & (grants["power_w"] <= caps_w * (1 + 1e-9))).all()
    assert (grants["bits"] <= grants["prbs"] * 72 * grants["bits_per_symbol"] + 1e-6).all()
    assert split or (grants["bits"] == links["bits"]).all()
    gains = rrrm.nominal_gains(locked(links))  # which test_rrrm.py checks
    for row, link in enumerate(links):
        others = [n for n in np.flatnonzero((start < end[row]) & (end > start[row])) if n != row]
        assert all(can_overlap(link, links[other]) for other in others)
        heard_w, own_gain = grants["power_w"][others] * gains[others, row], gains[row, row]
        sinr = grants["power_w"][row] * own_gain / (NOISE_W + sum(heard_w))
        margin_db = (9 if intervals == 1 else 5.5) + 2 * (link["kind"] == D2D) + gap_db
        needed = 10 ** (margin_db / 10) * (2 ** (0.8 * grants["bits_per_symbol"][row]) - 1)
        assert sinr >= 0.99 * min(needed, caps_w[row] * own_gain / NOISE_W)


@pytest.mark.parametrize(
    ("seed", "i2d", "d2d"), [(0, 5, 5), (1, 7, 3), (2, 2, 6), (3, 4, 3), (4, 6, 2)]
)
def test_a_few_links_are_packed_within_3_percent_of_an_integer_program(seed, i2d, d2d):
    environment = street_environment(
        scenario(**ADAPTIVE, street__length_m=1200 + 1800 * (seed % 2))
    )
    links = random_links(environment, seed, i2d, d2d)
    grants = granted(Adaptive(environment, False), links)
    assert PRUNED not in grants["first_prb"]
    ours = sum(
        grants["prbs"][members].max() * regions_of(environment, links[members])
        for members in (grants["first_prb"] == first for first in set(grants["first_prb"]))
    )
    margins = 10 ** np.where(links["kind"] == D2D, 1.1, 0.9)
    most_w = np.minimum(np.maximum(2 * links["power_w"], watts(23) / 720), links["max_power_w"])
    least = least_spectrum(environment, links, margins, most_w)
    assert least < 8000 * len(links)
    assert ours == pytest.approx(least, rel=0.03)


def test_a_link_alone_gets_the_papers_rate_and_power():
    environment = street_environment(scenario(**ADAPTIVE))
    for pair in ((ENB, 0), (1, 0)):
        links = locked(make_links(environment, [(250, 5), (300, 5)], [pair]))
        (grant,) = granted(Adaptive(environment, False), links)
        assert grant[["first_prb", "prbs", "bits_per_symbol"]].item() == (0, 8000, 6)
        assert grant["power_w"] == pytest.approx(links["power_w"][0])


@pytest.mark.parametrize("given", [{"radio__snr_gap_db": 11}, {"rrrm__sinr_margin_db": 20}])
@pytest.mark.parametrize(("spare_db", "rate"), [(10, 6), (1, 3)])
def test_a_target_beyond_the_proposal_takes_more_power_and_then_a_lower_rate(given, spare_db, rate):
    """The proposal gives an SNR of 28 dB. 6, 4 and 3 bits need 34.3, 29.1 and 26.3."""
    environment = street_environment(scenario(**ADAPTIVE, **given))
    links = make_links(environment, [(250, 5)], [(ENB, 0)])
    links["max_power_w"] = links["power_w"] * 10 ** (spare_db / 10)
    (grant,) = granted(Adaptive(environment, False), locked(links))
    snr = grant["power_w"] * 10 ** (-links["loss_db"][0] / 10) / NOISE_W
    assert grant["bits_per_symbol"] == rate
    assert snr == pytest.approx(100 * (2 ** (0.8 * rate) - 1))


def test_a_large_content_takes_the_whole_pool_if_nobody_else_needs_it():
    light = {"demand__request_rate_per_s": 0.001, "demand__content_size_kb": 20_000}
    chosen = poisson(**ADAPTIVE, **light, policies=["cellular-dynamic"], duration_s=300)
    assert cosim.run(chosen).transfers["prbs"].median() == GRID


@pytest.mark.slow
def test_on_the_street_it_saves_more_spectrum_for_about_the_same_energy():
    common = {"policies": ["cellular", "optimal", "joint"], "radio__measured_gain": False}
    paper, ours = figures_of(poisson(**common)), figures_of(poisson(**common, **ADAPTIVE))
    assert ours["joint"]["prbs_per_delivery"] < 0.65 * paper["cellular"]["prbs_per_delivery"]
    for name, figures in ours.items():
        assert figures["packet_error_rate"] < 0.02
        assert figures["energy_per_delivery_mj"] < 1.15 * paper[name]["energy_per_delivery_mj"]


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    script = runpy.run_path(ROOT / "runners/compare_city_sizes.py")
    return script["write_grid_city"](tmp_path_factory.mktemp("city") / "cars.parquet", 6, 50, 1)


@pytest.mark.slow
def test_it_carries_a_city_that_reuse_sets_cannot(city):
    common = {"warmup_s": 25, "policies": ["cellular-dynamic", "optimal"]}
    paper, ideal, ours = (
        figures_of(loaded(city, **common, **own))
        for own in ({"rrrm__algorithm": "reuse-sets"}, {"radio__link": "ideal"}, {})
    )
    alone = ours["cellular-dynamic"]
    assert alone["mean_delay_s"] < 3 < paper["cellular-dynamic"]["mean_delay_s"]
    assert (alone["packet_error_rate"] < 0.1, alone["overloaded"]) == (True, 0)
    offloaded = ideal["optimal"]["offloading_efficiency"]
    assert ours["optimal"]["offloading_efficiency"] == pytest.approx(offloaded, abs=0.03)


@pytest.mark.slow
def test_under_overload_throughput_holds_and_d2d_is_not_starved(city, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "runners")
    carried = runpy.run_path(ROOT / "runners/compare_throughput.py")["inner_bits_per_s_hz"]
    common = {"warmup_s": 25, "duration_s": 12, "demand__request_rate_per_s": 0.6}
    results = cosim.run(loaded(city, **common, policies=["cellular-dynamic", "optimal"]))
    ideal = figures_of(loaded(city, **common, policies=["optimal"], radio__link="ideal"))
    assert results.summary["overloaded"].to_list() == [1, 1]
    assert any("step down to a lower rate" in text for text in results.manifest["findings"])
    assert carried(results, "cellular-dynamic", 6) > 1.0
    assert results.policies["optimal"]["d2d"] > 0.9 * ideal["optimal"]["d2d"]
    assert results.policies["optimal"]["i2d"] > 0.3 * results.policies["cellular-dynamic"]["i2d"]


@pytest.mark.slow
def test_judging_sets_by_the_links_nearby_packs_as_well_as_trying_each(city, monkeypatch):
    with cosim.Simulation(loaded(city, warmup_s=0, policies=["optimal"])) as simulation:
        links = max((simulation.apply().by_policy[0].links for _ in range(30)), key=len)
    environment = Assembly(simulation.scenario, city.parent).environment

    def packed(rate):
        return Adaptive(environment, False)._pack(links, rate)[:2]

    (narrow, _), (wide, pruned) = packed(6), packed(4)
    monkeypatch.setattr("cosim.rrrm.nearby._LEAST_SITES", 10**6)
    (all_narrow, _), (all_wide, all_pruned) = packed(6), packed(4)
    assert (narrow.first_prb == all_narrow.first_prb).all()
    assert (wide.first_prb != all_wide.first_prb).any()
    assert pruned <= all_pruned + 0.02 * len(links)
    assert wide.power_w.sum() < 1.1 * all_wide.power_w.sum()


def test_an_overloaded_cell_in_which_no_links_can_share_still_sends_at_the_full_rate():
    """A grid of 120,000 PRBs holds 15 contents at the full rate, and 10 at the lowest."""
    environment = street_environment(scenario(**ADAPTIVE))
    cars_m = [(600 + 3 * car, 5) for car in range(60)]
    links = locked(make_links(environment, cars_m, [(car, 30 + car) for car in range(30)]))
    rrrm = Adaptive(environment, False)
    assert {(granted(rrrm, links)["first_prb"] != PRUNED).sum() for _ in range(40)} == {15}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own_input", "given", "algorithm"),
    [
        (False, {}, "reuse-sets"),
        (True, {}, "adaptive"),
        (True, {"rrrm.i2d_sinr_floor_db": 21}, "reuse-sets"),
        (True, {"rrrm.algorithm": "auto", "rrrm.reuse_distance_m": "pattern"}, "reuse-sets"),
        (False, {"rrrm.sinr_margin_db": 9}, "adaptive"),
        (True, {"rrrm.algorithm": "adaptive", "rrrm.reuse_distance_m": 700}, "adaptive"),
    ],
)
def test_auto_follows_the_input_and_the_settings(own_input, given, algorithm, city):
    chosen = with_settings(cosim.load_scenario(city if own_input else None, given), {"seed": 2})
    assert cosim.Simulation(chosen).scenario.rrrm.algorithm == algorithm


def test_a_gap_to_shannon_is_as_much_less_power():
    """Without interference. The paper's power control does not allow for the gap."""
    common = {"policies": ["cellular"], "duration_s": 300, "street__length_m": 1200}
    plain, gap, weaker = (
        figures_of(poisson(**common, rrrm__i2d_sinr_floor_db=10, radio=radio))["cellular"]
        for radio in ({}, {"snr_gap_db": 8}, {"i2d_margin_db": 2})
    )
    assert (
        gap["packet_error_rate"] == weaker["packet_error_rate"] > plain["packet_error_rate"] + 0.02
    )
