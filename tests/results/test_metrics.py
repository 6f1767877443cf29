"""Every metric, on a run so small that its value is worked out here.

Intervals last 0.5 s. Step 0 is the warm-up, steps 1 to 6 are measured, and a request waits two
steps. eNBs stand at x = 0 and 600 m, and the channel is steady.
"""

import numpy as np
import pytest

import cosim
from cosim.demand.base import Demand, PastRequests, Requests
from cosim.plugins import PRUNED, Grants, Predictor, Rrrm
from cosim.results.metrics import METRICS, is_overloaded
from cosim.results.savings import savings
from tests.support.cities import loaded

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
A, B, C, D, F, G, H = range(7)
TRACKS = {  # x and y at step 0, metres along x per step, and the last step
    "a": (100, 0, 0, 9),  # it brings content 0
    "b": (90, 0, 0, 9),
    "c": (200, 0, 0, 9),
    "d": (297, 0, 2, 2),  # it changes cells in step 2, and then leaves
    "f": (0, 9000, 0, 9),  # out of reach
    "g": (700, 0, 0, 9),
    "h": (0, 200, 4.5, 9),  # the only one whose motion is scored
}
ASKED = {  # by step: vehicle and content
    0: [(A, 1)],  # by I2D: it fails in step 2, is pruned in 3, and arrives in 4
    1: [(B, 0), (D, 5), (A, 0), (A, 1)],  # at once over 10 m; left; and two repeats
    2: [(C, 0)],  # over 100 m: it fails, is pruned, and arrives in step 4 at half the rate
    3: [(G, 2), (F, 4), (F, 6)],  # by I2D in step 5; and two that are uncovered in steps 5 and 6
    4: [(G, 3)],  # by I2D in step 6
    5: [(B, 0)],  # a repeat
    6: [(B, 0), (C, 7), (C, 8), (C, 9)],  # a repeat, and three that stay open
}
# One content from an eNB over 100 m, and from a vehicle over 10 and 100 m. The last is
# -111.447 dBm of noise per PRB + 30.993 dB of SNR + 78.754 dB of loss, on 8000 PRBs of 0.5 ms.
I2D_MJ, NEAR_MJ, FAR_MJ = 5.79, 0.0578, 2.704
WEAK = 0.02  # of the power, in step 2
ALL_I2D_MJ = (3 + WEAK) * I2D_MJ
ALL_D2D_MJ = NEAR_MJ + (WEAK + 2 * 7 / 63) * FAR_MJ  # half the rate: twice the time, 7/63 the power
PRBS = 6 * 8000 + 16_000
# Two micro eNBs, which are awake for four attempts of 1/15 s at 2 x (56 - 39) W.
CONSUMED_MJ, FLOOR_W = 4 * 34_000 / 15 + 2.6 * ALL_I2D_MJ + ALL_D2D_MJ, 2 * 2 * 39
ENDED = {"own_store": 3, "awaited": 1, "d2d": 2, "rsu": 0, "i2d": 3, "unserved": 1}
EXPECTED = {
    "requests": 15,
    "repeated": 4,
    "d2d": 2,
    "i2d": 3,
    "left": 1,
    "pending": 5,
    "open_at_start": 1,
    "offloading_efficiency": 2 / 5,
    "offloaded_share": 2 / 6,
    "served_share": 5 / 6,
    "energy_per_delivery_mj": (ALL_I2D_MJ + ALL_D2D_MJ) / 5,
    "energy_per_d2d_delivery_mj": ALL_D2D_MJ / 2,
    "energy_per_i2d_delivery_mj": ALL_I2D_MJ / 3,
    "consumed_energy_per_delivery_mj": CONSUMED_MJ / 5,
    "floor_energy_per_delivery_mj": FLOOR_W * 3000 / 5,
    "floor_power_w": FLOOR_W,
    "consumed_power_w": FLOOR_W + CONSUMED_MJ / 3000,
    "enb_prbs_per_delivery": 4 * 8000 / 5,
    "static_reuse": 0,
    "spectrum_occupancy": PRBS / (6 * 60_000),
    "prbs_per_delivery": PRBS / 5,
    "attempts": 7,
    "packet_error_rate": 2 / 7,
    "d2d_packet_error_rate": 1 / 3,
    "i2d_packet_error_rate": 1 / 4,
    "stepped_down_share": 1 / 7,
    "mean_d2d_distance_m": (10 + 100) / 2,
    "mean_delay_s": (2 + 0 + 1 + 1 + 1) / 5,
    "late": 1,
    "max_backlog": 2,
    "pruned": 2,
    "uncovered": 4,
    "handovers": 1,
    "overloaded": 0,
    "prediction_error_m": 9 / 6,  # h is 9 m further after a timeout, and five others stand
    # Ten requests have ended. Of the four repeats, one was for a content that was still awaited.
    **{f"{key}_{unit}share": count / 10 for key, count in ENDED.items() for unit in ("", "byte_")},
    **dict.fromkeys(["hit_ratio", "byte_hit_ratio"], (3 + 2) / 10),  # the awaited one came by I2D
    "consumed_mb": (3 + 2 + 3) * 0.432,
    "i2d_mb": 3 * 0.432,
    "trips": 0.5,  # d's exit
    # tests/results/test_sources.py has a run in which these occur.
    **dict.fromkeys(["rsu", "placed_mb", "pushed_mb", "backhaul_mb", "evictions"], 0),
    **dict.fromkeys(["fetched_share", "fetched_byte_share"], 0),
    **dict.fromkeys(["energy_per_rsu_delivery_mj", "rsu_packet_error_rate"]),
    **dict.fromkeys(["trips_to_repay", "rsu_trips_to_repay"]),
}


class ScriptedDemand(Demand):
    def requests(self, frame):
        return Requests(*np.array(ASKED[round(2 * frame.time_s)]).T.copy())

    def past(self, frame, slot, steps):
        return PastRequests(np.zeros(int(slot == A), int), np.ones(int(slot == A), int))


class ScriptedRrrm(Rrrm):
    step = -1

    def allocate(self, links):
        self.step += 1
        rate = np.where((self.step == 4) & (links["provider"] >= 0), 3, 6)
        prbs = self.prbs_at(links, rate)
        power_w = self.power_at(links, rate) * (WEAK if self.step == 2 else 1)
        return Grants(PRUNED if self.step == 3 else prbs.cumsum() - prbs, rate, power_w)


class Standing(Predictor):
    def predict(self, frame, future):
        return frame.xy_m[:, None].repeat(self.horizon_steps + 1, axis=1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("metrics")
    rows = [
        f"{step / 2},{name},{x_m + step * stride_m},{y_m}"
        for name, (x_m, y_m, stride_m, last) in TRACKS.items()
        for step in range(last + 1)
    ]
    (folder / "cars.csv").write_text("\n".join(["time,id,x,y", *rows]))
    (folder / "sites.csv").write_text("id,x,y\nwest,0,0\neast,600,0")
    chosen = loaded(
        folder / "cars.csv",
        policies=["immediate"],
        warmup_s=0.5,
        duration_s=3,
        energy__enb_class="micro",
        mobility__repair=False,
        sites__file=folder / "sites.csv",
        cdms={"control_interval_s": 0.5, "content_timeout_s": 1},
        cdms__predictor=f"{__name__}:Standing",
        channel={"shadowing": False, "fading": False},
        rrrm__algorithm=f"{__name__}:ScriptedRrrm",
        demand__popularity=f"{__name__}:ScriptedDemand",
    )
    return cosim.run(chosen)


@pytest.mark.parametrize("metric", METRICS)
def test_each_metric_has_its_value(metric, results):
    digits = 1e-3 if metric.endswith("_mj") else 1e-6 if metric == "consumed_power_w" else 1e-9
    expected = EXPECTED[metric] and pytest.approx(EXPECTED[metric], rel=digits)
    assert results.policies["immediate"][metric] == expected


def test_the_transfers_are_listed_as_they_happened(results):
    columns = "time_s", "sender", "receiver", "outcome", "first_prb", "prbs", "bits_per_symbol"
    assert results.transfers.select(columns).rows() == [
        (0.5, "a", "b", "received", 0, 8000, 6),
        (1.0, "west", "a", "failed", 0, 8000, 6),
        (1.0, "a", "c", "failed", 8000, 8000, 6),
        (1.5, "west", "a", "pruned", None, 0, None),
        (1.5, "a", "c", "pruned", None, 0, None),
        (2.0, "west", "a", "received", 0, 8000, 6),
        (2.0, "a", "c", "received", 8000, 16_000, 3),
        (2.5, "east", "g", "received", 0, 8000, 6),
        (3.0, "east", "g", "received", 0, 8000, 6),
    ]


def test_each_interval_and_each_cell_has_its_load(results):
    assert results.intervals.select("vehicles", "waiting", "backlog", "uncovered").rows() == [
        *[(7, 2, 0, 0), (7, 3, 1, 0), (6, 5, 1, 0), (6, 4, 0, 0), (6, 3, 2, 2), (6, 5, 2, 2)]
    ]
    columns = "i2d_attempts", "d2d_attempts", "i2d_load", "i2d_energy_mj", "mean_backlog"
    load = 16_000 / (6 * 60_000)
    expected = [(2, 3, load, (1 + WEAK) * I2D_MJ, 6 / 6), (2, 0, load, 2 * I2D_MJ, 0)]
    assert results.cells.select(columns).to_numpy() == pytest.approx(np.array(expected), rel=1e-3)


def test_figures_of_0_1_0_are_overloaded_above_half_a_pruned_interval_per_needed_delivery():
    counts = {"requests": 14, "repeated": 4}
    assert [is_overloaded(counts | {"pruned": pruned}) for pruned in (5, 6)] == [False, True]


def test_a_saving_is_a_share_of_the_baselines_cost():
    policies = {"cellular": {"prbs_per_delivery": 8000}, "optimal": {"prbs_per_delivery": 6000}}
    assert savings(policies) == {
        "cellular": {},
        "optimal": {"cellular": {"prbs_per_delivery": 0.25}},
    }
