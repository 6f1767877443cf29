"""Association, rate and power that know a link's own shadowing."""

import numpy as np
import pytest

import cosim
from cosim.assembly.parts import Assembly
from cosim.core.transfers import D2D, I2D, NLOSV
from cosim.geography.walls import index_walls
from tests import ROOT
from tests.reference.channel import NOISE_W, measured_loss_db
from tests.support.links import random_walls, street_environment
from tests.support.runs import figures_of, poisson, scenario, simulate

MACRO = {"channel.i2d_model": "tr38901-uma", "sites.height_m": 25}


@pytest.mark.parametrize("wall_count", [0, 40])
def test_the_serving_site_is_the_best_of_all_with_their_shadowing(wall_count):
    rng = np.random.default_rng(3)
    segments = random_walls(rng, (0, -100), (3000, 100), wall_count)
    settings = MACRO | {"sites.spacing_m": 250, "seed": 4}
    nominal, measured = (
        street_environment(scenario(radio__measured_gain=is_on, **settings), index_walls(segments))
        for is_on in (False, True)
    )
    points = rng.uniform((0, -150), (3000, 150), (120, 2))
    model, sites_m = measured.models[0], measured.sites.xy_m
    losses_db = np.array(
        [[measured_loss_db(measured, model, s, p, segments) for s in sites_m] for p in points]
    )
    coverage = measured.coverage(points)
    assert (coverage["site"] == losses_db.argmin(axis=1)).all()
    assert coverage["loss_db"] == pytest.approx(losses_db.min(axis=1), abs=0.01)
    assert (coverage["site"] != nominal.coverage(points)["site"]).mean() > 0.1


def test_power_follows_the_measured_loss_on_every_kind_of_link():
    chosen = poisson(duration_s=20, policies=["immediate"], radio__measured_gain=True)
    assembly, records = simulate(chosen)
    links = np.concatenate([record.by_policy[0].links for record in records])
    assert set(links["kind"]) == {I2D, D2D}
    for link in links:
        ends_m = np.reshape(link[["tx_x_m", "tx_y_m", "rx_x_m", "rx_y_m"]].tolist(), (2, 2))
        model = assembly.environment.models[link["kind"]]
        loss_db = measured_loss_db(assembly.environment, model, *ends_m)
        margin = 10 if link["kind"] == I2D else 10**1.3
        assert link["loss_db"] == pytest.approx(loss_db, abs=0.01)
        assert link["power_w"] == pytest.approx(margin * NOISE_W * 63 * 10 ** (loss_db / 10), 0.003)


def test_with_no_fading_or_interference_the_least_margin_is_enough():
    """Neither the shadowing nor a blocker's draw may be left out, or be counted twice."""
    break_even_db = 10 * np.log10((2**4.8 - 1) / 63)

    def errors(margin_db, measured_gain):
        chosen = poisson(
            duration_s=40,
            policies=["immediate"],
            radio={"i2d_margin_db": margin_db, "d2d_margin_db": margin_db},
            radio__measured_gain=measured_gain,
            radio__device_max_power_dbm=60,
            radio__enb_max_power_dbm=60,
            channel={"fading": False, "blockers": "statistical"},
            rrrm={"i2d_sinr_floor_db": 14, "d2d_sinr_floor_db": 14},
            rrrm__algorithm="examples/no_reuse.py:NoReuse",
            plugin_folders=[ROOT],
        )
        own = [record.by_policy[0] for record in simulate(chosen)[1]]
        assert any(NLOSV in one.links["link_state"] for one in own)
        outcomes = np.concatenate([one.outcomes for one in own])
        return 1 - outcomes["received"][outcomes["sent"]].mean()

    assert errors(break_even_db + 0.02, True) == 0
    assert errors(break_even_db - 0.02, True) == 1
    assert errors(break_even_db + 0.02, False) > 0.3


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_cars_that_stand_in_a_shadow_no_longer_fail_again_and_again():
    slow = {"mobility.speed_min_mps": 0.1, "mobility.speed_max_mps": 0.2, "duration_s": 60}
    slow |= {
        "mobility.arrival_rate_per_s": 0.005,
        "sites.spacing_m": 1100,
        "channel.i2d_los": "statistical",
    }
    common = MACRO | slow | {"policies": ["cellular-dynamic"], "rrrm.algorithm": "adaptive"}
    unknown, measured = (
        cosim.run(poisson(**common, **own)) for own in ({"radio.measured_gain": False}, {})
    )
    assert measured.requests["attempts"].max() <= 15 < unknown.requests["attempts"].max()
    assert measured.summary["packet_error_rate"][0] < 0.06 < unknown.summary["packet_error_rate"][0]


def test_without_shadowing_it_changes_nothing():
    common = {"duration_s": 20, "channel.shadowing": False, "policies": ["optimal"]}
    assert figures_of(poisson(**common)) == figures_of(poisson(radio__measured_gain=True, **common))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, False),
        ({"rrrm.algorithm": "adaptive"}, True),
        ({"rrrm.algorithm": "adaptive", "radio.link": "ideal"}, False),
        ({"rrrm.algorithm": "adaptive", "radio.measured_gain": False}, False),
    ],
)
def test_by_default_only_adaptive_measures(settings, expected, tmp_path):
    assert Assembly(poisson(**settings), tmp_path).scenario.radio.measured_gain is expected
