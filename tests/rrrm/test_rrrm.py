from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.channel.budget import ENB
from cosim.channel.power import noise_w, rates
from cosim.channel.transmission import PRUNED
from cosim.rrrm.occupancy import Occupancy
from cosim.rrrm.reuse_sets import ReuseSets
from tests.support.links import make_links, nominal_gain, street_environment
from tests.support.runs import poisson, scenario, simulate

GRID = 120_000


def may_share(environment, members, apart_m=1):
    """The constraints on links that use one PRB, written plainly."""
    chosen = environment.scenario
    for one, other in combinations(members, 2):
        if one["provider"] == other["provider"] == ENB:
            if abs(one["tx_x_m"] - other["tx_x_m"]) < apart_m:
                return False
        elif {one["provider"], one["receiver"]} & {other["provider"], other["receiver"]}:
            return False
    for n, link in enumerate(members):
        powers_w = [
            source["power_w"] * nominal_gain(environment, source, link) for source in members
        ]
        sinr = powers_w[n] / (noise_w(chosen.radio) + sum(powers_w) - powers_w[n])
        rrrm = chosen.rrrm
        floor_db = rrrm.i2d_sinr_floor_db if link["provider"] == ENB else rrrm.d2d_sinr_floor_db
        needed_snr = 2 ** (link["bits_per_symbol"] * chosen.radio.code_rate) - 1
        if sinr < 10 ** (floor_db / 10) * needed_snr / (2**4.8 - 1) * (1 - 1e-6):
            return False
    return True


def assert_legal(environment, links, first_prb, static_reuse):
    sent, start = links[first_prb != PRUNED], first_prb[first_prb != PRUNED]
    end = start + sent["prbs"]
    assert (start >= 0).all() and (end <= GRID).all()
    if static_reuse:
        third = sent["site"] % 3 * GRID // 3
        assert (start >= third).all() and (end <= third + GRID // 3).all()
    for prb in set(start):
        members = sent[(start <= prb) & (prb < end)]
        # Stepped down, a link may be below its floor with no interference. It then sends alone.
        assert len(members) == 1 or may_share(environment, members, 1800 if static_reuse else 1)


def random_links(environment, seed, i2d, d2d, table=None):
    rng = np.random.default_rng(seed)
    xy_m = rng.uniform((0, -5), (environment.scenario.street.length_m, 5), (150, 2))
    xy_m = xy_m[xy_m[:, 0].argsort()]
    pairs = [(ENB, slot) for slot in rng.integers(150, size=i2d)]
    pairs += [(slot + rng.choice([-1, 1]), slot) for slot in rng.integers(1, 149, size=d2d)]
    links = make_links(environment, xy_m, pairs, table)
    return links[links["bits_per_symbol"] > 0]


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    i2d=st.integers(1, 45),
    d2d=st.integers(0, 45),
    floor_db=st.sampled_from([-10, 15, 22, 27]),
    cap_dbm=st.sampled_from([0, 23]),
    length_m=st.sampled_from([3000, 9000]),
    static_reuse=st.booleans(),
)
def test_no_allocation_breaks_a_rule(seed, i2d, d2d, floor_db, cap_dbm, length_m, static_reuse):
    chosen = scenario(
        rrrm={"i2d_sinr_floor_db": floor_db, "d2d_sinr_floor_db": floor_db + 2},
        radio={"device_max_power_dbm": cap_dbm, "enb_max_power_dbm": cap_dbm + 30},
        street__length_m=length_m,
    )
    environment = street_environment(chosen)
    rrrm = ReuseSets(environment, static_reuse)
    links = random_links(environment, seed, i2d, d2d, rates(chosen, rrrm.pool_prbs))
    first_prb = rrrm.allocate(links)
    assert first_prb[0] != PRUNED
    assert_legal(environment, links, first_prb, static_reuse)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("settings", "apart_m"),
    [
        ({}, 1),
        ({"rrrm__reuse_distance_m": "pattern"}, 1800),
        ({"rrrm__reuse_distance_m": 700}, 700),
        ({"radio__bits_per_symbol": 8, "radio__code_rate": 0.6}, 1),
        ({"radio__code_rate": 0.96, "demand__content_size_kb": 518.4}, 1),
    ],
)
def test_it_is_first_fit_and_prunes_only_what_fits_nowhere(seed, settings, apart_m):
    environment = street_environment(scenario(**settings))
    links = random_links(environment, seed, i2d=40, d2d=50)
    links = links[links["prbs"] == 8000]
    sets, expected = [[] for _ in range(15)], []
    for link in links:
        fitting = (n for n in range(15) if may_share(environment, [*sets[n], link], apart_m))
        first = next(fitting, None)
        expected.append(PRUNED if first is None else 8000 * first)
        if first is not None:
            sets[first].append(link)
    assert PRUNED in expected
    assert ReuseSets(environment, False).allocate(links).tolist() == expected


def test_static_reuse_gives_each_enb_a_third():
    environment = street_environment(scenario())
    links = make_links(
        environment, [(10, 5), (610, 5), (1810, 5)], [(ENB, 0)] * 6 + [(ENB, 1), (ENB, 2)]
    )
    first_prb = ReuseSets(environment, True).allocate(links)
    assert first_prb.tolist() == [0, 8000, 16_000, 24_000, 32_000, PRUNED, 40_000, 0]


def test_the_allocations_of_an_overloaded_run_are_legal_and_by_urgency():
    simulation, intervals = simulate(poisson(duration_s=36, demand__request_rate_per_s=3))
    pruned = 0
    for interval in intervals[::3]:
        for outcome in interval.outcomes:
            links, first_prb = outcome.sent.links, outcome.sent.first_prb
            static_reuse = outcome.network.policy == "cellular"
            assert_legal(simulation.environment, links, first_prb, static_reuse)
            deadlines = outcome.schedule.requests["deadline_step"][links["request"]]
            urgency = list(zip(links["provider"] != ENB, deadlines, strict=True))
            assert urgency == sorted(urgency)
            pruned += (first_prb == PRUNED).sum()
    assert pruned > 50


@pytest.mark.parametrize("length_m", [600, 3000, 4200])
def test_occupancy_counts_each_prb_once_per_region(length_m):
    environment = street_environment(scenario(street__length_m=length_m))
    links = random_links(environment, 0, i2d=6, d2d=6)
    first_prb = np.random.default_rng(0).integers(0, 50_000, len(links))
    first_prb[3] = PRUNED
    regions = {600: [[0, 1]], 3000: [[0, 1, 2], [3, 4, 5]], 4200: [[0, 1, 2], [3, 4, 5], [5, 6, 7]]}
    used = np.zeros((len(regions[length_m]), GRID), bool)
    for row, region in zip(used, regions[length_m], strict=True):
        for link, start in zip(links, first_prb, strict=True):
            if start != PRUNED and link["site"] in region:
                row[start : start + link["prbs"]] = True
    use = Occupancy(environment.sites, GRID)(links, first_prb, first_prb != PRUNED)
    assert (use.occupancy, use.region_prbs) == (pytest.approx(used.mean()), used.sum())


@pytest.mark.parametrize(("bits", "code_rate"), [(8, 0.8), (6, 0.93)])
def test_floors_that_follow_the_rate_add_few_errors_to_those_of_fading(bits, code_rate):
    def errors(follow):
        radio = {"bits_per_symbol": bits, "code_rate": code_rate}
        chosen = poisson(duration_s=600, radio=radio, rrrm__floors_follow_rate=follow)
        alone, *sharing = cosim.run(chosen).summary["packet_error_rate"]
        return max(sharing) - alone

    assert errors(True) < 0.015 < 0.02 < errors(False)


def test_at_the_default_rate_the_floors_are_as_given():
    fixed, following = (
        cosim.run(poisson(duration_s=60, rrrm__floors_follow_rate=on)) for on in (False, True)
    )
    assert fixed.policies == following.policies
