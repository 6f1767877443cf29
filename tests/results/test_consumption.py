"""Consumed energy, against values worked out by hand from the two models' tables."""

import re

import numpy as np
import polars as pl
import pytest

import cosim
from cosim.cli import main
from cosim.core.transfers import D2D, GRANT, I2D, LINK, OUTCOME, RSU
from cosim.results.consumption import Consumption, device_receiving_units, device_sending_units
from cosim.views.table import comparison_table
from tests.support.campaigns import write_campaign
from tests.support.runs import figures_of, poisson

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
CONSUMED = "consumed_energy_per_delivery_mj"
ON_AIR_S = 1 / 15  # 8000 PRBs, 60 side by side


def one_content_mj(kind, radiated_mj, sent=True, **energy):
    links, grants, outcomes = (np.zeros(1, dtype) for dtype in (LINK, GRANT, OUTCOME))
    links["kind"], grants["power_w"] = kind, radiated_mj / 1000 / ON_AIR_S / 720
    if sent:
        outcomes["sent"], outcomes["prbs"], outcomes["energy_mj"] = True, 8000, radiated_mj
    return Consumption(poisson(energy=energy), 1, 0).energy_mj(links, grants, outcomes)[0]


@pytest.mark.parametrize(
    ("name", "awake_j", "radiating_j"),
    [("micro", 2.267, 0.242), ("macro", 7.333, 0.437), ("pico", 0.333, 0.372)],
)
def test_a_content_wakes_one_sector_whose_chains_share_the_power(name, awake_j, radiating_j):
    silent_mj, mean_mj = (one_content_mj(I2D, mj, enb_class=name) for mj in (0, 93))
    assert (silent_mj, mean_mj - silent_mj) == pytest.approx(
        (1000 * awake_j, 1000 * radiating_j), abs=0.5
    )


def test_a_device_follows_its_table_and_saves_a_quarter_by_coming_close():
    assert device_sending_units(np.array([1e-6, 1e-3, 0.19953])) == pytest.approx(
        [250, 250, 700], abs=0.01
    )
    near, far = device_sending_units(np.array([0.0578, 2.704]) / 1000 / ON_AIR_S)
    assert 1 - near / far == pytest.approx(0.26, abs=0.005)


def test_devices_count_what_they_radiate_until_their_unit_is_given():
    assert one_content_mj(D2D, 2.7, enb_class="macro") == 2.7
    given = {"enb_class": "micro", "device_unit_mw": 2, "scale_receiving": False}
    at_23_dbm = one_content_mj(D2D, 199.53 * ON_AIR_S, **given)
    assert at_23_dbm == pytest.approx(2 * (680 + 280) * ON_AIR_S, rel=1e-4)
    assert one_content_mj(I2D, 0, **given) == pytest.approx((34_000 + 2 * 280) * ON_AIR_S)


def test_receiving_draws_by_the_width_of_the_band():
    units = [device_receiving_units(mhz) for mhz in (10, 20, 40, 100, 180)]
    assert units == pytest.approx([97.5, 120, 165, 300, 300])
    drawn_mj = one_content_mj(I2D, 0, enb_class="micro", device_unit_mw=2)
    assert drawn_mj == pytest.approx((34_000 + 2 * (99.3 - 20)) * ON_AIR_S)  # 10.8 MHz


def test_an_rsu_is_a_pico_station_whatever_the_enbs_are():
    assert one_content_mj(RSU, 3, enb_class="macro") == pytest.approx(5000 * ON_AIR_S + 4 * 3)


@pytest.mark.parametrize("kind", [I2D, D2D, RSU])
def test_a_pruned_link_draws_nothing_whatever_its_grant_holds(kind):
    assert one_content_mj(kind, np.nan, sent=False, enb_class="micro", device_unit_mw=1) == 0


def test_a_unit_without_a_class_is_refused():
    with pytest.raises(cosim.InputError, match=r"no effect without energy\.enb_class"):
        poisson(energy__device_unit_mw=1)


@pytest.mark.parametrize("link", ["full", "ideal"])
def test_cellular_draws_its_time_on_air_and_a_multiple_of_its_radiation(link):
    chosen = poisson(duration_s=60, radio__link=link, energy__enb_class="micro")
    figures = figures_of(chosen)["cellular"]
    assert figures["stepped_down_share"] == 0
    awake_mj = 34_000 * ON_AIR_S * figures["attempts"] / figures["i2d"]
    assert figures[CONSUMED] == pytest.approx(awake_mj + 2.6 * figures["energy_per_delivery_mj"])


def test_a_model_replaces_the_circuit_power_and_changes_nothing_else():
    common = {"duration_s": 40, "policies": ["optimal"], "rsus__spacing_m": 1000}
    energy = {"enb_class": "micro", "device_unit_mw": 1}
    circuits = {"enb_circuit_power_w": 30, "device_circuit_power_w": 1}
    off, on, both = (
        figures_of(poisson(**common, **more))["optimal"]
        for more in ({}, {"energy": energy}, {"energy": energy, "radio": circuits})
    )
    assert both[CONSUMED] == on[CONSUMED]
    assert both["energy_per_delivery_mj"] > on["energy_per_delivery_mj"]
    changed = {key for key in on if on[key] != off[key]}
    assert changed == {
        CONSUMED,
        "floor_energy_per_delivery_mj",
        "floor_power_w",
        "consumed_power_w",
    }


def test_the_tables_add_up_to_the_metric_and_the_floor_counts_every_node():
    energy = {"enb_class": "macro", "device_unit_mw": 5}
    results = cosim.run(poisson(duration_s=40, energy=energy, rsus__spacing_m=1000))
    figures, own = results.policies["optimal"], pl.col("policy") == "optimal"
    total_mj = figures[CONSUMED] * (figures["d2d"] + figures["rsu"] + figures["i2d"])
    for table in (results.transfers, results.intervals):
        assert table.filter(own)["consumed_energy_mj"].sum() == pytest.approx(total_mj)
    stations_w = 450 * len(results.cells.filter(own)) + 8.6 * len(results.rsus)
    devices_w = 0.1 * results.intervals["vehicles"].mean()
    assert figures["floor_power_w"] == pytest.approx(stations_w + devices_w)
    (saved,) = results.savings.filter(own, baseline="cellular")[CONSUMED]
    assert saved == pytest.approx(1 - figures[CONSUMED] / results.policies["cellular"][CONSUMED])


@pytest.mark.slow
@pytest.mark.parametrize("chosen", [True, False])
def test_it_is_shown_exactly_when_a_class_is_chosen(chosen, tmp_path, capsys):
    results = cosim.run(poisson(duration_s=20, energy__enb_class="micro" if chosen else None))
    for table in (results.transfers, results.intervals):
        assert table["consumed_energy_mj"].null_count() == (0 if chosen else len(table))
    text = 'replications = 1\n[base]\nmobility.source = "poisson"\nduration_s = 20\n'
    campaign = write_campaign(tmp_path, text + 'energy.enb_class = "micro"' * chosen)
    assert main(["sweep", str(campaign), "--out", str(tmp_path / "out"), "--jobs", "1"]) == 0
    assert main(["report", str(results.folder)]) == 0
    pages = [(folder / "report.html").read_text() for folder in (results.folder, tmp_path / "out")]
    assert ('"consumed_energy_mj":' in pages[0]) == chosen  # the scripts show what is in the data
    reports = [re.sub(r"(?s)<script type=.module.>.*?</script>", "", page) for page in pages]
    for shown in (comparison_table(results.policies), *reports):
        assert ("Consumed energy" in shown, "Sleeping floor" in shown) == (chosen, chosen)
    assert ("Consumed energy" in capsys.readouterr().out) == chosen


def test_power_beyond_the_class_is_warned_of_until_the_advised_cap_is_set():
    def warned(**radio):
        chosen = poisson(
            duration_s=30, policies=["cellular"], energy__enb_class="pico", radio=radio
        )
        results = cosim.run(chosen)
        return results, [text for text in results.manifest["findings"] if "pico" in text]

    results, (text,) = warned()
    share = (results.transfers["power_w"] * 720 > 0.26).mean()
    assert f"cellular ({share:.0%})" in text and "radio.enb_max_power_dbm to 24" in text
    assert warned(enb_max_power_dbm=24)[1] == []
