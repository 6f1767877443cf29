"""Warnings about the figures: whose they are, their cause, and advice that can be followed."""

import re

import pytest

import cosim
from tests.mobility.trace.test_trace import write_log
from tests.support.cities import loaded
from tests.support.networks import write_config, write_grid_network
from tests.support.runs import figures_of, poisson, scenario

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")


def finding(results, words):
    (found,) = (text for text in results.manifest["findings"] if words in text)
    return found


def quoted(text):
    """{policy: what the brackets after it hold}"""
    return dict(re.findall(r"(cellular[\w-]*|immediate|optimal|joint) \(([^)]*)\)", text))


@pytest.fixture(scope="module")
def convoy(tmp_path_factory):
    """Twenty cars for 60 s, 90 to 290 m from the one eNB."""
    rows = [(t, f"car{n}", 90 + 4 * n + 2 * t, 0) for t in range(60) for n in range(20)]
    return write_log(tmp_path_factory.mktemp("convoy") / "log.csv", rows)


def test_a_short_run_on_the_street_gives_no_warning():
    assert cosim.run(poisson(duration_s=300)).manifest["findings"] == []


def test_overload_quotes_each_policys_own_figures():
    policies = ["cellular", "cellular-timed", "joint"]
    results = cosim.run(poisson(duration_s=120, policies=policies, demand__request_rate_per_s=1.6))
    found = quoted(finding(results, "overloaded"))
    assert list(found) == policies[:2]
    for name, text in found.items():
        figures = results.policies[name]
        waits = figures["pruned"] / (figures["requests"] - figures["repeated"])
        numbers = re.findall(r"\d[\d.]*", text.replace(",", ""))
        counts = [str(figures[key]) for key in ("max_backlog", "late") if figures[key]]
        assert numbers[:1] + numbers[2:] == [f"{waits:.1f}", *counts]
        assert int(numbers[1]) >= 5
    assert len(set(found.values())) == 2 and "delivered late" in found["cellular-timed"]


@pytest.mark.parametrize(
    ("settings", "overloaded"),
    [
        ({"cdms.content_timeout_s": 40}, 0),
        ({"cdms.content_timeout_s": 40, "cdms.overload_late_share": 0}, 1),
        ({"cdms.content_timeout_s": 15}, 1),
        ({"cdms.content_timeout_s": 40, "duration_s": 22}, 1),  # it ends with some still queued
    ],
)
def test_a_queue_is_an_overload_only_if_deadlines_are_missed(
    settings, overloaded, convoy, tmp_path
):
    """Ten cars ask for 20 MB at once, which keeps one eNB busy for 31 s."""
    rows = [f"2,car{n},update" for n in range(10)]
    (tmp_path / "requests.csv").write_text("\n".join(["time,vehicle,content", *rows]))
    (tmp_path / "sites.csv").write_text("x,y\n0,0")
    demand = {"file": tmp_path / "requests.csv", "content_size_kb": 20_000}
    common = {"policies": ["cellular-dynamic"], "sites.file": tmp_path / "sites.csv"}
    results = cosim.run(loaded(convoy, demand=demand, **common, **settings))
    figures = results.policies["cellular-dynamic"]
    assert figures["pruned"] > 100 and figures["overloaded"] == overloaded
    assert any("overloaded" in text for text in results.manifest["findings"]) == overloaded
    assert overloaded or (figures["i2d"], figures["late"]) == (10, 0)


@pytest.mark.parametrize(
    ("demand", "warns"),
    [
        ({"library_size": 1}, True),
        ({"library_size": 1, "warm_caches": False}, False),
        ({"library_size": 300}, False),
    ],
)
def test_warm_stores_that_answer_nearly_every_request_are_warned_of(demand, warns):
    findings = cosim.run(poisson(duration_s=120, demand=demand)).manifest["findings"]
    assert any("demand.warm_caches = false" in text for text in findings) == warns


def test_more_sites_are_advised_in_the_way_that_the_input_has_them(convoy, tmp_path):
    (tmp_path / "sites.csv").write_text("x,y\n0,0")
    regular, given = (
        finding(cosim.run(loaded(convoy, demand__request_rate_per_s=2, **sites)), "overloaded")
        for sites in ({}, {"sites__file": tmp_path / "sites.csv"})
    )
    assert "sites.spacing_m" in regular and "sites.file" not in regular
    assert "sites.file" in given and "sites.spacing_m" not in given


@pytest.mark.parametrize(
    "eased",
    [
        {"demand.request_rate_per_s": 0.3},
        {"mobility.device_share": 0.15},
        {"sites.spacing_m": 150},
        {"radio.bandwidth_prbs": 240},
    ],
)
def test_each_setting_that_is_advised_can_end_the_overload(eased):
    settings = {"demand.request_rate_per_s": 2, "policies": ["cellular"]}
    settings |= {"duration_s": 80, "street.length_m": 1800}
    text = finding(cosim.run(poisson(**settings)), "overloaded")
    assert all(key in text for key in eased) and "`cosim capacity`" in text
    assert not figures_of(poisson(**settings | eased))["cellular"]["overloaded"]


def overload_by_file(convoy, folder, header, rows, **settings):
    """The finding, or None. Each request is for a content of its own."""
    lines = [",".join(map(str, (*row, number))) for number, row in enumerate(rows)]
    (folder / "requests.csv").write_text("\n".join([header, *lines]))
    common = {"policies": ["cellular-dynamic"], "demand__file": folder / "requests.csv"}
    common |= {"cdms__overload_late_share": 0}
    results = cosim.run(loaded(convoy, warmup_s=0, **common, **settings))
    return finding(results, "overloaded") if results.summary["overloaded"].sum() else None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("time,content", [(t,) for t in (6, 30) for _ in range(150)]),
        ("time,vehicle,content", [(t, "car0") for t in range(50) for _ in range(30)]),
    ],
    ids=["in bursts", "from one vehicle"],
)
def test_timed_requests_get_no_advice_about_a_rate(header, rows, convoy, tmp_path):
    text = overload_by_file(convoy, tmp_path, header, rows)
    assert not re.search("request_rate_per_s|device_share|cosim capacity", text)
    assert "Make fewer requests" in text
    assert overload_by_file(convoy, tmp_path, header, rows[::30]) is None


@pytest.mark.slow
def test_a_file_without_times_is_advised_a_lower_rate(convoy, tmp_path):
    given = convoy, tmp_path, "content", [()] * 3000
    text = overload_by_file(*given, demand__request_rate_per_s=2)
    assert "request_rate_per_s" in text and "`cosim capacity`" in text
    assert overload_by_file(*given, demand__request_rate_per_s=0.2) is None


def parked(folder, **settings):
    """Cars at 250 m from an eNB. At 1 bit per symbol that takes 17.3 dBm, and 22.0 at 2 bits."""
    rows = [(t, f"car{n}", 250, n) for t in range(0, 120, 10) for n in range(3)]
    (folder / "sites.csv").write_text("x,y\n0,0")
    common = {"policies": ["cellular", "cellular-dynamic"], "sites__file": folder / "sites.csv"}
    common |= {"radio__measured_gain": False}
    return cosim.run(loaded(write_log(folder / "log.csv", rows), **common, **settings))


def test_static_reuse_is_blamed_where_it_denies_the_rate_that_would_reach(tmp_path):
    results = parked(tmp_path, radio__enb_max_power_dbm=19)
    text = finding(results, "requests wait")
    assert list(quoted(text)) == ["cellular"] and "static reuse" in text and "third" in text
    assert "reach" not in text
    assert [figures["i2d"] > 0 for figures in results.policies.values()] == [False, True]
    assert results.policies["cellular-dynamic"]["stepped_down_share"] == 1
    assert quoted(finding(results, "I2D links step down")) == {"cellular-dynamic": "100%"}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"radio__enb_max_power_dbm": 16}, "no eNB can reach them"),
        ({"radio__enb_max_power_dbm": 19, "cdms__control_interval_s": 0.25}, "a control interval"),
    ],
)
def test_other_causes_of_no_coverage_are_told_apart(settings, cause, tmp_path):
    text = finding(parked(tmp_path, **settings), "requests wait")
    assert list(quoted(text)) == ["cellular", "cellular-dynamic"]
    assert cause in text and "static" not in text


def test_the_stepped_down_share_counts_the_transmissions_below_the_full_rate():
    # The full rate takes 10.0 dBm for D2D over 47 m, and 38.4 dBm for I2D over 300 m.
    results = cosim.run(
        poisson(duration_s=200, radio__link="ideal", radio__device_max_power_dbm=10.6)
    )
    rows = results.requests.filter(policy="immediate").drop_nulls("distance_m")
    slow = ((rows["outcome"] == "d2d") & (rows["distance_m"] > 47)).mean()
    assert results.policies["immediate"]["stepped_down_share"] == pytest.approx(slow, abs=0.005)
    text = finding(results, "step down")
    assert text.startswith("D2D") and "radio.device_max_power_dbm" in text
    assert list(quoted(text)) == ["immediate"]


def test_requests_that_leave_while_waiting_are_warned_of():
    results = cosim.run(poisson(duration_s=200, cdms__content_timeout_s=60))
    text = finding(results, "leave unserved")
    for name in ("immediate", "optimal"):
        figures = results.policies[name]
        unserved = figures["left"] / (figures["d2d"] + figures["i2d"] + figures["left"])
        assert figures["served_share"] == pytest.approx(1 - unserved)
        assert quoted(text)[name] == f"{unserved:.0%}"
    assert "cellular" not in text and "before their deadline" in text and "street.length_m" in text


def test_requests_that_leave_overdue_are_not_blamed_on_the_timeout():
    weak = {"radio__enb_max_power_dbm": -20, "cdms__content_timeout_s": 2}
    text = finding(cosim.run(poisson(duration_s=100, **weak)), "leave unserved")
    assert "was due and had not got through" in text and "timeout" not in text


def test_errors_are_warned_of_by_the_kind_of_link_that_fails():
    results = cosim.run(poisson(duration_s=100, radio__d2d_margin_db=0, rrrm__d2d_sinr_floor_db=15))
    text = finding(results, "fail often")
    assert text.startswith("D2D") and "radio.d2d_margin_db" in text and "i2d" not in text
    rates = {name: results.policies[name]["d2d_packet_error_rate"] for name in quoted(text)}
    assert quoted(text) == {name: f"{rates[name]:.0%}" for name in ("immediate", "optimal")}


def test_a_longer_run_is_advised_only_if_the_input_has_more(convoy):
    ended, cut = (
        finding(cosim.run(loaded(convoy, **settings)), "still open")
        for settings in ({}, {"duration_s": 40})
    )
    assert "duration_s" not in ended and "raise duration_s" in cut
    assert "set warmup_s to 20" in ended
    assert cosim.run(loaded(convoy, warmup_s=20)).manifest["findings"] == []
    too_short = cosim.run(loaded(convoy, cdms__content_timeout_s=90))
    assert "warmup_s" not in finding(too_short, "still open")


@pytest.mark.slow
def test_full_roads_get_the_advice_of_their_source(tmp_path):
    write_grid_network(tmp_path)
    flow = '<flow id="f" end="60" period="0.2" from="A0B0" to="A0B0"/>'
    config = write_config(tmp_path, flow, '<end value="60"/>')
    own = cosim.run(loaded(config))
    assert not re.search("street|arrival_rate", " ".join(own.manifest["findings"]))
    assert "SUMO configuration" in finding(own, "roads are full")
    street = scenario(duration_s=60, street__length_m=300, mobility__arrival_rate_per_s=5)
    assert "mobility.arrival_rate_per_s" in finding(cosim.run(street), "roads are full")


def test_no_requests_have_their_cause():
    silent = cosim.run(poisson(duration_s=5, demand__request_rate_per_s=0))
    assert finding(silent, "No request").endswith("Raise demand.request_rate_per_s.")
    empty = cosim.run(poisson(duration_s=5, mobility__arrival_rate_per_s=1e-9))
    assert finding(empty, "No request").endswith("Check mobility.arrival_rate_per_s.")


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
def test_requests_that_leave_in_a_queue_are_not_blamed_on_the_timeout():
    crowded = {"demand__request_rate_per_s": 4, "cdms__content_timeout_s": 120}
    results = cosim.run(poisson(duration_s=30, policies=["cellular"], **crowded))
    text = finding(results, "leave unserved")
    assert "was due and had not got through" in text and "timeout" not in text
