"""`cosim run --gui`, with the real sumo-gui on a virtual screen."""

import json
import os
import subprocess
from collections import Counter
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import psutil
import pytest

import cosim
from cosim.assembly.parts import Assembly
from cosim.cdms.prediction.choice import PREDICTORS
from cosim.cli import main
from cosim.mobility.sumo.window import VIEW, Window
from cosim.simulation.running import run_observed
from cosim.views.gui.activity import Arc, arcs_of, states_of
from cosim.views.gui.arcs import draw_arcs
from cosim.views.gui.canvas import Picture, Viewport
from cosim.views.gui.node_contents import NodeContents
from cosim.views.gui.observer import watch
from cosim.views.gui.options import checked_options
from cosim.views.gui.overview import OVERVIEW_PX
from cosim.views.gui.panel import PANEL_PX
from cosim.views.gui.style import INK, OLIVE, ROAD, RULE, State, Stroke
from tests.support.networks import random_walks, write_config, write_grid_network
from tests.support.processes import is_gone, started, wait_for
from tests.support.runs import poisson, scenario, simulate
from tests.support.screens import coloured, pixels, require, virtual_screen
from tests.views.scenarios import RSUS, mixed

pytestmark = pytest.mark.slow

FETCHING = {"rsus__spacing_m": 500, "rsus__backhaul": True, "rsus__placement": "none"}
SHORT_STREET = {"street__length_m": 1200, "street__warmup_s": 120}


@pytest.fixture(scope="module")
def screen():
    with virtual_screen() as name:
        yield name


@pytest.fixture
def display(screen, monkeypatch, tmp_path):
    monkeypatch.setenv("DISPLAY", screen)
    monkeypatch.setenv("HOME", str(tmp_path))  # sumo-gui keeps its window's layout there


@pytest.fixture
def watched(display, monkeypatch, tmp_path):
    """Runs with the window, and calls `look(api, interval)` after each interval is painted."""
    apis, show = [], Window.show

    def spy(window, *arguments):
        apis.append(window.api)
        show(window, *arguments)

    monkeypatch.setattr(Window, "show", spy)

    def run(chosen, look=lambda api, interval: None, **options):
        @contextmanager
        def looking(assembly, folder):
            yield lambda interval: interval.measured and look(apis[-1], interval)

        window = partial(watch, checked_options(chosen, speed=1e6, **options))
        run_observed(chosen, tmp_path / "watched", False, [window, looking])
        return cosim.load_results(tmp_path / "watched")

    return run


def assert_same_results(folder, headless):
    assert (folder / "summary.json").read_bytes() == (headless.folder / "summary.json").read_bytes()
    assert cosim.load_results(folder).requests.equals(headless.requests)


def settings(**values):
    return [f"--set={key.replace('__', '.')}={value}" for key, value in values.items()]


def test_the_screenshots_hold_the_overlay_and_the_results_are_the_headless_ones(
    display, tmp_path, capsys
):
    values = {"duration_s": 30, "demand__request_rate_per_s": 0.5, **SHORT_STREET}
    out = tmp_path / "out"
    gui = ["--gui", "--gui-speed", "1e6", "--gui-screenshots", "4"]
    assert main(["run", *settings(**values), *gui, "--out", str(out)]) == 0
    printed = capsys.readouterr()
    (warning,) = (line for line in printed.err.splitlines() if "warning" in line)
    assert "leave unserved" in warning  # the street is short
    assert "Cut short" not in printed.out
    assert_same_results(out, cosim.run(scenario(**values)))

    shots = sorted(out.glob("*.png"))
    assert [shot.name for shot in shots] == [f"gui-{n:06}.png" for n in [*range(4, 30, 4), 30]]
    images = np.array([pixels(shot) for shot in shots])
    panel, ground = images[:, :PANEL_PX], images[:, PANEL_PX + 5 : -OVERVIEW_PX - 5]
    for kind in (*State, *Stroke):
        in_legend = coloured(panel[-1], kind.colour).sum() > 30
        assert in_legend == (kind not in (Stroke.RSU, Stroke.PLANNED_RSU)), kind
    assert coloured(panel[-1], INK).sum() > 500, "no text"
    # Away from the road there are no vehicles, only links: D2D above it and I2D below.
    road = np.flatnonzero(coloured(ground[-1], ROAD).mean(axis=1) > 0.3)
    above, below = ground[:, : road[0] - 2], ground[:, road[-1] + 2 :]
    for side, other, strokes in (
        (above, below, (Stroke.D2D, Stroke.PLANNED_D2D)),
        (below, above, (Stroke.I2D, Stroke.PLANNED_I2D)),
    ):
        for stroke in strokes:
            assert coloured(side, stroke.colour).sum() > 200, stroke
            assert not coloured(other, stroke.colour).any(), stroke
    for state in (State.WAITING, State.RECEIVING):
        assert coloured(ground[:, road[0] : road[-1]], state.colour).sum() > 200, state


@pytest.mark.filterwarnings("error::cosim.CosimWarning", "ignore:.* still open at the end")
@pytest.mark.parametrize("predictor", PREDICTORS.built_in)
def test_a_network_with_short_steps_under_every_predictor(predictor, watched, tmp_path):
    write_grid_network(tmp_path)
    options = '<step-length value="0.5"/><demo value="true"/><start value="false"/>'
    config = write_config(tmp_path, random_walks(30, period_s=0.4), options)
    chosen = scenario(
        mobility__file=str(config),
        mobility__device_share=0.7,
        cdms__predictor=predictor,
        duration_s=14,
    )
    seen = Counter()

    def look(api, interval):
        names = api.vehicle.getIDList()
        without = [n for n in names if api.vehicle.getColor(n)[:3] == State.NO_DEVICE.colour]
        shown_m = sorted(api.vehicle.getPosition(n) for n in names if n not in without)
        assert shown_m == sorted(map(tuple, interval.frame.xy_m[interval.frame.present]))
        seen.update(vehicles=len(names), without=len(without))

    results = watched(chosen, look)
    assert seen["vehicles"] > seen["without"] > 0
    assert_same_results(results.folder, cosim.run(chosen))


def labels(api):
    """In the order in which they were written."""
    names = sorted(api.poi.getIDList(), key=lambda name: (len(name), name))
    return [api.poi.getParameter(name, "cosim.label").strip() for name in names]


def test_totals_and_dialogs_agree_with_the_stored_requests(watched):
    cold = {"warmup_s": 0, "demand__warm_caches": False}
    chosen, end = scenario(duration_s=25, energy__enb_class="micro", **cold, **SHORT_STREET), {}

    def look(api, interval):
        if interval.step == 24:
            get = api.vehicle.getParameter
            end["cache"] = {n: get(n, "cosim.cache") for n in api.vehicle.getIDList()}
            end["pending"] = {n: get(n, "cosim.pending") for n in api.vehicle.getIDList()}
            rows = {}
            for name in api.poi.getIDList():
                x_m, y_m = api.poi.getPosition(name)
                text = api.poi.getParameter(name, "cosim.label")
                rows.setdefault(round(y_m, 3), []).append((x_m, text))
            end["rows"] = [[text for _, text in sorted(row)] for row in rows.values()]
            end["labels"] = labels(api)

    results = watched(chosen, look, policy="immediate")
    assert any(label.startswith("Policy immediate") for label in end["labels"])
    for figures in results.policies.values():
        counts = [f"{figures[key]:,}" for key in ("d2d", "i2d", "pending", "left")]
        row = next(row[5:] for row in end["rows"] if row[:4] == counts)
        assert float(row[0][:-1]) == pytest.approx(100 * figures["offloading_efficiency"], abs=0.05)
        assert float(row[1]) == pytest.approx(figures["energy_per_delivery_mj"], rel=0.005)
        assert float(row[2]) == pytest.approx(figures["consumed_energy_per_delivery_mj"], rel=0.005)

    requests = results.requests.filter(policy="immediate")
    counted = Counter()
    for name, cache in end["cache"].items():
        own = requests.filter(vehicle=name)
        held = own.filter(pl.col("outcome").is_in(["d2d", "i2d"]))["content"].sort().to_list()
        assert cache.split() == [str(len(held)), "held:", *(list(map(str, held)) or ["none"])]
        awaited = own.filter(outcome="pending").select("content", "request_time_s").rows()
        lines = [f"content {content}, deadline {time_s + 20:g} s" for content, time_s in awaited]
        shown = [line.partition(", from")[0] for line in end["pending"][name].splitlines()]
        assert sorted(shown) == (sorted(lines) or ["none"])
        counted.update(held=len(held), awaited=len(awaited))
    assert min(counted["held"], counted["awaited"]) > 5


def test_a_followed_vehicle_is_centred_with_its_range_and_path(watched, grid_config):
    chosen = scenario(mobility__file=str(grid_config), duration_s=9, cdms__d2d_range_m=60)
    followed_steps, widths_m = [], []

    def look(api, interval):
        widths_m.append(np.ptp(api.gui.getBoundary(VIEW), axis=0)[0])
        if "car2" not in api.vehicle.getIDList():
            assert any("waiting to follow car2" in label for label in labels(api))
            return
        followed_steps.append(interval.step)
        assert api.gui.getTrackedVehicle(VIEW) == "car2"
        here_m = np.array(api.vehicle.getPosition("car2"))
        shapes = [np.array(api.polygon.getShape(name)) for name in api.polygon.getIDList()]
        assert any(np.allclose(np.hypot(*(shape - here_m).T), 60) for shape in shapes)
        (slot,) = np.flatnonzero((interval.frame.xy_m == here_m).all(axis=1))
        centres_m = np.array([shape[:-1].mean(axis=0) for shape in shapes])
        for point_m in interval.trajectories_m[slot]:
            assert np.hypot(*(centres_m - point_m).T).min() < 1e-6

    image = pixels(watched(chosen, look, follow="car2", screenshots=9).folder / "gui-000009.png")
    assert followed_steps == [4, 5, 6, 7, 8]
    assert coloured(image[len(image) // 2, image.shape[1] // 2], INK)  # the path's first dot
    panel_edge = image[PANEL_PX : PANEL_PX + 4, 2:-2]
    assert coloured(panel_edge, RULE).all(axis=1).any()
    assert np.ptp(widths_m) < 0.01


def test_the_view_finds_the_traffic_until_the_user_moves_it(watched, tmp_path):
    write_grid_network(tmp_path, block_m=1500)
    trips = (
        f'<vehicle id="{n}" depart="{n}"><route edges="{edge}"/></vehicle>'
        for n, edge in enumerate(["A0B0", "D3C3", "D3D2", "D3C3"], start=1)
    )
    config, in_view = write_config(tmp_path, "".join(trips)), []

    def look(api, interval):
        low_m, high_m = api.gui.getBoundary(VIEW)
        xy_m = interval.frame.xy_m
        in_view.append(int(((xy_m > low_m) & (xy_m < high_m)).all(axis=1).sum()))
        if interval.step == 2:
            api.gui.setBoundary(VIEW, 2000, 2000, 2400, 2200)

    watched(scenario(mobility__file=str(config), duration_s=6, demand__request_rate_per_s=2), look)
    assert in_view == [0, 1, 1, 0, 0, 0]


def test_a_followed_id_that_never_appears_is_reported(watched, grid_config):
    chosen = scenario(mobility__file=str(grid_config), duration_s=2, demand__request_rate_per_s=2)
    with pytest.warns(cosim.CosimWarning, match="no vehicle 'bus7'.* look like car0"):
        watched(chosen, follow="bus7")


@pytest.mark.parametrize(
    "interfere",
    [lambda vehicle: vehicle.setSpeed("car0", 0), lambda vehicle: vehicle.remove("car0")],
    ids=["stopped", "removed"],
)
def test_traffic_changed_in_the_window_is_reported_and_changes_no_result(
    interfere, watched, grid_config
):
    chosen = scenario(mobility__file=str(grid_config), duration_s=6)

    def look(api, interval):
        if interval.step == 2:
            interfere(api.vehicle)
        assert any("DIFFER" in label for label in labels(api)) == (interval.step > 2)

    with pytest.warns(cosim.CosimWarning, match="From 3 s.*differs.*'car0'"):
        results = watched(chosen, look)
    assert_same_results(results.folder, cosim.run(chosen))


@pytest.mark.parametrize("how", ["quit", "close the view", "crash"])
def test_closing_the_window_keeps_what_was_measured(how, display, tmp_path):
    require("xdotool")
    out = tmp_path / "out"
    gui = "--gui", "--gui-speed", 5, "--gui-screenshots", 3
    with started("run", *settings(duration_s=900, **SHORT_STREET), *gui, "--out", out) as process:
        wait_for(lambda: process.poll() is not None or list(out.glob("*/gui-000003.png")))
        assert process.poll() is None, process.stderr.read()
        children = psutil.Process(process.pid).children()
        xdotool = ["xdotool", "search", "--onlyvisible", "--name", "SUMO", "mousemove", "-w", "%1"]
        if how == "quit":
            subprocess.run([*xdotool, "700", "10", "windowfocus", "key", "-window", "0", "ctrl+q"])
        elif how == "close the view":
            subprocess.run([*xdotool, "1388", "10", "click", "--window", "0", "1"])
        else:
            next(child for child in children if child.name() == "sumo-gui").kill()
        printed, messages = process.communicate(timeout=120)
    assert process.returncode == 0, messages
    assert all(map(is_gone, children))
    assert ("SUMO-GUI stopped (killed by signal 9)" in messages) == (how == "crash")
    summary = json.loads((out / "summary.json").read_text())
    assert summary["cut_short"]
    assert printed.startswith(
        f"Cut short: these figures cover {summary['duration_s']:g} s of the 9"
    )
    shorter = cosim.run(scenario(duration_s=summary["duration_s"], **SHORT_STREET))
    assert summary["policies"] == shorter.policies
    assert (out / "gui-000003.png").exists()


def refusal(capsys, tmp_path, *arguments):
    assert main(["run", *arguments, "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--gui"], "DISPLAY is not set. Use a desktop or `ssh -X`"),
        (["--gui", "--set", "mobility.source=poisson"], "replay"),
        (["--gui", "--gui-policy", "optimum"], "Did you mean 'optimal'?"),
        (["--gui", "--gui-follow", ""], "needs a vehicle's id"),
        (["--gui", "--gui-speed", "0"], "--gui-speed must be"),
        (["--gui", "--gui-speed", "nan"], "--gui-speed must be"),
        *(
            (["--gui", "--gui-screenshots", seconds], "positive multiple")
            for seconds in ("0", "-1", "1.5", "inf", "nan")
        ),
        (["--gui-screenshots", "10"], "--gui-screenshots needs --gui"),
    ],
)
def test_refusals(arguments, message, monkeypatch, tmp_path, capsys):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert message in refusal(capsys, tmp_path, *arguments)


def test_a_display_that_is_no_use_is_refused(monkeypatch, tmp_path, capsys):
    with virtual_screen("-extension", "GLX") as name:
        monkeypatch.setenv("DISPLAY", name)
        assert "has no OpenGL" in refusal(capsys, tmp_path, "--gui")
        monkeypatch.setenv("DISPLAY", f"{name}.7")  # a screen that this server does not have
        assert f"{os.environ['DISPLAY']} cannot be opened" in refusal(capsys, tmp_path, "--gui")


@pytest.mark.filterwarnings("ignore:The cells are overloaded")
def test_links_and_states_account_for_every_transmission():
    assembly, intervals = simulate(poisson(duration_s=60, demand__request_rate_per_s=2))
    figures = cosim.run(assembly.scenario).policies["optimal"]
    strokes = Counter()
    for interval in intervals[assembly.setup.measured_steps.start :]:
        outcome = interval.by_policy[-1]
        links = arcs_of(interval, outcome)
        strokes.update(link.stroke for link in links)
        arrived = [link for link in links if link.stroke in (Stroke.D2D, Stroke.I2D)]
        lengths_m = sorted(np.hypot(*(link.to_m - link.from_m)) for link in arrived)
        assert lengths_m == pytest.approx(sorted(outcome.delivered["distance_m"]))
        states = states_of(interval, outcome, links)
        assert {states[slot] for slot in outcome.delivered["slot"]} <= {State.RECEIVING}
    failures = figures["attempts"] - figures["d2d"] - figures["i2d"]
    assert figures["pruned"] > 0
    assert strokes[Stroke.FAILED] == failures > 0
    assert (strokes[Stroke.D2D], strokes[Stroke.I2D]) == (figures["d2d"], figures["i2d"])


@pytest.mark.parametrize(
    "stores",
    [
        {},
        {"caches__capacity_mb": 2.16},
        {"caches__capacity_mb": 2.16, "caches__placement": "random", "caches__placed_share": 0.6},
        {"caches__replacement": "none", "rsus__replacement": "none"},
        {"rsus__capacity_mb": 0.864, "caches__capacity_mb": 0},
        {"rsus__capacity_mb": 2.16, "rsus__placement": "popular", "caches__capacity_mb": 0.5},
    ],
    ids=["unlimited", "evicting", "placed", "keeping nothing", "small RSUs", "full RSUs"],
)
def test_the_contents_shown_for_a_node_are_those_that_the_cdms_knows(stores):
    chosen = poisson(
        duration_s=60, demand__library_size=20, cdms__sharing_timeout_s=10, **FETCHING | stores
    )
    assert_contents_are_true(chosen, contents=20)


def test_the_contents_shown_are_whole_ones_under_their_own_ids(tmp_path):
    contents_at = assert_contents_are_true(mixed(tmp_path, duration_s=100), contents=200)
    assert contents_at.content_id(7) == "c7"


def assert_contents_are_true(chosen, contents):
    """A view reads the stores themselves, so after its interval it shows how that left them."""
    with TemporaryDirectory() as folder:
        assembly = Assembly(chosen, Path(folder))
        contents_at, fetches = NodeContents(assembly.setup, 2), 0
        with assembly.start() as engine:
            while views := engine.begin():
                view = views["optimal"]
                contents_at.add(record := engine.finish({}))
                nodes = range(record.nodes.first_enb)
                shown = {(node, content) for node in nodes for content in contents_at.held(node)}
                assert shown == {(n, z) for z in range(contents) for n in view.holders(z)}
                fetches += np.count_nonzero(record.by_policy[2].outcomes["backhaul_bits"])
    assert fetches > 10
    return contents_at


@pytest.mark.parametrize("length_m", [0, 3, 10, 60, 400])
@pytest.mark.parametrize("street", [True, False])
def test_a_sent_link_stands_clear_of_its_vehicles_however_short(length_m, street):
    picture = Picture(Viewport(np.array([-700, -400]), np.array([700, 400]), m_per_px=1.0))
    draw_arcs(picture, [Arc(Stroke.D2D, 0, 1, np.zeros(2), np.array([length_m, 0.0]))], street)
    (shaft,), (head,) = picture.shapes.values()
    assert shaft[0].tolist() == [0, 0]
    assert head[0] == pytest.approx([length_m, 0])
    assert shaft[:, 1].max() > 25


def test_rsus_have_their_markers_strokes_totals_and_plans(watched):
    chosen = scenario(duration_s=30, demand__request_rate_per_s=0.4, **SHORT_STREET, **RSUS)
    end = {}

    def look(api, interval):
        end["labels"] = labels(api)
        end["pending"] = [
            api.vehicle.getParameter(n, "cosim.pending") for n in api.vehicle.getIDList()
        ]

    results = watched(chosen, look, screenshots=2)
    assert {"RSU1: 500 held", "RSU2: 500 held", "RSU sent", "roadside unit"} < set(end["labels"])
    assert any(", from RSU2 at " in lines for lines in end["pending"])
    figures = results.policies["optimal"]
    row = [f"{figures[key]:,}" for key in ("d2d", "rsu", "i2d", "pending", "left")]
    first = end["labels"].index("optimal") + 1
    assert end["labels"][first : first + 5] == row
    assert end["labels"][first + 6] == f"{figures['offloading_efficiency']:.1%}"

    images = np.array([pixels(shot) for shot in results.folder.glob("*.png")])
    ground = images[:, PANEL_PX + 5 : -OVERVIEW_PX - 5]
    road = np.flatnonzero(coloured(ground[-1], ROAD).mean(axis=1) > 0.3)
    for stroke in (Stroke.RSU, Stroke.PLANNED_RSU):
        assert coloured(ground[:, : road[0] - 2], stroke.colour).sum() > 200, stroke
    markers = coloured(ground[:, road[0] : road[-1]], OLIVE).all(axis=0)
    assert markers.sum() > 200


def test_a_comma_in_the_temporary_folder_does_not_stop_the_window(watched, tmp_path, monkeypatch):
    (tmp_path / "t, a").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "t, a"))
    results = watched(scenario(duration_s=4, **SHORT_STREET), screenshots=4)
    assert coloured(pixels(results.folder / "gui-000004.png"), ROAD).sum() > 1000
