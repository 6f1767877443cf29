import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.cdms.policies import POLICIES
from cosim.core.transfers import ENB, PRUNED
from cosim.geography.walls import index_walls
from cosim.rrrm.reuse_sets import ReuseSets
from tests.reference.channel import nominal_gain
from tests.reference.rrrm import first_fit, may_share
from tests.support.links import locked, make_links, random_walls, street_environment
from tests.support.runs import poisson, scenario, simulate

GRID = 120_000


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


def random_links(environment, seed, i2d, d2d, pool_prbs=GRID):
    rng = np.random.default_rng(seed)
    xy_m = rng.uniform((0, -5), (environment.scenario.street.length_m, 5), (150, 2))
    xy_m = xy_m[xy_m[:, 0].argsort()]
    pairs = [(ENB, slot) for slot in rng.integers(150, size=i2d)]
    pairs += [(slot + rng.choice([-1, 1]), slot) for slot in rng.integers(1, 149, size=d2d)]
    links = make_links(environment, xy_m, pairs)
    return locked(links[(links["prbs"] > 0) & (links["prbs"] <= pool_prbs)])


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
    links = random_links(environment, seed, i2d, d2d, rrrm.pool_prbs)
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
    links = locked(links[links["prbs"] == 8000])
    expected = first_fit(environment, links, apart_m)
    assert PRUNED in expected
    assert ReuseSets(environment, False).allocate(links).tolist() == expected


def test_static_reuse_gives_each_enb_a_third():
    environment = street_environment(scenario())
    links = make_links(
        environment, [(10, 5), (610, 5), (1810, 5)], [(ENB, 0)] * 6 + [(ENB, 1), (ENB, 2)]
    )
    first_prb = ReuseSets(environment, True).allocate(locked(links))
    assert first_prb.tolist() == [0, 8000, 16_000, 24_000, 32_000, PRUNED, 40_000, 0]


def test_the_allocations_of_an_overloaded_run_are_legal_and_by_urgency():
    assembly, intervals = simulate(poisson(duration_s=36, demand__request_rate_per_s=3))
    pruned = 0
    for interval in intervals[::3]:
        for outcome in interval.by_policy:
            links, first_prb = outcome.links, outcome.grants["first_prb"]
            static_reuse = outcome.policy == "cellular"
            assert_legal(assembly.environment, links, first_prb, static_reuse)
            deadlines = outcome.requests["deadline_step"][links["plan"]]
            urgency = list(zip(links["provider"] != ENB, deadlines, strict=True))
            assert urgency == sorted(urgency)
            pruned += (first_prb == PRUNED).sum()
    assert pruned > 50


@pytest.mark.slow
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


def test_nominal_gains_run_from_the_rows_transmitter_to_the_columns_receiver():
    segments = random_walls(np.random.default_rng(0), (0, -30), (3000, 30), 10)
    environment = street_environment(scenario(), index_walls(segments))
    links = random_links(environment, 0, i2d=5, d2d=5)
    plain = np.array([[nominal_gain(environment, a, b, segments) for b in links] for a in links])
    assert np.abs(np.log10(plain / plain.T)).max() > 1
    assert ReuseSets(environment, False).nominal_gains(links) == pytest.approx(plain, 0.01, 0)


@pytest.mark.parametrize("policy", POLICIES.built_in)
def test_only_cellular_and_cellular_timed_keep_each_enb_to_its_third(policy):
    records = simulate(poisson(duration_s=10, policies=[policy]))[1]
    links, grants = (
        np.concatenate([getattr(record.by_policy[0], name) for record in records])
        for name in ("links", "grants")
    )
    sent = grants["first_prb"] != PRUNED
    in_own_third = grants["first_prb"][sent] // (GRID // 3) == links["site"][sent] % 3
    assert in_own_third.all() == (policy in ("cellular", "cellular-timed"))
