"""The numbers of version 0.1.0, from its stored scenarios and from the settings in the docs."""

import re

import pytest

import cosim
from cosim.scenario.loading import parse_override
from tests import ROOT

STORED_TEXT = (ROOT / "tests/stored/v1/run/scenario.toml").read_text()
KEYS = ("d2d", "i2d", "left", "attempts", "energy_per_delivery_mj", "spectrum_occupancy")


def documented_settings():
    page = (ROOT / "docs/upgrading.md").read_text()
    return dict(map(parse_override, re.findall(r"^\| `([\w.]+ = [^`]+)` \|", page, re.MULTILINE)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
@pytest.mark.parametrize(
    ("settings", "expected"),
    [  # `optimal`, as version 0.1.0 gave it
        ({}, [13688, 14554, 1266, 28734, 50.01949861302, 0.22338888889]),
        (
            {"duration_s": 100, "radio.bits_per_symbol": 8, "radio.enb_max_power_dbm": 35},
            [334, 314, 18, 681, 47.52755357208, 0.1533015],
        ),
    ],
)
def test_the_documented_settings_give_the_earlier_figures(settings, expected):
    chosen = cosim.load_scenario(None, documented_settings() | settings | {"policies": ["optimal"]})
    figures = cosim.run(chosen).policies["optimal"]
    assert [figures[key] for key in KEYS] == pytest.approx(expected, rel=1e-9)


def test_a_stored_scenario_says_that_it_is_uncorrected_and_yields_to_overrides(tmp_path):
    (tmp_path / "old.toml").write_text(STORED_TEXT)
    with pytest.warns(cosim.CosimWarning, match=r"stored by cosim 0\.1\.0.*warmup_s = 0"):
        chosen = cosim.load_scenario(tmp_path / "old.toml", {"warmup_s": 5})
    assert (chosen.warmup_s, chosen.rrrm.reuse_distance_m) == (5, "pattern")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        STORED_TEXT.replace('predictor = "route"', 'predictor = "auto"'),  # as from `cosim init`
        "duration_s = 30\n[rrrm]\ni2d_sinr_floor_db = 21",
    ],
)
def test_a_file_that_a_person_wrote_gets_the_corrections(text, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    chosen = cosim.load_scenario(tmp_path / "mine.toml")
    assert (chosen.warmup_s, chosen.rrrm.reuse_distance_m) == (None, None)
