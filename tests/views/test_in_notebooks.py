"""Results as tables and as matplotlib figures."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import cosim
from cosim.campaign.plan import make_plan
from cosim.campaign.spec import campaign_from
from cosim.campaign.sweep import sweep
from cosim.campaign.task import run_in_place
from cosim.cdms.policies import Optimal
from cosim.views.table import overview_table
from tests import ROOT
from tests.support.reports import page_data
from tests.support.runs import poisson
from tests.views.scenarios import RSUS

Odd = type("<b>$^$", (Optimal,), {"__module__": "__main__"})
ODD = "__main__:<b>$^$"
ENERGY = "energy_per_delivery_mj"


@pytest.fixture(scope="module")
def results():
    settings = {"energy__enb_class": "micro", "policies": ["cellular", Odd]}
    return cosim.run(poisson(duration_s=40, **settings, **RSUS))


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    grid = {"cdms.content_timeout_s": [8, 2], "demand.request_rate_per_s": [0.1, 3]}
    base = poisson(duration_s=10, policies=["cellular", Odd], street__length_m=1200)
    plan = make_plan(campaign_from({"replications": 2, "base": base, "grid": grid}))
    folder = tmp_path_factory.mktemp("campaign")
    with pytest.warns(cosim.CosimWarning):
        sweep({folder: plan}, lambda tasks: map(run_in_place, tasks))
    return cosim.load_campaign(folder)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_tables_are_those_of_the_commands_and_escaped(results, campaign):
    assert overview_table(results.policies) in repr(results)
    for shown in (results, campaign):
        assert "__main__:&lt;b&gt;$^$" in shown._repr_html_() and ODD not in shown._repr_html_()
    assert "overloaded" in repr(campaign) and "Warning: " in campaign._repr_html_()
    earlier = cosim.load_results(ROOT / "tests/stored/v1/run")
    assert "Offloaded" in repr(earlier) and "Offloading efficiency" in earlier._repr_html_()


def test_a_campaign_of_0_2_0_opens_with_a_verdict_that_counts_the_floor():
    stored = cosim.load_campaign(ROOT / "tests/stored/v1-0.2.0/campaign")
    runs = stored.runs.filter(point=0)
    above, floor = runs["consumed_energy_per_delivery_mj"], runs["floor_energy_per_delivery_mj"]
    drawn_mj = ((above + floor) * (runs["d2d"] + runs["i2d"])).to_numpy().reshape(2, 2)
    saved = np.mean(1 - drawn_mj[:, 1] / drawn_mj[:, 0])
    first = " ".join(repr(stored).split("\n\n")[1].split())
    assert first.startswith('At rrrm.algorithm = "reuse-sets": joint ')
    assert f"({100 * saved:.1f} +- " in first and "with the sleeping floor" in first


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sources", "load", "map", "prediction"])
def test_no_legend_covers_a_panel(name, results):
    figure = results.plot(name)
    assert figure._repr_png_().startswith(b"\x89PNG")
    box = figure.legends[0].get_window_extent()
    assert not any(box.overlaps(axes.get_window_extent()) for axes in figure.axes)


def test_a_runs_figures_hold_its_numbers(results):
    bars = {axes.get_xlabel(): axes.containers[0].datavalues for axes in results.plot().axes}
    assert bars["Served share (%)"] == pytest.approx(100 * results.summary["served_share"])
    consumed_mj = results.summary["consumed_energy_per_delivery_mj"]
    assert bars["Consumed energy per delivery (mJ)"] == pytest.approx(consumed_mj)
    figure = results.plot("distance")
    x_m, percent = figure.axes[0].lines[0].get_data()
    distances_m = results.requests.filter(outcome="d2d")["distance_m"]
    assert percent[99] == pytest.approx(100 * (distances_m <= x_m[99]).mean(), rel=1e-3)
    assert legend(figure) == [ODD]
    with pytest.raises(cosim.InputError, match="Did you mean 'distance'"):
        results.plot("distances")


def test_the_report_has_consumed_energy_beside_radiated(results):
    data, transfers = page_data(results.folder), results.transfers.filter(policy=ODD)
    assert np.mean(data["load"]["consumed_energy_mj"][1]) == pytest.approx(
        transfers["consumed_energy_mj"].sum() / 40, rel=1e-3
    )
    delivered = results.requests.filter(policy=ODD).drop_nulls("delivery_time_s")
    means_mj = np.array(data["places"]["consumed_energy_mj"][1], float)
    assert np.nansum(means_mj * data["places"]["deliveries"][1]) == pytest.approx(
        transfers.join(delivered, on="request", how="semi")["consumed_energy_mj"].sum(), rel=2e-3
    )
    sent = results.transfers.filter(pl.col("outcome") != "pruned")
    for key in ("energy_mj", "consumed_energy_mj"):
        expected = sent.sort("policy", "request", "time_s")[key].to_list()
        assert data["replay"]["sent"][key] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("baseline", "scale"), [(None, 1), ("cellular", 100)])
def test_a_campaigns_figure_has_the_intervals_of_its_summary(baseline, scale, campaign):
    where = {"demand.request_rate_per_s": 0.1}
    figure = campaign.plot(ENERGY, baseline=baseline, where=where)
    rows = campaign.summary.filter(
        pl.col("baseline").eq_missing(baseline), metric=ENERGY, policy=ODD, **where
    ).sort("cdms.content_timeout_s")
    line, _, (intervals,) = figure.axes[0].containers[-1]
    assert line.get_xydata() == pytest.approx(np.column_stack([[2, 8], scale * rows["mean"]]))
    assert np.array(intervals.get_segments())[..., 1] == pytest.approx(
        scale * rows.select("ci_low", "ci_high").to_numpy()
    )
    assert legend(figure)[-1] == ODD and figure._repr_png_()


def test_overloaded_points_are_marked_and_have_no_saving(campaign):
    assert "hollow: overloaded" in legend(campaign.plot(ENERGY))
    saved = campaign.plot(ENERGY, "demand.request_rate_per_s", baseline="cellular")
    assert legend(saved) == [f"{ODD}, cdms.content_timeout_s = {n}" for n in (8, 2)]
    for line, *_ in saved.axes[0].containers:
        assert np.isnan(line.get_xydata()[:, 1]).tolist() == [False, True]
    widths = sum(bars.datavalues for bars in campaign.plot("sources").axes[0].containers)
    assert widths == pytest.approx([100] * 8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"metric": "hit_ration"}, "Did you mean 'hit_ratio'"),
        ({"x": "seed"}, "does not sweep 'seed'"),
        ({"where": 3}, "must be a dict"),
        ({"where": {"seed": 1}}, "does not sweep 'seed'"),
        ({"where": {"cdms.content_timeout_s": 3}}, "no point"),
        ({"metric": ENERGY, "baseline": "joint"}, "ones: cellular"),
    ],
)
def test_a_figure_of_what_the_campaign_lacks_is_refused(arguments, words, campaign):
    with pytest.raises(cosim.InputError, match=words):
        campaign.plot(**arguments)


def test_an_axis_has_its_settings_unit_and_guesses_none_for_a_plug_in(tmp_path):
    power, knob = "radio.enb_circuit_power_w", f"parameters.{Odd.__name__}.cost_per_m"
    grid = {"policies": [["cellular", Odd], [Odd]], power: [1, 2], knob: [1, 2, 1000]}
    plan = make_plan(
        campaign_from({"replications": 1, "base": poisson(duration_s=2), "grid": grid})
    )
    with pytest.warns(cosim.CosimWarning):
        sweep({tmp_path: plan}, lambda tasks: map(run_in_place, tasks))
    campaign = cosim.load_campaign(tmp_path)
    figure = campaign.plot(ENERGY, power, where={"policies": [Odd], knob: 1})
    assert figure.axes[0].get_xlabel() == f"{power} (W)" and legend(figure) == [ODD]
    assert campaign.plot(ENERGY, knob).axes[0].get_xlabel() == f"{knob} (log scale)"
    assert "one seed and no intervals" in repr(campaign)


def test_results_never_show_the_tables_of_a_run_that_replaced_them(tmp_path):
    first = cosim.run(poisson(duration_s=5, policies=["cellular"]), tmp_path)
    cosim.run(first.scenario, tmp_path, overwrite=True)
    intervals = first.intervals  # the same run again is no other
    cosim.run(poisson(duration_s=5, policies=["cellular"], seed=2), tmp_path, overwrite=True)
    for read in (lambda: first.requests, lambda: first.cells, first.plot):
        with pytest.raises(cosim.InputError, match="has replaced"):
            read()
    assert first.intervals is intervals


@pytest.mark.slow
def test_drawing_leaves_matplotlib_as_it_was():
    script = """
import sys, cosim, matplotlib
before = dict(dict.items(matplotlib.rcParams))  # a plain copy would itself import pyplot
cosim.load_results("tests/stored/v1/run").plot("delay")._repr_png_()
cosim.load_campaign("tests/stored/v1/campaign").plot()._repr_png_()
assert dict(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, timeout=600)


def test_a_swept_value_that_begins_like_a_formula_is_drawn_as_written(tmp_path):
    values = [r"$\nosuch$", r"$\alpha$"]
    base = poisson(
        duration_s=2, policies=[type("Labelled", (Optimal,), {"__module__": "__main__"})]
    )
    grid = {"parameters.Labelled.label": values}
    plan = make_plan(campaign_from({"replications": 1, "base": base, "grid": grid}))
    sweep({tmp_path: plan}, lambda tasks: map(run_in_place, tasks))
    figure = cosim.load_campaign(tmp_path).plot("requests")
    figure.savefig(tmp_path / "figure.png")
    ticks = figure.axes[0].get_xticklabels()
    assert [(tick.get_text(), tick.get_parse_math()) for tick in ticks] == [
        (value, False) for value in values
    ]


def test_the_numbers_along_an_axis_may_still_be_formulas(results):
    axes = results.plot("delay").axes[0]
    assert all(tick.get_parse_math() for tick in axes.get_xticklabels())
    assert not axes.xaxis.label.get_parse_math()
