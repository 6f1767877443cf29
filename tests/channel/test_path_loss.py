import numpy as np
import pytest

from cosim import CosimWarning
from cosim.channel.choice import PATH_LOSS_MODELS, path_loss_model
from cosim.core.transfers import D2D, I2D
from tests.support.compiled import loss_db
from tests.support.links import street_environment
from tests.support.runs import scenario

GROUND_M = np.array([10.0, 100.0, 1000.0])
STANDARD_MODELS = sorted(set(PATH_LOSS_MODELS.built_in) - {"log-distance"})


@pytest.mark.parametrize(
    ("name", "kind", "los", "height_m", "expected_db"),
    [  # from the test suite of ns-3, at 5 GHz
        ("tr38901-umi", "i2d", True, 1.5, [69.8591, 88.4122, 119.3114]),
        ("tr38901-umi", "i2d", False, 1.5, [76.7563, 107.9432, 143.1886]),
        ("tr37885-urban", "d2d", True, 1.6, [68.1913, 84.8913, 101.5913]),
        ("tr37885-highway", "d2d", True, 1.6, [66.3794, 86.3794, 106.3794]),
        ("tr37885-urban", "d2d", False, 1.6, [80.0605, 110.0605, 140.0605]),
        ("tr37885-highway", "d2d", False, 1.6, [80.0605, 110.0605, 140.0605]),
    ],
)
def test_matches_ns3(name, kind, los, height_m, expected_db):
    settings = {f"channel__{kind}_model": name}
    chosen = scenario(radio__carrier_ghz=5, radio__device_height_m=height_m, **settings)
    radio_map = street_environment(chosen).radio_map
    row = I2D if kind == "i2d" else D2D
    found_db = [loss_db(radio_map, row, int(los), ground_m**2) for ground_m in GROUND_M]
    assert found_db == pytest.approx(expected_db, abs=0.05)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "mast_m", "los", "expected_db"),
    [  # from the test suite of ns-3, at 5 GHz
        ("tr38901-uma", 25, True, [72.9380, 86.2362, 109.7252]),
        ("tr38901-uma", 25, False, [82.5131, 106.1356, 144.7641]),
        ("tr38901-rma", 35, True, [77.3784, 87.2965, 108.5577]),
        ("tr38901-rma", 35, False, [77.3784, 95.7718, 133.5223]),
    ],
)
def test_macro_cells_match_ns3(name, mast_m, los, expected_db):
    chosen = scenario(radio__carrier_ghz=5, sites__height_m=mast_m, channel__i2d_model=name)
    radio_map = street_environment(chosen).radio_map
    found_db = [loss_db(radio_map, I2D, int(los), ground_m**2) for ground_m in GROUND_M]
    assert found_db == pytest.approx(expected_db, abs=0.05)


def test_rural_loss_grows_by_40_db_per_decade_from_its_breakpoint():
    model = path_loss_model(scenario(sites__height_m=35, channel__i2d_model="tr38901-rma"), "i2d")
    # At 2.3 GHz b is 2529 m, and P(b) = 107.735 + 1.626 - 0.701 + 3.535.
    found_db = model.loss_db(np.array([2529.0, 2532, 25_290]), True)
    assert found_db == pytest.approx([112.195, 112.216, 152.195], abs=0.005)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, r"masts of 12\.5 to 50 m, but 6 of 6 .* 10 m"),
        ({"channel__i2d_offset_db": 3}, r"masts of 12\.5 to 50 m"),
        ({"sites__height_m": 25, "radio__device_height_m": 15}, "device_height_m of at most 13"),
    ],
)
def test_a_model_far_outside_its_heights_warns(settings, message):
    with pytest.warns(CosimWarning, match=message):
        street_environment(scenario(channel__i2d_model="tr38901-uma", **settings))


@pytest.mark.parametrize(
    ("name", "los", "expected_db"),
    [  # worked out from the formulas at 2.3 GHz; the breakpoints are 68.8 m and 138 m
        ("metis-umi", True, [60.075, 84.997, 124.997]),
        ("metis-umi", False, [68.805, 105.505, 142.205]),
        ("m2135-umi", True, [57.235, 79.235, 116.766]),
        ("m2135-umi", False, [68.805, 105.505, 142.205]),
    ],
)
def test_urban_micro_formulas(name, los, expected_db):
    model = path_loss_model(scenario(channel__i2d_model=name), "i2d")
    assert model.loss_db(GROUND_M, los) == pytest.approx(expected_db, abs=0.01)


def test_the_default_d2d_loss_is_urban_up_to_178_m_and_plane_earth_beyond():
    model = path_loss_model(scenario(), "d2d")
    # 38.77 + 16.7 log d + 6.58, and 40 log d - 7.04
    found_db = model.loss_db(np.array([100, 170, 178, 1000.0]), True)
    assert found_db == pytest.approx([78.753, 82.602, 82.973, 112.956], abs=0.002)
    assert model.loss_db(np.array([1000.0]), False) == pytest.approx(133.687, abs=0.002)


def test_log_distance_with_and_without_breakpoint():
    given = {"intercept_db": 40, "exponent": 2}
    for extra, expected_db in (({}, [60, 80, 100]), ({"breakpoint_m": 100}, [60, 80, 120])):
        chosen = scenario(
            channel__d2d_model="log-distance", channel__d2d_log_distance=given | extra
        )
        model = path_loss_model(chosen, "d2d")
        assert model.loss_db(GROUND_M, True) == pytest.approx(expected_db)
        assert model.loss_db(GROUND_M, False) == pytest.approx(np.add(expected_db, 20))


@pytest.mark.filterwarnings("ignore:.* is for masts of")
@pytest.mark.parametrize("name", STANDARD_MODELS)
@pytest.mark.parametrize("los", [False, True])
def test_the_table_follows_the_model(name, los):
    environment = street_environment(scenario(channel__i2d_model=name))
    ground_m = np.geomspace(0.1, 3e6, 20_000)
    exact_db = environment.models[0].loss_db(np.hypot(ground_m, 8.5), los)
    table_db = [loss_db(environment.radio_map, I2D, int(los), metres**2) for metres in ground_m]
    assert table_db == pytest.approx(exact_db, abs=0.03)
    assert np.quantile(np.abs(table_db - exact_db), 0.999) < 1e-6
