"""Whether a printed saving is one: against a policy that only waits, and on a larger map."""

import json
import runpy

import numpy as np
import polars as pl
import pytest

import cosim
from cosim.cli import main
from cosim.plugins import NOBODY, Links, Policy
from cosim.views.table import comparison_table
from tests import ROOT
from tests.reference.rrrm import region_prbs
from tests.support.campaigns import write_campaign
from tests.support.cities import loaded
from tests.support.reports import chromium, opened, page_data
from tests.support.runs import poisson, simulate

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
WAITING = f"{__name__}:Waiting"
BASELINES = ["cellular", "cellular-dynamic", "cellular-timed", "cellular-timed-dynamic"]


class Waiting(Policy):
    """As `cellular`, but at the deadline."""

    static_reuse = True

    def select(self, view):
        return Links(NOBODY, 0)


def saved(results, policy, baseline):
    return results.savings.filter(policy=policy, baseline=baseline).row(0, named=True)


@pytest.mark.slow
@pytest.mark.parametrize("timeout_s", [0, 20, 60, 120, 180])
def test_waiting_alone_saves_no_spectrum_per_delivery(timeout_s):
    results = cosim.run(
        poisson(duration_s=900, policies=["cellular", WAITING], cdms__content_timeout_s=timeout_s)
    )
    shares = saved(results, WAITING, "cellular")
    assert shares["prbs_per_delivery"] == pytest.approx(0, abs=0.02)
    # The paper's metric counts as saved all that leaves unserved.
    unserved = 1 - results.policies[WAITING]["served_share"]
    assert shares["spectrum_occupancy"] == pytest.approx(unserved, abs=0.03)
    assert unserved > 0.5 or timeout_s < 120
    shown = comparison_table(results.policies).partition("Saved against cellular")[2]
    assert "eNB spectrum per delivery" in shown and "occupancy" not in shown
    assert shares["enb_prbs_per_delivery"] == pytest.approx(0, abs=0.02)


@pytest.fixture(scope="module")
def street():
    return cosim.run(poisson(policies=[*BASELINES, "optimal", "joint"]))


@pytest.mark.slow
def test_d2d_saves_spectrum_per_delivery_on_the_poisson_street(street):
    assert saved(street, "optimal", "cellular")["prbs_per_delivery"] > 0.20
    assert saved(street, "joint", "cellular")["prbs_per_delivery"] > 0.28
    assert street.summary["packet_error_rate"].max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("rate_per_s", [0.02, 0.4])
def test_the_enbs_prbs_are_saved_as_deliveries_are_offloaded(rate_per_s):
    policies = ["cellular-dynamic", "optimal"]
    results = cosim.run(poisson(policies=policies, demand__request_rate_per_s=rate_per_s))
    efficiency = results.policies["optimal"]["offloading_efficiency"]
    share = saved(results, "optimal", "cellular-dynamic")["enb_prbs_per_delivery"]
    assert efficiency > 0.2 and share == pytest.approx(efficiency, abs=0.03)


def test_sending_in_batches_games_the_papers_measure_and_not_the_enbs_prbs():
    batching = f"{ROOT / 'runners/without_d2d.py'}:Batching"
    results = cosim.run(poisson(duration_s=600, policies=[batching, "joint"]))
    plain, joint = results.policies.values()
    assert plain["prbs_per_delivery"] < joint["prbs_per_delivery"]
    verdict = json.loads((results.folder / "summary.json").read_text())["verdict"]["joint"]
    expected = pytest.approx(joint["offloading_efficiency"], abs=0.03)
    assert verdict["enb_prbs_per_delivery"] == {"baseline": batching, "saving": expected}


def test_the_pooled_baselines_differ_from_their_twins_in_spectrum_alone(street):
    for static, pooled in (BASELINES[:2], BASELINES[2:]):
        figures, shares = street.policies[static], saved(street, pooled, static)
        assert figures["d2d"] == street.policies[pooled]["d2d"] == 0
        assert figures["prbs_per_delivery"] == pytest.approx(
            8000 * figures["attempts"] / figures["i2d"]  # no PRB is used twice in a region
        )
        assert shares["prbs_per_delivery"] > 0.15
        assert shares["energy_per_delivery_mj"] == pytest.approx(0, abs=0.015)
    optimal, pooled = (street.policies[name] for name in ("optimal", "cellular-dynamic"))
    share = 1 - optimal["prbs_per_delivery"] / pooled["prbs_per_delivery"]
    assert saved(street, "optimal", "cellular-dynamic")["prbs_per_delivery"] == share
    assert set(street.savings.filter(policy="joint")["baseline"]) == set(BASELINES)
    assert "Change against cellular-timed" in (street.folder / "report.html").read_text("utf-8")


def test_the_table_asks_for_the_pooled_baseline_only_if_it_is_missing(street):
    assert "cellular-dynamic to" not in " ".join(comparison_table(street.policies).split())
    fewer = {name: street.policies[name] for name in ("cellular", "optimal")}
    assert "add cellular-dynamic to policies" in " ".join(comparison_table(fewer).split())
    for policies, rows in ((street.policies, 1 + len(BASELINES)), (fewer, 1)):
        assert comparison_table(policies).count("\nSpectrum per delivery") == rows


@pytest.mark.parametrize(
    ("settings", "regions"),
    [
        ({"street__length_m": 4200}, [[0, 1, 2], [3, 4, 5], [5, 6, 7]]),
        ({"street__whole_cell_regions": True}, [[1, 2, 3], [2, 3, 4]]),
    ],
)
def test_prbs_per_delivery_is_what_a_plain_count_gives(settings, regions):
    chosen = poisson(duration_s=30, policies=["optimal"], **settings)
    prbs = deliveries = 0
    for interval in simulate(chosen)[1][20:]:
        (own,) = interval.by_policy
        site, received = own.links["site"], own.outcomes["received"]
        prbs += region_prbs(site, own.grants["first_prb"], own.grants["prbs"], regions)
        deliveries += sum(received[np.isin(site, region)].sum() for region in regions)
    figures = cosim.run(chosen).policies["optimal"]
    assert figures["prbs_per_delivery"] == pytest.approx(prbs / deliveries)
    assert figures["spectrum_occupancy"] == pytest.approx(prbs / (30 * 120_000 * len(regions)))


@pytest.mark.slow
def test_offloading_in_a_large_city_is_that_of_the_ideal_link(tmp_path):
    script = runpy.run_path(ROOT / "runners/compare_city_sizes.py")
    trace = script["write_grid_city"](tmp_path / "city.parquet", 9, 35, seed=1)

    def efficiency(**settings):
        common = {"warmup_s": 20, "policies": ["optimal"], "demand__request_rate_per_s": 0.12}
        common |= {"rrrm__algorithm": "reuse-sets"}
        return cosim.run(loaded(trace, **common, **settings)).summary["offloading_efficiency"][0]

    ideal = efficiency(radio__link="ideal")
    assert efficiency() == pytest.approx(ideal, abs=0.03)
    assert efficiency(channel__d2d_model="tr37885-urban") < ideal - 0.1


# Static reuse cannot carry this rate, and one pool can.
CROWDED = {"duration_s": 120, "demand__request_rate_per_s": 1.6}
MIXED = ["cellular", "cellular-timed-dynamic", "joint"]


def test_no_saving_is_shown_for_or_against_an_overloaded_policy():
    results = cosim.run(poisson(policies=[*MIXED, "cellular-timed"], **CROWDED))
    assert results.summary["overloaded"].to_list() == [1, 0, 0, 1]
    fair = results.savings.filter(overloaded=False).select("policy", "baseline").rows()
    assert fair == [("joint", "cellular-timed-dynamic")]
    table = comparison_table(results.policies)
    page = (results.folder / "report.html").read_text("utf-8")
    for text in (table, page):
        assert text.count("Saved against") == text.count("Saved against cellular-timed-dyn") == 1
        assert "no saving for or against: cellular, cellular-timed." in " ".join(text.split())
    assert page.count("Change against") == page.count("Change against cellular-timed-dynamic")
    assert table.split("Saved against")[1].splitlines()[2].split()[-4::3] == ["-", "-"]


@pytest.mark.slow
def test_a_campaign_marks_its_overloaded_points(tmp_path, capsys):
    text = f"""replications = 2
        base = {{ mobility.source = "poisson", duration_s = 120, policies = {json.dumps(MIXED)} }}
        grid."demand.request_rate_per_s" = [0.1, 1.25]"""
    out = tmp_path / "out"
    assert main(["sweep", str(write_campaign(tmp_path, text)), "--out", str(out)]) == 0
    marked = [row.split()[:2] for row in capsys.readouterr().out.split("\n") if "overloaded" in row]
    assert marked == [["1.25", "cellular"]]
    summary = pl.read_csv(out / "summary.csv")
    touched = (pl.col("policy") == "cellular") | pl.col("baseline").eq_missing("cellular")
    assert summary["overloaded"].equals(
        summary.select((touched & (pl.col("point") == 1)).cast(pl.Int64)).to_series()
    )
    means = {measure["label"]: measure["mean"] for measure in page_data(out)["measures"]}
    against_static, against_pooled = (
        means[f"Spectrum per delivery saved against {name}"][2] for name in MIXED[:2]
    )
    assert against_static[0] > 0 and against_static[1] is None and None not in against_pooled
    with chromium() as browser, opened(browser, out) as page:
        assert page.locator("svg").first.locator('.point[fill="white"]').count() == 1
        assert page.locator("td", has_text="(overloaded)").count() == 1
