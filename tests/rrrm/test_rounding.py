"""Processors differ in the last digits of a logarithm, which must not change who gets what."""

import pytest

from tests.support.cities import loaded
from tests.support.fingerprints import CASES, differences
from tests.support.runs import figures_of


def _moved_by_rounding(**settings):
    busy = CASES["distinct-adaptive-and-busy"] | {"policies": ["optimal"]} | settings
    one, other = (
        figures_of(loaded(None, **busy | {"radio.noise_figure_db": noise_db}))["optimal"]
        for noise_db in (8, 8 + 1e-12)
    )
    return differences(one, other)


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_rounding_decides_no_tie_between_reuse_sets():
    assert _moved_by_rounding() == {}
    assert "energy_per_delivery_mj" in _moved_by_rounding(**{"rrrm.tie_tolerance": 0})
