import numpy as np
import pytest
from scipy import stats

from cosim.mobility.slots import SlotAllocator
from tests.support.runs import demand_of, scenario

VEHICLES = 3000
ZIPF = np.arange(1, 10_001) ** -1.1 / (np.arange(1, 10_001) ** -1.1).sum()


def crowd():
    places = np.zeros((VEHICLES, 2))
    return SlotAllocator().frame(0.0, [f"v{n}" for n in range(VEHICLES)], places, places)


@pytest.mark.parametrize("interval_s", [0.5, 1, 2])
def test_requests_are_poisson_per_vehicle_and_zipf_over_contents(interval_s):
    chosen = scenario(demand__warm_caches=False, cdms__control_interval_s=interval_s)
    demand = demand_of(chosen)
    frame = crowd()
    draws = [demand.draw(frame) for _ in range(round(120 / interval_s))]
    assert draws[0].warm is None
    per_vehicle = np.bincount(np.concatenate([draw.slot for draw in draws]))
    assert (per_vehicle.mean(), per_vehicle.var()) == pytest.approx((20, 20), rel=0.08)
    contents = np.concatenate([draw.content for draw in draws])
    askers = np.concatenate([draw.slot for draw in draws])
    assert abs(stats.spearmanr(askers, contents).statistic) < 0.02  # all have one taste
    edges = [0, 1, 2, 5, 10, 100, 1000, 10_000]
    expected = np.add.reduceat(ZIPF, edges[:-1]) * len(contents)
    assert stats.chisquare(np.histogram(contents, edges)[0], expected).pvalue > 0.001


@pytest.mark.parametrize("refresh", [True, False])
@pytest.mark.parametrize("interval_s", [0.5, 1])
def test_warm_caches_are_in_steady_state(refresh, interval_s):
    chosen = scenario(cdms__refresh_on_repeat=refresh, cdms__control_interval_s=interval_s)
    warm = demand_of(chosen).draw(crowd()).warm
    for content in (0, 5, 20, 100):
        x = 100 * ZIPF[content]  # requests for it per sharing timeout
        share = len(set(warm.slot[warm.content == content])) / VEHICLES
        assert share == pytest.approx(1 - np.exp(-x) if refresh else x / (1 + x), abs=0.03)
    assert (warm.steps_left.min(), warm.steps_left.max()) == (0, 600 / interval_s - 1)
