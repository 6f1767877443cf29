"""Both kinds of report, worked in headless Chromium."""

import json
import re
import shutil
from base64 import b64decode
from io import BytesIO
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from playwright.sync_api import expect

import cosim
from cosim.cli import main
from cosim.results.sources import SOURCES
from cosim.views.report import page as report_page
from tests import ROOT
from tests.support.campaigns import write_campaign
from tests.support.reports import chromium, opened, page_data, run_cut_short
from tests.support.runs import poisson, scenario
from tests.views.scenarios import RSUS, mixed

pytestmark = pytest.mark.slow

MARKUP = """</script><!--<b id="injected">{{1+1}}&amp;'é"""
D2D_BLUE, RECEIVING_GREEN, RSU_OLIVE = "#0072B2", "#009E73", "#7D7410"


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def street():
    return cosim.run(scenario(duration_s=100))


def picture(page, panel=0):
    return page.locator(".panel canvas").nth(panel).evaluate("canvas => canvas.toDataURL()")


def pixels_of(colour, page, panel):
    """(row, column) of each."""
    image = imread(BytesIO(b64decode(picture(page, panel).partition(",")[2])))
    return np.argwhere(np.isclose(image[..., :3], to_rgb(colour), atol=0.002).all(axis=2))


def blue_pixels(page):
    return [len(pixels_of(D2D_BLUE, page, panel)) for panel in (0, 1)]


def statuses(page):
    return page.locator(".panel output").all_inner_texts()


def followed_request(page):
    return int(re.match(r"request (\d+)", page.locator("#example :checked").inner_text())[1])


def chart(scope, title):
    return scope.get_by_role("img", name=title, exact=True)


def assert_units_on_every_axis(page, at_least):
    labels = page.locator("svg .axis").all_text_contents()
    assert len(labels) >= at_least
    assert [label for label in labels if not re.search(r"\(.+\)", label)] == []


def test_the_replay_opens_on_immediate_sending_far_and_optimal_waiting(browser, street):
    with opened(browser, street.folder) as page:
        rows = street.requests.filter(request=followed_request(page))
        far, near = (
            rows.filter(policy=name).row(0, named=True) for name in ("immediate", "optimal")
        )
        assert far["distance_m"] > 90
        assert near["distance_m"] < 15
        for status, row in zip(statuses(page), (far, near), strict=True):
            delay_s = row["delivery_time_s"] - row["request_time_s"]
            assert status.startswith(
                f"{row['provider']} sent to {row['vehicle']} after {delay_s:g} s: "
                f"D2D over {row['distance_m']:.3g} m"
            )
        long_link, short_link = blue_pixels(page)
        assert long_link > 2 * short_link > 0

        begin_s = page_data(street.folder)["replay"]["begin_s"]
        page.fill("#scrub", f"{far['delivery_time_s'] - begin_s:g}")
        assert "D2D over" in statuses(page)[0]
        assert "is to send it in" in statuses(page)[1]
        assert blue_pixels(page)[1] == 0

        first = followed_request(page)
        page.click("#next-example")
        assert followed_request(page) != first


def test_play_scrub_zoom_and_the_switch_between_policies(browser, street):
    with opened(browser, street.folder) as page:
        page.click("#zoom-all")
        page.fill("#scrub", "60")
        for policy in ("cellular", "optimal", "immediate"):
            before = picture(page)
            page.locator(".panel select").first.select_option(label=policy)
            load = street.intervals.filter(policy=policy).row(60, named=True)
            failed = load["d2d_errors"] + load["i2d_errors"]
            assert picture(page) != before
            assert page.inner_text("#clock") == f"{load['time_s']:g} s"
            assert statuses(page)[0] == (
                f"{load['waiting'] - failed} requests wait. Sent now: {load['d2d_attempts']} by "
                f"D2D and {load['i2d_attempts']} by I2D, of which {failed} fail."
            )

        whole = picture(page)
        page.click("#zoom-in")
        zoomed = picture(page)
        page.locator(".panel canvas").first.hover()
        page.mouse.down()
        page.mouse.move(100, 300)
        page.mouse.up()
        assert len({whole, zoomed, picture(page)}) == 3
        page.click("#zoom-all")
        assert picture(page) == whole

        page.select_option("#speed", "30")
        page.click("#play")
        expect(page.locator("#scrub")).to_have_value("99", timeout=60_000)
        expect(page.locator("#play")).to_have_text("Play")


def test_a_click_on_a_vehicle_follows_its_request(browser, street):
    with opened(browser, street.folder) as page:
        request = street.requests.filter(request=followed_request(page), policy="optimal")
        canvas = page.locator(".panel canvas").last
        y, x = pixels_of(RECEIVING_GREEN, page, 1).mean(axis=0).tolist()
        canvas.click(position={"x": 5, "y": 5})
        assert "requests wait" in statuses(page)[1]
        canvas.click(position={"x": x, "y": y})
        assert re.search(rf"\b{request['vehicle'][0]}\b", statuses(page)[1])


def test_the_charts_have_units_and_can_be_saved(browser, street):
    with opened(browser, street.folder) as page:
        assert_units_on_every_axis(page, at_least=24)
        energy = page.locator(".bars", has_text="Energy per delivery").locator("b")
        assert list(map(float, energy.all_inner_texts())) == pytest.approx(
            street.summary["energy_per_delivery_mj"].to_list(), rel=0.005
        )
        page.select_option("#map-policy", label="cellular")
        assert set(page.locator("#map-figure rect title").all_text_contents()) == {"0"}
        with page.expect_download() as download:
            page.locator("#distributions .save").first.click()
        saved = ElementTree.parse(download.value.path()).getroot()
        assert {"Distance (m)", "optimal"} <= set(saved.itertext())


def test_the_map_cuts_off_no_label_and_has_the_consumed_energy(browser):
    results = cosim.run(poisson(duration_s=100, energy__enb_class="micro"))
    with opened(browser, results.folder) as page:
        page.select_option("#map-quantity", label="Consumed energy per delivery (mJ)")
        edge = page.locator("#map-figure svg svg").evaluate(
            "layer => [layer.x.baseVal.value, layer.x.baseVal.value + layer.width.baseVal.value]"
        )
        ends = page.locator("#map-figure svg svg text").evaluate_all(
            """labels => labels.flatMap((label) => {
                const x = label.parentNode.transform.baseVal[0].matrix.e, box = label.getBBox();
                return [x + box.x, x + box.x + box.width];
            })"""
        )
        assert len(ends) == 2 * 6 and edge[0] < min(ends) and max(ends) < edge[1]
        assert "Power consumed" in page.inner_text("#load")
        assert "mJ consumed)" in "".join(statuses(page))


def test_a_poisson_run_is_drawn_against_theory(browser):
    results = cosim.run(poisson(duration_s=30))
    with opened(browser, results.folder) as page:
        for title, policy in (("Distance", "optimal"), ("Delay", "immediate")):
            lines = chart(page, f"{title} of D2D deliveries").locator(".series > title")
            assert lines.all_text_contents() == ["immediate", "optimal", f"theory for {policy}"]


def test_the_replay_makes_its_point_in_a_city(browser, grid_config):
    results = cosim.run(scenario(mobility__file=str(grid_config)))
    with opened(browser, results.folder) as page:
        rows = results.requests.filter(request=followed_request(page), outcome="d2d")
        far_m, near_m = rows.sort("policy")["distance_m"]
        assert far_m > 5 * near_m
        long_link, short_link = blue_pixels(page)
        assert long_link > short_link > 0


@pytest.mark.parametrize("speed_mps", [0, 10])
def test_names_from_users_files_stay_text(speed_mps, browser, tmp_path):
    """Two vehicles, standing on one spot or passing each other."""
    rows = [
        (time_s, f"{MARKUP}{side}", side * speed_mps * (time_s - 15), side * speed_mps / 2)
        for time_s in range(60)
        for side in (-1, 1)
    ]
    trace, sites = tmp_path / "<i>{{trace}}&amp;.csv", tmp_path / "sites.csv"
    columns = ["timestep_time", "vehicle_id", "vehicle_x", "vehicle_y"]
    pl.DataFrame(rows, columns, orient="row").write_csv(trace, separator=";")
    pl.DataFrame({"id": [MARKUP], "x": [0], "y": [20]}).write_csv(sites)
    results = cosim.run(cosim.load_scenario(trace, {"sites.file": str(sites)}))
    with opened(browser, results.folder) as page:
        assert page.inner_text("h1") == trace.name
        assert statuses(page)[0].count(MARKUP) == 2
        assert page.locator("#map-figure g > title").first.text_content().startswith(MARKUP)
        assert page.locator("#injected, h1 i").count() == 0


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"mobility__arrival_rate_per_s": 1e-9}, "There is no replay"),
        ({"demand__request_rate_per_s": 0}, "Nothing was delivered."),
        ({"duration_s": 1}, "1 s · seed 1"),
        ({"radio__link": "ideal"}, "The ideal link allocates no PRBs."),
        ({"policies": ["cellular"]}, "Nothing was delivered by D2D."),
        ({"policies": ["optimal"], "cdms__content_timeout_s": 0}, "theory for optimal"),
    ],
)
def test_runs_with_little_to_show(settings, text, browser):
    results = cosim.run(poisson(**{"duration_s": 10} | settings))
    with opened(browser, results.folder) as page:
        assert text in page.inner_text("body")
        for button in page.locator("#replay button:enabled").all():
            button.dispatch_event("click")
        assert "NaN" not in page.inner_html("#distributions") + page.inner_html("#load")


def test_a_run_that_was_cut_short_says_so(browser, tmp_path):
    run_cut_short(poisson(warmup_s=0), tmp_path, last_step=6)
    with opened(browser, tmp_path) as page:
        cut, unfinished = page.locator(".warning").all_inner_texts()
        assert "cut short. Its figures cover the first 7 s" in cut
        assert "still open at the end" in unfinished


def sweep(folder, replications, grid="", more_base=""):
    base = f'[base]\nduration_s = 30\nmobility.source = "poisson"\n{more_base}'
    path = write_campaign(folder, f"replications = {replications}\n{base}[grid]\n{grid}")
    assert main(["sweep", str(path), "--out", str(folder / "out"), "--jobs", "1"]) == 0
    assert main(["report", str(folder / "out")]) == 0
    return folder / "out"


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    grid = '"cdms.content_timeout_s" = [10, 2, 5]\n"radio.link" = ["full", "ideal"]'
    return sweep(tmp_path_factory.mktemp("campaign"), 3, grid)


def drawn_intervals(figure, policy):
    """(low, high) of each bar from left to right, read off the chart by its grid."""
    ticks = figure.locator("> text[text-anchor=end]").all()
    (y0, value0), (y1, value1) = (
        (float(tick.get_attribute("y")) - 4, float(tick.text_content())) for tick in ticks[-2:]
    )
    series = figure.locator(".series").nth(policy).locator(".interval").all()
    pixels = [re.search(r" (\S+)V([^M]+)", bar.get_attribute("d")).groups() for bar in series]
    return [
        value0 + (float(y) - y0) * (value1 - value0) / (y1 - y0) for pair in pixels for y in pair
    ]


def test_a_campaign_has_a_plot_per_setting_with_the_intervals_of_its_summary(browser, campaign):
    summary = pl.read_csv(campaign / "summary.csv").filter(
        pl.col("baseline").is_null(), policy="optimal", metric="offloading_efficiency"
    )
    with opened(browser, campaign) as page:
        timeout, link = page.locator(".sweep").all()
        for held in ("ideal", "full"):
            timeout.locator(".held select").select_option(label=held)
            rows = summary.filter(pl.col("radio.link") == held).sort("cdms.content_timeout_s")
            assert drawn_intervals(chart(timeout, "Offloading efficiency"), 2) == pytest.approx(
                100 * rows.select("ci_low", "ci_high").to_numpy().ravel(), abs=0.06
            )
        assert "cdms.content_timeout_s (s)" in chart(timeout, "Mean delay").text_content()
        link.locator(".choices select").first.select_option(label="Spectrum occupancy")
        occupancy = chart(link, "Spectrum occupancy")
        assert {"full", "ideal"} <= set(occupancy.locator("text").all_text_contents())
        assert occupancy.locator(".point").count() == 3  # undefined on the ideal link
        link.locator(".choices select").first.select_option(label="Handovers")
        assert chart(link, "Handovers").locator(".interval").count() == 6


def test_a_campaign_of_one_run_compares_the_policies_without_intervals(browser, tmp_path):
    with opened(browser, sweep(tmp_path, 1)) as page:
        assert chart(page, "Energy per delivery").locator(".point").count() == 3
        assert page.locator(".interval").count() == 0
        assert "no confidence intervals" in page.inner_text("header")


def test_settings_that_move_together_and_swept_policies(browser, tmp_path):
    grid = """"mobility.speed_min_mps, mobility.speed_max_mps" = [[6, 16], [15, 40]]
policies = [["optimal"], ["cellular", "optimal"]]"""
    with opened(browser, sweep(tmp_path, 1, grid)) as page:
        speeds, policies = (chart(one, "Mean delay") for one in page.locator(".sweep").all())
        assert {"6, 16", "15, 40", "mobility.speed_min_mps, mobility.speed_max_mps (m/s)"} <= set(
            speeds.locator("text").all_text_contents()
        )
        assert (speeds.locator(".point").count(), policies.locator(".point").count()) == (2, 3)


@pytest.mark.parametrize("failed", [5, 18])
def test_failed_runs_are_named_and_leave_gaps(failed, browser, campaign, tmp_path):
    out = shutil.copytree(campaign, tmp_path / "out")
    index = json.loads((out / "campaign.json").read_text())
    failures = [run | {"cause": MARKUP} for run in index["runs"][:failed]]
    changes = {"state": "failed", "failures": failures, "name": MARKUP}
    (out / "campaign.json").write_text(json.dumps(index | changes))
    assert main(["report", str(out)]) == 0
    with opened(browser, out) as page:
        assert f"{failed} of 18 runs failed" in page.inner_text("#failures")
        assert page.inner_text("h1") == page.locator("#failures td").first.text_content() == MARKUP
        points = chart(page.locator(".sweep").first, "Mean delay").locator(".point")
        assert points.count() == (6 if failed == 5 else 0)


def test_a_campaign_too_large_for_a_page_keeps_its_headline(
    browser, campaign, tmp_path, monkeypatch
):
    out = shutil.copytree(campaign, tmp_path / "out")
    limit = (out / "report.html").stat().st_size - 5000
    monkeypatch.setattr(report_page, "MAX_BYTES", limit)
    assert main(["report", str(out)]) == 0
    assert (out / "report.html").stat().st_size <= limit
    with opened(browser, out) as page:
        assert "only in summary.csv" in page.inner_text("p.warning")
        assert chart(page, "Offloading efficiency").count() == 2


def drawn_shares(figure, bar):
    """{source: percent}, from the widths."""
    parts = figure.locator(".stack").nth(bar).locator("rect").all()
    widths = {part.get_attribute("class"): float(part.get_attribute("width")) for part in parts}
    return {source: 100 * width / sum(widths.values()) for source, width in widths.items()}


def test_the_bars_of_sources_are_the_shares_of_requests_and_of_bytes(browser, tmp_path):
    results = cosim.run(mixed(tmp_path))
    figures = results.policies["optimal"]
    with opened(browser, results.folder) as page:
        for whole, ending in (("requests", "share"), ("bytes", "byte_share")):
            shares = {source: 100 * figures[f"{source}_{ending}"] for source in SOURCES}
            assert drawn_shares(chart(page, f"Sources of {whole}"), 2) == pytest.approx(
                {source: share for source, share in shares.items() if share}, abs=0.02
            )
        placed = page.locator("#sources .bars", has_text="Placed (MB)").locator("b").last
        assert placed.inner_text() == f"{figures['placed_mb']:.0f}"
        page.fill("#scrub", "0")
        assert re.search(r"content c\d+", statuses(page)[0])


def test_rsus_are_on_the_map_and_in_the_replay(browser, street):
    results = cosim.run(poisson(duration_s=100, caches__capacity_mb=0, **RSUS))
    with opened(browser, results.folder) as page:
        marks = page.locator("#map-figure .rsu > text").all_text_contents()
        assert marks == results.rsus["rsu"].to_list()
        row = results.requests.filter(request=followed_request(page)).row(1, named=True)
        assert statuses(page)[0].startswith(f"{row['provider']} sent to {row['vehicle']}")
        assert f"RSU over {row['distance_m']:.3g} m" in statuses(page)[0]
        long_link, short_link = (len(pixels_of(RSU_OLIVE, page, panel)) for panel in (0, 1))
        assert long_link > 2 * short_link > 0
        assert "From an RSU" in page.inner_text("#replay-legend")

        page.click("#zoom-all")
        load = results.intervals.filter(policy="immediate")
        page.fill("#scrub", str(load["rsu_attempts"].arg_max()))
        assert f"0 by D2D, {load['rsu_attempts'].max()} by RSU and" in statuses(page)[0]
    with opened(browser, street.folder) as page:
        assert "RSU" not in page.inner_text("#replay") + page.inner_text("#map")


SIZES = '"caches.capacity_mb" = [43.2, 0, 0.432, 4.32]'
RULES = '"caches.replacement" = ["none", "lru"]'


@pytest.mark.parametrize("grid", [f"{SIZES}\n{RULES}", f"{RULES}\n{SIZES}"])
def test_a_campaign_over_sizes_opens_on_hit_ratio_with_a_curve_per_rule(grid, browser, tmp_path):
    out = sweep(tmp_path, 3, grid)
    summary = pl.read_csv(out / "summary.csv").sort("caches.capacity_mb")
    summary = summary.filter(pl.col("caches.replacement") == "lru")

    def intervals(policy):
        rows = summary.filter(policy=policy, metric="hit_ratio")
        return pytest.approx(100 * rows["ci_low", "ci_high"].to_numpy().ravel().clip(0), abs=0.06)

    with opened(browser, out) as page:
        figure = page.locator("svg").first
        assert figure.get_attribute("aria-label") == "Hit ratio under optimal"
        assert figure.locator(".series > title").all_text_contents() == ["none", "lru"]
        assert drawn_intervals(figure, 1) == intervals("optimal")
        assert "caches.capacity_mb (MB, log scale)" in figure.text_content()
        line = figure.locator(".line").last.get_attribute("d")
        pens, x = zip(*re.findall(r"([ML])(\S+) ", line), strict=True)
        assert pens == ("M", "M", "L", "L")  # zero stands apart
        gaps = np.diff(list(map(float, x)))
        assert gaps[0] > 20 and gaps[1] == pytest.approx(gaps[2], abs=0.02)

        page.locator(".sizes").get_by_label("policy", exact=True).select_option(label="cellular")
        assert drawn_intervals(figure, 1) == intervals("cellular")
        page.select_option(".sizes .curves", label="policy")
        page.get_by_label("caches.replacement", exact=True).select_option(label="lru")
        assert drawn_intervals(figure, 1) == intervals("immediate")

        section = page.locator(".sweep", has=page.locator("h2", has_text="capacity"))
        section.locator(".held select").select_option(label="lru")
        means = dict(summary.filter(policy="optimal")["metric", "mean"].rows())  # the largest's
        shares = {source: 100 * means[f"{source}_share"] for source in SOURCES}
        assert drawn_shares(chart(section, "Sources under optimal"), 3) == pytest.approx(
            {source: share for source, share in shares.items() if share}, abs=0.01
        )


def test_the_size_of_rsus_alone_gives_a_curve_per_policy(browser, tmp_path):
    out = sweep(tmp_path, 1, '"rsus.capacity_mb" = [0, 100, 200]', "rsus.spacing_m = 500\n")
    with opened(browser, out) as page:
        figure = page.locator("svg").first
        assert figure.get_attribute("aria-label") == "Hit ratio"
        assert "rsus.capacity_mb (MB)" in figure.text_content()
        assert (figure.locator(".series").count(), figure.locator(".point").count()) == (3, 9)
        assert chart(page.locator(".sizes"), "Placed").count() == 1


@pytest.mark.parametrize("kind", ["run", "campaign"])
def test_folders_without_shares_by_source_are_drawn_without_them(kind, browser, tmp_path):
    copy = shutil.copytree(ROOT / "tests/stored/v1" / kind, tmp_path / kind)
    assert main(["report", str(copy)]) == 0
    with opened(browser, copy) as page:
        assert page.locator(".series").count() > 5
        assert page.locator(".stack, #sources, .sizes").count() == 0
