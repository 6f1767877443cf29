"""Vehicles in the way: the link's state, the extra loss, and who knows what of it."""

import numpy as np
import pytest
from scipy import stats

from cosim import CosimWarning, InputError
from cosim.core.transfers import D2D, ENB, I2D, LINK, LOS, NLOS, NLOSV, RSU
from cosim.geography.walls import index_walls
from cosim.rrrm.base import Grants
from tests import ROOT
from tests.reference.geometry import outlines, tallest_body
from tests.support.bodies import bodies_at, place
from tests.support.compiled import cross_paths
from tests.support.links import channel_of, granted, make_links, street_environment
from tests.support.runs import poisson, scenario, simulate

COUNT = 20_000
ENDS_M = [(0, 0), (50, 0)]


def among(mode, walls=None, **settings):
    return street_environment(scenario(channel__blockers=mode, **settings), walls)


def pairs(ground_m, kind=D2D):
    """Links of different vehicles, all from slot 0 at the origin to slot 1."""
    links = np.zeros(COUNT, LINK)
    links["kind"], links["receiver"], links["rx_x_m"], links["host"] = kind, 1, ground_m, -1
    links["provider_vehicle"], links["receiver_vehicle"] = np.divmod(np.arange(COUNT), 200)
    links["receiver_vehicle"] += 200
    return links


def extra_db(environment, links):
    """The states, and the nominal and the whole loss beyond that of an empty street."""
    clear = street_environment(scenario(rsus=environment.scenario.rsus.model_dump()))
    state, nominal_db, unforeseen_db = cross_paths(links, environment.radio_map)
    nominal_db -= cross_paths(links, clear.radio_map)[1]
    return state, nominal_db, nominal_db + unforeseen_db


@pytest.mark.parametrize(
    ("model", "expected"),
    [  # TR 37.885, table 6.2-1, at 50, 100, 300 and 600 m
        ("tr37885-urban-ground", [0.5938, 0.3358, 0.0343, 0.0011]),
        ("tr37885-highway", [0.9246, 0.8403, 0.6084, 0.415]),
    ],
)
def test_statistical_blockers_are_as_frequent_as_in_the_standard_and_stay(model, expected):
    radio_map = among("statistical", channel__d2d_model=model).radio_map
    clear = np.array([cross_paths(pairs(d), radio_map)[0] == LOS for d in (50, 100, 300, 600)])
    assert clear.mean(axis=1) == pytest.approx(expected, abs=0.011)
    assert (clear[:-1] >= clear[1:]).all()


@pytest.mark.parametrize(
    ("kind", "height_m", "ground_m", "mean_db", "sd_db"),
    [
        (D2D, 1.6, 50, 9, 4.5),
        (D2D, 1.5, 50, 5, 4),
        (D2D, 3, 1000, 13, 4.5),
        (RSU, 3, 1000, 9, 4),
        (RSU, 6, 50, 9, 4.5),
    ],
)
def test_the_extra_loss_is_a_normal_cut_off_at_zero(kind, height_m, ground_m, mean_db, sd_db):
    environment = among("geometric", rsus__spacing_m=500)
    place(environment, bodies_at([(np.nan, 0), (ground_m, 0), (25, 0)], height_m=height_m))
    state, nominal_db, whole_db = extra_db(environment, pairs(ground_m, kind))
    assert (state == NLOSV).all()
    assert nominal_db == pytest.approx(mean_db)
    assert whole_db.min() == pytest.approx(0, abs=1e-9)
    levels_db = np.linspace(0.001, 30, 60)
    below = (whole_db[:, None] <= levels_db).mean(axis=0)
    assert below == pytest.approx(stats.norm(mean_db, sd_db).cdf(levels_db), abs=0.012)


def test_a_statistical_blocker_is_the_standards_car_and_alike_in_both_directions():
    environment, links = among("statistical"), pairs(50)
    state, _, whole_db = extra_db(environment, links)
    quartiles_db = np.quantile(whole_db[state == NLOSV], [0.25, 0.5, 0.75])
    assert quartiles_db == pytest.approx([5.965, 9, 12.035], abs=0.2)
    back = links.copy()
    back["provider_vehicle"], back["receiver_vehicle"] = (
        links["receiver_vehicle"],
        links["provider_vehicle"],
    )
    assert (extra_db(environment, back)[2] == whole_db).all()
    assert (extra_db(among("statistical", seed=2), links)[0] != state).mean() > 0.4


def test_the_loss_is_held_while_the_blocker_stays_and_is_new_with_the_next():
    environment, drawn_db = among("geometric"), []
    for x_m, number in ((20, 7), (30, 7), (30, 8)):
        bodies = bodies_at([*ENDS_M, (x_m, 0)])
        bodies["number"][2] = number
        place(environment, bodies)
        drawn_db.append(extra_db(environment, pairs(x_m + 15))[2])
    assert drawn_db[0] == pytest.approx(drawn_db[1])
    assert abs(np.corrcoef(drawn_db[1:])[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("kind", "third", "walls", "expected"),
    [
        (D2D, {"xy_m": (25, 1.1)}, [], LOS),  # nor do the two block their own link
        (D2D, {"xy_m": (25, 0.9)}, [], NLOSV),
        (D2D, {"xy_m": (25, 4.9), "heading": np.pi / 2}, [], NLOSV),  # by its tail
        (D2D, {"xy_m": (25, -0.1), "heading": np.pi / 2}, [], LOS),
        (D2D, {"xy_m": (25, 0), "height_m": 1.4}, [], LOS),
        (D2D, {"xy_m": (25, 0)}, [(9, -5, 9, 5, 0)], NLOS),
        (I2D, {"xy_m": (25, 0)}, [], LOS),
    ],
)
def test_what_blocks_a_link(kind, third, walls, expected):
    environment = among("geometric", index_walls(np.array(walls, float)))
    other = bodies_at(**third | {"xy_m": [third["xy_m"]]})
    place(environment, np.concatenate([bodies_at(ENDS_M), other]))
    assert cross_paths(pairs(50, kind)[:1], environment.radio_map)[0] == expected


@pytest.mark.parametrize(
    ("kind", "roads_m", "height_m", "expected_db"),
    [  # the elevations of the sender, the receiver, and the blocker two fifths of the way along
        (D2D, (300, 310, 304), 1.5, 5),  # on one slope
        (D2D, (300, 310, 304.3), 1.5, 5),
        (D2D, (310, 300, 304), 1.6, 0),  # 2 m below the line
        (D2D, (310, 300, 304), 4, 9),
        (D2D, (0, 0, 1), 1.2, 9),  # on a ramp
        (D2D, (0, 0, 2), 3, 0),  # overhead
        (RSU, (77, 300, 303), 3, 9),  # the ray from 5 m passes at 3.6 m
        (RSU, (77, 300, 304), 3, 0),
    ],
)
def test_a_blockers_height_counts_from_the_links_road(kind, roads_m, height_m, expected_db):
    environment = among("geometric", rsus__spacing_m=500)
    xy_m = [(0, 9), ENDS_M[1], (20, 0)]
    place(environment, bodies_at(xy_m, height_m=[0, 0, height_m], z_m=roads_m))
    assert extra_db(environment, pairs(50, kind)[:1])[1] == pytest.approx([expected_db])


def test_power_control_knows_the_mean_and_the_channel_the_draw_for_signal_and_interference():
    still = {"channel__shadowing": False, "channel__fading": False}
    environment = among("geometric", **still)
    channel = channel_of(environment)  # it pins the map before the vehicles are there
    xy_m = [*ENDS_M, (50, 60), (50, 150)]
    clear = make_links(environment, xy_m, [(0, 1), (2, 3)])
    place(environment, bodies_at([*xy_m, (25, 0), (52, 10)]))
    links = make_links(environment, xy_m, [(0, 1), (2, 3)])
    assert links["power_w"] / clear["power_w"] == pytest.approx([10**0.9, 1])
    paths = links[[0, 1]]
    for name in ("receiver", "receiver_vehicle", "rx_x_m", "rx_y_m"):
        paths[name] = links[name][0]
    state, nominal_db, unforeseen_db = cross_paths(paths, environment.radio_map)
    assert (state == NLOSV).all() and np.abs(unforeseen_db).min() > 0.1
    signal_w, interference_w = links["power_w"] * 10 ** (-(nominal_db + unforeseen_db) / 10)
    per_symbol = np.log2(1 + signal_w / (interference_w + environment.noise_w))
    assert per_symbol < 6
    found = channel.achievable_bits(*granted(environment, links, Grants(first_prb=0)))
    assert found[0] == pytest.approx(8000 * 90 * per_symbol)


@pytest.mark.slow
def test_a_run_under_sumo_has_the_states_that_shapely_finds():
    chosen = scenario(
        duration_s=60,
        policies=["immediate"],
        mobility__device_share=0.6,
        street__warmup_s=200,
        channel__blockers="geometric",
    )
    states, by_unequipped = [], 0
    for step in simulate(chosen)[1]:
        bodies, links = step.frame.bodies, step.by_policy[0].links
        shapes = outlines(bodies)
        for link in links[links["provider"] != ENB]:
            own = link["provider"], link["receiver"]
            row = tallest_body(bodies, shapes, *step.frame.xy_m[list(own)], own)
            states.append(link["link_state"])
            by_unequipped += row >= len(step.frame.vehicle)
            assert states[-1] == (NLOSV if row >= 0 else LOS)
    assert set(states) == {LOS, NLOSV} and by_unequipped


def test_geometric_blockers_need_sumo():
    with pytest.raises(InputError, match=r'mobility.source is "poisson". Use "statistical"'):
        poisson(channel__blockers="geometric")


def test_antennas_above_every_statistical_blocker_warn():
    with pytest.warns(CosimWarning, match="block no link between vehicles"):
        among("statistical", radio__device_height_m=2)


@pytest.mark.parametrize(
    ("label", "height_m"),
    [("Clear, ours", 1), ("Ours behind a car of 1.6 m", 1.6), ("Ours behind a car of 1.5 m", 1.5)],
)
def test_the_docs_give_our_loss_beside_the_measured_one(label, height_m):
    environment = among("geometric", radio__carrier_ghz=5.6)
    place(environment, bodies_at([(0, 0), (np.nan, 0), (8, 0)], height_m=height_m))
    found = [cross_paths(pairs(d)[:1], environment.radio_map)[1, 0] for d in (10, 50, 100, 300)]
    row = " | ".join([label, *(f"{loss_db:.1f}" for loss_db in found)])
    assert row in (ROOT / "docs/channel.md").read_text()
