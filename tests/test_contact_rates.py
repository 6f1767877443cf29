import numpy as np
import pytest

from cosim.contact_rates import speed_quadrature, street_meetings
from tests.support.runs import scenario

STREETS, HALF_M = 20_000, 1200


def meetings(chosen):
    return street_meetings(chosen.mobility, chosen.street, chosen.cdms)


@pytest.mark.parametrize("range_m", [5, 12, 100])
@pytest.mark.parametrize("node", [0, 15])
def test_meetings_by_monte_carlo(range_m, node):
    chosen, rng = scenario(cdms__d2d_range_m=range_m), np.random.default_rng(0)
    own_mps = speed_quadrature(chosen.mobility, on_the_road=True)[0][node]
    # All that entered a stretch around the requester during the last 300 s, on many streets.
    count = STREETS * 300 // 3
    way, speed_mps = rng.choice([-1, 1], count), rng.uniform(9, 24, count)
    start_m = way * (speed_mps * rng.uniform(0, 300, count) - HALF_M)
    end_m = start_m + (way * speed_mps - own_mps) * 20
    along_m = np.where(start_m * end_m < 0, 0, np.minimum(abs(start_m), abs(end_m)))
    met = np.count_nonzero(np.hypot(along_m, 10 * (way < 0)) <= range_m) / STREETS
    assert meetings(chosen)[0][node] == pytest.approx(met, rel=0.02)


def test_at_one_speed_only_the_oncoming_devices_pass():
    one_speed = {"speed_min_mps": 10, "speed_max_mps": 10, "device_share": 0.3}
    met, weights = meetings(scenario(mobility=one_speed, cdms__d2d_range_m=26))
    # A device every 200 m in each lane. The range covers 52 m of one and 48 m of the other.
    assert met == pytest.approx(np.full(len(met), (52 + 48 + 20 * 20) / 200), rel=1e-5)
    assert weights.sum() == pytest.approx(1)
