"""Roadside units as providers."""

import math

import numpy as np
import polars as pl
import pytest

import cosim
from cosim.plugins import RSU, Links, Policy, Transfers
from tests.support.runs import figures_of, poisson
from tests.support.scripts import scripted, write_rsus

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
MB = 0.432  # of one content
PASSING = (0, 0, 10, 30)  # it is abreast of x = 100 m at 10 s


def delivery(folder, tracks, in_vehicles, in_rsu, rsu_y_m=4, **settings):
    """Of content 7, for which vehicle 0 asks at once."""
    given = {"rsus__file": write_rsus(folder, (100, rsu_y_m)), "caches__capacity_mb": 2 * MB}
    placed = {"vehicles": in_vehicles, "rsus": [in_rsu]}
    results = cosim.run(scripted(folder, tracks, [[0, 0, 7]], placed, **given | settings))
    return results, results.requests.select("outcome", "provider", "delivery_time_s").row(0)


def test_an_rsu_sends_at_the_closest_pass_with_the_loss_of_its_height(tmp_path):
    results, found = delivery(tmp_path, [PASSING], [], [7])
    assert found == ("rsu", "unit0", 10)
    (transfer,) = results.transfers.to_dicts()
    loss_db = 38.77 + 16.7 * math.log10(math.hypot(4, 5 - 1.5)) + 18.2 * math.log10(2.3)
    assert (transfer["kind"], transfer["loss_db"]) == ("rsu", pytest.approx(loss_db, abs=1e-6))
    # -111.447 dBm of noise per PRB and 30.993 dB of SNR, on 8000 PRBs of 0.5 ms
    energy_mj = 10 ** ((-111.447 + 30.993 + loss_db) / 10) * 4
    figures = results.policies["optimal"]
    assert figures["energy_per_rsu_delivery_mj"] == pytest.approx(energy_mj, rel=1e-3)
    assert (figures["rsu"], figures["d2d"], figures["offloading_efficiency"]) == (1, 0, 1)


@pytest.mark.parametrize(("gap_m", "provider"), [(5, "v001"), (5.5, "unit0")])
def test_a_vehicle_and_an_rsu_are_weighed_by_path_loss(gap_m, provider, tmp_path):
    """The RSU is 4 m away on the ground, and 5.3 m with its height."""
    assert delivery(tmp_path, [PASSING, (150, gap_m, 0, 30)], [[], [7]], [7])[1][1] == provider


@pytest.mark.parametrize(("range_m", "outcome"), [(None, "i2d"), (150, "rsu")])
def test_an_rsu_has_its_own_range(range_m, outcome, tmp_path):
    assert delivery(tmp_path, [PASSING], [], [7], 120, rsus__range_m=range_m)[1][0] == outcome


def test_a_building_blocks_an_rsu_unless_it_stands_on_it(tmp_path):
    def state(south_m, north_m):
        shape = f"-500,{south_m} 500,{south_m} 500,{north_m} -500,{north_m} -500,{south_m}"
        file = tmp_path / "walls.xml"
        file.write_text(f'<additional><poly id="b" type="building" shape="{shape}"/></additional>')
        results, found = delivery(tmp_path, [PASSING], [], [7], 30, buildings__file=file)
        return found[0], results.transfers["link_state"].item()

    assert (state(10, 20), state(10, 40)) == (("rsu", "nlos"), ("rsu", "los"))


@pytest.mark.parametrize(
    ("holder", "backhaul", "expected"),
    [([], False, ("i2d", 0)), ([], True, ("rsu", MB)), ([7], True, ("d2d", 0))],
)
def test_only_what_no_holder_brings_is_fetched(holder, backhaul, expected, tmp_path):
    tracks = [PASSING, (150, 90, 0, 30)]
    results, found = delivery(tmp_path, tracks, [[], holder], [], rsus__backhaul=backhaul)
    assert (found[0], results.policies["optimal"]["backhaul_mb"]) == pytest.approx(expected)


@pytest.mark.parametrize(("capacity", "fetched"), [(0, 5), (1, 4), (2, 3), (3, 3)])
def test_an_rsu_keeps_what_it_fetches_by_its_rule(capacity, fetched, tmp_path):
    asked = [[time_s, 0, content] for time_s, content in enumerate([1, 1, 2, 1, 3])]
    rsus = {"file": write_rsus(tmp_path, (50, 9)), "backhaul": True, "capacity_mb": capacity * MB}
    chosen = scripted(tmp_path, [(50, 0, 0.01, 9)], asked, rsus=rsus, caches__replacement="none")
    figures = figures_of(chosen)["optimal"]
    assert (figures["rsu"], figures["backhaul_mb"]) == (5, pytest.approx(fetched * MB))


def test_an_rsu_sends_to_one_vehicle_at_a_time(tmp_path):
    tracks = [(45, 0, 0.01, 3), (55, 0, -0.01, 3)]
    chosen = scripted(
        tmp_path, tracks, [[0, 0, 1], [0, 1, 2]], policies=["immediate"],
        rsus__file=write_rsus(tmp_path, (50, 9)), rrrm__d2d_sinr_floor_db=-30,
    )  # fmt: skip
    assert cosim.run(chosen).transfers["first_prb"].to_list() == [0, 8000]


class Nearest(Policy):
    """As a program might be written that knows nothing of RSUs."""

    def select(self, view):
        provider = []
        for request in view.requests:
            holders = view.holders(request["content"])
            apart_m = view.trajectories_m[holders, 0] - view.trajectories_m[request["slot"], 0]
            provider.append(holders[np.hypot(*apart_m.T).argmin()] if len(holders) else -2)
        provider = np.array(provider, int)
        return Links(np.where(view.can_send(provider), provider, -2), 0)


def test_a_plug_in_sees_rsus_as_holders_that_stand_still():
    names = ["immediate", f"{__name__}:Nearest"]
    chosen = poisson(duration_s=100, policies=names, rsus__spacing_m=400, radio__link="ideal")
    built_in, mine = figures_of(chosen).values()
    assert mine["rsu"] == pytest.approx(built_in["rsu"], rel=0.05) and mine["rsu"] > 100


def test_an_rsu_cannot_send_what_it_does_not_hold(tmp_path):
    rsus = {"file": write_rsus(tmp_path, (50, 9)), "capacity_mb": MB}
    with cosim.Simulation(scripted(tmp_path, [(50, 0, 0.01, 3)], [], rsus=rsus)) as run:
        node = run.observe()["optimal"].first_rsu
        with pytest.raises(cosim.InputError, match=f"the RSU at node {node} .* no valid copy"):
            run.apply(Transfers(node, 0, 1))
        with pytest.raises(cosim.InputError, match="receiver is no vehicle's slot"):
            run.apply(Transfers(cosim.plugins.ENB, node, 1))
        assert run.apply(Transfers(node, 0, 0)).by_policy[0].links["kind"] == [RSU]


def test_planning_once_loses_nothing_while_the_slots_grow_in_number():
    """The RSUs' nodes follow the slots, so they move up."""
    common = {"duration_s": 300, "warmup_s": 0, "radio__link": "ideal", "policies": ["optimal"]}
    common |= {"street__length_m": 2700, "mobility__arrival_rate_per_s": 0.36}
    common |= {"rsus": {"spacing_m": 500, "capacity_mb": 200}, "caches__replacement": "none"}
    once, always = (cosim.run(poisson(cdms__replan=on, **common)) for on in (False, True))
    assert once.intervals["vehicles"][0] <= 64 < once.intervals["vehicles"].max()
    assert len(once.requests.filter(pl.col("outcome") == "rsu")) > 1000
    assert once.requests.equals(always.requests)


@pytest.mark.parametrize(("rsu_dbm", "device_dbm", "outcome"), [(17, -30, "rsu"), (-30, 17, "i2d")])
def test_the_search_judges_an_rsus_reach_by_its_own_cap(rsu_dbm, device_dbm, outcome, tmp_path):
    caps = {"rsus__max_power_dbm": rsu_dbm, "radio__device_max_power_dbm": device_dbm}
    assert delivery(tmp_path, [PASSING], [], [7], 40, **caps)[1][0] == outcome
