import numpy as np
import pytest

from cosim.channel.power import max_loss_db
from cosim.core.transfers import D2D, ENB
from cosim.geography.walls import index_walls
from tests.reference.channel import budget
from tests.support.links import energies_mj, make_links, random_walls, street_environment
from tests.support.runs import scenario


def test_the_i2d_offset_scales_the_i2d_energy_alone():
    xy_m, pairs = [(100, 0), (110, 0)], [(ENB, 0), (0, 1)]
    environment = street_environment(scenario(channel__i2d_offset_db=-10))
    assert energies_mj(environment, make_links(environment, xy_m, pairs)) == pytest.approx(
        [0.579, 0.0578], rel=2e-3
    )


def test_reference_energies():
    xy_m = [(100, 0), (300, 0), (110, 0), (200, 0), (101, 0), (103, 0)]
    pairs = [(ENB, 0), (ENB, 1), (0, 2), (0, 3), (0, 4), (0, 5)]
    environment = street_environment(scenario())
    links = make_links(environment, xy_m, pairs)
    found_mj = energies_mj(environment, links)
    assert found_mj[:4] == pytest.approx([5.79, 463, 0.0578, 2.70], rel=2e-3)
    assert found_mj[4] == pytest.approx(found_mj[5])  # 1 m counts as 3 m
    assert set(links["prbs"]) == {8000}


def test_a_link_at_its_power_cap_steps_down():
    environment = street_environment(scenario(radio__device_max_power_dbm=0))
    distances_m = [5, 12, 18, 28, 45, 90, 200]
    xy_m = [(0, 0), *((x, 0) for x in distances_m)]
    links = make_links(environment, xy_m, [(0, n + 1) for n in range(len(distances_m))])
    assert links["bits_per_symbol"].tolist() == [6, 5, 4, 3, 2, 1, 0]
    assert links["prbs"].tolist() == [8000, 9600, 12_000, 16_000, 24_000, 48_000, 0]
    assert (links["power_w"] * 720 <= 1e-3).all()


def test_rate_prbs_power_and_energy_are_the_plain_ones():
    rng = np.random.default_rng(0)
    segments = random_walls(rng, (0, -100), (3000, 100), 40)
    radio = {"bits_per_symbol": 7, "code_rate": 0.7, "bandwidth_prbs": 50}
    radio |= {"enb_circuit_power_w": 2, "device_circuit_power_w": 0.1, "device_max_power_dbm": 15}
    environment = street_environment(scenario(radio=radio), index_walls(segments))
    receivers = rng.uniform((0, -100), (3000, 100), (40, 2))
    xy_m = np.vstack([receivers, receivers + rng.uniform(-90, 90, (40, 2))])
    links = make_links(environment, xy_m, [(n + 40 if n % 2 else ENB, n) for n in range(40)])
    assert len(set(links["bits_per_symbol"])) > 4
    found = (
        links["bits_per_symbol"],
        links["prbs"],
        links["power_w"],
        energies_mj(environment, links),
    )
    plain = [budget(environment, link, segments) for link in links]
    assert np.column_stack(found) == pytest.approx(np.array(plain), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("pool_prbs", "needed_snr"), [(48_000, 1), (47_999, 3), (8000, 63), (7999, np.inf)]
)
def test_the_greatest_loss_is_that_of_the_lowest_rate_that_fits(pool_prbs, needed_snr):
    control = street_environment(scenario()).power_control
    # 20 dBm over 10.8 MHz, against -174 dBm/Hz, a noise figure of 10 dB and a margin of 13 dB.
    expected_db = 20 - (-174 + 70.334 + 10) - 13 - 10 * np.log10(needed_snr)
    found_db = max_loss_db(control, D2D, 0.1, 8 * 432_000, pool_prbs)
    assert found_db == pytest.approx(expected_db, abs=0.001)
